//! What `rx` says about each event: a JSON object for programs, or a line for people.

use serde::Serialize;
use serde_json::{Value, json};

use crate::app::one_way::Outcome;
use crate::dsp::seconds;
use crate::modem::CENTRE_HZ;
use crate::modem::packet::{Reception, Verdict, ax25};
use crate::modem::rtty::RttySignal;
use crate::modem::{Event, Quality, Service};
use crate::sim::Table;
use crate::station::stream::Piece;
use crate::station::tally::{BlockCounts, ErrorCount, Tally};

/// An object whose `event` comes first, for those who read the lines by eye.
pub fn object(event: &str, parts: &[Value]) -> String {
    #[derive(Serialize)]
    struct Line<'a> {
        event: &'a str,
        #[serde(flatten)]
        fields: serde_json::Map<String, Value>,
    }
    let fields = parts.iter().filter_map(Value::as_object).flatten().filter(|(_, value)| !value.is_null());
    let fields = fields.map(|(key, value)| (key.clone(), value.clone())).collect();
    serde_json::to_string(&Line { event, fields }).expect("the keys are strings")
}

pub fn rounded(value: impl Into<f64>) -> f64 {
    (value.into() * 1000.0).round() / 1000.0
}

pub fn measurements(start_sample: u64, quality: &Quality) -> Value {
    json!({
        "time_s": rounded(seconds(start_sample)),
        "snr_db": rounded(quality.snr_db),
        "offset_hz": rounded(quality.offset_hz),
        "effective_snr_db": quality.effective_snr_db.map(rounded),
        "clock_ppm": quality.clock_ppm.map(rounded),
        "delay_spread_ms": quality.delay_spread_ms.map(rounded),
        "doppler_spread_hz": quality.doppler_spread_hz.map(rounded),
    })
}

fn service_name(service: Service) -> &'static str {
    match service {
        Service::Packet => "packet",
        Service::File => "file",
        Service::LinkSetup => "link-setup",
        Service::LinkData => "link-data",
        Service::Kiss => "kiss",
        Service::Bulletin => "bulletin",
        Service::TestPattern => "test-pattern",
    }
}

pub fn json(event: &Event) -> Option<String> {
    Some(match event {
        Event::Burst(burst) => {
            let (header, payload, errors) = (burst.announcement, burst.payload(), burst.errors.as_ref());
            let fields = json!({
                "mode": header.mode.name(),
                "service": service_name(header.service),
                "bytes": payload.as_ref().map_or(header.layout.payload_bytes, Vec::len),
                "centre_hz": rounded(CENTRE_HZ + f64::from(burst.quality.offset_hz)),
                "hex": payload.as_ref().map(hex::encode),
                "before_decoding": errors.map(|errors| ErrorCount::of(&errors.raw)),
                "after_decoding": errors.map(|errors| ErrorCount::of(&errors.decoded)),
            });
            let name = if payload.is_some() { "packet" } else { "damaged" };
            object(
                name,
                &[measurements(header.start_sample, &burst.quality), json!(BlockCounts::of(burst)), fields],
            )
        }
        Event::Control(heard) => {
            let word = json!({ "word": format!("{:09x}", heard.control.word) });
            object("control", &[measurements(heard.start_sample, &heard.quality), word])
        }
        Event::Unknown { start_sample } => {
            object("unknown", &[json!({ "time_s": rounded(seconds(*start_sample)) })])
        }
        Event::Started(_) | Event::Preview(_) | Event::Early(_) => return None,
    })
}

pub fn file_json(outcome: &Outcome, path: Option<&String>) -> String {
    let (whole, received_bytes, bytes) = match outcome {
        Outcome::Whole(file) => (true, file.len(), Some(file.len())),
        Outcome::Incomplete { received_bytes, total_bytes, .. } => (false, *received_bytes, *total_bytes),
        Outcome::NewerFormat => (false, 0, None),
    };
    object(
        "file",
        &[json!({ "whole": whole, "received_bytes": received_bytes, "bytes": bytes, "path": path })],
    )
}

/// A piece of a stream, dated by when it was decoded.
pub fn piece_json(piece: &Piece, heard_samples: u64) -> String {
    let (name, content) = match piece.signal {
        Some(RttySignal { mark_hz, space_hz, baud }) => {
            let text = String::from_utf8_lossy(&piece.bytes);
            (
                "text",
                json!({ "mode": "rtty", "centre_hz": rounded((mark_hz + space_hz) / 2.0), "text": text, "mark_hz": rounded(mark_hz), "space_hz": rounded(space_hz), "baud": baud }),
            )
        }
        None => ("raw", json!({ "hex": hex::encode(&piece.bytes), "rejected": piece.words.rejected })),
    };
    let mut measured = measurements(heard_samples, &piece.quality);
    if piece.signal.is_some() {
        // RTTY has no nominal frequency to be off.
        measured["offset_hz"] = Value::Null;
    }
    object(name, &[measured, content])
}

pub fn frame_json(frame: &Reception) -> String {
    let bytes = frame.verdict.bytes();
    let fields = json!({
        "mode": frame.mode.name(),
        "service": "ax25",
        "framing": frame.framing.name(),
        "centre_hz": rounded(frame.centre_hz),
        "confidence": rounded(frame.confidence),
        "corrected_bits": frame.verdict.corrected_bits(),
        "bytes": bytes.map(<[u8]>::len),
        "hex": bytes.map(hex::encode),
        "text": bytes.map(ax25::monitor_line),
    });
    let counts = json!(BlockCounts::of_frame(&frame.verdict));
    let name = if bytes.is_some() { "packet" } else { "damaged" };
    object(name, &[measurements(frame.samples.start, &frame.quality), counts, fields])
}

pub fn frame_line(frame: &Reception) -> String {
    let what = match &frame.verdict {
        Verdict::Good { bytes, .. } => ax25::monitor_line(bytes),
        Verdict::Rejected => "(a frame too doubtful to check)".into(),
        Verdict::Failed => "(a frame that failed its check)".into(),
    };
    let (time_s, snr_db) = (seconds(frame.samples.start), frame.quality.snr_db);
    format!("{time_s:8.1} s  {} {:5.0} Hz {snr_db:5.1} dB  {what}", frame.mode, frame.centre_hz)
}

pub fn patterns_json(table: &Table) -> serde_json::Result<String> {
    Ok(object("error-patterns", &[json!({ "table": serde_json::from_str::<Value>(&table.to_json())? })]))
}

pub fn summary_json(tally: &Tally, audio_s: f64, overruns: u64) -> String {
    object("summary", &[json!(tally), json!({ "audio_s": rounded(audio_s), "overruns": overruns })])
}

pub fn line(event: &Event) -> Option<String> {
    let (start_sample, quality, name, what) = match event {
        Event::Burst(burst) => {
            let (header, counts) = (burst.announcement, BlockCounts::of(burst));
            let (service, bytes) = (
                service_name(header.service),
                burst.payload().map_or(header.layout.payload_bytes, |payload| payload.len()),
            );
            let what = format!("{service}, {bytes} bytes, {} of {} blocks", counts.accepted, counts.blocks);
            (header.start_sample, &burst.quality, header.mode.name(), what)
        }
        Event::Control(heard) => (heard.start_sample, &heard.quality, "control", String::new()),
        Event::Unknown { start_sample } => {
            return Some(format!("{:8.1} s  a burst from a later release of codem", seconds(*start_sample)));
        }
        Event::Started(_) | Event::Preview(_) | Event::Early(_) => return None,
    };
    let spread =
        |value: Option<f32>, unit| value.map_or(" ".repeat(8), |value| format!("{value:5.1} {unit}"));
    Some(format!(
        "{:8.1} s  {name:13}{:5.1} dB {:+6.1} Hz  spread{}{}  {what}",
        seconds(start_sample),
        quality.snr_db,
        quality.offset_hz,
        spread(quality.delay_spread_ms, "ms"),
        spread(quality.doppler_spread_hz, "Hz"),
    ))
}

pub fn summary_lines(tally: &Tally, audio_s: f64, overruns: u64) -> Vec<String> {
    let BlockCounts { accepted, corrected, rejected, failed, .. } = tally.blocks;
    let mut lines = vec![format!(
        "{audio_s:.1} s of audio: {} of {} bursts whole; blocks {accepted} accepted ({corrected} corrected), \
         {rejected} rejected, {failed} failed.",
        tally.packets, tally.bursts
    )];
    for (when, count) in [("before", tally.before_decoding), ("after", tally.after_decoding)] {
        let ErrorCount { errors, bits } = count;
        lines.extend(
            count.rate().map(|rate| format!("Bit errors {when} decoding: {errors} of {bits} ({rate:.2e}).")),
        );
    }
    if overruns > 0 {
        lines.push(format!("The sound card overran {overruns} times; the computer was too busy."));
    }
    lines
}
