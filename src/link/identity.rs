//! Station identification: within ten minutes of any transmission, and at the end of a contact.

use super::callsign::Callsign;
use super::frame::Setup;
use super::keying::{Keying, Part};
use super::ms;
use crate::modem::{Mode, Service, Transmission};

/// Leaves time within the ten minutes to wait for a turn and a clear channel.
const INTERVAL_SAMPLES: u64 = ms(510_000);

/// The record of what has been sent since the callsign last was.
#[derive(Default)]
pub struct Identity {
    /// When it is next due, if anything has been sent.
    due: Option<u64>,
}

impl Identity {
    pub fn is_due(&self, now: u64) -> bool {
        self.due.is_some_and(|due| now >= due)
    }

    pub fn is_owed(&self) -> bool {
        self.due.is_some()
    }

    /// Brings an identification that is owed forward, because the contact is over.
    pub fn hasten(&mut self, at: u64) {
        self.due = self.due.map(|due| due.min(at));
    }

    /// Notes a keying. A set-up frame carries the callsign, but does not stand in for Morse.
    pub fn handle_keying(&mut self, now: u64, keying: &Keying, morse: bool) {
        for (_, part) in keying.parts() {
            let identifies = match part {
                Part::Morse(_) => true,
                Part::Burst(Transmission::Data(burst)) => burst.service == Service::LinkSetup && !morse,
                Part::Burst(Transmission::Control(_)) => false,
            };
            self.due = if identifies { None } else { self.due.or(Some(now + INTERVAL_SAMPLES)) };
        }
    }
}

/// The parts that identify a station.
pub fn parts(call: Callsign, mode: Mode, morse: bool) -> Vec<Part> {
    let frame = Setup::Identity { call, morse_follows: morse }.emit(mode);
    std::iter::once(frame.into()).chain(morse.then_some(Part::Morse(call))).collect()
}
