//! Whose turn it is. Each turn but `Keyed` has a time, which is [`Timer::Turn`].

use crate::dsp::ms;
use crate::protocol::arq::timer::{Timer, Timers};

/// A reply that cannot start within this long of its time is not sent at all.
pub const STALE_SAMPLES: u64 = ms(700);
/// How long the acknowledgement of a message waits for the host's answer, to ride on that.
const HOST_SAMPLES: u64 = ms(160);

/// What the other station's last frame wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prompt {
    Call,
    Accept,
    Data { is_whole: bool },
    Ask,
    Close,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    /// A reply is due at the time.
    Reply(Prompt),
    /// The radio is keyed.
    Keyed { expects_reply: bool },
    /// A reply is awaited until the time.
    Awaiting,
    /// From the time on, either station may start.
    Free,
}

pub struct Turns {
    turn: Turn,
    /// Transmissions in a row that had no reply, and all that ever had none.
    unanswered: u32,
    timeouts: u64,
    unkeyed_at: u64,
}

impl Turns {
    pub fn new(start: u64) -> Self {
        Self { turn: Turn::Free, unanswered: 0, timeouts: 0, unkeyed_at: start }
    }

    pub fn turn(&self) -> Turn {
        self.turn
    }

    pub fn unanswered(&self) -> u32 {
        self.unanswered
    }

    pub fn timeouts(&self) -> u64 {
        self.timeouts
    }

    pub fn unkeyed_at(&self) -> u64 {
        self.unkeyed_at
    }

    pub fn set(&mut self, turn: Turn, time: u64, timers: &mut Timers) {
        self.turn = turn;
        timers.set(Timer::Turn, time);
        timers.stop([Timer::Deference, Timer::Stale, Timer::HostAnswer]);
        if let Turn::Reply(_) = turn {
            timers.set(Timer::Stale, time + STALE_SAMPLES);
            timers.set(Timer::HostAnswer, time + HOST_SAMPLES);
        }
    }

    /// The other station has spoken, and this is what comes next.
    pub fn pass(&mut self, turn: Turn, time: u64, timers: &mut Timers) {
        self.unanswered = 0;
        // What was decoded only after this station keyed again is too late to answer.
        if !matches!(self.turn, Turn::Keyed { .. }) {
            self.set(turn, time, timers);
        }
    }

    pub fn time_out(&mut self) {
        self.timeouts += 1;
        self.unanswered += 1;
    }

    pub fn key(&mut self, expects_reply: bool) {
        self.turn = Turn::Keyed { expects_reply };
    }

    pub fn unkey(&mut self, turn: Turn, time: u64, timers: &mut Timers) {
        self.unkeyed_at = timers.now;
        self.set(turn, time, timers);
    }
}
