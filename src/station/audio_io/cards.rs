//! A pair of sound cards, opened again by name whenever they are lost.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::{AudioIo, Captured, Health};
use crate::audio::card::{Capture, POLL_INTERVAL, Playback};
use crate::audio::{self, Input, Resampler, Side, Tuning};
use crate::dsp::{SAMPLE_RATE_HZ, samples};
use crate::station::Error;

const REOPEN_INTERVAL: Duration = Duration::from_secs(2);
/// How many of a card's buffers lie between the modem and the cable, in and out together.
const BUFFERS_IN_FLIGHT: u32 = 5;
/// Audio is converted to the card's rate this much at a time, as it is needed. Converting a whole
/// burst first would hold up its start on a slow computer.
const PIECE_SAMPLES: usize = SAMPLE_RATE_HZ as usize / 2;

/// The side of a stereo output that is driven.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum OutputSide {
    Left,
    Right,
    #[default]
    Both,
}

impl OutputSide {
    fn tracks(self) -> usize {
        if self == Self::Both { 1 } else { 2 }
    }

    fn frames(self, audio: Vec<f32>) -> Vec<f32> {
        match self {
            Self::Left => audio.into_iter().flat_map(|sample| [sample, 0.0]).collect(),
            Self::Right => audio.into_iter().flat_map(|sample| [0.0, sample]).collect(),
            Self::Both => audio,
        }
    }
}

/// What has yet to be converted of a transmission.
struct Unplayed {
    audio: VecDeque<f32>,
    resampler: Resampler,
}

impl Unplayed {
    fn next_piece(&mut self) -> Vec<f32> {
        let piece: Vec<f32> = self.audio.drain(..PIECE_SAMPLES.min(self.audio.len())).collect();
        let mut converted = self.resampler.push(&piece);
        if self.audio.is_empty() {
            converted.extend(self.resampler.finish());
        }
        converted
    }
}

/// Which cards, and how.
#[derive(Clone, Debug)]
pub struct CardNames {
    pub input: String,
    pub output: String,
    pub side: Side,
    pub output_side: OutputSide,
    pub buffer_ms: u32,
}

pub struct Cards {
    names: CardNames,
    open: Option<(Input, Playback)>,
    unplayed: Option<Unplayed>,
    /// The fault, and the counts of cards that have been lost.
    past: Health,
    /// While there are no cards: how far silence has stood in for them, and when to try again.
    silent_until: Instant,
    reopen_at: Instant,
}

impl Cards {
    pub fn open(names: CardNames) -> Result<Self, audio::Error> {
        let now = Instant::now();
        Ok(Self {
            open: Some(open(&names)?),
            names,
            unplayed: None,
            past: Health::default(),
            silent_until: now,
            reopen_at: now,
        })
    }

    fn lose(&mut self, error: &audio::Error) {
        self.past = Health { fault: Some(error.to_string()), ..self.health() };
        (self.open, self.unplayed) = (None, None);
        self.silent_until = Instant::now();
        self.reopen_at = self.silent_until + REOPEN_INTERVAL;
    }

    /// Gives the card one more piece, if it has room.
    fn feed(&mut self) {
        let (Some((_, playback)), Some(unplayed)) = (&mut self.open, &mut self.unplayed) else { return };
        if !playback.has_backlog() {
            playback.play(self.names.output_side.frames(unplayed.next_piece()));
        }
        self.unplayed.take_if(|unplayed| unplayed.audio.is_empty());
    }

    /// Keeps the station's clock running, so that its link can time out or survive.
    fn stand_in(&mut self) -> Captured {
        std::thread::sleep(POLL_INTERVAL);
        if Instant::now() >= self.reopen_at {
            self.open = open(&self.names).ok();
            self.past.fault.take_if(|_| self.open.is_some());
            self.reopen_at = Instant::now() + REOPEN_INTERVAL;
        }
        let now = Instant::now();
        let elapsed = now - std::mem::replace(&mut self.silent_until, now);
        Captured {
            audio: vec![0.0; samples(elapsed.min(REOPEN_INTERVAL).as_secs_f64())],
            ..Captured::default()
        }
    }
}

fn open(names: &CardNames) -> Result<(Input, Playback), audio::Error> {
    let playback = Playback::open(&names.output, names.buffer_ms, names.output_side.tracks())?;
    let capture = Box::new(Capture::open(&names.input, names.buffer_ms)?);
    Ok((Input::new(capture, Tuning { side: names.side, ..Tuning::default() })?, playback))
}

impl AudioIo for Cards {
    fn read(&mut self) -> Result<Option<Captured>, Error> {
        self.feed();
        if let Some((input, playback)) = &mut self.open {
            match playback.is_playing(Instant::now()).and_then(|_| input.read()) {
                Ok(tracks) => {
                    return Ok(tracks.map(|mut tracks| Captured {
                        audio: tracks.remove(0),
                        other_side: tracks.pop().unwrap_or_default(),
                        peak: input.peak(),
                    }));
                }
                Err(error) => self.lose(&error),
            }
        }
        Ok(Some(self.stand_in()))
    }

    fn play(&mut self, audio: Vec<f32>) {
        let resampler =
            self.open.as_ref().map(|(_, playback)| Resampler::new(SAMPLE_RATE_HZ, playback.rate_hz()));
        self.unplayed = resampler.map(|resampler| Unplayed { audio: audio.into(), resampler });
        // Twice, so that a second is in hand if the station is held up.
        (0..2).for_each(|_| self.feed());
    }

    fn stop(&mut self) {
        self.unplayed = None;
        self.open.iter_mut().for_each(|(_, playback)| playback.stop());
    }

    fn is_playing(&mut self) -> bool {
        self.unplayed.is_some()
            || self
                .open
                .as_mut()
                .is_some_and(|(_, playback)| playback.is_playing(Instant::now()).unwrap_or(false))
    }

    fn latency_ms(&self) -> Option<u32> {
        Some(BUFFERS_IN_FLIGHT * self.names.buffer_ms)
    }

    fn health(&self) -> Health {
        let mut health = self.past.clone();
        if let Some((input, playback)) = &self.open {
            health.overruns += input.source().overruns();
            health.underruns += playback.underruns();
        }
        health
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_starts_after_one_piece_and_comes_out_as_if_converted_whole() {
        let audio = crate::mac::tone(40_000);
        let mut unplayed =
            Unplayed { audio: audio.clone().into(), resampler: Resampler::new(SAMPLE_RATE_HZ, 44_100) };
        let mut played = unplayed.next_piece();
        assert!((20_000..=22_050).contains(&played.len()));
        while !unplayed.audio.is_empty() {
            played.extend(unplayed.next_piece());
        }
        assert!(played == Resampler::convert(&audio, SAMPLE_RATE_HZ, 44_100));
    }
}
