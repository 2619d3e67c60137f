//! The signal model. Each bit is sampled twice, a quarter of a bit to each side of its symbol, and
//!
//! ```text
//! y[k][p] = Σ g[p][j] · c[k + j − 2] + noise,   j = 0..5
//! ```
//!
//! where c is the symbol's phasor and g holds the pulse, the timing and every echo. A state is the
//! last four symbols: the phase of the newest, and the three bits between them.

use std::array::from_fn;
use std::f32::consts::TAU;

use crate::dsp::C32;
use crate::modem::packet::mode::PacketMode;

/// Enough for echoes up to about 7 ms.
pub const TAPS: usize = 5;
/// How many symbols the newest is ahead of the one being sampled.
pub const LOOK_AHEAD: usize = TAPS / 2;
const STATE_BITS: usize = TAPS - 2;
pub const MOST_STATES: usize = 3 << STATE_BITS;

/// The two samples of one bit.
pub type Pair = [C32; 2];
/// The channel's response at each of them.
pub type Response = [[C32; TAPS]; 2];
/// The symbols that a pair depends on, oldest first.
pub type Window = [C32; TAPS];

/// One bit's way from a state to the next.
#[derive(Clone, Copy)]
pub struct Branch {
    pub from: usize,
    pub to: usize,
    pub window: Window,
}

pub struct Trellis {
    pub mode: PacketMode,
    /// Branch 2s + b leaves state s with bit b.
    pub branches: Vec<Branch>,
    /// The two branches that enter each state.
    pub entering: Vec<[usize; 2]>,
}

impl Trellis {
    pub fn new(mode: PacketMode) -> Self {
        let (phases, mask) = (mode.phases(), (1 << STATE_BITS) - 1);
        let branch = |index: usize| {
            let step = |age: usize| mode.step((index >> age & 1) as u8);
            let newest = ((index >> (STATE_BITS + 1)) + step(0)) % phases;
            let phase = |tap: usize| newest + TAPS * phases - (0..TAPS - 1 - tap).map(step).sum::<usize>();
            let window = from_fn(|tap| C32::cis(TAU * (phase(tap) % phases) as f32 / phases as f32));
            Branch { from: index >> 1, to: newest << STATE_BITS | index & mask, window }
        };
        let branches: Vec<Branch> = (0..phases << (STATE_BITS + 1)).map(branch).collect();
        let entering = |state: usize| {
            let mut found = (0..branches.len()).filter(|&index| branches[index].to == state);
            from_fn(|_| found.next().expect("two branches enter each state"))
        };
        Self { mode, entering: (0..branches.len() / 2).map(entering).collect(), branches }
    }

    pub fn states(&self) -> usize {
        self.entering.len()
    }

    /// The window at each bit, when bit k leads into symbol k + [`LOOK_AHEAD`].
    pub fn windows(&self, bits: &[u8]) -> Vec<Window> {
        let follow = |state: &mut usize, &bit: &u8| {
            let branch = &self.branches[2 * *state + usize::from(bit)];
            *state = branch.to;
            Some(branch.window)
        };
        bits.iter().scan(0, follow).collect()
    }
}

/// What the channel makes of these symbols.
#[inline(always)]
pub fn expected(response: &Response, window: &Window) -> Pair {
    let mut pair = [C32::ZERO; 2];
    for tap in 0..TAPS {
        pair[0] += response[0][tap] * window[tap];
        pair[1] += response[1][tap] * window[tap];
    }
    pair
}

#[inline(always)]
pub fn squared_distance(a: Pair, b: Pair) -> f32 {
    (a[0] - b[0]).norm_sqr() + (a[1] - b[1]).norm_sqr()
}

pub fn energy(response: &Response) -> f32 {
    response.as_flattened().iter().map(C32::norm_sqr).sum()
}
