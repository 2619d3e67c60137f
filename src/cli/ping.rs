//! `codem ping`: sounds the path to a station, with no link.

use super::channel::within;
use super::station::{Options, operate};
use super::{About, Failure, Outcome, attach, note, print};
use crate::dsp::samples;
use crate::mac::Callsign;
use crate::modem::Band;
use crate::protocol::ping::{PathReport, PingEvent, Sounding};
use crate::station::logbook::{Direction, Entry, Logbook, Record};
use crate::station::{Pinger, Services};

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
    if attach::station_for(&station)?.is_some() {
        return Err(Failure::Setup(
            "a station is running, and has the radio; stop it before you ping".into(),
        ));
    }
    let station = Options { no_ui: true, ..station };
    let settings = station.settings()?;
    station.refuse_host_ptt()?;
    if settings.callsigns.contains(&callee) {
        return Err(Failure::Setup(format!("{callee} is this station; give the other one's callsign")));
    }
    let log = station.log.as_deref().map(|path| Logbook::open(path).writing(path)).transpose()?;
    let output = Output { callee, log, json, repeats: every.is_some(), is_piped: station.is_piped() };
    let ((sender, results), mut services) = (crossbeam_channel::unbounded(), Services::default());
    services.pinger = Some(Pinger::new(callee, every.map(|minutes| samples(60.0 * minutes) as u64), sender));
    let reporter = std::thread::spawn(move || output.report(results));
    operate(&station, settings, services, &[format!("Pinging {callee}.")], None, |engine, stop| {
        engine.run(stop)
    })?;
    reporter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Where results go.
struct Output {
    callee: Callsign,
    log: Option<Logbook>,
    json: bool,
    repeats: bool,
    /// Whether standard output is the audio.
    is_piped: bool,
}

impl Output {
    /// Reports each result as it comes, and fails if no ping was answered.
    fn report(mut self, results: impl IntoIterator<Item = (PingEvent, f64)>) -> Outcome {
        let (mut failure, mut printed) = (Some("the ping was interrupted".to_owned()), Ok(()));
        for (event, time_s) in results {
            let ((record, text), is_answered) =
                (describe(self.callee, event), matches!(event, PingEvent::Report(_)));
            let entry = Entry::new(time_s, record).dated_now();
            self.log.iter_mut().filter_map(|log| log.write(entry.clone())).for_each(note);
            let line = if self.json {
                entry.to_json()
            } else {
                format!("{}  {text}", entry.utc.unwrap_or_default())
            };
            if self.json || is_answered || self.repeats {
                if self.is_piped { note(line) } else { printed = printed.and_then(|()| print(line)) }
            }
            failure = failure.and((!is_answered).then_some(text));
        }
        printed.and(failure.map_or(Ok(()), |cause| Err(Failure::NotDelivered(cause))))
    }
}

fn describe(callee: Callsign, event: PingEvent) -> (Record, String) {
    let record = |result: &str, round_trip_s, there, back| Record::Ping {
        call: callee.to_string(),
        result: result.into(),
        round_trip_s,
        there,
        back,
    };
    match event {
        PingEvent::Report(report) => {
            let direction = |sounding: Sounding| {
                Some(Direction { sounding, bytes_per_minute: forecast(&sounding, report.band) })
            };
            let round_trip_s = Some((report.round_trip_s * 1e3).round() / 1e3);
            (
                record("answered", round_trip_s, direction(report.there), direction(report.back)),
                table(callee, &report),
            )
        }
        PingEvent::ChannelBusy => (
            record("busy", None, None, None),
            "the channel stayed busy; try later, or raise --busy-wait-s".into(),
        ),
        PingEvent::NoAnswer | PingEvent::Answered(..) => (
            record("no-answer", None, None, None),
            format!(
                "{callee} did not answer; check the frequency. It may ignore pings, or have a release without them"
            ),
        ),
    }
}

/// To two figures, which is more than it deserves.
fn forecast(sounding: &Sounding, band: Band) -> u64 {
    let rate = sounding.bytes_per_minute(band).max(1.0);
    let step = 10f64.powf((rate.log10().floor() - 1.0).max(0.0));
    ((rate / step).round() * step) as u64
}

fn table(callee: Callsign, report: &PathReport) -> String {
    type Cell<'a> = &'a dyn Fn(&Sounding) -> Option<String>;
    let rows: [(&str, Cell); 7] = [
        ("SNR", &|way| Some(format!("{:.1} dB", way.snr_db))),
        ("Delay spread", &|way| way.delay_spread_ms.map(|ms| format!("{ms:.1} ms"))),
        ("Doppler spread", &|way| way.doppler_spread_hz.map(|hz| format!("{hz:.1} Hz"))),
        ("Offset", &|way| Some(format!("{:+.1} Hz", way.offset_hz))),
        ("Passband", &|way| {
            way.passband_low_hz.zip(way.passband_high_hz).map(|(low, high)| format!("{low}-{high} Hz"))
        }),
        ("Distortion", &|way| way.distortion_db.map(|db| format!("{db:.0} dB"))),
        ("Bytes a minute", &|way| Some(forecast(way, report.band).to_string())),
    ];
    let mut lines = vec![
        format!("{callee} answered in {:.2} s.", report.round_trip_s),
        format!("{:16}{:>14}{:>14}", "", "there", "back"),
    ];
    for (label, cell) in rows {
        let [there, back] = [&report.there, &report.back].map(|way| cell(way).unwrap_or("-".into()));
        lines.push(format!("{label:16}{there:>14}{back:>14}"));
    }
    let is_narrow = |way: &Sounding| {
        way.passband_low_hz > Some(WIDE_ENOUGH_HZ.0)
            || way.passband_high_hz.is_some_and(|hz| hz < WIDE_ENOUGH_HZ.1)
    };
    let is_wide = report.band == Band::Wide;
    let advice = [
        (report.there.distortion_db > Some(OVERDRIVE_DB), "Your signal is distorted: lower --drive-db until the ALC does not move, and turn off any compressor.".to_owned()),
        (report.back.distortion_db > Some(OVERDRIVE_DB), format!("{callee}'s signal is distorted: its transmitter, or your input, is overdriven.")),
        (is_wide && is_narrow(&report.there), format!("Your transmit filter, or {callee}'s receive filter, cuts the wide modes.")),
        (is_wide && is_narrow(&report.back), format!("Your receive filter, or {callee}'s transmit filter, cuts the wide modes.")),
        (report.back.offset_hz.abs() > LARGE_OFFSET_HZ, format!("The two radios are {:.0} Hz apart: check the dial.", report.back.offset_hz.abs())),
    ];
    lines.extend(advice.into_iter().filter_map(|(applies, line)| applies.then_some(line)));
    lines.join("\n")
}
