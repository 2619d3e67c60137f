//! Lines of text, and files, both ways on one link for a stream. Text goes as it is, so the other
//! end may be any chat program or mailbox. The messages of [`super::transfer`] go in chunks between
//! the lines, each behind a control code that no text holds.

use super::transfer::{FileReceiver, FileSender, Offer, Pipe, Refusal, Store};
use crate::stack::Link;
use crate::text::is_unsafe;

/// The codes of a chunk from a file's sender and from its receiver. A two-byte length follows.
pub const FROM_SENDER: u8 = 1;
pub const FROM_RECEIVER: u8 = 2;
pub const CHUNK_BYTES: usize = 1024;
/// A longer line is cut into several.
pub const MAX_LINE_BYTES: usize = 1024;
/// What may wait here to be sent, or to be read by a file's sender.
const MAX_WAITING_BYTES: usize = 64 << 10;
/// A file fills the link's queue only this far, so that a typed line does not wait behind all of it.
const QUEUED_BURSTS: usize = 3;
/// A prompt has no line ending, so text is handed on when no more has come for this long.
const PROMPT_SAMPLES: u64 = crate::dsp::ms(8000);

/// Something that has come of it.
#[derive(Clone, Debug, PartialEq)]
pub enum Remark {
    /// Not yet safe to show.
    Line(String),
    Received(Offer, Result<String, Refusal>),
    Sent(Offer, Result<(), Refusal>),
}

#[derive(Default)]
pub struct Chat {
    pub sender: FileSender,
    pub receiver: FileReceiver,
    unsent: Vec<u8>,
    /// The start of a chunk, the start of a line and when it last grew, and the receiver's replies.
    unread: Vec<u8>,
    line: (Vec<u8>, u64),
    replies: Vec<u8>,
    is_closing: bool,
}

impl Chat {
    /// Queues text as lines, without any control code. False if too much is waiting.
    pub fn say(&mut self, text: &str) -> bool {
        let has_room = self.unsent.len() + text.len() <= MAX_WAITING_BYTES && !self.is_closing;
        for line in text.lines().filter(|_| has_room) {
            self.unsent.extend(line.replace(is_unsafe, " ").bytes().chain([b'\r']));
        }
        has_room
    }

    /// Closes the link once the text has been delivered. A file on its way is left to be resumed.
    pub fn close(&mut self) {
        self.is_closing = true;
    }

    pub fn is_closing(&self) -> bool {
        self.is_closing
    }

    /// Moves data to and from the link.
    pub fn pump(&mut self, link: &mut Link, store: &mut dyn Store, now: u64) -> Vec<Remark> {
        let mut remarks = Vec::new();
        while let Some(bytes) = Some(link.read()).filter(|bytes| !bytes.is_empty()) {
            self.unread.extend(bytes);
            if self.sort(store, now, &mut remarks).is_none() {
                link.abort();
                break;
            }
        }
        if now >= self.line.1 + PROMPT_SAMPLES || !link.is_linked() {
            remarks.extend(self.end_line());
        }
        remarks.extend(
            self.receiver.take_finished().into_iter().map(|(offer, result)| Remark::Received(offer, result)),
        );
        if !self.is_closing && self.sender.remaining().next().is_some() {
            let mut lane = Lane { link, unsent: &mut self.unsent, replies: &mut self.replies };
            remarks.extend(self.sender.advance(&mut lane).map(|(offer, result)| Remark::Sent(offer, result)));
        }
        self.unsent.drain(..link.write(&self.unsent));
        if self.is_closing && self.unsent.is_empty() && link.is_linked() {
            link.close();
        }
        remarks
    }

    /// Takes what is whole of the unread bytes; `None` if they make no sense.
    fn sort(&mut self, store: &mut dyn Store, now: u64, remarks: &mut Vec<Remark>) -> Option<()> {
        let unread = std::mem::take(&mut self.unread);
        let mut rest = &unread[..];
        while let [first, ref after @ ..] = *rest {
            match (first, after) {
                (FROM_SENDER | FROM_RECEIVER, after) if self.line.0.is_empty() => {
                    let chunk = after.split_first_chunk().and_then(|(length, after)| {
                        after.split_at_checked(u16::from_be_bytes(*length).into())
                    });
                    let Some((chunk, after)) = chunk else { break };
                    if first == FROM_SENDER {
                        push_chunks(
                            &mut self.unsent,
                            FROM_RECEIVER,
                            &self.receiver.handle_bytes(chunk, store)?,
                        );
                    } else {
                        self.replies.extend(chunk);
                    }
                    rest = after;
                    (self.replies.len().max(self.unsent.len()) <= 2 * MAX_WAITING_BYTES).then_some(())?;
                    continue;
                }
                (b'\r' | b'\n', _) => remarks.extend(self.end_line()),
                (byte, _) => {
                    if is_cut_before(&self.line.0, byte) {
                        remarks.extend(self.end_line());
                    }
                    self.line.0.push(byte);
                    self.line.1 = now;
                }
            }
            rest = after;
        }
        self.unread = rest.to_vec();
        Some(())
    }

    fn end_line(&mut self) -> Option<Remark> {
        let line = std::mem::take(&mut self.line.0);
        (!line.is_empty()).then(|| Remark::Line(String::from_utf8_lossy(&line).into_owned()))
    }
}

/// Whether a line is too long to take this byte. A character is not cut in two, unless it never ends.
pub fn is_cut_before(line: &[u8], byte: u8) -> bool {
    line.len() >= MAX_LINE_BYTES + if byte & 0xc0 == 0x80 { 3 } else { 0 }
}

fn push_chunks(unsent: &mut Vec<u8>, code: u8, bytes: &[u8]) {
    for chunk in bytes.chunks(CHUNK_BYTES) {
        unsent.extend([code].iter().chain(&(chunk.len() as u16).to_be_bytes()).chain(chunk));
    }
}

/// The link, as a file's sender sees it.
struct Lane<'a> {
    link: &'a mut Link,
    unsent: &'a mut Vec<u8>,
    replies: &'a mut Vec<u8>,
}

impl Pipe for Lane<'_> {
    fn read(&mut self) -> Vec<u8> {
        std::mem::take(self.replies)
    }

    fn write(&mut self, data: &[u8]) -> usize {
        let limit = (QUEUED_BURSTS * self.link.burst_bytes()).min(MAX_WAITING_BYTES / 2);
        let room = limit.saturating_sub(self.link.progress().queued_bytes + self.unsent.len());
        let count = data.len().min(room.next_multiple_of(CHUNK_BYTES));
        push_chunks(self.unsent, FROM_SENDER, &data[..count]);
        count
    }

    fn abort(&mut self) {
        self.link.abort();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::app::transfer::MemoryStore;
    use crate::mac::Purpose;
    use crate::protocol::Phase;
    use crate::stack::tests::air::{Air, CALLS};
    use crate::testing::{random_bytes, seeded};

    #[test]
    fn files_cross_both_ways_at_once_and_a_line_does_not_wait_for_them() {
        let (mut air, files) =
            (Air::new(2, 1), [1, 2].map(|seed| ("f".to_owned(), random_bytes(60_000, seed))));
        air.loss_percent = 10;
        air.stations.iter_mut().for_each(|station| station.reads = false);
        air.stations[0].link.call(CALLS[1].parse().unwrap(), Purpose::Stream);
        air.run_until(60, |air| {
            air.stations.iter().all(|station| station.link.progress().phase == Phase::Connected)
        });
        let mut ends = files.clone().map(|file| {
            let chat = Chat { sender: FileSender::new([file]), ..Chat::default() };
            (chat, MemoryStore::default(), Vec::new())
        });
        let mut has_spoken = false;
        air.run_until(900, |air| {
            for ((chat, store, remarks), station) in ends.iter_mut().zip(&mut air.stations) {
                remarks.extend(chat.pump(&mut station.link, store, air.now));
            }
            if !has_spoken && ends[1].0.receiver.arriving().is_some_and(|(_, held)| held > 0) {
                has_spoken = ends[0].0.say("héllo\x01\x1b[2J");
            }
            ends.iter().all(|(chat, ..)| chat.sender.remaining().next().is_none())
        });
        assert!(ends[0].1.files == files[1..] && ends[1].1.files == files[..1]);
        assert_eq!(ends[1].2[0], Remark::Line("héllo  [2J".into()));
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn any_stream_gives_short_lines_and_no_file(pieces in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..900), 0..6)) {
            let (mut chat, mut store, mut remarks) = (Chat::default(), MemoryStore::default(), Vec::new());
            for piece in pieces {
                chat.unread.extend(piece);
                chat.sort(&mut store, 0, &mut remarks);
                prop_assert!(chat.line.0.len() <= MAX_LINE_BYTES + 4 && store.files.is_empty());
            }
        }
    }
}
