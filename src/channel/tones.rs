//! Chase's three channel models, which act on the tones of a frame and not on audio ("A combined
//! coding and modulation approach for communication over dispersive channels", 1973, section III).

use std::f64::consts::TAU;

use super::fading::{Fader, Spectrum};
use super::randomness::{Random, complex_gaussian};
use crate::dsp::C32;
use crate::dsp::oscillator::phasor;
use rand::RngExt;

/// How the tones fade. Each has unit mean power.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Model {
    /// No fading
    #[value(name = "awgn")]
    Steady,
    /// Every tone fades on its own, anew in each frame
    #[value(name = "1")]
    Independent,
    /// Tones fade together over 1000 Hz, anew in each frame
    #[value(name = "2")]
    Correlated,
    /// Two paths 1 ms apart that fade with a bandwidth of 1 Hz
    #[value(name = "3")]
    TwoPath,
}

impl Model {
    /// Model 3's delay.
    pub const DELAY_MS: f64 = 1.0;
    /// Model 3's 2B.
    pub const SPREAD_HZ: f64 = 1.0;
    /// Model 2's B_C.
    const CORRELATION_HZ: f64 = 500.0;
}

/// The gains of some tones, frame after frame.
pub struct ToneFading {
    model: Model,
    tones: usize,
    /// What each path adds to each tone.
    paths: Vec<Vec<C32>>,
    faders: Vec<Fader>,
    last: Vec<C32>,
}

impl ToneFading {
    /// Tones of a lower sideband have negative frequencies.
    pub fn new(model: Model, tones_hz: &[f64], frames_per_second: f64, random: &mut Random) -> Self {
        let profile: Vec<(f64, f64)> = match model {
            Model::Steady | Model::Independent => Vec::new(),
            // Gaussian correlation over frequency is a Gaussian spread of delays.
            Model::Correlated => (-12..=12)
                .map(|step| f64::from(step) * 1e-4)
                .map(|delay_s| (delay_s, (-0.5 * (TAU * Model::CORRELATION_HZ * delay_s).powi(2)).exp()))
                .collect(),
            Model::TwoPath => vec![(0.0, 1.0), (Model::DELAY_MS * 1e-3, 1.0)],
        };
        let total: f64 = profile.iter().map(|path| path.1).sum();
        let path = |&(delay_s, power): &(f64, f64)| {
            tones_hz.iter().map(|hz| phasor(-hz * delay_s) * (power / total).sqrt() as f32).collect()
        };
        let fader = |_| {
            Fader::new(Spectrum::Gaussian { spread_hz: Model::SPREAD_HZ }, frames_per_second, random.random())
        };
        let faders = (0..2).map(fader).collect();
        let mut fading = Self {
            model,
            tones: tones_hz.len(),
            paths: profile.iter().map(path).collect(),
            faders,
            last: Vec::new(),
        };
        fading.last = fading.draw(random);
        fading
    }

    /// The gains in the next frame's phase reference, and in the frame itself. They differ only in
    /// model 3.
    pub fn next_frame(&mut self, random: &mut Random) -> (Vec<C32>, &[C32]) {
        let next = self.draw(random);
        let before = std::mem::replace(&mut self.last, next);
        (if self.model == Model::TwoPath { before } else { self.last.clone() }, &self.last)
    }

    fn draw(&mut self, random: &mut Random) -> Vec<C32> {
        let path_gains: Vec<C32> = match self.model {
            Model::Steady => return vec![C32::ONE; self.tones],
            Model::Independent => return (0..self.tones).map(|_| complex_gaussian(random)).collect(),
            Model::Correlated => self.paths.iter().map(|_| complex_gaussian(random)).collect(),
            Model::TwoPath => self.faders.iter_mut().map(Fader::gain).collect(),
        };
        (0..self.tones)
            .map(|tone| self.paths.iter().zip(&path_gains).map(|(path, gain)| path[tone] * gain).sum())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::random;

    #[test]
    fn model_2_has_the_correlation_of_eq_3_32() {
        let mut random = random(1);
        let mut fading = ToneFading::new(Model::Correlated, &[700.0, 1200.0, 2700.0], 75.0, &mut random);
        let frames: Vec<Vec<C32>> = (0..20_000).map(|_| fading.next_frame(&mut random).0).collect();
        for (tone, expected) in [1.0, 0.606, 0.0].into_iter().enumerate() {
            let correlation = frames.iter().map(|gains| gains[0] * gains[tone].conj()).sum::<C32>() / 2e4;
            assert!((correlation - expected).norm() < 0.03);
        }
    }
}
