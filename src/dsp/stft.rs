//! The short-time Fourier transform: power spectra of audio, and filtering by weighted overlap-add (Crochiere, "A weighted
//! overlap-add method of short-time Fourier analysis/synthesis", 1980).

use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};

use super::C32;
use super::fft::Fft;
use super::filter::hann;

/// Frames that overlap by half, under the root of a Hann window. Frame `f` has its middle `f` hops
/// into the signal. Spectra lie end to end, and white noise of unit power has unit power in each bin.
#[derive(Clone)]
pub struct Stft {
    window: Vec<f32>,
    forward: Fft,
    inverse: Fft,
}

impl Stft {
    pub fn new(bins: usize) -> Self {
        let scale = 2.0 / bins as f32;
        Self {
            window: hann(bins).iter().map(|gain| (gain * scale).sqrt()).collect(),
            forward: Fft::forward(bins),
            inverse: Fft::inverse(bins),
        }
    }

    pub fn bins(&self) -> usize {
        self.window.len()
    }

    pub fn hop(&self) -> usize {
        self.bins() / 2
    }

    pub fn analyse(&mut self, signal: &[C32]) -> Vec<C32> {
        let (bins, hop) = (self.bins(), self.hop());
        let mut spectra = vec![C32::ZERO; (signal.len().div_ceil(hop) + 1) * bins];
        for (frame, spectrum) in spectra.chunks_mut(bins).enumerate() {
            let skipped = if frame == 0 { hop } else { 0 };
            let samples = &signal[(frame * hop + skipped - hop).min(signal.len())..];
            for ((bin, sample), gain) in
                spectrum[skipped..].iter_mut().zip(samples).zip(&self.window[skipped..])
            {
                *bin = sample * gain;
            }
        }
        self.forward.run(&mut spectra);
        spectra
    }

    /// The power in each bin of each frame.
    pub fn powers(&mut self, signal: &[C32]) -> Vec<f32> {
        self.analyse(signal).iter().map(C32::norm_sqr).collect()
    }

    /// The reverse of [`Stft::analyse`], for a signal of this length.
    pub fn synthesise(&mut self, mut spectra: Vec<C32>, samples: usize) -> Vec<C32> {
        let (bins, hop) = (self.bins(), self.hop());
        self.inverse.run(&mut spectra);
        let mut signal = Vec::with_capacity(samples + hop);
        let (rising, falling) = self.window.split_at(hop);
        for pair in spectra[hop..].chunks_exact(bins) {
            let (old, new) = (pair[..hop].iter().zip(falling), pair[hop..].iter().zip(rising));
            signal.extend(old.zip(new).map(|(old, new)| (old.0 * old.1 + new.0 * new.1) * 0.5));
        }
        signal.truncate(samples);
        signal
    }

    /// Gives each bin of each frame its own gain.
    pub fn filter(&mut self, signal: &[C32], gains: &[f32]) -> Vec<C32> {
        let mut spectra = self.analyse(signal);
        spectra.iter_mut().zip(gains).for_each(|(bin, gain)| *bin *= gain);
        self.synthesise(spectra, signal.len())
    }
}

/// The power spectrum of one frame of real audio under a Hann window, scaled so
/// that the powers of its bins add up to the audio's mean square.
pub struct Periodogram {
    plan: Arc<dyn RealToComplex<f32>>,
    window: Vec<f32>,
    input: Vec<f32>,
    scratch: Vec<C32>,
    pub bins: Vec<C32>,
    powers: Vec<f32>,
}

impl Periodogram {
    pub fn new(len: usize) -> Self {
        let plan = RealFftPlanner::new().plan_fft_forward(len);
        let (input, scratch, bins) = (plan.make_input_vec(), plan.make_scratch_vec(), plan.make_output_vec());
        Self { window: Vec::new(), powers: vec![0.0; len / 2], input, scratch, bins, plan }
    }

    /// Audio that is shorter than the transform gets a window of its own length.
    pub fn powers(&mut self, audio: &[f32]) -> &[f32] {
        if self.window.len() != audio.len() {
            let scale = (16.0 / 3.0 / audio.len() as f32 / self.input.len() as f32).sqrt();
            self.window = hann(audio.len()).iter().map(|weight| weight * scale).collect();
        }
        for ((to, sample), weight) in self.input.iter_mut().zip(audio).zip(&self.window) {
            *to = sample * weight;
        }
        self.input[audio.len()..].fill(0.0);
        (self.plan.process_with_scratch(&mut self.input, &mut self.bins, &mut self.scratch))
            .expect("the plan made the buffers");
        for (power, bin) in self.powers.iter_mut().zip(&self.bins) {
            *power = bin.re * bin.re + bin.im * bin.im;
        }
        &self.powers
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::dsp::level::mean;

    #[test]
    fn noise_has_its_power_in_every_bin_and_comes_back_whole() {
        let (mut rng, mut stft) = (random(1), Stft::new(64));
        let noise: Vec<C32> = (0..20_001).map(|_| complex_gaussian(&mut rng)).collect();
        assert!((mean(&stft.powers(&noise)) - 1.0).abs() < 0.03);
        let spectra = stft.analyse(&noise);
        let back = stft.synthesise(spectra, noise.len());
        assert_eq!(back.len(), noise.len());
        assert!(back.iter().zip(&noise).all(|(back, sample)| (back - sample).norm() < 1e-5));
    }
}
