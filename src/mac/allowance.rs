//! A token bucket that bounds what other stations can make this one transmit without a link: 6 s a
//! minute, of which 40 s can be saved up.

use crate::dsp::ms;

const SHARE: u64 = 10;
const MOST_SAVED_SAMPLES: u64 = ms(40_000);

#[derive(Default)]
pub struct Allowance {
    /// When the bucket will be full again.
    full_at: u64,
}

impl Allowance {
    /// Takes this much airtime, if it is there.
    pub fn spend(&mut self, samples: u64, now: u64) -> bool {
        let full_at = self.full_at.max(now) + SHARE * samples;
        let is_there = full_at <= now + SHARE * MOST_SAVED_SAMPLES;
        self.full_at = if is_there { full_at } else { self.full_at };
        is_there
    }
}
