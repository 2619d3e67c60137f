//! Showing a running station: in the terminal UI, or as a log with a progress bar.

use std::panic::resume_unwind;

use indicatif::ProgressBar;

use crate::cli::{Outcome, note, progress};
use crate::station::operators;
use crate::station::telemetry::{Console, Telemetry};
use crate::station::transcript::Voice;
use crate::system::stop::Stop;
use crate::text::{clock, printable};
use crate::{station, ui};

/// Runs `work` on a thread of its own until it ends or the operator quits. A title asks for the UI,
/// which works the station if there is an entrance to it.
pub fn watch(
    title: Option<&str>,
    console: &Console,
    entrance: Option<&operators::Listener>,
    stop: &Stop,
    work: impl FnOnce() -> Result<(), station::Error> + Send,
) -> Outcome {
    std::thread::scope(|scope| {
        let worker = scope.spawn(work);
        let shown = {
            let _stop_afterwards = stop.on_drop();
            match title {
                Some(title) => {
                    let client = entrance.map(operators::Listener::connect_terminal);
                    ui::show(ui::Subject { title, console, client: client.as_ref(), has_radio: true }, stop)
                }
                None => {
                    log(console);
                    Ok(())
                }
            }
        };
        // If the terminal has failed, the station may still be signing off.
        log(console);
        worker.join().unwrap_or_else(|panic| resume_unwind(panic))?;
        Ok(shown?)
    })
}

fn log(console: &Console) {
    let mut bar: Option<ProgressBar> = None;
    for telemetry in &console.telemetry {
        match telemetry {
            Telemetry::Log(line) => note(format_args!("{} {}", clock(line.time_s), line.text)),
            Telemetry::Transcript(lines, _) => {
                let written = lines.iter().filter(|line| line.voice != Voice::Call);
                written
                    .for_each(|line| note(format_args!("{} Overheard: {}", clock(line.time_s), line.words())))
            }
            Telemetry::Status(status) => {
                match status.station.and_then(|station| Some((station.transfer?, station.link))) {
                    Some((transfer, link)) => {
                        let bar = bar.get_or_insert_with(|| progress::bar(Some(transfer.total_bytes)));
                        let mode = link.sending_mode.or(link.receiving_mode).map(|mode| format!(", {mode}"));
                        bar.set_length(transfer.total_bytes);
                        bar.set_position(transfer.done_bytes);
                        bar.set_message(printable(&transfer.name) + &mode.unwrap_or_default());
                    }
                    None => bar = None,
                }
            }
            _ => {}
        }
    }
}
