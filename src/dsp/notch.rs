//! Finds jamming carriers by FFT and follows each with a notch, H(z) = (1 − e^{jθ}z⁻¹)/(1 − r·e^{jθ}z⁻¹)
//! (Bhargava et al., "Coding for frequency hopped spread spectrum satellite communications", 1990,
//! section 3.5). A frequency-locked loop keeps θ on a drifting carrier, and a keyed one, whose
//! spectrum is broader, gets a broader notch.

use std::collections::VecDeque;
use std::f32::consts::TAU;

use super::fft::Fft;
use super::filter::hann;
use super::level::{mean_power, peak_fraction};
use super::spectrum::{block_medians, surroundings, windowed};
use super::{C32, HOP, RATE_HZ};

/// The most carriers cancelled at once.
const MOST_NOTCHES: usize = 8;
/// The spectrum is of every fourth sample, so it spans 0 to 3000 Hz.
const DECIMATION: usize = 4;
const BINS: usize = 1024;
const BIN_HZ: f32 = RATE_HZ as f32 / (DECIMATION * BINS) as f32;
const BLOCK_BINS: usize = 32;
const HOPS_BETWEEN_LOOKS: usize = 4;
/// A notch engages, and stays, at these multiples of the surrounding spectrum.
const ENGAGE_AND_HOLD: (f32, f32) = (24.0, 8.0);
/// A notch outlasts its carrier by this many looks, about a second, to bridge gaps in Morse.
const PATIENCE_LOOKS: u32 = 8;
const HALF_WIDTH_HZ: (f32, f32) = (6.0, 60.0);
/// A strong 500 Hz burst gets a cluster of notches, which would spoil the start of its reply. So they are
/// dropped when a hop has under this share of the recent power. Morse has one notch, and RTTY no such gap.
const CLUSTER_HZ: f32 = 150.0;
const HUSH: f32 = 0.02;

struct Notch {
    hz: f32,
    half_width_hz: f32,
    /// The carrier as last estimated.
    carrier: C32,
    looks_unseen: u32,
    looks_seen: u32,
}

impl Notch {
    fn apply(&mut self, hop: &mut [C32; HOP]) {
        let turn = C32::cis(TAU * self.hz / RATE_HZ as f32);
        let gain = TAU * self.half_width_hz / RATE_HZ as f32;
        let mut slip = C32::ZERO;
        for sample in hop {
            let expected = self.carrier * turn;
            *sample -= expected;
            self.carrier = expected + *sample * gain;
            slip += self.carrier * expected.conj();
        }
        if slip.norm_sqr().is_normal() {
            self.hz += (0.5 * slip.arg() * RATE_HZ as f32 / TAU).clamp(-2.0, 2.0);
        } else {
            self.carrier = C32::ZERO;
        }
    }
}

/// The detector and its notches. They add no delay.
pub struct Notches {
    recent: VecDeque<C32>,
    window: Vec<f32>,
    forward: Fft,
    power: Vec<f32>,
    hops: usize,
    notches: Vec<Notch>,
    /// A carrier is left alone until it has been seen this often.
    probation_looks: u32,
}

impl Default for Notches {
    fn default() -> Self {
        Self {
            recent: vec![C32::ZERO; BINS].into(),
            window: hann(BINS),
            forward: Fft::forward(BINS),
            power: vec![0.0; BINS],
            hops: 0,
            notches: Vec::new(),
            probation_looks: 0,
        }
    }
}

impl Notches {
    /// Notches for a waveform that has tones of its own: each waits so many looks, of 128 ms, before it cuts.
    pub fn with_probation(probation_looks: u32) -> Self {
        Self { probation_looks, ..Self::default() }
    }

    /// While a wanted signal is on: forgets the carriers on probation, and puts off the next look.
    pub fn hold(&mut self) {
        self.hops = 0;
        self.notches.retain(|notch| notch.looks_seen >= self.probation_looks);
    }

    /// Takes the carriers out of a hop of analytic signal, if `enabled`.
    pub fn process(&mut self, hop: &mut [C32; HOP], enabled: bool) {
        let crowds = |one: &Notch| {
            self.notches.iter().filter(|other| (one.hz - other.hz).abs() < CLUSTER_HZ).count() > 1
        };
        if self.notches.iter().any(crowds)
            && mean_power(hop) < HUSH * mean_power(self.recent.make_contiguous())
        {
            self.notches.clear();
            self.recent.iter_mut().for_each(|sample| *sample = C32::ZERO);
            self.power.fill(0.0);
        }
        self.recent.drain(..HOP / DECIMATION);
        self.recent.extend(hop.iter().step_by(DECIMATION));
        self.hops = (self.hops + 1) % HOPS_BETWEEN_LOOKS;
        if !enabled {
            self.notches.clear();
        } else if self.hops == 0 {
            self.look();
        }
        let cutting = self.notches.iter_mut().filter(|notch| notch.looks_seen >= self.probation_looks);
        cutting.for_each(|notch| notch.apply(hop));
    }

    /// The frequencies now notched.
    pub fn frequencies_hz(&self) -> Vec<f32> {
        self.notches.iter().map(|notch| notch.hz).collect()
    }

    fn look(&mut self) {
        let spectrum = windowed(self.recent.iter().copied(), &self.window, &mut self.forward);
        for (power, bin) in self.power.iter_mut().zip(&spectrum) {
            *power = (0.5 * (*power + bin.norm_sqr())).max(1e-30);
        }
        let around = surroundings(&block_medians(&self.power, BLOCK_BINS));
        // Past 70 dB, what stands out is only the window's leakage or rounding.
        let least = 1e-7 * self.power.iter().copied().fold(0.0, f32::max);
        let height = |bin: usize| self.power[bin] / around[bin / BLOCK_BINS].max(least);
        let is_peak =
            |bin: &usize| self.power[*bin] > self.power[bin - 1] && self.power[*bin] >= self.power[bin + 1];
        let mut peaks: Vec<usize> =
            (1..BINS - 1).filter(|&bin| height(bin) > ENGAGE_AND_HOLD.1).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| self.power[b].total_cmp(&self.power[a]));

        let mut old = std::mem::take(&mut self.notches);
        for bin in peaks {
            let [before, peak, after] = [bin - 1, bin, bin + 1].map(|bin| self.power[bin].ln());
            let hz = (bin as f32 + peak_fraction(before, peak, after)) * BIN_HZ;
            let covers = |notch: &Notch| (notch.hz - hz).abs() < (1.5 * notch.half_width_hz).max(15.0);
            if self.notches.len() == MOST_NOTCHES || self.notches.iter().any(covers) {
                continue;
            }
            let raised = (bin.saturating_sub(40)..BINS.min(bin + 41)).filter(|&near| height(near) > 4.0);
            let raised_hz = raised.count() as f32 * BIN_HZ;
            let half_width_hz = (0.35 * raised_hz).clamp(HALF_WIDTH_HZ.0, HALF_WIDTH_HZ.1);
            let mut notch = Notch { hz, half_width_hz, carrier: C32::ZERO, looks_unseen: 0, looks_seen: 0 };
            if let Some(known) = old.iter().position(covers).map(|index| old.swap_remove(index)) {
                // The loop's frequency is the fresher, unless it has wandered in a gap.
                notch.hz = if (known.hz - hz).abs() < 3.0 * BIN_HZ { known.hz } else { hz };
                notch.carrier = known.carrier;
                if self.probation_looks > 0 && known.looks_seen >= self.probation_looks {
                    // A wanted signal that has just begun must not widen it.
                    notch.half_width_hz = half_width_hz.min(known.half_width_hz);
                }
                // The average remembers a strong tone long after it has gone.
                let is_there = spectrum[bin].norm_sqr() > 0.5 * self.power[bin];
                notch.looks_seen = known.looks_seen.saturating_add(is_there.into());
            } else if height(bin) < ENGAGE_AND_HOLD.0 {
                continue;
            }
            self.notches.push(notch);
        }
        for mut notch in old {
            notch.looks_unseen += 1;
            let doubled = self.notches.iter().any(|other| (other.hz - notch.hz).abs() < other.half_width_hz);
            if notch.looks_unseen < PATIENCE_LOOKS && self.notches.len() < MOST_NOTCHES && !doubled {
                self.notches.push(notch);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::dsp::level::db;
    use crate::dsp::oscillator::phasor;

    /// Runs four seconds of unit noise plus `jammer`; gives the last second's power and the notches.
    fn run(jammer: impl Fn(f64) -> C32) -> (f32, Vec<f32>) {
        let (mut notches, mut rng, mut output) = (Notches::default(), random(1), Vec::new());
        for start in (0..48_000).step_by(HOP) {
            let mut hop =
                std::array::from_fn(|n| complex_gaussian(&mut rng) + jammer((start + n) as f64 / RATE_HZ));
            notches.process(&mut hop, true);
            output.extend(hop);
        }
        (db(mean_power(&output[36_000..])), notches.frequencies_hz())
    }

    #[test]
    fn eight_carriers_are_taken_down_to_the_noise() {
        let (left_db, notches) =
            run(|t| (0..8).map(|k| 5.0 * phasor((411.7 + 283.3 * f64::from(k)) * t)).sum());
        assert!(left_db < 0.5 && notches.len() == 8, "{left_db} dB, {notches:?}");
    }

    #[test]
    fn the_notches_of_a_strong_narrow_burst_end_with_it() {
        let tones = |t: f64| {
            (0..80).map(move |k| {
                9.0 * phasor((1380.0 + 3.0 * f64::from(k)) * t + f64::from(k * k * 37 % 101) / 101.0)
            })
        };
        let until = |end_s: f64| run(|t| if t < end_s { tones(t).sum() } else { C32::ZERO }).1.len();
        assert!(until(4.0) > 0 && until(3.85) == 0);
    }

    #[test]
    fn a_drifting_carrier_is_followed() {
        let (left_db, notches) = run(|t| 10.0 * phasor(1000.0 * t + 2.5 * t * t));
        assert!(
            left_db < 1.5 && notches.len() == 1 && (notches[0] - 1020.0).abs() < 1.0,
            "{left_db} dB, {notches:?}"
        );
    }

    #[test]
    fn a_notch_is_there_only_while_its_carrier_is() {
        assert!(run(|_| C32::ZERO).1.is_empty());
        assert!(run(|t| if t < 1.0 { 3.0 * phasor(800.0 * t) } else { C32::ZERO }).1.is_empty());
    }
}
