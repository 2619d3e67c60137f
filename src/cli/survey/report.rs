//! What `survey` prints.

use serde::Serialize;

use super::history::{History, Series};
use crate::station::logbook::{Entry, Record, utc};
use crate::survey::{Figures, advice};
use crate::text::{clock, printable};

pub const CSV_HEADING: &str = "time_s,duration_s,utc,noise_dbfs,passband_low_hz,passband_high_hz,occupancy,busy_time,\
    clearest_hz,crashes_per_minute,carriers,carrier_hz,carrier_snr_db,doppler_spread_hz,fading_depth_db,hum_db,clipped,dropouts";
const MOST_CARRIERS: usize = 8;

/// Of the carriers, it gives the count and the strongest.
pub fn csv_row(entry: &Entry) -> Option<String> {
    let Record::Channel { duration_s, figures } = &entry.record else { return None };
    let carrier = figures.carriers.first();
    let values = [
        figures.noise_dbfs,
        figures.passband_low_hz,
        figures.passband_high_hz,
        figures.occupancy,
        figures.busy_time,
        figures.clearest_hz,
        figures.crashes_per_minute,
        Some(figures.carriers.len() as f32),
        carrier.map(|carrier| carrier.hz),
        carrier.map(|carrier| carrier.snr_db),
        carrier.map(|carrier| carrier.doppler_spread_hz),
        carrier.map(|carrier| carrier.fading_depth_db),
        figures.hum_db,
        Some(figures.clipped),
    ];
    let values = values.map(|value| value.map(|value| value.to_string()).unwrap_or_default()).join(",");
    Some(format!(
        "{},{duration_s},{},{values},{}",
        entry.time_s,
        entry.unix_s.map(utc).unwrap_or_default(),
        figures.dropouts
    ))
}

/// One interval, for someone who is watching.
pub fn line(entry: &Entry) -> Option<String> {
    let Record::Channel { figures, .. } = &entry.record else { return None };
    let Some(noise_dbfs) = figures.noise_dbfs else {
        return Some(format!("{}  no sound", clock(entry.time_s)));
    };
    let (percent, crashes, carriers) =
        (100.0 * figures.occupancy?, figures.crashes_per_minute?, figures.carriers.len());
    Some(format!(
        "{}  noise {noise_dbfs:.1} dBFS, {percent:.0}% occupied, {crashes:.0} crashes a minute, carriers: {carriers}",
        clock(entry.time_s)
    ))
}

pub fn summary_json(figures: &Figures, audio_s: f64) -> String {
    #[derive(Serialize)]
    struct Summary<'a> {
        event: &'a str,
        audio_s: f64,
        #[serde(flatten)]
        figures: &'a Figures,
        advice: Vec<String>,
    }
    let summary = Summary {
        event: "summary",
        audio_s: (audio_s * 1e3).round() / 1e3,
        figures,
        advice: advice(figures),
    };
    serde_json::to_string(&summary).expect("the keys are strings")
}

pub fn summary(figures: &Figures, audio_s: f64) -> String {
    let mut rows = vec![("Audio", Some(clock(audio_s.round())))];
    rows.extend(figures.rows());
    let mut lines: Vec<String> =
        rows.into_iter().filter_map(|(label, value)| Some(format!("{label:10}{}", value?))).collect();
    for carrier in figures.carriers.iter().take(MOST_CARRIERS) {
        lines.push(format!(
            "Carrier   {:.1} Hz, SNR {:.1} dB, Doppler spread {:.2} Hz, fading {:.0} dB",
            carrier.hz, carrier.snr_db, carrier.doppler_spread_hz, carrier.fading_depth_db
        ));
    }
    if let Some(more @ 1..) = figures.carriers.len().checked_sub(MOST_CARRIERS) {
        lines.push(format!("          and {more} weaker"));
    }
    [lines, vec![String::new()], advice(figures)].concat().join("\n")
}

/// Where the radio has been, if that is known.
pub fn dials(history: &History) -> Option<String> {
    let dial = |(&hz, mode): (&u64, &Option<String>)| {
        format!(
            "{} kHz{}",
            crate::text::kilohertz(hz),
            mode.as_ref().map(|mode| format!(" {}", printable(mode))).unwrap_or_default()
        )
    };
    (!history.dials.is_empty())
        .then(|| format!("Dial      {}", history.dials.iter().map(dial).collect::<Vec<_>>().join(", ")))
}

/// A log, hour by hour, and who was heard.
pub fn of_log(history: &History) -> String {
    let mut lines = Vec::new();
    if let Some((first, last)) =
        history.points().next().zip(history.points().next_back()).filter(|_| history.is_dated)
    {
        lines.push(format!("From {} to {}.\n", utc(first.start_s as u64), utc(last.end_s as u64)));
    }
    lines.push(format!(
        "{:8}  noise dBFS  occupied %  crashes/min  carrier dB  Doppler Hz",
        if history.is_dated { "hour UTC" } else { "hour" }
    ));
    for (hour, point) in
        history.hours.iter().enumerate().filter(|(_, point)| point.value(Series::NoiseDbfs).is_some())
    {
        let cell = |series, scale: f64| {
            point.value(series).map_or("-".into(), |value| format!("{:.1}", scale * value))
        };
        lines.push(format!(
            "{hour:02}      {:>12}{:>12}{:>13}{:>12}{:>12}",
            cell(Series::NoiseDbfs, 1.0),
            cell(Series::Occupancy, 100.0),
            cell(Series::CrashesPerMinute, 1.0),
            cell(Series::CarrierSnrDb, 1.0),
            cell(Series::DopplerSpreadHz, 1.0),
        ));
    }
    let (listed, unlisted) = (history.stations.len(), history.unlisted.len());
    lines.push(format!("\nLinks: {}. Stations heard: {}.", history.links, listed + unlisted));
    lines.extend((unlisted > 0).then(|| format!("These are the first {listed}:")));
    lines.extend(history.stations.iter().map(|(call, (count, best_db))| {
        format!("{:12}{count:6} times, at best {best_db:.0} dB", printable(call))
    }));
    lines.extend(dials(history));
    lines.extend(super::frequencies::text(&history.propagation));
    lines.join("\n")
}
