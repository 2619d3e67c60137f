//! Station identification: within ten minutes of any transmission, and in the sign-off, which is
//! the last transmission of a link or call.

use super::timer::{Timer, Timers};
use crate::dsp::ms;

/// Leaves time within the ten minutes to wait for a turn and a clear channel.
const INTERVAL_SAMPLES: u64 = ms(510_000);
/// How long an identification waits for a clear channel.
const PATIENCE_SAMPLES: u64 = ms(30_000);
/// How long a sign-off does. The host is waiting for it, and Pat gives up after a minute.
const SIGN_OFF_PATIENCE_SAMPLES: u64 = ms(15_000);
/// A sign-off that cannot start this long after the end, for want of PTT or a sound card, is given up.
const SIGN_OFF_LIMIT_SAMPLES: u64 = ms(35_000);

/// The deadlines of identification.
#[derive(Clone, Copy)]
pub enum Identity {
    /// An identification is due. It is set for as long as one is owed.
    Due,
    /// It waits no longer for a clear channel.
    DueAnyway,
    /// The last transmission of a link or call is due. It is set until that has been made.
    SignOff,
    /// It waits no longer for a clear channel.
    SignOffAnyway,
    /// It has proved impossible, and is given up.
    SignOffLimit,
}

impl Timer for Identity {
    fn index(self) -> usize {
        self as usize
    }
}

impl Identity {
    pub const SIGN_OFF: [Self; 3] = [Self::SignOff, Self::SignOffAnyway, Self::SignOffLimit];
}

/// Notes a transmission that began at `start`, and whether it ended with a whole identification.
pub fn record(timers: &mut Timers, start: u64, identifies: bool) {
    if identifies {
        timers.stop([Identity::Due, Identity::DueAnyway]);
    } else {
        timers.hasten(Identity::Due, start + INTERVAL_SAMPLES);
        timers.hasten(Identity::DueAnyway, start + INTERVAL_SAMPLES + PATIENCE_SAMPLES);
    }
}

/// Plans the sign-off for `due`, or moves it there.
pub fn plan_sign_off(timers: &mut Timers, due: u64) {
    timers.set(Identity::SignOff, due);
    timers.start(Identity::SignOffAnyway, due.saturating_sub(timers.now) + SIGN_OFF_PATIENCE_SAMPLES);
    timers.start(Identity::SignOffLimit, SIGN_OFF_LIMIT_SAMPLES);
}
