//! The fields that frames are made of. Reading never panics: it gives `None` at the end.

use super::callsign::Callsign;
use crate::fec::bits::Sequence;

/// Appends a number in LEB128: seven bits a byte, lowest first, the top bit set on all but the last.
pub fn put_varint(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// Appends a callsign in its long form: a length, and its number in as few bytes as hold it.
pub fn put_callsign(bytes: &mut Vec<u8>, call: Callsign) {
    let number = call.long_number().to_be_bytes();
    let digits = &number[number.iter().take_while(|&&byte| byte == 0).count()..];
    bytes.extend([digits.len() as u8].iter().chain(digits));
}

/// Appends a length and UTF-8. The text must be of at most 255 bytes.
pub fn put_text(bytes: &mut Vec<u8>, text: &str) {
    bytes.extend([text.len() as u8].iter().chain(text.as_bytes()));
}

/// Appends whole decibels as a signed byte.
pub fn put_level(bytes: &mut Vec<u8>, level_db: f32) {
    bytes.push(level_db.round() as i8 as u8);
}

/// Takes fields from the front of some bytes.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn callsign(&mut self) -> Option<Callsign> {
        let length = self.byte().filter(|&length| length <= 16)?;
        Callsign::from_long_number(
            self.bytes(length.into())?.iter().fold(0, |number, &byte| number << 8 | u128::from(byte)),
        )
    }

    /// Not yet safe to show.
    pub fn text(&mut self) -> Option<String> {
        let length = self.byte()?;
        Some(String::from_utf8_lossy(self.bytes(length.into())?).into_owned())
    }

    pub fn level(&mut self) -> Option<f32> {
        self.byte().map(|byte| f32::from(byte as i8))
    }

    /// A number of up to 63 bits.
    pub fn varint(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..63).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }
}

/// Stirs `value` into `state`.
pub fn mix(state: u64, value: u64) -> u64 {
    Sequence::new(state ^ value).word()
}
