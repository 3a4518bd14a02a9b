//! One bank for all PEs that read the same words in the same iterations, such as a scalar.
//!
//! The first of them gets a route. Each other one taps the words in its own wrapper or in a
//! neighbour's, so the route grows into a tree:
//!
//! ```text
//! bank -> PE -> PE -> PE
//!         |
//!         PE -> PE
//! ```
//!
//! The bank starts in time for the PE that is most in a hurry. The others get their words early,
//! and these wait in the input register. A PE whose register cannot hold them gets another bank.

use super::Interconnect;
use super::bank_routes::{BankRoute, UsedBank};
use crate::arch::ports::{Port, Position, Side, set_bits};
use crate::artifact::config::{PeMask, Switch};
use crate::data::Direction;
use crate::instantiate::pass::accesses::LocalAccess;
use crate::poly::Interval;
use std::collections::BTreeMap;

/// The wrappers that the words of shared banks pass, by audience and PE.
#[derive(Default)]
pub struct Audience(BTreeMap<(usize, Position), Passage>);

#[derive(Clone, Copy)]
struct Passage {
    /// The bank's position among the used ones.
    bank: usize,
    /// The words enter the wrapper by this, after so many others.
    source: Port,
    hops: i64,
}

impl Audience {
    pub fn add_route(&mut self, audience: usize, bank: usize, route: &BankRoute) {
        for (hops, &(pe, source)) in (0..).zip(&route.wrappers) {
            self.0.insert((audience, pe), Passage { bank, source, hops });
        }
    }
}

/// Per access a number that it shares with those that read the same, and how many numbers there are.
pub fn audiences(accesses: &[LocalAccess]) -> (Vec<usize>, usize) {
    let (mut numbers, mut count) = (Vec::with_capacity(accesses.len()), 0);
    let mut firsts = BTreeMap::new();
    for (position, access) in accesses.iter().enumerate() {
        let first = match access.direction {
            Direction::In => {
                let key = (std::ptr::from_ref(access.mapping), &access.placements);
                *firsts.entry(key).or_insert(position)
            }
            Direction::Out => position,
        };
        let is_new = first == position || accesses[first].scan != access.scan;
        numbers.push(if is_new { count } else { numbers[first] });
        count += usize::from(is_new);
    }
    (numbers, count)
}

impl Interconnect<'_> {
    /// Connects a read to a bank of its audience, if one passes near. A bank in the read's own
    /// wrapper would have to start at `at_bank`.
    pub(super) fn tap(
        &mut self,
        access: &LocalAccess,
        at_bank: i64,
        (audience, passages): (usize, &mut Audience),
        banks: &mut [UsedBank],
    ) -> bool {
        let (pe, register) = (access.pe, Port::Pe(access.mapping.register));
        let at = |pe: Position| passages.0.get(&(audience, pe)).copied();
        // Each is how the words would enter this wrapper, and the switch that sends them here.
        let passing = at(pe).filter(|own| self.topology.adjacent(own.source, register));
        let branches = Side::ALL.into_iter().filter_map(|side| {
            let neighbour = pe.neighbour(side, self.region)?;
            let there = at(neighbour)?;
            let sink = self.free_exit(neighbour, there.source, side.opposite(), register)?;
            let here = Passage { source: sink.sibling(), hops: there.hops + 1, ..there };
            Some((here, Some((neighbour, Switch { source: there.source, sink }))))
        });
        let starts = |own: &Passage| {
            let start = at_bank - own.hops;
            banks[own.bank].starts.hull(Interval::new(start, start))
        };
        let options = passing.map(|own| (own, None)).into_iter().chain(branches);
        let options = options.filter(|(own, _)| self.holds_early_words(access, starts(own)));
        let best = options.min_by_key(|(own, _)| own.hops);
        let Some((passage, branch)) = best.filter(|_| self.is_free(pe, register)) else {
            return false;
        };
        banks[passage.bank].starts = starts(&passage);
        if let Some((neighbour, switch)) = branch {
            self.connect(PeMask::single(neighbour), switch);
        }
        self.connect(PeMask::single(pe), Switch { source: passage.source, sink: register });
        passages.0.insert((audience, pe), passage);
        true
    }

    fn is_free(&self, pe: Position, sink: Port) -> bool {
        self.used_sinks[pe.index(self.region)] >> self.topology.index(sink) & 1 == 0
    }

    /// A sink on this side that `source` can drive, and that leads to the neighbour's `register`.
    /// Banks sit on the first channels, so it takes the last.
    fn free_exit(&self, pe: Position, source: Port, side: Side, register: Port) -> Option<Port> {
        let topology = self.topology;
        let free = topology.sinks_of[topology.index(source)]
            & topology.on_side(side)
            & !self.used_sinks[pe.index(self.region)];
        let exits = set_bits(free).map(|index| topology.sinks[index]);
        exits.filter(|exit| topology.adjacent(exit.sibling(), register)).last()
    }

    /// Whether an input register holds the words of a bank that starts too early by all of `starts`.
    fn holds_early_words(&self, access: &LocalAccess, starts: Interval) -> bool {
        let offsets = access.mapping.offsets;
        let wait = starts.high - starts.low + i64::from(offsets.last - offsets.first);
        let sides = access.scan.dimensions.iter().map(|own| i64::from(own.high - own.low) + 1);
        let words = sides.fold(1, i64::saturating_mul).min(wait / self.tiles.interval() + 1);
        words <= self.architecture.pe.input_depth.into()
    }
}
