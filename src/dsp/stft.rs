//! The short-time Fourier transform, and filtering by weighted overlap-add (Crochiere, "A weighted
//! overlap-add method of short-time Fourier analysis/synthesis", 1980).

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
