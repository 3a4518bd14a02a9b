//! The iterations of one pass, in the variables that instantiation will see.
//!
//! These variables count from the corner of the block's bounding box. An iterator with a single
//! value is left out, which lets a nest have more loops than the scanner has dimensions. The
//! innermost iterator always stays, since idle iterations are added to it.
//!
//! The scanner's outermost counter keeps counting while the pipeline drains. If one counter is too
//! short for that, a spare variable with a single value is put before it, and counts its overflows.

use super::blocked::Blocked;
use super::cells::block_at;
use crate::base::error::Result;
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};

pub struct PassSpace {
    /// The iterators of the blocked nest that are variables of the pass.
    pub kept: Vec<usize>,
    /// How many spare variables come before those of the kept iterators.
    spare: usize,
    /// The bounding box of the pass's iterations.
    pub window: Polyhedron,
    /// The mapping's initiation interval. A pass of one iteration may have a longer one.
    pub initiation_interval: u32,
    /// Where the window begins in the block.
    corner: Vector,
    /// Each of the blocked nest's variables, as a function of the pass's variables.
    images: Vec<Affine>,
}

/// An affine function in two parts: `local` depends on the pass's variables, and `shifts` has the
/// factor of each counter.
#[derive(Clone)]
pub struct Moving {
    pub local: Affine,
    pub shifts: Vector,
}

impl PassSpace {
    /// The space of the block at these values of the counters. The block must have an iteration. A
    /// multiplexed block has exactly one, and keeps no iterator. Spare variables are added until
    /// there are at least `least` variables.
    pub fn new(
        blocked: &Blocked,
        counters: &[i64],
        is_multiplexed: bool,
        least: usize,
    ) -> Result<Self> {
        let iterations = blocked.space.restrict(&block_at(blocked, counters))?;
        let mut bounds = Vec::new();
        for x in 0..blocked.nest.iterators() {
            let range = iterations.range(&Affine::variable(blocked.variables(), x))?;
            bounds.push(range.unwrap_or(Interval::new(0, 0)));
        }
        let stays = |&x: &usize| bounds[x].count() > 1 || x + 1 == bounds.len();
        let kept: Vec<usize> = (0..bounds.len()).filter(|x| !is_multiplexed && stays(x)).collect();
        let spare = least.saturating_sub(kept.len());
        let mut extents = Vector::from_elem(1, spare);
        extents.extend(kept.iter().map(|&x| bounds[x].count()));
        let corner: Vector = bounds.iter().map(|bound| bound.low).collect();
        let constant = |&value: &i64| Affine::constant(extents.len(), value);
        let mut images: Vec<_> = corner.iter().chain(counters).map(constant).collect();
        (spare..).zip(&kept).for_each(|(variable, &x)| images[x].coefficients[variable] = 1);
        let window = Polyhedron::from_extents(&extents);
        let initiation_interval = blocked.nest.mapping.initiation_interval;
        Ok(Self { kept, spare, window, initiation_interval, corner, images })
    }

    pub fn dimensions(&self) -> usize {
        self.window.dimensions()
    }

    pub fn has_one_iteration(&self) -> bool {
        (0..self.dimensions()).all(|variable| self.extent(variable) == 1)
    }

    pub fn extent(&self, variable: usize) -> i64 {
        self.window.bounds()[variable].count()
    }

    /// The pass's variable for one of the blocked nest's iterators, or `None` if that is left out.
    pub fn variable(&self, iterator: usize) -> Option<usize> {
        Some(self.spare + self.kept.iter().position(|&x| x == iterator)?)
    }

    pub fn set(&self, set: &Set) -> Result<Set> {
        let local = |piece: &Polyhedron| piece.substitute(self.dimensions(), &self.images);
        Set::new(set.pieces().iter().map(|piece| local(piece).restrict(&self.window)))
    }

    pub fn function(&self, function: &Affine) -> Moving {
        let mut local = Affine::constant(self.dimensions(), function.evaluate(&self.corner));
        for (variable, &x) in (self.spare..).zip(&self.kept) {
            local.coefficients[variable] = function.coefficients[x];
        }
        let factors = &function.coefficients[self.corner.len()..];
        let used = factors.iter().rposition(|&factor| factor != 0).map_or(0, |last| last + 1);
        Moving { local, shifts: factors[..used].into() }
    }

    /// A distance in the pass's variables, or `None` if no two iterations of the pass are this far
    /// apart.
    pub fn distance(&self, distance: &[i64]) -> Option<Vector> {
        let mut local = Vector::from_elem(0, self.dimensions());
        for (x, &step) in distance.iter().enumerate().filter(|&(_, &step)| step != 0) {
            local[self.variable(x).filter(|&variable| step.abs() < self.extent(variable))?] = step;
        }
        Some(local)
    }
}
