//! `codem rx`: decodes a recording flat out, or a sound card live.

mod ardop;
mod args;
mod data;
mod packets;
mod report;
mod stream;

pub use args::Args;
use data::Data;

use super::guards::refuse_overwriting;
use super::reading::{Extent, read_all};
use super::{Failure, Outcome, note, print};
use crate::app::bulletin::{Collector, Content};
use crate::app::one_way::{self, Assembler};
use crate::audio::Side;
use crate::dsp::seconds;
use crate::modem::{Event, Service};
use crate::sim::{ErrorPattern, pattern_table};
use crate::station::pipeline::{Pipeline, Report};
use crate::station::tally::Tally;

pub fn run(args: Args) -> Outcome {
    refuse_overwriting(args.listen.sound.audio.as_deref(), args.output.as_deref())?;
    let input = args.listen.open(Side::Both)?;
    let data = Data::open(args.output.as_deref(), args.json)?;
    if args.listen.is_ardop() {
        return ardop::run(&args, input, data);
    }
    if let Some(mode) = args.listen.packet_mode() {
        return packets::run(&args, input, mode, data);
    }
    if let Some(receiver) = args.listen.stream()? {
        return stream::run(&args, input, receiver, data);
    }
    let patterns = args.error_patterns.then(Default::default);
    let mut session = Session {
        json: args.json,
        data,
        tally: Tally::default(),
        files: Assembler::default(),
        bulletins: Collector::default(),
        patterns,
        lost: None,
    };
    let mut receiver = Pipeline::new(args.listen.options(), input.is_stereo());
    let is_live = args.listen.sound.device.is_some() || input.source().seconds().is_none();
    let mut extent = Extent::default();
    let read = read_all(args.listen.sound.name(), input, &mut extent, |mut tracks, _| {
        let left = tracks.remove(0);
        session.take_all(receiver.push(left, tracks.pop().unwrap_or_default()))?;
        session.take_all(if is_live { receiver.drain() } else { Vec::new() })
    });
    // What was decoded before a read error is still delivered.
    session.take_all(receiver.finish())?;
    let delivered = session.finish(extent);
    read.and(delivered)
}

/// Turns events into output.
struct Session {
    json: bool,
    data: Data,
    tally: Tally,
    files: Assembler,
    bulletins: Collector,
    /// The errors before and after decoding, if they were asked for.
    patterns: Option<[ErrorPattern; 2]>,
    /// Why the last file that failed did so.
    lost: Option<String>,
}

impl Session {
    fn take_all(&mut self, reports: Vec<Report>) -> Outcome {
        reports.iter().flat_map(|report| &report.events).try_for_each(|event| self.take(event))
    }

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
        if let Some(Content { author, name, file, .. }) = self.bulletins.push(burst) {
            note(format_args!("A bulletin from {author}: {name}."));
            return self.take_file(one_way::Outcome::Whole(file));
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

    fn take_file(&mut self, outcome: one_way::Outcome) -> Outcome {
        if self.json {
            print(report::file_json(&outcome))?;
        }
        self.lost = Some(match outcome {
            one_way::Outcome::Whole(file) => {
                let place =
                    if self.data.has_data { " It follows the earlier data in the output." } else { "" };
                note(format_args!("Received a whole file of {} bytes.{place}", file.len()));
                return self.data.write(&file);
            }
            one_way::Outcome::NewerFormat => {
                "a later release of codem sent this file; upgrade to read it".into()
            }
            one_way::Outcome::Incomplete { received_bytes, total_bytes: None, .. } => {
                format!("the file is incomplete: {received_bytes} bytes arrived, but not its start")
            }
            one_way::Outcome::Incomplete { content, received_bytes, total_bytes: Some(total_bytes) } => {
                let kept = self.data.keep_partial(&content)?;
                let kept =
                    kept.map(|path| format!("; they are in {}, with zeros for the rest", path.display()));
                let kept = kept.unwrap_or_default();
                format!("the file is incomplete: {received_bytes} of {total_bytes} bytes arrived{kept}")
            }
        });
        Ok(())
    }

    fn finish(mut self, Extent { samples: audio_samples, overruns }: Extent) -> Outcome {
        self.files.finish().into_iter().try_for_each(|outcome| self.take_file(outcome))?;
        if self.bulletins.has_unfinished() {
            self.lost = Some("too little of a bulletin was heard; its sender could use a lower --snr".into());
        }
        if self.data.is_named_and_empty() && self.lost.is_none() && self.tally.packets > 0 {
            note("No output was written: the bursts held no file or bare packet. --json shows them.");
        }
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
            None if audio_samples == 0 => Err(Failure::NotDelivered("there was no audio to decode".into())),
            None => Err(Failure::NotDelivered(
                "nothing was decoded; check the tuning, or try --sideband lower, --centre, --raw, or --mode ardop, afsk300, bpsk300 or rtty".into(),
            )),
        }
    }
}
