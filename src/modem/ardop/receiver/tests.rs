//! The receiver on the modulator's frames, through the channel simulator.

use rand::RngExt;

use super::super::{Bandwidth, Format, Frame, Framing, block, transmit};
use super::soft::{Soft, normalise};
use super::*;
use crate::channel::{Conditions, Interference, Preset, gaussian, random};
use crate::testing::random_bytes;

const SESSION: u8 = 0x74;

fn data(name: &str, bytes: usize, seed: u64) -> Frame {
    let format = Format::named(name).unwrap();
    Frame::new(
        Kind::Data { format, is_odd: false },
        SESSION,
        &random_bytes(bytes.min(format.payload_bytes()), seed),
    )
}

fn full(name: &str, seed: u64) -> Frame {
    data(name, usize::MAX, seed)
}

fn receptions(receiver: &mut Receiver, audio: &[f32]) -> Vec<Reception> {
    let events = [receiver.push(audio), receiver.finish()].concat();
    events
        .into_iter()
        .filter_map(|event| if let Event::Heard(heard) = event { Some(*heard) } else { None })
        .collect()
}

fn through(frame: &Frame, conditions: &Conditions, seed: u64) -> Vec<f32> {
    conditions.apply_padded(&transmit(frame, Framing::default()), 0.3, seed)
}

fn hear(frame: &Frame, conditions: &Conditions, seed: u64) -> Vec<Reception> {
    let mut receiver = Receiver::default();
    receiver.expect(Some(SESSION));
    receptions(&mut receiver, &through(frame, conditions, seed))
}

fn arrives(frame: &Frame, conditions: &Conditions, seed: u64) -> bool {
    hear(frame, conditions, seed).iter().any(|heard| heard.frame.as_ref() == Some(frame))
}

#[test]
fn every_frame_is_read_once_at_the_limits_of_tuning_and_clock() {
    let (caller, target) = ("N0CALL".parse().unwrap(), "K1ABC-10".parse().unwrap());
    let mut frames = vec![
        Frame::addressed(Kind::Ping, caller, target),
        Frame::addressed(Kind::of(0x36).unwrap(), caller, target),
        Frame::id(caller, "FN31".parse().unwrap()),
        Frame::ping_ack(3.0, 70),
        Frame::con_ack(Bandwidth::Hz1000, SESSION, 240, Some(crate::modem::Band::Narrow)),
    ];
    let short = [0x0b, 0xf5, 0x23, 0x24, 0x29, 0x2c, 0x2d, 0x2e];
    frames.extend(short.map(|code| Frame::new(Kind::of(code).unwrap(), SESSION, &[])));
    frames.extend(
        Format::ALL
            .iter()
            .flat_map(|format| [9, usize::MAX].map(|bytes| data(&format.to_string(), bytes, 1))),
    );
    for (frame, seed) in frames.iter().zip(0..) {
        let sign = [1.0, -1.0, -1.0, 1.0][seed as usize % 4];
        let conditions = Conditions {
            offset_hz: 200.0 * sign,
            clock_ppm: 1000.0 * sign,
            ..Conditions::new(Preset::Awgn, 25.0)
        };
        let heard: Vec<_> = hear(frame, &conditions, seed).into_iter().map(|heard| heard.frame).collect();
        assert_eq!(heard, [Some(frame.clone())], "{frame}");
    }
}

#[test]
fn weak_frames_are_read() {
    let rows = [("4FSK.200.50S", -10.5, 0.0), ("4PSK.500.100", -3.5, 4.0), ("16QAM.2000.100", 11.0, 21.0)];
    for (name, white_db, poor_db) in rows {
        for conditions in [Conditions::new(Preset::Awgn, white_db), Conditions::new(Preset::LabPoor, poor_db)]
        {
            let count = (0..6).filter(|&seed| arrives(&full(name, seed), &conditions, seed)).count();
            assert!(count >= 5, "{name} at {} dB: {count} of 6", conditions.snr_db);
        }
    }
}

#[test]
fn a_carrier_and_crashes_are_taken_out() {
    let mut conditions = Conditions::new(Preset::Awgn, 5.0);
    conditions.interference = vec![
        Interference::Carrier { hz: 1450.0, db: 10.0, drift_hz_per_s: 0.0 },
        Interference::Lightning { per_second: 3.0, db: 15.0 },
    ];
    let frame = full("4PSK.500.100", 1);
    let audio = conditions.apply_padded(&transmit(&frame, Framing::default()), 2.0, 1);
    let is_read =
        |options| receptions(&mut Receiver::new(options), &audio).iter().any(|heard| heard.frame.is_some());
    assert!(is_read(Options::default()));
    assert!(!is_read(Options { notch: false, blanker: false, ..Options::default() }));
}

#[test]
fn repeats_combine_but_different_frames_do_not() {
    let (frame, conditions) = (full("4PSK.1000.100", 1), Conditions::new(Preset::Awgn, -3.0));
    let mut receiver = Receiver::default();
    let mut last =
        |frame: &Frame, seed| receptions(&mut receiver, &through(frame, &conditions, seed)).pop().unwrap();
    assert!(last(&full("4PSK.1000.100", 2), 9).frame.is_none());
    let copies: Vec<Reception> = (0..3).map(|seed| last(&frame, seed)).collect();
    assert!(copies[0].frame.is_none() && !copies[0].is_combined);
    assert!(copies.iter().any(|copy| copy.is_combined && copy.frame.as_ref() == Some(&frame)));
}

#[test]
fn the_margin_foretells_which_formats_are_read() {
    let heard = hear(&full("4PSK.500.100", 1), &Conditions::new(Preset::Awgn, 6.0), 1).remove(0);
    assert!((heard.quality.snr_db - 6.0).abs() < 1.0, "{}", heard.quality.snr_db);
    let chance = |name| heard.margin.block_chances(Format::named(name).unwrap())[0];
    assert!(chance("4PSK.1000.100") > 0.95 && chance("8PSK.2000.100") < 0.05);
}

#[test]
fn noise_and_odd_samples_give_no_frames() {
    let mut rng = random(1);
    let mut audio: Vec<f32> = (0..120 * 12_000).map(|_| 0.1 * gaussian(&mut rng)).collect();
    audio.extend([f32::NAN, f32::INFINITY, 1e30].iter().chain(&[0.0; 24_000]));
    assert!(receptions(&mut Receiver::default(), &audio).is_empty());
}

#[test]
fn the_size_of_the_pieces_changes_nothing() {
    let audio = through(&full("4FSK.500.100S", 1), &Conditions::new(Preset::LabPoor, 5.0), 1);
    let events = |size: usize| {
        let mut receiver = Receiver::default();
        format!("{:?}", audio.chunks(size).flat_map(|piece| receiver.push(piece)).collect::<Vec<_>>())
    };
    assert!(events(7).contains("Heard") && events(7) == events(50_000));
}

/// Decodes blocks of the weakest code until so many have failed; returns those right and those wrong.
fn wrong_blocks(failures: usize, seed: u64) -> (usize, usize) {
    let (format, mut rng) = (Format::named("4FSK.200.50S").unwrap(), random(seed));
    let (mut failed, mut right, mut wrong) = (0, 0, 0);
    while failed < failures {
        let word = block::encode(format, 0x48, &random_bytes(16, rng.random()));
        // From where half the blocks fail to where all do, with soft values up to twice too sure.
        let (level, trust) = (rng.random_range(2.0..2.8), rng.random_range(1.0..2.0));
        let symbol = |sent: usize| {
            let mut scores = [0, 1, 2, 3]
                .map(|tone| trust * level * (gaussian(&mut rng) + if tone == sent { level } else { 0.0 }));
            normalise(&mut scores);
            scores
        };
        match list::data_block(
            format,
            0x48,
            &Soft::new(format.keying, block::symbols(&word, 2).into_iter().flat_map(symbol).collect()),
        ) {
            None => failed += 1,
            Some(decoded) if decoded.word == word => right += 1,
            Some(_) => wrong += 1,
        }
    }
    (right, wrong)
}

#[test]
fn the_list_decoder_fails_and_does_not_guess() {
    let (right, wrong) = wrong_blocks(500, 1);
    assert!(right > 30 && wrong == 0, "{right} right, {wrong} wrong");
}

#[test]
#[ignore = "takes three minutes; set CODEM_LONG_TESTS"]
fn no_wrong_block_in_a_million_failures() {
    if std::env::var_os("CODEM_LONG_TESTS").is_some() {
        let (right, wrong) = wrong_blocks(1_000_000, 2);
        println!("1000000 failed, {right} right, {wrong} wrong");
        assert_eq!(wrong, 0);
    }
}
