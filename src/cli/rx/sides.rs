//! Receiving the two sides of a stereo signal apart, so that whatever is on the other side costs
//! nothing, and reporting each burst once.

use std::collections::VecDeque;

use crate::modem::{Event, Options};
use crate::station::pipeline::{Pipeline, Report};

/// Bursts on the two sides that start this close together are the same one.
const SAME_START_SAMPLES: u64 = 600;
/// How many reported bursts are remembered.
const MEMORY: usize = 64;

/// One receiver for the left, and one for the right from the moment it holds something of its own.
pub struct Sides {
    left: Pipeline,
    right: Option<Pipeline>,
    pushed_samples: u64,
    /// Where the right receiver's count of samples starts.
    right_start: u64,
    /// The start of each recent burst, and how many of its blocks were good.
    reported: VecDeque<(u64, usize)>,
}

impl Sides {
    pub fn new(options: Options) -> Self {
        let left = Pipeline::new(options);
        Self { left, right: None, pushed_samples: 0, right_start: 0, reported: VecDeque::new() }
    }

    /// Takes a piece of each track. With `wait`, its events are not left for a later call.
    pub fn push(&mut self, mut tracks: Vec<Vec<f32>>, wait: bool) -> Vec<Event> {
        let left = tracks.remove(0);
        let right = tracks.pop().unwrap_or_default();
        if self.right.is_none() && right != left && right.iter().any(|&sample| sample != 0.0) {
            self.right = Some(Pipeline::new(self.left.options.clone()));
            self.right_start = self.pushed_samples;
        }
        self.pushed_samples += left.len() as u64;
        let mut left = self.left.push(left);
        let right = self.right.as_mut().map(|pipeline| [pipeline.push(right), pipeline.drain()].concat());
        if wait || right.is_some() {
            left.extend(self.left.drain());
        }
        merge(left, right.unwrap_or_default(), self.right_start, &mut self.reported)
    }

    pub fn finish(mut self) -> Vec<Event> {
        let right = self.right.map(Pipeline::finish).unwrap_or_default();
        merge(self.left.finish(), right, self.right_start, &mut self.reported)
    }
}

/// The events of both sides in order of time, less those that add nothing.
fn merge(
    left: Vec<Report>,
    right: Vec<Report>,
    right_start: u64,
    reported: &mut VecDeque<(u64, usize)>,
) -> Vec<Event> {
    let events = |reports: Vec<Report>, first_sample| {
        let events = reports.into_iter().flat_map(|report| report.events);
        events.filter_map(move |event| place(event, first_sample))
    };
    let mut events: Vec<_> = events(left, 0).chain(events(right, right_start)).collect();
    events.sort_by_key(|&(start, good, _)| (start / SAME_START_SAMPLES, std::cmp::Reverse(good)));
    events.retain(|&(start, good, _)| {
        let is_new = !reported.iter().any(|old| old.0.abs_diff(start) < SAME_START_SAMPLES && old.1 >= good);
        reported.truncate(MEMORY);
        reported.push_front((start, good));
        is_new
    });
    events.into_iter().map(|(_, _, event)| event).collect()
}

/// Moves an event to the recording's own time, and gives its start and its count of good blocks.
fn place(mut event: Event, first_sample: u64) -> Option<(u64, usize, Event)> {
    let (start, end, good) = match &mut event {
        Event::Burst(burst) => {
            let good = burst.blocks.iter().filter_map(|block| block.data()).count();
            (&mut burst.announcement.start_sample, &mut burst.announcement.end_sample, good)
        }
        Event::Control(heard) => (&mut heard.start_sample, &mut heard.end_sample, 0),
        Event::Unknown { start_sample } => (start_sample, &mut 0, 0),
        Event::Started(_) | Event::Preview(_) => return None,
    };
    *start += first_sample;
    *end += first_sample;
    Some((*start, good, event))
}
