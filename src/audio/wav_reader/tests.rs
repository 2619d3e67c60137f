use std::io::Cursor;

use proptest::prelude::*;

use crate::audio::{Error, encode_i16, open_stream};
use crate::testing::seeded;

const SAMPLES: [f32; 6] = [0.0, 0.5, -0.5, 0.25, -1.0, 0.125];

fn read(bytes: Vec<u8>) -> Result<Vec<f32>, Error> {
    let mut source = open_stream(Cursor::new(bytes), None, None)?;
    let mut samples = Vec::new();
    while source.read(&mut samples)? {}
    Ok(samples)
}

fn chunk(name: &[u8], length: u32, body: &[u8]) -> Vec<u8> {
    [name, &length.to_le_bytes(), body].concat()
}

fn format(tag: u16, channels: u16, rate_hz: u32, frame_bytes: u16, bits: u16) -> Vec<u8> {
    let words = [tag, channels, rate_hz as u16, (rate_hz >> 16) as u16, 0, 0, frame_bytes, bits];
    chunk(b"fmt ", 16, &words.map(u16::to_le_bytes).concat())
}

fn wav(chunks: &[Vec<u8>]) -> Vec<u8> {
    [b"RIFF\0\0\0\0WAVE".to_vec(), chunks.concat()].concat()
}

fn mono16() -> Vec<u8> {
    format(1, 1, 8000, 2, 16)
}

#[test]
fn any_claimed_length_gives_all_the_audio() {
    for length in [0, 4, 12, 1000, 0x7fff_ffff, u32::MAX] {
        assert_eq!(read(wav(&[mono16(), chunk(b"data", length, &encode_i16(&SAMPLES))])).unwrap(), SAMPLES);
    }
}

#[test]
fn metadata_is_skipped_before_between_and_after_audio() {
    let (first, second) = (encode_i16(&SAMPLES[..2]), encode_i16(&SAMPLES[2..]));
    let file = wav(&[
        chunk(b"JUNK", 3, b"abc\0"),
        mono16(),
        chunk(b"auxi", 1, b"x"),
        chunk(b"data", 4, &first),
        chunk(b"kiwi", 10, &[7; 10]),
        chunk(b"data", 8, &second),
        chunk(b"LIST", 5, b"INFOx\0"),
    ]);
    assert_eq!(read(file).unwrap(), SAMPLES);
}

#[test]
fn rf64_takes_its_length_from_ds64() {
    let sizes = chunk(b"ds64", 16, &[0u64, 12].map(u64::to_le_bytes).concat());
    let data = chunk(b"data", u32::MAX, &encode_i16(&SAMPLES));
    let mut file = wav(&[sizes, mono16(), data, chunk(b"LIST", 4, b"INFO")]);
    file[..4].copy_from_slice(b"RF64");
    assert_eq!(read(file).unwrap(), SAMPLES);
}

#[test]
fn big_endian_files_are_read() {
    let fields = [0u16, 16, 1, 1, 0, 8000, 0, 0, 2, 16].map(u16::to_be_bytes).concat();
    let file = [b"RIFX\0\0\0\0WAVEfmt ".as_slice(), &fields, b"data\0\0\0\x04\x40\0\xe0\0"].concat();
    assert_eq!(read(file).unwrap(), [0.5, -0.25]);
}

#[test]
fn twenty_four_bits_may_sit_at_either_end_of_four_bytes() {
    for words in [[0x4000_0100u32, 0xc000_0000], [0x40_0001, 0xc0_0000], [0x40_0001, 0xffc0_0000]] {
        let data = chunk(b"data", 8, &words.map(u32::to_le_bytes).concat());
        assert_eq!(read(wav(&[format(1, 1, 8000, 4, 24), data])).unwrap(), [0.5 + 0.5f32.powi(23), -0.5]);
    }
}

#[test]
fn refusals_name_their_cause() {
    let data = || chunk(b"data", 0, &[]);
    for (file, cause) in [
        (Vec::new(), "empty"),
        (b"hello, world".to_vec(), "not WAV"),
        (wav(&[mono16()]), "ends before its audio"),
        (wav(&[data()]), "before its format"),
        (wav(&[format(1, 1, 1234, 2, 16), data()]), "1234 Hz"),
        (wav(&[format(1, 0, 8000, 2, 16), data()]), "0 channels"),
        (wav(&[format(1, 3, 8000, 4, 24), data()]), "3 channels of 24 bits in frames of 4 bytes"),
        (wav(&[format(0x31, 1, 8000, 256, 4), data()]), "compressed"),
    ] {
        let message = read(file).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_file_never_yields_more_samples_than_bytes(
        edits in prop::collection::vec((0..100usize, any::<u8>()), 0..6),
        length in 0..=100usize,
    ) {
        let mut file = wav(&[format(3, 2, 44100, 8, 32), chunk(b"data", 56, &[0xff; 56])]);
        edits.into_iter().for_each(|(at, byte)| file[at] = byte);
        file.truncate(length);
        if let Ok(samples) = read(file) {
            prop_assert!(samples.len() <= length && samples.iter().all(|sample| sample.is_finite()));
        }
    }
}
