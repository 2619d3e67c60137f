//! What a session does with what it hears.

use super::turnaround::Turnaround;
use super::turns::{Prompt, Turn};
use super::{GUARD_SAMPLES, LONGEST_KEYING_SAMPLES, Session};
use crate::dsp::ms;
use crate::modem::{Announcement, Family, HeardControl, LengthClass, Received};
use crate::protocol::Ending;
use crate::protocol::arq::frame::Kind;
use crate::protocol::arq::timer::{Timer, Timers};
use crate::protocol::arq::transport::{Word, class_like};

/// How long a sender rests when the receiver has no room.
const FULL_PAUSE_SAMPLES: u64 = ms(5000);
/// The parts of a keying are 20 ms apart; the rest allows for the error of both timing estimates.
const AFTER_LEAD_SAMPLES: u64 = ms(100);
/// How far the other station's frequency offset can seem to move between two transmissions: a
/// drifting radio and polar flutter together.
const DRIFT_HZ: f32 = 15.0;

impl Session {
    /// The callee hears the call, for the first time or again.
    pub fn handle_call(&mut self, header: Announcement, timers: &mut Timers) {
        self.note_heard(header.end_sample, timers);
        let (family, band) = (self.terms.family, self.terms.band);
        let class = class_like(family, band, header.mode.class(), header.mode.band());
        // A call that comes again says that the way back is the worse, so the answer is made longer.
        self.peer.wanted_class = match (family, self.peer.calls) {
            (Family::Multicarrier, _) => class,
            (Family::Serial, 0) => class.min(self.transport.class(0).longer(band)),
            (Family::Serial, _) => class.longer(band),
        };
        self.peer.calls += 1;
        self.prompt(Prompt::Call, header.end_sample, timers);
    }

    /// The caller hears the answer to the try that it unkeyed at `unkeyed_at`.
    pub fn handle_accept(&mut self, heard: &HeardControl, word: Word, unkeyed_at: u64, timers: &mut Timers) {
        self.peer.timing = word.timing;
        self.transport.handle_word(&mut self.streams, heard);
        self.turnaround
            .handle_reply(heard.start_sample.saturating_sub(unkeyed_at + word.timing.lead_samples()), true);
        self.note_wanted_class(word.reply_class);
        self.prompt(Prompt::Accept, heard.end_sample, timers);
    }

    /// A data burst has begun. If it is the other station's, no timer may run out under it.
    /// Returns whether its tag is this link's.
    pub fn handle_started(&mut self, header: Announcement, timers: &mut Timers) -> bool {
        let has_tag = self.transport.has_key(&header);
        if has_tag && self.ending().is_none() {
            let decoded_at = header.end_sample + self.window();
            timers.set(Timer::Arriving, decoded_at);
            if self.is_expected(header) && matches!(self.turns.turn(), Turn::Awaiting | Turn::Free) {
                timers.extend(Timer::Turn, decoded_at);
            }
        }
        has_tag
    }

    /// A burst has decoded before its end. Its data can be read at once; all else waits for the end.
    pub fn handle_early(&mut self, burst: &Received) {
        if self.is_confirmed() && self.ending().is_none() && self.transport.has_key(&burst.announcement) {
            self.streams.inbound.store_early(burst);
        }
    }

    /// Returns whether the burst may have been this link's.
    pub fn handle_burst(&mut self, burst: &Received, timers: &mut Timers) -> bool {
        let header = burst.announcement;
        if !self.transport.has_key(&header) || self.streams.inbound.is_foreign(burst) {
            return false;
        }
        // Another link may have the same tag. So a burst of which nothing decodes counts only if it
        // came just when, and on the frequency where, the other station's would.
        let is_likely =
            self.is_expected(header) && (burst.quality.offset_hz - self.peer.offset_hz).abs() <= DRIFT_HZ;
        if self.ending().is_some() {
            return true;
        }
        // A header speaks only of the burst that it directly follows.
        let is_direct = self.turns.unanswered() == 0 && self.is_reply(header);
        let Some(arrival) = self.transport.handle_burst(&mut self.streams, burst, is_likely, is_direct)
        else {
            return true;
        };
        if arrival.has_delivered {
            timers.stop([Timer::Stall]);
        }
        if arrival.is_authentic || is_direct {
            self.peer.is_confirmed = true;
            self.note_heard(header.end_sample, timers);
        }
        if arrival.is_authentic {
            self.peer.offset_hz = burst.quality.offset_hz;
        }
        self.note_reply(header.start_sample);
        self.peer.mode = Some(header.mode);
        self.peer.has_more = arrival.more || !arrival.is_whole;
        self.note_wanted_class(arrival.reply_class);
        self.prompt(Prompt::Data { is_whole: arrival.is_whole }, header.end_sample, timers);
        true
    }

    /// Returns whether the word was this link's.
    pub fn handle_control(&mut self, heard: &HeardControl, timers: &mut Timers) -> bool {
        let is_expected = |word: &Word| word.kind != Kind::Closed || self.said.closes > 0;
        let Some(status) = self.transport.verify(&self.streams, &heard.control).filter(is_expected) else {
            return false;
        };
        // A late answer to an earlier try of the call.
        if status.kind == Kind::Accept {
            return true;
        }
        let end = heard.end_sample;
        if let Some(ending) = self.ending() {
            // The other station has missed this one's last word, so it is said again.
            let is_unaware = match ending {
                Ending::Closed => status.kind == Kind::Close,
                Ending::AbortedByPeer => false,
                _ => status.kind != Kind::Abort,
            };
            if is_unaware {
                self.note_wanted_class(status.reply_class);
                self.prompt(Prompt::Close, end, timers);
            }
            return true;
        }
        self.note_reply(heard.start_sample);
        self.peer.is_confirmed |= status.kind != Kind::Abort;
        self.peer.offset_hz = heard.quality.offset_hz;
        self.peer.lead_end = (status.kind == Kind::Lead).then_some(end);
        self.peer.is_full = status.kind == Kind::Full;
        self.peer.has_more &= matches!(status.kind, Kind::Ask | Kind::Lead);
        self.note_heard(end, timers);
        self.note_wanted_class(status.reply_class);
        self.turnaround.handle_clipping(status.clipped_ms);
        if self.transport.handle_word(&mut self.streams, heard) {
            timers.stop([Timer::Stall]);
        }
        match status.kind {
            Kind::Ack => self.pass(Turn::Free, self.after_guard(end), timers),
            Kind::Full => self.pass(Turn::Free, end + FULL_PAUSE_SAMPLES, timers),
            Kind::Lead => self.pass(Turn::Free, end + LONGEST_KEYING_SAMPLES, timers),
            Kind::Ask => self.prompt(Prompt::Ask, end, timers),
            Kind::Close => self.prompt(Prompt::Close, end, timers),
            Kind::Closed | Kind::Abort | Kind::Accept => {
                self.pass(Turn::Free, self.after_guard(end), timers);
                self.end(if status.kind == Kind::Closed { Ending::Closed } else { Ending::AbortedByPeer });
            }
        }
        true
    }

    /// Whether a burst starts within the wait for a reply to this station's last keying.
    fn is_reply(&self, header: Announcement) -> bool {
        let unkeyed_at = self.turns.unkeyed_at();
        (unkeyed_at..unkeyed_at + self.window()).contains(&header.start_sample)
    }

    fn is_expected(&self, header: Announcement) -> bool {
        self.is_reply(header)
            || self.peer.lead_end.is_some_and(|end| header.start_sample.abs_diff(end) < AFTER_LEAD_SAMPLES)
    }

    /// Learns the round trip from a transmission that began at `start`, if a reply was due.
    fn note_reply(&mut self, start: u64) {
        let is_due = self.turns.turn() == Turn::Awaiting || self.peer.calls > 0;
        let late = start.saturating_sub(self.turns.unkeyed_at() + self.peer.timing.lead_samples());
        if is_due && late < Turnaround::longest_samples() {
            self.turnaround.handle_reply(late, self.turns.unanswered() == 0);
        }
        self.peer.calls = 0;
    }

    fn note_wanted_class(&mut self, class: LengthClass) {
        self.peer.wanted_class = class_like(self.terms.family, self.terms.band, class, self.terms.band);
    }

    /// When this station may key, after a burst that ended at `end`.
    fn after_guard(&self, end: u64) -> u64 {
        let guard = self.peer.timing.tail_samples() + GUARD_SAMPLES;
        // The lead is silent, so it may pass meanwhile. A released station is given all the time that it expects.
        let lead =
            if self.terms.family == Family::Serial { self.terms.settings.timing.lead_samples() } else { 0 };
        end + guard - GUARD_SAMPLES.min(lead / 2)
    }

    fn prompt(&mut self, prompt: Prompt, end: u64, timers: &mut Timers) {
        self.pass(Turn::Reply(prompt), self.after_guard(end), timers);
    }

    fn pass(&mut self, turn: Turn, time: u64, timers: &mut Timers) {
        if self.turns.turn() == Turn::Awaiting && self.turns.unanswered() == 0 {
            self.transport.handle_reply(true);
        }
        self.turns.pass(turn, time, timers);
    }
}
