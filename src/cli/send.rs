//! `codem send`: calls a station and delivers files to its inbox, through a running station if
//! there is one.

use std::path::PathBuf;
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;

use super::station::{Options, operate};
use super::{About, Failure, Outcome, attach, note, progress};
use crate::app::transfer::{FileSender, MAX_FILE_BYTES};
use crate::mac::Callsign;
use crate::protocol::Ending;
use crate::station::control::{Client, MAX_LINE_BYTES};
use crate::station::desk::{File, LinkState, Order, Report, remedy};
use crate::station::{Errand, Services};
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
        Some(client) => through_station(&args, &client),
        None => alone(&args),
    }?
    .conclude()
}

impl Args {
    fn read_files(&self) -> Outcome<Vec<File>> {
        let read = |path: &PathBuf| {
            let name =
                path.file_name().filter(|_| !files::is_standard_stream(path)).unwrap_or("stdin".as_ref());
            Ok(File {
                name: name.to_string_lossy().into_owned(),
                content: files::read(path, MAX_FILE_BYTES).reading(path)?,
            })
        };
        self.files.iter().map(read).collect()
    }
}

fn alone(args: &Args) -> Outcome<Results> {
    let settings = args.station.settings()?;
    args.station.refuse_host_ptt()?;
    if settings.callsigns.contains(&args.callee) {
        return Err(Failure::Setup(format!(
            "{} is this station; give the other one's callsign",
            args.callee
        )));
    }
    let files = args.read_files()?.into_iter().map(|file| (file.name, file.content));
    let mut errand = Errand::new(args.callee, FileSender::new(files));
    let (greeting, services) =
        ([format!("Calling {}.", args.callee)], Services::new(None, Some(&mut errand)));
    operate(&args.station, settings, services, &greeting, None, |engine, stop| engine.run(stop))?;
    let ending = errand.ending.unwrap_or(Ending::Aborted);
    let finished = errand
        .results
        .iter()
        .map(|(offer, result)| (offer, result.err().map(|refusal| format!("it was refused: {refusal}"))));
    let remaining =
        errand.sender.remaining().map(|offer| (offer, Some(format!("{ending}; {}", remedy(ending)))));
    let files = finished.chain(remaining).map(|(offer, problem)| (offer.name.clone(), offer.length, problem));
    Ok(Results { files: files.collect(), resumed_bytes: errand.sender.resumed_bytes })
}

fn through_station(args: &Args, Client { seat, .. }: &Client) -> Outcome<Results> {
    let files = args.read_files()?;
    // Base 64 takes four bytes for three, and the names need some room.
    if files.iter().map(|file| file.content.len() + 2000).sum::<usize>() > MAX_LINE_BYTES / 4 * 3 {
        return Err(Failure::Setup(
            "that is too much for one call through a running station; send fewer files".into(),
        ));
    }
    let gone = || Failure::NotDelivered("the running station has stopped; send again to resume".into());
    let order = |order| seat.orders.send(order).map_err(|_| gone());
    note("Sending through the running station, with its settings.");
    order(Order::Hello { name: attach::own_name("send"), answer: false, watch: false })?;
    order(Order::Send { to: Some(args.callee.to_string()), files })?;
    let (stop, mut results, mut bar, mut has_aborted) =
        (Stop::on_signals()?, Results::default(), None, false);
    loop {
        if stop.is_asked() && !std::mem::replace(&mut has_aborted, true) {
            order(Order::Abort)?;
        }
        match seat.reports.recv_timeout(STATUS_INTERVAL) {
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
            Ok(Report::Sent { yours: true, name, bytes, problem, resumed_bytes }) => {
                results.files.push((name, bytes, problem));
                results.resumed_bytes = results.resumed_bytes.max(resumed_bytes);
            }
            Ok(Report::Ended { yours: true, .. }) => return Ok(results),
            Ok(_) => {}
            Err(RecvTimeoutError::Timeout) => order(Order::Status)?,
            Err(RecvTimeoutError::Disconnected) if results.files.len() == args.files.len() => {
                return Ok(results);
            }
            Err(RecvTimeoutError::Disconnected) => return Err(gone()),
        }
    }
}

impl Results {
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
