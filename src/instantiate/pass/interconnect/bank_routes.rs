//! Routes from accesses to banks, over the ports that the propagation channels leave free.

use super::Interconnect;
use crate::arch::ports::{BankSite, Port, Position, Side, set_bits};
use crate::artifact::config::{PeMask, Switch};
use crate::base::error::{Error, Result};
use crate::base::resource::Resource;
use crate::data::Direction;
use crate::instantiate::pass::accesses::LocalAccess;
use crate::poly::Interval;
use smallvec::SmallVec;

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

/// One wrapper on a route that is being searched, entered by `near`.
struct Stop {
    pe: Position,
    near: Port,
    previous: Option<usize>,
}

impl Stop {
    fn first(access: &LocalAccess) -> Self {
        Self { pe: access.pe, near: Port::Pe(access.mapping.register), previous: None }
    }
}

/// What lies beyond a side port of a wrapper: the next wrapper, or a bank.
enum Beyond {
    Stop(Stop),
    /// A free bank, with the port that leads to it.
    Bank(Port, u32),
}

/// A route that has been found: all stops that were searched, the position of the route's last stop
/// among them, and the port and the bank at which the route ends.
type Found = (Vec<Stop>, usize, Port, u32);

impl Interconnect<'_> {
    /// Connects an access to the nearest free bank, inside the region.
    pub(super) fn route(&mut self, access: &LocalAccess) -> Result<BankRoute> {
        let Some((stops, last, far, bank)) = self.straight(access).or_else(|| self.search(access))
        else {
            let label = self.tiles.concrete.symbolic.tables.label(access.mapping.label);
            let ([rows, columns], pe) = (self.region, access.pe);
            let message =
                format!("{pe} of {rows}x{columns} has no free route to a bank for ({label})");
            let error = Error::does_not_fit(message);
            return Err(error.or_else(Resource::Channels).or_else(Resource::Banks));
        };
        self.used_banks[bank as usize] = true;
        let wrappers = self.lay(&stops, last, far, access.direction == Direction::In);
        Ok(BankRoute { bank, wrappers })
    }

    /// A bit for each port by which a route can leave a stop.
    fn exits(&self, &Stop { pe, near, .. }: &Stop, direction: Direction) -> u128 {
        let (used, near) = (self.used_sinks[pe.index(self.region)], self.topology.index(near));
        match direction {
            Direction::In if used >> near & 1 == 1 => 0,
            Direction::In => self.topology.sources_of[near],
            Direction::Out => self.topology.sinks_of[near] & !used,
        }
    }

    /// Where a route gets by leaving `stops[at]` through the side port with this index.
    fn beyond(&self, stops: &[Stop], at: usize, index: usize) -> Option<Beyond> {
        let (pe, far) = (stops[at].pe, self.topology.sinks.get(index).copied()?);
        let Port::Side(side, channel) = far else { return None };
        if let Some(pe) = pe.neighbour(side, self.region) {
            return Some(Beyond::Stop(Stop { pe, near: far.sibling(), previous: Some(at) }));
        }
        let bank = self.architecture.bank_at(BankSite { pe, side, channel })?;
        (!self.used_banks[bank as usize]).then_some(Beyond::Bank(far, bank))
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
            let mut stops = vec![Stop::first(access)];
            loop {
                let at = stops.len() - 1;
                let exits = |stop| self.exits(stop, access.direction) & self.topology.on_side(side);
                let leads_on = |next: &Beyond| match next {
                    Beyond::Stop(stop) => self.exits(stop, access.direction) != 0,
                    Beyond::Bank(..) => true,
                };
                let mut options =
                    set_bits(exits(&stops[at])).filter_map(|x| self.beyond(&stops, at, x));
                match options.find(leads_on)? {
                    Beyond::Stop(stop) => stops.push(stop),
                    Beyond::Bank(far, bank) => return Some((stops, at, far, bank)),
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
        let mut stops = vec![Stop::first(access)];
        let mut opened = vec![self.exits(&stops[0], direction)];
        closed[access.pe.index(region)] &= !opened[0];
        for at in 0.. {
            let (exits, pe) = (*opened.get(at)?, stops[at].pe);
            for side in Side::ALL {
                let next = pe.neighbour(side, region).map(|next| next.index(region));
                for index in set_bits(exits & sides[side as usize]) {
                    if next.is_some_and(|next| closed[next] == 0) {
                        break;
                    }
                    match self.beyond(&stops, at, index) {
                        Some(Beyond::Stop(stop)) => {
                            let closed = &mut closed[stop.pe.index(region)];
                            let new = self.exits(&stop, direction) & *closed;
                            *closed &= !new;
                            stops.extend((new != 0).then_some(stop));
                            opened.extend((new != 0).then_some(new));
                        }
                        Some(Beyond::Bank(far, bank)) => return Some((stops, at, far, bank)),
                        None => {}
                    }
                }
            }
        }
        None
    }

    /// Sets the switches from the stop `last`, left by `far`, back to the first.
    fn lay(
        &mut self,
        stops: &[Stop],
        last: usize,
        mut far: Port,
        is_input: bool,
    ) -> SmallVec<[(Position, Port); 4]> {
        let mut wrappers = SmallVec::new();
        for stop in
            std::iter::successors(Some(&stops[last]), |stop| stop.previous.map(|at| &stops[at]))
        {
            let (source, sink) = if is_input { (far, stop.near) } else { (stop.near, far) };
            self.connect(PeMask::single(stop.pe), Switch { source, sink });
            wrappers.push((stop.pe, far));
            far = stop.near.sibling();
        }
        wrappers
    }
}
