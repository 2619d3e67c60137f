//! Every deadline of a station, in one table, as quinn-proto keeps a connection's.

/// What a deadline is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timer {
    /// Runs while a burst is known to be on the air, and a moment longer.
    Hold,
    /// Runs while a link between other stations has the channel, its gaps included.
    OtherLink,
    /// Runs while another station's call may yet be answered.
    OtherCall,
    /// The random wait after either, which parts the stations that have been deferring.
    Backoff,
    /// The pause after a keying that failed.
    KeyAgain,

    /// An identification is due. It is set for as long as one is owed.
    Identify,
    /// It waits no longer for a clear channel.
    IdentifyAnyway,
    /// The last transmission of a link or call is due. It is set until that has been made.
    SignOff,
    /// It waits no longer for a clear channel.
    SignOffAnyway,
    /// It has proved impossible, and is given up.
    SignOffLimit,

    /// The next chance to send datagrams.
    Slot,
    /// Runs while this station's own datagrams could come back to it.
    Echo,

    /// The comb of a ping or its answer has passed.
    PingArrival,
    /// The next try of a ping.
    PingTry,
    /// A ping waits no longer for a clear channel.
    PingPatience,

    /// The next try of a call.
    CallTry,
    /// Runs while an unknown signal holds a try back.
    CallPatience,
    /// The call is unanswered.
    CallTimeout,
    /// The call has deferred to other links for too long.
    CallLimit,

    /// The time that goes with a link's turn.
    Turn,
    /// A reply is now too late to send.
    Stale,
    /// Runs while an acknowledgement waits for the host's answer, to ride on that.
    HostAnswer,
    /// A transmission that is not a reply waits no longer for other stations' bursts.
    Deference,
    /// Runs until a burst of the other station's that has begun will have been decoded.
    Arriving,
    /// An idle link is tested.
    KeepAlive,
    /// The other station has been silent for the time-out.
    Silence,
    /// It has been silent for so long that even an exchange under way is given up.
    LongSilence,
    /// Data has been waiting, and none has got through.
    Stall,
    /// A station that wants to close has let the other go on for long enough.
    Linger,
}

impl Timer {
    const COUNT: usize = Self::Linger as usize + 1;
    pub const SIGN_OFF: [Self; 3] = [Self::SignOff, Self::SignOffAnyway, Self::SignOffLimit];
    pub const CALL: [Self; 4] = [Self::CallTry, Self::CallPatience, Self::CallTimeout, Self::CallLimit];
    pub const SESSION: [Self; 10] = [
        Self::Turn,
        Self::Stale,
        Self::HostAnswer,
        Self::Deference,
        Self::Arriving,
        Self::KeepAlive,
        Self::Silence,
        Self::LongSilence,
        Self::Stall,
        Self::Linger,
    ];
}

/// The time, and the deadline of each timer that is set. One that expires stays so until it is
/// set again or stopped.
pub struct Timers {
    /// In samples, like every deadline.
    pub now: u64,
    deadlines: [Option<u64>; Timer::COUNT],
}

impl Default for Timers {
    fn default() -> Self {
        Self { now: 0, deadlines: [None; Timer::COUNT] }
    }
}

impl Timers {
    pub fn get(&self, timer: Timer) -> Option<u64> {
        self.deadlines[timer as usize]
    }

    pub fn set(&mut self, timer: Timer, deadline: u64) {
        self.deadlines[timer as usize] = Some(deadline);
    }

    /// Sets a timer to run for this long, unless it is set already.
    pub fn start(&mut self, timer: Timer, duration_samples: u64) {
        self.deadlines[timer as usize].get_or_insert(self.now + duration_samples);
    }

    /// Sets a timer, unless it is set for later.
    pub fn extend(&mut self, timer: Timer, deadline: u64) {
        self.set(timer, self.get(timer).map_or(deadline, |old| old.max(deadline)));
    }

    /// Sets a timer, unless it is set for sooner.
    pub fn hasten(&mut self, timer: Timer, deadline: u64) {
        self.set(timer, self.get(timer).map_or(deadline, |old| old.min(deadline)));
    }

    pub fn stop(&mut self, timers: impl IntoIterator<Item = Timer>) {
        timers.into_iter().for_each(|timer| self.deadlines[timer as usize] = None);
    }

    pub fn is_set(&self, timer: Timer) -> bool {
        self.get(timer).is_some()
    }

    pub fn is_running(&self, timer: Timer) -> bool {
        self.get(timer).is_some_and(|deadline| self.now < deadline)
    }

    pub fn has_expired(&self, timer: Timer) -> bool {
        self.get(timer).is_some_and(|deadline| self.now >= deadline)
    }

    /// The earliest deadline that is still to come.
    pub fn next_deadline(&self) -> Option<u64> {
        self.deadlines.iter().flatten().copied().filter(|&deadline| deadline > self.now).min()
    }
}
