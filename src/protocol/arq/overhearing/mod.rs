//! Reading other stations' links. Every block names its own place in its stream, under a key that
//! is public, so a listener needs neither the call nor the other end's words.

mod boundary;
mod order;
#[cfg(test)]
mod tests;
mod unpacking;

use std::collections::VecDeque;

use order::Order;
pub use unpacking::Piece;
use unpacking::Unpacker;

use super::combining::LeftOut;
use super::frame::{Tag, segment};
use super::transport;
use crate::dsp::ms;
use crate::mac::setup::{Call, Setup};
use crate::mac::{Callsign, Purpose};
use crate::modem::harq::{GROUP_NUMBERS, GroupState, HarqHeader};
use crate::modem::{Control, Received, Service};

const MAX_STREAMS: usize = 8;
const MAX_CALLS: usize = 32;
/// Blocks within this many bytes of a stream's end are its own. Keys spread streams over 2³⁹.
const NEAR_BYTES: u64 = 1 << 26;
/// A sender that has data waiting gives up well within this long, so its gaps will stay.
const SILENCE_SAMPLES: u64 = ms(400_000);

/// One direction of one link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Source {
    /// No two have the same.
    pub number: u64,
    /// Its sender, its addressee and what it carries, if the call was heard.
    pub call: Option<(Callsign, Callsign, Purpose)>,
}

/// Whether a burst is of hybrid ARQ, and the part of its key that every such header has.
type ShortKey = (bool, u16);

struct Stream {
    source: Source,
    order: Order,
    unpacker: Unpacker,
    heard_at: u64,
    /// Its sender's key, and whether the last burst under that left anything unread or unsent.
    key: ShortKey,
    is_cut_short: bool,
}

impl Stream {
    fn read(&mut self, is_whole: bool, is_final: bool) -> Vec<Piece> {
        let mut pieces = Vec::new();
        self.order.take(is_whole, is_final).into_iter().for_each(|run| self.unpacker.push(run, &mut pieces));
        pieces
    }

    fn finish(mut self) -> impl Iterator<Item = (Source, Piece)> {
        let mut pieces = self.read(true, true);
        self.unpacker.finish(self.is_cut_short, &mut pieces);
        pieces.into_iter().map(move |piece| (self.source, piece))
    }
}

/// What is kept from a sender's last bursts.
#[derive(Default)]
struct Sender {
    left_out: LeftOut,
    /// Whether each group was the last of what there was to send.
    is_last: [bool; GROUP_NUMBERS],
}

/// A burst's good blocks, each with whether a pause follows it; whether that is all of them; and whether more data follows.
struct Yield {
    blocks: Vec<(Vec<u8>, bool)>,
    is_whole: bool,
    has_more: bool,
}

/// Everything is kept newest first.
#[derive(Default)]
pub struct Overhearer {
    calls: VecDeque<Call>,
    senders: VecDeque<(ShortKey, Sender)>,
    streams: VecDeque<Stream>,
    count: u64,
    /// How many streams may yet begin after the last answer to a call.
    expected: u32,
}

impl Overhearer {
    /// Notes a call, and says whether it is new and not another try.
    pub fn handle_call(&mut self, burst: &Received) -> Option<Call> {
        let Setup::Call(call) = Setup::of(burst)? else { return None };
        self.calls.iter().all(|known| known.keys() != call.keys()).then(|| {
            self.calls.truncate(MAX_CALLS - 1);
            self.calls.push_front(call);
            call
        })
    }

    pub fn handle_word(&mut self, control: &Control) {
        self.expected = if transport::is_accept(control) { 2 } else { self.expected };
    }

    pub fn handle_burst(&mut self, burst: &Received) -> Vec<(Source, Piece)> {
        if burst.announcement.service != Service::LinkData {
            return Vec::new();
        }
        let (Yield { blocks, is_whole, has_more }, mut read) = (self.decode(burst), Vec::new());
        let mut has_stream = false;
        for (block, is_last) in &blocks {
            let Some((keyed, data)) = segment::parse_keyed(block) else { continue };
            let position = self.bring_forward(keyed, &mut read);
            let (stream, end) = (&mut self.streams[0], position + data.len() as u64);
            if *is_last && end >= stream.order.end {
                stream.unpacker.note_pause(end);
            }
            stream.order.insert(position, data);
            (stream.heard_at, has_stream) = (burst.announcement.end_sample, true);
        }
        let senders = self.streams.iter_mut().find(|stream| stream.key == self.senders[0].0);
        senders.into_iter().for_each(|stream| stream.is_cut_short = !is_whole || has_more);
        if let Some(stream) = self.streams.front_mut().filter(|_| has_stream) {
            read.extend(
                stream.read(is_whole, is_whole && !has_more).into_iter().map(|piece| (stream.source, piece)),
            );
        }
        read
    }

    /// Gives up the gaps of senders that have fallen silent.
    pub fn handle_time(&mut self, now: u64) -> Vec<(Source, Piece)> {
        let silent = self.streams.iter_mut().filter(|stream| now > stream.heard_at + SILENCE_SAMPLES);
        let read = |stream: &mut Stream| {
            let source = stream.source;
            stream.read(true, true).into_iter().map(move |piece| (source, piece))
        };
        silent.flat_map(read).collect()
    }

    pub fn finish(&mut self) -> Vec<(Source, Piece)> {
        self.streams.drain(..).rev().flat_map(Stream::finish).collect()
    }

    fn decode(&mut self, burst: &Received) -> Yield {
        let header = burst.announcement;
        let key = header
            .harq
            .map_or((false, header.tag >> 5), |harq| (true, harq.key % (1 << HarqHeader::LEAST_KEY_BITS)));
        let known =
            self.senders.iter().position(|(other, _)| *other == key).and_then(|at| self.senders.remove(at));
        self.senders.truncate(MAX_STREAMS - 1);
        self.senders.push_front(known.unwrap_or((key, Sender::default())));
        let sender = &mut self.senders[0].1;
        let Some(harq) = header.harq else {
            let (blocks, has_more) = (sender.left_out.guess(burst), Tag::has_more(header.tag));
            let data: Vec<_> = blocks.iter().map(|block| block.data().map(<[u8]>::to_vec)).collect();
            sender.left_out = LeftOut::of(blocks, |index| data[index].is_some(), header.layout.block_bytes).0;
            let (count, is_whole) = (data.len(), sender.left_out.is_empty());
            let placed = |(index, block): (usize, Option<_>)| Some((block?, !has_more && index + 1 == count));
            return Yield {
                blocks: data.into_iter().enumerate().filter_map(placed).collect(),
                is_whole,
                has_more,
            };
        };
        if harq.size > 0 {
            sender.is_last[usize::from(harq.newest)] = !harq.has_more();
        }
        let carried =
            burst.groups.iter().zip(harq.numbers()).zip(harq.symbols()).filter(|(_, symbols)| *symbols > 0);
        let decoded = |((group, number), _): ((&GroupState, usize), usize)| match group {
            GroupState::Decoded(payload) => Some((payload.clone(), sender.is_last[number])),
            _ => None,
        };
        let blocks: Vec<_> = carried.map(decoded).collect();
        Yield {
            is_whole: !blocks.contains(&None),
            blocks: blocks.into_iter().flatten().collect(),
            has_more: harq.has_more(),
        }
    }

    /// Puts a block's stream first, and gives the block's place as a number that does not wrap.
    fn bring_forward(&mut self, keyed: u64, read: &mut Vec<(Source, Piece)>) -> u64 {
        let unwrapped = |stream: &Stream| {
            let ahead = keyed.wrapping_sub(stream.order.end - NEAR_BYTES) % segment::POSITIONS;
            (ahead < 2 * NEAR_BYTES).then(|| stream.order.end - NEAR_BYTES + ahead)
        };
        let known =
            self.streams.iter().enumerate().find_map(|(index, stream)| Some((index, unwrapped(stream)?)));
        if let Some((index, position)) = known {
            self.streams.make_contiguous()[..=index].rotate_right(1);
            return position;
        }
        let position = keyed + segment::POSITIONS;
        let directions = self.calls.iter().flat_map(|call| {
            let [out, back] = call.keys();
            [
                (out, (call.caller, call.callee, call.purpose)),
                (back, (call.callee, call.caller, call.purpose)),
            ]
        });
        let offsets = directions.map(|(key, call)| (segment::offset(keyed, key), call));
        let (offset, call) =
            offsets.filter(|(offset, _)| *offset < NEAR_BYTES).min_by_key(|(offset, _)| *offset).unzip();
        // Two stations have one link at a time.
        let is_replaced = |stream: &Stream| {
            stream.source.call.zip(call).is_some_and(|(old, new)| (old.0, old.1) == (new.0, new.1))
        };
        let ended = self.streams.iter().position(is_replaced).unwrap_or(MAX_STREAMS - 1);
        read.extend(self.streams.remove(ended).into_iter().flat_map(Stream::finish));
        let start = offset.map(|offset| position - offset);
        let mut unpacker = Unpacker::new(start);
        (unpacker.may_be_first, self.expected) = (self.expected > 0, self.expected.saturating_sub(1));
        self.count += 1;
        self.streams.push_front(Stream {
            source: Source { number: self.count, call },
            order: Order::new(start, position),
            unpacker,
            heard_at: 0,
            key: self.senders[0].0,
            is_cut_short: false,
        });
        position
    }
}
