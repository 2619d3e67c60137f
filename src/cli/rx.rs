//! `codem rx`: decodes a recording flat out, or a sound card live.

mod ardop;
mod args;
mod data;
mod packets;
mod report;
mod stream;
mod traffic;

pub use args::Args;
use data::Data;
use traffic::Outlet;

use super::guards::refuse_overwriting;
use super::reading::{Extent, read_all};
use super::{Failure, Outcome, note, print};
use crate::audio::Side;
use crate::dsp::seconds;
use crate::modem::rtty::RttySignal;
use crate::modem::{Event, Service};
use crate::sim::{ErrorPattern, pattern_table};
use crate::station::others::{Heard, Others};
use crate::station::pipeline::{Pipeline, Report};
use crate::station::tally::Tally;
use crate::traffic::Traffic;

pub fn run(args: Args) -> Outcome {
    refuse_overwriting(args.listen.sound.audio.as_deref(), args.output.as_deref())?;
    let input = args.listen.open(Side::Both)?;
    let data = Data::open(args.output.as_deref(), args.json)?;
    let (packet_mode, stream) = (args.listen.packet_mode(), args.listen.stream()?);
    if args.folder.is_some() && (packet_mode.is_some() || stream.is_some()) {
        return Err(Failure::Setup(
            "this mode carries no files; use --mode all with --folder, or give -o".into(),
        ));
    }
    if let Some(mode) = packet_mode {
        return packets::run(&args, input, mode, data);
    }
    if let Some(receiver) = stream {
        return stream::run(&args, input, receiver, data);
    }
    let outlet = Outlet::new(&args, data)?;
    if args.listen.is_ardop() {
        return ardop::run(&args, input, outlet);
    }
    let patterns = args.error_patterns.then(Default::default);
    let mut session = Session {
        args: &args,
        outlet,
        tally: Tally::default(),
        traffic: Traffic::default(),
        patterns,
        rtty: None,
    };
    let options = args.listen.options();
    let (blanks, mut others) = (options.blanker, Others::new(args.listen.others(false)));
    let mut receiver = Pipeline::new(options, input.is_stereo());
    let is_live = args.listen.sound.device.is_some() || input.source().seconds().is_none();
    let mut extent = Extent::default();
    let read = read_all(args.listen.sound.name(), input, &mut extent, |tracks, so_far| {
        let mut reports = receiver.push(tracks[0].clone(), tracks.get(1).cloned().unwrap_or_default());
        let heard = others.push(&tracks, blanks);
        reports.extend(if is_live || args.listen.is_all() { receiver.drain() } else { Vec::new() });
        session.take_all(reports)?;
        heard.into_iter().try_for_each(|heard| session.take_other(&heard, so_far.samples))
    });
    // What was decoded before a read error is still delivered.
    session.take_all(receiver.finish())?;
    others.finish().into_iter().try_for_each(|heard| session.take_other(&heard, extent.samples))?;
    let delivered = session.finish(extent);
    read.and(delivered)
}

/// Turns events into output.
struct Session<'a> {
    args: &'a Args,
    outlet: Outlet<'a>,
    tally: Tally,
    traffic: Traffic,
    /// The errors before and after decoding, if they were asked for.
    patterns: Option<[ErrorPattern; 2]>,
    /// The last RTTY station.
    rtty: Option<RttySignal>,
}

impl Session<'_> {
    fn take_all(&mut self, reports: Vec<Report>) -> Outcome {
        for report in reports {
            report.events.iter().try_for_each(|event| self.take(event))?;
            self.traffic.handle_time(report.heard_until);
        }
        self.outlet.take(self.traffic.take(), true)
    }

    fn take(&mut self, event: &Event) -> Outcome {
        self.tally.add(event);
        self.show(|| report::json(event), report::line(event))?;
        let Event::Burst(burst) = event else {
            self.traffic.handle_event(event);
            return Ok(());
        };
        if let (Some([raw, decoded]), Some(errors)) = (&mut self.patterns, &burst.errors) {
            raw.add(&errors.raw);
            decoded.add(&errors.decoded);
        }
        if burst.announcement.service == Service::Packet {
            let line = burst.payload().map(|packet| format!("{}\n", hex::encode(packet)));
            return line.map_or(Ok(()), |line| self.outlet.data.write(line.as_bytes()));
        }
        self.traffic.handle_event(event);
        self.outlet.take(self.traffic.take(), true)
    }

    fn take_other(&mut self, heard: &Heard, now: u64) -> Outcome {
        match heard {
            Heard::Frame(frame) => {
                self.tally.add_frame(frame);
                self.show(|| Some(report::frame_json(frame)), None)?;
            }
            Heard::Ardop(frame) => {
                self.tally.add_ardop(frame);
                self.show(|| Some(ardop::json(frame)), Some(ardop::line(frame)))?;
            }
            Heard::Stream(piece) => {
                let new = piece.signal.filter(|new| !self.rtty.is_some_and(|old| old.is_like(new)));
                self.rtty = new.or(self.rtty);
                let line = new.map(|signal| {
                    format!("{:8.1} s  RTTY, {signal}, {:.0} dB", seconds(now), piece.quality.snr_db)
                });
                self.show(|| Some(report::piece_json(piece, now)), line)?;
            }
        }
        heard.read_into(&mut self.traffic, now);
        self.outlet.take(self.traffic.take(), true)
    }

    fn show(&self, json: impl FnOnce() -> Option<String>, line: Option<String>) -> Outcome {
        line.into_iter().for_each(|line| self.outlet.remark(line));
        self.args.json.then(json).flatten().map_or(Ok(()), print)
    }

    fn finish(mut self, Extent { samples: audio_samples, overruns }: Extent) -> Outcome {
        self.traffic.finish(audio_samples);
        self.outlet.take(self.traffic.take(), true)?;
        if self.traffic.bulletins.has_unfinished() {
            self.outlet
                .lose(None, "too little of a bulletin was heard; its sender could use a lower --snr".into());
        }
        let lost = self.outlet.last_loss();
        if self.outlet.data.is_named_and_empty() && lost.is_none() && self.tally.packets > 0 {
            note("No output was written: the bursts held no text, file or bare packet. --json shows them.");
        }
        self.outlet.data.finish()?;
        if let Some([raw, decoded]) = &self.patterns {
            let table = pattern_table(&[("raw", raw), ("decoded", decoded)]);
            print(if self.args.json { report::patterns_json(&table)? } else { table.to_string() })?;
        }
        let (tally, audio_s) = (self.tally, seconds(audio_samples));
        if self.args.json {
            print(report::summary_json(&tally, audio_s, overruns))?;
        } else {
            report::summary_lines(&tally, audio_s, overruns).iter().for_each(note);
        }
        match lost {
            Some(cause) => Err(Failure::NotDelivered(cause)),
            None if tally.packets > 0 || tally.before_decoding.bits > 0 || self.rtty.is_some() => Ok(()),
            None if tally.bursts > 0 => {
                Err(Failure::NotDelivered("no burst arrived whole; the sender needs a slower mode".into()))
            }
            None if audio_samples == 0 => Err(Failure::NotDelivered("there was no audio to decode".into())),
            None => Err(Failure::NotDelivered(
                "nothing was decoded; check the tuning, or try --sideband lower, --centre, --raw, or --mode all".into(),
            )),
        }
    }
}
