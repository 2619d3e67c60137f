//! The shape of a serial-tone signal in time and frequency.

use super::modulation::Modulation;
use crate::dsp::{C32, RATE_HZ};
use crate::modem::band::Band;
use crate::modem::length_class::{EDGE_SAMPLES, Family};

/// The carrier's audio frequency, but in a [`Window`].
pub const CENTRE_HZ: f64 = 1500.0;

/// A symbol rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Baud {
    /// 437.5 Bd, in under 500 Hz.
    Narrow,
    /// 2250 Bd, in 2450 Hz.
    Wide,
    /// 2468.75 Bd, in 2700 Hz. Only a link's bodies have it, behind a wide preamble.
    Extended,
    /// 2875 Bd of GMSK, in 2450 Hz. Its symbols overlap more, which costs less than QPSK's peaks do
    /// from about 800 to 1300 bit/s. Of 2625, 2875 and 3125 Bd it is the best on `lab-poor`.
    Dense,
    /// Part of the wide band, to keep clear of a neighbour. Only a link's bodies have it, behind a
    /// wide preamble.
    Part(Window),
}

/// A part of the wide band. Its number on the air is from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window(u8);

impl Window {
    pub const BITS: usize = 3;
    /// The symbols in 64 ms and the carrier of each: three widths at either edge, and one in the middle.
    const SHAPES: [(usize, f64); 7] =
        [(112, 1230.0), (112, 1770.0), (88, 1030.0), (88, 1970.0), (64, 830.0), (64, 2170.0), (72, 1470.0)];

    pub fn all() -> impl Iterator<Item = Self> {
        (1..=Self::SHAPES.len() as u8).map(Self)
    }

    /// Zero stands for none.
    pub fn numbered(number: u64) -> Option<Self> {
        Self::all().find(|window| window.number() == number)
    }

    pub fn number(self) -> u64 {
        self.0.into()
    }

    const fn shape(self) -> (usize, f64) {
        Self::SHAPES[self.0 as usize - 1]
    }
}

impl Baud {
    pub const fn of(band: Band) -> Self {
        match band {
            Band::Wide => Self::Wide,
            Band::Narrow => Self::Narrow,
        }
    }

    /// The band of the preamble.
    pub const fn band(self) -> Band {
        if matches!(self, Self::Narrow) { Band::Narrow } else { Band::Wide }
    }

    /// The carrier's audio frequency.
    pub const fn centre_hz(self) -> f64 {
        if let Self::Part(window) = self { window.shape().1 } else { CENTRE_HZ }
    }

    /// The audio frequencies that it fills.
    pub fn range_hz(self) -> std::ops::Range<f32> {
        let Self::Part(_) = self else { return self.band().range_hz() };
        let (centre_hz, half_hz) = (self.centre_hz() as f32, symbol_rate_hz(self) as f32 / 2.0);
        centre_hz - half_hz..centre_hz + half_hz
    }

    /// The constellations that it is sent with.
    pub fn modulations(self) -> &'static [Modulation] {
        match self {
            Self::Narrow | Self::Wide | Self::Part(_) => &Modulation::ALL,
            Self::Extended => &Modulation::ALL[1..],
            Self::Dense => &Modulation::ALL[..1],
        }
    }

    /// A signal's peak over its mean power, as measured.
    pub fn papr_db(self, modulation: Modulation) -> f32 {
        if self == Self::Dense { 0.6 } else { modulation.papr_db() }
    }

    /// The share of the symbol rate that the signal's band has room for.
    pub(super) fn width_share(self) -> f64 {
        if self == Self::Dense { symbol_rate_hz(Self::Wide) / symbol_rate_hz(self) } else { 1.0 }
    }
}

/// The symbols in 64 ms, a segment of a preamble.
pub const fn segment_symbols(baud: Baud) -> usize {
    match baud {
        Baud::Dense => 184,
        Baud::Extended => 158,
        Baud::Wide => 144,
        Baud::Narrow => 28,
        Baud::Part(window) => window.shape().0,
    }
}

pub fn samples_per_symbol(baud: Baud) -> f64 {
    Family::Serial.segment_samples() as f64 / segment_symbols(baud) as f64
}

pub fn symbol_rate_hz(baud: Baud) -> f64 {
    RATE_HZ / samples_per_symbol(baud)
}

/// The length of a signal of this many symbols, in audio samples.
pub const fn audio_samples(baud: Baud, symbols: usize) -> usize {
    (symbols * Family::Serial.segment_samples()).div_ceil(segment_symbols(baud)) + 2 * EDGE_SAMPLES
}

/// Where the middle of the first symbol lies, in audio samples from the signal's start.
pub fn first_symbol(baud: Baud) -> f64 {
    EDGE_SAMPLES as f64 + samples_per_symbol(baud) / 2.0
}

/// The pattern of probes, runs of known symbols. They must come twice as often as the fastest
/// Doppler shift, and outlast the echoes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probes {
    Polar,
    Flutter,
    Faint,
    Weak,
    Usual,
    Calm,
    Echo,
    Rough,
}

impl Probes {
    /// In the order of their numbers on the air.
    pub const ALL: [Self; 8] = [
        Self::Polar,
        Self::Flutter,
        Self::Faint,
        Self::Weak,
        Self::Usual,
        Self::Calm,
        Self::Echo,
        Self::Rough,
    ];

    /// The symbols in a probe, and from the start of one to the start of the next.
    pub const fn length_and_period(self, baud: Baud) -> (usize, usize) {
        let (wide, narrow) = match self {
            Self::Polar => ((12, 28), (3, 8)),
            Self::Flutter => ((12, 48), (4, 12)),
            Self::Faint => ((16, 80), (5, 20)),
            Self::Weak => ((16, 128), (4, 28)),
            Self::Usual => ((16, 176), (4, 36)),
            Self::Calm => ((16, 256), (4, 52)),
            Self::Echo => ((28, 256), (8, 52)),
            Self::Rough => ((24, 176), (6, 36)),
        };
        match baud {
            Baud::Wide | Baud::Extended | Baud::Dense | Baud::Part(_) => wide,
            Baud::Narrow => narrow,
        }
    }
}

/// What a receiver knows of a signal beforehand.
#[derive(Clone, Debug)]
pub struct Plan {
    pub baud: Baud,
    pub modulation: Modulation,
    /// The value of each known symbol, and zero for each other.
    pub pilots: Vec<C32>,
    /// The channel can be followed if it changes little in this many symbols, a multiple of four.
    pub period: usize,
}

impl Plan {
    pub fn symbols(&self) -> usize {
        self.pilots.len()
    }

    /// As much of it as lies within so many audio samples, up to the end of a probe.
    pub fn first_periods(&self, samples: usize) -> Self {
        let periods = ((samples as f64 / samples_per_symbol(self.baud)) as usize)
            .saturating_sub(self.symbols() % self.period)
            / self.period;
        let symbols = self.symbols().min(periods.max(2) * self.period + self.symbols() % self.period);
        Self { pilots: self.pilots[..symbols].to_vec(), ..*self }
    }

    /// The quarter turns that a symbol is sent with.
    pub fn turn(&self, symbol: usize) -> C32 {
        let quarters = [C32::ONE, C32::I, -C32::ONE, -C32::I];
        quarters[if self.modulation.is_real() { symbol % 4 } else { 0 }]
    }

    /// The number of symbols in so long a time, and at least one.
    pub fn symbols_in(&self, seconds: f64) -> usize {
        ((seconds * symbol_rate_hz(self.baud)).round() as usize).max(1)
    }
}
