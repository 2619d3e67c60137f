//! What each of the host's commands does.

use super::{Server, State};
use crate::host::command::Command;
use crate::mac::{Callsign, Purpose};
use crate::modem::Band;
use crate::protocol::Phase;
use crate::stack::{self, Link};

/// Some clients look for VARA's own words at the start, and a version that has what they need.
const VERSION: &str = concat!("VERSION VARA HF v4.9.0 compatible, codem ", env!("CARGO_PKG_VERSION"));

impl Server {
    /// Carries out a command and answers it.
    pub(super) fn obey(&mut self, command: Command, link: &mut Link) -> Option<stack::Command> {
        let host = self.host.as_mut()?;
        let (mut reply, mut afterword, mut request) = ("OK".to_owned(), None, None);
        match command {
            Command::MyCall(calls) => {
                // The inbox keeps the configured one.
                let own = calls.iter().map(|(call, _)| *call);
                link.settings.callsigns = own.chain(self.configured.callsigns.iter().copied()).collect();
                let names: Vec<&str> = calls.iter().map(|(_, name)| name.as_str()).collect();
                afterword = Some(format!("REGISTERED {}", names.join(" ")));
                host.callsigns = calls;
            }
            Command::Listen(is_on) => {
                host.is_listening = is_on;
                host.scan.listen(is_on);
            }
            Command::Chat(is_on) => {
                host.is_chatting = is_on;
                if is_on {
                    host.is_listening = true;
                    host.scan.listen(true);
                }
            }
            Command::Connect(calls) => {
                self.dial(calls, link);
                return None;
            }
            Command::Disconnect => match self.state {
                State::Dialling => link.abort(),
                State::Linked => self.state = State::Draining(self.now.wall),
                _ => {}
            },
            Command::Abort if matches!(self.state, State::Idle | State::Ending(_)) => {
                request = Some(stack::Command::EndTune)
            }
            Command::Abort => {
                link.abort();
                request = Some(stack::Command::Cut);
            }
            Command::Bandwidth(hz) => {
                host.bandwidth_hz = hz;
                link.settings.band = if hz == 500 { Band::Narrow } else { self.configured.band };
                link.settings.allows_2700_hz = hz == 2750 && self.configured.allows_2700_hz;
            }
            Command::Compression(is_on) => link.settings.compress = is_on && self.configured.compress,
            Command::MorseId(is_on) => link.settings.morse_id = is_on || self.configured.morse_id,
            Command::IgnoreBusy(is_on) => link.settings.datagrams_ignore_busy = is_on,
            Command::Cq(call) => link.set_cq(Some(call)),
            Command::Version => reply = VERSION.into(),
            Command::CleanBuffer => {
                if self.state != State::Idle {
                    self.data.discard();
                    link.discard_unsent();
                }
                let is_empty = self.state == State::Idle || link.progress().queued_bytes == 0;
                reply = format!("CLEANTXBUFFER {}", if is_empty { "BUFFEREMPTY" } else { "FAILED" });
            }
            Command::Tune(Some(level_db))
                if self.state == State::Idle && link.progress().phase == Phase::Idle =>
            {
                host.tune_db = level_db;
                request = Some(stack::Command::Tune(level_db));
            }
            Command::Tune(None) => request = Some(stack::Command::EndTune),
            Command::AskTune => reply = format!("TUNE {}", host.tune_db),
            Command::Accepted => {}
            Command::Tune(Some(_)) | Command::Wrong => reply = "WRONG".into(),
        }
        self.say(reply);
        afterword.into_iter().for_each(|line| self.say(line));
        request
    }

    /// Pat ignores `WRONG` and never times a dial out, so one that cannot start must end as well.
    fn dial(&mut self, calls: Option<(Callsign, Callsign)>, link: &mut Link) {
        if self.state != State::Idle {
            return self.say("WRONG");
        }
        if calls.is_some_and(|(caller, callee)| link.call_as(caller, callee, Purpose::Stream)) {
            self.state = State::Dialling;
            self.say("OK");
        } else {
            self.was_refused_link |= calls.is_some();
            self.say("WRONG");
            self.say("DISCONNECTED");
        }
    }
}
