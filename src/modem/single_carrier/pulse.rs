//! Symbols to a signal with low peaks, and the matched filter that reads them back.
//!
//! The pulse is a root raised cosine. Real symbols have a Gaussian one instead, close to the main
//! pulse of GMSK (Laurent, "Exact and approximate construction of digital phase modulations by
//! superposition of amplitude modulated pulses", 1986), which clipping makes of constant envelope.

use std::f64::consts::PI;

use super::plan::{Baud, Plan, audio_samples, first_symbol, samples_per_symbol};
use crate::dsp::filter::{BlockFilter, kaiser, low_pass, root_raised_cosine};
use crate::dsp::interpolate::resample;
use crate::dsp::level::{from_db, mean_power};
use crate::dsp::oscillator::shift;
use crate::dsp::{C32, RATE_HZ, crest};
use crate::modem::length_class::EDGE_SAMPLES;
use crate::modem::waveform::Damage;

const ROLL_OFF: f64 = 0.125;
/// A pulse is kept for this many symbols either side.
const SPAN: usize = 14;
/// The signal is made with this many samples a symbol.
const OVERSAMPLING: usize = 4;
/// Where the clipping noise's filter starts to fall and has fallen, in symbol rates. Tuned to leave
/// the wide signal just inside 2450 Hz at 26 dB.
const CLIPPING_EDGES: (f64, f64) = (0.527, 0.577);
const OVERSHOOTS: [f32; 8] = [1.0, 1.6, 2.2, 2.6, 3.0, 3.0, 3.0, 3.0];

fn tapered_pulse(symbols: f64) -> f64 {
    root_raised_cosine(symbols, ROLL_OFF) * kaiser(symbols / SPAN as f64, 1.5)
}

/// The deviation of the Gaussian pulse, in symbols. Tuned on `lab-poor` at a fixed peak.
fn gaussian_deviation(baud: Baud) -> f64 {
    if baud == Baud::Dense { 0.7 } else { 0.63 }
}

fn filter(pulse: impl Fn(f64) -> f64, samples_per_symbol: f64) -> BlockFilter {
    let half = (SPAN as f64 * samples_per_symbol) as i32;
    BlockFilter::new(
        &(-half..=half).map(|tap| pulse(f64::from(tap) / samples_per_symbol) as f32).collect::<Vec<_>>(),
    )
}

impl Plan {
    /// The signal of these symbols around 0 Hz, unclipped and of unit mean power, with
    /// [`OVERSAMPLING`] samples a symbol and [`SPAN`] symbols of room at each end.
    fn shaped(&self, symbols: &[C32]) -> Vec<C32> {
        let mut impulses = vec![C32::ZERO; (symbols.len() + 2 * SPAN) * OVERSAMPLING];
        for (index, symbol) in symbols.iter().enumerate() {
            impulses[(index + SPAN) * OVERSAMPLING] = symbol * self.turn(index);
        }
        let deviation = gaussian_deviation(self.baud);
        let gaussian =
            |symbols: f64| (-0.5 * (symbols / deviation).powi(2)).exp() / (PI.sqrt() * deviation).sqrt();
        match self.modulation.is_real() {
            true => filter(gaussian, OVERSAMPLING as f64).apply(&impulses),
            false => filter(tapered_pulse, OVERSAMPLING as f64).apply(&impulses),
        }
    }

    fn at_audio_rate(&self, shaped: &[C32], symbols: usize) -> Vec<C32> {
        let step = OVERSAMPLING as f64 / samples_per_symbol(self.baud);
        let start = (SPAN * OVERSAMPLING) as f64 - first_symbol(self.baud) * step;
        resample(shaped, start, step, audio_samples(self.baud, symbols))
    }

    /// The gain of the pulse and the matched filter at a frequency, in symbol rates, under 0.44.
    pub fn pulse_gain(&self, frequency: f64) -> f32 {
        let deviation = gaussian_deviation(self.baud);
        let gaussian =
            (4.0 * PI).powf(0.25) * deviation.sqrt() * (-2.0 * (PI * deviation * frequency).powi(2)).exp();
        // The weakest part of the band is mostly noise, so it is not raised in full.
        if self.modulation.is_real() { gaussian.max(0.6) as f32 } else { 1.0 }
    }

    /// The pilots alone around 0 Hz at the audio rate, unclipped.
    pub fn pilot_signal(&self) -> Vec<C32> {
        self.at_audio_rate(&self.shaped(&self.pilots), self.symbols())
    }

    /// The analytic signal of these symbols, at audio frequencies.
    pub fn synthesise(&self, symbols: &[C32]) -> Vec<C32> {
        let mut shaped = self.shaped(symbols);
        let per_sample = |symbol_rates: f64| symbol_rates * self.baud.width_share() / OVERSAMPLING as f64;
        let mut in_band =
            BlockFilter::new(&low_pass(per_sample(CLIPPING_EDGES.0), per_sample(CLIPPING_EDGES.1), 40.0));
        if self.modulation.is_real() {
            shaped = in_band.apply(&shaped);
        }
        let limit = from_db(self.modulation.clip_db()).sqrt();
        // A nearly constant envelope is all peak, so a full overshoot would only ring.
        let overshoots: &[f32] = if self.modulation.is_real() { &[1.0; 4] } else { &OVERSHOOTS };
        crest::reduce(&mut shaped, limit, overshoots, &mut in_band);
        let mut signal = self.at_audio_rate(&shaped, symbols.len());
        crest::clip(&mut signal, limit);
        crest::taper(&mut signal, EDGE_SAMPLES);
        shift(&mut signal, self.baud.centre_hz() / RATE_HZ, 0.0);
        signal
    }
}

/// The matched filter's output, around 0 Hz.
pub struct Matched {
    /// At unit mean power.
    pub signal: Vec<C32>,
    /// [`Damage::foreign`] at the same gain.
    pub foreign: Vec<C32>,
}

/// Tunes an analytic signal down, and puts it through the matched filter.
pub fn matched(signal: &[C32], damage: &Damage, baud: Baud, offset_hz: f64) -> Matched {
    let mut filter = filter(tapered_pulse, samples_per_symbol(baud));
    let [mut signal, mut foreign] =
        [signal, &damage.foreign[..damage.foreign.len().min(signal.len())]].map(|signal| {
            let mut tuned = signal.to_vec();
            shift(&mut tuned, -(baud.centre_hz() + offset_hz) / RATE_HZ, 0.0);
            filter.apply(&tuned)
        });
    let scale = mean_power(&signal).max(1e-30).sqrt().recip();
    signal.iter_mut().chain(&mut foreign).for_each(|sample| *sample *= scale);
    Matched { signal, foreign }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{random, random_bits};
    use crate::dsp::level::db;
    use crate::dsp::vector::dot;
    use crate::modem::single_carrier::modulation::Modulation;

    /// The signal of these symbols as the matched filter gives it back, and as it would give `expected` unclipped.
    fn heard_and_expected(modulation: Modulation, sent: &[C32], expected: Vec<C32>) -> [Vec<C32>; 2] {
        let plan = Plan { baud: Baud::Wide, modulation, pilots: expected, period: 4 };
        [(plan.synthesise(sent), 0.0), (plan.pilot_signal(), -plan.baud.centre_hz())].map(
            |(signal, offset_hz)| {
                let signal = matched(&signal, &Damage::default(), plan.baud, offset_hz).signal;
                resample(&signal, first_symbol(plan.baud), samples_per_symbol(plan.baud), sent.len())
            },
        )
    }

    #[test]
    fn peaks_and_distortion_are_as_listed() {
        for modulation in Modulation::ALL {
            let bits = random_bits(&mut random(1), 9000 * modulation.bits());
            let symbols = modulation.map(&bits);
            let signal =
                Plan { baud: Baud::Wide, modulation, pilots: Vec::new(), period: 4 }.synthesise(&symbols);
            let papr_db = db(signal.iter().map(C32::norm_sqr).fold(0.0, f32::max) / mean_power(&signal));
            let [clipped, linear] = heard_and_expected(modulation, &symbols, modulation.map_heard(&bits));
            let likeness =
                dot(&clipped, &linear).norm_sqr() / 81e6 / mean_power(&clipped) / mean_power(&linear);
            let distortion_db = db((1.0 / likeness - 1.0) / modulation.distortion());
            assert!(
                (papr_db - modulation.papr_db()).abs() < 0.15 && distortion_db.abs() < 1.0,
                "{modulation:?}: {papr_db} {distortion_db}"
            );
        }
    }

    #[test]
    fn a_probe_shows_the_gain_that_the_data_have() {
        for modulation in Modulation::ALL.into_iter().skip(1) {
            let bits = random_bits(&mut random(1), 8800 * modulation.bits());
            let (mut sent, mut expected) = (modulation.map(&bits), modulation.map_heard(&bits));
            let probes = Modulation::Qpsk.map(&random_bits(&mut random(2), 2 * sent.len()));
            let is_probe = |index: usize| index % 176 < 16;
            for index in (0..sent.len()).filter(|&index| is_probe(index)) {
                (sent[index], expected[index]) = (probes[index], probes[index] * modulation.probe_radius());
            }
            let [heard, linear] = heard_and_expected(modulation, &sent, expected);
            let gain = |of_probes: bool| {
                let places = (0..sent.len()).filter(|&index| is_probe(index) == of_probes);
                let (heard, linear): (Vec<C32>, Vec<C32>) =
                    places.map(|index| (heard[index], linear[index])).unzip();
                dot(&linear, &heard).norm() / dot(&linear, &linear).re
            };
            assert!(
                (gain(true) / gain(false) - 1.0).abs() < 0.015,
                "{modulation:?}: {} {}",
                gain(true),
                gain(false)
            );
        }
    }
}
