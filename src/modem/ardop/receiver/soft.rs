//! Soft symbols: the probability of every value of each.

use super::super::block::symbols;
use super::super::format::Keying;
use super::super::margin::Margin;
use crate::dsp::C32;
use crate::dsp::level::arg_max;
use crate::dsp::spectrum::smoothed;

/// No value is taken to be less likely than this, because the model of the noise may be wrong.
const LEAST_CHANCE: f32 = 2e-5;

/// Turns log-likelihoods into probabilities, and returns the log of their sum.
pub fn normalise(scores: &mut [f32]) -> f32 {
    let top = scores.iter().copied().fold(f32::MIN, f32::max);
    scores.iter_mut().for_each(|score| *score = (*score - top).max(-30.0).exp());
    let total: f32 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= total);
    top + total.ln()
}

/// How many times the usual noise each symbol met. `residuals` have a mean of one in steady noise,
/// and each is the mean of `cells` measurements.
pub fn noise_surges(residuals: &[f32], cells: usize) -> Vec<f32> {
    let surge = |mean: f32, count: usize| if mean > 1.0 + 3.5 / (count as f32).sqrt() { mean } else { 1.0 };
    let (near, wide) = (smoothed(residuals, 1), smoothed(residuals, 8));
    let at = |index: usize| {
        surge(residuals[index] / 1.5, cells)
            .max(surge(near[index], 3 * cells))
            .max(surge(wide[index], 12 * cells))
    };
    (0..residuals.len()).map(at).collect()
}

/// What a demodulator makes of a body.
pub struct Demodulated {
    pub symbols: Soft,
    pub margin: Margin,
    pub snr_db: f32,
    /// What is to be added to the header's frequency.
    pub more_hz: f32,
    pub clock_ppm: f32,
    pub constellation: Vec<C32>,
}

/// A run of symbols.
#[derive(Clone, Debug)]
pub struct Soft {
    keying: Keying,
    chances: Vec<f32>,
}

/// A byte's two likeliest values, and their probabilities.
#[derive(Clone, Copy)]
pub struct SoftByte {
    pub values: [u8; 2],
    pub chances: [f32; 2],
}

impl Soft {
    /// `chances` has a weight for each value of each symbol in turn.
    pub fn new(keying: Keying, mut chances: Vec<f32>) -> Self {
        for symbol in chances.chunks_mut(1 << keying.bits()) {
            let total: f32 = symbol.iter().sum();
            symbol.iter_mut().for_each(|chance| *chance = (*chance / total).max(LEAST_CHANCE));
            let total: f32 = symbol.iter().sum();
            symbol.iter_mut().for_each(|chance| *chance /= total);
        }
        Self { keying, chances }
    }

    fn symbols(&self) -> impl Iterator<Item = &[f32]> {
        self.chances.chunks(1 << self.keying.bits())
    }

    /// Equal parts, in order.
    pub fn split(&self, parts: usize) -> impl Iterator<Item = Self> {
        self.chances
            .chunks(self.chances.len() / parts)
            .map(|part| Self { keying: self.keying, chances: part.to_vec() })
    }

    /// What two receptions of the same symbols say together.
    pub fn combined(&self, other: &Self) -> Self {
        Self::new(self.keying, self.chances.iter().zip(&other.chances).map(|(a, b)| a * b).collect())
    }

    /// The log-odds that another reception is of the same symbols and not of unrelated ones.
    pub fn agreement(&self, other: &Self) -> f32 {
        let overlap =
            |(a, b): (&[f32], &[f32])| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>() * a.len() as f32;
        self.symbols().zip(other.symbols()).map(|pair| (0.97 * overlap(pair) + 0.03).ln()).sum()
    }

    /// The symbols of these bytes, known for certain.
    pub fn certain(&self, bytes: &[u8]) -> Self {
        let mut chances = vec![0.0; self.chances.len()];
        for (symbol, value) in
            chances.chunks_mut(1 << self.keying.bits()).zip(symbols(bytes, self.keying.bits()))
        {
            symbol[value] = 1.0;
        }
        Self::new(self.keying, chances)
    }

    /// The improbability of these bytes, in bits.
    pub fn surprise(&self, bytes: &[u8]) -> f32 {
        -self
            .symbols()
            .zip(symbols(bytes, self.keying.bits()))
            .map(|(chances, value)| chances[value].log2())
            .sum::<f32>()
    }

    /// The bytes that the symbols make up.
    pub fn bytes(&self) -> Vec<SoftByte> {
        let count = (self.chances.len() >> self.keying.bits()) * self.keying.bits() / 8;
        (0..count).map(|index| self.byte(8 * index)).collect()
    }

    fn byte(&self, first_bit: usize) -> SoftByte {
        let bits = self.keying.bits();
        // For each symbol in the byte: the change to its second value, and the odds of that.
        let (mut best, mut chance, mut changes, mut odds) = (0, 1.0, [0; 6], [0.0; 6]);
        for (symbol, index) in (first_bit / bits..(first_bit + 8).div_ceil(bits)).zip(1..) {
            // An 8PSK symbol may lie partly in another byte.
            let (from, to) = ((symbol * bits).max(first_bit), ((symbol + 1) * bits).min(first_bit + 8));
            let mut parts = [0.0f32; 16];
            for (value, chance) in self.chances[symbol << bits..][..1 << bits].iter().enumerate() {
                parts[value >> ((symbol + 1) * bits - to) & ((1 << (to - from)) - 1)] += chance;
            }
            let top = arg_max(&parts);
            let top_chance = std::mem::take(&mut parts[top]);
            let (next, place) = (arg_max(&parts), first_bit + 8 - to);
            (best, chance) = (best | top << place, chance * top_chance);
            (changes[index], odds[index]) = ((top ^ next) << place, parts[next] / top_chance);
        }
        let worst = 1 + arg_max(&odds[1..5]);
        let neighbour = if odds[worst - 1] > odds[worst + 1] { worst - 1 } else { worst + 1 };
        // One doubtful phase puts the same doubt on the steps before and after it, and both change together.
        if !matches!(self.keying, Keying::Fsk(_)) && odds[neighbour] > 0.5 * odds[worst] {
            changes[worst] |= changes[neighbour];
            chance *= 1.0 + odds[neighbour];
        }
        SoftByte {
            values: [best as u8, (best ^ changes[worst]) as u8],
            chances: [chance, chance * odds[worst]],
        }
    }
}
