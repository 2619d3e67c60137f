//! Combines repeats. A frame is sent again unchanged until it is acknowledged, so blocks that were
//! read are kept, and the soft values of the others are multiplied together.

use super::super::frame::Header;
use super::list::Decoded;
use super::soft::Soft;

/// A frame is not repeated after a longer silence than this.
const KEPT_S: f64 = 36.0;
/// The log-odds that a frame must have of being a repeat, and that none of its blocks may fall under.
const LEAST_AGREEMENT: f32 = 8.0;
const WORST_BLOCK_AGREEMENT: f32 = -4.0;

/// A block as it stands.
#[derive(Clone)]
pub struct Block {
    pub soft: Soft,
    pub decoded: Option<Decoded>,
}

/// The last frame that was not read whole.
#[derive(Default)]
pub struct Memory(Option<(Header, f64, Vec<Block>)>);

impl Memory {
    /// Forgets it.
    pub fn clear(&mut self) {
        self.0 = None;
    }

    /// Completes `blocks` from earlier copies, if they are of the same frame, and keeps them if some
    /// are still missing. Returns whether an earlier copy was used.
    pub fn combine(
        &mut self,
        header: Header,
        time_s: f64,
        blocks: &mut [Block],
        decode: impl Fn(&Soft) -> Option<Decoded>,
    ) -> bool {
        let is_whole = |blocks: &[Block]| blocks.iter().all(|block| block.decoded.is_some());
        let earlier = self.0.take().filter(|(kept, then_s, earlier)| {
            !is_whole(blocks) && *kept == header && time_s - then_s < KEPT_S && is_repeat(earlier, blocks)
        });
        let is_combined = earlier.is_some();
        for (block, old) in blocks.iter_mut().zip(earlier.into_iter().flat_map(|earlier| earlier.2)) {
            if block.decoded.is_none() {
                block.soft = block.soft.combined(&old.soft);
                block.decoded = old.decoded.or_else(|| decode(&block.soft));
            }
        }
        if !is_whole(blocks) {
            self.0 = Some((header, time_s, blocks.to_vec()));
        }
        is_combined
    }
}

/// A listener that missed a frame hears two of the same type in a row, so the header does not settle it.
fn is_repeat(earlier: &[Block], now: &[Block]) -> bool {
    let best = |block: &Block| match &block.decoded {
        Some(decoded) => block.soft.certain(&decoded.word),
        None => block.soft.clone(),
    };
    let agreement = |(old, new): (&Block, &Block)| match (&old.decoded, &new.decoded) {
        (Some(old), Some(new)) if old.word != new.word => f32::MIN,
        _ => best(old).agreement(&best(new)),
    };
    let each: Vec<f32> = earlier.iter().zip(now).map(agreement).collect();
    each.iter().all(|&odds| odds > WORST_BLOCK_AGREEMENT) && each.iter().sum::<f32>() > LEAST_AGREEMENT
}
