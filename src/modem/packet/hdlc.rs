//! HDLC as AX.25 uses it: flags around a frame and its check sequence, lowest bits first, with a
//! zero stuffed in after five ones. The bits here are those before NRZI.
//!
//! NRZI makes errors come in pairs, so a wrong frame passes the 16-bit check once in 32,768 trials.
//! A trial is therefore made only if it is likely enough to be right.

use super::ax25::{self, ADDRESS_BYTES};
use super::block::BitOrder;
use super::frame::{Found, Framing, Verdict};
use super::mode::FRAME_BYTES;
use super::soft::SoftBits;

pub const FLAG: [u8; 8] = [0, 1, 1, 1, 1, 1, 1, 0];
const FCS_BYTES: usize = 2;
const SHORTEST_BITS: usize = 8 * (*FRAME_BYTES.start() + FCS_BYTES);
const LONGEST_BITS: usize = 8 * (*FRAME_BYTES.end() + FCS_BYTES) * 6 / 5;
/// A frame is checked as it was heard if it has one chance in 150 of being right,
const COSTLIEST_AS_HEARD: f32 = 5.0;
/// and with bits changed if it then has one in 20. Tuned on white noise at the threshold, for under
/// one wrong frame in 10,000.
const COSTLIEST_TRIAL: f32 = 3.0;
/// Bytes that are not AX.25 have only the check to vouch for them, so they must be likelier than not.
const COSTLIEST_WITHOUT_ADDRESSES: f32 = 0.7;
/// A flag that is this near to what was heard may be there.
const COSTLIEST_FLAG: f32 = 3.0;

/// What goes between the flags.
pub fn encode(frame: &[u8]) -> Vec<u8> {
    let (mut bits, mut ones) = (Vec::new(), 0);
    for bit in BitOrder::LowFirst.bits(&[frame, &ax25::fcs(frame).to_le_bytes()].concat()) {
        bits.push(bit);
        ones = if bit == 1 { ones + 1 } else { 0 };
        if ones == 5 {
            bits.push(0);
            ones = 0;
        }
    }
    bits
}

/// The tones for these bits: a zero changes the tone.
pub fn nrzi(bits: &[u8]) -> Vec<u8> {
    let tone_for = |tone: &mut u8, bit: &u8| {
        *tone ^= bit ^ 1;
        Some(*tone)
    };
    bits.iter().scan(1, tone_for).collect()
}

/// The bits less those that were stuffed in, and whether every run of ones was short enough.
fn unstuffed(bits: &[u8]) -> (Vec<u8>, bool) {
    let (mut kept, mut ones, mut is_valid) = (Vec::with_capacity(bits.len()), 0, true);
    for &bit in bits {
        if ones != 5 || bit == 1 {
            kept.push(bit);
        }
        ones = if bit == 1 { ones + 1 } else { 0 };
        is_valid &= ones <= 5;
    }
    (kept, is_valid)
}

/// The frame between two flags, if its check holds.
pub fn decode(bits: &[u8]) -> Option<Vec<u8>> {
    let (bits, is_valid) = unstuffed(bits);
    let bytes = (is_valid && bits.len() % 8 == 0).then(|| BitOrder::LowFirst.bytes(&bits))?;
    let (frame, check) = bytes.split_last_chunk::<FCS_BYTES>()?;
    (FRAME_BYTES.contains(&frame.len()) && ax25::fcs(frame).to_le_bytes() == *check).then(|| frame.to_vec())
}

/// How many of the twelve characters of two callsigns could be such.
fn call_characters(bits: &[u8]) -> usize {
    let bytes = BitOrder::LowFirst.bytes(&unstuffed(&bits[..SHORTEST_BITS]).0);
    let calls = bytes.chunks(ADDRESS_BYTES).take(2).flat_map(|address| address.iter().take(6));
    calls.filter(|&&byte| ax25::is_call_character(byte)).count()
}

/// Every frame, and everything else that begins like one.
pub fn find(soft: &SoftBits) -> Vec<Found> {
    /// Random bits have this many once in 400 tries, and once in 300,000.
    const PLAUSIBLE_AND_CLEAR: (usize, usize) = (6, 9);
    let flags: Vec<(usize, f32)> = (soft.places_of(&FLAG, 2))
        .map(|place| (place, soft.distance(place, &FLAG)))
        .filter(|(_, cost)| *cost < COSTLIEST_FLAG)
        .collect();
    let mut found: Vec<Found> = Vec::new();
    for (index, &(opening, _)) in flags.iter().enumerate() {
        let start = opening + FLAG.len();
        let last_good_end =
            found.iter().rfind(|last| last.verdict.bytes().is_some()).map(|last| last.bits.end);
        if start + SHORTEST_BITS > soft.len()
            || soft.bits[start..].starts_with(&FLAG)
            || last_good_end.is_some_and(|end| start < end)
        {
            continue;
        }
        let characters = call_characters(&soft.bits[start..]);
        let follows_flag = soft.bits[..opening].ends_with(&FLAG) || last_good_end == Some(start);
        if characters < PLAUSIBLE_AND_CLEAR.0 && !follows_flag {
            continue;
        }
        let (end, verdict) = frame_from(soft, start, &flags[index + 1..], follows_flag);
        if verdict.bytes().is_some() || characters >= PLAUSIBLE_AND_CLEAR.1 && end > start + SHORTEST_BITS {
            found.push(Found { framing: Framing::Hdlc, bits: opening..end, verdict });
        }
    }
    found
}

/// Tries each flag that may close the frame, for one made by errors may lie inside it.
fn frame_from(soft: &SoftBits, start: usize, flags: &[(usize, f32)], follows_flag: bool) -> (usize, Verdict) {
    let (mut first_end, mut verdict) = (None, Verdict::Rejected);
    for &(closing, flag_cost) in flags.iter().take_while(|(closing, _)| *closing < start + LONGEST_BITS) {
        let (end, is_heard) = (closing + FLAG.len(), soft.errors(closing, &FLAG) == 0);
        first_end = first_end.or((is_heard && closing >= start + SHORTEST_BITS).then_some(end));
        if closing >= start + SHORTEST_BITS && soft.doubt(start..closing) < COSTLIEST_AS_HEARD {
            for (index, (trial, cost)) in soft.trials(start..closing).enumerate() {
                if cost + flag_cost > if index == 0 { COSTLIEST_AS_HEARD } else { COSTLIEST_TRIAL } {
                    break;
                }
                if is_heard {
                    verdict = Verdict::Failed;
                }
                let needs_no_addresses = follows_flag && cost < COSTLIEST_WITHOUT_ADDRESSES;
                if let Some(bytes) =
                    decode(&trial).filter(|bytes| needs_no_addresses || ax25::split(bytes).is_some())
                {
                    return (end, Verdict::Good { bytes, corrected_bits: soft.errors(start, &trial) });
                }
            }
        }
        if is_heard && soft.reliability[closing..end].iter().all(|&sure| sure > COSTLIEST_TRIAL) {
            return (first_end.unwrap_or(end), verdict);
        }
    }
    let is_arriving = soft.doubt(start..soft.len()) < COSTLIEST_AS_HEARD && soft.len() < start + LONGEST_BITS;
    (
        if is_arriving { soft.len() + 1 } else { first_end.unwrap_or(soft.len().min(start + LONGEST_BITS)) },
        verdict,
    )
}
