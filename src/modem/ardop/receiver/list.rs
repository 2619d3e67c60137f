//! Soft decoding of a block: erasures (Forney, "Generalized minimum distance decoding", 1966), then
//! random test patterns (Chase, "A class of algorithms for decoding block codes with channel
//! measurement information", 1972; Leroux et al., "Stochastic Chase decoding of Reed-Solomon codes", 2010).
//!
//! The check has only 12 bits, so it cannot guard a long list alone. But whatever was heard, at most
//! 2^n words can each have a probability over 2^-n, and a wrong word passes the parity and the check
//! once in 2^redundancy. A word is therefore taken only if its improbability in bits stays a set
//! number under the redundancy. That bounds false acceptance however long the list is.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::super::block::{self, CALLS_CODE};
use super::super::format::Format;
use super::soft::{Soft, SoftByte};
use crate::fec::reed_solomon::ReedSolomon;

/// The bits that each test keeps in hand for data, and for callsigns, which a reply confirms.
const DATA_GUARD_BITS: f32 = 20.0;
const CALLS_GUARD_BITS: f32 = 16.0;
const CRC_BITS: f32 = 12.0;
/// Few patterns of six bytes spell a callsign: about one in 2^6.
const CALL_BITS: f32 = 6.0;
/// Test patterns for a block. Ten times as many gain about one frame in fifty on `poor`.
const PATTERNS: usize = 300;

/// A block that was read.
#[derive(Clone, Debug)]
pub struct Decoded {
    pub word: Vec<u8>,
    pub is_corrected: bool,
}

/// A block of a data frame with this type code.
pub fn data_block(format: Format, frame_type: u8, soft: &Soft) -> Option<Decoded> {
    let count_bits = (256.0 / (format.data_bytes + 1) as f32).log2();
    let search = Search {
        code: block::code_of(format),
        soft,
        allowed_bits: 8.0 * format.parity_bytes as f32 + CRC_BITS + count_bits - DATA_GUARD_BITS,
        is_valid: &|word| block::data(format, frame_type, word).is_some(),
    };
    let heard = soft.bytes();
    search.run(&heard, &heard).or_else(|| {
        // A block that is not full ends in zeros, which need not be heard at all.
        let mut known = heard.clone();
        let data = &mut known[1..=format.data_bytes];
        let zero_odds = |byte: &SoftByte| match byte.values {
            [0, _] => (256.0 * byte.chances[0]).ln(),
            [_, 0] => (256.0 * byte.chances[1]).ln(),
            _ => (8.0 * (1.0 - byte.chances[0]) + 1e-3).ln().min(0.0),
        };
        let odds = data.iter().rev().scan(0.0, |total, byte| {
            *total += zero_odds(byte);
            Some(*total)
        });
        let (last, odds) = odds.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        data[format.data_bytes - 1 - last..].fill(SoftByte { values: [0; 2], chances: [1.0, 0.0] });
        (odds > 10.0).then(|| search.run(&known, &heard))?
    })
}

/// The body of a ConReq, a Ping or an ID, which holds so many callsigns.
pub fn calls_block(soft: &Soft, calls: usize, is_valid: &dyn Fn(&[u8]) -> bool) -> Option<Decoded> {
    let allowed_bits = 8.0 * CALLS_CODE.parity() as f32 + CALL_BITS * calls as f32 - CALLS_GUARD_BITS;
    let heard = soft.bytes();
    Search { code: &CALLS_CODE, soft, allowed_bits, is_valid }.run(&heard, &heard)
}

struct Search<'a> {
    code: &'a ReedSolomon,
    soft: &'a Soft,
    allowed_bits: f32,
    is_valid: &'a dyn Fn(&[u8]) -> bool,
}

impl Search<'_> {
    /// Looks around `bytes`, and judges what it finds against what was `heard`.
    fn run(&self, bytes: &[SoftByte], heard: &[SoftByte]) -> Option<Decoded> {
        let parity = self.code.parity();
        let hard: Vec<u8> = bytes.iter().map(|byte| byte.values[0]).collect();
        let doubts: Vec<f32> =
            bytes.iter().map(|byte| (1.0001 - byte.chances[0]) / byte.chances[0]).collect();
        let mut order: Vec<usize> = (0..bytes.len()).collect();
        order.sort_by(|&a, &b| doubts[b].total_cmp(&doubts[a]));
        if let Some(found) = self.code.candidates(&hard, &order).find_map(|word| self.judge(word, heard)) {
            return Some(found);
        }
        if bytes.iter().map(|byte| 1.0 - byte.chances[0]).sum::<f32>() > parity as f32 + 8.0 {
            return None;
        }
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        order.truncate(2 * parity + 8);
        let mut ranked: Vec<(f32, usize)> = Vec::new();
        (0..PATTERNS).find_map(|_| {
            let mut word = hard.clone();
            ranked.clear();
            for &place in &order {
                let SoftByte { values, chances: [first, second] } = bytes[place];
                let is_changed = random.random::<f32>() * (first + second) < 0.8 * second;
                word[place] = values[usize::from(is_changed)];
                ranked.push((doubts[place] * (0.15 + random.random::<f32>()).powi(2), place));
            }
            let erased = 2 * random.random_range(parity * 3 / 16..=parity * 7 / 16);
            ranked.select_nth_unstable_by(erased, |a, b| b.0.total_cmp(&a.0));
            let erasures: Vec<usize> = ranked[..erased].iter().map(|&(_, place)| place).collect();
            self.code.decode(&mut word, &erasures)?;
            self.judge(word, heard)
        })
    }

    fn judge(&self, word: Vec<u8>, heard: &[SoftByte]) -> Option<Decoded> {
        if !(self.is_valid)(&word) {
            return None;
        }
        // Counting the words this near holds even if the soft values are too sure of themselves.
        let changed = word.iter().zip(heard).filter(|(byte, heard)| **byte != heard.values[0]).count();
        let ball_bits: f32 =
            (0..changed).map(|n| (255.0 * (word.len() - n) as f32 / (n + 1) as f32).log2()).sum();
        let is_near = ball_bits <= self.allowed_bits || self.soft.surprise(&word) <= self.allowed_bits;
        is_near.then_some(Decoded { word, is_corrected: changed > 0 })
    }
}
