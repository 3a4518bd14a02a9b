//! Skews a nest whose rows wait for later elements of the row before.
//!
//! `a[i][j] = a[i][j-1] + a[i-1][j+1]` has the distances (0, 1) and (1, -1), so only whole rows can
//! be cut off, one after another. With `i + j` in place of `j` they are (0, 1) and (1, 0), and any
//! block of rows can advance together.

use super::equations::{Equation, Nest, Target};
use super::routes::Axes;
use crate::c::model::Term;
use crate::error::Result;

const MAX_FACTOR: i64 = 4;

pub fn skew(nest: &mut Nest, axes: Axes) -> Result<()> {
    let Some((inner, outer)) = axes.all.len().checked_sub(2).map(|outer| (outer + 1, outer)) else {
        return Ok(());
    };
    let ((x, along), (y, across)) = (axes.all[inner], axes.all[outer]);
    let (mut factor, mut is_recurrent) = (0, false);
    for part in nest.equations.iter().flat_map(|own| own.value.parts()) {
        let Term::Variable(_, _, distance) = part else { continue };
        let (rows, steps) = (distance[outer] * across, distance[inner] * along);
        match rows {
            0 => is_recurrent |= steps > 0,
            1.. => factor = factor.max((rows - 1 - steps).div_euclid(rows)),
            _ => return Ok(()),
        }
    }
    // Where no result has the inner iterator, the rows are the terms of one sum.
    let has_inner = |own: &Equation| matches!(&own.target, Target::Element(own) if own.index.iter().any(|own| own.coefficients[x] != 0 && own.coefficients[y] == 0));
    if !is_recurrent || !(1..=MAX_FACTOR).contains(&factor) || !nest.equations.iter().any(has_inner)
    {
        return Ok(());
    }
    let (factor, mut images) = (factor * along * across, axes.space.identity());
    images[x] = images[x].add_scaled(&images[y], -factor);
    for Equation { target, domain, value, .. } in &mut nest.equations {
        *domain = domain.substitute(images.len(), &images)?;
        *value = value.substitute(&images)?.rewrite(domain, &mut |leaf, _| {
            let mut leaf = leaf.clone();
            if let Term::Variable(_, _, distance) = &mut leaf {
                distance[inner] += factor * distance[outer];
            }
            Ok(leaf)
        })?;
        if let Target::Element(access) = target {
            access.index.iter_mut().for_each(|own| *own = own.substitute(images.len(), &images));
        }
    }
    nest.is_skewed = true;
    Ok(())
}
