//! Widening: a form whose reads have domains simple enough for a bank.
//!
//! A bank can test only a few constraints on several iterators. A read that has more is made in
//! a wider domain that still lies within the array, and the PE drops the words that it does not use:
//!
//! ```text
//! Y[i,j] = A[j] + 1   if j <= i && i+j < N;     =>     A_wide[i,j] = A[j]         if 0 <= j <= i;
//!                                                      Y[i,j] = A_wide[i,j] + 1   if j <= i && i+j < N;
//! ```

use super::reads::{Read, reads, redirect};
use crate::arch::Architecture;
use crate::base::error::Result;
use crate::front::lang::{Element, Loop, Node};
use crate::poly::{Affine, Polyhedron, Set, Vector};

/// Widens each read whose domain has more constraints on several iterators than a bank can test, if
/// it can lose enough of them. Returns `None` if no read is widened.
pub fn apply(checked: &Loop, architecture: &Architecture) -> Result<Option<Loop>> {
    let supply = architecture.banks.constraints as usize;
    let mut result = checked.clone();
    for (element, Read { domain, span }) in reads(checked) {
        let Some(wider) = wider_domain(checked, &element, &domain, supply)? else { continue };
        let array = &checked.signature.arrays[element.array].name;
        let variable = result.add_variable(&format!("{array}_wide"));
        let here = Vector::from_elem(0, checked.iterators.len());
        redirect(&mut result, checked.equations.len(), &element, variable, here);
        result.add_copy(variable, Node::Input(element), &span, Set::new([wider])?);
    }
    Ok((result.variables.len() > checked.variables.len()).then_some(result))
}

/// Drops one constraint after the other, each time the one that leaves the fewest to test.
/// Nothing if `domain` is simple enough as it is, or if no wider one is.
fn wider_domain(
    checked: &Loop,
    element: &Element,
    domain: &Set,
    supply: usize,
) -> Result<Option<Polyhedron>> {
    let needs_test = |constraint: &Affine| {
        constraint.variables().filter(|&(x, _)| x < checked.iterators.len()).count() > 1
    };
    let tests = |domain: &Polyhedron| domain.cuts().iter().filter(|cut| needs_test(cut)).count();
    if domain.pieces().len() == 1 && tests(&domain.pieces()[0]) <= supply {
        return Ok(None);
    }
    let envelope = domain.envelope()?;
    let (mut kept, mut fixed): (Vec<_>, Vec<_>) = envelope.constraints().partition(needs_test);
    // Once a constraint is dropped, the array's bounds may be needed to keep the read in range.
    fixed.extend(checked.limits(element));
    // The loop's ranges are free to test, and may make those limits needless.
    for constraint in checked.space.pieces().iter().flat_map(Polyhedron::constraints) {
        if !needs_test(&constraint)
            && !fixed.contains(&constraint)
            && domain.implies(&constraint)?
        {
            fixed.push(constraint);
        }
    }
    let with = |kept: &[Affine]| {
        let all = fixed.iter().chain(kept).cloned();
        Polyhedron::from_constraints(checked.dimensions(), all).without_redundant_cuts()
    };
    if tests(&with(&kept)?) <= supply {
        return Ok(None);
    }
    loop {
        let mut options = Vec::new();
        for dropped in 0..kept.len() {
            let rest = [&kept[..dropped], &kept[dropped + 1..]].concat();
            options.push((with(&rest)?, rest));
        }
        match options.into_iter().min_by_key(|(wider, _)| tests(wider)) {
            None => return Ok(None),
            Some((wider, _)) if tests(&wider) <= supply => return Ok(Some(wider)),
            Some((_, rest)) => kept = rest,
        }
    }
}
