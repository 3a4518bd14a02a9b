//! Finds the streams whose words also lie in an array, so that a cut needs no halo buffer for them.
//!
//! ```text
//! a[i,j,k] = A[i,k]       if j == 0;          b[i,j,k] = q[i,j-1,k]   if j == k + 1;
//! a[i,j,k] = a[i,j-1,k]   if j > 0;           b[i,j,k] = b[i,j-1,k]   if j > k + 1;
//!                                             L[i,j]   = q[i,j,k]     if j == k;
//! ```
//!
//! Every word of `a` is the input `A[i,k]`. So a block that does not begin at `j = 0` reads `A`
//! itself, and needs nothing from the block before it. Every word of `b` is the result `L[i,k]`,
//! which an earlier block has stored by then.

use super::nest::{ConcreteNest, CopiedElement, JobElement, Moment};
use crate::artifact::symbolic::{InstructionNode, Leaf, Location};
use crate::base::error::Result;
use crate::poly::{Affine, Set, Vector};
use std::collections::BTreeMap;

/// Maps a register or a stream to the array element that an iteration reads from it.
type KnownElements = BTreeMap<Location, CopiedElement>;

/// An instruction's write to a register or a stream.
struct Write<'a> {
    node: &'a InstructionNode,
    leaf: Leaf<Location>,
    /// From the writing iteration to the reading one.
    distance: Vector,
    /// The element to which the instruction stores each word that it writes here.
    stored: Option<CopiedElement>,
}

/// Sets [`copy_of`](super::nest::Carried::copy_of) for the nest's streams.
///
/// It guesses each location's element from one writer, then drops the guesses that another writer
/// contradicts. What remains holds by induction over the iterations.
pub fn find(nest: &mut ConcreteNest) -> Result<()> {
    let mut writes = Vec::new();
    for (_, node) in nest.nodes() {
        for &leaf in &node.destinations {
            writes.extend(Write::new(nest, node, leaf)?);
        }
    }
    // A writer that runs only on an edge or in a corner leaves more indices open than one on a face.
    writes.sort_by_cached_key(|write| write.equalities(nest).len());
    let mut known = KnownElements::new();
    while let Some((location, guess)) = writes.iter().find_map(|write| {
        let location = Some(write.leaf.fragment).filter(|at| !known.contains_key(at))?;
        Some((location, write.guess(nest, &known)?))
    }) {
        known.insert(location, guess);
    }
    let mut is_settled = false;
    while !is_settled {
        is_settled = true;
        for write in &writes {
            if let Some(guess) = known.get(&write.leaf.fragment)
                && !write.confirms(guess, nest, &known)?
            {
                known.remove(&write.leaf.fragment);
                is_settled = false;
            }
        }
    }
    for carried in &mut nest.carried {
        carried.copy_of = known.remove(&carried.location);
    }
    Ok(())
}

impl<'a> Write<'a> {
    /// Returns `None` for a store, and for a counter, whose words are never known to be copies.
    fn new(
        nest: &ConcreteNest,
        node: &'a InstructionNode,
        leaf: Leaf<Location>,
    ) -> Result<Option<Self>> {
        let distance = match leaf.fragment {
            Location::Port(_) => return Ok(None),
            Location::Stream(stream) if nest.mapping.streams[stream].is_counter => return Ok(None),
            location => nest.carried_at(location).map(|at| nest.carried[at].distance.clone()),
        };
        let mut write = Self { node, leaf, distance: distance.unwrap_or_default(), stored: None };
        for store in &node.destinations {
            let Location::Port(port) = store.fragment else { continue };
            let access = &nest.accesses[port];
            // A narrow array loses the word's upper bits.
            let array = &nest.symbolic.configuration.signature.arrays[access.mapping.array];
            if array.element == array.element.widened()
                && write.domain(nest)?.is_subset(&nest.conditions[&store.condition])?
            {
                let element = access.element.clone();
                write.stored = Some(CopiedElement { element, moment: Moment::AfterNest });
            }
        }
        Ok(Some(write))
    }

    /// The iterations in which it happens.
    fn domain(&self, nest: &ConcreteNest) -> Result<Set> {
        nest.conditions[&self.node.condition].intersect(&nest.conditions[&self.leaf.condition])
    }

    /// Functions that are 0 wherever the instruction runs. Each is listed with both signs.
    fn equalities(&self, nest: &ConcreteNest) -> Vec<Affine> {
        let [piece] = nest.conditions[&self.node.condition].pieces() else { return Vec::new() };
        let all = Vec::from_iter(piece.constraints());
        all.iter().filter(|constraint| all.contains(&constraint.times(-1))).cloned().collect()
    }

    /// The elements that are known to hold the written word, indexed by the writing iteration.
    fn elements(
        &self,
        nest: &ConcreteNest,
        known: &KnownElements,
    ) -> impl Iterator<Item = CopiedElement> {
        let moved = match self.node.reads().next().filter(|_| self.node.opcode.is_move()) {
            Some((_, Location::Port(port))) => {
                let element = nest.accesses[port].element.clone();
                Some(CopiedElement { element, moment: Moment::BeforeNest })
            }
            Some((_, source)) => known.get(&source).cloned(),
            None => None,
        };
        moved.into_iter().chain(self.stored.clone())
    }

    /// An element that holds the written word, indexed by the reading iteration.
    ///
    /// Along a chain of copies the index must stay the same, so an equality is used to take that
    /// direction out of it: where `j == k`, `L[i,j]` becomes `L[i,k]` for a chain along `j`.
    fn guess(&self, nest: &ConcreteNest, known: &KnownElements) -> Option<CopiedElement> {
        let CopiedElement { element, moment } = self.elements(nest, known).next()?;
        let mut equalities = self.equalities(nest).into_iter();
        let across = equalities.find(|equality| equality.linear(&self.distance) == 1);
        let for_reader = |index: &Affine| match &across {
            Some(zero) => index.add_scaled(zero, -index.linear(&self.distance)),
            None => index.translate(&self.distance),
        };
        let index = element.index.iter().map(for_reader).collect();
        Some(CopiedElement { element: JobElement { index, ..element }, moment })
    }

    /// Whether each word that it writes is the one that `guess` names for the reader.
    fn confirms(
        &self,
        guess: &CopiedElement,
        nest: &ConcreteNest,
        known: &KnownElements,
    ) -> Result<bool> {
        'elements: for CopiedElement { element, moment } in self.elements(nest, known) {
            if (element.array, moment) != (guess.element.array, guess.moment) {
                continue;
            }
            for (written, guessed) in element.index.iter().zip(&guess.element.index) {
                let difference = written.minus(&guessed.plus(guessed.linear(&self.distance)));
                let is_zero = match difference.is_constant() {
                    true => difference.constant == 0,
                    false => {
                        let domain = self.domain(nest)?;
                        domain.implies(&difference)? && domain.implies(&difference.times(-1))?
                    }
                };
                if !is_zero {
                    continue 'elements;
                }
            }
            return Ok(true);
        }
        Ok(false)
    }
}
