//! Interconnect instantiation: the propagation channels repeated over the region, a route from
//! every access to a bank, and the control layer.
//!
//! [`banks`] gives each access a bank, [`bank_routes`] finds the route to it, and [`broadcast`]
//! lets PEs that read the same words share one. Where those routes block each other,
//! [`negotiation`] finds all of them anew.

mod bank_routes;
mod banks;
mod broadcast;
mod negotiation;

pub use banks::{Connected, banks_around, connect};

use super::tiles::Tiles;
use crate::arch::Architecture;
use crate::arch::ports::{Port, Position, Side, Topology, set_bits};
use crate::artifact::config::{ControlLink, PeGroup, PeMask, Switch};
use crate::artifact::symbolic::{Channel, Operand};
use crate::base::error::{Error, Result};
use crate::poly::Interval;
use smallvec::smallvec;
use std::collections::BTreeMap;

struct Interconnect<'a> {
    tiles: &'a Tiles<'a>,
    /// The rows and columns of PEs that routes may cross: at least those of the tiles.
    region: [u32; 2],
    architecture: &'a Architecture,
    topology: &'a Topology,
    /// Per PE of the region, the sinks that have a source.
    used_sinks: Vec<u128>,
    used_banks: Vec<bool>,
    groups: BTreeMap<PeMask, PeGroup>,
}

impl<'a> Interconnect<'a> {
    /// Connects the channels, the control layer and the origins, but no banks yet.
    fn new(
        tiles: &'a Tiles<'a>,
        region: [u32; 2],
        architecture: &'a Architecture,
        topology: &'a Topology,
    ) -> Result<Self> {
        let used_sinks = vec![0; (region[0] * region[1]) as usize];
        let used_banks = vec![false; architecture.bank_count() as usize];
        let groups = BTreeMap::new();
        let mut interconnect =
            Self { tiles, region, architecture, topology, used_sinks, used_banks, groups };
        for channel in tiles.links().filter_map(|link| link.channel) {
            match tiles.grid.is_folded() {
                true => interconnect.fold_channel(channel)?,
                false => interconnect.replicate_channel(channel),
            }
        }
        interconnect.link_control();
        interconnect.set_origins();
        Ok(interconnect)
    }

    fn group(&mut self, mask: PeMask) -> &mut PeGroup {
        self.groups
            .entry(mask)
            .or_insert_with(|| PeGroup { pes: smallvec![mask], ..PeGroup::default() })
    }

    fn last_tile(&self) -> [i64; 2] {
        self.tiles.counts.map(|count| i64::from(count) - 1)
    }

    fn connect(&mut self, mask: PeMask, switch: Switch) {
        self.group(mask).switches.push(switch);
        for row in set_bits(mask.rows.into()) {
            for column in set_bits(mask.columns.into()) {
                let pe = Position { row: row as u32, column: column as u32 };
                self.used_sinks[pe.index(self.region)] |= 1 << self.topology.index(switch.sink);
            }
        }
    }

    /// A channel starts in every PE whose consumer lies in the region.
    fn replicate_channel(&mut self, channel: &Channel) {
        let (step, last) = (channel.displacement(), self.last_tile());
        let mut ends = [0, 1].map(|axis| [(-step[axis]).max(0), last[axis] - step[axis].max(0)]);
        for (source, sink) in channel.connections() {
            self.connect(PeMask::rectangle(ends[0], ends[1]), Switch { source, sink });
            if let Port::Side(side, _) = sink {
                ends = [0, 1].map(|axis| ends[axis].map(|end| end + side.step()[axis]));
            }
        }
    }

    /// Lays a channel along a folded chain of PEs. There a channel has one hop, and turns where the
    /// chain turns. It keeps its number where the wrapper allows that.
    fn fold_channel(&mut self, channel: &Channel) -> Result<()> {
        let (step, last, grid) = (channel.displacement()[1], self.last_tile()[1], self.tiles.grid);
        for from in (-step).max(0)..=last - step.max(0) {
            let side = grid.side_towards(from, from + step);
            let pes = [from, from + step].map(|tile| grid.position([0, tile]));
            let switches = |number: u8| {
                let exit = Port::Side(side, number);
                [
                    Switch { source: Port::Pe(channel.output), sink: exit },
                    Switch { source: exit.sibling(), sink: Port::Pe(channel.input) },
                ]
            };
            let missing = |switches: &[Switch; 2]| {
                switches.iter().copied().find(|s| !self.topology.adjacent(s.source, s.sink))
            };
            // Banks sit on the first channels, so the last ones are tried next.
            let mapped = channel.hops[0].1;
            let others = (0..self.architecture.wrapper.channels as u8).rev();
            let mut options = std::iter::once(mapped).chain(others).map(switches);
            let Some(chosen) =
                options.find(|both| missing(both).is_none() && self.is_free(pes[0], both[0].sink))
            else {
                return Err(lack_for_chain(missing(&switches(mapped))));
            };
            for (pe, switch) in pes.into_iter().zip(chosen) {
                self.connect(PeMask::single(pe), switch);
            }
        }
        Ok(())
    }

    fn is_free(&self, pe: Position, sink: Port) -> bool {
        self.used_sinks[pe.index(self.region)] >> self.topology.index(sink) & 1 == 0
    }

    /// Links the control layer. The signals run down the first column, and from there along each
    /// row. In a folded chain of PEs they follow the chain.
    fn link_control(&mut self) {
        let ([rows, columns], skew, grid) = (self.last_tile(), self.tiles.skew, self.tiles.grid);
        let mut link = |mask: PeMask, side: Option<Side>, delay: i64| {
            if mask.rows != 0 && mask.columns != 0 {
                self.group(mask).control = Some(ControlLink { side, delay: delay as u32 });
            }
        };
        link(PeMask::rectangle([0, 0], [0, 0]), None, 1);
        if grid.is_folded() {
            for tile in 1..=columns {
                let side = grid.side_towards(tile, tile - 1);
                link(PeMask::single(grid.position([0, tile])), Some(side), skew[1]);
            }
        } else {
            link(PeMask::rectangle([1, rows], [0, 0]), Some(Side::North), skew[0]);
            link(PeMask::rectangle([0, rows], [1, columns]), Some(Side::West), skew[1]);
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
                let mut strip = last.map(|last| Interval::new(0, last));
                strip[axis] = Interval::new(tile, tile);
                let origin = (concrete.corner[x] + tile * self.tiles.sizes[x]) as u32;
                for mask in self.tiles.grid.masks(strip[0], strip[1]) {
                    self.group(mask).origins[axis] = Some(origin);
                }
            }
        }
    }
}

/// The error for a channel that cannot follow a folded chain, perhaps for want of this switch.
fn lack_for_chain(missing: Option<Switch>) -> Error {
    let need = missing.map_or("another free channel".into(), |Switch { source, sink }| {
        format!("`{} -> {}`", source.source_name(), sink.sink_name())
    });
    Error::does_not_fit(format!("a chain over several rows of PEs needs {need}"))
        .remedy("add that to wrapper.adjacency")
}
