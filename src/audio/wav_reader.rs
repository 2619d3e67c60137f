//! WAV in all its forms (RIFF, RIFX, RF64 of EBU Tech 3306, and Wave64), read without seeking.
//!
//! Recorders that are killed, or write to a pipe, leave lengths that are zero, too large or too
//! small. So a length only says where to look for the next chunk: if none is there, audio goes on.

use std::io::{self, Read};

use super::error::Error;
use super::pcm::{Encoding, Kind};
use super::source::{Format, Source};

const READ_BYTES: usize = 1 << 15;
const CHUNK_HEADER_BYTES: usize = 8;
/// Past this size, eight bytes that look like a chunk's header are taken to be audio.
const LARGEST_METADATA_BYTES: u64 = 1 << 24;
const EXTENSIBLE_TAG: u16 = 0xfffe;
const UNKNOWN_LENGTH: u64 = u64::MAX;

/// A WAV stream, positioned in its audio.
pub struct WavReader<R> {
    bytes: Lookahead<R>,
    layout: SampleLayout,
    /// Bytes left in this `data` chunk.
    remaining: u64,
    /// Whether this chunk's length is odd, so that a pad byte should follow.
    padded: bool,
    /// Whether whatever follows this chunk is not audio.
    is_last_chunk: bool,
    /// The start of a frame whose rest has not arrived.
    partial: Vec<u8>,
    total_bytes: Option<u64>,
}

#[derive(Clone, Copy)]
struct SampleLayout {
    format: Format,
    encoding: Encoding,
    /// Bits of each container that the header says are unused, until the samples show at which end.
    spare_bits: u32,
}

impl<R: Read> WavReader<R> {
    /// Reads the header, up to the first audio.
    pub fn new(stream: R, total_bytes: Option<u64>) -> Result<Self, Error> {
        let mut bytes = Lookahead { stream, held: Vec::new() };
        let head = bytes.take(12)?;
        if head.len() == 12 && &head[8..] != b"WAVE" {
            return Err(Error::NotAudio);
        }
        let big_endian = head.starts_with(b"RIFX");
        let (mut layout, mut long_length) = (None, None);
        loop {
            let header = bytes.take(CHUNK_HEADER_BYTES)?;
            if header.len() < CHUNK_HEADER_BYTES {
                return Err(Error::Broken("it ends before its audio starts".into()));
            }
            let length = number(&header[4..], big_endian);
            if header.starts_with(b"data") {
                let layout =
                    layout.ok_or_else(|| Error::Broken("its audio comes before its format".into()))?;
                let remaining = match length {
                    0xffff_ffff => long_length.unwrap_or(UNKNOWN_LENGTH),
                    length => length,
                };
                let padded = remaining % 2 == 1;
                return Ok(Self {
                    bytes,
                    layout,
                    remaining,
                    padded,
                    is_last_chunk: false,
                    partial: Vec::new(),
                    total_bytes,
                });
            }
            let body = bytes.take(length.min(40) as usize)?;
            match &header[..4] {
                b"fmt " => layout = Some(SampleLayout::parse(&body, big_endian)?),
                b"ds64" => long_length = body.get(8..16).map(|field| number(field, false)),
                _ => {}
            }
            bytes.skip(length - body.len() as u64)?;
            bytes.skip_pad(length)?;
        }
    }

    /// Reads a Wave64 header. Each chunk has a name of 16 bytes that starts as WAV's does, and a
    /// length of 8 that counts both.
    pub fn wave64(stream: R, total_bytes: Option<u64>) -> Result<Self, Error> {
        const HEADER_BYTES: u64 = 24;
        let (mut bytes, mut layout) = (Lookahead { stream, held: Vec::new() }, None);
        if bytes.take(40)?.get(24..28) != Some(b"wave") {
            return Err(Error::NotAudio);
        }
        loop {
            let header = bytes.take(HEADER_BYTES as usize)?;
            let length = header.get(16..24).map(|field| number(field, false).saturating_sub(HEADER_BYTES));
            let length = length.ok_or_else(|| Error::Broken("it ends before its audio starts".into()))?;
            if header.starts_with(b"data") {
                let layout =
                    layout.ok_or_else(|| Error::Broken("its audio comes before its format".into()))?;
                let (remaining, is_last_chunk) = (if length == 0 { UNKNOWN_LENGTH } else { length }, true);
                return Ok(Self {
                    bytes,
                    layout,
                    remaining,
                    padded: false,
                    is_last_chunk,
                    partial: Vec::new(),
                    total_bytes,
                });
            }
            let body = bytes.take(length.min(40) as usize)?;
            if header.starts_with(b"fmt ") {
                layout = Some(SampleLayout::parse(&body, false)?);
            }
            bytes.skip(length.next_multiple_of(8) - body.len() as u64)?;
        }
    }

    /// Takes the whole stream as samples.
    pub fn headerless(
        stream: R,
        format: Format,
        encoding: Encoding,
        total_bytes: Option<u64>,
    ) -> Result<Self, Error> {
        Ok(Self {
            bytes: Lookahead { stream, held: Vec::new() },
            layout: SampleLayout { format: format.checked()?, encoding, spare_bits: 0 },
            remaining: UNKNOWN_LENGTH,
            padded: false,
            is_last_chunk: true,
            partial: Vec::new(),
            total_bytes,
        })
    }

    /// After a `data` chunk: steps over metadata to more audio, or to the end.
    fn find_more_audio(&mut self) -> io::Result<()> {
        let big_endian = self.layout.encoding.big_endian;
        while self.remaining == 0 && !self.is_last_chunk {
            let ahead = self.bytes.peek(CHUNK_HEADER_BYTES + 1)?;
            let chunk = (0..=usize::from(self.padded))
                .find_map(|pad| Some((pad, plausible_chunk(ahead.get(pad..)?, big_endian)?)));
            let Some((pad, (is_audio, length))) = chunk else {
                // A lone pad byte is not a sample.
                let pad = u64::from(self.padded && ahead.len() == 1);
                self.remaining = UNKNOWN_LENGTH;
                return self.bytes.skip(pad);
            };
            self.bytes.skip((pad + CHUNK_HEADER_BYTES) as u64)?;
            self.padded = length % 2 == 1;
            if is_audio {
                self.remaining = length;
            } else {
                self.bytes.skip(length)?;
            }
        }
        Ok(())
    }
}

impl<R: Read + Send> Source for WavReader<R> {
    fn format(&self) -> Format {
        self.layout.format
    }

    fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool, Error> {
        self.find_more_audio()?;
        let count =
            self.bytes.read_some(self.remaining.min(READ_BYTES as u64) as usize, &mut self.partial)?;
        self.remaining -= count as u64;
        let whole = self.partial.len() - self.partial.len() % self.layout.frame_bytes();
        self.layout.settle_alignment(&self.partial[..whole]);
        self.layout.encoding.decode(&self.partial[..whole], samples);
        self.partial.drain(..whole);
        Ok(count > 0)
    }

    fn seconds(&self) -> Option<f64> {
        let frames = self.total_bytes? / self.layout.frame_bytes() as u64;
        Some(frames as f64 / f64::from(self.layout.format.rate_hz))
    }
}

impl SampleLayout {
    fn parse(chunk: &[u8], big_endian: bool) -> Result<Self, Error> {
        let field = |at: usize, len: usize| {
            let bytes = chunk.get(at..at + len);
            let bytes = bytes.ok_or_else(|| Error::Broken("its format chunk is cut short".into()))?;
            Ok::<_, Error>(number(bytes, big_endian))
        };
        let (mut tag, mut bits) = (field(0, 2)? as u16, field(14, 2)? as usize);
        let format = Format { channels: field(2, 2)? as usize, rate_hz: field(4, 4)? as u32 }.checked()?;
        let frame_bytes = field(12, 2)? as usize;
        if tag == EXTENSIBLE_TAG {
            // Big-endian writers disagree on which half of this field holds the tag.
            tag = (field(24, 2)? | field(26, 2)?) as u16;
            bits = Some(field(18, 2)? as usize).filter(|&valid| valid > 0).unwrap_or(bits);
        }
        let bytes = frame_bytes / format.channels;
        let (kind, sizes): (Kind, &[usize]) = match tag {
            1 if bytes == 1 => (Kind::Unsigned, &[1]),
            1 => (Kind::Signed, &[2, 3, 4, 5, 6, 7, 8]),
            3 => (Kind::Float, &[4, 8]),
            6 => (Kind::ALaw, &[1]),
            7 => (Kind::MuLaw, &[1]),
            _ => {
                return Err(Error::Unsupported(format!(
                    "its samples are compressed (WAV format {tag:#06x})"
                )));
            }
        };
        if bytes * format.channels != frame_bytes
            || !sizes.contains(&bytes)
            || !(1..=8 * bytes).contains(&bits)
        {
            let channels = format.channels;
            return Err(Error::Broken(format!(
                "its header puts {channels} channels of {bits} bits in frames of {frame_bytes} bytes"
            )));
        }
        let spare_bits = if kind == Kind::Signed { (8 * bytes - bits) as u32 / 8 * 8 } else { 0 };
        Ok(Self { format, encoding: Encoding { kind, bytes, big_endian, unused_high_bits: 0 }, spare_bits })
    }

    fn frame_bytes(&self) -> usize {
        self.format.channels * self.encoding.bytes
    }

    /// The standard puts 24 bits at the top of four bytes, and ALSA's recorders at the bottom.
    fn settle_alignment(&mut self, bytes: &[u8]) {
        if self.spare_bits == 0 || bytes.iter().all(|&byte| byte == 0) {
            return;
        }
        let (encoding, mask) = (self.encoding, (1u64 << self.spare_bits) - 1);
        let words = || bytes.chunks_exact(encoding.bytes).map(|sample| encoding.word(sample));
        let top = |word: u64| word >> (8 * encoding.bytes as u32 - self.spare_bits);
        if words().any(|word| word & mask != 0) && words().all(|word| [0, mask].contains(&top(word))) {
            self.encoding.unused_high_bits = self.spare_bits;
        }
        self.spare_bits = 0;
    }
}

/// Whether a chunk that starts here is audio, and its length.
fn plausible_chunk(ahead: &[u8], big_endian: bool) -> Option<(bool, u64)> {
    let (name, length) = (ahead.get(..4)?, number(ahead.get(4..CHUNK_HEADER_BYTES)?, big_endian));
    let is_name = name.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte));
    (name == b"data" || is_name && length <= LARGEST_METADATA_BYTES).then_some((name == b"data", length))
}

fn number(bytes: &[u8], big_endian: bool) -> u64 {
    Encoding { kind: Kind::Unsigned, bytes: bytes.len(), big_endian, unused_high_bits: 0 }.word(bytes)
}

/// A stream whose next few bytes can be looked at before they are taken.
struct Lookahead<R> {
    stream: R,
    held: Vec<u8>,
}

impl<R: Read> Lookahead<R> {
    /// At least the next `count` bytes, or all that are left.
    fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let missing = count.saturating_sub(self.held.len());
        self.stream.by_ref().take(missing as u64).read_to_end(&mut self.held)?;
        Ok(&self.held)
    }

    fn take(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let count = self.peek(count)?.len().min(count);
        Ok(self.held.drain(..count).collect())
    }

    fn skip(&mut self, count: u64) -> io::Result<()> {
        let held = count.min(self.held.len() as u64);
        self.held.drain(..held as usize);
        io::copy(&mut self.stream.by_ref().take(count - held), &mut io::sink()).map(drop)
    }

    /// Some writers leave out the zero that should follow a chunk of odd length.
    fn skip_pad(&mut self, chunk_length: u64) -> io::Result<()> {
        let is_pad = chunk_length % 2 == 1 && !self.peek(1)?.first().is_some_and(u8::is_ascii_alphanumeric);
        self.skip(u64::from(is_pad))
    }

    /// Appends what has arrived, without waiting for more, so that a live pipe is not delayed.
    fn read_some(&mut self, most: usize, into: &mut Vec<u8>) -> io::Result<usize> {
        if !self.held.is_empty() {
            let count = self.held.len().min(most);
            into.extend(self.held.drain(..count));
            return Ok(count);
        }
        let start = into.len();
        into.resize(start + most, 0);
        let count = loop {
            match self.stream.read(&mut into[start..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => break result?,
            }
        };
        into.truncate(start + count);
        Ok(count)
    }
}

#[cfg(test)]
mod tests;
