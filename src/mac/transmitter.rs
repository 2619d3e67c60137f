//! The keying in progress, and what the station owes the channel whatever it has been doing: its
//! identification, and the sign-off that ends a link or call.

use super::access::{self, Access};
use super::allowance::Allowance;
use super::dial::Dial;
use super::duty::Duty;
use super::identity::{self, Identity};
use super::keying::{Keying, Outcome, Part, Signature};
use super::roster::Roster;
use super::timer::{Timer, Timers};
use super::timing::Timing;
use crate::dsp::ms;
use crate::fec::bits::Sequence;
use crate::modem::{Event, Mode};

/// The pause after a keying that failed, so that a dead PTT line is not hammered.
const KEY_AGAIN_SAMPLES: u64 = ms(1000);
/// What has been cut short this many times in a row will not go out whole, and is not tried again.
const MOST_CUTS: u32 = 3;
/// When the station is closing down, its sign-off waits this long at most.
const SHUTDOWN_PATIENCE_SAMPLES: u64 = ms(4000);
/// The exception is the end of a burst from the other station, which hears nothing until then, and
/// would go on asking for minutes. The identification does not wait for that.
const SHUTDOWN_BURST_SAMPLES: u64 = ms(22_000);
/// The SNR on a poor channel that the identification of a station that is closing down is made for.
const SHUTDOWN_SNR_DB: f32 = -8.0;

/// How often a transmitter that is resting looks again.
const REST_STEP_SAMPLES: u64 = ms(200);

/// Runs while something waits for the transmitter to rest.
#[derive(Clone, Copy)]
struct Resting;

impl Timer for Resting {
    fn index(self) -> usize {
        0
    }
}

/// The pause after a keying that failed.
#[derive(Clone, Copy)]
struct KeyAgain;

impl Timer for KeyAgain {
    fn index(self) -> usize {
        0
    }
}

/// Who may key a transmitter that no link holds.
pub enum Turn {
    /// It is needed for this identification or sign-off.
    Own(Keying),
    Nobody,
    Protocols,
}

/// How much of a keying went out.
#[derive(Clone, Copy)]
pub struct Sent {
    pub whole_parts: usize,
    pub is_whole: bool,
}

struct OnAir {
    keying: Keying,
    keyed_at: u64,
    is_sign_off: bool,
}

pub struct Mac {
    /// Every deadline of the station, its protocols' included.
    pub timers: Timers,
    pub random: Sequence,
    pub dial: Dial,
    pub roster: Roster,
    pub allowance: Allowance,
    pub duty: Duty,
    /// Set while a host has said that nothing is to answer. The station then starts nothing by itself.
    pub is_held: bool,
    /// Whether the identification that is owed waits for that to end.
    is_withdrawn: bool,
    /// The busy detector's verdict.
    pub is_busy: bool,
    /// The word that goes in the sign-off of a link that was dropped.
    pub last_word: Option<Part>,
    /// How the last transmission is to be identified.
    signature: Option<Signature>,
    on_air: Option<OnAir>,
    cuts_in_a_row: u32,
    shut_down_at: Option<u64>,
}

impl Mac {
    pub fn new(seed: u64) -> Self {
        Self {
            timers: Timers::default(),
            random: Sequence::new(seed),
            dial: Dial::default(),
            roster: Roster::default(),
            allowance: Allowance::default(),
            duty: Duty::default(),
            is_held: false,
            is_withdrawn: false,
            is_busy: false,
            last_word: None,
            signature: None,
            on_air: None,
            cuts_in_a_row: 0,
            shut_down_at: None,
        }
    }

    pub fn now(&self) -> u64 {
        self.timers.now
    }

    pub fn is_keyed(&self) -> bool {
        self.on_air.is_some()
    }

    pub fn can_key(&self) -> bool {
        let is_in_place = self.dial.has_arrived(&self.timers) && !self.dial.is_off_list;
        !self.is_keyed()
            && !self.timers.is_running(KeyAgain)
            && is_in_place
            && !self.dial.is_barred(self.now())
    }

    /// Goes to another frequency. Nothing that was owed on this one is sent on that.
    pub fn leave_for(&mut self, hz: u64) {
        self.finish_sign_off();
        identity::record(&mut self.timers, 0, true);
        self.dial.tune(hz);
    }

    /// The identification that is owed before leaving, once no burst is on the air.
    pub fn parting_identity(&self) -> Option<Keying> {
        let is_due = self.timers.is_set(Identity::Due) && !self.timers.is_running(Access::Hold);
        Some(Keying::identity(Vec::new(), self.signature.filter(|_| is_due)?))
    }

    /// Whether nothing is on the channel, and nobody has reserved it.
    pub fn is_clear(&self) -> bool {
        !self.is_busy && !access::is_taken(&self.timers)
    }

    pub fn is_shutting_down(&self) -> bool {
        self.shut_down_at.is_some()
    }

    /// Whether it is transmitting, or has yet to identify or to say its last word.
    pub fn owes_transmission(&self) -> bool {
        self.is_keyed() || self.last_word.is_some() || self.timers.is_set(Identity::Due)
    }

    /// Whether it is closing down, has identified, and waits only to tell the other station.
    pub fn awaits_burst_to_leave(&self) -> bool {
        self.burst_end_awaited().is_some() && !self.is_keyed() && !self.timers.is_set(Identity::Due)
    }

    /// Takes one of the receiver's reports, and whether a protocol took it as this station's business.
    pub fn handle_event(&mut self, event: &Event, is_ours: bool) {
        access::handle_event(event, is_ours, &mut self.timers, &mut self.random);
        self.let_burst_end();
    }

    /// Gives up a sign-off that has proved impossible.
    pub fn handle_time(&mut self) {
        if !self.is_keyed() && self.timers.has_expired(Identity::SignOffLimit) {
            self.finish_sign_off();
            identity::record(&mut self.timers, 0, true);
        }
    }

    /// Signs off without delay, and starts nothing more.
    pub fn shut_down(&mut self) {
        let now = self.now();
        self.shut_down_at = Some(now);
        let latest = now + SHUTDOWN_PATIENCE_SAMPLES;
        let due = self.timers.get(Identity::SignOff).unwrap_or(now);
        identity::plan_sign_off(&mut self.timers, due.min(latest));
        self.timers.set(Identity::SignOffAnyway, latest);
        self.timers.hasten(Identity::SignOffLimit, latest + 2 * KEY_AGAIN_SAMPLES);
        self.let_burst_end();
    }

    /// Owes no sign-off any more.
    pub fn finish_sign_off(&mut self) {
        self.timers.stop(Identity::SIGN_OFF);
        self.last_word = None;
    }

    /// Sends nothing more for a call or an answer that was given up because a host took the radio.
    pub fn withdraw(&mut self) {
        self.finish_sign_off();
        self.is_withdrawn = true;
    }

    /// The most audio that a keying which can wait may have now, or `None` while the transmitter
    /// rests. It waits until there is room for `least_samples`.
    pub fn burst_samples(&mut self, least_samples: u64, timing: Timing) -> Option<u64> {
        if !self.duty.is_limited() {
            return Some(u64::MAX);
        }
        let framing = timing.delay_samples() + timing.tail_samples();
        let room = self.duty.burst_samples(least_samples + framing, self.now());
        if room.is_none() {
            self.rest();
        }
        room.map(|room| room.saturating_sub(framing))
    }

    /// Whether the duty limit allows a keying with this much audio now.
    pub fn has_room(&mut self, samples: u64, timing: Timing) -> bool {
        let keyed_samples = samples + timing.delay_samples() + timing.tail_samples();
        let has_room = keyed_samples <= self.duty.room_samples(self.now());
        if !has_room {
            self.rest();
        }
        has_room
    }

    fn rest(&mut self) {
        self.timers.set(Resting, self.now() + REST_STEP_SAMPLES);
    }

    /// Starts a protocol's keying, this many decibels from the drive level. One that would break the
    /// duty limit is not allowed, and must be ended at once as [`Outcome::Failed`].
    pub fn key(&mut self, keying: &Keying, level_db: f32, timing: Timing) -> bool {
        let is_allowed = keying.keyed_samples(timing) <= self.duty.room_samples(self.now());
        if is_allowed {
            self.duty.key(self.now(), level_db);
        }
        self.begin(keying);
        is_allowed
    }

    fn begin(&mut self, keying: &Keying) {
        (self.signature, self.is_withdrawn) = (Some(keying.signature), false);
        self.on_air = Some(OnAir { keying: keying.clone(), keyed_at: self.now(), is_sign_off: false });
    }

    /// Says whose turn it is, and starts its own keying if it has one.
    pub fn poll_turn(&mut self, timing: Timing) -> Turn {
        let (mut keying, mut is_sign_off) = (self.poll_early_identity(timing), false);
        if keying.is_none() && self.timers.is_set(Identity::SignOff) {
            keying = self.poll_sign_off();
            is_sign_off = self.timers.is_set(Identity::SignOff);
        }
        let is_due = self.timers.has_expired(Identity::Due) && self.is_clear()
            || self.timers.has_expired(Identity::DueAnyway);
        let is_due = is_due && !(self.is_held && self.is_withdrawn);
        if keying.is_none() && !is_sign_off && is_due {
            keying = self.signature.map(|signature| Keying::identity(Vec::new(), signature));
        }
        match keying {
            // An identification is owed by law, so one that is longer than the whole share goes after a whole rest.
            Some(keying)
                if keying.keyed_samples(timing).min(self.duty.share_samples())
                    > self.duty.room_samples(self.now()) =>
            {
                if is_sign_off {
                    self.timers.extend(Identity::SignOffLimit, self.now() + 2 * KEY_AGAIN_SAMPLES);
                }
                self.rest();
                Turn::Nobody
            }
            Some(keying) => {
                self.duty.key(self.now(), 0.0);
                self.begin(&keying);
                self.on_air.iter_mut().for_each(|on_air| on_air.is_sign_off = is_sign_off);
                Turn::Own(keying)
            }
            None if is_sign_off || is_due || self.is_shutting_down() => Turn::Nobody,
            None => Turn::Protocols,
        }
    }

    /// The keying is over. `is_linked` is whether a link has opened meanwhile.
    pub fn handle_sent(&mut self, outcome: Outcome, timing: Timing, is_linked: bool) -> Option<Sent> {
        let (OnAir { keying, keyed_at, is_sign_off }, now) = (self.on_air.take()?, self.now());
        self.duty.unkey(now);
        self.cuts_in_a_row = if outcome == Outcome::Cut { self.cuts_in_a_row + 1 } else { 0 };
        let whole_parts = match outcome {
            Outcome::Cut if self.cuts_in_a_row < MOST_CUTS => {
                keying.parts_within((now - keyed_at).saturating_sub(timing.delay_samples()))
            }
            Outcome::Sent | Outcome::Cut => keying.parts.len(),
            Outcome::Failed => 0,
        };
        if outcome == Outcome::Failed {
            self.timers.set(KeyAgain, now + KEY_AGAIN_SAMPLES);
        } else {
            // The part that was cut, or may have been, has been on the air but identifies nobody.
            for (index, part) in keying.parts.iter().enumerate().take(whole_parts + 1) {
                let identifies = index < whole_parts && keying.signature.is_in(part);
                identity::record(&mut self.timers, keyed_at, identifies);
            }
        }
        let is_whole = whole_parts == keying.parts.len();
        if is_sign_off && is_whole && !is_linked {
            self.finish_sign_off();
        }
        Some(Sent { whole_parts, is_whole })
    }

    fn poll_sign_off(&mut self) -> Option<Keying> {
        let timers = &self.timers;
        if !timers.has_expired(Identity::SignOff) {
            return None;
        }
        // A link's last word is meant for the station that is transmitting, so it defers only to bursts.
        let is_held = timers.is_running(Access::Hold) || self.is_busy && self.last_word.is_none();
        let is_needed = self.last_word.is_some() || timers.is_set(Identity::Due);
        let Some(signature) = self.closing_signature().filter(|_| is_needed) else {
            self.finish_sign_off();
            return None;
        };
        (!is_held || timers.has_expired(Identity::SignOffAnyway))
            .then(|| Keying::identity(self.last_word.iter().cloned().collect(), signature))
    }

    /// The end of the burst that the last word of a station that is closing down waits for.
    fn burst_end_awaited(&self) -> Option<u64> {
        let end = self.timers.get(Access::Hold)?.min(self.shut_down_at? + SHUTDOWN_BURST_SAMPLES);
        (end > self.now() && self.last_word.is_some()).then_some(end)
    }

    fn let_burst_end(&mut self) {
        if let Some(end) = self.burst_end_awaited() {
            self.timers.extend(Identity::SignOffAnyway, end);
            self.timers.extend(Identity::SignOffLimit, end + 2 * KEY_AGAIN_SAMPLES);
        }
    }

    /// An identification at once, if there is room for one before that burst ends. The burst is for
    /// this station, so nobody loses by it.
    fn poll_early_identity(&self, timing: Timing) -> Option<Keying> {
        let end = self.burst_end_awaited().filter(|_| self.timers.is_set(Identity::Due))?;
        let keying = Keying::identity(Vec::new(), self.closing_signature()?);
        (self.now() + keying.keyed_samples(timing) + access::HOLD_SAMPLES < end).then_some(keying)
    }

    /// A station that is closing down does not identify in the slowest modes.
    fn closing_signature(&self) -> Option<Signature> {
        let signature = self.signature?;
        let quick = Mode::for_poor(signature.mode.band(), SHUTDOWN_SNR_DB);
        let is_quicker = self.is_shutting_down() && quick.net_bps() > signature.mode.net_bps();
        Some(if is_quicker { Signature { mode: quick, ..signature } } else { signature })
    }
}
