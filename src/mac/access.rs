//! Channel access: who else is using the channel. Beside the busy detector's carrier sense, what is
//! overheard of another link reserves the channel across that link's gaps, as the network
//! allocation vector of IEEE 802.11 does.

use super::context::Context;
use super::timer::{Timer, Timers};
use crate::dsp::ms;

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

/// Something is on the air until `end`.
pub fn hold(timers: &mut Timers, end: u64) {
    timers.extend(Timer::Hold, end + HOLD_SAMPLES);
}

/// Reserves or releases the channel for a transmission that ends at `end`.
pub fn overhear(context: &mut Context, what: Overheard, end: u64) {
    let timers = &mut context.timers;
    match what {
        Overheard::Link => timers.extend(Timer::OtherLink, end + LINK_GAP_SAMPLES),
        Overheard::Call => timers.extend(Timer::OtherCall, end + CALL_GAP_SAMPLES),
        Overheard::Identity if timers.is_running(Timer::Backoff) => {
            timers.stop([Timer::OtherLink]);
            timers.set(Timer::OtherCall, end + CLOSING_GAP_SAMPLES);
        }
        Overheard::Identity => return,
    }
    let free_at = timers.get(Timer::OtherLink).max(timers.get(Timer::OtherCall)).unwrap_or(end);
    timers.set(Timer::Backoff, free_at + context.random.below(BACKOFF_SAMPLES as usize) as u64);
}

/// Whether other stations of this kind have the channel, however weak they are.
pub fn is_taken(timers: &Timers) -> bool {
    [Timer::Hold, Timer::OtherLink, Timer::OtherCall].into_iter().any(|timer| timers.is_running(timer))
}
