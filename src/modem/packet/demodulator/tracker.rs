//! First decisions, made while the channel, the frequency and the clock are followed outwards from
//! where the signal was sighted. Every path of a Viterbi search keeps its own LMS estimate of the
//! channel (Raheli, Polydoros and Tzou, "Per-survivor processing", 1995).

use std::array::from_fn;
use std::f64::consts::TAU;

use super::baseband::DECIMATION;
use super::trellis::{
    LOOK_AHEAD, MOST_STATES, Pair, Response, TAPS, Trellis, energy, expected, squared_distance,
};
use crate::dsp::C32;
use crate::dsp::interpolate::resample;
use crate::dsp::oscillator::shift;
use crate::dsp::vector::simd_dispatch;
use crate::modem::packet::search::{SAMPLES_PER_BIT, WINDOW_BITS, stripped};

const BIT: f64 = (SAMPLES_PER_BIT / DECIMATION) as f64;
/// The frequency and the clock are corrected once in this many bits.
const BLOCK_BITS: usize = 32;
/// Each run learns the channel on the half of the sighting that the other run will decide.
const TRAINING_BITS: usize = WINDOW_BITS / 2;
/// The share of each error that a block corrects. These follow 5 Hz a second and 3000 ppm.
const FREQUENCY_GAIN: f64 = 0.2;
const TIMING_GAIN: f64 = 0.15;

/// How fast the channel is followed: the LMS steps for its shape, and for its common gain and phase.
#[derive(Clone, Copy, Debug)]
pub struct Agility {
    shape: f32,
    gain: f32,
}

impl Agility {
    /// Tuned on white noise at the threshold, on `poor`, and on `flutter`.
    pub const STEADY: Self = Self { shape: 0.012, gain: 0.06 };
    pub const FADING: Self = Self { shape: 0.06, gain: 0.12 };
    pub const FLUTTER: Self = Self { shape: 0.08, gain: 0.5 };
}

/// One bit of a tracked signal.
#[derive(Clone, Copy)]
pub struct Tracked {
    /// With the frequency offset taken out.
    pub pair: Pair,
    /// Where its symbol is, in samples of the baseband.
    pub at: f64,
    pub turns_per_bit: f32,
    /// The bit that leads into the symbol [`LOOK_AHEAD`] later.
    pub bit: u8,
}

/// The whole baseband, given the place of one symbol with half a sighting on each side of it.
pub fn track(baseband: &[C32], anchor: f64, trellis: &Trellis, agility: Agility) -> Vec<Tracked> {
    let last = (baseband.len() - 1) as f64;
    // Reversed and conjugated, the signal is the same modulation of the reversed bits.
    let mirrored: Vec<C32> = baseband.iter().rev().map(C32::conj).collect();
    let later = run(baseband, anchor, trellis, agility);
    let earlier = run(&mirrored, last - anchor + BIT, trellis, agility);
    let unmirrored = |index: usize| {
        let Tracked { pair: [first, second], at, turns_per_bit, .. } = earlier[index];
        let bit = earlier[index + 1 - 2 * LOOK_AHEAD].bit;
        Tracked { pair: [second.conj(), first.conj()], at: last - at, turns_per_bit, bit }
    };
    (TRAINING_BITS..earlier.len())
        .rev()
        .map(unmirrored)
        .chain(later[TRAINING_BITS..].iter().copied())
        .collect()
}

/// From [`TRAINING_BITS`] before the anchor to the end.
fn run(baseband: &[C32], anchor: f64, trellis: &Trellis, agility: Agility) -> Vec<Tracked> {
    let (mut at, mut bit_length) = (anchor - TRAINING_BITS as f64 * BIT, BIT);
    let (mut turns, mut turns_per_bit) = (0.0, 0.0);
    let (mut tracked, mut survivors) = (Vec::<Tracked>::new(), None);
    while at < baseband.len() as f64 || tracked.len() < TRAINING_BITS {
        let mut samples = resample(baseband, at - bit_length / 4.0, bit_length / 2.0, 2 * BLOCK_BITS);
        shift(&mut samples, -turns_per_bit / 2.0, -turns);
        let pairs = samples.as_chunks::<2>().0;
        let survivors = survivors.get_or_insert_with(|| Survivors::new(trellis, pairs));
        let before = survivors.best_response();
        for &pair in pairs {
            simd_dispatch(
                #[inline(always)]
                || survivors.extend(trellis, pair, agility),
            );
            tracked.push(Tracked { pair, at, turns_per_bit: turns_per_bit as f32, bit: 0 });
            at += bit_length;
        }
        turns += turns_per_bit * BLOCK_BITS as f64;
        if tracked.len() >= TRAINING_BITS {
            let after = survivors.best_response();
            let turned: C32 =
                before.as_flattened().iter().zip(after.as_flattened()).map(|(a, b)| a.conj() * b).sum();
            // A channel that has changed its shape, as in a fade, says little of the frequency.
            let error = turned.im / (0.5 * (energy(&before) + energy(&after)) + f32::MIN_POSITIVE);
            turns_per_bit += FREQUENCY_GAIN * f64::from(error) / TAU / BLOCK_BITS as f64;
            bit_length = BIT * (1.0 + TIMING_GAIN * lateness_bits(&after) / BLOCK_BITS as f64);
        }
    }
    if let Some(survivors) = survivors {
        survivors.trace_back(trellis, &mut tracked);
    }
    tracked.truncate(tracked.partition_point(|bit| bit.at < baseband.len() as f64).max(TRAINING_BITS));
    tracked
}

/// How far after its symbol a sample is taken, for each tap.
fn delay_bits(side: usize, tap: usize) -> f64 {
    LOOK_AHEAD as f64 - tap as f64 + side as f64 / 2.0 - 0.25
}

/// The centre of the response's energy.
fn lateness_bits(response: &Response) -> f64 {
    let moment = |side: usize| {
        (0..TAPS).map(move |tap| delay_bits(side, tap) * f64::from(response[side][tap].norm_sqr()))
    };
    moment(0).chain(moment(1)).sum::<f64>() / f64::from(energy(response) + f32::MIN_POSITIVE)
}

/// The best path into each state.
struct Survivors {
    costs: [f32; MOST_STATES],
    responses: [Response; MOST_STATES],
    /// For each bit, which of its two branches entered each state.
    choices: Vec<u32>,
    best: usize,
}

impl Survivors {
    /// The channel starts as the plain pulse, with the level and phase of the first samples.
    fn new(trellis: &Trellis, pairs: &[Pair]) -> Self {
        let phases = trellis.mode.phases();
        let symbols = || pairs.iter().map(|pair| (pair[0] + pair[1]) / 2.0);
        let level = symbols().map(C32::norm).sum::<f32>() / pairs.len() as f32;
        let phase = symbols().map(|symbol| stripped(symbol, phases)).sum::<C32>().arg() / phases as f32;
        let tap = |side, tap| C32::from_polar(level, phase) * trellis.mode.pulse(delay_bits(side, tap));
        let response: Response = from_fn(|side| from_fn(|index| tap(side, index)));
        Self { costs: [0.0; _], responses: [response; _], choices: Vec::new(), best: 0 }
    }

    fn best_response(&self) -> Response {
        self.responses[self.best]
    }

    #[inline(always)]
    fn extend(&mut self, trellis: &Trellis, pair: Pair, agility: Agility) {
        let (costs, responses, least) = (self.costs, self.responses, self.costs[self.best]);
        let gain_step = agility.gain / (energy(&responses[self.best]) + 1e-30);
        let mut arrivals = [(0.0, [C32::ZERO; 2]); 2 * MOST_STATES];
        for (arrival, branch) in arrivals.iter_mut().zip(&trellis.branches) {
            let expected = expected(&responses[branch.from], &branch.window);
            *arrival = (costs[branch.from] - least + squared_distance(pair, expected), expected);
        }
        let mut choices = 0;
        for (state, entering) in trellis.entering.iter().enumerate() {
            let choice = usize::from(arrivals[entering[1]].0 < arrivals[entering[0]].0);
            choices |= (choice as u32) << state;
            let ((cost, expected), branch) =
                (arrivals[entering[choice]], &trellis.branches[entering[choice]]);
            let errors = [pair[0] - expected[0], pair[1] - expected[1]];
            let change = (errors[0] * expected[0].conj() + errors[1] * expected[1].conj()) * gain_step;
            // Bounded, because the gain's step is far too large when a signal rises out of silence.
            let common = C32::new(1.0 + change.re.clamp(-0.3, 0.3), change.im.clamp(-0.5, 0.5));
            self.costs[state] = cost;
            for ((new, old), error) in
                self.responses[state].iter_mut().zip(&responses[branch.from]).zip(errors)
            {
                for tap in 0..TAPS {
                    new[tap] = old[tap] * common + error * agility.shape * branch.window[tap].conj();
                }
            }
        }
        self.best =
            (0..trellis.states()).min_by(|&a, &b| self.costs[a].total_cmp(&self.costs[b])).unwrap_or(0);
        self.choices.push(choices);
    }

    fn trace_back(&self, trellis: &Trellis, tracked: &mut [Tracked]) {
        let mut state = self.best;
        for (tracked, choices) in tracked.iter_mut().zip(&self.choices).rev() {
            let branch = trellis.entering[state][(choices >> state & 1) as usize];
            (tracked.bit, state) = (branch as u8 & 1, trellis.branches[branch].from);
        }
    }
}
