//! The monitor's loop: plays a recording at a chosen speed, or follows a sound card.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Listener;
use super::telemetry::{Control, PlaybackStatus, Status, Telemetry};
use crate::audio::{self, Input};
use crate::dsp::{samples, seconds};
use crate::stop::Stop;

const TICK: Duration = Duration::from_millis(50);
/// The most time that one step makes up for, so that a slow computer plays slowly and stays responsive.
const LONGEST_STEP: Duration = Duration::from_millis(200);
const SPEEDS: (f64, f64) = (0.25, 32.0);

/// Opens the recording again from its start.
pub type Rewind = Box<dyn Fn() -> Option<Input> + Send>;
/// Reads a signal that has no bursts, such as RTTY.
pub type StreamReader = Box<dyn FnMut(&[f32]) -> Vec<Telemetry> + Send>;

pub struct Player {
    input: Input,
    listener: Listener,
    /// Only a file can go back.
    pub rewind: Option<Rewind>,
    pub stream: Option<StreamReader>,
    /// `None` for a sound card.
    playback: Option<PlaybackStatus>,
    /// Read and not yet played, and its peak.
    ahead: (VecDeque<f32>, f32),
    position: u64,
}

impl Player {
    pub fn new(input: Input, listener: Listener, is_live: bool) -> Self {
        let playback =
            PlaybackStatus { length_s: input.source().seconds(), speed: 1.0, ..PlaybackStatus::default() };
        let playback = (!is_live).then_some(playback);
        Self { input, listener, rewind: None, stream: None, playback, ahead: Default::default(), position: 0 }
    }

    /// Runs until it is asked to stop, or the audio fails.
    pub fn run(mut self, stop: &Stop) -> Result<(), audio::Error> {
        let mut last_step = Instant::now();
        while !stop.is_asked() {
            std::thread::sleep(TICK.saturating_sub(last_step.elapsed()));
            let elapsed = std::mem::replace(&mut last_step, Instant::now()).elapsed().min(LONGEST_STEP);
            for key in self.listener.obey_keys() {
                self.obey(key)?;
            }
            match self.playback {
                Some(playback) if playback.is_paused || playback.has_ended => {}
                Some(playback) => self.play(samples(elapsed.as_secs_f64() * playback.speed))?,
                None => {
                    let audio = self.input.read()?.map(|mut tracks| tracks.remove(0)).unwrap_or_default();
                    self.hear(audio, self.input.peak());
                }
            }
            let playback = self
                .playback
                .map(|playback| PlaybackStatus { position_s: seconds(self.position), ..playback });
            let status =
                Status { playback, overruns: self.input.source().overruns(), ..self.listener.take_status() };
            self.listener.feed.send(Telemetry::Status(Box::new(status)));
        }
        Ok(())
    }

    fn obey(&mut self, key: Control) -> Result<(), audio::Error> {
        let Some(playback) = &mut self.playback else { return Ok(()) };
        match key {
            Control::TogglePause => playback.is_paused ^= true,
            Control::Speed(factor) => playback.speed = (playback.speed * factor).clamp(SPEEDS.0, SPEEDS.1),
            Control::Seek(by_s) => {
                let target = samples((seconds(self.position) + by_s).max(0.0)) as u64;
                if target < self.position {
                    let Some(input) = self.rewind.as_ref().and_then(|rewind| rewind()) else { return Ok(()) };
                    (self.input, self.ahead, self.position) = (input, Default::default(), 0);
                    playback.has_ended = false;
                }
                while self.position < target
                    && !self.take((target - self.position).min(1 << 16) as usize)?.is_empty()
                {
                }
                self.listener.restart();
            }
            _ => {}
        }
        Ok(())
    }

    fn play(&mut self, count: usize) -> Result<(), audio::Error> {
        let audio = self.take(count)?;
        let has_ended = audio.len() < count;
        self.hear(audio, self.ahead.1);
        if let Some(playback) = self.playback.as_mut().filter(|_| has_ended) {
            playback.has_ended = true;
            self.listener.restart();
            self.listener.feed.log("The recording has ended.");
        }
        Ok(())
    }

    /// The next `count` samples, or fewer at the end.
    fn take(&mut self, count: usize) -> Result<Vec<f32>, audio::Error> {
        while self.ahead.0.len() < count {
            let Some(tracks) = self.input.read()? else { break };
            self.ahead.0.extend(&tracks[0]);
            self.ahead.1 = self.input.peak();
        }
        let audio: Vec<f32> = self.ahead.0.drain(..count.min(self.ahead.0.len())).collect();
        self.position += audio.len() as u64;
        Ok(audio)
    }

    fn hear(&mut self, audio: Vec<f32>, peak: f32) {
        self.listener.feed.time_s =
            seconds(if self.playback.is_some() { self.position } else { self.listener.now() });
        self.listener.measure(&audio, peak);
        for telemetry in self.stream.iter_mut().flat_map(|read| read(&audio)) {
            self.listener.feed.send(telemetry);
        }
        self.listener.decode(audio, self.playback.is_none());
    }
}
