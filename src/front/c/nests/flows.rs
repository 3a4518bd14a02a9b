//! A group of statements in single-assignment form: each read names the iteration that it gets
//! its value from, or else reads memory as it was before the group.
//!
//! ```text
//! S0: w = b[i]                 S1(i,j) = (j == 0 ? b[i] : S1(i,j-1)) - a[i][j]
//! S1: w = w - a[i][j]          S2(i)   = S1(i,n-1) * 2,  stored to y[i]
//! S2: y[i] = w * 2
//! ```
//!
//! A mere copy, such as S0, is read through.

use super::dependences::{Group, LastWrite, Touch};
use super::{Attempt, Obstacle, Reason, or_give_up};
use crate::base::error::Result;
use crate::data::Role;
use crate::front::c::model::{ArrayAccess, ArrayId, Term};
use crate::poly::Set;
use std::collections::{BTreeMap, BTreeSet};

/// A statement that the group's results need.
pub struct Computation {
    pub domain: Set,
    /// See [`Flows::writer`] for its reads.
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
    /// A read of an iteration has the statement as its array, numbered behind the real ones, and
    /// the iteration as its index.
    pub fn writer(&self, access: &ArrayAccess) -> Option<usize> {
        access.array.index().checked_sub(self.group.model.arrays.len())
    }

    pub fn new(group: Group<'a>) -> Result<Attempt<Self>> {
        let mut this = Self { group, computations: BTreeMap::new() };
        let mut values = BTreeMap::new();
        for &number in group.members {
            match this.with_sources(number)? {
                Ok(value) => values.insert(number, value),
                Err(obstacle) => return Ok(Err(obstacle)),
            };
        }
        let from_memory: BTreeSet<_> =
            values.values().flat_map(Term::accesses).map(|read| read.array).collect();
        let copies = this.copies(&values);
        for &number in group.members {
            let own = group.statement(number);
            let stores = match this.is_wanted(own.target.array, &from_memory) {
                true => or_give_up(|| group.last_writes(number)),
                false => Some(Set::default()),
            };
            let Some(stores) = stores else {
                return Ok(Err(Obstacle::new(own.place, Reason::Unknown)));
            };
            let value = this.through(&values[&number], &own.domain, &copies)?;
            this.computations.insert(
                number,
                Computation { domain: own.domain.clone(), value, stores, is_read: false },
            );
        }
        this.keep_needed()?;
        Ok(Ok(this))
    }

    fn with_sources(&self, statement: usize) -> Result<Attempt<Term>> {
        let (own, mut obstacle) = (self.group.statement(statement), None);
        let value = own.value.rewrite(&own.domain, &mut |leaf, set| {
            let Term::Read(element, access) = leaf else { return Ok(leaf.clone()) };
            let Some(sources) = or_give_up(|| self.group.sources(Touch { statement, access, set }))
            else {
                obstacle.get_or_insert(Obstacle::new(access.place, Reason::Unknown));
                return Ok(leaf.clone());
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

    /// Whether anything after the group may read an array. A later round of the group may too.
    fn is_wanted(&self, array: ArrayId, from_memory: &BTreeSet<ArrayId>) -> bool {
        let Group { model, members, repeats } = self.group;
        let mut others =
            model.statements.iter().enumerate().filter(|(own, _)| !members.contains(own));
        model.arrays[array].role != Role::Tmp
            || !repeats.is_empty() && from_memory.contains(&array)
            || others.any(|(_, other)| other.value.accesses().any(|read| read.array == array))
    }

    /// The statements without operations, but for those that copy each other in a circle.
    fn copies<'b>(&self, values: &'b BTreeMap<usize, Term>) -> BTreeMap<usize, &'b Term> {
        let mut open: BTreeSet<_> =
            values.iter().filter(|own| own.1.operations() == 0).map(|own| *own.0).collect();
        let mut copies = BTreeMap::new();
        let is_ready = |own: usize, open: &BTreeSet<usize>| {
            values[&own]
                .accesses()
                .all(|read| self.writer(read).is_none_or(|writer| !open.contains(&writer)))
        };
        while let Some(own) = open.iter().copied().find(|&own| is_ready(own, &open)) {
            open.remove(&own);
            copies.insert(own, &values[&own]);
        }
        copies
    }

    fn through(&self, value: &Term, domain: &Set, copies: &BTreeMap<usize, &Term>) -> Result<Term> {
        value.rewrite(domain, &mut |leaf, set| {
            let Term::Read(_, access) = leaf else { return Ok(leaf.clone()) };
            let Some(copy) = self.writer(access).and_then(|writer| copies.get(&writer)) else {
                return Ok(leaf.clone());
            };
            let mut images = self.group.model.space.identity();
            images[..access.index.len()].clone_from_slice(&access.index);
            self.through(&copy.substitute(&images)?, set, copies)
        })
    }

    fn keep_needed(&mut self) -> Result<()> {
        let stored = self.computations.iter().filter(|own| !own.1.stores.is_empty());
        let (mut pending, mut read): (Vec<_>, _) =
            (stored.map(|own| *own.0).collect(), BTreeSet::new());
        while let Some(number) = pending.pop() {
            let writers =
                self.computations[&number].value.accesses().filter_map(|own| self.writer(own));
            pending.extend(writers.filter(|&writer| read.insert(writer)));
        }
        self.computations.retain(|number, own| read.contains(number) || !own.stores.is_empty());
        for (number, own) in &mut self.computations {
            own.is_read = read.contains(number);
            if !own.is_read {
                own.domain = own.stores.clone();
                own.value = own.value.rewrite(&own.domain, &mut |leaf, _| Ok(leaf.clone()))?;
            }
        }
        Ok(())
    }
}
