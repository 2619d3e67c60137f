//! The stream that a link carries is a row of records, each stored or compressed with DEFLATE
//! (RFC 1951), whichever is shorter. So data grows by at most three bytes a record, and no record
//! unpacks to more than [`MAX_RECORD_BYTES`]. Now and then a *mark* shows a listener where a record starts.

use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::core::inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};
use miniz_oxide::inflate::{TINFLStatus, decompress_to_vec_with_limit};

use super::frame::segment;
use crate::mac::wire::{Reader, mix, put_varint};

/// The most data in one record.
pub const MAX_RECORD_BYTES: usize = 32 << 10;
const MAX_HEADER_BYTES: usize = 3;
const MAX_MARK_BYTES: usize = 10;
const COMPRESSION_LEVEL: u8 = 9;

/// One record holding `data`, which must not be empty or over the limit.
pub fn pack(data: &[u8], compress: bool) -> Vec<u8> {
    let compressed = compress.then(|| compress_to_vec(data, COMPRESSION_LEVEL));
    let compressed = compressed.filter(|compressed| compressed.len() < data.len());
    framed(compressed.as_deref().unwrap_or(data), compressed.is_some())
}

fn framed(body: &[u8], is_compressed: bool) -> Vec<u8> {
    let mut record = Vec::new();
    put_varint(&mut record, (body.len() as u64) << 1 | u64::from(is_compressed));
    record.extend_from_slice(body);
    record
}

/// A compressed record of one byte, and a check on its keyed position. Every release ignores what
/// follows the end of the DEFLATE data.
pub fn mark(byte: u8, position: u64) -> Vec<u8> {
    framed(&[&compress_to_vec(&[byte], COMPRESSION_LEVEL)[..], &mark_check(position)].concat(), true)
}

pub fn is_mark(body: &[u8], position: u64) -> bool {
    body.len() <= MAX_MARK_BYTES && body.ends_with(&mark_check(position))
}

fn mark_check(position: u64) -> [u8; 4] {
    ((mix(0, position % segment::POSITIONS) >> 32) as u32).to_be_bytes()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header {
    /// Its own length, and that of the body.
    pub bytes: usize,
    pub length: usize,
    pub is_compressed: bool,
}

impl Header {
    /// `None` if it has not all arrived.
    pub fn parse(stream: &[u8]) -> Result<Option<Self>, Garbled> {
        let start = &stream[..stream.len().min(MAX_HEADER_BYTES)];
        let mut reader = Reader(start);
        match reader.varint().map(|number| (number as usize >> 1, number & 1 == 1)) {
            Some((length @ 1..=MAX_RECORD_BYTES, is_compressed)) => {
                Ok(Some(Self { bytes: start.len() - reader.0.len(), length, is_compressed }))
            }
            None if start.len() < MAX_HEADER_BYTES => Ok(None),
            _ => Err(Garbled),
        }
    }

    pub fn record_bytes(self) -> usize {
        self.bytes + self.length
    }
}

pub fn inflate(body: &[u8]) -> Result<Vec<u8>, Garbled> {
    decompress_to_vec_with_limit(body, MAX_RECORD_BYTES).ok().filter(|data| !data.is_empty()).ok_or(Garbled)
}

/// The same, but only if the DEFLATE data ends with the body and is shorter than what it holds.
pub fn inflate_exactly(body: &[u8]) -> Option<Vec<u8>> {
    let mut data = vec![0; MAX_RECORD_BYTES];
    let flags = TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
    let (status, read, written) = decompress(&mut DecompressorOxide::new(), body, &mut data, 0, flags);
    data.truncate(written);
    (status == TINFLStatus::Done && read == body.len() && written > read).then_some(data)
}

/// A stream that is not a row of records.
#[derive(Debug, PartialEq, Eq)]
pub struct Garbled;

/// Turns records back into data, no faster than it is read.
#[derive(Default)]
pub struct Unpacker {
    waiting: Vec<u8>,
    /// What is still to come of a stored record; its bytes are handed on as they arrive.
    stored_left: usize,
}

impl Unpacker {
    pub fn push(&mut self, bytes: impl Iterator<Item = u8>) {
        self.waiting.extend(bytes);
    }

    /// How much has been pushed and not unpacked.
    pub fn waiting_bytes(&self) -> usize {
        self.waiting.len()
    }

    /// Up to one record's data; nothing if no more has arrived.
    pub fn read(&mut self) -> Result<Vec<u8>, Garbled> {
        if self.stored_left == 0 {
            let Some(header) = Header::parse(&self.waiting)? else { return Ok(Vec::new()) };
            if header.is_compressed {
                let Some(body) = self.waiting.get(header.bytes..header.record_bytes()) else {
                    return Ok(Vec::new());
                };
                let data = inflate(body)?;
                self.waiting.drain(..header.record_bytes());
                return Ok(data);
            }
            self.waiting.drain(..header.bytes);
            self.stored_left = header.length;
        }
        let count = self.stored_left.min(self.waiting.len());
        self.stored_left -= count;
        Ok(self.waiting.drain(..count).collect())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{random_bytes, seeded};

    #[test]
    fn text_shrinks_noise_barely_grows_and_both_come_back_a_byte_at_a_time() {
        let (text, noise) = (b"CQ CQ CQ de N0AAA ".repeat(100), random_bytes(MAX_RECORD_BYTES, 1));
        let records = [pack(&text, true), pack(&noise, true), pack(&text, false)];
        assert!(records[0].len() < 100);
        assert_eq!(records[1].len(), noise.len() + MAX_HEADER_BYTES);
        let (mut unpacker, mut data) = (Unpacker::default(), Vec::new());
        for byte in records.concat() {
            unpacker.push([byte].into_iter());
            data.extend(unpacker.read().unwrap());
        }
        assert_eq!(data, [text.clone(), noise, text].concat());
    }

    #[test]
    fn a_record_that_would_unpack_past_the_limit_is_refused() {
        let mut unpacker = Unpacker::default();
        unpacker.push(pack(&vec![0; MAX_RECORD_BYTES + 1], true).into_iter());
        assert_eq!(unpacker.read(), Err(Garbled));
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn any_stream_is_read_within_the_limit_or_refused(stream in prop::collection::vec(any::<u8>(), 0..200)) {
            let mut unpacker = Unpacker::default();
            unpacker.push(stream.into_iter());
            while let Some(data) = unpacker.read().ok().filter(|data| !data.is_empty()) {
                prop_assert!(data.len() <= MAX_RECORD_BYTES);
            }
        }
    }
}
