//! Interleavers (Bhargava et al., "Coding for frequency hopped spread spectrum satellite
//! communications", 1990, chapter 4).
//!
//! Each is a periodic rule that gives every symbol a slot in time. A burst has no time to flush a
//! delay line, so the rule is applied to a whole number of periods, slots past the end wrap round
//! to the start, and slots left empty are dropped.

/// A rule for reordering symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interleaver {
    /// `words` runs of `length` symbols are written as columns and read by rows.
    Block { words: usize, length: usize },
    /// Neighbours go to successive frames, `width / frames` places apart (Farrell and Goodman).
    Diagonal { frames: usize, width: usize },
    /// Forney's: symbol i of every `arms` is delayed by `step · (i · stride mod arms)` turns. A
    /// stride other than 1, which must share no factor with `arms`, gives the modular form.
    Convolutional { arms: usize, step: usize, stride: usize },
    /// Runs of `length` symbols are written down `length − 1` columns, each starting a row lower.
    Helical { length: usize },
    /// `2^bits` symbols are read in the order A ← (multiplier · A + increment) mod 2^bits, from 0.
    /// The increment is odd, and the multiplier one more than a multiple of 4.
    Congruential { bits: u32, multiplier: usize, increment: usize },
    /// McEliece's: a memory addressed by all but the top bit of a maximal shift register with this
    /// primitive polynomial gives up its symbol for the new one.
    McEliece { polynomial: usize },
}

impl Interleaver {
    /// Leaves the order alone.
    pub const NONE: Self = Self::Block { words: 1, length: 1 };

    /// A congruential interleaver whose one period covers this many symbols.
    pub fn congruential_over(symbols: usize) -> Self {
        let period = symbols.next_power_of_two().max(8);
        Self::Congruential {
            bits: period.ilog2(),
            multiplier: period / 8 * 4 + 5,
            increment: (period * 3 / 8) | 1,
        }
    }

    /// The slot of each symbol of the first period; each later period's come a period later.
    fn slots(self) -> Vec<usize> {
        match self {
            Self::Block { words, length } => {
                (0..words * length).map(|n| n % length * words + n / length).collect()
            }
            Self::Diagonal { frames, width } => (0..frames * width)
                .map(|n| n % frames * width + (n % frames * (width / frames) + n / frames) % width)
                .collect(),
            Self::Convolutional { arms, step, stride } => {
                (0..arms).map(|arm| arm + arms * step * (arm * stride % arms)).collect()
            }
            Self::Helical { length } => {
                (0..length * (length - 1)).map(|n| n + n % length * (length - 2)).collect()
            }
            Self::Congruential { bits, multiplier, increment } => {
                let mut slots = vec![0; 1 << bits];
                let mut address = 0;
                for slot in 0..slots.len() {
                    slots[address] = slot;
                    address = address.wrapping_mul(multiplier).wrapping_add(increment) % slots.len();
                }
                slots
            }
            Self::McEliece { polynomial } => {
                let size = 1 << polynomial.ilog2();
                let shift = |state: &usize| Some((2 * state).min((2 * state) ^ polynomial));
                let addresses: Vec<usize> = std::iter::successors(Some(1), shift)
                    .take(2 * size)
                    .map(|state| state % (size / 2))
                    .collect();
                let next_visit =
                    |time: usize| (time + 1..).find(|&later| addresses[later] == addresses[time]);
                (0..size - 1).filter_map(next_visit).collect()
            }
        }
    }

    /// For each place in the output, the place in the input that it comes from.
    pub fn order(self, symbols: usize) -> Vec<usize> {
        let slots = self.slots();
        let span = symbols.next_multiple_of(slots.len());
        let mut sources = vec![None; span];
        for source in 0..symbols {
            let phase = source % slots.len();
            sources[(source - phase + slots[phase]) % span] = Some(source);
        }
        sources.into_iter().flatten().collect()
    }

    /// The symbols in the order to send them.
    pub fn interleave<T: Copy>(self, symbols: &[T]) -> Vec<T> {
        self.order(symbols.len()).into_iter().map(|source| symbols[source]).collect()
    }

    /// Received symbols back in their first order.
    pub fn deinterleave<T: Copy>(self, received: &[T]) -> Vec<T> {
        let mut symbols = received.to_vec();
        self.order(received.len())
            .into_iter()
            .zip(received)
            .for_each(|(source, &symbol)| symbols[source] = symbol);
        symbols
    }

    /// The symbols after which the rule repeats.
    pub fn period(self) -> usize {
        self.slots().len()
    }

    /// The least delay, in symbols, with which it and its inverse can work on a stream.
    pub fn delay(self) -> usize {
        let delays =
            || self.slots().into_iter().enumerate().map(|(source, slot)| slot as isize - source as isize);
        delays().max().unwrap_or(0).abs_diff(delays().min().unwrap_or(0))
    }

    /// The n of a (b, n) interleaver: how far apart in the input any two symbols lie that a burst
    /// of `burst` hits.
    pub fn separation(self, burst: usize) -> usize {
        self.pairs_within(burst).into_iter().map(|(_, one, other)| one.abs_diff(other)).min().unwrap_or(0)
    }

    /// The longest burst that hits no codeword of this length twice.
    pub fn depth(self, word: usize) -> usize {
        let pairs = self.pairs_within(self.delay() + 2).into_iter();
        pairs.filter(|(_, one, other)| one / word == other / word).map(|pair| pair.0).min().unwrap_or(0)
    }

    /// Symbols that lie within a burst in the steady state: their distance there, and their places
    /// in the input.
    fn pairs_within(self, burst: usize) -> Vec<(usize, usize, usize)> {
        let settled = self.delay() + self.period();
        let order = self.order((4 * settled + burst).next_multiple_of(self.period()));
        let pairs = (settled..2 * settled).flat_map(|place| (1..burst).map(move |apart| (place, apart)));
        pairs.map(|(place, apart)| (apart, order[place], order[place + apart])).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Interleaver::*;
    use super::*;

    #[test]
    fn every_kind_restores_any_number_of_symbols() {
        for symbols in [0, 1, 29, 384, 1000] {
            let input: Vec<usize> = (0..symbols).collect();
            for interleaver in [
                Block { words: 5, length: 7 },
                Diagonal { frames: 8, width: 48 },
                Convolutional { arms: 7, step: 2, stride: 3 },
                Helical { length: 6 },
                Interleaver::congruential_over(symbols),
                McEliece { polynomial: 0x25 },
            ] {
                let sent = interleaver.interleave(&input);
                assert_eq!(interleaver.deinterleave(&sent), input, "{interleaver:?}");
                assert!(symbols < 29 || sent != input);
            }
        }
    }

    #[test]
    fn a_block_interleaver_has_the_papers_depth_and_delay() {
        let interleaver = Block { words: 5, length: 7 };
        assert_eq!((interleaver.depth(7), interleaver.delay()), (5, 2 * 4 * 6));
    }

    #[test]
    fn forneys_interleaver_has_the_papers_separation_and_delay() {
        let interleaver = Convolutional { arms: 5, step: 3, stride: 1 };
        assert_eq!((interleaver.separation(5), interleaver.delay()), (5 * 3 - 1, 4 * 3 * 5));
        let modular = Convolutional { arms: 5, step: 3, stride: 2 };
        assert!(modular.delay().abs_diff(interleaver.delay()) < 5 && modular.separation(5) > 10);
    }

    #[test]
    fn the_helical_interleaver_is_figure_4_2() {
        let sent = Helical { length: 4 }.interleave(b"ABfaCDbcEFde");
        assert_eq!(&sent, b"AcdBCefDEabF");
        let interleaver = Helical { length: 9 };
        assert_eq!((interleaver.depth(9), interleaver.separation(8), interleaver.delay()), (8, 7, 8 * 7));
    }

    #[test]
    fn mcelieces_interleaver_has_every_delay_once() {
        let interleaver = McEliece { polynomial: 0x43 };
        let mut delays: Vec<usize> =
            interleaver.slots().iter().enumerate().map(|(time, slot)| slot - time).collect();
        delays.sort_unstable();
        assert_eq!(delays, (1..=63).collect::<Vec<_>>());
        assert_eq!(interleaver.depth(16), 1);
    }

    #[test]
    fn the_diagonal_puts_neighbours_a_frame_and_six_bits_apart() {
        let slots = Diagonal { frames: 8, width: 48 }.slots();
        assert_eq!(slots[..3], [0, 48 + 6, 96 + 12]);
    }
}
