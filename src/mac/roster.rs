//! Who has been heard, who hears whom, and so the way to a station that is out of range.

use super::callsign::Callsign;
use crate::dsp::ms;

/// A post crosses at most this many links.
pub const MAX_HOPS: usize = 3;
const MAX_STATIONS: usize = 100;
const MAX_PAIRS: usize = 400;
/// HF paths change by the hour, so what is older than this is asked about again.
const FRESH_SAMPLES: u64 = ms(60 * 60_000);

/// A station that has been heard, or heard of.
#[derive(Clone, Debug, PartialEq)]
pub struct Station {
    pub call: Callsign,
    /// The last news of it.
    pub known_at: u64,
    /// When it was last heard here, at what peak SNR, and on which dial frequency.
    pub heard: Option<(u64, f32, Option<u64>)>,
    /// The peak SNR at which it last said that it hears this station.
    pub reported_db: Option<f32>,
    pub is_relay: bool,
    /// Whether a call to it has failed since it was last heard.
    is_lost: bool,
}

#[derive(Default)]
pub struct Roster {
    /// Newest first.
    stations: Vec<Station>,
    /// Other stations that hear each other, and when that was learnt. Newest first.
    pairs: Vec<([Callsign; 2], u64)>,
}

impl Roster {
    pub fn stations(&self) -> &[Station] {
        &self.stations
    }

    pub fn get(&self, call: Callsign) -> Option<&Station> {
        self.stations.iter().find(|station| station.call == call)
    }

    /// Its entry, which is made if need be, and becomes the newest.
    pub fn entry(&mut self, call: Callsign, now: u64) -> &mut Station {
        let known =
            self.stations.iter().position(|station| station.call == call).map(|at| self.stations.remove(at));
        let blank =
            Station { call, known_at: now, heard: None, reported_db: None, is_relay: false, is_lost: false };
        self.stations.truncate(MAX_STATIONS - 1);
        self.stations.insert(0, Station { known_at: now, ..known.unwrap_or(blank) });
        &mut self.stations[0]
    }

    pub fn hear(&mut self, call: Callsign, level_db: f32, dial_hz: Option<u64>, now: u64) -> &mut Station {
        let station = self.entry(call, now);
        (station.heard, station.is_lost) = (Some((now, level_db, dial_hz)), false);
        station
    }

    /// These two hear each other.
    fn join(&mut self, one: Callsign, other: Callsign, now: u64) {
        self.part(one, other);
        self.pairs.truncate(MAX_PAIRS - 1);
        self.pairs.insert(0, ([one, other], now));
        [one, other].into_iter().for_each(|call| _ = self.entry(call, now));
    }

    /// Each of these stations hears the next, and those between the ends are relays.
    pub fn learn(&mut self, path: &[Callsign], own: &[Callsign], now: u64) {
        for pair in path.windows(2).filter(|pair| !pair.iter().any(|call| own.contains(call))) {
            self.join(pair[0], pair[1], now);
        }
        for &relay in
            path.iter().take(path.len().saturating_sub(1)).skip(1).filter(|call| !own.contains(call))
        {
            self.entry(relay, now).is_relay = true;
        }
    }

    /// These two may no longer hear each other.
    pub fn part(&mut self, one: Callsign, other: Callsign) {
        self.pairs.retain(|(pair, _)| *pair != [one, other] && *pair != [other, one]);
    }

    /// It is not called again, nor routed through, until it has been heard again.
    pub fn lose(&mut self, call: Callsign) {
        self.stations
            .iter_mut()
            .filter(|station| station.call == call)
            .for_each(|station| station.is_lost = true);
    }

    /// Those that have lately been heard here, strongest first.
    pub fn neighbours(&self, now: u64) -> Vec<&Station> {
        let is_fresh = |station: &&Station| {
            !station.is_lost && station.heard.is_some_and(|(at, ..)| at + FRESH_SAMPLES > now)
        };
        let mut neighbours: Vec<&Station> = self.stations.iter().filter(is_fresh).collect();
        let level_db = |station: &Station| station.heard.map_or(0.0, |(_, level_db, _)| level_db);
        neighbours.sort_by(|a, b| level_db(b).total_cmp(&level_db(a)));
        neighbours
    }

    /// A shortest way to `to`: the relays in order, and then `to` itself. `passed` holds this station
    /// and those that a post has come through, which count towards its hops and are not used again.
    pub fn route(&self, to: Callsign, passed: &[Callsign], now: u64) -> Option<Vec<Callsign>> {
        let mut seen = passed.to_vec();
        let mut is_new = |call: Callsign| {
            !seen.contains(&call) && {
                seen.push(call);
                true
            }
        };
        let mut routes: Vec<Vec<Callsign>> = self
            .neighbours(now)
            .iter()
            .filter(|station| is_new(station.call))
            .map(|station| vec![station.call])
            .collect();
        for _ in passed.len()..=MAX_HOPS {
            if let Some(route) = routes.iter().find(|route| route.last() == Some(&to)) {
                return Some(route.clone());
            }
            let mut longer = Vec::new();
            for route in routes {
                let Some(last) =
                    route.last().filter(|&&last| self.get(last).is_some_and(|last| last.is_relay))
                else {
                    continue;
                };
                let fresh =
                    self.pairs.iter().filter(|(pair, at)| pair.contains(last) && at + FRESH_SAMPLES > now);
                let next =
                    fresh.map(|(pair, _)| pair[usize::from(pair[0] == *last)]).filter(|&call| is_new(call));
                longer.extend(next.map(|call| [&route[..], &[call]].concat()));
            }
            routes = longer;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_route_has_only_relays_in_it_no_loop_and_at_most_three_hops() {
        let [own, b, c, d, e] =
            ["N0AAA", "N0BBB", "N0CCC", "N0DDD", "N0EEE"].map(|call| call.parse().unwrap());
        let mut roster = Roster::default();
        roster.hear(b, 5.0, None, 0);
        [[b, c], [d, c], [d, e], [own, b]].into_iter().for_each(|[one, other]| roster.join(one, other, 0));
        assert_eq!((roster.route(b, &[own], 0), roster.route(c, &[own], 0)), (Some(vec![b]), None));
        [b, c, d].into_iter().for_each(|call| roster.entry(call, 0).is_relay = true);
        assert_eq!((roster.route(d, &[own], 0), roster.route(e, &[own], 0)), (Some(vec![b, c, d]), None));
        assert_eq!((roster.route(d, &[e, own], 0), roster.route(c, &[b, own], 0)), (None, None));
        assert_eq!(roster.route(d, &[own], FRESH_SAMPLES), None);
        roster.lose(b);
        assert_eq!(roster.route(d, &[own], 0), None);
    }
}
