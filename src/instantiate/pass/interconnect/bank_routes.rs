//! Routes from accesses to banks, over the ports that the propagation channels leave free.

use super::Interconnect;
use crate::arch::ports::{
    BANK_READ_LATENCY, BANK_WRITE_LATENCY, BankSite, Port, Position, Side, set_bits,
};
use crate::artifact::config::{PeMask, Switch};
use crate::base::error::{Error, Result};
use crate::base::resource::Resource;
use crate::data::Direction;
use crate::instantiate::pass::accesses::LocalAccess;
use crate::poly::Interval;
use smallvec::{SmallVec, smallvec};

pub struct UsedBank {
    pub number: u32,
    /// The position of the first access that it serves.
    pub access: usize,
    /// Each access that the bank serves has a latest cycle in which the bank may start, counted
    /// from the first tile's start. This is the range of those cycles, and the bank starts in the
    /// earliest.
    pub starts: Interval,
}

pub struct BankRoute {
    pub bank: u32,
    /// The wrappers on the route, from the bank's to that of the accessing PE. Each comes with its
    /// port towards the bank.
    pub wrappers: SmallVec<[(Position, Port); 4]>,
}

impl BankRoute {
    pub fn hops(&self) -> i64 {
        self.wrappers.len() as i64 - 1
    }
}

/// One wrapper on a route that is being searched from the accessing PE, entered by `near`.
#[derive(Clone, Copy)]
pub struct Stop {
    pub pe: Position,
    pub near: Port,
}

impl Stop {
    pub fn first(access: &LocalAccess) -> Self {
        Self { pe: access.pe, near: Port::Pe(access.mapping.register) }
    }

    /// The wrapper's switch for a route that leaves it by `far`.
    pub fn switch(self, far: Port, direction: Direction) -> Switch {
        match direction {
            Direction::In => Switch { source: far, sink: self.near },
            Direction::Out => Switch { source: self.near, sink: far },
        }
    }
}

/// What lies beyond a side port of a wrapper: the next wrapper, or a free bank.
pub enum Beyond {
    Stop(Stop),
    Bank(u32),
}

/// A route that has been found: its stops from the accessing PE on, and the port and the bank at
/// which it ends.
type Found = (SmallVec<[Stop; 4]>, Port, u32);

impl Interconnect<'_> {
    /// Connects an access to the nearest free bank, inside the region.
    pub(super) fn route(&mut self, access: &LocalAccess) -> Result<BankRoute> {
        let Some((stops, far, bank)) = self.straight(access).or_else(|| self.search(access)) else {
            let label = self.tiles.concrete.symbolic.tables.label(access.mapping.label);
            let ([rows, columns], pe) = (self.region, access.pe);
            let message =
                format!("{pe} of {rows}x{columns} has no free route to a bank for ({label})");
            let error = Error::does_not_fit(message);
            return Err(error.or_else(Resource::Channels).or_else(Resource::Banks));
        };
        self.used_banks[bank as usize] = true;
        let wrappers = self.lay(&stops, far, access.direction);
        Ok(BankRoute { bank, wrappers })
    }

    /// A bit for each port by which a route can leave a stop.
    pub(super) fn exits(&self, &Stop { pe, near }: &Stop, direction: Direction) -> u128 {
        let (used, near) = (self.used_sinks[pe.index(self.region)], self.topology.index(near));
        match direction {
            Direction::In if used >> near & 1 == 1 => 0,
            Direction::In => self.topology.sources_of[near],
            Direction::Out => self.topology.sinks_of[near] & !used,
        }
    }

    /// The port with this index, unless that is a register's.
    pub(super) fn side_port(&self, index: usize) -> Option<Port> {
        self.topology.sinks.get(index).copied().filter(|port| matches!(port, Port::Side(..)))
    }

    /// Where a route gets by leaving a stop through the side port `far`.
    pub(super) fn beyond(&self, Stop { pe, .. }: Stop, far: Port) -> Option<Beyond> {
        let Port::Side(side, channel) = far else { return None };
        if let Some(pe) = pe.neighbour(side, self.region) {
            return Some(Beyond::Stop(Stop { pe, near: far.sibling() }));
        }
        let bank = self.architecture.bank_at(BankSite { pe, side, channel })?;
        (!self.used_banks[bank as usize]).then_some(Beyond::Bank(bank))
    }

    /// The latest cycle in which a bank may start, if its route to the access has this many hops.
    pub(super) fn bank_start(&self, access: &LocalAccess, hops: i64) -> i64 {
        let at_register = self.tiles.start(access.tile) + i64::from(access.mapping.offsets.first);
        match access.direction {
            Direction::In => at_register - BANK_READ_LATENCY - hops,
            Direction::Out => at_register + BANK_WRITE_LATENCY + hops,
        }
    }

    /// Most routes run straight to the nearest border, which takes no search to find.
    fn straight(&self, access: &LocalAccess) -> Option<Found> {
        let (Position { row, column }, [rows, columns]) = (access.pe, self.architecture.size());
        let [has_south, has_east] = [0, 1].map(|x| self.region[x] == [rows, columns][x]);
        let distances = [
            Some(row),
            has_east.then(|| columns - 1 - column),
            has_south.then(|| rows - 1 - row),
            Some(column),
        ];
        let nearest = distances.into_iter().flatten().min();
        Side::ALL.into_iter().filter(|&side| distances[side as usize] == nearest).find_map(|side| {
            let mut stops: SmallVec<_> = smallvec![Stop::first(access)];
            loop {
                let last = stops[stops.len() - 1];
                let exits = |stop| self.exits(stop, access.direction) & self.topology.on_side(side);
                let leads_on = |(_, next): &(Port, Beyond)| match next {
                    Beyond::Stop(stop) => self.exits(stop, access.direction) != 0,
                    Beyond::Bank(..) => true,
                };
                let ports = set_bits(exits(&last)).filter_map(|index| self.side_port(index));
                let mut options = ports.filter_map(|far| Some((far, self.beyond(last, far)?)));
                match options.find(leads_on)? {
                    (_, Beyond::Stop(stop)) => stops.push(stop),
                    (far, Beyond::Bank(bank)) => return Some((stops, far, bank)),
                }
            }
        })
    }

    /// Searches breadth first. A wrapper is entered again only if that opens an exit that no
    /// earlier visit has opened.
    fn search(&self, access: &LocalAccess) -> Option<Found> {
        let (region, direction) = (self.region, access.direction);
        let sides = Side::ALL.map(|side| self.topology.on_side(side));
        // Per PE, the exits that are still to be opened.
        let closed = |used: &u128| match direction {
            Direction::In => sides.iter().sum(),
            Direction::Out => sides.iter().sum::<u128>() & !used,
        };
        let mut closed: Vec<u128> = self.used_sinks.iter().map(closed).collect();
        // Each stop comes with its open exits, and with the position of the stop before it.
        let first = Stop::first(access);
        let mut stops = vec![(first, self.exits(&first, direction), None)];
        closed[access.pe.index(region)] &= !stops[0].1;
        for at in 0.. {
            let (here, exits, _) = *stops.get(at)?;
            for side in Side::ALL {
                let next = here.pe.neighbour(side, region).map(|next| next.index(region));
                for far in set_bits(exits & sides[side as usize]).filter_map(|x| self.side_port(x))
                {
                    if next.is_some_and(|next| closed[next] == 0) {
                        break;
                    }
                    match self.beyond(here, far) {
                        Some(Beyond::Stop(stop)) => {
                            let closed = &mut closed[stop.pe.index(region)];
                            let new = self.exits(&stop, direction) & *closed;
                            *closed &= !new;
                            stops.extend((new != 0).then_some((stop, new, Some(at))));
                        }
                        Some(Beyond::Bank(bank)) => {
                            let way_back = std::iter::successors(Some(at), |&at| stops[at].2);
                            let mut way: SmallVec<_> = way_back.map(|at| stops[at].0).collect();
                            way.reverse();
                            return Some((way, far, bank));
                        }
                        None => {}
                    }
                }
            }
        }
        None
    }

    /// Sets the switches from the last stop, left by `far`, back to the first.
    fn lay(
        &mut self,
        stops: &[Stop],
        mut far: Port,
        direction: Direction,
    ) -> SmallVec<[(Position, Port); 4]> {
        let mut wrappers = SmallVec::new();
        for stop in stops.iter().rev() {
            self.connect(PeMask::single(stop.pe), stop.switch(far, direction));
            wrappers.push((stop.pe, far));
            far = stop.near.sibling();
        }
        wrappers
    }
}
