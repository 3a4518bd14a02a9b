//! Helpers that the tests of several modules share.

pub mod c;
pub mod faults;
mod flow;
mod jobs;

pub use flow::{Flow, OnePass, instantiate_nest, verified};
pub use jobs::{Prepared, ProgramFlow};

use crate::arch::Architecture;
use crate::base::error::Text;
use crate::front::lang::{self, Loop};
use proptest::test_runner::{Config, RngSeed};

/// A property test's settings: the same `cases` cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Config::default() }
}

/// One of the files in `examples/`.
pub fn example_text(name: &str) -> String {
    std::fs::read_to_string(format!("{}/examples/{name}.loop", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// One of those that have one nest.
pub fn example(name: &str) -> Loop {
    lang::check(&Text::new(format!("{name}.loop"), example_text(name))).unwrap()
}

/// The architecture of `examples/lean.toml`.
pub fn lean() -> Architecture {
    architecture(include_str!("../../examples/lean.toml"))
}

/// A built-in architecture by its name, or else the one that this TOML text describes.
pub fn architecture(text: &str) -> Architecture {
    Architecture::built_in(text)
        .unwrap_or_else(|| Architecture::parse(&Text::new("test", text)).unwrap())
}
