//! A station's side of the air. It hands what is heard to the job that it concerns, and decides
//! which job transmits: the link first, then identification, a call, a CQ and datagrams.

use crate::dsp::ms;
use crate::mac::access::{self, Overheard};
use crate::mac::context::Context;
use crate::mac::identity::{self, Signature};
use crate::mac::keying::{Keying, Outcome, Part};
use crate::mac::setup::{Call, Setup};
use crate::mac::timer::Timer;
use crate::mac::{Callsign, Purpose, morse};
use crate::modem::{Event, Mode, Received, Service};
use crate::protocol::arq::connection::Connection;
use crate::protocol::arq::session::Session;
use crate::protocol::datagram::Datagrams;
use crate::protocol::notice::{Notice, Progress};
use crate::protocol::ping::Pings;
use crate::protocol::settings::Settings;

/// The SNR on a poor channel that CQs are made for.
const CQ_SNR_DB: f32 = -8.0;
/// The pause after a keying that failed, so that a dead PTT line is not hammered.
const KEY_AGAIN_SAMPLES: u64 = ms(1000);
/// What has been cut short this many times in a row will not go out whole, and is not tried again.
const MOST_CUTS: u32 = 3;
/// When the station is closing down, its sign-off waits this long at most.
const SHUTDOWN_PATIENCE_SAMPLES: u64 = ms(4000);
/// The exception is the end of a burst from the other station, which hears nothing until then, and
/// would go on asking for minutes. The identification does not wait for that.
const SHUTDOWN_BURST_SAMPLES: u64 = ms(22_000);

/// The link layer of one station.
///
/// A [`crate::Transceiver`] holds one and joins it to audio.
// To drive one: give it everything that the receiver reports, then call `poll_transmit`. When that
// gives a keying, send it and call `handle_sent`.
pub struct Link {
    /// May be changed at any time.
    pub settings: Settings,
    pub(crate) datagrams: Datagrams,
    pub(crate) pings: Pings,
    context: Context,
    connection: Connection,
    cq: Option<Callsign>,
    /// How the last transmission is to be identified.
    signature: Option<Signature>,
    on_air: Option<OnAir>,
    cuts_in_a_row: u32,
    /// The busy detector's verdict.
    is_busy: bool,
    /// When it was told to close down.
    shut_down_at: Option<u64>,
}

/// The keying in progress.
struct OnAir {
    job: Job,
    keying: Keying,
    signature: Signature,
    keyed_at: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Job {
    Link,
    SignOff,
    Identity,
    Call,
    Cq,
    Ping,
    Datagrams,
}

impl Link {
    /// An idle station.
    pub fn new(settings: Settings) -> Self {
        let own = settings.callsigns.first().map_or(0, |call| call.number());
        Self {
            context: Context::new(crate::mac::wire::mix(settings.seed, own)),
            settings,
            datagrams: Datagrams::default(),
            pings: Pings::default(),
            connection: Connection::default(),
            cq: None,
            signature: None,
            on_air: None,
            cuts_in_a_row: 0,
            is_busy: false,
            shut_down_at: None,
        }
    }

    /// Calls `callee`. Returns false, and does nothing, during another call or link.
    pub fn call(&mut self, callee: Callsign, purpose: Purpose) -> bool {
        self.settings.callsigns.first().copied().is_some_and(|caller| self.call_as(caller, callee, purpose))
    }

    pub(crate) fn call_as(&mut self, caller: Callsign, callee: Callsign, purpose: Purpose) -> bool {
        let nonce = (self.context.random.word() >> (64 - Call::NONCE_BITS)) as u32;
        self.call_with_nonce(caller, callee, purpose, nonce)
    }

    pub(super) fn call_with_nonce(
        &mut self,
        caller: Callsign,
        callee: Callsign,
        purpose: Purpose,
        nonce: u32,
    ) -> bool {
        let call = Call {
            caller,
            callee,
            purpose,
            timing: self.settings.timing,
            nonce,
            offers_harq: self.settings.allows_harq(),
        };
        !self.is_shutting_down() && self.connection.call(call, &self.settings, &mut self.context)
    }

    /// Sends one CQ from this callsign when the channel is clear, or none after all.
    pub(crate) fn set_cq(&mut self, call: Option<Callsign>) {
        self.cq = call;
    }

    /// Queues as much of `data` as there is room for, and says how much; none without a link.
    pub fn write(&mut self, data: &[u8]) -> usize {
        self.connection.session.as_mut().map_or(0, |session| session.write(data))
    }

    /// The next bytes received, in order; none if no more have arrived. They stay readable after
    /// the link has ended, until the next begins.
    pub fn read(&mut self) -> Vec<u8> {
        self.connection.session.as_mut().map(Session::read).unwrap_or_default()
    }

    /// Delivers what is queued and then closes the link, or gives up a call.
    pub fn close(&mut self) {
        self.connection.close(&mut self.context);
    }

    /// Drops the link or the call at once.
    pub fn abort(&mut self) {
        self.connection.abort(&mut self.context);
    }

    /// The state of the link.
    pub fn progress(&self) -> Progress {
        self.connection.progress()
    }

    /// The next thing that has happened.
    pub fn poll_notice(&mut self) -> Option<Notice> {
        self.context.poll_notice()
    }

    /// Whether it has nothing more to transmit, its closing identification included.
    pub fn is_finished(&self) -> bool {
        let has_work = self.owes_transmission() || self.cq.is_some() || !self.datagrams.is_empty();
        !self.connection.is_calling() && !self.is_linked() && self.has_signed_off() && !has_work
    }

    /// The count of samples at which its next timer expires. Until then it does nothing unless it
    /// hears something or is asked to.
    pub fn next_deadline(&self) -> Option<u64> {
        self.context.timers.next_deadline()
    }

    /// Whether the last link or call that has ended has nothing left to transmit.
    pub(crate) fn has_signed_off(&self) -> bool {
        let is_on_air =
            self.on_air.as_ref().is_some_and(|on_air| matches!(on_air.job, Job::Link | Job::Call));
        !self.context.timers.is_set(Timer::SignOff) && (!is_on_air || self.is_linked())
    }

    /// Stops a link that has ended from ever repeating its last word: the radio may be retuned.
    pub(crate) fn retire(&mut self) {
        self.connection.retire();
    }

    /// Drops everything, signs off without delay, and starts nothing more.
    pub(crate) fn shut_down(&mut self) {
        self.shut_down_at = Some(self.context.timers.now);
        self.abort();
        let (now, timers) = (self.context.timers.now, &mut self.context.timers);
        let latest = now + SHUTDOWN_PATIENCE_SAMPLES;
        let due = timers.get(Timer::SignOff).unwrap_or(now);
        identity::plan_sign_off(timers, due.min(latest));
        timers.set(Timer::SignOffAnyway, latest);
        timers.hasten(Timer::SignOffLimit, latest + 2 * KEY_AGAIN_SAMPLES);
        self.let_burst_end();
    }

    /// Whether it is closing down, has identified, and waits only to tell the other station.
    pub(crate) fn awaits_burst_to_leave(&self) -> bool {
        let timers = &self.context.timers;
        self.burst_end_awaited().is_some() && self.on_air.is_none() && !timers.is_set(Timer::Identify)
    }

    /// Whether it is transmitting, or has yet to identify or to say its last word.
    pub(crate) fn owes_transmission(&self) -> bool {
        self.on_air.is_some()
            || self.connection.last_word.is_some()
            || self.context.timers.is_set(Timer::Identify)
    }

    /// Drops everything without a word, because the radio is gone.
    pub(crate) fn give_up(&mut self) {
        self.abort();
        self.finish_sign_off();
    }

    pub(crate) fn discard_unsent(&mut self) {
        self.connection.session.iter_mut().for_each(Session::discard_unsent);
    }

    /// About how much the next burst could carry.
    pub(crate) fn burst_bytes(&self) -> usize {
        self.connection.session.as_ref().map_or(0, Session::burst_bytes)
    }

    /// Whether it is on a link, or answering a call.
    pub(crate) fn is_linked(&self) -> bool {
        self.connection.is_linked()
    }

    /// Whether other stations of this kind have the channel, however weak, and in their gaps too.
    pub(crate) fn is_channel_taken(&self) -> bool {
        access::is_taken(&self.context.timers)
    }

    /// Whether any signal is on the channel.
    pub(crate) fn set_busy(&mut self, is_busy: bool) {
        self.is_busy = is_busy;
    }

    /// Takes one of the receiver's reports.
    pub(crate) fn handle_event(&mut self, now: u64, event: &Event) {
        let context = &mut self.context;
        context.timers.now = now;
        let (overheard, end) = match event {
            Event::Started(header) => {
                access::hold(&mut context.timers, header.end_sample);
                let is_foreign =
                    header.service == Service::LinkData && !self.connection.handle_started(*header, context);
                (is_foreign.then_some(Overheard::Link), header.end_sample)
            }
            Event::Early(burst) => {
                self.connection.session.iter_mut().for_each(|session| session.handle_early(burst));
                return;
            }
            Event::Burst(burst) => self.handle_burst(burst),
            Event::Control(heard) => {
                let is_foreign = !self.connection.handle_control(heard, &self.settings, context);
                (is_foreign.then_some(Overheard::Link), heard.end_sample)
            }
            _ => return,
        };
        if let Some(what) = overheard {
            access::overhear(&mut self.context, what, end);
        }
        self.let_burst_end();
    }

    /// What to transmit, if anything. Call it only when the receiver has caught up with `now`.
    pub(crate) fn poll_transmit(&mut self, now: u64) -> Option<Keying> {
        self.handle_time(now);
        if self.on_air.is_some() || self.context.timers.is_running(Timer::KeyAgain) {
            return None;
        }
        let (job, (parts, signature)) =
            match self.connection.poll_link(self.settings.morse_id, &mut self.context) {
                Some(transmission) => (Job::Link, transmission),
                None if self.is_linked() => return None,
                None => self.poll_unlinked()?,
            };
        let keying = Keying(parts);
        self.signature = Some(signature);
        self.on_air = Some(OnAir { job, keying: keying.clone(), signature, keyed_at: now });
        Some(keying)
    }

    /// Lets the link or call time out, even while nothing can be sent.
    pub(crate) fn handle_time(&mut self, now: u64) {
        self.context.timers.now = now;
        self.connection.handle_time(self.on_air.is_some(), &mut self.context);
        if self.on_air.is_none() && self.context.timers.has_expired(Timer::SignOffLimit) {
            self.finish_sign_off();
            identity::record(&mut self.context.timers, now, true);
        }
    }

    /// The keying is over. What did not go out whole is still to be sent.
    pub(crate) fn handle_sent(&mut self, now: u64, outcome: Outcome) {
        let Some(OnAir { job, keying, signature, keyed_at }) = self.on_air.take() else { return };
        self.context.timers.now = now;
        self.cuts_in_a_row = if outcome == Outcome::Cut { self.cuts_in_a_row + 1 } else { 0 };
        let parts = keying.0.len();
        let whole_parts = match outcome {
            Outcome::Cut if self.cuts_in_a_row < MOST_CUTS => {
                keying.parts_within((now - keyed_at).saturating_sub(self.settings.timing.delay_samples()))
            }
            Outcome::Sent | Outcome::Cut => parts,
            Outcome::Failed => 0,
        };
        if outcome == Outcome::Failed {
            self.context.timers.set(Timer::KeyAgain, now + KEY_AGAIN_SAMPLES);
        } else {
            // The part that was cut, or may have been, has been on the air but identifies nobody.
            for (index, part) in keying.0.iter().enumerate().take(whole_parts + 1) {
                identity::record(
                    &mut self.context.timers,
                    keyed_at,
                    index < whole_parts && signature.is_in(part),
                );
            }
        }
        let is_whole = whole_parts == parts;
        match job {
            Job::Link => self.connection.handle_link_sent(is_whole, &mut self.context),
            Job::Call => self.connection.handle_call_sent(&self.settings, &mut self.context),
            Job::SignOff if is_whole && !self.is_linked() => self.finish_sign_off(),
            Job::Ping => self.pings.handle_sent(&self.settings, &mut self.context),
            Job::Cq if is_whole => self.cq = None,
            Job::Datagrams => self.datagrams.handle_sent(whole_parts, &mut self.context.timers),
            Job::SignOff | Job::Identity | Job::Cq => {}
        }
    }

    /// Returns what the burst means for channel access, and when that ends.
    fn handle_burst(&mut self, burst: &Received) -> (Option<Overheard>, u64) {
        let (header, context) = (burst.announcement, &mut self.context);
        let (frame, mut end) = (Setup::of(burst), header.end_sample);
        let overheard = match (frame, header.service) {
            (Some(frame), _) if self.settings.callsigns.contains(&frame.sender()) => None,
            (Some(frame), _) => {
                self.datagrams.path.handle_burst(burst);
                match frame {
                    Setup::Call(call) => {
                        let is_answered = self.shut_down_at.is_none()
                            && self.connection.handle_call(call, burst, &self.settings, context);
                        (!is_answered).then_some(Overheard::Call)
                    }
                    Setup::Cq(call) => {
                        context.notify(Notice::Cq(call, header.mode.band()));
                        None
                    }
                    Setup::Identity { call, morse_follows } => {
                        end += if morse_follows { morse::samples(call) } else { 0 };
                        Some(Overheard::Identity)
                    }
                }
            }
            (None, Service::LinkData) => {
                (!self.connection.handle_burst(burst, context)).then_some(Overheard::Link)
            }
            (None, Service::Kiss) => {
                if let Some(datagram) = self.datagrams.handle_burst(burst, &context.timers) {
                    context.notify(Notice::Datagram(datagram));
                }
                None
            }
            (None, _) => {
                self.pings.handle_burst(burst, &self.settings, context);
                None
            }
        };
        access::hold(&mut context.timers, end);
        (overheard, end)
    }

    fn poll_unlinked(&mut self) -> Option<(Job, (Vec<Part>, Signature))> {
        if let Some(identity) = self.poll_early_identity() {
            return Some((Job::Identity, identity));
        }
        let (timers, morse) = (&self.context.timers, self.settings.morse_id);
        let is_clear = !self.is_busy && !access::is_taken(timers);
        if timers.is_set(Timer::SignOff) {
            let sign_off = self.poll_sign_off();
            if self.context.timers.is_set(Timer::SignOff) {
                return Some((Job::SignOff, sign_off?));
            }
        }
        let timers = &self.context.timers;
        if timers.has_expired(Timer::Identify) && is_clear || timers.has_expired(Timer::IdentifyAnyway) {
            return self.signature.map(|signature| (Job::Identity, (signature.parts(), signature)));
        }
        if self.is_shutting_down() {
            return None;
        }
        if self.connection.is_calling() {
            return Some((
                Job::Call,
                self.connection.poll_call(self.is_busy, &self.settings, &mut self.context)?,
            ));
        }
        if let Some(transmission) = self.pings.poll(is_clear, &self.settings, &mut self.context) {
            return Some((Job::Ping, transmission));
        }
        let timers = &self.context.timers;
        if let Some(call) = self.cq.filter(|_| is_clear && !timers.is_running(Timer::Backoff)) {
            let signature =
                Signature { call, mode: Mode::for_poor(self.settings.widest_band(), CQ_SNR_DB), morse };
            let mut parts = vec![Setup::Cq(call).emit(signature.mode).into()];
            // The radio may be retuned after a CQ, so its Morse cannot wait.
            if morse {
                parts.extend(signature.parts());
            }
            return Some((Job::Cq, (parts, signature)));
        }
        let may_send = is_clear || self.settings.datagrams_ignore_busy && !access::is_taken(timers);
        let call = *self.settings.callsigns.first().filter(|_| may_send)?;
        let (parts, mode) = self.datagrams.poll(&self.settings, &mut self.context)?;
        Some((Job::Datagrams, (parts, Signature { call, mode, morse })))
    }

    fn poll_sign_off(&mut self) -> Option<(Vec<Part>, Signature)> {
        let (timers, last_word) = (&self.context.timers, self.connection.last_word.clone());
        if !timers.has_expired(Timer::SignOff) {
            return None;
        }
        // A link's last word is meant for the station that is transmitting, so it defers only to bursts.
        let is_held = timers.is_running(Timer::Hold) || self.is_busy && last_word.is_none();
        let is_needed = last_word.is_some() || timers.is_set(Timer::Identify);
        let Some(signature) = self.closing_signature().filter(|_| is_needed) else {
            self.finish_sign_off();
            return None;
        };
        if is_held && !timers.has_expired(Timer::SignOffAnyway) {
            return None;
        }
        Some((last_word.into_iter().chain(signature.parts()).collect(), signature))
    }

    fn is_shutting_down(&self) -> bool {
        self.shut_down_at.is_some()
    }

    /// The end of the burst that the last word of a station that is closing down waits for.
    fn burst_end_awaited(&self) -> Option<u64> {
        let timers = &self.context.timers;
        let end = timers.get(Timer::Hold)?.min(self.shut_down_at? + SHUTDOWN_BURST_SAMPLES);
        (end > timers.now && self.connection.last_word.is_some()).then_some(end)
    }

    fn let_burst_end(&mut self) {
        if let Some(end) = self.burst_end_awaited() {
            self.context.timers.extend(Timer::SignOffAnyway, end);
            self.context.timers.extend(Timer::SignOffLimit, end + 2 * KEY_AGAIN_SAMPLES);
        }
    }

    /// An identification at once, if there is room for one before that burst ends. The burst is for
    /// this station, so nobody loses by it.
    fn poll_early_identity(&self) -> Option<(Vec<Part>, Signature)> {
        let (timers, timing) = (&self.context.timers, self.settings.timing);
        let end = self.burst_end_awaited().filter(|_| timers.is_set(Timer::Identify))?;
        let signature = self.closing_signature()?;
        let keyed = timing.delay_samples() + signature.parts().iter().map(Part::samples).sum::<u64>();
        let is_in_time = timers.now + keyed + timing.tail_samples() + access::HOLD_SAMPLES < end;
        is_in_time.then(|| (signature.parts(), signature))
    }

    /// A station that is closing down does not identify in the slowest modes.
    fn closing_signature(&self) -> Option<Signature> {
        let signature = self.signature?;
        let quick = Mode::for_poor(signature.mode.band(), CQ_SNR_DB);
        let is_quicker = self.is_shutting_down() && quick.net_bps() > signature.mode.net_bps();
        Some(if is_quicker { Signature { mode: quick, ..signature } } else { signature })
    }

    fn finish_sign_off(&mut self) {
        self.context.timers.stop(Timer::SIGN_OFF);
        self.connection.last_word = None;
    }
}
