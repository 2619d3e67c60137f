//! Add, compare and select in plain Rust: fixed-size arrays and no branches, which the compiler
//! turns into SSE2 or NEON.

use std::array::from_fn;

use super::{Costs, LANES, NORMALISE_STEPS, UNREACHED, Viterbi};

type Lanes = [i16; LANES];

/// The cheaper way into each of sixteen states, and a bit at every second place for a high one.
#[inline(always)]
fn select(low: &Lanes, low_cost: &Lanes, high: &Lanes, high_cost: &Lanes) -> (Lanes, u32) {
    let low: Lanes = from_fn(|lane| low[lane].wrapping_add(low_cost[lane]));
    let high: Lanes = from_fn(|lane| high[lane].wrapping_add(high_cost[lane]));
    let flags: [u16; LANES] = from_fn(|lane| u16::from(high[lane] < low[lane]) << (2 * (lane % 8)));
    let pack = |flags: &[u16]| u32::from(flags.iter().fold(0, |word, flag| word | flag));
    (from_fn(|lane| low[lane].min(high[lane])), pack(&flags[..8]) | pack(&flags[8..]) << 16)
}

/// The decisions of every step and the last path costs; `watch` sees the costs after each step.
pub(super) fn forward(
    decoder: &Viterbi,
    costs: &[Costs],
    mut watch: impl FnMut(&[i16]),
) -> (Vec<u64>, Vec<i16>) {
    let labels = 1 << decoder.code.outputs();
    let lanes_with: [Lanes; 8] =
        from_fn(|label| decoder.lane_labels.map(|own| -i16::from(usize::from(own) == label)));
    let mut paths = vec![UNREACHED; decoder.states];
    paths[0] = 0;
    let mut next = paths.clone();
    let mut decisions = vec![0; costs.len() * decoder.words_per_step()];
    let mut branches = [[0; LANES]; 8];
    for (step, (costs, words)) in costs.iter().zip(decisions.chunks_mut(decoder.words_per_step())).enumerate()
    {
        for (group_label, branch) in branches[..labels].iter_mut().enumerate() {
            *branch = lanes_with[..labels].iter().enumerate().fold([0; LANES], |branch, (label, lanes)| {
                from_fn(|lane| branch[lane] | lanes[lane] & costs[(label ^ group_label) % 8])
            });
        }
        let (lows, highs) = paths.as_chunks::<LANES>().0.split_at(decoder.group_labels.len());
        let groups = next.as_chunks_mut::<{ 2 * LANES }>().0.iter_mut().zip(&decoder.group_labels);
        for (group, ((next, labels), (low, high))) in groups.zip(lows.iter().zip(highs)).enumerate() {
            let branch = |index: usize| &branches[usize::from(labels[index]) % 8];
            let (even, even_flags) = select(low, branch(0), high, branch(1));
            let (odd, odd_flags) = select(low, branch(2), high, branch(3));
            for (lane, pair) in next.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                *pair = [even[lane], odd[lane]];
            }
            words[group / 2] |= u64::from(even_flags | odd_flags << 1) << (32 * (group % 2));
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
