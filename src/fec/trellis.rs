//! An eight-state trellis code on four levels, run as several codecs in turn so that fading hits
//! each at separate times (Moher et al., "Advanced modulation and coding strategies for fading
//! channel communications", 1988, section 3.1). A byte stays within one codec, so that a burst of
//! its errors spoils few symbols of an outer code.

use super::bits::{pack, unpack};
use super::convolutional::Convolutional;
use super::viterbi::Viterbi;

/// No eight-state code is better, by the search in `codem sim moher trellis-code`.
pub const CODE: Convolutional = Convolutional::from_octal(4, &[0o04, 0o13]);

/// The level of each label. Two of them, as I and Q, make 16-QAM of unit mean power.
pub const LEVELS: [f32; 4] = [-0.948_683_3, -0.316_227_8, 0.316_227_8, 0.948_683_3];

/// Byte b goes to codec b modulo `codecs`, and the codecs' labels are sent in turn.
#[derive(Clone, Copy, Debug)]
pub struct Multiplex {
    /// How many there are.
    pub codecs: usize,
}

impl Multiplex {
    /// How many labels so many bytes make.
    pub fn labels(self, bytes: usize) -> usize {
        (8 * bytes.div_ceil(self.codecs) + CODE.memory()) * self.codecs
    }

    /// The places of the labels that a byte's bits set off.
    pub fn places(self, byte: usize) -> impl Iterator<Item = usize> {
        (0..8).map(move |bit| (byte / self.codecs * 8 + bit) * self.codecs + byte % self.codecs)
    }

    /// The labels for these bytes, filled up with zeros to the same number for every codec.
    pub fn encode(self, bytes: &[u8]) -> Vec<usize> {
        let mut labels = vec![0; self.labels(bytes.len())];
        for codec in 0..self.codecs {
            let own: Vec<u8> = bytes.iter().copied().skip(codec).step_by(self.codecs).collect();
            let places = labels.iter_mut().skip(codec).step_by(self.codecs);
            places.zip(CODE.labels(&unpack(&own))).for_each(|(place, label)| *place = label);
        }
        labels
    }

    /// So many bytes, from the log-likelihood of each label in every place.
    pub fn decode(self, likelihoods: &[[f32; 4]], bytes: usize) -> Vec<u8> {
        let (decoder, likelihoods) = (Viterbi::new(CODE), &likelihoods[..self.labels(bytes)]);
        let decode = |codec: usize| {
            let own: Vec<[f32; 4]> = likelihoods.iter().copied().skip(codec).step_by(self.codecs).collect();
            pack(&decoder.decode_labels(&own))
        };
        let decoded: Vec<Vec<u8>> = (0..self.codecs).map(decode).collect();
        (0..bytes).map(|byte| decoded[byte % self.codecs][byte / self.codecs]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_bytes;

    #[test]
    fn a_fade_as_long_as_two_rounds_of_codecs_loses_nothing() {
        let (multiplex, bytes) = (Multiplex { codecs: 6 }, random_bytes(40, 1));
        let certain = |label: usize| LEVELS.map(|level| -20.0 * (level - LEVELS[label]).powi(2));
        let mut likelihoods: Vec<[f32; 4]> = multiplex.encode(&bytes).into_iter().map(certain).collect();
        likelihoods[100..112].fill([0.0; 4]);
        assert_eq!(multiplex.decode(&likelihoods, 40), bytes);
    }
}
