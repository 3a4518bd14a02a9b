//! Gives every access a bank, and finds the cycle in which each bank starts.
//!
//! If there are too few banks along the border of the PEs that have tiles, those of the largest
//! allowed region are borrowed. The routes then cross PEs that have no tile.

use super::Interconnect;
use super::bank_routes::UsedBank;
use super::broadcast::{BroadcastTrees, broadcast_groups};
use crate::arch::Architecture;
use crate::arch::ports::{Side, Topology};
use crate::artifact::config::PeGroup;
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::data::Direction;
use crate::instantiate::pass::accesses::LocalAccess;
use crate::instantiate::pass::tiles::Tiles;
use crate::poly::Interval;
use std::cmp::Reverse;

pub struct Connected {
    pub region: [u32; 2],
    pub groups: Vec<PeGroup>,
    /// In the order of their accesses.
    pub banks: Vec<UsedBank>,
}

/// Whether PEs that read the same words get them from one bank.
#[derive(Clone, Copy, PartialEq)]
enum BankSharing {
    Shared,
    Apart,
}

/// The banks on a region's part of the array's border.
pub fn banks_around(region: [u32; 2], architecture: &Architecture) -> u32 {
    let [reaches_south, reaches_east] = [0, 1].map(|x| region[x] == architecture.size()[x]);
    let on = |side: Side| architecture.banks.on(side);
    region[1] * (on(Side::North) + u32::from(reaches_south) * on(Side::South))
        + region[0] * (on(Side::West) + u32::from(reaches_east) * on(Side::East))
}

/// Connects the channels and the banks. `most` is the largest region allowed.
pub fn connect(
    tiles: &Tiles,
    accesses: &[LocalAccess],
    most: [u32; 2],
    (architecture, topology): (&Architecture, &Topology),
) -> Result<Connected> {
    let (group_of, count) = broadcast_groups(accesses);
    let attempt = |region: [u32; 2], banks: BankSharing| {
        Capacity::new(Resource::Banks, banks_around(region, architecture))
            .check(if banks == BankSharing::Shared { count } else { accesses.len() }, || {
                format!("a region of {}x{}", region[0], region[1])
            })?;
        let in_order = |order: &[usize]| {
            let interconnect = Interconnect::new(tiles, region, architecture, topology)?;
            interconnect.with_banks(
                accesses,
                order,
                (banks == BankSharing::Shared).then_some(&group_of),
            )
        };
        let mut order: Vec<_> = (0..accesses.len()).collect();
        let first = in_order(&order);
        if first.is_ok() || tiles.counts != [1, 1] || region != most || banks == BankSharing::Shared
        {
            return first;
        }
        // A single PE is the last resort. Its inputs may have taken the only banks that some output
        // register reaches, so the outputs get to choose first.
        order.sort_by_key(|&access| (accesses[access].direction == Direction::In, Reverse(access)));
        in_order(&order).or(first)
    };
    // A host sends each bank's words separately, so sharing banks saves it time. A memory port
    // fills equal banks with one transfer, and gains more from routes that stay the same from pass
    // to pass.
    let tight = tiles.grid.size();
    let order = match architecture.memory {
        None => [
            (tight, BankSharing::Shared),
            (tight, BankSharing::Apart),
            (most, BankSharing::Shared),
            (most, BankSharing::Apart),
        ],
        Some(_) => [
            (tight, BankSharing::Apart),
            (most, BankSharing::Apart),
            (tight, BankSharing::Shared),
            (most, BankSharing::Shared),
        ],
    };
    let mut results: Vec<(_, Result<Connected>)> = Vec::new();
    for (region, banks) in order {
        let banks = if count == accesses.len() { BankSharing::Apart } else { banks };
        if results.iter().all(|(tried, _)| *tried != (region, banks)) {
            match attempt(region, banks) {
                Ok(connected) => return Ok(connected),
                failure => results.push(((region, banks), failure)),
            }
        }
    }
    // A full crossbar lacks a route only when nearly all its wires are taken. Plans that need so many
    // tend to wait for their transfers, and are no faster than the next best.
    if topology.is_sparse()
        && count <= banks_around(most, architecture) as usize
        && let Ok(mut interconnect) = Interconnect::new(tiles, most, architecture, topology)
        && let Some(banks) = interconnect.negotiate(accesses, &group_of)
    {
        return Ok(interconnect.finished(banks));
    }
    // Report the error of the attempt with the most banks and the fewest needs, since it says best
    // what is lacking.
    let least_demanding =
        results.iter().position(|(tried, _)| *tried == (most, BankSharing::Shared));
    results.swap_remove(least_demanding.unwrap_or(results.len() - 1)).1
}

impl Interconnect<'_> {
    /// Routes the accesses to banks, in `order`. Accesses with the same number in `group_of` may
    /// share a bank.
    fn with_banks(
        mut self,
        accesses: &[LocalAccess],
        order: &[usize],
        group_of: Option<&[usize]>,
    ) -> Result<Connected> {
        let mut banks: Vec<UsedBank> = Vec::with_capacity(accesses.len());
        let mut trees = BroadcastTrees::default();
        for (position, access) in order.iter().map(|&at| (at, &accesses[at])) {
            let if_shared = group_of.filter(|_| access.direction == Direction::In);
            let group = if_shared.map(|numbers| numbers[position]);
            // A read first tries to tap the words of a bank that already serves its broadcast
            // group.
            let at_bank = self.bank_start(access, 0);
            if group
                .is_some_and(|number| self.tap(access, at_bank, (number, &mut trees), &mut banks))
            {
                continue;
            }
            let route = self.route(access)?;
            let start = self.bank_start(access, route.hops());
            if let Some(number) = group {
                trees.add_route(number, banks.len(), &route);
            }
            let starts = Interval::new(start, start);
            banks.push(UsedBank { number: route.bank, access: position, starts });
        }
        Ok(self.finished(banks))
    }

    fn finished(self, mut banks: Vec<UsedBank>) -> Connected {
        banks.sort_by_key(|bank| bank.access);
        Connected { region: self.region, groups: self.groups.into_values().collect(), banks }
    }
}
