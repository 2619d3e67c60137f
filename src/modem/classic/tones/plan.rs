//! A set of tones, and their modulator.

use std::f64::consts::PI;

use crate::dsp::level::from_db;
use crate::dsp::oscillator::phasor;
use crate::dsp::{C32, RATE_HZ};

/// Each frame fades in, as the last fades out, over this much of its guard time.
pub(super) const RAMP_SAMPLES: usize = 6;
/// The envelope is limited to this far over its mean, which distorts it by about −37 dB.
const CREST_DB: f32 = 8.0;
/// The Doppler tone's amplitude over a data tone's.
const DOPPLER_TONE_AMPLITUDE: f32 = 2.0;

/// The tones of a mode and their keying.
#[derive(Clone, Copy, Debug)]
pub struct TonePlan {
    /// The lowest data tone.
    pub first_hz: f64,
    /// Their spacing, and the reciprocal of the integration time.
    pub spacing_hz: f64,
    /// How many carry data.
    pub tones: usize,
    /// The length of a frame, guard time included.
    pub frame_samples: usize,
    /// An unkeyed tone, for measuring frequency.
    pub doppler_tone_hz: Option<f64>,
}

impl TonePlan {
    /// The frequency of each data tone.
    pub fn tones_hz(&self) -> impl Iterator<Item = f64> + use<> {
        let Self { first_hz, spacing_hz, tones, .. } = *self;
        (0..tones).map(move |tone| first_hz + tone as f64 * spacing_hz)
    }

    /// The tones that look like jamming carriers.
    pub fn steady_tones_hz(&self) -> Vec<f32> {
        self.doppler_tone_hz.iter().map(|&hz| hz as f32).collect()
    }

    /// The bits of a frame of four-phase keying.
    pub const fn frame_bits(&self) -> usize {
        2 * self.tones
    }

    /// The length of a signal of this many frames.
    pub fn samples(&self, frames: usize) -> usize {
        frames * self.frame_samples + RAMP_SAMPLES
    }

    /// The signal's power over one data tone's.
    pub fn power(&self) -> f32 {
        self.tones as f32 + self.doppler_tone_hz.map_or(0.0, |_| DOPPLER_TONE_AMPLITUDE.powi(2))
    }

    /// Amplitudes with which the tones together have a low peak (Newman, 1965).
    pub fn reference_frame(&self) -> Vec<C32> {
        (0..self.tones).map(|tone| phasor((tone * tone) as f64 / (2 * self.tones) as f64)).collect()
    }

    /// The whole signal for frames of amplitudes, end to end.
    pub fn modulate(&self, amplitudes: &[C32]) -> Vec<C32> {
        let mut modulator = Modulator::new(*self);
        [modulator.push(amplitudes), modulator.finish()].concat()
    }

    pub(super) fn integration_samples(&self) -> f64 {
        RATE_HZ / self.spacing_hz
    }

    pub(super) fn guard_samples(&self) -> usize {
        (self.frame_samples as f64 - self.integration_samples()) as usize
    }

    pub(super) fn centre_hz(&self) -> f64 {
        self.first_hz + self.spacing_hz * (self.tones - 1) as f64 / 2.0
    }

    /// The data tones, and then the Doppler tone.
    pub(super) fn all_hz(&self) -> impl Iterator<Item = f64> + use<> {
        self.tones_hz().chain(self.doppler_tone_hz)
    }
}

/// Frames to a signal, as a stream. Each tone's phase runs on from frame to frame.
pub struct Modulator {
    plan: TonePlan,
    /// Each tone through one frame and its fading out.
    shapes: Vec<Vec<C32>>,
    fading_out: Vec<C32>,
    sent_samples: u64,
}

impl Modulator {
    /// A modulator at time zero.
    pub fn new(plan: TonePlan) -> Self {
        let length = plan.samples(1);
        let ramp =
            |n: usize| (PI / 2.0 * ((n as f64 + 0.5) / RAMP_SAMPLES as f64).min(1.0)).sin().powi(2) as f32;
        let shape = |hz: f64| {
            (0..length).map(|n| phasor(hz * n as f64 / RATE_HZ) * ramp(n.min(length - 1 - n))).collect()
        };
        Self { plan, shapes: plan.all_hz().map(shape).collect(), fading_out: Vec::new(), sent_samples: 0 }
    }

    /// The largest envelope, for tones of unit mean power.
    pub fn peak(&self) -> f32 {
        (self.plan.power() * from_db(CREST_DB)).sqrt()
    }

    /// The signal for whole frames of amplitudes.
    pub fn push(&mut self, amplitudes: &[C32]) -> Vec<C32> {
        let mut signal = Vec::new();
        for amplitudes in amplitudes.chunks(self.plan.tones) {
            let mut frame = std::mem::take(&mut self.fading_out);
            frame.resize(self.plan.samples(1), C32::ZERO);
            let all = amplitudes.iter().copied().chain([C32::from(DOPPLER_TONE_AMPLITUDE)]);
            for ((amplitude, hz), shape) in all.zip(self.plan.all_hz()).zip(&self.shapes) {
                let start = amplitude * phasor(hz * self.sent_samples as f64 / RATE_HZ);
                frame.iter_mut().zip(shape).for_each(|(sum, shape)| *sum += start * shape);
            }
            self.fading_out = frame.split_off(self.plan.frame_samples);
            self.sent_samples += self.plan.frame_samples as u64;
            signal.extend(frame);
        }
        self.limited(signal)
    }

    /// The fading out of the last frame.
    pub fn finish(self) -> Vec<C32> {
        self.limited(self.fading_out.clone())
    }

    fn limited(&self, mut signal: Vec<C32>) -> Vec<C32> {
        let peak = self.peak();
        for sample in signal.iter_mut().filter(|sample| sample.norm_sqr() > peak * peak) {
            *sample *= peak / sample.norm();
        }
        signal
    }
}
