//! The table of modes. A mode is one row: a name, a number for the header, and a waveform.

use std::fmt;
use std::str::FromStr;

use super::band::Band;
use super::harq::HarqHeader;
use super::layout::Layout;
use super::length_class::LengthClass;
use super::rating::Rating;
use super::row::Row;
use super::{classic, multicarrier, single_carrier};
use crate::dsp::RATE_HZ;

/// A way of sending a burst. Get one by name with [`str::parse`], or from [`Mode::all`].
#[derive(Clone, Copy)]
pub struct Mode(pub(crate) &'static Row);

crate::text::serde_as_text!(Mode);

impl Mode {
    /// Every mode: the wide ladder and the narrow one, slowest first, then the classic modes,
    /// then the serial-tone modes.
    pub fn all() -> impl Iterator<Item = Mode> {
        multicarrier::ROWS.iter().chain(classic::ROWS).chain(single_carrier::ROWS).map(Mode)
    }

    /// The multicarrier modes of a band, slowest first.
    pub(crate) fn ladder(band: Band) -> impl Iterator<Item = Mode> {
        multicarrier::ROWS.iter().map(Mode).filter(move |mode| mode.band() == band)
    }

    /// The fastest multicarrier mode that `holds`, or else the sturdiest.
    pub(crate) fn fastest(band: Band, holds: impl Fn(Mode) -> bool) -> Mode {
        Self::fastest_of(Self::ladder(band), holds)
    }

    /// The fastest of these that `holds`, or else the first.
    pub(crate) fn fastest_of(modes: impl Iterator<Item = Mode>, holds: impl Fn(Mode) -> bool) -> Mode {
        let mut modes = modes.peekable();
        let first = *modes.peek().expect("every band has modes");
        modes.filter(|&mode| holds(mode)).max_by(|a, b| a.net_bps().total_cmp(&b.net_bps())).unwrap_or(first)
    }

    /// The fastest multicarrier mode that works on a poor channel at this mean SNR, or else the sturdiest.
    pub(crate) fn for_poor(band: Band, snr_db: f32) -> Mode {
        Self::fastest(band, |mode| mode.rating().poor_db <= snr_db)
    }

    /// The serial-tone modes of a band.
    pub(crate) fn serial(band: Band) -> impl Iterator<Item = Mode> {
        single_carrier::ROWS.iter().map(Mode).filter(move |mode| mode.band() == band)
    }

    /// The serial-tone mode that is most like a link's burst.
    pub(crate) fn like(header: &HarqHeader) -> Mode {
        // A bulletin has no rate until it has decoded, so it counts as one half.
        let bits = if header.size > HarqHeader::LARGEST {
            header.data_symbols() * header.modulation.bits() / 2
        } else {
            8 * HarqHeader::group_bytes(header.size)
        };
        let bps = bits as f64 * RATE_HZ / header.body_samples() as f64;
        let distance = |mode: &Mode| {
            let has_modulation = mode.0.waveform.symbol_bits() == Some(header.modulation.bits());
            (!has_modulation, (mode.net_bps() - bps).abs() as u64)
        };
        Self::serial(header.baud.band()).min_by_key(distance).unwrap_or(Mode(&single_carrier::ROWS[0]))
    }

    pub(crate) fn from_id(id: u8) -> Option<Mode> {
        Self::all().find(|mode| mode.0.id == id)
    }

    /// Its lasting number.
    pub(crate) fn id(self) -> u8 {
        self.0.id
    }

    /// Whether it is multicarrier or serial-tone, and so keeps LLRs and has incremental redundancy to send.
    pub(crate) fn is_native(self) -> bool {
        !(64..128).contains(&self.0.id)
    }

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// The band of its preamble.
    pub fn band(self) -> Band {
        self.0.band
    }

    /// The width of its signal.
    pub fn bandwidth_hz(self) -> f32 {
        self.0.bandwidth_hz
    }

    /// The most that one burst carries.
    pub fn packet_bytes(self) -> usize {
        self.0.block_bytes * self.0.blocks
    }

    /// The length of a full burst.
    pub fn burst_seconds(self) -> f64 {
        self.burst_samples(self.packet_bytes()) as f64 / RATE_HZ
    }

    /// The rate of a full burst, net of preambles and checks.
    pub fn net_bps(self) -> f64 {
        8.0 * self.packet_bytes() as f64 / self.burst_seconds()
    }

    pub(crate) fn rating(self) -> Rating {
        Rating::of(self.0.name, self.0.max_delay_ms, self.0.max_doppler_hz)
    }

    pub(crate) fn advice(self) -> &'static str {
        self.0.advice
    }

    pub(crate) fn class(self) -> LengthClass {
        LengthClass(self.0.class)
    }

    /// The most payload bytes in a block.
    pub(crate) fn block_bytes(self) -> usize {
        self.0.block_bytes
    }

    /// How a payload of this length is cut into blocks.
    pub(crate) fn layout(self, payload_bytes: usize) -> Layout {
        Layout::new(payload_bytes, self.0.block_bytes)
    }

    /// The length of a burst with this much payload, preambles included.
    pub(crate) fn burst_samples(self, payload_bytes: usize) -> usize {
        self.class().burst_samples(self.body_samples(payload_bytes))
    }

    /// The length of its body.
    pub(crate) fn body_samples(self, payload_bytes: usize) -> usize {
        self.0.waveform.body_samples(self.layout(payload_bytes))
    }
}

impl PartialEq for Mode {
    fn eq(&self, other: &Self) -> bool {
        self.0.id == other.0.id
    }
}

impl Eq for Mode {}

impl fmt::Debug for Mode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.0.name)
    }
}

/// A name that no mode has.
#[derive(Debug, thiserror::Error)]
#[error("there is no mode {0:?}; `codem modes` lists them")]
pub struct UnknownMode(String);

impl FromStr for Mode {
    type Err = UnknownMode;

    fn from_str(name: &str) -> Result<Self, UnknownMode> {
        Self::all()
            .find(|mode| mode.name().eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| UnknownMode(name.to_owned()))
    }
}
