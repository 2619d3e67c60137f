//! The native receiver: decoding and channel estimation by turns, each helping the other.

use super::frame::Frame;
use crate::fec::bits::{self, level};
use crate::modem::code::{Attempt, BlockCode, SoftBlock};
use crate::modem::layout::Layout;
use crate::modem::ofdm::{Reception, Track, mended, synchronise};
use crate::modem::options::Options;
use crate::modem::quality::Quality;
use crate::modem::waveform::{Capture, Decoded, Demodulated};

/// Turns of estimation, and decoder iterations in each: normally, and in a hurry. Chosen, not tuned:
/// they bound the time spent on a burst that fails, and the ratings are measured with them.
const EFFORT: (usize, usize) = (4, 60);
const HURRIED_EFFORT: (usize, usize) = (1, 20);
/// The LLR of a bit that is known. Derived: from 17 on, its probability is one in `f32`.
const CERTAIN: f32 = 30.0;
// A block's mutual information is the mutual information in its LLRs over its length. Tuned on `poor`.
/// Under this mutual information decoding cannot succeed, so iterations are not spent.
const LEAST_INFORMATION: f32 = 0.8;
/// Under this the decoder's beliefs are mostly noise, which the estimator would take for gain.
const LEAST_SUPPLY_TO_LEARN: f32 = 0.7;
/// Under a mutual information of one, turns go on only while each adds this factor.
const LEAST_GROWTH: f32 = 1.02;
/// The most passes over the pilots alone; a strong signal settles in six.
const PILOT_PASSES: usize = 8;

/// One block through the turns.
#[derive(Default)]
struct BlockState {
    /// What the channel says of the bits sent, and of the codeword.
    heard: Vec<f32>,
    codeword: Vec<f32>,
    with_crc: Vec<u8>,
    /// The bits sent, once the block has passed its check.
    sent: Option<Vec<u8>>,
}

/// Decodes a body from one receiver's capture of it, or more.
pub fn demodulate(
    frame: &Frame,
    captures: &[Capture],
    layout: Layout,
    redundancy_version: u8,
    options: &Options,
) -> Demodulated {
    let (turns, iterations) = if options.hurry { HURRIED_EFFORT } else { EFFORT };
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
    let llrs = |receptions: &[Reception], places: &[u32]| Reception::llrs(receptions, frame.qam, places);
    for places in frame.blocks() {
        let heard = llrs(&receptions, places);
        receptions.iter_mut().for_each(|reception| reception.believe(frame.qam, places, &heard));
    }
    receptions.iter_mut().for_each(Reception::update_noise);

    let code = BlockCode::new(layout.bytes_with_crc());
    let mut blocks: Vec<BlockState> = frame.blocks().map(|_| BlockState::default()).collect();
    let mut last_supply = 0.0;
    for _ in 0..turns {
        // The most information that an unsolved block has, over what it needs.
        let mut best_information: f32 = 0.0;
        for (block, places) in blocks.iter_mut().zip(frame.blocks()).filter(|(block, _)| block.sent.is_none())
        {
            block.heard = llrs(&receptions, places);
            block.codeword = frame.gather(&block.heard, code.codeword_bits(), redundancy_version);
            let mutual_information =
                bits::information(&block.codeword) / (8 * layout.bytes_with_crc()) as f32;
            let Attempt { with_crc, crc_ok, codeword } = code
                .decode(&block.codeword, if mutual_information > LEAST_INFORMATION { iterations } else { 2 });
            let belief = if crc_ok {
                let sent = block.sent.insert(frame.sent_bits(&code.encode(&with_crc), redundancy_version));
                sent.iter().map(|&bit| CERTAIN * level(bit)).collect()
            } else {
                best_information = best_information.max(mutual_information);
                frame.spread(&codeword, redundancy_version)
            };
            block.with_crc = with_crc;
            receptions.iter_mut().for_each(|reception| reception.believe(frame.qam, places, &belief));
        }
        let is_solved = blocks.iter().all(|block| block.sent.is_some());
        if !is_solved
            && (best_information < LEAST_SUPPLY_TO_LEARN
                || best_information < 1.0 && best_information < LEAST_GROWTH * last_supply)
        {
            break;
        }
        for reception in &mut receptions {
            reception.update_channel();
            reception.update_noise();
        }
        if is_solved {
            break;
        }
        last_supply = best_information;
    }

    let sent: Option<Vec<&[u8]>> = blocks.iter().map(|block| block.sent.as_deref()).collect();
    let cells = sent.filter(|_| !options.hurry).map(|sent| frame.cells(&sent.concat()));
    let qualities = receptions.iter_mut().zip(&tracks).zip(captures).map(|((reception, track), capture)| {
        cells.iter().for_each(|cells| reception.see_under_distortion(cells));
        let quality = reception.quality(track, frame.qam);
        Quality { offset_hz: quality.offset_hz + capture.offset_hz, ..quality }
    });
    let quality = qualities.max_by(|a, b| a.snr_db.total_cmp(&b.snr_db)).unwrap_or_default();
    let mut channel_bits = Vec::new();
    let blocks = blocks.into_iter().map(|block| {
        let heard: Vec<u8> = block.heard.iter().map(|&soft| bits::decide(soft)).collect();
        channel_bits.extend_from_slice(&heard);
        Decoded {
            with_crc: block.with_crc,
            corrected: block.sent.as_ref().is_some_and(|sent| *sent != heard),
            rejected: false,
            soft: block
                .sent
                .is_none()
                .then(|| SoftBlock { bytes_with_crc: layout.bytes_with_crc(), values: block.codeword }),
        }
    });
    Demodulated { blocks: blocks.collect(), channel_bits, quality }
}
