//! `codem send`: calls a station and delivers files to its inbox.

use std::path::PathBuf;

use super::station::{Options, operate};
use super::{About, Failure, Outcome, note};
use crate::files;
use crate::link::transfer::{FileSender, MAX_FILE_BYTES};
use crate::link::{Callsign, Ending};
use crate::station::{Errand, Services};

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

pub fn run(args: Args) -> Outcome {
    let settings = args.station.settings()?;
    args.station.refuse_host_ptt()?;
    if settings.callsigns.contains(&args.callee) {
        return Err(Failure::Setup(format!(
            "{} is this station; give the other one's callsign",
            args.callee
        )));
    }
    let read = |path: &PathBuf| {
        let name = path.file_name().filter(|_| !files::is_standard_stream(path)).unwrap_or("stdin".as_ref());
        Ok((name.to_string_lossy().into_owned(), files::read(path, MAX_FILE_BYTES).reading(path)?))
    };
    let files: Vec<_> = args.files.iter().map(read).collect::<Outcome<_>>()?;
    let mut errand = Errand::new(args.callee, FileSender::new(files));
    let greeting = [format!("Calling {}.", args.callee)];
    operate(&args.station, settings, Services::new(None, Some(&mut errand)), &greeting, |engine, stop| {
        engine.run(stop)
    })?;
    conclude(&errand)
}

/// Says what became of each file, and fails unless all were stored.
fn conclude(errand: &Errand) -> Outcome {
    let mut problems = Vec::new();
    for (offer, result) in &errand.results {
        match result {
            Ok(()) => note(format_args!("Delivered {}: {} bytes, verified.", offer.name, offer.length)),
            Err(refusal) => problems.push(format!("{} was refused: {refusal}", offer.name)),
        }
    }
    if errand.sender.resumed_bytes > 0 {
        note(format_args!("Resumed: the other station already had {} bytes.", errand.sender.resumed_bytes));
    }
    let remaining: Vec<&str> = errand.sender.remaining().map(|offer| offer.name.as_str()).collect();
    if !remaining.is_empty() {
        let ending = errand.ending.unwrap_or(Ending::Aborted);
        let remedy = match ending {
            Ending::NoAnswer => "check the callsign, the frequency and `codem tune`",
            _ => "send again to resume",
        };
        problems.push(format!("did not deliver {}: {ending}; {remedy}", remaining.join(", ")));
    }
    if problems.is_empty() { Ok(()) } else { Err(Failure::NotDelivered(problems.join("; "))) }
}
