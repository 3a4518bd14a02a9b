//! Projection by Fourier-Motzkin elimination, in which each lower bound on a variable is paired
//! with each upper bound. As in the Omega test, the result is called a shadow.

use super::{Affine, MAX_COEFFICIENT, Polyhedron, Set, effort, too_complex};
use crate::base::error::Result;

/// With [`MAX_COEFFICIENT`], it keeps the combined constraints within 64 bits.
const MAX_CONSTANT: i64 = 1 << 36;

/// Returns `constraint`, or fails if its numbers are too large to be combined safely.
pub(super) fn modest(constraint: Affine) -> Result<Affine> {
    let is_modest = constraint.variables().all(|(_, a)| a.abs() <= MAX_COEFFICIENT)
        && constraint.constant.abs() <= MAX_CONSTANT;
    if is_modest { Ok(constraint) } else { Err(too_complex()) }
}

impl Polyhedron {
    /// Projects out `x`. The result contains this polyhedron and does not constrain `x`. The flag
    /// says that the projection is exact: for each of its points, some integer `x` gives a point of
    /// this polyhedron.
    pub fn shadow(&self, x: usize) -> Result<(Self, bool)> {
        let all = self.constraints().map(modest).collect::<Result<Vec<_>>>()?;
        let with_sign = |sign: i64| all.iter().filter(move |c| c.coefficients[x].signum() == sign);
        let mut shadow = Self::from_constraints(self.dimensions(), with_sign(0).cloned());
        let mut is_exact = true;
        for lower in with_sign(1) {
            for upper in with_sign(-1) {
                effort::spend(self.dimensions())?;
                let (a, b) = (lower.coefficients[x], -upper.coefficients[x]);
                // If neither coefficient is 1, both bounds can be fractions with no integer between
                // them.
                is_exact &= a == 1 || b == 1;
                shadow = shadow.with(modest(lower.times(b).add_scaled(upper, a))?);
            }
        }
        Ok((shadow.without_redundant_cuts()?, is_exact))
    }

    /// The projection onto the first `kept` variables. It can have more points than the exact
    /// integer projection.
    pub fn shadow_on_first(&self, kept: usize) -> Result<Self> {
        let mut shadow = self.clone();
        for x in kept..self.dimensions() {
            shadow = shadow.shadow(x)?.0;
        }
        let mut images: Vec<_> = (0..kept).map(|x| Affine::variable(kept, x)).collect();
        images.resize(self.dimensions(), Affine::constant(kept, 0));
        Ok(shadow.substitute(kept, &images))
    }
}

impl Set {
    /// Projects out `x` exactly. Returns `None` if the projection of some piece may be inexact.
    pub fn shadow(&self, x: usize) -> Result<Option<Self>> {
        let mut shadow = Self::default();
        for piece in self.pieces() {
            let (piece, true) = piece.shadow(x)? else { return Ok(None) };
            shadow.insert(piece)?;
        }
        Ok(Some(shadow))
    }
}
