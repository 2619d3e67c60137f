//! When to try each post, and through whom.

use super::envelope::{Envelope, Kind};
use crate::dsp::ms;
use crate::fec::bits::Sequence;
use crate::mac::Callsign;
use crate::mac::roster::Roster;

/// The pause after a failure doubles from the first of these to the second, with up to half more at random.
const PAUSE_SAMPLES: (u64, u64) = (ms(30_000), ms(2 * 3_600_000));
/// The same while an author waits for a receipt, before it sends the post again.
const RECEIPT_SAMPLES: (u64, u64) = (ms(30 * 60_000), ms(6 * 3_600_000));
/// A query is answered within this long by a neighbour, and from beyond two relays.
const QUERY_SAMPLES: [u64; 2] = [ms(8000), ms(70_000)];
/// An addressee that is heard is called within this long, at random; but no sooner after the last try than the pause.
const HEARD_SAMPLES: u64 = ms(8000);
const HEARD_PAUSE_SAMPLES: u64 = ms(20_000);
/// One link carries so many posts at most, so that others get their turn.
const MOST_POSTS_A_LINK: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Waiting,
    /// The way has been asked for: of the neighbours, or of all in reach.
    Asking {
        is_near: bool,
    },
    /// It is in a call or link to this station.
    Sending(Callsign),
    /// This relay has it, and the receipt is awaited.
    Handed(Callsign),
}

pub struct Item {
    pub envelope: Envelope,
    pub bytes: u64,
    pub stage: Stage,
    pub tries: u32,
    /// When it is next tried. That is sooner once its addressee has been heard after `tried_at`.
    pub due: u64,
    tried_at: u64,
    /// How often it has been tried in vain since it was last heard of.
    failures: u32,
}

impl Item {
    fn is_asking(&self) -> bool {
        matches!(self.stage, Stage::Asking { .. })
    }
}

/// What to do next.
#[derive(Debug, PartialEq)]
pub enum Errand {
    /// Ask for the way along this path: the stations passed, and the addressee.
    Ask { path: Vec<Callsign>, is_near: bool },
    /// Call this station, for all that is now [`Stage::Sending`]. It is a guess if nothing says that it is in range.
    Call { next: Callsign, is_guess: bool, tries: u32 },
}

pub struct Outbox {
    pub items: Vec<Item>,
    random: Sequence,
}

impl Outbox {
    pub fn new(seed: u64) -> Self {
        Self { items: Vec::new(), random: Sequence::new(seed) }
    }

    pub fn add(&mut self, envelope: Envelope, bytes: u64, now: u64) {
        self.items.push(Item {
            envelope,
            bytes,
            stage: Stage::Waiting,
            tries: 0,
            due: now,
            tried_at: now,
            failures: 0,
        });
    }

    pub fn find(&self, like: &Envelope, kind: Kind) -> Option<usize> {
        let is_it =
            |other: &Envelope| (other.kind, other.id, other.author()) == (kind, like.id, like.author());
        self.items.iter().position(|item| is_it(&item.envelope))
    }

    /// A station has been heard. One that keeps refusing a post is tried ever less eagerly.
    pub fn handle_heard(&mut self, call: Callsign, now: u64) {
        let due = now + self.random.below(HEARD_SAMPLES as usize) as u64;
        for item in self.items.iter_mut().filter(|item| item.envelope.to == call) {
            let pause = match item.stage {
                Stage::Waiting => HEARD_PAUSE_SAMPLES << item.failures.saturating_sub(3).min(8),
                Stage::Handed(_) => RECEIPT_SAMPLES.0 / 4,
                Stage::Asking { .. } | Stage::Sending(_) => continue,
            };
            item.due = item.due.min(due.max(item.tried_at + pause));
        }
    }

    /// Call it when the station is free.
    pub fn poll(&mut self, roster: &Roster, now: u64) -> Option<Errand> {
        let next_hop = |item: &Item| Some(roster.route(item.envelope.to, &item.envelope.passed(), now)?[0]);
        let is_ready = |item: &&Item| item.due <= now || item.is_asking() && next_hop(item).is_some();
        // One query at a time, so that its answer is not covered by the next.
        let is_asking = self.items.iter().any(|item| item.is_asking());
        let candidates = self.items.iter().filter(|item| !is_asking || item.is_asking());
        let first = candidates.filter(is_ready).min_by_key(|item| item.due)?;
        let (to, known, tries) = (first.envelope.to, next_hop(first), first.tries);
        if known.is_none() && first.stage != (Stage::Asking { is_near: false }) {
            let is_near = !first.is_asking();
            let path = [first.envelope.passed(), vec![to]].concat();
            for item in self
                .items
                .iter_mut()
                .filter(|item| item.envelope.to == to && (item.due <= now || item.stage == Stage::Waiting))
            {
                (item.stage, item.due) =
                    (Stage::Asking { is_near }, now + QUERY_SAMPLES[usize::from(!is_near)]);
            }
            return Some(Errand::Ask { path, is_near });
        }
        let next = known.unwrap_or(to);
        let goes_too = |item: &&mut Item| {
            (item.due <= now || !matches!(item.stage, Stage::Handed(_)))
                && (item.envelope.to == next || next_hop(item) == Some(next))
        };
        self.items.sort_by_key(|item| (!item.is_asking(), item.due));
        for item in self.items.iter_mut().filter(goes_too).take(MOST_POSTS_A_LINK) {
            (item.stage, item.tries) = (Stage::Sending(next), item.tries + 1);
        }
        self.items.iter_mut().filter(|item| item.is_asking()).for_each(|item| item.stage = Stage::Waiting);
        Some(Errand::Call { next, is_guess: known.is_none(), tries })
    }

    /// A relay has taken the author's own post.
    pub fn hand_over(&mut self, index: usize, relay: Callsign, now: u64) {
        self.put_off(index, Stage::Handed(relay), RECEIPT_SAMPLES, now);
    }

    /// It was not delivered. `counts` is false if it was not really tried.
    pub fn fail(&mut self, index: usize, counts: bool, now: u64) {
        self.put_off(
            index,
            Stage::Waiting,
            if counts { PAUSE_SAMPLES } else { (PAUSE_SAMPLES.0 / 3, PAUSE_SAMPLES.0) },
            now,
        );
        self.items[index].failures -= u32::from(!counts);
    }

    fn put_off(&mut self, index: usize, stage: Stage, (least, most): (u64, u64), now: u64) {
        let item = &mut self.items[index];
        let pause = (least << item.failures.min(16)).min(most);
        let due = now + pause + self.random.below(pause as usize / 2) as u64;
        (item.stage, item.due, item.tried_at, item.failures) = (stage, due, now, item.failures + 1);
    }
}
