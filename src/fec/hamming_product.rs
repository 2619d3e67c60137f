//! The (15,11)×(15,11) product code and its soft decoder (Farrell and Goodman, "Soft-decision
//! error control for h.f. data transmission", 1980, section 5.4). Words are read row by row.

use super::bits::{decide, level};
use super::linear::HAMMING;

const SIDE: usize = 15;
const DATA_SIDE: usize = 11;
/// Bits in a word.
pub const WORD_BITS: usize = SIDE * SIDE;
/// Data bits in a word.
pub const DATA_BITS: usize = DATA_SIDE * DATA_SIDE;

/// The cells of a row or a column.
type Line = [usize; SIDE];

fn rows() -> Vec<Line> {
    (0..SIDE).map(|row| std::array::from_fn(|column| row * SIDE + column)).collect()
}

fn columns() -> Vec<Line> {
    (0..SIDE).map(|column| std::array::from_fn(|row| row * SIDE + column)).collect()
}

/// The word for up to [`DATA_BITS`] bits, filled up with zeros.
pub fn encode(bits: &[u8]) -> Vec<u8> {
    let mut word = HAMMING.encode(bits);
    word.resize(WORD_BITS, 0);
    for column in columns() {
        let coded = HAMMING.encode(&column.map(|cell| word[cell])[..DATA_SIDE]);
        column.into_iter().zip(coded).for_each(|(cell, bit)| word[cell] = bit);
    }
    word
}

/// A way of decoding a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProductDecoder {
    /// Corrects one error in each row, then each column, then each row.
    Hard,
    /// The paper's: rows and columns in turn by soft distance, the most trusted first, and then the
    /// rows again. A bit that is inverted loses its confidence.
    Paper,
    /// The same, but every bit also gains some confidence from each line that is decoded through
    /// it. Without that, a column knows no more than the channel said, and may undo a row's work.
    Reinforcing,
}

impl ProductDecoder {
    /// The data bits for a word's soft values.
    pub fn decode(self, soft: &[f32]) -> Vec<u8> {
        let usual = soft.iter().map(|value| value.abs()).sum::<f32>() / WORD_BITS as f32;
        match self {
            Self::Hard => {
                let mut cells: Vec<f32> = soft.iter().map(|&value| level(decide(value))).collect();
                [rows(), columns(), rows()]
                    .concat()
                    .into_iter()
                    .for_each(|line| correct(&mut cells, line, 1.0, 0.0));
                data(&cells)
            }
            // Like the lowest of the paper's levels, this is not quite zero, so that it settles ties.
            Self::Paper => decode_soft(soft, usual / 16.0, 0.0),
            Self::Reinforcing => decode_soft(soft, usual / 4.0, usual / 4.0),
        }
    }
}

fn decode_soft(soft: &[f32], inverted: f32, gain: f32) -> Vec<u8> {
    let mut cells = soft.to_vec();
    let mut waiting = [rows(), columns()];
    for turn in 0..2 * SIDE {
        let lines = &mut waiting[turn % 2];
        let confidence = |index: usize| lines[index].iter().map(|&cell| cells[cell].abs()).sum::<f32>();
        let best = (0..lines.len()).max_by(|&a, &b| confidence(a).total_cmp(&confidence(b))).unwrap_or(0);
        correct(&mut cells, lines.swap_remove(best), inverted, gain);
    }
    rows().into_iter().for_each(|row| correct(&mut cells, row, inverted, gain));
    data(&cells)
}

/// Makes a line its nearest codeword. Bits that this inverts get the confidence `inverted`, and the
/// others get `gain` more.
fn correct(cells: &mut [f32], line: Line, inverted: f32, gain: f32) {
    let nearest = HAMMING.nearest(&line.map(|cell| cells[cell]));
    for (cell, bit) in line.into_iter().zip(HAMMING.word(nearest)) {
        cells[cell] =
            level(bit) * if decide(cells[cell]) == bit { cells[cell].abs() + gain } else { inverted };
    }
}

fn data(cells: &[f32]) -> Vec<u8> {
    cells
        .chunks(SIDE)
        .take(DATA_SIDE)
        .flat_map(|row| row[..DATA_SIDE].iter().map(|&value| decide(value)))
        .collect()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::channel::{random, random_bits};

    #[test]
    fn any_three_errors_are_corrected_and_eight_weak_ones() {
        let mut random = random(1);
        for _ in 0..200 {
            let bits = random_bits(&mut random, DATA_BITS);
            let clean: Vec<f32> = encode(&bits).into_iter().map(level).collect();
            // Errors crowd into one corner, where they are hardest to correct.
            let mut spoil = |errors: usize, confidence: f32| {
                let mut soft = clean.clone();
                for _ in 0..errors {
                    let cell = SIDE * random.random_range(0..3) + random.random_range(0..3);
                    soft[cell] = -confidence * clean[cell];
                }
                soft
            };
            assert_eq!(ProductDecoder::Hard.decode(&spoil(3, 1.0)), bits);
            assert_eq!(ProductDecoder::Paper.decode(&spoil(3, 0.9)), bits);
            assert_eq!(ProductDecoder::Reinforcing.decode(&spoil(3, 0.9)), bits);
            let mut weak = clean.clone();
            for index in 0..8 {
                weak[index / 2 * SIDE + index % 2] *= -0.3;
            }
            assert_eq!(ProductDecoder::Reinforcing.decode(&weak), bits);
            assert_ne!(ProductDecoder::Hard.decode(&weak), bits);
        }
    }
}
