//! A radio's turnaround, and how it is announced.

use crate::dsp::ms;

/// How long the radio takes to turn round. Each end tells the other, and both allow for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timing {
    /// From keying the radio to the first sample.
    pub lead_ms: u32,
    /// From the last sample to unkeying.
    pub tail_ms: u32,
    /// The delay of the sound card, in and out together.
    pub latency_ms: u32,
}

impl Default for Timing {
    fn default() -> Self {
        Self { lead_ms: 100, tail_ms: 30, latency_ms: 0 }
    }
}

impl Timing {
    /// The durations that four bits can announce.
    const STEPS_MS: [u32; 16] =
        [0, 20, 40, 60, 80, 100, 150, 200, 300, 400, 500, 700, 1000, 1500, 2200, 4000];

    /// Lead with latency, then tail, each rounded up to a step.
    pub(crate) fn to_byte(self) -> u8 {
        let step =
            |duration_ms| Self::STEPS_MS.iter().position(|&step| step >= duration_ms).unwrap_or(15) as u8;
        step(self.lead_ms + self.latency_ms) << 4 | step(self.tail_ms)
    }

    pub(crate) fn from_byte(byte: u8) -> Self {
        let step = |index: u8| Self::STEPS_MS[usize::from(index)];
        Self { lead_ms: step(byte >> 4), tail_ms: step(byte & 15), latency_ms: 0 }
    }

    pub(crate) fn lead_samples(self) -> u64 {
        ms(self.lead_ms.into())
    }

    /// From keying until the first sample has surely left the sound card.
    pub(crate) fn delay_samples(self) -> u64 {
        ms(u64::from(self.lead_ms) + u64::from(self.latency_ms))
    }

    pub(crate) fn tail_samples(self) -> u64 {
        ms(self.tail_ms.into())
    }
}
