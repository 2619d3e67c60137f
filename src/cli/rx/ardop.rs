//! `rx --mode ardop`: every ARDOP frame, whoever it is for.

use serde_json::json;

use super::args::Args;
use super::report;
use super::traffic::Outlet;
use crate::audio::Input;
use crate::cli::reading::{Extent, read_all};
use crate::cli::{Failure, Outcome, note, print};
use crate::dsp::seconds;
use crate::modem::CENTRE_HZ;
use crate::modem::ardop::{self, Event, Frame, Kind, Receiver, Reception};
use crate::station::tally::{BlockCounts, Tally};
use crate::traffic::Traffic;

pub fn run(args: &Args, input: Input, mut outlet: Outlet) -> Outcome {
    let mut traffic = Traffic::default();
    let (mut receiver, mut tally) = (Receiver::new(args.listen.options()), Tally::default());
    let mut last_data: Option<Frame> = None;
    let mut take = |event: Event| {
        let Event::Heard(heard) = event else { return Ok(()) };
        tally.add_ardop(&heard);
        if args.json {
            print(json(&heard))?;
        }
        outlet.remark(line(&heard));
        traffic.handle_ardop(&heard);
        outlet.take(traffic.take(), false)?;
        match heard.frame {
            Some(frame)
                if matches!(frame.header.kind, Kind::Data { .. }) && last_data.as_ref() != Some(&frame) =>
            {
                outlet.data.write(format!("{}\n", hex::encode(&last_data.insert(frame).payload)).as_bytes())
            }
            _ => Ok(()),
        }
    };
    let mut extent = Extent::default();
    let read = read_all(args.listen.sound.name(), input, &mut extent, |tracks, _| {
        receiver.push(&tracks[0]).into_iter().try_for_each(&mut take)
    });
    receiver.finish().into_iter().try_for_each(&mut take)?;
    traffic.finish(extent.samples);
    outlet.take(traffic.take(), false)?;
    outlet.data.finish()?;
    let (audio_s, whole, all) =
        (seconds(extent.samples), tally.packets + tally.controls, tally.bursts + tally.controls);
    if args.json {
        print(report::summary_json(&tally, audio_s, extent.overruns))?;
    } else {
        note(format_args!("{audio_s:.1} s of audio: {whole} of {all} ARDOP frames whole."));
    }
    read?;
    match (whole, all) {
        (0, 0) => {
            Err(Failure::NotDelivered("no ARDOP frame was found; check the sideband and the dial".into()))
        }
        (0, _) => Err(Failure::NotDelivered(
            "no frame arrived whole; the signal is too weak, distorted or cut short".into(),
        )),
        _ => Ok(()),
    }
}

/// A frame as an object for programs.
pub fn json(heard: &Reception) -> String {
    let (frame, kind) = (heard.frame.as_ref(), heard.header.kind);
    let (calls, identity) = (frame.and_then(Frame::calls), frame.and_then(Frame::identity));
    let fields = json!({
        "mode": ardop::NAME,
        "service": ardop::NAME,
        "frame": kind.to_string(),
        "session": heard.header.session,
        "centre_hz": report::rounded(CENTRE_HZ + f64::from(heard.quality.offset_hz)),
        "quality": match kind {
            Kind::Ack { quality } | Kind::Nak { quality } => Some(quality),
            _ => None,
        },
        "from": heard.sender().map(|call| call.to_string()),
        "to": calls.map(|calls| calls.1.to_string()),
        "grid": identity.map(|identity| identity.1.to_string()),
        "combined": heard.is_combined,
        "bytes": frame.map(|frame| frame.payload.len()),
        "hex": frame.map(|frame| hex::encode(&frame.payload)),
    });
    let name = if frame.is_some() { "packet" } else { "damaged" };
    report::object(
        name,
        &[
            report::measurements(heard.samples.start, &heard.quality),
            json!(BlockCounts::of_ardop(heard)),
            fields,
        ],
    )
}

/// A frame as a line for people.
pub fn line(heard: &Reception) -> String {
    let (time_s, quality) = (seconds(heard.samples.start), &heard.quality);
    format!(
        "{time_s:8.1} s  ardop {:5.1} dB {:+6.1} Hz  session {:02X}  {heard}",
        quality.snr_db, quality.offset_hz, heard.header.session
    )
}
