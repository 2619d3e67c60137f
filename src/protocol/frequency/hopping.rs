//! The schedule by which two linked stations go round their shared frequencies in step. It serves
//! both to sound them and to find each other again, so no lost word can part the two for long:
//! whichever is left alone joins it, and the other comes by.

use super::frames::{ANY_DB, NO_DB, Needs};
use crate::dsp::ms;
use crate::mac::dial::LISTEN_SAMPLES;

/// Between a probe and its answer, and after that; it also covers the two clocks' difference.
pub const TURN_SAMPLES: u64 = ms(300);
/// The stations give up after so many rounds, and go back to where they were.
const ROUNDS: u64 = 3;
/// A tour ends at a frequency that is this much better than the last, if it is as good as this too.
const FAR_BETTER_DB: f32 = 10.0;
const EXCELLENT_DB: f32 = 14.0;
/// A probe sees one fade, so a link moves only for this much more.
const BETTER_DB: f32 = 3.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Rising.
    pub shared_hz: Vec<u64>,
    /// When slot 0 began, which may be before this station's time did.
    pub epoch: i64,
    /// From the start of a slot to its probe, and to the next slot.
    pub probe_samples: u64,
    pub slot_samples: u64,
}

impl Schedule {
    pub fn new(mut shared_hz: Vec<u64>, [one, other]: [Needs; 2]) -> Self {
        shared_hz.sort_unstable();
        let probe_samples = ms(one.ready_ms.max(other.ready_ms)) + LISTEN_SAMPLES;
        let slot_samples = probe_samples + ms(one.keyed_ms + other.keyed_ms) + 2 * TURN_SAMPLES;
        Self { shared_hz, epoch: 0, probe_samples, slot_samples }
    }

    /// Sets it so that a slot starts at `start`, and the round that begins there ends at `last`.
    pub fn align(&mut self, start: u64, last: usize) {
        self.epoch = start as i64 - ((last as u64 + 1) * self.slot_samples) as i64;
    }

    pub fn clock(&self, now: u64) -> u64 {
        (now as i64 - self.epoch).max(0) as u64
    }

    pub fn slot(&self, now: u64) -> u64 {
        self.clock(now) / self.slot_samples
    }

    pub fn start(&self, slot: u64) -> u64 {
        (self.epoch + (slot * self.slot_samples) as i64).max(0) as u64
    }

    /// Which of the shared frequencies a slot is on.
    pub fn place(&self, slot: u64) -> usize {
        (slot % self.shared_hz.len() as u64) as usize
    }

    pub fn round_samples(&self) -> u64 {
        self.shared_hz.len() as u64 * self.slot_samples
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aim {
    /// To find one that is better than this.
    Improve(f32),
    /// To measure all of them.
    Sound,
    Reunite,
}

/// One time round the schedule, or a few.
pub struct Tour {
    pub aim: Aim,
    pub first_slot: u64,
    /// The slot whose probe has been sent or passed over.
    pub probed_slot: Option<u64>,
    /// Where the link was.
    pub home: usize,
    /// Of each shared frequency that has been visited, the level if the other station was heard.
    pub levels_db: Vec<Option<Option<f32>>>,
}

impl Tour {
    pub fn new(aim: Aim, first_slot: u64, home: usize, schedule: &Schedule) -> Self {
        Self { aim, first_slot, probed_slot: None, home, levels_db: vec![None; schedule.shared_hz.len()] }
    }

    /// A tour on which the other station has not been heard at all is one that it never joined.
    pub fn is_over(&self, slot: u64) -> bool {
        let is_alone = self.aim != Aim::Reunite && self.levels_db.iter().flatten().all(Option::is_none);
        slot >= self.first_slot + self.levels_db.len() as u64 * if is_alone { 1 } else { ROUNDS }
    }

    /// What the probe on this frequency asks for: where to go, if it is heard at what level.
    pub fn target(&self, here: usize) -> (usize, f32) {
        let places = 0..self.levels_db.len();
        let has_seen_all = places
            .clone()
            .all(|place| self.levels_db[place].is_some() || place == self.home && self.aim != Aim::Sound);
        let home_db = match self.aim {
            Aim::Reunite => return (here, ANY_DB),
            Aim::Sound if !has_seen_all => return (here, NO_DB),
            Aim::Improve(home_db) if !has_seen_all => {
                return (here, (home_db + FAR_BETTER_DB).max(EXCELLENT_DB));
            }
            Aim::Improve(home_db) => home_db + BETTER_DB,
            Aim::Sound => self.levels_db[self.home].flatten().unwrap_or(ANY_DB),
        };
        let others = places
            .filter(|&place| place != self.home)
            .filter_map(|place| Some((place, self.levels_db[place]??)));
        let best = others.filter(|&(_, level_db)| level_db >= home_db).max_by(|a, b| a.1.total_cmp(&b.1));
        (best.map_or(self.home, |(place, _)| place), ANY_DB)
    }
}
