//! What one pass connects: the channels between its PEs, and a register for each of its ports.
//!
//! The streams keep the registers and channels that the mapper gave them. The ports are virtual,
//! and are bound here, since only now is it known which ones the cuts add. An array access keeps the
//! mapper's register if that is free. Two ports or channels can share a register if no PE has both.

use super::blocked::{Blocked, Purpose};
use super::pass_space::{Moving, PassSpace};
use crate::arch::Architecture;
use crate::arch::cost::{tile_size_and_count, tiled_axes};
use crate::arch::ports::{Port, Side, Topology};
use crate::artifact::symbolic::{LabelId, Location, Offsets, Stream};
use crate::base::error::{Capacity, Error, Result};
use crate::base::resource::Resource;
use crate::data::Direction;
use crate::poly::{Affine, Interval, Set, Vector};

pub struct Wiring {
    /// The variables whose tiles go on rows and on columns, the tiles' sizes, and their numbers.
    pub tiled: [Option<usize>; 2],
    sizes: [i64; 2],
    pub counts: [u32; 2],
    pub streams: Vec<LocalStream>,
    pub ports: Vec<LocalPort>,
}

/// A stream that has words within the pass. Its labels and conditions are still the nest's.
pub struct LocalStream {
    /// What the nest's syntax tree calls it.
    pub location: Location,
    pub stream: Stream,
    pub readers: Set,
}

/// A port of the blocked nest, within one pass. An input port is split into convex pieces, each of
/// which is one `LocalPort`.
#[derive(Clone)]
pub struct LocalPort {
    pub purpose: Purpose,
    pub array: usize,
    pub index: Vec<Moving>,
    pub domain: Set,
    pub offsets: Offsets,
    pub label: LabelId,
    /// `None` until the ports are bound, and afterwards for a multiplexed port that uses
    /// another port's bank.
    pub register: Option<u8>,
}

/// A register, and the rows and columns of PEs in which it is taken.
struct RegisterUse {
    direction: Direction,
    register: u8,
    pes: [Interval; 2],
    has_banks: bool,
}

impl Wiring {
    /// Tiles the pass for at most `pes` rows and columns of PEs. The ports have no registers yet.
    pub fn new(blocked: &Blocked, pass_space: &PassSpace, pes: [u32; 2]) -> Result<Self> {
        let mut streams = local_streams(blocked, pass_space)?;
        let tiled = blocked.nest.tiled().map(|x| pass_space.variable(x?));
        let (mut sizes, mut counts) = ([1; 2], [1; 2]);
        for (axis, x) in tiled_axes(tiled) {
            let distances = streams.iter().map(|local| local.stream.distance[x]);
            (sizes[axis], counts[axis]) =
                tile_size_and_count(pass_space.extent(x), pes[axis], distances);
        }
        // Drop the channels that no word takes with tiles of this size and number.
        for LocalStream { stream: Stream { distance, channels, .. }, .. } in &mut streams {
            channels.retain(|channel| {
                (0..2).all(|axis| match channel.displacement()[axis] {
                    0 => tiled[axis].is_none_or(|x| distance[x].abs() < sizes[axis]),
                    _ => counts[axis] > 1,
                })
            });
        }
        Ok(Self { tiled, sizes, counts, streams, ports: local_ports(blocked, pass_space)? })
    }

    /// The position among the pass's streams of the nest's stream at `location`, if the pass has it.
    pub fn local_stream(&self, location: Location) -> Option<usize> {
        self.streams.iter().position(|local| local.location == location)
    }

    /// Binds each port that is `wanted` to a register, beginning with the nest's array accesses. A
    /// port gets only a register for which `can_have` holds.
    pub fn bind_ports(
        &mut self,
        blocked: &Blocked,
        (architecture, topology): (&Architecture, &Topology),
        wanted: impl Fn(usize) -> bool,
        can_have: impl Fn(usize, &Purpose, u8) -> bool,
    ) -> Result<()> {
        let mut uses = self.channel_uses();
        let mut order: Vec<usize> = (0..self.ports.len()).filter(|&port| wanted(port)).collect();
        order.sort_by_key(|&port| !matches!(self.ports[port].purpose, Purpose::Access(..)));
        for number in order {
            let port = &self.ports[number];
            let (direction, pes) = (port.purpose.direction(), self.pes_of(&port.domain)?);
            // With one of these registers, the PEs that have the port can run the same program as
            // those that do not.
            let preferred: Vec<u8> = match port.purpose {
                Purpose::Access(access, _) => vec![blocked.nest.accesses[access].mapping.register],
                Purpose::Arrival(stream) => {
                    let local = self.local_stream(blocked.nest.carried[stream].location);
                    let channels =
                        local.into_iter().flat_map(|at| &self.streams[at].stream.channels);
                    channels.map(|channel| channel.input).collect()
                }
                Purpose::Departure(_) => Vec::new(),
            };
            let is_free = |&register: &u8| {
                let mut others =
                    uses.iter().filter(|u| (u.direction, u.register) == (direction, register));
                others.all(|other| (0..2).any(|x| other.pes[x].intersect(pes[x]).is_empty()))
            };
            let reach =
                |direction, register| bank_channels(architecture, topology, direction, register);
            // Where a register reaches only some channels, the ports should spread over those.
            // Crowding is the number of banks already in use per channel that the register reaches,
            // times 256.
            let crowding = |register: u8| -> i64 {
                let reached = reach(direction, register);
                let rivals = uses
                    .iter()
                    .filter(|u| u.has_banks && reach(u.direction, u.register) & !reached == 0);
                let banks: i64 = rivals.map(|u| u.pes[0].count() * u.pes[1].count()).sum();
                (banks << 8) / i64::from(reached.count_ones().max(1))
            };
            let rank = |&register: &u8| {
                // A channel is best left its output register in all PEs. The last one can then
                // write to it as the others do, and so share their program.
                let of_channel = |u: &RegisterUse| {
                    (u.direction, u.register, u.has_banks) == (Direction::Out, register, false)
                };
                (
                    direction == Direction::Out && uses.iter().any(of_channel),
                    reach(direction, register) == 0,
                    !preferred.contains(&register),
                    crowding(register),
                )
            };
            let supply = capacity(architecture, direction).supply as u8;
            let mut free = (0..supply).filter(is_free);
            let connected = free.clone().filter(|&r| can_have(number, &port.purpose, r));
            let register = (connected.min_by_key(rank))
                .ok_or_else(|| lack_of_registers(architecture, direction, free.next().is_some()))?;
            uses.push(RegisterUse { direction, register, pes, has_banks: true });
            self.ports[number].register = Some(register);
        }
        Ok(())
    }

    /// The registers that the channels take. A channel takes its input register only in the PEs
    /// whose producer exists, and its output register only in those whose consumer does.
    fn channel_uses(&self) -> Vec<RegisterUse> {
        let last = self.counts.map(|count| i64::from(count) - 1);
        let mut uses = Vec::new();
        for channel in self.streams.iter().flat_map(|local| &local.stream.channels) {
            let step = channel.displacement();
            let having_partner = |sign: i64| {
                let step = step.map(|step| sign * step);
                [0, 1].map(|x| Interval::new(step[x].max(0), last[x] + step[x].min(0)))
            };
            let by = |direction, register, pes| RegisterUse {
                direction,
                register,
                pes,
                has_banks: false,
            };
            uses.push(by(Direction::In, channel.input, having_partner(1)));
            uses.push(by(Direction::Out, channel.output, having_partner(-1)));
        }
        uses
    }

    fn pes_of(&self, domain: &Set) -> Result<[Interval; 2]> {
        let mut pes = [Interval::new(0, 0); 2];
        for (axis, x) in tiled_axes(self.tiled) {
            let variable = Affine::variable(domain.pieces()[0].dimensions(), x);
            if let Some(Interval { low, high }) = domain.range(&variable)? {
                pes[axis] = Interval::new(low / self.sizes[axis], high / self.sizes[axis]);
            }
        }
        Ok(pes)
    }
}

fn capacity(Architecture { pe, .. }: &Architecture, direction: Direction) -> Capacity {
    match direction {
        Direction::In => Capacity::new(Resource::InputRegisters, pe.input_registers),
        Direction::Out => Capacity::new(Resource::OutputRegisters, pe.output_registers),
    }
}

/// The error for a port that finds no register. `has_free` says that some are free, but not
/// connected to the units that use the port.
fn lack_of_registers(architecture: &Architecture, direction: Direction, has_free: bool) -> Error {
    let capacity = capacity(architecture, direction);
    let error = capacity.exceeded(format!("over {}", capacity.supply), "a pass");
    if !has_free {
        return error;
    }
    let verb = if direction == Direction::In { "read" } else { "write" };
    error
        .reworded(format!(
            "a pass has free {}, but none that its units can {verb}",
            capacity.resource.unit()
        ))
        .remedy(format!("name more of them in the units' `{verb}s`"))
}

/// A bit mask of the channels that have banks and that a register is adjacent to. Only north and
/// west count, since every region has banks on those sides.
fn bank_channels(
    architecture: &Architecture,
    topology: &Topology,
    direction: Direction,
    register: u8,
) -> u32 {
    let is_adjacent = |port: Port| match direction {
        Direction::In => topology.adjacent(port, Port::Pe(register)),
        Direction::Out => topology.adjacent(Port::Pe(register), port),
    };
    let reaches = |&channel: &u8| {
        let has_bank = |&side: &Side| u32::from(channel) < architecture.banks.on(side);
        let mut sides = [Side::North, Side::West].into_iter().filter(has_bank);
        sides.any(|side| is_adjacent(Port::Side(side, channel)))
    };
    (0..architecture.banks.per_position as u8).filter(reaches).map(|channel| 1 << channel).sum()
}

fn local_streams(blocked: &Blocked, pass_space: &PassSpace) -> Result<Vec<LocalStream>> {
    let (nest, mut streams) = (blocked.nest, Vec::new());
    for (number, stream) in nest.mapping.streams.iter().enumerate() {
        let distance: Vector =
            nest.mapping.scan_order.iter().map(|&x| stream.distance[x]).collect();
        let Some(local) = pass_space.distance(&distance) else { continue };
        let readers = blocked.conditions[&stream.readers].restrict(&blocked.staying(&distance))?;
        let readers = pass_space.set(&readers)?;
        if !readers.is_empty() {
            streams.push(LocalStream {
                location: Location::Stream(number),
                stream: Stream { distance: local, ..stream.clone() },
                readers,
            });
        }
    }
    Ok(streams)
}

fn local_ports(blocked: &Blocked, pass_space: &PassSpace) -> Result<Vec<LocalPort>> {
    let mut ports = Vec::new();
    for port in &blocked.ports {
        let whole = pass_space.set(&port.domain)?.simplify()?;
        // An address generator that reads is enabled in just one polyhedron, so each convex piece
        // needs a separate port.
        let domains = match port.purpose.direction() {
            Direction::In => whole.pieces().iter().map(|p| Set::new([p.clone()])).collect(),
            Direction::Out => Ok(vec![whole]),
        }?;
        ports.extend(domains.into_iter().filter(|domain| !domain.is_empty()).map(|domain| {
            LocalPort {
                purpose: port.purpose.clone(),
                array: port.element.array,
                index: port.element.index.iter().map(|index| pass_space.function(index)).collect(),
                domain,
                offsets: port.offsets,
                label: port.label,
                register: None,
            }
        }));
    }
    // Banks are given out in this order, so an array tends to keep its banks from class to class.
    ports.sort_by_key(|port| (port.purpose.direction(), port.array));
    Ok(ports)
}
