//! `codem send`: calls a station and delivers files to its inbox, through a running station if
//! there is one.

use std::path::PathBuf;
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;

use super::station::{Errand, Options};
use super::{About, Failure, Outcome, attach, note, progress};
use crate::app::transfer::MAX_FILE_BYTES;
use crate::mac::Callsign;
use crate::station::control::{MAX_LINE_BYTES, Remote};
use crate::station::operators::{File, LinkState, Order, Report};
use crate::system::files;
use crate::system::stop::Stop;
use crate::text::printable;

const STATUS_INTERVAL: Duration = Duration::from_millis(300);

#[derive(clap::Args)]
pub struct Args {
    /// The station to call
    #[arg(value_name = "CALL")]
    callee: Callsign,
    /// The files to send; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    pub station: Options,
}

/// What became of the files.
#[derive(Default)]
struct Results {
    /// The name and length of each, and what went wrong.
    files: Vec<(String, u64, Option<String>)>,
    resumed_bytes: u64,
}

pub fn run(args: Args) -> Outcome {
    match attach::station_for(&args.station)? {
        Some(remote) => through_station(&args, &remote),
        None => alone(&args),
    }?
    .conclude()
}

pub(super) fn read_files(paths: &[PathBuf]) -> Outcome<Vec<File>> {
    let read = |path: &PathBuf| {
        let name = path.file_name().filter(|_| !files::is_standard_stream(path)).unwrap_or("stdin".as_ref());
        Ok(File {
            name: name.to_string_lossy().into_owned(),
            content: files::read(path, MAX_FILE_BYTES).reading(path)?,
        })
    };
    paths.iter().map(read).collect()
}

fn alone(args: &Args) -> Outcome<Results> {
    let (errand, client) = Errand::new(&args.station)?;
    args.station.refuse_own_call(args.callee)?;
    let _ = client
        .orders
        .send(Order::Send { to: Some(args.callee.to_string()), files: read_files(&args.files)? });
    errand.operate(&[], |engine, stop| engine.run(stop))?;
    let mut results = Results::default();
    for report in client.reports.try_iter() {
        if let Report::Refused { reason } = report {
            return Err(Failure::Setup(reason));
        }
        results.add(report);
    }
    Ok(results)
}

fn through_station(args: &Args, Remote { client, .. }: &Remote) -> Outcome<Results> {
    let files = read_files(&args.files)?;
    // Base 64 takes four bytes for three, and the names need some room.
    if files.iter().map(|file| file.content.len() + 2000).sum::<usize>() > MAX_LINE_BYTES / 4 * 3 {
        return Err(Failure::Setup(
            "that is too much for one call through a running station; send fewer files".into(),
        ));
    }
    let gone = || Failure::NotDelivered("the running station has stopped; send again to resume".into());
    let order = |order| client.orders.send(order).map_err(|_| gone());
    note("Sending through the running station, with its settings.");
    order(Order::Hello { name: attach::own_name("send"), answer: false, watch: false })?;
    order(Order::Send { to: Some(args.callee.to_string()), files })?;
    let (stop, mut results, mut bar, mut has_aborted) =
        (Stop::on_signals()?, Results::default(), None, false);
    loop {
        if stop.is_asked() && !std::mem::replace(&mut has_aborted, true) {
            order(Order::Abort)?;
        }
        match client.reports.recv_timeout(STATUS_INTERVAL) {
            Ok(Report::Refused { reason }) => {
                return Err(Failure::Setup(format!("the running station cannot send: {reason}")));
            }
            Ok(Report::Link { yours: true, state: LinkState::Calling, peer, .. }) => {
                note(format_args!("Calling {peer}."))
            }
            Ok(Report::Link { yours: true, peer, .. }) => note(format_args!("Connected to {peer}.")),
            Ok(Report::Status(status)) => {
                let bar = bar.get_or_insert_with(|| progress::bar(Some(status.total_bytes)));
                bar.set_position(status.done_bytes);
                bar.set_message(printable(&status.file.unwrap_or_default()));
            }
            Ok(Report::Ended { yours: true, .. }) => return Ok(results),
            Ok(report) => results.add(report),
            Err(RecvTimeoutError::Timeout) => order(Order::Status)?,
            Err(RecvTimeoutError::Disconnected) if results.files.len() == args.files.len() => {
                return Ok(results);
            }
            Err(RecvTimeoutError::Disconnected) => return Err(gone()),
        }
    }
}

impl Results {
    fn add(&mut self, report: Report) {
        if let Report::Sent { yours: true, name, bytes, problem, resumed_bytes } = report {
            self.files.push((name, bytes, problem));
            self.resumed_bytes = self.resumed_bytes.max(resumed_bytes);
        }
    }

    /// Says what became of each file, and fails unless all were stored.
    fn conclude(&self) -> Outcome {
        let mut problems = Vec::new();
        for files in self.files.chunk_by(|one, other| one.2.is_some() && one.2 == other.2) {
            let names: Vec<&str> = files.iter().map(|(name, ..)| name.as_str()).collect();
            match &files[0] {
                (name, bytes, None) => note(format_args!("Delivered {name}: {bytes} bytes, verified.")),
                (.., Some(problem)) => {
                    problems.push(format!("did not deliver {}: {problem}", names.join(", ")))
                }
            }
        }
        if self.resumed_bytes > 0 {
            note(format_args!("Resumed: the other station already had {} bytes.", self.resumed_bytes));
        }
        if problems.is_empty() { Ok(()) } else { Err(Failure::NotDelivered(problems.join("; "))) }
    }
}
