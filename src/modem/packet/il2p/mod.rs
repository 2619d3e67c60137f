//! IL2P (Carrillo, "Improved Layer 2 Protocol", draft 0.6, 2024): a sync word, a header and payload
//! blocks, each scrambled and then given Reed-Solomon parity, and a CRC in a Hamming code.
//!
//! The CRC is optional on the air, so it counts as evidence: a frame is delivered when its blocks
//! and its CRC together leave little risk.

mod header;

use std::f32::consts::LN_2;
use std::sync::LazyLock;

use header::{HEADER_BYTES, Header};

use super::ax25;
use super::block::{BitOrder, BlockCode, Candidate};
use super::frame::{Found, Framing, Verdict};
use super::soft::SoftBits;
use crate::fec::bits::{pack, unpack};
use crate::fec::reed_solomon::ReedSolomon;

pub const SYNC_WORD: [u8; 3] = [0xf1, 0x5e, 0x48];
const SYNC_BITS: usize = 8 * SYNC_WORD.len();
const LONGEST_BLOCK_BYTES: usize = 239;
const BLOCK_PARITY_BYTES: usize = 16;
const TRAILER_BITS: usize = 32;
/// The rows of the (7,4) Hamming code's generator, for each bit of a nibble from the lowest.
const HAMMING_ROWS: [u8; 4] = [0x71, 0x62, 0x54, 0x38];

const MOST_SYNC_ERRORS: u32 = 6;
/// The log-odds against a frame starting at any one bit.
const RARITY: f32 = 7.0;
/// Where the sync word has higher log-odds of being chance than the first of these, nothing is
/// tried. Above the second, a failure is not reported.
const SYNC_RISKS: (f32, f32) = (4.0, -6.0);
/// The log-odds of being wrong at which a frame is still delivered: one in 1,000. Most are far safer.
const GREATEST_RISK: f32 = -6.9;
const MOST_HEADERS: usize = 12;
/// How many of the next best words are tried for each payload block.
const MOST_ALTERNATIVES: usize = 3;

static HEADER_CODE: LazyLock<BlockCode> = LazyLock::new(|| block_code(HEADER_BYTES, 2));

fn block_code(data_bytes: usize, parity: usize) -> BlockCode {
    let code = ReedSolomon::with_roots_from_one(data_bytes + parity, data_bytes);
    BlockCode { code, data_bytes, order: BitOrder::HighFirst }
}

/// The sizes of a payload's blocks: as equal as can be, the longer first.
fn block_sizes(payload_bytes: usize) -> impl Iterator<Item = usize> {
    let count = payload_bytes.div_ceil(LONGEST_BLOCK_BYTES);
    (0..count).map(move |index| payload_bytes / count + usize::from(index < payload_bytes % count))
}

/// Divides by x⁹ + x⁴ + 1, or to descramble multiplies by it, from a register of ones.
fn scrambled(bytes: &[u8], is_undone: bool) -> Vec<u8> {
    let next = |sent: &mut u16, bit: u8| {
        let other = bit ^ ((*sent >> 3 ^ *sent >> 8) & 1) as u8;
        *sent = *sent << 1 | u16::from(if is_undone { bit } else { other });
        Some(other)
    };
    pack(&unpack(bytes).into_iter().scan(u16::MAX, next).collect::<Vec<_>>())
}

fn hamming(nibble: u16) -> Vec<u8> {
    unpack(&[(0..4).filter(|bit| nibble >> bit & 1 == 1).fold(0, |word, bit| word ^ HAMMING_ROWS[bit])])
}

fn crc_nibbles(frame: &[u8]) -> [u16; 4] {
    let crc = ax25::fcs(frame);
    [12, 8, 4, 0].map(|shift| crc >> shift & 15)
}

/// The bits of a frame, from the sync word to the CRC.
pub fn encode(frame: &[u8]) -> Vec<u8> {
    let (header, mut payload) = Header::of(frame);
    let mut bits = [unpack(&SYNC_WORD), HEADER_CODE.encode(&scrambled(&header.0, false))].concat();
    for size in block_sizes(payload.len()) {
        let block;
        (block, payload) = payload.split_at(size);
        bits.extend(block_code(size, BLOCK_PARITY_BYTES).encode(&scrambled(block, false)));
    }
    bits.extend(crc_nibbles(frame).into_iter().flat_map(hamming));
    bits
}

/// Every frame, and every clear sync word that leads to none.
pub fn find(soft: &SoftBits) -> Vec<Found> {
    let (sync, mut found) = (unpack(&SYNC_WORD), Vec::<Found>::new());
    for place in soft.places_of(&sync, MOST_SYNC_ERRORS) {
        let sync_risk = RARITY + soft.cost(place, &sync) - LN_2 * SYNC_BITS as f32;
        let is_inside = found
            .last()
            .is_some_and(|last| last.verdict.bytes().is_some() && place + TRAILER_BITS < last.bits.end);
        if sync_risk < SYNC_RISKS.0 && !is_inside {
            let (end, verdict) = frame_from(soft, place + SYNC_BITS, sync_risk);
            if verdict.bytes().is_some() || sync_risk < SYNC_RISKS.1 {
                found.push(Found { framing: Framing::Il2p, bits: place..end, verdict });
            }
        }
    }
    found
}

fn frame_from(soft: &SoftBits, start: usize, sync_risk: f32) -> (usize, Verdict) {
    let payload_start = start + HEADER_CODE.sent_bits();
    if payload_start > soft.len() {
        return (payload_start, Verdict::Rejected);
    }
    let headers = HEADER_CODE.decode(soft, start).into_iter().filter_map(|candidate| {
        let header = Header(scrambled(&candidate.data, true).try_into().ok()?);
        Some((Candidate { data: header.head()?, ..candidate }, header.payload_bytes()))
    });
    let (mut likeliest_end, mut verdict) = (None, Verdict::Rejected);
    let mut payloads = std::collections::BTreeMap::new();
    for (head, payload_bytes) in headers.take(MOST_HEADERS) {
        let trailer = payload_start
            + block_sizes(payload_bytes).map(|size| 8 * (size + BLOCK_PARITY_BYTES)).sum::<usize>();
        likeliest_end = likeliest_end.or(Some(trailer + TRAILER_BITS));
        if trailer + TRAILER_BITS > soft.len() {
            continue;
        }
        let choices = payloads
            .entry(payload_bytes)
            .or_insert_with(|| payload_choices(soft, payload_start, payload_bytes));
        for blocks in choices.iter() {
            let parts = || std::iter::once(&head).chain(blocks);
            let bytes: Vec<u8> = parts().flat_map(|part| part.data.iter().copied()).collect();
            // Either some part is wrong, or there is no frame here and all of them fit by chance.
            let one_wrong = parts().map(|part| part.risk.exp().ln_1p()).sum::<f32>().exp_m1();
            let all_chance = (sync_risk + parts().map(|part| part.risk).sum::<f32>()).exp();
            let evidence = crc_evidence(soft, trailer, &bytes);
            // With no CRC and no payload, only the form of the addresses is left to check.
            let is_vouched_for = evidence > 0.0 || !blocks.is_empty() || ax25::split(&bytes).is_some();
            if (one_wrong + all_chance).ln() - evidence < GREATEST_RISK && is_vouched_for {
                let corrected_bits = parts().map(|part| part.corrected_bits).sum();
                return (trailer + TRAILER_BITS, Verdict::Good { bytes, corrected_bits });
            } else if evidence < 0.0 {
                verdict = Verdict::Failed;
            }
        }
    }
    (likeliest_end.unwrap_or(payload_start), verdict)
}

/// The best word for every block, descrambled; and then the same with one block's next best.
fn payload_choices(soft: &SoftBits, mut start: usize, payload_bytes: usize) -> Vec<Vec<Candidate>> {
    let mut blocks: Vec<Vec<Candidate>> = Vec::new();
    for size in block_sizes(payload_bytes) {
        let code = block_code(size, BLOCK_PARITY_BYTES);
        let candidates = code.decode(soft, start).into_iter().take(1 + MOST_ALTERNATIVES);
        blocks.push(candidates.map(|word| Candidate { data: scrambled(&word.data, true), ..word }).collect());
        if blocks.last().is_some_and(Vec::is_empty) {
            return Vec::new();
        }
        start += code.sent_bits();
    }
    let mut choices = vec![blocks.iter().map(|words| words[0].clone()).collect::<Vec<_>>()];
    for (index, words) in blocks.iter().enumerate() {
        for word in &words[1..] {
            let mut choice = choices[0].clone();
            choice[index] = word.clone();
            choices.push(choice);
        }
    }
    choices
}

/// The log of how much likelier the trailer is if `frame` is right than if it is wrong. Half of all
/// senders are taken to send none, so noise in its place says nothing; nor do the zeros that some idle in.
fn crc_evidence(soft: &SoftBits, trailer: usize, frame: &[u8]) -> f32 {
    /// How often a trailer ends after each of its bytes, beside how often there is none.
    const ENDINGS: [f64; 4] = [0.03, 0.03, 0.03, 1.0];
    /// And how often zeros follow in its place.
    const IDLING: f64 = 0.1;
    let heard_clearly =
        |index: usize| (0..16).find(|&nibble| soft.cost(trailer + 8 * index, &hamming(nibble)) < 0.1);
    // A clear CRC that differs is final, unless a sender cut its last byte short and idled in zeros.
    let differs = |heard: Vec<u16>| {
        heard != [0; 4]
            && (heard[..3] != crc_nibbles(frame)[..3] || ![0, crc_nibbles(frame)[3]].contains(&heard[3]))
    };
    if (0..4).map(heard_clearly).collect::<Option<_>>().is_some_and(differs) {
        return f32::NEG_INFINITY;
    }
    // Each likelihood is taken over that of random bits.
    let none = 1.0
        + IDLING * 2f64.powi(TRAILER_BITS as i32) * f64::from(-soft.cost(trailer, &[0; TRAILER_BITS])).exp();
    let (mut right_so_far, mut wrong_so_far, mut if_right, mut if_wrong) = (1.0, 1.0, none, none);
    for (index, nibble) in crc_nibbles(frame).into_iter().enumerate() {
        let likelihood = |nibble| 256.0 * f64::from(-soft.cost(trailer + 8 * index, &hamming(nibble))).exp();
        right_so_far *= likelihood(nibble);
        wrong_so_far *= (0..16).map(likelihood).sum::<f64>() / 16.0;
        if_right += ENDINGS[index] * right_so_far;
        if_wrong += ENDINGS[index] * wrong_so_far;
    }
    f64::ln(if_right / if_wrong) as f32
}
