//! A code's trellis, laid out as both kernels work on it.

use crate::fec::convolutional::Convolutional;

/// What each label would cost at one step.
pub type Costs = [i16; 8];

pub const LANES: usize = 16;
/// The handicap of the states that the encoder did not start in: more than ten branches make up.
pub const UNREACHED: i16 = 12_000;
/// Path costs are brought back to zero this often, which keeps them within 16 bits.
pub const NORMALISE_STEPS: usize = 16;

#[derive(Clone, Debug)]
pub struct Butterflies {
    pub outputs: usize,
    /// At least 32: a shorter code is given taps of zero, so that it fills a vector.
    pub states: usize,
    /// The code is linear, so a branch's label is its lane's plus its group's.
    pub lane_labels: [u8; LANES],
    /// For each group, the branches from low to even, high to even, low to odd and high to odd.
    pub group_labels: Vec<[u8; 4]>,
}

impl Butterflies {
    pub fn new(code: &Convolutional) -> Self {
        let states = (1 << code.memory()).max(2 * LANES);
        let label = |register: usize| code.label(register as u64) as u8;
        let group_labels = (0..states)
            .step_by(2 * LANES)
            .map(|even| [even, even + states, even + 1, even + 1 + states].map(label))
            .collect();
        Self {
            outputs: code.outputs(),
            states,
            lane_labels: std::array::from_fn(|lane| label(2 * lane)),
            group_labels,
        }
    }

    /// Each step has a bit for each state, set if its survivor came from the high half.
    pub fn words_per_step(&self) -> usize {
        self.states.div_ceil(64)
    }
}
