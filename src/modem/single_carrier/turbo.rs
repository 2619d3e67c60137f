//! The serial-tone receiver: equalising, decoding and channel estimation by turns. A block that
//! decodes becomes known symbols, which help the rest (successive decoding: Pfister, Soriaga and
//! Siegel, "On the achievable information rates of finite state ISI channels", 2001).

use super::frame::{Frame, Part};
use super::plan::Baud;
use super::pulse::matched;
use super::reception::{Reception, read_best};
use super::report::edge_share;
use super::timing::synchronise;
use crate::dsp::level::mean;
use crate::fec::bits;
use crate::modem::code::{Attempt, BlockCode, ITERATIONS, SoftBlock};
use crate::modem::options::Options;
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

/// One block through the turns.
struct BlockState {
    part: Part,
    code: BlockCode,
    /// The LLRs from earlier bursts.
    held: SoftBlock,
    /// What the decoder and the channel say of the bits sent.
    priors: Vec<f32>,
    heard: Vec<f32>,
    result: Decoded,
    is_solved: bool,
}

/// Decodes a body from one receiver's capture of it, or more. Each part comes with the LLRs that are already held of its block.
pub fn demodulate(
    frame: &Frame,
    captures: &[Capture],
    parts: Vec<(Part, SoftBlock)>,
    options: &Options,
) -> Demodulated {
    let (turns, passes) = if options.hurry { HURRIED_EFFORT } else { EFFORT };
    let plan = &frame.plan;
    let (mut all, mut sides) = (Vec::new(), Vec::new());
    for capture in captures {
        let signal = matched(&capture.signal, &capture.damage, plan.baud, 0.0);
        let heard = plan.first_periods(capture.signal.len().saturating_sub(capture.start));
        let mut timings = synchronise(&signal.signal, &heard, capture.start as f64, capture.anchor);
        timings.truncate(if options.hurry { 1 } else { usize::MAX });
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
    let mut reception = Reception::new(plan, all);
    let mut blocks: Vec<BlockState> = (parts.into_iter())
        .map(|(part, held)| BlockState {
            code: BlockCode::new(held.bytes_with_crc),
            priors: frame.spread(&part, &held.values),
            heard: Vec::new(),
            result: Decoded::default(),
            is_solved: false,
            part,
            held,
        })
        .collect();
    let mut last = (0.0, 0);
    for turn in 1..=turns {
        let mut mutual_information: f32 = 0.0;
        for block in blocks.iter_mut().filter(|block| !block.is_solved) {
            mutual_information = mutual_information.max(block.decode(frame, &mut reception));
        }
        let solved = blocks.iter().filter(|block| block.is_solved).count();
        let gain = mutual_information - last.0;
        let is_stuck = solved == last.1
            && turn > 2
            && (gain < LEAST_GAIN || mutual_information + PATIENCE * gain < ENOUGH_INFORMATION);
        if solved == blocks.len() || is_stuck || turn == turns {
            break;
        }
        if solved > last.1 {
            reception.relearn();
        }
        reception.update_channel();
        last = (mutual_information, solved);
        reception.update_symbols();
    }
    // A brief body has too few probes to show the noise well.
    if plan.symbols() < plan.symbols_in(BRIEF_S) && blocks.iter().all(|block| block.is_solved) {
        (0..3).for_each(|_| reception.relearn());
    }
    let mut quality = reception.quality(stretches, &timing);
    quality.offset_hz += offset_hz;
    quality.edge_share = (plan.baud == Baud::Extended).then(|| edge_share(&captures[0].signal, plan.baud));
    let channel_bits = blocks.iter().flat_map(|block| &block.heard).map(|&llr| bits::decide(llr)).collect();
    Demodulated { blocks: blocks.into_iter().map(|block| block.result).collect(), channel_bits, quality }
}

impl BlockState {
    /// One attempt. Returns the mutual information if the block is still not solved.
    fn decode(&mut self, frame: &Frame, reception: &mut Reception) -> f32 {
        let places = frame.places(&self.part);
        self.heard = reception.demap(places, &self.priors);
        let mut soft = self.held.clone();
        frame.gather(&self.part, &self.heard, &mut soft.values);
        let mutual_information = soft.mutual_information();
        if mutual_information >= LEAST_INFORMATION {
            let Attempt { with_crc, crc_ok, codeword } = self.code.decode(&soft.values, ITERATIONS);
            if crc_ok {
                let sent = frame.sent_bits(&self.part, &self.code.encode(&with_crc));
                reception.know(places, &frame.plan.modulation.map(&sent));
                let corrected = sent.iter().zip(&self.heard).any(|(&bit, &llr)| bit != bits::decide(llr));
                (self.result, self.is_solved) =
                    (Decoded { with_crc, corrected, rejected: false, soft: None }, true);
                return 0.0;
            }
            self.result.with_crc = with_crc;
            self.priors = frame
                .spread(&self.part, &codeword)
                .iter()
                .zip(&self.heard)
                .map(|(all, own)| all - own)
                .collect();
            reception.believe(places, &self.priors);
        } else {
            self.result.with_crc = vec![0; soft.bytes_with_crc];
        }
        self.result.soft = Some(soft);
        mutual_information
    }
}
