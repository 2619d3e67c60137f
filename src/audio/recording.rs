//! The library's way to read an audio file.

use std::path::Path;

use crate::audio::{self, Error, Input, Tuning};

/// A WAV, FLAC, MP3, M4A, Ogg, WebM or other audio file of any rate, as pieces of audio for a [`crate::Receiver`].
/// Of a stereo file it gives the left channel.
pub struct Recording(Option<Input>);

impl Recording {
    /// Opens a file, or standard input for `-`.
    ///
    /// # Errors
    /// If it cannot be read, or is not audio that a modem can use.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let tuning = Tuning { side: audio::Side::Left, ..Tuning::default() };
        Ok(Self(Some(Input::new(audio::open(path.as_ref(), None)?, tuning)?)))
    }
}

impl Iterator for Recording {
    type Item = Result<Vec<f32>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let piece = self.0.as_mut()?.read().transpose()?;
        if piece.is_err() {
            self.0 = None;
        }
        Some(piece.map(|mut tracks| tracks.swap_remove(0)))
    }
}
