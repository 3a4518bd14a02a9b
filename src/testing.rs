//! Helpers that the tests of several modules share.

use proptest::test_runner::{Config, RngSeed};

/// A property test's settings: the same `cases` cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Config::default() }
}
