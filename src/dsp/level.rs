//! Powers, decibels and order statistics.

use super::C32;
use super::vector::LANES;

/// A power ratio in decibels; zero gives −200 dB rather than minus infinity.
pub fn db(ratio: f32) -> f32 {
    10.0 * ratio.max(1e-20).log10()
}

/// Decibels as a power ratio.
pub fn from_db(db: f32) -> f32 {
    10f32.powf(db / 10.0)
}

/// The sum of the squared magnitudes.
#[inline(always)]
pub fn energy(signal: &[C32]) -> f32 {
    let mut total = 0.0;
    // Part by part, so that a long sum does not swallow its last terms; lane by lane, for speed.
    for part in signal.chunks(1024) {
        let (groups, rest) = part.as_chunks::<LANES>();
        let mut lanes = [C32::ZERO; LANES];
        for group in groups {
            for (lane, sample) in lanes.iter_mut().zip(group) {
                *lane += C32::new(sample.re * sample.re, sample.im * sample.im);
            }
        }
        total +=
            lanes.iter().map(|lane| lane.re + lane.im).chain(rest.iter().map(C32::norm_sqr)).sum::<f32>();
    }
    total
}

/// The mean squared magnitude; zero for no samples.
pub fn mean_power(signal: &[C32]) -> f32 {
    energy(signal) / signal.len().max(1) as f32
}

/// The arithmetic mean; zero for no values.
pub fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len().max(1) as f32
}

/// The value that `share` of `values` lie below; zero for no values. Reorders them.
pub fn quantile(values: &mut [f32], share: f32) -> f32 {
    if values.is_empty() {
        return 0.0;
    }
    let rank = ((values.len() as f32 * share) as usize).min(values.len() - 1);
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}

/// The index of the largest value; zero for no values.
pub fn arg_max(values: &[f32]) -> usize {
    values.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(index, _)| index)
}

/// Where, from −0.5 to 0.5 steps off the middle one, a parabola through three values peaks.
pub fn peak_fraction(before: f32, peak: f32, after: f32) -> f32 {
    let curvature = before - 2.0 * peak + after;
    if curvature < 0.0 { (0.5 * (before - after) / curvature).clamp(-0.5, 0.5) } else { 0.0 }
}
