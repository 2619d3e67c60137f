//! Making room for a neighbour. The receiver keeps a map of the spoilt part of the band, and advises
//! the window that would carry most.
//!
//! One carrier cannot leave a hole in its spectrum. With a share f of it lost, a linear equaliser
//! has an SNR of 1 / (f + (1 − f) / (1 + s)) − 1 where it had s, so never more than 1/f − 1. A
//! narrower signal beside the neighbour has fewer symbols, but each has more power and no such limit.

use crate::dsp::level::{db, from_db, mean};
use crate::dsp::{NOISE_BANDWIDTH_HZ, seconds};
use crate::modem::capacity::{best_modulation, bits_per_symbol, level_db};
use crate::modem::{Baud, Spoilt, Window, symbol_rate_hz};

/// The costs that can be advised.
pub const COSTS_DB: [f32; 4] = [0.0, 1.0, 2.2, 4.0];
/// A burst this long has as much weight as all before it. So after one long burst without the
/// neighbour the advice is mostly gone, while one brief message in a pause changes little.
const HALF_WEIGHT_S: f32 = 6.0;
/// A window must carry this many times as much as the whole band, whose shape is the better known.
const LEAST_GAIN: f32 = 1.03;

/// What a receiver tells a sender of its neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Advice {
    /// Where to send; `None` for the whole band.
    pub window: Option<Window>,
    /// What neighbours will still take off the level there: one of [`COSTS_DB`].
    pub cost_db: f32,
}

/// The receiver's map.
#[derive(Default)]
pub struct Room {
    spoilt: Spoilt,
    is_known: bool,
}

impl Room {
    /// Takes what a data burst of this length showed.
    pub fn handle(&mut self, spoilt: &Spoilt, samples: usize) {
        let length_s = seconds(samples as u64) as f32;
        let half_weight_s = if self.is_known { HALF_WEIGHT_S } else { HALF_WEIGHT_S / 6.0 };
        self.spoilt.follow(spoilt, length_s / (length_s + half_weight_s));
        self.is_known = true;
    }

    /// The advice for a path of this level, in a band that is `whole` without a window.
    pub fn advice(&self, whole: Baud, clear_db: f32) -> Advice {
        let (rate, cost_db) = self.prospect(whole, clear_db);
        let mut best = (LEAST_GAIN * rate, Advice { window: None, cost_db });
        for window in Window::all().filter(|_| whole != Baud::Narrow && cost_db > 0.0) {
            let (rate, cost_db) = self.prospect(Baud::Part(window), clear_db);
            if rate > best.0 {
                best = (rate, Advice { window: Some(window), cost_db });
            }
        }
        best.1
    }

    /// The bits a second that a signal would carry, and what its neighbours would cost it.
    fn prospect(&self, baud: Baud, clear_db: f32) -> (f32, f32) {
        let (shares, rate_hz) = (self.spoilt.within(baud.range_hz()), symbol_rate_hz(baud) as f32);
        // The neighbours are taken to be on together, for as long as the busiest is.
        let duty = shares.iter().copied().fold(1e-3, f32::max);
        let lost = (mean(shares) / duty).min(0.95);
        let modulation = best_modulation(baud, clear_db, 0.0);
        let snr = from_db(clear_db - baud.papr_db(modulation)) * NOISE_BANDWIDTH_HZ as f32 / rate_hz;
        let left = 1.0 / (lost + (1.0 - lost) / (1.0 + snr)) - 1.0;
        let bits = |level_db: f32| bits_per_symbol(baud, modulation, level_db);
        let mean_bits = (1.0 - duty) * bits(clear_db) + duty * bits(clear_db + db(left / snr));
        let cost_db = level_db(baud, modulation, bits(clear_db)) - level_db(baud, modulation, mean_bits);
        let distance = |step: &f32| (step - cost_db).abs();
        (
            mean_bits * rate_hz,
            COSTS_DB.into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0.0),
        )
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    const BURST_SAMPLES: usize = 120_000;

    fn beside(neighbours_hz: &[Range<f32>]) -> Room {
        let is_hit =
            |hz: &Range<f32>| neighbours_hz.iter().any(|other| other.start < hz.end && hz.start < other.end);
        let (mut room, spoilt) = (Room::default(), Spoilt::from_fn(|hz| 0.8 * f32::from(is_hit(&hz))));
        (0..3).for_each(|_| room.handle(&spoilt, BURST_SAMPLES));
        room
    }

    #[test]
    fn the_window_is_the_widest_that_keeps_clear() {
        let cases = [
            (vec![2200.0..3000.0; 1], 355.0..2105.0),
            (vec![650.0..1150.0; 1], 1282.5..2657.5),
            (vec![400.0..820.0, 2120.0..2600.0], 907.5..2032.5),
        ];
        for (neighbours_hz, window_hz) in cases {
            let advice = beside(&neighbours_hz).advice(Baud::Wide, 15.0);
            assert_eq!(advice.window.map(|window| Baud::Part(window).range_hz()), Some(window_hz));
            assert_eq!(advice.cost_db, 0.0);
        }
    }

    #[test]
    fn a_narrow_neighbour_in_the_middle_is_borne_and_counted() {
        let advice = beside(&[1450.0..1550.0; 1]).advice(Baud::Wide, 10.0);
        assert_eq!(advice, Advice { window: None, cost_db: 1.0 });
        assert_eq!(Room::default().advice(Baud::Wide, 10.0), Advice::default());
    }

    #[test]
    fn the_whole_band_is_back_within_two_bursts_but_not_after_one_typed_line() {
        let mut room = beside(&[2200.0..3000.0; 1]);
        room.handle(&Spoilt::default(), BURST_SAMPLES / 20);
        assert!(room.advice(Baud::Wide, 20.0).window.is_some());
        (0..2).for_each(|_| room.handle(&Spoilt::default(), BURST_SAMPLES));
        assert_eq!(room.advice(Baud::Wide, 20.0).window, None);
    }
}
