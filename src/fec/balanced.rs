//! Codes whose words have as many ones as zeros, so that the mean of a received word is the jamming
//! tone and nothing else (Bhargava et al., "Coding for frequency hopped spread spectrum satellite
//! communications", 1990, sections 3.2 and 3.3).

use std::ops::Range;

use super::bits::level;
use super::linear::LinearCode;
use crate::dsp::C32;

/// A first-order Reed-Muller code without its two constant words. It is transparent: inverting
/// the data inverts the word.
#[derive(Clone, Debug)]
pub struct Balanced {
    code: LinearCode,
}

impl Balanced {
    /// The extended Hamming (8,4) code, its bits in the order of the paper's Table 3.1.
    pub fn hamming() -> Self {
        Self { code: LinearCode::new(8, &[0b1101_0001, 0b0110_1001, 0b1110_0100, 0b1010_0011]) }
    }

    /// The (16,5) code of example 3.2, with the sum of its rows in place of the row of ones.
    pub fn reed_muller() -> Self {
        Self { code: LinearCode::new(16, &[0x9669, 0x00ff, 0x0f0f, 0x3333, 0x5555]) }
    }

    /// Bits in a word.
    pub fn length(&self) -> usize {
        self.code.length()
    }

    /// Data bits in a word of scheme I; scheme II has one fewer.
    pub fn dimension(&self) -> usize {
        self.code.dimension()
    }

    /// The data that scheme I can send: all but the two constant words.
    pub fn transparent_data(&self) -> Range<usize> {
        1..2 * self.length() - 1
    }

    /// The data that scheme II can send, which cannot tell a word from its inverse.
    pub fn differential_data(&self) -> Range<usize> {
        1..self.length()
    }

    /// The bits of a word, each of which keys the carrier's sign.
    pub fn word(&self, data: usize) -> impl Iterator<Item = u8> + use<> {
        self.code.word(data)
    }

    /// Takes the mean, and with it a jamming tone on the carrier, out of a received word.
    pub fn cancel(word: &mut [C32]) {
        let mean = word.iter().sum::<C32>() / word.len() as f32;
        word.iter_mut().for_each(|symbol| *symbol -= mean);
    }

    /// Scheme I: follows the sign through a run of cancelled words, change by change, and decodes
    /// each. Any stretch of the data may come out inverted, which differential coding undoes.
    pub fn decode_transparent(&self, symbols: &[C32]) -> Vec<usize> {
        let mut signs = vec![1.0];
        for change in changes(symbols) {
            signs.push(signs[signs.len() - 1] * level(change));
        }
        signs.chunks_exact(self.length()).map(|word| self.code.nearest(word)).collect()
    }

    /// Scheme II: the data whose changes of sign differ least from those of a cancelled word.
    pub fn decode_differential(&self, word: &[C32]) -> usize {
        let distance = |data: &usize| {
            let expected = self.word(*data).zip(self.word(*data).skip(1)).map(|(last, next)| last ^ next);
            expected.zip(changes(word)).filter(|(expected, heard)| expected != heard).count()
        };
        self.differential_data().min_by_key(distance).unwrap_or(1)
    }

    /// Scheme II with soft decisions: a word's correlation with that of some data. Since that word
    /// is balanced, a jamming tone on the carrier adds nothing to it.
    pub fn correlate(&self, word: &[C32], data: usize) -> C32 {
        word.iter().zip(self.word(data)).map(|(symbol, bit)| symbol * level(bit)).sum()
    }
}

/// Differential detection: 1 wherever the phase turns by more than a right angle.
pub fn changes(symbols: &[C32]) -> impl Iterator<Item = u8> {
    symbols.windows(2).map(|pair| u8::from((pair[1] * pair[0].conj()).re < 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jammer_of_any_strength_on_the_carrier_changes_nothing() {
        for code in [Balanced::hamming(), Balanced::reed_muller()] {
            let all_ones = code.transparent_data().end;
            for data in code.transparent_data() {
                assert_eq!(2 * code.word(data).filter(|&bit| bit == 1).count(), code.length());
                assert!(code.word(data).zip(code.word(data ^ all_ones)).all(|(bit, inverse)| bit != inverse));
                let jammed = |bit| C32::cis(1.0) * level(bit) + C32::new(300.0, -100.0);
                let mut word: Vec<C32> = code.word(data).map(jammed).collect();
                assert!((code.correlate(&word, data).norm() - code.length() as f32).abs() < 0.01);
                Balanced::cancel(&mut word);
                assert!([data, data ^ all_ones].contains(&code.decode_transparent(&word)[0]));
                assert_eq!(code.decode_differential(&word), data.min(data ^ all_ones));
            }
        }
    }

    #[test]
    fn scheme_two_corrects_one_wrong_change() {
        let code = Balanced::hamming();
        for (data, slip) in code.differential_data().flat_map(|data| (1..8).map(move |slip| (data, slip))) {
            let slipped = code
                .word(data)
                .enumerate()
                .map(|(place, bit)| C32::from(level(bit ^ u8::from(place >= slip))));
            assert_eq!(code.decode_differential(&slipped.collect::<Vec<_>>()), data);
        }
    }
}
