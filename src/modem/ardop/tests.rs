//! The frames against values that ardopcf puts on the air, and the modulator's level and width.

use super::frame::Header;
use super::*;
use crate::dsp::fft::Fft;
use crate::dsp::{C32, PEAK_LEVEL, RATE_HZ};
use crate::modem::Band;
use crate::testing::random_bytes;

fn call(text: &str) -> Call {
    text.parse().unwrap()
}

#[test]
fn checks_and_codes_are_the_deployed_ones() {
    assert_eq!((block::crc16(b"123456789"), block::crc8(b"123456789")), (0x0e59, 0x13));
    assert_eq!(session_id(call("N0CALL"), call("K1ABC-10")), 0x74);
    assert_eq!(session_id(call("n0call-0"), call("W1AW-T")), 0x04);
    assert_eq!(Header::tones(0x34, 0xff), [0, 3, 1, 0, 3, 3, 0, 2, 3, 3]);
    assert_eq!(Header::tones(0x23, 0x74), [0, 2, 0, 3, 0, 1, 1, 1, 3, 0]);
    let hello = Frame::new(Kind::of(0x48).unwrap(), 0, b"HELLO");
    assert_eq!(hex::encode(&hello.blocks()[0]), "0548454c4c4f0000000000000000000000be28ed7ac801");
    let request = Frame::addressed(Kind::of(0x34).unwrap(), call("N0CALL"), call("K1ABC-10"));
    assert_eq!(hex::encode(&request.blocks()[0]), "b908e1b2c010ad18628c001acca5581f");
    assert_eq!(request.to_string(), "ConReq2000M N0CALL > K1ABC-10");
    let id = Frame::id(call("N0CALL"), "fn31PR".parse().unwrap());
    assert_eq!(
        (hex::encode(&id.payload[6..]), id.to_string()),
        ("9ae4d1c32000".into(), "IDFrame N0CALL FN31pr".into())
    );
    assert_eq!(Frame::ping_ack(12.0, 80).payload, [0xb5; 3]);
    assert_eq!((Kind::Ack { quality: 80 }.code(), Kind::Nak { quality: 60 }.code()), (0xf5, 0x0b));
    assert!((0..=255).all(|code| Kind::of(code).is_none_or(|kind| kind.code() == code)));
}

#[test]
fn what_ardop_cannot_carry_is_refused() {
    for text in
        ["", "N", "N0CALLXX", "N0CALL-16", "N0CALL-", "N0CALL-+1", "N0 CAL", "N0CALL-AB", "NØCAL", "N0\r"]
    {
        assert!(text.parse::<Call>().is_err(), "{text:?}");
    }
    for text in ["F", "FN3", "SN31", "FN31zz", "FN31pr001", "FÑ31"] {
        assert!(text.parse::<Grid>().is_err(), "{text:?}");
    }
}

#[test]
fn a_marked_con_ack_keeps_its_majority() {
    let [plain, marked] =
        [None, Some(Band::Wide)].map(|band| Frame::con_ack(Bandwidth::Hz2000, 7, 240, band));
    assert_eq!((&plain.payload[..], &marked.payload[..2]), (&[24, 24, 24][..], &[24, 24][..]));
    assert_eq!((plain.invitation(), marked.invitation()), (None, Some(Band::Wide)));
}

#[test]
fn every_format_keeps_to_its_level_and_width() {
    for format in Format::ALL {
        let frame =
            Frame::new(Kind::Data { format, is_odd: false }, 1, &random_bytes(format.payload_bytes(), 1));
        let audio = transmit(&frame, Framing::default());
        let peak = audio.iter().fold(0.0, |peak: f32, sample| peak.max(sample.abs()));
        assert!((0.95 * PEAK_LEVEL..=1.0001 * PEAK_LEVEL).contains(&peak), "{format}: {peak}");
        let mut spectrum: Vec<C32> = audio.iter().map(C32::from).collect();
        spectrum.resize(1 << 17, C32::ZERO);
        Fft::forward(1 << 17).run(&mut spectrum);
        let power_within = |width_hz: f64| -> f32 {
            let bin = |hz: f64| (hz.max(0.0) / RATE_HZ * f64::from(1 << 17)) as usize;
            spectrum[bin(1500.0 - width_hz / 2.0)..bin(1500.0 + width_hz / 2.0)]
                .iter()
                .map(C32::norm_sqr)
                .sum()
        };
        let share = power_within(1.2 * f64::from(format.bandwidth_hz())) / power_within(9000.0);
        assert!(share > 0.99, "{format}: {share}");
    }
}
