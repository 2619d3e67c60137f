//! The dial of a station without a link: scanning while it is idle, and searching while it calls.

use crate::dsp::ms;
use crate::mac::access::{self, Access};
use crate::mac::dial::{is_same, place};
use crate::mac::identity::Identity;
use crate::mac::timer::Timer;
use crate::modem::{Band, Event, Service};
use crate::protocol::{Activity, Context, Phase, Settings};

/// A caller's brief tries start at most 2.6 s apart, and a preamble takes 0.4 s. At 500 Hz both are longer.
const DWELL_SAMPLES: [u64; 2] = [ms(3000), ms(4500)];
/// A new signal may be a long preamble, so the scan waits this much longer for it.
const SIGNAL_SAMPLES: u64 = ms(4500);
/// After a transmission of its own, or a burst that may be for it, for what follows.
const LINGER_SAMPLES: u64 = ms(6000);
const AFTER_BURST_SAMPLES: u64 = ms(700);
/// A caller leaves a frequency once its last try can no longer be answered.
const ANSWER_SAMPLES: u64 = ms(2200);
/// From this pass on a caller no longer passes over an unknown signal, but waits for it as on one frequency.
const PATIENT_PASS: u32 = 4;

/// It is time to go on.
#[derive(Clone, Copy)]
struct Leave;

impl Timer for Leave {
    fn index(self) -> usize {
        0
    }
}

struct Search {
    order_hz: Vec<u64>,
    /// How many frequencies it has been to.
    visits: usize,
    has_tried: bool,
}

#[derive(Default)]
pub struct Scanner {
    /// The frequency that it is on, since when, and whether a signal has held it there.
    visit: Option<(u64, u64, bool)>,
    /// Those that had a signal on them the last time.
    busy_hz: Vec<u64>,
    search: Option<Search>,
    preferred_hz: Vec<u64>,
    /// When this station last transmitted or had a link.
    active_at: Option<u64>,
}

impl Scanner {
    /// The order of the search that is about to start, or has not yet transmitted.
    pub fn prefer(&mut self, order_hz: &[u64]) {
        self.preferred_hz = order_hz.to_vec();
        self.search.take_if(|search| search.visits == 0 && !search.has_tried);
    }

    pub fn rest(&mut self, now: u64) {
        (self.search, self.active_at) = (None, Some(now));
    }

    /// A scan stops for any burst but those of other stations' links.
    pub fn handle_event(event: &Event, context: &mut Context) {
        if let Event::Started(header) = event
            && header.service != Service::LinkData
        {
            let is_setup = header.service == Service::LinkSetup;
            context.mac.dial.stay(
                header.end_sample + if is_setup { 2 * AFTER_BURST_SAMPLES } else { AFTER_BURST_SAMPLES },
            );
        }
    }

    /// The frequency to go to, if it is time to.
    pub fn handle_time(&mut self, context: &mut Context) -> Option<u64> {
        let (now, listed_hz, dial) = (context.mac.now(), &context.settings.frequencies_hz, &context.mac.dial);
        if context.mac.is_keyed() {
            self.active_at = Some(now);
            self.search.iter_mut().for_each(|search| search.has_tried = true);
        }
        let is_calling = matches!(context.link.phase, Phase::Waiting | Phase::Calling);
        if !is_calling && self.search.take().is_some() {
            self.preferred_hz.clear();
        }
        if dial.is_retuning() || context.mac.is_shutting_down() {
            return None;
        }
        let here = listed_hz.iter().position(|&hz| dial.is_on(hz));
        if self.visit.is_none_or(|(hz, ..)| !dial.is_on(hz)) {
            self.visit = dial.hz().map(|hz| (hz, now, false));
        }
        match here {
            _ if is_calling && listed_hz.len() > 1 => self.search(context),
            Some(here) => self.is_done_here(context).then(|| listed_hz[(here + 1) % listed_hz.len()]),
            None => Some(listed_hz[0]),
        }
    }

    fn is_done_here(&mut self, Context { mac, settings, link, others, .. }: &mut Context) -> bool {
        let Some((hz, since, is_held)) = &mut self.visit else { return false };
        let mut leave_at = *since + dwell_samples(settings);
        if mac.now() >= leave_at && !*is_held {
            let was_busy = self.busy_hz.contains(hz);
            self.busy_hz.retain(|other| other != hz);
            self.busy_hz.extend(mac.is_busy.then_some(*hz));
            *is_held = mac.is_busy && !was_busy && !access::is_reserved(&mac.timers);
        }
        leave_at += if *is_held && mac.is_busy { SIGNAL_SAMPLES } else { 0 };
        let leave_at =
            leave_at.max(mac.dial.stay_until).max(self.active_at.map_or(0, |at| at + LINGER_SAMPLES));
        mac.timers.set(Leave, leave_at);
        let has_work = *others != Activity::Idle && !mac.dial.is_barred(mac.now());
        let is_in_use =
            has_work || link.phase != Phase::Idle || mac.timers.is_set(Identity::SignOff) || mac.dial.is_held;
        !is_in_use && !mac.timers.is_running(Leave)
    }

    fn search(&mut self, Context { mac, settings, .. }: &mut Context) -> Option<u64> {
        let (listed_hz, now) = (&settings.frequencies_hz, mac.now());
        let search = self.search.get_or_insert_with(|| {
            let mut order_hz = listed_hz.clone();
            order_hz.rotate_left(place(listed_hz, mac.dial.hz()).unwrap_or(0));
            order_hz.sort_by_key(|&hz| {
                self.preferred_hz.iter().position(|&other| is_same(other, hz)).unwrap_or(usize::MAX)
            });
            self.visit.iter_mut().for_each(|(_, since, _)| *since = now);
            Search { order_hz, visits: 0, has_tried: false }
        });
        let (wanted_hz, pass) =
            (search.order_hz[search.visits % listed_hz.len()], (search.visits / listed_hz.len()) as u32);
        mac.dial.search_pass = Some(pass);
        let Some((_, since, _)) = self.visit.filter(|_| mac.dial.is_on(wanted_hz)) else {
            return Some(wanted_hz);
        };
        // The other station's scan comes by once in this time, if its list is as long.
        let cycle = listed_hz.len() as u64 * (dwell_samples(settings) + mac.dial.retune_samples());
        let is_over = now >= since + cycle + settings.settle_samples();
        let is_taken = access::is_reserved(&mac.timers) || mac.timers.is_running(Access::Backoff);
        let is_busy =
            is_taken || mac.dial.is_barred(now) || mac.is_busy && !search.has_tried && pass < PATIENT_PASS;
        let leave_at = self
            .active_at
            .filter(|_| search.has_tried)
            .map_or(0, |at| at + ANSWER_SAMPLES * u64::from(1 + pass.min(1)));
        mac.timers.set(Leave, leave_at.max(since + cycle + settings.settle_samples()));
        mac.dial.is_paused = is_over || is_busy;
        if !mac.dial.is_paused || now < leave_at || !mac.dial.has_arrived(&mac.timers) {
            return None;
        }
        (search.visits, search.has_tried) = (search.visits + 1, false);
        Some(search.order_hz[search.visits % listed_hz.len()])
    }
}

fn dwell_samples(settings: &Settings) -> u64 {
    settings.settle_samples() + DWELL_SAMPLES[usize::from(settings.widest_band() == Band::Narrow)]
}
