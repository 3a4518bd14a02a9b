//! The number of distinct values that affine functions take on sets of points.
//!
//! `(i, k)` takes 6 values on a box of 2 x 5 x 3 points `(i, j, k)`, and `i + k` takes 4. The
//! points that share a value lie along the directions in which the function is constant, so it is
//! enough to count those that have no predecessor in any such direction.
//!
//! The number is never too high. It can be too low where values with gaps between them overlap,
//! as those of `2*i` and `3*i` do.

use super::shadow::modest;
use super::{Affine, Interval, Polyhedron, Set, Vector, too_complex};
use crate::base::error::Result;
use std::iter::zip;

/// The values of `coordinates` at all `points`, which must be bounded.
#[derive(Clone)]
pub struct AffineImage {
    pub coordinates: Vec<Affine>,
    pub points: Set,
}

/// An [`AffineImage`] whose points are a single polyhedron.
struct ConvexImage {
    coordinates: Vec<Affine>,
    points: Polyhedron,
}

/// The number of distinct values in the union of `images`. All must have equally many coordinates,
/// but each may have its own variables.
pub fn distinct_values(images: &[AffineImage]) -> Result<u128> {
    let (mut total, mut counted) = (0u128, Vec::<ConvexImage>::new());
    for AffineImage { coordinates, points } in images {
        for piece in points.clone().coalesce().pieces() {
            let mut image = ConvexImage { coordinates: coordinates.clone(), points: piece.clone() };
            let mut new = image.one_point_per_value()?;
            for earlier in &counted {
                if !new.is_empty() {
                    new = new.subtract(&image.points_with_values_of(earlier)?)?;
                }
            }
            for part in new.pieces() {
                total = total.checked_add(part.count()?).ok_or_else(too_complex)?;
            }
            counted.extend((!new.is_empty()).then_some(image));
        }
    }
    Ok(total)
}

impl ConvexImage {
    /// A set of disjoint pieces with one point for each value of the image. This may change the
    /// image's variables, and may lose values where a projection is inexact.
    fn one_point_per_value(&mut self) -> Result<Set> {
        loop {
            let (basis, unused) = self.basis_with_unused_variables()?;
            let direction =
                |x: usize| -> Vector { basis.iter().map(|old| old.coefficients[x]).collect() };
            // If no constraint bounds two directions, the points of one value form a box, and
            // just one of its corners has no predecessor.
            let coupled = self.points.constraints().find_map(|constraint| {
                let mut bounded = unused.iter().filter(|&&x| constraint.linear(&direction(x)) != 0);
                bounded.next().and(bounded.next()).copied()
            });
            if let Some(x) = coupled {
                self.eliminate(x, &basis)?;
                continue;
            }
            let successors = unused.iter().map(|&x| self.points.translate(&direction(x)));
            return Set::new([self.points.clone()])?.subtract(&Set::new(successors)?);
        }
    }

    /// Finds a unimodular change of variables after which the coordinates use as few variables as
    /// possible, by Euclid's algorithm on the columns. Returns the old variables in terms of the
    /// new ones, and the new variables that no coordinate uses.
    fn basis_with_unused_variables(&self) -> Result<(Vec<Affine>, Vec<usize>)> {
        let dimensions = self.points.dimensions();
        let identity = (0..dimensions).map(|x| Affine::variable(dimensions, x));
        let mut rows: Vec<Affine> = self.coordinates.iter().cloned().chain(identity).collect();
        let mut unused: Vec<usize> = (0..dimensions).collect();
        for row in 0..self.coordinates.len() {
            loop {
                let factors = rows[row].coefficients.clone();
                let mut occurring: Vec<usize> = unused.clone();
                occurring.retain(|&x| factors[x] != 0);
                occurring.sort_by_key(|&x| factors[x].abs());
                let [pivot, other, ..] = occurring[..] else {
                    unused.retain(|x| !occurring.contains(x));
                    break;
                };
                let quotient = factors[other] / factors[pivot];
                for changed in &mut rows {
                    changed.coefficients[other] -= quotient * changed.coefficients[pivot];
                    *changed = modest(changed.clone())?;
                }
            }
        }
        Ok((rows.split_off(self.coordinates.len()), unused))
    }

    /// Changes to the variables of `basis` and projects out `x`, which no coordinate uses.
    /// Afterwards `x` is fixed to 0.
    fn eliminate(&mut self, x: usize, basis: &[Affine]) -> Result<()> {
        let dimensions = basis.len();
        for coordinate in &mut self.coordinates {
            *coordinate = modest(coordinate.substitute(dimensions, basis))?;
        }
        let points = self.points.substitute(dimensions, basis);
        let rest = match points.shadow(x)? {
            (shadow, true) => shadow,
            // An inexact shadow has too many points. A slice has too few, which is allowed.
            (_, false) => {
                let least = points.minimum(&Affine::variable(dimensions, x))?;
                let mut slice: Vec<_> =
                    (0..dimensions).map(|y| Affine::variable(dimensions, y)).collect();
                slice[x] = Affine::constant(dimensions, least);
                points.substitute(dimensions, &slice)
            }
        };
        self.points = rest.within(x, Interval::new(0, 0));
        Ok(())
    }

    /// A superset of the points of this image whose value also occurs in `other`.
    fn points_with_values_of(&self, other: &Self) -> Result<Set> {
        // A pair of points has the variables of this image, then those of the other.
        let kept = self.points.dimensions();
        let all = kept + other.points.dimensions();
        let variables: Vec<_> = (0..all).map(|x| Affine::variable(all, x)).collect();
        let (here, there) = variables.split_at(kept);
        let mut pairs = other.points.substitute(all, there);
        for (a, b) in zip(&self.coordinates, &other.coordinates) {
            let difference = a.substitute(all, here).minus(&b.substitute(all, there));
            pairs = pairs.with(difference.times(-1)).with(difference);
        }
        if !pairs.overlaps(&self.points.substitute(all, here))? {
            return Ok(Set::default());
        }
        Set::new([pairs.shadow_on_first(kept)?])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    fn affine(coefficients: &[i64], constant: i64) -> Affine {
        Affine { coefficients: coefficients.into(), constant }
    }

    fn on_box(extents: &[i64], coordinates: &[(&[i64], i64)]) -> AffineImage {
        AffineImage {
            coordinates: coordinates.iter().map(|&(factors, c)| affine(factors, c)).collect(),
            points: Set::new([Polyhedron::from_extents(extents)]).unwrap(),
        }
    }

    #[test]
    fn the_usual_indices_are_counted_exactly() {
        let n = 1_000_000;
        for (images, expected) in [
            (vec![on_box(&[n, 5, 3], &[(&[1, 0, 0], 0), (&[0, 0, 1], 0)])], 3 * n),
            (vec![on_box(&[n, 5, 3], &[(&[1, 1, 1], 0)])], n + 6),
            (vec![on_box(&[n, 3], &[(&[2, 1], 0)])], 2 * n + 1),
            (vec![on_box(&[n, 3], &[(&[8, 1], 0)])], 3 * n),
            (vec![on_box(&[n, 900], &[(&[1000, 1], 0)])], 900 * n),
            (vec![on_box(&[n, n], &[])], 1),
            (vec![on_box(&[n], &[(&[1], 0)]), on_box(&[n, 2], &[(&[-1, 0], n + 1)])], n + 2),
            (vec![on_box(&[n], &[(&[2], 0)]), on_box(&[n], &[(&[2], 1)])], 2 * n),
        ] {
            assert_eq!(distinct_values(&images).unwrap(), expected as u128);
        }
    }

    #[test]
    fn random_images_never_get_too_many_values_and_mostly_all() {
        let (mut random, mut exact) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..1000 {
            let (rank, steepest) = (random.usize(1..3), random.i64(1..4));
            let mut values = BTreeSet::new();
            let mut images = Vec::new();
            for _ in 0..random.usize(1..4) {
                let extents: Vec<_> = (0..random.usize(1..5)).map(|_| random.i64(1..6)).collect();
                let mut draw = || Affine {
                    coefficients: extents.iter().map(|_| random.i64(-1..=steepest)).collect(),
                    constant: random.i64(0..3),
                };
                let coordinates: Vec<_> = (0..rank).map(|_| draw()).collect();
                let points = Polyhedron::from_extents(&extents).with(draw());
                let note_value = |point: &[i64]| {
                    values.insert(Vec::from_iter(coordinates.iter().map(|c| c.evaluate(point))));
                    Ok(())
                };
                points.for_each_point(note_value).unwrap();
                images.push(AffineImage { coordinates, points: Set::new([points]).unwrap() });
            }
            let counted = distinct_values(&images).unwrap() as usize;
            assert!(counted <= values.len(), "{counted} of {values:?}");
            exact += usize::from(counted == values.len());
        }
        assert!(exact > 500, "{exact}");
    }
}
