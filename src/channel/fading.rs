//! Rayleigh fading: filtered complex Gaussian noise, made slowly and interpolated
//! (Watterson, Juroshek and Bensema, "Experimental confirmation of an HF channel model", 1970).

use std::collections::VecDeque;
use std::f64::consts::{PI, SQRT_2};

use super::randomness::{Random, complex_gaussian, random};
use crate::dsp::C32;

/// The Doppler spectrum of a fading path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spectrum {
    /// Watterson's. As in ITU-R F.1487, the spread is two standard deviations.
    Gaussian {
        /// The Doppler spread.
        spread_hz: f64,
    },
    /// Flat, with raised-cosine edges of 10% roll-off: the mobile channel of Moher et al.
    Flat {
        /// The one-sided fading bandwidth.
        edge_hz: f64,
    },
}

impl Spectrum {
    /// The rate at which to make the process, and the filter that shapes it there.
    fn shaping(self) -> (f64, Vec<f64>) {
        match self {
            Self::Gaussian { spread_hz } => {
                let sigma = 32.0 / (SQRT_2 * PI);
                let half = (5.0 * sigma) as i32;
                let taps = (-half..=half).map(|n| (-0.5 * (f64::from(n) / sigma).powi(2)).exp());
                (32.0 * spread_hz, taps.collect())
            }
            Self::Flat { edge_hz } => {
                // The inverse transform, by the midpoint rule, of a spectrum that ends at 1.1.
                let amplitude = |at: f64| (PI / 2.0 * ((at - 0.9) / 0.2).max(0.0)).cos();
                let frequencies = || (0..110).map(|index| (f64::from(index) + 0.5) / 100.0);
                let tap = |n: i32| {
                    frequencies().map(|at| amplitude(at) * (PI * at * f64::from(n) / 6.0).cos()).sum()
                };
                (12.0 * edge_hz, (-96..=96).map(tap).collect())
            }
        }
    }
}

/// An endless run of complex gains with unit mean power.
pub struct Fader {
    random: Random,
    taps: Vec<f32>,
    white: VecDeque<C32>,
    /// The slow samples around the present, which lies between the middle two.
    knots: [C32; 4],
    position: f64,
    step: f64,
}

impl Fader {
    /// A fader that gives `rate_hz` gains a second.
    pub fn new(spectrum: Spectrum, rate_hz: f64, seed: u64) -> Self {
        let (slow_rate_hz, taps) = spectrum.shaping();
        let norm = taps.iter().map(|tap| tap * tap).sum::<f64>().sqrt();
        let mut random = random(seed);
        Self {
            white: taps.iter().map(|_| complex_gaussian(&mut random)).collect(),
            taps: taps.iter().map(|tap| (tap / norm) as f32).collect(),
            random,
            knots: [C32::ZERO; 4],
            position: 4.0,
            step: slow_rate_hz / rate_hz,
        }
    }

    /// The next gain.
    pub fn gain(&mut self) -> C32 {
        while self.position >= 1.0 {
            self.position -= 1.0;
            self.white.pop_front();
            self.white.push_back(complex_gaussian(&mut self.random));
            self.knots.rotate_left(1);
            self.knots[3] = self.white.iter().zip(&self.taps).map(|(white, tap)| white * tap).sum();
        }
        let [before, from, to, after] = self.knots;
        let at = self.position as f32;
        self.position += self.step;
        // Catmull and Rom's cubic.
        let cubic = (from - to) * 3.0 + after - before;
        let square = before * 2.0 - from * 5.0 + to * 4.0 - after;
        from + ((cubic * at + square) * at + to - before) * (0.5 * at)
    }
}
