//! What the host needs beside the hardware's settings: the arrays, where their
//! elements go, and the figures of the run.

use crate::base::effort;
use crate::base::error::{Error, Result};
use crate::data::{Array, Direction};
use crate::poly::{Affine, Polyhedron};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Far more than walking any placement that fits a bank takes.
const PLACEMENT_EFFORT: u64 = 10 * effort::SECOND;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct HostPlan {
    pub name: String,
    pub parameters: Vec<(String, i64)>,
    pub arrays: Vec<Array>,
    pub placements: Vec<Placement>,
    pub initiation_interval: u32,
    /// One per iterator, in the source's order.
    pub tile_sizes: Vec<i64>,
    pub processor_classes: u32,
    pub control_signals: u32,
    pub predicted_cycles: u32,
}

/// For every point `x` from 0 up to `extents` at which all `constraints` are
/// non-negative, word `address(x)` of the bank holds `array[index(x)]`.
///
/// A job's `.tcb` file holds its fields by position.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Placement {
    pub array: usize,
    /// `In` is written to the bank before the run, and `Out` is read from it afterwards.
    pub direction: Direction,
    pub bank: u32,
    pub extents: Vec<i64>,
    pub constraints: Vec<Affine>,
    pub address: Affine,
    pub index: Vec<Affine>,
}

/// One word that the host puts into a bank or takes from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WordTransfer {
    pub array: usize,
    /// Row-major.
    pub element: usize,
    pub bank: u32,
    pub address: u32,
}

impl HostPlan {
    /// Finds an array that is not an input, but whose initial zeros the pass reads. The transfer
    /// plan of a single pass sends only inputs, so it cannot serve such a pass.
    pub fn array_read_as_zeros(&self) -> Option<&Array> {
        let sent = self.placements.iter().filter(|placement| placement.direction == Direction::In);
        sent.map(|placement| &self.arrays[placement.array]).find(|array| !array.role.is_input())
    }

    /// Cycles after which a run counts as hung. A program written by hand may predict none.
    pub fn time_limit(&self) -> u32 {
        match self.predicted_cycles {
            0 => 1 << 20,
            cycles => cycles.saturating_mul(2).saturating_add(1000),
        }
    }

    pub(super) fn transfers(
        &self,
        direction: Direction,
        bank_depth: u32,
    ) -> Result<Vec<WordTransfer>> {
        let (mut transfers, mut used) = (Vec::new(), BTreeMap::<u32, u32>::new());
        for placement in self.placements.iter().filter(|p| p.direction == direction) {
            let &Placement { array, bank, .. } = placement;
            let unsound = || {
                let name = &self.arrays[array].name;
                let message =
                    format!("the placement of {name} in bank {bank} leaves the array or the bank");
                Error::bad_input(message).remedy("correct it, or make the bitstream again")
            };
            let points = Polyhedron::from_extents(&placement.extents);
            let points = placement.constraints.iter().cloned().fold(points, Polyhedron::with);
            let words = used.entry(bank).or_default();
            let add = |x: &[i64]| {
                *words += 1;
                let element =
                    self.arrays[array].position(placement.index.iter().map(|f| f.evaluate(x)));
                let address = u32::try_from(placement.address.evaluate(x)).ok();
                let address =
                    address.filter(|&address| address < bank_depth && *words <= bank_depth);
                let (element, address) = element.zip(address).ok_or_else(unsound)?;
                transfers.push(WordTransfer { array, element, bank, address });
                Ok(())
            };
            effort::limited(PLACEMENT_EFFORT, || points.for_each_point(add))?;
        }
        transfers.sort_unstable();
        Ok(transfers)
    }
}
