//! The mode for datagrams, from how the stations around have lately been heard. Nothing
//! acknowledges a datagram, so the path is taken to be as good one way as the other.

use std::collections::VecDeque;

use crate::dsp::level::mean;
use crate::dsp::ms;
use crate::modem::{Band, Mode, Rating, Received, Service};

/// How many bursts are remembered, and for how long.
const HISTORY: usize = 8;
const FRESH_SAMPLES: u64 = ms(15 * 60_000);
/// A rating is for 90% of bursts, and a datagram may need several in a row. This much more makes
/// it about 99%.
const MARGIN_DB: f32 = 2.0;
/// The weakest burst lately may be a far station's, or only a fade, so it is believed this far.
const FADE_ALLOWANCE_DB: f32 = 2.0;
/// A path on which this many bursts have all come within this of their mean is not fading.
const STEADY_BURSTS: usize = 3;
const STEADY_SWING_DB: f32 = 1.0;
/// What fading alone takes off the effective SNR. Any more is interference or distortion.
const FADING_COST_DB: f32 = 3.0;
/// With nobody heard, no mode faster than one for this peak SNR on a poor channel.
const UNKNOWN_LEVEL_DB: f32 = 8.0;
/// Air time that is spent on a sturdier mode even where a faster one should do: a brief burst is
/// lost in any fade. With nobody heard, more is spent.
const CHEAP_SAMPLES: u64 = ms(1500);
const CHEAP_UNKNOWN_SAMPLES: u64 = ms(6000);

/// One burst that was heard.
struct Sample {
    time: u64,
    /// Its SNR referred to the transmitter's peak, where all modes are alike.
    level_db: f32,
    is_datagram: bool,
}

#[derive(Default)]
pub struct Path(VecDeque<Sample>);

impl Path {
    /// Takes another station's burst. One of which only the header was read counts too.
    pub fn handle_burst(&mut self, burst: &Received) {
        let (header, quality) = (burst.announcement, &burst.quality);
        let snr_db =
            quality.effective_snr_db.map_or(quality.snr_db, |db| quality.snr_db.min(db + FADING_COST_DB));
        let is_datagram = header.service == Service::Kiss;
        // Stations that send datagrams are the ones that listen for them, so others never displace them.
        if is_datagram || !self.recent(header.end_sample).any(|sample| sample.is_datagram) {
            self.0.retain(|sample| sample.is_datagram == is_datagram);
            self.0.truncate(HISTORY - 1);
            let level_db = snr_db + header.mode.rating().papr_db;
            self.0.push_front(Sample { time: header.end_sample, level_db, is_datagram });
        }
    }

    /// The mode for a keying that takes `airtime` in each mode.
    pub fn mode(&self, band: Band, now: u64, airtime: impl Fn(Mode) -> u64) -> Mode {
        let levels_db: Vec<f32> = self.recent(now).map(|sample| sample.level_db).collect();
        let (level_db, cheap_samples) = match levels_db.iter().copied().reduce(f32::min) {
            Some(lowest_db) => {
                ((mean(&levels_db) - MARGIN_DB).min(lowest_db + FADE_ALLOWANCE_DB), CHEAP_SAMPLES)
            }
            None => (UNKNOWN_LEVEL_DB, CHEAP_UNKNOWN_SAMPLES),
        };
        let is_steady = levels_db.len() >= STEADY_BURSTS
            && levels_db.iter().all(|level_db| (level_db - mean(&levels_db)).abs() < STEADY_SWING_DB);
        let need_db = |mode: Mode| {
            let Rating { awgn_db, poor_db, papr_db, .. } = mode.rating();
            papr_db + if is_steady { poor_db.min(awgn_db + STEADY_SWING_DB) } else { poor_db }
        };
        let sturdiest = |a: &Mode, b: &Mode| need_db(*a).total_cmp(&need_db(*b));
        let working = || Mode::ladder(band).filter(|&mode| need_db(mode) <= level_db);
        let budget = working().map(&airtime).min().unwrap_or(0).max(cheap_samples);
        let chosen = working().filter(|&mode| airtime(mode) <= budget).min_by(sturdiest);
        chosen.or(Mode::ladder(band).min_by(sturdiest)).expect("every band has a ladder")
    }

    fn recent(&self, now: u64) -> impl Iterator<Item = &Sample> {
        self.0.iter().filter(move |sample| sample.time + FRESH_SAMPLES >= now)
    }
}
