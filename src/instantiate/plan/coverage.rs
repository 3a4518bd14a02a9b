//! Finds the elements whose first contents cannot matter, so that nobody has to set them to 0.
//!
//! A nest writes an element at most once. So if it stores as many words as the box around them
//! has elements, it writes them all.

use super::nest::ConcreteNest;
use crate::artifact::job::ElementBox;
use crate::base::effort;
use crate::base::error::Result;
use crate::data::{Array, Direction, Role};
use crate::poly::{Interval, Polyhedron, Set};
use std::collections::{BTreeMap, BTreeSet};

const EFFORT: u64 = effort::SECOND / 10;

#[derive(Clone, Default)]
pub struct Coverage {
    /// The arrays that the nests so far, in the order of the source, have read or written.
    touched: BTreeSet<usize>,
    /// Maps an array to a box of elements that are all written before anything reads them.
    pub overwritten: BTreeMap<usize, ElementBox>,
}

impl Coverage {
    /// Notes what the next nest overwrites. `arrays` are the program's arrays. If counting the
    /// writes takes too much effort, the array is not noted, and so will be cleared.
    pub fn add(&mut self, nest: &ConcreteNest, arrays: &[Array]) {
        for number in nest.accesses.iter().map(|access| access.element.array) {
            if self.touched.insert(number)
                && [Role::Out, Role::Tmp].contains(&arrays[number].role)
                && let Ok(Some(written)) = effort::limited(EFFORT, || first_writes(nest, number))
            {
                self.overwritten.insert(number, written);
            }
        }
    }
}

/// The elements of `array` that the nest writes in the first round of all `repeat`s. It is `None`
/// if they do not form a box, or if the nest also reads the array.
fn first_writes(nest: &ConcreteNest, array: usize) -> Result<Option<ElementBox>> {
    let iterators = nest.extents.iter().map(|extent| Interval::new(0, extent - 1));
    let first_round = nest.rounds.iter().map(|_| Interval::new(0, 0));
    let iterations = Polyhedron::from_bounds(iterators.chain(first_round));
    let (mut words, mut counted, mut boxes) = (0, Vec::new(), Vec::new());
    for access in nest.accesses.iter().filter(|access| access.element.array == array) {
        if access.direction == Direction::In {
            return Ok(None);
        }
        let domain = nest.conditions[&access.mapping.space].intersect(&nest.space)?;
        let mut domain = domain.restrict(&iterations)?;
        // One store of the source may have become two accesses. Count its iterations only once.
        let twins = counted.iter().filter(|(element, _)| *element == &access.element);
        domain = domain.subtract(&Set::union(twins.map(|(_, domain)| domain)))?.simplify()?;
        for piece in domain.pieces() {
            words += piece.count()?;
        }
        let ranges = access.element.index.iter().map(|index| domain.range(index));
        boxes.extend(ranges.collect::<Result<Option<Vec<_>>>>()?);
        counted.push((&access.element, domain));
    }
    let hull = boxes.into_iter().reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect());
    let elements = |hull: &Vec<Interval>| hull.iter().map(|x| x.count() as u128).product::<u128>();
    let full = hull.filter(|hull| elements(hull) == words);
    Ok(full.map(|hull| hull.iter().map(|x| x.low..x.high + 1).collect()))
}
