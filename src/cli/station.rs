//! `codem station`: the modem on a radio.

mod assembly;
mod options;
mod watch;

use std::net::SocketAddr;
use std::path::Path;

pub(super) use assembly::Errand;
use assembly::{Access, operate};
pub(super) use options::{Options, Width};
pub(super) use watch::watch;

use super::{Failure, Outcome, note};
use crate::host::{ardop, kiss, vara};
use crate::mac::Purpose;
use crate::radio::Method;
use crate::station::history::History;
use crate::station::{Inbox, Services, control, operators, post};
use crate::system::files;
use crate::{modem, protocol};

const DEFAULT_KISS_PORT: u16 = 8100;

pub fn run(options: &Options) -> Outcome {
    let mut settings = options.settings()?;
    if options.port != 0 && options.kiss_port.is_some_and(|port| port.wrapping_sub(options.port) <= 1) {
        return Err(Failure::Setup("--port takes its own number and the next; change --kiss-port".into()));
    }
    if options.ptt == Method::Host && options.port == 0 && options.ardop_port == 0 {
        return Err(Failure::Setup("--ptt host needs the command port; give --port a number".into()));
    }
    settings.answers.extend((options.inbox_limit_mb > 0).then_some(Purpose::Files));
    let mut inbox = Inbox::new(options.inbox.clone(), u64::from(options.inbox_limit_mb) * 1_000_000);
    if let (1.., Err(error)) = (options.inbox_limit_mb, inbox.check()) {
        return Err(Failure::Setup(format!(
            "cannot write to {}: {}; change --inbox, or take no files with --inbox-limit-mb 0",
            options.inbox.display(),
            error.kind()
        )));
    }
    let (mut server, entrance) = operators::Server::new(settings.callsigns[0]);
    server.cards = options.card_names();
    if options.relay && options.inbox_limit_mb == 0 {
        return Err(Failure::Setup(
            "a relay must answer calls for files; give --inbox-limit-mb more than 0".into(),
        ));
    }
    let (mut office, (history, history_warning)) =
        (options.post_office()?, History::open(&post::folder(&options.inbox, settings.callsigns[0])));
    office.quota_bytes = u64::from(options.relay) * u64::from(options.relay_limit_mb) * 1_000_000;
    (server.office, server.history, server.takes_messages) =
        (Some(office), history, options.inbox_limit_mb > 0);
    server.chats = Some(post::folder(&options.inbox, settings.callsigns[0]).join("chats.txt"));
    settings.is_relay = options.relay;
    let mut services = Services::new(server, &mut inbox);

    let at = |port| SocketAddr::new(options.bind, port);
    let (mut greeting, mut warning) = (format!("{} is listening", settings.callsigns[0]), None);
    if options.port != 0 {
        let host_keys = options.ptt == Method::Host;
        services.vara =
            Some(vara::Server::bind(at(options.port), at(options.port + 1), &settings, host_keys)?);
        greeting += &format!("; commands on {}, data on {}", at(options.port), options.port + 1);
    }
    if options.ardop_port != 0 {
        let (port, own) = (options.ardop_port, settings.callsigns[0].to_string().parse().ok());
        let configured =
            protocol::ardop::Settings { call: own, upgrade: options.ardop_upgrade, ..Default::default() };
        let receiver =
            modem::Options { notch: !options.no_notch, blanker: !options.no_blanker, ..Default::default() };
        services.ardop = Some(ardop::Server::bind(
            [at(port), at(port + 1)],
            configured,
            receiver,
            options.ptt == Method::Host,
        )?);
        greeting += &format!("; ARDOP on {} and {}", at(port), port + 1);
    }
    let kiss_port = options.kiss_port.unwrap_or(DEFAULT_KISS_PORT);
    if kiss_port != 0 {
        match kiss::Server::bind(at(kiss_port)) {
            Ok(server) => {
                services.kiss = Some(server);
                greeting += &format!("; KISS on {}", at(kiss_port));
            }
            // A second station on one computer should not fail over a port that it never asked for.
            Err(error) if options.kiss_port.is_none() => warning = Some(format!("KISS is off: {error}.")),
            Err(error) => return Err(error.into()),
        }
    }
    let mut greeting: Vec<String> =
        [greeting + ".", unattended(options)].into_iter().chain(warning).chain(history_warning).collect();
    let path =
        options.control_path().map(Path::to_owned).or_else(|| control::default_path(settings.callsigns[0]));
    let mut access = Access { entrance, server: None };
    if let Some(path) = path.filter(|_| !options.is_control_off()) {
        let problem = |error| {
            format!("cannot listen on {} ({}); change --control", path.display(), files::explain(&error))
        };
        match control::Server::bind(&path, access.entrance.clone()).map_err(problem) {
            Ok(server) => access.server = Some(server),
            Err(problem) if options.control.is_none() => {
                greeting.push(format!("`codem attach` is off: {problem}."))
            }
            Err(problem) => return Err(Failure::Setup(problem)),
        }
    }
    operate(options, settings, services, &greeting, Some(&access), |engine, stop| engine.run(stop))?;
    note("The station has stopped.");
    Ok(())
}

/// Many licences restrict a station that transmits with nobody in control, so it says that it does.
fn unattended(options: &Options) -> String {
    // It must fit the three short lines of the log on the smallest screen.
    let width_hz = options.bandwidth as u32;
    let (when, remedy) = match options.inbox_limit_mb {
        0 => (", if a host program listens", ""),
        _ => ("", ": see --bandwidth and --inbox-limit-mb"),
    };
    format!("It answers calls unattended, up to {width_hz} Hz wide{when}. Mind your licence{remedy}.")
}
