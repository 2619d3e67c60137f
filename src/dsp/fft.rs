//! Fourier transforms with cached plans, and the analytic signal made with them
//! (Marple, "Computing the discrete-time analytic signal via FFT", 1999).

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use rustfft::{FftDirection, FftPlanner};

use super::C32;

type Plan = Arc<dyn rustfft::Fft<f32>>;

thread_local! {
    /// By length, and whether inverse. Each comes from a planner of its own: a shared one builds on
    /// its earlier plans, so rounding would depend on what else the thread had happened to run.
    static PLANS: RefCell<BTreeMap<(usize, bool), Plan>> = RefCell::default();
}

/// An unscaled transform of one size, with its own scratch space.
#[derive(Clone)]
pub struct Fft {
    plan: Arc<dyn rustfft::Fft<f32>>,
    scratch: Vec<C32>,
}

impl Fft {
    /// Time to frequency. Plans are kept for good, so take varying sizes from [`fast_len`].
    pub fn forward(len: usize) -> Self {
        Self::cached(len, false)
    }

    /// Frequency to time.
    pub fn inverse(len: usize) -> Self {
        Self::cached(len, true)
    }

    /// A transform whose plan is too large to keep.
    pub fn uncached(len: usize, is_inverse: bool) -> Self {
        let direction = if is_inverse { FftDirection::Inverse } else { FftDirection::Forward };
        let plan = FftPlanner::new().plan_fft(len, direction);
        Self { scratch: vec![C32::ZERO; plan.get_inplace_scratch_len()], plan }
    }

    fn cached(len: usize, is_inverse: bool) -> Self {
        let plan = PLANS.with_borrow_mut(|plans| {
            Arc::clone(plans.entry((len, is_inverse)).or_insert_with(|| Self::uncached(len, is_inverse).plan))
        });
        Self { scratch: vec![C32::ZERO; plan.get_inplace_scratch_len()], plan }
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.plan.len()
    }

    /// Transforms in place; the buffer may hold several transforms end to end.
    pub fn run(&mut self, buffer: &mut [C32]) {
        self.plan.process_with_scratch(buffer, &mut self.scratch);
    }
}

/// The next size of the form 2^n or 3·2^n: fast, and few enough to cache them all.
pub fn fast_len(at_least: usize) -> usize {
    let power = at_least.max(4).next_power_of_two();
    if power / 4 * 3 >= at_least { power / 4 * 3 } else { power }
}

/// Bin `index` of a transform of `len` points as a signed frequency, in bins.
pub fn signed_bin(index: usize, len: usize) -> isize {
    if index < len.div_ceil(2) { index as isize } else { index as isize - len as isize }
}

/// The shortest signed way from `centre` to `bin` on a circle of `len` bins.
pub fn circular_distance(bin: f32, centre: f32, len: usize) -> f32 {
    let distance = bin - centre;
    distance - len as f32 * (distance / len as f32).round()
}

/// The complex signal with no negative frequencies whose real part is `audio`.
pub fn analytic(audio: &[f32]) -> Vec<C32> {
    let len = fast_len(audio.len() + 64).next_multiple_of(2);
    let mut buffer: Vec<C32> = audio.iter().map(|&sample| C32::from(sample)).collect();
    buffer.resize(len, C32::ZERO);
    Fft::forward(len).run(&mut buffer);
    for (index, bin) in buffer.iter_mut().enumerate() {
        let sides = if index == 0 || index == len / 2 { 1.0 } else { f32::from(index < len / 2) * 2.0 };
        *bin *= sides / len as f32;
    }
    Fft::inverse(len).run(&mut buffer);
    buffer.truncate(audio.len());
    buffer
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cosine_becomes_a_phasor() {
        let audio: Vec<f32> = (0..4000).map(|n| (0.7 * n as f32).cos()).collect();
        let signal = analytic(&audio);
        for (n, sample) in signal.iter().enumerate().take(3500).skip(500) {
            assert!((sample - C32::cis(0.7 * n as f32)).norm() < 5e-3);
        }
    }

    #[test]
    fn a_transform_does_not_depend_on_what_its_thread_has_done_before() {
        let transforms = |lengths: Vec<usize>| {
            let transform = |len: usize| {
                let mut bins: Vec<C32> = (0..len).map(|n| C32::cis((n * n % 1009) as f32)).collect();
                Fft::forward(len).run(&mut bins);
                (len, bins)
            };
            std::thread::spawn(move || lengths.into_iter().map(transform).collect::<BTreeMap<_, _>>())
                .join()
                .unwrap()
        };
        let lengths: Vec<usize> = (2..14).flat_map(|power| [2 << power, 3 << power, 15 << power]).collect();
        assert!(transforms(lengths.clone()) == transforms(lengths.into_iter().rev().collect()));
    }
}
