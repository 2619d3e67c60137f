//! `codem bulletin`: files or text to all who listen, through a running station if there is one.

use std::path::PathBuf;
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;

use super::channel::within;
use super::send::read_files;
use super::station::{Errand, Options};
use super::{Failure, Outcome, attach, note, progress};
use crate::protocol::group_name;
use crate::station::operators::net::describe;
use crate::station::operators::{BulletinOrder, Client, Order, Report};
use crate::system::stop::Stop;
use crate::text::printable;

const STOP_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// The files to send, each as a bulletin of its own; - is standard input
    #[arg(value_name = "FILE", required_unless_present = "text")]
    files: Vec<PathBuf>,
    /// Send this text. One line of up to about 200 bytes goes as a single burst of group chat
    #[arg(long)]
    text: Option<String>,
    /// Send only to the stations that have this name in their --groups
    #[arg(long, value_name = "NAME", value_parser = group_name)]
    group: Option<String>,
    /// Ask for no replies, as when the listeners cannot transmit
    #[arg(long)]
    no_replies: bool,
    /// Send at least enough for a listener at this peak SNR [default: -3, unless listeners reply]
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = within(-15.0, 30.0))]
    snr: Option<f64>,
    /// Stop after so many seconds of bursts [default: what a listener at -10 dB needs, from 2 to 60 minutes]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..=86_400))]
    limit_s: Option<u32>,
    #[command(flatten)]
    pub station: Options,
}

pub fn run(Args { files, text, group, no_replies, snr, limit_s, station }: Args) -> Outcome {
    let mut order = BulletinOrder {
        files: read_files(&files)?,
        text,
        group,
        no_replies,
        snr_db: snr.map(|db| db as f32),
        limit_s,
    };
    // Beside files, text is one more; alone, the station says whether it went as a line.
    let count = order.files.len()
        + usize::from(order.text.take_if(|text| text.trim().is_empty()).is_none() && order.text.is_some());
    if let Some(remote) = attach::station_for(&station)? {
        note("Sending through the running station, with its settings.");
        let _ = remote.client.orders.send(Order::Bulletin(order));
        return follow(&remote.client, count, &Stop::on_signals()?);
    }
    let station = Options { no_ui: true, ..station };
    let (errand, client) = Errand::new(&station)?;
    let _ = client.orders.send(Order::Bulletin(order));
    let follower = std::thread::spawn(move || follow(&client, count, &Stop::default()));
    errand.operate(&[], |engine, stop| engine.run(stop))?;
    follower.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Shows the progress of so many bulletins, and fails if a listener is known to lack one.
fn follow(client: &Client, mut count: usize, stop: &Stop) -> Outcome {
    let (mut bar, mut is_taken, mut was_line, mut has_aborted, mut lacking) =
        (None, false, false, false, Vec::new());
    while count > 0 {
        if stop.is_asked() && !std::mem::replace(&mut has_aborted, true) {
            let _ = client.orders.send(Order::Abort);
        }
        match client.reports.recv_timeout(STOP_INTERVAL) {
            Ok(Report::Refused { reason }) => return Err(Failure::Setup(reason)),
            Ok(Report::Ok) if was_line => {
                note("The line goes out in one burst when the channel is clear.");
                return Ok(());
            }
            Ok(Report::Ok) => is_taken = true,
            Ok(Report::GroupText { .. }) => was_line = !is_taken,
            Ok(Report::Bulletin(report)) if report.is_over && is_taken => {
                (bar, count) = (None, count - 1);
                note(describe(&report));
                has_aborted |= report.sent_s < report.planned_s;
                lacking.extend(report.lacking.iter().map(ToString::to_string));
            }
            Ok(Report::Bulletin(report)) => {
                let bar = bar.get_or_insert_with(|| progress::bar(Some(report.planned_s.into())));
                bar.set_length(report.planned_s.into());
                bar.set_position(report.sent_s.into());
                bar.set_message(format!(
                    "{}: {} have it, {} lack it",
                    printable(&report.name),
                    report.served.len(),
                    report.lacking.len()
                ));
            }
            Ok(_) | Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Failure::NotDelivered("the station has stopped".into()));
            }
        }
    }
    match (has_aborted, lacking.is_empty()) {
        (true, _) => Err(Failure::NotDelivered("the bulletin was interrupted".into())),
        (_, false) => Err(Failure::NotDelivered(format!(
            "not all of it reached {}; send it again, or post it",
            lacking.join(", ")
        ))),
        _ => Ok(()),
    }
}
