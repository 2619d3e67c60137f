//! Sharing the radio with a host that scans, or that lends it to other modems.
//!
//! Such a host stops listening before it takes the radio, and leaves it alone between `PENDING` and
//! `CANCELPENDING`. Both command ports use those words.

use std::time::Duration;

use super::vara::Moment;
use crate::stack::Link;

/// LinBPQ forgets a `PENDING` after five of its scan's intervals.
const REPEAT_INTERVAL: Duration = Duration::from_secs(3);
/// A host that has stopped listening this often is scanning.
const SCANNING_PAUSES: u32 = 2;

/// What one host has said, and been told.
#[derive(Default)]
pub struct ScanHold {
    is_listening: Option<bool>,
    has_listened: bool,
    pauses: u32,
    /// When it was last told `PENDING`, while that stands.
    told_at: Option<Moment>,
}

impl ScanHold {
    pub fn listen(&mut self, is_on: bool) {
        self.pauses = self.pauses.saturating_add((self.is_listening == Some(true) && !is_on).into());
        self.is_listening = Some(is_on);
        self.has_listened |= is_on;
    }

    /// Whether it has said that nothing is to answer. One that has said nothing has not.
    pub fn has_taken_radio(&self) -> bool {
        self.is_listening == Some(false)
    }

    pub fn is_holding(&self) -> bool {
        self.told_at.is_some()
    }

    /// A call is being answered. Gives the line to send, unless the host is holding already.
    pub fn begin(&mut self, now: Moment) -> Option<&'static str> {
        (!self.is_holding()).then(|| {
            self.told_at = Some(now);
            "PENDING"
        })
    }

    /// The link is the host's own, and so it knows.
    pub fn forget(&mut self) {
        self.told_at = None;
    }

    /// The line that is due, while the host has no link of its own.
    pub fn poll(&mut self, link: &mut Link, now: Moment) -> Option<&'static str> {
        if self.pauses >= SCANNING_PAUSES {
            link.identify_soon();
        }
        match (link.needs_frequency(), self.told_at) {
            (true, None) if self.has_listened => self.begin(now),
            (true, Some(told_at)) if now.since(told_at) >= REPEAT_INTERVAL => {
                self.forget();
                self.begin(now)
            }
            (false, Some(_)) => {
                link.retire();
                self.forget();
                Some("CANCELPENDING")
            }
            _ => None,
        }
    }
}
