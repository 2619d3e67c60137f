//! What every reader of audio gives: frames in a known format, a piece at a time.

use super::error::{Error, MAX_CHANNELS, check_rate};
use super::pcm::RawEncoding;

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
