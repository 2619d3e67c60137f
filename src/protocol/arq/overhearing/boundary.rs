//! Finds where a record starts, in a stream that was not heard from its beginning. Each test is one
//! that other bytes pass by chance about once in a hundred thousand searches, or less.

use crate::protocol::arq::records::{self, Header};

/// A shorter run of random bytes is too often valid DEFLATE.
const LEAST_PROVING_BYTES: usize = 64;
/// Bulk data goes in records of at least this length.
const BULK_BYTES: usize = 1024;
/// So many bulk records in a row prove the first, if the stream may begin with it.
const BULK_CHAIN: usize = 6;
const LEAST_TEXT_BYTES: usize = 8;

/// What the first byte held may be.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Anywhere,
    OfBlock,
    /// The first block heard since an answer to a call.
    OfStream,
}

/// Bytes without a gap, and what is known of them.
pub struct Search<'a> {
    pub bytes: &'a [u8],
    /// The keyed position of the first.
    pub position: u64,
    pub start: Start,
    /// Records that end before this index have been tried already.
    pub tried: usize,
    /// The indices at which the sender had no more to send, which is always between two records.
    pub pauses: &'a [usize],
}

impl Search<'_> {
    /// The first index at which a record surely starts.
    pub fn find(&self) -> Option<usize> {
        let is_bulk = |at: usize| self.record(at).is_some_and(|(_, body)| body.len() >= BULK_BYTES);
        let is_message = |at: usize| {
            matches!(
                self.record(at),
                Some((Header { is_compressed: false, length: ..BULK_BYTES, .. }, [1..=4, ..]))
            )
        };
        if self.start == Start::OfStream && self.chain(0).filter(|&at| is_bulk(at)).count() >= BULK_CHAIN {
            return Some(0);
        }
        let sure = (0..=self.bytes.len()).find(|&at| self.pauses.contains(&at) || self.proves_itself(at))?;
        // Records that lead exactly there are right too, if chance has few ways to make them.
        let leads_there = |first: usize| {
            let is_likely = |at: usize| match if first == 0 { self.start } else { Start::Anywhere } {
                Start::OfStream => true,
                Start::OfBlock if is_message(at) => true,
                _ => self.is_text(at),
            };
            self.chain(first).find(|&at| at >= sure || !is_likely(at)) == Some(sure)
        };
        (0..=sure).find(|&first| leads_there(first))
    }

    fn record(&self, at: usize) -> Option<(Header, &[u8])> {
        let header = Header::parse(&self.bytes[at..]).ok()??;
        Some((header, self.bytes.get(at + header.bytes..at + header.record_bytes())?))
    }

    /// The starts of the records that would follow one another from here.
    fn chain(&self, first: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(first), |&at| Some(at + self.record(at)?.0.record_bytes()))
    }

    fn proves_itself(&self, at: usize) -> bool {
        match self.record(at) {
            Some((header, body)) if header.is_compressed => {
                let is_new = at + header.record_bytes() > self.tried;
                records::is_mark(body, self.position + at as u64)
                    || is_new && body.len() >= LEAST_PROVING_BYTES && records::inflate_exactly(body).is_some()
            }
            // Releases 0.1 and 0.2 send no marks, but at a steady speed their records are of one length.
            Some((header, body)) if body.len() >= BULK_BYTES => {
                let is_like = |next: &usize| Header::parse(&self.bytes[*next..]) == Ok(Some(header));
                self.chain(at).take(3).take_while(is_like).count() == 3
            }
            _ => false,
        }
    }

    fn is_text(&self, at: usize) -> bool {
        let is_plain = |bytes: &[u8]| {
            let is_odd = |character: char| character.is_control() && !character.is_ascii_whitespace();
            bytes.len() >= LEAST_TEXT_BYTES && str::from_utf8(bytes).is_ok_and(|text| !text.contains(is_odd))
        };
        self.record(at).is_some_and(|(header, body)| match header.is_compressed {
            true => {
                body.len() < LEAST_PROVING_BYTES
                    && records::inflate_exactly(body).is_some_and(|data| is_plain(&data))
            }
            false => is_plain(body),
        })
    }
}
