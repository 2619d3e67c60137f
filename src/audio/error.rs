//! The limits on audio, and what can be wrong with it.

use std::ops::RangeInclusive;

/// The sample rates that are read and written.
pub const RATES_HZ: RangeInclusive<u32> = 7_000..=384_000;
/// The most channels in a recording.
pub const MAX_CHANNELS: usize = 64;

/// Why audio cannot be read or played. Each message gives the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read it.
    #[error("{0}")]
    Io(#[from] std::io::Error),
    /// No known format starts like this.
    #[error(
        "not WAV, W64, AU, FLAC, AIFF, CAF, MP3, M4A, Ogg or WebM audio; for bare samples give --pcm and --rate"
    )]
    NotAudio,
    /// There is nothing at all.
    #[error("it is empty; check the program that made it")]
    Empty,
    /// The header is cut short or contradicts itself.
    #[error("broken audio file: {0}; save it again, or read its samples with --pcm and --rate")]
    Broken(String),
    /// The format is known, but not this use of it.
    #[error("{0}; convert it to 16-bit WAV")]
    Unsupported(String),
    /// The sample rate is outside the limits.
    #[error("a sample rate of {0} Hz is no use to the modem; use 7000 to 384000 Hz")]
    Rate(u32),
    /// The options do not fit the audio.
    #[error("{0}")]
    Tuning(String),
    /// A sound card is missing, busy or has stopped.
    #[error("{0}")]
    Device(String),
}

/// Refuses a rate outside [`RATES_HZ`].
pub fn check_rate(rate_hz: u32) -> Result<u32, Error> {
    RATES_HZ.contains(&rate_hz).then_some(rate_hz).ok_or(Error::Rate(rate_hz))
}
