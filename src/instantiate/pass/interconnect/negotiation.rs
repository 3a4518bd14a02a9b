//! Routes all accesses to banks at once, by negotiated congestion as in McMurchie and Ebeling's
//! PathFinder. It is for sparse wrappers, where the first routes would block the later ones.
//!
//! Each route takes its cheapest way, even over a wire or a bank that another route has. Such a
//! *resource* costs more the more routes want it, and the longer they have done so. Routes that have
//! another way soon take it, and the search ends when no resource is taken twice.

use super::Interconnect;
use super::bank_routes::{Beyond, Stop, UsedBank};
use crate::arch::ports::{Port, Position, Side, set_bits};
use crate::artifact::config::{PeMask, Switch};
use crate::base::effort;
use crate::data::Direction;
use crate::instantiate::pass::accesses::LocalAccess;
use crate::poly::Interval;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// The search gives up after this many rounds. Most routings that exist are found in under twenty.
const ROUNDS: u32 = 48;
/// It also gives up once it has looked at this many wires, which only a large array reaches.
const MOST_VISITS: usize = 1 << 20;
/// The cost of a free resource. The surcharges count in the same unit.
const BASE_COST: u32 = 4;
/// What each round in which a resource is taken twice adds to its cost from then on.
const HISTORY_COST: u32 = 2;

/// A wire between two wrappers, or a bank, by its position in the tables of [`Negotiation`].
type ResourceId = usize;

/// The routes of one broadcast group.
#[derive(Default)]
struct Net {
    banks: Vec<UsedBank>,
    switches: Vec<(Position, Switch)>,
    resources: Vec<ResourceId>,
    /// Where a further read can tap the words: for a resource, the position of its bank in `banks`,
    /// and the hops that its words have made.
    taps: BTreeMap<ResourceId, (usize, i64)>,
}

/// A way out of a wrapper that the search has found.
struct Step {
    stop: Stop,
    far: Port,
    resource: ResourceId,
    previous: Option<usize>,
    /// The wrappers before this one, counted from the accessing PE.
    hops: i64,
}

struct Negotiation<'a> {
    interconnect: &'a Interconnect<'a>,
    /// Per resource, the routes that take it, and its surcharge from earlier rounds.
    users: Vec<u32>,
    history: Vec<u32>,
    /// The factor by which each user multiplies a resource's cost. It grows from round to round.
    pressure: u32,
    visits: usize,
}

impl Interconnect<'_> {
    /// Connects every access to a bank, and returns the banks. Accesses with the same number in
    /// `group_of` may share one. It is `None` if the search finds no routing.
    pub(super) fn negotiate(
        &mut self,
        accesses: &[LocalAccess],
        group_of: &[usize],
    ) -> Option<Vec<UsedBank>> {
        let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        group_of
            .iter()
            .enumerate()
            .for_each(|(at, &group)| groups.entry(group).or_default().push(at));
        let resources = self.wire_count() + self.used_banks.len();
        let (users, history) = (vec![0; resources], vec![0; resources]);
        let mut negotiation =
            Negotiation { interconnect: self, users, history, pressure: 0, visits: 0 };
        let nets = negotiation.settle(accesses, &Vec::from_iter(groups.into_values()));
        effort::spend(negotiation.visits).ok();

        let mut banks = Vec::new();
        for net in nets? {
            net.switches.iter().for_each(|&(pe, switch)| self.connect(PeMask::single(pe), switch));
            banks.extend(net.banks);
        }
        Some(banks)
    }

    fn wires_per_pe(&self) -> usize {
        Side::ALL.len() * self.architecture.wrapper.channels as usize
    }

    fn wire_count(&self) -> usize {
        self.used_sinks.len() * self.wires_per_pe()
    }

    /// The wire that a wrapper's sink on a side drives.
    fn wire(&self, pe: Position, sink: Port) -> ResourceId {
        pe.index(self.region) * self.wires_per_pe() + self.topology.index(sink)
    }
}

impl Negotiation<'_> {
    /// `groups` lists the positions of each net's accesses.
    fn settle(&mut self, accesses: &[LocalAccess], groups: &[Vec<usize>]) -> Option<Vec<Net>> {
        let mut nets: Vec<Net> = groups.iter().map(|_| Net::default()).collect();
        for round in 0..ROUNDS {
            self.pressure = 1 + round / 4;
            // Nets without a conflict move too, since they may be in the way of a detour.
            for (net, group) in nets.iter_mut().zip(groups) {
                std::mem::take(net).resources.into_iter().for_each(|at| self.users[at] -= 1);
                group.iter().try_for_each(|&at| self.extend(net, at, &accesses[at]))?;
            }
            let mut is_settled = true;
            for (_, history) in self.users.iter().zip(&mut self.history).filter(|(n, _)| **n > 1) {
                *history += HISTORY_COST;
                is_settled = false;
            }
            if is_settled {
                return Some(nets);
            }
        }
        None
    }

    /// Adds the cheapest route for the access at `position` to its net, by Dijkstra's method. It is
    /// `None` if no way leads to a bank at all.
    fn extend(&mut self, net: &mut Net, position: usize, access: &LocalAccess) -> Option<()> {
        let interconnect = self.interconnect;
        let (mut steps, mut queue) = (Vec::<Step>::new(), BinaryHeap::new());
        let mut is_reached = vec![false; self.users.len()];
        let mut from = (Stop::first(access), None, 0);
        while self.visits < MOST_VISITS {
            let (stop, previous, cost) = from;
            let hops = previous.map_or(0, |previous: usize| steps[previous].hops + 1);
            for (far, resource) in self.ways_out(stop, access.direction) {
                if !std::mem::replace(&mut is_reached[resource], true) {
                    let step = Step { stop, far, resource, previous, hops };
                    let is_tap = self.tap(net, &step, access).is_some();
                    let added = if is_tap { 0 } else { self.cost(resource) };
                    queue.push(Reverse((cost + added, steps.len())));
                    steps.push(step);
                }
            }
            self.visits += 1;
            let Reverse((cost, last)) = queue.pop()?;
            let step = &steps[last];
            let tap = self.tap(net, step, access);
            match interconnect.beyond(step.stop, step.far)? {
                Beyond::Stop(next) if tap.is_none() => {
                    from = (next, Some(last), cost);
                    continue;
                }
                Beyond::Bank(number) if tap.is_none() => {
                    let start = interconnect.bank_start(access, step.hops);
                    let starts = Interval::new(start, start);
                    net.banks.push(UsedBank { number, access: position, starts });
                    self.take(net, step.resource, (net.banks.len() - 1, 0));
                }
                _ => tap.into_iter().for_each(|(bank, starts)| net.banks[bank].starts = starts),
            }
            self.lay(net, &steps, last, access.direction);
            return Some(());
        }
        None
    }

    /// The side ports by which a route can leave a stop, each with the resource that it then takes.
    fn ways_out(&self, stop: Stop, direction: Direction) -> Vec<(Port, ResourceId)> {
        let interconnect = self.interconnect;
        let way = |index: usize| {
            let far = interconnect.side_port(index)?;
            let resource = match (interconnect.beyond(stop, far)?, direction) {
                (Beyond::Bank(bank), _) => interconnect.wire_count() + bank as usize,
                (Beyond::Stop(next), Direction::In) => interconnect.wire(next.pe, next.near),
                (Beyond::Stop(_), Direction::Out) => interconnect.wire(stop.pe, far),
            };
            Some((far, resource))
        };
        set_bits(interconnect.exits(&stop, direction)).filter_map(way).collect()
    }

    fn cost(&self, resource: ResourceId) -> u32 {
        (BASE_COST + self.history[resource]) * (1 + self.pressure * self.users[resource])
    }

    /// If the step meets the words of its own net in time: their bank, and its starts with this read.
    fn tap(&self, net: &Net, step: &Step, access: &LocalAccess) -> Option<(usize, Interval)> {
        let &(bank, hops) = net.taps.get(&step.resource)?;
        let start = self.interconnect.bank_start(access, hops + step.hops);
        let starts = net.banks[bank].starts.hull(Interval::new(start, start));
        self.interconnect.holds_early_words(access, starts).then_some((bank, starts))
    }

    fn take(&mut self, net: &mut Net, resource: ResourceId, tap: (usize, i64)) {
        self.users[resource] += 1;
        net.resources.push(resource);
        net.taps.insert(resource, tap);
    }

    /// Adds the switches and wires from the step `last`, whose resource the net has, back to the
    /// access.
    fn lay(&mut self, net: &mut Net, steps: &[Step], last: usize, direction: Direction) {
        let (bank, hops) = net.taps[&steps[last].resource];
        let way = std::iter::successors(Some(&steps[last]), |step| Some(&steps[step.previous?]));
        for (further, &Step { stop, far, resource, .. }) in (0..).zip(way) {
            net.switches.push((stop.pe, stop.switch(far, direction)));
            if further > 0 {
                self.take(net, resource, (bank, hops + further));
            }
        }
    }
}
