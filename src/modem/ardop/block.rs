//! A block of data on the air: count, data, check and Reed-Solomon parity.

use std::sync::LazyLock;

use super::format::Format;
use crate::fec::reed_solomon::ReedSolomon;

/// Two callsigns, or a callsign and a grid, and their parity.
pub(super) const CALLS_BYTES: usize = 16;
const CALLS_PARITY_BYTES: usize = 4;

/// The remainder of all ones followed by the message. No zeros are appended, so no standard CRC gives it.
fn remainder(message: &[u8], bits: u32, divisor: u32) -> u32 {
    let message_bits =
        message.iter().flat_map(|&byte| (0..8).rev().map(move |bit| u32::from(byte >> bit & 1)));
    message_bits.fold((1 << bits) - 1, |rest, bit| {
        let rest = rest << 1 | bit;
        if rest >> bits == 1 { rest ^ divisor } else { rest }
    })
}

/// The check on a block. Its low four bits only copy the message's last, so it has 12 that count.
pub(super) fn crc16(message: &[u8]) -> u16 {
    remainder(message, 16, 0x18810) as u16
}

pub(super) fn crc8(message: &[u8]) -> u8 {
    remainder(message, 8, 0x1c6) as u8
}

/// ARDOP's first byte is the lowest power and its roots are α to α^R. Read the usual way round, they
/// are the R powers up to α^254.
fn code(length: usize, parity: usize) -> ReedSolomon {
    ReedSolomon::with_first_root(length, length - parity, 255 - parity)
}

/// The code of the bodies that hold callsigns.
pub(super) static CALLS_CODE: LazyLock<ReedSolomon> = LazyLock::new(|| code(CALLS_BYTES, CALLS_PARITY_BYTES));

/// The code of a format's blocks.
pub(super) fn code_of(format: Format) -> &'static ReedSolomon {
    static CODES: [std::sync::OnceLock<ReedSolomon>; 32] = [const { std::sync::OnceLock::new() }; 32];
    CODES[usize::from(format.code >> 1 & 31)].get_or_init(|| code(format.block_bytes(), format.parity_bytes))
}

/// The block that carries `data` in a frame of this type.
pub(super) fn encode(format: Format, frame_type: u8, data: &[u8]) -> Vec<u8> {
    let mut message = [&[data.len() as u8], data].concat();
    message.resize(1 + format.data_bytes, 0);
    message.extend((crc16(&message) ^ u16::from(frame_type)).to_be_bytes());
    code_of(format).encode(&message)
}

/// The data of a codeword, if its count and check are right.
pub(super) fn data(format: Format, frame_type: u8, block: &[u8]) -> Option<&[u8]> {
    let (message, rest) = block.split_at(1 + format.data_bytes);
    let is_checked = rest[..2] == (crc16(message) ^ u16::from(frame_type)).to_be_bytes();
    message.get(1..=usize::from(message[0])).filter(|_| is_checked)
}

/// Bytes as symbols of so many bits, most significant first.
pub(super) fn symbols(bytes: &[u8], bits: usize) -> Vec<usize> {
    let bit = |index: usize| usize::from(bytes[index / 8] >> (7 - index % 8) & 1);
    let symbol = |first: usize| (first..first + bits).fold(0, |value, index| value << 1 | bit(index));
    (0..bytes.len() * 8 / bits).map(|index| symbol(index * bits)).collect()
}
