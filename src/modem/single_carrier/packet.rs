//! A serial-tone mode at a fixed rate.

use super::demodulator::demodulate;
use super::frame::{Frame, Part, Shape, divide};
use super::pulse::matched;
use super::reception::{Reception, read};
use super::timing::synchronise;
use crate::dsp::C32;
use crate::modem::code::{BlockCode, SoftBlock};
use crate::modem::layout::Layout;
use crate::modem::options::Options;
use crate::modem::quality::{PREVIEW_S, Quality};
use crate::modem::waveform::{Capture, Demodulated, Waveform};

/// Short codes are weaker, and a short burst meets fewer fades, so every block is sent as if it were this much longer.
const ALLOWANCE_BITS: usize = 120;
const LEAST_PERIODS: usize = 3;

/// The parameters that tell one mode from another.
pub struct Serial {
    /// That of a full burst.
    pub(super) full: Shape,
    pub(super) full_blocks: usize,
    pub(super) full_block_bytes: usize,
    /// How many thousandths more symbols the first block has than the mean, and the last fewer. The
    /// first then decodes soonest, and takes its echoes out of the others.
    pub(super) taper: usize,
}

impl Serial {
    fn shape(&self, layout: Layout) -> Shape {
        let bits = |blocks: usize, bytes: usize| {
            blocks * (8 * (bytes + crate::fec::check::CHECK_BYTES) + ALLOWANCE_BITS)
        };
        let by_rate = (self.full.periods * bits(layout.blocks, layout.block_bytes))
            .div_ceil(bits(self.full_blocks, self.full_block_bytes));
        let by_code = BlockCode::least_sent_bits(layout.bytes_with_crc())
            .div_ceil(self.full.modulation.bits() * self.full.data_per_period());
        Shape { periods: by_rate.max(by_code).max(LEAST_PERIODS), ..self.full }
    }

    fn parts(&self, layout: Layout, redundancy_version: u8) -> Vec<Part> {
        let weight = |block: usize| 1000 + self.taper - 2 * self.taper * block / (layout.blocks - 1).max(1);
        let ranges =
            divide(0..self.shape(layout).data_symbols(), &(0..layout.blocks).map(weight).collect::<Vec<_>>());
        let bits = usize::from(redundancy_version) * self.full.modulation.bits();
        ranges.into_iter().map(|symbols| Part { first_bit: bits * symbols.len(), symbols }).collect()
    }
}

impl Waveform for Serial {
    fn body_samples(&self, layout: Layout) -> usize {
        self.shape(layout).samples()
    }

    fn encode(&self, blocks: &[Vec<u8>], layout: Layout, redundancy_version: u8) -> Vec<u8> {
        let (frame, code) = (Frame::new(self.shape(layout)), BlockCode::new(layout.bytes_with_crc()));
        let parts = self.parts(layout, redundancy_version);
        parts
            .iter()
            .zip(blocks)
            .flat_map(|(part, block)| frame.sent_bits(part, &code.encode(block)))
            .collect()
    }

    fn modulate(&self, channel_bits: &[u8], layout: Layout) -> Vec<C32> {
        Frame::new(self.shape(layout)).synthesise(&self.parts(layout, 0), channel_bits)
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
        let parts = self.parts(layout, redundancy_version);
        let parts = parts.into_iter().map(|part| (part, SoftBlock::blank(layout.bytes_with_crc()))).collect();
        Some(demodulate(Frame::new(self.shape(layout)), captures, parts, options))
    }

    fn symbol_bits(&self) -> Option<usize> {
        Some(self.full.modulation.bits())
    }

    fn preview(&self, capture: &Capture, layout: Layout) -> Option<Quality> {
        preview(self.shape(layout), capture)
    }
}

/// Measures the newest part of a body whose capture stops short.
pub fn preview(shape: Shape, capture: &Capture) -> Option<Quality> {
    let mut plan = Frame::new(shape).plan;
    let step = super::plan::samples_per_symbol(plan.baud);
    let end = plan.symbols().min((capture.signal.len().saturating_sub(capture.start) as f64 / step) as usize);
    let first = end.saturating_sub(plan.symbols_in(PREVIEW_S)) / plan.period * plan.period;
    if end < first + 2 * plan.period {
        return None;
    }
    plan.pilots = plan.pilots[first..end].to_vec();
    let start = capture.start as f64 + first as f64 * step;
    let skipped = (start as usize).saturating_sub(capture.start);
    let damage = capture.damage.clone().moved(skipped, 0.0);
    let (signal, start) =
        (matched(&capture.signal[skipped..], &damage, plan.baud, 0.0), start - skipped as f64);
    let timing = synchronise(&signal.signal, &plan, start, start).swap_remove(0);
    let stretches = read(&plan, &signal, &timing, &damage, 5);
    let mut quality = Reception::new(&plan, stretches).quality(.., &timing);
    quality.offset_hz += capture.offset_hz;
    quality.slices.drain(..quality.slices.len().saturating_sub(2));
    Some(quality)
}
