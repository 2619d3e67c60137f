//! Soft decoding of one Reed-Solomon block: Chase's trials, each decoded with ever more of the
//! least reliable bytes erased.

use std::f32::consts::LN_2;

use super::soft::SoftBits;
use crate::fec::bits::{pack, unpack};
use crate::fec::reed_solomon::ReedSolomon;

/// Tuned on white noise at the threshold, where four times as many gain 0.1 dB.
const TRIALS: usize = 64;
/// The search ends at a word with lower log-odds of being wrong than this.
const BEYOND_DOUBT: f32 = -14.0;
/// No 16-bit check can vouch for a word with higher log-odds of being wrong than this.
const HOPELESS: f32 = 5.0;

/// Which bit of each byte is sent first.
#[derive(Clone, Copy)]
pub enum BitOrder {
    HighFirst,
    LowFirst,
}

impl BitOrder {
    fn arranged(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::HighFirst => bytes.to_vec(),
            Self::LowFirst => bytes.iter().map(|byte| byte.reverse_bits()).collect(),
        }
    }

    pub fn bits(self, bytes: &[u8]) -> Vec<u8> {
        unpack(&self.arranged(bytes))
    }

    pub fn bytes(self, bits: &[u8]) -> Vec<u8> {
        self.arranged(&pack(bits))
    }
}

/// A code as it is sent: some of its data, and its parity. The rest of the data is zeros.
pub struct BlockCode {
    pub code: ReedSolomon,
    pub data_bytes: usize,
    pub order: BitOrder,
}

/// What a block may have been.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub data: Vec<u8>,
    pub corrected_bits: usize,
    /// The log-odds that it is wrong: the chance that some word fits the parity by accident, over
    /// the probability of this one.
    pub risk: f32,
}

impl BlockCode {
    pub fn sent_bits(&self) -> usize {
        8 * (self.data_bytes + self.code.parity())
    }

    pub fn encode(&self, data: &[u8]) -> Vec<u8> {
        let mut data = data.to_vec();
        data.resize(self.code.data(), 0);
        self.as_sent(&self.code.encode(&data))
    }

    /// The candidates for the block at `start`, likeliest first.
    pub fn decode(&self, soft: &SoftBits, start: usize) -> Vec<Candidate> {
        let (bits, unsent) = (start..start + self.sent_bits(), self.data_bytes..self.code.data());
        let redundancy = LN_2 * 8.0 * self.code.parity() as f32;
        if soft.doubt(bits.clone()) - redundancy > HOPELESS {
            return Vec::new();
        }
        let doubt_of = |byte: &[f32]| byte.iter().map(|reliability| (-reliability).exp()).sum::<f32>();
        let places = (0..self.code.length()).filter(|place| !unsent.contains(place));
        let mut doubts: Vec<_> = places.zip(soft.reliability[bits.clone()].chunks(8).map(doubt_of)).collect();
        doubts.sort_by(|a, b| b.1.total_cmp(&a.1));
        let doubtful: Vec<usize> = doubts.iter().map(|(place, _)| *place).collect();

        let mut candidates: Vec<Candidate> = Vec::new();
        // A long parity makes each decoding slow, and a few bits matter little to it.
        let trials = TRIALS * 256 / self.code.parity().max(16).pow(2);
        for (trial, _) in soft.trials(bits).take(trials) {
            let mut word = self.order.bytes(&trial);
            word.splice(unsent.start..unsent.start, unsent.clone().map(|_| 0));
            let is_padded = |word: &Vec<u8>| word[unsent.clone()].iter().all(|&byte| byte == 0);
            for word in self.code.candidates(&word, &doubtful).filter(is_padded) {
                let (data, sent) = (&word[..self.data_bytes], self.as_sent(&word));
                let risk = soft.cost(start, &sent) - redundancy;
                let candidate =
                    || Candidate { data: data.to_vec(), corrected_bits: soft.errors(start, &sent), risk };
                if risk < BEYOND_DOUBT {
                    return vec![candidate()];
                } else if risk < HOPELESS && candidates.iter().all(|known| known.data != data) {
                    candidates.push(candidate());
                }
            }
        }
        candidates.sort_by(|a, b| a.risk.total_cmp(&b.risk));
        candidates
    }

    fn as_sent(&self, word: &[u8]) -> Vec<u8> {
        self.order.bits(&[&word[..self.data_bytes], &word[self.code.data()..]].concat())
    }
}
