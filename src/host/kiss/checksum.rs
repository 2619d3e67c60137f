//! The two checksums that Linux's `mkiss` tries on its first two frames, to learn whether the TNC
//! has them: SMACK's and FlexNet's. A TNC that has neither must drop those frames.

use crc::{CRC_16_ARC, CRC_16_KERMIT, Crc};

const SMACK: u8 = 0x80;
const FLEXNET: u8 = 0x20;

/// Whether a frame has the type byte of either, and ends in that checksum.
pub fn is_probe(frame: &[u8]) -> bool {
    match frame {
        [SMACK, _, _, _, ..] => Crc::<u16>::new(&CRC_16_ARC).checksum(frame) == 0,
        [FLEXNET, _, _, _, ..] => flexnet(frame) == 0x7070,
        _ => false,
    }
}

/// It shifts one way through a table that was made for the other.
pub(super) fn flexnet(bytes: &[u8]) -> u16 {
    let table = Crc::<u16>::new(&CRC_16_KERMIT);
    bytes.iter().fold(0xffff, |crc, byte| crc << 8 ^ table.checksum(&[(crc >> 8) as u8 ^ byte]) ^ 0x0f87)
}
