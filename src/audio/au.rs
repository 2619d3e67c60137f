//! The header of Sun's `.au`, which KiwiSDR's tools write: six big-endian words, then a comment.

use std::io::{self, Read};

use super::error::Error;
use super::pcm::{Encoding, Kind};
use super::source::Format;

const HEADER_BYTES: usize = 24;

/// Reads up to the first sample. The stated length is ignored, for it is often left unknown.
pub fn read_header(stream: &mut impl Read) -> Result<(Format, Encoding), Error> {
    let mut header = [0; HEADER_BYTES];
    stream.read_exact(&mut header).map_err(|_| Error::Broken("it ends before its audio starts".into()))?;
    let word = |index: usize| u32::from_be_bytes(header.as_chunks().0[index]);
    let (kind, bytes) = match word(3) {
        1 => (Kind::MuLaw, 1),
        code @ 2..=5 => (Kind::Signed, code as usize - 1),
        6 => (Kind::Float, 4),
        7 => (Kind::Float, 8),
        27 => (Kind::ALaw, 1),
        code => return Err(Error::Unsupported(format!("its samples are compressed (AU encoding {code})"))),
    };
    let comment_bytes = word(1).checked_sub(HEADER_BYTES as u32);
    let comment_bytes =
        comment_bytes.ok_or_else(|| Error::Broken("its audio starts inside its header".into()))?;
    io::copy(&mut stream.take(comment_bytes.into()), &mut io::sink())?;
    let format = Format { rate_hz: word(4), channels: word(5) as usize };
    Ok((format, Encoding { kind, bytes, big_endian: true, unused_high_bits: 0 }))
}
