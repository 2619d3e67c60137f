//! What the receiving station does to the audio: its SSB filter and its sound card's clock.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::dsp::C32;
use crate::dsp::interpolate::resample;

/// A Butterworth band-pass filter from an eighth-order prototype, by the bilinear transform.
pub(super) struct SsbFilter {
    sections: Vec<Section>,
}

/// gain·(1 − z⁻²) / (1 + feedback[0]·z⁻¹ + feedback[1]·z⁻²).
struct Section {
    gain: f64,
    feedback: [f64; 2],
    state: [f64; 2],
}

impl SsbFilter {
    const ORDER: usize = 8;

    /// The edges, 3 dB down, are fractions of the sample rate.
    pub fn new(low: f64, high: f64) -> Self {
        let (low, high) = ((PI * low).tan(), (PI * high).tan());
        let sections = (0..Self::ORDER / 2).flat_map(|index| {
            let angle = PI * (2 * index + 1 + Self::ORDER) as f64 / (2 * Self::ORDER) as f64;
            let middle = Complex64::cis(angle) * (high - low) / 2.0;
            let apart = (middle * middle - low * high).sqrt();
            [middle + apart, middle - apart].map(|analog| {
                let pole = (1.0 + analog) / (1.0 - analog);
                let gain = (high - low) / (1.0 - analog).norm_sqr();
                Section { gain, feedback: [-2.0 * pole.re, pole.norm_sqr()], state: [0.0; 2] }
            })
        });
        Self { sections: sections.collect() }
    }

    pub fn process(&mut self, audio: &mut [f32]) {
        for sample in audio {
            // The constant is blocked by every section, and keeps silence out of subnormal numbers.
            *sample = self.sections.iter_mut().fold(f64::from(*sample), |input, section| {
                let [last, older] = section.state;
                let next = input + 1e-30 - section.feedback[0] * last - section.feedback[1] * older;
                section.state = [next, last];
                section.gain * (next - older)
            }) as f32;
        }
    }
}

/// Samples the audio again with a clock that is slightly off.
pub(super) struct Reclocker {
    held: Vec<C32>,
    position: f64,
    step: f64,
}

impl Reclocker {
    /// More samples than the interpolator reads to either side.
    const MARGIN: usize = 8;

    pub fn new(clock_ppm: f64) -> Self {
        Self { held: Vec::new(), position: 0.0, step: 1.0 + clock_ppm * 1e-6 }
    }

    pub fn process(&mut self, audio: &[f32], output: &mut Vec<f32>) {
        self.held.extend(audio.iter().map(C32::from));
        let count = ((self.held.len() as f64 - Self::MARGIN as f64 - self.position) / self.step) as usize;
        output.extend(resample(&self.held, self.position, self.step, count).iter().map(|sample| sample.re));
        self.position += count as f64 * self.step;
        let spent = (self.position as usize).saturating_sub(Self::MARGIN);
        self.held.drain(..spent);
        self.position -= spent as f64;
    }
}
