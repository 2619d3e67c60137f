//! Finds leaders: two lines 50 Hz apart in the spectrum of the last 200 ms. Wherever there are
//! any, a header is looked for straight after them.

use std::f32::consts::LN_2;

use super::front_end::{NARROW_HZ, Tape};
use super::header::{self, Found, LEADER_SYMBOLS, SYMBOL};
use crate::dsp::C32;
use crate::dsp::fft::Fft;
use crate::dsp::level::{peak_fraction, quantile};

const WINDOW: usize = LEADER_SYMBOLS * SYMBOL;
/// Bins of 2.5 Hz put each tone a whole number of them from the centre.
const BINS: usize = 400;
const BIN_HZ: f32 = NARROW_HZ as f32 / BINS as f32;
const TONE_BINS: isize = 10;
/// 210 Hz of mistuning.
const REACH_BINS: isize = 84;
/// The two lines together, and the weaker alone, must have these multiples of the noise.
const LEAST_PAIR: f32 = 6.5;
const LEAST_LINE: f32 = 0.7;
const MOST_TRIED: usize = 2;

/// The search, and how far it has come.
pub struct Search {
    forward: Fft,
    /// Where the next window ends, in narrow samples.
    next: i64,
}

impl Default for Search {
    fn default() -> Self {
        Self { forward: Fft::forward(BINS), next: 0 }
    }
}

impl Search {
    /// The headers that the tape's new samples complete. `session` gives the one to expect at a frequency.
    pub fn advance(&mut self, tape: &Tape, session: impl Fn(f32) -> Option<u8>) -> Vec<Found> {
        let mut found = Vec::new();
        while self.next + (header::SPAN - WINDOW + SYMBOL / 2) as i64 <= tape.end() {
            let mut spectrum = tape.cut(self.next - WINDOW as i64..self.next);
            spectrum.resize(BINS, C32::ZERO);
            self.forward.run(&mut spectrum);
            let bin = |index: isize| spectrum[index.rem_euclid(BINS as isize) as usize];
            let mut powers: Vec<f32> = (-70..70).map(|index| bin(2 * index).norm_sqr()).collect();
            let floor = (quantile(&mut powers, 0.5) / LN_2).max(1e-12);
            let sizes: Vec<f32> = (-REACH_BINS - TONE_BINS..=REACH_BINS + TONE_BINS)
                .map(|index| bin(index).norm_sqr().sqrt())
                .collect();
            let lines = |place: usize| (sizes[place], sizes[place + 2 * TONE_BINS as usize]);
            let pair = |place: usize| (lines(place).0 + lines(place).1).powi(2) / 2.0;
            let is_leader = |&place: &usize| {
                let (low, high) = lines(place);
                pair(place) > LEAST_PAIR * floor
                    && low.min(high).powi(2) > (LEAST_LINE * floor).max(0.02 * pair(place))
                    && pair(place) > pair(place - 1)
                    && pair(place) >= pair(place + 1)
            };
            let mut peaks: Vec<usize> = (1..2 * REACH_BINS as usize).filter(is_leader).collect();
            peaks.sort_by(|&a, &b| pair(b).total_cmp(&pair(a)));
            for &place in peaks.iter().take(MOST_TRIED) {
                let centre = place as isize - REACH_BINS;
                let fraction = peak_fraction(pair(place - 1), pair(place), pair(place + 1));
                let offset_hz = (centre as f32 + fraction) * BIN_HZ;
                let cell_floor = floor / (WINDOW * SYMBOL) as f32;
                found.extend(header::read(
                    tape,
                    self.next - WINDOW as i64,
                    offset_hz,
                    cell_floor,
                    session(offset_hz),
                ));
            }
            self.next += SYMBOL as i64;
        }
        found
    }
}
