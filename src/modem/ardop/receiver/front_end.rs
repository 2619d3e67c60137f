//! Audio to the last few seconds of signal around 0 Hz, with carriers notched and crashes blanked.

use std::ops::Range;

use crate::dsp::analytic::AnalyticFilter;
use crate::dsp::blanker::Blanker;
use crate::dsp::filter::low_pass;
use crate::dsp::notch::Notches;
use crate::dsp::{C32, HOP};
use crate::modem::Options;

/// The rate of the signal that bodies are read from, and of the narrow one that headers are found in.
pub const WIDE_HZ: usize = 6000;
pub const NARROW_HZ: usize = 1000;
/// The longest frame, and a little more.
const KEPT_S: usize = 7;
/// A carrier must last about a second to be notched. By then a leader has ended in a header.
const PROBATION_LOOKS: u32 = 8;
/// No audio is this loud; the limit keeps every power finite.
const LOUDEST: f32 = 1e3;

/// The newest part of an endless signal.
pub struct Tape {
    samples: Vec<C32>,
    first: i64,
    kept: usize,
}

impl Tape {
    fn new(rate_hz: usize, first: i64) -> Self {
        Self { samples: Vec::new(), first, kept: KEPT_S * rate_hz }
    }

    /// The number of the next sample to come.
    pub fn end(&self) -> i64 {
        self.first + self.samples.len() as i64
    }

    /// These samples, with silence for any that are not held.
    pub fn cut(&self, range: Range<i64>) -> Vec<C32> {
        let sample = |index: i64| self.samples.get(usize::try_from(index - self.first).ok()?).copied();
        range.map(|index| sample(index).unwrap_or_default()).collect()
    }

    fn push(&mut self, sample: C32) {
        if self.samples.len() == 2 * self.kept {
            self.samples.drain(..self.kept);
            self.first += self.kept as i64;
        }
        self.samples.push(sample);
    }

    /// Takes every other sample of the analytic signal. The centre is then a quarter of the rate.
    fn push_hop(&mut self, hop: &[C32; HOP]) {
        for sample in hop.iter().step_by(2) {
            self.push(sample * [C32::ONE, -C32::I, -C32::ONE, C32::I][(self.end() & 3) as usize]);
        }
    }
}

/// The filters, and what has come through them. All three tapes count from the first audio sample.
pub struct FrontEnd {
    filter: AnalyticFilter,
    notches: Notches,
    blanker: Blanker,
    narrowing: Vec<f32>,
    pub blanked: Tape,
    /// Carriers that are all in phase look like crashes, so a body may have to be read without blanking.
    pub unblanked: Tape,
    pub narrow: Tape,
}

impl Default for FrontEnd {
    fn default() -> Self {
        Self {
            filter: AnalyticFilter::default(),
            notches: Notches::with_probation(PROBATION_LOOKS),
            blanker: Blanker::default(),
            narrowing: low_pass(400.0 / WIDE_HZ as f64, 620.0 / WIDE_HZ as f64, 55.0),
            blanked: Tape::new(WIDE_HZ, -(HOP as i64) / 2),
            unblanked: Tape::new(WIDE_HZ, -(HOP as i64) / 4),
            narrow: Tape::new(NARROW_HZ, 0),
        }
    }
}

impl FrontEnd {
    /// Takes a hop of audio. During a frame, steady tones are the frame's own and get no new notch.
    pub fn push(&mut self, audio: &[f32; HOP], options: &Options, is_in_frame: bool) {
        let usable = |sample: f32| if sample.is_finite() { sample.clamp(-LOUDEST, LOUDEST) } else { 0.0 };
        let mut hop = self.filter.process(&audio.map(usable));
        if is_in_frame {
            self.notches.hold();
        }
        self.notches.process(&mut hop, options.notch);
        self.unblanked.push_hop(&hop);
        self.blanker.process(&mut hop, options.blanker);
        self.blanked.push_hop(&hop);

        let (step, reach) = (WIDE_HZ / NARROW_HZ, self.narrowing.len() as i64 / 2);
        let fresh = self.blanked.cut(self.narrow.end() * step as i64 - reach..self.blanked.end());
        for window in fresh.windows(self.narrowing.len()).step_by(step) {
            self.narrow.push(window.iter().zip(&self.narrowing).map(|(sample, tap)| sample * tap).sum());
        }
    }
}
