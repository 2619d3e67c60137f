//! 16-bit WAV, written as a stream.

use std::io::{self, Write};
use std::path::Path;

use super::error::Error;
use super::pcm::encode_i16;
use super::source::Format;
use crate::system::files::Output;

/// The length that readers take to mean "up to the end", left in pipes and beyond 4 GiB.
const UNKNOWN_LENGTH: u32 = u32::MAX;
const HEADER_BYTES_AFTER_LENGTH: u32 = 36;
const OTHER_FORMATS: &str =
    "aac aif aifc aiff au caf flac m4a mka mp2 mp3 mp4 oga ogg opus pcm raw snd w64 webm wma wv";

/// A WAV file being written.
pub struct WavWriter {
    output: Output,
    format: Format,
    data_bytes: u64,
}

impl WavWriter {
    /// Refuses a name that promises another format of audio.
    pub fn check_name(path: &Path) -> Result<(), Error> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if OTHER_FORMATS.split(' ').any(|other| other == extension) {
            return Err(Error::Tuning(format!(
                "audio is written only as WAV; end the name in .wav, not .{extension}"
            )));
        }
        Ok(())
    }

    /// Writes the header.
    pub fn new(mut output: Output, format: Format) -> io::Result<Self> {
        output.write_all(&header(format, UNKNOWN_LENGTH))?;
        Ok(Self { output, format, data_bytes: 0 })
    }

    /// Appends interleaved samples, clipped at ±1.
    pub fn write(&mut self, samples: &[f32]) -> io::Result<()> {
        self.data_bytes += 2 * samples.len() as u64;
        self.output.write_all(&encode_i16(samples))
    }

    /// Fills in the length and commits the file.
    pub fn finish(mut self) -> io::Result<()> {
        let data_bytes = u32::try_from(self.data_bytes).unwrap_or(UNKNOWN_LENGTH);
        self.output.rewrite_start(&header(self.format, data_bytes))?;
        self.output.commit()
    }
}

fn header(format: Format, data_bytes: u32) -> Vec<u8> {
    let frame_bytes = 2 * format.channels as u16;
    [
        b"RIFF".as_slice(),
        &data_bytes.saturating_add(HEADER_BYTES_AFTER_LENGTH).to_le_bytes(),
        b"WAVEfmt \x10\0\0\0\x01\0",
        &(format.channels as u16).to_le_bytes(),
        &format.rate_hz.to_le_bytes(),
        &(format.rate_hz * u32::from(frame_bytes)).to_le_bytes(),
        &frame_bytes.to_le_bytes(),
        b"\x10\0data",
        &data_bytes.to_le_bytes(),
    ]
    .concat()
}
