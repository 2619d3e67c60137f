use super::baudot::{Figures, LETTERS, US_FIGURES};
use super::options::Polarity;
use super::*;
use crate::channel::{Channel, Conditions, Interference, Preset};
use crate::modem::classic::parts::bank::keyed_tones;

const TEXT: &str =
    "CQ CQ DE TEST\nTHE QUICK BROWN FOX JUMPS OVER THE LAZY DOG 1234567890 TIMES, OK?\nRYRYRYRY 73";

/// Keys text in half bits, with `pause(n)` more of them at rest after the nth character.
fn key(text: &str, signal: RttySignal, stop_halves: usize, pause: impl Fn(usize) -> usize) -> Vec<f32> {
    let mut codes = vec![31];
    for sign in text.bytes() {
        match LETTERS.iter().position(|&letter| letter == sign) {
            Some(code) => codes.push(code),
            None => codes.extend([27, US_FIGURES.iter().position(|&figure| figure == sign).unwrap(), 31]),
        }
    }
    let mut halves = vec![true; 20];
    for (index, code) in codes.into_iter().enumerate() {
        halves.extend((0..12).map(|half| (code << 1) >> (half / 2) & 1 == 1));
        halves.extend(vec![true; stop_halves + pause(index)]);
    }
    let tones = halves.into_iter().map(|is_mark| if is_mark { signal.mark_hz } else { signal.space_hz });
    keyed_tones(tones, (6000.0 / signal.baud).round() as usize).iter().map(|sample| 0.3 * sample.re).collect()
}

fn read(audio: &[f32], options: RttyOptions) -> (String, Option<Printed>) {
    let mut receiver = RttyReceiver::new(options);
    let mut printed: Vec<Printed> = audio.chunks(7001).flat_map(|piece| receiver.push(piece)).collect();
    printed.extend(receiver.finish());
    (printed.iter().map(|part| part.text.as_str()).collect(), printed.get(printed.len() / 2).cloned())
}

const AMATEUR: RttySignal = RttySignal { mark_hz: 2125.0, space_hz: 2295.0, baud: 45.45 };

#[test]
fn tones_polarity_speed_and_stop_length_are_found() {
    let cases = [
        (AMATEUR, 3),
        (RttySignal { mark_hz: 1585.0, space_hz: 1415.0, baud: 45.45 }, 2),
        (RttySignal { mark_hz: 1750.0, space_hz: 2200.0, baud: 50.0 }, 3),
        (RttySignal { mark_hz: 1042.0, space_hz: 957.0, baud: 50.0 }, 4),
        (RttySignal { mark_hz: 1925.0, space_hz: 1075.0, baud: 75.0 }, 3),
    ];
    for (signal, stop_halves) in cases {
        let audio = key(TEXT, signal, stop_halves, |_| 0);
        let noisy = Conditions { drift_hz_per_s: 0.5, ..Conditions::new(Preset::Awgn, 0.0) }
            .apply_padded(&audio, 4.0, 1);
        assert_eq!(read(&audio, RttyOptions::default()).0, TEXT, "{signal}");
        let (text, printed) = read(&noisy, RttyOptions::default());
        assert_eq!(text, TEXT, "{signal}");
        let printed = printed.unwrap();
        assert!(printed.signal.is_like(&signal) && printed.quality.snr_db.abs() < 1.5, "{printed:?}");
    }
}

#[test]
fn a_wary_receiver_prints_a_station_from_its_start_and_no_other_keying() {
    let wary = || RttyOptions { is_wary: true, ..RttyOptions::default() };
    let noisy = |audio: &[f32]| Conditions::new(Preset::Awgn, 0.0).apply_padded(audio, 2.0, 1);
    assert_eq!(read(&noisy(&key(TEXT, AMATEUR, 3, |_| 0)), wary()).0, TEXT);
    let tones =
        crate::testing::random_bytes(900, 1).into_iter().map(|byte| 2125.0 + 170.0 * f64::from(byte & 1));
    let unframed: Vec<f32> = keyed_tones(tones, 264).iter().map(|sample| 0.3 * sample.re).collect();
    assert!(
        read(&noisy(&unframed), wary()).0.is_empty()
            && !read(&noisy(&unframed), RttyOptions::default()).0.is_empty()
    );
}

#[test]
fn typing_with_pauses_is_read_beside_a_carrier() {
    let audio = key(TEXT, AMATEUR, 3, |index| index * index * 7 % 41);
    let conditions = Conditions {
        interference: vec![Interference::carrier(1500.0, 10.0)],
        ..Conditions::new(Preset::Awgn, 0.0)
    };
    assert_eq!(read(&conditions.apply_padded(&audio, 1.0, 2), RttyOptions::default()).0, TEXT);
}

#[test]
fn overrides_choose_between_stations_and_allow_other_speeds() {
    let other = RttySignal { mark_hz: 1000.0, space_hz: 800.0, baud: 100.0 };
    let mut audio = key(TEXT, AMATEUR, 3, |_| 0);
    audio
        .iter_mut()
        .zip(key("SECOND STATION", other, 3, |_| 0))
        .for_each(|(sum, sample)| *sum += 0.3 * sample);
    let options =
        RttyOptions { baud: Some(100.0), mark: Some(1000.0), shift: Some(200.0), ..RttyOptions::default() };
    let audio = Conditions::new(Preset::Awgn, 15.0).apply(&audio, 1);
    assert_eq!(read(&audio, options).0, "SECOND STATION");
    assert_ne!(
        read(&audio, RttyOptions { polarity: Some(Polarity::High), ..RttyOptions::default() }).0,
        TEXT
    );
}

#[test]
fn noise_carriers_and_morse_print_nothing() {
    let interference = vec![
        Interference::carrier(1200.0, 5.0),
        Interference::carrier(1370.0, 5.0),
        Interference::Morse { hz: 700.0, db: 10.0, words_per_minute: 30.0 },
        Interference::Static { per_second: 2.0, db: 20.0 },
    ];
    let conditions = Conditions { interference, ..Conditions::new(Preset::Awgn, 0.0) };
    assert_eq!(
        read(&Channel::new(&conditions, 0.01, 1).process(&vec![0.0; 480_000]), RttyOptions::default()).0,
        ""
    );
    assert_eq!(read(&[f32::NAN; 50_000], RttyOptions::default()).0, "");
}

#[test]
fn no_code_prints_a_control_character_but_the_line_feed() {
    for (figures, shift) in [(Figures::Us, 31), (Figures::Us, 27), (Figures::Ita2, 27)] {
        let mut printer = Printer::new(figures, false);
        let text: String =
            (0..32).flat_map(|code| [shift, code]).filter_map(|code| printer.print(code)).collect();
        assert!(
            text.len() >= 26
                && text.chars().all(|sign| sign == '\n' || sign == ' ' || sign.is_ascii_graphic())
        );
    }
}
