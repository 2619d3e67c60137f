//! Recordings and streams of any format, recognised by content.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use symphonia::core::io::ReadOnlySource;

use super::compressed::Compressed;
use super::error::Error;
use super::source::{RawFormat, Source};
use super::wav_reader::WavReader;
use super::{apple, au, mpeg};

/// Enough to tell every format that has a header, and the usual WAV's encoding.
const MAGIC_BYTES: u64 = 22;

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path, raw: Option<RawFormat>) -> Result<Box<dyn Source>, Error> {
    if crate::system::files::is_standard_stream(path) {
        return open_stream(std::io::stdin(), None, raw);
    }
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_file() && raw.is_none() {
        let magic = take(&mut file, MAGIC_BYTES)?;
        file.rewind()?;
        // Their index is usually at the end, so they need seeking. If it comes first, they are read
        // as streams, which may be cut short.
        if is_mp4(&magic) || magic.starts_with(b"caff") {
            let seeking = |_| Ok(Box::new(Compressed::new(File::open(path)?)?) as _);
            return open_stream(file, Some(metadata.len()), None).or_else(seeking);
        }
    }
    open_stream(file, metadata.is_file().then_some(metadata.len()), raw)
}

/// Opens a stream that need not be seekable; `total_bytes` only serves to estimate its duration.
pub fn open_stream(
    stream: impl Read + Send + Sync + 'static,
    total_bytes: Option<u64>,
    raw: Option<RawFormat>,
) -> Result<Box<dyn Source>, Error> {
    let mut stream = BufReader::with_capacity(1 << 16, stream);
    if let Some(raw) = raw {
        return Ok(Box::new(WavReader::headerless(stream, raw.format, raw.encoding.into(), total_bytes)?));
    }
    let mut magic = take(&mut stream, MAGIC_BYTES)?;
    let is_tagged = mpeg::tag_bytes(&magic).is_some();
    while let Some(tag_bytes) = mpeg::tag_bytes(&magic) {
        let mut rest = magic.as_slice().chain(&mut stream);
        io::copy(&mut rest.by_ref().take(tag_bytes), &mut io::sink())?;
        magic = take(&mut rest, MAGIC_BYTES)?;
    }
    let mut stream = Cursor::new(magic.clone()).chain(stream);
    match magic[..magic.len().min(4)] {
        _ if is_mp4(&magic) => {
            Compressed::new(ReadOnlySource::new(stream)).map(|source| Box::new(source) as _).map_err(|_| {
                Error::Unsupported("this M4A cannot be read as a stream, but may be as a file".into())
            })
        }
        // Microsoft's ADPCM, and the IMA's.
        _ if matches!(wav_tag(&magic), Some(2 | 0x11)) => {
            Ok(Box::new(Compressed::new(ReadOnlySource::new(stream))?))
        }
        _ if matches!(wav_tag(&magic), Some(0x50 | 0x55)) => open_frames(stream, true),
        [b'F', b'O', b'R', b'M'] | [b'c', b'a', b'f', b'f'] => {
            let mut header = Vec::new();
            Ok(match apple::read_header(&mut stream, &mut header) {
                Some(apple::Samples { format, encoding, bytes }) => {
                    Box::new(WavReader::headerless(stream.take(bytes), format, encoding, total_bytes)?)
                }
                None => Box::new(Compressed::new(ReadOnlySource::new(Cursor::new(header).chain(stream)))?),
            })
        }
        [b'r', b'i', b'f', b'f'] => Ok(Box::new(WavReader::wave64(stream, total_bytes)?)),
        [b'.', b's', b'n', b'd'] => {
            let (format, encoding) = au::read_header(&mut stream)?;
            Ok(Box::new(WavReader::headerless(stream, format, encoding, total_bytes)?))
        }
        [] => Err(Error::Empty),
        [b'R', b'I', b'F', b'F' | b'X'] | [b'R', b'F', b'6', b'4'] | [b'B', b'W', b'6', b'4'] => {
            Ok(Box::new(WavReader::new(stream, total_bytes)?))
        }
        [b'f', b'L', b'a', b'C'] | [b'O', b'g', b'g', b'S'] | [0x1a, 0x45, 0xdf, 0xa3] => {
            Ok(Box::new(Compressed::new(ReadOnlySource::new(stream))?))
        }
        _ => open_frames(stream, is_tagged || matches!(magic[..], [0xff, 0xe0..=0xff, ..])),
    }
}

/// MPEG or AAC frames, from the first that is whole. Unless they are expected, several must be seen.
fn open_frames(
    mut stream: impl Read + Send + Sync + 'static,
    is_expected: bool,
) -> Result<Box<dyn Source>, Error> {
    let mut start = take(&mut stream, mpeg::SEARCH_BYTES)?;
    start.drain(..mpeg::first_frame(&start).or(is_expected.then_some(0)).ok_or(Error::NotAudio)?);
    Ok(Box::new(Compressed::new(ReadOnlySource::new(Cursor::new(start).chain(stream)))?))
}

fn take(stream: &mut impl Read, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(count).read_to_end(&mut bytes).map(|_| bytes)
}

fn is_mp4(magic: &[u8]) -> bool {
    magic.get(4..8) == Some(b"ftyp")
}

/// The encoding of a WAV file whose format comes first.
fn wav_tag(magic: &[u8]) -> Option<u16> {
    let is_wav = magic.starts_with(b"RIFF") && magic.get(8..16) == Some(b"WAVEfmt ");
    Some(u16::from_le_bytes(*magic.get(20..).filter(|_| is_wav)?.first_chunk()?))
}
