//! One mapping of one nest, with values for the program's parameters.
//!
//! Its variables are the iterators in scan order, then the counters of the `repeat`s around it.
//! Each iterator counts from 0. Where its lower bound moves with the rounds, it counts from that
//! bound: `t < i < N` becomes `0 <= i < N - 1 - t`, so that only the last block changes with `t`.

use crate::artifact::symbolic::{
    AccessMapping, ConditionId, InstructionNode, Location, Mapping, Offsets, Stream, SymbolicNest,
    Tables,
};
use crate::base::error::{Error, Result};
use crate::data::Direction;
use crate::poly::{Affine, Interval, MAX_VALUE, Polyhedron, Set, Vector};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

pub struct ConcreteNest<'a> {
    pub symbolic: &'a SymbolicNest,
    pub mapping: &'a Mapping,
    pub parameters: &'a [i64],
    /// Each of the mapping's iterators and parameters, as a function of the variables.
    images: Vec<Affine>,
    /// The number of values of each iterator, over all rounds.
    pub extents: Vector,
    /// For each `repeat` around the nest, the rounds in which the nest has iterations.
    pub rounds: Vec<Interval>,
    pub space: Set,
    pub conditions: BTreeMap<ConditionId, Set>,
    pub accesses: Vec<NestAccess<'a>>,
    pub carried: Vec<Carried<'a>>,
}

/// An element of one of the program's arrays.
#[derive(Clone, PartialEq)]
pub struct JobElement {
    pub array: usize,
    pub index: Vec<Affine>,
}

/// An element as it is at one moment. The moment matters in an array that the nest writes.
#[derive(Clone)]
pub struct CopiedElement {
    pub element: JobElement,
    pub moment: Moment,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Moment {
    BeforeNest,
    AfterNest,
}

pub struct NestAccess<'a> {
    pub mapping: &'a AccessMapping,
    pub direction: Direction,
    pub element: JobElement,
}

/// A stream from one iteration to another, which a cut between blocks may cross.
pub struct Carried<'a> {
    pub stream: &'a Stream,
    /// What the syntax tree calls it.
    pub location: Location,
    pub distance: Vector,
    pub readers: Set,
    /// When its words are read, and when they are ready.
    pub reads: Offsets,
    pub writes: Offsets,
    /// The instructions that write it, as a unit and a position in that unit's tree.
    pub writers: Vec<(usize, usize)>,
    /// If the stream only passes elements of an array along, the one that a reading iteration gets.
    pub copy_of: Option<CopiedElement>,
}

impl Carried<'_> {
    /// If the stream only passes an input along, the element that a reading iteration gets.
    pub fn input(&self) -> Option<&JobElement> {
        let copy = self.copy_of.as_ref().filter(|copy| copy.moment == Moment::BeforeNest)?;
        Some(&copy.element)
    }
}

impl<'a> ConcreteNest<'a> {
    /// Returns `None` if the nest has no iteration in any round.
    pub fn new(
        symbolic: &'a SymbolicNest,
        mapping: &'a Mapping,
        parameters: &'a [i64],
    ) -> Result<Option<Self>> {
        let iterators = mapping.scan_order.len();
        let repeats = symbolic.configuration.signature.parameters.len() - parameters.len();
        let variables = iterators + repeats;
        let variable = |x: usize| Affine::variable(variables, x);
        let mut images = vec![variable(0); iterators];
        mapping
            .scan_order
            .iter()
            .enumerate()
            .for_each(|(x, &iterator)| images[iterator] = variable(x));
        images.extend(parameters.iter().map(|&value| Affine::constant(variables, value)));
        images.extend((iterators..variables).map(|counter| variable(counter).plus(1)));
        let mut nest = Self {
            symbolic,
            mapping,
            parameters,
            images,
            extents: Vector::from_elem(0, iterators),
            rounds: vec![Interval::at_least(0); repeats],
            space: Set::default(),
            conditions: BTreeMap::new(),
            accesses: Vec::new(),
            carried: Vec::new(),
        };
        nest.space = nest.condition(mapping.space)?;
        if nest.space.is_empty() {
            return Ok(None);
        }
        nest.anchor()?;
        nest.add_conditions()?;
        nest.accesses = mapping.accesses.iter().map(|access| nest.access(access)).collect();
        nest.carried = (0..mapping.streams.len()).filter_map(|s| nest.carried(s)).collect();
        Ok(Some(nest))
    }

    pub fn iterators(&self) -> usize {
        self.extents.len()
    }

    pub fn variables(&self) -> usize {
        self.iterators() + self.rounds.len()
    }

    pub fn tables(&self) -> &'a Tables {
        &self.symbolic.configuration.tables
    }

    /// The variable of one of the mapping's iterators.
    pub fn variable(&self, iterator: usize) -> usize {
        self.mapping.scan_order.iter().position(|&scanned| scanned == iterator).unwrap_or(0)
    }

    /// The value that one of the mapping's iterators has.
    pub fn value_of(&self, iterator: usize) -> &Affine {
        &self.images[iterator]
    }

    /// The variables whose tiles go on rows and on columns.
    pub fn tiled(&self) -> [Option<usize>; 2] {
        self.mapping.tiled.map(|tiled| tiled.map(|iterator| self.variable(iterator)))
    }

    /// The least box of iterations that holds a set, which must not be empty.
    pub fn bounding_box(&self, set: &Set) -> Result<Vec<Interval>> {
        (0..self.iterators())
            .map(|x| self.range(set, &Affine::variable(self.variables(), x)))
            .collect()
    }

    /// The range of a function over those points of a set that lie in the nest's bounding box.
    pub fn range(&self, set: &Set, function: &Affine) -> Result<Interval> {
        let iterators = self.extents.iter().map(|extent| Interval::new(0, extent - 1));
        let whole = Polyhedron::from_bounds(iterators.chain(self.rounds.iter().copied()));
        Ok(set.restrict(&whole)?.range(function)?.unwrap_or(Interval::new(0, 0)))
    }

    /// The position in [`Self::carried`] of the stream at this location, if it is a carried one.
    pub fn carried_at(&self, location: Location) -> Option<usize> {
        self.carried.iter().position(|carried| carried.location == location)
    }

    pub fn nodes(&self) -> impl Iterator<Item = ((usize, usize), &'a InstructionNode)> + use<'a> {
        let units = self.mapping.tree.iter().enumerate();
        units.flat_map(|(unit, all)| {
            all.iter().enumerate().map(move |(at, node)| ((unit, at), node))
        })
    }

    fn affine(&self, symbolic: &Affine) -> Affine {
        symbolic.substitute(self.variables(), &self.images)
    }

    fn condition(&self, id: ConditionId) -> Result<Set> {
        let iterators = std::iter::repeat_n(Interval::ALL, self.iterators());
        let rounds = std::iter::repeat_n(Interval::at_least(0), self.rounds.len());
        let all = Polyhedron::from_bounds(iterators.chain(rounds));
        let pieces = self.tables().condition(id);
        Set::new(
            pieces.map(|piece| piece.map(|c| self.affine(c)).fold(all.clone(), Polyhedron::with)),
        )
    }

    /// Shifts each iterator so that it counts from 0, and finds the extents and the rounds.
    fn anchor(&mut self) -> Result<()> {
        let (iterators, variables) = (self.iterators(), self.variables());
        let range = |function: &Affine| -> Result<_> {
            Ok(self.space.range(function)?.unwrap_or(Interval::new(0, 0)))
        };
        let envelope = self.space.envelope()?;
        for (x, &iterator) in self.mapping.scan_order.iter().enumerate() {
            let itself = Affine::variable(variables, x);
            let values = range(&itself)?;
            if values.low < -MAX_VALUE || values.high > MAX_VALUE {
                let name = &self.symbolic.configuration.iterators[iterator];
                let Interval { low, high } = values;
                let message =
                    format!("iterator {name} would run from {low} to {high}, beyond 32 bits");
                return Err(Error::bad_input(message).remedy("use smaller parameter values"));
            }
            // Prefer to count from a lower bound that moves with the rounds, if that takes no more
            // values.
            let mut counted = (itself.clone(), values);
            for bound in envelope.cuts() {
                if bound.coefficients[..iterators] == itself.coefficients[..iterators] {
                    let values = range(bound)?;
                    if values.count() <= counted.1.count() {
                        counted = (bound.clone(), values);
                    }
                }
            }
            // The new variable is `bound - low`, and `bound` is the old variable plus a rest. Solve
            // that for the old variable.
            let (bound, values) = counted;
            self.images[iterator] = itself.minus(&bound.minus(&itself)).plus(values.low);
            self.extents[x] = values.count();
        }
        for (repeat, counter) in (iterators..variables).enumerate() {
            self.rounds[repeat] = range(&Affine::variable(variables, counter))?;
            check_rounds(self.rounds[repeat].high + 1)?;
        }
        self.space = self.condition(self.mapping.space)?;
        Ok(())
    }

    fn add_conditions(&mut self) -> Result<()> {
        let mapping = self.mapping;
        let mut used: Vec<_> = mapping.accesses.iter().map(|access| access.space).collect();
        used.extend(mapping.streams.iter().map(|stream| stream.readers));
        for (_, node) in self.nodes() {
            used.push(node.condition);
            used.extend(node.sources.iter().flatten().map(|leaf| leaf.condition));
            used.extend(node.destinations.iter().map(|leaf| leaf.condition));
        }
        let mut conditions = BTreeMap::new();
        for id in used {
            if let Entry::Vacant(new) = conditions.entry(id) {
                new.insert(self.condition(id)?);
            }
        }
        self.conditions = conditions;
        Ok(())
    }

    fn access(&self, mapping: &'a AccessMapping) -> NestAccess<'a> {
        let declared = &self.symbolic.configuration.signature.arrays[mapping.array];
        let index = mapping.index.iter().map(|index| self.affine(index)).collect();
        let element = JobElement { array: self.symbolic.arrays[mapping.array], index };
        NestAccess { mapping, direction: declared.role.direction(), element }
    }

    /// Returns `None` for a stream that stays within one iteration, or that only counts along a
    /// tile.
    fn carried(&self, number: usize) -> Option<Carried<'a>> {
        let (stream, location) = (&self.mapping.streams[number], Location::Stream(number));
        if stream.is_counter || !stream.is_carried() {
            return None;
        }
        let reading = || self.nodes().filter(|(_, n)| n.reads().any(|(_, read)| read == location));
        let writing = || self.nodes().filter(|(_, n)| n.writes().any(|write| write == location));
        let issued = reading().map(|(_, node)| Offsets::at(node.offset));
        let units = &self.symbolic.configuration.architecture.pe.units;
        let ready = writing().map(|((unit, _), node)| Offsets::at(node.ready(&units[unit])));
        Some(Carried {
            stream,
            location,
            distance: self.mapping.scan_order.iter().map(|&x| stream.distance[x]).collect(),
            readers: self.conditions[&stream.readers].clone(),
            reads: issued.reduce(Offsets::hull)?,
            writes: ready.reduce(Offsets::hull).unwrap_or(Offsets::at(0)),
            writers: writing().map(|(place, _)| place).collect(),
            copy_of: None,
        })
    }
}

/// The iterator of a `repeat` must fit a word, like any other.
pub fn check_rounds(count: i64) -> Result<()> {
    if count > 2 * MAX_VALUE + 1 {
        let message = format!("a repeat would have {count} rounds, beyond 32 bits");
        return Err(Error::bad_input(message).remedy("use smaller parameter values"));
    }
    Ok(())
}
