//! Frequency shifting whose phase is computed afresh every few samples, so that it never drifts.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::C32;

/// The unit phasor after this many turns.
pub fn phasor(turns: f64) -> C32 {
    C32::cis((TAU * (turns - turns.floor())) as f32)
}

/// Multiplies sample n by the phasor of `start_turns + n * turns_per_sample`.
pub fn shift(signal: &mut [C32], turns_per_sample: f64, start_turns: f64) {
    const RUN: usize = 64;
    let (step, mut turned) = (Complex64::cis(TAU * turns_per_sample), Complex64::ONE);
    let steps: [C32; RUN] = std::array::from_fn(|_| {
        let here = C32::new(turned.re as f32, turned.im as f32);
        turned *= step;
        here
    });
    for (index, run) in signal.chunks_mut(RUN).enumerate() {
        let start = phasor(start_turns + (index * RUN) as f64 * turns_per_sample);
        for (sample, step) in run.iter_mut().zip(&steps) {
            *sample *= start * step;
        }
    }
}
