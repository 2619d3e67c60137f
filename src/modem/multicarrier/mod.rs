//! The native modes: coherent multicarrier QAM with a rate-compatible code, interleaved over the
//! whole burst (bit-interleaved coded modulation: Caire, Taricco and Biglieri, 1998).

mod demodulator;
mod frame;
mod parameters;
mod table;

pub(super) use table::ROWS;

use super::ofdm::{Grid, Reception, Track};
use super::waveform::{Capture, Demodulated, Waveform};
use crate::dsp::C32;
use crate::modem::code::BlockCode;
use crate::modem::layout::Layout;
use crate::modem::options::Options;
use crate::modem::quality::{PREVIEW_S, Quality};
use frame::{Frame, Size};
use parameters::Native;

impl Waveform for Native {
    fn body_samples(&self, layout: Layout) -> usize {
        self.format.audio_samples(Size::new(self, layout).symbols)
    }

    /// The bits come block by block; the interleaver then scatters each block over the whole body.
    fn encode(&self, blocks: &[Vec<u8>], layout: Layout, redundancy_version: u8) -> Vec<u8> {
        let (frame, code) = (Frame::new(self, layout), BlockCode::new(layout.bytes_with_crc()));
        blocks.iter().flat_map(|block| frame.sent_bits(&code.encode(block), redundancy_version)).collect()
    }

    fn modulate(&self, channel_bits: &[u8], layout: Layout) -> Vec<C32> {
        let frame = Frame::new(self, layout);
        frame.grid.synthesise(&frame.cells(channel_bits))
    }

    fn demodulate(
        &self,
        capture: &Capture,
        layout: Layout,
        redundancy_version: u8,
        options: &Options,
    ) -> Demodulated {
        self.combine(std::slice::from_ref(capture), layout, redundancy_version, options).unwrap_or_default()
    }

    fn combine(
        &self,
        captures: &[Capture],
        layout: Layout,
        redundancy_version: u8,
        options: &Options,
    ) -> Option<Demodulated> {
        Some(demodulator::demodulate(
            &Frame::new(self, layout),
            captures,
            layout,
            redundancy_version,
            options,
        ))
    }

    fn preview(&self, capture: &Capture, layout: Layout) -> Option<Quality> {
        let (whole, period_s) = (Frame::new(self, layout).grid, self.format.period_s());
        let mut track = Track::from_edge(capture.start as f64, 0.0);
        let end = whole.symbols().min((track.time_at(capture.signal.len() as f64) / period_s) as usize);
        let first = end.saturating_sub((PREVIEW_S / period_s) as usize);
        if end < first + 4 {
            return None;
        }
        track.start = track.index_at(first as f64 * period_s);
        let grid = Grid {
            pilots: whole.pilots[first * self.format.carriers..end * self.format.carriers].to_vec(),
            ..whole
        };
        let track = super::ofdm::synchronise(&capture.signal, &grid, track, track.start).track;
        let mut quality =
            Reception::new(&grid, &capture.signal, &track, &capture.damage, 4).quality(&track, self.qam);
        quality.offset_hz += capture.offset_hz;
        quality.slices.drain(..quality.slices.len().saturating_sub(2));
        Some(quality)
    }
}
