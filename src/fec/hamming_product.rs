//! The (15,11)×(15,11) product code (Farrell and Goodman, "Soft-decision error control for h.f.
//! data transmission", 1980, section 5.4), with their decoder and an iterative one (Hagenauer, Offer
//! and Papke, "Iterative decoding of binary block and convolutional codes", 1996). Words are read
//! row by row.

use std::array::from_fn;

use super::bits::{decide, level};
use super::linear::HAMMING;
use crate::dsp::vector::smaller;

const SIDE: usize = 15;
const DATA_SIDE: usize = 11;
/// Bits in a word.
pub const WORD_BITS: usize = SIDE * SIDE;
/// Data bits in a word.
pub const DATA_BITS: usize = DATA_SIDE * DATA_SIDE;

/// What a one in each place of a line adds to its syndrome.
const SYNDROMES: [usize; SIDE] = [9, 13, 15, 14, 7, 10, 5, 11, 12, 6, 3, 8, 4, 2, 1];

/// The cells of a row or a column.
type Line = [usize; SIDE];

fn rows() -> Vec<Line> {
    (0..SIDE).map(|row| from_fn(|column| row * SIDE + column)).collect()
}

fn columns() -> Vec<Line> {
    (0..SIDE).map(|column| from_fn(|row| row * SIDE + column)).collect()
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
    /// Rows and columns in turn, each passing on LLRs. A line decoded the paper's way leaves
    /// its errors as trusted as its right bits, so the lines that cross it learn little.
    Iterative,
}

impl ProductDecoder {
    /// The data bits for a word's LLRs.
    pub fn decode(self, soft: &[f32]) -> Vec<u8> {
        data(&match self {
            Self::Hard => decode_hard(soft),
            Self::Paper => decode_by_confidence(soft),
            Self::Iterative => decode_iteratively(soft),
        })
    }
}

fn decode_hard(soft: &[f32]) -> Vec<f32> {
    let mut cells: Vec<f32> = soft.iter().map(|&value| level(decide(value))).collect();
    [rows(), columns(), rows()].concat().into_iter().for_each(|line| correct(&mut cells, line, 1.0));
    cells
}

fn decode_by_confidence(soft: &[f32]) -> Vec<f32> {
    // Like the lowest of the paper's levels, this is not quite zero, so that it settles ties.
    let lowest = soft.iter().map(|value| value.abs()).sum::<f32>() / (16 * WORD_BITS) as f32;
    let mut cells = soft.to_vec();
    let mut waiting = [rows(), columns()];
    for turn in 0..2 * SIDE {
        let lines = &mut waiting[turn % 2];
        let confidence = |index: usize| lines[index].iter().map(|&cell| cells[cell].abs()).sum::<f32>();
        let best = (0..lines.len()).max_by(|&a, &b| confidence(a).total_cmp(&confidence(b))).unwrap_or(0);
        correct(&mut cells, lines.swap_remove(best), lowest);
    }
    rows().into_iter().for_each(|row| correct(&mut cells, row, lowest));
    cells
}

/// Makes a line its nearest codeword. Bits that this inverts get the confidence `inverted`.
fn correct(cells: &mut [f32], line: Line, inverted: f32) {
    let nearest = HAMMING.nearest(&line.map(|cell| cells[cell]));
    for (cell, bit) in line.into_iter().zip(HAMMING.word(nearest)) {
        if decide(cells[cell]) != bit {
            cells[cell] = level(bit) * inverted;
        }
    }
}

fn decode_iteratively(soft: &[f32]) -> Vec<f32> {
    const MOST_PASSES: usize = 12;
    // Max-log values overstate what they know.
    const TRUST: f32 = 0.75;
    let lines = [rows(), columns()];
    let (mut cells, mut learnt) = (soft.to_vec(), [0.0; WORD_BITS]);
    for pass in 0..MOST_PASSES {
        if lines.iter().flatten().all(|line| is_codeword(line.map(|cell| cells[cell]))) {
            break;
        }
        for line in &lines[pass % 2] {
            let known = line.map(|cell| soft[cell] + TRUST * learnt[cell]);
            for ((&cell, known), new) in line.iter().zip(known).zip(extrinsic(known)) {
                (cells[cell], learnt[cell]) = (known + new, new);
            }
        }
    }
    cells
}

fn is_codeword(line: [f32; SIDE]) -> bool {
    line.iter().zip(SYNDROMES).filter(|(value, _)| **value < 0.0).fold(0, |sum, (_, own)| sum ^ own) == 0
}

/// What the other bits of a line say of each, by a trellis whose state is the syndrome so far.
fn extrinsic(line: [f32; SIDE]) -> [f32; SIDE] {
    type Costs = [f32; SIDE + 1];
    let empty: Costs = from_fn(|state| if state == 0 { 0.0 } else { f32::INFINITY });
    let with = |costs: Costs, place: usize| -> Costs {
        from_fn(|state| smaller(costs[state], costs[state ^ SYNDROMES[place]] + line[place]))
    };
    let mut before = [empty; SIDE];
    (1..SIDE).for_each(|place| before[place] = with(before[place - 1], place - 1));
    let (mut after, mut values) = (empty, [0.0; SIDE]);
    for place in (0..SIDE).rev() {
        let least = |own: usize| {
            (0..after.len()).map(|state| before[place][state] + after[state ^ own]).fold(f32::MAX, smaller)
        };
        values[place] = least(SYNDROMES[place]) - least(0);
        after = with(after, place);
    }
    values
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
    use crate::channel::{gaussian, random, random_bits};

    #[test]
    fn a_lines_llrs_are_those_of_a_search_over_every_word() {
        let mut random = random(2);
        let line: [f32; SIDE] = from_fn(|_| gaussian(&mut random));
        let words: Vec<Vec<u8>> = (0..1 << DATA_SIDE).map(|data| HAMMING.word(data).collect()).collect();
        let cost = |word: &Vec<u8>| word.iter().zip(line).map(|(&bit, value)| f32::from(bit) * value).sum();
        for (place, new) in extrinsic(line).into_iter().enumerate() {
            let least =
                |bit| words.iter().filter(|word| word[place] == bit).map(cost).fold(f32::MAX, f32::min);
            assert!((line[place] + new - (least(1) - least(0))).abs() < 1e-4, "{place}");
        }
    }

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
            assert_eq!(ProductDecoder::Iterative.decode(&spoil(3, 0.9)), bits);
            let mut weak = clean.clone();
            for index in 0..8 {
                weak[index / 2 * SIDE + index % 2] *= -0.3;
            }
            assert_eq!(ProductDecoder::Paper.decode(&weak), bits);
            assert_eq!(ProductDecoder::Iterative.decode(&weak), bits);
            assert_ne!(ProductDecoder::Hard.decode(&weak), bits);
        }
    }
}
