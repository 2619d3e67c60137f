//! Rate control. The receiver advises the mode with the most expected throughput over its recent
//! measurements, corrected by what its blocks really did; the sender decides between that mode and
//! incremental redundancy, and how long a burst to risk.
//!
//! Every level here is at the transmitter's peak, where all modes are alike: SNR plus crest factor.

use std::collections::VecDeque;

use super::frame::segment;
use super::outbound::{Outbound, Verdict};
use crate::dsp::level::{db, from_db};
use crate::dsp::ms;
use crate::modem::{Band, Burst, Family, HeardControl, LengthClass, Mode, Quality, Rating, Received};

/// The scale of the logistic curve whose deviation is [`UNCERTAINTY_DB`]. Derived: √3/π of it.
const LOGISTIC_SCALE_DB: f32 = 0.55 * UNCERTAINTY_DB;
/// Derived: a block that fails is sent at least twice.
const MOST_REPEATED_SHARE: f32 = 0.5;

// The rest are not derived, and none has been swept alone. Their measure is throughput in
// `codem sim link` on `awgn`, `good` and `poor`.
/// How many bursts' measurements are weighed, and how much less each counts than the next.
const HISTORY: usize = 8;
const HISTORY_DECAY: f32 = 0.7;
/// Fading moves a burst's level by about this much. Twice this means that the path has changed.
const SWING_DB: f32 = 5.0;
/// Older measurements of data give way to those of control bursts.
const FRESH_SAMPLES: u64 = ms(45_000);
/// What fading is taken to cost when only the plain SNR is known.
const UNKNOWN_FADING_DB: f32 = 3.0;
/// Above this level the spreads can be measured even when nothing decodes.
const CLEAR_LEVEL_DB: f32 = 6.0;
/// The spread of the next burst's level about one that was measured.
const UNCERTAINTY_DB: f32 = 0.5;
/// A mode's rating is for 90% of whole bursts; half of its blocks arrive this much lower.
const MIDPOINT_DB: f32 = -0.6;
/// After this many bursts in a row have brought nothing, repeats are plainly not adding up.
const PATIENCE_BURSTS: u32 = 3;
/// Turnarounds and the acknowledgement, beyond one preamble.
const CYCLE_OVERHEAD_S: f64 = 0.5;
const LONGEST_BURST_SAMPLES: u64 = ms(20_000);
/// A burst in a mode far above any that has worked is kept short, as it may well be wasted.
const PROBE_SAMPLES: u64 = ms(2500);
const PROBE_ABOVE_DB: f32 = 6.0;
/// The weight in the smoothed level of a control burst, which is brief, and of a data burst.
const CONTROL_WEIGHT: f32 = 0.25;
const BURST_WEIGHT: f32 = 0.5;
/// What each reply takes off the margin for control bursts, what each lost one adds, and the most.
const CAUTION_RELIEF_DB: f32 = 0.25;
const CAUTION_STEP_DB: f32 = 1.5;
const MOST_CAUTION_DB: f32 = 4.0;
/// How much sturdier a control burst gets with each further silence, and data with each further miss.
const SILENCE_STEP_DB: f32 = 2.0;
const MISS_STEP_DB: f32 = 3.0;
/// The outer loop: what it keeps from burst to burst, its gain, and the bounds of the common bias.
const OUTER_MEMORY: f32 = 0.97;
const OUTER_GAIN_DB: f32 = 0.4;
const BIAS_RANGE_DB: (f32, f32) = (-2.0, 6.0);
/// A mode's handicap starts at this multiple of the spread that it is made for, and grows this fast.
const SPREAD_TOLERANCE: f32 = 1.1;
const SPREAD_PENALTY_DB: f32 = 10.0;
/// It grows over no more than this many multiples, by when the mode is out of the running.
const MOST_EXCESS_SPREAD: f32 = 3.0;
/// The weight of a new measurement of the spreads.
const SPREAD_WEIGHT: f32 = 0.5;
/// Blocks are repeated until they have failed this often; a pinned mode has nothing else to try.
const MOST_FAILURES: u32 = 4;
const MOST_FAILURES_PINNED: u32 = 12;
/// They are repeated while their sum would come within this of what they need.
const HOPE_DB: f32 = 3.0;
/// A short burst still lasts this many preambles, or it would be mostly overhead.
const PROBE_PREAMBLES: u64 = 6;
/// A surprise moves its own mode by this much, and more for each decibel of margin, up to the last.
const PENALTY_GAIN_DB: f32 = 0.6;
const PENALTY_PER_MARGIN: f32 = 0.5;
const MOST_MARGIN_DB: f32 = 12.0;
/// What each burst that brings data gives back to the faith in repeats.
const EFFICIENCY_STEP: f32 = 0.1;
/// The share of the ideal gain that summing repeats achieves.
const REPEAT_EFFICIENCY: f32 = 0.7;
/// Under its rating a mode's repeats lose a further decibel in so many, as its estimates fail.
const DB_PER_REPEAT_LOSS_DB: f32 = 4.0;

/// The level that a mode needs on a steady channel.
fn need_db(mode: Mode) -> f32 {
    mode.rating().awgn_db + mode.rating().papr_db
}

/// A mode that needs this much less than `mode` does.
pub fn sturdier(band: Band, mode: Mode, by_db: f32) -> Mode {
    if by_db <= 0.0 { mode } else { Mode::fastest(band, |other| need_db(other) <= need_db(mode) - by_db) }
}

/// The receiver's part: what the other station should send.
pub struct Advisor {
    band: Band,
    /// The time and effective level of recent data bursts, newest first.
    history: VecDeque<(u64, f32)>,
    /// The smoothed plain level of everything heard.
    level_db: f32,
    /// How much more than their ratings the modes have turned out to need: all, and each by number.
    bias_db: f32,
    penalty_db: [f32; 256],
    delay_ms: f32,
    doppler_hz: f32,
    /// How far repeats are counted on, from 0 to 1, and the bursts in a row that brought nothing.
    combining_efficiency: f32,
    barren_bursts: u32,
    /// Margin added to control bursts because some were lost.
    caution_db: f32,
    now: u64,
}

impl Advisor {
    /// Starts from the call or its answer.
    pub fn new(band: Band, quality: &Quality, rating: Rating) -> Self {
        Self {
            band,
            history: VecDeque::new(),
            level_db: quality.snr_db + rating.papr_db,
            bias_db: 0.0,
            penalty_db: [0.0; 256],
            delay_ms: quality.delay_spread_ms.unwrap_or(0.0),
            doppler_hz: 0.0,
            combining_efficiency: 1.0,
            barren_bursts: 0,
            caution_db: 0.0,
            now: 0,
        }
    }

    pub fn handle_control(&mut self, heard: &HeardControl) {
        let rating = heard.control.class.rating(heard.control.band);
        self.observe(heard.end_sample, heard.quality.snr_db + rating.papr_db, CONTROL_WEIGHT);
    }

    /// `brought_data` counts the blocks that only a sum with earlier bursts has saved.
    pub fn handle_burst(&mut self, burst: &Received, brought_data: bool) {
        self.barren_bursts = if brought_data { 0 } else { self.barren_bursts + 1 };
        self.combining_efficiency = match self.barren_bursts {
            0 => (self.combining_efficiency + EFFICIENCY_STEP).min(1.0),
            1..=PATIENCE_BURSTS => self.combining_efficiency,
            _ => self.combining_efficiency / 2.0,
        };
        let (header, quality) = (burst.announcement, &burst.quality);
        let (mode, crest_db) = (header.mode, header.mode.rating().papr_db);
        let good_share =
            burst.blocks.iter().filter_map(|block| block.data()).count() as f32 / burst.blocks.len() as f32;
        let mut plain_db = quality.snr_db + crest_db;
        let mut level_db = quality.effective_snr_db.unwrap_or(quality.snr_db - UNKNOWN_FADING_DB) + crest_db;
        if good_share == 0.0 {
            // A demodulator that could not decode may have fitted the noise, so believe no rise.
            plain_db = plain_db.min(self.level_db);
            level_db = level_db.min(self.levels_db()[0].max(self.level_db - UNKNOWN_FADING_DB));
        }
        if good_share > 0.0 || plain_db > CLEAR_LEVEL_DB {
            let smooth =
                |old: &mut f32, new: Option<f32>| *old += SPREAD_WEIGHT * (new.unwrap_or(*old) - *old);
            smooth(&mut self.delay_ms, quality.delay_spread_ms);
            smooth(&mut self.doppler_hz, quality.doppler_spread_hz);
        }
        if mode.is_native() && header.redundancy_version == 0 {
            self.learn(mode, level_db, good_share);
        }
        self.observe(header.end_sample, plain_db, BURST_WEIGHT);
        self.history.truncate(HISTORY - 1);
        self.history.push_front((header.end_sample, level_db));
    }

    /// A reply that was asked for has come, or has not.
    pub fn handle_reply(&mut self, came: bool) {
        self.caution_db = (self.caution_db + if came { -CAUTION_RELIEF_DB } else { CAUTION_STEP_DB })
            .clamp(0.0, MOST_CAUTION_DB);
    }

    /// The mode to ask for.
    pub fn mode(&self) -> Mode {
        let levels_db = self.levels_db();
        let throughput = |mode: Mode| {
            let need_db = self.need_db(mode);
            let shares = levels_db
                .iter()
                .rev()
                .map(|level_db| useful_share(level_db - need_db, self.combining_efficiency));
            goodput(mode) * shares.fold(0.0, |sum, share| sum * HISTORY_DECAY + share)
        };
        let rated = Mode::ladder(self.band).map(|mode| (mode, throughput(mode)));
        let best = rated.reduce(|best, next| if next.1 > best.1 { next } else { best });
        best.expect("every band has a ladder").0
    }

    /// The length class to ask for, when `unanswered` transmissions in a row have had no reply.
    pub fn class(&self, unanswered: u32) -> LengthClass {
        let level_db =
            self.level_db - self.caution_db - SILENCE_STEP_DB * unanswered.saturating_sub(1) as f32;
        let holds = |class: &LengthClass| {
            class.rating(self.band).poor_db + class.rating(self.band).papr_db <= level_db
        };
        LengthClass::of_family(Family::Multicarrier, self.band)
            .find(holds)
            .or(LengthClass::of_family(Family::Multicarrier, self.band).last())
            .expect("every band has classes")
    }

    /// The levels that the next burst might have, newest first; never none.
    fn levels_db(&self) -> Vec<f32> {
        let recent = self.history.iter().filter(|(time, _)| time + FRESH_SAMPLES >= self.now);
        let mut recent = recent.map(|(_, level_db)| *level_db);
        let newest_db = recent.next().unwrap_or(self.level_db - UNKNOWN_FADING_DB);
        let same_path = recent.take_while(|level_db| (level_db - newest_db).abs() < 2.0 * SWING_DB);
        let older = same_path.map(|level_db| level_db.clamp(newest_db - SWING_DB, newest_db + SWING_DB));
        std::iter::once(newest_db).chain(older).collect()
    }

    fn observe(&mut self, now: u64, level_db: f32, weight: f32) {
        self.now = now;
        self.level_db += weight * (level_db - self.level_db);
    }

    /// The outer loop: a surprise moves the thresholds, this mode's most, and is slowly forgotten.
    fn learn(&mut self, mode: Mode, level_db: f32, good_share: f32) {
        let margin_db = level_db - self.need_db(mode);
        let surprise = success(margin_db) - good_share;
        self.bias_db =
            (OUTER_MEMORY * self.bias_db + OUTER_GAIN_DB * surprise).clamp(BIAS_RANGE_DB.0, BIAS_RANGE_DB.1);
        self.penalty_db.iter_mut().for_each(|penalty_db| *penalty_db *= OUTER_MEMORY);
        // A failure with much margin in hand means that the mode does not suit the channel.
        self.penalty_db[usize::from(mode.id())] +=
            surprise * (PENALTY_GAIN_DB + PENALTY_PER_MARGIN * margin_db.clamp(0.0, MOST_MARGIN_DB));
    }

    fn need_db(&self, mode: Mode) -> f32 {
        let rating = mode.rating();
        let excess = (self.delay_ms / rating.max_delay_ms).max(self.doppler_hz / rating.max_doppler_hz);
        need_db(mode)
            + self.bias_db
            + self.penalty_db[usize::from(mode.id())]
            + SPREAD_PENALTY_DB * (excess - SPREAD_TOLERANCE).clamp(0.0, MOST_EXCESS_SPREAD)
    }
}

/// Data bytes per second while every block arrives.
fn goodput(mode: Mode) -> f32 {
    let data_bytes = mode.packet_bytes() - mode.layout(mode.packet_bytes()).blocks * segment::HEADER_BYTES;
    let cycle_s =
        mode.burst_seconds() + crate::dsp::seconds(mode.class().samples() as u64) + CYCLE_OVERHEAD_S;
    (data_bytes as f64 / cycle_s) as f32
}

/// The chance that a block arrives with this margin over its mode's rating.
fn success(margin_db: f32) -> f32 {
    1.0 / (1.0 + ((MIDPOINT_DB - margin_db) / LOGISTIC_SCALE_DB).exp())
}

/// The share of a mode's rate that is left when failed blocks are repeated until they add up.
fn useful_share(margin_db: f32, combining_efficiency: f32) -> f32 {
    let repeated = (REPEAT_EFFICIENCY * from_db(margin_db)).min(MOST_REPEATED_SHARE)
        * from_db(margin_db.min(0.0) / DB_PER_REPEAT_LOSS_DB);
    success(margin_db) + (1.0 - success(margin_db)) * repeated * combining_efficiency
}

/// The sender's part: what to send next.
pub struct Selector {
    band: Band,
    pinned: Option<Mode>,
    /// The other station's latest advice.
    pub advised: Mode,
    /// What the last mode that delivered anything needs.
    proven_db: Option<f32>,
    /// Bursts in a row that were not heard at all.
    misses: u32,
}

impl Selector {
    pub fn new(band: Band, pinned: Option<Mode>, advised: Mode) -> Self {
        Self { band, pinned, advised, proven_db: None, misses: 0 }
    }

    /// Advice that names a mode which this release lacks is ignored.
    pub fn handle_advice(&mut self, number: u8) {
        self.advised = Mode::ladder(self.band).find(|mode| mode.id() == number).unwrap_or(self.advised);
    }

    pub fn handle_verdict(&mut self, mode: Mode, verdict: Verdict) {
        self.misses = if verdict == Verdict::Missed { self.misses + 1 } else { 0 };
        if verdict == Verdict::Delivered {
            self.proven_db = Some(need_db(mode));
        }
    }

    /// The mode of the next fresh burst.
    pub fn mode(&self) -> Mode {
        self.pinned.unwrap_or_else(|| {
            sturdier(self.band, self.advised, MISS_STEP_DB * self.misses.saturating_sub(1) as f32)
        })
    }

    /// The next burst, which if it is fresh lasts `longest_samples` at most. `outbound` must have data and nothing in flight.
    pub fn next_burst(&self, outbound: &mut Outbound, combine: bool, longest_samples: u64) -> Burst {
        let mode = self.mode();
        let repeat_mode = self.repeat_mode(outbound, mode).filter(|_| combine);
        repeat_mode
            .and_then(|mode| outbound.repeat(mode))
            .unwrap_or_else(|| outbound.fresh(mode, self.payload_bytes(mode, longest_samples)))
    }

    /// Incremental redundancy is worth sending while, with it, the failed blocks should add up to enough.
    /// A few failures among many ride in the next fresh burst instead, and save a turnaround.
    fn repeat_mode(&self, outbound: &Outbound, mode: Mode) -> Option<Mode> {
        let failed = outbound.failed().filter(|failed| failed.mode.is_native() && failed.were_most)?;
        if self.pinned.is_some() {
            return (failed.failures < MOST_FAILURES_PINNED).then_some(mode);
        }
        let shortfall_db = need_db(failed.mode) - need_db(mode);
        let is_hopeful =
            failed.failures < MOST_FAILURES && shortfall_db <= db(1.0 + failed.failures as f32) + HOPE_DB;
        is_hopeful.then_some(if shortfall_db < 0.0 && failed.fits(mode) { mode } else { failed.mode })
    }

    /// The payload of the longest burst worth risking.
    fn payload_bytes(&self, mode: Mode, longest_samples: u64) -> usize {
        let is_proven = self.proven_db.is_some_and(|proven_db| need_db(mode) <= proven_db + PROBE_ABOVE_DB);
        let limit_samples = if self.pinned.is_some() || is_proven && self.misses == 0 {
            LONGEST_BURST_SAMPLES
        } else {
            PROBE_SAMPLES.max(PROBE_PREAMBLES * mode.class().samples() as u64).min(LONGEST_BURST_SAMPLES)
        };
        let mut payload_bytes = mode.packet_bytes();
        while mode.burst_samples(payload_bytes) as u64 > limit_samples.min(longest_samples)
            && payload_bytes > 4 * segment::HEADER_BYTES
        {
            payload_bytes -= payload_bytes.div_ceil(8);
        }
        payload_bytes
    }
}
