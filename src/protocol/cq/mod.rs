//! A general call: one burst with the callsign, when the channel is clear.

use super::{Activity, Context, NotQueued, Notice, Protocol, Request};
use crate::mac::access::Access;
use crate::mac::setup::Setup;
use crate::mac::{Callsign, Keying, Sent, Signature};
use crate::modem::{Event, Mode};

/// The SNR on a poor channel that CQs are made for.
const SNR_DB: f32 = -8.0;

/// The callsign whose CQ is waiting.
#[derive(Default)]
pub struct Cq(Option<Callsign>);

impl Protocol for Cq {
    fn activity(&self) -> Activity {
        if self.0.is_some() { Activity::Queued } else { Activity::Idle }
    }

    fn handle_request(&mut self, request: &Request, _: &mut Context) -> Option<Result<(), NotQueued>> {
        let Request::Cq(call) = *request else { return None };
        self.0 = call;
        Some(Ok(()))
    }

    fn handle_event(&mut self, event: &Event, context: &mut Context) -> bool {
        if let Event::Burst(burst) = event
            && let Some(Setup::Cq(call)) = Setup::of(burst)
        {
            context.notify(Notice::Cq(call, burst.announcement.mode.band()));
        }
        false
    }

    fn poll_transmit(&mut self, Context { mac, settings, .. }: &mut Context) -> Option<Keying> {
        let call = self.0.filter(|_| mac.is_clear() && !mac.timers.is_running(Access::Backoff))?;
        let signature = Signature {
            call,
            mode: Mode::for_poor(settings.widest_band(), SNR_DB),
            morse: settings.morse_id,
            ardop: None,
        };
        let parts = vec![Setup::Cq(call).emit(signature.mode).into()];
        // The radio may be retuned after a CQ, so its Morse cannot wait.
        Some(if signature.morse { Keying::identity(parts, signature) } else { Keying { parts, signature } })
    }

    fn handle_sent(&mut self, sent: Sent, _: &mut Context) {
        self.0.take_if(|_| sent.is_whole);
    }
}
