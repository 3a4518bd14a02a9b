//! Finds the iteration of one nest that writes the element which an iteration of another accesses.
//!
//! A nest writes an element at most once, so there is at most one such iteration. For the write
//! `Y[p+1]` with `0 <= p < N` and the read `Y[i]`, it is `p = i - 1`, where `1 <= i <= N`.

use crate::base::error::Result;
use crate::front::lang::{Element, Loop};
use crate::map::transform::expression::where_zero;
use crate::poly::{Affine, Polyhedron, Set};

/// An access of a nest, and the iterations that make it.
#[derive(Clone, Copy)]
pub struct AccessInNest<'a> {
    pub nest: &'a Loop,
    pub element: &'a Element,
    pub domain: &'a Set,
}

/// In `region`, an access has the element that the writer's iteration `origin` writes.
pub struct WriteMatch {
    pub region: Set,
    /// The writer's iterators and parameters, in terms of those of the accessing nest.
    pub origin: Vec<Affine>,
}

/// Matches with disjoint regions, which cover all iterations of `access` whose element is written.
/// Returns `None` if the writer's iteration is no affine function, as for `Y[2*p]` and `Y[i]`.
pub fn matches(access: AccessInNest, write: AccessInNest) -> Result<Option<Vec<WriteMatch>>> {
    let mut found: Vec<WriteMatch> = Vec::new();
    if access.element.array != write.element.array {
        return Ok(Some(found));
    }
    // A pair of iterations has the accessing nest's variables, and then the writer's iterators.
    let known = access.nest.dimensions();
    let all = known + write.nest.iterators.len();
    let variables: Vec<_> = (0..all).map(|x| Affine::variable(all, x)).collect();
    let of_writer = [&variables[known..], &variables[access.nest.iterators.len()..known]].concat();
    let indices = access.element.index.iter().zip(&write.element.index);
    let gaps: Vec<_> = indices
        .map(|(a, b)| a.substitute(all, &variables).minus(&b.substitute(all, &of_writer)))
        .collect();
    let mut pairs = access.domain.substitute(all, &variables)?;
    pairs = pairs.intersect(&write.domain.substitute(all, &of_writer)?)?;
    for gap in &gaps {
        pairs = where_zero(&pairs, gap)?;
    }

    for piece in pairs.pieces() {
        let Some(images) = solved(piece, &gaps, known)? else { return Ok(None) };
        let mut region = Set::new([piece.substitute(known, &images)])?;
        for earlier in &found {
            region = region.subtract(&earlier.region)?;
        }
        let origin: Vec<_> = of_writer.iter().map(|x| x.substitute(known, &images)).collect();
        match found.iter_mut().find(|earlier| earlier.origin == origin) {
            Some(same) => same.region.unite(&region),
            None if region.is_empty() => {}
            None => found.push(WriteMatch { region, origin }),
        }
    }
    Ok(Some(found))
}

/// Expresses all variables of `piece` in its first `known`, by Gaussian elimination over the
/// integers. `gaps` are 0 all over the piece. They are used first, since they hold beyond it too.
fn solved(piece: &Polyhedron, gaps: &[Affine], known: usize) -> Result<Option<Vec<Affine>>> {
    let all = piece.dimensions();
    let mut zeros = gaps.to_vec();
    for constraint in piece.constraints() {
        let has_unknown = constraint.variables().any(|(x, _)| x >= known);
        if has_unknown && piece.implies(&constraint.times(-1))? {
            zeros.push(constraint);
        }
    }
    let mut images: Vec<_> = (0..all).map(|x| Affine::variable(all, x)).collect();
    for _ in known..all {
        let pivot = zeros.iter().find_map(|zero| {
            let zero = zero.substitute(all, &images);
            let (x, sign) =
                zero.variables().find(|&(x, factor)| x >= known && factor.abs() == 1)?;
            Some((x, zero.times(sign)))
        });
        let Some((x, zero)) = pivot else { return Ok(None) };
        // `zero` has the coefficient 1 at `x`, so subtracting a multiple of it eliminates `x`.
        for image in &mut images {
            *image = image.add_scaled(&zero, -image.coefficients[x]);
        }
    }
    images.iter_mut().for_each(|image| image.coefficients.truncate(known));
    Ok(Some(images))
}
