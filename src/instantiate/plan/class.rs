//! From one block to its pass class.
//!
//! The block becomes a loop without parameters, in which each port has an array of its own, and
//! that is instantiated as any other. Then its placements are turned to the real arrays.

use super::blocked::{Blocked, Purpose};
use super::frame::Frame;
use super::staging::{self, SharedBank, Turn};
use super::syntax::{MovingWord, Syntax};
use super::wiring::{LocalPort, Wiring};
use crate::arch::Architecture;
use crate::arch::isa::OperandSource;
use crate::arch::layout::MAX_INITIATION_INTERVAL;
use crate::artifact::config::{ConcreteConfiguration, Placement};
use crate::artifact::job::{MovingPlacement, Patch, PatchPlace};
use crate::artifact::symbolic::{
    AccessMapping, Mapping, Offsets, Stream, SymbolicConfiguration, Tables,
};
use crate::base::error::{Error, ErrorKind, Result};
use crate::data::{Array, Direction, ElementType, Role, Signature};
use crate::instantiate::pass::instantiate_on;
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::time::Duration;

/// A pass class that still has its configuration with it.
#[derive(Clone)]
pub struct Class {
    pub settings: ConcreteConfiguration,
    pub placements: Vec<MovingPlacement>,
    pub patches: Vec<Patch>,
}

/// Makes the classes of one blocked nest.
pub struct ClassMaker<'a> {
    pub blocked: &'a Blocked<'a>,
    pub architecture: &'a Architecture,
    /// The most rows and columns of tiles in a pass, and of PEs.
    pub regions: [[u32; 2]; 2],
    pub is_staged: bool,
    pub program_time: &'a mut Duration,
    /// What has been instantiated so far, by the bytes of its loop.
    pub instantiated: BTreeMap<Vec<u8>, ConcreteConfiguration>,
}

/// What one of the pass's own arrays stands for.
enum Origin {
    /// A port's elements, and perhaps those of others that lie near, from this least index on.
    Port(usize, Vector),
    /// The words of a shared bank, from this iteration on.
    Shared(SharedBank, i64),
}

/// The pass's loop, as it is put together.
struct OwnLoop {
    tables: Tables,
    accesses: Vec<AccessMapping>,
    arrays: Vec<Array>,
    origins: Vec<Origin>,
}

impl ClassMaker<'_> {
    /// The class of the pass at these counters. Nothing if the pass would have no result.
    pub fn class_at(&mut self, counters: &[i64]) -> Result<Option<Class>> {
        let mut frame = Frame::new(self.blocked, counters, self.is_staged, 1)?;
        let has_spare_counter = frame.dimensions() == 1 && self.architecture.scanner.dimensions > 1;
        let is_staged = self.is_staged;
        // A staged pass may also lack the bank addresses that span its pipeline.
        let may_be_too_long = |error: &Error| match is_staged {
            true => error.kind() == ErrorKind::DoesNotFit,
            false => error.lacks("scanner.counter_bits"),
        };
        let mut class = self.class_in(&frame);
        if has_spare_counter && class.as_ref().is_err_and(may_be_too_long) {
            frame = Frame::new(self.blocked, counters, self.is_staged, 2)?;
            class = self.class_in(&frame);
        }
        match class {
            Err(error) if frame.has_one_iteration() && may_be_too_long(&error) => {
                self.class_at_longer_interval(frame, error)
            }
            class => class,
        }
    }

    /// A single iteration overlaps no other, so its schedule holds at any initiation interval. At
    /// a longer one its pipeline spans fewer iterations for the scanners to count, but its programs
    /// have more slots. If none fits, `error` stays.
    fn class_at_longer_interval(
        &mut self,
        mut frame: Frame,
        error: Error,
    ) -> Result<Option<Class>> {
        let (nest, pe) = (self.blocked.nest, &self.architecture.pe);
        let longest = pe.instructions.min(MAX_INITIATION_INTERVAL);
        while frame.initiation_interval < longest
            && staging::body_iterations(nest, &frame, &pe.units) > 1
        {
            // Steps of a quarter take few attempts, and waste few slots.
            let next = frame.initiation_interval + frame.initiation_interval.div_ceil(4);
            frame.initiation_interval = next.min(longest);
            match self.class_in(&frame) {
                Err(error) if error.kind() == ErrorKind::DoesNotFit => {}
                class => return class,
            }
        }
        Err(error)
    }

    fn class_in(&mut self, frame: &Frame) -> Result<Option<Class>> {
        let (blocked, architecture) = (self.blocked, self.architecture);
        let mut wiring = Wiring::new(blocked, frame, self.regions[0])?;
        if wiring.ports.iter().all(|port| port.purpose.direction() == Direction::In) {
            return Ok(None);
        }
        let is_access = |port: &LocalPort| matches!(port.purpose, Purpose::Access(..));
        // The body's instructions use the registers of these ports, and moves those of the carriers.
        let is_direct: Vec<bool> =
            wiring.ports.iter().map(|port| !self.is_staged || is_access(port)).collect();
        let mut is_carrier = vec![false; wiring.ports.len()];
        for direction in [Direction::In, Direction::Out] {
            let carriers =
                staging::Carriers::new(blocked.nest, frame, &wiring.ports, direction, architecture);
            let is_staged =
                |at: usize| !is_direct[at] && wiring.ports[at].purpose.direction() == direction;
            let has_moves = (0..is_direct.len()).any(is_staged);
            carriers.ports.into_iter().for_each(|port| is_carrier[port] = has_moves);
        }
        let units = &architecture.pe.units;
        let can_have = |port: usize, purpose: &Purpose, register: u8| {
            architecture.is_fully_connected()
                || (!is_direct[port] || purpose.can_use(register, blocked.nest, units))
                    && (!is_carrier[port]
                        || staging::can_move(purpose.direction(), register, units))
        };
        let has_bank = |port: usize| is_direct[port] || is_carrier[port];
        wiring.give_registers(blocked, architecture, has_bank, can_have)?;
        let mut syntax = Syntax::new(blocked, frame, &wiring)?;
        let shared = match self.is_staged {
            true => staging::stage(blocked, frame, &mut wiring.ports, &mut syntax, architecture)?,
            false => Vec::new(),
        };

        let mut own =
            OwnLoop::new(syntax.tables, frame, &wiring.ports, shared, blocked.nest.tables())?;
        if architecture.memory.is_some() {
            own.join_reads(&wiring.ports);
        }
        let mut space = own.space(frame)?;
        if self.is_staged && frame.dimensions() > 1 {
            space.absorb(Turn::end_of_row(blocked.nest, frame, architecture).as_set(frame)?);
        }
        let mapping = own.mapping(blocked, frame, &wiring, &space, syntax.tree);
        let mut settings = self.instantiate(mapping, own.tables, own.arrays)?;
        let mut placements = Vec::new();
        for placement in std::mem::take(&mut settings.host.placements) {
            own.origins[placement.array].turn(placement, &wiring.ports, &mut placements)?;
        }
        let sizes = blocked.nest.mapping.scan_order.iter().enumerate().map(|(x, &iterator)| {
            (iterator, frame.variable(x).map_or(1, |own| settings.host.tile_sizes[own]))
        });
        settings.host.tile_sizes = sizes.collect::<BTreeMap<_, _>>().into_values().collect();
        settings.host.arrays.clear();
        let patches = patches(&mut settings, &syntax.immediates, &syntax.origins);
        Ok(Some(Class { settings, placements, patches }))
    }

    fn instantiate(
        &mut self,
        mapping: Mapping,
        tables: Tables,
        arrays: Vec<Array>,
    ) -> Result<ConcreteConfiguration> {
        let shapes: Vec<_> = arrays.iter().map(|array| (array.role, &array.shape)).collect();
        let bytes = postcard::to_allocvec(&(&mapping, &tables, shapes))
            .map_err(|error| Error::failed(format!("cannot encode a pass: {error}")))?;
        let new = match self.instantiated.entry(bytes) {
            Entry::Occupied(known) => return Ok(known.get().clone()),
            Entry::Vacant(new) => new,
        };
        let symbolic = SymbolicConfiguration {
            architecture: self.architecture.clone(),
            signature: Signature {
                name: "pass".into(),
                parameters: Vec::new(),
                assumptions: Vec::new(),
                arrays: Vec::new(),
            },
            iterators: vec![String::new(); mapping.scan_order.len()],
            tables,
            mappings: vec![mapping],
            has_chains: false,
        };
        Ok(new.insert(instantiate_on(&symbolic, arrays, self.regions, self.program_time)?).clone())
    }
}

impl OwnLoop {
    /// `labels` are the nest's tables.
    fn new(
        tables: Tables,
        frame: &Frame,
        ports: &[LocalPort],
        shared: Vec<SharedBank>,
        labels: &Tables,
    ) -> Result<Self> {
        let mut this = Self { tables, accesses: vec![], arrays: vec![], origins: vec![] };
        let is_shared =
            |port| shared.iter().flat_map(|bank| &bank.turns).any(|turn| turn.0 == port);
        for (number, port) in ports.iter().enumerate().filter(|&(number, _)| !is_shared(number)) {
            let index = port.index.iter().map(|index| index.local.clone()).collect();
            let timing = (port.register.unwrap_or_default(), port.offsets);
            let label = labels.label(port.label);
            let least = this.add(port.purpose.direction(), index, &port.domain, timing, label)?;
            this.origins.push(Origin::Port(number, least));
        }
        for bank in shared {
            let mut domain = Set::default();
            for &(_, turn) in &bank.turns {
                domain.absorb(turn.as_set(frame)?);
            }
            let index = Affine::variable(frame.dimensions(), frame.dimensions() - 1);
            let timing = (bank.register, Offsets::at(bank.offset));
            let label = labels.label(ports[bank.turns[0].0].label);
            let least = this.add(bank.direction, vec![index], &domain.coalesce(), timing, label)?;
            this.origins.push(Origin::Shared(bank, least[0]));
        }
        Ok(this)
    }

    /// Adds an access, and an array that is just large enough. Returns the index of its first element.
    fn add(
        &mut self,
        direction: Direction,
        mut index: Vec<Affine>,
        domain: &Set,
        (register, offsets): (u8, Offsets),
        label: &str,
    ) -> Result<Vector> {
        let (mut least, mut shape) = (Vector::new(), Vec::new());
        for function in &mut index {
            let values = domain.range(function)?.unwrap_or(Interval::new(0, 0));
            function.constant -= values.low;
            least.push(values.low);
            shape.push(values.count());
        }
        self.accesses.push(AccessMapping {
            label: self.tables.add_label(label.into()),
            array: self.arrays.len(),
            index,
            register,
            space: self.tables.add_condition(domain),
            offsets,
        });
        let role = if direction == Direction::In { Role::In } else { Role::Out };
        self.arrays.push(Array { name: String::new(), role, element: ElementType::I32, shape });
        Ok(least)
    }

    /// Lets ports that read one array, and move alike, read one array here too. Then instantiation
    /// sees where they overlap.
    fn join_reads(&mut self, ports: &[LocalPort]) {
        let read = |origin: &Origin| match origin {
            Origin::Port(port, least) if ports[*port].purpose.direction() == Direction::In => {
                let shifts: Vec<_> = ports[*port].index.iter().map(|x| &x.shifts).collect();
                Some(((ports[*port].array, shifts), least.clone()))
            }
            _ => None,
        };
        let mut groups = BTreeMap::<_, Vec<(usize, Vector)>>::new();
        for (array, origin) in self.origins.iter().enumerate() {
            let Some((key, least)) = read(origin) else { continue };
            groups.entry(key).or_default().push((array, least));
        }
        for group in groups.values() {
            let first = group[0].0;
            for x in 0..self.arrays[first].shape.len() {
                let range = |(array, least): &(usize, Vector)| {
                    Interval::new(least[x], least[x] + self.arrays[*array].shape[x] - 1)
                };
                let hull = group.iter().map(range).fold(range(&group[0]), Interval::hull);
                for (array, least) in group {
                    self.accesses[*array].index[x].constant += least[x] - hull.low;
                }
                self.arrays[first].shape[x] = hull.count();
                if let Origin::Port(_, least) = &mut self.origins[first] {
                    least[x] = hull.low;
                }
            }
            group.iter().for_each(|&(array, _)| self.accesses[array].array = first);
        }
    }

    /// Only staged iterations lie outside the window.
    fn space(&self, frame: &Frame) -> Result<Set> {
        let mut space = Set::new([frame.window.clone()])?;
        for origin in &self.origins {
            let Origin::Shared(bank, _) = origin else { continue };
            for &(_, turn) in &bank.turns {
                space.absorb(turn.as_set(frame)?);
            }
        }
        Ok(space)
    }

    fn mapping(
        &mut self,
        blocked: &Blocked,
        frame: &Frame,
        wiring: &Wiring,
        space: &Set,
        tree: Vec<Vec<crate::artifact::symbolic::InstructionNode>>,
    ) -> Mapping {
        let streams = wiring.streams.iter().map(|own| Stream {
            label: self.tables.add_label(blocked.nest.tables().label(own.stream.label).into()),
            readers: self.tables.add_condition(&own.readers),
            ..own.stream.clone()
        });
        Mapping {
            streams: streams.collect(),
            space: self.tables.add_condition(space),
            scan_order: (0..frame.dimensions()).collect(),
            tiled: wiring.tiled,
            initiation_interval: frame.initiation_interval,
            tree,
            accesses: std::mem::take(&mut self.accesses),
        }
    }
}

impl Origin {
    /// Appends what a placement of the pass's own array is in the real ones.
    fn turn(
        &self,
        own: Placement,
        ports: &[LocalPort],
        placements: &mut Vec<MovingPlacement>,
    ) -> Result<()> {
        let moving = |port: &LocalPort, placement: Placement| MovingPlacement {
            placement: Placement { array: port.array, ..placement },
            shifts: port.index.iter().map(|index| index.shifts.clone()).collect(),
        };
        match self {
            Self::Port(port, least) => {
                let index = own.index.iter().zip(least).map(|(x, &least)| x.plus(least)).collect();
                placements.push(moving(&ports[*port], Placement { index, ..own }));
                Ok(())
            }
            Self::Shared(bank, first) => {
                Polyhedron::from_extents(&own.extents).for_each_point(|x| {
                    let iteration = first + own.index[0].evaluate(x);
                    for &(port, _) in bank.turns.iter().filter(|turn| turn.1.column == iteration) {
                        let index = ports[port].index.iter();
                        let word = Placement {
                            extents: Vec::new(),
                            constraints: Vec::new(),
                            address: Affine::constant(0, own.address.evaluate(x)),
                            index: index.map(|x| Affine::constant(0, x.local.constant)).collect(),
                            ..own
                        };
                        placements.push(moving(&ports[port], word));
                    }
                    Ok(())
                })
            }
        }
    }
}

/// Puts each moving word's first value in its place, and lists the places that still change.
fn patches(
    settings: &mut ConcreteConfiguration,
    immediates: &BTreeMap<u32, MovingWord>,
    origins: &[Option<MovingWord>; 2],
) -> Vec<Patch> {
    let mut patches = Vec::new();
    for (group, own) in settings.groups.iter_mut().enumerate() {
        for (program, (_, instructions)) in own.programs.iter_mut().enumerate() {
            for (address, instruction) in instructions.iter_mut().enumerate() {
                let operation = &mut instruction.operation;
                if operation.sources.contains(&OperandSource::Immediate)
                    && let Some(word) = immediates.get(&operation.immediate)
                {
                    operation.immediate = word.start;
                    let place = PatchPlace::Immediate { group, program, address };
                    patches.push(Patch { place, factors: word.factors.clone() });
                }
            }
        }
        for (axis, (origin, word)) in own.origins.iter_mut().zip(origins).enumerate() {
            let Some((origin, word)) = origin.as_mut().zip(word.as_ref()) else { continue };
            *origin = origin.wrapping_add(word.start);
            patches.push(Patch {
                place: PatchPlace::Origin { group, axis },
                factors: word.factors.clone(),
            });
        }
    }
    patches.retain(|patch| !patch.factors.is_empty());
    patches
}
