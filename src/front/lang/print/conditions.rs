//! Sets of iterations, as ranges and conditions. The first `iterators` variables of a set are
//! iterators, and the others parameters.

use crate::base::error::{Result, join};
use crate::front::bounds;
use crate::poly::{Affine, Polyhedron, Set};

/// The condition that selects `set` among the points of `known`. It is empty if `set` has them all.
pub fn condition(
    iterators: usize,
    set: &Set,
    known: &Polyhedron,
    names: &[String],
) -> Result<String> {
    if set.covers(known)? {
        return Ok(String::new());
    }
    let pieces = set.pieces().iter().map(|piece| {
        Ok(conjunction(iterators, &bounds::gist(piece, known)?, piece, names)?.join(" && "))
    });
    Ok(join(pieces.collect::<Result<Vec<_>>>()?, " || "))
}

/// Writes each constraint as a person would, such as `i < n` for `n - i - 1 >= 0`. A constraint
/// that is tight all over `piece` is written as an equation.
pub fn conjunction(
    iterators: usize,
    constraints: &[Affine],
    piece: &Polyhedron,
    names: &[String],
) -> Result<Vec<String>> {
    let mut tests = Vec::new();
    for constraint in constraints {
        // The innermost iterator stands on the left, or else the first parameter.
        let innermost = constraint.variables().filter(|&(x, _)| x < iterators).last();
        let Some((x, factor)) = innermost.or(constraint.variables().next()) else {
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
