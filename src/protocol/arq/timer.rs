//! The deadlines of a call and of a link.

use crate::mac::timer;
pub use crate::mac::timer::Timers;

#[derive(Clone, Copy)]
pub enum Timer {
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

impl timer::Timer for Timer {
    fn index(self) -> usize {
        self as usize
    }
}

impl Timer {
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
