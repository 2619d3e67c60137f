//! Recordings and streams of any format, recognised by content and read a piece at a time.

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

use super::compressed::Compressed;
use super::pcm::RawEncoding;
use super::wav_reader::WavReader;
use super::{Error, MAX_CHANNELS, check_rate};

/// The shape of a stream of samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// Frames per second.
    pub rate_hz: u32,
    /// Samples in a frame.
    pub channels: usize,
}

impl Format {
    /// Refuses what is outside the limits.
    pub fn checked(self) -> Result<Self, Error> {
        check_rate(self.rate_hz)?;
        if !(1..=MAX_CHANNELS).contains(&self.channels) {
            let channels = self.channels;
            return Err(Error::Unsupported(format!("it has {channels} channels, not 1 to {MAX_CHANNELS}")));
        }
        Ok(self)
    }
}

/// What a header would have said about headerless samples.
#[derive(Clone, Copy, Debug)]
pub struct RawFormat {
    pub encoding: RawEncoding,
    pub format: Format,
}

/// Anything that yields frames: a file, a pipe or a sound card.
pub trait Source: Send {
    /// Its rate and channels.
    fn format(&self) -> Format;

    /// Appends a bounded number of whole frames, interleaved. Returns false at the end.
    fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool, Error>;

    /// About how long it is, where that is known. For progress only.
    fn seconds(&self) -> Option<f64> {
        None
    }

    /// How many times a live source has lost samples.
    fn overruns(&self) -> u64 {
        0
    }
}

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path, raw: Option<RawFormat>) -> Result<Box<dyn Source>, Error> {
    if crate::files::is_standard_stream(path) {
        return open_stream(std::io::stdin(), None, raw);
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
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
        return Ok(Box::new(WavReader::headerless(stream, raw, total_bytes)?));
    }
    let mut magic = Vec::new();
    stream.by_ref().take(4).read_to_end(&mut magic)?;
    let stream = Cursor::new(magic.clone()).chain(stream);
    match magic[..] {
        [] => Err(Error::Empty),
        [b'R', b'I', b'F', b'F' | b'X'] | [b'R', b'F', b'6', b'4'] | [b'B', b'W', b'6', b'4'] => {
            Ok(Box::new(WavReader::new(stream, total_bytes)?))
        }
        [b'f', b'L', b'a', b'C']
        | [b'O', b'g', b'g', b'S']
        | [b'I', b'D', b'3', _]
        | [0xff, 0xe0..=0xff, _, _] => Ok(Box::new(Compressed::new(stream)?)),
        _ => Err(Error::NotAudio),
    }
}
