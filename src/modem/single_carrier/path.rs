//! One path of a channel: a fixed impulse response, times a gain that fades under a Doppler
//! spectrum of its own.
//!
//! With L taps u and gains g, a path turns symbols s into g[n] · Σₗ u[l] · s[n − L/2 + l]. So a higher
//! tap is an earlier arrival. The response has the radios' filters in it, and the pulse.

use crate::dsp::C32;
use crate::dsp::vector::{add_product, add_scaled, simd_dispatch};
use crate::modem::doppler::Doppler;

/// Sums are made this many at a time, to stay in the cache.
const RUN: usize = 1024;

#[derive(Clone)]
pub struct Path {
    /// Of unit energy; most are zero.
    pub taps: Vec<C32>,
    /// The gain in each slot, a run of samples over which it is nearly constant.
    pub slots: Vec<C32>,
    /// The gain at each sample.
    pub gains: Vec<C32>,
    /// In bins of the slots' spectrum.
    pub doppler: Doppler,
    /// The variance of each Fourier coefficient of the gains.
    pub spectrum: Vec<f32>,
    /// The mean square error of a gain.
    pub error: f32,
}

impl Path {
    /// Sets the gains from those of the slots, and of one more at each end.
    pub fn set_gains(&mut self, slots_and_ends: &[C32], slot: usize, samples: usize) {
        self.slots = slots_and_ends[1..slots_and_ends.len() - 1].to_vec();
        self.gains.clear();
        for pair in slots_and_ends.windows(2) {
            let step = (pair[1] - pair[0]) / slot as f32;
            let start = pair[0] + step * if slot.is_multiple_of(2) { 0.5 } else { 0.0 };
            self.gains.extend((0..slot).map(|index| start + step * index as f32));
        }
        self.gains.drain(..slot.div_ceil(2) - slot % 2);
        self.gains.truncate(samples);
    }

    pub fn power(&self) -> f32 {
        crate::dsp::level::mean_power(&self.slots)
    }

    pub fn tap_powers(&self) -> Vec<f32> {
        self.taps.iter().map(C32::norm_sqr).collect()
    }
}

/// The `len + taps` values from `taps / 2` before `first` on, with zeros where there are none.
pub fn window<T: Copy + Default>(values: &[T], first: usize, len: usize, taps: usize) -> Vec<T> {
    let mut window = vec![T::default(); (taps / 2).saturating_sub(first)];
    window.extend(values.iter().skip(first.saturating_sub(taps / 2)).take(len + taps - window.len()));
    window.resize(len + taps, T::default());
    window
}

/// Σₗ taps[l] · window[n + l], for each n.
pub fn convolve(taps: &[C32], window: &[C32]) -> Vec<C32> {
    let mut sums = vec![C32::ZERO; window.len() - taps.len()];
    simd_dispatch(
        #[inline(always)]
        || {
            for (run, sums) in sums.chunks_mut(RUN).enumerate() {
                for (place, &tap) in taps.iter().enumerate().filter(|(_, tap)| **tap != C32::ZERO) {
                    add_scaled(sums, tap, &window[run * RUN + place..]);
                }
            }
        },
    );
    sums
}

/// The same for powers.
pub fn convolve_powers(taps: &[f32], window: &[f32]) -> Vec<f32> {
    let mut sums = vec![0.0; window.len() - taps.len()];
    simd_dispatch(
        #[inline(always)]
        || {
            for (run, sums) in sums.chunks_mut(RUN).enumerate() {
                for (place, &tap) in taps.iter().enumerate().filter(|(_, tap)| **tap != 0.0) {
                    for (sum, value) in sums.iter_mut().zip(&window[run * RUN + place..]) {
                        *sum += tap * value;
                    }
                }
            }
        },
    );
    sums
}

/// Adds the products of `gains` and `values` to `sums`.
pub fn add_products(sums: &mut [C32], gains: &[C32], values: &[C32]) {
    simd_dispatch(
        #[inline(always)]
        || {
            for ((sum, gain), value) in sums.iter_mut().zip(gains).zip(values) {
                add_product(sum, *gain, *value);
            }
        },
    );
}
