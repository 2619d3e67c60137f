use std::f64::consts::TAU;

use super::fading::{Fader, Spectrum};
use super::*;
use crate::dsp::C32;
use crate::dsp::fft::analytic;
use crate::dsp::level::db;
use crate::dsp::oscillator::phasor;

fn tone(hz: f64, seconds: f64) -> Vec<f32> {
    (0..(seconds * 12e3) as usize).map(|n| (TAU * hz * n as f64 / 12e3).cos() as f32).collect()
}

fn power(audio: &[f32]) -> f32 {
    (audio.iter().map(|&x| f64::from(x * x)).sum::<f64>() / audio.len() as f64) as f32
}

fn clean() -> Conditions {
    Conditions::new(Preset::Awgn, f32::INFINITY)
}

fn alone(interference: Interference, seconds: usize) -> Vec<f32> {
    let conditions = Conditions { interference: vec![interference], ..clean() };
    Channel::new(&conditions, 2.0, 3).process(&vec![0.0; seconds * 12_000])
}

#[test]
fn a_clean_channel_changes_nothing() {
    let audio = tone(700.0, 0.31);
    let heard = clean().apply(&audio, 1);
    assert_eq!(heard.len(), audio.len());
    assert!(heard.iter().zip(&audio).all(|(a, b)| (a - b).abs() < 1e-6));
}

#[test]
fn snr_counts_keyed_power_and_noise_in_3000_hz() {
    let audio = [tone(1000.0, 2.0), vec![0.0; 120_000]].concat();
    let heard = Conditions::new(Preset::Awgn, 7.0).apply(&audio, 1);
    assert!((db(0.5 / (power(&heard[30_000..]) / 2.0)) - 7.0).abs() < 0.1);
}

#[test]
fn the_output_does_not_depend_on_block_size() {
    let conditions = Conditions {
        offset_hz: 31.0,
        drift_hz_per_s: 1.0,
        clock_ppm: -300.0,
        passband_hz: Some((300.0, 2700.0)),
        interference: vec![
            Interference::Morse { hz: 900.0, db: 0.0, words_per_minute: 20.0 },
            Interference::Static { per_second: 9.0, db: 10.0 },
        ],
        ..Conditions::new(Preset::Flutter, 10.0)
    };
    let audio = tone(1234.0, 1.0);
    let whole = Channel::new(&conditions, 0.5, 9).process(&audio);
    for size in [1, 77, 240, 1001] {
        let mut channel = Channel::new(&conditions, 0.5, 9);
        assert_eq!(audio.chunks(size).flat_map(|piece| channel.process(piece)).collect::<Vec<_>>(), whole);
    }
    assert_ne!(Channel::new(&conditions, 0.5, 10).process(&audio), whole);
}

#[test]
fn frequency_offset_drift_and_clock_error_move_a_tone_as_they_should() {
    let conditions = Conditions { offset_hz: -80.0, drift_hz_per_s: 1.0, clock_ppm: 500.0, ..clean() };
    let heard = analytic(&conditions.apply(&tone(400.0, 4.0), 1));
    for n in (6000..42_000).step_by(997) {
        let time_s = n as f64 / 12e3 * 1.0005;
        // The shift runs on the channel's clock, which is 5 ms ahead of the signal's.
        let shift_s = time_s + 0.005;
        let expected = phasor(400.0 * time_s - 80.0 * shift_s + shift_s * shift_s / 2.0);
        assert!((heard[n] - expected).norm() < 0.02, "{n}: {} for {expected}", heard[n]);
    }
}

#[test]
fn fading_is_rayleigh_with_the_stated_spread() {
    let mut fader = Fader::new(Spectrum::Gaussian { spread_hz: 2.0 }, 100.0, 4);
    let gains: Vec<C32> = (0..1_000_000).map(|_| fader.gain()).collect();
    let mean = |f: &dyn Fn(usize) -> f32| (0..999_000).map(|n| f64::from(f(n))).sum::<f64>() / 999e3;
    assert!((mean(&|n| gains[n].norm_sqr()) - 1.0).abs() < 0.03);
    assert!((mean(&|n| f32::from(gains[n].norm_sqr() < 0.1)) - 0.095).abs() < 0.005);
    let correlation = mean(&|n| (gains[n + 20] * gains[n].conj()).re);
    assert!((correlation - (-0.5 * (TAU * 0.2f64).powi(2)).exp()).abs() < 0.02);
}

#[test]
fn flat_fading_has_the_correlation_of_its_bandwidth() {
    let mut fader = Fader::new(Spectrum::Flat { edge_hz: 0.1 }, 1.0, 4);
    let gains: Vec<C32> = (0..100_000).map(|_| fader.gain()).collect();
    for (lag, expected) in [(0, 1.0), (2, 0.756), (5, 0.0), (7, -0.212)] {
        let correlation = gains.iter().zip(&gains[lag..]).map(|(a, b)| (a * b.conj()).re).sum::<f32>() / 1e5;
        assert!((correlation - expected).abs() < 0.025, "{lag}: {correlation}");
    }
}

#[test]
fn two_paths_cancel_where_their_delay_says_at_any_rate() {
    for rate_hz in [12_000, 11_025] {
        let paths = [0.0, 0.5].map(|delay_ms| Path { delay_ms, power: 0.5, ..Path::DIRECT }).to_vec();
        let conditions = Conditions { rate_hz, paths, ..clean() };
        let gain_db = |hz: f64| {
            db(power(&conditions.apply(&tone(hz * 12e3 / f64::from(rate_hz), 1.0), 1)[500..11_500]) / 0.5)
        };
        assert!(gain_db(1000.0) < -50.0);
        assert!((gain_db(2000.0) - 3.01).abs() < 0.05);
    }
}

#[test]
fn the_ssb_filter_is_butterworth() {
    let conditions = Conditions { passband_hz: Some((300.0, 2700.0)), ..clean() };
    for (hz, expected_db) in [(300.0, -3.01), (1200.0, 0.0), (2700.0, -3.01)] {
        let gain_db = db(power(&conditions.apply(&tone(hz, 1.0), 1)[6000..]) / 0.5);
        assert!((gain_db - expected_db).abs() < 0.05, "{hz} Hz: {gain_db} dB");
    }
    assert!(db(power(&conditions.apply(&tone(150.0, 1.0), 1)[6000..])) < -50.0);
}

#[test]
fn interference_has_its_stated_power() {
    let cases = [
        (Interference::carrier(1000.0, 10.0), 20.0),
        (Interference::Multitone { low_hz: 500.0, high_hz: 2500.0, tones: 5, db: 10.0 }, 20.0),
        (Interference::PartialBand { low_hz: 800.0, high_hz: 1400.0, db: 10.0 }, 20.0),
        (Interference::Recording { audio: tone(500.0, 0.1).into(), db: 10.0 }, 20.0),
        // Each crash has its peak power, in twice 3000 Hz, for 2.5 ms; overlaps add a tenth.
        (Interference::Static { per_second: 10.0, db: 10.0 }, 20.0 * 2.0 * 0.025 * 1.1),
    ];
    for (interference, expected) in cases {
        let measured = power(&alone(interference, 60));
        assert!(db(measured / expected).abs() < 0.4, "{measured} for {expected}");
    }
    let morse = alone(Interference::Morse { hz: 800.0, db: 10.0, words_per_minute: 20.0 }, 60);
    assert!(db(keyed_power(&morse, 12_000) / 20.0).abs() < 0.7);
    assert!((0.35..0.6).contains(&(power(&morse) / 20.0)));
}

#[test]
fn papr_is_zero_for_one_tone_and_three_decibels_for_two() {
    let fade = |n: usize| (n.min(47_999 - n) as f32 / 200.0).min(1.0);
    let (low, high) = (tone(1000.0, 4.0), tone(1130.0, 4.0));
    let one: Vec<f32> = (0..48_000).map(|n| low[n] * fade(n)).collect();
    let two: Vec<f32> = (0..48_000).map(|n| (low[n] + high[n]) * fade(n)).collect();
    assert!(papr_db(&[one, vec![0.0; 9000]].concat(), 12_000).abs() < 0.1);
    assert!((papr_db(&two, 12_000) - 3.01).abs() < 0.1);
}

fn surrounded(surroundings: Surroundings) -> Conditions {
    Conditions { surroundings, ..clean() }
}

fn deviation(values: &[f32]) -> f32 {
    let mean = crate::dsp::level::mean(values);
    power(&values.iter().map(|value| value - mean).collect::<Vec<f32>>()).sqrt()
}

#[test]
fn swing_and_wander_have_their_deviations() {
    let conditions = surrounded(Surroundings { swing_db: 3.0, wander_hz: 2.0, ..Surroundings::default() });
    let (levels_db, offsets_hz): (Vec<f32>, Vec<f32>) = (0..300)
        .map(|seed| {
            let heard = analytic(&conditions.apply(&tone(1500.0, 0.2), seed));
            let turn = heard[1400] * heard[1000].conj();
            (db(turn.norm()), turn.arg() / TAU as f32 * 30.0)
        })
        .unzip();
    assert!((deviation(&levels_db) / 18f32.sqrt() - 1.0).abs() < 0.12);
    assert!((deviation(&offsets_hz) / 2.0 - 1.0).abs() < 0.12);
}

#[test]
fn peak_snr_ignores_the_signals_own_level() {
    let quiet: Vec<f32> = tone(1000.0, 0.1).iter().map(|sample| sample / 100.0).collect();
    let conditions = Conditions { reference: Reference::Peak, ..Conditions::new(Preset::Awgn, 7.0) };
    let heard = conditions.apply_padded(&quiet, 3.0, 1);
    assert!((db(PEAK_POWER / (power(&heard) / 2.0)) - 7.0).abs() < 0.1);
}

#[test]
fn lightning_has_the_mean_power_of_a_log_normal() {
    // Rate × half the decay time × exp(σ²/2), for σ = 6 dB of power, and twice that over 6000 Hz.
    let expected = 2.0 * 2.0 * 10.0 * 0.0025 * (0.5 * (0.6 * 10f32.ln()).powi(2)).exp();
    let heard = alone(Interference::Lightning { per_second: 10.0, db: 0.0 }, 300);
    assert!(db(power(&heard) / expected).abs() < 1.0);
}

#[test]
fn recorded_noise_is_scaled_by_its_floor_and_not_by_its_carriers() {
    let mut rng = random(1);
    let recording = tone(1234.0, 5.0).iter().map(|carrier| carrier + 0.1 * gaussian(&mut rng)).collect();
    let conditions = Conditions { recorded_noise: Some(recording), snr_db: 0.0, ..clean() };
    let heard = Channel::new(&conditions, 0.005, 1).process(&vec![0.0; 60_000]);
    assert!(db(power(&heard) / 0.51).abs() < 0.8);
}

#[test]
fn a_neighbour_has_its_level_its_band_and_its_keying() {
    let neighbour =
        Neighbour { present_s: 10.0..f64::INFINITY, ..Neighbour::new([900.0, 500.0, 30.0, 3.0, 1.0]) };
    let conditions = Conditions { neighbours: vec![neighbour], snr_db: 0.0, ..clean() };
    let heard = Channel::new(&conditions, 1.0, 1).process(&vec![0.0; 170 * 12_000]);
    let power = |audio: &[f32]| audio.iter().map(|sample| sample * sample).sum::<f32>() / audio.len() as f32;
    let (before, after) = heard.split_at(120_000);
    assert!((power(before) - 2.0).abs() < 0.1 && (500.0..1100.0).contains(&power(after)), "{}", power(after));
    let quiet = after.chunks(600).filter(|part| power(part) < 3.0).count() as f32 / 3200.0;
    assert!((0.22..0.27).contains(&quiet), "{quiet}");
    let below = crate::sim::targets::cumulative_spectrum(after);
    assert!(below[1170 * 4096 / 12_000] - below[630 * 4096 / 12_000] > 0.99);
}
