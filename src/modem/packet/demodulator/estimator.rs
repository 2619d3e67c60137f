//! The channel and the noise through time, given decisions.
//!
//! Each block's response is the least-squares fit to the blocks before and after it, weighted less
//! with distance: g = R⁻¹p, with R = Σ w·c̄·cᵀ and p = Σ w·c̄·y. The block itself is left out, so a
//! wrong decision cannot confirm itself and the misfit is an honest measure of the noise. That
//! misfit also chooses how far the weights reach: far on a steady path, and not far in flutter.

use super::trellis::{Pair, Response, TAPS, Window, energy, expected, squared_distance};
use crate::dsp::C32;
use crate::dsp::spectrum::smoothed;

pub const BLOCK_BITS: usize = 4;
/// The weight that is left after each block: memories of about 4, 12, 32 and 100 bits.
const DECAYS: [f32; 4] = [0.4, 0.72, 0.88, 0.96];
/// The blocks to each side whose misfit chooses among them, and those that give the noise.
const CHOICE_REACH: usize = 8;
const NOISE_REACH: usize = 6;
/// Added to R's diagonal, as a share of it, because a preamble does not show every tap.
const LOADING: f32 = 0.003;
/// A block with more than this many times the misfit of its neighbours has been hit by something.
const OUTLIER: f32 = 2.5;
/// The least noise, as a share of the signal within so many blocks.
const QUIETEST: f32 = 1e-4;
const QUIETEST_REACH: usize = 32;

/// The channel during one block.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub response: Response,
    /// The power in each sample that the response does not explain.
    pub noise: f32,
}

/// R's rows, and then p for each of the two samples.
#[derive(Clone, Copy, Default)]
struct Sums([[C32; TAPS]; TAPS + 2]);

impl Sums {
    fn of(pairs: &[Pair], windows: &[Window]) -> Self {
        let mut sums = Self::default();
        for (pair, window) in pairs.iter().zip(windows) {
            for (row, value) in sums.0.iter_mut().zip(window.iter().chain(pair)) {
                for tap in 0..TAPS {
                    row[tap] += window[tap].conj() * value;
                }
            }
        }
        sums
    }

    fn plus(&self, other: &Self, scale: f32) -> Self {
        let mut sum = *self;
        for (sum, other) in sum.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()) {
            *sum = (*sum + other) * scale;
        }
        sum
    }

    /// Gaussian elimination on columns; R is positive definite, so it needs no pivoting.
    fn solve(mut self) -> Response {
        let loading = LOADING * self.0[0][0].re + 1e-6;
        (0..TAPS).for_each(|tap| self.0[tap][tap] += loading);
        for pivot in 0..TAPS {
            let (column, scale) = (self.0[pivot], self.0[pivot][pivot].re.recip());
            for later in &mut self.0[pivot + 1..] {
                let factor = later[pivot] * scale;
                for tap in 0..TAPS {
                    later[tap] -= column[tap] * factor;
                }
                later[pivot] = factor;
            }
        }
        [self.0[TAPS], self.0[TAPS + 1]]
    }
}

pub fn estimate(pairs: &[Pair], windows: &[Window]) -> Vec<Estimate> {
    let blocks = || pairs.chunks(BLOCK_BITS).zip(windows.chunks(BLOCK_BITS));
    let sums: Vec<Sums> = blocks().map(|(pairs, windows)| Sums::of(pairs, windows)).collect();
    let fits = DECAYS.map(|decay| {
        let responses = fit(&sums, decay);
        let misfit = |((pairs, windows), response): ((&[Pair], &[Window]), &Response)| {
            let errors = pairs
                .iter()
                .zip(windows)
                .map(|(&pair, window)| squared_distance(pair, expected(response, window)));
            errors.sum::<f32>() / (2 * pairs.len()) as f32
        };
        let misfits: Vec<f32> = blocks().zip(&responses).map(misfit).collect();
        (smoothed(&misfits, CHOICE_REACH), responses, misfits)
    });
    let choose = |block: usize| {
        let best = fits.iter().min_by(|a, b| a.0[block].total_cmp(&b.0[block])).unwrap_or(&fits[0]);
        (best.1[block], best.2[block])
    };
    let (responses, misfits): (Vec<Response>, Vec<f32>) = (0..sums.len()).map(choose).unzip();
    // Digital silence has no noise, and no information either.
    let least = smoothed(
        &responses.iter().map(|response| QUIETEST * energy(response)).collect::<Vec<_>>(),
        QUIETEST_REACH,
    );
    let noises = smoothed(&misfits, NOISE_REACH)
        .into_iter()
        .zip(misfits)
        .zip(least)
        .map(|((usual, own), least)| usual.max(own / OUTLIER).max(least).max(1e-25));
    responses.into_iter().zip(noises).map(|(response, noise)| Estimate { response, noise }).collect()
}

fn fit(sums: &[Sums], decay: f32) -> Vec<Response> {
    let others = |total: &mut Sums, block: &Sums| Some(std::mem::replace(total, total.plus(block, decay)));
    let later: Vec<Sums> = sums.iter().rev().scan(Sums::default(), others).collect();
    let earlier = sums.iter().scan(Sums::default(), others);
    earlier.zip(later.iter().rev()).map(|(earlier, later)| earlier.plus(later, 1.0).solve()).collect()
}
