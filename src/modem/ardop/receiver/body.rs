//! Reads what follows a header: demodulates it, decodes its blocks and combines it with earlier copies.

use super::super::block::{self, CALLS_CODE};
use super::super::call::Call;
use super::super::format::{CONTROL_BAUD, HEADER_SYMBOLS, Keying};
use super::super::frame::{Frame, Header, Kind};
use super::super::margin::Margin;
use super::front_end::{FrontEnd, WIDE_HZ};
use super::header::Found;
use super::list::{self, Decoded};
use super::memory::{Block, Memory};
use super::soft::{Demodulated, Soft};
use super::{fsk, psk};
use crate::dsp::fft::Fft;
use crate::dsp::filter::hann;
use crate::dsp::level::{db, quantile};
use crate::dsp::oscillator::shift;
use crate::dsp::spectrum::windowed;
use crate::dsp::{C32, NOISE_BANDWIDTH_HZ, RATE_HZ, SAMPLE_RATE_HZ};
use crate::modem::Quality;

const HEADER_S: f64 = HEADER_SYMBOLS as f64 / CONTROL_BAUD as f64;
/// The signal is cut this much wider than the frame, for timing errors.
const SLACK_S: f64 = 0.04;

/// A frame whose header was read.
#[derive(Clone, Debug)]
pub struct Reception {
    pub header: Header,
    /// The whole frame, unless its body could not be read.
    pub frame: Option<Frame>,
    /// From the start of the header to the end of the body, in audio samples.
    pub samples: std::ops::Range<u64>,
    pub quality: Quality,
    pub margin: Margin,
    /// For each block: `None` if it failed, or whether it needed correcting.
    pub blocks: Vec<Option<bool>>,
    /// Whether earlier copies helped.
    pub is_combined: bool,
    /// The best guess at data that failed its check.
    pub damaged: Vec<u8>,
}

/// The audio samples from the start of a header to the end of its body.
pub fn extent(found: &Found) -> std::ops::Range<u64> {
    let start = (found.start_s * RATE_HZ).max(0.0) as u64;
    start..start + (HEADER_S * RATE_HZ) as u64 + found.header.kind.body_samples() as u64
}

/// Reads a frame that has ended.
pub fn read(found: &Found, front_end: &FrontEnd, memory: Option<&mut Memory>) -> Reception {
    let header = found.header;
    let mut reception = Reception {
        header,
        frame: Some(Frame { header, payload: Vec::new() }),
        samples: extent(found),
        quality: Quality { offset_hz: found.offset_hz, ..Quality::default() },
        margin: Margin::default(),
        blocks: Vec::new(),
        is_combined: false,
        damaged: Vec::new(),
    };
    let noise_density = noise_density(found, front_end);
    reception.quality.snr_db = db(found.power / (noise_density * NOISE_BANDWIDTH_HZ as f32));
    if header.kind.body_samples() == 0 {
        return reception;
    }
    let (body, mut blocks) = best_reading(found, front_end, noise_density);
    if let Some(memory) = memory.filter(|_| header.kind.is_checked()) {
        reception.is_combined =
            memory.combine(header, found.start_s, &mut blocks, |soft| decode(header, soft));
    }
    let payload = |block: &Block| {
        payload(
            header.kind,
            &block.decoded.as_ref().map_or_else(|| hard(&block.soft), |decoded| decoded.word.clone()),
        )
    };
    let bytes: Vec<u8> = blocks.iter().flat_map(payload).collect();
    reception.blocks = blocks.iter().map(|block| Some(block.decoded.as_ref()?.is_corrected)).collect();
    if reception.blocks.contains(&None) {
        (reception.frame, reception.damaged) = (None, bytes);
    } else {
        reception.frame = Some(Frame { header, payload: bytes });
    }
    reception.quality.snr_db = body.snr_db;
    reception.quality.offset_hz += body.more_hz;
    reception.quality.clock_ppm = matches!(header.kind, Kind::Data { .. }).then_some(body.clock_ppm);
    reception.quality.constellation = body.constellation;
    reception.margin = body.margin;
    reception
}

/// The noise beside the leader and the header, where an AGC has already settled on the signal.
fn noise_density(found: &Found, front_end: &FrontEnd) -> f32 {
    const LENGTH: usize = 2048;
    let end = ((found.start_s + HEADER_S) * WIDE_HZ as f64) as i64;
    let signal = front_end.blanked.cut(end - LENGTH as i64..end);
    let spectrum = windowed(signal.into_iter(), &hann(LENGTH), &mut Fft::forward(LENGTH));
    let bin = |hz: f32| ((found.offset_hz + hz) * LENGTH as f32 / WIDE_HZ as f32) as isize;
    let beside = (bin(-450.0)..bin(-170.0)).chain(bin(170.0)..bin(450.0));
    let mut powers: Vec<f32> =
        beside.map(|bin| spectrum[bin.rem_euclid(LENGTH as isize) as usize].norm_sqr()).collect();
    let density = quantile(&mut powers, 0.5) / (std::f32::consts::LN_2 * 0.375 * (LENGTH * WIDE_HZ) as f32);
    // Behind a narrow filter there is nothing beside the signal, and only the header's own figure holds.
    density.clamp(0.02 * found.noise_density, 1.5 * found.noise_density).max(1e-20)
}

/// Demodulates and decodes in each way that might help, until every block is read.
fn best_reading(found: &Found, front_end: &FrontEnd, noise_density: f32) -> (Demodulated, Vec<Block>) {
    let kind = found.header.kind;
    let format = if let Kind::Data { format, .. } = kind { Some(format) } else { None };
    let keying = format.map_or(Keying::Fsk(CONTROL_BAUD), |format| format.keying);
    let first = ((found.start_s - SLACK_S) * WIDE_HZ as f64) as i64;
    let length_s = HEADER_S + kind.body_samples() as f64 / f64::from(SAMPLE_RATE_HZ) + 2.0 * SLACK_S;
    let range = first..first + (length_s * WIDE_HZ as f64) as i64;
    let read = |mut signal: Vec<C32>, late_symbols: f64| {
        shift(&mut signal, -f64::from(found.offset_hz) / WIDE_HZ as f64, 0.0);
        let header_start = found.start_s * WIDE_HZ as f64 - first as f64;
        let start = header_start + (HEADER_S + late_symbols / keying.baud() as f64) * WIDE_HZ as f64;
        let symbols = kind.body_samples() / keying.symbol_samples();
        let body = match (keying, format) {
            (Keying::Fsk(CONTROL_BAUD), _) | (_, None) => fsk::demodulate(
                &signal,
                header_start,
                CONTROL_BAUD,
                HEADER_SYMBOLS + symbols,
                HEADER_SYMBOLS,
                noise_density,
            ),
            (Keying::Fsk(baud), _) => fsk::demodulate(&signal, start, baud, symbols, 0, noise_density),
            (_, Some(format)) => psk::demodulate(&signal, start, format, noise_density),
        };
        let parts = body.symbols.split(format.map_or(1, |format| format.blocks));
        let blocks: Vec<Block> =
            parts.map(|soft| Block { decoded: decode(found.header, &soft), soft }).collect();
        (body, blocks)
    };
    let (blanked, unblanked) = (front_end.blanked.cut(range.clone()), front_end.unblanked.cut(range));
    let gaps = blanked.iter().zip(&unblanked).take(blanked.len() - (SLACK_S * WIDE_HZ as f64) as usize);
    let is_gappy = gaps.filter(|(blanked, unblanked)| blanked != unblanked).count() > blanked.len() / 100;
    // A 600-baud symbol is shorter than the header's timing is sure.
    let slips: &[f64] = if keying == Keying::Fsk(600) { &[-1.0, 1.0] } else { &[] };
    let others =
        is_gappy.then_some((&unblanked, 0.0)).into_iter().chain(slips.iter().map(|&slip| (&blanked, slip)));
    let (mut body, mut blocks) = read(blanked.clone(), 0.0);
    let good = |blocks: &[Block]| blocks.iter().filter(|block| block.decoded.is_some()).count();
    for (signal, slip) in others {
        if good(&blocks) < blocks.len() {
            let other = read(signal.clone(), slip);
            if good(&other.1) > good(&blocks) {
                (body, blocks) = other;
            }
        }
    }
    (body, blocks)
}

fn hard(soft: &Soft) -> Vec<u8> {
    soft.bytes().iter().map(|byte| byte.values[0]).collect()
}

fn decode(header: Header, soft: &Soft) -> Option<Decoded> {
    let frame = |word: &[u8]| Frame { header, payload: payload(header.kind, word) };
    match header.kind {
        Kind::Data { format, .. } => list::data_block(format, header.kind.code(), soft),
        Kind::Id => list::calls_block(soft, 1, &|word| frame(word).identity().is_some()),
        Kind::ConReq(_) | Kind::Ping => list::calls_block(soft, 2, &|word| frame(word).calls().is_some()),
        kind => Some(Decoded { word: hard(soft), is_corrected: false })
            .filter(|decoded| kind != Kind::PingAck || frame(&decoded.word).ping_report().is_some()),
    }
}

/// What a block carries, or would if it were right.
fn payload(kind: Kind, word: &[u8]) -> Vec<u8> {
    match kind {
        Kind::Data { format, .. } => {
            block::data(format, kind.code(), word).unwrap_or(&word[1..=format.data_bytes])
        }
        Kind::Id | Kind::ConReq(_) | Kind::Ping => &word[..CALLS_CODE.data()],
        _ => word,
    }
    .to_vec()
}

impl Reception {
    /// The callsign that it carries as its sender's.
    pub fn sender(&self) -> Option<Call> {
        let frame = self.frame.as_ref()?;
        frame.calls().map(|calls| calls.0).or(frame.identity().map(|identity| identity.0))
    }
}

/// A line for a monitor.
impl std::fmt::Display for Reception {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.frame {
            Some(frame) => write!(out, "{frame}{}", if self.is_combined { ", from repeats" } else { "" }),
            None => {
                let good = self.blocks.iter().flatten().count();
                write!(out, "{} damaged, {good} of {} blocks", self.header.kind, self.blocks.len())
            }
        }
    }
}
