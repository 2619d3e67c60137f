//! One link, from the answer to the close: whose turn it is, and what to say in it.
//!
//! A station that sends data or asks expects a reply, and asks again if none comes. One that only
//! acknowledges expects nothing. So one lost frame leaves exactly one station with a timer running.

mod hearing;
mod speaking;
mod turnaround;
mod turns;

use turnaround::Turnaround;
use turns::{Prompt, Turn, Turns};

use super::inbound::Inbound;
use super::outbound::Outbound;
use super::timer::{Timer, Timers};
use super::transport::{self, Keys, Streams, Transport};
use crate::dsp::ms;
use crate::mac::setup::Call;
use crate::mac::{Callsign, Timing};
use crate::modem::{Band, Family, LengthClass, Mode, Quality, Rating, Receiver};
use crate::protocol::{self, Account, Ending, Phase, Progress, Settings};

/// Added to the other station's tail before keying: its receiver has to recover.
const GUARD_SAMPLES: u64 = ms(60);
/// How long whatever follows a `Lead`, or a burst whose start was missed, may last.
const LONGEST_KEYING_SAMPLES: u64 = ms(22_000);
const KEEP_ALIVE_SAMPLES: u64 = ms(20_000);
/// The other station is overdue when so many tries in a row have had no reply, or an idle link's test is this late.
const OVERDUE_TRIES: u32 = 3;
const OVERDUE_SAMPLES: u64 = ms(10_000);
/// The link fails if data is waiting and none gets through for this many time-outs.
const STALL_TIMEOUTS: u64 = 4;
/// But never sooner than this, since a group on a good link may take four bursts.
const LEAST_STALL_SAMPLES: u64 = ms(100_000);
/// How long a station that wants to close lets the other go on sending.
const LINGER_SAMPLES: u64 = ms(120_000);

/// From unkeying to the latest time by which a reply in `class` has been reported.
pub fn reply_window(own: Timing, peer: Timing, class: LengthClass) -> u64 {
    let latency = Receiver::LATENCY_SAMPLES as u64;
    // The other station waits out this one's tail as announced, which is rounded up.
    let rounding = Timing::from_byte(own.to_byte()).tail_samples().saturating_sub(own.tail_samples());
    let turnaround = rounding + GUARD_SAMPLES + turns::STALE_SAMPLES + peer.lead_samples();
    turnaround + class.samples() as u64 + ms(own.latency_ms.into()) + 2 * latency
}

/// Which end of the link this is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Caller,
    Callee,
}

/// What is settled when a link opens, and never changes.
pub struct Terms {
    pub call: Call,
    pub role: Role,
    pub band: Band,
    /// The family of its words, which names its transport.
    family: Family,
    settings: Settings,
    pub keys: Keys,
}

impl Terms {
    pub fn new(call: Call, role: Role, band: Band, family: Family, settings: &Settings) -> Self {
        let [caller_key, callee_key] = call.keys();
        let (own, peer) =
            if role == Role::Caller { (caller_key, callee_key) } else { (callee_key, caller_key) };
        Self { call, role, band, family, settings: settings.clone(), keys: Keys { own, peer } }
    }

    /// This station's callsign on the link, and the other's.
    pub fn callsigns(&self) -> (Callsign, Callsign) {
        let Call { caller, callee, .. } = self.call;
        if self.role == Role::Caller { (caller, callee) } else { (callee, caller) }
    }

    fn keep_alive_samples(&self) -> u64 {
        KEEP_ALIVE_SAMPLES.min(self.settings.timeout_samples() / 3)
    }
}

/// What is known of the other station. Only `hearing` changes it.
struct Peer {
    timing: Timing,
    offset_hz: f32,
    /// The length class that it wants to be sent.
    wanted_class: LengthClass,
    /// The mode of its last data.
    mode: Option<Mode>,
    has_more: bool,
    is_full: bool,
    /// The end of its last `Lead`, which a burst follows at once.
    lead_end: Option<u64>,
    /// The callee knows that its answer was heard only once the caller speaks again.
    is_confirmed: bool,
    /// How often its call has been heard.
    calls: usize,
}

/// What this station has told the other. Only `speaking` changes it.
struct Said {
    asked_class: LengthClass,
    /// The mode of its last data.
    mode: Option<Mode>,
    /// `Close`s since the other station last sent data.
    closes: u32,
    is_last_word: bool,
    /// Whether its data has been waiting for the transmitter to rest.
    has_rested: bool,
    account: Account,
}

/// How far the link is on its way to its end.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Open,
    Closing,
    Ended(Ending),
}

/// A link with one other station.
pub struct Session {
    pub terms: Terms,
    stage: Stage,
    turns: Turns,
    peer: Peer,
    said: Said,
    turnaround: Turnaround,
    streams: Streams,
    transport: Box<dyn Transport>,
    /// As of the last [`Session::handle_time`].
    has_turn: bool,
    is_overdue: bool,
}

impl Session {
    /// Starts at `start`, the end of the call or of its answer, which was heard with this quality.
    pub fn new(terms: Terms, quality: &Quality, rating: Rating, start: u64, timers: &mut Timers) -> Self {
        let Terms { call, band, family, keys, ref settings, .. } = terms;
        let transport = transport::open(family, band, keys, settings, quality, rating, call.offers_room);
        timers.stop(Timer::SESSION);
        let session = Self {
            stage: Stage::Open,
            turns: Turns::new(start),
            peer: Peer {
                timing: terms.call.timing,
                offset_hz: quality.offset_hz,
                wanted_class: transport.class(0),
                mode: None,
                has_more: false,
                is_full: false,
                lead_end: None,
                is_confirmed: terms.role == Role::Caller,
                calls: 0,
            },
            said: Said {
                asked_class: transport.class(0),
                mode: None,
                closes: 0,
                is_last_word: false,
                has_rested: false,
                account: Account::default(),
            },
            turnaround: Turnaround::default(),
            streams: Streams {
                outbound: Outbound::new(keys.own, settings.compress),
                inbound: Inbound::new(keys.peer, settings.combine),
            },
            transport,
            has_turn: false,
            is_overdue: false,
            terms,
        };
        session.note_heard(start, timers);
        session
    }

    pub fn is_confirmed(&self) -> bool {
        self.peer.is_confirmed
    }

    pub fn ending(&self) -> Option<Ending> {
        if let Stage::Ended(ending) = self.stage { Some(ending) } else { None }
    }

    /// A mode in which the other station will surely hear an identification.
    pub fn identity_mode(&self) -> Mode {
        self.transport.identity_modes()[0]
    }

    /// How far from the drive level it transmits.
    pub fn level_db(&self) -> f32 {
        if self.terms.settings.lowers_level && self.ending().is_none() {
            self.transport.level_db()
        } else {
            0.0
        }
    }

    pub fn write(&mut self, data: &[u8]) -> usize {
        if self.is_confirmed() && self.stage == Stage::Open { self.streams.outbound.write(data) } else { 0 }
    }

    pub fn discard_unsent(&mut self) {
        self.streams.outbound.discard_unsent();
    }

    pub fn read(&mut self) -> Vec<u8> {
        self.streams.inbound.read().unwrap_or_else(|_| {
            self.end(Ending::Garbled);
            Vec::new()
        })
    }

    pub fn close(&mut self) {
        if self.stage == Stage::Open {
            self.stage = Stage::Closing;
        }
    }

    /// The first ending stands.
    pub fn end(&mut self, ending: Ending) {
        self.stage = Stage::Ended(self.ending().unwrap_or(ending));
    }

    /// About how much the next burst could carry.
    pub fn burst_bytes(&self) -> usize {
        self.transport.burst_bytes()
    }

    pub fn progress(&self) -> Progress {
        Progress {
            phase: match self.stage {
                Stage::Ended(_) => Phase::Idle,
                _ if !self.is_confirmed() => Phase::Answering,
                Stage::Closing => Phase::Closing,
                Stage::Open => Phase::Connected,
            },
            peer: Some(self.terms.callsigns().1),
            sending_mode: self.said.mode,
            receiving_mode: self.peer.mode,
            queued_bytes: self.streams.outbound.queued_bytes(),
            sent_bytes: self.streams.outbound.acknowledged_bytes(),
            received_bytes: self.streams.inbound.read_bytes,
            repeated_blocks: self.streams.outbound.repeated_blocks,
            timeouts: self.turns.timeouts(),
            combined_blocks: self.streams.inbound.combined_blocks,
            window_hz: self.transport.windows_hz(),
            turns: Some(protocol::Turns {
                own: self.terms.callsigns().0,
                is_caller: self.terms.role == Role::Caller,
                band: self.terms.band,
                has_turn: self.has_turn,
                is_overdue: self.is_overdue,
            }),
            account: Account { unheard: self.streams.outbound.missed_samples, ..self.said.account },
            ..Progress::default()
        }
    }

    /// Ends the link if one of its bounds has passed.
    pub fn handle_time(&mut self, timers: &mut Timers) {
        if self.streams.outbound.is_empty() {
            timers.stop([Timer::Stall]);
            if self.stage == Stage::Closing {
                timers.start(Timer::Linger, LINGER_SAMPLES);
            }
        } else {
            timers.start(
                Timer::Stall,
                (STALL_TIMEOUTS * self.terms.settings.timeout_samples()).max(LEAST_STALL_SAMPLES),
            );
        }
        self.watch_turns(timers);
        // A slow reply must be given its chance, however short the time-out.
        let is_mid_exchange = timers.is_running(Timer::Arriving)
            || self.turns.unanswered() < 2
                && matches!(self.turns.turn(), Turn::Keyed { .. } | Turn::Awaiting);
        if timers.has_expired(if is_mid_exchange { Timer::LongSilence } else { Timer::Silence }) {
            self.end(if self.said.closes > 0 { Ending::Closed } else { Ending::Lost });
        } else if timers.has_expired(Timer::Stall) {
            self.end(Ending::Stalled);
        } else if timers.has_expired(Timer::Linger) {
            self.end(Ending::Aborted);
        }
    }

    fn watch_turns(&mut self, timers: &Timers) {
        let is_due = self.is_confirmed() && !timers.is_running(Timer::Turn);
        self.has_turn = is_due
            && !self.peer.has_more
            && match self.turns.turn() {
                Turn::Free => true,
                Turn::Reply(Prompt::Data { .. } | Prompt::Ask) => !self.streams.outbound.is_empty(),
                _ => false,
            };
        let heard_at =
            timers.get(Timer::Silence).unwrap_or(0).saturating_sub(self.terms.settings.timeout_samples());
        let gap = if self.peer.has_more {
            LONGEST_KEYING_SAMPLES
        } else {
            self.terms.keep_alive_samples() + OVERDUE_SAMPLES
        };
        let is_awaiting = matches!(self.turns.turn(), Turn::Awaiting | Turn::Keyed { .. });
        self.is_overdue = !timers.is_running(Timer::Arriving)
            && if is_awaiting {
                self.turns.unanswered() >= OVERDUE_TRIES
            } else {
                timers.now > heard_at + gap + self.window()
            };
    }

    /// The other station was surely heard, until `end`.
    fn note_heard(&self, end: u64, timers: &mut Timers) {
        let silent_at = end + self.terms.settings.timeout_samples();
        timers.set(Timer::Silence, silent_at);
        timers.set(Timer::LongSilence, silent_at + LONGEST_KEYING_SAMPLES);
        timers.extend(Timer::KeepAlive, end + self.terms.keep_alive_samples());
    }

    /// The wait for a reply in the class last asked for.
    fn window(&self) -> u64 {
        reply_window(self.terms.settings.timing, self.peer.timing, self.said.asked_class)
            + self.turnaround.extra_samples(self.turns.unanswered())
    }
}
