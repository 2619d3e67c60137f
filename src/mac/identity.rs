//! Station identification: within ten minutes of any transmission, and in the sign-off, which is
//! the last transmission of a link or call.

use super::callsign::Callsign;
use super::keying::Part;
use super::setup::Setup;
use super::timer::{Timer, Timers};
use crate::dsp::ms;
use crate::modem::{Mode, Service, Transmission};

/// Leaves time within the ten minutes to wait for a turn and a clear channel.
const INTERVAL_SAMPLES: u64 = ms(510_000);
/// How long an identification waits for a clear channel.
const PATIENCE_SAMPLES: u64 = ms(30_000);
/// How long a sign-off does. The host is waiting for it, and Pat gives up after a minute.
const SIGN_OFF_PATIENCE_SAMPLES: u64 = ms(15_000);
/// A sign-off that cannot start this long after the end, for want of PTT or a sound card, is given up.
const SIGN_OFF_LIMIT_SAMPLES: u64 = ms(35_000);

/// How a station identifies.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub call: Callsign,
    pub mode: Mode,
    pub morse: bool,
}

impl Signature {
    pub fn parts(self) -> Vec<Part> {
        let frame = Setup::Identity { call: self.call, morse_follows: self.morse }.emit(self.mode);
        std::iter::once(frame.into()).chain(self.morse.then_some(Part::Morse(self.call))).collect()
    }

    /// A set-up frame carries the callsign, but does not stand in for Morse.
    pub fn is_in(self, part: &Part) -> bool {
        match part {
            Part::Morse(_) => true,
            Part::Audio(_) => !self.morse,
            Part::Burst(Transmission::Data(burst)) => burst.service == Service::LinkSetup && !self.morse,
            Part::Burst(_) | Part::Pause(_) => false,
        }
    }
}

/// Notes a transmission that began at `start`, and whether it ended with a whole identification.
pub fn record(timers: &mut Timers, start: u64, identifies: bool) {
    if identifies {
        timers.stop([Timer::Identify, Timer::IdentifyAnyway]);
    } else {
        timers.hasten(Timer::Identify, start + INTERVAL_SAMPLES);
        timers.hasten(Timer::IdentifyAnyway, start + INTERVAL_SAMPLES + PATIENCE_SAMPLES);
    }
}

/// Plans the sign-off for `due`, or moves it there.
pub fn plan_sign_off(timers: &mut Timers, due: u64) {
    timers.set(Timer::SignOff, due);
    timers.start(Timer::SignOffAnyway, due.saturating_sub(timers.now) + SIGN_OFF_PATIENCE_SAMPLES);
    timers.start(Timer::SignOffLimit, SIGN_OFF_LIMIT_SAMPLES);
}
