//! The receiving half of the ARQ: puts blocks in their places.

use std::collections::VecDeque;
use std::ops::Range;

use super::combining::LeftOut;
use super::frame::{Key, Receipt, segment};
use super::outbound::WINDOW_BYTES;
use super::records::{Garbled, Unpacker};
use crate::modem::harq::GroupState;
use crate::modem::{Block, Received};

/// With this much unread, further blocks are refused.
const UNREAD_BYTES: usize = 128 << 10;

/// What a burst of this link brought.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    /// A block carried the link's key, so the burst was surely from the other station.
    pub is_authentic: bool,
    pub is_whole: bool,
}

/// The bytes that this station has received.
pub struct Inbound {
    key: Key,
    combine: bool,
    /// The stream from `next` on, with its gaps.
    window: VecDeque<Option<u8>>,
    next: u64,
    unpacker: Unpacker,
    left_out: LeftOut,
    receipt: Receipt,
    pub read_bytes: u64,
    pub combined_blocks: u64,
    pub stored_groups: u64,
}

impl Inbound {
    pub fn new(key: Key, combine: bool) -> Self {
        Self {
            key,
            combine,
            window: VecDeque::new(),
            next: 0,
            unpacker: Unpacker::default(),
            left_out: LeftOut::default(),
            receipt: Receipt::default(),
            read_bytes: 0,
            combined_blocks: 0,
            stored_groups: 0,
        }
    }

    /// The receipt of the last burst heard.
    pub fn receipt(&self) -> Receipt {
        self.receipt
    }

    /// The length of the stream up to its first gap.
    pub fn end(&self) -> u64 {
        self.next
    }

    pub fn is_full(&self) -> bool {
        self.unpacker.waiting_bytes() >= UNREAD_BYTES
    }

    pub fn read(&mut self) -> Result<Vec<u8>, Garbled> {
        self.unpacker.read().inspect(|data| self.read_bytes += data.len() as u64)
    }

    /// Whether a burst's blocks show that it is another link's.
    pub fn is_foreign(&self, burst: &Received) -> bool {
        let mut blocks =
            burst.blocks.iter().filter_map(Block::data).filter(|_| burst.announcement.harq.is_none());
        blocks.any(|block| !self.is_own(block))
    }

    /// Whether a block or a group lies where one of this link's could.
    pub fn is_own(&self, block: &[u8]) -> bool {
        self.locate(block).is_some()
    }

    /// Takes a group of a serial-tone burst, if it is this link's.
    pub fn store_group(&mut self, group: &[u8]) -> bool {
        let is_stored = self.store(group).is_some();
        self.stored_groups += u64::from(is_stored);
        self.hand_on();
        is_stored
    }

    /// The same for the groups of a burst that is still arriving. They will come again.
    pub fn store_early(&mut self, burst: &Received) {
        let symbols = burst.announcement.harq.filter(|_| !self.is_full()).map(|header| header.symbols());
        for (group, symbols) in burst.groups.iter().zip(symbols.unwrap_or_default()) {
            if let (GroupState::Decoded(payload), 1..) = (group, symbols) {
                self.store(payload);
            }
        }
        self.hand_on();
    }

    fn hand_on(&mut self) {
        while let Some(&Some(byte)) = self.window.front() {
            self.unpacker.push(std::iter::once(byte));
            self.window.pop_front();
            self.next += 1;
        }
    }

    /// Takes a burst whose tag is this link's. If no block of it decodes, alone or combined, it
    /// changes nothing and gives `None`, unless it `is_likely` to be the other station's.
    pub fn handle_burst(&mut self, burst: &Received, is_likely: bool) -> Option<Arrival> {
        let (blocks, saved) =
            if self.combine { self.left_out.combine(burst) } else { (burst.blocks.clone(), 0) };
        self.combined_blocks += saved;
        let is_authentic = blocks.iter().filter_map(Block::data).any(|block| self.locate(block).is_some());
        if !is_authentic && !is_likely {
            return None;
        }
        let is_full = self.is_full();
        let spans: Vec<_> =
            blocks.iter().map(|block| self.store(block.data().filter(|_| !is_full)?)).collect();
        let (left_out, bits) =
            LeftOut::of(blocks, |index| spans[index].is_some(), burst.announcement.layout.block_bytes);
        let spans: Vec<_> = spans.into_iter().map(Option::unwrap_or_default).collect();
        self.receipt = if bits == 0 { self.receipt.after_failure() } else { Receipt::new(bits, &spans) };
        self.left_out = left_out;
        self.hand_on();
        Some(Arrival { is_authentic, is_whole: self.left_out.is_empty() })
    }

    /// A block's place and bytes, if it lies where one of this link's could.
    fn locate<'a>(&self, block: &'a [u8]) -> Option<(Range<u64>, &'a [u8])> {
        let (start, data) = segment::parse(block, self.key)?;
        let span = start..start + data.len() as u64;
        (start + WINDOW_BYTES >= self.next && span.end <= self.next + WINDOW_BYTES).then_some((span, data))
    }

    fn store(&mut self, block: &[u8]) -> Option<Range<u64>> {
        let (span, data) = self.locate(block)?;
        self.window.resize(self.window.len().max(span.end.saturating_sub(self.next) as usize), None);
        for (position, &byte) in span.clone().zip(data).filter(|(position, _)| *position >= self.next) {
            self.window[(position - self.next) as usize] = Some(byte);
        }
        Some(span)
    }
}
