use std::f64::consts::{FRAC_PI_4, TAU};

use super::*;
use crate::channel::{Conditions, Interference, Preset};
use crate::testing::random_bytes;

fn send(mode: RawMode, bytes: &[u8]) -> Vec<Vec<f32>> {
    let mut transmitter = RawTransmitter::new(mode);
    let mut pieces: Vec<Vec<Vec<f32>>> = bytes.chunks(333).map(|piece| transmitter.push(piece)).collect();
    pieces.push(transmitter.finish());
    (0..mode.tracks()).map(|track| pieces.iter().flat_map(|piece| piece[track].clone()).collect()).collect()
}

fn readings(mode: RawMode, tracks: &[Vec<f32>], piece: usize) -> Vec<Reading> {
    let mut receiver = RawReceiver::new(mode, Settings::default());
    let mut readings = Vec::new();
    for start in (0..tracks[0].len()).step_by(piece) {
        let cut = |track: &Vec<f32>| track[start..track.len().min(start + piece)].to_vec();
        readings.extend(receiver.push(&tracks.iter().map(cut).collect::<Vec<_>>()));
    }
    readings.extend(receiver.finish());
    readings
}

fn hear(mode: RawMode, tracks: &[Vec<f32>]) -> Vec<u8> {
    readings(mode, tracks, 50_000).into_iter().flat_map(|reading| reading.bytes).collect()
}

fn assert_same(heard: &[u8], sent: &[u8], case: &str) {
    let wrong = heard.iter().zip(sent).filter(|(a, b)| a != b).count();
    assert_eq!((heard.len(), wrong), (sent.len(), 0), "{case}");
}

/// Codem I from eqs. 2-1 and 2-2 and Fig. 5 alone, sharing no code with the modem: hard keying,
/// no limiter, and arbitrary phases.
fn codem_from_the_paper(bytes: &[u8]) -> Vec<f32> {
    let figure_5 =
        [[1, 6, 11, 16, 21], [22, 2, 7, 12, 17], [18, 23, 3, 8, 13], [14, 19, 24, 4, 9], [10, 15, 20, 25, 5]];
    let mut phases: Vec<f64> = (0..25).map(|tone| f64::from(tone * tone * tone)).collect();
    let mut audio = Vec::new();
    for frame in [None].into_iter().chain(bytes.chunks(4).map(Some)) {
        for (row, column) in (0..25).map(|cell| (cell / 5, cell % 5)).filter(|_| frame.is_some()) {
            let bit = |pair: &[u8]| {
                let summed = |n: &usize| (row == 4 || n / 4 == row) && (column == 4 || n % 4 == column);
                (0..16).filter(summed).fold(0, |sum, n| sum ^ pair[n / 8] >> (7 - n % 8) & 1)
            };
            let quarters = match (bit(&frame.unwrap()[..2]), bit(&frame.unwrap()[2..])) {
                (0, 0) => 1.0,
                (1, 0) => 3.0,
                (1, 1) => -3.0,
                _ => -1.0,
            };
            phases[figure_5[row][column] - 1] += quarters * FRAC_PI_4;
        }
        for _ in 0..160 {
            let time_s = audio.len() as f64 / 12e3;
            let data = phases
                .iter()
                .zip(0..)
                .map(|(phase, n)| (TAU * (656.25 + 93.75 * f64::from(n)) * time_s + phase).cos());
            audio.push((data.sum::<f64>() + 2.0 * (TAU * 468.75 * time_s).cos()) as f32 / 30.0);
        }
    }
    audio
}

#[test]
fn a_signal_made_from_the_paper_alone_is_read() {
    for bytes in [
        random_bytes(900, 1),
        vec![0; 600],
        vec![0xff; 600],
        random_bytes(100, 2),
        b"CQ CQ CQ de TEST TEST TEST, pse K K ".to_vec(),
    ] {
        let audio = codem_from_the_paper(&bytes);
        assert_same(&hear(RawMode::Codem, std::slice::from_ref(&audio)), &bytes, "clean");
        for (seed, offset_hz) in [(1, -100.0), (2, 37.0), (3, 100.0)] {
            let conditions =
                Conditions { offset_hz, clock_ppm: 200.0, ..Conditions::new(Preset::Awgn, 16.0) };
            let heard = hear(RawMode::Codem, &[conditions.apply_padded(&audio, 0.7, seed)]);
            assert_same(&heard, &bytes, &format!("{offset_hz} Hz, starting {:?}", &bytes[..2]));
        }
    }
}

#[test]
fn every_format_is_followed_through_drift_and_clock_error() {
    for (index, &mode) in <RawMode as clap::ValueEnum>::value_variants().iter().enumerate() {
        let sign = if index % 2 == 0 { 1.0 } else { -1.0 };
        let conditions = Conditions {
            offset_hz: 100.0 * sign,
            drift_hz_per_s: -sign,
            clock_ppm: 500.0 * sign,
            ..Conditions::new(Preset::Awgn, 20.0)
        };
        let bytes = random_bytes(20 * 75 * mode.frame_bits() / 8, 2);
        let readings = readings(mode, &conditions.apply_to_tracks(&send(mode, &bytes), 1.0, 5), 4000);
        assert_same(
            &readings.iter().flat_map(|reading| reading.bytes.clone()).collect::<Vec<_>>(),
            &bytes,
            &mode.to_string(),
        );
        let heard_bytes: usize = readings[..20].iter().map(|reading| reading.bytes.len()).sum();
        // The stream starts one to two seconds in.
        let (middle, time_s) = (&readings[20].quality, 1.75 + 20.0 * heard_bytes as f64 / bytes.len() as f64);
        assert!(
            (f64::from(middle.offset_hz) - sign * (100.0 - time_s)).abs() < 1.5,
            "{mode}: {}",
            middle.offset_hz
        );
        assert!((middle.snr_db - 20.0).abs() < 1.0, "{mode}: {} dB", middle.snr_db);
    }
}

#[test]
fn fading_moves_no_byte_out_of_place() {
    let bytes = random_bytes(9000, 3);
    let audio = send(RawMode::Codem, &bytes);
    for (seed, preset) in [Preset::Good, Preset::Moderate, Preset::Poor].into_iter().enumerate() {
        let conditions =
            Conditions { drift_hz_per_s: 1.0, clock_ppm: -500.0, ..Conditions::new(preset, 22.0) };
        let heard = hear(RawMode::Codem, &conditions.apply_to_tracks(&audio, 1.0, seed as u64));
        let wrong = heard.iter().zip(&bytes).filter(|(a, b)| a != b).count();
        assert!(heard.len() == bytes.len() && wrong < 270, "{preset}: {wrong} of {}", heard.len());
    }
}

#[test]
fn the_bytes_do_not_depend_on_how_the_audio_is_cut() {
    let audio = Conditions::new(Preset::Poor, 12.0).apply_to_tracks(
        &send(RawMode::Codem, &random_bytes(600, 4)),
        0.5,
        1,
    );
    let bytes = |piece| {
        readings(RawMode::Codem, &audio, piece).into_iter().map(|reading| reading.bytes).collect::<Vec<_>>()
    };
    assert!(!bytes(77).is_empty() && bytes(77) == bytes(100_000));
}

#[test]
fn noise_and_a_carrier_are_not_a_stream() {
    let interference =
        vec![Interference::carrier(470.0, 0.0), Interference::Static { per_second: 3.0, db: 20.0 }];
    let conditions = Conditions { interference, ..Conditions::new(Preset::Awgn, 0.0) };
    let noise = crate::channel::Channel::new(&conditions, 1.0, 1).process(&vec![0.0; 360_000]);
    assert_eq!(hear(RawMode::Codem, &[noise]).len(), 0);
    assert_eq!(hear(RawMode::Dpsk16Diversity, &[vec![f32::NAN; 40_000]]).len(), 0);
}
