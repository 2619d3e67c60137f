//! Channel access: who else is using the channel. Beside the busy detector's carrier sense, what is
//! overheard of another link reserves the channel across that link's gaps, as the network
//! allocation vector of IEEE 802.11 does.

use super::morse;
use super::setup::Setup;
use super::timer::{Timer, Timers};
use crate::dsp::ms;
use crate::fec::bits::Sequence;
use crate::modem::{Event, Service};

/// How long after another's burst the channel is left for its reply or its next part.
pub const HOLD_SAMPLES: u64 = ms(500);
/// The longest gap in a live link of which only one end is heard: its 20 s keep-alive or the other
/// end's longest burst, a turnaround, and the longest preamble.
const LINK_GAP_SAMPLES: u64 = ms(29_000);
/// The longest gap between the sturdiest tries of a call, and the next one's preamble.
const CALL_GAP_SAMPLES: u64 = ms(28_000);
/// After one end of a link has identified, the other does.
const CLOSING_GAP_SAMPLES: u64 = ms(3000);
/// The range of the random wait. A call takes 0.7 s to be noticed, so with this, seven stations
/// that have all been deferring start one at a time in two cases of three.
const BACKOFF_SAMPLES: u64 = ms(12_000);

/// The deadlines of channel access.
#[derive(Clone, Copy)]
pub enum Access {
    /// Runs while a burst is known to be on the air, and a moment longer.
    Hold,
    /// Runs while a link between other stations has the channel, its gaps included.
    OtherLink,
    /// Runs while another station's call may yet be answered.
    OtherCall,
    /// The random wait after either, which parts the stations that have been deferring.
    Backoff,
}

impl Timer for Access {
    fn index(self) -> usize {
        self as usize
    }
}

/// What a transmission that is not this station's business says about the channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overheard {
    /// A data burst or control word of another link.
    Link,
    /// A call that this station does not answer.
    Call,
    /// An identification. A link that goes on after one is heard again at once.
    Identity,
}

/// Takes one of the receiver's reports, and whether it was this station's business.
pub fn handle_event(event: &Event, is_ours: bool, timers: &mut Timers, random: &mut Sequence) {
    let link = |service| (service == Service::LinkData).then_some(Overheard::Link);
    let (what, end) = match event {
        Event::Started(header) => (link(header.service), header.end_sample),
        Event::Control(heard) => (Some(Overheard::Link), heard.end_sample),
        Event::Burst(burst) => match (Setup::of(burst), burst.announcement.end_sample) {
            (Some(Setup::Call(_)), end) => (Some(Overheard::Call), end),
            (Some(Setup::Identity { call, morse_follows }), end) => {
                (Some(Overheard::Identity), end + if morse_follows { morse::samples(call) } else { 0 })
            }
            (_, end) => (link(burst.announcement.service), end),
        },
        _ => return,
    };
    if !matches!(event, Event::Control(_)) {
        hold(timers, end);
    }
    what.filter(|_| !is_ours).into_iter().for_each(|what| overhear(what, end, timers, random));
}

/// Something is on the air until `end`.
pub fn hold(timers: &mut Timers, end: u64) {
    timers.extend(Access::Hold, end + HOLD_SAMPLES);
}

/// Reserves or releases the channel for a transmission that ends at `end`.
pub fn overhear(what: Overheard, end: u64, timers: &mut Timers, random: &mut Sequence) {
    match what {
        Overheard::Link => timers.extend(Access::OtherLink, end + LINK_GAP_SAMPLES),
        Overheard::Call => timers.extend(Access::OtherCall, end + CALL_GAP_SAMPLES),
        Overheard::Identity if timers.is_running(Access::Backoff) => {
            timers.stop([Access::OtherLink]);
            timers.set(Access::OtherCall, end + CLOSING_GAP_SAMPLES);
        }
        Overheard::Identity => return,
    }
    let free_at = timers.get(Access::OtherLink).max(timers.get(Access::OtherCall)).unwrap_or(end);
    timers.set(Access::Backoff, free_at + random.below(BACKOFF_SAMPLES as usize) as u64);
}

/// Leaves the channel to a bulletin until `end`.
pub fn reserve(end: u64, timers: &mut Timers, random: &mut Sequence) {
    timers.extend(Access::OtherCall, end);
    timers.extend(Access::Backoff, end + random.below(BACKOFF_SAMPLES as usize) as u64);
}

/// The bulletin ended at `end`.
pub fn release(end: u64, timers: &mut Timers, random: &mut Sequence) {
    if !timers.is_running(Access::OtherLink) {
        overhear(Overheard::Identity, end, timers, random);
    }
}

/// Whether other stations of this kind have the channel, however weak they are.
pub fn is_taken(timers: &Timers) -> bool {
    timers.is_running(Access::Hold) || is_reserved(timers)
}

/// Whether they have it in their gaps too.
pub fn is_reserved(timers: &Timers) -> bool {
    timers.is_running(Access::OtherLink) || timers.is_running(Access::OtherCall)
}
