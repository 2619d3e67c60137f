//! Filters and spectra for whole captures.

use std::ops::Range;

use crate::dsp::fft::{Fft, fast_len};
use crate::dsp::filter::{BlockFilter, hann};
use crate::dsp::level::quantile;
use crate::dsp::oscillator::shift;
use crate::dsp::{C32, RATE_HZ};

/// The part of the audio in which every receiver's filter is flat.
const PASSBAND_HZ: Range<f64> = 400.0..2600.0;

/// `len` samples from `start` on, with silence for any that the signal does not have.
pub fn excerpt(signal: &[C32], start: isize, len: usize) -> Vec<C32> {
    let mut samples = vec![C32::ZERO; start.min(0).unsigned_abs().min(len)];
    samples.extend(signal.iter().skip(start.max(0) as usize).take(len - samples.len()));
    samples.resize(len, C32::ZERO);
    samples
}

/// The signal moved up in frequency.
pub fn shifted(mut signal: Vec<C32>, hz: f64) -> Vec<C32> {
    shift(&mut signal, hz / RATE_HZ, 0.0);
    signal
}

/// The signal moved down by `centre_hz`, and filtered.
pub fn baseband(signal: &[C32], centre_hz: f64, taps: &[f32]) -> Vec<C32> {
    BlockFilter::new(taps).apply(&shifted(signal.to_vec(), -centre_hz))
}

/// The bins of a transform of `len` points that lie in a band.
pub fn bins(band_hz: Range<f64>, len: usize) -> Range<usize> {
    let bin = |hz: f64| (hz / RATE_HZ * len as f64).round() as usize;
    bin(band_hz.start)..bin(band_hz.end)
}

/// Power per hertz in Hann windows of `len` samples that overlap by half.
pub fn spectra(signal: &[C32], len: usize) -> impl Iterator<Item = Vec<f32>> {
    let (window, mut fft) = (hann(len), Fft::forward(len));
    let scale = 1.0 / (0.375 * len as f32 * RATE_HZ as f32);
    signal.windows(len).step_by(len / 2).map(move |samples| {
        let mut spectrum: Vec<C32> =
            samples.iter().zip(&window).map(|(sample, weight)| sample * weight).collect();
        fft.run(&mut spectrum);
        spectrum.iter().map(|bin| bin.norm_sqr() * scale).collect()
    })
}

/// The sum of the [`spectra`].
pub fn summed_spectrum(signal: &[C32], len: usize) -> Vec<f32> {
    spectra(signal, len).fold(vec![0.0; len], |mut sum, spectrum| {
        sum.iter_mut().zip(spectrum).for_each(|(sum, power)| *sum += power);
        sum
    })
}

/// Noise power per hertz beside a signal that fills little of the passband at any one time.
/// `occupied(sample, hz)` says where the signal may be.
pub fn noise_density(signal: &[C32], occupied: impl Fn(usize, f64) -> bool) -> f32 {
    const LEN: usize = 256;
    let mut free = Vec::new();
    for (index, spectrum) in spectra(signal, LEN).enumerate() {
        let is_free = |bin: &usize| !occupied((index + 1) * LEN / 2, *bin as f64 * RATE_HZ / LEN as f64);
        free.extend(bins(PASSBAND_HZ, LEN).filter(is_free).map(|bin| spectrum[bin]));
    }
    // The lower quartile of an exponential distribution, which keying clicks hardly move.
    quantile(&mut free, 0.25) / (4.0f32 / 3.0).ln()
}

/// Turns down whatever stands well above the rest of the spectrum. For a signal that spreads evenly
/// over the passband that is a jammer, which would leak into every correlator.
pub fn levelled(signal: &[C32]) -> Vec<C32> {
    const LEN: usize = 512;
    const HEADROOM: f32 = 3.0;
    let powers = summed_spectrum(signal, LEN);
    let ceiling = HEADROOM * quantile(&mut powers[bins(PASSBAND_HZ, LEN)].to_vec(), 0.5);
    if powers.iter().all(|&power| power <= ceiling) {
        return signal.to_vec();
    }
    let len = fast_len(signal.len() + LEN);
    let mut spectrum = excerpt(signal, 0, len);
    Fft::forward(len).run(&mut spectrum);
    let gains: Vec<f32> = powers.iter().map(|power| (ceiling / power).min(1.0).sqrt() / len as f32).collect();
    for (index, bin) in spectrum.iter_mut().enumerate() {
        let (below, part) = (index * LEN / len, (index * LEN % len) as f32 / len as f32);
        *bin *= gains[below] * (1.0 - part) + gains[(below + 1) % LEN] * part;
    }
    Fft::inverse(len).run(&mut spectrum);
    spectrum.truncate(signal.len());
    spectrum
}
