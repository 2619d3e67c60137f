//! Where a station's audio comes from and goes to.

mod cards;
mod pipe;

pub use cards::{CardNames, Cards, OutputSide};
pub use pipe::Pipe;

use super::Error;
use crate::mac::Playout;

/// Some 12 kHz audio, possibly none, and its peak before any conversion.
#[derive(Default)]
pub struct Captured {
    pub audio: Vec<f32>,
    /// As much from a second receiver, or none.
    pub other_side: Vec<f32>,
    pub peak: f32,
}

/// How the audio is faring.
#[derive(Clone, Debug, Default)]
pub struct Health {
    pub overruns: u64,
    pub underruns: u64,
    /// Why there is no sound card just now.
    pub fault: Option<String>,
}

/// The audio side of a radio.
pub trait AudioIo: Send {
    /// Waits briefly for input. `None` is the end of it.
    fn read(&mut self) -> Result<Option<Captured>, Error>;

    /// Starts playing 12 kHz audio.
    fn play(&mut self, audio: Vec<f32>);

    /// Drops what has not been played.
    fn stop(&mut self);

    /// Whether any of it has yet to reach the radio.
    fn is_playing(&mut self) -> bool;

    /// The delay of input and output together, if it runs in real time; `None` if it waits for the station.
    fn latency_ms(&self) -> Option<u32> {
        None
    }

    fn health(&self) -> Health {
        Health::default()
    }
}

/// The far side of audio that runs in lock step.
pub trait Counterpart: Send {
    /// The next block, nothing if it has not come yet, or `None` at the end.
    fn read(&mut self) -> Result<Option<Vec<f32>>, Error>;

    /// Takes the answer to that block, which is just as long.
    fn write(&mut self, audio: &[f32]) -> Result<(), Error>;
}

/// Audio that gives back one sample for each that it reads.
pub struct LockStep<'a> {
    counterpart: &'a mut dyn Counterpart,
    playout: Playout,
    owed_samples: usize,
}

impl<'a> LockStep<'a> {
    pub fn new(counterpart: &'a mut dyn Counterpart) -> Self {
        Self { counterpart, playout: Playout::default(), owed_samples: 0 }
    }

    fn settle(&mut self) -> Result<(), Error> {
        match std::mem::take(&mut self.owed_samples) {
            0 => Ok(()),
            owed_samples => self.counterpart.write(&self.playout.take(owed_samples)),
        }
    }
}

impl AudioIo for LockStep<'_> {
    fn read(&mut self) -> Result<Option<Captured>, Error> {
        self.settle()?;
        let Some(audio) = self.counterpart.read()? else { return Ok(None) };
        self.owed_samples = audio.len();
        let peak = audio.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
        Ok(Some(Captured { audio, other_side: Vec::new(), peak }))
    }

    fn play(&mut self, audio: Vec<f32>) {
        self.playout = Playout::new(audio);
    }

    fn stop(&mut self) {
        self.playout = Playout::default();
    }

    fn is_playing(&mut self) -> bool {
        self.playout.is_playing()
    }
}

impl Drop for LockStep<'_> {
    fn drop(&mut self) {
        // The station is ending anyway, so a counterpart that has gone changes nothing.
        let _ = self.settle();
    }
}
