//! Moves a configuration to another corner of the array.
//!
//! The first tile must lie at the controller, so the region is mirrored and not shifted.

use super::{ConcreteConfiguration, PeMask, Switch};
use crate::arch::Architecture;
use crate::arch::ports::{BankSite, Port, Position, Side, Topology};
use crate::base::error::{Capacity, Error, Result};
use crate::base::resource::Resource;

/// The corners' names, by their numbers.
pub const CORNERS: [&str; 4] = ["nw", "ne", "sw", "se"];

impl ConcreteConfiguration {
    pub fn at_corner(mut self, corner: u32) -> Result<Self> {
        let Self { architecture, region, groups, banks, host, .. } = &mut self;
        if corner == region.corner {
            return Ok(self);
        }
        let name = CORNERS[corner as usize];
        Capacity::new(Resource::Controllers, architecture.controller.count)
            .check(corner + 1, || format!("corner {name}"))?;
        let flips = flips(region.corner, corner);
        region.corner = corner;

        let size = architecture.size();
        let side = |side: Side| mirrored_side(side, flips);
        let port = |port: Port| match port {
            Port::Side(on, channel) => Port::Side(side(on), channel),
            Port::Pe(_) => port,
        };
        let bits = |mask: u32, x: usize| {
            if flips[x] { mask.reverse_bits() >> (32 - size[x]) } else { mask }
        };
        let topology = Topology::new(architecture);
        for group in groups {
            for PeMask { rows, columns } in &mut group.pes {
                (*rows, *columns) = (bits(*rows, 0), bits(*columns, 1));
            }
            group.control.iter_mut().for_each(|link| link.side = link.side.map(side));
            for Switch { source, sink } in &mut group.switches {
                (*source, *sink) = (port(*source), port(*sink));
                if !topology.adjacent(*source, *sink) {
                    let rule = format!("{} -> {}", source.source_name(), sink.sink_name());
                    let message =
                        format!("at corner {name} the loop is mirrored, and needs `{rule}`");
                    return Err(
                        Error::does_not_fit(message).remedy("add that to wrapper.adjacency")
                    );
                }
            }
        }
        let placed = host.placements.iter_mut().map(|placement| &mut placement.bank);
        for bank in banks.iter_mut().map(|settings| &mut settings.bank).chain(placed) {
            *bank = mirrored_bank(architecture, *bank, flips).ok_or_else(|| {
                let side = side(architecture.bank_site(*bank).side).name();
                let message = format!(
                    "at corner {name} the loop is mirrored, and needs more banks on the {side}"
                );
                Error::does_not_fit(message).or_else(Resource::BanksPerSide)
            })?;
        }
        Ok(self)
    }

    /// Returns the bank that `bank` becomes when the configuration moves to `corner`. The result
    /// only has a meaning if [`Self::at_corner`] succeeds for that corner.
    pub fn bank_at_corner(&self, bank: u32, corner: u32) -> u32 {
        mirrored_bank(&self.architecture, bank, flips(self.region.corner, corner)).unwrap_or(bank)
    }
}

/// Whether the rows and the columns are reversed between two corners.
fn flips(from: u32, to: u32) -> [bool; 2] {
    [2, 1].map(|bit| (from ^ to) & bit != 0)
}

fn mirrored_side(side: Side, flips: [bool; 2]) -> Side {
    if flips[side as usize % 2] { side.opposite() } else { side }
}

fn mirrored_bank(architecture: &Architecture, bank: u32, flips: [bool; 2]) -> Option<u32> {
    let (site, size) = (architecture.bank_site(bank), architecture.size());
    let place = |at: u32, x: usize| if flips[x] { size[x] - 1 - at } else { at };
    let pe = Position { row: place(site.pe.row, 0), column: place(site.pe.column, 1) };
    let side = mirrored_side(site.side, flips);
    architecture.bank_at(BankSite { pe, side, ..site })
}
