//! An impulse blanker: it silences what rises far above the level both before it and after it.
//! Looking ahead is what tells a static crash from the start of a strong signal.

use std::ops::Range;

use super::level::{energy, mean, quantile};
use super::{C32, HOP};

/// The blanker decides for one millisecond at a time.
const BLOCK: usize = 12;
const HOP_BLOCKS: usize = HOP / BLOCK;
const AHEAD_BLOCKS: usize = HOP_BLOCKS / 2;
const PAST_BLOCKS: usize = 3 * HOP_BLOCKS;
/// Blanking starts and stops at these multiples of the surrounding level's upper quartile. No
/// mode's own peaks reach the first.
const START_AND_STOP: (f32, f32) = (7.0, 1.6);

/// The blanker and its memory. It delays the signal by half a hop.
pub struct Blanker {
    held: [C32; HOP / 2],
    /// Block energies: the past, the hop being decided, and what is ahead of it.
    energies: [f32; PAST_BLOCKS + HOP_BLOCKS + AHEAD_BLOCKS],
    blanking: bool,
}

impl Default for Blanker {
    fn default() -> Self {
        Self { held: [C32::ZERO; HOP / 2], energies: [0.0; _], blanking: false }
    }
}

impl Blanker {
    /// Replaces a hop by the delayed signal, blanked if `enabled`, and returns the parts blanked.
    pub fn process(&mut self, hop: &mut [C32; HOP], enabled: bool) -> Vec<Range<usize>> {
        self.energies.copy_within(HOP_BLOCKS.., 0);
        let newest = self.energies[PAST_BLOCKS + AHEAD_BLOCKS..].iter_mut();
        newest.zip(hop.chunks(BLOCK)).for_each(|(to, block)| *to = energy(block));
        hop.rotate_right(HOP / 2);
        hop[..HOP / 2].swap_with_slice(&mut self.held);

        let past = quantile(&mut self.energies[..PAST_BLOCKS].to_vec(), 0.75);
        let mut gaps: Vec<Range<usize>> = Vec::new();
        for (block, energies) in self.energies[PAST_BLOCKS..].windows(AHEAD_BLOCKS + 1).enumerate() {
            let level = past.max(mean(&energies[AHEAD_BLOCKS - 4..]));
            let lasts = self.blanking && mean(&energies[..2]) > START_AND_STOP.1 * level;
            self.blanking = enabled && (lasts || mean(&energies[..2]) > START_AND_STOP.0 * level);
            if self.blanking {
                add_gap(&mut gaps, block * BLOCK..(block + 1) * BLOCK);
            }
        }
        gaps.iter().for_each(|gap| hop[gap.clone()].fill(C32::ZERO));
        gaps
    }

    /// Blanks a whole signal in place, and returns the parts blanked.
    pub fn apply(signal: &mut [C32]) -> Vec<Range<usize>> {
        let (mut blanker, mut gaps) = (Self::default(), Vec::new());
        for start in (0..signal.len() + HOP / 2).step_by(HOP) {
            let mut hop = std::array::from_fn(|index| signal.get(start + index).copied().unwrap_or_default());
            let place = |index: usize| (start + index).saturating_sub(HOP / 2).min(signal.len());
            blanker
                .process(&mut hop, true)
                .iter()
                .for_each(|gap| add_gap(&mut gaps, place(gap.start)..place(gap.end)));
        }
        gaps.iter().for_each(|gap| signal[gap.clone()].fill(C32::ZERO));
        gaps
    }
}

fn add_gap(gaps: &mut Vec<Range<usize>>, gap: Range<usize>) {
    match gaps.last_mut() {
        Some(last) if last.end == gap.start => last.end = gap.end,
        _ => gaps.push(gap),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};

    #[test]
    fn blanks_a_crash_but_not_the_start_of_a_signal() {
        let mut rng = random(1);
        let level = |n: usize| match n {
            0..5000 => 1.0,
            5000..9000 => 1.0 + 20.0 * (-((n - 5000) as f32) / 60.0).exp(),
            _ => 50.0,
        };
        let mut signal: Vec<C32> = (0..20_000).map(|n| complex_gaussian(&mut rng) * level(n)).collect();
        let mut gaps = Blanker::apply(&mut signal);
        gaps.retain(|gap| gap.start < 19_000);
        assert_eq!(gaps.len(), 1, "{gaps:?}");
        assert!((4970..=5000).contains(&gaps[0].start) && (5130..5400).contains(&gaps[0].end), "{gaps:?}");
    }
}
