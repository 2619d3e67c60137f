//! What a link learns of its radios' real timing, beyond what was configured: a delay in the audio,
//! as networked radios have, and a transmitter that is slower to start than its lead.

use crate::dsp::ms;

/// A reply this much later than both leads allow for is still usual: the receiver's latency, and
/// the wait for the host.
const USUAL_SLACK_SAMPLES: u64 = ms(400);
const LONGEST_DELAY_SAMPLES: u64 = ms(4000);
/// Each silence in a row makes the wait this much longer, in case the reply is only late.
const SILENCE_SAMPLES: u64 = ms(500);
const MOST_SILENCES: u32 = 4;
/// The other station waits 700 ms for a late reply, which a longer lead must fit in.
const LONGEST_PAUSE_SAMPLES: u64 = ms(500);
/// What each exchange takes off the pause, so that one made by chance goes again.
const PAUSE_RELIEF_SAMPLES: u64 = ms(2);

#[derive(Default)]
pub struct Turnaround {
    delay_samples: u64,
    /// Added to this station's lead.
    pub pause_samples: u64,
}

impl Turnaround {
    /// A reply began this much later than the stations' timing accounts for. Only the reply to a
    /// first try can be told from the reply to an earlier one (Karn and Partridge, 1987), so any
    /// other can only lengthen the delay.
    pub fn handle_reply(&mut self, late_samples: u64, is_first_try: bool) {
        let delay = late_samples.saturating_sub(USUAL_SLACK_SAMPLES).min(LONGEST_DELAY_SAMPLES);
        let kept =
            if is_first_try { self.delay_samples - self.delay_samples / 8 } else { self.delay_samples };
        self.delay_samples = delay.max(kept);
        self.pause_samples = self.pause_samples.saturating_sub(PAUSE_RELIEF_SAMPLES);
    }

    /// The other station misses this much of the start of each keying.
    pub fn handle_clipping(&mut self, clipped_ms: u64) {
        self.pause_samples = (self.pause_samples + ms(clipped_ms)).min(LONGEST_PAUSE_SAMPLES);
    }

    /// How much longer to wait for a reply, after so many silences in a row.
    pub fn extra_samples(&self, silences: u32) -> u64 {
        self.delay_samples + SILENCE_SAMPLES * u64::from(silences.min(MOST_SILENCES))
    }

    /// A reply that began at most this much later than that is taken for one.
    pub fn longest_samples() -> u64 {
        USUAL_SLACK_SAMPLES + LONGEST_DELAY_SAMPLES
    }
}
