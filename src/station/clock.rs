//! The time of day at a station, whose audio may run faster than the computer's clock.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::dsp::seconds;

/// Seconds since 1970.
pub fn unix_s() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
}

#[derive(Clone, Copy)]
pub struct Clock {
    started_s: u64,
}

impl Clock {
    pub fn start() -> Self {
        Self { started_s: unix_s() }
    }

    /// The time after so many samples, or the computer's if that is later.
    pub fn unix_s(self, now: u64) -> u64 {
        (self.started_s + seconds(now) as u64).max(unix_s())
    }
}
