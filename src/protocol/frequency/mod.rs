//! Choosing among the operator's frequencies, after the link establishment and link maintenance of
//! MIL-STD-188-141. An idle station scans them, a caller looks for the other station on each, and
//! a link moves when another promises more or its own fails. `docs/formats/frequencies.md` has the
//! frames. It works the dial of `mac`, and sees the link only as hosts do.

mod frames;
mod hopping;
mod moving;
mod scan;
#[cfg(test)]
mod tests;

use moving::Mover;
use scan::Scanner;

use super::{Activity, Context, Indication, NotQueued, Phase, Protocol, Request};
use crate::dsp::ms;
use crate::mac::identity::Identity;
use crate::mac::{Keying, Sent};
use crate::modem::Event;

/// After somebody else has turned the dial to a listed frequency, it is left there for this long.
/// On any other it is left for good.
const YIELD_SAMPLES: u64 = ms(5 * 60_000);

#[derive(Default)]
pub struct Frequencies {
    scanner: Scanner,
    /// For the present link.
    mover: Option<Mover>,
    /// A frequency that is to be tuned once this station has identified where it is.
    wanted_hz: Option<u64>,
    /// When the dial was last turned by somebody else, if they still have it; and how often so far.
    yielded_at: Option<u64>,
    turns: u32,
    /// Whether the next link is only for sounding every frequency.
    sounds: bool,
}

impl Protocol for Frequencies {
    fn activity(&self) -> Activity {
        Activity::Idle
    }

    fn works_dial(&self) -> bool {
        true
    }

    fn handle_request(&mut self, request: &Request, context: &mut Context) -> Option<Result<(), NotQueued>> {
        let listed_hz = &context.settings.frequencies_hz;
        match request {
            Request::Call { .. } | Request::Ping(_) | Request::Bulletins(_) | Request::GroupLine { .. }
                if self.yielded_at.is_some() && !context.mac.dial.is_listed(listed_hz) =>
            {
                return Some(Err(NotQueued::OffList));
            }
            Request::Tune(_) if context.link.phase != Phase::Idle => {
                return Some(Err(NotQueued::Unavailable));
            }
            &Request::Tune(hz) => (self.wanted_hz, self.yielded_at) = (hz, hz.map(|_| context.mac.now())),
            Request::Prefer(order_hz) => self.scanner.prefer(order_hz),
            Request::SoundAll if listed_hz.len() < 2 || self.yielded_at.is_some() => {
                return Some(Err(NotQueued::Unavailable));
            }
            Request::SoundAll => self.sounds = true,
            _ => return None,
        }
        Some(Ok(()))
    }

    fn handle_event(&mut self, event: &Event, context: &mut Context) -> bool {
        Scanner::handle_event(event, context);
        let is_yielded = self.yielded_at.is_some();
        self.mover.iter_mut().for_each(|mover| mover.handle_event(event, is_yielded, context));
        false
    }

    fn handle_time(&mut self, context: &mut Context) {
        let (now, listed_hz, dial) = (context.mac.now(), &context.settings.frequencies_hz, &context.mac.dial);
        if std::mem::replace(&mut self.turns, dial.turns) != dial.turns && !listed_hz.is_empty() {
            (self.wanted_hz, self.yielded_at, self.mover) = (None, Some(now), None);
        }
        let is_idle = context.link.phase == Phase::Idle;
        self.yielded_at.take_if(|at| is_idle && now >= *at + YIELD_SAMPLES && dial.is_listed(listed_hz));
        let has_dial = self.yielded_at.is_none() && !dial.is_out_of_reach;
        if dial.is_out_of_reach {
            (self.wanted_hz, self.mover) = (None, None);
        }
        if std::mem::replace(&mut context.mac.dial.is_scanning, has_dial && !listed_hz.is_empty())
            && self.yielded_at.is_some()
        {
            context.indicate(Indication::DialYielded);
        }
        (context.mac.dial.is_paused, context.mac.dial.search_pass) = (false, None);
        let is_linked = matches!(context.link.phase, Phase::Connected | Phase::Closing);
        self.mover.take_if(|mover| !is_linked || !mover.is_for(context.link));
        self.sounds &= context.link.phase != Phase::Idle || context.others == Activity::Calling;
        let wanted_hz = if is_linked && !context.mac.dial.is_out_of_reach {
            self.scanner.rest(now);
            self.mover = self.mover.take().or_else(|| Mover::new(std::mem::take(&mut self.sounds), context));
            self.mover.as_mut().and_then(|mover| mover.handle_time(context))
        } else if context.mac.is_held && is_idle {
            // A host has the radio.
            None
        } else if context.mac.dial.is_scanning && !context.link.is_ardop {
            self.scanner.handle_time(context)
        } else {
            None
        };
        self.wanted_hz = wanted_hz.or(self.wanted_hz);
        let mac = &mut *context.mac;
        self.wanted_hz.take_if(|&mut hz| mac.dial.is_on(hz) && !mac.dial.is_retuning());
        // Where it may not transmit, it cannot identify either.
        let may_leave =
            !mac.timers.is_set(Identity::Due) || mac.dial.is_barred(now) || !mac.dial.is_listed(listed_hz);
        if let Some(hz) = self.wanted_hz.take_if(|_| may_leave && !mac.is_keyed() && !mac.dial.is_retuning())
        {
            mac.leave_for(hz);
        }
        mac.dial.is_paused |= self.wanted_hz.is_some();
    }

    fn poll_reply(&mut self, context: &mut Context) -> Option<Keying> {
        if self.wanted_hz.is_some() {
            return context.mac.parting_identity();
        }
        self.mover.as_mut().filter(|_| self.yielded_at.is_none() || context.mac.dial.is_paused)?.poll(context)
    }

    fn poll_transmit(&mut self, _: &mut Context) -> Option<Keying> {
        None
    }

    fn handle_sent(&mut self, _: Sent, context: &mut Context) {
        self.mover.iter_mut().for_each(|mover| mover.handle_sent(context));
    }
}
