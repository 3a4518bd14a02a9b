//! Conditions on quotients such as `n/2`, which the loop language cannot name.

use crate::base::error::Result;
use crate::front::bounds;
use crate::front::c::model::{Quotient, Space};
use crate::poly::{Polyhedron, Set};

/// Describes the same points without the quotient variables, if that is possible: `i < n/2` becomes
/// `2*i + 2 <= n`.
pub fn without_quotients(space: &Space, set: &Set) -> Result<Option<Set>> {
    if space.quotients.is_empty() {
        return Ok(Some(set.clone()));
    }
    let mut result = Set::default();
    for piece in set.pieces() {
        let mut constraints = bounds::gist(piece, &space.divided())?;
        for (x, Quotient { numerator, divisor }) in
            space.quotient_variables().zip(&space.quotients).rev()
        {
            for constraint in &mut constraints {
                *constraint = match std::mem::take(&mut constraint.coefficients[x]) {
                    0 => continue,
                    1 => numerator.add_scaled(constraint, *divisor),
                    -1 => constraint.times(*divisor).minus(numerator).plus(divisor - 1),
                    _ => return Ok(None),
                };
            }
        }
        result.insert(Polyhedron::from_constraints(space.dimensions(), constraints))?;
    }
    Ok(Some(result))
}
