//! Add, compare and select in plain Rust: fixed-size arrays and no branches, which the compiler
//! turns into SSE2 or NEON.

use std::array::from_fn;

use super::butterflies::{Butterflies, Costs, LANES, NORMALISE_STEPS, UNREACHED};

type Lanes = [i16; LANES];

/// Sixteen butterflies: the costs of their 32 next states, and a bit for each that came from `high`.
#[inline(always)]
fn butterflies(low: &Lanes, high: &Lanes, branches: [&Lanes; 4], next: &mut [i16; 2 * LANES]) -> u32 {
    let mut from_high = [0u8; 2 * LANES];
    for lane in 0..LANES {
        for odd in 0..2 {
            let by_low = low[lane].wrapping_add(branches[2 * odd][lane]);
            let by_high = high[lane].wrapping_add(branches[2 * odd + 1][lane]);
            next[2 * lane + odd] = by_low.min(by_high);
            from_high[2 * lane + odd] = u8::from(by_high < by_low);
        }
    }
    // The product gathers the lowest bit of each of eight bytes in its top byte.
    let gather =
        |bytes: &[u8; 8]| (u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u32;
    from_high.as_chunks().0.iter().rev().fold(0, |flags, bytes| flags << 8 | gather(bytes))
}

/// The decisions of every step and the last path costs; `watch` sees the costs after each step.
pub(super) fn forward(
    trellis: &Butterflies,
    costs: &[Costs],
    mut watch: impl FnMut(&[i16]),
) -> (Vec<u64>, Vec<i16>) {
    let labels = 1 << trellis.outputs;
    let lanes_with: [Lanes; 8] =
        from_fn(|label| trellis.lane_labels.map(|own| -i16::from(usize::from(own) == label)));
    let mut paths = vec![UNREACHED; trellis.states];
    paths[0] = 0;
    let mut next = paths.clone();
    let mut decisions = vec![0; costs.len() * trellis.words_per_step()];
    let mut branches = [[0; LANES]; 8];
    for (step, (costs, words)) in costs.iter().zip(decisions.chunks_mut(trellis.words_per_step())).enumerate()
    {
        for (group_label, branch) in branches[..labels].iter_mut().enumerate() {
            let mut sum = [0; LANES];
            for (label, lanes) in lanes_with[..labels].iter().enumerate() {
                let cost = costs[(label ^ group_label) % 8];
                for lane in 0..LANES {
                    sum[lane] |= lanes[lane] & cost;
                }
            }
            *branch = sum;
        }
        let (lows, highs) = paths.as_chunks::<LANES>().0.split_at(trellis.group_labels.len());
        let groups = next.as_chunks_mut::<{ 2 * LANES }>().0.iter_mut().zip(&trellis.group_labels);
        for (group, ((next, labels), (low, high))) in groups.zip(lows.iter().zip(highs)).enumerate() {
            let branch = |index: usize| &branches[usize::from(labels[index]) % 8];
            let flags = butterflies(low, high, [branch(0), branch(1), branch(2), branch(3)], next);
            words[group / 2] |= u64::from(flags) << (32 * (group % 2));
        }
        std::mem::swap(&mut paths, &mut next);
        if (step + 1) % NORMALISE_STEPS == 0 {
            let base = paths[0];
            paths.iter_mut().for_each(|cost| *cost -= base);
        }
        watch(&paths);
    }
    (decisions, paths)
}
