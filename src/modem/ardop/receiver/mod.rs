//! Audio to frames.
//!
//! `front_end` cleans the audio, `search` and `header` find frames in it, and `body` reads each once
//! it has ended: `fsk` or `psk` makes `soft` symbols, `list` decodes them, and `memory` combines repeats.

mod body;
mod front_end;
mod fsk;
mod header;
mod list;
mod memory;
mod psk;
mod search;
mod soft;
#[cfg(test)]
mod tests;
mod timing;
mod tracker;

use std::ops::Range;

pub use body::Reception;
use body::extent;
use front_end::{FrontEnd, WIDE_HZ};
use header::Found;
use memory::Memory;
use search::Search;

use super::frame::{Header, Kind, NO_SESSION, session_id};
use crate::dsp::{HOP, SAMPLE_RATE_HZ};
use crate::modem::Options;

/// A header waits this long, 70 ms, for a better reading of the same signal.
const SETTLING_SAMPLES: u64 = 840;
/// A body is read this long, 15 ms, after it should have ended, in case the sender's clock is slow.
const OVERRUN_SAMPLES: u64 = 180;
/// Headers this close, 420 ms, share part of their signal, so only one of them is true.
const RIVAL_SAMPLES: u64 = 5040;
const MOST_PENDING: usize = 3;

/// What the receiver reports.
#[derive(Clone, Debug)]
pub enum Event {
    /// A frame with a body is arriving, and will last over these samples.
    Started(Header, Range<u64>),
    /// A frame has ended.
    Heard(Box<Reception>),
}

struct Pending {
    found: Found,
    is_announced: bool,
}

/// A receiver for every ARDOP frame. Its results do not depend on how the audio is cut into pieces.
#[derive(Default)]
pub struct Receiver {
    options: Options,
    audio: Vec<f32>,
    front_end: FrontEnd,
    search: Search,
    pending: Vec<Pending>,
    memory: Memory,
    /// The session that the station is in, and the last one that was overheard.
    own_session: Option<u8>,
    overheard_session: Option<u8>,
    /// The end of the last frame that was read whole.
    read_until: u64,
}

impl Receiver {
    /// A receiver that notches and blanks as `options` say.
    pub fn new(options: Options) -> Self {
        Self { options, ..Self::default() }
    }

    /// Says which session the station is in, so that its frames are read in more noise. With none, the
    /// receiver follows whichever it overhears.
    pub fn expect(&mut self, session: Option<u8>) {
        self.own_session = session;
    }

    /// Takes any amount of 12 kHz audio.
    pub fn push(&mut self, audio: &[f32]) -> Vec<Event> {
        let mut waiting = std::mem::take(&mut self.audio);
        waiting.extend(audio);
        let (hops, rest) = waiting.as_chunks::<HOP>();
        let mut events = Vec::new();
        for hop in hops {
            self.front_end.push(hop, &self.options, !self.pending.is_empty());
            for found in self.search.advance(&self.front_end.narrow, self.session()) {
                self.consider(found);
            }
            self.report(&mut events);
        }
        self.audio = rest.to_vec();
        events
    }

    /// Ends the audio, and reads what is left.
    pub fn finish(&mut self) -> Vec<Event> {
        let mut events = self.push(&[0.0; 8 * HOP]);
        while !self.pending.is_empty() {
            events.extend(self.push(&[0.0; HOP]));
        }
        events
    }

    fn session(&self) -> Option<u8> {
        self.own_session.or(self.overheard_session)
    }

    fn consider(&mut self, found: Found) {
        let start = extent(&found).start;
        let is_rival = |other: &Pending| extent(&other.found).start.abs_diff(start) < RIVAL_SAMPLES;
        if start < self.read_until
            || self.pending.iter().any(|other| is_rival(other) && other.found.score >= found.score)
        {
            return;
        }
        self.pending.retain(|other| !is_rival(other));
        // Inside another frame, a header with no check behind it is probably that frame's data.
        let is_checked = found.header.kind.is_sessionless() || matches!(found.header.kind, Kind::Data { .. });
        let is_inside =
            self.pending.iter().any(|other| other.found.is_sure() && extent(&other.found).end > start);
        let is_expected = Some(found.header.session) == self.session();
        if self.pending.len() < MOST_PENDING && (is_checked || is_expected || !is_inside) {
            self.pending.push(Pending { found, is_announced: false });
        }
    }

    fn report(&mut self, events: &mut Vec<Event>) {
        let now = self.front_end.blanked.end().max(0) as u64 * (SAMPLE_RATE_HZ as usize / WIDE_HZ) as u64;
        let settled =
            |found: &Found| extent(found).end - found.header.kind.body_samples() as u64 + SETTLING_SAMPLES;
        for Pending { found, is_announced } in &mut self.pending {
            if !*is_announced
                && found.is_sure()
                && found.header.kind.body_samples() > 0
                && now >= settled(found)
            {
                *is_announced = true;
                events.push(Event::Started(found.header, extent(found)));
            }
        }
        let has_ended = |pending: &Pending| {
            now >= settled(&pending.found).max(extent(&pending.found).end + OVERRUN_SAMPLES)
        };
        while let Some(index) = self.pending.iter().position(has_ended) {
            let found = self.pending.remove(index).found;
            let reception = body::read(&found, &self.front_end, &mut self.memory);
            let is_unchecked = matches!(found.header.kind, Kind::ConAck(_));
            if !found.is_sure() && (is_unchecked || reception.blocks.iter().all(Option::is_none)) {
                continue;
            }
            if let Some(frame) = &reception.frame {
                self.read_until = reception.samples.end;
                self.pending.retain(|other| extent(&other.found).start >= reception.samples.end);
                match (frame.header, frame.calls()) {
                    (Header { kind: Kind::ConReq(_), .. }, Some((caller, target))) => {
                        self.overheard_session = Some(session_id(caller, target));
                    }
                    (Header { session: NO_SESSION, .. }, _) => {}
                    (Header { session, .. }, _) => self.overheard_session = Some(session),
                }
                if matches!(frame.header.kind, Kind::Idle | Kind::Break | Kind::Disc) {
                    self.memory.clear();
                }
            }
            events.push(Event::Heard(Box::new(reception)));
        }
    }
}
