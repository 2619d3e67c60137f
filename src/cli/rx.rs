//! `codem rx`: decodes a recording flat out, or a sound card live.

mod data;
mod report;
mod sides;
mod stream;

use std::path::PathBuf;

use data::Data;
use sides::Sides;

use super::listen::Listen;
use super::{About, Failure, Outcome, note, print, progress};
use crate::audio::{Input, Side};
use crate::dsp::seconds;
use crate::link::broadcast::{self, Assembler};
use crate::modem::{Event, Service};
use crate::sim::{ErrorPattern, pattern_table};
use crate::station::tally::Tally;
use crate::stop::Stop;

#[derive(clap::Args)]
pub struct Args {
    /// Write the data here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print one JSON object a line for every event
    #[arg(long)]
    json: bool,
    /// For the test pattern, tabulate runs, bursts and guard spaces of its errors
    #[arg(long)]
    error_patterns: bool,
    #[command(flatten)]
    listen: Listen,
}

pub fn run(args: Args) -> Outcome {
    let mut input = args.listen.open(Side::Both)?;
    let data = Data::open(args.output.as_deref(), args.json)?;
    if let Some(receiver) = args.listen.stream()? {
        return stream::run(&args, input, receiver, data);
    }
    let patterns = args.error_patterns.then(Default::default);
    let mut session = Session {
        json: args.json,
        data,
        tally: Tally::default(),
        files: Assembler::default(),
        patterns,
        lost: None,
    };
    let mut sides = Sides::new(args.listen.options());
    let is_live = args.listen.device.is_some() || input.source().seconds().is_none();
    let read = read_all(&args.listen, &mut input, |tracks| {
        sides.push(tracks, is_live).iter().try_for_each(|event| session.take(event))
    });
    // What was decoded before a read error is still delivered.
    sides.finish().iter().try_for_each(|event| session.take(event))?;
    let delivered = session.finish(*read.as_ref().unwrap_or(&0), input.source().overruns());
    read.and(delivered)
}

/// Hands every piece of the audio to `take`, with progress, and returns its length in samples.
fn read_all(
    listen: &Listen,
    input: &mut Input,
    mut take: impl FnMut(Vec<Vec<f32>>) -> Outcome,
) -> Outcome<u64> {
    const PROGRESS_FROM_S: f64 = 120.0;
    let stop = if listen.device.is_some() { Stop::on_signals()? } else { Stop::default() };
    let bar = match input.source().seconds() {
        Some(total_s) if total_s >= PROGRESS_FROM_S => progress::bar(Some(total_s as u64)),
        _ => indicatif::ProgressBar::hidden(),
    };
    let mut read_samples = 0;
    while let Some(tracks) = input.read().reading(listen.name())?.filter(|_| !stop.is_asked()) {
        read_samples += tracks[0].len() as u64;
        bar.set_position(seconds(read_samples) as u64);
        take(tracks)?;
    }
    Ok(read_samples)
}

/// Turns events into output.
struct Session {
    json: bool,
    data: Data,
    tally: Tally,
    files: Assembler,
    /// The errors before and after decoding, if they were asked for.
    patterns: Option<[ErrorPattern; 2]>,
    /// Why the last file that failed did so.
    lost: Option<String>,
}

impl Session {
    fn take(&mut self, event: &Event) -> Outcome {
        self.tally.add(event);
        if self.json {
            report::json(event).map_or(Ok(()), print)?;
        } else if let Some(line) = report::line(event) {
            note(line);
        }
        let Event::Burst(burst) = event else { return Ok(()) };
        if let (Some([raw, decoded]), Some(errors)) = (&mut self.patterns, &burst.errors) {
            raw.add(&errors.raw);
            decoded.add(&errors.decoded);
        }
        match (burst.announcement.service, burst.payload()) {
            (Service::Packet, Some(packet)) => {
                self.data.write(format!("{}\n", hex::encode(packet)).as_bytes())
            }
            (Service::File, Some(piece)) => {
                let outcomes = self.files.push(burst.announcement.tag, &piece);
                outcomes.into_iter().try_for_each(|outcome| self.take_file(outcome))
            }
            _ => Ok(()),
        }
    }

    fn take_file(&mut self, outcome: broadcast::Outcome) -> Outcome {
        if self.json {
            print(report::file_json(&outcome))?;
        }
        self.lost = Some(match outcome {
            broadcast::Outcome::Whole(file) => {
                note(format_args!("Received a whole file of {} bytes.", file.len()));
                return self.data.write(&file);
            }
            broadcast::Outcome::NewerFormat => {
                "a later release of codem sent this file; upgrade to read it".into()
            }
            broadcast::Outcome::Incomplete { received_bytes, total_bytes: None, .. } => {
                format!("the file is incomplete: {received_bytes} bytes arrived, but not its start")
            }
            broadcast::Outcome::Incomplete { content, received_bytes, total_bytes: Some(total_bytes) } => {
                let kept = self.data.keep_partial(&content)?;
                let kept =
                    kept.map(|path| format!("; they are in {}, with zeros for the rest", path.display()));
                let kept = kept.unwrap_or_default();
                format!("the file is incomplete: {received_bytes} of {total_bytes} bytes arrived{kept}")
            }
        });
        Ok(())
    }

    fn finish(mut self, audio_samples: u64, overruns: u64) -> Outcome {
        self.files.finish().into_iter().try_for_each(|outcome| self.take_file(outcome))?;
        self.data.finish()?;
        if let Some([raw, decoded]) = &self.patterns {
            let table = pattern_table(&[("raw", raw), ("decoded", decoded)]);
            print(if self.json { report::patterns_json(&table)? } else { table.to_string() })?;
        }
        let (tally, audio_s) = (self.tally, seconds(audio_samples));
        if self.json {
            print(report::summary_json(&tally, audio_s, overruns))?;
        } else {
            report::summary_lines(&tally, audio_s, overruns).iter().for_each(note);
        }
        match self.lost {
            Some(cause) => Err(Failure::NotDelivered(cause)),
            None if tally.packets > 0 || tally.before_decoding.bits > 0 => Ok(()),
            None if tally.bursts > 0 => {
                Err(Failure::NotDelivered("no burst arrived whole; the sender needs a slower mode".into()))
            }
            None => Err(Failure::NotDelivered(
                "nothing was decoded; check the tuning, or try --sideband lower or --centre".into(),
            )),
        }
    }
}
