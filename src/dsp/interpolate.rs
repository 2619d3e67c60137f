//! Band-limited interpolation at any instant, from a table of windowed sincs
//! (Smith and Gossett, "A flexible sampling-rate conversion method", 1984).

use std::sync::LazyLock;

use super::C32;
use super::filter::{kaiser, sinc};
use super::vector::widest;

const TAPS: usize = 12;
const PHASES: usize = 1024;

static KERNELS: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    (0..=PHASES)
        .map(|phase| {
            std::array::from_fn(|tap| {
                let distance = tap as f64 - (TAPS / 2 - 1) as f64 - phase as f64 / PHASES as f64;
                (sinc(distance) * kaiser(distance / (TAPS / 2) as f64, 6.5)) as f32
            })
        })
        .collect()
});

/// `count` samples read from `start` on, `step` apart; outside the signal there is silence.
/// Errors stay 55 dB down for frequencies up to 0.3 of the sample rate.
pub fn resample(signal: &[C32], start: f64, step: f64, count: usize) -> Vec<C32> {
    let kernels: &[[f32; TAPS]] = &KERNELS;
    let mut output = vec![C32::ZERO; count];
    widest(
        #[inline(always)]
        || {
            for (n, output) in output.iter_mut().enumerate() {
                let position = start + n as f64 * step;
                let whole = position.floor();
                let kernel = &kernels[((position - whole) * PHASES as f64 + 0.5) as usize];
                let first = (whole as isize).saturating_sub((TAPS / 2 - 1) as isize) as usize;
                let window = match signal.get(first..).and_then(<[C32]>::first_chunk) {
                    Some(window) => *window,
                    None => padded_window(signal, first),
                };
                let part = |tap: usize| window[tap] * kernel[tap];
                let thirds: [C32; 4] =
                    std::array::from_fn(|lane| part(lane) + part(lane + 4) + part(lane + 8));
                *output = (thirds[0] + thirds[2]) + (thirds[1] + thirds[3]);
            }
        },
    );
    output
}

/// A window that hangs over an end. One that starts before the signal has a wrapped `first`.
#[cold]
fn padded_window(signal: &[C32], first: usize) -> [C32; TAPS] {
    std::array::from_fn(|tap| signal.get(first.wrapping_add(tap)).copied().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::oscillator::phasor;

    #[test]
    fn tones_are_read_between_their_samples() {
        for frequency in [0.02, -0.17, 0.3] {
            let tone: Vec<C32> = (0..2000).map(|n| phasor(frequency * f64::from(n))).collect();
            for (n, sample) in resample(&tone, 20.3, 1.0007, 1900).iter().enumerate() {
                assert!((sample - phasor(frequency * (20.3 + 1.0007 * n as f64))).norm() < 1.8e-3);
            }
        }
    }
}
