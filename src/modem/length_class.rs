//! The kinds and lengths of preamble.

use super::band::Band;
use super::rating::Rating;

/// The two kinds of native signal. Each has its own preamble and header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// OFDM; signal format 0. Its preamble also opens the classic modes.
    Multicarrier,
    /// A single carrier; signal format 1.
    Serial,
}

impl Family {
    /// The length of a segment of its preamble in audio samples: 96 ms and 64 ms.
    pub(super) const fn segment_samples(self) -> usize {
        match self {
            Self::Multicarrier => 1152,
            Self::Serial => 768,
        }
    }
}

/// The samples in which a preamble or a body rises, and again those in which it dies away.
pub(super) const EDGE_SAMPLES: usize = 48;

/// The family of a preamble, and how long, and so how sturdy, it is. Multicarrier classes are
/// numbered from 0 and serial-tone ones from 8; each is twice as long as the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LengthClass(pub(super) u8);

impl LengthClass {
    const FIRST_SERIAL: u8 = 8;
    pub(super) const LONGEST: LengthClass = LengthClass(14);

    /// Every class of a band: the multicarrier ones, briefest first, and then the serial-tone ones.
    pub fn all(band: Band) -> impl DoubleEndedIterator<Item = LengthClass> {
        Self::of_family(Family::Multicarrier, band).chain(Self::of_family(Family::Serial, band))
    }

    /// The classes of a family in a band, briefest first.
    pub fn of_family(family: Family, band: Band) -> impl DoubleEndedIterator<Item = LengthClass> {
        let numbers = match (family, band) {
            (Family::Multicarrier, Band::Wide) => 0..=5,
            (Family::Multicarrier, Band::Narrow) => 1..=5,
            (Family::Serial, Band::Wide) => 8..=14,
            (Family::Serial, Band::Narrow) => 10..=14,
        };
        numbers.map(LengthClass)
    }

    /// The class with this place in its family, if the band has it.
    pub fn numbered(family: Family, band: Band, index: u8) -> Option<LengthClass> {
        Self::of_family(family, band).find(|class| class.index() == index)
    }

    /// The next longer class in the band, or else this one.
    pub fn longer(self, band: Band) -> LengthClass {
        Self::numbered(self.family(), band, self.index() + 1).unwrap_or(self)
    }

    pub const fn family(self) -> Family {
        if self.0 < Self::FIRST_SERIAL { Family::Multicarrier } else { Family::Serial }
    }

    /// Its place in its family, from the briefest wide class.
    pub const fn index(self) -> u8 {
        self.0 % Self::FIRST_SERIAL
    }

    pub(super) const fn segments(self) -> usize {
        2 << self.index()
    }

    /// The length of a preamble, and so of a control burst.
    pub const fn samples(self) -> usize {
        self.segments() * self.family().segment_samples() + 2 * EDGE_SAMPLES
    }

    /// One fade can swallow a brief preamble, so a body much longer than it ends with a postamble.
    pub fn has_postamble(self, body_samples: usize) -> bool {
        let (longest_segments, least_ratio) = match self.family() {
            Family::Multicarrier => (8, 8),
            Family::Serial => (16, 12),
        };
        self.segments() <= longest_segments && body_samples >= least_ratio * self.samples()
    }

    /// The length of a burst with such a body.
    pub fn burst_samples(self, body_samples: usize) -> usize {
        body_samples + self.samples() * (1 + usize::from(self.has_postamble(body_samples)))
    }

    /// The name of its control burst.
    pub fn name(self, band: Band) -> String {
        format!("{} control {self}", if band == Band::Wide { "wide" } else { "narrow" })
    }

    /// The thresholds of a control burst.
    pub fn rating(self, band: Band) -> Rating {
        Rating::of(&self.name(band), 7.0, 10.0)
    }
}

impl std::fmt::Display for LengthClass {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(formatter)
    }
}
