//! Stage one: the analytic signal, with jamming carriers notched and impulses blanked.

use super::Options;
use crate::dsp::analytic::AnalyticFilter;
use crate::dsp::blanker::Blanker;
use crate::dsp::notch::Notches;
use crate::dsp::{C32, HOP};

/// No audio is this loud; the limit keeps every power finite.
const LOUDEST: f32 = 1e6;

/// One hop of the front end's output, in step with the audio but a hop behind it.
pub(super) struct Hop {
    /// As it came. Once a burst's mode is known its body is cleaned from this, with hindsight and
    /// with its own tones spared.
    pub whole: [C32; HOP],
    /// Notched and blanked as it came, for the search.
    pub cleaned: [C32; HOP],
}

/// What the front end hands on.
pub struct Conditioned(pub(super) Vec<Hop>);

/// The first stage and its memory.
#[derive(Default)]
pub struct FrontEnd {
    pending: Vec<f32>,
    filter: AnalyticFilter,
    notches: Notches,
    blanker: Blanker,
    /// The half hop of whole signal that matches the blanker's delay; `None` before the first hop.
    held: Option<[C32; HOP / 2]>,
    blanked_samples: u64,
}

impl FrontEnd {
    /// Takes any amount of 12 kHz audio.
    pub fn process(&mut self, audio: &[f32], options: &Options) -> Conditioned {
        let usable = |&sample: &f32| if sample.is_finite() { sample.clamp(-LOUDEST, LOUDEST) } else { 0.0 };
        self.pending.extend(audio.iter().map(usable));
        let (chunks, rest) = self.pending.as_chunks::<HOP>();
        let mut hops = Vec::with_capacity(chunks.len());
        for chunk in chunks {
            let mut whole = self.filter.process(chunk);
            let mut cleaned = whole;
            self.notches.process(&mut cleaned, options.notch);
            let gaps = self.blanker.process(&mut cleaned, options.blanker);
            self.blanked_samples += gaps.iter().map(|gap| gap.len() as u64).sum::<u64>();
            let newest = std::array::from_fn(|index| whole[HOP / 2 + index]);
            // The first hop out is from before the audio began.
            if let Some(held) = self.held.replace(newest) {
                whole.copy_within(..HOP / 2, HOP / 2);
                whole[..HOP / 2].copy_from_slice(&held);
                hops.push(Hop { whole, cleaned });
            }
        }
        self.pending = rest.to_vec();
        Conditioned(hops)
    }

    /// The audio frequencies of the carriers now being cancelled.
    pub fn notches_hz(&self) -> Vec<f32> {
        self.notches.frequencies_hz()
    }

    /// How many samples have been blanked so far.
    pub fn blanked_samples(&self) -> u64 {
        self.blanked_samples
    }
}
