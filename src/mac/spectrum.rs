//! Power spectra of the input, for the screen and the busy detector.

use crate::dsp::fft::Fft;
use crate::dsp::filter::hann;
use crate::dsp::{C32, RATE_HZ};

/// The length of each transform; they do not overlap.
pub const FRAME_SAMPLES: usize = 1024;
pub const BIN_HZ: f32 = RATE_HZ as f32 / FRAME_SAMPLES as f32;
/// Bins are kept up to 3.4 kHz.
const BINS: usize = 290;

pub struct Analyser {
    fft: Fft,
    window: Vec<f32>,
    waiting: Vec<f32>,
}

impl Default for Analyser {
    fn default() -> Self {
        Self { fft: Fft::forward(FRAME_SAMPLES), window: hann(FRAME_SAMPLES), waiting: Vec::new() }
    }
}

impl Analyser {
    /// The spectra that this audio completes. A full-scale sine has a power of one.
    pub fn push(&mut self, audio: &[f32]) -> Vec<Vec<f32>> {
        self.waiting.extend_from_slice(audio);
        let scale = 4.0 / FRAME_SAMPLES as f32;
        let spectrum = |frame: &[f32]| {
            let mut bins: Vec<C32> =
                frame.iter().zip(&self.window).map(|(x, w)| C32::from(x * w * scale)).collect();
            self.fft.run(&mut bins);
            bins[..BINS].iter().map(C32::norm_sqr).collect()
        };
        let spectra: Vec<Vec<f32>> = self.waiting.chunks_exact(FRAME_SAMPLES).map(spectrum).collect();
        self.waiting.drain(..spectra.len() * FRAME_SAMPLES);
        spectra
    }
}
