//! Jammers, static crashes and other stations.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use rand::RngExt;

use super::chunk::{CHUNK_SAMPLES, Chunk};
use super::randomness::{Random, gaussian, random};
use super::receiver::SsbFilter;
use crate::dsp::NOISE_BANDWIDTH_HZ;
use crate::dsp::level::from_db;

/// Something other than the signal and white noise. `db` is its power over the signal's.
#[derive(Clone, Debug)]
pub enum Interference {
    /// A carrier, steady or drifting.
    Carrier { hz: f64, db: f32, drift_hz_per_s: f64 },
    /// A carrier keyed with random Morse code; `db` holds while the key is down.
    Morse { hz: f64, db: f32, words_per_minute: f64 },
    /// Evenly spaced carriers that share `db`.
    Multitone { low_hz: f64, high_hz: f64, tones: usize, db: f32 },
    /// Gaussian noise in part of the band.
    PartialBand { low_hz: f64, high_hz: f64, db: f32 },
    /// Bursts of noise at random times that start at `db` in 3000 Hz and decay in 5 ms.
    Static { per_second: f64, db: f32 },
    /// The same with strengths that are log-normal about `db`, as lightning's are.
    Lightning { per_second: f64, db: f32 },
    /// Audio at the channel's rate, looped.
    Recording { audio: Arc<[f32]>, db: f32 },
}

#[cfg(test)]
impl Interference {
    /// A steady carrier.
    pub fn carrier(hz: f64, db: f32) -> Self {
        Self::Carrier { hz, db, drift_hz_per_s: 0.0 }
    }
}

const CRASH_DECAY_S: f64 = 0.005;
const LIGHTNING_DEVIATION_DB: f32 = 6.0;
const KEYING_EDGE_S: f64 = 0.005;

/// A cosine of unit power.
struct Tone {
    turns: f64,
    turns_per_sample: f64,
    turns_per_sample_squared: f64,
}

impl Tone {
    fn sample(&mut self) -> f32 {
        self.turns = (self.turns + self.turns_per_sample).fract();
        self.turns_per_sample += self.turns_per_sample_squared;
        std::f32::consts::SQRT_2 * ((TAU * self.turns) as f32).cos()
    }
}

/// The envelope of random Morse code.
struct Key {
    dot_samples: f64,
    edge_per_sample: f64,
    down: bool,
    left_samples: f64,
    /// From 0, silent, to 1, fully on.
    edge: f64,
}

impl Key {
    fn envelope(&mut self, random: &mut Random) -> f32 {
        // Dots and dashes; gaps within letters, between letters and between words, as often as in text.
        const MARKS: [f64; 5] = [1.0, 1.0, 1.0, 3.0, 3.0];
        const GAPS: [f64; 13] = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 3.0, 3.0, 3.0, 3.0, 7.0];
        if self.left_samples <= 0.0 {
            self.down = !self.down;
            let lengths: &[f64] = if self.down { &MARKS } else { &GAPS };
            self.left_samples += self.dot_samples * lengths[random.random_range(..lengths.len())];
        }
        self.left_samples -= 1.0;
        let step = if self.down { self.edge_per_sample } else { -self.edge_per_sample };
        self.edge = (self.edge + step).clamp(0.0, 1.0);
        0.5 - 0.5 * ((PI * self.edge) as f32).cos()
    }
}

enum Generator {
    Tones(Vec<Tone>),
    Morse(Tone, Key),
    Noise(SsbFilter),
    Crashes { chance: f64, decay: f32, deviation_db: f32, envelope: f32 },
    Recording { audio: Arc<[f32]>, position: usize },
}

/// One kind of interference as a stream.
pub(super) struct Source {
    generator: Generator,
    /// What brings the generator's output to its level beside a signal of unit power.
    power_gain: f32,
    random: Random,
}

impl Source {
    pub fn new(kind: &Interference, rate_hz: f64, seed: u64) -> Self {
        let mut random = random(seed);
        let mut tone = |hz: f64, drift_hz_per_s: f64| Tone {
            turns: random.random(),
            turns_per_sample: hz / rate_hz,
            turns_per_sample_squared: drift_hz_per_s / (rate_hz * rate_hz),
        };
        let (generator, db, power) = match *kind {
            Interference::Carrier { hz, db, drift_hz_per_s } => {
                (Generator::Tones(vec![tone(hz, drift_hz_per_s)]), db, 1.0)
            }
            Interference::Morse { hz, db, words_per_minute } => {
                let key = Key {
                    dot_samples: 1.2 / words_per_minute * rate_hz,
                    edge_per_sample: 1.0 / (KEYING_EDGE_S * rate_hz),
                    down: false,
                    left_samples: 0.0,
                    edge: 0.0,
                };
                (Generator::Morse(tone(hz, 0.0), key), db, 1.0)
            }
            Interference::Multitone { low_hz, high_hz, tones, db } => {
                let spacing_hz = (high_hz - low_hz) / tones.saturating_sub(1).max(1) as f64;
                let all = (0..tones).map(|index| tone(low_hz + index as f64 * spacing_hz, 0.0));
                (Generator::Tones(all.collect()), db, tones as f64)
            }
            Interference::PartialBand { low_hz, high_hz, db } => {
                let filter = SsbFilter::new(low_hz / rate_hz, high_hz / rate_hz);
                (Generator::Noise(filter), db, (high_hz - low_hz) / (rate_hz / 2.0))
            }
            Interference::Static { per_second, db } | Interference::Lightning { per_second, db } => {
                let deviation_db =
                    LIGHTNING_DEVIATION_DB * f32::from(matches!(kind, Interference::Lightning { .. }));
                let decay = (-1.0 / (CRASH_DECAY_S * rate_hz)).exp() as f32;
                let crashes =
                    Generator::Crashes { chance: per_second / rate_hz, decay, deviation_db, envelope: 0.0 };
                (crashes, db, NOISE_BANDWIDTH_HZ / (rate_hz / 2.0))
            }
            Interference::Recording { ref audio, db } => {
                let energy: f64 = audio.iter().map(|&sample| f64::from(sample).powi(2)).sum();
                let position = random.random_range(..audio.len().max(1));
                (Generator::Recording { audio: audio.clone(), position }, db, energy / audio.len() as f64)
            }
        };
        let power_gain = if power > 0.0 { from_db(db) / power as f32 } else { 0.0 };
        Self { generator, power_gain, random }
    }

    pub fn add_to(&mut self, chunk: &mut Chunk, signal_power: f32) {
        let random = &mut self.random;
        let mut own = [0.0; CHUNK_SAMPLES];
        match &mut self.generator {
            Generator::Tones(tones) => own.fill_with(|| tones.iter_mut().map(Tone::sample).sum()),
            Generator::Morse(tone, key) => own.fill_with(|| tone.sample() * key.envelope(random)),
            Generator::Noise(filter) => {
                own.fill_with(|| gaussian(random));
                filter.process(&mut own);
            }
            Generator::Crashes { chance, decay, deviation_db, envelope } => own.fill_with(|| {
                // Cutting the tail off keeps the arithmetic out of slow subnormal numbers.
                let tail = if *envelope > 1e-6 { *envelope * *decay } else { 0.0 };
                *envelope = tail
                    + match random.random::<f64>() < *chance {
                        true if *deviation_db > 0.0 => from_db(*deviation_db * gaussian(random)).sqrt(),
                        starts => f32::from(starts),
                    };
                *envelope * gaussian(random)
            }),
            Generator::Recording { audio, position } => own.fill_with(|| {
                *position = if *position + 1 < audio.len() { *position + 1 } else { 0 };
                audio.get(*position).copied().unwrap_or(0.0)
            }),
        }
        let gain = (self.power_gain * signal_power).sqrt();
        chunk.iter_mut().zip(own).for_each(|(sum, sample)| *sum += gain * sample);
    }
}
