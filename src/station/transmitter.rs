//! One transmission at a time: key, play the lead, the audio and the tail, and unkey once the last
//! sample has left the sound card.

use std::time::{Duration, Instant};

use super::audio_io::AudioIo;
use crate::dsp::level::from_db;
use crate::dsp::samples;
use crate::radio::{self, Ptt};

pub struct Transmitter {
    ptt: Option<Ptt>,
    gain: f32,
    /// Whether the lead is a tone, for VOX.
    leader: bool,
    key_limit: Duration,
    keyed_at: Option<Instant>,
}

impl Transmitter {
    pub fn new(ptt: Option<Ptt>, drive_db: f32, leader: bool, key_limit: Duration) -> Self {
        Self { ptt, gain: from_db(drive_db).sqrt(), leader, key_limit, keyed_at: None }
    }

    pub fn is_keyed(&self) -> bool {
        self.keyed_at.is_some()
    }

    pub fn has_leader(&self) -> bool {
        self.leader
    }

    pub fn key_limit(&self) -> Duration {
        self.key_limit
    }

    /// How long the switch takes to act.
    pub fn delay_ms(&self) -> u32 {
        self.ptt.as_ref().map_or(0, |ptt| ptt.delay().as_millis() as u32)
    }

    /// Nothing is played if the radio cannot be keyed.
    pub fn start(&mut self, io: &mut dyn AudioIo, mut audio: Vec<f32>) -> Result<(), radio::Error> {
        audio.iter_mut().for_each(|sample| *sample *= self.gain);
        let spent = self.ptt.as_mut().map_or(Ok(Duration::ZERO), |ptt| ptt.set(true))?;
        // The other station expects the signal one lead after the order, however slow the radio was.
        // A pipe's time stands still meanwhile.
        if io.latency_ms().is_some() {
            audio.drain(..samples(spent.as_secs_f64()).min(audio.len()));
        }
        self.keyed_at = Some(Instant::now());
        io.play(audio);
        Ok(())
    }

    /// Whether the sound card has held the transmitter for longer than it may.
    pub fn is_overdue(&self, io: &dyn AudioIo) -> bool {
        io.latency_ms().is_some() && self.keyed_at.is_some_and(|keyed_at| keyed_at.elapsed() > self.key_limit)
    }

    pub fn stop(&mut self, io: &mut dyn AudioIo) -> Result<(), radio::Error> {
        io.stop();
        self.keyed_at = None;
        self.ptt.iter_mut().try_for_each(|ptt| ptt.set(false).map(drop))
    }
}
