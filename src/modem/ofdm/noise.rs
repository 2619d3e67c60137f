//! How the noise varies over a grid: by carrier, by symbol, and in patches.
//!
//! A mean is believed only as far as it stands out from chance (the non-negative garrote of
//! Breiman, "Better subset regression using the nonnegative garrote", 1995), so that on white noise
//! every cell is weighted alike and nothing is lost.

use crate::dsp::level::quantile;

/// Symbols either side of a cell that make up its patch. Chosen, not tuned: enough to average over,
/// and short enough to follow Morse.
const PATCH_REACH: usize = 3;
// These were tuned on carriers, Morse and static crashes, to cost under 0.1 dB on white noise.
/// While carriers are sought, no cell counts for more than this many times the usual power.
const CELL_CAP: f32 = 12.0;
/// A subcarrier this much noisier than the rest is jammed, and is left out of the symbols' sums.
const JAMMED: f32 = 3.0;
/// An excess is believed once its square tops this many variances of chance: for a subcarrier or a
/// symbol, and for a patch, of which there are far more.
const LINE_CHANCE: f32 = 6.0;
const PATCH_CHANCE: f32 = 14.0;
/// One cell is believed to be this many times less noisy than it looks; noise tops 6 once in 400.
const LONE_CELL: f32 = 6.0;
/// The mean of a sum of n powers over its median is about 1 + this/n. Derived from the gamma distribution.
const MEDIAN_BIAS: f32 = 0.33;

/// For each cell, how many times the usual noise it has, given one noisy power for each.
/// `least` bounds the factor of a quiet carrier.
pub fn unevenness(mut power: Vec<f32>, carriers: usize, least: f32) -> Vec<f32> {
    let symbols = power.len() / carriers;
    let mut factor = vec![1.0; power.len()];
    // Symbols first, with a jammed carrier's share capped; or else one crash would mark them all.
    let usual = quantile(&mut power.iter().step_by(1 + power.len() / 1024).copied().collect::<Vec<_>>(), 0.5)
        .max(1e-30);
    let capped: Vec<f32> = power.iter().map(|power| power.min(CELL_CAP * usual)).collect();
    let first = by_carrier(&capped, carriers, least);
    let mut sums: Vec<f32> = (power.chunks(carriers))
        .map(|row| {
            row.iter()
                .zip(&first)
                .map(|(power, first)| if *first > JAMMED { usual } else { power / first })
                .sum()
        })
        .collect();
    stand_out(&mut sums, carriers, 1.0);
    for ((power, factor), by_symbol) in power.chunks_mut(carriers).zip(factor.chunks_mut(carriers)).zip(sums)
    {
        apply(power, factor, std::iter::repeat(by_symbol));
    }
    let by_carrier = by_carrier(&power, carriers, least);
    for (power, factor) in power.chunks_mut(carriers).zip(factor.chunks_mut(carriers)) {
        apply(power, factor, by_carrier.iter().copied());
    }

    let scale = power.len() as f32 / power.iter().sum::<f32>().max(1e-30);
    let mut patch = vec![0.0; carriers];
    for (symbol, factor) in factor.chunks_mut(carriers).enumerate() {
        let rows = symbol.saturating_sub(PATCH_REACH)..(symbol + PATCH_REACH + 1).min(symbols);
        patch.fill(0.0);
        for row in power[rows.start * carriers..rows.end * carriers].chunks(carriers) {
            patch.iter_mut().zip(row).for_each(|(sum, power)| *sum += power);
        }
        let own = &power[symbol * carriers..][..carriers];
        for ((factor, patch), own) in factor.iter_mut().zip(&patch).zip(own) {
            *factor *= believed(patch * scale / rows.len() as f32, PATCH_CHANCE / rows.len() as f32)
                .max(own * scale / LONE_CELL)
                .max(1.0);
        }
    }
    factor
}

fn by_carrier(power: &[f32], carriers: usize, least: f32) -> Vec<f32> {
    let mut sums = vec![0.0; carriers];
    for row in power.chunks(carriers) {
        sums.iter_mut().zip(row).for_each(|(sum, power)| *sum += power);
    }
    stand_out(&mut sums, power.len() / carriers, least);
    sums
}

/// Turns sums of `count` powers each into factors over the usual sum.
fn stand_out(sums: &mut [f32], count: usize, least: f32) {
    let usual = quantile(&mut sums.to_vec(), 0.5).max(1e-30) * (1.0 + MEDIAN_BIAS / count as f32);
    sums.iter_mut().for_each(|sum| *sum = believed(*sum / usual, LINE_CHANCE / count as f32).max(least));
}

/// A ratio drawn towards one; all the way, if its squared distance from one is under `chance`.
fn believed(ratio: f32, chance: f32) -> f32 {
    let excess = ratio - 1.0;
    if excess * excess > chance { ratio - chance / excess } else { 1.0 }
}

fn apply(power: &mut [f32], factor: &mut [f32], found: impl Iterator<Item = f32>) {
    for ((power, factor), found) in power.iter_mut().zip(factor).zip(found) {
        *power /= found;
        *factor *= found;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::dsp::level::mean;

    #[test]
    fn finds_a_jammed_carrier_and_a_crash_and_leaves_the_rest() {
        let mut rng = random(3);
        let truth = |cell: usize| {
            if cell % 50 == 7 {
                30.0
            } else if cell / 50 == 90 {
                10.0
            } else {
                1.0
            }
        };
        let power = (0..10_000).map(|cell| truth(cell) * complex_gaussian(&mut rng).norm_sqr()).collect();
        let factor = unevenness(power, 50, 0.1);
        for level in [1.0, 10.0, 30.0] {
            let found: Vec<f32> =
                (0..10_000).filter(|&cell| truth(cell) == level).map(|cell| factor[cell]).collect();
            let tolerance = if level == 1.0 { 0.04 } else { 0.35 };
            assert!((mean(&found) / level - 1.0).abs() < tolerance, "{level}: {}", mean(&found));
        }
    }
}
