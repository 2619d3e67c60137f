//! Every deadline of a station, in one table, as quinn-proto keeps a connection's.

use std::any::TypeId;

/// The most timers of one kind.
const PER_KIND: usize = 16;

/// What a deadline is for. Each part of a station has an enum of these.
pub trait Timer: Copy + 'static {
    fn index(self) -> usize;
}

/// The time, and the deadline of each timer that is set. One that expires stays so until it is
/// set again or stopped.
#[derive(Default)]
pub struct Timers {
    /// In samples, like every deadline.
    pub now: u64,
    kinds: Vec<(TypeId, [Option<u64>; PER_KIND])>,
}

impl Timers {
    pub fn get<T: Timer>(&self, timer: T) -> Option<u64> {
        self.kinds.iter().find(|(kind, _)| *kind == TypeId::of::<T>())?.1[timer.index()]
    }

    pub fn set(&mut self, timer: impl Timer, deadline: u64) {
        *self.entry(timer) = Some(deadline);
    }

    /// Sets a timer to run for this long, unless it is set already.
    pub fn start(&mut self, timer: impl Timer, duration_samples: u64) {
        self.set(timer, self.get(timer).unwrap_or(self.now + duration_samples));
    }

    /// Sets a timer, unless it is set for later.
    pub fn extend(&mut self, timer: impl Timer, deadline: u64) {
        self.set(timer, self.get(timer).map_or(deadline, |old| old.max(deadline)));
    }

    /// Sets a timer, unless it is set for sooner.
    pub fn hasten(&mut self, timer: impl Timer, deadline: u64) {
        self.set(timer, self.get(timer).map_or(deadline, |old| old.min(deadline)));
    }

    pub fn stop(&mut self, timers: impl IntoIterator<Item = impl Timer>) {
        timers.into_iter().for_each(|timer| *self.entry(timer) = None);
    }

    pub fn is_set(&self, timer: impl Timer) -> bool {
        self.get(timer).is_some()
    }

    pub fn is_running(&self, timer: impl Timer) -> bool {
        self.get(timer).is_some_and(|deadline| self.now < deadline)
    }

    pub fn has_expired(&self, timer: impl Timer) -> bool {
        self.get(timer).is_some_and(|deadline| self.now >= deadline)
    }

    /// The earliest deadline that is still to come.
    pub fn next_deadline(&self) -> Option<u64> {
        let deadlines = self.kinds.iter().flat_map(|(_, deadlines)| deadlines).flatten();
        deadlines.copied().filter(|&deadline| deadline > self.now).min()
    }

    fn entry<T: Timer>(&mut self, timer: T) -> &mut Option<u64> {
        let place = self.kinds.iter().position(|(kind, _)| *kind == TypeId::of::<T>()).unwrap_or_else(|| {
            self.kinds.push((TypeId::of::<T>(), [None; PER_KIND]));
            self.kinds.len() - 1
        });
        &mut self.kinds[place].1[timer.index()]
    }
}
