//! Where a bare stream starts and ends. Each frame's power counts for or against a signal, and a
//! change is placed where the running sum turns (Page, "Continuous inspection schemes", 1954), so
//! that neither a crash before the stream nor a fade within it moves a byte.

use crate::dsp::level::quantile;
use crate::modem::classic::chase::Word;
use crate::modem::classic::parts::noise::sustained_peak;

/// A signal that stays away for this many frames has ended; a shorter gap is a fade.
const LOST_FRAMES: usize = 300;

/// Lets through the frames between a stream's phase reference and its end.
#[derive(Default)]
pub(super) struct Gate {
    /// The power of a frame that is as likely empty as not.
    threshold: f32,
    /// The power of a frame of the signal at its best.
    strong: f32,
    is_open: bool,
    /// The frames since the signal was last surely there, and their evidence.
    held: Vec<Vec<Word>>,
    evidence: f32,
}

impl Gate {
    /// Learns the levels from the powers of a stretch of frames and from their noise.
    pub fn measure(&mut self, powers: &[f32], misfits: &[f32]) {
        const OVER_NOISE: f32 = 2.2;
        // With no noise to speak of, this still keeps out the echoes of the first and last frames.
        const UNDER_SIGNAL: f32 = 0.01;
        self.strong = self.strong.max(sustained_peak(powers));
        // Empty frames show too little noise, and so do the best of those that are not.
        let with_signal = misfits
            .iter()
            .zip(powers.windows(2))
            .filter(|(_, pair)| pair[0].min(pair[1]) > 0.3 * self.strong);
        let mut noises: Vec<f32> = with_signal.map(|(&misfit, _)| misfit).collect();
        if !noises.is_empty() {
            self.threshold = (OVER_NOISE * quantile(&mut noises, 0.5)).max(UNDER_SIGNAL * self.strong);
        }
        self.strong *= 0.95;
    }

    /// Whether a stream is under way.
    pub fn is_open(&self) -> bool {
        self.is_open
    }

    /// Takes a frame's words, with the powers of the frames from it on, and gives those now due.
    pub fn pass(&mut self, words: &[Word], powers: &[f32]) -> Vec<Word> {
        if !self.is_open {
            self.is_open = self.starts_a_signal(powers);
            return Vec::new();
        }
        self.held.push(words.to_vec());
        // A signal that comes back must stay a while, or one crash would pass for it.
        self.evidence = (self.evidence + self.weigh(powers[0])).max(-8.0);
        if self.evidence > 0.0 {
            self.evidence = 0.0;
            return std::mem::take(&mut self.held).concat();
        }
        if self.held.len() > LOST_FRAMES {
            *self = Self { threshold: f32::INFINITY, ..Self::default() };
        }
        Vec::new()
    }

    /// From −1 for an empty frame to 1 for a full one.
    fn weigh(&self, power: f32) -> f32 {
        (2.0 * (power / self.threshold - 1.0)).clamp(-1.0, 1.0)
    }

    /// Whether the evidence from this frame on stays in favour: for a while, or for all of a stream
    /// too brief for that.
    fn starts_a_signal(&self, powers: &[f32]) -> bool {
        const SURE: f32 = 6.0;
        let sums = powers.iter().scan(0.0, |sum, &power| {
            *sum += self.weigh(power);
            Some(*sum)
        });
        let best = sums.take_while(|&sum| sum > 0.0).fold(0.0, f32::max);
        let is_all_there_is = || powers.iter().skip(2 * SURE as usize).all(|&power| power < self.threshold);
        best >= SURE || best >= 2.0 && powers[0] > 0.3 * self.strong && is_all_there_is()
    }
}
