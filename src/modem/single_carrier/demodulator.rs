//! The serial-tone receiver: it synchronises, and then equalises and estimates the channel by
//! [turns](crate::modem::turbo) with the decoder.

use super::frame::{Frame, Part};
use super::plan::Baud;
use super::pulse::matched;
use super::reading::{BlockId, Reading};
use super::reception::{Reception, read_best};
use super::report::edge_share;
use super::timing::synchronise;
use crate::dsp::level::mean;
use crate::modem::code::{ITERATIONS, SoftBlock};
use crate::modem::options::Options;
use crate::modem::turbo::{self, Demodulator, Progress};
use crate::modem::waveform::{Capture, Decoded, Demodulated};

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
    ids: Vec<BlockId>,
    newest: Reading,
    earlier: &'a mut [Reading],
    most_turns: usize,
    options: &'a Options,
}

/// Decodes a body from one receiver's capture of it, or more. Each part comes with the LLRs that are already held of its block.
pub fn demodulate(
    frame: Frame,
    captures: &[Capture],
    parts: Vec<(Part, SoftBlock)>,
    options: &Options,
) -> Demodulated {
    let parts = parts.into_iter().enumerate().map(|(index, (part, held))| ((0, index), part, held));
    demodulate_after(&mut Vec::new(), frame, captures, parts.collect(), options)
}

/// The same, helped by `earlier` bodies whose LLRs are among those held. This one is added to them,
/// and those that are no longer wanted go.
pub fn demodulate_after(
    earlier: &mut Vec<Reading>,
    frame: Frame,
    captures: &[Capture],
    parts: Vec<(BlockId, Part, SoftBlock)>,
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
    let (baud, is_brief) = (plan.baud, plan.symbols() < plan.symbols_in(BRIEF_S));
    let reception = Reception::new(plan, all);
    let newest = Reading::new(
        frame,
        reception,
        parts.iter().map(|(id, part, held)| (*id, part.clone(), &held.values[..])),
    );
    let blocks = parts.into_iter().map(|(id, _, held)| (id, held)).collect();
    let (mut turns, held) = Turns::new(newest, earlier, blocks, most_turns, options);
    let (outcomes, mut newest) = (turbo::decode(&mut turns, &held, options), turns.newest);
    // A brief body has too few probes to show the noise well.
    if is_brief && newest.is_spent() {
        (0..3).for_each(|_| newest.reception.relearn());
    }
    let mut quality = newest.reception.quality(stretches, &timing);
    quality.offset_hz += offset_hz;
    quality.edge_share = (baud == Baud::Extended).then(|| edge_share(&captures[0].signal, baud));
    earlier.push(newest);
    earlier.retain(|reading| !reading.is_spent());
    let (blocks, channel_bits) = turbo::finish(outcomes);
    Demodulated { blocks, channel_bits, quality }
}

/// One more turn for these blocks, in bodies that have been read already.
pub fn resume(
    readings: &mut Vec<Reading>,
    blocks: Vec<(BlockId, SoftBlock)>,
    options: &Options,
) -> Vec<Decoded> {
    let Some(newest) = readings.pop() else { return Vec::new() };
    let (mut turns, held) = Turns::new(newest, readings, blocks, 1, options);
    turns.improve();
    let (outcomes, newest) = (turbo::decode(&mut turns, &held, options), turns.newest);
    readings.push(newest);
    readings.retain(|reading| !reading.is_spent());
    turbo::finish(outcomes).0
}

impl<'a> Turns<'a> {
    /// Also gives what is held of each block apart from these bodies, whose own part will change.
    fn new(
        newest: Reading,
        earlier: &'a mut [Reading],
        mut blocks: Vec<(BlockId, SoftBlock)>,
        most_turns: usize,
        options: &'a Options,
    ) -> (Self, Vec<SoftBlock>) {
        for (id, held) in &mut blocks {
            earlier.iter().chain([&newest]).for_each(|reading| reading.gather(*id, -1.0, &mut held.values));
        }
        let (ids, held) = blocks.into_iter().unzip();
        (Self { ids, newest, earlier, most_turns, options }, held)
    }
}

impl Demodulator for Turns<'_> {
    fn llrs(&mut self, block: usize) -> Vec<f32> {
        self.newest.demap(self.ids[block]).to_vec()
    }

    fn gather(&self, block: usize, _: &[f32], codeword: &mut [f32]) {
        let readings = self.earlier.iter().chain([&self.newest]);
        readings.for_each(|reading| reading.gather(self.ids[block], 1.0, codeword));
    }

    fn iterations(&self, information: f32) -> Option<usize> {
        (information >= LEAST_INFORMATION).then_some(ITERATIONS)
    }

    fn know(&mut self, block: usize, codeword: &[u8]) -> Vec<u8> {
        for reading in self.earlier.iter_mut() {
            reading.know(self.ids[block], codeword);
        }
        self.newest.know(self.ids[block], codeword)
    }

    fn believe(&mut self, block: usize, codeword: &[f32]) {
        let readings = self.earlier.iter_mut().chain([&mut self.newest]);
        readings.for_each(|reading| reading.believe(self.ids[block], codeword));
    }

    fn is_promising(&self, now: Progress, before: Progress) -> bool {
        let gain = now.information - before.information;
        let is_slow = gain < LEAST_GAIN || now.information + PATIENCE * gain < ENOUGH_INFORMATION;
        now.turn < self.most_turns && (now.solved > before.solved || now.turn <= 2 || !is_slow)
    }

    fn improve(&mut self) {
        self.newest.improve();
        for reading in
            self.earlier.iter_mut().filter(|reading| reading.has_news() && !self.options.is_overdue())
        {
            reading.improve();
            for &id in &self.ids {
                reading.demap(id);
            }
        }
    }
}
