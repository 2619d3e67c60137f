//! One-way transmission of a file: each burst is an offset and a piece of the file's stream.
//! `docs/formats/link.md` has the format.

use std::collections::{BTreeMap, VecDeque};

use sha2::{Digest, Sha256};

use crate::mac::wire::{Reader, put_varint};
use crate::modem::{Burst, Mode, Service};

/// The largest file: over three hours in the fastest mode.
pub const MAX_FILE_BYTES: usize = 16 << 20;
/// The top two bits of the tag. Its low byte is the first byte of the hash.
const VERSION: u16 = 0;
const HASH_BYTES: usize = 8;
const MAX_STREAM_BYTES: usize = MAX_FILE_BYTES + 16;
/// What the pieces of unfinished files may take up, each counted with [`PIECE_OVERHEAD_BYTES`].
const MAX_HELD_BYTES: usize = 2 * MAX_FILE_BYTES;
const PIECE_OVERHEAD_BYTES: usize = 64;

/// The bursts that carry a file.
pub fn bursts(file: &[u8], mode: Mode) -> Vec<Burst> {
    let hash = hash(file);
    let mut stream = Vec::new();
    put_varint(&mut stream, file.len() as u64);
    stream.extend_from_slice(&hash);
    stream.extend_from_slice(file);
    let (mut bursts, mut offset) = (Vec::new(), 0);
    while offset < stream.len() {
        let mut payload = Vec::new();
        put_varint(&mut payload, offset as u64);
        let count = (mode.packet_bytes() - payload.len()).min(stream.len() - offset);
        payload.extend_from_slice(&stream[offset..][..count]);
        offset += count;
        bursts.push(Burst {
            tag: VERSION << 8 | u16::from(hash[0]),
            ..Burst::new(mode, Service::File, payload)
        });
    }
    bursts
}

fn hash(file: &[u8]) -> [u8; HASH_BYTES] {
    let digest = Sha256::digest(file);
    std::array::from_fn(|index| digest[index])
}

/// What became of a file.
#[derive(Debug, PartialEq, Eq)]
pub enum Outcome {
    /// All of it arrived, and its hash is right.
    Whole(Vec<u8>),
    /// Some is missing, or its hash is wrong.
    Incomplete {
        /// What arrived, with zeros in the gaps; empty without the first burst.
        content: Vec<u8>,
        received_bytes: usize,
        /// Unknown without the first burst.
        total_bytes: Option<usize>,
    },
    /// A later release sent it.
    NewerFormat,
}

/// Puts files together from bursts in any order. A repeat fills the gaps of the transmission before.
#[derive(Default)]
pub struct Assembler {
    /// Oldest first, at most one for each tag.
    files: VecDeque<Pieces>,
    held_bytes: usize,
    /// The file last finished, whose repeats are of no further use.
    finished: Option<(u16, Header)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Header {
    /// Where in the stream the file starts.
    start: usize,
    length: usize,
    hash: [u8; HASH_BYTES],
}

struct Pieces {
    tag: u16,
    by_offset: BTreeMap<usize, Vec<u8>>,
    /// The stream is whole up to here.
    whole_until: usize,
}

impl Assembler {
    /// Takes the verified payload of a [`Service::File`] burst, and returns the files that it ends.
    pub fn push(&mut self, tag: u16, payload: &[u8]) -> Vec<Outcome> {
        if tag >> 8 != VERSION {
            return vec![Outcome::NewerFormat];
        }
        let mut reader = Reader(payload);
        let Some(offset) = reader.varint().filter(|&offset| offset <= MAX_STREAM_BYTES as u64) else {
            return Vec::new();
        };
        let (offset, piece) = (offset as usize, reader.0);
        let mut outcomes = Vec::new();
        let conflicting = |file: &Pieces| file.tag == tag && file.contradicts(offset, piece);
        if let Some(index) = self.files.iter().position(conflicting) {
            outcomes.extend(self.close(index));
        }
        let index = self.files.iter().position(|file| file.tag == tag).unwrap_or_else(|| {
            self.files.push_back(Pieces { tag, by_offset: BTreeMap::new(), whole_until: 0 });
            self.files.len() - 1
        });
        let file = &mut self.files[index];
        self.held_bytes += file.insert(offset, piece);
        if file.header().is_some_and(|header| file.whole_until >= header.start + header.length) {
            outcomes.extend(self.close(index));
        }
        while self.held_bytes > MAX_HELD_BYTES {
            outcomes.extend(self.close(0));
        }
        outcomes
    }

    /// At the end of the audio: the files that are still unfinished.
    pub fn finish(&mut self) -> Vec<Outcome> {
        (0..self.files.len()).filter_map(|_| self.close(0)).collect()
    }

    fn close(&mut self, index: usize) -> Option<Outcome> {
        let file = self.files.remove(index)?;
        self.held_bytes -=
            file.by_offset.values().map(|piece| piece.len() + PIECE_OVERHEAD_BYTES).sum::<usize>();
        let header = file.header();
        if self
            .finished
            .is_some_and(|(tag, last)| tag == file.tag && header.is_none_or(|header| header == last))
        {
            return None;
        }
        let Some(header) = header else {
            let received_bytes = file.by_offset.values().map(Vec::len).sum();
            return Some(Outcome::Incomplete { content: Vec::new(), received_bytes, total_bytes: None });
        };
        let (content, received_bytes) = file.stretch(header.start, header.length);
        if received_bytes < header.length || hash(&content) != header.hash {
            return Some(Outcome::Incomplete { content, received_bytes, total_bytes: Some(header.length) });
        }
        self.finished = Some((file.tag, header));
        Some(Outcome::Whole(content))
    }
}

impl Pieces {
    /// Whether this piece is of another file with the same tag.
    fn contradicts(&self, offset: usize, piece: &[u8]) -> bool {
        self.by_offset.get(&offset).is_some_and(|held| held.iter().zip(piece).any(|(held, new)| held != new))
    }

    /// Returns how much more memory is held.
    fn insert(&mut self, offset: usize, piece: &[u8]) -> usize {
        let overhead = if self.by_offset.contains_key(&offset) { 0 } else { PIECE_OVERHEAD_BYTES };
        let held = self.by_offset.entry(offset).or_default();
        let more = piece.get(held.len()..).unwrap_or_default();
        held.extend_from_slice(more);
        for (&start, piece) in self.by_offset.range(offset..) {
            if start > self.whole_until {
                break;
            }
            self.whole_until = self.whole_until.max(start + piece.len());
        }
        overhead + more.len()
    }

    fn header(&self) -> Option<Header> {
        let (bytes, _) = self.stretch(0, self.whole_until.min(MAX_STREAM_BYTES - MAX_FILE_BYTES));
        let mut reader = Reader(&bytes);
        let length = reader.varint().filter(|&length| length <= MAX_FILE_BYTES as u64)? as usize;
        let hash = reader.array()?;
        Some(Header { start: bytes.len() - reader.0.len(), length, hash })
    }

    /// Part of the stream with zeros in its gaps, and how many of its bytes arrived.
    fn stretch(&self, start: usize, length: usize) -> (Vec<u8>, usize) {
        let (mut bytes, mut received, mut reached) = (vec![0; length], 0, start);
        for (&offset, piece) in self.by_offset.range(..start + length) {
            let (from, to) = (offset.max(reached), (offset + piece.len()).min(start + length));
            if from < to {
                bytes[from - start..to - start].copy_from_slice(&piece[from - offset..to - offset]);
                received += to - from;
                reached = to;
            }
        }
        (bytes, received)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{random_bytes, seeded};

    fn assemble<'a>(bursts: impl IntoIterator<Item = &'a Burst>) -> Vec<Outcome> {
        let mut assembler = Assembler::default();
        let mut outcomes: Vec<_> =
            bursts.into_iter().flat_map(|burst| assembler.push(burst.tag, &burst.payload)).collect();
        outcomes.extend(assembler.finish());
        outcomes
    }

    #[test]
    fn a_file_of_any_length_arrives_in_every_mode_and_any_order() {
        for mode in Mode::all() {
            for length in [0, 1, mode.packet_bytes(), 3 * mode.packet_bytes() + 5] {
                let file = random_bytes(length, 1);
                assert_eq!(assemble(bursts(&file, mode).iter().rev()), [Outcome::Whole(file)]);
            }
        }
    }

    #[test]
    fn a_gap_is_reported_and_a_repeat_fills_it() {
        let mode = Mode::all().next().unwrap();
        let file = random_bytes(4 * mode.packet_bytes(), 2);
        let sent = bursts(&file, mode);
        let without = |lost: usize| sent.iter().enumerate().filter(move |(n, _)| *n != lost).map(|(_, b)| b);
        let [Outcome::Incomplete { received_bytes, total_bytes, .. }] = assemble(without(2))[..] else {
            panic!("the gap went unnoticed");
        };
        assert!(received_bytes < file.len() && total_bytes == Some(file.len()));
        assert_eq!(assemble(without(2).chain(without(0))), [Outcome::Whole(file)]);
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn arbitrary_bursts_never_make_a_file(
            payloads in prop::collection::vec((0..2u16, prop::collection::vec(0..24u8, 0..30)), 0..12),
        ) {
            let mut assembler = Assembler::default();
            let mut outcomes: Vec<_> = payloads.iter().flat_map(|(tag, bytes)| assembler.push(*tag, bytes)).collect();
            outcomes.extend(assembler.finish());
            prop_assert!(!outcomes.iter().any(|outcome| matches!(outcome, Outcome::Whole(_))));
            prop_assert_eq!(assembler.held_bytes, 0);
        }
    }
}
