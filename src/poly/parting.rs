//! Sorts the boxes of a grid by what a constraint does in them, without visiting the boxes.

use super::{Affine, Interval, Polyhedron};
use crate::base::error::Result;

/// A constraint `f(x) >= 0` on a grid of equal boxes. In the box at `position`, `f` takes
/// `values + gain(position)`. So it holds in all of a box, in none of it, or cuts it at one place.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Parting {
    /// What `f` gains by moving to another box.
    pub gain: Affine,
    /// What `f` takes in the first box.
    pub values: Interval,
}

impl Parting {
    /// The least gain above `gain` with which the constraint acts otherwise, if there is one.
    fn next_change(&self, gain: i64) -> Option<i64> {
        if gain + self.values.high < 0 {
            // It fails in all of the box, and goes on so until its greatest value is 0.
            Some(-self.values.high)
        } else if gain + self.values.low < 0 {
            // It cuts the box, and each gain does so at another place.
            Some(gain + 1)
        } else {
            // It holds in all of the box.
            None
        }
    }

    /// Cuts polyhedra of positions wherever the constraint begins to act otherwise.
    pub fn slice(&self, cells: Vec<Polyhedron>) -> Result<Vec<Polyhedron>> {
        let mut slices = Vec::new();
        for mut cell in cells {
            loop {
                let gains = cell.range(&self.gain)?;
                let change = self.next_change(gains.low).filter(|&gain| gain <= gains.high);
                let Some(change) = change else { break };
                let from_change = self.gain.plus(-change);
                slices.extend(cell.clone().with(from_change.complement()).tidy()?);
                cell = cell.with(from_change);
            }
            slices.push(cell);
        }
        Ok(slices)
    }
}
