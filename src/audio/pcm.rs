//! Stored samples to floats and back. The companding laws are those of ITU-T G.711.

/// Samples beyond this are limited, so that no power computed from them overflows.
const LARGEST_SAMPLE: f32 = 1e6;

/// What the bytes of a sample mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Signed,
    Unsigned,
    Float,
    MuLaw,
    ALaw,
}

/// How one sample is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    pub kind: Kind,
    /// From 1 to 8; 4 or 8 for floats.
    pub bytes: usize,
    pub big_endian: bool,
    /// Unused bits above an integer sample, which then sits at the low end of its bytes.
    pub unused_high_bits: u32,
}

/// The encodings of headerless audio, by the names that ffmpeg gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum RawEncoding {
    U8,
    S8,
    S16le,
    S16be,
    S24le,
    S32le,
    F32le,
    F64le,
    Mulaw,
    Alaw,
}

impl From<RawEncoding> for Encoding {
    fn from(raw: RawEncoding) -> Self {
        let (kind, bytes) = match raw {
            RawEncoding::U8 => (Kind::Unsigned, 1),
            RawEncoding::S8 => (Kind::Signed, 1),
            RawEncoding::S16le | RawEncoding::S16be => (Kind::Signed, 2),
            RawEncoding::S24le => (Kind::Signed, 3),
            RawEncoding::S32le => (Kind::Signed, 4),
            RawEncoding::F32le => (Kind::Float, 4),
            RawEncoding::F64le => (Kind::Float, 8),
            RawEncoding::Mulaw => (Kind::MuLaw, 1),
            RawEncoding::Alaw => (Kind::ALaw, 1),
        };
        Self { kind, bytes, big_endian: raw == RawEncoding::S16be, unused_high_bits: 0 }
    }
}

impl Encoding {
    /// The bytes of a sample as a number.
    pub fn word(&self, sample: &[u8]) -> u64 {
        let join = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        if self.big_endian { sample.iter().fold(0, join) } else { sample.iter().rev().fold(0, join) }
    }

    /// Appends the whole samples of `bytes`, with full scale at ±1.
    pub fn decode(&self, bytes: &[u8], samples: &mut Vec<f32>) {
        if *self == RawEncoding::S16le.into() {
            return samples.extend(decode_i16(bytes));
        }
        let to_top = 64 - 8 * self.bytes as u32 + self.unused_high_bits;
        let integer = |word: u64| word as i64 as f32 / i64::MAX as f32;
        samples.extend(bytes.chunks_exact(self.bytes).map(|sample| {
            let word = self.word(sample);
            match self.kind {
                Kind::Signed => integer(word << to_top),
                Kind::Unsigned => integer(word << to_top ^ 1 << 63),
                Kind::Float if self.bytes == 4 => tame(f32::from_bits(word as u32)),
                Kind::Float => tame(f64::from_bits(word) as f32),
                Kind::MuLaw => expand_mu_law(word as u8),
                Kind::ALaw => expand_a_law(word as u8),
            }
        }));
    }
}

/// Silence for NaN and infinity, and a limit on the rest.
pub fn tame(sample: f32) -> f32 {
    if sample.is_finite() { sample.clamp(-LARGEST_SAMPLE, LARGEST_SAMPLE) } else { 0.0 }
}

/// Signed 16-bit little-endian samples as floats.
pub fn decode_i16(bytes: &[u8]) -> impl Iterator<Item = f32> {
    bytes.as_chunks().0.iter().map(|&pair| f32::from(i16::from_le_bytes(pair)) / 32768.0)
}

/// Floats as signed 16-bit little-endian samples, clipped at full scale.
pub fn encode_i16(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|sample| ((sample * 32768.0).round() as i16).to_le_bytes()).collect()
}

/// Tracks of equal length as frames.
pub fn interleave(tracks: &[Vec<f32>]) -> Vec<f32> {
    let frames = tracks.iter().map(Vec::len).min().unwrap_or(0);
    (0..frames).flat_map(|frame| tracks.iter().map(move |track| track[frame])).collect()
}

fn expand_mu_law(code: u8) -> f32 {
    let code = !code;
    let magnitude = ((i32::from(code & 15) * 8 + 132) << (code >> 4 & 7)) - 132;
    (if code & 0x80 == 0 { magnitude } else { -magnitude }) as f32 / 32768.0
}

fn expand_a_law(code: u8) -> f32 {
    let code = code ^ 0x55;
    let (segment, step) = (code >> 4 & 7, i32::from(code & 15) * 16 + 8);
    let magnitude = if segment == 0 { step } else { (step + 256) << (segment - 1) };
    (if code & 0x80 == 0 { -magnitude } else { magnitude }) as f32 / 32768.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(raw: RawEncoding, bytes: &[u8]) -> Vec<f32> {
        let mut samples = Vec::new();
        Encoding::from(raw).decode(bytes, &mut samples);
        samples.iter().map(|sample| sample * 32768.0).collect()
    }

    #[test]
    fn every_encoding_has_the_same_full_scale() {
        assert_eq!(decoded(RawEncoding::U8, &[0, 128, 192]), [-32768.0, 0.0, 16384.0]);
        assert_eq!(decoded(RawEncoding::S16be, &[0xff, 0xfe]), [-2.0]);
        assert_eq!(decoded(RawEncoding::S24le, &[0, 0, 0x40]), [16384.0]);
        assert_eq!(decoded(RawEncoding::F64le, &(-0.5f64).to_le_bytes()), [-16384.0]);
        assert_eq!(decoded(RawEncoding::Mulaw, &[0x80, 0x00, 0xff]), [32124.0, -32124.0, 0.0]);
        assert_eq!(decoded(RawEncoding::Alaw, &[0xaa, 0x2a, 0xd5]), [32256.0, -32256.0, 8.0]);
    }

    #[test]
    fn nan_and_infinity_are_silence() {
        let bytes = [f32::NAN, f32::INFINITY].map(f32::to_le_bytes).concat();
        assert_eq!(decoded(RawEncoding::F32le, &bytes), [0.0, 0.0]);
    }
}
