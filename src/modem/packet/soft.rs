//! Demodulated bits with their doubts, and the likeliest ways in which they are wrong.
//!
//! A sequence detector errs in short patterns, not bit by bit, so the trials of Chase ("A class of
//! algorithms for decoding block codes with channel measurement information", 1972) are made of
//! those patterns. A cost is a natural logarithm of odds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// Error events that cost more than this are not worth keeping.
pub const COSTLIEST_EVENT: f32 = 14.0;
/// A crash or another station can make any byte wrong, however sure its bits look. This is the
/// cost of one in thirty being replaced at random.
const COSTLIEST_BYTE: f32 = 9.0;
/// The error events that trials are made of.
const EVENTS_IN_TRIALS: usize = 32;

/// One way in which the detector may have erred.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ErrorEvent {
    pub first_bit: usize,
    /// The wrong bits, with `first_bit` lowest.
    pub pattern: u32,
    pub cost: f32,
}

impl ErrorEvent {
    fn bits(self) -> impl Iterator<Item = usize> {
        (self.first_bit..self.end()).filter(move |place| self.pattern >> (place - self.first_bit) & 1 == 1)
    }

    fn end(self) -> usize {
        self.first_bit + (u32::BITS - self.pattern.leading_zeros()) as usize
    }
}

/// The likeliest bits, and what is in doubt about them.
#[derive(Clone, Debug)]
pub struct SoftBits {
    pub bits: Vec<u8>,
    /// The magnitude of each bit's LLR.
    pub reliability: Vec<f32>,
    /// In order of their first bits.
    events: Vec<ErrorEvent>,
    /// For each place, the cost of there being no error before it.
    doubt_before: Vec<f32>,
}

impl SoftBits {
    pub fn new(bits: Vec<u8>, reliability: Vec<f32>, mut events: Vec<ErrorEvent>) -> Self {
        events.sort_by_key(|event| (event.first_bit, event.pattern));
        events.dedup_by_key(|event| (event.first_bit, event.pattern));
        let mut doubt_before = vec![0.0; bits.len() + 1];
        events.iter().for_each(|event| doubt_before[event.first_bit + 1] += (-event.cost).exp().ln_1p());
        (0..bits.len()).for_each(|place| doubt_before[place + 1] += doubt_before[place]);
        Self { bits, reliability, events, doubt_before }
    }

    /// Bits that err one by one.
    #[cfg(any(test, feature = "internals"))]
    pub fn from_llrs(llrs: &[f32]) -> Self {
        let reliability: Vec<f32> = llrs.iter().map(|llr| llr.abs()).collect();
        let doubtful = reliability.iter().enumerate().filter(|(_, cost)| **cost < COSTLIEST_EVENT);
        let events = doubtful.map(|(first_bit, &cost)| ErrorEvent { first_bit, pattern: 1, cost }).collect();
        Self::new(llrs.iter().copied().map(crate::fec::bits::decide).collect(), reliability, events)
    }

    pub fn len(&self) -> usize {
        self.bits.len()
    }

    /// With the two tones exchanged, as the other sideband has them.
    pub fn inverted(&self) -> Self {
        Self { bits: self.bits.iter().map(|bit| bit ^ 1).collect(), ..self.clone() }
    }

    /// With NRZI undone: a change of tone is a zero.
    pub fn without_nrzi(&self) -> Self {
        let pairs = || (0..self.len()).map(|place| (place.saturating_sub(1), place));
        let spread =
            |event: &ErrorEvent| ErrorEvent { pattern: event.pattern ^ event.pattern << 1, ..*event };
        Self::new(
            pairs().map(|(last, this)| 1 ^ self.bits[last] ^ self.bits[this]).collect(),
            pairs().map(|(last, this)| self.reliability[last].min(self.reliability[this])).collect(),
            self.events.iter().map(spread).collect(),
        )
    }

    /// The cost of these bits all being right as they stand.
    pub fn doubt(&self, bits: Range<usize>) -> f32 {
        self.doubt_before[bits.end] - self.doubt_before[bits.start]
    }

    /// How much less likely it is that `sent` was sent from `start` on than what stands there.
    pub fn distance(&self, start: usize, sent: &[u8]) -> f32 {
        let byte_cost = |(index, byte): (usize, &[u8])| {
            let first = start + 8 * index;
            let wrong = (first..).zip(byte).filter(|&(place, &bit)| self.bits[place] != bit);
            // Two wrong bits close together are one event.
            let (mut total, mut unpaired) = (0.0, None::<usize>);
            for (place, _) in wrong {
                let partner = unpaired.take().filter(|last| place - last <= 2);
                total +=
                    (self.reliability[place] - partner.map_or(0.0, |last| self.reliability[last])).max(0.0);
                unpaired = partner.is_none().then_some(place);
            }
            f32::min(total, COSTLIEST_BYTE)
        };
        sent.chunks(8).enumerate().map(byte_cost).sum()
    }

    /// The cost of `sent` being what was sent from `start` on.
    pub fn cost(&self, start: usize, sent: &[u8]) -> f32 {
        self.doubt(start..start + sent.len()) + self.distance(start, sent)
    }

    /// How many bits differ from `sent`.
    pub fn errors(&self, start: usize, sent: &[u8]) -> usize {
        self.bits[start..].iter().zip(sent).filter(|(heard, sent)| heard != sent).count()
    }

    /// Every place where no more than `most_errors` bits differ from a word of up to 64.
    pub fn places_of(&self, word: &[u8], most_errors: u32) -> impl Iterator<Item = usize> {
        let (wanted, mask) = (crate::fec::bits::to_number(word), u64::MAX >> (64 - word.len()));
        let (mut recent, length) = (0, word.len());
        self.bits.iter().enumerate().filter_map(move |(place, &bit)| {
            recent = (recent << 1 | u64::from(bit)) & mask;
            (place + 1).checked_sub(length).filter(|_| (recent ^ wanted).count_ones() <= most_errors)
        })
    }

    /// What these bits may have been, likeliest first, each with its cost. The first is as heard.
    pub fn trials(&self, bits: Range<usize>) -> impl Iterator<Item = (Vec<u8>, f32)> {
        let from = |place: usize| self.events.partition_point(|event| event.first_bit < place);
        let near = &self.events[from(bits.start.saturating_sub(u32::BITS as usize))..from(bits.end)];
        let mut events: Vec<ErrorEvent> =
            near.iter().copied().filter(|event| event.end() > bits.start).collect();
        events.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        events.truncate(EVENTS_IN_TRIALS);
        // Every set of events has one parent that costs no more: itself with its last event
        // dropped, or exchanged for the one before. Positive floats sort as their bits do.
        let mut queue = BinaryHeap::from([(Reverse(self.doubt(bits.clone()).max(0.0).to_bits()), 0u32)]);
        std::iter::from_fn(move || {
            let (Reverse(cost), set) = queue.pop()?;
            let (cost, next) = (f32::from_bits(cost), (u32::BITS - set.leading_zeros()) as usize);
            if let Some(event) = events.get(next) {
                queue.push((Reverse((cost + event.cost).to_bits()), set | 1 << next));
                if let Some(last) = next.checked_sub(1) {
                    let exchanged = cost + (event.cost - events[last].cost);
                    queue.push((Reverse(exchanged.to_bits()), set ^ 3 << last));
                }
            }
            let mut trial = self.bits[bits.clone()].to_vec();
            let chosen = events.iter().enumerate().filter(|(index, _)| set >> index & 1 == 1);
            for place in chosen.flat_map(|(_, event)| event.bits()).filter(|place| bits.contains(place)) {
                trial[place - bits.start] ^= 1;
            }
            Some((trial, cost))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trials_are_every_word_in_order_of_probability() {
        let trials: Vec<_> = SoftBits::from_llrs(&[1.0, -2.5, 0.3, 4.0, -0.9]).trials(0..5).collect();
        assert_eq!(
            (trials.len(), &trials[0].0, &trials[1].0),
            (32, &vec![0, 1, 0, 0, 1], &vec![0, 1, 1, 0, 1])
        );
        assert!(trials.is_sorted_by(|a, b| a.1 <= b.1 + 1e-5));
        assert!((trials.iter().map(|(_, cost)| (-cost).exp()).sum::<f32>() - 1.0).abs() < 1e-4);
    }
}
