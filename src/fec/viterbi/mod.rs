//! Maximum-likelihood decoding of any terminated convolutional code with up to three outputs and
//! a constraint length of up to 11 (Forney, "The Viterbi algorithm", 1973).
//!
//! Costs are 16-bit integers in eighths of a nat, so that a vector holds many states. A state is
//! the register without its oldest bit: states j and j + half lead to 2j and 2j + 1, which is a
//! *butterfly*. Both kernels work on sixteen butterflies at a time and decide alike, ties included.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod butterflies;
mod portable;
#[cfg(test)]
mod tests;

use butterflies::{Butterflies, Costs};

use super::convolutional::Convolutional;
use super::kernel::Kernel;

const STEPS_PER_NAT: f32 = 8.0;
/// No branch costs more, or less than minus this.
const MAX_COST: f32 = 510.0;

/// A decoder for one code.
#[derive(Clone, Debug)]
pub struct Viterbi {
    code: Convolutional,
    kernel: Kernel,
    trellis: Butterflies,
}

impl Viterbi {
    /// A decoder that uses the fastest kernel this processor has.
    pub fn new(code: Convolutional) -> Self {
        Self::with_kernel(code, Kernel::fastest())
    }

    /// A decoder that uses this kernel.
    pub fn with_kernel(code: Convolutional, kernel: Kernel) -> Self {
        assert!(code.outputs() <= 3 && code.memory() <= 10, "{code:?} is too large for Viterbi decoding");
        Self { trellis: Butterflies::new(&code), code, kernel }
    }

    /// The likeliest data for the LLRs of [`Convolutional::encode`]'s bits.
    pub fn decode(&self, soft: &[f32]) -> Vec<u8> {
        self.decode_costs(&self.costs(soft))
    }

    /// The same from the log-likelihood of every label at every step, for channels that do not
    /// treat a step's bits separately.
    pub fn decode_labels<const LABELS: usize>(&self, likelihoods: &[[f32; LABELS]]) -> Vec<u8> {
        let costs = likelihoods.iter().map(|step| {
            let best = step.iter().copied().fold(f32::MIN, f32::max);
            std::array::from_fn(|label| step.get(label).map_or(0, |value| quantise(best - value, MAX_COST)))
        });
        self.decode_costs(&costs.collect::<Vec<Costs>>())
    }

    /// As a decoder with little memory does it: each bit is read from the best path `depth` steps
    /// after it was sent.
    pub fn decode_with_depth(&self, soft: &[f32], depth: usize) -> Vec<u8> {
        let costs = self.costs(soft);
        let mut leaders = Vec::with_capacity(costs.len());
        let (decisions, paths) =
            portable::forward(&self.trellis, &costs, |paths| leaders.push(cheapest(paths, 1)));
        let mut bits = self.finish(&decisions, &paths);
        let words = self.trellis.words_per_step();
        let mut window = vec![0; depth + 1];
        for (step, (bit, &leader)) in bits.iter_mut().zip(leaders.iter().skip(depth)).enumerate() {
            self.trace_back(&decisions[step * words..][..window.len() * words], leader, &mut window);
            *bit = window[0];
        }
        bits
    }

    fn costs(&self, soft: &[f32]) -> Vec<Costs> {
        self.kernel.run(
            #[inline(always)]
            || match self.code.outputs() {
                1 => bit_costs::<1>(soft),
                2 => bit_costs::<2>(soft),
                _ => bit_costs::<3>(soft),
            },
        )
    }

    fn decode_costs(&self, costs: &[Costs]) -> Vec<u8> {
        let (decisions, paths) = match self.kernel {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: this variant is only made on a processor that has AVX2.
            Kernel::Avx2(_) => unsafe { avx2::forward(&self.trellis, costs) },
            Kernel::Portable => portable::forward(&self.trellis, costs, |_| ()),
        };
        self.finish(&decisions, &paths)
    }

    fn finish(&self, decisions: &[u64], paths: &[i16]) -> Vec<u8> {
        let mut bits = vec![0; decisions.len() / self.trellis.words_per_step()];
        self.trace_back(decisions, cheapest(paths, 1 << self.code.memory()), &mut bits);
        bits.truncate(bits.len().saturating_sub(self.code.memory()));
        bits
    }

    fn trace_back(&self, decisions: &[u64], mut state: usize, bits: &mut [u8]) {
        let half = self.trellis.states / 2;
        let mut step_back = |bit: &mut u8, word: &dyn Fn(usize) -> u64| {
            *bit = state as u8 & 1;
            let from_high = word(state) >> (state % 64) & 1 == 1;
            state = std::hint::select_unpredictable(from_high, state / 2 + half, state / 2);
        };
        // With one word to a step, fetching it need not wait for the state.
        match self.trellis.words_per_step() {
            1 => bits.iter_mut().zip(decisions).rev().for_each(|(bit, &word)| step_back(bit, &|_| word)),
            words => (bits.iter_mut().zip(decisions.chunks_exact(words)).rev())
                .for_each(|(bit, step)| step_back(bit, &|state| step[state / 64])),
        }
    }
}

/// The cheapest of every `stride`-th state.
fn cheapest(paths: &[i16], stride: usize) -> usize {
    (0..paths.len()).step_by(stride).min_by_key(|&state| paths[state]).unwrap_or(0)
}

/// Nats as a cost within ±`limit`.
#[inline(always)]
fn quantise(nats: f32, limit: f32) -> i16 {
    // Adding 1.5·2^23 leaves the rounded value in the low bits, and unlike a cast it vectorises.
    let steps = nats * STEPS_PER_NAT;
    let above = if steps > -limit { steps } else { -limit };
    ((if above < limit { above } else { limit }) + 12_582_912.0).to_bits() as i16
}

/// A label costs the LLRs of its ones.
#[inline(always)]
fn bit_costs<const OUTPUTS: usize>(soft: &[f32]) -> Vec<Costs> {
    let mut steps = vec![0; soft.len()];
    for (step, &nats) in steps.iter_mut().zip(soft) {
        *step = quantise(nats, MAX_COST / OUTPUTS as f32);
    }
    // Four labels are summed at once in a 64-bit word; the bias keeps its fields from borrowing.
    const ONES: [i64; 3] = [0x0001_0000_0001_0000, 0x0001_0001_0000_0000, 0x0001_0001_0001_0001];
    const BIAS: i64 = ONES[2] << 15;
    let mut costs = vec![[0; 8]; soft.len() / OUTPUTS];
    for (costs, step) in costs.iter_mut().zip(steps.as_chunks::<OUTPUTS>().0) {
        for (four, outputs) in costs.as_chunks_mut::<4>().0.iter_mut().zip(2..=OUTPUTS.max(2)) {
            let terms = step.iter().zip(ONES).take(outputs).map(|(&value, ones)| i64::from(value) * ones);
            let word = terms.fold(BIAS, i64::wrapping_add) ^ BIAS;
            *four = [word as i16, (word >> 16) as i16, (word >> 32) as i16, (word >> 48) as i16];
        }
    }
    costs
}
