//! The noise in each sample: a floor that may change slowly, as it does behind an AGC, and static
//! crashes over it.
//!
//! A residual r has the variance σ² + I, where I leaks from the symbols that are not known. The
//! likeliest σ² is the mean of |r|² − I under the weights 1/(σ² + I)². Its changes through time are
//! believed as far as they exceed chance (empirical Bayes: Efron and Morris, 1973).

use crate::dsp::level::mean;
use crate::dsp::spectrum::smoothed;

/// The floor is averaged over about this long, twice.
const SMOOTHING_S: f32 = 0.3;
/// A crash is sought in the mean of this long a time, and its power dies away in about as long.
const CRASH_S: f32 = 0.003;
/// The least Chernoff exponent of a crash: noise passes it about once a minute.
const LEAST_SURPRISE: f32 = 11.0;
/// With this many crashes a second blanked, less proof is needed. Tuned on `summer-night`.
const STORMY_CRASHES_PER_S: f32 = 0.5;
const STORMY_SURPRISE: f32 = 4.0;
/// The blanker lets go once a crash is down to about this share of the mean power.
const TAIL: f32 = 0.7;
/// In one step the floor falls to no less than this share; the leak is only known so well.
const STEEPEST_FALL: f32 = 0.25;
/// The samples have unit mean power, and `f32` resolves little under this.
const LEAST_FLOOR: f32 = 1e-5;

/// A sample with less than this left by the blanker is not used.
const LEAST_INTACT: f32 = 0.9;
/// A floor whose logarithm has this variance is not known at all.
const MOST_CHANCE: f32 = 1.0;
/// The variance of such a sample.
const BLANKED: f32 = 1e6;

pub struct Noise {
    /// For each slot.
    pub floors: Vec<f32>,
    /// For each sample, the floor and any crash.
    pub variances: Vec<f32>,
    /// The samples that were blanked, wholly or in part.
    is_blanked: Vec<bool>,
    slot: usize,
    rate_hz: f32,
}

impl Noise {
    /// Before anything is known, all the power may be noise.
    pub fn new(powers: &[f32], intact: &[f32], slot: usize, rate_hz: f32) -> Self {
        let is_blanked: Vec<bool> = intact.iter().map(|&share| share < LEAST_INTACT).collect();
        let mut noise = Self { floors: Vec::new(), variances: Vec::new(), is_blanked, slot, rate_hz };
        let by_slot = |values: &[f32]| noise.smooth(&values.chunks(slot).map(mean).collect::<Vec<_>>());
        // Where all is blanked, the floor is taken for the mean power.
        noise.floors = by_slot(powers)
            .iter()
            .zip(by_slot(intact))
            .map(|(sum, count)| ((sum + 1e-3) / (count + 1e-3)).max(LEAST_FLOOR))
            .collect();
        noise.find_crashes(powers, &vec![0.0; powers.len()]);
        noise
    }

    fn reach(&self) -> usize {
        (SMOOTHING_S / 2.0 * self.rate_hz) as usize / self.slot
    }

    fn smooth(&self, values: &[f32]) -> Vec<f32> {
        smoothed(&smoothed(values, self.reach()), self.reach())
    }

    /// Takes the residual's powers and the leak. So many unknowns were fitted to the same samples.
    pub fn update(&mut self, powers: &[f32], leak: &[f32], unknowns: f32) {
        self.find_crashes(powers, leak);
        let (mut excess, mut weights, mut looks) = (Vec::new(), Vec::new(), 0.0);
        for (index, &floor) in self.floors.iter().enumerate() {
            let (mut sum, mut total) = (0.0, 1e-12);
            for sample in index * self.slot..powers.len().min((index + 1) * self.slot) {
                let precision = f32::from(self.variances[sample] == floor) / (floor + leak[sample]);
                sum += precision * precision * (powers[sample] - leak[sample]);
                total += precision * precision;
                looks += precision * floor;
            }
            excess.push(sum);
            weights.push(total);
        }
        let overfit = 1.0 / (1.0 - unknowns / looks.max(1.0)).max(0.6);
        let (excess, weights) = (self.smooth(&excess), self.smooth(&weights));
        let local: Vec<f32> = (excess.iter().zip(&weights).zip(&self.floors))
            .map(|((excess, weight), floor)| {
                (overfit * excess / weight).max(STEEPEST_FALL * floor).max(LEAST_FLOOR).ln()
            })
            .collect();
        // Smoothing twice averages about three reaches of slots.
        let chance = |index: usize| {
            (1.0 / (weights[index] * self.floors[index].powi(2) * (3 * self.reach() + 1) as f32))
                .min(MOST_CHANCE)
        };
        // Slots that tell nothing, being blanked, are left out.
        let telling = || (0..local.len()).filter(|&index| chance(index) < MOST_CHANCE);
        if telling().next().is_none() {
            return;
        }
        let usual = mean(&telling().map(|index| local[index]).collect::<Vec<_>>());
        let spread =
            mean(&telling().map(|index| (local[index] - usual).powi(2) - chance(index)).collect::<Vec<_>>())
                .max(0.0);
        self.floors = (0..local.len())
            .map(|index| {
                let belief =
                    if chance(index) < MOST_CHANCE { spread / (spread + chance(index)) } else { 0.0 };
                // The mean of a logarithm is low by half its variance.
                (usual + belief * (local[index] - usual) + 0.5 * chance(index).min(0.3)).exp()
            })
            .collect();
        self.find_crashes(powers, leak);
    }

    /// Counts so many samples after each blanked one as blanked too.
    pub fn blank_after(&mut self, samples: usize) {
        let before = self.is_blanked.clone();
        for lag in 1..=samples.min(before.len()) {
            self.is_blanked[lag..].iter_mut().zip(&before).for_each(|(own, before)| *own |= before);
        }
    }

    /// Whether most of a slot was blanked.
    pub fn is_slot_blanked(&self, slot: usize) -> bool {
        let own = self.is_blanked.iter().skip(slot * self.slot).take(self.slot);
        2 * own.filter(|&&is_blanked| is_blanked).count() > self.slot
    }

    /// Whether the blanker is busy. Then lesser crashes are common too.
    pub fn is_stormy(&self) -> bool {
        let crashes = self.is_blanked.windows(2).filter(|pair| pair[1] && !pair[0]).count() as f32;
        crashes > 1.0 + STORMY_CRASHES_PER_S * self.is_blanked.len() as f32 / self.rate_hz
    }

    pub fn find_crashes(&mut self, powers: &[f32], leak: &[f32]) {
        let reach = (CRASH_S / 2.0 * self.rate_hz).round() as usize;
        let (looks, decay) = ((2 * reach + 1) as f32, (-1.0 / (CRASH_S * self.rate_hz)).exp());
        let surprise = if self.is_stormy() { STORMY_SURPRISE } else { LEAST_SURPRISE };
        let gate = (0..4).fold(1.0, |ratio: f32, _| 1.0 + ratio.ln() + surprise / looks);
        self.variances = self
            .floors
            .iter()
            .flat_map(|&floor| std::iter::repeat_n(floor, self.slot))
            .take(powers.len())
            .collect();
        let ratios: Vec<f32> = (powers.iter().zip(leak).zip(&self.variances))
            .map(|((power, leak), floor)| power / (floor + leak))
            .collect();
        let mut crash = 0.0f32;
        for (sample, ratio) in smoothed(&ratios, reach).into_iter().enumerate() {
            let floor = self.variances[sample];
            crash *= decay;
            if ratio > gate {
                crash = crash.max((ratio - 1.0) * (floor + leak[sample]));
            }
            if self.is_blanked[sample] {
                (crash, self.variances[sample]) = (TAIL, BLANKED);
            } else if crash > 0.2 * floor {
                self.variances[sample] += crash;
            }
        }
    }
}
