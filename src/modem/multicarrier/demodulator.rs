//! The multicarrier receiver: it synchronises, and then estimates the channel and the noise by
//! [turns](crate::modem::turbo) with the decoder.

use super::frame::Frame;
use crate::fec::bits::level;
use crate::modem::code::SoftBlock;
use crate::modem::layout::Layout;
use crate::modem::ofdm::{Reception, Track, mended, synchronise};
use crate::modem::options::Options;
use crate::modem::quality::Quality;
use crate::modem::turbo::{self, Demodulator, Progress};
use crate::modem::waveform::{Capture, Demodulated};

/// Turns of estimation, and decoder iterations in each: normally, and in a hurry. Chosen, not tuned:
/// they bound the time spent on a burst that fails, and the ratings are measured with them.
const EFFORT: (usize, usize) = (4, 60);
const HURRIED_EFFORT: (usize, usize) = (1, 20);
/// The LLR of a bit that is known. Derived: from 17 on, its probability is one in `f32`.
const CERTAIN: f32 = 30.0;
// Mutual information is counted over a block's length. Tuned on `poor`.
/// Under this mutual information decoding cannot succeed, so iterations are not spent.
const LEAST_INFORMATION: f32 = 0.8;
/// Under this the decoder's beliefs are mostly noise, which the estimator would take for gain.
const LEAST_INFORMATION_TO_LEARN: f32 = 0.7;
/// Under a mutual information of one, turns go on only while each adds this factor.
const LEAST_GROWTH: f32 = 1.02;
/// The most passes over the pilots alone; a strong signal settles in six.
const PILOT_PASSES: usize = 8;

struct Turns<'a> {
    frame: &'a Frame,
    receptions: Vec<Reception<'a>>,
    /// The cells of each block.
    places: Vec<&'a [u32]>,
    redundancy_version: u8,
    effort: (usize, usize),
}

/// Decodes a body from one receiver's capture of it, or more.
pub fn demodulate(
    frame: &Frame,
    captures: &[Capture],
    layout: Layout,
    redundancy_version: u8,
    options: &Options,
) -> Demodulated {
    let effort = if options.hurry { HURRIED_EFFORT } else { EFFORT };
    let (tracks, mut receptions): (Vec<Track>, Vec<Reception>) = (captures.iter())
        .map(|capture| {
            let receive = |capture: &Capture| {
                let first_guess = Track::from_edge(capture.start as f64, 0.0);
                let track = synchronise(&capture.signal, &frame.grid, first_guess, capture.anchor).track;
                let signal = capture.damage.restored(&capture.signal);
                (track, Reception::new(&frame.grid, &signal, &track, &capture.damage, PILOT_PASSES))
            };
            // Fading can pass for a slip, so a mended capture must also fit its pilots better.
            let whole = receive(capture);
            let mended = mended(capture, &frame.grid).map(|capture| receive(&capture));
            mended.filter(|(_, mended)| mended.misfit() < whole.1.misfit()).unwrap_or(whole)
        })
        .unzip();
    for places in frame.blocks() {
        let heard = Reception::llrs(&receptions, frame.qam, places);
        receptions.iter_mut().for_each(|reception| reception.believe(frame.qam, places, &heard));
    }
    receptions.iter_mut().for_each(Reception::update_noise);

    let mut turns = Turns { frame, receptions, places: frame.blocks().collect(), redundancy_version, effort };
    let outcomes =
        turbo::decode(&mut turns, &vec![SoftBlock::blank(layout.bytes_with_crc()); layout.blocks], options);
    let sent: Option<Vec<&[u8]>> = outcomes.iter().map(|outcome| outcome.sent.as_deref()).collect();
    // With every cell known, the channel is measured better.
    if sent.is_some() {
        turns.improve();
    }
    let cells = sent.filter(|_| !options.hurry).map(|sent| frame.cells(&sent.concat()));
    let qualities =
        turns.receptions.iter_mut().zip(&tracks).zip(captures).map(|((reception, track), capture)| {
            cells.iter().for_each(|cells| reception.see_under_distortion(cells));
            let quality = reception.quality(track, frame.qam);
            Quality { offset_hz: quality.offset_hz + capture.offset_hz, ..quality }
        });
    let quality = qualities.max_by(|a, b| a.snr_db.total_cmp(&b.snr_db)).unwrap_or_default();
    let (blocks, channel_bits) = turbo::finish(outcomes);
    Demodulated { blocks, channel_bits, quality }
}

impl Turns<'_> {
    fn take(&mut self, block: usize, llrs: &[f32]) {
        self.receptions
            .iter_mut()
            .for_each(|reception| reception.believe(self.frame.qam, self.places[block], llrs));
    }
}

impl Demodulator for Turns<'_> {
    fn llrs(&mut self, block: usize) -> Vec<f32> {
        Reception::llrs(&self.receptions, self.frame.qam, self.places[block])
    }

    fn gather(&self, _: usize, llrs: &[f32], codeword: &mut [f32]) {
        self.frame.gather(llrs, codeword, self.redundancy_version);
    }

    /// A hopeless block gets two, for a best guess at its bits.
    fn iterations(&self, information: f32) -> Option<usize> {
        Some(if information > LEAST_INFORMATION { self.effort.1 } else { 2 })
    }

    fn know(&mut self, block: usize, codeword: &[u8]) -> Vec<u8> {
        let sent = self.frame.sent_bits(codeword, self.redundancy_version);
        self.take(block, &sent.iter().map(|&bit| CERTAIN * level(bit)).collect::<Vec<_>>());
        sent
    }

    fn believe(&mut self, block: usize, codeword: &[f32]) {
        self.take(block, &self.frame.spread(codeword, self.redundancy_version));
    }

    fn is_promising(&self, now: Progress, before: Progress) -> bool {
        let is_growing = now.information >= (LEAST_GROWTH * before.information).min(1.0);
        now.turn < self.effort.0 && now.information >= LEAST_INFORMATION_TO_LEARN && is_growing
    }

    fn improve(&mut self) {
        for reception in &mut self.receptions {
            reception.update_channel();
            reception.update_noise();
        }
    }
}
