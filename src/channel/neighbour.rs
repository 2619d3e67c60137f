//! Another station in the passband: noise in a band of its own, which fades and is keyed on and off.

use std::ops::Range;

use rand::RngExt;

use super::chunk::Chunk;
use super::fading::{Fader, Spectrum};
use super::randomness::{complex_gaussian, random};
use crate::dsp::C32;
use crate::dsp::fft::Fft;
use crate::dsp::level::{from_db, mean_power};

/// Its noise repeats after at least this long.
const LOOP_S: f64 = 20.0;
const KEYING_EDGE_S: f64 = 0.01;
const FADING: Spectrum = Spectrum::Gaussian { spread_hz: 0.2 };

/// Another station.
#[derive(Clone, Debug, PartialEq)]
pub struct Neighbour {
    pub centre_hz: f64,
    pub width_hz: f64,
    /// Its mean power while it is keyed, over the noise in 3000 Hz.
    pub db: f32,
    pub on_s: f64,
    pub off_s: f64,
    /// When it is on the band.
    pub present_s: Range<f64>,
}

impl Neighbour {
    /// One that is always on the band, from its centre, width, level, time on and time off.
    pub fn new([centre_hz, width_hz, db, on_s, off_s]: [f64; 5]) -> Self {
        Self { centre_hz, width_hz, db: db as f32, on_s, off_s, present_s: 0.0..f64::INFINITY }
    }
}

/// A [`Neighbour`] as a stream.
pub(super) struct Sending {
    neighbour: Neighbour,
    /// Of unit power.
    noise: Vec<f32>,
    fader: Fader,
    rate_hz: f64,
    /// How far into its cycle of keying it is at time zero.
    phase_s: f64,
    samples: usize,
    /// From 0, silent, to 1, fully on.
    edge: f32,
}

impl Sending {
    pub fn new(neighbour: &Neighbour, rate_hz: f64, seed: u64) -> Self {
        let (mut random, len) = (random(seed), ((LOOP_S * rate_hz) as usize).next_power_of_two());
        let is_inside = |bin: usize| {
            (bin as f64 * rate_hz / len as f64 - neighbour.centre_hz).abs() < neighbour.width_hz / 2.0
        };
        let mut signal: Vec<C32> = (0..len)
            .map(|bin| if is_inside(bin) { complex_gaussian(&mut random) } else { C32::ZERO })
            .collect();
        Fft::uncached(len, true).run(&mut signal);
        let scale = (2.0 / mean_power(&signal).max(1e-30)).sqrt();
        Self {
            noise: signal.iter().map(|sample| sample.re * scale).collect(),
            fader: Fader::new(FADING, rate_hz, random.random()),
            phase_s: random.random::<f64>() * (neighbour.on_s + neighbour.off_s),
            neighbour: neighbour.clone(),
            rate_hz,
            samples: 0,
            edge: 0.0,
        }
    }

    pub fn add_to(&mut self, chunk: &mut Chunk, noise_power: f32) {
        let Neighbour { db, on_s, off_s, ref present_s, .. } = self.neighbour;
        let time_s = self.samples as f64 / self.rate_hz;
        let is_keyed = present_s.contains(&time_s) && (time_s + self.phase_s) % (on_s + off_s) < on_s;
        let step = if is_keyed { 1.0 } else { -1.0 } / (KEYING_EDGE_S * self.rate_hz) as f32;
        let level = (from_db(db) * noise_power).sqrt();
        for sample in chunk {
            self.edge = (self.edge + step).clamp(0.0, 1.0);
            let envelope =
                self.edge * self.edge * (3.0 - 2.0 * self.edge) * self.fader.gain().norm_sqr().sqrt();
            *sample += level * envelope * self.noise[self.samples % self.noise.len()];
            self.samples += 1;
        }
    }
}
