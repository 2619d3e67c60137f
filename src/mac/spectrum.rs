//! Power spectra of the input, for the screen and the busy detector.

use crate::dsp::RATE_HZ;
use crate::dsp::stft::Periodogram;

/// The length of each transform; they do not overlap.
pub const FRAME_SAMPLES: usize = 1024;
pub const BIN_HZ: f32 = RATE_HZ as f32 / FRAME_SAMPLES as f32;
/// Bins are kept up to 3.4 kHz.
const BINS: usize = 290;

pub struct Analyser {
    periodogram: Periodogram,
    waiting: Vec<f32>,
}

impl Default for Analyser {
    fn default() -> Self {
        Self { periodogram: Periodogram::new(FRAME_SAMPLES), waiting: Vec::new() }
    }
}

impl Analyser {
    /// The spectra that this audio completes. A full-scale sine has a power of one.
    pub fn push(&mut self, audio: &[f32]) -> Vec<Vec<f32>> {
        self.waiting.extend_from_slice(audio);
        // A sine's mean square is a half, and the window leaves two thirds of that in its own bin.
        let spectrum =
            |frame: &[f32]| self.periodogram.powers(frame)[..BINS].iter().map(|power| 3.0 * power).collect();
        let spectra: Vec<Vec<f32>> = self.waiting.chunks_exact(FRAME_SAMPLES).map(spectrum).collect();
        self.waiting.drain(..spectra.len() * FRAME_SAMPLES);
        spectra
    }
}
