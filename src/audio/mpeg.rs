//! Recognising MPEG audio (ISO 11172-3 and 13818-3) and AAC in ADTS (ISO 13818-7), which have no
//! header but that of each frame, and so may start anywhere.

/// So many frames in a row do not happen by chance.
const FRAMES: usize = 4;
/// Room for a part of the longest frame, and then those.
pub const SEARCH_BYTES: u64 = 16 << 10;

/// Where the first of a row of frames starts.
pub fn first_frame(bytes: &[u8]) -> Option<usize> {
    (0..bytes.len()).find(|&start| {
        let next = |at: usize| {
            let header = *bytes.get(at..)?.first_chunk()?;
            (header[1] == bytes[start + 1]).then_some(at + frame_bytes(header)?)
        };
        (0..FRAMES).try_fold(start, |at, _| next(at)).is_some() && !is_constant(&bytes[start..])
    })
}

/// Bare samples that never change would pass for any number of frames.
fn is_constant(bytes: &[u8]) -> bool {
    bytes.iter().zip(&bytes[4..]).take(32).all(|(one, other)| one == other)
}

fn frame_bytes(header: [u8; 6]) -> Option<usize> {
    let [0xff, kind @ 0xe0..=0xff, rates, high, middle, low] = header.map(usize::from) else { return None };
    let (version, layer) = (kind >> 3 & 3, kind >> 1 & 3);
    let (kbps, bytes_per_bps): ([usize; 14], _) = match (version, layer) {
        (2 | 3, 0) => return Some((high & 3) << 11 | middle << 3 | low >> 5).filter(|&bytes| bytes > 7),
        (3, 1) => ([32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320], 144),
        (3, 2) => ([32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384], 144),
        (0 | 2, 1 | 2) => ([8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160], 72 * layer),
        _ => return None,
    };
    let rate_hz = [44_100, 48_000, 32_000].get(rates >> 2 & 3)? / [4, 0, 2, 1][version];
    Some(bytes_per_bps * 1000 * kbps.get((rates >> 4).checked_sub(1)?)? / rate_hz + (rates >> 1 & 1))
}

/// The whole length of an ID3v2 tag that starts with these ten bytes. Cover art makes it long.
pub fn tag_bytes(start: &[u8]) -> Option<u64> {
    let &[b'I', b'D', b'3', _, _, flags, ref size @ ..] = start.get(..10)? else { return None };
    let footer_bytes = if flags & 0x10 == 0 { 0 } else { 10 };
    Some(10 + size.iter().fold(0, |size, &byte| size << 7 | u64::from(byte & 0x7f)) + footer_bytes)
}
