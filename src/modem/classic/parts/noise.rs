//! The noise where and when each symbol was received. Interference on HF is mostly a crash, which
//! hits every tone for a moment, or a jammer, which hits some tones for long; so the estimate is a
//! level for each tone times a factor for each moment.

use crate::dsp::level::{mean, quantile};

/// The mean of the values within `half` places of each.
pub fn moving_mean(values: &[f32], half: usize) -> Vec<f32> {
    let mut sums = vec![0.0; values.len() + 1];
    for (index, &value) in values.iter().enumerate() {
        sums[index + 1] = sums[index] + f64::from(value);
    }
    let around = |index: usize| {
        let (first, end) = (index.saturating_sub(half), (index + half + 1).min(values.len()));
        ((sums[end] - sums[first]) / (end - first) as f64) as f32
    };
    (0..values.len()).map(around).collect()
}

/// The highest level that lasts for five values, which a static crash does not.
pub fn sustained_peak(levels: &[f32]) -> f32 {
    let lowest = |run: &[f32]| run.iter().copied().fold(f32::MAX, f32::min);
    levels.windows(levels.len().clamp(1, 5)).map(lowest).fold(0.0, f32::max)
}

/// Smooths the noise powers seen in rows of `tones` values. Where the noise stands clear of the
/// usual level, the excess is multiplied by `caution`.
pub fn noise_map(seen: &[f32], tones: usize, caution: f32) -> Vec<f32> {
    const HALF_ROWS: usize = 16;
    // Chance alone seldom takes a mean of 25 to 33 values this far over the usual level.
    const CHANCE: f32 = 1.4;
    let excess = |ratio: f32| 1.0 + caution * (ratio - CHANCE).max(0.0);
    let row_levels: Vec<f32> =
        seen.chunks(tones).map(|row| quantile(&mut row.to_vec(), 0.5) / std::f32::consts::LN_2).collect();
    let usual = quantile(&mut row_levels.clone(), 0.5).max(1e-12);
    let mut map = vec![usual; seen.len()];
    for tone in 0..tones {
        let calmed =
            seen.iter().skip(tone).step_by(tones).zip(&row_levels).map(|(seen, row)| seen / row.max(usual));
        for (row, ratio) in moving_mean(&calmed.collect::<Vec<_>>(), HALF_ROWS).into_iter().enumerate() {
            map[row * tones + tone] *= excess(ratio);
        }
    }
    for (levels, seen) in map.chunks_mut(tones).zip(seen.chunks(tones)) {
        let ratios: Vec<f32> = seen.iter().zip(&*levels).map(|(seen, level)| seen / level).collect();
        let factor = excess(mean(&ratios));
        levels.iter_mut().for_each(|level| *level *= factor);
    }
    map
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::dsp::level::db;

    #[test]
    fn a_crash_and_a_jammer_are_found_where_they_are() {
        let mut random = random(1);
        let truth = |row: usize, tone: usize| if row == 50 || tone == 7 { 200.0 } else { 2.0 };
        let seen: Vec<f32> =
            (0..2400).map(|n| truth(n / 24, n % 24) * complex_gaussian(&mut random).norm_sqr()).collect();
        let map = noise_map(&seen, 24, 1.0);
        for (row, tone) in [(50, 3), (49, 3), (51, 20), (20, 7), (20, 6), (99, 8)] {
            assert!(db(map[row * 24 + tone] / truth(row, tone)).abs() < 3.0, "{row} {tone}");
        }
    }
}
