//! How well each station has been heard on each frequency, hour by hour.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

const MAX_STATIONS: usize = 200;
const MAX_FREQUENCIES: usize = 32;
/// What a frequency counts as on which a station was sought in vain.
pub const CLOSED_DB: f32 = -30.0;
/// What one counts as that nothing is known of, and what each hour takes off what is known of another hour.
const UNKNOWN_DB: f32 = -8.0;
const DB_AN_HOUR: f32 = 3.0;
/// The weight of a new measurement, once there are a few.
const WEIGHT: f32 = 0.3;

/// For each hour of the day in UTC, the mean peak SNR and the count of measurements.
pub type Hours = [Option<(f32, u32)>; 24];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Propagation {
    /// By callsign.
    pub stations: BTreeMap<String, Path>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Path {
    pub last_unix_s: u64,
    /// Rising.
    pub frequencies: Vec<Frequency>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frequency {
    pub hz: u64,
    pub hours: Hours,
}

impl Propagation {
    /// When it is full, the station that has been silent longest makes room.
    pub fn add(&mut self, call: &str, hz: u64, unix_s: u64, level_db: f32) {
        if self.stations.len() >= MAX_STATIONS && !self.stations.contains_key(call) {
            let oldest =
                self.stations.iter().min_by_key(|(_, path)| path.last_unix_s).map(|(call, _)| call.clone());
            self.stations.remove(&oldest.unwrap_or_default());
        }
        let (path, hz) = (self.stations.entry(call.into()).or_default(), hz.saturating_add(50) / 100 * 100);
        path.last_unix_s = path.last_unix_s.max(unix_s);
        let place = match path.frequencies.binary_search_by_key(&hz, |frequency| frequency.hz) {
            Ok(place) => place,
            Err(_) if path.frequencies.len() >= MAX_FREQUENCIES => return,
            Err(place) => {
                path.frequencies.insert(place, Frequency { hz, hours: [None; 24] });
                place
            }
        };
        let (mean_db, count) = path.frequencies[place].hours[hour(unix_s)].get_or_insert((level_db, 0));
        *count = count.saturating_add(1);
        *mean_db += (level_db - *mean_db) * WEIGHT.max(1.0 / *count as f32);
    }

    /// These frequencies, the likeliest for that station at this time first. Empty if nothing is known.
    pub fn order(&self, call: &str, listed_hz: &[u64], unix_s: u64) -> Vec<u64> {
        let Some(path) = self.stations.get(call) else { return Vec::new() };
        let promise_db = |hz: u64| {
            let hours = &path.frequencies.iter().find(|frequency| frequency.hz.abs_diff(hz) <= 50)?.hours;
            let distance = |other: usize| hour(unix_s).abs_diff(other).min(24 - hour(unix_s).abs_diff(other));
            let (other, (level_db, _)) = (0..24)
                .filter_map(|other| Some((other, hours[other]?)))
                .min_by_key(|&(other, _)| distance(other))?;
            // What is known of another hour fades towards what is taken for the unknown.
            let doubt_db = DB_AN_HOUR * distance(other) as f32;
            Some(
                (UNKNOWN_DB + 0.1f32.copysign(level_db - UNKNOWN_DB))
                    .clamp(level_db - doubt_db, level_db + doubt_db),
            )
        };
        let mut order_hz = listed_hz.to_vec();
        order_hz.sort_by(|&a, &b| {
            promise_db(b).unwrap_or(UNKNOWN_DB).total_cmp(&promise_db(a).unwrap_or(UNKNOWN_DB))
        });
        order_hz
    }
}

impl Path {
    /// A heading, and a line for each frequency with these hours of the day. `x` is closed.
    pub fn table(&self, hours: impl Iterator<Item = usize> + Clone) -> Vec<String> {
        let cell = |cell: Option<(f32, u32)>| match cell {
            None => "   ·".into(),
            Some((level_db, _)) if level_db < CLOSED_DB + 5.0 => "   x".into(),
            Some((level_db, _)) => format!("{:4}", level_db.round() as i32),
        };
        let row = |frequency: &Frequency| {
            let cells: String = hours.clone().map(|hour| cell(frequency.hours[hour])).collect();
            format!("{:>9}{cells}", crate::text::kilohertz(frequency.hz))
        };
        let heading = format!(
            "{:>9}{}",
            "kHz, UTC",
            hours.clone().map(|hour| format!("  {hour:02}")).collect::<String>()
        );
        std::iter::once(heading).chain(self.frequencies.iter().map(row)).collect()
    }
}

pub fn hour(unix_s: u64) -> usize {
    (unix_s / 3600 % 24) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_worked_at_this_hour_comes_first_and_what_was_closed_last() {
        let (mut history, [low, middle, high]) = (Propagation::default(), [3_596_000, 7_101_000, 14_105_000]);
        for (hz, hour, level_db) in
            [(low, 2, 15.0), (high, 2, CLOSED_DB), (low, 14, CLOSED_DB), (high, 14, 9.0)]
        {
            history.add("N0BBB", hz, 3600 * hour, level_db);
        }
        let order = |hour: u64| history.order("N0BBB", &[middle, high, low], 86_400 + 3600 * hour);
        assert_eq!([order(2), order(13)], [[low, middle, high], [high, middle, low]]);
        assert!(history.order("N0CCC", &[low], 0).is_empty());
        assert_eq!(
            history.stations["N0BBB"].table(1..3),
            [" kHz, UTC  01  02", "   3596.0   ·  15", "  14105.0   ·   x"]
        );
    }
}
