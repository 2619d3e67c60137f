//! ARDOP's command and data ports, as Pat and LinBPQ use them. `docs/ardop.md` lists the commands.
//!
//! The host sees one kind of contact. Underneath it is an ARDOP session or, between two codem
//! stations, a native link that replaced the session before it opened (`contact`).

mod contact;
mod orders;
mod parameters;
mod sockets;
#[cfg(test)]
mod tests;

use std::fmt::Display;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use contact::Contact;
use sockets::Sockets;

use super::port::BindError;
use super::scan::ScanHold;
use super::vara::Moment;
use crate::modem;
use crate::protocol::ardop::{Ardop, Report, Settings, State};
use crate::protocol::{Activity, Protocol};
use crate::stack::{Command, Link};

/// Pat fails a write or a flush after a long wait without a `BUFFER` line.
const BUFFER_INTERVAL: Duration = Duration::from_secs(15);

/// The two ports and their one host.
pub struct Server {
    sockets: Sockets,
    /// The operator's settings, which come back when the host goes, and the host's.
    configured: Settings,
    settings: Settings,
    /// What the host has set that has no effect here, so that it can read it back.
    ignored: Vec<(&'static str, String)>,
    /// The receiver's options, until it has been started.
    receiver: Option<modem::Options>,
    /// Whether the host keys the radio, so that nothing can be sent without it.
    host_keys: bool,
    contact: Option<Contact>,
    scan: ScanHold,
    /// Whether what the host writes is being broadcast.
    is_broadcasting: bool,
    /// What the host was last told.
    state: State,
    is_busy: bool,
    last_buffer: (usize, Moment),
    /// Lines for the operator's log.
    pub remarks: Vec<String>,
    now: Moment,
}

impl Server {
    /// Listens for commands at `commands` and for data at `data`.
    pub fn bind(
        [commands, data]: [SocketAddr; 2],
        configured: Settings,
        receiver: modem::Options,
        host_keys: bool,
    ) -> Result<Self, BindError> {
        let now = Moment { wall: Instant::now(), samples: 0 };
        Ok(Self {
            sockets: Sockets::bind(commands, data)?,
            settings: configured.clone(),
            configured,
            ignored: Vec::new(),
            receiver: Some(receiver),
            host_keys,
            contact: None,
            scan: ScanHold::default(),
            is_broadcasting: false,
            state: State::Disconnected,
            is_busy: false,
            last_buffer: (0, now),
            remarks: Vec::new(),
            now,
        })
    }

    pub fn has_host(&self) -> bool {
        self.sockets.has_host()
    }

    /// Whether the host has said that nothing is to answer.
    pub fn has_taken_radio(&self) -> bool {
        self.scan.has_taken_radio()
    }

    /// Takes commands and moves data. Call it often, after handing over the link's notices, and
    /// after anything else that chooses which calls the link answers.
    pub fn serve(&mut self, link: &mut Link, now: Moment) -> Vec<Command> {
        self.now = now;
        if let Some(options) = self.receiver.take() {
            link.with(|ardop: &mut Ardop, _| ardop.enable(options));
        }
        let mut commands = Vec::new();
        if self.sockets.take_loss() {
            commands.extend(self.lose_host(link));
        }
        if self.sockets.accept() {
            self.settings = Settings { is_listening: true, ..self.configured.clone() };
            (self.ignored, self.is_busy) = (Vec::new(), false);
        }
        // Commands go first, or an INITIALIZE would purge the data that was written after it.
        for line in self.sockets.read_lines() {
            self.configure(link);
            commands.extend(self.obey(&line, link));
        }
        let blocks = self.sockets.read_blocks();
        self.configure(link);
        self.take_reports(link);
        if self.is_broadcasting {
            let waiting = &mut self.sockets.waiting;
            let taken = link.with(|ardop: &mut Ardop, context| ardop.broadcast(waiting, context));
            waiting.drain(..taken);
            self.is_broadcasting = self.queued_bytes(link) > 0;
        }
        self.tend_contact(link, blocks > 0);
        self.report_buffer(link, blocks);
        self.report_state(link);
        if self.has_link() {
            self.scan.forget();
        } else if let Some(line) = self.scan.poll(link, now) {
            self.say(line);
        }
        commands
    }

    pub fn set_keyed(&mut self, is_keyed: bool) {
        self.say(if is_keyed { "PTT TRUE" } else { "PTT FALSE" });
    }

    pub fn set_busy(&mut self, is_busy: bool) {
        let is_busy = is_busy && self.contact.is_none();
        if std::mem::replace(&mut self.is_busy, is_busy) != is_busy {
            self.say(if is_busy { "BUSY TRUE" } else { "BUSY FALSE" });
        }
    }

    fn say(&mut self, line: impl Display) {
        self.sockets.say(line);
    }

    fn configure(&self, link: &mut Link) {
        let is_anothers = link.activity() >= Activity::Calling && !link.progress().is_ardop;
        link.with(|ardop: &mut Ardop, _| {
            (ardop.settings, ardop.is_blocked) = (self.settings.clone(), is_anothers)
        });
    }

    /// The other station is told, unless the host took the radio's key with it.
    fn lose_host(&mut self, link: &mut Link) -> Option<Command> {
        self.purge(link);
        self.scan = ScanHold::default();
        self.settings =
            Settings { call: self.settings.call, grid: self.settings.grid, ..self.configured.clone() };
        self.drop_contact(link, self.host_keys);
        self.host_keys.then_some(Command::Cut)
    }

    /// Drops all that has not been sent.
    fn purge(&mut self, link: &mut Link) {
        self.sockets.waiting.clear();
        self.is_broadcasting = false;
        link.with(|ardop: &mut Ardop, _| ardop.cancel());
        if self.is_linked() {
            link.discard_unsent();
        }
    }

    fn take_reports(&mut self, link: &mut Link) {
        while let Some(report) = link.with(|ardop: &mut Ardop, _| ardop.poll_report()) {
            match report {
                Report::Pending => self.say("PENDING"),
                // Another station's call is over, but this one still needs the frequency.
                Report::CancelPending if self.scan.is_holding() => {}
                Report::CancelPending => self.say("CANCELPENDING"),
                Report::Answering { caller, target, bandwidth, invitation } => {
                    self.answer(caller, target, bandwidth, invitation, link)
                }
                Report::Invited { bandwidth, band } => self.upgrade(bandwidth, band, link),
                Report::Connected(bandwidth) => {
                    self.contact.iter_mut().for_each(|contact| contact.bandwidth = bandwidth)
                }
                Report::Rejected { peer, is_busy } => {
                    let (word, cause) = if is_busy {
                        ("BUSY", "the channel is busy")
                    } else {
                        ("BW", "no bandwidth suits both")
                    };
                    self.say(format_args!("REJECTED{word} {peer}"));
                    self.remarks.push(format!("The ARDOP call with {peer} was refused: {cause}."));
                }
                Report::Identity(call, grid) => {
                    self.sockets.deliver("IDF", format!("ID:{call} [{grid}]:").as_bytes())
                }
                Report::Ping { caller, target, snr_db, quality, is_answered } => {
                    self.say(format_args!("PING {caller}>{target} {snr_db} {quality}"));
                    if is_answered {
                        self.say("PINGREPLY");
                    }
                }
                Report::PingAck { snr_db, quality } => self.say(format_args!("PINGACK {snr_db} {quality}")),
                Report::Broadcast { bytes, is_damaged } => {
                    self.sockets.deliver(if is_damaged { "ERR" } else { "FEC" }, &bytes)
                }
            }
        }
    }

    /// What the host has written that has not been acknowledged, or broadcast.
    fn queued_bytes(&self, link: &mut Link) -> usize {
        let linked = if self.is_linked() { link.progress().queued_bytes } else { 0 };
        self.sockets.waiting.len() + linked + link.with(|ardop: &mut Ardop, _| ardop.queued_bytes())
    }

    /// Each of Pat's writes waits for a `BUFFER` line, so every block gets one.
    fn report_buffer(&mut self, link: &mut Link, blocks: usize) {
        let (bytes, (told_bytes, told_at)) = (self.queued_bytes(link), self.last_buffer);
        let is_news = bytes != told_bytes || bytes > 0 && self.now.since(told_at) >= BUFFER_INTERVAL;
        // Hosts stop writing at a few kilobytes, which would starve a native burst.
        let hidden = if self.is_linked() && !link.progress().is_ardop { 2 * link.burst_bytes() } else { 0 };
        for _ in 0..blocks.max(is_news.into()) {
            self.last_buffer = (bytes, self.now);
            self.say(format_args!("BUFFER {}", bytes.saturating_sub(hidden).max(bytes.min(1))));
        }
    }

    fn report_state(&mut self, link: &mut Link) {
        let own = link.with(|ardop: &mut Ardop, _| ardop.state());
        let state = match &self.contact {
            Some(contact) if own == State::Disconnected => contact.state(self.state, link),
            _ => own,
        };
        if std::mem::replace(&mut self.state, state) != state {
            self.say(format_args!("NEWSTATE {}", state_name(state)));
        }
    }
}

fn state_name(state: State) -> &'static str {
    match state {
        State::Disconnected => "DISC",
        State::Sending => "ISS",
        State::Idle => "IDLE",
        State::Receiving => "IRS",
        State::Breaking => "IRStoISS",
        State::Broadcasting => "FECSEND",
    }
}
