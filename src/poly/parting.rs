//! Groups the boxes of a grid by how a constraint cuts them, without visiting each box.

use super::{Affine, Interval, Polyhedron};
use crate::base::error::Result;

/// A constraint `f(x) >= 0` on a grid of equal boxes, such as tiles. In the box at `position`, `f`
/// ranges over `values + gain(position)`. So the constraint holds in all of a box, holds in none of
/// it, or cuts it at a place that depends only on the gain.
///
/// For example, `i - 6 >= 0` on tiles of 4 has the values -6 to -3 and the gain `4 * position`. It
/// fails in tile 0, cuts tile 1, and holds from tile 2 on.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Parting {
    /// How much greater `f` is in the box at a position than in the first box.
    pub gain: Affine,
    /// The range of `f` in the first box.
    pub values: Interval,
}

impl Parting {
    /// The least gain above `gain` at which the constraint cuts a box differently, if there is one.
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

    /// Splits `cells`, which are sets of box positions, so that the constraint cuts all boxes of
    /// one part in the same manner.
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
