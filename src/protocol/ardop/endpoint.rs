//! A station's ARDOP side: it listens, answers calls and pings, and asks for the transmitter.

mod hearing;

use std::collections::VecDeque;

use super::broadcast::{Audience, Broadcaster};
use super::report::{Report, State};
use super::session::{Session, Stage};
use super::settings::Settings;
use super::timer::{REPEAT_SAMPLES, TURNAROUND_SAMPLES, Timer};
use crate::dsp::ms;
use crate::mac::access::{self, Access};
use crate::mac::identity::{Identity, plan_sign_off};
use crate::mac::{Callsign, Keying, Part, Purpose, Sent, Signature};
use crate::modem::ardop::{Bandwidth, Call, Event, Frame, Kind, Offer, Receiver, Reception};
use crate::modem::{self, Band, Mode};
use crate::protocol::{
    Activity, Connection, Context, Ending, NotQueued, Notice, Progress, Protocol, Request,
};

/// Of reports, and of frames for the screen, those that nobody collects beyond this many are dropped.
const MOST_UNREAD: usize = 256;
/// The station that answered a DISC or a ping lets the other identify first.
const LATE_ID_SAMPLES: u64 = ms(3000);
const BROADCAST_GAP_SAMPLES: u64 = ms(400);
/// No frame lasts longer, with the usual leader. Under a duty limit, the sender waits for this much room.
const LONGEST_FRAME_SAMPLES: u64 = ms(5800);

/// The same station in the terms of the rest of the program, which has no SSIDs of other letters
/// than T and R and no calls of two characters.
pub fn callsign(call: Call) -> Callsign {
    let text = call.to_string();
    let name = text.split('-').next().unwrap_or_default();
    let spellings = [text.clone(), name.into(), format!("{:0<3}", name.replace('/', ""))];
    spellings.iter().find_map(|text| text.parse().ok()).expect("three letters or digits are a callsign")
}

/// What the keying on the air is for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Errand {
    #[default]
    Session,
    Answer,
    Identity,
    Ping,
    Broadcast,
}

/// It does nothing, and costs nothing, until it is given a receiver by [`Ardop::enable`].
#[derive(Default)]
pub struct Ardop {
    pub settings: Settings,
    /// Set while another protocol has a call or a link.
    pub is_blocked: bool,
    /// The receiver, and the station's time at its first sample.
    receiver: Option<(Receiver, Option<u64>)>,
    events: Vec<Event>,
    reports: VecDeque<Report>,
    heard: VecDeque<Reception>,
    /// The present session, or the last, whose data may still be read and whose DISC is still answered.
    session: Option<Session>,
    is_end_told: bool,
    /// A frame outside any session that is due at [`Timer::Answer`], and the call that sends it.
    answer: Option<Frame>,
    owes_identity: bool,
    /// Whom it is pinging, and how many more times.
    ping: Option<(Call, u32)>,
    broadcaster: Broadcaster,
    audience: Audience,
    /// Whether the ping or broadcast has the channel already.
    has_channel: bool,
    errand: Errand,
    busy_since: Option<u64>,
}

impl Ardop {
    /// Starts listening.
    pub fn enable(&mut self, options: modem::Options) {
        self.receiver = Some((Receiver::new(options), None));
    }

    /// Calls `target` up to so many times. Returns false, and does nothing, if it cannot.
    pub fn call(&mut self, target: Call, tries: u32, may_upgrade: bool, context: &mut Context) -> bool {
        let Some(caller) = self.settings.call.filter(|_| self.is_free(context)) else { return false };
        let mut session = Session::call(caller, target, tries, &self.allowed(context), context.mac);
        session.invitation =
            session.invitation.filter(|_| may_upgrade && is_native(caller) && is_native(target));
        self.begin(session);
        Self::be_patient(context);
        true
    }

    /// Pings `target` up to so many times. Returns false, and does nothing, if it cannot.
    pub fn ping(&mut self, target: Call, tries: u32, context: &mut Context) -> bool {
        let is_free = self.is_free(context);
        if is_free {
            (self.ping, self.has_channel) = (Some((target, tries)), false);
            Self::be_patient(context);
        }
        is_free
    }

    /// Sends an ID frame. Returns false, and does nothing, if it cannot.
    pub fn identify(&mut self, context: &mut Context) -> bool {
        let is_free = self.is_free(context);
        if is_free {
            self.owes_identity = true;
            Self::be_patient(context);
        }
        is_free
    }

    /// Queues as much FEC data as there is room for, and says how much.
    pub fn broadcast(&mut self, data: &[u8], context: &mut Context) -> usize {
        if self.broadcaster.queued_bytes() == 0 && !data.is_empty() {
            if !self.is_free(context) {
                return 0;
            }
            self.owes_identity |= self.settings.fec_id;
            self.has_channel = false;
            Self::be_patient(context);
        }
        self.broadcaster.write(data)
    }

    /// Gives up pinging and broadcasting.
    pub fn cancel(&mut self) {
        (self.ping, self.owes_identity) = (None, false);
        self.broadcaster.clear();
    }

    /// Asks the other station for the turn, even in the middle of its data.
    pub fn take_turn(&mut self) {
        self.live_session()
            .into_iter()
            .for_each(|session| session.wants_turn = session.stage == Stage::Receiving);
    }

    /// Leaves a call that is being answered, without a word, because the caller has taken up the invitation.
    pub fn stand_down(&mut self) {
        if let Some(session) = self.live_session().filter(|session| session.stage == Stage::Answering) {
            session.stage = Stage::StoodDown;
            self.is_end_told = true;
        }
    }

    /// Where it stands.
    pub fn state(&self) -> State {
        let idle =
            if self.broadcaster.queued_bytes() > 0 { State::Broadcasting } else { State::Disconnected };
        self.session.as_ref().filter(|session| !session.is_over()).map_or(idle, Session::state)
    }

    /// The next thing that has happened.
    pub fn poll_report(&mut self) -> Option<Report> {
        self.reports.pop_front()
    }

    /// The frames heard since it was last asked, whoever they were for.
    pub fn take_heard(&mut self) -> Vec<Reception> {
        self.heard.drain(..).collect()
    }

    fn is_free(&self, context: &Context) -> bool {
        let is_able =
            self.receiver.is_some() && self.settings.call.is_some() && !context.mac.is_shutting_down();
        is_able && !self.is_blocked && self.state() == State::Disconnected
    }

    fn be_patient(context: &mut Context) {
        let now = context.mac.now();
        context.mac.timers.set(Timer::Patience, now + context.settings.busy_wait_samples());
        context.mac.timers.set(Timer::Next, now);
    }

    /// The host's settings, kept within the station's own bandwidth.
    fn allowed(&self, context: &Context) -> Settings {
        let widest =
            if context.settings.widest_band() == Band::Narrow { Bandwidth::Hz500 } else { Bandwidth::Hz2000 };
        let limit = |offer: Offer| Offer { bandwidth: offer.bandwidth.min(widest), ..offer };
        Settings {
            offer: limit(self.settings.offer),
            call_offer: self.settings.call_offer.map(limit),
            fec_format: Some(self.settings.fec_format)
                .filter(|format| format.bandwidth_hz() <= widest.hz())
                .unwrap_or(Settings::default().fec_format),
            ..self.settings.clone()
        }
    }

    fn live_session(&mut self) -> Option<&mut Session> {
        self.session.as_mut().filter(|session| !session.is_over())
    }

    fn begin(&mut self, session: Session) {
        (self.session, self.is_end_told, self.answer, self.ping) = (Some(session), false, None, None);
    }

    fn report(&mut self, report: Report) {
        self.reports.drain(..self.reports.len().saturating_sub(MOST_UNREAD - 1));
        self.reports.push_back(report);
    }

    /// Passes on what has happened to the session, and plans its sign-off.
    fn tell(&mut self, context: &mut Context) {
        let Some(session) = self.session.as_mut().filter(|_| !self.is_end_told) else { return };
        let reports = std::mem::take(&mut session.reports);
        if reports.iter().any(|report| matches!(report, Report::Connected(_))) {
            let band = if session.bandwidth() > Bandwidth::Hz500 { Band::Wide } else { Band::Narrow };
            let (caller, callee) = (callsign(session.caller), callsign(session.target));
            context.notify(Notice::Connected { caller, callee, band, purpose: Purpose::Stream });
        }
        self.is_end_told = session.is_over();
        if let Stage::Ended(ending) = session.stage {
            let now = context.mac.now();
            plan_sign_off(&mut context.mac.timers, now + TURNAROUND_SAMPLES);
            context.notify(if session.is_caller || session.was_connected {
                Notice::Ended(ending)
            } else {
                Notice::Cancelled
            });
        }
        reports.into_iter().for_each(|report| self.report(report));
    }

    fn part(&self, frame: Frame) -> Part {
        Part::Ardop(frame, self.settings.framing)
    }

    fn signature(&self, context: &Context) -> Option<Signature> {
        let call = self.settings.call?;
        Some(Signature {
            call: callsign(call),
            mode: Mode::for_poor(Band::Narrow, 0.0),
            morse: self.settings.morse_id || context.settings.morse_id,
            ardop: Some((call, self.settings.grid, self.settings.framing)),
        })
    }

    fn keying(&mut self, errand: Errand, frame: Frame, context: &Context) -> Option<Keying> {
        let (signature, is_answer) =
            (self.signature(context)?, matches!(frame.header.kind, Kind::Ack { .. } | Kind::Nak { .. }));
        let mut parts = vec![self.part(frame)];
        // An answer must come on time, so there the ID follows, at the cost of one frame.
        if context.mac.timers.has_expired(if is_answer { Identity::DueAnyway } else { Identity::Due }) {
            let place = usize::from(is_answer);
            parts.splice(place..place, signature.parts());
        }
        self.errand = errand;
        Some(Keying { parts, signature })
    }
}

/// Whether codem's own link can spell this call.
fn is_native(call: Call) -> bool {
    callsign(call).to_string() == call.to_string()
}

impl Protocol for Ardop {
    fn activity(&self) -> Activity {
        match self.session.as_ref().filter(|session| !session.is_over()).map(|session| session.stage) {
            Some(Stage::Calling(..)) => Activity::Calling,
            Some(_) => Activity::Linked,
            None if self.answer.is_some()
                || self.ping.is_some()
                || self.owes_identity
                || self.queued_bytes() > 0 =>
            {
                Activity::Queued
            }
            None => Activity::Idle,
        }
    }

    /// A caller that has been invited to the native link must be heard there.
    fn is_exclusive(&self) -> bool {
        let is_inviting =
            |session: &Session| session.stage == Stage::Answering && session.invitation.is_some();
        self.session.as_ref().is_some_and(|session| !session.is_over() && !is_inviting(session))
    }

    /// Its own requests come through its methods. While it has a call or a link, it turns other calls away.
    fn handle_request(&mut self, request: &Request, _: &mut Context) -> Option<Result<(), NotQueued>> {
        (matches!(request, Request::Call { .. }) && self.live_session().is_some())
            .then_some(Err(NotQueued::Unavailable))
    }

    fn handle_audio(&mut self, audio: &[f32], end: u64) {
        let session = self.live_session().map(|session| session.id);
        let Some((receiver, start)) = &mut self.receiver else { return };
        let start = *start.get_or_insert(end - audio.len() as u64);
        receiver.expect(session);
        self.events.extend(receiver.push(audio).into_iter().map(|mut event| {
            let samples = match &mut event {
                Event::Started(_, samples) => samples,
                Event::Heard(heard) => &mut heard.samples,
            };
            *samples = samples.start + start..samples.end + start;
            event
        }));
    }

    fn handle_event(&mut self, _: &modem::Event, _: &mut Context) -> bool {
        false
    }

    fn handle_time(&mut self, context: &mut Context) {
        std::mem::take(&mut self.events).into_iter().for_each(|event| self.handle_heard(event, context));
        self.busy_since = context.mac.is_busy.then(|| self.busy_since.unwrap_or(context.mac.now()));
        self.audience.handle_time(&context.mac.timers).into_iter().for_each(|report| self.report(report));
        if let Some(session) = self.live_session()
            && session.handle_time(context.mac)
        {
            let disc = Frame::new(Kind::Disc, session.id, &[]);
            context.mac.last_word = Some(self.part(disc));
        }
        self.ping.take_if(|ping| {
            ping.1 == 0 && context.mac.timers.has_expired(Timer::Next) && !context.mac.is_keyed()
        });
        self.tell(context);
    }

    fn poll_reply(&mut self, context: &mut Context) -> Option<Keying> {
        if let Some(frame) = self.answer.take_if(|_| context.mac.timers.has_expired(Timer::Answer)) {
            return self.keying(Errand::Answer, frame, context);
        }
        let session = self.live_session().filter(|session| !matches!(session.stage, Stage::Calling(..)))?;
        if session.may_rest() {
            context.burst_samples(LONGEST_FRAME_SAMPLES)?;
        }
        let frame = session.poll(context.mac)?;
        self.keying(Errand::Session, frame, context)
    }

    fn poll_transmit(&mut self, context: &mut Context) -> Option<Keying> {
        if self.activity() > Activity::Idle {
            context.burst_samples(LONGEST_FRAME_SAMPLES)?;
        }
        let timers = &context.mac.timers;
        let is_clear =
            context.mac.is_clear() || timers.has_expired(Timer::Patience) && !access::is_taken(timers);
        let is_held = timers.is_running(Access::Hold);
        if let Some(session) = self.live_session() {
            (is_clear || session.has_transmitted && !is_held).then_some(())?;
            let frame = session.poll(context.mac)?;
            return self.keying(Errand::Session, frame, context);
        }
        if !timers.has_expired(Timer::Next) || !is_clear && (!self.has_channel || is_held) {
            return None;
        }
        if self.owes_identity {
            self.errand = Errand::Identity;
            return Some(Keying::identity(Vec::new(), self.signature(context)?));
        }
        if let Some((target, _)) = self.ping.filter(|ping| ping.1 > 0) {
            return self.keying(
                Errand::Ping,
                Frame::addressed(Kind::Ping, self.settings.call?, target),
                context,
            );
        }
        let frame = self.broadcaster.next_frame(&self.allowed(context))?;
        self.keying(Errand::Broadcast, frame, context)
    }

    fn handle_sent(&mut self, sent: Sent, Context { mac, settings, .. }: &mut Context) {
        let (now, latency) = (mac.now(), ms(settings.timing.latency_ms.into()));
        match self.errand {
            Errand::Session => {
                self.live_session().into_iter().for_each(|session| session.handle_sent(latency, mac))
            }
            Errand::Answer => plan_sign_off(&mut mac.timers, now + LATE_ID_SAMPLES),
            _ if !sent.is_whole => {}
            Errand::Identity => self.owes_identity = false,
            Errand::Ping => self.ping.iter_mut().for_each(|ping| ping.1 = ping.1.saturating_sub(1)),
            Errand::Broadcast => {
                self.broadcaster.handle_sent();
                if self.queued_bytes() == 0 {
                    plan_sign_off(&mut mac.timers, now + BROADCAST_GAP_SAMPLES);
                }
            }
        }
        let is_ping = self.errand == Errand::Ping;
        self.has_channel = is_ping || self.queued_bytes() > 0;
        mac.timers
            .set(Timer::Next, now + if is_ping { REPEAT_SAMPLES + latency } else { BROADCAST_GAP_SAMPLES });
    }

    fn queued_bytes(&self) -> usize {
        self.broadcaster.queued_bytes()
    }

    fn connection(&self) -> Option<&dyn Connection> {
        Some(self)
    }

    fn connection_mut(&mut self) -> Option<&mut dyn Connection> {
        Some(self)
    }
}

impl Connection for Ardop {
    fn progress(&self) -> Progress {
        let progress = |session: &Session| Progress {
            peer: Some(callsign(session.peer())),
            is_ardop: true,
            ..session.progress()
        };
        self.session.as_ref().map(progress).unwrap_or_default()
    }

    fn write(&mut self, data: &[u8]) -> usize {
        self.session.as_mut().map_or(0, |session| session.write(data))
    }

    fn read(&mut self) -> Vec<u8> {
        self.session.as_mut().map(Session::read).unwrap_or_default()
    }

    fn close(&mut self, context: &mut Context) {
        self.live_session().into_iter().for_each(|session| session.close(context.mac));
        self.tell(context);
    }

    fn abort(&mut self, context: &mut Context) {
        self.live_session().into_iter().for_each(|session| session.end(Ending::Aborted));
        self.tell(context);
    }

    fn discard_unsent(&mut self) {
        self.session.iter_mut().for_each(Session::discard_unsent);
    }

    fn burst_bytes(&self) -> usize {
        self.session.as_ref().map_or(0, Session::frame_bytes)
    }

    /// It only ever answers a DISC that it has just heard, so a retuned radio makes no difference.
    fn retire(&mut self) {}
}
