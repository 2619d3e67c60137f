//! What the deframers find, and what the receiver reports.

use std::ops::Range;

use super::mode::PacketMode;
use crate::modem::Quality;

/// How a frame was wrapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    Hdlc,
    Fx25,
    Il2p,
}

impl Framing {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hdlc => "hdlc",
            Self::Fx25 => "fx25",
            Self::Il2p => "il2p",
        }
    }
}

/// What became of a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It passed its checks.
    Good { bytes: Vec<u8>, corrected_bits: usize },
    /// Its bits were too doubtful for its check to vouch for them.
    Rejected,
    /// Nothing that was tried passed its check.
    Failed,
}

impl Verdict {
    /// The AX.25 frame, if it is good.
    pub fn bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Good { bytes, .. } => Some(bytes),
            _ => None,
        }
    }

    /// How many bits the decoder changed, if it is good.
    pub fn corrected_bits(&self) -> Option<usize> {
        match self {
            Self::Good { corrected_bits, .. } => Some(*corrected_bits),
            _ => None,
        }
    }
}

/// A frame among demodulated bits. One that is still arriving ends after the last of them.
#[derive(Clone, Debug)]
pub struct Found {
    pub framing: Framing,
    pub bits: Range<usize>,
    pub verdict: Verdict,
}

/// A frame as it was heard.
#[derive(Clone, Debug)]
pub struct Reception {
    pub mode: PacketMode,
    pub framing: Framing,
    pub verdict: Verdict,
    /// From its opening flag or sync word to its end, in samples since the receiver was made.
    pub samples: Range<u64>,
    /// The middle of its signal in the audio.
    pub centre_hz: f32,
    /// The mean of |P(0) − P(1)| over its bits: 0 is a guess and 1 is certain.
    pub confidence: f32,
    pub quality: Quality,
}
