//! Running counts of what the receiver has heard.

use serde::{Deserialize, Serialize};

use crate::modem::classic::raw::WordCounts;
use crate::modem::packet::{Reception, Verdict};
use crate::modem::{Block, Event, Received, ardop};

/// What became of some blocks. `corrected` are among `accepted`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockCounts {
    pub blocks: u64,
    pub accepted: u64,
    pub corrected: u64,
    pub rejected: u64,
    pub failed: u64,
}

impl BlockCounts {
    /// The counts of one burst.
    pub fn of(burst: &Received) -> Self {
        let mut counts = Self::default();
        counts.add(burst);
        counts
    }

    /// A packet frame counts as one block.
    pub fn of_frame(verdict: &Verdict) -> Self {
        let mut counts = Self::default();
        counts.add_frame(verdict);
        counts
    }

    /// The counts of one ARDOP frame.
    pub fn of_ardop(heard: &ardop::Reception) -> Self {
        let mut counts = Self::default();
        counts.add_ardop(heard);
        counts
    }

    fn add_ardop(&mut self, heard: &ardop::Reception) {
        for block in &heard.blocks {
            self.blocks += 1;
            self.accepted += u64::from(block.is_some());
            self.corrected += u64::from(*block == Some(true));
            self.failed += u64::from(block.is_none());
        }
    }

    fn add_frame(&mut self, verdict: &Verdict) {
        self.blocks += 1;
        self.corrected += u64::from(verdict.corrected_bits() > Some(0));
        match verdict {
            Verdict::Good { .. } => self.accepted += 1,
            Verdict::Rejected => self.rejected += 1,
            Verdict::Failed => self.failed += 1,
        }
    }

    /// A bare stream has no blocks, so its words count instead.
    pub fn add_words(&mut self, words: WordCounts) {
        self.blocks += (words.accepted + words.rejected) as u64;
        self.accepted += words.accepted as u64;
        self.corrected += words.corrected as u64;
        self.rejected += words.rejected as u64;
    }

    fn add(&mut self, burst: &Received) {
        for block in &burst.blocks {
            self.blocks += 1;
            match block {
                Block::Good { corrected, .. } => {
                    self.accepted += 1;
                    self.corrected += u64::from(*corrected);
                }
                Block::Rejected => self.rejected += 1,
                Block::Failed(_) => self.failed += 1,
            }
        }
    }
}

/// Wrong bits among those compared with the test pattern.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct ErrorCount {
    pub errors: u64,
    pub bits: u64,
}

impl ErrorCount {
    /// The count of one pattern of errors.
    pub fn of(wrong: &[bool]) -> Self {
        Self { errors: wrong.iter().map(|&wrong| u64::from(wrong)).sum(), bits: wrong.len() as u64 }
    }

    fn is_empty(&self) -> bool {
        self.bits == 0
    }

    /// The bit error rate, once there are bits.
    pub fn rate(self) -> Option<f64> {
        (self.bits > 0).then(|| self.errors as f64 / self.bits as f64)
    }

    fn add(&mut self, wrong: &[bool]) {
        self.errors += Self::of(wrong).errors;
        self.bits += wrong.len() as u64;
    }
}

/// Totals since the start.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// Data bursts whose header was read.
    pub bursts: u64,
    /// Those of which every block was accepted.
    pub packets: u64,
    pub controls: u64,
    /// Bursts of a later release.
    pub unknown: u64,
    #[serde(flatten)]
    pub blocks: BlockCounts,
    #[serde(default, skip_serializing_if = "ErrorCount::is_empty")]
    pub before_decoding: ErrorCount,
    #[serde(default, skip_serializing_if = "ErrorCount::is_empty")]
    pub after_decoding: ErrorCount,
}

impl Tally {
    /// Counts a packet frame as a burst.
    pub fn add_frame(&mut self, frame: &Reception) {
        self.bursts += 1;
        self.packets += u64::from(frame.verdict.bytes().is_some());
        self.blocks.add_frame(&frame.verdict);
    }

    /// Counts an ARDOP frame as a burst, or as a control word if it has no body.
    pub fn add_ardop(&mut self, heard: &ardop::Reception) {
        if heard.blocks.is_empty() {
            self.controls += 1;
        } else {
            self.bursts += 1;
            self.packets += u64::from(heard.frame.is_some());
            self.blocks.add_ardop(heard);
        }
    }

    /// Counts one event.
    pub fn add(&mut self, event: &Event) {
        match event {
            Event::Burst(burst) => {
                self.bursts += 1;
                self.packets += u64::from(burst.blocks.iter().all(|block| block.data().is_some()));
                self.blocks.add(burst);
                if let Some(errors) = &burst.errors {
                    self.before_decoding.add(&errors.raw);
                    self.after_decoding.add(&errors.decoded);
                }
            }
            Event::Control(_) => self.controls += 1,
            Event::Unknown { .. } => self.unknown += 1,
            Event::Started(_) | Event::Preview(_) | Event::Early(_) => {}
        }
    }
}
