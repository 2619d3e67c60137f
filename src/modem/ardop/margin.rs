//! What one frame shows of how any format would have fared in its place.
//!
//! The SNR of each symbol is scaled to the other format's carriers and turned into a rate of wrong
//! bytes by the usual nearest-neighbour bounds (Proakis, "Digital Communications", chapter 4), which
//! is then set against what the code corrects.

use std::f32::consts::PI;

use super::format::{Format, Keying};
use crate::dsp::level::from_db;

/// The share of its parity that the list decoder corrects in wrong bytes, on white noise and in
/// fades, whose bytes it can erase. Tuned on the thresholds of all formats on `awgn` and `poor`.
const REACH: (f32, f32) = (0.58, 0.8);
/// What combining a repeat adds to a block's SNR.
const REPEAT_GAIN_DB: f32 = 2.5;

/// The strength of a frame through time.
#[derive(Clone, Debug, Default)]
pub struct Margin {
    /// For each carrier or tone, some 25 times a second: the SNR in 1 Hz of a tone of unit amplitude.
    pub(super) strengths: Vec<Vec<f32>>,
    /// The power of the distortion that rises with the signal, as a share of a PSK symbol's.
    pub(super) distortion: f32,
}

impl Margin {
    /// The margin of a steady path on which the header has this SNR in 3000 Hz.
    #[cfg(test)]
    pub fn steady(snr_db: f32) -> Self {
        let strength = from_db(snr_db) * 3000.0 / super::format::FSK_AMPLITUDE.powi(2);
        Self { strengths: vec![vec![strength]], distortion: 0.0 }
    }

    /// The chance that one block of `format` is read at the first try, and with a repeat combined.
    pub fn block_chances(&self, format: Format) -> [f32; 2] {
        [0.0, REPEAT_GAIN_DB].map(|more_db| self.block_chance(format, more_db))
    }

    /// The chance that one block of `format` is read, had the signal been so much stronger.
    pub fn block_chance(&self, format: Format, more_db: f32) -> f32 {
        let chances =
            self.strengths.iter().map(|strengths| self.carrier_chance(format, strengths, from_db(more_db)));
        chances.sum::<f32>() / self.strengths.len().max(1) as f32
    }

    fn carrier_chance(&self, format: Format, strengths: &[f32], gain: f32) -> f32 {
        let pulse_power = if format.is_fsk() { 1.0 } else { 0.5 };
        let scale = format.carrier_amplitude().powi(2) * pulse_power / format.keying.baud() as f32;
        let rate = |strength: &f32| {
            byte_error_rate(format.keying, gain / (1.0 / (scale * strength) + self.distortion))
        };
        let rates: Vec<f32> = strengths.iter().map(rate).collect();
        let total = rates.iter().sum::<f32>().max(1e-9);
        let in_fades = rates.iter().filter(|&&rate| rate > 0.5).sum::<f32>() / total;
        let reach = (REACH.0 + (REACH.1 - REACH.0) * in_fades) * format.parity_bytes as f32 + 1.0;
        let wrong = total / rates.len().max(1) as f32 * format.block_bytes() as f32;
        tail((wrong - reach) / (1.2 * wrong).sqrt())
    }
}

/// The upper tail of the normal distribution, to within a few percent of itself.
fn tail(x: f32) -> f32 {
    let size = x.abs();
    let far = (-size * size / 2.0).exp()
        / ((0.661 * size + 0.339 * (size * size + 5.51).sqrt()) * (2.0 * PI).sqrt());
    if x < 0.0 { 1.0 - far } else { far }
}

/// `snr` is that of a symbol; for 16QAM, of one on the outer ring.
fn byte_error_rate(keying: Keying, snr: f32) -> f32 {
    let psk = |phases: f32, snr: f32| 2.0 * tail((2.0 * snr).sqrt() * (PI / phases).sin());
    // A wrong phase also spoils the next symbol, so one more than a byte holds must be right.
    let (wrong, symbols) = match keying {
        Keying::Fsk(_) => (2.5 * tail(snr.sqrt()), 4.0),
        Keying::Psk4 => (psk(4.0, snr), 5.0),
        Keying::Psk8 => (psk(8.0, snr), 4.1),
        Keying::Qam16 => ((psk(8.0, snr) + psk(8.0, snr / 4.0)) / 2.0 + tail((snr / 8.0).sqrt()), 3.0),
    };
    1.0 - (1.0 - wrong.min(0.9)).powf(symbols)
}
