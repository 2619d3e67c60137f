//! The choice of data format. The sender alone makes it, by climbing a ladder when the receiver
//! reports a high quality and descending on NAKs. So there are two halves: our own climbing, and
//! the reports that steer the other station to what our receiver can read.

use super::settings::Settings;
use crate::dsp::seconds;
use crate::modem::ardop::{Bandwidth, Format, Margin};

/// Type codes from sturdiest to fastest, each with the mean quality above which a sender leaves it
/// upward. They are ardopcf's, with 4FSK.200.50S added below the two widest.
const LADDERS: [&[(u8, u8)]; 4] = [
    &[(0x48, 82), (0x42, 84), (0x40, 84), (0x44, 85), (0x46, 100)],
    &[(0x48, 80), (0x42, 84), (0x40, 84), (0x50, 75), (0x52, 79), (0x54, 100)],
    &[(0x48, 80), (0x4c, 80), (0x4a, 80), (0x50, 80), (0x60, 80), (0x62, 75), (0x64, 100)],
    &[(0x48, 80), (0x4c, 80), (0x4a, 80), (0x50, 80), (0x60, 76), (0x70, 85), (0x72, 75), (0x74, 100)],
];
const FM_LADDER: &[(u8, u8)] = &[(0x4c, 60), (0x4a, 85), (0x7c, 85), (0x7a, 100)];
/// The rung that stock modems open on, in each of the four ladders.
const OPENINGS: [usize; 4] = [2, 3, 4, 4];
/// The quality that holds every sender on its rung. One report of 100 then lifts the mean over every threshold.
const HOLD: u8 = 74;
const CLIMB: u8 = 100;
/// What a frame's leader, header and answer add to its body, and what waiting to repeat it adds more.
const OVERHEAD_S: f32 = 1.5;
const REPEAT_WAIT_S: f32 = 1.2;
/// The weight of the newest frame in the receiver's forecasts.
const FORECAST_WEIGHT: f32 = 0.35;
/// The sender's record of a rung: where it starts, the weight of each frame, and the least that the
/// rung below is expected to do. These and the next three were tuned against ardopcf on `regional`.
const FIRST_SUCCESS: f32 = 0.6;
const SUCCESS_WEIGHT: f32 = 0.25;
const LOWER_SUCCESS: f32 = 0.75;
/// It climbs this far under a stock sender's threshold after two ACKs, and this far over it after one.
const BOLDNESS: f32 = 5.0;
/// It descends after so many NAKs in a row, or after two that end under this quality.
const MOST_NAKS: u32 = 4;
const HOPELESS: u8 = 60;

/// The time that a frame and its answer take.
fn frame_s(format: Format) -> f32 {
    seconds(format.body_samples() as u64) as f32 + OVERHEAD_S
}

/// Bytes a second, if no frame fails.
fn top_speed(format: Format) -> f32 {
    format.payload_bytes() as f32 / frame_s(format)
}

fn formats(ladder: &[(u8, u8)]) -> impl Iterator<Item = (Format, u8)> {
    ladder.iter().filter_map(|&(code, quality)| Some((Format::of(code)?, quality)))
}

struct Rung {
    format: Format,
    leave_above: u8,
    /// The share of its recent frames that were read.
    success: f32,
    /// The ACKs in a row that it takes to climb to it. Each failed visit raises that.
    entry_acks: u32,
}

/// The sender's half.
pub struct Climber {
    rungs: Vec<Rung>,
    rung: usize,
    mean_quality: Option<f32>,
    acks: u32,
    naks: u32,
}

impl Climber {
    /// `snr_db` is how well the other station is heard, which is the only hint of how well it hears.
    pub fn new(bandwidth: Bandwidth, settings: &Settings, snr_db: f32) -> Self {
        let is_fm = settings.uses_600_baud && bandwidth == Bandwidth::Hz2000;
        let (ladder, opening) =
            if is_fm { (FM_LADDER, 2) } else { (LADDERS[bandwidth as usize], OPENINGS[bandwidth as usize]) };
        let rungs: Vec<Rung> = formats(ladder)
            .filter(|(format, _)| format.is_fsk() || !settings.is_fsk_only)
            .map(|(format, leave_above)| Rung { format, leave_above, success: FIRST_SUCCESS, entry_acks: 1 })
            .collect();
        // Each rung costs a stock receiver about 3 dB, and it reads the opening one from about 12 dB.
        let rung = opening.saturating_sub(((14.0 - snr_db) / 4.0) as usize).min(rungs.len() - 1);
        Self { rungs, rung, mean_quality: None, acks: 0, naks: 0 }
    }

    /// The format of the present rung.
    pub fn format(&self) -> Format {
        self.rungs[self.rung].format
    }

    /// The format for the next frame when so much is queued: a lower rung, if that holds it all and is no longer.
    pub fn format_for(&self, bytes: usize) -> Format {
        let lower = self.rungs[..=self.rung].iter().map(|rung| rung.format);
        // Bodies within 100 ms count as equal, and then the sturdier wins.
        let best = lower
            .filter(|format| format.payload_bytes() >= bytes)
            .min_by_key(|format| format.body_samples() / 1200);
        best.unwrap_or(self.format())
    }

    /// A frame in this format was acknowledged.
    pub fn handle_ack(&mut self, format: Format, quality: u8) {
        self.naks = 0;
        if format != self.format() {
            return;
        }
        self.acks += 1;
        let (mean, rung) = (self.average(quality), &mut self.rungs[self.rung]);
        rung.success += SUCCESS_WEIGHT * (1.0 - rung.success);
        if self.acks >= 4 {
            rung.entry_acks = 1;
        }
        // One report is enough only if it is well clear of the threshold.
        let is_good = mean > f32::from(rung.leave_above) + if self.acks > 1 { -BOLDNESS } else { BOLDNESS };
        if is_good && self.rungs.get(self.rung + 1).is_some_and(|next| self.acks >= next.entry_acks) {
            self.shift(self.rung + 1);
        }
    }

    /// A frame in this format was not read. Returns whether it should be cut again for a lower rung.
    pub fn handle_nak(&mut self, format: Format, quality: u8) -> bool {
        self.average(quality);
        (self.acks, self.naks) = (0, self.naks + 1);
        let used = self.rungs.iter().position(|rung| rung.format == format).unwrap_or(self.rung);
        self.rungs[used].success *= 1.0 - SUCCESS_WEIGHT;
        let speed =
            |rung: &Rung, least_success: f32| rung.success.max(least_success) * top_speed(rung.format);
        let is_beaten = || speed(&self.rungs[used], 0.0) < speed(&self.rungs[used - 1], LOWER_SUCCESS);
        let is_hopeless = quality < HOPELESS && self.naks > 1;
        let must_descend = used > 0 && (self.naks >= MOST_NAKS || is_hopeless || is_beaten());
        if must_descend {
            self.rungs[used].entry_acks = (self.rungs[used].entry_acks + 1).min(5);
            self.shift(used - 1);
        }
        must_descend
    }

    fn average(&mut self, quality: u8) -> f32 {
        let quality = f32::from(quality);
        *self.mean_quality.insert(self.mean_quality.map_or(quality, |mean| (mean + quality) / 2.0))
    }

    fn shift(&mut self, rung: usize) {
        self.rungs[rung].success = self.rungs[rung].success.max(FIRST_SUCCESS);
        (self.rung, self.mean_quality, self.acks, self.naks) = (rung, None, 0, 0);
    }
}

/// The receiver's half.
pub struct Steering {
    /// For each rung: the chance that a frame is read at the first try, and by the second.
    forecasts: Vec<(Format, Option<[f32; 2]>)>,
}

impl Steering {
    pub fn new(bandwidth: Bandwidth) -> Self {
        Self { forecasts: formats(LADDERS[bandwidth as usize]).map(|(format, _)| (format, None)).collect() }
    }

    /// Learns from a data frame, read or not.
    pub fn observe(&mut self, margin: &Margin) {
        for (format, forecast) in &mut self.forecasts {
            let [first, combined] = margin.block_chances(*format);
            // A block that is read once is kept, and the repeat fades in other places.
            let second = combined.max(first + (1.0 - first) * combined);
            let now = [first, second].map(|chance| chance.powi(format.carriers() as i32));
            let old = forecast.unwrap_or(now);
            *forecast = Some([0, 1].map(|tries| old[tries] + FORECAST_WEIGHT * (now[tries] - old[tries])));
        }
    }

    /// The bytes a second expected of a rung.
    fn speed(&self, rung: usize) -> f32 {
        let Some(&(format, Some([first, second]))) = self.forecasts.get(rung) else { return 0.0 };
        let repeats = (1.0 - first) + (1.0 - second) / second.max(0.05);
        format.payload_bytes() as f32 / (frame_s(format) + repeats * (frame_s(format) + REPEAT_WAIT_S))
    }

    fn rung_of(&self, format: Format) -> Option<usize> {
        self.forecasts.iter().position(|forecast| forecast.0 == format)
    }

    /// The quality to report for a frame in this format.
    pub fn quality(&self, format: Format, margin: &Margin) -> u8 {
        let should_climb = match self.rung_of(format) {
            Some(rung) => {
                (rung + 1..self.forecasts.len()).any(|higher| self.speed(higher) > self.speed(rung))
            }
            // Other senders have other ladders, whose next rung is taken to need 4 dB more.
            None => margin.block_chance(format, -4.0) > 0.9,
        };
        let is_top = self.rung_of(format) == Some(self.forecasts.len() - 1);
        if should_climb || is_top && margin.block_chance(format, -3.0) > 0.9 {
            CLIMB
        } else {
            HOLD - (24.0 * (1.0 - margin.block_chances(format)[0])) as u8
        }
    }

    /// Whether a repeat of a frame that has just failed, combined with it, promises more than a lower rung.
    pub fn is_worth_repeating(&self, format: Format, margin: &Margin) -> bool {
        let Some((rung, Some([_, usual]))) = self.rung_of(format).map(|rung| (rung, self.forecasts[rung].1))
        else {
            return false;
        };
        let chance = usual.max(margin.block_chances(format)[1].powi(format.carriers() as i32));
        let speed = chance * format.payload_bytes() as f32 / (frame_s(format) + REPEAT_WAIT_S);
        rung > 0 && chance > 0.4 && (0..rung).all(|lower| self.speed(lower) < speed)
    }
}
