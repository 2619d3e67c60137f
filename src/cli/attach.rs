//! `codem attach`: the terminal UI of a station that is already running.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::station::Options;
use super::{Failure, Outcome, note};
use crate::mac::Callsign;
use crate::station::control::{self, Remote};
use crate::station::operators::{Order, Report};
use crate::system::files;
use crate::system::stop::Stop;
use crate::ui;

const STATUS_PATIENCE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    /// The station's callsign, if several are running
    #[arg(long, value_name = "CALLSIGN")]
    call: Option<Callsign>,
    /// The station's control socket, if it is not in the usual place
    #[arg(long, value_name = "PATH")]
    control: Option<PathBuf>,
    /// Take those two from this file, and not from the one that `codem setup` wrote
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn run(args: Args) -> Outcome {
    let configured = super::config::options(args.config.as_deref())?;
    let path = args.control.or(configured.control_path().filter(|_| args.call.is_none()).map(Path::to_owned));
    let mut remote = connect(path.as_deref(), args.call.or(configured.call))?;
    if remote.is_none() && path.is_none() && args.call.is_none() {
        remote = connect(None, None)?;
    }
    let missing = || {
        Failure::Setup("no station is running here; start one with `codem station`, or give --control".into())
    };
    let Remote { client, console } = remote.ok_or_else(missing)?;
    if !ui::is_possible() {
        return Err(Failure::Setup("attach needs a terminal; over SSH, use `ssh -t`".into()));
    }
    // A station that has gone already shows as that in the UI.
    let _ = client.orders.send(Order::Hello { name: own_name("attach"), answer: true, watch: true });
    let stop = Stop::on_signals()?;
    ui::show(
        ui::Subject { title: "attached", console: &console, client: Some(&client), has_radio: false },
        &stop,
    )?;
    note(if stop.is_asked() { "The station goes on running." } else { "The station has stopped." });
    Ok(())
}

/// The running station that another command with these options should go through, if there is one.
pub fn station_for(options: &Options) -> Outcome<Option<Remote>> {
    if options.is_control_off() || options.is_piped() && options.control.is_none() {
        return Ok(None);
    }
    // A station that is closed to this user is somebody else's, if this one has a card of its own.
    let has_card = options.control.is_none() && (options.audio.is_some() || options.output.is_some());
    match connect(options.control_path(), options.call) {
        Err(_) if has_card && control::find(None, options.call).iter().all(|(_, remote)| remote.is_err()) => {
            Ok(None)
        }
        result => Ok(result?.filter(|remote| !is_on_another_radio(remote, options))),
    }
}

/// Whether the options ask for sound cards of which the station uses none.
fn is_on_another_radio(Remote { client, .. }: &Remote, options: &Options) -> bool {
    let asked = options.card_names();
    if options.has_default_cards || options.control.is_some() || asked == [None, None] {
        return false;
    }
    let deadline = Instant::now() + STATUS_PATIENCE;
    let _ = client.orders.send(Order::Status);
    let status = std::iter::from_fn(|| client.reports.recv_deadline(deadline).ok())
        .find_map(|report| if let Report::Status(status) = report { Some(status) } else { None });
    // `codem devices` puts the sound system before a name, which may be left out.
    let plain =
        |name: &Option<String>| Some(name.as_ref()?.to_lowercase().trim_start_matches("alsa:").to_owned());
    status.is_some_and(|status| {
        asked.iter().zip([status.input, status.output]).all(|(asked, used)| plain(asked) != plain(&used))
    })
}

/// How other users of the station are told of this one.
pub fn own_name(command: &str) -> String {
    let user = ["USER", "USERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
    format!(
        "codem {command} ({}process {})",
        user.map(|user| user + ", ").unwrap_or_default(),
        std::process::id()
    )
}

fn connect(path: Option<&Path>, call: Option<Callsign>) -> Outcome<Option<Remote>> {
    let mut found = control::find(path, call);
    if found.iter().any(|(_, remote)| remote.is_ok()) {
        found.retain(|(_, remote)| remote.is_ok());
    }
    if found.len() > 1 {
        let paths: Vec<String> = found.iter().map(|(path, _)| path.display().to_string()).collect();
        return Err(Failure::Setup(format!(
            "several stations are running ({}); give --call or --control",
            paths.join(", ")
        )));
    }
    let explain = |path: PathBuf, error| {
        Failure::Setup(format!(
            "cannot reach the station at {}: {}. For the service, join the group codem and log in again",
            path.display(),
            files::explain(&error)
        ))
    };
    found.pop().map(|(path, remote)| remote.map_err(|error| explain(path, error))).transpose()
}
