//! The paths' impulse responses, by alternating least squares with the gains held, and the search
//! for paths that are not yet known (matching pursuit: Mallat and Zhang, 1993).
//!
//! With r the residual, w its weights and s the symbols, each slot m and tap l has
//! c = Σ w[n] r[n] s*[n − L/2 + l] and E = Σ w[n] |s[n − L/2 + l]|². Then c/E is the gain that the paths
//! still miss there, give or take a variance of 1/E.

use super::path::Path;
use crate::dsp::C32;
use crate::dsp::fft::{Fft, fast_len, signed_bin};
use crate::dsp::level::{arg_max, energy};
use crate::dsp::vector::{add_scaled, ln, simd_dispatch};
use crate::modem::doppler::Doppler;

/// A tap is kept as far as it and its neighbours stand this many times over their own noise. Noise
/// does so once in a hundred.
const TAP_GATE: f32 = 3.0;
/// The least Chernoff exponent of a new path. There are some 10⁴ places to look for one.
const LEAST_SURPRISE: f32 = 11.0;
/// This many taps are looked at for new paths in one pass.
const CANDIDATES: usize = 8;
const MOST_PATHS: usize = 7;

/// The sums c and E, slot by slot.
pub struct Correlations {
    missed: Vec<C32>,
    weights: Vec<f32>,
    taps: usize,
}

/// A band of Doppler bins in which a tap has more power than noise would give it.
#[derive(Clone, Copy, Default)]
struct Excess {
    surprise: f32,
    centre: f32,
    width: f32,
    snr: f32,
}

impl Correlations {
    /// `symbols` is a [`super::path::window`].
    pub fn new(residual: &[C32], weights: &[f32], symbols: &[C32], slot: usize) -> Self {
        let taps = symbols.len() - residual.len();
        let cells = residual.len().div_ceil(slot) * taps;
        let mut sums = Self { missed: vec![C32::ZERO; cells], weights: vec![0.0; cells], taps };
        let weighted: Vec<C32> = residual.iter().zip(weights).map(|(value, weight)| value * weight).collect();
        let (conjugates, powers): (Vec<C32>, Vec<f32>) =
            symbols.iter().map(|symbol| (symbol.conj(), symbol.norm_sqr())).unzip();
        simd_dispatch(
            #[inline(always)]
            || {
                let rows = sums.missed.chunks_mut(taps).zip(sums.weights.chunks_mut(taps));
                for (first, (missed, totals)) in (0..).step_by(slot).zip(rows) {
                    let samples = first..(first + slot).min(residual.len());
                    if powers[samples.start..samples.end + taps].iter().all(|&power| power == 0.0) {
                        continue;
                    }
                    for sample in samples {
                        add_scaled(missed, weighted[sample], &conjugates[sample..]);
                        for (total, power) in totals.iter_mut().zip(&powers[sample..]) {
                            *total += weights[sample] * power;
                        }
                    }
                }
            },
        );
        sums
    }

    fn rows(&self) -> impl Iterator<Item = (&[C32], &[f32])> {
        self.missed.chunks(self.taps).zip(self.weights.chunks(self.taps))
    }

    /// Takes account of a change in a path's taps.
    fn explain(&mut self, gains: &[C32], change: &[C32]) {
        let rows = self.missed.chunks_mut(self.taps).zip(self.weights.chunks(self.taps));
        for ((missed, weights), gain) in rows.zip(gains) {
            for ((missed, weight), change) in missed.iter_mut().zip(weights).zip(change) {
                *missed -= gain * change * weight;
            }
        }
    }

    /// Fits a path's taps again, and says whether any is left.
    pub fn refit(&mut self, path: &mut Path) -> bool {
        let (mut steps, mut precisions) = (vec![C32::ZERO; self.taps], vec![1e-12; self.taps]);
        for ((missed, weights), gain) in self.rows().zip(&path.slots) {
            add_scaled(&mut steps, gain.conj(), missed);
            let power = gain.norm_sqr() + path.error;
            precisions.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += power * weight);
        }
        let raw: Vec<C32> = (0..self.taps).map(|tap| path.taps[tap] + steps[tap] / precisions[tap]).collect();
        let snr = |tap: usize| raw.get(tap).map_or(0.0, |value| value.norm_sqr() * precisions[tap]);
        let taps: Vec<C32> = (0..self.taps)
            .map(|tap| {
                let beside = |tap: usize| snr(tap).min(4.0 * TAP_GATE);
                let around = (2.0 * snr(tap) + beside(tap.wrapping_sub(1)) + beside(tap + 1)) / 4.0;
                raw[tap] * (1.0 - (TAP_GATE / around).powi(2)).max(0.0)
            })
            .collect();
        self.explain(
            &path.slots,
            &taps.iter().zip(&path.taps).map(|(new, old)| new - old).collect::<Vec<_>>(),
        );
        let size = energy(&taps).sqrt();
        if !size.is_normal() {
            return false;
        }
        path.taps = taps.iter().map(|tap| tap / size).collect();
        path.slots.iter_mut().chain(&mut path.gains).for_each(|gain| *gain *= size);
        path.spectrum.iter_mut().for_each(|variance| *variance *= size * size);
        true
    }

    /// Adds the paths that stand out of what is still missed. There is always one afterwards.
    pub fn discover(&mut self, paths: &mut Vec<Path>, slot: usize, samples: usize) {
        let slots = self.missed.len() / self.taps;
        let len = spectrum_len(slots);
        let mut forward = Fft::forward(len / 2);
        let mut surprises: Vec<f32> =
            (0..self.taps).map(|tap| excess(&self.spectrum(tap, &mut forward).0).surprise).collect();
        // A known path's own spectrum takes up what it misses at its strongest tap.
        paths.iter().for_each(|path| surprises[arg_max(&path.tap_powers())] = -1.0);
        for _ in 0..CANDIDATES {
            let tap = arg_max(&surprises);
            if paths.len() == MOST_PATHS || !paths.is_empty() && surprises[tap] < LEAST_SURPRISE {
                break;
            }
            surprises[tap] = -1.0;
            let (mut spectrum, weight) = self.spectrum(tap, &mut forward);
            let found = excess(&spectrum);
            if !paths.is_empty() && found.surprise < LEAST_SURPRISE {
                continue;
            }
            let scale = found.snr / (1.0 + found.snr) * slots as f32 / (weight.sqrt() * forward.len() as f32);
            for (bin, value) in spectrum.iter_mut().enumerate() {
                let is_inside = (signed_bin(bin, len / 2) as f32 - found.centre).abs() <= found.width;
                *value *= scale * f32::from(is_inside);
            }
            Fft::inverse(len / 2).run(&mut spectrum);
            let mut path = Path {
                taps: (0..self.taps).map(|other| f32::from(other == tap).into()).collect(),
                slots: Vec::new(),
                gains: Vec::new(),
                doppler: Doppler { centre: 2.0 * found.centre, deviation: found.width },
                spectrum: Vec::new(),
                error: 0.0,
            };
            path.set_gains(
                &[&spectrum[..1], &spectrum[..slots], &spectrum[slots - 1..slots]].concat(),
                slot,
                samples,
            );
            self.explain(&path.slots, &path.taps);
            if self.refit(&mut path) || paths.is_empty() {
                paths.push(path);
            }
        }
    }

    /// A tap's Doppler spectrum, scaled so that noise has unit power, and its total weight.
    fn spectrum(&self, tap: usize, forward: &mut Fft) -> (Vec<C32>, f32) {
        let weight = self.weights[tap..].iter().step_by(self.taps).sum::<f32>().max(1e-12);
        let scale = weight.sqrt().recip();
        let mut spectrum: Vec<C32> =
            self.missed[tap..].iter().step_by(self.taps).map(|value| value * scale).collect();
        spectrum.resize(forward.len(), C32::ZERO);
        forward.run(&mut spectrum);
        (spectrum, weight)
    }
}

/// The bins in a spectrum of so many slots: twice as many, so that the two ends do not meet.
pub fn spectrum_len(slots: usize) -> usize {
    2 * fast_len(slots.max(16))
}

/// The most surprising band within the quarter of the spectrum that the probes can tell apart.
fn excess(spectrum: &[C32]) -> Excess {
    let (len, reach) = (spectrum.len(), spectrum.len() / 8);
    let mut sums = vec![0.0];
    for value in spectrum[len - reach..].iter().chain(&spectrum[..=reach]) {
        sums.push(sums[sums.len() - 1] + value.norm_sqr());
    }
    let mut best = Excess::default();
    for width in (0..).map(|octave| 1usize << octave).take_while(|&width| width < sums.len()) {
        let totals = (0..sums.len() - width)
            .step_by(width.div_ceil(4))
            .map(|first| (sums[first + width] - sums[first], first));
        let (total, first) = totals.fold((0.0, 0), |best, next| if next.0 > best.0 { next } else { best });
        let power = (total / width as f32).max(1.0);
        // Neighbouring bins are not quite independent.
        let surprise = (0.8 * width as f32).max(1.0) * (power - 1.0 - ln(power));
        if surprise >= best.surprise {
            let centre = first as f32 + (width - 1) as f32 / 2.0 - reach as f32;
            best = Excess { surprise, centre, width: width as f32, snr: power - 1.0 };
        }
    }
    best
}
