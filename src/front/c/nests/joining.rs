//! Joins neighbouring nests again, where distribution has parted what belongs together.
//!
//! ```text
//! for i     { y[i] = 0; }
//! for i, j  { y[i] += a[i][j] * x[j]; }        one nest, which reads neither y nor z,
//! for i     { z[i] = 0; }                      and reads x once
//! for i, j  { z[i] += b[i][j] * x[j]; }
//! ```
//!
//! An operation costs its slot in every iteration of a nest. So a statement that computes
//! something does not join deeper loops, unless those are in a `repeat` and short of work anyway.

use super::dependences::Group;
use super::{Arranger, ProgramPart, UniformNest};
use crate::front::c::model::{ArrayAccess, Term};
use crate::poly::Set;

/// A larger body has too few registers and banks to gain.
const MAX_OPERATIONS: usize = 24;
const MAX_REFERENCES: usize = 9;

impl UniformNest {
    fn operations(&self) -> usize {
        self.equations.iter().map(|own| own.value.operations()).sum()
    }

    /// The distinct reads and writes of arrays. PEs share the bank of a scalar.
    fn references(&self) -> usize {
        let mut reads: Vec<&ArrayAccess> = Vec::new();
        for read in self.equations.iter().flat_map(|own| own.value.accesses()) {
            reads.extend((!reads.contains(&read)).then_some(read));
        }
        reads.iter().filter(|read| !read.index.is_empty()).count()
            + self
                .equations
                .iter()
                .filter(|own| matches!(own.target, super::UniformTarget::Element(_)))
                .count()
    }
}

impl Arranger<'_> {
    pub(super) fn join(&self, parts: &mut Vec<ProgramPart>, repeats: &[usize]) {
        // From the end, so that a loop takes in the statements that prepare it, one after another.
        let mut second = parts.len().saturating_sub(1);
        while second > 0 {
            match self.joined(&parts[second - 1], &parts[second], repeats) {
                Some(both) => {
                    parts.splice(second - 1..=second, [both]);
                    second = second.min(parts.len() - 1);
                }
                None => second -= 1,
            }
        }
    }

    fn joined(
        &self,
        first: &ProgramPart,
        second: &ProgramPart,
        repeats: &[usize],
    ) -> Option<ProgramPart> {
        let (ProgramPart::Nest(a, own), ProgramPart::Nest(b, other)) = (first, second) else {
            return None;
        };
        let mut members = [&own[..], other].concat();
        members.sort_unstable();
        let (shallow, deep) = if a.iterators.len() < b.iterators.len() { (a, b) } else { (b, a) };
        let is_small = !repeats.is_empty() && deep.iterators.len() <= 1;
        let is_worth_trying =
            (a.iterators.len() == b.iterators.len() || shallow.operations() == 0 || is_small)
                && (deep.iterators.is_empty() || self.are_related(own, other, repeats))
                && a.operations() + b.operations() <= MAX_OPERATIONS;
        let both = is_worth_trying.then(|| self.nest(&members, repeats).ok())??;
        let fits = both.references() <= MAX_REFERENCES.max(a.references()).max(b.references());
        let all = |nest: &UniformNest| Set::union(nest.equations.iter().map(|own| &own.domain));
        // A loop that is joined for its first values must not make the other one longer.
        let has_grown = shallow.iterators.len() < deep.iterators.len()
            && !is_small
            && !(both.iterators == deep.iterators && all(&both).is_subset(&all(deep)).ok()?);
        (fits && !has_grown && both.chains <= a.chains + b.chains)
            .then_some(ProgramPart::Nest(both, members))
    }

    /// Whether one reads what the other writes, or both read an array that is as large as their
    /// loops, or the same elements in the same loops.
    fn are_related(&self, first: &[usize], second: &[usize], repeats: &[usize]) -> bool {
        let group = Group { model: self.model, members: first, repeats };
        let pairs = first
            .iter()
            .flat_map(|&a| second.iter().map(move |&b| (group.statement(a), group.statement(b))));
        let reads = |value: &Term, write: &ArrayAccess| {
            value.accesses().any(|read| read.array == write.array)
        };
        pairs.into_iter().any(|(a, b)| {
            let share = a.loops == b.loops
                && a.value.accesses().any(|own| {
                    !own.index.is_empty() && b.value.accesses().any(|other| other == own)
                });
            let is_large = |own: &&ArrayAccess| {
                own.index.len() >= a.loops.len() - repeats.len() && own.index.len() > 1
            };
            let share_large = a.value.accesses().filter(is_large).any(|own| reads(&b.value, own));
            share || share_large || reads(&b.value, &a.target) || a.target.array == b.target.array
        })
    }
}
