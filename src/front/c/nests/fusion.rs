//! Loop fusion: merges neighbouring nests, where loop distribution has separated what belongs
//! together.
//!
//! ```text
//! for i     { y[i] = 0; }
//! for i, j  { y[i] += a[i][j] * x[j]; }        one nest, which reads neither y nor z,
//! for i     { z[i] = 0; }                      and reads x once
//! for i, j  { z[i] += b[i][j] * x[j]; }
//! ```
//!
//! An operation takes an instruction slot in every iteration of a nest. So a nest that computes
//! something is not fused with a deeper one, unless the deeper one is a single loop in a `repeat`,
//! which has little work anyway.

use super::dependences::Group;
use super::{Arranger, ProgramPart, UniformNest};
use crate::front::c::model::{ArrayAccess, Term};
use crate::poly::Set;

/// A fused nest with more operations or array references would run short of registers and banks,
/// and gain nothing.
const MAX_OPERATIONS: usize = 24;
const MAX_REFERENCES: usize = 9;

impl UniformNest {
    fn operations(&self) -> usize {
        self.equations.iter().map(|equation| equation.value.operations()).sum()
    }

    /// The number of distinct reads of arrays, plus the number of writes. Reads of scalars do not
    /// count, since PEs share the bank of a scalar.
    fn references(&self) -> usize {
        let mut reads: Vec<&ArrayAccess> = Vec::new();
        for read in self.equations.iter().flat_map(|equation| equation.value.accesses()) {
            reads.extend((!reads.contains(&read)).then_some(read));
        }
        reads.iter().filter(|read| !read.index.is_empty()).count()
            + self
                .equations
                .iter()
                .filter(|equation| matches!(equation.target, super::UniformTarget::Element(_)))
                .count()
    }
}

impl Arranger<'_> {
    pub(super) fn fuse(&self, parts: &mut Vec<ProgramPart>, repeats: &[usize]) {
        // Go from the end, so that a loop takes in the statements that initialize it, one after
        // another.
        let mut second = parts.len().saturating_sub(1);
        while second > 0 {
            match self.fused(&parts[second - 1], &parts[second], repeats) {
                Some(both) => {
                    parts.splice(second - 1..=second, [both]);
                    second = second.min(parts.len() - 1);
                }
                None => second -= 1,
            }
        }
    }

    /// The fusion of two neighbouring parts, if both are nests and fusing them pays.
    fn fused(
        &self,
        first: &ProgramPart,
        second: &ProgramPart,
        repeats: &[usize],
    ) -> Option<ProgramPart> {
        let (ProgramPart::Nest(a, first_members), ProgramPart::Nest(b, other)) = (first, second)
        else {
            return None;
        };
        let mut members = [&first_members[..], other].concat();
        members.sort_unstable();
        let (shallow, deep) = if a.iterators.len() < b.iterators.len() { (a, b) } else { (b, a) };
        let is_small = !repeats.is_empty() && deep.iterators.len() <= 1;
        let is_worth_trying =
            (a.iterators.len() == b.iterators.len() || shallow.operations() == 0 || is_small)
                && (deep.iterators.is_empty() || self.are_related(first_members, other, repeats))
                && a.operations() + b.operations() <= MAX_OPERATIONS;
        let both = is_worth_trying.then(|| self.nest(&members, repeats).ok())??;
        let fits = both.references() <= MAX_REFERENCES.max(a.references()).max(b.references());
        let all =
            |nest: &UniformNest| Set::union(nest.equations.iter().map(|equation| &equation.domain));
        // Fusing a shallower nest, which only provides initial values, must not add iterations to
        // the deeper one.
        let has_grown = shallow.iterators.len() < deep.iterators.len()
            && !is_small
            && !(both.iterators == deep.iterators && all(&both).is_subset(&all(deep)).ok()?);
        (fits && !has_grown && both.broadcast_chains <= a.broadcast_chains + b.broadcast_chains)
            .then_some(ProgramPart::Nest(both, members))
    }

    /// Whether fusing two lists of statements would save accesses to memory. That is so if the
    /// second reads or writes an array that the first writes. It is also so if both read an array
    /// with at least two indices and at least one per loop, or read the same elements in the same
    /// loops.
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
                && a.value.accesses().any(|read| {
                    !read.index.is_empty() && b.value.accesses().any(|other| other == read)
                });
            let is_large = |read: &&ArrayAccess| {
                read.index.len() >= a.loops.len() - repeats.len() && read.index.len() > 1
            };
            let share_large = a.value.accesses().filter(is_large).any(|read| reads(&b.value, read));
            share || share_large || reads(&b.value, &a.target) || a.target.array == b.target.array
        })
    }
}
