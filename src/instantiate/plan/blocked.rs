//! Strip-mines a nest into blocks. A value that crosses a cut between two blocks becomes an output
//! of one pass and an input of a later one. The schedule stays as it is.
//!
//! ```text
//! s[i,k] = s[i,k-1] + X[i,k]    becomes, in block B of 4 along k,
//!
//! s[i,k] = s[i,k-1] + X[i,4*B+k]    if k > 0;
//! s[i,k] = halo[B-1,i] + X[i,4*B]   if k == 0;
//! halo[B,i] = s[i,k]                if k == 3;
//! ```
//!
//! A halo buffer is a scratch array that holds the words along one cut. It is a ring buffer, and
//! keeps only the layers that a later block can still need.
//!
//! From here on, the variables are the iterators within a block, followed by the counters. There is
//! one counter for each `repeat` around the nest, and then one for each cut iterator, which numbers
//! its blocks.

use super::blocks::Blocks;
use super::nest::{Carried, ConcreteNest, CopiedElement, JobElement};
use crate::arch::Unit;
use crate::arch::isa::{Destination, OperandSource};
use crate::artifact::symbolic::{ConditionId, LabelId, Location, Offsets};
use crate::base::error::Result;
use crate::data::{Array, Direction, ElementType, Role};
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};
use std::collections::BTreeMap;

pub struct Blocked<'a> {
    pub nest: &'a ConcreteNest<'a>,
    pub blocks: &'a Blocks,
    /// The iterators that have several blocks, from the outermost loop over blocks to the
    /// innermost.
    pub cut: Vec<usize>,
    /// Each of the nest's variables, as a function of the blocked nest's variables.
    images: Vec<Affine>,
    /// The iterations of a block, and all values of the counters.
    pub whole: Polyhedron,
    pub space: Set,
    pub conditions: BTreeMap<ConditionId, Set>,
    pub ports: Vec<BlockPort>,
    /// The halo buffers. Their array numbers follow those of the program's arrays and snapshots.
    pub halos: Vec<Array>,
}

/// A connection between a PE and memory: in each iteration of `domain`, the PE reads or writes
/// `element`.
pub struct BlockPort {
    pub purpose: Purpose,
    pub element: JobElement,
    pub domain: Set,
    pub offsets: Offsets,
    pub label: LabelId,
}

#[derive(Clone, PartialEq)]
pub enum Purpose {
    /// An array access that the nest had before it was cut, by its position.
    Access(usize, Direction),
    /// The words of a carried stream that come from another block.
    Arrival(usize),
    /// The words that these streams take to another block. All of the streams carry the same value.
    Departure(Vec<usize>),
}

impl Purpose {
    /// Whether the port serves the instructions that use `location` in this direction.
    pub fn serves(&self, location: Location, direction: Direction, nest: &ConcreteNest) -> bool {
        let is_stream = |&stream: &usize| nest.carried[stream].location == location;
        self.direction() == direction
            && match self {
                Self::Access(access, _) => location == Location::Port(*access),
                Self::Arrival(stream) => is_stream(stream),
                Self::Departure(streams) => streams.iter().any(is_stream),
            }
    }

    /// Whether every instruction that reads or writes the port's words runs on a unit that is
    /// connected to this input or output register.
    pub fn can_use(&self, register: u8, nest: &ConcreteNest, units: &[Unit]) -> bool {
        nest.nodes().all(|((unit, _), node)| {
            let mut reads =
                node.reads().filter(|&(_, read)| self.serves(read, Direction::In, nest));
            let writes = node.writes().any(|write| self.serves(write, Direction::Out, nest));
            reads.all(|(operand, _)| units[unit].can_read(operand, OperandSource::Input(register)))
                && (!writes || units[unit].can_write(Destination::Output(register)))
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

/// Streams that cross the cuts along one iterator, and can share a halo buffer and its bank.
pub struct Crossing {
    pub along: usize,
    pub streams: Vec<usize>,
    pub writes: Offsets,
}

/// Groups the streams that cross cuts by the halo buffer that they will use.
///
/// Streams with a common writer carry the same value. They share a halo buffer if all their words
/// are ready within one initiation interval. A stream that only copies an array needs none.
pub fn crossings(nest: &ConcreteNest, blocks: &Blocks) -> Vec<Crossing> {
    let mut all: Vec<Crossing> = Vec::new();
    for (stream, carried) in nest.carried.iter().enumerate().filter(|(_, s)| s.copy_of.is_none()) {
        let is_same_value = |&other: &usize| {
            nest.carried[other].writers.iter().any(|writer| carried.writers.contains(writer))
        };
        for along in blocks.crossed(nest, &carried.distance) {
            let shared = all.iter_mut().find(|other| {
                other.along == along
                    && other.streams.iter().any(is_same_value)
                    && other.writes.hull(carried.writes).fits(nest.mapping.initiation_interval)
            });
            match shared {
                Some(shared) => {
                    shared.streams.push(stream);
                    shared.writes = shared.writes.hull(carried.writes);
                }
                None => all.push(Crossing { along, streams: vec![stream], writes: carried.writes }),
            }
        }
    }
    all
}

impl<'a> Blocked<'a> {
    /// The blocks must satisfy [`Blocks::can_be_ordered`]. The halo buffers get the array numbers
    /// from `first_halo` on.
    pub fn new(nest: &'a ConcreteNest, blocks: &'a Blocks, first_halo: usize) -> Result<Self> {
        let cut: Vec<usize> = blocks.cut(nest).collect();
        let mut sides = blocks.sizes.iter().zip(&nest.extents);
        assert!(
            sides.all(|(size, extent)| (1..=*extent).contains(size)),
            "a block lies in its nest"
        );
        // A cut iterator `x` becomes `size * counter + x`, where the new `x` stays within a block.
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
        let mut blocked = Self {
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
        blocked.space = blocked.set(&nest.space)?;
        for (&id, set) in &nest.conditions {
            blocked.conditions.insert(id, blocked.set(set)?);
        }
        for (number, access) in nest.accesses.iter().enumerate() {
            blocked.ports.push(BlockPort {
                purpose: Purpose::Access(number, access.direction),
                element: blocked.element(&access.element),
                domain: blocked.conditions[&access.mapping.space].clone(),
                offsets: access.mapping.offsets,
                label: access.mapping.label,
            });
        }
        // Where a stream that copies an array enters a block, the block reads that array.
        for (stream, carried) in nest.carried.iter().enumerate() {
            let Some(CopiedElement { element, .. }) = &carried.copy_of else { continue };
            for along in blocks.crossed(nest, &carried.distance) {
                blocked.add_arrival(stream, along, blocked.element(element))?;
            }
        }
        for crossing in crossings(nest, blocks) {
            blocked.add_halo(&crossing, first_halo + blocked.halos.len())?;
        }
        Ok(blocked)
    }

    pub fn variables(&self) -> usize {
        self.whole.dimensions()
    }

    /// Rewrites a function of the nest's variables in the blocked nest's variables.
    pub fn affine(&self, function: &Affine) -> Affine {
        function.substitute(self.variables(), &self.images)
    }

    /// The iterations `x` of a block for which `x - distance` lies in the same block.
    pub fn staying(&self, distance: &[i64]) -> Polyhedron {
        self.staying_along(&self.cut, distance)
    }

    fn staying_along(&self, cut: &[usize], distance: &[i64]) -> Polyhedron {
        cut.iter().fold(self.whole.clone(), |part, &x| {
            part.within(x, Interval::new(distance[x], self.blocks.sizes[x] - 1 + distance[x]))
        })
    }

    /// The iterations `x` of a block for which `x - distance` lies in another block along the
    /// iterator `along`, but in the same block along every cut iterator outside that one.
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

    fn element(&self, JobElement { array, index }: &JobElement) -> JobElement {
        JobElement { array: *array, index: index.iter().map(|x| self.affine(x)).collect() }
    }

    fn add_arrival(&mut self, stream: usize, along: usize, element: JobElement) -> Result<()> {
        let carried = &self.nest.carried[stream];
        let readers = &self.conditions[&carried.stream.readers];
        self.ports.push(BlockPort {
            purpose: Purpose::Arrival(stream),
            element,
            domain: readers.restrict(&self.leaving(&carried.distance, along))?,
            offsets: carried.reads,
            label: carried.stream.label,
        });
        Ok(())
    }

    /// Adds a halo buffer with the array number `array`, and the ports that write and read it.
    fn add_halo(&mut self, crossing: &Crossing, array: usize) -> Result<()> {
        let (nest, along) = (self.nest, crossing.along);
        let streams: Vec<&Carried> = crossing.streams.iter().map(|&s| &nest.carried[s]).collect();
        // Find the iterations that write the streams, and those of them whose reader is in another
        // block.
        let (mut writers, mut departures) = (Set::default(), Set::default());
        for Carried { readers, distance, .. } in &streams {
            let ahead: Vector = distance.iter().map(|step| -step).collect();
            let producers = readers.translate(&ahead);
            departures.absorb(self.set(&producers)?.restrict(&self.leaving(&ahead, along))?);
            writers.absorb(producers);
        }
        if departures.is_empty() {
            return Ok(());
        }

        // The halo buffer's first index counts layers. Each block appends its last `layers` values
        // of the iterator: with blocks of 4 and a distance of 2, it appends 2 and 3.
        let reach = streams.iter().map(|stream| stream.distance[along]).max().unwrap_or(1);
        let (size, outside) = (self.blocks.sizes[along], self.cut_outside(along));
        let layers = reach.min(size);
        let mut layer = Affine::variable(self.variables(), along);
        layer.coefficients[nest.variables() + outside.len()] = layers;
        // A pass has read its words before it writes, so it may overwrite them. But its neighbours
        // along a cut further inside may still need the old layers. In that case the ring buffer
        // has room for both the old and the new ones.
        let inside = &self.cut[outside.len() + 1..];
        let has_neighbours = streams.iter().any(|s| inside.iter().any(|&x| s.distance[x] != 0));
        let mut shape = vec![if has_neighbours { reach + layers } else { reach }];
        let mut index = vec![layer];
        for (x, bounds) in nest.bounding_box(&writers)?.into_iter().enumerate() {
            // The other indices are the writer's other iterators. Along the outer cuts, writer and
            // reader are in the same block, so the position within the block is enough.
            let (coordinate, extent) = match outside.contains(&x) {
                true => (Affine::variable(self.variables(), x), self.blocks.sizes[x]),
                false => (self.images[x].plus(-bounds.low), bounds.count()),
            };
            if x != along && extent > 1 {
                index.push(coordinate);
                shape.push(extent);
            }
        }

        // A reader finds its word at the index of the iteration that wrote it.
        for (&stream, carried) in crossing.streams.iter().zip(&streams) {
            let index = index.iter().map(|x| x.translate(&carried.distance)).collect();
            self.add_arrival(stream, along, JobElement { array, index })?;
        }
        index[0].constant -= size - layers;
        self.ports.push(BlockPort {
            purpose: Purpose::Departure(crossing.streams.clone()),
            element: JobElement { array, index },
            domain: departures,
            offsets: crossing.writes,
            label: streams[0].stream.label,
        });
        let (role, element) = (Role::Scratch, ElementType::I32);
        self.halos.push(Array { name: "halo".into(), role, element, shape });
        Ok(())
    }
}
