//! Files over a link. The sender offers a name, length and SHA-256; the receiver says where to
//! start, which is past whatever it already holds of that very content, and at the end whether the
//! file was stored. If it cannot write, it says so at once.

use std::collections::VecDeque;

use sha2::{Digest, Sha256};

use crate::mac::wire::{Reader, put_varint};
use crate::stack::Link;
use crate::text::shorten_name;

/// The largest file that is sent.
pub const MAX_FILE_BYTES: usize = 64 << 20;
const MAX_NAME_BYTES: usize = 255;
/// The first byte of each message. A later format would take new numbers.
const OFFER: u8 = 1;
const START: u8 = 2;
const STORED: u8 = 3;
const REFUSED: u8 = 4;
/// No message is longer, so more than this that does not parse never will.
const MAX_MESSAGE_BYTES: usize = 1 + 9 + 32 + 1 + MAX_NAME_BYTES;
/// With more than this of a refused file still to go out, the link is dropped instead.
const MAX_WASTED_BYTES: usize = 4096;

/// A file as its sender describes it. The name is only text: it may hold anything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    pub name: String,
    pub length: u64,
    pub hash: [u8; 32],
}

impl Offer {
    /// The offer of this content.
    pub fn new(name: &str, content: &[u8]) -> Self {
        Self {
            name: shorten_name(name, MAX_NAME_BYTES),
            length: content.len() as u64,
            hash: Sha256::digest(content).into(),
        }
    }

    fn emit(&self) -> Vec<u8> {
        let mut bytes = vec![OFFER];
        put_varint(&mut bytes, self.length);
        [&bytes, &self.hash[..], &[self.name.len() as u8], self.name.as_bytes()].concat()
    }

    /// The offer that these bytes are, with nothing after it.
    pub fn parse_message(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes.strip_prefix(&[OFFER])?);
        Self::parse(&mut reader).filter(|_| reader.0.is_empty())
    }

    /// Reads what follows the first byte; `None` if it has not all arrived.
    fn parse(reader: &mut Reader) -> Option<Self> {
        let (length, hash, name_bytes) = (reader.varint()?, reader.array()?, reader.byte()?);
        Some(Self {
            name: String::from_utf8_lossy(reader.bytes(name_bytes.into())?).into_owned(),
            length,
            hash,
        })
    }
}

/// Whether these bytes are one reply of a file's receiver.
pub fn is_reply(bytes: &[u8]) -> bool {
    let mut reader = Reader(bytes.get(1..).unwrap_or_default());
    matches!(bytes, [STORED] | [REFUSED, _])
        || bytes.starts_with(&[START]) && reader.varint().is_some() && reader.0.is_empty()
}

/// Why a file was not stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The inbox or its disk is full, or the file is too large.
    #[error("the inbox has no room for it")]
    NoRoom = 1,
    /// The other station cannot write to its inbox.
    #[error("the inbox cannot be written")]
    CannotWrite = 2,
    /// What arrived was not what had been offered.
    #[error("it does not match its hash; send it again")]
    WrongHash = 3,
    /// The other station's reply made no sense.
    #[error("the two stations did not understand each other")]
    NotUnderstood = 4,
}

impl Refusal {
    fn from_byte(byte: u8) -> Self {
        let known = [Self::NoRoom, Self::CannotWrite, Self::WrongHash];
        known.into_iter().find(|&refusal| refusal as u8 == byte).unwrap_or(Self::NotUnderstood)
    }
}

/// Where received files go.
pub trait Store {
    /// Prepares for a file, and says how many of its bytes are already held.
    fn open(&mut self, offer: &Offer) -> Result<u64, Refusal>;
    /// Adds to the open file.
    fn append(&mut self, bytes: &[u8]) -> Result<(), Refusal>;
    /// Checks the open file against its hash, keeps it if that is right, and says where.
    fn finish(&mut self, offer: &Offer) -> Result<String, Refusal>;
    /// Keeps a whole file. A store that may have another open must leave that as it is.
    fn put(&mut self, name: &str, content: &[u8]) -> Result<String, Refusal> {
        let offer = Offer::new(name, content);
        let held = self.open(&offer)?;
        self.append(content.get(held as usize..).unwrap_or_default())?;
        self.finish(&offer)
    }
}

/// A stream of bytes each way: a whole link, or a share of one.
pub trait Pipe {
    fn read(&mut self) -> Vec<u8>;
    /// Takes as much as there is room for, and says how much.
    fn write(&mut self, data: &[u8]) -> usize;
    fn abort(&mut self);
}

impl Pipe for Link {
    fn read(&mut self) -> Vec<u8> {
        Link::read(self)
    }

    fn write(&mut self, data: &[u8]) -> usize {
        Link::write(self, data)
    }

    fn abort(&mut self) {
        Link::abort(self);
    }
}

/// The sending end: sends files one after another.
#[derive(Default)]
pub struct FileSender {
    files: VecDeque<(Offer, Vec<u8>)>,
    state: Sending,
    /// What the link has not yet taken of the present offer.
    unsent: Vec<u8>,
    replies: Vec<u8>,
    /// The bytes of the files that are done with.
    finished_bytes: u64,
    /// What the receiver already held of all files so far.
    pub resumed_bytes: u64,
}

#[derive(Clone, Copy, Default)]
enum Sending {
    #[default]
    Ready,
    Offered,
    /// The link has taken the file up to here.
    Content(usize),
}

impl FileSender {
    /// Takes each file's name and content.
    pub fn new(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Self {
        let mut sender = Self::default();
        sender.extend(files);
        sender
    }

    /// Adds files. After a pause, progress is counted afresh.
    pub fn extend(&mut self, files: impl IntoIterator<Item = (String, Vec<u8>)>) {
        if self.files.is_empty() {
            (self.finished_bytes, self.resumed_bytes) = (0, 0);
        }
        self.files.extend(files.into_iter().map(|(name, content)| (Offer::new(&name, &content), content)));
    }

    /// The files that have not been stored or refused.
    pub fn remaining(&self) -> impl Iterator<Item = &Offer> {
        self.files.iter().map(|(offer, _)| offer)
    }

    /// Whether a file has been offered, and is not yet done with.
    pub fn has_begun(&self) -> bool {
        !matches!(self.state, Sending::Ready)
    }

    /// How many bytes of all the files are behind it.
    pub fn done_bytes(&self, link: &Link) -> u64 {
        let Sending::Content(taken) = self.state else { return self.finished_bytes };
        self.finished_bytes + taken.saturating_sub(link.progress().queued_bytes) as u64
    }

    /// The bytes of all the files.
    pub fn total_bytes(&self) -> u64 {
        self.finished_bytes + self.remaining().map(|offer| offer.length).sum::<u64>()
    }

    /// [`FileSender::advance`] on a link of its own, which it closes after the last file.
    pub fn pump(&mut self, link: &mut Link) -> Option<(Offer, Result<(), Refusal>)> {
        let finished = self.advance(link);
        if matches!(finished, Some((_, Err(Refusal::NoRoom | Refusal::CannotWrite))))
            && link.progress().queued_bytes > MAX_WASTED_BYTES
        {
            link.abort();
        } else if self.files.is_empty() {
            link.close();
        }
        finished
    }

    /// Moves data both ways. Returns what became of a file, when one is done with.
    pub fn advance(&mut self, link: &mut impl Pipe) -> Option<(Offer, Result<(), Refusal>)> {
        if self.replies.len() < MAX_MESSAGE_BYTES {
            self.replies.extend(link.read());
        }
        let result = self.take_reply();
        let finished = result.and_then(|result| Some((self.files.pop_front()?.0, result)));
        if let Some((offer, result)) = &finished {
            // The receiver would take the next offer for the rest of this file.
            let is_cut = matches!(self.state, Sending::Content(taken) if (taken as u64) < offer.length);
            self.finished_bytes += offer.length;
            self.state = Sending::Ready;
            if is_cut || *result == Err(Refusal::NotUnderstood) {
                link.abort();
            }
        }
        match (self.files.front(), &mut self.state) {
            (Some((offer, _)), Sending::Ready) => {
                (self.unsent, self.state) = (offer.emit(), Sending::Offered)
            }
            (Some((_, content)), Sending::Content(taken)) => *taken += link.write(&content[*taken..]),
            (None, _) | (_, Sending::Offered) => {}
        }
        self.unsent.drain(..link.write(&self.unsent));
        finished
    }

    fn take_reply(&mut self) -> Option<Result<(), Refusal>> {
        let length = self.files.front()?.0.length;
        let mut reader = Reader(&self.replies);
        let is_all_taken = matches!(self.state, Sending::Content(taken) if taken as u64 == length);
        let result = match (reader.byte()?, self.state) {
            (START, Sending::Offered) => match reader.varint() {
                Some(offset) if offset <= length => {
                    self.state = Sending::Content(offset as usize);
                    self.resumed_bytes += offset;
                    None
                }
                None if self.replies.len() < MAX_MESSAGE_BYTES => return None,
                _ => Some(Err(Refusal::NotUnderstood)),
            },
            (STORED, _) if is_all_taken => Some(Ok(())),
            (REFUSED, Sending::Offered | Sending::Content(_)) => {
                Some(Err(Refusal::from_byte(reader.byte()?)))
            }
            _ => Some(Err(Refusal::NotUnderstood)),
        };
        self.replies.drain(..self.replies.len() - reader.0.len());
        result
    }
}

/// The receiving end.
#[derive(Default)]
pub struct FileReceiver {
    waiting: Vec<u8>,
    /// The file arriving, how much of it has, and whether it has been refused meanwhile.
    current: Option<(Offer, u64, bool)>,
    finished: Vec<(Offer, Result<String, Refusal>)>,
}

impl FileReceiver {
    /// The file now arriving, and how many of its bytes have.
    pub fn arriving(&self) -> Option<(&Offer, u64)> {
        self.current.as_ref().map(|(offer, held, _)| (offer, *held))
    }

    /// Moves everything that has arrived on a link into `store`, and answers. Returns the files
    /// that are done with, and where each is.
    pub fn pump(&mut self, link: &mut Link, store: &mut dyn Store) -> Vec<(Offer, Result<String, Refusal>)> {
        loop {
            let bytes = link.read();
            if bytes.is_empty() {
                break;
            }
            // Replies that find no room belong to a sender that does not wait for them.
            if self.handle_bytes(&bytes, store).is_none_or(|replies| link.write(&replies) < replies.len()) {
                link.abort();
                break;
            }
        }
        self.take_finished()
    }

    /// The files that have been done with since the last call, and where each is.
    pub fn take_finished(&mut self) -> Vec<(Offer, Result<String, Refusal>)> {
        std::mem::take(&mut self.finished)
    }

    /// Takes the next bytes of the stream and returns the replies; `None` if they make no sense.
    pub fn handle_bytes(&mut self, bytes: &[u8], store: &mut dyn Store) -> Option<Vec<u8>> {
        self.waiting.extend_from_slice(bytes);
        let mut replies = Vec::new();
        loop {
            if let Some((offer, held, is_refused)) = &mut self.current {
                let count = (offer.length - *held).min(self.waiting.len() as u64) as usize;
                *held += count as u64;
                let result = (!*is_refused).then(|| {
                    store.append(&self.waiting[..count])?;
                    (*held == offer.length).then(|| store.finish(offer)).transpose()
                });
                self.waiting.drain(..count);
                if let Some(result) = result.and_then(Result::transpose) {
                    match result {
                        Ok(_) => replies.push(STORED),
                        Err(refusal) => replies.extend([REFUSED, refusal as u8]),
                    }
                    *is_refused = result.is_err();
                    self.finished.push((offer.clone(), result));
                }
                if *held < offer.length {
                    return Some(replies);
                }
                self.current = None;
            }
            let mut reader = Reader(&self.waiting);
            let offer = match reader.byte() {
                Some(OFFER) => Offer::parse(&mut reader),
                Some(_) => return None,
                None => None,
            };
            let Some(offer) = offer else {
                return (self.waiting.len() < MAX_MESSAGE_BYTES).then_some(replies);
            };
            self.waiting.drain(..self.waiting.len() - reader.0.len());
            match store.open(&offer).map(|held| held.min(offer.length)) {
                Ok(held) => {
                    replies.push(START);
                    put_varint(&mut replies, held);
                    self.current = Some((offer, held, false));
                }
                Err(refusal) => {
                    replies.extend([REFUSED, refusal as u8]);
                    self.finished.push((offer, Err(refusal)));
                }
            }
        }
    }
}

/// A store that keeps files in memory, for simulations.
#[derive(Default)]
pub struct MemoryStore {
    /// The files that arrived whole.
    pub files: Vec<(String, Vec<u8>)>,
    partial: ([u8; 32], Vec<u8>),
}

impl Store for MemoryStore {
    fn open(&mut self, offer: &Offer) -> Result<u64, Refusal> {
        if offer.length > MAX_FILE_BYTES as u64 {
            return Err(Refusal::NoRoom);
        }
        if self.partial.0 != offer.hash {
            self.partial = (offer.hash, Vec::new());
        }
        Ok(self.partial.1.len() as u64)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        self.partial.1.extend_from_slice(bytes);
        Ok(())
    }

    fn finish(&mut self, offer: &Offer) -> Result<String, Refusal> {
        let content = std::mem::take(&mut self.partial.1);
        if Offer::new(&offer.name, &content).hash != offer.hash {
            return Err(Refusal::WrongHash);
        }
        self.files.push((offer.name.clone(), content));
        Ok(offer.name.clone())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::mac::Purpose;
    use crate::stack::tests::air::{Air, CALLS};
    use crate::testing::{random_bytes, seeded};

    #[test]
    fn content_that_does_not_match_its_offer_is_refused_and_the_next_file_still_arrives() {
        let stream =
            [&Offer::new("a", b"right").emit(), &b"wrong"[..], &Offer::new("b", b"").emit()].concat();
        let (mut receiver, mut store) = (FileReceiver::default(), MemoryStore::default());
        let replies = stream.iter().flat_map(|&byte| receiver.handle_bytes(&[byte], &mut store).unwrap());
        assert_eq!(replies.collect::<Vec<_>>(), [START, 0, REFUSED, 3, START, 0, STORED]);
        assert_eq!(store.files, [("b".to_owned(), Vec::new())]);
    }

    /// A disk that fills after this many bytes.
    struct SmallDisk(usize);

    impl Store for SmallDisk {
        fn open(&mut self, _: &Offer) -> Result<u64, Refusal> {
            Ok(0)
        }

        fn append(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
            self.0 = self.0.checked_sub(bytes.len()).ok_or(Refusal::NoRoom)?;
            Ok(())
        }

        fn finish(&mut self, offer: &Offer) -> Result<String, Refusal> {
            Ok(offer.name.clone())
        }
    }

    #[test]
    fn a_disk_that_fills_stops_the_sender_at_once() {
        // The link queues all of the first, and only part of the second.
        for length in [200_000, 600_000] {
            let (mut air, mut disk) = (Air::new(2, 1), SmallDisk(10_000));
            air.stations.iter_mut().for_each(|station| station.reads = false);
            air.stations[1].link.settings.answers = vec![Purpose::Files];
            air.stations[0].link.call(CALLS[1].parse().unwrap(), Purpose::Files);
            air.run_until(60, |air| air.stations[0].link.is_linked());
            let (mut sender, mut receiver) =
                (FileSender::new([("f".into(), random_bytes(length, 1))]), FileReceiver::default());
            let mut results = Vec::new();
            while air.stations[0].link.is_linked() {
                air.step();
                results.extend(sender.pump(&mut air.stations[0].link).map(|(_, result)| result));
                receiver.pump(&mut air.stations[1].link, &mut disk);
            }
            assert_eq!(results, [Err(Refusal::NoRoom)]);
            assert!(air.stations[0].link.progress().sent_bytes < 80_000);
        }
    }

    #[test]
    fn a_long_name_keeps_its_extension() {
        assert_eq!(Offer::new(&("я".repeat(200) + ".docx"), b"").name, "я".repeat(125) + ".docx");
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn an_arbitrary_stream_stores_nothing(stream in prop::collection::vec(any::<u8>(), 0..600)) {
            let (mut receiver, mut store) = (FileReceiver::default(), MemoryStore::default());
            receiver.handle_bytes(&[&[OFFER], &stream[..]].concat(), &mut store);
            prop_assert!(store.files.is_empty());
        }
    }
}
