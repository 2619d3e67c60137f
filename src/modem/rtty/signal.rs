//! A station's tones and speed.

use std::fmt;

/// How a station is keyed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RttySignal {
    /// The tone of the stop bit and of rest.
    pub mark_hz: f64,
    /// The tone of the start bit.
    pub space_hz: f64,
    /// Its speed.
    pub baud: f64,
}

impl RttySignal {
    /// Whether this is the same station, give or take drift.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_near = |a: f64, b: f64| (a - b).abs() < self.baud / 2.0;
        self.baud == other.baud
            && is_near(self.mark_hz, other.mark_hz)
            && is_near(self.space_hz, other.space_hz)
    }
}

impl fmt::Display for RttySignal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mark_hz, space_hz, baud } = self;
        write!(formatter, "{baud} Bd, mark {mark_hz:.0} Hz, space {space_hz:.0} Hz")
    }
}
