//! The simulators that random cases run on.
//!
//! A simulator takes far longer to build than a case takes to run, so a batch of consecutive seeds
//! shares a few architectures. The seed alone decides which, so a case can be run again by itself.

use crate::arch::Architecture;
use crate::simulate::engine::{Simulator, Tool};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

/// So many cases take a few times as long as the builds for them.
const SEEDS_PER_BATCH: u64 = 500;

type Batch = Arc<[(Architecture, Simulator)]>;

pub struct Simulators {
    architectures_of_batch: fn(u64) -> Vec<Architecture>,
    built: Mutex<BTreeMap<u64, Batch>>,
}

impl Simulators {
    /// The function gets the number of a batch. The usual seeds are all in batch 0.
    pub fn new(architectures_of_batch: fn(u64) -> Vec<Architecture>) -> Self {
        Self { architectures_of_batch, built: Mutex::default() }
    }

    /// For the cases that run on the model alone.
    pub fn none() -> Self {
        Self::new(|_| Vec::new())
    }

    /// Other threads wait while these are built, since a build uses all cores.
    pub fn for_seed(&self, seed: u64) -> Batch {
        let build = |architecture: Architecture| {
            let simulator = Simulator::new(Tool::Verilator, &architecture).unwrap();
            (architecture, simulator)
        };
        let mut built = self.built.lock().unwrap_or_else(PoisonError::into_inner);
        let batch = built.entry(seed / SEEDS_PER_BATCH).or_insert_with_key(|&batch| {
            (self.architectures_of_batch)(batch).into_iter().map(build).collect()
        });
        Arc::clone(batch)
    }
}
