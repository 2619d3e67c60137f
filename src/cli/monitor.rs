//! `codem monitor`: the terminal UI, receive only.

use std::path::PathBuf;
use std::time::Duration;

use super::listen::Listen;
use super::{About, Failure, Outcome};
use crate::audio::Side;
use crate::station::player::Player;
use crate::station::transcript::Folder;
use crate::station::{Listener, telemetry};
use crate::system::stop::Stop;
use crate::ui;

/// A player that is waiting on a silent pipe is not waited for beyond this.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    /// Append the stations heard and the channel's figures to this file, as JSON Lines with UTC times
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// Store the files and mail that are overheard here, and the transcript
    #[arg(long, value_name = "DIR")]
    folder: Option<PathBuf>,
    #[command(flatten)]
    listen: Listen,
}

pub fn run(Args { log, folder, listen }: Args) -> Outcome {
    let input = listen.open(Side::Mix)?;
    if !ui::is_possible() {
        return Err(Failure::Setup("monitor needs a terminal; use `codem rx` without one".into()));
    }
    let (stop, (feed, console)) = (Stop::on_signals()?, telemetry::connect(true));
    let file = listen.sound.name().is_file().then(|| listen.clone());
    let rewind = Box::new(move || file.as_ref()?.open(Side::Mix).ok());
    let mut options = listen.options();
    if listen.stream()?.is_some() {
        // A stream's receiver takes the audio as it comes, and its tones are no jammers.
        (options.notch, options.blanker) = (false, false);
    }
    let mut listener = Listener::new(options, feed);
    if let Some(path) = &log {
        listener.log_to(path).writing(path)?;
    }
    let (is_live, wanted) = (listen.sound.device.is_some(), listen.clone());
    if let Some(path) = &folder {
        listener.folder = Some(Folder::open(path, is_live).writing(path)?);
    }
    listener.hear_others(Box::new(move || wanted.others(true)));
    let player = Player::new(input, listener, is_live, rewind);
    let ((result, finished), player_stop) = (crossbeam_channel::bounded(1), stop.clone());
    std::thread::spawn(move || result.send(player.run(&player_stop)));
    let shown = ui::run(&listen.sound.name().display().to_string(), &console, &stop);
    stop.ask();
    finished.recv_timeout(PATIENCE).unwrap_or(Ok(())).reading(listen.sound.name())?;
    Ok(shown?)
}
