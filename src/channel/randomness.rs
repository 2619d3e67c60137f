//! Seeded random values.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::dsp::C32;

/// The generator behind every simulation.
pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// The generator for a seed.
pub fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// A Gaussian value of unit variance.
pub fn gaussian(random: &mut Random) -> f32 {
    random.sample(StandardNormal)
}

/// A complex Gaussian value of unit power.
pub fn complex_gaussian(random: &mut Random) -> C32 {
    C32::new(gaussian(random), gaussian(random)) * std::f32::consts::FRAC_1_SQRT_2
}

/// So many random bits.
pub fn random_bits(random: &mut Random, count: usize) -> Vec<u8> {
    (0..count).map(|_| u8::from(random.random::<bool>())).collect()
}
