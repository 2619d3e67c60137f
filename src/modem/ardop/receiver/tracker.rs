//! Follows a fading gain with a Kalman filter whose state is the gain and its slope, and smooths it
//! by running one from each end (Fraser and Potter, "The optimum linear smoother as a combination
//! of two optimum linear filters", 1969). Gains are scaled to a mean power near one.

use crate::dsp::C32;

/// The variance of the slope's steps at 100 baud, for paths from steady to 10 Hz of flutter.
const AGILITIES: [f64; 6] = [1e-8, 4e-7, 5e-6, 5e-5, 6e-4, 1e-2];
/// The one to start with, which suits about 1 Hz.
pub const USUAL_AGILITY: usize = 3;

/// The agilities to choose from at this baud rate.
pub fn agilities(baud: usize) -> [f64; 6] {
    AGILITIES.map(|agility| agility * (100.0 / baud as f64).powi(3))
}

/// A measurement or an estimate of the gain.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gain {
    pub mean: C32,
    pub variance: f32,
}

impl Gain {
    /// The log-likelihood of `heard` if `sent` went through this gain and `noise` was added.
    pub fn fit(self, heard: C32, sent: C32, noise: f32) -> f32 {
        let spread = noise + self.variance * sent.norm_sqr();
        -(heard - self.mean * sent).norm_sqr() / spread - spread.ln()
    }
}

/// The filter, between two symbols.
#[derive(Clone, Copy)]
pub struct Tracker {
    gain: C32,
    slope: C32,
    /// The variance of the gain, the covariance, and the variance of the slope.
    doubt: [f64; 3],
    agility: f64,
}

impl Tracker {
    pub fn new(agility: f64) -> Self {
        Self { gain: C32::ZERO, slope: C32::ZERO, doubt: [2.0, 0.0, 2.0 * agility.powf(2.0 / 3.0)], agility }
    }

    /// What it expects at the next symbol.
    pub fn expected(&self) -> Gain {
        Gain { mean: self.gain, variance: self.doubt[0] as f32 }
    }

    /// Takes that symbol's measurement, and moves on.
    pub fn update(&mut self, measured: Gain) {
        let [gain, both, slope] = self.doubt;
        let spread = gain + f64::from(measured.variance);
        let (first, second, surprise) = (gain / spread, both / spread, measured.mean - self.gain);
        self.slope += surprise * second as f32;
        self.gain += surprise * first as f32 + self.slope;
        let (gain, both, slope) = (gain - first * gain, both - first * both, slope - second * both);
        let step = self.agility;
        self.doubt = [gain + 2.0 * both + slope + step / 3.0, both + slope + step / 2.0, slope + step];
    }

    /// The inverse of its covariance, and that times its state. A filter that runs backwards has `sign` −1.
    fn information(&self, sign: f64) -> ([f64; 3], [C32; 2]) {
        let [gain, both, slope] = self.doubt;
        let determinant = gain * slope - both * both;
        let [a, b, c] = [slope, -both, gain].map(|entry| entry / determinant);
        let mixed = |of_gain: f64, of_slope: f64| self.gain * of_gain as f32 + self.slope * of_slope as f32;
        ([a, sign * b, c], [mixed(a, b), mixed(sign * b, sign * c)])
    }
}

/// The gain at each symbol as all the others show it. Leaving its own measurement out keeps a wrong
/// decision from confirming itself.
pub fn smooth(measured: &[Gain], agility: f64) -> Vec<Gain> {
    let step = |tracker: &mut Tracker, measured: &Gain| {
        let before = *tracker;
        tracker.update(*measured);
        Some(before)
    };
    let backwards: Vec<Tracker> = measured.iter().rev().scan(Tracker::new(agility), step).collect();
    let join = |(ahead, behind): (Tracker, &Tracker)| {
        let ((first, one), (second, other)) = (ahead.information(1.0), behind.information(-1.0));
        let [a, b, c] = [0, 1, 2].map(|index| first[index] + second[index]);
        let variance = (c / (a * c - b * b)) as f32;
        Gain { mean: (one[0] + other[0] - (one[1] + other[1]) * (b / c) as f32) * variance, variance }
    };
    measured.iter().scan(Tracker::new(agility), step).zip(backwards.iter().rev()).map(join).collect()
}
