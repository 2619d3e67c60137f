//! The channel survey of a running station or monitor, and its log.

use std::collections::VecDeque;

use super::telemetry::{Feed, Telemetry};
use crate::dsp::seconds;
use crate::station::logbook::{Entry, Logbook, Record};
use crate::survey::{Figures, Reading, Surveyor};

/// The screen gets new figures this often.
const STEP_S: f64 = 5.0;
/// They cover this many steps, as each line of the log does; carriers need more.
const FIGURE_STEPS: usize = 2;
const CARRIER_STEPS: usize = 8;

pub struct Watch {
    pub log: Option<Logbook>,
    /// The dial, and whether it has moved since the channel was last logged.
    khz: Option<f64>,
    has_moved: bool,
    surveyor: Surveyor,
    /// Oldest first.
    recent: VecDeque<Reading>,
    unlogged_steps: usize,
    /// The end of the last channel figures in the log.
    logged_until_s: f64,
}

impl Default for Watch {
    fn default() -> Self {
        Self {
            log: None,
            khz: None,
            has_moved: false,
            surveyor: Surveyor::new(STEP_S),
            recent: VecDeque::new(),
            unlogged_steps: 0,
            logged_until_s: 0.0,
        }
    }
}

impl Watch {
    /// Measures audio, if there is a screen or a log for the figures.
    pub fn push(&mut self, audio: &[f32], follows_gap: bool, feed: &Feed) {
        if !feed.is_watched && self.log.is_none() {
            return;
        }
        if follows_gap {
            self.surveyor.skip();
        }
        for reading in self.surveyor.push(audio) {
            self.take(reading, feed);
        }
    }

    /// The audio ends here, or goes on from another place.
    pub fn restart(&mut self, feed: &Feed) {
        let last = std::mem::replace(&mut self.surveyor, Surveyor::new(STEP_S)).finish();
        if seconds(last.samples) >= 1.0 {
            self.take(last, feed);
        }
        self.log_channel(feed);
        self.recent.clear();
    }

    pub fn set_dial(&mut self, khz: Option<f64>) {
        self.has_moved |= std::mem::replace(&mut self.khz, khz).is_some_and(|old_khz| Some(old_khz) != khz);
    }

    /// Figures that were measured on several frequencies are logged with none.
    pub fn record(&mut self, time_s: f64, record: Record, feed: &Feed) {
        let is_mixed = matches!(record, Record::Channel { .. }) && std::mem::take(&mut self.has_moved);
        self.write(Entry { khz: self.khz.filter(|_| !is_mixed), ..Entry::new(time_s, record) }, feed);
    }

    pub fn write(&mut self, entry: Entry, feed: &Feed) {
        if let Some(warning) = self.log.as_mut().and_then(|log| log.write(entry)) {
            feed.warn(warning);
        }
    }

    fn take(&mut self, reading: Reading, feed: &Feed) {
        self.recent.drain(..self.recent.len().saturating_sub(CARRIER_STEPS - 1));
        self.recent.push_back(reading);
        if feed.is_watched {
            let Figures { carriers, hum_hz, hum_db, .. } = self.latest(CARRIER_STEPS).figures();
            let figures = Figures { carriers, hum_hz, hum_db, ..self.latest(FIGURE_STEPS).figures() };
            feed.send(Telemetry::Channel(Box::new(figures)));
        }
        self.unlogged_steps += 1;
        if self.unlogged_steps == FIGURE_STEPS {
            self.log_channel(feed);
        }
    }

    /// A part of a recording that is played again is not logged again.
    fn log_channel(&mut self, feed: &Feed) {
        let steps = std::mem::take(&mut self.unlogged_steps);
        let reading = self.latest(steps);
        let duration_s = (seconds(reading.samples) * 1e3).round() / 1e3;
        if steps > 0 && feed.time_s - duration_s / 2.0 > self.logged_until_s {
            self.logged_until_s = feed.time_s;
            let time_s = (feed.time_s - duration_s).max(0.0);
            self.record(time_s, Record::Channel { duration_s, figures: reading.figures() }, feed);
        }
    }

    fn latest(&self, steps: usize) -> Reading {
        let mut sum = Reading::default();
        self.recent.iter().skip(self.recent.len().saturating_sub(steps)).for_each(|reading| sum.add(reading));
        sum
    }
}
