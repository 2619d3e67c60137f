//! The serial-tone receiver: it synchronises, and then equalises and estimates the channel by
//! [turns](crate::modem::turbo) with the decoder.

use super::frame::{Frame, Part};
use super::plan::Baud;
use super::pulse::matched;
use super::reception::{Reception, read_best};
use super::report::edge_share;
use super::timing::synchronise;
use crate::dsp::level::mean;
use crate::modem::code::{ITERATIONS, SoftBlock};
use crate::modem::options::Options;
use crate::modem::turbo::{self, Demodulator, Progress};
use crate::modem::waveform::{Capture, Demodulated};

/// The most turns, and passes over the probes: normally, and in a hurry.
const EFFORT: (usize, usize) = (10, 8);
const HURRIED_EFFORT: (usize, usize) = (2, 5);
/// A block's mutual information is the information in its LLRs over its length. Under this it cannot decode,
/// and the decoder has nothing to tell the equaliser.
const LEAST_INFORMATION: f32 = 0.88;
/// Turns go on while the best mutual information, at its present pace, would reach this in so many more.
const ENOUGH_INFORMATION: f32 = 1.03;
const PATIENCE: f32 = 10.0;
/// A turn that adds less than this to the mutual information has found nothing.
const LEAST_GAIN: f32 = 0.003;
const BRIEF_S: f64 = 1.5;

struct Turns<'a> {
    frame: &'a Frame,
    reception: Reception<'a>,
    parts: Vec<Part>,
    /// For each block, what the decoder and earlier bursts say of the bits sent.
    priors: Vec<Vec<f32>>,
    most_turns: usize,
}

/// Decodes a body from one receiver's capture of it, or more. Each part comes with the LLRs that are already held of its block.
pub fn demodulate(
    frame: &Frame,
    captures: &[Capture],
    parts: Vec<(Part, SoftBlock)>,
    options: &Options,
) -> Demodulated {
    let (most_turns, passes) = if options.hurry { HURRIED_EFFORT } else { EFFORT };
    let plan = &frame.plan;
    let (mut all, mut sides) = (Vec::new(), Vec::new());
    for capture in captures {
        let signal = matched(&capture.signal, &capture.damage, plan.baud, 0.0);
        let heard = plan.first_periods(capture.signal.len().saturating_sub(capture.start));
        let mut timings = synchronise(&signal.signal, &heard, capture.start as f64, capture.anchor);
        timings.truncate(if options.hurry || options.is_overdue() { 1 } else { usize::MAX });
        let (timing, stretches) = read_best(plan, &signal, timings, &capture.damage, passes);
        // The samples have unit power, so the side with the least noise is the one to report.
        let floor =
            mean(&stretches.iter().flat_map(|stretch| stretch.noise.floors.clone()).collect::<Vec<_>>());
        sides.push((floor, all.len()..all.len() + stretches.len(), timing, capture.offset_hz));
        all.extend(stretches);
    }
    let Some((_, stretches, timing, offset_hz)) = sides.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) else {
        return Demodulated::default();
    };
    let priors = parts.iter().map(|(part, held)| frame.spread(part, &held.values)).collect();
    let (parts, held): (Vec<Part>, Vec<SoftBlock>) = parts.into_iter().unzip();
    let mut turns = Turns { frame, reception: Reception::new(plan, all), parts, priors, most_turns };
    let (outcomes, mut reception) = (turbo::decode(&mut turns, &held, options), turns.reception);
    // A brief body has too few probes to show the noise well.
    if plan.symbols() < plan.symbols_in(BRIEF_S) && outcomes.iter().all(|outcome| outcome.sent.is_some()) {
        (0..3).for_each(|_| reception.relearn());
    }
    let mut quality = reception.quality(stretches, &timing);
    quality.offset_hz += offset_hz;
    quality.edge_share = (plan.baud == Baud::Extended).then(|| edge_share(&captures[0].signal, plan.baud));
    let (blocks, channel_bits) = turbo::finish(outcomes);
    Demodulated { blocks, channel_bits, quality }
}

impl Demodulator for Turns<'_> {
    fn llrs(&mut self, block: usize) -> Vec<f32> {
        self.reception.demap(self.frame.places(&self.parts[block]), &self.priors[block])
    }

    fn gather(&self, block: usize, llrs: &[f32], codeword: &mut [f32]) {
        self.frame.gather(&self.parts[block], llrs, codeword);
    }

    fn iterations(&self, information: f32) -> Option<usize> {
        (information >= LEAST_INFORMATION).then_some(ITERATIONS)
    }

    fn know(&mut self, block: usize, codeword: &[u8]) -> Vec<u8> {
        let sent = self.frame.sent_bits(&self.parts[block], codeword);
        self.reception.know(self.frame.places(&self.parts[block]), &self.frame.plan.modulation.map(&sent));
        sent
    }

    fn believe(&mut self, block: usize, codeword: &[f32], llrs: &[f32]) {
        let all = self.frame.spread(&self.parts[block], codeword);
        self.priors[block] = all.iter().zip(llrs).map(|(all, own)| all - own).collect();
        self.reception.believe(self.frame.places(&self.parts[block]), &self.priors[block]);
    }

    fn is_promising(&self, now: Progress, before: Progress) -> bool {
        let gain = now.information - before.information;
        let is_slow = gain < LEAST_GAIN || now.information + PATIENCE * gain < ENOUGH_INFORMATION;
        now.turn < self.most_turns && (now.solved > before.solved || now.turn <= 2 || !is_slow)
    }

    fn improve(&mut self, has_solved_more: bool) {
        if has_solved_more {
            self.reception.relearn();
        }
        self.reception.update_channel();
        self.reception.update_symbols();
    }
}
