//! The HF channel simulator: a transmitter, fading, frequency offset, noise, interference, a receiver
//! and clock error, in that order. Everything random comes from one seed.
//!
//! SNR is the mean power of the signal while keyed, before fading, over the noise in 3000 Hz; or,
//! at peak SNR, the power of a sine at the peak level. Levels of interference are decibels over that same signal power.

mod chunk;
pub mod fading;
mod interference;
mod measure;
mod neighbour;
mod presets;
mod propagation;
mod radio;
mod randomness;
mod receiver;
#[cfg(test)]
mod tests;
pub mod tones;

use std::iter::repeat_n;

use rand::RngExt;

pub use interference::Interference;
pub use measure::{Keyed, keyed_power, papr_db};
pub use neighbour::Neighbour;
pub use presets::{Preset, Surroundings};
pub use propagation::Path;
pub use radio::Filter;
pub use randomness::{Random, complex_gaussian, gaussian, random, random_bits};

use crate::dsp::level::from_db;
use crate::dsp::{NOISE_BANDWIDTH_HZ, PEAK_LEVEL, SAMPLE_RATE_HZ};
use interference::Source;
use propagation::{Motion, Propagation};
use radio::{Receiving, Transmitting};
use receiver::{Reclocker, SsbFilter};

/// The power of a sine at the transmitter's peak level.
pub const PEAK_POWER: f32 = PEAK_LEVEL * PEAK_LEVEL / 2.0;
/// With no noise at all, an AGC starts this far under the signal's power.
const QUIETEST_NOISE: f32 = 1e-6;

/// What an SNR refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reference {
    /// The mean power of each transmission.
    Mean,
    /// [`PEAK_POWER`], as for a real transmitter.
    Peak,
}

/// Everything that happens to a signal between two sound cards.
#[derive(Clone, Debug)]
pub struct Conditions {
    /// The rate of the audio.
    pub rate_hz: u32,
    /// Infinite for no noise.
    pub snr_db: f32,
    /// What the SNR of a whole signal refers to.
    pub reference: Reference,
    /// The paths that the signal takes.
    pub paths: Vec<Path>,
    /// Frequency offset at the start.
    pub offset_hz: f64,
    /// How fast the frequency offset changes.
    pub drift_hz_per_s: f64,
    /// Clock error, positive when the signal arrives faster than it should.
    pub clock_ppm: f64,
    /// Jammers, static and other stations.
    pub interference: Vec<Interference>,
    /// Other stations, whose levels are over the noise.
    pub neighbours: Vec<Neighbour>,
    /// The low and high edge of the receiver's SSB filter.
    pub passband_hz: Option<(f64, f64)>,
    /// The radios, slow changes of level and static.
    pub surroundings: Surroundings,
    /// Audio at the channel's rate that stands in for white noise, looped, with the same density.
    pub recorded_noise: Option<std::sync::Arc<[f32]>>,
}

impl Conditions {
    /// A preset and white noise, at 12 kHz and mean SNR.
    pub fn new(preset: Preset, snr_db: f32) -> Self {
        Self {
            rate_hz: SAMPLE_RATE_HZ,
            snr_db,
            reference: Reference::Mean,
            paths: preset.paths(),
            offset_hz: 0.0,
            drift_hz_per_s: 0.0,
            clock_ppm: 0.0,
            interference: Vec::new(),
            neighbours: preset.neighbours(),
            passband_hz: None,
            surroundings: preset.surroundings(),
            recorded_noise: None,
        }
    }

    /// Whether anything but white noise is done to the signal.
    pub fn is_impaired(&self) -> bool {
        self.paths != [Path::DIRECT]
            || [self.offset_hz, self.drift_hz_per_s, self.clock_ppm] != [0.0; 3]
            || !self.interference.is_empty()
            || !self.neighbours.is_empty()
            || self.passband_hz.is_some()
            || self.surroundings != Surroundings::default()
            || self.recorded_noise.is_some()
    }

    /// A whole signal through the channel, in step with the input but for clock error.
    pub fn apply(&self, audio: &[f32], seed: u64) -> Vec<f32> {
        self.apply_between(audio, (0, 0), seed)
    }

    /// The same with the channel alone for `pad_s` afterwards, and for one to two times as long
    /// before, so that a receiver cannot know when the signal starts.
    pub fn apply_padded(&self, audio: &[f32], pad_s: f64, seed: u64) -> Vec<f32> {
        self.apply_to_tracks(&[audio], pad_s, seed).swap_remove(0)
    }

    /// The same for the sidebands of one transmitter, which start together but fade apart.
    pub fn apply_to_tracks(&self, tracks: &[impl AsRef<[f32]>], pad_s: f64, seed: u64) -> Vec<Vec<f32>> {
        let heard = |(track, index): (&_, usize)| {
            self.apply_between(AsRef::as_ref(track), self.padding(pad_s, seed), track_seed(seed, index))
        };
        tracks.iter().zip(0..).map(heard).collect()
    }

    /// The same for one of those tracks, a piece at a time. `power` is what the SNR refers to.
    pub fn stream_track(
        &self,
        audio: impl Iterator<Item = f32>,
        (index, samples, power): (usize, usize, f32),
        pad_s: f64,
        seed: u64,
    ) -> impl Iterator<Item = f32> {
        self.stream(audio, samples, power, self.padding(pad_s, seed), track_seed(seed, index))
    }

    /// The samples before and after a signal.
    fn padding(&self, pad_s: f64, seed: u64) -> (usize, usize) {
        let pad = pad_s * f64::from(self.rate_hz);
        ((pad * (1.0 + random(!seed).random::<f64>())) as usize, pad as usize)
    }

    fn motion(&self) -> Motion {
        let Surroundings { wander_hz, swing_db, .. } = self.surroundings;
        Motion { offset_hz: self.offset_hz, drift_hz_per_s: self.drift_hz_per_s, wander_hz, swing_db }
    }

    fn apply_between(&self, audio: &[f32], padding: (usize, usize), seed: u64) -> Vec<f32> {
        let power = match self.reference {
            Reference::Mean => keyed_power(audio, self.rate_hz),
            Reference::Peak => PEAK_POWER,
        };
        self.stream(audio.iter().copied(), audio.len(), power, padding, seed).collect()
    }

    fn stream(
        &self,
        audio: impl Iterator<Item = f32>,
        samples: usize,
        power: f32,
        (before, after): (usize, usize),
        seed: u64,
    ) -> impl Iterator<Item = f32> {
        let mut channel = Channel::new(self, power, seed);
        let delay = channel.delay_samples();
        let mut input = repeat_n(0.0, before)
            .chain(audio)
            .chain(repeat_n(0.0, after + delay + 2 * Channel::CHUNK_SAMPLES));
        let pieces = std::iter::from_fn(move || {
            let piece: Vec<f32> = input.by_ref().take(16 * Channel::CHUNK_SAMPLES).collect();
            (!piece.is_empty()).then(|| channel.process(&piece))
        });
        let stretch = 1.0 / (1.0 + self.clock_ppm * 1e-6);
        pieces.flatten().skip(delay).take(((before + samples + after) as f64 * stretch) as usize)
    }
}

fn track_seed(seed: u64, index: usize) -> u64 {
    seed ^ (index as u64) << 48
}

/// The channel as a stream. Its output does not depend on how the input is cut into pieces.
pub struct Channel {
    pending: Vec<f32>,
    transmitter: Option<Transmitting>,
    propagation: Propagation,
    signal_power: f32,
    /// The deviation of white noise that has the signal's power in 3000 Hz.
    level_noise: f32,
    noise: f32,
    random: Random,
    sources: Vec<Source>,
    /// Sources whose levels are over the noise, not the signal.
    noise_sources: Vec<Source>,
    neighbours: Vec<neighbour::Sending>,
    /// The noise's power in 3000 Hz.
    noise_power: f32,
    is_noise_recorded: bool,
    receiver: Option<Receiving>,
    filter: Option<SsbFilter>,
    reclocker: Option<Reclocker>,
}

impl Channel {
    /// The channel works on this many samples at a time, and holds back any fewer.
    pub const CHUNK_SAMPLES: usize = chunk::CHUNK_SAMPLES;

    /// `signal_power` is the mean square of the audio to which SNR and interference refer.
    pub fn new(conditions: &Conditions, signal_power: f32, seed: u64) -> Self {
        let rate_hz = f64::from(conditions.rate_hz);
        // Each part has its own generator, so that adding one leaves the others as they were.
        let mut seeds = random(seed);
        let Surroundings { transmitter, receiver, crashes, carrier, .. } = conditions.surroundings;
        let over_noise = [
            crashes.map(|(per_second, db)| Interference::Lightning { per_second, db }),
            carrier.map(|(hz, db)| Interference::Carrier { hz, db, drift_hz_per_s: 0.0 }),
            conditions.recorded_noise.clone().map(|audio| Interference::Recording {
                db: measure::power_over_floor_db(&audio, conditions.rate_hz),
                audio,
            }),
        ];
        let mut channel = Self {
            transmitter: Transmitting::new(transmitter, rate_hz),
            pending: Vec::new(),
            propagation: Propagation::new(
                &conditions.paths,
                conditions.motion(),
                conditions.rate_hz,
                seeds.random(),
            ),
            signal_power,
            level_noise: (signal_power * (rate_hz / 2.0 / NOISE_BANDWIDTH_HZ) as f32).sqrt(),
            noise: 0.0,
            random: random(seeds.random()),
            sources: (conditions.interference.iter())
                .map(|kind| Source::new(kind, rate_hz, seeds.random()))
                .collect(),
            receiver: Receiving::new(receiver, rate_hz, seeds.random()),
            noise_sources: over_noise
                .iter()
                .flatten()
                .map(|kind| Source::new(kind, rate_hz, seeds.random()))
                .collect(),
            neighbours: (conditions.neighbours.iter())
                .map(|neighbour| neighbour::Sending::new(neighbour, rate_hz, seeds.random()))
                .collect(),
            noise_power: 0.0,
            is_noise_recorded: conditions.recorded_noise.is_some(),
            filter: conditions.passband_hz.map(|(low, high)| SsbFilter::new(low / rate_hz, high / rate_hz)),
            reclocker: (conditions.clock_ppm != 0.0).then(|| Reclocker::new(conditions.clock_ppm)),
        };
        channel.set_snr_db(conditions.snr_db);
        channel
    }

    /// Changes the level of the noise from here on.
    pub fn set_snr_db(&mut self, snr_db: f32) {
        self.noise = self.level_noise * from_db(-snr_db).sqrt() * f32::from(!self.is_noise_recorded);
        self.noise_power = self.signal_power * from_db(-snr_db);
    }

    /// How long the earliest path takes: about 5 ms, and 11 ms more for each radio.
    pub fn delay_samples(&self) -> usize {
        self.transmitter.as_ref().map_or(0, Transmitting::delay_samples)
            + self.propagation.delay_samples()
            + self.receiver.as_ref().map_or(0, Receiving::delay_samples)
    }

    /// Takes any amount of audio. Without clock error, whole chunks in give as many samples out.
    pub fn process(&mut self, audio: &[f32]) -> Vec<f32> {
        self.pending.extend_from_slice(audio);
        let (chunks, rest) = self.pending.as_chunks::<{ Self::CHUNK_SAMPLES }>();
        let mut output = Vec::with_capacity(self.pending.len() + 8);
        for chunk in chunks {
            let sent = self.transmitter.as_mut().map_or(*chunk, |radio| radio.process(chunk));
            let mut chunk = self.propagation.process(&sent);
            if self.noise > 0.0 {
                chunk.iter_mut().for_each(|sample| *sample += self.noise * gaussian(&mut self.random));
            }
            for source in &mut self.sources {
                source.add_to(&mut chunk, self.signal_power);
            }
            for source in &mut self.noise_sources {
                source.add_to(&mut chunk, self.noise_power);
            }
            for neighbour in &mut self.neighbours {
                neighbour.add_to(&mut chunk, self.noise_power);
            }
            if let Some(radio) = &mut self.receiver {
                radio.process(
                    &mut chunk,
                    self.noise_power.max(QUIETEST_NOISE * self.signal_power).max(1e-20).sqrt(),
                );
            }
            if let Some(filter) = &mut self.filter {
                filter.process(&mut chunk);
            }
            match &mut self.reclocker {
                Some(reclocker) => reclocker.process(&chunk, &mut output),
                None => output.extend(chunk),
            }
        }
        self.pending = rest.to_vec();
        output
    }
}
