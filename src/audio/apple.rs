//! The headers of Apple's AIFF, AIFF-C and CAF, where they hold plain samples. A recorder that was
//! stopped short leaves their lengths wrong, which symphonia refuses.

use std::io::Read;

use super::pcm::{Encoding, Kind};
use super::source::Format;

/// The most that comes before the samples, cover art included.
const MAX_HEADER_BYTES: usize = 1 << 24;

/// What follows a header.
pub struct Samples {
    pub format: Format,
    pub encoding: Encoding,
    /// At most.
    pub bytes: u64,
}

/// Reads up to the first sample, and leaves all that it has read in `header`. It gives nothing for
/// a header that is broken or is of compressed audio.
pub fn read_header(stream: &mut impl Read, header: &mut Vec<u8>) -> Option<Samples> {
    let mut take = |count: usize| {
        let start = header.len();
        (count <= MAX_HEADER_BYTES - start).then_some(())?;
        stream.by_ref().take(count as u64).read_to_end(header).ok().filter(|&read| read == count)?;
        Some(header[start..].to_vec())
    };
    let is_caf = take(8)?.starts_with(b"caff");
    take(if is_caf { 0 } else { 4 })?;
    let mut layout = None;
    loop {
        let (name, length) = (take(4)?, number(&take(if is_caf { 8 } else { 4 })?));
        let skipped_bytes = match &name[..] {
            b"data" => take(4)?.len(),
            b"SSND" => {
                let offset = number(&take(8)?[..4]);
                8 + take(offset as usize)?.len()
            }
            name => {
                let body = take(usize::try_from(length + if is_caf { 0 } else { length % 2 }).ok()?)?;
                match name {
                    b"desc" => layout = Some(caf_layout(&body)?),
                    b"COMM" => layout = Some(aiff_layout(&body)?),
                    _ => {}
                }
                continue;
            }
        };
        let (format, encoding) = layout?;
        let bytes = length.checked_sub(skipped_bytes as u64).filter(|&bytes| bytes > 0).unwrap_or(u64::MAX);
        return Some(Samples { format, encoding, bytes });
    }
}

fn aiff_layout(common: &[u8]) -> Option<(Format, Encoding)> {
    let field = |at: usize, length: usize| common.get(at..at + length).map(number);
    // The rate is a float of 80 bits.
    let rate_hz = field(10, 8)? as f64 * 2f64.powi(field(8, 2)? as i32 - 16_383 - 63);
    let bytes = field(6, 2)?.div_ceil(8) as usize;
    let codec = common.get(18..22).unwrap_or(b"none").to_ascii_lowercase();
    let (kind, bytes) = match &codec[..] {
        b"none" | b"twos" | b"sowt" | b"in24" | b"in32" => (Kind::Signed, bytes),
        b"raw " => (Kind::Unsigned, bytes),
        b"fl32" => (Kind::Float, 4),
        b"fl64" => (Kind::Float, 8),
        b"ulaw" => (Kind::MuLaw, 1),
        b"alaw" => (Kind::ALaw, 1),
        _ => return None,
    };
    layout(rate_hz, field(0, 2)?, Encoding { kind, bytes, big_endian: codec != b"sowt", unused_high_bits: 0 })
}

fn caf_layout(description: &[u8]) -> Option<(Format, Encoding)> {
    let field = |at: usize, length: usize| description.get(at..at + length).map(number);
    let (flags, channels) = (field(12, 4)?, field(24, 4)?);
    let kind = match &description[8..12] {
        b"lpcm" if flags & 1 == 1 => Kind::Float,
        b"lpcm" => Kind::Signed,
        b"ulaw" => Kind::MuLaw,
        b"alaw" => Kind::ALaw,
        _ => return None,
    };
    let bytes = field(16, 4)?.checked_div(channels)? as usize;
    let encoding = Encoding { kind, bytes, big_endian: flags & 2 == 0, unused_high_bits: 0 };
    layout(f64::from_bits(field(0, 8)?), channels, encoding)
}

fn layout(rate_hz: f64, channels: u64, encoding: Encoding) -> Option<(Format, Encoding)> {
    let is_sized = matches!(
        (encoding.kind, encoding.bytes),
        (Kind::Signed | Kind::Unsigned, 1..=8) | (Kind::Float, 4 | 8) | (Kind::MuLaw | Kind::ALaw, 1)
    );
    is_sized.then_some((Format { rate_hz: rate_hz.round() as u32, channels: channels as usize }, encoding))
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}
