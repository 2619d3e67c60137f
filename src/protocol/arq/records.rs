//! The stream that a link carries is a row of records, each stored or compressed with DEFLATE
//! (RFC 1951), whichever is shorter. So data grows by at most three bytes a record, and no record
//! unpacks to more than [`MAX_RECORD_BYTES`].

use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::decompress_to_vec_with_limit;

use crate::mac::wire::{Reader, put_varint};

/// The most data in one record.
pub const MAX_RECORD_BYTES: usize = 32 << 10;
const MAX_HEADER_BYTES: usize = 3;
const COMPRESSION_LEVEL: u8 = 9;

/// One record holding `data`, which must not be empty or over the limit.
pub fn pack(data: &[u8], compress: bool) -> Vec<u8> {
    let compressed = compress.then(|| compress_to_vec(data, COMPRESSION_LEVEL));
    let compressed = compressed.filter(|compressed| compressed.len() < data.len());
    let body = compressed.as_deref().unwrap_or(data);
    let mut record = Vec::new();
    put_varint(&mut record, (body.len() as u64) << 1 | u64::from(compressed.is_some()));
    record.extend_from_slice(body);
    record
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
            let mut reader = Reader(&self.waiting);
            let Some(header) = reader.varint() else {
                return if self.waiting.len() < MAX_HEADER_BYTES { Ok(Vec::new()) } else { Err(Garbled) };
            };
            let length =
                usize::try_from(header >> 1).ok().filter(|length| (1..=MAX_RECORD_BYTES).contains(length));
            let (length, header_bytes) = (length.ok_or(Garbled)?, self.waiting.len() - reader.0.len());
            if header & 1 == 1 {
                let Some(body) = reader.bytes(length) else { return Ok(Vec::new()) };
                let data = decompress_to_vec_with_limit(body, MAX_RECORD_BYTES).map_err(|_| Garbled)?;
                self.waiting.drain(..header_bytes + length);
                return if data.is_empty() { Err(Garbled) } else { Ok(data) };
            }
            self.waiting.drain(..header_bytes);
            self.stored_left = length;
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
