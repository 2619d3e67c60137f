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

use super::frame::{Frame, Header, Kind, NO_SESSION, session_id};
use crate::dsp::level::arg_max;
use crate::dsp::{HOP, SAMPLE_RATE_HZ};
use crate::modem::Options;

/// A header waits this long, 70 ms, for a better reading of the same signal.
const SETTLING_SAMPLES: u64 = 840;
/// A body is read this long, 15 ms, after it should have ended, in case the sender's clock is slow.
const OVERRUN_SAMPLES: u64 = 180;
/// Headers this close, 420 ms, share part of their signal, so only one of them is true.
const RIVAL_SAMPLES: u64 = 5040;
const MOST_PENDING: usize = 4;
/// Further than this from where a station was last heard, a frame gets no credit for bearing its session.
const PEER_REACH_HZ: f32 = 15.0;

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
    /// Whether it is a frame even if none of it can be read.
    is_trusted: bool,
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
    /// Where the other station of its own session was last heard.
    peer_hz: Option<f32>,
    /// The last frame that was read whole.
    last: Option<Found>,
}

impl Receiver {
    /// A receiver that notches and blanks as `options` say.
    pub fn new(options: Options) -> Self {
        Self { options, ..Self::default() }
    }

    /// Says which session the station is in, so that its frames are read in more noise. With none, the
    /// receiver follows whichever it overhears.
    pub fn expect(&mut self, session: Option<u8>) {
        self.peer_hz.take_if(|_| session != self.own_session);
        self.own_session = session;
    }

    /// Takes any amount of 12 kHz audio.
    pub fn push(&mut self, audio: &[f32]) -> Vec<Event> {
        let mut waiting = std::mem::take(&mut self.audio);
        waiting.extend(audio);
        let (hops, rest) = waiting.as_chunks::<HOP>();
        let mut events = Vec::new();
        for hop in hops {
            self.front_end.push(hop, &self.options, self.pending.iter().any(|pending| pending.is_trusted));
            let (session, peer_hz) = (self.own_session.or(self.overheard_session), self.peer_hz);
            let expected = |hz: f32| {
                session.filter(|_| peer_hz.is_none_or(|peer_hz| (hz - peer_hz).abs() < PEER_REACH_HZ))
            };
            for found in self.search.advance(&self.front_end.narrow, expected) {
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

    fn consider(&mut self, found: Found) {
        let start = extent(&found).start;
        let is_rival = |other: &Found| extent(other).start.abs_diff(start) < RIVAL_SAMPLES;
        let beats = |other: &Found| {
            is_rival(other) && (other.is_sure(), other.score) >= (found.is_sure(), found.score)
        };
        let is_read = self.last.is_some_and(|last| match last.header.kind.is_checked() {
            true => start < extent(&last).end,
            false => beats(&last) || is_rival(&last) && last.header == found.header,
        });
        if is_read || self.pending.iter().any(|other| beats(&other.found)) {
            return;
        }
        self.pending.retain(|other| !is_rival(&other.found));
        // Inside another frame, a header with no check behind it is probably that frame's data.
        let covers = |other: &Pending| extent(&other.found).end > start && other.found.covers(&found);
        let is_covered = self.pending.iter().any(covers);
        if is_covered && !found.header.kind.is_checked() {
            return;
        }
        self.pending.push(Pending { found, is_trusted: found.is_sure() && !is_covered, is_announced: false });
        if self.pending.len() > MOST_PENDING {
            let weakest =
                arg_max(&self.pending.iter().skip(1).map(|other| -other.found.score).collect::<Vec<_>>());
            self.pending.remove(1 + weakest);
        }
    }

    fn report(&mut self, events: &mut Vec<Event>) {
        let now = self.front_end.blanked.end().max(0) as u64 * (SAMPLE_RATE_HZ as usize / WIDE_HZ) as u64;
        let settled =
            |found: &Found| extent(found).end - found.header.kind.body_samples() as u64 + SETTLING_SAMPLES;
        for Pending { found, is_trusted, is_announced } in &mut self.pending {
            if !*is_announced && *is_trusted && found.header.kind.body_samples() > 0 && now >= settled(found)
            {
                *is_announced = true;
                events.push(Event::Started(found.header, extent(found)));
            }
        }
        let has_ended = |pending: &Pending| {
            now >= settled(&pending.found).max(extent(&pending.found).end + OVERRUN_SAMPLES)
        };
        while let Some(index) = self.pending.iter().position(has_ended) {
            let Pending { found, is_trusted, .. } = self.pending.remove(index);
            let reception = body::read(&found, &self.front_end, is_trusted.then_some(&mut self.memory));
            let is_unread = !reception.blocks.is_empty() && reception.blocks.iter().all(Option::is_none);
            // A ConAck counts whatever its body holds, but only for a station that is waiting for one.
            let is_garbled = matches!(found.header.kind, Kind::ConAck(_))
                && self.own_session != Some(found.header.session)
                && reception.frame.as_ref().and_then(Frame::tripled_byte).is_none();
            if !is_trusted && is_unread || is_garbled {
                continue;
            }
            if let Some(frame) = &reception.frame {
                self.last = Some(found);
                if self.own_session == Some(found.header.session) {
                    self.peer_hz = Some(reception.quality.offset_hz);
                }
                let is_after = |other: &Pending| extent(&other.found).start >= reception.samples.end;
                self.pending.retain(|other| is_after(other) || !found.header.kind.is_checked());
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
