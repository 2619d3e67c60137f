//! Which frequency the radio is on, and whether it may be keyed there. A retune is asked for here,
//! handed to the radio only while it is unkeyed, and holds the transmitter until it is confirmed.

use super::access::Access;
use super::timer::{Timer, Timers};
use crate::dsp::ms;

/// On a new frequency the station listens this long before it transmits. The busy detector needs 0.7 s.
pub const LISTEN_SAMPLES: u64 = ms(900);
/// The most frequencies in a list.
pub const MAX_FREQUENCIES: usize = 16;
/// Radios round the dial, some to 10 Hz.
const SAME_HZ: u64 = 10;
/// How long a frequency on which the SWR was too high is not transmitted on.
const BARRED_SAMPLES: u64 = ms(10 * 60_000);
/// What a retune is taken to need until one has been timed.
const USUAL_RETUNE_SAMPLES: u64 = ms(300);

/// Runs while the antenna tuner settles and the station listens.
#[derive(Clone, Copy)]
struct Arriving;

impl Timer for Arriving {
    fn index(self) -> usize {
        0
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Retune {
    #[default]
    None,
    Wanted(u64),
    /// The radio was told at this time.
    Ordered(u64),
}

/// What the radio says of its dial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// It has done as it was told.
    Tuned(u64),
    /// Somebody else has put it there. Any retune that was waiting is dropped.
    Turned(u64),
    /// It could not be retuned, and may be anywhere.
    Unknown,
}

#[derive(Default)]
pub struct Dial {
    hz: Option<u64>,
    retune: Retune,
    /// The slowest of the recent retunes.
    retune_samples: u64,
    /// How often somebody else has turned it.
    pub turns: u32,
    /// While a station looks for another on several frequencies, how often it has been round them.
    pub search_pass: Option<u32>,
    /// Set while a link or call must keep silent, because the frequency is about to change.
    pub is_paused: bool,
    /// Whether the station is choosing the frequency itself.
    pub is_scanning: bool,
    /// Set while it is on none of the frequencies that the station keeps to.
    pub is_off_list: bool,
    /// Set while the radio's server does not answer.
    pub is_out_of_reach: bool,
    /// Set while a tuning tone has the transmitter.
    pub is_held: bool,
    /// A scanning station stays where it is until then.
    pub stay_until: u64,
    /// Frequencies that are not transmitted on, and until when.
    barred: Vec<(Option<u64>, u64)>,
    /// Until when other stations' links had reserved each frequency that has been left.
    reserved: Vec<(u64, u64)>,
}

pub fn is_same(one_hz: u64, other_hz: u64) -> bool {
    one_hz.abs_diff(other_hz) <= SAME_HZ
}

/// Where a frequency is in a list.
pub fn place(listed_hz: &[u64], hz: Option<u64>) -> Option<usize> {
    listed_hz.iter().position(|&listed| hz.is_some_and(|hz| is_same(listed, hz)))
}

impl Dial {
    pub fn hz(&self) -> Option<u64> {
        self.hz
    }

    pub fn is_on(&self, hz: u64) -> bool {
        self.hz.is_some_and(|own_hz| is_same(own_hz, hz))
    }

    pub fn is_retuning(&self) -> bool {
        self.retune != Retune::None
    }

    pub fn retune_samples(&self) -> u64 {
        self.retune_samples.max(USUAL_RETUNE_SAMPLES)
    }

    /// Whether it has settled, and listened, where it is.
    pub fn has_arrived(&self, timers: &Timers) -> bool {
        !self.is_retuning() && !timers.is_running(Arriving)
    }

    /// Whether it is on one of these frequencies, if there are any.
    pub fn is_listed(&self, listed_hz: &[u64]) -> bool {
        listed_hz.is_empty() || listed_hz.iter().any(|&hz| self.is_on(hz))
    }

    pub fn is_barred(&self, now: u64) -> bool {
        self.barred.iter().any(|&(hz, until)| now < until && hz.is_none_or(|hz| self.is_on(hz)))
    }

    /// Stops or allows transmitting on the present frequency.
    pub fn bar(&mut self, is_barred: bool, now: u64) {
        let here = self.hz;
        self.barred.retain(|&(hz, until)| now < until && hz != here);
        self.barred.extend(is_barred.then_some((here, now + BARRED_SAMPLES)));
    }

    pub fn stay(&mut self, until: u64) {
        self.stay_until = self.stay_until.max(until);
    }

    /// Asks for a frequency. It does nothing while the radio is busy with another.
    pub fn tune(&mut self, hz: u64) {
        if !matches!(self.retune, Retune::Ordered(_)) {
            self.retune = if self.is_on(hz) { Retune::None } else { Retune::Wanted(hz) };
        }
    }

    /// What to tell the radio, which must not be keyed. It owes a [`Reading`] for it.
    pub fn poll_retune(&mut self, now: u64) -> Option<u64> {
        let (Retune::Wanted(hz), false) = (self.retune, self.is_held) else { return None };
        self.retune = Retune::Ordered(now);
        Some(hz)
    }

    pub fn handle_reading(&mut self, reading: Reading, settle_samples: u64, timers: &mut Timers) {
        let now = timers.now;
        if let (Retune::Ordered(at), Reading::Tuned(_)) = (std::mem::take(&mut self.retune), reading) {
            self.retune_samples = (now - at).max(self.retune_samples - self.retune_samples / 8);
        }
        let (Reading::Tuned(hz) | Reading::Turned(hz)) = reading else { return self.hz = None };
        let Some(old_hz) = self.hz.replace(hz).filter(|&old_hz| !is_same(old_hz, hz)) else { return };
        self.turns += u32::from(matches!(reading, Reading::Turned(_)));
        self.stay_until = 0;
        timers.set(Arriving, now + settle_samples + LISTEN_SAMPLES);
        self.reserved.retain(|&(hz, until)| until > now && hz != old_hz);
        self.reserved.extend(timers.get(Access::OtherLink).map(|until| (old_hz, until)));
        timers.stop([Access::Hold, Access::OtherLink, Access::OtherCall, Access::Backoff]);
        for &(_, until) in self.reserved.iter().filter(|&&(other_hz, _)| is_same(other_hz, hz)) {
            [Access::OtherLink, Access::Backoff].into_iter().for_each(|timer| timers.set(timer, until));
        }
    }
}
