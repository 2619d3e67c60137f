//! Finds packet signals anywhere in the passband, with no help from their preambles.
//!
//! Multiplying the phase by the number of phases strips the data and leaves spectral lines, whose
//! place gives the centre and whose phases give the timing (Viterbi and Viterbi, "Nonlinear
//! estimation of PSK-modulated carrier phase", 1983). BPSK leaves a strong line with a weak one
//! 300 Hz to each side; FSK leaves only the outer two.

use std::f32::consts::{FRAC_PI_2, TAU};

use super::mode::{BAUD, CENTRES_HZ, PacketMode};
use crate::dsp::C32;
use crate::dsp::fft::Fft;
use crate::dsp::filter::hann;
use crate::dsp::level::{mean, peak_fraction, quantile};
use crate::dsp::spectrum::windowed;

/// The receiver keeps the analytic signal with this many samples to a bit: 3 kHz.
pub const SAMPLES_PER_BIT: usize = 10;
pub const SIGNAL_RATE_HZ: f64 = BAUD * SAMPLES_PER_BIT as f64;
/// Shorter than the shortest frame, and than most fades are apart.
pub const WINDOW_BITS: usize = 128;
pub const WINDOW_SAMPLES: usize = WINDOW_BITS * SAMPLES_PER_BIT;
const BIN_HZ: f32 = BAUD as f32 / WINDOW_BITS as f32;
/// Channels are 49 Hz apart.
const CHANNEL_STEP_BINS: usize = 21;
/// A channel's filter is zero beyond this.
const CHANNEL_REACH_BINS: isize = 110;
const CHANNEL_SAMPLES_PER_BIT: usize = 4;
const CHANNEL_SAMPLES: usize = WINDOW_BITS * CHANNEL_SAMPLES_PER_BIT;
/// The lines' spectrum is padded to twice its length, so 300 Hz is this many of its bins.
const BAUD_BINS: isize = 2 * WINDOW_BITS as isize;
/// Bins are cut down to this multiple of the median amplitude, so that a carrier hides nothing
/// and is not itself taken for a signal.
const CARRIER_LIMIT: f32 = 3.0;
/// A weaker sighting this near to another is of the same signal.
pub const SEPARATION_HZ: f64 = 320.0;
/// A signal's skirts look like weak copies of it, at multiples of half the baud from its centre,
/// or for FSK a third. A sighting this near to such a place and this many times weaker is one.
const IMAGE_HZ: f64 = 2.5;
const IMAGE_RATIO: f32 = 10.0;
/// So is anything that is 50 dB weaker, wherever it lies.
const SPLATTER_RATIO: f32 = 300.0;

/// A signal seen in one window.
#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    pub centre_hz: f64,
    /// The middle of a symbol near the middle of the window, in samples of the signal.
    pub at: f64,
    /// Its lines' power over their surroundings'.
    pub score: f32,
    pub amplitude: f32,
}

impl Sighting {
    /// Whether this is only a skirt of a stronger signal.
    pub fn is_image_of(&self, other: &Self, mode: PacketMode) -> bool {
        let (apart_hz, step_hz) = ((other.centre_hz - self.centre_hz).abs(), BAUD / mode.phases() as f64);
        let is_in_place = apart_hz > step_hz / 2.0 && (apart_hz + IMAGE_HZ) % step_hz < 2.0 * IMAGE_HZ;
        let ratio = if is_in_place { IMAGE_RATIO } else { SPLATTER_RATIO };
        other.amplitude > ratio * self.amplitude && (other.at - self.at).abs() < 2.0 * WINDOW_SAMPLES as f64
    }
}

pub struct Search {
    mode: PacketMode,
    taper: Vec<f32>,
    filter: Vec<f32>,
    wide: Fft,
    narrow: Fft,
    lines: Fft,
}

impl Search {
    pub fn new(mode: PacketMode) -> Self {
        let ramp = hann(WINDOW_SAMPLES / 4);
        // About the matched filter of BPSK. FSK needs a wider one, or its phases run together.
        let (flat_hz, zero_hz) = if mode == PacketMode::Bpsk300 { (70.0, 240.0) } else { (130.0, 250.0) };
        let gain = |bin: isize| {
            (((bin.abs() as f32 * BIN_HZ - flat_hz) / (zero_hz - flat_hz)).clamp(0.0, 1.0) * FRAC_PI_2).cos()
        };
        Self {
            mode,
            taper: (0..WINDOW_SAMPLES)
                .map(|n| ramp[n.min(WINDOW_SAMPLES - 1 - n).min(ramp.len() / 2)])
                .collect(),
            filter: (-CHANNEL_REACH_BINS..=CHANNEL_REACH_BINS).map(gain).collect(),
            wide: Fft::forward(WINDOW_SAMPLES),
            narrow: Fft::inverse(CHANNEL_SAMPLES),
            lines: Fft::forward(2 * CHANNEL_SAMPLES),
        }
    }

    /// Tuned on white noise, where they give a false sighting every 10 s.
    fn least_score(&self) -> f32 {
        if self.mode == PacketMode::Bpsk300 { 12.5 } else { 9.0 }
    }

    /// The signals in the window that starts at sample `start`.
    pub fn look(&mut self, window: &[C32], start: u64) -> Vec<Sighting> {
        let spectrum = windowed(window.iter().copied(), &self.taper, &mut self.wide);
        let amplitudes: Vec<f32> = spectrum.iter().map(|bin| bin.norm_sqr().sqrt()).collect();
        let bin_of = |hz: f64| (hz as f32 / BIN_HZ) as usize;
        let channels = bin_of(*CENTRES_HZ.start())..bin_of(*CENTRES_HZ.end()) + CHANNEL_STEP_BINS;
        let mut all: Vec<Sighting> = (channels.step_by(CHANNEL_STEP_BINS))
            .filter_map(|centre| {
                let signal = self.channel(&spectrum, &amplitudes, centre);
                self.sighting(&signal, centre as f32 * BIN_HZ)
            })
            .collect();
        all.sort_by(|a, b| b.amplitude.total_cmp(&a.amplitude));
        let mut kept: Vec<Sighting> = Vec::new();
        for sighting in all {
            let is_near = |other: &Sighting| (other.centre_hz - sighting.centre_hz).abs() < SEPARATION_HZ;
            if !kept.iter().any(is_near) {
                kept.push(Sighting { at: sighting.at + start as f64, ..sighting });
            }
        }
        kept
    }

    /// One channel's baseband signal.
    fn channel(&mut self, spectrum: &[C32], amplitudes: &[f32], centre: usize) -> Vec<C32> {
        let middle = &amplitudes[centre - WINDOW_BITS / 2..centre + WINDOW_BITS / 2];
        let limit = CARRIER_LIMIT * quantile(&mut middle.to_vec(), 0.5);
        let mut signal = vec![C32::ZERO; CHANNEL_SAMPLES];
        for (offset, gain) in (-CHANNEL_REACH_BINS..).zip(&self.filter) {
            let bin = centre.wrapping_add_signed(offset);
            let cut = if amplitudes[bin] > limit { limit / amplitudes[bin] } else { 1.0 };
            signal[offset as usize % CHANNEL_SAMPLES] = spectrum[bin] * (gain * cut);
        }
        self.narrow.run(&mut signal);
        signal
    }

    fn sighting(&mut self, signal: &[C32], channel_hz: f32) -> Option<Sighting> {
        let (phases, is_bpsk) = (self.mode.phases(), self.mode == PacketMode::Bpsk300);
        let mut lines: Vec<C32> = signal.iter().map(|&sample| stripped(sample, phases)).collect();
        lines.resize(2 * CHANNEL_SAMPLES, C32::ZERO);
        self.lines.run(&mut lines);
        let line = |bin: isize| lines[bin as usize % (2 * CHANNEL_SAMPLES)];
        let power = |bin: isize| match is_bpsk {
            true => line(bin).norm_sqr(),
            false => line(bin - BAUD_BINS).norm_sqr().sqrt() * line(bin + BAUD_BINS).norm_sqr().sqrt(),
        };
        let powers: Vec<f32> = (-BAUD_BINS / 2..=BAUD_BINS / 2).map(power).collect();
        // A little beyond half way to the next channel.
        let reach = phases * (CHANNEL_STEP_BINS + 4);
        let middle = powers.len() / 2;
        let peak = (middle - reach..=middle + reach).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
        let level = mean(&powers);
        let score = powers[peak] / level;
        if !(level > 0.0 && score > self.least_score()) {
            return None;
        }
        let bin = peak as isize - middle as isize;
        let fraction = peak_fraction(powers[peak - 1], powers[peak], powers[peak + 1]);
        let offset_hz = (bin as f32 + fraction) * BIN_HZ / (2 * phases) as f32;
        let (below, centre, above) = (line(bin - BAUD_BINS), line(bin), line(bin + BAUD_BINS));
        let timing_bits = if is_bpsk {
            -(above * centre.conj() + centre * below.conj()).arg() / TAU
        } else {
            // The lines cannot tell a bit's edge from its middle, but only from edge to edge
            // does the phase always move by a third of a turn.
            let timing_bits = -(above * below.conj()).arg() / (2.0 * TAU);
            let likeness = |timing_bits: f32| {
                let first = ((timing_bits + 1.0) * CHANNEL_SAMPLES_PER_BIT as f32).round() as usize;
                let symbols = || signal[first..].iter().step_by(CHANNEL_SAMPLES_PER_BIT);
                let sum: C32 = symbols().zip(symbols().skip(1)).map(|(last, this)| this * last.conj()).sum();
                (sum * C32::cis(-TAU * offset_hz / BAUD as f32)).re
            };
            if likeness(timing_bits) < likeness(timing_bits + 0.5) { timing_bits } else { timing_bits + 0.5 }
        };
        Some(Sighting {
            centre_hz: f64::from(channel_hz + offset_hz),
            at: (WINDOW_SAMPLES / 2) as f64 + f64::from(timing_bits) * SAMPLES_PER_BIT as f64,
            score,
            amplitude: powers[peak].sqrt(),
        })
    }
}

/// A sample with its phase multiplied by two or three, and its amplitude as it was.
#[inline(always)]
pub fn stripped(sample: C32, phases: usize) -> C32 {
    let unit = sample / (sample.norm_sqr() + f32::MIN_POSITIVE).sqrt();
    if phases == 2 { sample * unit } else { sample * unit * unit }
}
