//! Cuts a nest into blocks: what crosses a cut becomes an output of one pass and an input of a
//! later one. The schedule stays as it is.
//!
//! ```text
//! s[i,k] = s[i,k-1] + X[i,k]    becomes, in block B of 4 along k,
//!
//! s[i,k] = s[i,k-1] + X[i,4*B+k]    if k > 0;
//! s[i,k] = face[B-1,i] + X[i,4*B]   if k == 0;
//! face[B,i] = s[i,k]                if k == 3;
//! ```
//!
//! A face is a scratch array that holds the words along one cut. It keeps only the layers that
//! a later block can still need, as a ring. From here on, the variables are the iterators within
//! a block, then the counters: those of the `repeat`s, and one per cut iterator.

use super::blocks::Blocks;
use super::nest::{Carried, ConcreteNest, Element};
use crate::arch::Unit;
use crate::arch::isa::{Destination, OperandSource};
use crate::artifact::symbolic::{ConditionId, LabelId, Leaf, Offsets, Operand};
use crate::base::error::Result;
use crate::data::{Array, Direction, ElementType, Role};
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};
use std::collections::BTreeMap;

pub struct Blocked<'a> {
    pub nest: &'a ConcreteNest<'a>,
    pub blocks: &'a Blocks,
    pub cut: Vec<usize>,
    /// The nest's variables over these.
    images: Vec<Affine>,
    /// The iterations of a block, and all values of the counters.
    pub whole: Polyhedron,
    pub space: Set,
    pub conditions: BTreeMap<ConditionId, Set>,
    pub ports: Vec<Port>,
    /// They are numbered behind the program's arrays and the snapshots of those.
    pub halos: Vec<Array>,
}

/// In each iteration of `domain`, a word passes between the PE and an element.
pub struct Port {
    pub purpose: Purpose,
    pub element: Element,
    pub domain: Set,
    pub offsets: Offsets,
    pub label: LabelId,
}

#[derive(Clone, PartialEq)]
pub enum Purpose {
    /// One of the nest's own accesses.
    Access(usize, Direction),
    /// The words of a carried stream that come from another block.
    Arrival(usize),
    /// The words that these streams, all of one value, take to another block.
    Departure(Vec<usize>),
}

impl Purpose {
    /// Whether all instructions that read or write its words are connected to this register.
    pub fn can_use(&self, register: u8, nest: &ConcreteNest, units: &[Unit]) -> bool {
        let is_access = |direction: Direction, own: u8| {
            nest.access_by(direction, own).is_some_and(|at| *self == Self::Access(at, direction))
        };
        let loads = |leaf: &Leaf<Operand>| match leaf.fragment {
            Operand::Register(OperandSource::Input(own)) => is_access(Direction::In, own),
            _ => false,
        };
        let reads = |operand: &[Leaf<Operand>]| match nest.stream_read_by(operand) {
            Some(stream) => *self == Self::Arrival(stream),
            None => operand.iter().any(loads),
        };
        let stores = |leaf: &Leaf<Destination>| {
            nest.stream_written_by(leaf).is_none()
                && matches!(leaf.fragment, Destination::Output(own) if is_access(Direction::Out, own))
        };
        nest.nodes().all(|(place, node)| {
            let unit = &units[place.0];
            let writes = match self {
                Self::Departure(streams) => {
                    streams.iter().any(|&own| nest.carried[own].writers.contains(&place))
                }
                _ => node.destinations.iter().any(stores),
            };
            let mut operands = node.sources.iter().enumerate().filter(|(_, own)| reads(own));
            operands.all(|(at, _)| unit.can_read(at, OperandSource::Input(register)))
                && (!writes || unit.can_write(Destination::Output(register)))
        })
    }

    pub fn direction(&self) -> Direction {
        match self {
            Self::Access(_, direction) => *direction,
            Self::Arrival(_) => Direction::In,
            Self::Departure(_) => Direction::Out,
        }
    }
}

/// Streams that cross the cuts along one iterator, and can share a face and its bank.
pub struct Crossing {
    pub along: usize,
    pub streams: Vec<usize>,
    pub writes: Offsets,
}

/// Streams with a common writer carry the same value. They share a face if all their words are
/// ready within one initiation interval. Copies of an input need none.
pub fn crossings(nest: &ConcreteNest, blocks: &Blocks) -> Vec<Crossing> {
    let mut all: Vec<Crossing> = Vec::new();
    for (stream, own) in nest.carried.iter().enumerate().filter(|(_, s)| s.copy_of.is_none()) {
        let is_same_value = |&other: &usize| {
            nest.carried[other].writers.iter().any(|writer| own.writers.contains(writer))
        };
        for along in blocks.crossed(nest, &own.distance) {
            let shared = all.iter_mut().find(|other| {
                other.along == along
                    && other.streams.iter().any(is_same_value)
                    && other.writes.hull(own.writes).fits(nest.mapping.initiation_interval)
            });
            match shared {
                Some(shared) => {
                    shared.streams.push(stream);
                    shared.writes = shared.writes.hull(own.writes);
                }
                None => all.push(Crossing { along, streams: vec![stream], writes: own.writes }),
            }
        }
    }
    all
}

impl<'a> Blocked<'a> {
    /// The blocks must have an order. The faces get the numbers from `first_face` on.
    pub fn new(nest: &'a ConcreteNest, blocks: &'a Blocks, first_halo: usize) -> Result<Self> {
        let cut: Vec<usize> = blocks.cut(nest).collect();
        let variables = nest.variables() + cut.len();
        let mut images: Vec<_> =
            (0..nest.variables()).map(|x| Affine::variable(variables, x)).collect();
        for (counter, &x) in (nest.variables()..).zip(&cut) {
            images[x].coefficients[counter] = blocks.sizes[x];
        }
        let from_zero = |count: i64| Interval::new(0, count - 1);
        let bounds = blocks.sizes.iter().map(|&size| from_zero(size));
        let bounds = bounds.chain(nest.rounds.iter().copied());
        let bounds = bounds.chain(cut.iter().map(|&x| from_zero(blocks.count(nest, x))));
        let mut this = Self {
            nest,
            blocks,
            whole: Polyhedron::from_bounds(bounds),
            cut,
            images,
            space: Set::default(),
            conditions: BTreeMap::new(),
            ports: Vec::new(),
            halos: Vec::new(),
        };
        this.space = this.set(&nest.space)?;
        for (&id, set) in &nest.conditions {
            this.conditions.insert(id, this.set(set)?);
        }
        for (number, access) in nest.accesses.iter().enumerate() {
            this.ports.push(Port {
                purpose: Purpose::Access(number, access.direction),
                element: this.element(&access.element),
                domain: this.conditions[&access.mapping.space].clone(),
                offsets: access.mapping.offsets,
                label: access.mapping.label,
            });
        }
        for (stream, carried) in nest.carried.iter().enumerate() {
            let Some(element) = &carried.copy_of else { continue };
            for along in blocks.crossed(nest, &carried.distance) {
                this.add_arrival(stream, along, this.element(element))?;
            }
        }
        for crossing in crossings(nest, blocks) {
            this.add_halo(&crossing, first_halo + this.halos.len())?;
        }
        Ok(this)
    }

    pub fn variables(&self) -> usize {
        self.whole.dimensions()
    }

    /// A function of the nest's variables, over these.
    pub fn affine(&self, function: &Affine) -> Affine {
        function.substitute(self.variables(), &self.images)
    }

    /// The iterations of a block from which going `distance` back stays in it.
    pub fn staying(&self, distance: &[i64]) -> Polyhedron {
        self.staying_along(&self.cut, distance)
    }

    fn staying_along(&self, cut: &[usize], distance: &[i64]) -> Polyhedron {
        cut.iter().fold(self.whole.clone(), |part, &x| {
            part.within(x, Interval::new(distance[x], self.blocks.sizes[x] - 1 + distance[x]))
        })
    }

    /// Those from which it leaves the block along one iterator, and along no outer one.
    fn leaving(&self, distance: &[i64], along: usize) -> Polyhedron {
        let beyond = match distance[along] {
            back @ 1.. => Interval::at_most(back - 1),
            ahead => Interval::at_least(self.blocks.sizes[along] + ahead),
        };
        self.staying_along(self.cut_outside(along), distance).within(along, beyond)
    }

    /// The cut iterators whose loops are outside that of `x`.
    fn cut_outside(&self, x: usize) -> &[usize] {
        self.cut.split(|&other| other == x).next().unwrap_or_default()
    }

    fn set(&self, set: &Set) -> Result<Set> {
        let pieces = set.pieces().iter();
        Set::new(pieces.map(|p| p.substitute(self.variables(), &self.images).restrict(&self.whole)))
    }

    fn element(&self, Element { array, index }: &Element) -> Element {
        Element { array: *array, index: index.iter().map(|x| self.affine(x)).collect() }
    }

    fn add_arrival(&mut self, stream: usize, along: usize, element: Element) -> Result<()> {
        let carried = &self.nest.carried[stream];
        let readers = &self.conditions[&carried.stream.readers];
        self.ports.push(Port {
            purpose: Purpose::Arrival(stream),
            element,
            domain: readers.restrict(&self.leaving(&carried.distance, along))?,
            offsets: carried.reads,
            label: carried.stream.label,
        });
        Ok(())
    }

    /// Adds a face with the number `array`, its writer and its readers.
    fn add_halo(&mut self, crossing: &Crossing, array: usize) -> Result<()> {
        let (nest, along) = (self.nest, crossing.along);
        let streams: Vec<&Carried> = crossing.streams.iter().map(|&s| &nest.carried[s]).collect();
        let (mut writers, mut departures) = (Set::default(), Set::default());
        for Carried { readers, distance, .. } in &streams {
            let ahead: Vector = distance.iter().map(|step| -step).collect();
            let own = readers.translate(&ahead);
            departures.absorb(self.set(&own)?.restrict(&self.leaving(&ahead, along))?);
            writers.absorb(own);
        }
        if departures.is_empty() {
            return Ok(());
        }

        // The last `layers` of each block follow one another along the face's first index.
        let reach = streams.iter().map(|stream| stream.distance[along]).max().unwrap_or(1);
        let (size, outside) = (self.blocks.sizes[along], self.cut_outside(along));
        let layers = reach.min(size);
        let mut layer = Affine::variable(self.variables(), along);
        layer.coefficients[nest.variables() + outside.len()] = layers;
        // A pass has read its words before it writes. But its neighbours along a cut further
        // inside may still need the old layers, so then the ring has room for both.
        let inside = &self.cut[outside.len() + 1..];
        let has_neighbours = streams.iter().any(|s| inside.iter().any(|&x| s.distance[x] != 0));
        let mut shape = vec![if has_neighbours { reach + layers } else { reach }];
        let mut index = vec![layer];
        for (x, bounds) in nest.bounding_box(&writers)?.into_iter().enumerate() {
            // Writer and reader are in the same block along the cuts outside.
            let (coordinate, extent) = match outside.contains(&x) {
                true => (Affine::variable(self.variables(), x), self.blocks.sizes[x]),
                false => (self.images[x].plus(-bounds.low), bounds.count()),
            };
            if x != along && extent > 1 {
                index.push(coordinate);
                shape.push(extent);
            }
        }

        for (&stream, carried) in crossing.streams.iter().zip(&streams) {
            let index = index.iter().map(|x| x.translate(&carried.distance)).collect();
            self.add_arrival(stream, along, Element { array, index })?;
        }
        index[0].constant -= size - layers;
        self.ports.push(Port {
            purpose: Purpose::Departure(crossing.streams.clone()),
            element: Element { array, index },
            domain: departures,
            offsets: crossing.writes,
            label: streams[0].stream.label,
        });
        let (role, element) = (Role::Scratch, ElementType::I32);
        self.halos.push(Array { name: "face".into(), role, element, shape });
        Ok(())
    }
}
