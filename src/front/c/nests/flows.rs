//! A group of statements in single-assignment form: each read names the iteration that it gets
//! its value from, or else reads memory as it was before the group.
//!
//! ```text
//! S0: w = b[i]                 S1(i,j) = (j == 0 ? b[i] : S1(i,j-1)) - a[i][j]
//! S1: w = w - a[i][j]          S2(i)   = S1(i,n-1) * 2,  stored to y[i]
//! S2: y[i] = w * 2
//! ```
//!
//! A read of a statement that only copies, such as S0, goes to what that statement reads. The copy
//! then needs no place in the nest, where its readers might lie at no constant distance from it.

use super::dependences::{Group, LastWrite, StatementAccess};
use super::{Attempt, Obstacle, or_give_up};
use crate::base::error::Result;
use crate::data::Role;
use crate::front::c::model::{ArrayAccess, ArrayId, Term};
use crate::poly::Set;
use std::collections::{BTreeMap, BTreeSet};

/// A statement that the group's results need.
pub struct Computation {
    pub domain: Set,
    /// Its reads of other computations are encoded as [`Flows::writer`] describes.
    pub value: Term,
    /// The iterations whose value goes to memory.
    pub stores: Set,
    /// Some computation reads it.
    pub is_read: bool,
}

pub struct Flows<'a> {
    pub group: Group<'a>,
    pub computations: BTreeMap<usize, Computation>,
}

impl<'a> Flows<'a> {
    /// The statement whose result `access` reads, or `None` if it reads memory. A read of a result
    /// is encoded as an access to an array whose number is the statement's plus the number of real
    /// arrays. Its index is the iteration that computes the result.
    pub fn writer(&self, access: &ArrayAccess) -> Option<usize> {
        access.array.index().checked_sub(self.group.model.arrays.len())
    }

    pub fn new(group: Group<'a>) -> Result<Attempt<Self>> {
        let mut this = Self { group, computations: BTreeMap::new() };
        // Replace each read by the writes that it gets its value from.
        let mut values = BTreeMap::new();
        for &number in group.members {
            match this.with_sources(number)? {
                Ok(value) => values.insert(number, value),
                Err(obstacle) => return Ok(Err(obstacle)),
            };
        }
        // Propagate the copies, and store only the last write of each element that may be read
        // later.
        let from_memory: BTreeSet<_> =
            values.values().flat_map(Term::accesses).map(|read| read.array).collect();
        let copies = this.copies(&values);
        for &number in group.members {
            let statement = group.statement(number);
            let stores = match this.is_wanted(statement.target.array, &from_memory) {
                true => or_give_up(|| group.last_writes(number)),
                false => Ok(Set::default()),
            };
            let stores = match stores {
                Ok(stores) => stores,
                Err(reason) => return Ok(Err(Obstacle::new(statement.place, reason))),
            };
            let value = this.propagate_copies(&values[&number], &statement.domain, &copies)?;
            this.computations.insert(
                number,
                Computation { domain: statement.domain.clone(), value, stores, is_read: false },
            );
        }
        this.keep_needed()?;
        Ok(Ok(this))
    }

    fn with_sources(&self, statement: usize) -> Result<Attempt<Term>> {
        let (reader, mut obstacle) = (self.group.statement(statement), None);
        let value = reader.value.rewrite(&reader.domain, &mut |leaf, set| {
            let Term::Read(element, access) = leaf else { return Ok(leaf.clone()) };
            let read = StatementAccess { statement, access, set };
            let sources = match or_give_up(|| self.group.sources(read)) {
                Ok(sources) => sources,
                Err(reason) => {
                    obstacle.get_or_insert(Obstacle::new(access.place, reason));
                    return Ok(leaf.clone());
                }
            };
            let (mut cases, mut rest) = (Vec::new(), set.clone());
            for LastWrite { set, statement, iteration } in sources {
                rest = rest.subtract(&set)?;
                let array = self.group.model.arrays.next_idx() + statement;
                cases.push((
                    set,
                    Term::Read(
                        *element,
                        ArrayAccess { array, index: iteration, place: access.place },
                    ),
                ));
            }
            cases.insert(0, (rest.simplify()?, leaf.clone()));
            Ok(Term::cases(cases))
        })?;
        Ok(obstacle.map_or(Ok(value), Err))
    }

    /// Whether an array may be read after the group, by the caller, by another statement, or by the
    /// group itself in a later iteration of a `repeat`.
    fn is_wanted(&self, array: ArrayId, from_memory: &BTreeSet<ArrayId>) -> bool {
        let Group { model, members, repeats } = self.group;
        let mut others =
            model.statements.iter().enumerate().filter(|(number, _)| !members.contains(number));
        model.arrays[array].role != Role::Tmp
            || !repeats.is_empty() && from_memory.contains(&array)
            || others.any(|(_, other)| other.value.accesses().any(|read| read.array == array))
    }

    /// The statements that only copy, each with its value. Those that copy each other in a cycle
    /// are left out, as are copies of those.
    fn copies<'b>(&self, values: &'b BTreeMap<usize, Term>) -> BTreeMap<usize, &'b Term> {
        let mut open: BTreeSet<_> =
            values.iter().filter(|entry| entry.1.operations() == 0).map(|entry| *entry.0).collect();
        let mut copies = BTreeMap::new();
        let is_ready = |number: usize, open: &BTreeSet<usize>| {
            values[&number]
                .accesses()
                .all(|read| self.writer(read).is_none_or(|writer| !open.contains(&writer)))
        };
        while let Some(copy) = open.iter().copied().find(|&number| is_ready(number, &open)) {
            open.remove(&copy);
            copies.insert(copy, &values[&copy]);
        }
        copies
    }

    /// Copy propagation: replaces each read of one of `copies` by what that copy reads.
    fn propagate_copies(
        &self,
        value: &Term,
        domain: &Set,
        copies: &BTreeMap<usize, &Term>,
    ) -> Result<Term> {
        value.rewrite(domain, &mut |leaf, set| {
            let Term::Read(_, access) = leaf else { return Ok(leaf.clone()) };
            let Some(copy) = self.writer(access).and_then(|writer| copies.get(&writer)) else {
                return Ok(leaf.clone());
            };
            let mut images = self.group.model.space.identity();
            images[..access.index.len()].clone_from_slice(&access.index);
            self.propagate_copies(&copy.substitute(&images)?, set, copies)
        })
    }

    /// Drops the computations that no store depends on. One that is stored but never read keeps
    /// only the iterations that store.
    fn keep_needed(&mut self) -> Result<()> {
        let stored = self.computations.iter().filter(|entry| !entry.1.stores.is_empty());
        let (mut pending, mut read): (Vec<_>, _) =
            (stored.map(|entry| *entry.0).collect(), BTreeSet::new());
        while let Some(number) = pending.pop() {
            let writers = self.computations[&number]
                .value
                .accesses()
                .filter_map(|access| self.writer(access));
            pending.extend(writers.filter(|&writer| read.insert(writer)));
        }
        self.computations
            .retain(|number, computation| read.contains(number) || !computation.stores.is_empty());
        for (number, computation) in &mut self.computations {
            computation.is_read = read.contains(number);
            if !computation.is_read {
                computation.domain = computation.stores.clone();
                computation.value = computation
                    .value
                    .rewrite(&computation.domain, &mut |leaf, _| Ok(leaf.clone()))?;
            }
        }
        Ok(())
    }
}
