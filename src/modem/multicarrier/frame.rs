//! Where everything lies in a native body: pilots, and each block's bits spread over all of it.

use super::parameters::Native;
use crate::dsp::C32;
use crate::fec::bits::{Sequence, level};
use crate::modem::code::BlockCode;
use crate::modem::layout::Layout;
use crate::modem::ofdm::Grid;
use crate::modem::ofdm::qam::Qam;

/// Short codes are weaker, so every block is sent as if it were this much longer.
const ALLOWANCE_BITS: usize = 40;
/// Fewer pilots than this cannot show a channel.
const LEAST_PILOTS: usize = 48;

/// The size of a body.
pub struct Size {
    pub symbols: usize,
    block_cells: usize,
}

impl Size {
    pub fn new(mode: &Native, layout: Layout) -> Self {
        let by_rate =
            (1000 * (8 * layout.bytes_with_crc() + ALLOWANCE_BITS)).div_ceil(mode.millibits_per_cell);
        let by_code = BlockCode::least_sent_bits(layout.bytes_with_crc()).div_ceil(mode.qam.bits_per_cell());
        let data = layout.blocks * by_rate.max(by_code);
        let pilots = data.div_ceil(mode.cells_per_pilot - 1).max(LEAST_PILOTS);
        let symbols = (data + pilots).div_ceil(mode.format.carriers);
        Self { symbols, block_cells: (symbols * mode.format.carriers - pilots) / layout.blocks }
    }
}

pub struct Frame {
    pub grid: Grid,
    pub qam: Qam,
    /// The data cells, block after block.
    places: Vec<u32>,
    block_cells: usize,
    /// One bit for each that a block is sent as.
    scrambler: Vec<u8>,
}

impl Frame {
    pub fn new(mode: &Native, layout: Layout) -> Self {
        let Size { symbols, block_cells } = Size::new(mode, layout);
        let cells = symbols * mode.format.carriers;
        let count = cells - block_cells * layout.blocks;
        let mut sequence = Sequence::new(cells as u64);
        // One pilot anywhere in each equal stretch: even, yet with no pattern for a channel to hide in.
        let pilot_places: Vec<usize> = (0..count)
            .map(|pilot| (pilot * cells / count, (pilot + 1) * cells / count))
            .map(|(first, end)| first + sequence.below(end - first))
            .collect();
        let values = Qam::Qpsk.map(&(0..2 * count).map(|_| sequence.bit()).collect::<Vec<u8>>());
        let mut pilots = vec![C32::ZERO; cells];
        pilot_places.iter().zip(values).for_each(|(&place, value)| pilots[place] = value);
        let mut places: Vec<u32> =
            (0..cells as u32).filter(|&place| pilots[place as usize] == C32::ZERO).collect();
        sequence.shuffle(&mut places);
        let scrambler = (0..block_cells * mode.qam.bits_per_cell()).map(|_| sequence.bit()).collect();
        Self {
            grid: Grid { format: mode.format, pilots, clip_db: mode.clip_db },
            qam: mode.qam,
            places,
            block_cells,
            scrambler,
        }
    }

    /// The cells of each block.
    pub fn blocks(&self) -> impl Iterator<Item = &[u32]> {
        self.places.chunks(self.block_cells)
    }

    /// For each bit that a block is sent as, its place in the codeword and its scrambling bit.
    /// Each redundancy goes on round the codeword from where the last one stopped.
    fn sources(&self, codeword_bits: usize, redundancy_version: u8) -> impl Iterator<Item = (usize, u8)> {
        let first = usize::from(redundancy_version) * self.scrambler.len() % codeword_bits;
        (first..codeword_bits).chain((0..codeword_bits).cycle()).zip(self.scrambler.iter().copied())
    }

    /// The bits that a codeword is sent as.
    pub fn sent_bits(&self, codeword: &[u8], redundancy_version: u8) -> Vec<u8> {
        self.sources(codeword.len(), redundancy_version)
            .map(|(source, flip)| codeword[source] ^ flip)
            .collect()
    }

    /// The same for LLRs.
    pub fn spread(&self, codeword: &[f32], redundancy_version: u8) -> Vec<f32> {
        self.sources(codeword.len(), redundancy_version)
            .map(|(source, flip)| codeword[source] * level(flip))
            .collect()
    }

    /// Adds the LLRs of the bits sent to those of the codeword.
    pub fn gather(&self, soft: &[f32], codeword: &mut [f32], redundancy_version: u8) {
        self.sources(codeword.len(), redundancy_version)
            .zip(soft)
            .for_each(|((source, flip), soft)| codeword[source] += soft * level(flip));
    }

    /// Every cell, given the bits that the blocks are sent as, end to end.
    pub fn cells(&self, bits: &[u8]) -> Vec<C32> {
        self.grid
            .filled(&self.places, bits.chunks(self.scrambler.len()).flat_map(|block| self.qam.map(block)))
    }
}
