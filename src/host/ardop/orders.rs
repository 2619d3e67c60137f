//! What each of the host's commands does.

use super::parameters::{self, IGNORED, flag, number, parsed};
use super::{Server, state_name};
use crate::dsp::oscillator::phasor;
use crate::dsp::{PEAK_LEVEL, RATE_HZ, samples};
use crate::modem::ardop::Call;
use crate::protocol::Activity;
use crate::protocol::ardop::Ardop;
use crate::stack::{Command, Link};

const TWO_TONE_S: f64 = 5.0;
const NOT_FREE: &str = "the station is in use";

/// The line to answer with, if any, or what was wrong.
type Reply = Result<Option<String>, String>;

impl Server {
    /// Carries out a command and answers it.
    pub(super) fn obey(&mut self, line: &str, link: &mut Link) -> Option<Command> {
        let (name, value) =
            line.split_once(' ').map_or((line, None), |(name, value)| (name, Some(value.trim())));
        let (name, mut command) = (name.to_ascii_uppercase(), None);
        let echo = Ok(Some(name.clone()));
        let reply: Reply = match name.as_str() {
            "INITIALIZE" | "PURGEBUFFER" => {
                self.purge(link);
                self.report_buffer(link, 1);
                echo
            }
            "BUFFER" | "DATATOSEND" => {
                if value == Some("0") {
                    self.purge(link);
                }
                Ok(Some(format!("{name} {}", self.queued_bytes(link))))
            }
            "STATE" => Ok(Some(format!("STATE {}", state_name(self.state)))),
            "VERSION" => Ok(Some(concat!("VERSION codem_", env!("CARGO_PKG_VERSION")).into())),
            "ARQCALL" | "PING" => self.call_or_ping(&name, value.unwrap_or_default(), link),
            "DISCONNECT" => Ok(Some(
                if self.drop_contact(link, false) { "DISCONNECT NOW TRUE" } else { "DISCONNECT IGNORED" }
                    .into(),
            )),
            "ABORT" | "DD" => {
                let is_hosts = self.drop_contact(link, true) || self.is_broadcasting;
                command = Some(if is_hosts { Command::Cut } else { Command::EndTune });
                self.purge(link);
                Ok(Some("ABORT".into()))
            }
            "BREAK" => {
                link.with(|ardop: &mut Ardop, _| ardop.take_turn());
                Ok(None)
            }
            "CLOSE" => {
                self.sockets.close();
                command = self.lose_host(link);
                Ok(None)
            }
            "SENDID" => self.own_call().and_then(|_| {
                if link.with(|ardop: &mut Ardop, context| ardop.identify(context)) {
                    echo
                } else {
                    Err(NOT_FREE.into())
                }
            }),
            "FECSEND" => self.send_fec(value, link),
            "TWOTONETEST" if link.activity() == Activity::Idle && self.contact.is_none() => {
                command = Some(Command::Test(two_tones()));
                echo
            }
            "TWOTONETEST" => Err(NOT_FREE.into()),
            "LISTEN" if value.is_some() => self.access(&name, value).inspect(|_| self.listen(link)),
            _ => self.access(&name, value),
        };
        match reply {
            Ok(reply) => reply.into_iter().for_each(|reply| self.say(reply)),
            Err(cause) => self.say(format_args!("FAULT {name}: {cause}")),
        }
        // Pat takes a call as begun only when the state changes, and as failed when it changes back.
        self.report_state(link);
        command
    }

    fn access(&mut self, name: &str, value: Option<&str>) -> Reply {
        let now = match IGNORED.iter().find(|ignored| ignored.0 == name) {
            Some(&(name, default)) => {
                if let Some(value) = value {
                    self.ignored.retain(|ignored| ignored.0 != name);
                    self.ignored.push((name, value.to_ascii_uppercase()));
                }
                self.ignored
                    .iter()
                    .find(|ignored| ignored.0 == name)
                    .map_or(default, |ignored| &ignored.1)
                    .into()
            }
            None => parameters::access(&mut self.settings, name, value).ok_or("not recognised")??,
        };
        // The space stays even before an empty value, because Pat's parser needs a second field.
        Ok(Some(format!("{name} {}{now}", if value.is_some() { "now " } else { "" })))
    }

    fn own_call(&self) -> Result<Call, String> {
        self.settings
            .call
            .ok_or_else(|| "set MYCALL first; the station's own call is too long for ARDOP".into())
    }

    fn call_or_ping(&mut self, name: &str, arguments: &str, link: &mut Link) -> Reply {
        self.own_call()?;
        let (target, count) = arguments.split_once(' ').ok_or("give a callsign and a number of tries")?;
        let (target, mut tries) = (parsed::<Call>(target)?, 0);
        number(&mut tries, Some(count.trim()), 1..=if name == "PING" { 15 } else { 100 })?;
        let has_begun = match name {
            "PING" => {
                self.contact.is_none()
                    && link.with(|ardop: &mut Ardop, context| ardop.ping(target, tries, context))
            }
            _ if self.settings.is_broadcasting => return Err("not in FEC mode".into()),
            _ => self.dial(target, tries, link),
        };
        if has_begun { Ok(Some(format!("{name} {arguments}"))) } else { Err(NOT_FREE.into()) }
    }

    fn send_fec(&mut self, value: Option<&str>, link: &mut Link) -> Reply {
        let mut is_on = self.is_broadcasting;
        let now = flag(&mut is_on, value)?;
        if is_on && !self.is_broadcasting {
            self.own_call()?;
            if self.contact.is_some() || link.activity() >= Activity::Calling {
                return Err(NOT_FREE.into());
            }
        } else if !is_on && self.is_broadcasting {
            self.purge(link);
        }
        self.is_broadcasting = is_on;
        Ok(Some(format!("FECSEND {}{now}", if value.is_some() { "now " } else { "" })))
    }
}

/// The leader's two tones, for setting the drive.
fn two_tones() -> Vec<f32> {
    let tone = |hz: f64, index: usize| phasor(hz * index as f64 / RATE_HZ).im;
    (0..samples(TWO_TONE_S))
        .map(|index| PEAK_LEVEL / 2.0 * (tone(1475.0, index) - tone(1525.0, index)))
        .collect()
}
