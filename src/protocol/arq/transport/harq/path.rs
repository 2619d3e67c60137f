//! What is known of the path each way. Every level here is an effective SNR at the transmitter's
//! peak. Unless a constant says otherwise, it was tuned on throughput in `codem sim link`, on `poor`,
//! `regional` and `long-haul` from −8 to 20 dB.

use super::room::Advice;
use super::word::Spread;
use crate::dsp::seconds;
use crate::modem::{Band, Family, LengthClass, Quality};

/// A transmission this long has half the weight of an endless one: a brief one sees just one fade.
const HALF_WEIGHT_S: f32 = 0.6;
/// A change this large is no fade, and the old level is given up.
const JUMP_DB: f32 = 9.0;
/// What each reply takes off the margin for control words, what each lost one adds, and the most.
const CAUTION_RELIEF_DB: f32 = 0.25;
const CAUTION_STEP_DB: f32 = 1.0;
const MOST_CAUTION_DB: f32 = 3.0;
/// How much sturdier a word gets with each further silence, and for how many. Longer words would
/// only be slower to notice that a fade is over.
const SILENCE_STEP_DB: f32 = 3.0;
const MOST_SILENCES: u32 = 3;
/// A lost word costs about this long, and this many words' lengths: a wait, an `Ask` and its reply.
const LOSS_COST: (f32, f32) = (2.0, 2.5);
/// A preamble is not read this far under its rating.
const UNREADABLE_DB: f32 = 2.0;
/// Words are made for a level this many deviations under the mean, and after a silence for no more
/// than this level.
const WORD_MARGIN: f32 = 0.4;
const HIGHEST_AFTER_SILENCE_DB: f32 = 6.0;
/// A preamble is too brief to show a neighbour well, so it loses about twice what a body does, and
/// up to this much more. Measured on `neighbour` and `crowded`.
const CROWDED_PREAMBLE_DB: f32 = 3.0;
/// Spreads are believed from this level up; under it, noise widens them.
const CLEAR_LEVEL_DB: f32 = -2.0;
/// Derived from the probes: the usual ones last 7 ms and come 13 times a second, and those for
/// flutter 47 times.
const ECHO_MS: f32 = 4.0;
const FLUTTER_HZ: f32 = 4.5;
const POLAR_HZ: f32 = 17.0;
/// The Doppler spreads under which fewer probes carry more, in an SSB channel and in 500 Hz, where
/// the delay spread must be small too. Measured on `poor`, `regional` and `long-haul`.
const CALM_HZ: [f32; 2] = [1.3, 0.75];
const CALM_NARROW_MS: f32 = 2.3;
/// A shorter body cannot show so small a spread.
const LONG_BODY_S: f64 = 4.5;
/// Measured at 20 dB: 2700 Hz gains 4 to 8% with a quarter of its edges left, nothing with a twentieth,
/// and loses 17% behind a filter of 2000 Hz.
const LEAST_EDGE_SHARE: f32 = 0.15;
/// Less than this is not worth a longer lead.
const LEAST_CLIPPED_S: f32 = 0.04;

/// The chance that a preamble is lost at this level. Its rating gives one in ten, and the odds fall
/// more steeply for a long one, which spans several fades.
pub fn loss(band: Band, class: LengthClass, level_db: f32) -> f32 {
    let (rating, length_s) = (class.rating(band), seconds(class.samples() as u64) as f32);
    let scale_db = 1.3 + 1.6 / (1.0 + length_s);
    1.0 / (1.0 + 9.0 * ((level_db - rating.poor_db - rating.papr_db) / scale_db).exp())
}

/// The class for which `cost` is least.
pub fn cheapest(band: Band, cost: impl Fn(LengthClass) -> f32) -> LengthClass {
    let costs = LengthClass::of_family(Family::Serial, band).rev().map(|class| (class, cost(class)));
    costs.min_by(|a, b| a.1.total_cmp(&b.1)).expect("every band has classes").0
}

fn weight(samples: usize) -> f32 {
    let length_s = seconds(samples as u64) as f32;
    length_s / (length_s + HALF_WEIGHT_S)
}

/// The receiver's view of the path from the other station.
pub struct Observer {
    band: Band,
    mean_db: f32,
    last_db: f32,
    /// What neighbours took off the last level, and off the mean.
    crowding_db: [f32; 2],
    /// The mean square of the levels' departures from their mean.
    variance_db: f32,
    delay_ms: f32,
    doppler_hz: f32,
    /// The Doppler spread of long bodies alone, at any level.
    slow_doppler_hz: Option<f32>,
    /// What the last preamble showed.
    flutter_hz: f32,
    /// Margin added to control words because some were lost.
    caution_db: f32,
    /// How much of their starts the last two keyings lacked.
    clipped_s: [f32; 2],
    /// What the radios have left of the edges of bursts of 2700 Hz.
    edge_share: f32,
}

impl Observer {
    pub fn new(band: Band, quality: &Quality, papr_db: f32) -> Self {
        let level_db = quality.effective_snr_db.unwrap_or(quality.snr_db) + papr_db;
        let clear = |spread: Option<f32>| spread.filter(|_| level_db > CLEAR_LEVEL_DB).unwrap_or(0.0);
        Self {
            band,
            mean_db: level_db,
            last_db: level_db,
            variance_db: Forecast::FIRST_DOUBT_DB.powi(2),
            delay_ms: clear(quality.delay_spread_ms),
            doppler_hz: clear(quality.doppler_spread_hz.or(quality.flutter_hz.map(|hz| hz / 2.0))),
            flutter_hz: quality.flutter_hz.unwrap_or(f32::MAX),
            slow_doppler_hz: None,
            crowding_db: [quality.crowding_db; 2],
            caution_db: 0.0,
            clipped_s: [0.0; 2],
            edge_share: 1.0,
        }
    }

    /// Takes a transmission of this length and crest factor, whose preamble had this class.
    pub fn handle(&mut self, quality: &Quality, papr_db: f32, samples: usize, class: LengthClass) {
        // Its header was read, so a far lower figure is a failure to measure.
        let least_db = class.rating(self.band).awgn_db - UNREADABLE_DB;
        self.last_db = (quality.effective_snr_db.unwrap_or(quality.snr_db) + papr_db).max(least_db);
        let change_db = self.last_db - self.mean_db;
        self.variance_db += 0.25 * (change_db.abs().min(JUMP_DB).powi(2) - self.variance_db);
        self.mean_db +=
            change_db * if change_db.abs() > JUMP_DB { 0.6 } else { 0.15 + 0.35 * weight(samples) };
        let smooth = |old: &mut f32, new: Option<f32>| {
            *old += (0.3 + 0.4 * weight(samples)) * (new.unwrap_or(*old) - *old)
        };
        self.crowding_db[0] = quality.crowding_db;
        smooth(&mut self.crowding_db[1], Some(quality.crowding_db));
        smooth(&mut self.edge_share, quality.edge_share);
        if self.last_db > CLEAR_LEVEL_DB {
            smooth(&mut self.delay_ms, quality.delay_spread_ms);
        }
        if let Some(hz) = quality.doppler_spread_hz.filter(|_| seconds(samples as u64) > LONG_BODY_S) {
            smooth(self.slow_doppler_hz.get_or_insert(hz), Some(hz));
        }
        // Flutter that a body's probes cannot follow shows in its preamble, but so does an AGC's start.
        let doppler_hz = quality.doppler_spread_hz.filter(|_| self.last_db > CLEAR_LEVEL_DB);
        let flutter_hz = quality.flutter_hz.map(|hz| hz.min(std::mem::replace(&mut self.flutter_hz, hz)));
        let is_flutter = |hz: &f32| {
            *hz > FLUTTER_HZ && doppler_hz.is_none_or(|seen| seen > FLUTTER_HZ / 2.0 && *hz > 1.5 * seen)
        };
        smooth(
            &mut self.doppler_hz,
            flutter_hz.filter(is_flutter).or(doppler_hz).or(flutter_hz.map(|hz| hz / 2.0)),
        );
    }

    /// Takes the first transmission of a keying. Later ones say nothing of its start.
    pub fn handle_start(&mut self, quality: &Quality) {
        self.clipped_s = [self.clipped_s[1], quality.late_start_s];
    }

    pub fn handle_reply(&mut self, came: bool) {
        self.caution_db = (self.caution_db + if came { -CAUTION_RELIEF_DB } else { CAUTION_STEP_DB })
            .clamp(0.0, MOST_CAUTION_DB);
    }

    pub fn level_db(&self) -> f32 {
        self.mean_db
    }

    /// The level of the last transmission heard.
    pub fn report_db(&self) -> f32 {
        self.last_db
    }

    /// What neighbours took off that.
    pub fn crowding_db(&self) -> f32 {
        self.crowding_db[0]
    }

    /// The mean level that the path would have without them.
    pub fn clear_db(&self) -> f32 {
        self.mean_db + self.crowding_db[1]
    }

    pub fn spread(&self) -> Spread {
        match self.doppler_hz {
            POLAR_HZ.. => Spread::Polar,
            FLUTTER_HZ.. => Spread::Flutter,
            _ if self.delay_ms > ECHO_MS => Spread::Echo,
            _ => Spread::Usual,
        }
    }

    /// Whether the path changes so slowly that fewer probes will do.
    pub fn is_calm(&self) -> bool {
        match (self.band, self.slow_doppler_hz) {
            (Band::Wide, Some(hz)) => hz < CALM_HZ[0] && self.spread() == Spread::Usual,
            (Band::Narrow, Some(hz)) => hz < CALM_HZ[1] && self.delay_ms < CALM_NARROW_MS,
            (_, None) => false,
        }
    }

    /// Whether 2700 Hz may pass the radios. Once it is given up, it is not measured again.
    pub fn passes_extended(&self) -> bool {
        self.edge_share > LEAST_EDGE_SHARE
    }

    /// A fade can take the start of one transmission, but seldom of two in a row.
    pub fn is_clipped(&self) -> bool {
        self.clipped_s.iter().all(|&clipped_s| clipped_s > LEAST_CLIPPED_S)
    }

    /// Whether the last keying, at least, lacked its start.
    pub fn may_be_clipped(&self) -> bool {
        self.clipped_s[1] > LEAST_CLIPPED_S
    }

    /// How much longer the other station's lead should be. It is told once.
    pub fn take_clipped_ms(&mut self) -> u64 {
        if !self.is_clipped() {
            return 0;
        }
        let [before, last] = std::mem::take(&mut self.clipped_s);
        (1e3 * before.min(last)) as u64
    }

    /// The class of word that takes least time, lost ones included.
    pub fn class(&self, unanswered: u32) -> LengthClass {
        let crowding_db = self.crowding_db[1].min(CROWDED_PREAMBLE_DB);
        let level_db = self.mean_db - crowding_db - self.caution_db - WORD_MARGIN * self.variance_db.sqrt();
        let level_db = match unanswered {
            0 | 1 => level_db,
            _ => {
                level_db.min(HIGHEST_AFTER_SILENCE_DB)
                    - SILENCE_STEP_DB * (unanswered - 1).min(MOST_SILENCES) as f32
            }
        };
        // In flutter a segment's pilots do not add up in phase.
        let level_db = if self.spread() == Spread::Polar { level_db.min(-1.0) } else { level_db };
        let class = cheapest(self.band, |class| {
            let (length_s, loss) = (seconds(class.samples() as u64) as f32, loss(self.band, class, level_db));
            length_s + loss / (1.0 - loss).max(1e-3) * (LOSS_COST.0 + LOSS_COST.1 * length_s)
        });
        // The briefest word does not survive a clipped start, and then nobody could be told of that.
        if self.may_be_clipped() && class.index() == 0 { class.longer(self.band) } else { class }
    }
}

/// The sender's expectation of the path to the other station. Fades are averaged, since they come
/// back; what neighbours cost is kept apart, and taken as last advised.
#[derive(Clone, Copy)]
pub struct Forecast {
    mean_db: f32,
    last_db: f32,
    /// The mean square error of the forecasts so far.
    variance_db: f32,
    /// How much less the bursts have carried than their reported levels should.
    bias_db: f32,
    /// Data bursts that have been reported on, and those in a row that were not heard.
    pub bursts: u32,
    pub misses: u32,
    pub spread: Spread,
    pub is_calm: bool,
    pub advice: Advice,
    /// What neighbours are thought to have cost the last burst.
    past_cost_db: f32,
}

impl Forecast {
    /// The error of a first forecast, which is made from one brief call.
    const FIRST_DOUBT_DB: f32 = 3.5;
    const LEAST_DOUBT_DB: f32 = 0.3;
    /// What equalising and estimating the channel usually cost.
    const FIRST_BIAS_DB: f32 = 0.8;
    /// How much of the last burst's departure from the mean is expected of the next.
    const PERSISTENCE: f32 = 0.1;

    pub fn new(level_db: f32, spread: Spread) -> Self {
        let (level_db, bias_db) = (level_db - Self::FIRST_BIAS_DB, Self::FIRST_BIAS_DB);
        Self {
            mean_db: level_db,
            last_db: level_db,
            variance_db: Self::FIRST_DOUBT_DB.powi(2),
            bias_db,
            bursts: 0,
            misses: 0,
            advice: Advice::default(),
            past_cost_db: 0.0,
            is_calm: false,
            spread,
        }
    }

    pub fn level_db(&self) -> f32 {
        self.clear_db() - self.advice.cost_db
    }

    /// The level for a preamble, which fills the band whatever the body does.
    pub fn preamble_db(&self) -> f32 {
        self.level_db() - CROWDED_PREAMBLE_DB * f32::from(self.advice != Advice::default())
    }

    fn clear_db(&self) -> f32 {
        self.mean_db + Self::PERSISTENCE * (self.last_db - self.mean_db)
    }

    /// Takes a word's advice, before its level.
    pub fn handle_advice(&mut self, advice: Advice) {
        // The cost in another window says nothing of the burst that has just been sent.
        self.past_cost_db = if advice.window == self.advice.window { advice } else { self.advice }.cost_db;
        self.advice = advice;
    }

    pub fn margin_db(&self) -> f32 {
        self.variance_db.sqrt().max(Self::LEAST_DOUBT_DB)
    }

    /// Takes the level at which a control word was heard.
    pub fn handle_word(&mut self, reported_db: f32) {
        let weight = if self.bursts == 0 { 0.5 } else { 0.15 };
        self.last_db = reported_db - self.bias_db;
        self.mean_db += weight * (self.last_db - self.mean_db);
    }

    /// Takes the level at which a burst was heard, and the level that its information shows, if
    /// that is known. Results are believed over measurements.
    pub fn handle_burst(&mut self, samples: usize, reported_db: f32, shown_db: Option<f32>) {
        let shown_db = shown_db.map(|shown_db| shown_db + self.past_cost_db);
        if let Some(shown_db) = shown_db {
            self.bias_db +=
                0.4 * weight(samples) * ((reported_db - shown_db).clamp(-1.0, 6.0) - self.bias_db);
        }
        let level_db = shown_db.unwrap_or(reported_db - self.bias_db);
        let error_db = level_db - self.clear_db();
        self.variance_db += 0.3 * (error_db.abs().min(JUMP_DB).powi(2) - self.variance_db);
        let is_fresh = error_db.abs() > JUMP_DB || self.bursts == 0;
        self.mean_db +=
            (level_db - self.mean_db) * (0.15 + weight(samples) * if is_fresh { 0.7 } else { 0.17 });
        (self.last_db, self.bursts, self.misses) = (level_db, self.bursts + 1, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::Window;

    const BURST_SAMPLES: usize = 120_000;

    fn settled(level_db: f32) -> Forecast {
        let mut forecast = Forecast::new(level_db, Spread::Usual);
        (0..20).for_each(|_| forecast.handle_burst(BURST_SAMPLES, level_db, Some(level_db)));
        forecast
    }

    fn heard(level_db: f32) -> Quality {
        Quality { snr_db: level_db, ..Quality::default() }
    }

    #[test]
    fn results_are_believed_over_reported_levels() {
        let mut forecast = Forecast::new(20.0, Spread::Usual);
        (0..10).for_each(|_| forecast.handle_burst(BURST_SAMPLES, 20.0, Some(16.0)));
        (0..3).for_each(|_| forecast.handle_burst(BURST_SAMPLES, 20.0, None));
        assert!((forecast.level_db() - 16.0).abs() < 0.3, "{}", forecast.level_db());
    }

    #[test]
    fn a_fade_is_averaged_but_a_neighbour_comes_and_goes_at_once() {
        let (mut faded, mut crowded) = (settled(15.0), settled(15.0));
        faded.handle_burst(BURST_SAMPLES, 11.0, Some(11.0));
        assert!((12.0..14.0).contains(&faded.level_db()) && faded.margin_db() > 2.0);
        for (cost_db, level_db) in [(4.0, 11.0), (4.0, 11.0), (0.0, 15.0)] {
            crowded.handle_advice(Advice { window: None, cost_db });
            crowded.handle_burst(BURST_SAMPLES, 15.0, Some(level_db));
            assert!((crowded.level_db() - level_db).abs() < 0.1 && crowded.margin_db() < 0.5);
        }
    }

    #[test]
    fn a_move_to_a_clear_window_is_forecast_at_the_clear_level() {
        let mut forecast = settled(15.0);
        forecast.handle_advice(Advice { window: None, cost_db: 4.0 });
        forecast.handle_advice(Advice { window: Window::numbered(1), cost_db: 0.0 });
        forecast.handle_burst(BURST_SAMPLES, 15.0, Some(11.0));
        assert!((forecast.level_db() - 15.0).abs() < 0.1, "{}", forecast.level_db());
    }

    #[test]
    fn words_lengthen_as_the_level_falls_and_as_replies_go_missing() {
        let class = |level_db: f32, unanswered: u32| {
            Observer::new(Band::Wide, &heard(level_db), 0.0).class(unanswered).index()
        };
        assert_eq!(class(20.0, 0), 0);
        assert!([class(20.0, 0), class(-3.0, 0), class(-12.0, 0)].is_sorted_by(|a, b| a < b));
        assert!(class(20.0, 1) == 0 && class(20.0, 4) > 0);
    }

    #[test]
    fn only_long_bursts_show_a_path_to_be_calm() {
        let class = LengthClass::numbered(Family::Serial, Band::Wide, 2).unwrap();
        let is_calm = |band: Band, samples: usize, doppler_hz: f32| {
            let quality = Quality { doppler_spread_hz: Some(doppler_hz), ..heard(10.0) };
            let mut observer = Observer::new(band, &quality, 0.0);
            observer.handle(&quality, 0.0, samples, class);
            observer.is_calm()
        };
        assert!(is_calm(Band::Wide, BURST_SAMPLES, 1.0) && is_calm(Band::Narrow, BURST_SAMPLES, 0.4));
        assert!(!is_calm(Band::Wide, BURST_SAMPLES, 2.0) && !is_calm(Band::Narrow, BURST_SAMPLES, 1.0));
        assert!(!is_calm(Band::Wide, BURST_SAMPLES / 10, 0.2));
    }

    #[test]
    fn a_clipped_start_is_told_once_and_only_after_two_in_a_row() {
        let mut observer = Observer::new(Band::Wide, &heard(10.0), 0.0);
        let told_ms = [0.15, 0.0, 0.25, 0.125, 0.25].map(|late_start_s| {
            observer.handle_start(&Quality { late_start_s, ..heard(10.0) });
            observer.take_clipped_ms()
        });
        assert_eq!(told_ms, [0, 0, 0, 125, 0]);
    }
}
