//! One body as far as it has been read: its signal, and what has passed between the signal and the
//! decoder for each block.
//!
//! LLRs kept from a body that fell short were made with most symbols unknown. So the body is kept too,
//! and when later ones bring its blocks near to decoding, it takes part in their turns.

use super::frame::{Frame, Part};
use super::reception::Reception;

/// Names a block from one body to the next: its group, and its place there.
pub type BlockId = (usize, usize);

/// A body's share of a block that has not decoded.
struct Share {
    id: BlockId,
    part: Part,
    /// What the decoder and other bodies say of the bits sent.
    priors: Vec<f32>,
    /// What this body last said of them.
    llrs: Vec<f32>,
    /// Whether the decoder has had more to say since.
    has_news: bool,
}

pub struct Reading {
    frame: Frame,
    pub(super) reception: Reception,
    shares: Vec<Share>,
    /// Whether a block has decoded since the channel was last learnt.
    has_solved_more: bool,
}

impl Reading {
    /// Each part comes with the LLRs that are held of its codeword.
    pub(super) fn new<'a>(
        frame: Frame,
        reception: Reception,
        parts: impl Iterator<Item = (BlockId, Part, &'a [f32])>,
    ) -> Self {
        let share = |(id, part, held): (BlockId, Part, &[f32])| Share {
            priors: frame.spread(&part, held),
            llrs: Vec::new(),
            has_news: false,
            id,
            part,
        };
        Self { shares: parts.map(share).collect(), frame, reception, has_solved_more: false }
    }

    /// Whether nothing in it is still wanted.
    pub fn is_spent(&self) -> bool {
        self.shares.is_empty()
    }

    /// The blocks that it is still wanted for.
    pub fn blocks(&self) -> impl Iterator<Item = BlockId> {
        self.shares.iter().map(|share| share.id)
    }

    /// Gives up the blocks of a group.
    pub fn forget(&mut self, group: usize) {
        self.shares.retain(|share| share.id.0 != group);
    }

    /// Whether the decoder has something to tell the equaliser.
    pub(super) fn has_news(&self) -> bool {
        self.shares.iter().any(|share| share.has_news)
    }

    /// Demaps a block afresh.
    pub(super) fn demap(&mut self, id: BlockId) -> &[f32] {
        let Some(share) = self.shares.iter_mut().find(|share| share.id == id) else { return &[] };
        share.llrs = self.reception.demap(self.frame.places(&share.part), &share.priors);
        share.has_news = false;
        &share.llrs
    }

    /// Adds a block's last LLRs, times `sign`, to those of its codeword.
    pub(super) fn gather(&self, id: BlockId, sign: f32, codeword: &mut [f32]) {
        if let Some(share) = self.shares.iter().find(|share| share.id == id) {
            self.frame.gather(&share.part, share.llrs.iter().map(|llr| sign * llr), codeword);
        }
    }

    /// Takes the codeword of a block that has passed its check, and returns the bits sent here.
    pub(super) fn know(&mut self, id: BlockId, codeword: &[u8]) -> Vec<u8> {
        let Some(index) = self.shares.iter().position(|share| share.id == id) else { return Vec::new() };
        let part = self.shares.remove(index).part;
        let sent = self.frame.sent_bits(&part, codeword);
        self.reception.know(self.frame.places(&part), &self.frame.plan.modulation.map_heard(&sent));
        self.has_solved_more = true;
        sent
    }

    /// Takes what the decoder made of the codeword of one that has not.
    pub(super) fn believe(&mut self, id: BlockId, codeword: &[f32]) {
        let Some(share) = self.shares.iter_mut().find(|share| share.id == id) else { return };
        let all = self.frame.spread(&share.part, codeword);
        share.priors = all.iter().zip(&share.llrs).map(|(all, own)| all - own).collect();
        share.has_news = true;
        self.reception.believe(self.frame.places(&share.part), &share.priors);
    }

    /// Estimates the channel and the symbols again.
    pub(super) fn improve(&mut self) {
        if std::mem::take(&mut self.has_solved_more) {
            self.reception.relearn();
        }
        self.reception.update_channel();
        self.reception.update_symbols();
    }
}
