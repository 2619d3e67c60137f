//! The paths' gains through time, with their impulse responses held: a Wiener (MMSE) filter for
//! the Doppler spectrum that each path shows.
//!
//! With zₖ the symbols through path k's taps, each slot has G = Σ w z* zᵀ and b = Σ w r z* + G g. The
//! gains are g = F D x, where F is the Fourier transform over the slots and D² the spectra, and x
//! solves (I + D Fᴴ G F D) x = D Fᴴ b.

use super::path::Path;
use super::responses::spectrum_len;
use crate::dsp::C32;
use crate::dsp::fft::Fft;
use crate::dsp::filter::hann;
use crate::dsp::solve::conjugate_gradients;
use crate::dsp::spectrum::windowed;
use crate::dsp::vector::{dot, simd_dispatch};

const MOST_STEPS: usize = 20;
/// In one pass a spectrum may grow this many times wider.
const WIDENING: f32 = 6.0;

/// Fits the gains again, and returns about how many unknowns that took. `filtered` has the symbols
/// through each path's taps.
pub fn refit(
    paths: &mut [Path],
    filtered: &[Vec<C32>],
    residual: &[C32],
    weights: &[f32],
    slot: usize,
) -> f32 {
    let (count, slots) = (paths.len(), residual.len().div_ceil(slot));
    let len = spectrum_len(slots);
    let (mut missed, mut gram) = (vec![C32::ZERO; count * slots], vec![C32::ZERO; count * count * slots]);
    for (first, own) in filtered.iter().enumerate() {
        let weighted: Vec<C32> = own.iter().zip(weights).map(|(value, weight)| value * weight).collect();
        slot_dots(&weighted, residual, slot, &mut missed[first * slots..]);
        for (second, other) in filtered.iter().enumerate().skip(first) {
            slot_dots(&weighted, other, slot, &mut gram[(first * count + second) * slots..]);
            for index in 0..slots {
                gram[(second * count + first) * slots + index] =
                    gram[(first * count + second) * slots + index].conj();
            }
        }
    }
    let (mut forward, mut inverse) = (Fft::forward(len), Fft::inverse(len));
    let taper = hann(slots + 1);
    let taper_energy: f32 = taper.iter().map(|gain| gain * gain).sum();
    let (mut deviations, mut shrinkage, mut series) = (Vec::new(), Vec::new(), vec![C32::ZERO; count * len]);
    for (index, path) in paths.iter_mut().enumerate() {
        let own = &gram[(index * count + index) * slots..][..slots];
        let weight = (own.iter().map(|value| value.re).sum::<f32>() / slots as f32).max(1e-12);
        let seen =
            path.slots.iter().zip(&missed[index * slots..]).map(|(gain, missed)| gain * weight + missed);
        let spectrum = windowed(seen, &taper[1..], &mut forward);
        let near = spectrum[..len / 8].iter().chain(&spectrum[len - len / 8..]);
        let power: Vec<f32> = near.map(|bin| bin.norm_sqr() / (weight * taper_energy)).collect();
        let resolution = len as f32 / slots as f32;
        let snrs =
            path.doppler.spectrum(&power, resolution, WIDENING * path.doppler.deviation.max(resolution));
        path.spectrum = snrs.iter().map(|snr| snr / (weight * len as f32)).collect();
        path.spectrum.splice(len / 8..len / 8, vec![0.0; len - power.len()]);
        let snrs: Vec<f32> = path.spectrum.iter().map(|variance| variance * weight * len as f32).collect();
        path.error = snrs.iter().map(|snr| snr / (1.0 + snr)).sum::<f32>() / (weight * len as f32);
        deviations.extend(snrs.iter().map(|snr| (snr / (weight * len as f32)).sqrt()));
        shrinkage.extend(snrs.iter().map(|snr| 1.0 / (1.0 + snr)));
        series[index * len..][..slots].copy_from_slice(&path.slots);
    }
    let unknowns =
        shrinkage.iter().map(|left| 1.0 - left).sum::<f32>() * (slots as f32 / len as f32).powf(0.8);

    let weigh = |series: &[C32]| {
        let mut product = vec![C32::ZERO; count * len];
        for (pair, gram) in gram.chunks(slots).enumerate() {
            super::path::add_products(
                &mut product[pair / count * len..],
                gram,
                &series[pair % count * len..],
            );
        }
        product
    };
    let scaled = |values: &[C32], scales: &[f32]| -> Vec<C32> {
        values.iter().zip(scales).map(|(value, scale)| value * scale).collect()
    };
    let mut evidence = weigh(&series);
    for (evidence, missed) in evidence.chunks_mut(len).zip(missed.chunks(slots)) {
        evidence.iter_mut().zip(missed).for_each(|(evidence, missed)| *evidence += missed);
    }
    forward.run(&mut evidence);
    let mut synthesise = |unknowns: &[C32]| {
        let mut series = scaled(unknowns, &deviations);
        inverse.run(&mut series);
        series
    };
    let matrix = |unknowns: &[C32]| {
        let mut product = weigh(&synthesise(unknowns));
        forward.run(&mut product);
        product
            .iter()
            .zip(&deviations)
            .zip(unknowns)
            .map(|((value, scale), own)| value * scale + own)
            .collect()
    };
    let tolerance = 0.3 + 0.02 * unknowns;
    let solution = conjugate_gradients(
        scaled(&evidence, &deviations),
        tolerance,
        MOST_STEPS,
        |values| scaled(values, &shrinkage),
        matrix,
    );
    for (path, series) in paths.iter_mut().zip(synthesise(&solution).chunks(len)) {
        path.set_gains(&[&series[len - 1..], &series[..=slots]].concat(), slot, residual.len());
    }
    unknowns
}

/// The sum of conj(a)·b over each slot.
fn slot_dots(a: &[C32], b: &[C32], slot: usize, sums: &mut [C32]) {
    simd_dispatch(
        #[inline(always)]
        || {
            for ((a, b), sum) in a.chunks(slot).zip(b.chunks(slot)).zip(sums) {
                *sum = dot(a, b);
            }
        },
    );
}
