//! A station's one call or link: placing and answering calls, and what the owner is told of them.

use super::calling::Calling;
use super::session::{Role, Session, Terms};
use super::timer::Timer;
use crate::dsp::ms;
use crate::mac::access::Access;
use crate::mac::identity::{Identity, plan_sign_off};
use crate::mac::setup::{Call, Setup};
use crate::mac::{Callsign, Keying, Mac, Purpose, Sent, Signature};
use crate::modem::{Event, Family, HeardControl, Received, Service};
use crate::protocol::{
    Activity, Connection, Context, Ending, NotQueued, Notice, Phase, Progress, Protocol, Request, narrower,
};

/// When both ends give up at once, the callee lets the caller sign off first.
const CALLEE_SIGN_OFF_SAMPLES: u64 = ms(10_000);

/// What the owner has been told of the link.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Told {
    Pending,
    Connected,
    #[default]
    Ended,
}

#[derive(Default)]
pub struct Arq {
    calling: Option<Calling>,
    /// The present link, or the last, whose data may still be read.
    session: Option<Session>,
    /// Who was called in vain since that link.
    unanswered: Option<Callsign>,
    told: Told,
    /// Whether the last link may no longer repeat its last word.
    is_retired: bool,
    /// Whether the last keying was a try of a call, and not a turn of the link.
    was_calling: bool,
    /// Until then the other station may have begun a burst that has not been noticed yet.
    unnoticed_until: u64,
}

impl Protocol for Arq {
    fn activity(&self) -> Activity {
        match (self.told, &self.calling) {
            (Told::Ended, None) => Activity::Idle,
            (Told::Ended, Some(_)) => Activity::Calling,
            _ => Activity::Linked,
        }
    }

    fn handle_request(&mut self, request: &Request, context: &mut Context) -> Option<Result<(), NotQueued>> {
        let Request::Call { caller, callee, purpose, nonce } = *request else { return None };
        let nonce = nonce.unwrap_or_else(|| (context.mac.random.word() >> (64 - Call::NONCE_BITS)) as u32);
        if self.calling.is_some() || self.told == Told::Connected || context.mac.is_shutting_down() {
            return Some(Err(NotQueued::Unavailable));
        }
        let (timing, offers_harq) = (context.settings.timing, context.settings.allows_harq());
        let call = Call { caller, callee, purpose, timing, nonce, offers_harq, offers_room: offers_harq };
        self.end_session(Ending::Aborted, context);
        self.calling = Some(Calling::new(call, context.settings, &mut context.mac.timers));
        Some(Ok(()))
    }

    fn handle_event(&mut self, event: &Event, context: &mut Context) -> bool {
        let (session, timers) = (self.session.as_mut(), &mut context.mac.timers);
        match event {
            Event::Started(header) if header.service == Service::LinkData => {
                let is_ours = session.is_some_and(|session| session.handle_started(*header, timers));
                self.note_answer(is_ours);
                is_ours
            }
            Event::Early(burst) => {
                session.into_iter().for_each(|session| session.handle_early(burst));
                false
            }
            Event::Burst(burst) if burst.announcement.service == Service::LinkData => {
                let is_ours = session.is_some_and(|session| session.handle_burst(burst, timers));
                self.report(context);
                is_ours
            }
            Event::Burst(burst) => match Setup::of(burst) {
                Some(Setup::Call(call)) => {
                    !context.mac.is_shutting_down() && self.handle_call(call, burst, context)
                }
                _ => false,
            },
            Event::Control(heard) => self.handle_control(heard, context),
            _ => false,
        }
    }

    /// A call is not given up in the middle of a try.
    fn handle_time(&mut self, context: &mut Context) {
        let is_barred = |session: &Session| !is_answered(session.terms.call, context);
        if self.told == Told::Pending && context.mac.is_held && self.session.as_ref().is_some_and(is_barred) {
            self.end_session(Ending::Aborted, context);
            self.retire();
            context.mac.withdraw();
        }
        if let Some(session) = self.session.as_mut().filter(|_| self.told != Told::Ended) {
            session.handle_time(&mut context.mac.timers);
        }
        self.report(context);
        let failure = self.calling.as_ref().and_then(|calling| calling.failure(&context.mac.timers));
        if let Some(ending) = failure.filter(|_| !context.mac.is_keyed()) {
            self.end_call(ending, context);
        }
    }

    fn poll_reply(&mut self, context: &mut Context) -> Option<Keying> {
        let session = self.session.as_mut().filter(|_| !self.is_retired)?;
        let signature = |session: &Session| Signature {
            call: session.terms.callsigns().0,
            mode: session.identity_mode(),
            morse: context.settings.morse_id,
            ardop: None,
        };
        let identifies = self.told != Told::Ended && context.mac.timers.has_expired(Identity::Due)
            || session.is_about_to_close();
        let parts = session.poll(identifies.then(|| signature(session).parts()), context.mac);
        let keying = parts.map(|parts| Keying { parts, signature: signature(session) });
        self.was_calling = false;
        self.report(context);
        keying
    }

    fn poll_transmit(&mut self, Context { mac, settings, .. }: &mut Context) -> Option<Keying> {
        let calling = self.calling.as_mut()?;
        if mac.duty.is_limited() {
            mac.burst_samples(calling.next_samples(), settings.timing)?;
        }
        let parts = vec![calling.poll(settings, mac)?.into()];
        self.was_calling = true;
        let signature = Signature {
            call: calling.call.caller,
            mode: calling.identity_mode(),
            morse: settings.morse_id,
            ardop: None,
        };
        Some(Keying { parts, signature })
    }

    fn level_db(&self) -> f32 {
        self.session.as_ref().filter(|_| !self.was_calling).map_or(0.0, Session::level_db)
    }

    fn handle_sent(&mut self, sent: Sent, Context { mac, settings, .. }: &mut Context) {
        if std::mem::take(&mut self.was_calling) {
            let calling = self.calling.as_mut().filter(|calling| calling.has_started());
            return calling.into_iter().for_each(|calling| calling.handle_sent(settings, mac));
        }
        let Some(session) = &mut self.session else { return };
        mac.last_word.take_if(|_| session.has_said_last_word() && sent.is_whole);
        session.handle_sent(mac);
        self.unnoticed_until = session.quiet_from(mac.now());
        if self.told == Told::Ended && !self.is_retired {
            // The other station's reply to it passes first, or its plea to hear it again.
            plan_sign_off(&mut mac.timers, self.unnoticed_until);
        }
    }

    fn connection(&self) -> Option<&dyn Connection> {
        Some(self)
    }

    fn connection_mut(&mut self) -> Option<&mut dyn Connection> {
        Some(self)
    }
}

impl Connection for Arq {
    fn progress(&self) -> Progress {
        match &self.calling {
            Some(calling) => Progress {
                phase: if calling.has_started() { Phase::Calling } else { Phase::Waiting },
                peer: Some(calling.call.callee),
                ..Progress::default()
            },
            None if self.unanswered.is_some() => Progress { peer: self.unanswered, ..Progress::default() },
            None => self.session.as_ref().map(Session::progress).unwrap_or_default(),
        }
    }

    fn peer_key(&self) -> Option<u16> {
        self.session.as_ref().map(|session| session.terms.keys.peer.short())
    }

    fn write(&mut self, data: &[u8]) -> usize {
        self.session.as_mut().map_or(0, |session| session.write(data))
    }

    fn read(&mut self) -> Vec<u8> {
        self.session.as_mut().map(Session::read).unwrap_or_default()
    }

    fn close(&mut self, context: &mut Context) {
        match &mut self.session {
            Some(session) if self.told == Told::Connected => session.close(),
            _ => self.abort(context),
        }
    }

    fn abort(&mut self, context: &mut Context) {
        self.end_call(Ending::Aborted, context);
        self.end_session(Ending::Aborted, context);
    }

    fn discard_unsent(&mut self) {
        self.session.iter_mut().for_each(Session::discard_unsent);
    }

    fn burst_bytes(&self) -> usize {
        self.session.as_ref().map_or(0, Session::burst_bytes)
    }

    fn retire(&mut self) {
        self.is_retired = true;
    }
}

/// A host that has stopped listening has silenced the inbox too. Calls for a stream have their own switch.
fn is_answered(call: Call, Context { mac, settings, .. }: &Context) -> bool {
    settings.answers_call(call.callee, call.purpose) && (call.purpose == Purpose::Stream || !mac.is_held)
}

impl Arq {
    /// Says whether the call is answered.
    fn handle_call(&mut self, call: Call, burst: &Received, context: &mut Context) -> bool {
        let (header, settings) = (burst.announcement, context.settings);
        let is_crossing = self.calling.as_ref().is_some_and(|calling| {
            (calling.call.caller, calling.call.callee, calling.call.purpose)
                == (call.callee, call.caller, call.purpose)
        });
        let mut may_answer = !context.mac.timers.is_running(Access::OtherLink);
        if let Some(session) = self.session.as_mut().filter(|_| self.told != Told::Ended) {
            if session.terms.call == call {
                session.handle_call(header, &mut context.mac.timers);
                return true;
            }
            if session.terms.callsigns() != (call.callee, call.caller) {
                return false;
            }
            // The other station has started afresh, so the old link is dead.
            self.end_session(Ending::Lost, context);
            may_answer = true;
        }
        let is_on_the_air = self.calling.as_ref().is_some_and(Calling::has_started);
        let is_wanted = !is_on_the_air && is_answered(call, context);
        if !may_answer || !is_crossing && !is_wanted {
            return false;
        }
        if !is_crossing {
            // A call that is only waiting gives way. Otherwise this caller would keep the channel
            // until it gave up, and on a crowded one everybody would be waiting and nobody answering.
            self.end_call(Ending::ChannelBusy, context);
        }
        let band = narrower(settings.widest_band(), header.mode.band());
        let family =
            if call.offers_harq && settings.allows_harq() { Family::Serial } else { Family::Multicarrier };
        let terms = Terms::new(call, Role::Callee, band, family, settings);
        let mut session = Session::new(
            terms,
            &burst.quality,
            header.mode.rating(),
            header.end_sample,
            &mut context.mac.timers,
        );
        session.handle_call(header, &mut context.mac.timers);
        // A crossing call carries on as this link, and its owner is owed one `Ended` either way.
        self.begin(session, context.mac);
        if is_crossing {
            self.report_connected(context);
        } else {
            context.notify(Notice::Pending);
        }
        true
    }

    fn handle_control(&mut self, heard: &HeardControl, context: &mut Context) -> bool {
        let (&HeardControl { control, end_sample, .. }, timers) = (heard, &mut context.mac.timers);
        let answer = self.calling.as_ref().and_then(|calling| Some((calling.answer(&control)?, calling)));
        let is_ours = if let Some((word, calling)) = answer {
            let band = narrower(calling.band, control.band);
            let terms =
                Terms::new(calling.call, Role::Caller, band, control.class.family(), context.settings);
            let mut session =
                Session::new(terms, &heard.quality, control.class.rating(control.band), end_sample, timers);
            session.handle_accept(heard, word, calling.unkeyed_at, timers);
            self.begin(session, context.mac);
            true
        } else {
            self.session.as_mut().is_some_and(|session| session.handle_control(heard, timers))
        };
        self.note_answer(is_ours);
        self.report(context);
        is_ours
    }

    /// Tells the owner of any change in the link, and plans its sign-off.
    fn report(&mut self, context: &mut Context) {
        if self.told == Told::Pending && self.session.as_ref().is_some_and(Session::is_confirmed) {
            self.report_connected(context);
        }
        let Some(session) = self.session.as_mut().filter(|_| self.told != Told::Ended) else { return };
        let Some(ending) = session.ending() else { return };
        let was_connected = std::mem::replace(&mut self.told, Told::Ended) == Told::Connected;
        let now = context.mac.timers.now;
        let (due, is_dropped) = match ending {
            Ending::Closed | Ending::AbortedByPeer => (session.quiet_from(now), false),
            _ if !was_connected => (now, false),
            Ending::Lost if session.terms.role == Role::Callee => (now + CALLEE_SIGN_OFF_SAMPLES, true),
            _ => (session.clear_from(&context.mac.timers).max(self.unnoticed_until), true),
        };
        context.mac.last_word = is_dropped.then(|| session.abort_word());
        plan_sign_off(&mut context.mac.timers, due);
        context.notify(if was_connected { Notice::Ended(ending) } else { Notice::Cancelled });
    }

    fn note_answer(&mut self, is_ours: bool) {
        if is_ours {
            self.unnoticed_until = 0;
        }
    }

    fn begin(&mut self, session: Session, mac: &mut Mac) {
        *self = Self {
            session: Some(session),
            told: Told::Pending,
            was_calling: self.was_calling,
            ..Self::default()
        };
        // Whatever the last link still owed is made good by this one's identification.
        mac.finish_sign_off();
        mac.timers.stop(Timer::CALL);
    }

    fn end_call(&mut self, ending: Ending, context: &mut Context) {
        let Some(calling) = self.calling.take() else { return };
        self.unanswered = Some(calling.call.callee);
        context.mac.timers.stop(Timer::CALL);
        // A call that never went out must not cut short the sign-off of the link before it.
        if calling.has_started() || !context.mac.timers.is_set(Identity::SignOff) {
            let now = context.mac.timers.now;
            plan_sign_off(&mut context.mac.timers, now);
        }
        context.notify(Notice::Ended(ending));
    }

    fn end_session(&mut self, ending: Ending, context: &mut Context) {
        self.session.iter_mut().for_each(|session| session.end(ending));
        self.report(context);
    }

    fn report_connected(&mut self, context: &mut Context) {
        let Some(session) = &self.session else { return };
        let Terms { call: Call { caller, callee, purpose, .. }, band, .. } = session.terms;
        self.told = Told::Connected;
        context.notify(Notice::Connected { caller, callee, band, purpose });
    }
}
