//! Filters, oscillators and spectra. Nothing here has threads, I/O or a clock.

pub mod analytic;
pub mod blanker;
pub mod crest;
pub mod crowding;
pub mod excision;
pub mod fft;
pub mod filter;
pub mod interpolate;
pub mod level;
pub mod leveller;
pub mod notch;
pub mod oscillator;
pub mod solve;
pub mod spectrum;
pub mod stft;
pub mod vector;

/// One complex sample.
pub type C32 = num_complex::Complex32;

/// The rate at which the modem works, in samples per second.
pub const SAMPLE_RATE_HZ: u32 = 12_000;
/// [`SAMPLE_RATE_HZ`] for arithmetic.
pub const RATE_HZ: f64 = SAMPLE_RATE_HZ as f64;
/// The front end works on this many samples, 32 ms, at a time.
pub const HOP: usize = 384;
/// The envelope peak of every transmission, as a share of full scale.
pub const PEAK_LEVEL: f32 = 0.9;
/// Every SNR is mean signal power while keyed over the noise in this bandwidth.
pub const NOISE_BANDWIDTH_HZ: f64 = 3000.0;

/// A duration as the nearest whole number of samples.
pub fn samples(seconds: f64) -> usize {
    (seconds * RATE_HZ).round() as usize
}

/// A count of samples as a duration.
pub fn seconds(samples: u64) -> f64 {
    samples as f64 / RATE_HZ
}

/// Milliseconds as a count of samples.
pub const fn ms(milliseconds: u64) -> u64 {
    milliseconds * (SAMPLE_RATE_HZ as u64 / 1000)
}
