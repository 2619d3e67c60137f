//! The sending half of selective-repeat ARQ (Lin, Costello and Miller, "Automatic-repeat-request
//! error-control schemes", 1984). Blocks are addressed by their place in the stream, so what failed
//! in one mode can be cut afresh for another.

use std::collections::VecDeque;
use std::ops::Range;

use super::frame::{Key, Receipt, segment};
use super::records::{self, MAX_RECORD_BYTES};
use crate::modem::{Burst, Mode, Service};

/// How far past the first unacknowledged byte a block may reach.
pub const WINDOW_BYTES: u64 = 1 << 16;
/// The most bytes written and not yet acknowledged.
const QUEUE_BYTES: usize = 256 << 10;
/// Shorter records compress badly; longer ones hold back data on a slow link.
const MIN_RECORD_BYTES: usize = 1024;
/// Marks, of seven bytes, are at least this far apart.
const MARK_INTERVAL_BYTES: u64 = 2048;

/// The blocks of one burst.
#[derive(Clone, Debug)]
pub struct Flight {
    pub mode: Mode,
    /// How many times these very blocks have been heard and have failed.
    pub failures: u32,
    /// Whether they were most of their burst.
    pub were_most: bool,
    block_bytes: usize,
    spans: Vec<Range<u64>>,
}

impl Flight {
    /// Whether a burst in `mode` would keep these blocks as they are.
    pub fn fits(&self, mode: Mode) -> bool {
        let payload_bytes = self.block_bytes * self.spans.len();
        payload_bytes <= mode.packet_bytes() && mode.layout(payload_bytes).blocks == self.spans.len()
    }
}

/// What a receipt said of the last burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Not even its header was heard.
    Missed,
    /// Every block failed.
    Failed,
    /// Some or all arrived.
    Delivered,
}

/// The bytes that this station has to send.
pub struct Outbound {
    key: Key,
    compress: bool,
    /// Written, and not yet made into records.
    written: VecDeque<u8>,
    /// The stream from `base` on.
    stream: VecDeque<u8>,
    base: u64,
    next_mark: u64,
    /// Where each record that is not wholly acknowledged lies, and how many written bytes it holds.
    records: VecDeque<(Range<u64>, usize)>,
    unacknowledged: Vec<Range<u64>>,
    in_flight: Option<Flight>,
    /// The blocks whose LLRs the other station holds.
    failed: Option<Flight>,
    last_receipt: Receipt,
    written_bytes: u64,
    pub repeated_blocks: u64,
    /// The length of the bodies whose headers were not heard.
    pub missed_samples: u64,
}

impl Outbound {
    pub fn new(key: Key, compress: bool) -> Self {
        Self {
            key,
            compress,
            written: VecDeque::new(),
            stream: VecDeque::new(),
            base: 0,
            next_mark: 0,
            records: VecDeque::new(),
            unacknowledged: Vec::new(),
            in_flight: None,
            failed: None,
            last_receipt: Receipt::default(),
            written_bytes: 0,
            repeated_blocks: 0,
            missed_samples: 0,
        }
    }

    /// Takes as much as there is room for, and says how much that was.
    pub fn write(&mut self, data: &[u8]) -> usize {
        let count = data.len().min(QUEUE_BYTES.saturating_sub(self.queued_bytes()));
        self.written.extend(&data[..count]);
        self.written_bytes += count as u64;
        count
    }

    /// Forgets what has been written but not yet prepared for sending.
    pub fn discard_unsent(&mut self) {
        self.written_bytes -= self.written.len() as u64;
        self.written.clear();
    }

    /// Written bytes not yet acknowledged; zero only when all are.
    pub fn queued_bytes(&self) -> usize {
        let share = |(place, bytes): &(Range<u64>, usize)| {
            (*bytes as u64 * (place.end - place.start.max(self.base))).div_ceil(place.end - place.start)
                as usize
        };
        self.written.len() + self.records.iter().map(share).sum::<usize>()
    }

    pub fn acknowledged_bytes(&self) -> u64 {
        self.written_bytes - self.queued_bytes() as u64
    }

    /// The length of the stream so far.
    pub fn end(&self) -> u64 {
        self.base + self.stream.len() as u64
    }

    pub fn is_empty(&self) -> bool {
        self.written.is_empty() && self.unacknowledged.is_empty()
    }

    /// Whether there is more to send than the burst in flight.
    pub fn has_more(&self) -> bool {
        let flying = self.in_flight.as_ref().map_or(0, |flight| total(&flight.spans));
        !self.written.is_empty() || total(&self.unacknowledged) > flying
    }

    /// The last burst, while its receipt is awaited. No other may be sent until that has come.
    pub fn in_flight(&self) -> Option<&Flight> {
        self.in_flight.as_ref()
    }

    pub fn failed(&self) -> Option<&Flight> {
        self.failed.as_ref()
    }

    /// The failed blocks again, with incremental redundancy, in a mode that they fit.
    pub fn repeat(&mut self, mode: Mode) -> Option<Burst> {
        let flight = Flight { mode, ..self.failed.clone()? };
        Some(self.launch(flight))
    }

    /// A burst of at most `payload_bytes`: the gaps first, then new data. There must be some.
    pub fn fresh(&mut self, mode: Mode, payload_bytes: usize) -> Burst {
        self.make_records(payload_bytes);
        let layout = mode.layout(payload_bytes);
        let mut spans = self.cut(layout.block_bytes, layout.blocks);
        let (blocks, bytes) = (spans.len(), total(&spans));
        // Shrink the blocks to fit what there is, but never so far that the modem would use fewer.
        let least = ((blocks - 1) * mode.block_bytes() / blocks + 1)
            .max(bytes as usize / blocks + segment::HEADER_BYTES);
        let holds_all = |block_bytes: &usize| total(&self.cut(*block_bytes, blocks)) >= bytes;
        let block_bytes = (least..layout.block_bytes).find(holds_all).unwrap_or(layout.block_bytes);
        spans = self.cut(block_bytes, blocks);
        self.failed = None;
        self.launch(Flight { mode, failures: 0, were_most: true, block_bytes, spans })
    }

    /// The receipts with these bits that the other station could be giving.
    pub fn possible_receipts(&self, bits: u8) -> impl Iterator<Item = Receipt> + use<> {
        let spans = self.in_flight.as_ref().map_or(&[][..], |flight| &flight.spans);
        let current = (bits & !Receipt::all_bits(spans.len()) == 0).then(|| Receipt::new(bits, spans));
        let others = Receipt::FAILED.into_iter().chain([self.last_receipt]);
        current.into_iter().chain(others.filter(move |other| other.bits == bits))
    }

    /// The receipt of the burst in flight, had every block arrived.
    pub fn whole_receipt(&self) -> Option<Receipt> {
        self.in_flight
            .as_ref()
            .map(|flight| Receipt::new(Receipt::all_bits(flight.spans.len()), &flight.spans))
    }

    /// Applies one of [`Outbound::possible_receipts`] to the burst in flight, if there is one.
    pub fn handle_receipt(&mut self, receipt: Receipt) -> Option<Verdict> {
        let previous = std::mem::replace(&mut self.last_receipt, receipt);
        let mut flight = self.in_flight.take()?;
        let blocks = flight.spans.len();
        let is_news = match receipt.bits {
            0 => receipt != previous,
            bits => receipt == Receipt::new(bits, &flight.spans),
        };
        if !is_news {
            self.repeated_blocks += blocks as u64;
            self.missed_samples += flight.mode.body_samples(blocks * flight.block_bytes) as u64;
            return Some(Verdict::Missed);
        }
        for (block, span) in std::mem::take(&mut flight.spans).into_iter().enumerate() {
            if Receipt::covers(receipt.bits, block) {
                self.acknowledge(span)
            } else {
                flight.spans.push(span)
            }
        }
        self.repeated_blocks += flight.spans.len() as u64;
        flight.failures += 1;
        flight.were_most = 2 * flight.spans.len() >= blocks;
        self.failed = (!flight.spans.is_empty()).then_some(flight);
        Some(if receipt.bits == 0 { Verdict::Failed } else { Verdict::Delivered })
    }

    /// Whether anything is unacknowledged outside these spans.
    pub fn has_beyond(&self, spans: &[Range<u64>]) -> bool {
        !self.written.is_empty() || total(&self.unacknowledged) > total(spans)
    }

    /// The first run of the stream that is neither acknowledged nor in one of the spans `taken`,
    /// which are parts of what is unacknowledged. About `wanted_bytes` are made ready for it.
    pub fn next_span(&mut self, taken: &[Range<u64>], wanted_bytes: usize) -> Option<Range<u64>> {
        self.make_records(wanted_bytes + total(taken) as usize);
        let gaps = taken.iter().fold(self.unacknowledged.clone(), |gaps, span| without(&gaps, span));
        let span = gaps.first().map(|gap| gap.start..gap.end.min(self.base + WINDOW_BYTES));
        span.filter(|span| !span.is_empty())
    }

    /// A span of the stream as a block of this size.
    pub fn segment(&self, span: &Range<u64>, block_bytes: usize) -> Vec<u8> {
        let (mut block, data) = (
            Vec::new(),
            self.stream.range((span.start - self.base) as usize..(span.end - self.base) as usize),
        );
        segment::emit(&mut block, self.key, span.start, data.copied(), block_bytes);
        block
    }

    fn make_records(&mut self, wanted_bytes: usize) {
        let record_bytes = (4 * wanted_bytes).clamp(MIN_RECORD_BYTES, MAX_RECORD_BYTES);
        while !self.written.is_empty() && total(&self.unacknowledged) < wanted_bytes as u64 {
            let data: Vec<u8> = self.written.drain(..record_bytes.min(self.written.len())).collect();
            let start = self.end();
            let mut record = records::pack(&data, self.compress);
            // A compressed record shows by itself where it starts.
            if self.compress
                && record.len() > data.len()
                && data.len() >= MIN_RECORD_BYTES
                && start >= self.next_mark
            {
                record = [
                    records::mark(data[0], segment::keyed(start, self.key)),
                    records::pack(&data[1..], false),
                ]
                .concat();
                self.next_mark = start + MARK_INTERVAL_BYTES;
            }
            self.stream.extend(record);
            let end = self.end();
            self.records.push_back((start..end, data.len()));
            match self.unacknowledged.last_mut() {
                Some(last) if last.end == start => last.end = end,
                _ => self.unacknowledged.push(start..end),
            }
        }
    }

    fn cut(&self, block_bytes: usize, blocks: usize) -> Vec<Range<u64>> {
        let room = block_bytes - segment::HEADER_BYTES;
        let pieces = |gap: &Range<u64>| {
            let end = gap.end;
            gap.clone().step_by(room).map(move |start| start..end.min(start + room as u64))
        };
        let in_window = |span: &Range<u64>| span.end <= self.base + WINDOW_BYTES;
        self.unacknowledged.iter().flat_map(pieces).take_while(in_window).take(blocks).collect()
    }

    fn launch(&mut self, flight: Flight) -> Burst {
        let payload = flight.spans.iter().flat_map(|span| self.segment(span, flight.block_bytes)).collect();
        // Zero marks a fresh burst, so repeats go round the other three stretches of the code.
        let redundancy_version = flight.failures.checked_sub(1).map_or(0, |repeat| 1 + repeat % 3) as u8;
        let burst = Burst { redundancy_version, ..Burst::new(flight.mode, Service::LinkData, payload) };
        self.in_flight = Some(flight);
        burst
    }

    pub fn acknowledge(&mut self, span: Range<u64>) {
        self.unacknowledged = without(&self.unacknowledged, &span);
        let base = self.unacknowledged.first().map_or(self.end(), |gap| gap.start);
        self.stream.drain(..(base - self.base) as usize);
        self.base = base;
        self.records.retain(|(place, _)| place.end > base);
    }
}

fn without(gaps: &[Range<u64>], span: &Range<u64>) -> Vec<Range<u64>> {
    let around = |gap: &Range<u64>| [gap.start..gap.end.min(span.start), gap.start.max(span.end)..gap.end];
    gaps.iter().flat_map(around).filter(|gap| !gap.is_empty()).collect()
}

fn total(spans: &[Range<u64>]) -> u64 {
    spans.iter().map(|span| span.end - span.start).sum()
}
