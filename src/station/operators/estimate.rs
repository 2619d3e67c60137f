//! How far a file has come, counting the burst that is on the air. The link knows nothing of that
//! until it ends, which may be 20 s away.

use crate::dsp::seconds;
use crate::mac::access::Access;
use crate::stack::Link;
use crate::station::telemetry::Transfer;

#[derive(Default)]
pub(super) struct Estimate {
    known: Option<Transfer>,
    now: u64,
    on_air_bytes: f64,
    /// It never goes back, though a burst may fail.
    done_bytes: u64,
}

impl Estimate {
    /// Takes what is known of the file on its way, if one is.
    pub fn update(&mut self, known: Option<Transfer>, is_sending: bool, link: &Link, now: u64) {
        let elapsed_s = seconds(now.saturating_sub(std::mem::replace(&mut self.now, now)));
        let before = std::mem::replace(&mut self.known, known);
        let is_same =
            |(new, old): &(&Transfer, Transfer)| new.total_bytes == old.total_bytes && new.name == old.name;
        let Some((known, before)) = self.known.as_ref().zip(before).filter(is_same) else {
            (self.on_air_bytes, self.done_bytes) = (0.0, 0);
            return;
        };
        let progress = link.progress();
        let (mode, most_bytes) = match is_sending {
            true => (progress.sending_mode.filter(|_| link.mac.is_keyed()), progress.queued_bytes as u64),
            false => (progress.receiving_mode.filter(|_| link.mac.timers.is_running(Access::Hold)), u64::MAX),
        };
        // The receiver learns of a whole record at a time, which may take several bursts.
        if known.done_bytes != before.done_bytes || is_sending && mode.is_none() {
            self.on_air_bytes = 0.0;
        }
        self.on_air_bytes += elapsed_s * mode.map_or(0.0, |mode| mode.net_bps()) / 8.0;
        let likely_bytes = known.done_bytes.saturating_add(most_bytes.min(self.on_air_bytes as u64));
        // Only the other station can say that all has arrived.
        self.done_bytes = self.done_bytes.max(likely_bytes.min(known.total_bytes / 100 * 99));
    }

    pub fn apply(&self, known: Transfer) -> Transfer {
        Transfer { done_bytes: known.done_bytes.max(self.done_bytes.min(known.total_bytes)), ..known }
    }
}
