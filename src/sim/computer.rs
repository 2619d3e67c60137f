//! A receiver on a slow computer, for a benchmark. Its reports come as late as this thread's CPU
//! time, stretched, would make them. So results depend on the machine, and are not repeatable.

use std::collections::VecDeque;

use cpu_time::ThreadTime;

use crate::dsp::{samples, seconds};
use crate::modem::{Event, Lateness, Receiver};

pub struct Computer {
    /// The share of one core that it has.
    share: f64,
    receiver: Receiver,
    now_s: f64,
    /// When it will have done all that it has been given.
    free_at_s: f64,
    reports: VecDeque<(f64, Event)>,
    /// The longest time from a burst's end to its report.
    pub latency_s: f64,
}

impl Computer {
    pub fn new(share: f64) -> Self {
        Self {
            share,
            receiver: Receiver::default(),
            now_s: 0.0,
            free_at_s: 0.0,
            reports: VecDeque::new(),
            latency_s: 0.0,
        }
    }

    /// Takes audio as it arrives, and returns the reports that are ready by its end.
    pub fn push(&mut self, audio: &[f32]) -> Vec<Event> {
        self.now_s += seconds(audio.len() as u64);
        let (behind_s, share, started) =
            ((self.free_at_s - self.now_s).max(0.0), self.share, ThreadTime::now().as_duration());
        let late_s = move || behind_s + (ThreadTime::now().as_duration() - started).as_secs_f64() / share;
        self.receiver.options.lateness = Some(Lateness::new(move || samples(late_s()) as u64));
        let events = self.receiver.push(audio);
        self.free_at_s = self.now_s + late_s();
        for event in events {
            if let Event::Burst(burst) = &event {
                self.latency_s = self.latency_s.max(self.free_at_s - seconds(burst.announcement.end_sample));
            }
            self.reports.push_back((self.free_at_s, event));
        }
        let ready = self.reports.iter().take_while(|(ready_s, _)| *ready_s <= self.now_s).count();
        self.reports.drain(..ready).map(|(_, event)| event).collect()
    }
}
