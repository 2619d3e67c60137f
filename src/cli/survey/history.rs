//! The figures through time, in bounded memory: when it is full, neighbours are joined.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::app::propagation::{CLOSED_DB, Propagation};
use crate::station::logbook::{Entry, Record};

const MOST_POINTS: usize = 2048;
const MOST_DIALS: usize = 64;
const MOST_STATIONS: usize = 1000;

/// The figures that are followed through time.
#[derive(Clone, Copy)]
pub enum Series {
    NoiseDbfs,
    Occupancy,
    CrashesPerMinute,
    CarrierSnrDb,
    DopplerSpreadHz,
}

/// The means of some intervals, as a sum and a weight for each [`Series`].
#[derive(Clone, Copy, Default)]
pub struct Point {
    pub start_s: f64,
    pub end_s: f64,
    sums: [(f64, f64); 5],
}

impl Point {
    pub fn value(&self, series: Series) -> Option<f64> {
        let (sum, weight) = self.sums[series as usize];
        Some(sum / weight).filter(|mean| mean.is_finite())
    }

    fn add(&mut self, other: &Self) {
        (self.start_s, self.end_s) = (self.start_s.min(other.start_s), self.end_s.max(other.end_s));
        for (sum, part) in self.sums.iter_mut().zip(other.sums) {
            *sum = (sum.0 + part.0, sum.1 + part.1);
        }
    }
}

#[derive(Default)]
pub struct History {
    /// By the slot of time in which each starts.
    points: BTreeMap<i64, Point>,
    slot_doublings: i32,
    /// Whether times are seconds since 1970, and not since the audio began.
    pub is_dated: bool,
    /// The date at which the present run's audio began, and how far that run has got.
    run: Option<(f64, f64)>,
    /// For each hour of the day.
    pub hours: [Point; 24],
    /// How often each was heard, and its best SNR.
    pub stations: BTreeMap<String, (u64, f32)>,
    /// The hashes of the callsigns for which that list has no room.
    pub unlisted: BTreeSet<u64>,
    pub links: u64,
    pub propagation: Propagation,
    /// The dial frequencies in hertz, and the radio's mode on each.
    pub dials: BTreeMap<u64, Option<String>>,
}

impl History {
    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    pub fn points(&self) -> impl DoubleEndedIterator<Item = &Point> {
        self.points.values()
    }

    pub fn add(&mut self, entry: &Entry) {
        if let Some(hz) = entry.khz.map(|khz| (khz * 1e3).round() as u64) {
            self.add_dial(entry, hz);
        }
        match &entry.record {
            Record::Channel { duration_s, figures } => {
                let (carrier, duration_s) = (figures.carriers.first(), duration_s.clamp(0.0, 1e6));
                let values = [
                    figures.noise_dbfs,
                    figures.occupancy,
                    figures.crashes_per_minute,
                    carrier.map(|carrier| carrier.snr_db),
                    carrier.map(|carrier| carrier.doppler_spread_hz),
                ];
                let sums = values.map(|value| {
                    value.map_or((0.0, 0.0), |value| {
                        (f64::from(value.clamp(-1e6, 1e6)) * duration_s, duration_s)
                    })
                });
                let start_s = self.start_of(entry, duration_s).clamp(0.0, 1e11);
                let point = Point { start_s, end_s: start_s + duration_s, sums };
                self.hours[(start_s / 3600.0) as usize % 24].add(&point);
                self.insert(point);
                while self.points.len() > MOST_POINTS {
                    self.slot_doublings += 1;
                    std::mem::take(&mut self.points).into_values().for_each(|point| self.insert(point));
                }
            }
            Record::Heard { call, snr_db, .. }
                if self.stations.len() < MOST_STATIONS || self.stations.contains_key(call) =>
            {
                let (count, best_db) = self.stations.entry(call.clone()).or_insert((0, *snr_db));
                (*count, *best_db) = (*count + 1, best_db.max(*snr_db));
            }
            Record::Heard { call, .. } => {
                self.unlisted.insert(BuildHasherDefault::<DefaultHasher>::new().hash_one(call));
            }
            Record::Connected { .. } => self.links += 1,
            _ => {}
        }
    }

    fn add_dial(&mut self, entry: &Entry, hz: u64) {
        if self.dials.len() < MOST_DIALS || self.dials.contains_key(&hz) {
            let known = self.dials.entry(hz).or_default();
            if let Record::Dial { mode } = &entry.record {
                known.clone_from(mode);
            }
        }
        let (call, level_db) = match &entry.record {
            Record::Heard { call, snr_db, .. } => (call, *snr_db),
            Record::Sounded { call, there_db, .. } => (call, there_db.unwrap_or(CLOSED_DB)),
            _ => return,
        };
        self.propagation.add(
            call,
            hz,
            entry.unix_s.unwrap_or(entry.time_s as u64),
            level_db.clamp(CLOSED_DB, 99.0),
        );
    }

    /// A recording is logged faster than it was made, so a run keeps the pace of its audio.
    fn start_of(&mut self, entry: &Entry, duration_s: f64) -> f64 {
        let Some(unix_s) = entry.unix_s else { return entry.time_s };
        self.is_dated = true;
        let began = unix_s as f64 - duration_s - entry.time_s;
        let going_on = self
            .run
            .filter(|&(first_began, time_s)| entry.time_s > time_s && began < first_began + duration_s);
        let began = going_on.map_or(began, |run| run.0);
        self.run = Some((began, entry.time_s));
        began + entry.time_s
    }

    fn insert(&mut self, point: Point) {
        let slot = (point.start_s / 2f64.powi(self.slot_doublings)) as i64;
        self.points.entry(slot).and_modify(|known| known.add(&point)).or_insert(point);
    }
}
