//! A station's one call or link: placing and answering calls, and what the owner is told of them.

use super::calling::Calling;
use super::session::{Role, Session, Terms};
use crate::dsp::ms;
use crate::mac::context::Context;
use crate::mac::identity::{Signature, plan_sign_off};
use crate::mac::keying::Part;
use crate::mac::setup::Call;
use crate::mac::timer::{Timer, Timers};
use crate::modem::{Announcement, Family, HeardControl, Received};
use crate::protocol::notice::{Ending, Notice, Phase, Progress};
use crate::protocol::settings::{Settings, narrower};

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

/// Each `handle_*` method that is given something heard says whether it was this station's business.
#[derive(Default)]
pub struct Connection {
    calling: Option<Calling>,
    /// The present link, or the last, whose data may still be read.
    pub session: Option<Session>,
    told: Told,
    /// The word that goes in the sign-off of a link that was dropped.
    pub last_word: Option<Part>,
    /// Whether the last link may no longer repeat its last word.
    is_retired: bool,
    /// Until then the other station may have begun a burst that has not been noticed yet.
    unnoticed_until: u64,
}

impl Connection {
    /// Returns false, and does nothing, during another call or link.
    pub fn call(&mut self, call: Call, settings: &Settings, context: &mut Context) -> bool {
        if self.calling.is_some() || self.told == Told::Connected {
            return false;
        }
        self.end_session(Ending::Aborted, context);
        self.calling = Some(Calling::new(call, settings, &mut context.timers));
        true
    }

    pub fn close(&mut self, context: &mut Context) {
        match &mut self.session {
            Some(session) if self.told == Told::Connected => session.close(),
            _ => self.abort(context),
        }
    }

    pub fn abort(&mut self, context: &mut Context) {
        self.end_call(Ending::Aborted, context);
        self.end_session(Ending::Aborted, context);
    }

    /// Nothing more is sent for a link that has ended.
    pub fn retire(&mut self) {
        if !self.is_linked() {
            (self.is_retired, self.last_word) = (true, None);
        }
    }

    /// Whether it is on a link, or answering a call.
    pub fn is_linked(&self) -> bool {
        self.told != Told::Ended
    }

    pub fn is_calling(&self) -> bool {
        self.calling.is_some()
    }

    pub fn progress(&self) -> Progress {
        match &self.calling {
            Some(calling) => Progress {
                phase: if calling.has_started() { Phase::Calling } else { Phase::Waiting },
                peer: Some(calling.call.callee),
                ..Progress::default()
            },
            None => self.session.as_ref().map(Session::progress).unwrap_or_default(),
        }
    }

    /// The header of a link's data burst.
    pub fn handle_started(&mut self, header: Announcement, context: &mut Context) -> bool {
        let is_ours =
            self.session.as_mut().is_some_and(|session| session.handle_started(header, &mut context.timers));
        self.note_answer(is_ours);
        is_ours
    }

    /// A link's data burst.
    pub fn handle_burst(&mut self, burst: &Received, context: &mut Context) -> bool {
        let timers = &mut context.timers;
        let is_ours = self.session.as_mut().is_some_and(|session| session.handle_burst(burst, timers));
        self.report(context);
        is_ours
    }

    pub fn handle_call(
        &mut self,
        call: Call,
        burst: &Received,
        settings: &Settings,
        context: &mut Context,
    ) -> bool {
        let header = burst.announcement;
        let is_crossing = self.calling.as_ref().is_some_and(|calling| {
            (calling.call.caller, calling.call.callee, calling.call.purpose)
                == (call.callee, call.caller, call.purpose)
        });
        let mut may_answer = !context.timers.is_running(Timer::OtherLink);
        if let Some(session) = self.session.as_mut().filter(|_| self.told != Told::Ended) {
            if session.terms.call == call {
                session.handle_call(header, &mut context.timers);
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
        let is_wanted = !is_on_the_air && settings.answers_call(call.callee, call.purpose);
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
        let mut session =
            Session::new(terms, &burst.quality, header.mode.rating(), header.end_sample, &mut context.timers);
        session.handle_call(header, &mut context.timers);
        // A crossing call carries on as this link, and its owner is owed one `Ended` either way.
        self.begin(session, &mut context.timers);
        if is_crossing {
            self.report_connected(context);
        } else {
            context.notify(Notice::Pending);
        }
        true
    }

    pub fn handle_control(
        &mut self,
        heard: &HeardControl,
        settings: &Settings,
        context: &mut Context,
    ) -> bool {
        let (&HeardControl { control, end_sample, .. }, timers) = (heard, &mut context.timers);
        let answer = self.calling.as_ref().and_then(|calling| Some((calling.answer(&control)?, calling)));
        let is_ours = if let Some((word, calling)) = answer {
            let band = narrower(calling.band, control.band);
            let terms = Terms::new(calling.call, Role::Caller, band, control.class.family(), settings);
            let mut session =
                Session::new(terms, &heard.quality, control.class.rating(control.band), end_sample, timers);
            session.handle_accept(heard, word, calling.unkeyed_at, timers);
            self.begin(session, timers);
            true
        } else {
            self.session.as_mut().is_some_and(|session| session.handle_control(heard, timers))
        };
        self.note_answer(is_ours);
        self.report(context);
        is_ours
    }

    /// Lets the link or call time out. A call is not given up in the middle of a try.
    pub fn handle_time(&mut self, is_keyed: bool, context: &mut Context) {
        if let Some(session) = self.session.as_mut().filter(|_| self.told != Told::Ended) {
            session.handle_time(&mut context.timers);
        }
        self.report(context);
        let failure = self.calling.as_ref().and_then(|calling| calling.failure(&context.timers));
        if let Some(ending) = failure.filter(|_| !is_keyed) {
            self.end_call(ending, context);
        }
    }

    /// What the link has to send now, and how it identifies.
    pub fn poll_link(&mut self, morse: bool, context: &mut Context) -> Option<(Vec<Part>, Signature)> {
        let session = self.session.as_mut().filter(|_| !self.is_retired)?;
        let signature = |session: &Session| Signature {
            call: session.terms.callsigns().0,
            mode: session.identity_mode(),
            morse,
        };
        let identifies = self.told != Told::Ended && context.timers.has_expired(Timer::Identify)
            || session.is_about_to_close();
        let parts = session.poll(identifies.then(|| signature(session).parts()), &mut context.timers);
        let transmission = parts.map(|parts| (parts, signature(session)));
        self.report(context);
        transmission
    }

    /// The same for a call.
    pub fn poll_call(
        &mut self,
        is_busy: bool,
        settings: &Settings,
        context: &mut Context,
    ) -> Option<(Vec<Part>, Signature)> {
        let calling = self.calling.as_mut()?;
        let burst = calling.poll(is_busy, settings, context)?;
        let signature =
            Signature { call: calling.call.caller, mode: calling.identity_mode(), morse: settings.morse_id };
        Some((vec![burst.into()], signature))
    }

    /// What [`Connection::poll_link`] gave is over, whether or not it went out.
    pub fn handle_link_sent(&mut self, is_whole: bool, context: &mut Context) {
        let Some(session) = &mut self.session else { return };
        let was_last_word = session.has_said_last_word();
        session.handle_sent(context);
        self.unnoticed_until = session.quiet_from(context.timers.now);
        if was_last_word && is_whole {
            self.last_word = None;
        }
        if self.told == Told::Ended && !self.is_retired {
            // The other station's reply to it passes first, or its plea to hear it again.
            plan_sign_off(&mut context.timers, self.unnoticed_until);
        }
    }

    /// The same for [`Connection::poll_call`].
    pub fn handle_call_sent(&mut self, settings: &Settings, context: &mut Context) {
        if let Some(calling) = self.calling.as_mut().filter(|calling| calling.has_started()) {
            calling.handle_sent(settings, context);
        }
    }

    /// Tells the owner of any change in the link, and plans its sign-off.
    pub fn report(&mut self, context: &mut Context) {
        if self.told == Told::Pending && self.session.as_ref().is_some_and(Session::is_confirmed) {
            self.report_connected(context);
        }
        let Some(session) = self.session.as_mut().filter(|_| self.told != Told::Ended) else { return };
        let Some(ending) = session.ending() else { return };
        let was_connected = std::mem::replace(&mut self.told, Told::Ended) == Told::Connected;
        let now = context.timers.now;
        let (due, is_dropped) = match ending {
            Ending::Closed | Ending::AbortedByPeer => (session.quiet_from(now), false),
            _ if !was_connected => (now, false),
            Ending::Lost if session.terms.role == Role::Callee => (now + CALLEE_SIGN_OFF_SAMPLES, true),
            _ => (session.clear_from(&context.timers).max(self.unnoticed_until), true),
        };
        self.last_word = is_dropped.then(|| session.abort_word());
        plan_sign_off(&mut context.timers, due);
        context.notify(if was_connected { Notice::Ended(ending) } else { Notice::Cancelled });
    }

    fn note_answer(&mut self, is_ours: bool) {
        if is_ours {
            self.unnoticed_until = 0;
        }
    }

    fn begin(&mut self, session: Session, timers: &mut Timers) {
        *self = Self { session: Some(session), told: Told::Pending, ..Self::default() };
        // Whatever the last link still owed is made good by this one's identification.
        timers.stop(Timer::CALL.into_iter().chain(Timer::SIGN_OFF));
    }

    fn end_call(&mut self, ending: Ending, context: &mut Context) {
        let Some(calling) = self.calling.take() else { return };
        context.timers.stop(Timer::CALL);
        // A call that never went out must not cut short the sign-off of the link before it.
        if calling.has_started() || !context.timers.is_set(Timer::SignOff) {
            let now = context.timers.now;
            plan_sign_off(&mut context.timers, now);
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
