//! The likeliest bits on a known channel, with each one's LLR and the error event that it stands
//! for: the max-log form of the forward-backward algorithm (Bahl, Cocke, Jelinek and Raviv, 1974).

use super::baseband::NOISE_BANDWIDTH_HZ;
use super::estimator::{BLOCK_BITS, Estimate};
use super::trellis::{MOST_STATES, Pair, Trellis, expected, squared_distance};
use crate::dsp::C32;
use crate::dsp::vector::smaller;
use crate::modem::packet::mode::BAUD;
use crate::modem::packet::soft::{COSTLIEST_EVENT, ErrorEvent, SoftBits};

/// One wrong bit alone turns every later symbol, which the estimator can mistake for the channel
/// turning. The trellis cannot see that, so it is given this cost above the bit's LLR.
const SLIP_COST: f32 = 3.0;
/// An error event is followed for this many bits each way.
const EVENT_REACH: usize = 14;

type StateCosts = [f32; MOST_STATES];

/// The cost of every branch at every bit, and of the best way to each state from the start.
pub struct Lattice<'a> {
    trellis: &'a Trellis,
    branch_costs: Vec<[f32; 2 * MOST_STATES]>,
    forward: Vec<StateCosts>,
    /// The best path's branch at each bit.
    path: Vec<usize>,
}

impl<'a> Lattice<'a> {
    pub fn new(trellis: &'a Trellis, pairs: &[Pair], channel: &[Estimate]) -> Self {
        let mut branch_costs = Vec::with_capacity(pairs.len());
        for (pairs, Estimate { response, noise }) in pairs.chunks(BLOCK_BITS).zip(channel) {
            let mut outputs = [[C32::ZERO; 2]; 2 * MOST_STATES];
            for (output, branch) in outputs.iter_mut().zip(&trellis.branches) {
                *output = expected(response, &branch.window);
            }
            // The noise fills only part of the band that the samples span.
            let scale = NOISE_BANDWIDTH_HZ / (2.0 * BAUD as f32) / noise;
            for &pair in pairs {
                let mut costs = [0.0; 2 * MOST_STATES];
                for (cost, &output) in costs.iter_mut().zip(&outputs) {
                    *cost = scale * squared_distance(pair, output);
                }
                branch_costs.push(costs);
            }
        }
        let mut lattice = Self { trellis, branch_costs, forward: vec![[0.0; _]], path: vec![0; pairs.len()] };
        for bit in 0..pairs.len() {
            let arrivals =
                lattice.normalised(|state, side| lattice.arrival(bit, trellis.entering[state][side]));
            lattice.forward.push(arrivals);
        }
        let mut state = lattice.forward[pairs.len()].iter().position(|&cost| cost == 0.0).unwrap_or(0);
        for bit in (0..pairs.len()).rev() {
            lattice.path[bit] = lattice.best_into(bit, state);
            state = trellis.branches[lattice.path[bit]].from;
        }
        lattice
    }

    /// The best path's branches.
    pub fn path(&self) -> &[usize] {
        &self.path
    }

    pub fn soft_bits(&self) -> SoftBits {
        let (trellis, length) = (self.trellis, self.path.len());
        let mut backward = vec![[0.0; MOST_STATES]; length + 1];
        for bit in (0..length).rev() {
            backward[bit] = self.normalised(|state, value| self.departure(&backward, bit, 2 * state + value));
        }
        let (mut reliability, mut events) = (Vec::with_capacity(length), Vec::new());
        for (bit, &taken) in self.path.iter().enumerate() {
            let through =
                |branch: usize| self.forward[bit][branch / 2] + self.departure(&backward, bit, branch);
            let rivals = (0..trellis.states())
                .map(|state| 2 * state + (taken & 1 ^ 1))
                .map(|branch| (branch, through(branch)));
            let (rival, cost) =
                rivals.fold((0, f32::MAX), |best, other| if other.1 < best.1 { other } else { best });
            let cost = (cost - through(taken)).max(0.0);
            reliability.push(cost);
            if cost < COSTLIEST_EVENT {
                events.push(self.event(&backward, bit, rival, cost));
                events.push(ErrorEvent { first_bit: bit, pattern: 1, cost: cost + SLIP_COST });
            }
        }
        SoftBits::new(self.path.iter().map(|&branch| branch as u8 & 1).collect(), reliability, events)
    }

    /// The bits in which the best path through `rival` differs from the best of all.
    fn event(&self, backward: &[StateCosts], bit: usize, rival: usize, cost: f32) -> ErrorEvent {
        let (branches, origin) = (&self.trellis.branches, bit.saturating_sub(EVENT_REACH));
        let difference = |bit: usize, branch: usize| ((branch ^ self.path[bit]) as u32 & 1) << (bit - origin);
        let (mut pattern, mut earlier, mut later) = (difference(bit, rival), rival, rival);
        for bit in (origin..bit).rev() {
            earlier = self.best_into(bit, branches[earlier].from);
            if earlier == self.path[bit] {
                break;
            }
            pattern |= difference(bit, earlier);
        }
        for bit in bit + 1..self.path.len().min(bit + EVENT_REACH) {
            let zero = 2 * branches[later].to;
            later = zero
                + usize::from(self.departure(backward, bit, zero + 1) < self.departure(backward, bit, zero));
            if later == self.path[bit] {
                break;
            }
            pattern |= difference(bit, later);
        }
        let skipped = pattern.trailing_zeros().min(u32::BITS - 1);
        ErrorEvent { first_bit: bit.min(origin + skipped as usize), pattern: pattern >> skipped, cost }
    }

    #[inline(always)]
    fn arrival(&self, bit: usize, branch: usize) -> f32 {
        self.forward[bit][branch / 2] + self.branch_costs[bit][branch]
    }

    #[inline(always)]
    fn departure(&self, backward: &[StateCosts], bit: usize, branch: usize) -> f32 {
        self.branch_costs[bit][branch] + backward[bit + 1][self.trellis.branches[branch].to]
    }

    fn best_into(&self, bit: usize, state: usize) -> usize {
        let [first, second] = self.trellis.entering[state];
        if self.arrival(bit, second) < self.arrival(bit, first) { second } else { first }
    }

    /// The lesser of each state's two costs, less the least of all.
    #[inline(always)]
    fn normalised(&self, cost_of: impl Fn(usize, usize) -> f32) -> StateCosts {
        let (mut costs, mut least) = ([f32::MAX; MOST_STATES], f32::MAX);
        for (state, cost) in costs.iter_mut().enumerate().take(self.trellis.states()) {
            *cost = smaller(cost_of(state, 0), cost_of(state, 1));
            least = smaller(least, *cost);
        }
        for cost in &mut costs {
            *cost -= least;
        }
        costs
    }
}
