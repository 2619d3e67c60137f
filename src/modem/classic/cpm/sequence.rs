//! Sequence estimation in fast fading (Moher et al., 1988, sections 2.2 and 2.3). With the right
//! bits taken out, what is left of the signal is the fading, which a linear predictor foresees; so
//! a branch of the trellis costs its squared errors of prediction. LLRs come from the
//! max-log form of the algorithm of Bahl, Cocke, Jelinek and Raviv (1974).

use std::f64::consts::FRAC_PI_2;

use super::n32fm::{LEAD_BITS, TRAIL_BITS, turned_share};
use crate::dsp::C32;
use crate::dsp::filter::sinc;
use crate::dsp::level::{mean, mean_power};
use crate::dsp::vector::{simd_dispatch, smaller};
use crate::fec::bits::{decide, level};
use crate::modem::classic::parts::noise::moving_mean;

const ORDER: usize = 5;
const STATES: usize = 32;
/// A branch is six bits, the newest lowest.
const BRANCHES: usize = 2 * STATES;
/// A branch spans these samples: from the middle of its second bit to that of its fifth.
const SPAN: usize = ORDER + 2;

/// The LLRs of the data bits, from two samples of every bit. A predictor is chosen for
/// slow, fast or very fast fading, and then fitted to the fading that its decisions lay bare.
pub fn detect(samples: &[C32]) -> Vec<f32> {
    const TRIAL_SAMPLES: usize = 1200;
    const MISFIT_HALF_BITS: usize = 16;
    let power = mean_power(samples).max(1e-30);
    let trial = &samples[..samples.len().min(TRIAL_SAMPLES)];
    let surprise = |predictor: Predictor| (mean(&predictor.search(trial).1) * predictor.error, predictor);
    let guesses = [0.02, 0.12, 0.3].map(|bandwidth| surprise(Predictor::for_flat_fading(bandwidth, power)));
    let guess = guesses.iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(&guesses[0].1, |best| &best.1);
    let fitted = Predictor::fit(&autocorrelation(&without_data(samples, &guess.search(samples).0)));
    let (mut soft, costs) = fitted.search(samples);
    // Where even the best sequence fits badly, an echo or a crash is at work.
    let usual = mean(&costs).max(1e-30);
    for (value, cost) in soft[LEAD_BITS..].iter_mut().zip(moving_mean(&costs, MISFIT_HALF_BITS)) {
        *value /= (cost / usual).max(0.5).powi(2);
    }
    soft[LEAD_BITS..soft.len() - TRAIL_BITS].to_vec()
}

/// Two samples for each of the bits but the first and the last, with no fading.
fn modulation(bits: &[u8]) -> Vec<C32> {
    let overhang = turned_share(-1.0) as f32;
    let mut quarters = 0.0;
    let samples = bits.windows(3).flat_map(|near| {
        let start = quarters;
        quarters = (quarters + level(near[1])) % 4.0;
        [start, start + 0.5 * level(near[1]) + overhang * (level(near[2]) - level(near[0]))]
    });
    samples.map(|quarters| C32::cis(FRAC_PI_2 as f32 * quarters)).collect()
}

fn without_data(samples: &[C32], soft: &[f32]) -> Vec<C32> {
    let bits: Vec<u8> = [0].into_iter().chain(soft.iter().map(|&value| decide(value))).chain([0]).collect();
    samples.iter().zip(modulation(&bits)).map(|(sample, sent)| sample * sent.conj()).collect()
}

fn autocorrelation(fading: &[C32]) -> [C32; ORDER + 1] {
    std::array::from_fn(|lag| {
        fading.iter().zip(&fading[lag..]).map(|(early, late)| late * early.conj()).sum::<C32>()
            / fading.len() as f32
    })
}

/// A prediction-error filter, newest sample first, and the power of its error.
struct Predictor {
    taps: [C32; ORDER + 1],
    error: f32,
}

impl Predictor {
    /// For a one-sided fading bandwidth, as a share of the bit rate, at an Eb/N0 of 13 dB.
    fn for_flat_fading(bandwidth: f64, power: f32) -> Self {
        let correlation =
            |lag: usize| if lag == 0 { 1.0 } else { 0.91 * sinc(bandwidth * lag as f64) as f32 };
        Self::fit(&std::array::from_fn(|lag| C32::from(power * correlation(lag))))
    }

    /// Levinson's recursion.
    fn fit(correlations: &[C32; ORDER + 1]) -> Self {
        // A trace of white noise keeps it well conditioned.
        let mut fit = Self { taps: [C32::ZERO; ORDER + 1], error: (1.002 * correlations[0].re).max(1e-30) };
        fit.taps[0] = C32::ONE;
        for order in 1..=ORDER {
            let reflection =
                -(0..order).map(|tap| fit.taps[tap] * correlations[order - tap]).sum::<C32>() / fit.error;
            let before = fit.taps;
            (1..=order).for_each(|tap| fit.taps[tap] += reflection * before[order - tap].conj());
            fit.error *= (1.0 - reflection.norm_sqr()).max(1e-4);
        }
        fit
    }

    /// The cost of every branch at each bit from the fifth to the last, in nats.
    fn branch_costs(&self, samples: &[C32]) -> Vec<[f32; BRANCHES]> {
        // For each of a branch's two errors and each tap: real and imaginary parts, by branch.
        let mut filters = [[[[0.0; BRANCHES]; 2]; ORDER + 1]; 2];
        let sent: [Vec<C32>; BRANCHES] = std::array::from_fn(|branch| {
            modulation(&[5, 4, 3, 2, 1, 0].map(|age| (branch >> age & 1) as u8))
        });
        for (error, filter) in filters.iter_mut().enumerate() {
            for (tap, [re, im]) in filter.iter_mut().enumerate() {
                for (branch, sent) in sent.iter().enumerate() {
                    let weight = self.taps[tap] * sent[1 + error + ORDER - tap].conj() / self.error.sqrt();
                    (re[branch], im[branch]) = (weight.re, weight.im);
                }
            }
        }
        let mut costs = vec![[0.0; BRANCHES]; samples.len() / 2 - LEAD_BITS];
        simd_dispatch(
            #[inline(always)]
            || {
                for (costs, span) in costs.iter_mut().zip(samples[1..].windows(SPAN).step_by(2)) {
                    for (error, filter) in filters.iter().enumerate() {
                        let (mut real, mut imaginary) = ([0.0f32; BRANCHES], [0.0f32; BRANCHES]);
                        for ([re, im], sample) in filter.iter().zip(span[..=error + ORDER].iter().rev()) {
                            for branch in 0..BRANCHES {
                                real[branch] += re[branch] * sample.re - im[branch] * sample.im;
                                imaginary[branch] += re[branch] * sample.im + im[branch] * sample.re;
                            }
                        }
                        for branch in 0..BRANCHES {
                            costs[branch] +=
                                real[branch] * real[branch] + imaginary[branch] * imaginary[branch];
                        }
                    }
                }
            },
        );
        costs
    }

    /// The LLR of every bit, leading ones included, and what each step added to the least cost.
    fn search(&self, samples: &[C32]) -> (Vec<f32>, Vec<f32>) {
        let costs = self.branch_costs(samples);
        let least = |costs: &[f32]| costs.iter().copied().fold(f32::MAX, smaller);
        // The sequence starts with zeros; anything else is made unlikely, but kept finite.
        let mut forward: Vec<[f32; STATES]> =
            vec![std::array::from_fn(|state| if state == 0 { 0.0 } else { 1e3 })];
        let mut added = Vec::with_capacity(costs.len());
        for (step, costs) in costs.iter().enumerate() {
            let through = |branch: usize| forward[step][branch / 2] + costs[branch];
            let next: [f32; STATES] =
                std::array::from_fn(|state| smaller(through(state), through(state + STATES)));
            let best = least(&next);
            added.push(best);
            forward.push(next.map(|cost| cost - best));
        }
        let mut soft = vec![1.0; samples.len() / 2];
        let mut backward = [0.0; STATES];
        for (step, costs) in costs.iter().enumerate().rev() {
            let mut by_bit = [f32::MAX; 2];
            for state in 0..STATES {
                by_bit[state % 2] = smaller(by_bit[state % 2], forward[step + 1][state] + backward[state]);
            }
            soft[step + LEAD_BITS] = by_bit[1] - by_bit[0];
            let through = |branch: usize| costs[branch] + backward[branch % STATES];
            let earlier: [f32; STATES] =
                std::array::from_fn(|state| smaller(through(2 * state), through(2 * state + 1)));
            let best = least(&earlier);
            backward = earlier.map(|cost| cost - best);
        }
        (soft, added)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{complex_gaussian, random};
    use crate::fec::bits::from_number;

    #[test]
    fn llrs_are_those_of_a_search_over_every_sequence() {
        const FREE_BITS: usize = 8;
        let mut random = random(1);
        let predictor = Predictor::for_flat_fading(0.1, 1.0);
        let samples: Vec<C32> =
            (0..2 * (LEAD_BITS + FREE_BITS)).map(|_| complex_gaussian(&mut random)).collect();
        let cost = |bits: &[u8]| {
            let fading: Vec<C32> =
                samples.iter().zip(modulation(bits)).map(|(heard, sent)| heard * sent.conj()).collect();
            let error = |span: &[C32]| {
                span.iter().rev().zip(predictor.taps).map(|(a, b)| a * b).sum::<C32>().norm_sqr()
            };
            fading[1..].windows(ORDER + 1).map(error).sum::<f32>() / predictor.error
        };
        let sequences: Vec<(Vec<u8>, f32)> = (0..1 << FREE_BITS)
            .map(|number| from_number(number, 1 + LEAD_BITS + FREE_BITS).collect::<Vec<u8>>())
            .map(|bits| (bits[1..].to_vec(), cost(&bits)))
            .collect();
        let soft = predictor.search(&samples).0;
        for place in LEAD_BITS..LEAD_BITS + FREE_BITS {
            let best = |bit| {
                sequences.iter().filter(|(bits, _)| bits[place] == bit).map(|s| s.1).fold(f32::MAX, f32::min)
            };
            assert!((soft[place] - (best(1) - best(0))).abs() < 0.01, "{place}");
        }
    }
}
