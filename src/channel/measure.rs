//! The level of a transmission. A sample counts as keyed when the power in the 10 ms around it is
//! within 30 dB of the strongest 10 ms.

use std::collections::VecDeque;

use crate::dsp::NOISE_BANDWIDTH_HZ;
use crate::dsp::fft::{analytic, fast_len};
use crate::dsp::level::{db, quantile};
use crate::dsp::stft::Periodogram;

/// The envelope is found in blocks of this length, with this much of their neighbours at each end.
const BLOCK_SAMPLES: usize = 1 << 20;
const MARGIN_SAMPLES: usize = 1 << 12;

/// Each sample, and the energy in the 10 ms around it.
fn with_energy(mut audio: impl Iterator<Item = f32>, rate_hz: u32) -> impl Iterator<Item = (f32, f64)> {
    let width = (rate_hz as usize / 100).max(1);
    let (mut ahead, mut sums, mut sum) = (VecDeque::new(), VecDeque::from([0.0]), 0.0);
    std::iter::from_fn(move || {
        for sample in audio.by_ref().take(width - width / 2 - ahead.len()) {
            sum += f64::from(sample).powi(2);
            ahead.push_back(sample);
            sums.push_back(sum);
        }
        if sums.len() > ahead.len() + 1 + width / 2 {
            sums.pop_front();
        }
        Some((ahead.pop_front()?, sum - sums[0]))
    })
}

/// The keyed part of some audio, measured in memory that does not grow with its length.
#[derive(Clone, Copy)]
pub struct Keyed {
    /// How many samples it has.
    pub samples: usize,
    /// Its mean square; zero for silence.
    pub power: f32,
    least_energy: f64,
    rate_hz: u32,
}

impl Keyed {
    /// `audio` gives the samples from the start, each time that it is called.
    pub fn of<I: Iterator<Item = f32>>(audio: impl Fn() -> I, rate_hz: u32) -> Self {
        let least_energy = 1e-3 * with_energy(audio(), rate_hz).map(|(_, energy)| energy).fold(0.0, f64::max);
        let (samples, sum) = with_energy(audio(), rate_hz)
            .filter(|(_, energy)| *energy > least_energy)
            .fold((0, 0.0), |(count, sum), (sample, _)| (count + 1, sum + f64::from(sample * sample)));
        Self { samples, power: (sum / samples.max(1) as f64) as f32, least_energy, rate_hz }
    }

    /// The envelope's peak (its 99.99th percentile) over its mean power, given the same audio again.
    pub fn papr_db(&self, audio: impl Iterator<Item = f32>) -> f32 {
        let peak_count = (self.samples - (self.samples as f64 * 0.9999) as usize).max(1);
        let mut audio = with_energy(audio, self.rate_hz);
        let (mut block, mut highest, mut sum) = (Vec::new(), Vec::new(), 0.0);
        loop {
            let start = block.len() / 2;
            block.extend(audio.by_ref().take(BLOCK_SAMPLES));
            let is_last = block.len() < 2 * start + BLOCK_SAMPLES;
            let end = block.len() - if is_last { 0 } else { MARGIN_SAMPLES };
            let envelope = analytic(&block.iter().map(|(sample, _)| *sample).collect::<Vec<_>>());
            for index in (start..end).filter(|&index| block[index].1 > self.least_energy) {
                sum += f64::from(envelope[index].norm_sqr());
                highest.push(envelope[index].norm_sqr());
            }
            if highest.len() > peak_count {
                highest.select_nth_unstable_by(peak_count, |a, b| b.total_cmp(a));
                highest.truncate(peak_count);
            }
            if is_last {
                return db(quantile(&mut highest, 0.0) / (sum / self.samples.max(1) as f64) as f32);
            }
            block.drain(..end - MARGIN_SAMPLES);
        }
    }
}

fn precise_mean(values: &[f32]) -> f32 {
    (values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len().max(1) as f64) as f32
}

/// The mean square of the audio while keyed; zero for silence.
pub fn keyed_power(audio: &[f32], rate_hz: u32) -> f32 {
    Keyed::of(|| audio.iter().copied(), rate_hz).power
}

/// The envelope's peak over its mean power while keyed: 0 dB for a tone.
pub fn papr_db(audio: &[f32], rate_hz: u32) -> f32 {
    Keyed::of(|| audio.iter().copied(), rate_hz).papr_db(audio.iter().copied())
}

/// A recording's whole power over that of 3000 Hz at its median density from 500 to 2500 Hz.
pub(super) fn power_over_floor_db(audio: &[f32], rate_hz: u32) -> f32 {
    let len = fast_len(rate_hz as usize / 12);
    let (mut periodogram, bin) = (Periodogram::new(len), |hz: usize| hz * len / rate_hz as usize);
    let mut powers: Vec<f32> =
        audio.chunks(len).flat_map(|frame| periodogram.powers(frame)[bin(500)..bin(2500)].to_vec()).collect();
    // A bin of noise is exponential, with a median of ln 2 times its mean.
    let per_hz = quantile(&mut powers, 0.5) / std::f32::consts::LN_2 * len as f32 / rate_hz as f32;
    let squares: Vec<f32> = audio.iter().map(|sample| sample * sample).collect();
    db(precise_mean(&squares) / (per_hz * NOISE_BANDWIDTH_HZ as f32).max(1e-20))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn audio_of_several_blocks_is_measured_as_one() {
        let on_and_off = |n: usize| {
            if n < 1_200_000 { ((n % 8) as f32 * std::f32::consts::FRAC_PI_4).sin() } else { 0.0 }
        };
        let audio = || (0..2_400_000).map(on_and_off);
        let keyed = Keyed::of(audio, 12_000);
        assert!(keyed.samples.abs_diff(1_200_000) < 2500 && (keyed.power - 0.5).abs() < 0.002);
        assert!(keyed.papr_db(audio()).abs() < 0.3);
    }
}
