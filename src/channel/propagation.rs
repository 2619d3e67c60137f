//! The ionosphere and the tuning: delayed, fading paths and a frequency shift, applied to the
//! analytic signal.

use std::f64::consts::PI;

use rand::RngExt;

use super::chunk::{CHUNK_SAMPLES, Chunk};
use super::fading::{Fader, Spectrum};
use super::randomness::random;
use crate::dsp::C32;
use crate::dsp::filter::{kaiser, sinc};
use crate::dsp::level::from_db;
use crate::dsp::oscillator::shift;

/// One way from the transmitter to the receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    /// How much later than the earliest path it arrives.
    pub delay_ms: f64,
    /// Its share of the signal's mean power.
    pub power: f32,
    /// Its own Doppler shift.
    pub shift_hz: f64,
    /// How it fades; `None` for a steady path.
    pub fading: Option<Spectrum>,
}

impl Path {
    /// A steady path with all the power.
    pub const DIRECT: Self = Self { delay_ms: 0.0, power: 1.0, shift_hz: 0.0, fading: None };

    /// Watterson's two equal Rayleigh paths.
    pub fn pair(delay_ms: f64, spread_hz: f64) -> Vec<Self> {
        let first = Self { power: 0.5, fading: Some(Spectrum::Gaussian { spread_hz }), ..Self::DIRECT };
        vec![first, Self { delay_ms, ..first }]
    }

    /// Paths with unit power in all, each from its delay in ms, gain in dB, Doppler spread and shift in Hz.
    pub fn set(paths: &[[f64; 4]]) -> Vec<Self> {
        let total: f32 = paths.iter().map(|path| from_db(path[1] as f32)).sum();
        let path = |&[delay_ms, gain_db, spread_hz, shift_hz]: &[f64; 4]| Self {
            delay_ms,
            power: from_db(gain_db as f32) / total,
            shift_hz,
            fading: (spread_hz > 0.0).then_some(Spectrum::Gaussian { spread_hz }),
        };
        paths.iter().map(path).collect()
    }

    /// These paths and a steady one, with the same power in all; `k_db` is theirs over its.
    pub fn rician(diffuse: &[Self], k_db: f32) -> Vec<Self> {
        let direct = 1.0 / (1.0 + from_db(k_db));
        let weaker = diffuse.iter().map(|path| Self { power: path.power * (1.0 - direct), ..*path });
        weaker.chain([Self { power: direct, ..Self::DIRECT }]).collect()
    }
}

/// The half length of the Hilbert transformer, which is then true from 200 Hz up.
const HILBERT_HALF_S: f64 = 0.005;

/// A filter's non-zero taps, each with its delay in samples.
type Taps = Vec<(usize, f32)>;

struct Ray {
    real: Taps,
    imaginary: Taps,
    fader: Option<Fader>,
    turns_per_sample: f64,
}

impl Ray {
    fn new(path: &Path, rate_hz: f64, half: usize, seed: u64) -> Self {
        let centre = half as f64 + path.delay_ms * 1e-3 * rate_hz;
        let design = |response: fn(f64) -> f64| -> Taps {
            ((centre - half as f64).ceil() as usize..=(centre + half as f64) as usize)
                .map(|delay| {
                    let distance = delay as f64 - centre;
                    (delay, (response(distance) * kaiser(distance / half as f64, 6.0)) as f32)
                })
                .filter(|(_, tap)| tap.abs() > 1e-7)
                .map(|(delay, tap)| (delay, tap * path.power.sqrt()))
                .collect()
        };
        Self {
            real: design(sinc),
            imaginary: design(|distance| sinc(distance / 2.0) * (PI * distance / 2.0).sin()),
            fader: path.fading.map(|spectrum| Fader::new(spectrum, rate_hz, seed)),
            turns_per_sample: path.shift_hz / rate_hz,
        }
    }
}

/// The filtered chunk at the end of `history`.
fn convolve(history: &[f32], taps: &Taps) -> Chunk {
    let mut sum = [0.0; CHUNK_SAMPLES];
    for &(delay, tap) in taps {
        let delayed = &history[history.len() - CHUNK_SAMPLES - delay..];
        sum.iter_mut().zip(delayed).for_each(|(sum, sample)| *sum += tap * sample);
    }
    sum
}

/// A Gaussian process of unit variance that changes over about this many seconds.
struct Slow(Fader);

impl Slow {
    fn new(seconds: f64, rate_hz: f64, seed: u64) -> Self {
        let spectrum = Spectrum::Gaussian { spread_hz: 0.4 / seconds };
        Self(Fader::new(spectrum, rate_hz / CHUNK_SAMPLES as f64, seed))
    }

    /// Its value for the next chunk.
    fn next(&mut self) -> f32 {
        std::f32::consts::SQRT_2 * self.0.gain().re
    }
}

/// What happens to the frequency and level of all paths together.
#[derive(Clone, Copy)]
pub(super) struct Motion {
    pub offset_hz: f64,
    pub drift_hz_per_s: f64,
    pub wander_hz: f64,
    pub swing_db: f32,
}

/// Paths and frequency offset as a stream.
pub(super) struct Propagation {
    rays: Vec<Ray>,
    history: Vec<f32>,
    half: usize,
    elapsed_samples: f64,
    turns_per_sample: f64,
    turns_per_sample_squared: f64,
    swing: [Slow; 2],
    swing_db: f32,
    wander: Slow,
    wander_turns_per_chunk: f64,
    wandered_turns: f64,
}

impl Propagation {
    pub fn new(paths: &[Path], motion: Motion, rate_hz: u32, seed: u64) -> Self {
        let rate_hz = f64::from(rate_hz);
        let half = (HILBERT_HALF_S * rate_hz).ceil() as usize;
        let mut seeds = random(seed);
        let rays: Vec<Ray> = paths.iter().map(|path| Ray::new(path, rate_hz, half, seeds.random())).collect();
        let delays = rays.iter().flat_map(|ray| ray.real.iter().chain(&ray.imaginary)).map(|tap| tap.0);
        Self {
            history: vec![0.0; delays.max().unwrap_or(0) + CHUNK_SAMPLES],
            rays,
            half,
            elapsed_samples: 0.0,
            turns_per_sample: motion.offset_hz / rate_hz,
            turns_per_sample_squared: motion.drift_hz_per_s / (rate_hz * rate_hz),
            swing: [8.0, 120.0].map(|seconds| Slow::new(seconds, rate_hz, seeds.random())),
            swing_db: motion.swing_db,
            wander: Slow::new(2.0, rate_hz, seeds.random()),
            wander_turns_per_chunk: motion.wander_hz * CHUNK_SAMPLES as f64 / rate_hz,
            wandered_turns: 0.0,
        }
    }

    pub fn delay_samples(&self) -> usize {
        self.half
    }

    pub fn process(&mut self, audio: &Chunk) -> Chunk {
        const LEN: usize = CHUNK_SAMPLES;
        self.history.drain(..LEN);
        self.history.extend(audio);
        let (start, end) = (self.elapsed_samples, self.elapsed_samples + LEN as f64);
        self.elapsed_samples = end;
        let silent = self.history.iter().all(|&sample| sample == 0.0);
        let level = from_db(self.swing_db * self.swing.iter_mut().map(Slow::next).sum::<f32>()).sqrt();
        let (wandered, wander) =
            (self.wandered_turns, self.wander_turns_per_chunk * f64::from(self.wander.next()));
        self.wandered_turns += wander;
        let mut output = [0.0; LEN];
        for ray in &mut self.rays {
            let mut signal = [C32::ONE; LEN];
            if let Some(fader) = &mut ray.fader {
                signal.fill_with(|| fader.gain());
            }
            if silent {
                continue;
            }
            let turns = |at: f64| {
                at * (self.turns_per_sample + ray.turns_per_sample + at * self.turns_per_sample_squared / 2.0)
            };
            shift(&mut signal, (turns(end) - turns(start) + wander) / LEN as f64, turns(start) + wandered);
            let (real, imaginary) =
                (convolve(&self.history, &ray.real), convolve(&self.history, &ray.imaginary));
            for n in 0..LEN {
                output[n] += signal[n].re * real[n] - signal[n].im * imaginary[n];
            }
        }
        output.map(|sample| sample * level)
    }
}
