//! Pins inputs that never change: each gets a part of its bank that no pass overwrites.
//!
//! Every pass fills its banks from address 0. In a power iteration, the vectors of the next nest
//! would thus overwrite the matrix. If the matrix is moved to addresses above everything that
//! changes, it is sent only once.

use super::class::Class;
use crate::arch::Architecture;
use crate::artifact::job::MovingPlacement;
use crate::artifact::job::banks::extent_in_bank;
use crate::base::error::Result;
use crate::data::{Array, Role};
use std::collections::BTreeMap;

/// Moves as many constant inputs as fit to addresses reserved for them. `arrays` are the program's
/// arrays.
pub fn pin_constant_inputs(
    classes: &mut [Class],
    arrays: &[Array],
    architecture: &Architecture,
) -> Result<()> {
    let (depth, bits) = (architecture.banks.depth, architecture.scanner.value_bits);
    // A placement is constant if it holds the same input elements in every pass, and is alone in
    // its bank.
    let is_constant = |class: &Class, MovingPlacement { placement, shifts }: &MovingPlacement| {
        arrays.get(placement.array).is_some_and(|array| array.role == Role::In)
            && shifts.iter().all(|factors| factors.is_empty())
            && class.placements.iter().filter(|p| p.placement.bank == placement.bank).count() == 1
    };
    // Find the first address of each bank above all changing data, and the length of each constant
    // placement.
    let (mut free, mut lengths) = (BTreeMap::<u32, i64>::new(), BTreeMap::new());
    for class in classes.iter() {
        for moving in &class.placements {
            let extent = extent_in_bank(&moving.placement, depth)?;
            let length = extent.map_or(0, |(_, addresses)| addresses.high.max(-1) + 1);
            let free = free.entry(moving.placement.bank).or_default();
            match is_constant(class, moving) {
                true => drop(lengths.insert(moving.clone(), length)),
                false => *free = length.max(*free),
            }
        }
    }
    // Give out the free addresses, to the longest placements first.
    let mut longest_first: Vec<_> = lengths.into_iter().collect();
    longest_first.sort_by_key(|&(_, length)| -length);
    let mut starts = BTreeMap::new();
    for (moving, length) in longest_first {
        let free = free.entry(moving.placement.bank).or_default();
        if *free + length <= i64::from(depth).min(1 << (bits - 1)) {
            starts.insert(moving, *free);
            *free += length;
        }
    }
    // Move the placements, and with them the address generators that read them.
    for class in classes {
        for at in 0..class.placements.len() {
            let moving = &class.placements[at];
            let Some(&start) = starts.get(moving).filter(|_| is_constant(class, moving)) else {
                continue;
            };
            let placement = &mut class.placements[at].placement;
            placement.address.constant += start;
            for bank in
                class.settings.banks.iter_mut().filter(|settings| settings.bank == placement.bank)
            {
                bank.scan.accumulators[0].add(start, bits);
            }
        }
    }
    Ok(())
}
