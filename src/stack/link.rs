//! A station's side of the air: its protocols, over the one transmitter. It hands what is heard to
//! all of them, and offers the transmitter to a link first, then to identification, then to each in turn.

use std::any::Any;

use crate::dsp::ms;
use crate::mac::access::Access;
use crate::mac::dial::Reading;
use crate::mac::frame::{self, Frame};
use crate::mac::identity::{Identity, plan_sign_off};
use crate::mac::wire::mix;
use crate::mac::{Callsign, Keying, Mac, Outcome, Purpose, Turn};
use crate::modem::{Event, Received, Service};
use crate::protocol::{
    self, Activity, Connection, Context, Indication, Mailbox, NotQueued, Notice, Progress, Protocol, Request,
    Settings,
};

/// What a station that identifies early waits, in case it has more to send or to hear.
const EARLY_IDENTITY_SAMPLES: u64 = ms(3000);

/// Every protocol, in the order in which they are offered the transmitter.
fn protocols() -> Vec<Box<dyn Protocol>> {
    vec![
        Box::new(protocol::frequency::Frequencies::default()),
        Box::new(protocol::ardop::Ardop::default()),
        Box::new(protocol::arq::Arq::default()),
        Box::new(protocol::ping::Pings::default()),
        Box::new(protocol::route::Routes::default()),
        Box::new(protocol::bulletin::Bulletins::default()),
        Box::new(protocol::cq::Cq::default()),
        Box::new(protocol::datagram::Datagrams::default()),
    ]
}

/// The link layer of one station.
///
/// A [`crate::Transceiver`] holds one and joins it to audio.
// To drive one: give it everything that the receiver reports, then call `poll_transmit`. When that
// gives a keying, send it and call `handle_sent`.
pub struct Link {
    /// May be changed at any time.
    pub settings: Settings,
    pub(crate) mac: Mac,
    protocols: Vec<Box<dyn Protocol>>,
    mailbox: Mailbox,
    /// The protocol of the present call or link, or of the last.
    carrier: usize,
    /// The protocol whose keying is on the air.
    keyer: Option<usize>,
    /// What the protocols are shown of each other.
    view: (Progress, Activity),
}

impl Link {
    /// An idle station.
    pub fn new(settings: Settings) -> Self {
        let own = settings.callsigns.first().map_or(0, |call| call.number());
        Self {
            mac: Mac::new(mix(settings.seed, own)),
            settings,
            protocols: protocols(),
            mailbox: Mailbox::default(),
            carrier: protocols().iter().position(|protocol| protocol.connection().is_some()).unwrap_or(0),
            keyer: None,
            view: (Progress::default(), Activity::Idle),
        }
    }

    /// Calls `callee`. Returns false, and does nothing, during another call or link.
    pub fn call(&mut self, callee: Callsign, purpose: Purpose) -> bool {
        self.settings.callsigns.first().copied().is_some_and(|caller| self.call_as(caller, callee, purpose))
    }

    /// Sends one CQ when the channel is clear. Stations that hear it get a [`Notice::Cq`].
    pub fn send_cq(&mut self) {
        self.set_cq(self.settings.callsigns.first().copied());
    }

    /// Sends these bytes once, without a link, when the channel is clear. Stations that hear all of
    /// them get a [`Notice::Datagram`]. For a KISS program to be given them, the first must be zero.
    pub fn send_datagram(&mut self, datagram: &[u8]) -> Result<(), NotQueued> {
        self.request(&Request::Datagram(datagram.to_vec(), None))
    }

    /// Queues as much of `data` as there is room for, and says how much; none without a link.
    pub fn write(&mut self, data: &[u8]) -> usize {
        self.with_connection(|connection, _| connection.write(data))
    }

    /// The next bytes received, in order; none if no more have arrived. They stay readable after
    /// the link has ended, until the next begins.
    pub fn read(&mut self) -> Vec<u8> {
        self.with_connection(|connection, _| connection.read())
    }

    /// Delivers what is queued and then closes the link, or gives up a call.
    pub fn close(&mut self) {
        self.with_connection(|connection, context| connection.close(context));
    }

    /// Drops the link or the call at once.
    pub fn abort(&mut self) {
        self.with_connection(|connection, context| connection.abort(context));
    }

    /// The state of the link.
    pub fn progress(&self) -> Progress {
        self.protocols[self.carrier].connection().map(Connection::progress).unwrap_or_default()
    }

    /// The next thing that has happened.
    pub fn poll_notice(&mut self) -> Option<Notice> {
        self.mailbox.notices.pop_front()
    }

    /// Whether it has nothing more to transmit, its closing identification included.
    pub fn is_finished(&self) -> bool {
        self.activity() == Activity::Idle && self.has_signed_off() && !self.mac.owes_transmission()
    }

    /// The count of samples at which its next timer expires. Until then it does nothing unless it
    /// hears something or is asked to.
    pub fn next_deadline(&self) -> Option<u64> {
        self.mac.timers.next_deadline()
    }

    pub(crate) fn request(&mut self, request: &Request) -> Result<(), NotQueued> {
        let answer = self.first(|protocol, context| protocol.handle_request(request, context));
        answer.map_or(Err(NotQueued::Unavailable), |(_, answer)| answer)
    }

    /// Reaches one protocol, for a host port that is that protocol's own.
    pub(crate) fn with<P: Protocol, T>(&mut self, work: impl FnOnce(&mut P, &mut Context) -> T) -> T {
        let mut work = Some(work);
        let done = self.first(|protocol, context| {
            let protocol = (protocol as &mut dyn Any).downcast_mut()?;
            Some(work.take()?(protocol, context))
        });
        done.expect("every protocol is in the list").1
    }

    pub(crate) fn poll_indication(&mut self) -> Option<Indication> {
        self.mailbox.indications.pop_front()
    }

    pub(crate) fn call_as(&mut self, caller: Callsign, callee: Callsign, purpose: Purpose) -> bool {
        self.request(&Request::Call { caller, callee, purpose, nonce: None }).is_ok()
    }

    pub(crate) fn set_cq(&mut self, call: Option<Callsign>) {
        let _ = self.request(&Request::Cq(call));
    }

    pub(crate) fn activity(&self) -> Activity {
        self.protocols.iter().map(|protocol| protocol.activity()).max().unwrap_or(Activity::Idle)
    }

    pub(crate) fn peer_key(&self) -> Option<u16> {
        self.protocols.iter().find_map(|protocol| protocol.connection()?.peer_key())
    }

    /// Whether it is on a link, or answering a call.
    pub(crate) fn is_linked(&self) -> bool {
        self.activity() == Activity::Linked
    }

    /// The bytes that wait to be sent without a link.
    pub(crate) fn unlinked_bytes(&self) -> usize {
        self.protocols.iter().map(|protocol| protocol.queued_bytes()).sum()
    }

    /// About how much the link's next burst could carry.
    pub(crate) fn burst_bytes(&self) -> usize {
        self.protocols[self.carrier].connection().map_or(0, Connection::burst_bytes)
    }

    pub(crate) fn discard_unsent(&mut self) {
        self.with_connection(|connection, _| connection.discard_unsent());
    }

    /// Whether the last link or call that has ended has nothing left to transmit.
    pub(crate) fn has_signed_off(&self) -> bool {
        !self.mac.timers.is_set(Identity::SignOff) && (self.keyer != Some(self.carrier) || self.is_linked())
    }

    /// Stops a link that has ended from ever repeating its last word: the radio may be retuned.
    pub(crate) fn retire(&mut self) {
        if !self.is_linked() {
            self.with_connection(|connection, _| connection.retire());
            self.mac.last_word = None;
        }
    }

    /// Whether it is transmitting or about to, so that the radio must not be retuned.
    pub(crate) fn needs_frequency(&self) -> bool {
        let is_keyed = self.mac.is_keyed() || self.mac.dial.is_held;
        is_keyed || self.activity() > Activity::Idle || !self.has_signed_off()
    }

    /// Has any identification that is owed sent on this frequency, which a host is about to leave.
    pub(crate) fn identify_soon(&mut self) {
        if self.mac.timers.is_set(Identity::Due) && !self.mac.is_held && !self.needs_frequency() {
            let due = self.mac.now() + EARLY_IDENTITY_SAMPLES;
            plan_sign_off(&mut self.mac.timers, due);
        }
    }

    /// Drops a call, or the answer to one, without another word: a host has taken the radio.
    pub(crate) fn withdraw(&mut self) {
        self.abort();
        self.retire();
        self.mac.withdraw();
    }

    /// Drops everything, signs off without delay, and starts nothing more.
    pub(crate) fn shut_down(&mut self) {
        self.abort();
        let _ = self.request(&Request::EndBulletins);
        self.mac.shut_down();
    }

    /// Drops everything without a word, because the radio is gone.
    pub(crate) fn give_up(&mut self) {
        self.abort();
        let _ = self.request(&Request::EndBulletins);
        self.mac.finish_sign_off();
    }

    /// Takes the receiver's audio up to `end`.
    pub(crate) fn handle_audio(&mut self, audio: &[f32], end: u64) {
        self.protocols.iter_mut().for_each(|protocol| protocol.handle_audio(audio, end));
    }

    /// Takes one of the receiver's reports.
    pub(crate) fn handle_event(&mut self, now: u64, event: &Event) {
        self.mac.timers.now = now;
        let burst = if let Event::Burst(burst) = event { Some(burst) } else { None };
        let sender = burst.and_then(frame::sender);
        let mut is_ours = sender.is_some_and(|call| self.settings.callsigns.contains(&call));
        if let Some((burst, call)) = burst.zip(sender).filter(|_| !is_ours) {
            self.note_heard(call, burst);
        }
        if !is_ours && !self.protocols.iter().any(|protocol| protocol.is_exclusive()) {
            self.first(|protocol, context| {
                is_ours |= protocol.handle_event(event, context);
                None::<()>
            });
        }
        let data = burst.filter(|burst| is_ours && burst.announcement.service == Service::LinkData);
        if let Some((burst, peer)) = data.zip(self.view.0.peer).filter(|_| self.is_linked()) {
            self.note_heard(peer, burst);
        }
        self.mac.handle_event(event, is_ours);
    }

    /// Lets the link or call time out, even while nothing can be sent.
    pub(crate) fn handle_time(&mut self, now: u64) {
        self.mac.timers.now = now;
        self.mac.dial.is_off_list = !self.mac.dial.is_listed(&self.settings.frequencies_hz);
        self.mac.duty.limit_percent = self.settings.duty_percent.into();
        self.view = (self.progress(), self.activity());
        self.first(|protocol, context| {
            protocol.handle_time(context);
            None::<()>
        });
        self.view.0 = self.progress();
        self.mac.handle_time();
    }

    /// What to transmit, if anything. Call it only when the receiver has caught up with `now`.
    pub(crate) fn poll_transmit(&mut self, now: u64) -> Option<Keying> {
        self.handle_time(now);
        if !self.mac.can_key() {
            return None;
        }
        let reply = |protocol: &mut dyn Protocol, context: &mut Context| {
            (!context.mac.dial.is_paused || protocol.works_dial()).then(|| protocol.poll_reply(context))?
        };
        let (keyer, keying) = match self.first(reply) {
            Some(reply) => reply,
            None if self.is_linked() || self.mac.dial.is_paused => return None,
            None => match self.mac.poll_turn(self.settings.timing) {
                Turn::Own(keying) => return Some(keying),
                Turn::Nobody => return None,
                Turn::Protocols => {
                    let is_calling = self.activity() == Activity::Calling;
                    self.first(|protocol, context| {
                        let may_key = !is_calling || protocol.activity() == Activity::Calling;
                        may_key.then(|| protocol.poll_transmit(context))?
                    })?
                }
            },
        };
        self.keyer = Some(keyer);
        if !self.mac.key(&keying, self.protocols[keyer].level_db(), self.settings.timing) {
            self.handle_sent(now, Outcome::Failed);
            return None;
        }
        Some(keying)
    }

    /// The keying is over. What did not go out whole is still to be sent.
    pub(crate) fn handle_sent(&mut self, now: u64, outcome: Outcome) {
        self.mac.timers.now = now;
        let sent = self.mac.handle_sent(outcome, self.settings.timing, self.is_linked());
        if let Some((sent, keyer)) = sent.zip(self.keyer.take()) {
            let (protocols, mut context) = self.split();
            protocols[keyer].handle_sent(sent, &mut context);
        }
    }

    /// The frequency to tune the radio to, which must not be keyed. It owes [`Link::handle_dial`] an answer.
    pub(crate) fn poll_retune(&mut self) -> Option<u64> {
        let hz = self.mac.dial.poll_retune(self.mac.timers.now)?;
        self.retire();
        Some(hz)
    }

    pub(crate) fn handle_dial(&mut self, reading: Reading) {
        self.mac.dial.handle_reading(reading, self.settings.settle_samples(), &mut self.mac.timers);
    }

    /// Whether something that nobody is waiting for could be started, and would go out.
    pub(crate) fn may_start(&self) -> bool {
        let (mac, dial) = (&self.mac, &self.mac.dial);
        let is_in_place = dial.is_listed(&self.settings.frequencies_hz) && !dial.is_barred(mac.now());
        self.activity() == Activity::Idle
            && self.has_signed_off()
            && !mac.is_keyed()
            && !mac.is_held
            && mac.is_clear()
            && !mac.timers.is_running(Access::Backoff)
            && is_in_place
            && !mac.is_shutting_down()
    }

    fn note_heard(&mut self, call: Callsign, burst: &Received) {
        let (level_db, hz) = (frame::level_db(burst), self.mac.dial.hz());
        let station = self.mac.roster.hear(call, level_db, hz, self.mac.timers.now);
        station.is_relay = Frame::of(burst).map_or(station.is_relay, |frame| frame.is_relay);
        self.split().1.indicate(Indication::Heard { call, level_db, hz });
    }

    /// Asks each protocol in turn, until one answers.
    fn first<T>(
        &mut self,
        mut ask: impl FnMut(&mut dyn Protocol, &mut Context) -> Option<T>,
    ) -> Option<(usize, T)> {
        let (protocols, mut context) = self.split();
        let answer = (protocols.iter_mut().enumerate())
            .find_map(|(index, protocol)| Some((index, ask(protocol.as_mut(), &mut context)?)));
        let has_call = |index: &usize| {
            self.protocols[*index].activity() >= Activity::Calling
                && self.protocols[*index].connection().is_some()
        };
        let carrier =
            (0..self.protocols.len()).filter(has_call).max_by_key(|&index| self.protocols[index].activity());
        self.carrier = carrier.unwrap_or(self.carrier);
        answer
    }

    fn with_connection<T: Default>(
        &mut self,
        work: impl FnOnce(&mut dyn Connection, &mut Context) -> T,
    ) -> T {
        let carrier = self.carrier;
        let (protocols, mut context) = self.split();
        protocols[carrier]
            .connection_mut()
            .map(|connection| work(connection, &mut context))
            .unwrap_or_default()
    }

    fn split(&mut self) -> (&mut [Box<dyn Protocol>], Context<'_>) {
        (
            &mut self.protocols,
            Context {
                mac: &mut self.mac,
                settings: &self.settings,
                mailbox: &mut self.mailbox,
                link: &self.view.0,
                others: self.view.1,
            },
        )
    }
}
