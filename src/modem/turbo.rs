//! Decoding and demodulation by turns, each helping the other. A block that decodes becomes known
//! symbols, which help the rest (successive decoding: Pfister, Soriaga and Siegel, "On the achievable
//! information rates of finite state ISI channels", 2001).

use super::code::{Attempt, BlockCode, SoftBlock};
use super::options::Options;
use super::waveform::Decoded;
use crate::fec::bits;

/// How far the turns have come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub turn: usize,
    pub solved: usize,
    /// The most mutual information that an unsolved block has, over its length.
    pub information: f32,
}

/// A waveform's half of the turns. Blocks go by their numbers; LLRs are of the bits sent, in order.
pub trait Demodulator {
    /// What the channel now says of a block.
    fn llrs(&mut self, block: usize) -> Vec<f32>;

    /// Adds those to its codeword's LLRs.
    fn gather(&self, block: usize, llrs: &[f32], codeword: &mut [f32]);

    /// The decoder's iterations for a block with this mutual information; `None` not to try it.
    fn iterations(&self, information: f32) -> Option<usize>;

    /// Takes the codeword of a block that has passed its check, and returns the bits sent.
    fn know(&mut self, block: usize, codeword: &[u8]) -> Vec<u8>;

    /// Takes what the decoder made of the codeword of one that has not.
    fn believe(&mut self, block: usize, codeword: &[f32]);

    /// Whether another turn may help.
    fn is_promising(&self, now: Progress, before: Progress) -> bool;

    /// Estimates the channel and the symbols again.
    fn improve(&mut self);
}

/// One block after the turns.
#[derive(Default)]
pub struct Outcome {
    pub decoded: Decoded,
    /// The channel's last LLRs.
    pub llrs: Vec<f32>,
    /// The bits sent, if it has passed its check.
    pub sent: Option<Vec<u8>>,
}

/// Decodes blocks of which these LLRs are already `held`. It stops early if the result would be too late.
pub fn decode(demodulator: &mut impl Demodulator, held: &[SoftBlock], options: &Options) -> Vec<Outcome> {
    let codes: Vec<BlockCode> = held.iter().map(|held| BlockCode::new(held.bytes_with_crc)).collect();
    let mut outcomes: Vec<Outcome> = held.iter().map(|_| Outcome::default()).collect();
    let (mut before, mut turn_began) = (Progress::default(), options.late_samples());
    loop {
        let mut now = Progress { turn: before.turn + 1, information: 0.0, ..before };
        for (block, outcome) in outcomes.iter_mut().enumerate().filter(|(_, outcome)| outcome.sent.is_none())
        {
            let information = attempt(demodulator, block, &codes[block], held[block].clone(), outcome);
            match outcome.sent {
                Some(_) => now.solved += 1,
                None => now.information = now.information.max(information),
            }
        }
        if now.solved == held.len()
            || !demodulator.is_promising(now, before)
            || !options.has_time_for_turn(turn_began)
        {
            return outcomes;
        }
        turn_began = options.late_samples();
        demodulator.improve();
        before = now;
    }
}

/// Tries one block, and returns its mutual information.
fn attempt(
    demodulator: &mut impl Demodulator,
    block: usize,
    code: &BlockCode,
    mut soft: SoftBlock,
    outcome: &mut Outcome,
) -> f32 {
    outcome.llrs = demodulator.llrs(block);
    demodulator.gather(block, &outcome.llrs, &mut soft.values);
    let information = soft.mutual_information();
    outcome.decoded = match demodulator
        .iterations(information)
        .map(|iterations| code.decode(&soft.values, iterations))
    {
        Some(Attempt { with_crc, crc_ok: true, .. }) => {
            let sent = outcome.sent.insert(demodulator.know(block, &code.encode(&with_crc)));
            let corrected = sent.iter().zip(&outcome.llrs).any(|(&bit, &llr)| bit != bits::decide(llr));
            Decoded { with_crc, corrected, ..Decoded::default() }
        }
        Some(Attempt { with_crc, codeword, .. }) => {
            demodulator.believe(block, &codeword);
            Decoded { with_crc, soft: Some(soft), ..Decoded::default() }
        }
        None => Decoded { with_crc: vec![0; soft.bytes_with_crc], soft: Some(soft), ..Decoded::default() },
    };
    information
}

/// The blocks, and hard decisions on all the bits sent.
pub fn finish(outcomes: Vec<Outcome>) -> (Vec<Decoded>, Vec<u8>) {
    let channel_bits =
        outcomes.iter().flat_map(|outcome| &outcome.llrs).map(|&llr| bits::decide(llr)).collect();
    (outcomes.into_iter().map(|outcome| outcome.decoded).collect(), channel_bits)
}
