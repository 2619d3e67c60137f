//! `codem ping`: sounds the path to a station, with no link.

use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;

use super::channel::within;
use super::station::{Errand, Options};
use super::{Failure, Outcome, attach, note, print};
use crate::mac::Callsign;
use crate::station::logbook::{Direction, Entry, PingOutcome, PingResult, Record};
use crate::station::operators::{Client, Order, Report};
use crate::system::stop::Stop;

const STOP_INTERVAL: Duration = Duration::from_millis(100);
/// More intermodulation than this costs the fast modes, and splatters.
const OVERDRIVE_DB: f32 = -22.0;
/// A passband that starts above the first of these, or ends below the second, slows the wide modes.
const WIDE_ENOUGH_HZ: (f32, f32) = (450.0, 2550.0);
/// Half of the offset that the receiver can follow.
const LARGE_OFFSET_HZ: f32 = 50.0;

#[derive(clap::Args)]
pub struct Args {
    /// The station to ping
    #[arg(value_name = "CALL")]
    callee: Callsign,
    /// Ping again after so many minutes, until interrupted
    #[arg(long, value_name = "MINUTES", value_parser = within(1.0, 1440.0))]
    every: Option<f64>,
    /// Print a JSON object for each ping
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub station: Options,
}

pub fn run(Args { callee, every, json, station }: Args) -> Outcome {
    let order = Order::Ping { to: callee.to_string(), every_s: every.map(|minutes| (60.0 * minutes) as u32) };
    let mut output = Output { json, repeats: every.is_some(), is_piped: false };
    if let Some(remote) = attach::station_for(&station)? {
        note(format_args!("Pinging {callee} through the running station, with its settings."));
        let _ = remote.client.orders.send(order);
        return output.report(&remote.client, &Stop::on_signals()?);
    }
    let station = Options { no_ui: true, ..station };
    let (errand, client) = Errand::new(&station)?;
    station.refuse_own_call(callee)?;
    output.is_piped = station.is_piped();
    let _ = client.orders.send(order);
    let reporter = std::thread::spawn(move || output.report(&client, &Stop::default()));
    errand.operate(&[format!("Pinging {callee}.")], |engine, stop| engine.run(stop))?;
    reporter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Where results go.
struct Output {
    json: bool,
    repeats: bool,
    /// Whether standard output is the audio.
    is_piped: bool,
}

impl Output {
    fn show(&self, line: String) -> Outcome {
        if self.is_piped {
            note(line);
            return Ok(());
        }
        print(line)
    }

    /// Reports each result as it comes, and fails if no ping was answered.
    fn report(self, client: &Client, stop: &Stop) -> Outcome {
        let (mut failure, mut printed) = (Some("the ping was interrupted".to_owned()), Ok(()));
        // A station that scans sounds all its frequencies, on a link.
        let mut is_sounding = false;
        while !stop.is_asked() {
            let (time_s, result) = match client.reports.recv_timeout(STOP_INTERVAL) {
                Ok(Report::Ping { time_s, result }) => (time_s, *result),
                Ok(Report::Sounded { time_s, call, khz, there_db, back_db }) if is_sounding => {
                    let level =
                        |level_db: Option<f32>| level_db.map_or("-".into(), |db| format!("{db:.0} dB"));
                    let record = Record::Sounded { call: call.to_string(), there_db, back_db };
                    let line = match self.json {
                        true => Entry { khz: Some(khz), ..Entry::new(time_s, record) }.dated_now().to_json(),
                        false => format!(
                            "{call} on {khz:9.1} kHz: there {:>6}, back {:>6}",
                            level(there_db),
                            level(back_db)
                        ),
                    };
                    (printed, failure) = (printed.and_then(|()| self.show(line)), None);
                    continue;
                }
                Ok(Report::Link { yours: true, .. }) => {
                    is_sounding = true;
                    continue;
                }
                Ok(Report::Ended { yours: true, reason, .. }) => {
                    (is_sounding, failure) =
                        (false, failure.map(|_| format!("nothing was measured: {reason}")));
                    if self.repeats { continue } else { break }
                }
                Ok(Report::Refused { reason }) => return Err(Failure::Setup(reason)),
                Ok(_) | Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => break,
            };
            let (text, is_answered) = (describe(&result), result.result == PingOutcome::Answered);
            let entry = Entry::new(time_s, Record::Ping(result)).dated_now();
            let line = if self.json {
                entry.to_json()
            } else {
                format!("{}  {text}", entry.utc.unwrap_or_default())
            };
            if self.json || is_answered || self.repeats {
                printed = printed.and_then(|()| self.show(line));
            }
            failure = failure.and((!is_answered).then_some(text));
            if !self.repeats {
                break;
            }
        }
        printed.and(failure.map_or(Ok(()), |cause| Err(Failure::NotDelivered(cause))))
    }
}

fn describe(result: &PingResult) -> String {
    match (&result.there, &result.back) {
        (Some(there), Some(back)) => table(result, there, back),
        _ if result.result == PingOutcome::Busy => {
            "the channel stayed busy; try later, or raise --busy-wait-s".into()
        }
        _ => format!(
            "{} did not answer; check the frequency. It may ignore pings, or have a release without them",
            result.call
        ),
    }
}

fn table(result: &PingResult, there: &Direction, back: &Direction) -> String {
    type Cell<'a> = &'a dyn Fn(&Direction) -> Option<String>;
    let callee = &result.call;
    let rows: [(&str, Cell); 7] = [
        ("SNR", &|way| Some(format!("{:.1} dB", way.sounding.snr_db))),
        ("Delay spread", &|way| way.sounding.delay_spread_ms.map(|ms| format!("{ms:.1} ms"))),
        ("Doppler spread", &|way| way.sounding.doppler_spread_hz.map(|hz| format!("{hz:.1} Hz"))),
        ("Offset", &|way| Some(format!("{:+.1} Hz", way.sounding.offset_hz))),
        ("Passband", &|way| {
            way.sounding
                .passband_low_hz
                .zip(way.sounding.passband_high_hz)
                .map(|(low, high)| format!("{low}-{high} Hz"))
        }),
        ("Distortion", &|way| way.sounding.distortion_db.map(|db| format!("{db:.0} dB"))),
        ("Bytes a minute", &|way| Some(way.bytes_per_minute.to_string())),
    ];
    let mut lines = vec![
        format!("{callee} answered in {:.2} s.", result.round_trip_s.unwrap_or_default()),
        format!("{:16}{:>14}{:>14}", "", "there", "back"),
    ];
    for (label, cell) in rows {
        let [there, back] = [there, back].map(|way| cell(way).unwrap_or("-".into()));
        lines.push(format!("{label:16}{there:>14}{back:>14}"));
    }
    let is_narrow = |way: &Direction| {
        way.sounding.passband_low_hz > Some(WIDE_ENOUGH_HZ.0)
            || way.sounding.passband_high_hz.is_some_and(|hz| hz < WIDE_ENOUGH_HZ.1)
    };
    let is_wide = !result.narrow;
    let advice = [
        (there.sounding.distortion_db > Some(OVERDRIVE_DB), "Your signal is distorted: lower --drive-db until the ALC does not move, and turn off any compressor.".to_owned()),
        (back.sounding.distortion_db > Some(OVERDRIVE_DB), format!("{callee}'s signal is distorted: its transmitter, or your input, is overdriven.")),
        (is_wide && is_narrow(there), format!("Your transmit filter, or {callee}'s receive filter, cuts the wide modes.")),
        (is_wide && is_narrow(back), format!("Your receive filter, or {callee}'s transmit filter, cuts the wide modes.")),
        (back.sounding.offset_hz.abs() > LARGE_OFFSET_HZ, format!("The two radios are {:.0} Hz apart: check the dial.", back.sounding.offset_hz.abs())),
    ];
    lines.extend(advice.into_iter().filter_map(|(applies, line)| applies.then_some(line)));
    lines.join("\n")
}
