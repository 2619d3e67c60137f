//! The keyed share of the last two minutes, and the operator's limit on it.
//!
//! No keying starts that would break the limit in any two minutes. Whatever can wait is also paced,
//! by a leaky bucket, so that a transfer rests briefly and often: other stations would give up on
//! one that spent its share at once and was then silent for a minute.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::dsp::ms;

const WINDOW_SAMPLES: u64 = ms(120_000);
/// This much keying needs no rest, so a line of chat is never kept waiting.
const UNPACED_SAMPLES: u64 = ms(5000);
/// Bursts are cut to need no longer rest. Released stations test a link that is silent for 20 s.
const LONGEST_REST_SAMPLES: u64 = ms(18_000);
/// Bursts leave this much of the share for replies.
const SPARE_SAMPLES: u64 = ms(1500);
/// A radio may be unkeyed this much later than was planned.
const OVERRUN_SAMPLES: u64 = ms(100);

/// How hard the transmitter has worked in the last two minutes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Heat {
    pub keyed_percent: f32,
    /// Over the whole time, rests included, against the tuning tone at the operator's drive.
    pub mean_power_percent: f32,
    /// The level of the last keying, from that drive.
    pub level_db: f32,
}

pub struct Duty {
    /// From 1 to 100.
    pub limit_percent: u64,
    /// Oldest first, each with its mean power. One that is on the air has no end.
    keyings: VecDeque<(Range<u64>, f32)>,
    level_db: f32,
    /// When all that has been sent will have had its rest.
    rested_at: u64,
}

impl Default for Duty {
    fn default() -> Self {
        Self { limit_percent: 100, keyings: VecDeque::new(), level_db: 0.0, rested_at: 0 }
    }
}

/// The most keying in two minutes, and so the longest keying, at this limit.
pub fn share_samples(limit_percent: u64) -> u64 {
    if limit_percent < 100 { WINDOW_SAMPLES * limit_percent / 100 - OVERRUN_SAMPLES } else { u64::MAX }
}

impl Duty {
    pub fn is_limited(&self) -> bool {
        self.limit_percent < 100
    }

    pub fn share_samples(&self) -> u64 {
        share_samples(self.limit_percent)
    }

    pub fn key(&mut self, now: u64, level_db: f32) {
        self.keyings.retain(|(keying, _)| keying.end.saturating_add(WINDOW_SAMPLES) > now);
        self.keyings.push_back((now..u64::MAX, 0.0));
        self.level_db = level_db;
    }

    pub fn level_db(&self) -> f32 {
        self.level_db
    }

    /// The mean power of the keying that has just begun, as a share of the tuning tone's.
    pub fn note_power(&mut self, power: f32) {
        self.keyings.back_mut().into_iter().for_each(|keying| keying.1 = power);
    }

    pub fn unkey(&mut self, now: u64) {
        if let Some((keying, _)) = self.keyings.back_mut().filter(|(keying, _)| keying.end == u64::MAX) {
            keying.end = now;
            self.rested_at =
                self.rested_at.max(keying.start) + (now - keying.start) * 100 / self.limit_percent;
        }
    }

    /// The longest keying that could start now.
    pub fn room_samples(&self, now: u64) -> u64 {
        self.room_within(self.share_samples(), now)
    }

    /// The longest burst that could start now and leave room for replies, unless the
    /// transmitter is resting. It is never under `least_samples`, if any burst could be so long.
    pub fn burst_samples(&self, least_samples: u64, now: u64) -> Option<u64> {
        if !self.is_limited() {
            return Some(u64::MAX);
        }
        let (percent, whole) = (self.limit_percent, self.share_samples());
        let share = (whole - SPARE_SAMPLES.min(whole / 3)).max(least_samples.min(whole));
        let (room, least) = (self.room_within(share, now), least_samples.min(share));
        let is_rested = self.rested_at <= now + UNPACED_SAMPLES.min(whole / 6) * 100 / percent;
        let longest = (LONGEST_REST_SAMPLES * percent / (100 - percent)).max(least);
        (is_rested && room >= least).then_some(room.min(longest))
    }

    pub fn heat(&self, now: u64) -> Heat {
        let from = now.saturating_sub(WINDOW_SAMPLES);
        let percent = |weight: fn(f32) -> f32| {
            let each = self.keyings.iter().map(|(keying, power)| {
                keying.end.min(now).saturating_sub(keying.start.max(from)) as f32 * weight(*power)
            });
            (each.fold(0.0, |sum, part| sum + part) * 1000.0 / WINDOW_SAMPLES as f32).round() / 10.0
        };
        Heat {
            keyed_percent: percent(|_| 1.0),
            mean_power_percent: percent(|power| power),
            level_db: self.level_db,
        }
    }

    /// A new keying uses up the share only while no old one is leaving the two minutes.
    fn room_within(&self, share_samples: u64, now: u64) -> u64 {
        if !self.is_limited() {
            return u64::MAX;
        }
        // Times are from two minutes ago.
        let since = |time: u64| (time.min(now) + WINDOW_SAMPLES).saturating_sub(now);
        let old = || self.keyings.iter().map(|(keying, _)| since(keying.start)..since(keying.end));
        let Some(mut room) = share_samples.checked_sub(old().map(|old| old.end - old.start).sum()) else {
            return 0;
        };
        for old in old() {
            room += if old.start <= room { old.end - old.start } else { 0 };
        }
        room
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_room_is_what_no_two_minutes_would_overflow_with() {
        let mut duty = Duty { limit_percent: 25, ..Duty::default() };
        for start_s in [10, 60] {
            duty.key(ms(1000 * start_s), 0.0);
            duty.note_power(0.5);
            duty.unkey(ms(1000 * start_s + 12_000));
        }
        let room_ms = |now_s: u64| duty.room_samples(ms(1000 * now_s)) / ms(1);
        assert_eq!([72, 124, 125, 150, 200].map(room_ms), [5900, 5900, 17_900, 17_900, 29_900]);
        assert_eq!(
            duty.heat(ms(100_000)),
            Heat { keyed_percent: 20.0, mean_power_percent: 10.0, level_db: 0.0 }
        );
        assert_eq!(duty.burst_samples(ms(1000), ms(73_000)), None);
        assert_eq!(duty.burst_samples(ms(1000), ms(150_000)), Some(ms(6000)));
    }
}
