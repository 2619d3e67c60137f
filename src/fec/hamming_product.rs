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

/// Decodes rows and columns in turn, the most trusted first, and then the rows again. A bit that
/// is inverted loses its confidence.
pub fn decode_soft(soft: &[f32]) -> Vec<u8> {
    // Like the lowest of the paper's levels, this is not quite zero, so that it settles ties.
    let least = soft.iter().map(|value| value.abs()).sum::<f32>() / (16 * WORD_BITS) as f32;
    let mut cells = soft.to_vec();
    let mut waiting = [rows(), columns()];
    for turn in 0..2 * SIDE {
        let lines = &mut waiting[turn % 2];
        let confidence = |index: usize| lines[index].iter().map(|&cell| cells[cell].abs()).sum::<f32>();
        let best = (0..lines.len()).max_by(|&a, &b| confidence(a).total_cmp(&confidence(b))).unwrap_or(0);
        correct(&mut cells, lines.swap_remove(best), least);
    }
    rows().into_iter().for_each(|row| correct(&mut cells, row, least));
    data(&cells)
}

/// Corrects one error in each row, then each column, then each row, with no regard to confidence.
pub fn decode_hard(soft: &[f32]) -> Vec<u8> {
    let mut cells: Vec<f32> = soft.iter().map(|&value| level(decide(value))).collect();
    [rows(), columns(), rows()].concat().into_iter().for_each(|line| correct(&mut cells, line, 1.0));
    data(&cells)
}

/// Makes a line its nearest codeword, and gives the bits that this inverts a new confidence.
fn correct(cells: &mut [f32], line: Line, confidence: f32) {
    let nearest = HAMMING.nearest(&line.map(|cell| cells[cell]));
    for (cell, bit) in line.into_iter().zip(HAMMING.word(nearest)) {
        if decide(cells[cell]) != bit {
            cells[cell] = confidence * level(bit);
        }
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
            assert_eq!(decode_hard(&spoil(3, 1.0)), bits);
            assert_eq!(decode_soft(&spoil(3, 0.9)), bits);
            let mut weak = clean.clone();
            for index in 0..8 {
                weak[index / 2 * SIDE + index % 2] *= -0.3;
            }
            assert_eq!(decode_soft(&weak), bits);
            assert_ne!(decode_hard(&weak), bits);
        }
    }
}
