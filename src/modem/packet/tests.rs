use super::block::BitOrder;
use super::deframe::deframe;
use super::frame::Framing;
use super::soft::SoftBits;
use super::*;
use crate::channel::{Conditions, Neighbour, Preset};
use crate::dsp::oscillator::phasor;
use crate::dsp::{RATE_HZ, samples};
use crate::fec::bits::{level, pack};
use crate::testing::random_bytes;

/// A UI frame of 60 bytes.
fn frame(seed: u64) -> Vec<u8> {
    [ax25::parse_line("N0AAA-7>APZ001,WIDE1-1:").unwrap(), random_bytes(37, seed)].concat()
}

fn hear(mode: PacketMode, audio: &[f32]) -> Vec<Reception> {
    let mut receiver = PacketReceiver::new(mode);
    let mut heard = receiver.push(audio);
    heard.extend(receiver.finish());
    heard
}

fn good(heard: &[Reception]) -> Vec<Vec<u8>> {
    heard.iter().filter_map(|frame| frame.verdict.bytes()).map(<[u8]>::to_vec).collect()
}

/// How many of ten frames arrive. None may be wrong.
fn delivered(mode: PacketMode, conditions: &Conditions) -> usize {
    let (frames, modulator): (Vec<_>, _) = ((0..10).map(frame).collect(), Modulator::new(mode, Some(1234.0)));
    let audio: Vec<f32> =
        frames.iter().flat_map(|frame| [modulator.transmit(&[frame]), vec![0.0; 5000]].concat()).collect();
    let heard = good(&hear(mode, &conditions.apply_padded(&audio, 0.5, 1)));
    assert!(heard.iter().all(|frame| frames.contains(frame)));
    heard.len()
}

fn verdicts(llrs: &[f32]) -> Vec<(Framing, Verdict)> {
    let found = deframe(PacketMode::Afsk300, &SoftBits::from_llrs(llrs));
    found.into_iter().map(|found| (found.framing, found.verdict)).collect()
}

fn sure(bits: &[u8]) -> Vec<f32> {
    bits.iter().map(|&bit| 20.0 * level(bit)).collect()
}

#[test]
fn il2p_is_bit_for_bit_what_a_ninotnc_sends() {
    // Demodulated from the recording of a NinoTNC in packet-net/pdn-soundmodem (samples/ninotnc).
    let frame = hex::decode(
        "9c929c9e4040e0848a9c8690406303f042454e4348206270736b3330\
3020233030303120565758595a4142434445464748494a4b4c4d4e4f",
    )
    .unwrap();
    assert_eq!(
        hex::encode(pack(&il2p::encode(&frame))),
        "f15e48efe09751f7831284e23122baf3c25149769cc13b0d3792931382dc971a0edaf26ff94875\
3e251a707e944db9095795df53de406ad573ca8f595b712e163e69931a914195eb042f38002b00"
    );
}

#[test]
fn il2p_returns_every_kind_of_frame_exactly() {
    let plain = ax25::parse_line("N0AAA-3>N0BBB-12:").unwrap();
    let with = |rest: &[u8], marks: [u8; 2]| {
        let mut frame = [&plain[..14], rest].concat();
        (frame[6], frame[13]) = (frame[6] & 0x7f | marks[0], frame[13] | marks[1]);
        frame
    };
    let mut frames =
        vec![random_bytes(1023, 1), with(&[&[3, 0xf0], &random_bytes(479, 2)[..]].concat(), [0x80, 0])];
    for control in 0..=255 {
        frames.extend([
            with(&[control], [0, 0x80]),
            with(&[control, 0xcf, 1], [0x80, 0]),
            with(&[control, 0xf0], [0x80; 2]),
        ]);
    }
    for bytes in frames {
        assert_eq!(
            verdicts(&sure(&il2p::encode(&bytes))),
            [(Framing::Il2p, Verdict::Good { bytes, corrected_bits: 0 })]
        );
    }
}

#[test]
fn erasures_repair_twice_what_hard_decisions_can_and_the_crc_is_optional() {
    let mut llrs = sure(&il2p::encode(&frame(1)));
    (0..14).for_each(|byte| llrs[200 + 32 * byte] *= -0.01);
    let repaired = [(Framing::Il2p, Verdict::Good { bytes: frame(1), corrected_bits: 14 })];
    assert_eq!(verdicts(&llrs), repaired);
    let trailer = llrs.len() - 32;
    llrs[trailer..].fill(0.1);
    assert_eq!(verdicts(&llrs), repaired);
}

#[test]
fn a_clear_crc_that_disagrees_stops_a_frame_with_no_payload() {
    let frame = ax25::parse_line("N0AAA>N0BBB:").unwrap();
    let mut llrs = sure(&il2p::encode(&frame));
    let trailer = llrs.len() - 32;
    // Seven ones are a word of the Hamming code.
    llrs[trailer + 1..trailer + 8].iter_mut().for_each(|llr| *llr = -*llr);
    assert_eq!(verdicts(&llrs), [(Framing::Il2p, Verdict::Failed)]);
}

#[test]
fn hdlc_tries_its_least_sure_bits_and_rejects_what_is_too_doubtful() {
    let clean =
        sure(&hdlc::nrzi(&[hdlc::FLAG.repeat(3), hdlc::encode(&frame(2)), hdlc::FLAG.repeat(2)].concat()));
    let with = |places: &[usize], factor: f32| {
        let mut llrs = clean.clone();
        places.iter().for_each(|&place| llrs[place] *= factor);
        verdicts(&llrs).swap_remove(0).1
    };
    assert_eq!(with(&[200, 400], -0.03), Verdict::Good { bytes: frame(2), corrected_bits: 4 });
    assert_eq!(with(&[200], -1.0), Verdict::Failed);
    assert_eq!(with(&(200..400).step_by(10).collect::<Vec<_>>(), 0.01), Verdict::Rejected);
}

#[test]
fn fx25_repairs_a_frame_in_each_of_its_codes() {
    let bytes = ax25::parse_line("N0AAA>APZ001:hello").unwrap();
    for (tag, data_bytes, parity) in fx25::TAGS {
        let inside = [hdlc::FLAG.to_vec(), hdlc::encode(&bytes), hdlc::FLAG.repeat(data_bytes)].concat();
        let mut block =
            fx25::block_code(data_bytes, parity).encode(&BitOrder::LowFirst.bytes(&inside[..8 * data_bytes]));
        (0..parity / 2 - 1).for_each(|byte| block[8 * byte + 3] ^= 1);
        let bits = [hdlc::FLAG.to_vec(), BitOrder::LowFirst.bits(&tag.to_le_bytes()), block].concat();
        let repaired = Verdict::Good { bytes: bytes.clone(), corrected_bits: parity / 2 - 1 };
        assert_eq!(verdicts(&sure(&hdlc::nrzi(&bits))), [(Framing::Fx25, repaired)]);
    }
}

#[test]
fn thresholds_hold() {
    for (mode, preset, snr_db, least) in [
        (PacketMode::Afsk300, Preset::Awgn, -3.0, 9),
        (PacketMode::Afsk300, Preset::Poor, 15.0, 7),
        (PacketMode::Bpsk300, Preset::Awgn, -5.0, 9),
        (PacketMode::Bpsk300, Preset::Poor, 8.0, 8),
    ] {
        let conditions =
            Conditions { clock_ppm: 1000.0, drift_hz_per_s: 1.0, ..Conditions::new(preset, snr_db) };
        let count = delivered(mode, &conditions);
        assert!(count >= least, "{mode} on {preset:?}: {count}");
    }
}

#[test]
fn a_stronger_neighbour_on_the_edge_of_the_signal_is_turned_down() {
    for mode in PacketMode::ALL {
        let neighbours = vec![Neighbour::new([800.0, 500.0, 20.0, 4.5, 1.5])];
        let count = delivered(mode, &Conditions { neighbours, ..Conditions::new(Preset::Modern, 5.0) });
        assert!(count >= 8, "{mode}: {count}");
    }
}

#[test]
fn stations_across_the_passband_are_heard_at_once_and_under_a_carrier() {
    for mode in PacketMode::ALL {
        let stations = [(400.0, 1.0), (1010.0, 0.3), (1600.0, 1.0), (2111.0, 0.5), (2600.0, 0.5)];
        let mut audio: Vec<f32> =
            (0..samples(5.0)).map(|n| 1.5 * phasor(1560.0 * n as f64 / RATE_HZ).re).collect();
        for (seed, (centre_hz, level)) in stations.into_iter().enumerate() {
            let signal = Modulator::new(mode, Some(centre_hz)).transmit(&[frame(seed as u64)]);
            audio[2345 * (seed + 1)..].iter_mut().zip(signal).for_each(|(sum, part)| *sum += level * part);
        }
        let mut heard = hear(mode, &Conditions::new(Preset::Awgn, 25.0).apply(&audio, 1));
        heard.sort_by_key(|frame| frame.samples.start);
        assert_eq!(good(&heard), (0..5).map(frame).collect::<Vec<_>>(), "{mode}");
        for (seed, (frame, (centre_hz, _))) in heard.iter().zip(stations).enumerate() {
            let start = 2345 * (seed + 1) + samples(0.3);
            assert!(
                (frame.centre_hz - centre_hz as f32).abs() < 2.0,
                "{mode} {centre_hz}: {}",
                frame.centre_hz
            );
            assert!(frame.samples.start.abs_diff(start as u64) < 500, "{mode} {start}: {:?}", frame.samples);
        }
    }
}

#[test]
fn long_frames_follow_each_other_however_the_audio_is_cut() {
    for mode in PacketMode::ALL {
        let frames = [frame(1), [frame(2), random_bytes(963, 2)].concat(), frame(3)[..23].to_vec(), frame(1)];
        let audio = Conditions::new(Preset::Awgn, 3.0).apply_padded(
            &Modulator::new(mode, None).transmit(&frames),
            1.0,
            1,
        );
        let mut receiver = PacketReceiver::new(mode);
        let heard: Vec<Reception> = audio.chunks(777).flat_map(|piece| receiver.push(piece)).collect();
        assert_eq!(good(&heard), frames, "{mode}");
        assert!(
            heard.iter().all(|frame| (frame.quality.snr_db - 3.0).abs() < 1.0),
            "{mode} {}",
            heard[0].quality.snr_db
        );
    }
}

#[test]
fn carrier_detect_holds_through_a_fade_and_drops_at_the_end() {
    for mode in PacketMode::ALL {
        let mut audio =
            Modulator::new(mode, Some(1500.0)).transmit(&[[frame(1), random_bytes(120, 1)].concat()]);
        let whole = Conditions::new(Preset::Awgn, 5.0).apply(&[&audio[..], &[0.0; 24_000]].concat(), 1);
        audio[samples(2.0)..samples(3.2)].fill(0.0);
        let faded = Conditions::new(Preset::Awgn, 5.0).apply(&audio, 1);
        let detected = |audio: &[f32], centre_hz| {
            let mut receiver = PacketReceiver::new(mode);
            audio
                .chunks(samples(0.1))
                .map(|piece| (receiver.push(piece), receiver.is_carrier_near(centre_hz)).1)
                .collect::<Vec<_>>()
        };
        assert!(detected(&faded, 1500.0)[7..].iter().all(|&is_on| is_on), "{mode}");
        assert!(!detected(&faded, 2100.0).contains(&true), "{mode}");
        assert!(!detected(&whole, 1500.0)[audio.len() / samples(0.1) + 7..].contains(&true), "{mode}");
    }
}

#[test]
fn noise_silence_and_nonsense_give_no_frame() {
    let mut audio: Vec<f32> =
        random_bytes(samples(30.0), 1).iter().map(|&byte| f32::from(byte) - 127.5).collect();
    audio.extend([0.0, f32::NAN, f32::INFINITY, 1e30, 1e-30].iter().flat_map(|&odd| [odd; 6000]));
    for mode in PacketMode::ALL {
        let random_bits: Vec<u8> = random_bytes(6000, 2).iter().map(|byte| byte & 1).collect();
        let audio = [audio.clone(), Modulator::new(mode, None).modulate(&random_bits)].concat();
        assert_eq!(good(&hear(mode, &audio)), Vec::<Vec<u8>>::new(), "{mode}");
    }
}

#[test]
fn random_input_breaks_no_deframer() {
    (0..150).for_each(|seed| fuzzing::deframers(&random_bytes(seed as usize * 3, seed)));
}

#[test]
fn bytes_that_repeat_are_copied_like_any_others() {
    let modulator = Modulator::new(PacketMode::Afsk300, None);
    for (seed, pattern) in (1..).zip([&b"0"[..], b" ", b"\0", b"\xff", b"U", b"~", b"RY", b"-"]) {
        let frame =
            [ax25::parse_line("N0AAA>APZ001:").unwrap(), pattern.repeat(200 / pattern.len())].concat();
        let twice = [modulator.transmit(&[&frame]), vec![0.0; 12_000]].concat().repeat(2);
        let audio = Conditions::new(Preset::Awgn, 3.0).apply_padded(&twice, 2.0, seed);
        assert!(good(&hear(PacketMode::Afsk300, &audio)) == [frame.clone(), frame], "{pattern:?}");
    }
}

#[test]
fn il2p_without_its_crc_is_copied_whatever_follows_it() {
    let frames = [frame(1), ax25::parse_line("N0AAA>N0BBB:").unwrap()];
    for mode in [PacketMode::Afsk300, PacketMode::Bpsk300] {
        for (frame, tail) in frames
            .iter()
            .flat_map(|frame| [&[0; 64][..], &[0, 1].repeat(32), &[0; 8]].map(|tail| (frame, tail.to_vec())))
        {
            let (bits, lead) = (il2p::encode(frame), [0, u8::from(mode == PacketMode::Afsk300)].repeat(60));
            let audio =
                Modulator::new(mode, None).modulate(&[&lead, &bits[..bits.len() - 32], &tail].concat());
            let heard = hear(mode, &Conditions::new(Preset::Awgn, 30.0).apply_padded(&audio, 0.5, 1));
            assert!(good(&heard) == [frame.clone()], "{mode}, {} bytes, {tail:?}", frame.len());
        }
    }
}

#[test]
fn carrier_detect_drops_within_a_second_of_a_short_frame() {
    let sabm = [&ax25::parse_line("N0AAA>N0BBB:").unwrap()[..14], &[0x3f]].concat();
    let (modulator, mut receiver) =
        (Modulator::new(PacketMode::Afsk300, None), PacketReceiver::new(PacketMode::Afsk300));
    for seed in 0..12 {
        let audio = [vec![0.0; 24_000 + 97 * seed], modulator.transmit(&[&sabm]), vec![0.0; 12_000]].concat();
        let heard = receiver.push(&Conditions::new(Preset::Awgn, 20.0).apply(&audio, seed as u64));
        assert!(good(&heard) == [sabm.clone()] && !receiver.is_carrier_near(1700.0), "{seed}");
    }
}
