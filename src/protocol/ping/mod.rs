//! Sounding the path to a station without a link. A ping is a burst and then a comb of tones; the
//! answer is the same, and says how the ping was heard. `docs/monitoring.md` has the format.

mod comb;
mod frame;
mod report;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub use frame::PingFrame;
pub use report::Sounding;

use super::settings::{Settings, narrower};
use crate::dsp::{ms, seconds};
use crate::mac::context::Context;
use crate::mac::identity::{self, Signature};
use crate::mac::keying::Part;
use crate::mac::timer::Timer;
use crate::mac::{Callsign, access};
use crate::modem::{Band, Mode, Received};

/// The mode of each try, in the wide band and in the narrow one. They are serial-tone modes, so that
/// they see the path as a link will. The second is for flutter, and the others for ever weaker signals.
const TRIES: [[&str; 2]; 4] =
    [["serial-5", "slim-4"], ["flutter-1", "slim-4"], ["serial-3", "slim-3"], ["serial-1", "slim-1"]];
/// From the end of a burst to the end of its comb.
const COMB_END_SAMPLES: u64 = ms(20) + comb::SAMPLES;
/// How long the other station may take to start its answer, beyond this one's own turnaround.
const ANSWER_WAIT_SAMPLES: u64 = ms(2000);
/// An answer that cannot start within this long of when it is due is not sent.
const LATEST_ANSWER_SAMPLES: u64 = ms(1000);
/// A token bucket bounds the airtime of answers: 6 s a minute, of which 40 s can be saved up.
const ANSWER_SHARE: u64 = 10;
const MOST_SAVED_SAMPLES: u64 = ms(40_000);
/// The audio that is kept for measuring a comb, which allows for a decoder that is behind.
const MEMORY_SAMPLES: usize = ms(5000) as usize;
const MOST_EVENTS: usize = 16;

/// Both directions of a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PathReport {
    /// How this station was heard, and how the other one is.
    pub there: Sounding,
    pub back: Sounding,
    /// From the end of the ping to the start of its answer.
    pub round_trip_s: f64,
    /// The band that a link would have.
    pub band: Band,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PingEvent {
    Report(PathReport),
    NoAnswer,
    /// The channel was never clear, so nothing, or nothing more, was sent.
    ChannelBusy,
    /// This station has answered another's ping.
    Answered(Callsign, Sounding),
}

/// A ping of this station's.
struct Asking {
    callee: Callsign,
    nonce: u8,
    tries: usize,
    mode: Option<Mode>,
    /// When the last try left the air.
    ended_at: u64,
}

/// A burst for this station whose comb is still to be measured.
struct Arrival {
    frame: PingFrame,
    mode: Mode,
    sounding: Sounding,
    samples: std::ops::Range<u64>,
}

#[derive(Default)]
pub struct Pings {
    /// Whether other stations' pings go unanswered.
    pub is_silent: bool,
    asking: Option<Asking>,
    arrival: Option<Arrival>,
    /// When the token bucket will be full again.
    full_at: u64,
    /// The audio up to `audio_end`.
    audio: VecDeque<f32>,
    audio_end: u64,
    events: VecDeque<PingEvent>,
}

impl Pings {
    /// Starts a ping, in place of any other. One [`PingEvent`] will end it.
    pub fn start(&mut self, callee: Callsign) {
        self.asking = Some(Asking { callee, nonce: 0, tries: 0, mode: None, ended_at: 0 });
    }

    pub fn is_asking(&self) -> bool {
        self.asking.is_some()
    }

    pub fn poll_event(&mut self) -> Option<PingEvent> {
        self.events.pop_front()
    }

    /// Takes the receiver's audio up to `now`.
    pub fn handle_audio(&mut self, audio: &[f32], now: u64) {
        self.audio.extend(audio);
        self.audio.drain(..self.audio.len().saturating_sub(MEMORY_SAMPLES));
        self.audio_end = now;
    }

    pub fn handle_burst(&mut self, burst: &Received, settings: &Settings, context: &mut Context) {
        let Some(frame) = PingFrame::of(burst) else { return };
        let (header, timers) = (burst.announcement, &mut context.timers);
        let comb_end = header.end_sample + COMB_END_SAMPLES;
        // Everyone leaves the channel free for the comb, and for an answer to be noticed.
        access::hold(timers, comb_end + if frame.heard.is_none() { ANSWER_WAIT_SAMPLES } else { 0 });
        let is_wanted = match (frame.heard, &self.asking) {
            (None, _) => !self.is_silent && !settings.callsigns.contains(&frame.from),
            (Some(_), asking) => asking
                .as_ref()
                .is_some_and(|asking| (asking.callee, asking.nonce) == (frame.from, frame.nonce)),
        };
        if is_wanted && settings.callsigns.contains(&frame.to) && header.mode.is_native() {
            timers.set(Timer::PingArrival, comb_end + frame.timing.tail_samples() + ms(60));
            let samples = header.start_sample..header.end_sample;
            self.arrival = Some(Arrival { frame, mode: header.mode, sounding: Sounding::of(burst), samples });
        }
    }

    /// An answer or a ping to send, if there is one. `is_clear` is whether the channel is.
    pub fn poll(
        &mut self,
        is_clear: bool,
        settings: &Settings,
        context: &mut Context,
    ) -> Option<(Vec<Part>, Signature)> {
        if self.arrival.is_none() {
            return self.poll_try(is_clear, settings, context);
        }
        let due = context.timers.get(Timer::PingArrival).filter(|&due| due <= context.timers.now)?;
        let Arrival { frame, mode, sounding, samples } = self.arrival.take()?;
        let heard = sounding.with(self.measure_comb(samples.end, mode.band(), sounding.offset_hz));
        let Some(there) = frame.heard else {
            let is_free = ![Timer::OtherLink, Timer::OtherCall]
                .into_iter()
                .any(|timer| context.timers.is_running(timer));
            let is_in_time = context.timers.now < due + LATEST_ANSWER_SAMPLES;
            return (is_free && is_in_time)
                .then(|| self.answer(frame, mode, heard, settings, context.timers.now))
                .flatten();
        };
        let round_trip_s = seconds(samples.start.saturating_sub(self.asking.as_ref()?.ended_at));
        self.end(
            PingEvent::Report(PathReport { there, back: heard, round_trip_s, band: mode.band() }),
            context,
        );
        None
    }

    /// The keying that [`Pings::poll`] gave is over.
    pub fn handle_sent(&mut self, settings: &Settings, context: &mut Context) {
        let Some((asking, mode)) =
            self.asking.as_mut().and_then(|asking| asking.mode.take().map(|mode| (asking, mode)))
        else {
            return;
        };
        let (now, timing) = (context.timers.now, settings.timing);
        asking.ended_at = now.saturating_sub(timing.tail_samples());
        // Once the answer's header is heard, the channel is held for the rest of it. A narrow
        // station's header takes up to twice as long.
        let due = now + timing.delay_samples() + ANSWER_WAIT_SAMPLES + 2 * mode.class().samples() as u64;
        context.timers.set(Timer::PingTry, due + context.random.below(ms(500) as usize) as u64);
        context.timers.stop([Timer::PingPatience]);
    }

    fn poll_try(
        &mut self,
        is_clear: bool,
        settings: &Settings,
        context: &mut Context,
    ) -> Option<(Vec<Part>, Signature)> {
        let timers = &mut context.timers;
        let asking = self.asking.as_mut().filter(|_| !timers.is_running(Timer::PingTry))?;
        // The busy detector needs its first seconds to learn the noise.
        timers.start(Timer::PingPatience, settings.busy_wait_samples().max(ms(5000)));
        let is_answer_arriving = asking.tries > 0 && timers.is_running(Timer::Hold);
        if asking.tries == TRIES.len() && !is_answer_arriving {
            self.end(PingEvent::NoAnswer, context);
            return None;
        } else if !is_clear || timers.is_running(Timer::Backoff) {
            if timers.has_expired(Timer::PingPatience) {
                self.end(PingEvent::ChannelBusy, context);
            }
            return None;
        }
        let (from, mode) =
            (*settings.callsigns.first()?, mode_of(TRIES[asking.tries], settings.widest_band()));
        (asking.tries, asking.nonce, asking.mode) =
            (asking.tries + 1, context.random.word() as u8, Some(mode));
        let frame =
            PingFrame { from, to: asking.callee, nonce: asking.nonce, timing: settings.timing, heard: None };
        Some((parts(frame, mode), Signature { call: from, mode, morse: settings.morse_id }))
    }

    fn answer(
        &mut self,
        ping: PingFrame,
        mode: Mode,
        heard: Sounding,
        settings: &Settings,
        now: u64,
    ) -> Option<(Vec<Part>, Signature)> {
        let band = narrower(mode.band(), settings.widest_band());
        let mode = if band == mode.band() {
            mode
        } else {
            mode_of(TRIES.into_iter().find(|names| names[0] == mode.name()).unwrap_or(TRIES[0]), band)
        };
        let frame =
            PingFrame { from: ping.to, to: ping.from, timing: settings.timing, heard: Some(heard), ..ping };
        let (mut parts, signature) =
            (parts(frame, mode), Signature { call: ping.to, mode, morse: settings.morse_id });
        parts.extend(if signature.morse { signature.parts() } else { Vec::new() });
        let full_at = self.full_at.max(now) + ANSWER_SHARE * parts.iter().map(Part::samples).sum::<u64>();
        if full_at > now + ANSWER_SHARE * MOST_SAVED_SAMPLES {
            return None;
        }
        self.full_at = full_at;
        self.tell(PingEvent::Answered(ping.from, heard));
        Some((parts, signature))
    }

    fn measure_comb(&mut self, burst_end: u64, band: Band, offset_hz: f32) -> comb::CombReading {
        let (audio, end) = (self.audio.make_contiguous(), burst_end + COMB_END_SAMPLES);
        let stop = self.audio_end.checked_sub(end).and_then(|since| audio.len().checked_sub(since as usize));
        let comb = stop.and_then(|stop| audio.get(stop.checked_sub(comb::SAMPLES as usize)?..stop));
        comb.map(|comb| comb::measure(comb, band, offset_hz)).unwrap_or_default()
    }

    /// Ends this station's ping. The sign-off sends any Morse that is owed.
    fn end(&mut self, event: PingEvent, context: &mut Context) {
        self.asking = None;
        context.timers.stop([Timer::PingTry, Timer::PingPatience]);
        let due = context.timers.now + access::HOLD_SAMPLES;
        identity::plan_sign_off(&mut context.timers, due);
        self.tell(event);
    }

    fn tell(&mut self, event: PingEvent) {
        self.events.drain(..self.events.len().saturating_sub(MOST_EVENTS - 1));
        self.events.push_back(event);
    }
}

fn parts(frame: PingFrame, mode: Mode) -> Vec<Part> {
    vec![frame.emit(mode).into(), Part::Audio(comb::audio(mode.band()))]
}

fn mode_of(names: [&str; 2], band: Band) -> Mode {
    names[usize::from(band == Band::Narrow)].parse().expect("released modes keep their names")
}
