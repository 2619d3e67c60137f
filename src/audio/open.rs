//! Recordings and streams of any format, recognised by content.

use std::fs::File;
use std::io::{BufReader, Cursor, Read, Seek};
use std::path::Path;

use symphonia::core::io::ReadOnlySource;

use super::au;
use super::compressed::Compressed;
use super::error::Error;
use super::source::{RawFormat, Source};
use super::wav_reader::WavReader;

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path, raw: Option<RawFormat>) -> Result<Box<dyn Source>, Error> {
    if crate::system::files::is_standard_stream(path) {
        return open_stream(std::io::stdin(), None, raw);
    }
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_file() && raw.is_none() {
        let is_mp4 = is_mp4(&magic(&mut file)?);
        file.rewind()?;
        // Its index is usually at the end, so it is read with seeking.
        if is_mp4 {
            return Ok(Box::new(Compressed::new(file)?));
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
    let magic = magic(&mut stream)?;
    let mut stream = Cursor::new(magic.clone()).chain(stream);
    match magic[..magic.len().min(4)] {
        _ if is_mp4(&magic) => {
            Compressed::new(ReadOnlySource::new(stream)).map(|source| Box::new(source) as _).map_err(|_| {
                Error::Unsupported("this M4A cannot be read as a stream, but may be as a file".into())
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
        [b'f', b'L', b'a', b'C']
        | [b'O', b'g', b'g', b'S']
        | [b'I', b'D', b'3', _]
        | [0xff, 0xe0..=0xff, _, _] => Ok(Box::new(Compressed::new(ReadOnlySource::new(stream))?)),
        _ => Err(Error::NotAudio),
    }
}

fn magic(stream: &mut impl Read) -> std::io::Result<Vec<u8>> {
    let mut magic = Vec::new();
    stream.take(8).read_to_end(&mut magic).map(|_| magic)
}

fn is_mp4(magic: &[u8]) -> bool {
    magic.get(4..) == Some(b"ftyp")
}
