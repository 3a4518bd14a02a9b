//! From one block to its pass class.
//!
//! A pass class is a configuration with its placements and patches, and serves all passes of a
//! cell. The block becomes a loop without parameters, in which each port has a separate local
//! array. That loop is instantiated like any other. Then the placements of the local arrays are
//! translated to the job's arrays.

use super::blocked::{Blocked, Purpose};
use super::multiplexing::{self, SharedBank, Turn};
use super::pass_space::PassSpace;
use super::syntax::{MovingWord, Syntax};
use super::wiring::{LocalPort, Wiring};
use crate::arch::Architecture;
use crate::arch::cost::{tile_size_and_count, tiled_axes};
use crate::arch::layout::MAX_INITIATION_INTERVAL;
use crate::arch::ports::Topology;
use crate::artifact::config::{ConcreteConfiguration, Placement};
use crate::artifact::job::{MovingPlacement, Patch, PatchPlace};
use crate::artifact::symbolic::{
    AccessMapping, ConstantId, InstructionNode, Location, Mapping, Offsets, Stream,
    SymbolicConfiguration, Tables,
};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::resource::Resource;
use crate::data::{Array, Direction, ElementType, Role, Signature};
use crate::instantiate::pass::{Relocatable, Relocation, instantiate_on};
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::iter::empty;
use std::time::Duration;

/// A pass class that holds its configuration itself. In a finished job it only has its number.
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
    pub topology: &'a Topology,
    /// Two limits, each as rows and columns: first the most tiles in a pass, then the largest
    /// region of PEs.
    pub regions: [[u32; 2]; 2],
    pub is_multiplexed: bool,
    pub program_time: &'a mut Duration,
    /// Maps each loop that has been instantiated so far, in serialized form, to its configuration.
    pub instantiated: BTreeMap<Vec<u8>, Relocatable>,
}

/// What one of the pass's local arrays stands for.
enum Origin {
    /// The elements of the port with this number, and perhaps those of other ports that read
    /// nearby. The vector is the index, in the job's array, of the local array's first element.
    Port(usize, Vector),
    /// The words of a multiplexed bank. The number is the column of the turn that has the local
    /// array's first element.
    Shared(SharedBank, i64),
}

/// The pass's loop, as it is put together.
struct PassLoop {
    tables: Tables,
    accesses: Vec<AccessMapping>,
    arrays: Vec<Array>,
    origins: Vec<Origin>,
    /// For each of the pass's ports, the position of its access. Multiplexed ports share one.
    access_of_port: Vec<usize>,
}

impl ClassMaker<'_> {
    /// The class of the pass at these values of the counters, or `None` if that pass would have no
    /// result.
    pub fn class_at(&mut self, counters: &[i64]) -> Result<Option<Class>> {
        let mut pass_space = PassSpace::new(self.blocked, counters, self.is_multiplexed, 1)?;
        let has_spare_counter =
            pass_space.dimensions() == 1 && self.architecture.scanner.dimensions > 1;
        let is_multiplexed = self.is_multiplexed;
        // A second scanner dimension helps if one counter is too short. It may also help a
        // multiplexed pass, whose banks can have too few addresses to span its pipeline.
        let may_be_too_long = |error: &Error| match is_multiplexed {
            true => error.kind() == ErrorKind::DoesNotFit,
            false => error.lacks(Resource::CounterBits),
        };
        let mut class = self.class_in(&pass_space);
        if class.as_ref().is_err_and(|error| error.kind() == ErrorKind::DoesNotFit) {
            class = self.class_on_fewer_pes(&pass_space).unwrap_or(class);
        }
        if has_spare_counter && class.as_ref().is_err_and(may_be_too_long) {
            pass_space = PassSpace::new(self.blocked, counters, self.is_multiplexed, 2)?;
            class = self.class_in(&pass_space);
        }
        match class {
            Err(error) if pass_space.has_one_iteration() && may_be_too_long(&error) => {
                self.class_at_longer_interval(pass_space, error)
            }
            class => class,
        }
    }

    /// Retries a block at the edge of the nest, which is smaller than the others, with tiles as large
    /// as theirs. It then needs fewer PEs and banks, and is still no slower than they are. The result
    /// is `None` unless that fits.
    fn class_on_fewer_pes(&mut self, pass_space: &PassSpace) -> Option<Result<Option<Class>>> {
        let all = self.regions[0];
        let mut fewer = all;
        for (axis, x) in tiled_axes(self.blocked.nest.tiled()) {
            let (tile, _) = tile_size_and_count(self.blocked.blocks.sizes[x], all[axis], empty());
            let extent = pass_space.variable(x).map_or(1, |variable| pass_space.extent(variable));
            if extent < self.blocked.blocks.sizes[x] {
                fewer[axis] = extent.unsigned_abs().div_ceil(tile.unsigned_abs()) as u32;
            }
        }
        if fewer == all {
            return None;
        }
        self.regions[0] = fewer;
        let class = self.class_in(pass_space);
        self.regions[0] = all;
        class.is_ok().then_some(class)
    }

    /// Retries a pass of one iteration at longer and longer initiation intervals, and returns
    /// `error` if none fits.
    ///
    /// A single iteration overlaps no other, so its schedule holds at any interval. At a longer
    /// one, its pipeline spans fewer iterations for the scanners to count, but its programs have
    /// more slots.
    fn class_at_longer_interval(
        &mut self,
        mut pass_space: PassSpace,
        error: Error,
    ) -> Result<Option<Class>> {
        let (nest, pe) = (self.blocked.nest, &self.architecture.pe);
        let longest = pe.instructions.min(MAX_INITIATION_INTERVAL);
        while pass_space.initiation_interval < longest
            && multiplexing::body_iterations(nest, &pass_space, &pe.units) > 1
        {
            // Growing by a quarter each time takes few attempts, and wastes few slots.
            let next = pass_space.initiation_interval + pass_space.initiation_interval.div_ceil(4);
            pass_space.initiation_interval = next.min(longest);
            match self.class_in(&pass_space) {
                Err(error) if error.kind() == ErrorKind::DoesNotFit => {}
                class => return class,
            }
        }
        Err(error)
    }

    fn class_in(&mut self, pass_space: &PassSpace) -> Result<Option<Class>> {
        let (blocked, architecture) = (self.blocked, self.architecture);
        let mut wiring = Wiring::new(blocked, pass_space, self.regions[0])?;
        if wiring.ports.iter().all(|port| port.purpose.direction() == Direction::In) {
            return Ok(None);
        }
        let is_access = |port: &LocalPort| matches!(port.purpose, Purpose::Access(..));
        // Decide which ports need an input or output register. The body's instructions use a direct
        // port themselves. A carrier lends its register and bank to the moves of multiplexed words.
        let is_direct: Vec<bool> =
            wiring.ports.iter().map(|port| !self.is_multiplexed || is_access(port)).collect();
        let mut is_carrier = vec![false; wiring.ports.len()];
        for direction in [Direction::In, Direction::Out] {
            let carriers = multiplexing::Carriers::new(
                blocked.nest,
                pass_space,
                &wiring.ports,
                direction,
                architecture,
            );
            let is_multiplexed =
                |at: usize| !is_direct[at] && wiring.ports[at].purpose.direction() == direction;
            let has_moves = (0..is_direct.len()).any(is_multiplexed);
            carriers.ports.into_iter().for_each(|port| is_carrier[port] = has_moves);
        }
        let units = &architecture.pe.units;
        let can_have = |port: usize, purpose: &Purpose, register: u8| {
            architecture.is_fully_connected()
                || (!is_direct[port] || purpose.can_use(register, blocked.nest, units))
                    && (!is_carrier[port]
                        || multiplexing::can_move(purpose.direction(), register, units))
        };
        let has_bank = |port: usize| is_direct[port] || is_carrier[port];
        wiring.bind_ports(blocked, (architecture, self.topology), has_bank, can_have)?;
        let mut syntax = Syntax::new(blocked, pass_space, &wiring)?;
        let shared = match self.is_multiplexed {
            true => multiplexing::multiplex(
                blocked,
                pass_space,
                &mut wiring,
                &mut syntax,
                architecture,
            )?,
            false => Vec::new(),
        };

        let tables = std::mem::take(&mut syntax.tables);
        let mut pass_loop =
            PassLoop::new(tables, pass_space, &wiring.ports, shared, blocked.nest.tables())?;
        syntax.replace_ports(|port| Location::Port(pass_loop.access_of_port[port]));
        if architecture.memory.is_some() {
            pass_loop.join_reads(&wiring.ports);
        }
        let mut space = pass_loop.space(pass_space)?;
        if self.is_multiplexed && pass_space.dimensions() > 1 {
            space.absorb(
                Turn::end_of_row(blocked.nest, pass_space, architecture).as_set(pass_space)?,
            );
        }
        // Instantiate the loop, then express its placements and tile sizes in the nest's terms.
        let mapping = pass_loop.mapping(blocked, pass_space, &wiring, &space, syntax.tree);
        let Relocatable { configuration: mut settings, relocations } =
            self.instantiate(mapping, pass_loop.tables, pass_loop.arrays)?;
        let mut placements = Vec::new();
        for placement in std::mem::take(&mut settings.host.placements) {
            pass_loop.origins[placement.array].translate(
                placement,
                &wiring.ports,
                &mut placements,
            )?;
        }
        let sizes = blocked.nest.mapping.scan_order.iter().enumerate().map(|(x, &iterator)| {
            (
                iterator,
                pass_space.variable(x).map_or(1, |variable| settings.host.tile_sizes[variable]),
            )
        });
        settings.host.tile_sizes = sizes.collect::<BTreeMap<_, _>>().into_values().collect();
        settings.host.arrays.clear();
        let patches = relocate(&mut settings, &relocations, &syntax.relocatable, &syntax.origins);
        Ok(Some(Class { settings, placements, patches }))
    }

    fn instantiate(
        &mut self,
        mapping: Mapping,
        tables: Tables,
        arrays: Vec<Array>,
    ) -> Result<Relocatable> {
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
        Ok(new
            .insert(instantiate_on(
                &symbolic,
                self.topology,
                arrays,
                self.regions,
                self.program_time,
            )?)
            .clone())
    }
}

impl PassLoop {
    /// `labels` are the nest's tables, in which the ports' labels are looked up.
    fn new(
        tables: Tables,
        pass_space: &PassSpace,
        ports: &[LocalPort],
        shared: Vec<SharedBank>,
        labels: &Tables,
    ) -> Result<Self> {
        // Ports with a bank to themselves come first, then the multiplexed banks.
        let access_of_port = vec![0; ports.len()];
        let mut pass_loop =
            Self { tables, accesses: vec![], arrays: vec![], origins: vec![], access_of_port };
        let is_shared =
            |port| shared.iter().flat_map(|bank| &bank.turns).any(|turn| turn.0 == port);
        for (number, port) in ports.iter().enumerate().filter(|&(number, _)| !is_shared(number)) {
            let index = port.index.iter().map(|index| index.local.clone()).collect();
            let register = port.register.expect("a port with a bank to itself has been bound");
            let timing = (register, port.offsets);
            let label = labels.label(port.label);
            pass_loop.access_of_port[number] = pass_loop.accesses.len();
            let least =
                pass_loop.add(port.purpose.direction(), index, &port.domain, timing, label)?;
            pass_loop.origins.push(Origin::Port(number, least));
        }
        for bank in shared {
            let mut domain = Set::default();
            for &(port, turn) in &bank.turns {
                pass_loop.access_of_port[port] = pass_loop.accesses.len();
                domain.absorb(turn.as_set(pass_space)?);
            }
            let index = Affine::variable(pass_space.dimensions(), pass_space.dimensions() - 1);
            let timing = (bank.register, Offsets::at(bank.offset));
            let label = labels.label(ports[bank.turns[0].0].label);
            let least =
                pass_loop.add(bank.direction, vec![index], &domain.coalesce(), timing, label)?;
            pass_loop.origins.push(Origin::Shared(bank, least[0]));
        }
        Ok(pass_loop)
    }

    /// Adds an access, and a local array that is just large enough for it. Returns the least value
    /// of each index, which becomes 0 in the local array.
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

    /// Gives one local array to all ports that read the same array of the job and shift alike from
    /// pass to pass. Instantiation can then see where their elements overlap.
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

    /// The pass's iteration space: its window, plus the iterations that move multiplexed words.
    fn space(&self, pass_space: &PassSpace) -> Result<Set> {
        let mut space = Set::new([pass_space.window.clone()])?;
        for origin in &self.origins {
            let Origin::Shared(bank, _) = origin else { continue };
            for &(_, turn) in &bank.turns {
                space.absorb(turn.as_set(pass_space)?);
            }
        }
        Ok(space)
    }

    fn mapping(
        &mut self,
        blocked: &Blocked,
        pass_space: &PassSpace,
        wiring: &Wiring,
        space: &Set,
        tree: Vec<Vec<InstructionNode>>,
    ) -> Mapping {
        let streams = wiring.streams.iter().map(|local| Stream {
            label: self.tables.add_label(blocked.nest.tables().label(local.stream.label).into()),
            readers: self.tables.add_condition(&local.readers),
            ..local.stream.clone()
        });
        Mapping {
            streams: streams.collect(),
            space: self.tables.add_condition(space),
            scan_order: (0..pass_space.dimensions()).collect(),
            tiled: wiring.tiled,
            initiation_interval: pass_space.initiation_interval,
            tree,
            accesses: std::mem::take(&mut self.accesses),
        }
    }
}

impl Origin {
    /// Translates a placement of a local array into placements of the job's arrays, and appends
    /// those to `placements`.
    fn translate(
        &self,
        local: Placement,
        ports: &[LocalPort],
        placements: &mut Vec<MovingPlacement>,
    ) -> Result<()> {
        let moving = |port: &LocalPort, placement: Placement| MovingPlacement {
            placement: Placement { array: port.array, ..placement },
            shifts: port.index.iter().map(|index| index.shifts.clone()).collect(),
        };
        match self {
            Self::Port(port, least) => {
                let index =
                    local.index.iter().zip(least).map(|(x, &least)| x.plus(least)).collect();
                placements.push(moving(&ports[*port], Placement { index, ..local }));
                Ok(())
            }
            Self::Shared(bank, first) => {
                // Each word of the bank belongs to another port, so it gets a separate placement.
                Polyhedron::from_extents(&local.extents).for_each_point(|x| {
                    let iteration = first + local.index[0].evaluate(x);
                    for &(port, _) in bank.turns.iter().filter(|turn| turn.1.column == iteration) {
                        let index = ports[port].index.iter();
                        let word = Placement {
                            extents: Vec::new(),
                            constraints: Vec::new(),
                            address: Affine::constant(0, local.address.evaluate(x)),
                            index: index.map(|x| Affine::constant(0, x.local.constant)).collect(),
                            ..local
                        };
                        placements.push(moving(&ports[port], word));
                    }
                    Ok(())
                })
            }
        }
    }
}

/// Gives each relocatable constant the value that it has where all counters are 0, and adds such
/// values to the origins. Returns a patch for each of these that changes from pass to pass.
fn relocate(
    settings: &mut ConcreteConfiguration,
    relocations: &[Relocation],
    constants: &BTreeMap<ConstantId, MovingWord>,
    origins: &[Option<MovingWord>; 2],
) -> Vec<Patch> {
    let immediates = relocations.iter().map(|found| (found.place, &constants[&found.constant]));
    let origins = (0..settings.groups.len()).flat_map(|group| {
        let place = move |axis| PatchPlace::Origin { group, axis };
        (0..2).filter_map(move |axis| Some((place(axis), origins[axis].as_ref()?)))
    });
    let mut patches = Vec::new();
    for (place, MovingWord { start, factors }) in immediates.chain(origins) {
        let Some(word) = place.word(settings) else {
            // A group has an origin only along an axis whose position it uses.
            assert!(matches!(place, PatchPlace::Origin { .. }), "{place:?} names no instruction");
            continue;
        };
        *word = word.wrapping_add(*start);
        patches.extend((!factors.is_empty()).then(|| Patch { place, factors: factors.clone() }));
    }
    patches
}
