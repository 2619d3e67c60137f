//! Every classic mode through the whole audio path.

use std::ops::Range;

use super::parts::band::{bins, summed_spectrum};
use crate::channel::{Conditions, Interference, Path, Preset, complex_gaussian, random};
use crate::dsp::C32;
use crate::fec::{bits, check};
use crate::modem::waveform::{Capture, Damage};
use crate::modem::{Burst, Event, Mode, Options, Received, Receiver, Service, Transmission, transmit};
use crate::testing::random_bytes;

fn classic() -> impl Iterator<Item = Mode> {
    Mode::all().filter(|mode| !mode.is_native())
}

fn mode(name: &str) -> Mode {
    name.parse().unwrap()
}

fn events(mode: Mode, payload: &[u8], conditions: &Conditions, options: Options, seed: u64) -> Vec<Event> {
    let audio = transmit(&Transmission::Data(Burst::new(mode, Service::Packet, payload.to_vec())));
    Receiver::hear_whole(&conditions.apply_padded(&audio, 0.2, seed), options)
}

/// The burst, if it arrived whole.
fn deliver(mode: Mode, bytes: usize, conditions: &Conditions, seed: u64) -> Option<Received> {
    let payload = random_bytes(bytes, seed);
    events(mode, &payload, conditions, Options::default(), seed).into_iter().find_map(|event| match event {
        Event::Burst(burst) if burst.payload().as_ref() == Some(&payload) => Some(burst),
        _ => None,
    })
}

fn delivered(mode: Mode, conditions: &Conditions, seeds: Range<u64>) -> usize {
    seeds.filter(|&seed| deliver(mode, mode.packet_bytes(), conditions, seed).is_some()).count()
}

fn body(mode: Mode, payload: &[u8]) -> (Vec<u8>, Vec<C32>) {
    let (layout, waveform) = (mode.layout(payload.len()), mode.0.waveform);
    let channel_bits = waveform.encode(&layout.blocks_with_crc(payload), layout, 0);
    let signal = waveform.modulate(&channel_bits, layout);
    assert_eq!(signal.len(), waveform.body_samples(layout), "{mode}");
    (channel_bits, signal)
}

#[test]
fn every_mode_arrives_off_frequency_drifting_and_off_clock_and_measures_all_that() {
    for (mode, seed) in classic().zip(0..) {
        let sign = if seed % 2 == 0 { 1.0 } else { -1.0 };
        let snr_db = mode.rating().awgn_db + 4.0;
        let conditions = Conditions {
            offset_hz: 100.0 * sign,
            drift_hz_per_s: -sign,
            clock_ppm: if seed % 4 < 2 { 500.0 } else { -500.0 },
            ..Conditions::new(Preset::Awgn, snr_db)
        };
        let quality =
            deliver(mode, mode.packet_bytes(), &conditions, seed).unwrap_or_else(|| panic!("{mode}")).quality;
        let offset_hz = sign * (100.0 - 0.3 - mode.burst_seconds() / 2.0);
        assert!((quality.snr_db - snr_db).abs() < 1.5, "{mode}: {} dB", quality.snr_db);
        assert!((f64::from(quality.offset_hz) - offset_hz).abs() < 4.0, "{mode}: {} Hz", quality.offset_hz);
        let clock_ppm = f64::from(quality.clock_ppm.unwrap());
        assert!((clock_ppm - conditions.clock_ppm).abs() < 120.0, "{mode}: {clock_ppm} ppm");
        let last = quality.slices.last().unwrap();
        assert!(
            last.confidence.len() == quality.tones_hz.len()
                && last.confidence.iter().any(|&trust| trust > 0.5)
        );
    }
}

#[test]
fn every_mode_carries_one_byte_and_an_uneven_number() {
    let conditions =
        Conditions { offset_hz: -100.0, clock_ppm: 100.0, ..Conditions::new(Preset::Awgn, 22.0) };
    for mode in classic() {
        for bytes in [1, mode.block_bytes() + 3] {
            assert!(deliver(mode, bytes, &conditions, 1).is_some(), "{mode}, {bytes} bytes");
        }
    }
}

#[test]
fn each_kind_of_waveform_keeps_its_rating_in_fading() {
    for name in ["codem", "fsk-k7", "ptf-md21t", "smidd", "tcm", "hop-100", "hop-balanced", "mfsk8-1"] {
        let conditions = Conditions::new(Preset::Poor, mode(name).rating().poor_db + 1.5);
        assert!(delivered(mode(name), &conditions, 0..4) >= 3, "{name}");
    }
}

#[test]
fn echoes_in_a_long_guard_time_do_not_mislead_the_tuning() {
    for preset in [Preset::Poor, Preset::Nvis] {
        assert_eq!(delivered(mode("ptf-md21t"), &Conditions::new(preset, 25.0), 0..8), 8, "{preset}");
    }
}

#[test]
fn cpm_works_through_polar_flutter() {
    let conditions =
        Conditions { paths: Path::pair(0.5, 30.0), offset_hz: 60.0, ..Conditions::new(Preset::Awgn, 15.0) };
    assert!(delivered(mode("cpm"), &conditions, 0..10) >= 9);
}

#[test]
fn codem_bears_a_carrier_ten_decibels_stronger() {
    for (hz, seed) in [(700.0, 0), (1500.0, 1), (2437.5, 2)] {
        let interference = vec![Interference::carrier(hz, 10.0)];
        assert_eq!(
            delivered(
                mode("codem"),
                &Conditions { interference, ..Conditions::new(Preset::Awgn, 22.0) },
                seed..seed + 1
            ),
            1
        );
    }
}

#[test]
fn hopping_modes_bear_a_stronger_jammer_in_part_of_the_band() {
    let interference = vec![Interference::PartialBand { low_hz: 1000.0, high_hz: 1400.0, db: 6.0 }];
    let conditions = Conditions { interference, ..Conditions::new(Preset::Awgn, 5.0) };
    for name in ["hop-100", "hop-balanced", "mfsk4-3", "mfsk8-3"] {
        assert_eq!(delivered(mode(name), &conditions, 0..1), 1, "{name}");
    }
}

#[test]
fn chases_modes_read_the_snr_within_a_decibel() {
    for (name, snr_db) in
        ["codem", "dpsk16"].into_iter().flat_map(|name| [0.0, 8.0, 16.0, 25.0].map(|db| (name, db)))
    {
        let events = events(
            mode(name),
            &random_bytes(900, 1),
            &Conditions::new(Preset::Awgn, snr_db),
            Options::default(),
            1,
        );
        let Some(Event::Burst(burst)) = events.last() else { panic!("{name} at {snr_db} dB: {events:?}") };
        assert!(
            (burst.quality.snr_db - snr_db).abs() < 1.0,
            "{name} at {snr_db} dB: {}",
            burst.quality.snr_db
        );
    }
}

#[test]
fn previews_show_a_burst_while_it_arrives() {
    for name in ["codem", "ptf-golay"] {
        let options = Options { previews: true, ..Options::default() };
        let events =
            events(mode(name), &random_bytes(600, 1), &Conditions::new(Preset::Awgn, 15.0), options, 1);
        let previews: Vec<f32> = events
            .iter()
            .filter_map(|event| if let Event::Preview(quality) = event { Some(quality.snr_db) } else { None })
            .collect();
        assert!(
            previews.len() >= 3 && previews.iter().all(|snr_db| (snr_db - 15.0).abs() < 2.0),
            "{name}: {previews:?}"
        );
    }
}

#[test]
fn any_capture_gives_a_verdict_on_every_block() {
    let mut random = random(1);
    for mode in classic() {
        let layout = mode.layout(9);
        let samples = mode.0.waveform.body_samples(layout);
        let noise: Vec<C32> = (0..samples / 2).map(|_| complex_gaussian(&mut random)).collect();
        for signal in
            [Vec::new(), noise, vec![C32::new(f32::NAN, 1.0); samples], vec![C32::from(1e30); samples]]
        {
            let damage = Damage {
                blanked: vec![5..900, 950..2000],
                notched_hz: vec![0.0..1000.0, 1400.0..1500.0],
                ..Damage::default()
            };
            let capture = Capture { signal, start: 3, anchor: -2e4, offset_hz: 0.0, damage };
            let blocks = mode.0.waveform.demodulate(&capture, layout, 0, &Options::default()).blocks;
            assert!(
                blocks.len() == 1
                    && blocks[0].with_crc.len() == 13
                    && check::strip_crc(&blocks[0].with_crc).is_none(),
                "{mode}"
            );
            mode.0.waveform.preview(&capture, layout);
        }
    }
}

#[test]
fn every_mode_keeps_to_the_passband() {
    for mode in classic() {
        let spectrum = summed_spectrum(&body(mode, &random_bytes(mode.block_bytes(), 1)).1, 1024);
        let top_hz = if mode.name() == "codem" { 3000.0 } else { 2720.0 };
        let inside = spectrum[bins(280.0..top_hz, 1024)].iter().sum::<f32>() / spectrum.iter().sum::<f32>();
        assert!(inside > 0.985, "{mode}: {inside}");
    }
}

/// Recordings made with a release must decode for ever, so what goes on the air may not change.
#[test]
fn the_channel_bits_of_every_mode_are_frozen() {
    let all: Vec<u8> = classic()
        .flat_map(|mode| bits::pack(&body(mode, &random_bytes(2 * mode.block_bytes(), 7)).0))
        .collect();
    assert_eq!(check::crc32(&all), 3_716_435_822);
}
