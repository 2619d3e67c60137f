//! The places where a sound system lost or repeated samples: there the delay profile moves all at
//! once, where fading would change its shape and a clock error would slide it.

use std::ops::Range;

use super::stacking::Snapshots;
use crate::dsp::level::{arg_max, mean, quantile};

/// A jump must show between so many snapshots on each side, and again between so many. The first
/// rules out slow fading, and the second fast fading.
const WINDOWS: [usize; 2] = [3, 9];
/// The moved profile must match this well, and this many times better than the unmoved. Derived: two
/// equal paths and a slip as long as their gap give 2.
const LEAST_LIKENESS: f32 = 0.4;
const LEAST_RATIO: f32 = 1.7;
/// A profile counts where it is this many deviations over its floor. Tuned for no false slip in the
/// slowest modes on white noise.
const PROFILE_GATE: f32 = 13.0;
/// A jump spoils this many snapshots either side of it.
const REACH: usize = 3;
/// What a jump saves if it is likely, possible or sure. Measured on `poor`: from −5 dB up, a slip saves
/// 0.1 to 0.5, and fading passes 0.18 in one burst of ten.
pub const SAVINGS: [f32; 3] = [0.18, 0.08, 0.3];
/// Power under this many times a profile's median is noise, and costs nothing.
const COST_FLOOR: f32 = 3.0;

/// A profile's bins that stand out, with their powers scaled to unit energy.
pub type Profile = Vec<(usize, f32)>;

#[derive(Clone)]
pub struct Jump {
    middle: usize,
    /// It lies among these.
    pub snapshots: Range<usize>,
    /// How many bins later the paths come after it, round the circle.
    pub shift: usize,
    /// The paths before it.
    pub profile: Profile,
}

/// The jumps in these delay profiles, in order.
pub fn jumps(snapshots: &Snapshots) -> Vec<Jump> {
    let profiles = &snapshots.0;
    let bins = profiles[0].1.len();
    let summed = |snapshots: Range<usize>| {
        let mut sums = vec![0.0; bins];
        for (_, profile) in &profiles[snapshots.start..snapshots.end.min(profiles.len())] {
            sums.iter_mut().zip(profile).for_each(|(sum, power)| *sum += power);
        }
        gated(&sums, PROFILE_GATE)
    };
    let before = |middle: usize, count: usize| summed(middle.saturating_sub(count)..middle);
    let likenesses: Vec<[Vec<f32>; 2]> = (0..profiles.len())
        .map(|middle| {
            WINDOWS
                .map(|count| likeness(&before(middle, count), &summed(middle + 1..middle + 1 + count), bins))
        })
        .collect();
    // A clock error moves the profile alike all through the burst, and not far.
    let throughout = |shift: usize| likenesses.iter().map(|[near, _]| near[shift]).sum::<f32>();
    let slide = ((0..=bins / 8).chain(bins - bins / 8..bins))
        .max_by(|&a, &b| throughout(a).total_cmp(&throughout(b)))
        .unwrap_or(0);
    // At each snapshot, the best shift from those before it to those after, and how much better it is.
    let (mut ratios, shifts): (Vec<f32>, Vec<usize>) = (likenesses.iter())
        .map(|[near, far]| {
            let shift = arg_max(&near.iter().zip(far).map(|(near, far)| near * far).collect::<Vec<_>>());
            let around = |likeness: &[f32], bin: usize| {
                [bins - 1, 0, 1].iter().map(|step| likeness[(bin + step) % bins]).fold(0.02, f32::max)
            };
            let unmoved = around(near, 0).max(around(near, slide));
            let ratio = (near[shift] / unmoved).min(far[shift] / around(far, 0));
            (if near[shift].min(far[shift]) > LEAST_LIKENESS { ratio } else { 0.0 }, shift)
        })
        .unzip();
    let mut jumps = Vec::new();
    while ratios[arg_max(&ratios)] > LEAST_RATIO {
        let middle = arg_max(&ratios);
        let snapshots = middle.saturating_sub(REACH)..(middle + REACH + 1).min(profiles.len());
        ratios[snapshots.clone()].fill(0.0);
        jumps.push(Jump { middle, snapshots, shift: shifts[middle], profile: before(middle, WINDOWS[1]) });
    }
    jumps.sort_by_key(|jump| jump.middle);
    jumps
}

/// Those of the `jumps` that save at least this much. One path fading as another rises passes for a
/// jump, but saves little. The least goes first, since the others are then judged over longer times.
pub fn confirmed(Snapshots(profiles): &Snapshots, mut jumps: Vec<Jump>, least_saving: f32) -> Vec<Jump> {
    loop {
        let shortfall = |(index, jump): (usize, &Jump)| {
            let first = index.checked_sub(1).map_or(0, |before| jumps[before].middle + 1);
            let end = jumps.get(index + 1).map_or(profiles.len(), |next| next.middle);
            least_saving - saving(&profiles[first..jump.middle], &profiles[jump.middle + 1..end], jump.shift)
        };
        let shortfalls: Vec<f32> = jumps.iter().enumerate().map(shortfall).collect();
        if shortfalls.iter().all(|&shortfall| shortfall <= 0.0) {
            return jumps;
        }
        jumps.remove(arg_max(&shortfalls));
    }
}

/// The share by which one profile explains both sides more cheaply when the later is moved back. The
/// cost is Whittle's, the sum of the profile's logarithms, in which a faded path still counts.
fn saving(before: &[(f64, Vec<f32>)], after: &[(f64, Vec<f32>)], shift: usize) -> f32 {
    let bins = before[0].1.len();
    let [before, after] = [before, after].map(|side| {
        let mean = |bin: usize| side.iter().map(|(_, profile)| profile[bin]).sum::<f32>() / side.len() as f32;
        (0..bins).map(mean).collect::<Vec<f32>>()
    });
    let floor = COST_FLOOR * quantile(&mut [&before[..], &after].concat(), 0.5).max(1.0);
    let cost = |shift: usize| -> f32 {
        (0..bins).map(|bin| ((before[bin] + after[(bin + shift) % bins]) / (2.0 * floor)).max(1.0).ln()).sum()
    };
    cost(0) / cost(shift).max(1.0) - 1.0
}

/// The bins that are this many deviations over a profile's floor.
pub fn gated(profile: &[f32], deviations: f32) -> Profile {
    let floor = quantile(&mut profile.to_vec(), 0.5);
    let deviation =
        mean(&profile.iter().map(|power| (power - floor).abs().min(4.0 * floor + 1.0)).collect::<Vec<_>>());
    let gate = (floor + deviations * deviation.max(0.5)).max(0.1 * profile[arg_max(profile)]);
    let kept: Profile = profile
        .iter()
        .enumerate()
        .filter(|bin| *bin.1 > gate)
        .map(|(bin, power)| (bin, power - floor))
        .collect();
    let size = kept.iter().map(|bin| bin.1 * bin.1).sum::<f32>().sqrt();
    kept.into_iter().map(|(bin, power)| (bin, power / size)).collect()
}

/// How well `after` matches `before` moved by each number of bins.
fn likeness(before: &Profile, after: &Profile, bins: usize) -> Vec<f32> {
    let mut likeness = vec![0.0; bins];
    for (from, a) in before {
        after.iter().for_each(|(to, b)| likeness[(to + bins - from) % bins] += a * b);
    }
    likeness
}
