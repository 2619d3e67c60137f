//! `codem survey`: measures the channel in a recording or a sound card, or sums up a log.

mod chart;
mod frequencies;
mod history;
mod report;

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use chart::Chart;
use history::History;

use super::channel::within;
use super::guards::refuse_overwriting;
use super::listen::{BYTE_ORDER_MARK, Sound};
use super::reading::{Extent, read_all};
use super::{About, Failure, Outcome, note, print};
use crate::audio::Side;
use crate::dsp::seconds;
use crate::radio::cat::DialReader;
use crate::radio::{self, Method, Wiring};
use crate::sim::picture::PictureFormat;
use crate::station::logbook::{Entry, Logbook, Record};
use crate::survey::{Reading, Spectrogram, Surveyor};
use crate::system::files;

/// A shorter end of the audio counts only in the whole.
const SHORTEST_INTERVAL_S: f64 = 1.0;
const LONGEST_LOG_LINE_BYTES: u64 = 1 << 16;

#[derive(clap::Args)]
#[command(mut_arg("audio", |audio| audio.help("A recording, or a log made with --log; - is standard input")))]
pub struct Args {
    /// Print a row of figures for each interval
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Print a JSON object for each interval, and one for the whole
    #[arg(long)]
    json: bool,
    /// The length of an interval
    #[arg(long, value_name = "SECONDS", default_value_t = 10.0, value_parser = within(SHORTEST_INTERVAL_S, 86_400.0))]
    interval: f64,
    /// Draw the spectrogram and the figures through time, as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Append each interval's figures to this file, as JSON Lines with UTC times
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// With a sound card, read the dial and the mode from rigctld
    #[arg(long, value_name = "HOST:PORT", requires = "device", conflicts_with = "flrig")]
    rigctld: Option<String>,
    /// The same from flrig
    #[arg(long, value_name = "HOST:PORT", requires = "device")]
    flrig: Option<String>,
    #[command(flatten)]
    sound: Sound,
}

pub fn run(args: Args) -> Outcome {
    let name = args.sound.name();
    for output in [&args.plot, &args.log] {
        refuse_overwriting(args.sound.audio.as_deref(), output.as_deref())?;
    }
    // The picture's file is made first, so that hours of listening do not end in a refusal.
    let plot = args.plot.as_deref().map(|path| {
        Ok::<_, Failure>((PictureFormat::of(path)?, files::Output::create(path).writing(path)?, path))
    });
    let plot = plot.transpose()?;
    let mut chart = Chart {
        title: crate::text::printable(&name.display().to_string()),
        history: History::default(),
        spectrogram: None,
    };
    let ended = if args.sound.is_log() {
        read_log(&args, name, &mut chart.history)
    } else {
        listen(&args, &mut chart)
    };
    if let Some((format, mut file, path)) =
        plot.filter(|_| !chart.history.is_empty() || !chart.history.propagation.stations.is_empty())
    {
        std::io::Write::write_all(&mut file, &format.render(&chart)?)
            .and_then(|()| file.commit())
            .writing(path)?;
    }
    ended
}

impl Args {
    fn show(&self, entry: &Entry, history: &mut History) -> Outcome {
        if self.csv && history.is_empty() && matches!(entry.record, Record::Channel { .. }) {
            print(report::CSV_HEADING)?;
        }
        history.add(entry);
        match (self.json, self.csv) {
            (true, _) => print(entry.to_json()),
            (_, true) => report::csv_row(entry).map_or(Ok(()), print),
            _ => {
                report::line(entry).filter(|_| self.sound.device.is_some()).into_iter().for_each(note);
                Ok(())
            }
        }
    }
}

fn listen(args: &Args, chart: &mut Chart) -> Outcome {
    let input = args.sound.open(Side::Mix)?;
    let mut log = args.log.as_deref().map(|path| Logbook::open(path).writing(path)).transpose()?;
    let (mut surveyor, mut whole) = (Surveyor::new(args.interval), Reading::default());
    let mut spectrogram = args.plot.is_some().then(Spectrogram::default);
    let wiring = Wiring {
        rigctld: args.rigctld.clone().unwrap_or_default(),
        flrig: args.flrig.clone().unwrap_or_default(),
        ..Wiring::default()
    };
    let method =
        args.rigctld.as_ref().map(|_| Method::Rigctld).or(args.flrig.as_ref().map(|_| Method::Flrig));
    let mut dial = method.map(|method| DialReader::new(radio::open_cat(method, &wiring)));
    let mut take = |reading: Reading| {
        let (time_s, duration_s) = (seconds(whole.samples), seconds(reading.samples));
        whole.add(&reading);
        if duration_s < SHORTEST_INTERVAL_S {
            return Ok(());
        }
        let entry = Entry::new(
            time_s,
            Record::Channel { duration_s: (duration_s * 1e3).round() / 1e3, figures: reading.figures() },
        );
        let mut entry = if args.sound.device.is_some() { entry.dated_now() } else { entry };
        if let Some(dial) = &mut dial {
            let has_changed = dial.poll();
            entry.khz = dial.hz.map(|hz| hz as f64 / 1e3);
            if has_changed {
                let entry = Entry { record: Record::Dial { mode: dial.mode.clone() }, ..entry.clone() };
                log.iter_mut().filter_map(|log| log.write(entry.clone())).for_each(note);
                args.show(&entry, &mut chart.history)?;
            }
        }
        log.iter_mut().filter_map(|log| log.write(entry.clone())).for_each(note);
        args.show(&entry, &mut chart.history)
    };
    let mut extent = Extent::default();
    let read = read_all(args.sound.name(), input, &mut extent, |tracks, _| {
        spectrogram.iter_mut().for_each(|spectrogram| spectrogram.push(&tracks[0]));
        surveyor.push(&tracks[0]).into_iter().try_for_each(&mut take)
    });
    take(surveyor.finish())?;
    chart.spectrogram = spectrogram.map(|spectrogram| (spectrogram, seconds(extent.samples)));
    let mut figures = whole.figures();
    figures.dropouts += extent.overruns;
    if args.json {
        print(report::summary_json(&figures, seconds(extent.samples)))?;
    } else if !args.csv {
        report::dials(&chart.history).into_iter().try_for_each(print)?;
        print(report::summary(&figures, seconds(extent.samples)))?;
    }
    read?;
    if chart.history.is_empty() {
        return Err(Failure::NotDelivered(
            "there was too little audio to measure; give a second or more".into(),
        ));
    }
    Ok(())
}

fn read_log(args: &Args, path: &Path, history: &mut History) -> Outcome {
    let (mut file, mut line, mut skipped) = (BufReader::new(File::open(path).reading(path)?), Vec::new(), 0);
    while file.by_ref().take(LONGEST_LOG_LINE_BYTES).read_until(b'\n', &mut line).reading(path)? > 0 {
        match serde_json::from_slice(line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&line)) {
            Ok(entry) => args.show(&entry, history)?,
            // Other events, such as those of a later release, are no damage.
            Err(_) => {
                skipped += u64::from(
                    !line.trim_ascii().is_empty()
                        && serde_json::from_slice::<serde_json::Value>(&line).is_err(),
                )
            }
        }
        line.clear();
    }
    if skipped > 0 {
        note(format_args!("Damaged lines skipped: {skipped}."));
    }
    if history.is_empty() && history.propagation.stations.is_empty() {
        return Err(Failure::Setup(format!(
            "{} has no channel figures; give a recording, or a log made with --log",
            path.display()
        )));
    }
    if args.json || args.csv { Ok(()) } else { print(report::of_log(history)) }
}
