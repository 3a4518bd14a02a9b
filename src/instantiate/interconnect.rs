//! Interconnect instantiation: the propagation channels repeated over the region,
//! a route from every access to a free bank, and the control layer.

use super::accesses::LocalAccess;
use super::tiles::Tiles;
use crate::arch::Architecture;
use crate::arch::ports::{BankSite, Port, Position, Side, Topology, set_bits};
use crate::config::{ControlLink, PeGroup, PeMask, Switch};
use crate::data::Direction;
use crate::error::{Capacity, Error, Result};
use crate::symbolic::Operand;
use std::collections::BTreeMap;

pub struct Interconnect<'a> {
    tiles: &'a Tiles<'a>,
    architecture: &'a Architecture,
    topology: &'a Topology,
    /// Per PE of the region, the sinks that have a source.
    used_sinks: Vec<u128>,
    used_banks: Vec<bool>,
    groups: BTreeMap<PeMask, PeGroup>,
}

/// The bank that serves an access, and the wrappers between it and the access's own.
pub struct BankRoute {
    pub bank: u32,
    pub hops: i64,
}

/// One wrapper on a route that is being searched, entered by `near`.
struct Stop {
    pe: Position,
    near: Port,
    previous: Option<usize>,
}

/// Fails if the region's part of the array's border has fewer banks than this.
pub fn check_bank_count(need: usize, region: [u32; 2], architecture: &Architecture) -> Result<()> {
    let sides =
        |axis: usize| region[1 - axis] * (1 + u32::from(region[axis] == architecture.size()[axis]));
    let supply = (sides(0) + sides(1)) * architecture.banks.per_position;
    Capacity::new("banks", "banks.per_position", supply)
        .check(need, || format!("a region of {}x{}", region[0], region[1]))
}

impl<'a> Interconnect<'a> {
    pub fn new(
        tiles: &'a Tiles<'a>,
        architecture: &'a Architecture,
        topology: &'a Topology,
    ) -> Self {
        let used_sinks = vec![0; (tiles.counts[0] * tiles.counts[1]) as usize];
        let used_banks = vec![false; architecture.bank_count() as usize];
        let groups = BTreeMap::new();
        let mut this = Self { tiles, architecture, topology, used_sinks, used_banks, groups };
        this.replicate_channels();
        this.chain_control();
        this.set_origins();
        this
    }

    pub fn into_groups(self) -> impl Iterator<Item = PeGroup> + use<> {
        self.groups.into_values()
    }

    fn group(&mut self, mask: PeMask) -> &mut PeGroup {
        self.groups.entry(mask).or_insert_with(|| PeGroup { pes: vec![mask], ..PeGroup::default() })
    }

    fn last_tile(&self) -> [i64; 2] {
        self.tiles.counts.map(|count| i64::from(count) - 1)
    }

    fn connect(&mut self, mask: PeMask, switch: Switch) {
        self.group(mask).switches.push(switch);
        for row in set_bits(mask.rows.into()) {
            for column in set_bits(mask.columns.into()) {
                let pe = Position { row: row as u32, column: column as u32 };
                self.used_sinks[pe.index(self.tiles.counts)] |=
                    1 << self.topology.index(switch.sink);
            }
        }
    }

    /// A channel starts in every PE whose consumer lies in the region.
    fn replicate_channels(&mut self) {
        for channel in self.tiles.links().filter_map(|link| link.channel) {
            let (step, last) = (channel.displacement(), self.last_tile());
            let mut ends =
                [0, 1].map(|axis| [(-step[axis]).max(0), last[axis] - step[axis].max(0)]);
            for (source, sink) in channel.connections() {
                self.connect(PeMask::rectangle(ends[0], ends[1]), Switch { source, sink });
                if let Port::Side(side, _) = sink {
                    ends = [0, 1].map(|axis| ends[axis].map(|end| end + side.step()[axis]));
                }
            }
        }
    }

    /// The signals run down the first column, and from there along each row.
    fn chain_control(&mut self) {
        let ([rows, columns], skew) = (self.last_tile(), self.tiles.skew);
        for (rows, columns, side, delay) in [
            ([0, 0], [0, 0], None, 1),
            ([1, rows], [0, 0], Some(Side::North), skew[0]),
            ([0, rows], [1, columns], Some(Side::West), skew[1]),
        ] {
            let mask = PeMask::rectangle(rows, columns);
            if mask.rows != 0 && mask.columns != 0 {
                self.group(mask).control = Some(ControlLink { side, delay: delay as u32 });
            }
        }
    }

    /// Tells each PE where its tile starts, if the loop uses that iterator's value.
    fn set_origins(&mut self) {
        let (concrete, last) = (self.tiles.concrete, self.last_tile());
        let leaves =
            || concrete.mapping.tree.iter().flatten().flat_map(|n| n.sources.iter().flatten());
        for (axis, tiled) in concrete.mapping.tiled.into_iter().enumerate() {
            let is_read = |&iterator: &usize| {
                leaves().any(|leaf| leaf.fragment == Operand::TileStart(iterator))
            };
            let Some(x) = tiled.filter(is_read).map(|iterator| concrete.variable(iterator)) else {
                continue;
            };
            for tile in 0..=last[axis] {
                let mut ends = last.map(|last| [0, last]);
                ends[axis] = [tile, tile];
                let origin = (concrete.corner[x] + tile * self.tiles.sizes[x]) as u32;
                self.group(PeMask::rectangle(ends[0], ends[1])).origins[axis] = Some(origin);
            }
        }
    }

    /// Connects an access to the nearest free bank, by a breadth-first search that
    /// stays inside the region.
    pub fn route(&mut self, access: &LocalAccess) -> Result<BankRoute> {
        let (topology, region) = (self.topology, self.tiles.counts);
        let is_input = access.direction == Direction::In;
        let mut stops =
            vec![Stop { pe: access.pe, near: Port::Pe(access.mapping.register), previous: None }];
        let mut tried = vec![0u128; self.used_sinks.len()];
        let mut next = 0;
        while let Some(&Stop { pe, near, .. }) = stops.get(next) {
            let (here, near) = (pe.index(region), topology.index(near));
            let (exits, ports) = match access.direction {
                Direction::In if self.used_sinks[here] >> near & 1 == 1 => (0, &topology.sources),
                Direction::In => (topology.sources_of[near], &topology.sources),
                Direction::Out => {
                    (topology.sinks_of[near] & !self.used_sinks[here], &topology.sinks)
                }
            };
            for far in set_bits(exits & !tried[here]).map(|index| ports[index]) {
                let Port::Side(side, channel) = far else { continue };
                let bank = self.architecture.bank_at(BankSite { pe, side, channel });
                if let Some(bank) = bank.filter(|&bank| !self.used_banks[bank as usize]) {
                    self.used_banks[bank as usize] = true;
                    return Ok(BankRoute { bank, hops: self.lay(&stops, next, far, is_input) });
                }
                let beyond = pe.neighbour(side, region);
                stops.extend(beyond.map(|pe| Stop {
                    pe,
                    near: far.sibling(),
                    previous: Some(next),
                }));
            }
            tried[here] |= exits;
            next += 1;
        }
        let label = self.tiles.concrete.symbolic.tables.label(access.mapping.label);
        let [rows, columns] = region;
        let message =
            format!("{} of {rows}x{columns} has no free route to a bank for ({label})", access.pe);
        Err(Error::does_not_fit(message).remedy("raise wrapper.channels or banks.per_position"))
    }

    /// Sets the switches from the stop `last`, left by `far`, back to the first.
    fn lay(&mut self, stops: &[Stop], last: usize, mut far: Port, is_input: bool) -> i64 {
        let mut hops = -1;
        for stop in
            std::iter::successors(Some(&stops[last]), |stop| stop.previous.map(|at| &stops[at]))
        {
            let (source, sink) = if is_input { (far, stop.near) } else { (stop.near, far) };
            self.connect(PeMask::single(stop.pe), Switch { source, sink });
            (far, hops) = (stop.near.sibling(), hops + 1);
        }
        hops
    }
}
