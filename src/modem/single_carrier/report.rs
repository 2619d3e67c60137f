//! Measurements of a received signal, for the operator and for the link's choice of rate.

use std::ops::Range;

use super::estimator::{Stretch, mask_bins};
use super::mask::Mask;
use super::plan::{Baud, CENTRE_HZ, Plan, symbol_rate_hz};
use super::reception::Reception;
use super::timing::Timing;
use crate::dsp::fft::Fft;
use crate::dsp::filter::hann;
use crate::dsp::level::{db, mean, mean_power};
use crate::dsp::oscillator::phasor;
use crate::dsp::spectrum::windowed;
use crate::dsp::vector::{add_scaled, dot};
use crate::dsp::{C32, NOISE_BANDWIDTH_HZ, RATE_HZ};
use crate::modem::quality::{
    CONSTELLATION_POINTS, Correlation, Quality, SLICE_S, Scattering, ToneSlice, confidence,
};
use crate::modem::spoilt::Spoilt;

/// The share of the symbol rate over which the channel is reported; beyond it the pulse falls off.
const REPORTED_WIDTH: f64 = 0.85;
/// The edges of a signal, in symbol rates from its carrier.
const EDGES: Range<f64> = 0.48..0.52;
/// The sender's clipping is taken out of the measured noise, but is only known to this share.
const LEAST_NOISE_SHARE: f32 = 0.15;

/// No moment is reported with less than this share of the mean noise. Tuned on `long-haul`.
const LOWEST_FLOOR_SHARE: f32 = 0.3;
/// The SNR of a symbol from which a brief signal shows its Doppler spread. Tuned on `poor`, not to
/// be taken for flutter.
const CLEAR_SNR: f32 = 2.0;
/// With less than this share of its mean power, the start of a signal is missing.
const MISSING_SHARE: f32 = 0.1;

/// The channel as these stretches show it.
pub fn quality(plan: &Plan, stretches: &[Stretch], timing: &Timing) -> Quality {
    let rate_hz = symbol_rate_hz(plan.baud);
    let count = if plan.baud == Baud::Narrow { 12 } else { 48 };
    let spacing = REPORTED_WIDTH * plan.baud.width_share() / count as f64;
    let tones: Vec<f64> = (0..count).map(|tone| (tone as f64 - (count - 1) as f64 / 2.0) * spacing).collect();
    // Two rows for each period show all the fading that the probes can.
    let row_s = (plan.period / 2) as f32 / rate_hz as f32;
    let (mut gains, mut snrs, mut powers) = (Vec::new(), Vec::new(), Vec::new());
    let (quarter, mut kept) = (if plan.modulation.is_real() { 0.25 } else { 0.0 }, Vec::new());
    let (mut longest, mut is_deaf_at_first) = (0..0, false);
    for stretch in stretches {
        let across = |taps: &[C32]| -> Vec<C32> {
            let at = |tone: &f64| {
                let turns = tone - quarter;
                let wave: Vec<C32> = (0..taps.len())
                    .map(|tap| phasor(-turns * (tap as f64 - (taps.len() / 2) as f64)))
                    .collect();
                dot(&wave, taps) / plan.pulse_gain(*tone)
            };
            tones.iter().map(at).collect()
        };
        let responses: Vec<Vec<C32>> = stretch.paths.iter().map(|path| across(&path.taps)).collect();
        let (first, error) = (gains.len(), stretch.paths.iter().map(|path| path.error).sum::<f32>());
        let least_floor = LOWEST_FLOOR_SHARE * mean(&stretch.noise.floors);
        for (slot, &floor) in stretch.noise.floors.iter().enumerate().step_by(2) {
            let mut row = vec![C32::ZERO; count];
            stretch
                .paths
                .iter()
                .zip(&responses)
                .for_each(|(path, response)| add_scaled(&mut row, path.slots[slot], response));
            let power = crate::dsp::level::energy(&stretch.response(slot)) + error.min(floor);
            // The floor of one moment is rough, and cannot be under the sender's own distortion.
            let floor = floor.max(power * plan.modulation.probe_distortion()).max(least_floor);
            snrs.extend(row.iter().map(|gain| gain.norm_sqr() / floor));
            kept.extend(tones.iter().map(|tone| {
                let Some(row) = stretch.mask.as_ref().map(|mask| mask.kept_at(slot * stretch.slot)) else {
                    return 1.0;
                };
                row[((tone - quarter + 2.0) * row.len() as f64).round() as usize % row.len()]
            }));
            // A station's own transmission may cover part of a signal, which tells nothing of the path.
            let usual = powers.last().copied().filter(|_| stretch.noise.is_slot_blanked(slot));
            powers.push(usual.unwrap_or(power / floor));
            is_deaf_at_first |= slot == 0 && first == 0 && stretch.noise.is_slot_blanked(1);
            gains.extend(row);
        }
        if gains.len() - first > longest.len() {
            longest = first..gains.len();
        }
    }
    let to_channel = (1.0 + plan.modulation.distortion()) * (rate_hz / NOISE_BANDWIDTH_HZ) as f32;
    // The pulse's edges and the radios' filters are left out of the tones, but not of the power.
    let to_power = mean(&powers) / mean(&snrs).max(1e-20);
    let distortion = plan.modulation.probe_distortion();
    let unclipped = |snr: f32| 1.0 / (1.0 - snr * distortion).max(LEAST_NOISE_SHARE);
    let effective_db = |snrs: &[f32]| {
        let nats = (snrs.chunks(count).zip(&powers)).map(|(row, &snr)| {
            row.iter().map(|tone| (tone * to_power * unclipped(snr)).ln_1p()).sum::<f32>()
        });
        db((nats.sum::<f32>() / snrs.len().max(1) as f32).exp_m1() * to_channel)
    };
    let clear_db = effective_db(&snrs);
    snrs.iter_mut().zip(&kept).for_each(|(snr, kept)| *snr *= kept);
    let effective_db = if kept.iter().any(|&kept| kept != 1.0) { effective_db(&snrs) } else { clear_db };
    // Behind an AGC the floor moves against the signal, so this is a mean of ratios.
    let snr = mean(&powers) * unclipped(mean(&powers));
    let closeness = 1.0 / ((1 << plan.modulation.bits()) - 1) as f32;
    let slices = snrs.chunks(count * ((SLICE_S as f32 / row_s) as usize).max(1)).map(|snrs| {
        let by_tone: Vec<f32> = (0..count)
            .map(|tone| snrs[tone..].iter().step_by(count).sum::<f32>() * count as f32 / snrs.len() as f32)
            .collect();
        ToneSlice {
            confidence: by_tone.iter().map(|snr| confidence(1.5 * snr * closeness)).collect(),
            snr_db: by_tone.into_iter().map(db).collect(),
        }
    });
    let (gains, duration_s) = (&gains[longest], plan.symbols() as f64 / rate_hz);
    let tones_hz: Vec<f32> = tones.iter().map(|tone| (tone * rate_hz) as f32).collect();
    let along = Correlation::along(gains, count);
    Quality {
        snr_db: db(snr * to_channel),
        effective_snr_db: Some(effective_db),
        crowding_db: (clear_db - effective_db).max(0.0),
        spoilt: spoilt(plan, stretches),
        offset_hz: timing.offset_hz() as f32 + along.centre() / row_s,
        clock_ppm: (duration_s > 2.0).then_some(timing.clock as f32 * 1e6),
        delay_spread_ms: Some(1e3 * Correlation::across(gains, count).spread() / (spacing * rate_hz) as f32),
        doppler_spread_hz: (duration_s > 0.7).then(|| along.spread() / row_s),
        slices: slices.collect(),
        scattering: Some(Scattering::of_gains(gains, &tones_hz, row_s)),
        tones_hz: tones_hz.iter().map(|hz| hz + plan.baud.centre_hz() as f32).collect(),
        constellation: Vec::new(),
        edge_share: None,
        flutter_hz: (duration_s < 1.1 && mean(&powers) > CLEAR_SNR).then(|| along.spread() / row_s),
        late_start_s: powers
            .iter()
            .take_while(|&&snr| !is_deaf_at_first && snr < MISSING_SHARE * mean(&powers))
            .count() as f32
            * row_s,
    }
}

/// What the masks show of the signal's own band.
fn spoilt(plan: &Plan, stretches: &[Stretch]) -> Spoilt {
    let samples: usize = stretches.iter().map(|stretch| stretch.samples.len()).sum();
    let mut shares = vec![0.0; mask_bins(plan.baud)];
    for stretch in stretches {
        let weight = stretch.samples.len() as f32 / samples as f32;
        let own = stretch.mask.iter().flat_map(Mask::spoilt_shares);
        shares.iter_mut().zip(own).for_each(|(share, own)| *share += weight * own);
    }
    let quarter = if plan.modulation.is_real() { 0.25 } else { 0.0 };
    let tone = |hz: f32| (f64::from(hz) - plan.baud.centre_hz()) / symbol_rate_hz(plan.baud);
    let bin = |hz: f32| ((tone(hz) - quarter + 2.0) * shares.len() as f64).round() as usize;
    Spoilt::from_fn(|column_hz| {
        if tone(column_hz.start) < -0.5 || tone(column_hz.end) > 0.5 {
            return 0.0;
        }
        let bins = bin(column_hz.start)..bin(column_hz.end);
        mean(&bins.map(|bin| shares[bin % shares.len()]).collect::<Vec<_>>())
    })
}

/// The power at the edges of a tuned signal over that in its middle, as a share of what was sent.
pub fn edge_share(signal: &[C32], baud: Baud) -> f32 {
    const FRAME: usize = 512;
    let (taper, mut forward, mut power) = (hann(FRAME), Fft::forward(FRAME), [0.0; FRAME]);
    for frame in signal.chunks_exact(FRAME) {
        let spectrum = windowed(frame.iter().copied(), &taper, &mut forward);
        power.iter_mut().zip(spectrum).for_each(|(sum, bin)| *sum += bin.norm_sqr());
    }
    let density = |distances: Range<f64>| {
        let distance =
            |bin: usize| (bin as f64 * RATE_HZ / FRAME as f64 - CENTRE_HZ).abs() / symbol_rate_hz(baud);
        mean(
            &(0..FRAME)
                .filter(|&bin| distances.contains(&distance(bin)))
                .map(|bin| power[bin])
                .collect::<Vec<_>>(),
        )
    };
    // A root raised cosine has half its power at half the symbol rate.
    2.0 * density(EDGES) / density(0.0..REPORTED_WIDTH / 2.0)
}

impl Reception {
    /// The channel as these stretches show it, and some equalised symbols from among those not in a fade.
    pub fn quality(
        &self,
        stretches: impl std::slice::SliceIndex<[Stretch], Output = [Stretch]>,
        timing: &Timing,
    ) -> Quality {
        let errors = &self.estimates.errors;
        let usual =
            crate::dsp::level::quantile(&mut errors.iter().step_by(16).copied().collect::<Vec<_>>(), 0.6);
        let stride = (errors.len() / (2 * CONSTELLATION_POINTS)) | 1;
        let shown = (0..errors.len())
            .step_by(stride)
            .filter(|&index| errors[index] <= usual && self.plan.pilots[index] == C32::ZERO);
        let mut points: Vec<C32> = shown
            .take(CONSTELLATION_POINTS)
            .map(|index| self.estimates.symbols[index] * self.plan.turn(index))
            .collect();
        let scale = mean_power(&points).max(1e-20).sqrt().recip();
        points.iter_mut().for_each(|point| *point *= scale);
        Quality { constellation: points, ..quality(&self.plan, &self.stretches[stretches], timing) }
    }
}
