//! Puts overheard blocks in order, and decides when a gap will never be filled.

use std::collections::BTreeMap;

use crate::protocol::arq::outbound::WINDOW_BYTES;

/// A sender fills its gaps first. So one is given up after this many bursts in a row that were heard
/// whole and brought only what lies beyond it.
const PATIENCE_BURSTS: u32 = 2;

/// The next part of a stream.
#[derive(Debug, PartialEq)]
pub enum Run {
    Bytes(Vec<u8>),
    /// Nothing was heard before this position.
    SkipTo(u64),
}

pub struct Order {
    /// Unknown at first, unless the call was heard.
    next: Option<u64>,
    waiting: BTreeMap<u64, Vec<u8>>,
    /// The end of the furthest block.
    pub end: u64,
    has_news: bool,
    clear_bursts: u32,
}

impl Order {
    pub fn new(start: Option<u64>, near: u64) -> Self {
        Self { next: start, waiting: BTreeMap::new(), end: near, has_news: false, clear_bursts: 0 }
    }

    pub fn insert(&mut self, position: u64, data: &[u8]) {
        let end = position + data.len() as u64;
        self.has_news |= end > self.end;
        self.end = self.end.max(end);
        // Only what is not held yet, so that overlapping blocks take no more memory than the window.
        let before = self.waiting.range(..=position).next_back().map(|(at, held)| at + held.len() as u64);
        let mut from = position.max(before.unwrap_or(0)).max(self.next.unwrap_or(0));
        let later: Vec<_> =
            self.waiting.range(from..end.max(from)).map(|(&at, held)| at..at + held.len() as u64).collect();
        for held in later.into_iter().chain(std::iter::once(end..end)) {
            if from < held.start {
                self.waiting.insert(
                    from,
                    data[(from - position) as usize..(held.start - position) as usize].to_vec(),
                );
            }
            from = from.max(held.end);
        }
    }

    /// What can be read after a burst. `is_final` says that nothing earlier is still to come.
    pub fn take(&mut self, is_whole: bool, is_final: bool) -> Vec<Run> {
        let has_news = std::mem::take(&mut self.has_news);
        self.clear_bursts = if is_whole { self.clear_bursts + u32::from(has_news) } else { 0 };
        let (mut runs, is_settled) = (Vec::new(), is_final || self.clear_bursts >= PATIENCE_BURSTS);
        while let Some(entry) = self.waiting.first_entry() {
            let position = *entry.key();
            if self.next != Some(position) {
                if !is_settled && position + WINDOW_BYTES > self.end {
                    break;
                }
                runs.push(Run::SkipTo(position));
            }
            let bytes = entry.remove();
            (self.next, self.clear_bursts) = (Some(position + bytes.len() as u64), 0);
            runs.push(Run::Bytes(bytes));
        }
        runs
    }
}
