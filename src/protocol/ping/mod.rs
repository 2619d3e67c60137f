//! Sounding the path to a station without a link. A ping is a burst and then a comb of tones; the
//! answer is the same, and says how the ping was heard. `docs/formats/ping.md` has the format.

mod comb;
mod frame;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use frame::PingFrame;

use super::sounding::{PathReport, PingEvent, Sounding};
use super::{Activity, Context, Indication, NotQueued, Protocol, Request, narrower};
use crate::dsp::{ms, seconds};
use crate::mac::access::{self, Access};
use crate::mac::{Callsign, Keying, Part, Sent, Signature, identity, timer};
use crate::modem::{Band, Event, Mode, Received};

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
/// The audio that is kept for measuring a comb, which allows for a decoder that is behind.
const MEMORY_SAMPLES: usize = ms(5000) as usize;

#[derive(Clone, Copy)]
enum Timer {
    /// The comb of a ping or its answer has passed.
    Arrival,
    /// The next try of a ping.
    Try,
    /// A ping waits no longer for a clear channel.
    Patience,
}

impl timer::Timer for Timer {
    fn index(self) -> usize {
        self as usize
    }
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
    asking: Option<Asking>,
    arrival: Option<Arrival>,
    /// The audio up to `audio_end`.
    audio: VecDeque<f32>,
    audio_end: u64,
}

impl Protocol for Pings {
    fn activity(&self) -> Activity {
        if self.asking.is_some() { Activity::Queued } else { Activity::Idle }
    }

    fn handle_request(&mut self, request: &Request, _: &mut Context) -> Option<Result<(), NotQueued>> {
        let Request::Ping(callee) = *request else { return None };
        self.asking = Some(Asking { callee, nonce: 0, tries: 0, mode: None, ended_at: 0 });
        Some(Ok(()))
    }

    fn handle_audio(&mut self, audio: &[f32], end: u64) {
        self.audio.extend(audio);
        self.audio.drain(..self.audio.len().saturating_sub(MEMORY_SAMPLES));
        self.audio_end = end;
    }

    fn handle_event(&mut self, event: &Event, context: &mut Context) -> bool {
        if let Event::Burst(burst) = event {
            self.handle_burst(burst, context);
        }
        false
    }

    fn poll_transmit(&mut self, context: &mut Context) -> Option<Keying> {
        if self.arrival.is_none() {
            return self.poll_try(context);
        }
        let due = context.mac.timers.get(Timer::Arrival).filter(|&due| due <= context.mac.timers.now)?;
        let Arrival { frame, mode, sounding, samples } = self.arrival.take()?;
        let comb = self.measure_comb(samples.end, mode.band(), sounding.offset_hz);
        let heard = sounding.with(comb.passband_hz, comb.distortion_db);
        let Some(there) = frame.heard else {
            let is_free = !access::is_reserved(&context.mac.timers) && !context.mac.is_held;
            let is_in_time = context.mac.timers.now < due + LATEST_ANSWER_SAMPLES;
            return (is_free && is_in_time).then(|| self.answer(frame, mode, heard, context)).flatten();
        };
        let round_trip_s = seconds(samples.start.saturating_sub(self.asking.as_ref()?.ended_at));
        self.end(
            PingEvent::Report(PathReport { there, back: heard, round_trip_s, band: mode.band() }),
            context,
        );
        None
    }

    fn handle_sent(&mut self, _: Sent, context: &mut Context) {
        let Some((asking, mode)) =
            self.asking.as_mut().and_then(|asking| asking.mode.take().map(|mode| (asking, mode)))
        else {
            return;
        };
        let (now, timing) = (context.mac.now(), context.settings.timing);
        asking.ended_at = now.saturating_sub(timing.tail_samples());
        // Once the answer's header is heard, the channel is held for the rest of it. A narrow
        // station's header takes up to twice as long.
        let due = now + timing.delay_samples() + ANSWER_WAIT_SAMPLES + 2 * mode.class().samples() as u64;
        context.mac.timers.set(Timer::Try, due + context.mac.random.below(ms(500) as usize) as u64);
        context.mac.timers.stop([Timer::Patience]);
    }
}

impl Pings {
    fn handle_burst(&mut self, burst: &Received, context: &mut Context) {
        let Some(frame) = PingFrame::of(burst) else { return };
        let (header, settings, timers) = (burst.announcement, context.settings, &mut context.mac.timers);
        let comb_end = header.end_sample + COMB_END_SAMPLES;
        // Everyone leaves the channel free for the comb, and for an answer to be noticed.
        access::hold(timers, comb_end + if frame.heard.is_none() { ANSWER_WAIT_SAMPLES } else { 0 });
        context.mac.dial.stay(comb_end + ms(1000));
        let is_wanted = match (frame.heard, &self.asking) {
            (None, _) => !settings.ignores_pings && !settings.callsigns.contains(&frame.from),
            (Some(_), asking) => asking
                .as_ref()
                .is_some_and(|asking| (asking.callee, asking.nonce) == (frame.from, frame.nonce)),
        };
        if is_wanted && settings.callsigns.contains(&frame.to) && header.mode.is_native() {
            timers.set(Timer::Arrival, comb_end + frame.timing.tail_samples() + ms(60));
            let samples = header.start_sample..header.end_sample;
            self.arrival = Some(Arrival { frame, mode: header.mode, sounding: Sounding::of(burst), samples });
        }
    }

    fn poll_try(&mut self, context: &mut Context) -> Option<Keying> {
        let (is_clear, settings, timers) =
            (context.mac.is_clear(), context.settings, &mut context.mac.timers);
        let asking = self.asking.as_mut().filter(|_| !timers.is_running(Timer::Try))?;
        // The busy detector needs its first seconds to learn the noise.
        timers.start(Timer::Patience, settings.busy_wait_samples().max(ms(5000)));
        let is_answer_arriving = asking.tries > 0 && timers.is_running(Access::Hold);
        if asking.tries == TRIES.len() && !is_answer_arriving {
            self.end(PingEvent::NoAnswer, context);
            return None;
        } else if !is_clear || timers.is_running(Access::Backoff) {
            if timers.has_expired(Timer::Patience) {
                self.end(PingEvent::ChannelBusy, context);
            }
            return None;
        }
        let (from, mode) =
            (*settings.callsigns.first()?, mode_of(TRIES[asking.tries], settings.widest_band()));
        context.mac.burst_samples(
            mode.burst_samples(mode.packet_bytes().min(32)) as u64 + COMB_END_SAMPLES,
            settings.timing,
        )?;
        (asking.tries, asking.nonce, asking.mode) =
            (asking.tries + 1, context.mac.random.word() as u8, Some(mode));
        let frame =
            PingFrame { from, to: asking.callee, nonce: asking.nonce, timing: settings.timing, heard: None };
        Some(Keying {
            parts: parts(frame, mode),
            signature: Signature { call: from, mode, morse: settings.morse_id, ardop: None },
        })
    }

    fn answer(
        &mut self,
        ping: PingFrame,
        mode: Mode,
        heard: Sounding,
        context: &mut Context,
    ) -> Option<Keying> {
        let (settings, now) = (context.settings, context.mac.now());
        let band = narrower(mode.band(), settings.widest_band());
        let mode = if band == mode.band() {
            mode
        } else {
            mode_of(TRIES.into_iter().find(|names| names[0] == mode.name()).unwrap_or(TRIES[0]), band)
        };
        let frame =
            PingFrame { from: ping.to, to: ping.from, timing: settings.timing, heard: Some(heard), ..ping };
        let (mut parts, signature) =
            (parts(frame, mode), Signature { call: ping.to, mode, morse: settings.morse_id, ardop: None });
        parts.extend(if signature.morse { signature.parts() } else { Vec::new() });
        let samples = parts.iter().map(Part::samples).sum();
        (context.mac.has_room(samples, settings.timing) && context.mac.allowance.spend(samples, now))
            .then_some(())?;
        context.indicate(Indication::Ping(ping.from, PingEvent::Answered(heard)));
        Some(Keying { parts, signature })
    }

    fn measure_comb(&mut self, burst_end: u64, band: Band, offset_hz: f32) -> comb::CombReading {
        let (audio, end) = (self.audio.make_contiguous(), burst_end + COMB_END_SAMPLES);
        let stop = self.audio_end.checked_sub(end).and_then(|since| audio.len().checked_sub(since as usize));
        let comb = stop.and_then(|stop| audio.get(stop.checked_sub(comb::SAMPLES as usize)?..stop));
        comb.map(|comb| comb::measure(comb, band, offset_hz)).unwrap_or_default()
    }

    /// Ends this station's ping. The sign-off sends any Morse that is owed.
    fn end(&mut self, event: PingEvent, context: &mut Context) {
        let Some(Asking { callee, .. }) = self.asking.take() else { return };
        context.mac.timers.stop([Timer::Try, Timer::Patience]);
        let due = context.mac.timers.now + access::HOLD_SAMPLES;
        identity::plan_sign_off(&mut context.mac.timers, due);
        context.indicate(Indication::Ping(callee, event));
    }
}

fn parts(frame: PingFrame, mode: Mode) -> Vec<Part> {
    vec![frame.emit(mode).into(), Part::Audio(comb::audio(mode.band()))]
}

fn mode_of(names: [&str; 2], band: Band) -> Mode {
    names[usize::from(band == Band::Narrow)].parse().expect("released modes keep their names")
}
