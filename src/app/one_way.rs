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
/// How many files may be unfinished, and how many finished ones are remembered, in as many bytes again.
const MAX_FILES: usize = 1024;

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
///
/// One file in 256 has another's tag. Offsets rise within a transmission, so when pieces prove to be
/// of two files, those of the latest transmission are parted from the rest.
#[derive(Default)]
pub struct Assembler {
    /// In the order in which they were last heard.
    files: VecDeque<Pieces>,
    /// The tags and streams of whole files, whose repeats are of no further use.
    finished: VecDeque<(u16, Vec<u8>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Header {
    /// Where in the stream the file starts.
    start: usize,
    length: usize,
    hash: [u8; HASH_BYTES],
}

struct Piece {
    bytes: Vec<u8>,
    /// The first and the last transmission that it was heard in.
    heard_in: (u64, u64),
}

#[derive(Default)]
struct Pieces {
    tag: u16,
    by_offset: BTreeMap<usize, Piece>,
    /// The stream is whole up to here.
    whole_until: usize,
    held_bytes: usize,
    transmission: u64,
    last_offset: usize,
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
        let mut file = self.take_file_for(tag, offset, piece);
        file.insert(offset, piece);
        let mut outcomes = Vec::from_iter(self.settle(file));
        while self.files.len() > MAX_FILES
            || self.files.iter().map(|file| file.held_bytes).sum::<usize>() > MAX_HELD_BYTES
        {
            outcomes.extend(self.files.pop_front().and_then(|file| self.give_up(&file)));
        }
        outcomes
    }

    /// At the end of the audio: the files that are still unfinished.
    pub fn finish(&mut self) -> Vec<Outcome> {
        std::mem::take(&mut self.files).iter().filter_map(|file| self.give_up(file)).collect()
    }

    /// The file that starts with this piece, or else the last with its tag, less what contradicts it.
    fn take_file_for(&mut self, tag: u16, offset: usize, piece: &[u8]) -> Pieces {
        let starts_so = |file: &Pieces| offset == 0 && file.whole_until > 0 && !file.contradicts(0, piece);
        let index = (self.files.iter().rposition(|file| file.tag == tag && starts_so(file)))
            .or_else(|| self.files.iter().rposition(|file| file.tag == tag));
        let mut file = index.and_then(|index| self.files.remove(index)).unwrap_or_else(|| Pieces::new(tag));
        file.transmission += u64::from(offset <= file.last_offset);
        if file.contradicts(offset, piece) {
            file = self.part(file);
        }
        if file.contradicts(offset, piece) {
            self.keep(std::mem::replace(&mut file, Pieces::new(tag)));
        }
        file
    }

    /// Keeps what a file held before its latest transmission, and returns that transmission.
    fn part(&mut self, file: Pieces) -> Pieces {
        self.keep(file.select(|_, piece| piece.heard_in.0 < file.transmission));
        file.select(|_, piece| piece.heard_in.1 == file.transmission)
    }

    fn keep(&mut self, file: Pieces) {
        self.files.extend((!file.by_offset.is_empty()).then_some(file));
    }

    /// Ends a file that has no gap, and keeps any other.
    fn settle(&mut self, file: Pieces) -> Option<Outcome> {
        let Some(header) = file.header().filter(|header| file.whole_until >= header.start + header.length)
        else {
            self.keep(file);
            return None;
        };
        let (stream, _) = file.stretch(0, header.start + header.length);
        if hash(&stream[header.start..]) != header.hash {
            if file.by_offset.values().all(|piece| piece.heard_in.1 == file.transmission) {
                return self.give_up(&file);
            }
            let latest = self.part(file);
            return self.settle(latest);
        }
        self.keep(file.select(|offset, _| offset >= stream.len()));
        if self.finished.iter().any(|(_, known)| *known == stream) {
            return None;
        }
        let content = stream[header.start..].to_vec();
        self.finished.push_back((file.tag, stream));
        while self.finished.len() > MAX_FILES
            || self.finished.iter().map(|(_, stream)| stream.len()).sum::<usize>() > MAX_HELD_BYTES
        {
            self.finished.pop_front();
        }
        Some(Outcome::Whole(content))
    }

    /// Nothing is lost with a damaged repeat of a whole file.
    fn give_up(&self, file: &Pieces) -> Option<Outcome> {
        let is_known = |(&offset, piece): (&usize, &Piece)| {
            let holds =
                |stream: &[u8]| stream.get(offset..).is_some_and(|rest| rest.starts_with(&piece.bytes));
            self.finished.iter().any(|(tag, stream)| *tag == file.tag && holds(stream))
        };
        if file.by_offset.iter().all(is_known) {
            return None;
        }
        let Some(header) = file.header() else {
            let received_bytes = file.by_offset.values().map(|piece| piece.bytes.len()).sum();
            return Some(Outcome::Incomplete { content: Vec::new(), received_bytes, total_bytes: None });
        };
        let (content, received_bytes) = file.stretch(header.start, header.length);
        Some(Outcome::Incomplete { content, received_bytes, total_bytes: Some(header.length) })
    }
}

impl Pieces {
    fn new(tag: u16) -> Self {
        Self { tag, ..Self::default() }
    }

    /// Some of its pieces, as one transmission.
    fn select(&self, is_wanted: impl Fn(usize, &Piece) -> bool) -> Self {
        let mut selected = Self::new(self.tag);
        for (&offset, piece) in self.by_offset.iter().filter(|(offset, piece)| is_wanted(**offset, piece)) {
            selected.insert(offset, &piece.bytes);
        }
        selected
    }

    /// Whether this piece is of another file with the same tag. Another mode cuts a file elsewhere.
    fn contradicts(&self, offset: usize, piece: &[u8]) -> bool {
        let before = self.by_offset.range(..offset).next_back();
        before.into_iter().chain(self.by_offset.range(offset..offset + piece.len())).any(|(&start, held)| {
            let held = held.bytes.iter().skip(offset.saturating_sub(start));
            held.zip(&piece[start.saturating_sub(offset)..]).any(|(held, new)| held != new)
        })
    }

    fn insert(&mut self, offset: usize, piece: &[u8]) {
        let held = self.by_offset.entry(offset).or_insert_with(|| {
            self.held_bytes += PIECE_OVERHEAD_BYTES;
            Piece { bytes: Vec::new(), heard_in: (self.transmission, 0) }
        });
        let more = piece.get(held.bytes.len()..).unwrap_or_default();
        held.bytes.extend_from_slice(more);
        (held.heard_in.1, self.last_offset) = (self.transmission, offset);
        self.held_bytes += more.len();
        for (&start, piece) in self.by_offset.range(offset..) {
            if start > self.whole_until {
                break;
            }
            self.whole_until = self.whole_until.max(start + piece.bytes.len());
        }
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
        for (&offset, Piece { bytes: piece, .. }) in self.by_offset.range(..start + length) {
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

    /// Two files of about five and so many bursts whose tags are the same.
    fn namesakes(mode: Mode, second_bursts: usize) -> [Vec<u8>; 2] {
        let first = random_bytes(4 * mode.packet_bytes(), 1);
        let mut others = (2..).map(|seed| random_bytes((second_bursts - 1) * mode.packet_bytes() + 1, seed));
        let second = others.find(|other| hash(other)[0] == hash(&first)[0]).unwrap();
        [first, second]
    }

    fn summary(parts: &[&[Burst]]) -> (Vec<Vec<u8>>, usize) {
        let outcomes = assemble(parts.iter().copied().flatten());
        let whole =
            |outcome: &Outcome| if let Outcome::Whole(file) = outcome { Some(file.clone()) } else { None };
        let files: Vec<_> = outcomes.iter().filter_map(whole).collect();
        let lost = outcomes.len() - files.len();
        (files, lost)
    }

    #[test]
    fn files_with_one_tag_are_told_apart() {
        let modes = ["wide-7", "wide-12"].map(|name| name.parse::<Mode>().unwrap());
        for (length, mode) in [1, 3, 5, 8].into_iter().flat_map(|length| modes.map(|mode| (length, mode))) {
            let [first, second] = namesakes(modes[0], length);
            let (a, c) = (bursts(&first, modes[0]), bursts(&second, mode));
            assert!(summary(&[&a[1..], &c]) == (vec![second.clone()], 1), "{length} {mode}");
            assert!(summary(&[&a[..2], &c]) == (vec![second.clone()], 1));
            assert!(summary(&[&a[..3], &c, &a[..1], &a[3..]]) == (vec![second.clone(), first.clone()], 0));
            assert!(summary(&[&a, &a[1..], &c]) == (vec![first.clone(), second], 0));
            for cut in [&c[1..], &c[..c.len() - 1]] {
                assert!(summary(&[&a, cut]) == (vec![first.clone()], usize::from(!cut.is_empty())));
            }
        }
    }

    #[test]
    fn repeats_are_neither_written_again_nor_lost() {
        let mode = "wide-7".parse::<Mode>().unwrap();
        let files = [1, 2].map(|seed| random_bytes(4 * mode.packet_bytes(), seed));
        let [a, b] = files.each_ref().map(|file| bursts(file, mode));
        for repeat in [&[&a[..], &b[..]][..], &[&a[1..]], &[&a[..2], &b[2..3]]] {
            assert!(summary(&[&[&a[..], &b[..]], repeat].concat()) == (files.to_vec(), 0));
        }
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
            prop_assert_eq!(assembler.files.len(), 0);
        }
    }
}
