//! Cells to a signal with low peaks.

use super::format::{CENTRE_HZ, DECIMATION, EDGE, Format, Grid};
use crate::dsp::fft::Fft;
use crate::dsp::filter::{BlockFilter, low_pass};
use crate::dsp::level::from_db;
use crate::dsp::oscillator::shift;
use crate::dsp::{C32, RATE_HZ, crest};

/// Tuned for the lowest peaks in six rounds.
const OVERSHOOT: [f32; 6] = [1.0, 1.6, 2.2, 3.0, 3.0, 3.5];
// The rest are chosen, not derived. They shape the signal, so the ratings and `Grid::distortion` are
// measured with them.
/// The filter between rounds passes to this far inside the band's edge, and stops from this multiple
/// of the edge and this much more.
const PASS_INSIDE_HZ: f64 = 45.0;
const STOP_FROM: (f64, f64) = (1.06, 35.0);
/// The attenuation of that filter, and of the skirt.
const ROUND_STOP_DB: f64 = 40.0;
const SKIRT_STOP_DB: f64 = 50.0;
/// The last clip is not filtered, so it takes only what is this far over the limit: 0.2 dB.
const LAST_CLIP: f32 = 1.02;

impl Format {
    /// The signal of these cells around 0 Hz at the audio rate, unclipped and of unit mean power.
    pub fn baseband(&self, cells: &[C32]) -> Vec<C32> {
        let (useful, guard) = (self.useful * DECIMATION, self.guard * DECIMATION);
        let scale = (self.carriers as f32).sqrt().recip();
        let mut inverse = Fft::inverse(useful);
        let mut signal = vec![C32::ZERO; EDGE * DECIMATION];
        let mut symbol = vec![C32::ZERO; useful];
        for row in cells.chunks(self.carriers) {
            symbol.fill(C32::ZERO);
            symbol.iter_mut().zip(row).for_each(|(bin, cell)| *bin = cell * scale);
            inverse.run(&mut symbol);
            signal.extend_from_slice(&symbol[useful - guard..]);
            signal.extend_from_slice(&symbol);
        }
        signal.resize(signal.len() + EDGE * DECIMATION, C32::ZERO);
        shift(&mut signal, (self.carrier_hz(0) - CENTRE_HZ) / RATE_HZ, 0.0);
        signal
    }
}

impl Grid {
    /// The analytic signal of these cells, at audio frequencies.
    pub fn synthesise(&self, cells: &[C32]) -> Vec<C32> {
        let filter = |(pass_hz, stop_hz): (f64, f64), attenuation_db: f64| {
            BlockFilter::new(&low_pass(pass_hz / RATE_HZ, stop_hz / RATE_HZ, attenuation_db))
        };
        let mut signal = filter(self.format.skirt_hz, SKIRT_STOP_DB).apply(&self.format.baseband(cells));
        let edge_hz = self.format.width_hz() / 2.0;
        let mut in_band =
            filter((edge_hz - PASS_INSIDE_HZ, edge_hz * STOP_FROM.0 + STOP_FROM.1), ROUND_STOP_DB);
        let limit = from_db(self.clip_db).sqrt();
        crest::reduce(&mut signal, limit, &OVERSHOOT, &mut in_band);
        crest::clip(&mut signal, LAST_CLIP * limit);
        crest::taper(&mut signal, EDGE * DECIMATION);
        shift(&mut signal, CENTRE_HZ / RATE_HZ, 0.0);
        signal
    }

    /// The power that clipping adds to a cell, over the cell's own, as measured on random cells.
    pub fn distortion(&self) -> f32 {
        const CLIP_AND_RATIO_DB: [(f32, f32); 7] =
            [(-4.0, 8.6), (0.0, 11.3), (3.0, 15.8), (5.0, 21.1), (7.0, 30.0), (8.0, 36.4), (9.0, 45.0)];
        let above = CLIP_AND_RATIO_DB.partition_point(|point| point.0 < self.clip_db).clamp(1, 6);
        let (low, high) = (CLIP_AND_RATIO_DB[above - 1], CLIP_AND_RATIO_DB[above]);
        from_db(-(low.1 + (high.1 - low.1) * (self.clip_db - low.0) / (high.0 - low.0)))
    }
}
