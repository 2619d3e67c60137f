//! Undoes an AGC that static crashes pump. Each large crash turns the gain down at once, and it
//! recovers along a line in decibels until the next. So the level is cut into straight pieces by
//! optimal partitioning (Jackson et al., "An algorithm for optimal partitioning of data on an
//! interval", 2005), and if they mostly end in drops, it is made even.

use std::ops::Range;

use super::C32;
use super::level::{db, from_db, mean_power, quantile};
use super::spectrum::smoothed;

/// The level is measured every 4 ms, which gives a noise-like signal's to about 1.4 dB.
const BLOCK: usize = 48;
/// A block this far over those on both sides of it is a crash.
const CRASH_DB: f32 = 4.0;
const NEIGHBOURS: usize = 7;
/// The cost of a new piece, in square decibels: 15 times a block's variance. Tuned on `summer-night`.
const PIECE_COST: f64 = 30.0;
const LONGEST_PIECE: usize = 100;
/// A short piece takes the usual slope, as if that were known to about 40 dB/s.
const SLOPE_STIFFNESS: f64 = 80.0;
/// A smaller jump is smoothed over. Only jumps of twice this tell a pumped AGC from fading.
const LEAST_STEP_DB: f32 = 2.0;
/// A smaller step with no crash in sight is only a peak of the noise or of another station.
const LEAST_CRASH_STEP_DB: f32 = 8.0;
/// Fading drops and rises alike. Drops must add up to this many times the rises, and this much more.
const LEAST_ASYMMETRY: (f32, f32) = (3.0, 8.0);
/// Between steps the level is averaged over this many blocks either side, twice.
const SMOOTHING: usize = 12;

/// Makes the level of `signal[within]` even if an AGC was pumped there, and then returns the places
/// of the steps, where nothing can be trusted. `blanked` are parts already silenced. `foreign`
/// is what has been taken out of the signal, if anything, and gets the same gains.
pub fn level(
    signal: &mut [C32],
    foreign: &mut [C32],
    within: Range<usize>,
    blanked: &[Range<usize>],
) -> Vec<Range<usize>> {
    let within = within.start.min(signal.len())..within.end.min(signal.len());
    let levels: Vec<f32> =
        signal[within.clone()].chunks_exact(BLOCK).map(|block| db(mean_power(block))).collect();
    if levels.len() < 4 * NEIGHBOURS {
        return Vec::new();
    }
    let mut is_usable = usable(&levels);
    for gap in blanked.iter().filter(|gap| gap.end > within.start) {
        let blocks = gap.start.saturating_sub(within.start) / BLOCK..(gap.end - within.start).div_ceil(BLOCK);
        is_usable.iter_mut().take(blocks.end).skip(blocks.start).for_each(|is_usable| *is_usable = false);
    }
    let slope = quantile(&mut levels.windows(9).map(|run| (run[8] - run[0]) / 8.0).collect::<Vec<_>>(), 0.5);
    let detrended: Vec<f32> =
        levels.iter().zip(0..).map(|(level, index)| level - slope * index as f32).collect();
    let (fitted, starts) = partition(&detrended, &is_usable);
    let jumps = || starts.iter().map(|&start| (start, fitted[start] - fitted[start - 1]));
    let total =
        |sign: f32| jumps().map(|jump| sign * jump.1).filter(|&size| size > 2.0 * LEAST_STEP_DB).sum::<f32>();
    if total(-1.0) < LEAST_ASYMMETRY.0 * total(1.0) + LEAST_ASYMMETRY.1 {
        return Vec::new();
    }

    let steps: Vec<(usize, f32)> = jumps().filter(|jump| jump.1 < -LEAST_STEP_DB).collect();
    let mut stairs = vec![0.0; levels.len()];
    steps.iter().for_each(|&(start, size)| stairs[start..].iter_mut().for_each(|stair| *stair += size));
    let even: Vec<f32> = (0..levels.len())
        .map(|index| if is_usable[index] { detrended[index] } else { fitted[index] } - stairs[index])
        .collect();
    let smooth = |values: &[f32]| smoothed(&smoothed(values, SMOOTHING), SMOOTHING);
    let (sums, counts) = (smooth(&even), smooth(&vec![1.0; even.len()]));
    let gain =
        |index: usize| from_db(-(sums[index] / counts[index] + stairs[index] + slope * index as f32)).sqrt();
    let gains: Vec<f32> = (0..levels.len()).map(gain).collect();
    for (index, sample) in signal.iter_mut().enumerate().chain(foreign.iter_mut().enumerate()) {
        *sample *= gains[(index.saturating_sub(within.start) / BLOCK).min(gains.len() - 1)];
    }
    // The crash that made a step lies among the unusable blocks next to it, or in the last one before.
    let around = |&(start, _): &(usize, f32)| {
        let before = is_usable[..start].iter().rev().take_while(|&&is_usable| !is_usable).count().max(1);
        let after = is_usable[start..].iter().take_while(|&&is_usable| !is_usable).count().max(1);
        within.start + (start - before) * BLOCK..within.start + (start + after) * BLOCK
    };
    // Such peaks turn the gain down by a little, again and again, and spoil nothing.
    let is_crash = |&&(start, size): &&(usize, f32)| {
        size < -LEAST_CRASH_STEP_DB || !is_usable[start - 1] || !is_usable[start]
    };
    steps.iter().filter(is_crash).map(around).collect()
}

/// Whether each block is neither a crash nor digital silence.
fn usable(levels: &[f32]) -> Vec<bool> {
    let median =
        |blocks: &[f32]| if blocks.is_empty() { f32::MIN } else { quantile(&mut blocks.to_vec(), 0.5) };
    let around = |index: usize| {
        median(&levels[index.saturating_sub(NEIGHBOURS)..index])
            .max(median(&levels[index + 1..levels.len().min(index + 1 + NEIGHBOURS)]))
    };
    (0..levels.len())
        .map(|index| levels[index] < around(index) + CRASH_DB && levels[index] > -150.0)
        .collect()
}

/// The straight pieces that fit best, and where each but the first starts.
fn partition(levels: &[f32], is_usable: &[bool]) -> (Vec<f32>, Vec<usize>) {
    // Running sums of 1, t, t², x, tx and x².
    let mut sums = vec![[0.0f64; 6]];
    for (index, (&level, &is_usable)) in levels.iter().zip(is_usable).enumerate() {
        let (time, level, weight) = (index as f64, f64::from(level), f64::from(is_usable));
        let terms = [1.0, time, time * time, level, time * level, level * level];
        sums.push(std::array::from_fn(|term| sums[index][term] + weight * terms[term]));
    }
    // The square error of a piece, its level at time zero, and its slope.
    let line = |first: usize, end: usize| {
        let [count, time, times, level, product, levels]: [f64; 6] =
            std::array::from_fn(|term| sums[end][term] - sums[first][term]);
        let share = 1.0 / count.max(1e-9);
        let covariance = product - time * level * share;
        let slope = covariance / (times - time * time * share + SLOPE_STIFFNESS);
        let error = if count < 2.0 { 1e6 } else { levels - level * level * share - slope * covariance };
        (error, (level - slope * time) * share, slope)
    };
    let mut best = vec![(0.0, 0)];
    for end in 1..=levels.len() {
        let costs = (end.saturating_sub(LONGEST_PIECE)..end)
            .map(|first| (best[first].0 + line(first, end).0 + PIECE_COST, first));
        best.push(costs.fold((f64::MAX, 0), |least, cost| if cost.0 < least.0 { cost } else { least }));
    }
    let (mut fitted, mut starts, mut end) = (vec![0.0; levels.len()], Vec::new(), levels.len());
    while end > 0 {
        let first = best[end].1;
        let (_, level, slope) = line(first, end);
        (first..end).for_each(|index| fitted[index] = (level + slope * index as f64) as f32);
        starts.extend((first > 0).then_some(first));
        end = first;
    }
    starts.reverse();
    (fitted, starts)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};

    fn noise_times(gain_db: impl Fn(usize) -> f32) -> (Vec<C32>, Vec<C32>) {
        let mut rng = random(1);
        let noise: Vec<C32> = (0..9000).flat_map(|_| [complex_gaussian(&mut rng); 4]).collect();
        (
            noise.iter().enumerate().map(|(index, sample)| sample * from_db(gain_db(index)).sqrt()).collect(),
            noise,
        )
    }

    #[test]
    fn a_sawtooth_of_gain_is_undone() {
        let (mut signal, noise) = noise_times(|index| (index % 4321) as f32 * 0.003);
        let steps = level(&mut signal, &mut [], 0..36_000, &[]);
        assert_eq!(steps.len(), 8);
        let is_clear = |index: &usize| !steps.iter().any(|step| step.contains(index));
        let errors: Vec<C32> = (0..36_000)
            .filter(is_clear)
            .map(|index| db((signal[index] / noise[index]).norm_sqr()).into())
            .collect();
        assert!(mean_power(&errors).sqrt() < 0.5, "{}", mean_power(&errors).sqrt());
    }

    #[test]
    fn fast_fading_is_left_alone() {
        let (mut signal, _) = noise_times(|index| 8.0 * (index as f32 / 150.0).sin());
        let before = signal.clone();
        assert!(level(&mut signal, &mut [], 0..36_000, &[]).is_empty() && signal == before);
    }
}
