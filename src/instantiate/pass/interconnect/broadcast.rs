//! One bank for all PEs that read the same words in the same iterations, such as a scalar.
//!
//! Such reads form a *broadcast group*. The first read gets a route. Each other one taps the words
//! in its PE's wrapper or in a neighbour's, so the route grows into a tree:
//!
//! ```text
//! bank -> PE -> PE -> PE
//!         |
//!         PE -> PE
//! ```
//!
//! The bank starts in time for the PE that needs the words soonest. The others get their words
//! early, and these wait in the input register. A PE whose register cannot hold them gets another
//! bank.

use super::Interconnect;
use super::bank_routes::{BankRoute, UsedBank};
use crate::arch::ports::{Port, Position, Side, set_bits};
use crate::artifact::config::{PeMask, Switch};
use crate::data::Direction;
use crate::instantiate::pass::accesses::LocalAccess;
use crate::poly::Interval;
use std::collections::BTreeMap;

/// Maps a broadcast group and a PE to how the group's words pass through that PE's wrapper.
#[derive(Default)]
pub struct BroadcastTrees(BTreeMap<(usize, Position), Passage>);

#[derive(Clone, Copy)]
struct Passage {
    /// The bank's position among the used ones.
    bank: usize,
    /// The words enter the wrapper by this port, after passing `hops` other wrappers.
    source: Port,
    hops: i64,
}

impl BroadcastTrees {
    pub fn add_route(&mut self, group: usize, bank: usize, route: &BankRoute) {
        for (hops, &(pe, source)) in (0..).zip(&route.wrappers) {
            self.0.insert((group, pe), Passage { bank, source, hops });
        }
    }
}

/// Returns the number of each access's broadcast group, and how many groups there are. A write is
/// always alone in its group.
pub fn broadcast_groups(accesses: &[LocalAccess]) -> (Vec<usize>, usize) {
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
    /// Connects a read to a bank of its broadcast group, if that bank's words pass through the
    /// read's wrapper or a neighbour's. Returns whether it did. `at_bank` is the cycle in which a
    /// bank would have to start if it were attached to the read's wrapper.
    pub(super) fn tap(
        &mut self,
        access: &LocalAccess,
        at_bank: i64,
        (group, passages): (usize, &mut BroadcastTrees),
        banks: &mut [UsedBank],
    ) -> bool {
        let (pe, register) = (access.pe, Port::Pe(access.mapping.register));
        let at = |pe: Position| passages.0.get(&(group, pe)).copied();
        // Each option says how the words would enter this wrapper. An option through a neighbour
        // also has the switch that sends them here.
        let passing = at(pe).filter(|passage| self.topology.adjacent(passage.source, register));
        let branches = Side::ALL.into_iter().filter_map(|side| {
            let neighbour = pe.neighbour(side, self.region)?;
            let there = at(neighbour)?;
            let sink = self.free_exit(neighbour, there.source, side.opposite(), register)?;
            let here = Passage { source: sink.sibling(), hops: there.hops + 1, ..there };
            Some((here, Some((neighbour, Switch { source: there.source, sink }))))
        });
        let starts = |passage: &Passage| {
            let start = at_bank - passage.hops;
            banks[passage.bank].starts.hull(Interval::new(start, start))
        };
        let options = passing.map(|passage| (passage, None)).into_iter().chain(branches);
        let options =
            options.filter(|(passage, _)| self.holds_early_words(access, starts(passage)));
        let best = options.min_by_key(|(passage, _)| passage.hops);
        let Some((passage, branch)) = best.filter(|_| self.is_free(pe, register)) else {
            return false;
        };
        banks[passage.bank].starts = starts(&passage);
        if let Some((neighbour, switch)) = branch {
            self.connect(PeMask::single(neighbour), switch);
        }
        self.connect(PeMask::single(pe), Switch { source: passage.source, sink: register });
        passages.0.insert((group, pe), passage);
        true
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

    /// Whether the read's input register can hold the words that come early, if the bank starts in
    /// the first cycle of `starts` and the read needs it only in the last.
    pub(super) fn holds_early_words(&self, access: &LocalAccess, starts: Interval) -> bool {
        let offsets = access.mapping.offsets;
        let wait = starts.high - starts.low + i64::from(offsets.last - offsets.first);
        let sides =
            access.scan.dimensions.iter().map(|counter| i64::from(counter.high - counter.low) + 1);
        let words = sides.fold(1, i64::saturating_mul).min(wait / self.tiles.interval() + 1);
        words <= self.architecture.pe.input_depth.into()
    }
}
