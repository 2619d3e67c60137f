//! What is done with each frame that is heard: given to the session, answered, or noted as another's.

use super::super::report::Report;
use super::super::session::{Session, Stage};
use super::super::timer::{TURNAROUND_SAMPLES, Timer};
use super::{Ardop, LATE_ID_SAMPLES, MOST_UNREAD, is_native};
use crate::dsp::ms;
use crate::mac::access::{self, Access};
use crate::mac::identity::plan_sign_off;
use crate::modem::ardop::{Call, Event, Frame, Kind, NO_SESSION, Offer, Reception, session_id};
use crate::protocol::{Context, Notice};

/// The longest gaps in other stations' links and calls, of which only one end may be heard.
const LINK_GAP_SAMPLES: u64 = ms(7000);
const CALL_GAP_SAMPLES: u64 = ms(3000);
/// A call began on a busy channel if that was busy this long before its header.
const BUSY_BEFORE_SAMPLES: u64 = ms(840);

impl Ardop {
    /// Takes one of the receiver's events, whose times are the station's.
    pub(in crate::protocol::ardop) fn handle_heard(&mut self, event: Event, context: &mut Context) {
        let (header, end) = match &event {
            Event::Started(header, samples) => (*header, samples.end),
            Event::Heard(heard) => (heard.header, heard.samples.end),
        };
        let own = self.session.as_ref().filter(|session| session.id == header.session).map(Session::is_over);
        let is_disconnected = self.live_session().is_none();
        if own != Some(false) {
            access::hold(&mut context.mac.timers, end);
        }
        let Event::Heard(heard) = event else {
            if own == Some(false) {
                context.mac.timers.set(Timer::Arriving, end + ms(150));
            } else if is_disconnected && matches!(header.kind, Kind::ConReq(_) | Kind::Ping) {
                self.report(Report::Pending);
            }
            return;
        };
        let timing = context.settings.timing;
        let wait = TURNAROUND_SAMPLES + ms(self.settings.extra_delay_ms.into());
        let reply_at = (end + wait).saturating_sub(timing.lead_samples());
        let is_closing =
            self.session.as_ref().is_some_and(|session| matches!(session.stage, Stage::Closing(_)));
        // ardopcf sends its first END outside the session.
        if own == Some(false) || is_closing && header.kind == Kind::End && header.session == NO_SESSION {
            context.mac.timers.stop([Timer::Arriving]);
            context.mac.timers.set(Timer::Answer, reply_at);
            self.session.iter_mut().for_each(|session| session.handle_frame(&heard, reply_at, context.mac));
        } else {
            self.handle_unlinked(&heard, own.is_some(), reply_at, context);
        }
        self.tell(context);
        let has_ended =
            self.session.as_ref().is_some_and(|session| session.is_over() && session.was_connected);
        if header.kind == Kind::Disc && own.is_some() && has_ended && !self.is_blocked {
            self.answer_with(Frame::new(Kind::End, header.session, &[]), reply_at, context);
        }
        self.heard.drain(..self.heard.len().saturating_sub(MOST_UNREAD - 1));
        self.heard.push_back(*heard);
    }

    /// Takes a frame that is not of the present session, but may be of the last.
    fn handle_unlinked(&mut self, heard: &Reception, is_of_last: bool, reply_at: u64, context: &mut Context) {
        let (frame, end) = (heard.frame.as_ref(), heard.samples.end);
        let is_disconnected = self.live_session().is_none();
        match (heard.header.kind, frame.and_then(Frame::calls)) {
            (Kind::ConReq(offer), Some(calls)) => self.handle_call(offer, calls, heard, reply_at, context),
            (Kind::Ping, Some((caller, target))) if is_disconnected => {
                let (snr_db, quality) = (heard.quality.snr_db, ping_quality(heard.quality.snr_db));
                let is_answered =
                    self.settings.answers(target) && self.settings.answers_pings && self.is_free(context);
                if is_answered {
                    self.answer_with(Frame::ping_ack(snr_db, quality), reply_at, context);
                }
                self.report(Report::Ping {
                    caller,
                    target,
                    snr_db: snr_db.round() as i32,
                    quality,
                    is_answered,
                });
                self.report(Report::CancelPending);
            }
            (Kind::ConReq(_) | Kind::Ping, _) if is_disconnected => self.report(Report::CancelPending),
            (Kind::PingAck, _) => {
                if let Some((snr_db, quality)) = frame.and_then(Frame::ping_report)
                    && self.ping.take_if(|_| self.has_channel).is_some()
                {
                    self.report(Report::PingAck { snr_db, quality });
                }
            }
            (Kind::Id, _) => {
                frame
                    .and_then(Frame::identity)
                    .into_iter()
                    .for_each(|(call, grid)| self.report(Report::Identity(call, grid)));
            }
            (Kind::Data { .. }, _) if heard.header.session == NO_SESSION => {
                if is_disconnected && (self.settings.is_broadcasting || self.settings.monitors) {
                    let reports = self.audience.handle_frame(heard, &mut context.mac.timers);
                    reports.into_iter().for_each(|report| self.report(report));
                }
            }
            (Kind::End, _) => context.mac.timers.hasten(Access::OtherLink, end),
            _ if is_of_last || heard.header.session == NO_SESSION => {}
            _ => context.mac.timers.extend(Access::OtherLink, end + LINK_GAP_SAMPLES),
        }
    }

    fn handle_call(
        &mut self,
        offer: Offer,
        calls: (Call, Call),
        heard: &Reception,
        reply_at: u64,
        context: &mut Context,
    ) {
        let (caller, target) = calls;
        if let Some(session) = self.live_session() {
            if (session.caller, session.target) == calls {
                session.handle_frame(heard, reply_at, context.mac);
            }
            return;
        }
        if !self.settings.answers(target) || !self.is_free(context) {
            context.mac.timers.extend(Access::OtherCall, heard.samples.end + CALL_GAP_SAMPLES);
            return self.report(Report::CancelPending);
        }
        let settings = self.allowed(context);
        let was_busy = context.mac.timers.is_running(Access::OtherLink)
            || self.busy_since.is_some_and(|since| since + BUSY_BEFORE_SAMPLES < heard.samples.start);
        let is_busy = settings.blocks_when_busy && was_busy;
        let Some(bandwidth) = settings.offer.agree(offer).filter(|_| !is_busy) else {
            let kind = if is_busy { Kind::ConRejBusy } else { Kind::ConRejBandwidth };
            self.answer_with(Frame::new(kind, session_id(caller, target), &[]), reply_at, context);
            self.report(Report::Rejected { peer: caller, is_busy });
            return self.report(Report::CancelPending);
        };
        let mut session = Session::answer(caller, target, bandwidth, &settings);
        session.invitation = session.invitation.filter(|_| is_native(caller) && is_native(target));
        session.handle_frame(heard, reply_at, context.mac);
        self.report(Report::Answering { caller, target, bandwidth, invitation: session.invitation });
        self.begin(session);
        // Whatever the last link still owed is made good by this one's identification.
        context.mac.finish_sign_off();
        context.notify(Notice::Pending);
    }

    /// Sends one frame outside any session, and identifies a little later.
    fn answer_with(&mut self, frame: Frame, at: u64, context: &mut Context) {
        self.answer = Some(frame);
        context.mac.timers.set(Timer::Answer, at);
        plan_sign_off(&mut context.mac.timers, at + ms(600) + LATE_ID_SAMPLES);
    }
}

/// A ping's quality runs from the weakest that is read to one that is clean.
fn ping_quality(snr_db: f32) -> u8 {
    (70.0 + 3.0 * snr_db).clamp(30.0, 100.0) as u8
}
