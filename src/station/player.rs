//! The monitor's loop: plays a recording at a chosen speed, or follows a sound card.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Listener;
use super::telemetry::{Control, PlaybackStatus, Status, Telemetry};
use crate::audio::{self, Input};
use crate::dsp::{samples, seconds};
use crate::system::stop::Stop;

const TICK: Duration = Duration::from_millis(50);
/// The most time that one step makes up for, so that a slow computer plays slowly and stays responsive.
const LONGEST_STEP: Duration = Duration::from_millis(200);
const SEEK_STEP_SAMPLES: u64 = 1 << 14;
const SPEEDS: (f64, f64) = (0.25, 32.0);

/// Makes a fresh one, if it can.
pub type Maker<T> = Box<dyn Fn() -> Option<T> + Send>;

pub struct Player {
    input: Input,
    listener: Listener,
    /// Opens the recording again from its start; only a file can go back.
    rewind: Maker<Input>,
    /// `None` for a sound card.
    playback: Option<PlaybackStatus>,
    /// What has been read of each track and not yet played.
    ahead: Vec<VecDeque<f32>>,
    position: u64,
    /// Everything before this has been heard once, in order, so the transcript has no seams.
    furthest: u64,
}

impl Player {
    pub fn new(input: Input, mut listener: Listener, is_live: bool, rewind: Maker<Input>) -> Self {
        let playback =
            PlaybackStatus { length_s: input.source().seconds(), speed: 1.0, ..PlaybackStatus::default() };
        let playback = (!is_live).then_some(playback);
        if input.is_stereo() {
            listener.use_both_sides();
        }
        Self { input, listener, rewind, playback, ahead: Vec::new(), position: 0, furthest: 0 }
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
                None => self.input.read()?.into_iter().for_each(|tracks| self.hear(tracks)),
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
                    let Some(input) = (self.rewind)() else { return Ok(()) };
                    (self.input, self.ahead, self.position) = (input, Vec::new(), 0);
                    playback.has_ended = false;
                }
                if self.position < self.furthest {
                    self.listener.replay();
                }
                while let left @ 1.. = target.min(self.furthest).saturating_sub(self.position)
                    && !self.take(left.min(SEEK_STEP_SAMPLES) as usize)?[0].is_empty()
                {}
                while self.position < target && self.playback.is_some_and(|playback| !playback.has_ended) {
                    self.play((target - self.position).min(SEEK_STEP_SAMPLES) as usize)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn play(&mut self, mut count: usize) -> Result<(), audio::Error> {
        match self.furthest - self.position {
            0 => self.listener.resume(),
            heard_before => count = count.min(heard_before as usize),
        }
        let tracks = self.take(count)?;
        self.furthest = self.furthest.max(self.position);
        let has_ended = tracks[0].len() < count;
        self.hear(tracks);
        if let Some(playback) = self.playback.as_mut().filter(|_| has_ended) {
            playback.has_ended = true;
            self.listener.restart();
            self.listener.feed.log("The recording has ended.");
        }
        Ok(())
    }

    /// The next `count` samples of each track, or fewer at the end.
    fn take(&mut self, count: usize) -> Result<Vec<Vec<f32>>, audio::Error> {
        self.ahead.resize_with(self.ahead.len().max(1), VecDeque::new);
        while self.ahead[0].len() < count {
            let Some(tracks) = self.input.read()? else { break };
            self.ahead.resize_with(tracks.len(), VecDeque::new);
            self.ahead.iter_mut().zip(tracks).for_each(|(ahead, track)| ahead.extend(track));
        }
        let count = count.min(self.ahead[0].len());
        self.position += count as u64;
        Ok(self.ahead.iter_mut().map(|ahead| ahead.drain(..count).collect()).collect())
    }

    fn hear(&mut self, mut tracks: Vec<Vec<f32>>) {
        self.listener.feed.time_s =
            seconds(if self.playback.is_some() { self.position } else { self.listener.now() });
        self.listener.measure(&tracks[0], self.input.peak());
        self.listener.hear_other_side(tracks.get_mut(1).map(std::mem::take).unwrap_or_default());
        self.listener.decode(tracks.swap_remove(0), self.playback.is_none());
    }
}
