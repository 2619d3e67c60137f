//! What is sent between keying the radio and unkeying it.

use std::collections::VecDeque;

use super::callsign::Callsign;
use super::morse;
use super::setup::Setup;
use super::timing::Timing;
use crate::dsp::ms;
use crate::modem::ardop::{self, Framing};
use crate::modem::{self, Mode, Service, Transmission};

/// Lets the echoes of one part die before the next.
const GAP_SAMPLES: u64 = ms(20);

/// One piece of a keying.
#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    Burst(Transmission),
    Ardop(ardop::Frame, Framing),
    Morse(Callsign),
    /// A signal of another kind, such as AX.25 packet, which carries its own callsign.
    Audio(Vec<f32>),
    /// So many samples of silence, for a transmitter that is slow to start.
    Pause(u64),
}

impl Part {
    pub fn samples(&self) -> u64 {
        match self {
            Self::Burst(burst) => burst.samples() as u64,
            Self::Ardop(frame, framing) => framing.samples(frame.header.kind) as u64,
            Self::Morse(call) => morse::samples(*call),
            Self::Audio(audio) => audio.len() as u64,
            Self::Pause(samples) => *samples,
        }
    }
}

impl From<modem::Burst> for Part {
    fn from(burst: modem::Burst) -> Self {
        Self::Burst(Transmission::Data(burst))
    }
}

/// How a keying ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// All of it went out.
    Sent,
    /// The radio was unkeyed before its end.
    Cut,
    /// The radio could not be keyed, and nothing went out.
    Failed,
}

/// How a station identifies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Signature {
    pub call: Callsign,
    pub mode: Mode,
    pub morse: bool,
    /// After ARDOP it identifies with that protocol's frame, in place of `mode`.
    pub ardop: Option<(ardop::Call, ardop::Grid, Framing)>,
}

impl Signature {
    pub fn parts(self) -> Vec<Part> {
        let frame = match self.ardop {
            Some((call, grid, framing)) => Part::Ardop(ardop::Frame::id(call, grid), framing),
            None => Setup::Identity { call: self.call, morse_follows: self.morse }.emit(self.mode).into(),
        };
        std::iter::once(frame).chain(self.morse.then_some(Part::Morse(self.call))).collect()
    }

    /// A set-up frame carries the callsign, but does not stand in for Morse.
    pub fn is_in(self, part: &Part) -> bool {
        match part {
            Part::Morse(_) => true,
            Part::Audio(_) => !self.morse,
            Part::Ardop(frame, _) => frame.identifies() && !self.morse,
            Part::Burst(Transmission::Data(burst)) => burst.service == Service::LinkSetup && !self.morse,
            Part::Burst(_) | Part::Pause(_) => false,
        }
    }
}

/// One or more parts, to be sent back to back.
#[derive(Clone, Debug, PartialEq)]
pub struct Keying {
    pub parts: Vec<Part>,
    /// How it is to be identified, if it does not do that itself.
    pub signature: Signature,
}

impl Keying {
    /// These parts, and then the identification.
    pub fn identity(mut parts: Vec<Part>, signature: Signature) -> Self {
        parts.extend(signature.parts());
        Self { parts, signature }
    }

    /// From keying the radio to unkeying it.
    pub fn keyed_samples(&self, timing: Timing) -> u64 {
        let audio_samples = self.parts().last().map_or(0, |(start, part)| start + part.samples());
        timing.delay_samples() + audio_samples + timing.tail_samples()
    }

    /// Each part, with its start from the first sample of the first.
    pub fn parts(&self) -> impl Iterator<Item = (u64, &Part)> {
        self.parts
            .iter()
            .scan(0, |next, part| Some((std::mem::replace(next, *next + part.samples() + GAP_SAMPLES), part)))
    }

    /// How many parts are whole after this much of its audio.
    pub fn parts_within(&self, samples: u64) -> usize {
        self.parts().take_while(|(start, part)| start + part.samples() <= samples).count()
    }

    /// Its audio at 12 kHz.
    pub fn audio(&self) -> Vec<f32> {
        let mut audio = Vec::new();
        for (start, part) in self.parts() {
            audio.resize(start as usize, 0.0);
            audio.extend(match part {
                Part::Burst(burst) => modem::transmit(burst),
                Part::Ardop(frame, framing) => ardop::transmit(frame, *framing),
                Part::Morse(call) => morse::audio(*call),
                Part::Audio(audio) => audio.clone(),
                Part::Pause(_) => Vec::new(),
            });
        }
        audio
    }
}

/// Audio with the lead before it and the tail after: all that is played while the radio is keyed.
/// With `leader`, the lead is a tone that trips a VOX circuit.
pub fn framed(audio: &[f32], timing: Timing, leader: bool) -> Vec<f32> {
    let lead_samples = timing.lead_samples() as usize;
    let lead = if leader { morse::tone(lead_samples) } else { vec![0.0; lead_samples] };
    [&lead, audio, &vec![0.0; timing.tail_samples() as usize]].concat()
}

/// A transmitter that runs in step with its receiver: it gives what it was handed, then silence.
#[derive(Default)]
pub struct Playout(VecDeque<f32>);

impl Playout {
    pub fn new(audio: Vec<f32>) -> Self {
        Self(audio.into())
    }

    pub fn is_playing(&self) -> bool {
        !self.0.is_empty()
    }

    /// The next `count` samples.
    pub fn take(&mut self, count: usize) -> Vec<f32> {
        let mut audio: Vec<f32> = self.0.drain(..count.min(self.0.len())).collect();
        audio.resize(count, 0.0);
        audio
    }
}
