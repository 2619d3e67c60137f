//! The level of a transmission. A sample counts as keyed when the power in the 10 ms around it is
//! within 30 dB of the strongest 10 ms.

use crate::dsp::NOISE_BANDWIDTH_HZ;
use crate::dsp::fft::{analytic, fast_len};
use crate::dsp::level::{db, quantile};
use crate::dsp::stft::Periodogram;

fn keyed(audio: &[f32], rate_hz: u32) -> Vec<bool> {
    let width = (rate_hz as usize / 100).max(1);
    let mut energy = vec![0.0];
    energy.extend(audio.iter().scan(0.0, |sum, &sample| {
        *sum += f64::from(sample).powi(2);
        Some(*sum)
    }));
    let around =
        |n: usize| energy[(n + width - width / 2).min(audio.len())] - energy[n.saturating_sub(width / 2)];
    let strongest = (0..audio.len()).map(around).fold(0.0, f64::max);
    (0..audio.len()).map(|n| around(n) > strongest * 1e-3).collect()
}

fn while_keyed(powers: impl Iterator<Item = f32>, audio: &[f32], rate_hz: u32) -> Vec<f32> {
    powers.zip(keyed(audio, rate_hz)).filter_map(|(power, keyed)| keyed.then_some(power)).collect()
}

fn precise_mean(values: &[f32]) -> f32 {
    (values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len().max(1) as f64) as f32
}

/// For how many samples the transmitter is keyed.
pub fn keyed_samples(audio: &[f32], rate_hz: u32) -> usize {
    keyed(audio, rate_hz).into_iter().filter(|&keyed| keyed).count()
}

/// The mean square of the audio while keyed; zero for silence.
pub fn keyed_power(audio: &[f32], rate_hz: u32) -> f32 {
    precise_mean(&while_keyed(audio.iter().map(|sample| sample * sample), audio, rate_hz))
}

/// The envelope's peak (its 99.99th percentile) over its mean power while keyed: 0 dB for a tone.
pub fn papr_db(audio: &[f32], rate_hz: u32) -> f32 {
    let mut powers = while_keyed(analytic(audio).iter().map(|sample| sample.norm_sqr()), audio, rate_hz);
    db(quantile(&mut powers, 0.9999) / precise_mean(&powers))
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
