//! The signals that are not bursts, RTTY and Chase's bare stream, behind one face.

use crate::modem::Quality;
use crate::modem::classic::raw::{RawMode, RawReceiver, Reading, WordCounts};
use crate::modem::rtty::{Printed, RttyReceiver, RttySignal};

pub enum StreamReceiver {
    Raw(Box<RawReceiver>, RawMode),
    Rtty(Box<RttyReceiver>),
}

/// About a second of a stream.
pub struct Piece {
    pub bytes: Vec<u8>,
    pub quality: Quality,
    pub words: WordCounts,
    /// For RTTY, the station; its bytes are then text.
    pub signal: Option<RttySignal>,
}

impl StreamReceiver {
    /// How many audio channels it takes.
    pub fn tracks(&self) -> usize {
        match self {
            Self::Raw(_, mode) => mode.tracks(),
            Self::Rtty(_) => 1,
        }
    }

    pub fn push(&mut self, tracks: &[Vec<f32>]) -> Vec<Piece> {
        match self {
            Self::Raw(receiver, _) => pieces(receiver.push(tracks)),
            Self::Rtty(receiver) => pieces(receiver.push(&tracks[0])),
        }
    }

    pub fn finish(self) -> Vec<Piece> {
        match self {
            Self::Raw(receiver, _) => pieces(receiver.finish()),
            Self::Rtty(receiver) => pieces(receiver.finish()),
        }
    }
}

fn pieces(parts: Vec<impl Into<Piece>>) -> Vec<Piece> {
    parts.into_iter().map(Into::into).collect()
}

impl From<Reading> for Piece {
    fn from(Reading { bytes, quality, words, .. }: Reading) -> Self {
        Self { bytes, quality, words, signal: None }
    }
}

impl From<Printed> for Piece {
    fn from(Printed { text, signal, quality }: Printed) -> Self {
        Self { bytes: text.into_bytes(), quality, words: WordCounts::default(), signal: Some(signal) }
    }
}
