//! What is sent and heard without a link or an answer: FEC data.

use std::collections::VecDeque;

use super::report::Report;
use super::settings::Settings;
use super::timer::Timer;
use crate::dsp::ms;
use crate::mac::timer::Timers;
use crate::modem::ardop::{Frame, Kind, NO_SESSION, Reception};

const MOST_QUEUED_BYTES: usize = 100_000;
/// How long a damaged frame waits for a repeat, and a good one hides its own repeats.
const REPEATS_END_SAMPLES: u64 = ms(36_000);

/// Sends each frame a set number of times.
#[derive(Default)]
pub struct Broadcaster {
    queue: VecDeque<u8>,
    /// The frame being sent, and how many more times.
    current: Option<(Frame, u32)>,
    is_odd: bool,
}

impl Broadcaster {
    /// Takes as much as there is room for, and says how much.
    pub fn write(&mut self, data: &[u8]) -> usize {
        let count = data.len().min(MOST_QUEUED_BYTES - self.queue.len());
        self.queue.extend(&data[..count]);
        count
    }

    /// The bytes whose last repeat has yet to go out.
    pub fn queued_bytes(&self) -> usize {
        self.queue.len() + self.current.as_ref().map_or(0, |(frame, _)| frame.payload.len())
    }

    pub fn clear(&mut self) {
        (self.queue, self.current) = Default::default();
    }

    pub fn next_frame(&mut self, settings: &Settings) -> Option<Frame> {
        if self.current.is_none() && !self.queue.is_empty() {
            let format = settings.fec_format;
            let bytes: Vec<u8> = self.queue.drain(..self.queue.len().min(format.payload_bytes())).collect();
            let frame = Frame::new(Kind::Data { format, is_odd: self.is_odd }, NO_SESSION, &bytes);
            (self.current, self.is_odd) = (Some((frame, settings.fec_repeats)), !self.is_odd);
        }
        self.current.as_ref().map(|(frame, _)| frame.clone())
    }

    /// That frame has gone out whole.
    pub fn handle_sent(&mut self) {
        self.current = self.current.take().and_then(|(frame, left)| Some((frame, left.checked_sub(1)?)));
    }
}

/// Delivers each frame once, and one that never arrives whole as it stands.
#[derive(Default)]
pub struct Audience {
    last: Option<Frame>,
    damaged: Option<(Kind, Vec<u8>)>,
}

impl Audience {
    pub fn handle_frame(&mut self, heard: &Reception, timers: &mut Timers) -> Vec<Report> {
        let kind = heard.header.kind;
        let given_up = self.damaged.take().filter(|damaged| damaged.0 != kind);
        let mut reports =
            Vec::from_iter(given_up.map(|(_, bytes)| Report::Broadcast { bytes, is_damaged: true }));
        match &heard.frame {
            Some(frame) if self.last.as_ref() != Some(frame) => {
                reports.push(Report::Broadcast { bytes: frame.payload.clone(), is_damaged: false });
                self.last = Some(frame.clone());
            }
            None if self.last.as_ref().is_none_or(|last| last.header.kind != kind) => {
                (self.last, self.damaged) = (None, Some((kind, heard.damaged.clone())));
            }
            _ => {}
        }
        timers.set(Timer::Damaged, timers.now + REPEATS_END_SAMPLES);
        reports
    }

    pub fn handle_time(&mut self, timers: &Timers) -> Option<Report> {
        timers.has_expired(Timer::Damaged).then_some(())?;
        self.last = None;
        self.damaged.take().map(|(_, bytes)| Report::Broadcast { bytes, is_damaged: true })
    }
}
