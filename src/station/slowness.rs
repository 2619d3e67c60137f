//! Tells the operator when the computer decodes too slowly for a link.

use crate::dsp::{ms, seconds};

/// A burst that is reported this late, with the briefest postamble, has missed its reply.
const TOO_LATE_SAMPLES: u64 = ms(900);
const BETWEEN_WARNINGS_SAMPLES: u64 = ms(300_000);

#[derive(Default)]
pub struct Slowness {
    warned_at: Option<u64>,
}

impl Slowness {
    /// A burst has been reported this far behind the audio. Gives a warning now and then.
    pub fn handle_burst(&mut self, now: u64, behind_samples: u64) -> Option<String> {
        let is_due = self.warned_at.is_none_or(|at| now > at + BETWEEN_WARNINGS_SAMPLES);
        (behind_samples > TOO_LATE_SAMPLES && is_due).then(|| {
            self.warned_at = Some(now);
            format!(
                "This computer took {:.1} s to decode a burst, which is too slow for a link to answer in time. \
                 Close other programs, or try --bandwidth 500.",
                seconds(behind_samples)
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missed_reply_is_told_at_once_and_then_every_five_minutes() {
        let mut slowness = Slowness::default();
        let warnings = [(10, 600), (20, 1500), (200, 1500), (330, 600), (340, 1200)]
            .map(|(now_s, behind_ms)| slowness.handle_burst(ms(1000 * now_s), ms(behind_ms)));
        assert_eq!(warnings.each_ref().map(Option::is_some), [false, true, false, false, true]);
        assert!(warnings[1].as_ref().is_some_and(|text| text.contains("took 1.5 s")));
    }
}
