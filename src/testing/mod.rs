//! What the unit tests share.

use proptest::test_runner::{Config, RngSeed};

use crate::fec::bits::Sequence;

/// Settings for a property test that tries the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Bytes that do not compress.
pub fn random_bytes(count: usize, seed: u64) -> Vec<u8> {
    let mut sequence = Sequence::new(seed);
    (0..count).map(|_| sequence.word() as u8).collect()
}
