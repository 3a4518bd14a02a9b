//! Sets of iterations, as ranges and conditions.

use crate::base::error::{Result, join};
use crate::front::c::model::{Quotient, Space, bounds};
use crate::poly::{Affine, Polyhedron, Set};

/// The condition that selects `set` among the points of `known`. It is empty if `set` has them all.
pub fn condition(space: &Space, set: &Set, known: &Polyhedron, names: &[String]) -> Result<String> {
    if set.covers(known)? {
        return Ok(String::new());
    }
    let pieces = set.pieces().iter().map(|piece| {
        Ok(conjunction(space, &bounds::gist(piece, known)?, piece, names)?.join(" && "))
    });
    Ok(join(pieces.collect::<Result<Vec<_>>>()?, " || "))
}

/// Writes each constraint as a person would, such as `i < n` for `n - i - 1 >= 0`. A constraint
/// that is tight all over `piece` is written as an equation.
pub fn conjunction(
    space: &Space,
    constraints: &[Affine],
    piece: &Polyhedron,
    names: &[String],
) -> Result<Vec<String>> {
    let mut tests = Vec::new();
    for constraint in constraints {
        // The innermost iterator stands on the left, or else the first parameter.
        let iterators = constraint.variables().filter(|&(x, _)| x < space.depth);
        let Some((x, factor)) = iterators.last().or(constraint.variables().next()) else {
            continue;
        };
        let left = Affine::variable(names.len(), x).times(factor.abs());
        let right = left.add_scaled(constraint, -factor.signum());
        let (relation, right) = match factor > 0 {
            _ if piece.implies(&constraint.times(-1))? => ("==", right),
            true if right.constant == 1 => (">", right.plus(-1)),
            true => (">=", right),
            false if right.constant < 0 && !right.is_constant() => ("<", right.plus(1)),
            false => ("<=", right),
        };
        let test = format!("{} {relation} {}", left.display(names), right.display(names));
        tests.extend((!tests.contains(&test)).then_some(test));
    }
    Ok(tests)
}

/// `0 <= i < n`, or `n > i >= 0` for a `repeat` that counts down.
pub fn range(
    name: &str,
    [first, last]: &[Affine; 2],
    counts_down: bool,
    names: &[String],
) -> String {
    let is_open = last.constant < 0 || last.is_constant();
    let (first, end) = (first.display(names), last.plus(is_open.into()).display(names));
    let or_equal = if is_open { "" } else { "=" };
    match counts_down {
        true => format!("{end} >{or_equal} {name} >= {first}"),
        false => format!("{first} <= {name} <{or_equal} {end}"),
    }
}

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
