//! Reception of FX.25 (Stensat Group, "FX.25 forward error correction extension to AX.25", 2006):
//! a tag that names a Reed-Solomon code, and a block whose data is an HDLC frame with its flags.

use super::block::{BitOrder, BlockCode};
use super::frame::{Found, Framing, Verdict};
use super::hdlc::{self, FLAG};
use super::soft::SoftBits;
use crate::fec::reed_solomon::ReedSolomon;

/// Each tag, with the bytes of data and of parity that follow it.
pub const TAGS: [(u64, usize, usize); 11] = [
    (0xb74d_b7df_8a53_2f3e, 239, 16),
    (0x26ff_60a6_00cc_8fde, 128, 16),
    (0xc7dc_0508_f3d9_b09e, 64, 16),
    (0x8f05_6eb4_3696_60ee, 32, 16),
    (0x6e26_0b1a_c583_5fae, 223, 32),
    (0xff94_dc63_4f1c_ff4e, 128, 32),
    (0x1eb7_b9cd_bc09_c00e, 64, 32),
    (0xdbf8_69bd_2dbb_1776, 32, 32),
    (0x3adb_0c13_deae_2836, 191, 64),
    (0xab69_db6a_5431_88d6, 128, 64),
    (0x4a4a_bec4_a724_b796, 64, 64),
];
/// Random bits come this near to a tag once in four million places.
const MOST_TAG_ERRORS: u32 = 12;
/// With the check sequence, a block of this risk is wrong once in 4,000 times.
const GREATEST_RISK: f32 = 2.0;

pub fn block_code(data_bytes: usize, parity: usize) -> BlockCode {
    BlockCode { code: ReedSolomon::new(8, 255, 255 - parity), data_bytes, order: BitOrder::LowFirst }
}

/// Every frame that a tag announces, among bits with NRZI undone.
pub fn find(soft: &SoftBits) -> Vec<Found> {
    let mut found = Vec::new();
    for (tag, data_bytes, parity) in TAGS {
        let tag = BitOrder::LowFirst.bits(&tag.to_le_bytes());
        for place in soft.places_of(&tag, MOST_TAG_ERRORS) {
            let (code, start) = (block_code(data_bytes, parity), place + tag.len());
            let end = start + code.sent_bits();
            let verdict = if end > soft.len() { Verdict::Rejected } else { decode(soft, start, &code) };
            found.push(Found { framing: Framing::Fx25, bits: place..end, verdict });
        }
    }
    found
}

fn decode(soft: &SoftBits, start: usize, code: &BlockCode) -> Verdict {
    let mut verdict = Verdict::Rejected;
    for candidate in code.decode(soft, start).iter().filter(|candidate| candidate.risk < GREATEST_RISK) {
        let bits = BitOrder::LowFirst.bits(&candidate.data);
        let flags: Vec<usize> = (0..bits.len()).filter(|&place| bits[place..].starts_with(&FLAG)).collect();
        match flags.windows(2).find_map(|pair| hdlc::decode(bits.get(pair[0] + FLAG.len()..pair[1])?)) {
            Some(bytes) => return Verdict::Good { bytes, corrected_bits: candidate.corrected_bits },
            None => verdict = Verdict::Failed,
        }
    }
    verdict
}
