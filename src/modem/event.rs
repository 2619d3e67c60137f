//! What the receiver reports. Times are counts of samples since it was made.

use super::burst::{Control, Service};
use super::code::SoftBlock;
use super::fountain::Slice;
use super::harq::{GroupState, HarqHeader};
use super::header::{Body, DataHeader};
use super::layout::Layout;
use super::mode::Mode;
use super::quality::Quality;

/// One report from the receiver. Reports come in the order of the audio.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// A header has been read, and its burst is still arriving. [`Event::Burst`] will follow.
    Started(Announcement),
    /// A look at the burst now arriving, twice a second, if [`super::Options::previews`] is set.
    Preview(Quality),
    /// A link's burst has decoded before its end. [`Event::Burst`] will follow.
    #[doc(hidden)]
    Early(Received),
    /// A data burst has ended, whatever became of its blocks.
    Burst(Received),
    /// A control burst has ended.
    Control(HeardControl),
    /// A sound header of a format version or mode that this release does not have.
    Unknown {
        /// Where its preamble began.
        start_sample: u64,
    },
}

/// A data burst's header, and its place in time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Announcement {
    /// The mode of the body. A link's serial-tone bursts have no fixed rate, and give the nearest.
    pub mode: Mode,
    /// Whom the payload is for.
    pub service: Service,
    /// The sender's tag.
    pub(crate) tag: u16,
    /// Which stretch of the code was sent.
    pub(crate) redundancy_version: u8,
    /// The payload's length and blocks.
    pub(crate) layout: Layout,
    /// For a link's burst of incremental redundancy, what it holds.
    pub(crate) harq: Option<HarqHeader>,
    /// The burst's first sample.
    pub start_sample: u64,
    /// The sample after its last.
    pub end_sample: u64,
}

impl Announcement {
    fn new(header: &DataHeader, samples: std::ops::Range<u64>) -> Self {
        let DataHeader { mode, payload_bytes, redundancy_version, service, tag } = *header;
        let (layout, start_sample, end_sample) = (mode.layout(payload_bytes), samples.start, samples.end);
        Self { mode, service, tag, redundancy_version, layout, harq: None, start_sample, end_sample }
    }

    /// For a bulletin's burst, which it is.
    pub(crate) fn slice(&self) -> Option<Slice> {
        Slice::of(self.harq.as_ref()?)
    }

    pub(crate) fn of(body: &Body, samples: std::ops::Range<u64>) -> Self {
        match *body {
            Body::Packet(header) => Self::new(&header, samples),
            Body::Harq(header) => Self {
                mode: Mode::like(&header),
                service: if Slice::of(&header).is_some() { Service::Bulletin } else { Service::LinkData },
                tag: 0,
                redundancy_version: 0,
                layout: HarqHeader::layout(
                    Slice::of(&header).map_or(HarqHeader::group_bytes(header.size), Slice::bytes),
                ),
                harq: Some(header),
                start_sample: samples.start,
                end_sample: samples.end,
            },
        }
    }
}

/// A data burst, decoded as far as it could be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Received {
    /// Its header and time.
    pub announcement: Announcement,
    /// Its blocks, in order.
    pub blocks: Vec<Block>,
    /// The channel as this burst saw it.
    pub quality: Quality,
    /// For the test pattern, the true error counts.
    pub(crate) errors: Option<PatternErrors>,
    /// For a burst of incremental redundancy, how far each of its groups is, oldest first.
    pub(crate) groups: Vec<GroupState>,
}

impl Received {
    /// The payload, if every block passed its check. For a link's burst with hybrid ARQ, that is the
    /// groups of which it carries a part, oldest first.
    pub fn payload(&self) -> Option<Vec<u8>> {
        if let Some(header) = self.announcement.harq {
            let symbols = if self.announcement.slice().is_some() { [0, 0, 1] } else { header.symbols() };
            let carried = self.groups.iter().zip(symbols).filter(|(_, symbols)| *symbols > 0);
            let decoded = |(group, _): (&GroupState, _)| {
                if let GroupState::Decoded(payload) = group { Some(payload.clone()) } else { None }
            };
            return carried.map(decoded).collect::<Option<Vec<_>>>().map(|groups| groups.concat());
        }
        let blocks: Option<Vec<&[u8]>> = self.blocks.iter().map(Block::data).collect();
        let mut payload = blocks?.concat();
        payload.truncate(self.announcement.layout.payload_bytes);
        Some(payload)
    }
}

/// Errors against the known test pattern.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PatternErrors {
    /// For each channel bit, in the order sent, whether it was wrong before decoding.
    pub raw: Vec<bool>,
    /// For each payload bit, whether the decoder's best guess was wrong.
    pub decoded: Vec<bool>,
}

/// What became of one block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Block {
    /// It passed its check.
    Good {
        /// Its share of the payload; the last block's is filled up with zeros.
        data: Vec<u8>,
        /// Whether the decoder had to correct any bit.
        corrected: bool,
    },
    /// The decoder had too little confidence to offer it for checking.
    Rejected,
    /// It failed its check. Native modes keep its LLRs for a repeat to add to.
    Failed(Option<SoftBlock>),
}

impl Block {
    /// Its bytes, if it passed its check.
    pub fn data(&self) -> Option<&[u8]> {
        match self {
            Self::Good { data, .. } => Some(data),
            _ => None,
        }
    }
}

/// A control burst as it was heard.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HeardControl {
    /// What it said.
    pub(crate) control: Control,
    /// Its first sample.
    pub start_sample: u64,
    /// The sample after its last.
    pub end_sample: u64,
    /// The channel as it saw it.
    pub quality: Quality,
}
