//! The VARA-style command and data ports, kept to the rules that Pat and other clients rely on.
//! `docs/host-interfaces.md` lists them.

mod data;
mod orders;

use std::collections::VecDeque;
use std::fmt::Display;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use data::DataPort;

use super::command::{Command, Lines};
use super::port::{BindError, Client, Port};
use super::scan::ScanHold;
use crate::mac::{Callsign, Purpose};
use crate::modem::{Band, Mode};
use crate::protocol::{Notice, Settings};
use crate::stack::{self, Link};

const ALIVE_INTERVAL: Duration = Duration::from_secs(60);
/// Pat fails a write or a flush after a minute without a `BUFFER` line.
const BUFFER_INTERVAL: Duration = Duration::from_secs(15);
/// The two sockets are not ordered, so each waits this long for the other to fall quiet.
const GRACE: Duration = Duration::from_millis(250);
/// How long `DISCONNECTED` waits for the host to take the last data.
const DRAIN_LIMIT: Duration = Duration::from_secs(30);
const READ_BYTES: usize = 4096;
const MAX_WAITING_COMMANDS: usize = 64;

/// A time on both clocks, since piped audio may run faster or slower than the host's own timers.
#[derive(Clone, Copy)]
pub struct Moment {
    pub wall: Instant,
    pub samples: u64,
}

impl Moment {
    pub(super) fn since(self, earlier: Self) -> Duration {
        Duration::from_secs_f64(crate::dsp::seconds(self.samples - earlier.samples))
            .max(self.wall - earlier.wall)
    }
}

/// The host's link, as the host has been told of it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    Dialling,
    Linked,
    /// `DISCONNECT` came at this time, and the data port may still hold some of what went before it.
    Draining(Instant),
    Closing,
    /// The link ended at this time, and `DISCONNECTED` waits for the sign-off and for the last data
    /// to be taken.
    Ending(Instant),
}

/// The two ports and their one host.
pub struct Server {
    port: Port,
    host: Option<Host>,
    data: DataPort,
    state: State,
    /// The operator's settings, which come back when the host goes.
    configured: Settings,
    /// Whether the host keys the radio, so that nothing can be sent without it.
    host_keys: bool,
    is_busy: bool,
    /// Whether a call is being answered, which may become the host's link.
    is_answering: bool,
    /// The modes last reported, sent and received.
    bitrates: [Option<Mode>; 2],
    /// Set when received data is dropped because no client took it.
    pub has_dropped_data: bool,
    /// Set when the host dials while the link is another's.
    pub was_refused_link: bool,
    last_buffer: (usize, Moment),
    now: Moment,
}

/// A client of the command port, and what it has set.
struct Host {
    client: Client,
    lines: Lines,
    /// Commands that wait behind a `CONNECT`, which waits for the last link's `DISCONNECTED`.
    commands: VecDeque<Command>,
    /// Its callsigns, and how it spells them.
    callsigns: Vec<(Callsign, String)>,
    bandwidth_hz: u32,
    is_listening: bool,
    scan: ScanHold,
    is_chatting: bool,
    tune_db: f32,
    last_alive: Moment,
}

impl Server {
    /// Listens for commands at `commands` and for data at `data`.
    pub fn bind(
        commands: SocketAddr,
        data: SocketAddr,
        configured: &Settings,
        host_keys: bool,
    ) -> Result<Self, BindError> {
        let now = Moment { wall: Instant::now(), samples: 0 };
        Ok(Self {
            port: Port::bind(commands, "--port")?,
            host: None,
            data: DataPort::new(Port::bind(data, "--port")?, now.wall),
            state: State::Idle,
            configured: configured.clone(),
            host_keys,
            is_busy: false,
            is_answering: false,
            bitrates: [None; 2],
            has_dropped_data: false,
            was_refused_link: false,
            last_buffer: (0, now),
            now,
        })
    }

    pub fn has_host(&self) -> bool {
        self.host.is_some()
    }

    /// Takes commands and moves data. Call it often, after handing over the link's notices.
    pub fn serve(&mut self, link: &mut Link, now: Moment) -> Vec<stack::Command> {
        self.now = now;
        // Data is read first, so that none written after a `CONNECT` is taken for a leftover.
        self.data.receive(now.wall);
        let mut requests = Vec::new();
        if let Some(host) = &mut self.host {
            host.client.flush();
            if host.commands.len() < MAX_WAITING_COMMANDS {
                host.commands.extend(host.lines.push(&host.client.read(READ_BYTES)));
            }
        }
        while let Some(command) = self.next_command() {
            requests.extend(self.obey(command, link));
        }
        // Status lines are never dropped, so a host that has stopped reading them must go.
        if self.host.take_if(|host| !host.client.is_open() || host.client.is_stalled()).is_some() {
            requests.push(self.lose_host(link));
        }
        self.greet();
        self.move_data(link);
        let unlinked = self.host.as_mut().filter(|_| self.state == State::Idle);
        unlinked.and_then(|host| host.scan.poll(link, now)).into_iter().for_each(|line| self.say(line));
        if let Some(host) = self.host.as_mut().filter(|host| now.since(host.last_alive) >= ALIVE_INTERVAL) {
            host.last_alive = now;
            self.say("IAMALIVE");
        }
        requests
    }

    /// Whether the host has said that nothing is to answer.
    pub fn has_taken_radio(&self) -> bool {
        self.host.as_ref().is_some_and(|host| host.scan.has_taken_radio())
    }

    /// Whether the host has a call or a link.
    pub fn has_link(&self) -> bool {
        self.state != State::Idle
    }

    /// Whether a link that has opened to this callsign is the host's, unless it is an operator's.
    pub fn expects_link(&self, callee: Callsign) -> bool {
        self.state == State::Dialling || self.callsigns().contains(&callee)
    }

    /// The host's callsigns: those that it has set, or else the station's. Pat panics at a link to any other.
    fn callsigns(&self) -> Vec<Callsign> {
        match &self.host {
            Some(host) if host.callsigns.is_empty() => self.configured.callsigns.clone(),
            host => host.iter().flat_map(|host| &host.callsigns).map(|(call, _)| *call).collect(),
        }
    }

    /// Passes on what concerns the host. A link for a stream does only if it `is_for_host`.
    pub fn handle_notice(&mut self, notice: &Notice, is_for_host: bool) {
        if matches!(notice, Notice::Pending | Notice::Connected { .. })
            && matches!(self.state, State::Ending(_))
        {
            self.disconnected();
        }
        match *notice {
            Notice::Pending => {
                let line = self.host.as_mut().and_then(|host| host.scan.begin(self.now));
                line.into_iter().for_each(|line| self.say(line));
                self.is_answering = true;
            }
            Notice::Connected { caller, callee, band, purpose: Purpose::Stream } if is_for_host => {
                (self.is_answering, self.bitrates) = (false, [None; 2]);
                self.host.iter_mut().for_each(|host| host.scan.forget());
                self.state = State::Linked;
                self.last_buffer = (0, self.now);
                let [caller, callee] = [caller, callee].map(|call| self.spelling(call));
                self.say(format_args!("CONNECTED {caller} {callee} {}", self.bandwidth_hz(band)));
                self.say("LINK REGISTERED");
            }
            Notice::Cancelled | Notice::Ended(_) if self.is_answering => self.is_answering = false,
            Notice::Ended(_) if self.state != State::Idle => self.state = State::Ending(self.now.wall),
            Notice::Cq(call, band) if self.is_chatting() => {
                self.say(format_args!("CQFRAME {call} {}", self.bandwidth_hz(band)));
            }
            _ => {}
        }
    }

    /// Reports the SNR of a burst, in chat mode.
    pub fn handle_snr(&mut self, snr_db: f32) {
        if self.is_chatting() {
            self.say(format_args!("SN {snr_db:.1}"));
        }
    }

    pub fn set_keyed(&mut self, is_keyed: bool) {
        self.say(if is_keyed { "PTT ON" } else { "PTT OFF" });
    }

    pub fn set_busy(&mut self, is_busy: bool) {
        if std::mem::replace(&mut self.is_busy, is_busy) != is_busy {
            self.say(if is_busy { "BUSY ON" } else { "BUSY OFF" });
        }
    }

    pub fn report_lost_card(&mut self) {
        self.say("MISSING SOUNDCARD");
    }

    /// Each line is one write and ends in CR alone, or Pat misses it.
    fn say(&mut self, line: impl Display) {
        if let Some(host) = &mut self.host {
            host.client.send(format!("{line}\r").as_bytes());
        }
    }

    fn next_command(&mut self) -> Option<Command> {
        let commands = &mut self.host.as_mut()?.commands;
        let must_wait = matches!((commands.front()?, self.state), (Command::Connect(_), State::Ending(_)));
        if must_wait { None } else { commands.pop_front() }
    }

    /// Pat compares callsigns letter by letter, so one that it gave with `-0` keeps that.
    fn spelling(&self, call: Callsign) -> String {
        let own = self.host.iter().flat_map(|host| &host.callsigns).find(|(own, _)| *own == call);
        own.map_or_else(|| call.to_string(), |(_, name)| name.clone())
    }

    fn is_chatting(&self) -> bool {
        self.host.as_ref().is_some_and(|host| host.is_chatting)
    }

    fn bandwidth_hz(&self, band: Band) -> u32 {
        match band {
            Band::Narrow => 500,
            Band::Wide if !self.configured.allows_2700_hz => 2300,
            Band::Wide => self.host.as_ref().map_or(0, |host| host.bandwidth_hz).max(2300),
        }
    }

    /// Takes a new host, unless there is one.
    fn greet(&mut self) {
        let Some(client) = self.port.accept().filter(|_| self.host.is_none()) else { return };
        self.host = Some(Host {
            client: client.guarded(),
            lines: Lines::default(),
            commands: VecDeque::new(),
            callsigns: Vec::new(),
            bandwidth_hz: 2300,
            is_listening: false,
            scan: ScanHold::default(),
            is_chatting: false,
            tune_db: 0.0,
            last_alive: self.now,
        });
        if self.is_busy {
            self.say("BUSY ON");
        }
    }

    /// A close that the host had asked for goes on without it; anything else of its is dropped.
    fn lose_host(&mut self, link: &mut Link) -> stack::Command {
        link.settings = Settings { timing: link.settings.timing, ..self.configured.clone() };
        link.set_cq(None);
        let is_live = matches!(self.state, State::Dialling | State::Linked);
        if is_live {
            link.abort();
        }
        if is_live || self.host_keys { stack::Command::Cut } else { stack::Command::EndTune }
    }

    fn move_data(&mut self, link: &mut Link) {
        let wall = self.now.wall;
        match self.state {
            State::Idle if !self.is_answering => self.data.discard(),
            State::Idle | State::Dialling => {}
            State::Linked | State::Draining(_) | State::Closing => {
                let took_some = self.data.offer(link);
                self.data.deliver(link, wall);
                self.report_buffer(link, took_some);
                self.report_bitrates(link);
                if matches!(self.state, State::Draining(since) if wall - since >= GRACE && self.data.is_quiet(wall, GRACE))
                {
                    self.state = State::Closing;
                    link.close();
                }
                if self.state == State::Closing {
                    self.data.discard();
                }
            }
            State::Ending(since) => {
                self.data.discard();
                if link.progress().queued_bytes == 0 {
                    self.report_buffer(link, false);
                }
                let is_taken = self.data.deliver(link, wall) >= GRACE || wall - since >= DRAIN_LIMIT;
                if self.host.is_none() && (is_taken || !self.data.has_reader()) {
                    // The next host must not be handed the last one's data.
                    self.disconnected();
                } else if is_taken && link.has_signed_off() {
                    // Hosts retune the radio on this message, so nothing of the link may follow it.
                    link.retire();
                    self.disconnected();
                }
            }
        }
    }

    fn disconnected(&mut self) {
        self.state = State::Idle;
        self.has_dropped_data |= self.data.abandon();
        self.say("DISCONNECTED");
    }

    fn report_bitrates(&mut self, link: &Link) {
        let modes = [link.progress().sending_mode, link.progress().receiving_mode];
        let reported = std::mem::replace(&mut self.bitrates, modes);
        for ((mode, old), direction) in modes.into_iter().zip(reported).zip(["TX", "RX"]) {
            if let Some(mode) = mode.filter(|_| mode != old) {
                let level =
                    Mode::ladder(mode.band()).filter(|rung| rung.net_bps() <= mode.net_bps()).count().max(1);
                self.say(format_args!("BITRATE ({level})  {:.0} bps {direction}", mode.net_bps()));
            }
        }
    }

    /// Pat stops writing at 889 bytes, which would starve a long burst. So the burst in flight and
    /// the next are left out of the count, which is zero only when everything is acknowledged.
    fn report_buffer(&mut self, link: &Link, has_grown: bool) {
        let queued_bytes = link.progress().queued_bytes + self.data.waiting_bytes();
        let (reported_bytes, reported_at) = self.last_buffer;
        if has_grown
            || queued_bytes != reported_bytes
            || queued_bytes > 0 && self.now.since(reported_at) >= BUFFER_INTERVAL
        {
            self.last_buffer = (queued_bytes, self.now);
            let count = queued_bytes.saturating_sub(2 * link.burst_bytes()).max(queued_bytes.min(1));
            self.say(format_args!("BUFFER {count}"));
        }
    }
}

/// Has calls for a stream answered on the host's callsigns if it listens, and on the callsign at
/// which an operator is waiting, unless the host has that one.
pub fn choose_calls(server: Option<&Server>, operators: Option<Callsign>, settings: &mut Settings) {
    let claimed = server.map(Server::callsigns).unwrap_or_default();
    let is_listening = server.and_then(|server| server.host.as_ref()).is_some_and(|host| host.is_listening);
    let operators = operators.filter(|call| !claimed.contains(call));
    settings.stream_callsigns = claimed.into_iter().filter(|_| is_listening).chain(operators).collect();
    settings.answers.retain(|&purpose| purpose != Purpose::Stream);
    settings.answers.extend((!settings.stream_callsigns.is_empty()).then_some(Purpose::Stream));
}

#[cfg(test)]
mod tests;
