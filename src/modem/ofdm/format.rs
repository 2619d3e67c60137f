//! The shape of a multicarrier signal in time and frequency.

use crate::dsp::{C32, RATE_HZ};

/// Audio samples for each of the engine's.
pub const DECIMATION: usize = 4;
/// The engine's sample rate.
pub const OFDM_RATE_HZ: f64 = RATE_HZ / DECIMATION as f64;
/// The carriers lie evenly around this audio frequency.
pub const CENTRE_HZ: f64 = 1500.0;
/// Samples before the first symbol and after the last, in which the signal rises and dies away.
pub const EDGE: usize = 12;

/// Symbol timing, carriers and spectrum. Lengths are in the engine's samples.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    /// The part of a symbol over which the carriers are orthogonal.
    pub useful: usize,
    /// The cyclic prefix; even.
    pub guard: usize,
    pub carriers: usize,
    /// How far from the centre the transmit filter starts to fall, and where it is 50 dB down.
    pub skirt_hz: (f64, f64),
}

impl Format {
    /// The length of a symbol.
    pub const fn period(&self) -> usize {
        self.useful + self.guard
    }

    pub fn period_s(&self) -> f64 {
        self.period() as f64 / OFDM_RATE_HZ
    }

    pub fn spacing_hz(&self) -> f64 {
        OFDM_RATE_HZ / self.useful as f64
    }

    /// The width that the carriers fill.
    pub fn width_hz(&self) -> f64 {
        self.carriers as f64 * self.spacing_hz()
    }

    /// The audio frequency of a carrier.
    pub fn carrier_hz(&self, carrier: usize) -> f64 {
        CENTRE_HZ + (carrier as f64 - (self.carriers - 1) as f64 / 2.0) * self.spacing_hz()
    }

    /// The length of a signal of this many symbols, in audio samples.
    pub const fn audio_samples(&self, symbols: usize) -> usize {
        (symbols * self.period() + 2 * EDGE) * DECIMATION
    }
}

/// What a receiver knows of a signal beforehand.
#[derive(Clone, Debug)]
pub struct Grid {
    pub format: Format,
    /// The value of each pilot cell, and zero for each other cell.
    pub pilots: Vec<C32>,
    /// The level at which the sender clips the envelope, over its unclipped mean power.
    pub clip_db: f32,
}

impl Grid {
    pub fn symbols(&self) -> usize {
        self.pilots.len() / self.format.carriers
    }

    /// Every cell: the pilots, and these values at these places.
    pub fn filled(&self, places: &[u32], values: impl IntoIterator<Item = C32>) -> Vec<C32> {
        let mut cells = self.pilots.clone();
        places.iter().zip(values).for_each(|(&place, value)| cells[place as usize] = value);
        cells
    }

    /// The same grid with every cell known, as it is once decoded.
    pub fn knowing(&self, cells: Vec<C32>) -> Grid {
        Grid { pilots: cells, ..*self }
    }
}
