//! The record of a choice that was considered, for `--explain`.

use crate::base::error::Error;
use crate::poly::Vector;

#[derive(Clone, Debug)]
pub struct Trial {
    /// The mapping's position among those of its nest.
    pub mapping: usize,
    /// Rows and columns of tiles.
    pub tiles: [u32; 2],
    /// The size of a block per iterator in scan order, if the nest runs in passes. The cycles are
    /// then an estimate of the total.
    pub blocks: Option<Vector>,
    pub outcome: Outcome,
}

#[derive(Clone, Debug)]
pub enum Outcome {
    /// It has been instantiated, and takes this many cycles.
    Fits(u64),
    /// It has not been instantiated, because it would take about this many cycles and another
    /// choice is faster.
    Slower(u64),
    /// The hardware cannot hold it.
    Stopped(Error),
    /// Its budget of effort ran out before it was known whether it fits.
    OutOfEffort,
}

impl Outcome {
    pub fn of_error(error: Error) -> Self {
        if error.is_out_of_effort() { Self::OutOfEffort } else { Self::Stopped(error) }
    }
}

impl Trial {
    pub fn new(mapping: usize, tiles: [u32; 2], outcome: Outcome) -> Self {
        Self { mapping, tiles, blocks: None, outcome }
    }
}
