//! Adds the LLRs of a repeated block to those of the one that failed (Chase, "Code combining", 1985).

use super::frame::Receipt;
use crate::modem::{Block, Received};

/// The most sums that a listener tries for one burst.
const MOST_GUESSES: usize = 32;

/// The blocks of the last burst that its receipt leaves out.
#[derive(Default)]
pub struct LeftOut {
    blocks: Vec<Block>,
    block_bytes: usize,
}

impl LeftOut {
    /// What is left of a burst of which some blocks were taken, and the bits of its receipt.
    pub fn of(blocks: Vec<Block>, is_taken: impl Fn(usize) -> bool, block_bytes: usize) -> (Self, u8) {
        let failed = (0..blocks.len()).filter(|&index| !is_taken(index));
        let bits = failed.fold(Receipt::all_bits(blocks.len()), |bits, index| bits & !(1 << (index % 8)));
        let left_out = blocks.into_iter().enumerate().filter(|(index, _)| !Receipt::covers(bits, *index));
        (Self { blocks: left_out.map(|(_, block)| block).collect(), block_bytes }, bits)
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    /// A burst's blocks, and how many of them a sum has saved. A repeat holds exactly the blocks that
    /// were left out. A fresh burst usually starts with them, so their sum is tried there too, but not kept.
    pub fn combine(&self, burst: &Received) -> (Vec<Block>, u64) {
        let (header, mut blocks, mut saved) = (burst.announcement, burst.blocks.clone(), 0);
        let is_repeat = header.redundancy_version != 0 && self.blocks.len() == blocks.len();
        let held = self.blocks.iter().filter(|_| self.block_bytes == header.layout.block_bytes).cloned();
        for (block, held) in blocks.iter_mut().zip(held) {
            match (&*block, held) {
                (Block::Good { .. }, _) => {}
                (Block::Failed(Some(new)), Block::Failed(Some(mut sum))) => {
                    sum.absorb(new);
                    if let Some(data) = sum.decode() {
                        saved += 1;
                        *block = Block::Good { data, corrected: true };
                    } else if is_repeat {
                        *block = Block::Failed(Some(sum));
                    }
                }
                (_, held) if is_repeat => *block = held,
                _ => {}
            }
        }
        (blocks, saved)
    }

    /// The same for a listener. It has lost other blocks than the addressee, so it tries every pair.
    pub fn guess(&self, burst: &Received) -> Vec<Block> {
        let (mut blocks, mut guesses) = (self.combine(burst).0, 0..MOST_GUESSES);
        let fits = self.block_bytes == burst.announcement.layout.block_bytes;
        for (block, heard) in blocks.iter_mut().zip(&burst.blocks).filter(|(block, _)| block.data().is_none())
        {
            let sum = |held: &Block| match (held, heard) {
                (Block::Failed(Some(held)), Block::Failed(Some(new))) if fits && guesses.next().is_some() => {
                    let mut sum = held.clone();
                    sum.absorb(new);
                    sum.decode()
                }
                _ => None,
            };
            if let Some(data) = self.blocks.iter().find_map(sum) {
                *block = Block::Good { data, corrected: true };
            }
        }
        blocks
    }
}
