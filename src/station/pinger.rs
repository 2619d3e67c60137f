//! The errand of `codem ping`: one ping, or one at every interval.

use crossbeam_channel::Sender;

use super::telemetry::Feed;
use crate::mac::Callsign;
use crate::protocol::ping::PingEvent;
use crate::stack::Link;

pub struct Pinger {
    callee: Callsign,
    interval_samples: Option<u64>,
    /// When the next ping is due, if there is to be one.
    due: Option<u64>,
    /// Takes each result, with the station's time in seconds.
    results: Sender<(PingEvent, f64)>,
}

impl Pinger {
    pub fn new(callee: Callsign, interval_samples: Option<u64>, results: Sender<(PingEvent, f64)>) -> Self {
        Self { callee, interval_samples, due: Some(0), results }
    }

    pub fn is_done(&self, link: &Link) -> bool {
        self.due.is_none() && !link.pings.is_asking() && link.is_finished()
    }
}

/// Starts the pings that are due, and hands on what has come of any.
pub fn serve(mut pinger: Option<&mut Pinger>, link: &mut Link, now: u64, feed: &Feed) {
    while let Some(event) = link.pings.poll_event() {
        match (event, &mut pinger) {
            (PingEvent::Answered(call, heard), _) => {
                feed.log(format_args!("Answered a ping from {call} ({:.0} dB).", heard.snr_db))
            }
            (_, Some(pinger)) => _ = pinger.results.send((event, feed.time_s)),
            (_, None) => {}
        }
    }
    if let Some(pinger) =
        pinger.filter(|pinger| pinger.due.is_some_and(|due| due <= now) && !link.pings.is_asking())
    {
        link.pings.start(pinger.callee);
        pinger.due = pinger.interval_samples.map(|interval| now + interval);
    }
}
