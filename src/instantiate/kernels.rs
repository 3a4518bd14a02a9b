//! Folding and kernel classes.
//!
//! An instruction at offset `t` runs in slot `t mod II` of the kernel that starts
//! `t div II` iterations later. A kernel class is the set of iterations that start
//! the same kernel.

use super::classes::{Fragment, ProcessorClass};
use super::tiles::Tiles;
use crate::config::Operation;
use crate::error::{Capacity, Result};
use crate::poly::Set;
use std::collections::BTreeMap;

/// One operation per slot.
pub type Kernel = Vec<Operation>;

pub struct KernelClass {
    pub kernel: Kernel,
    pub iterations: Set,
}

/// All that one functional unit of one processor class does.
pub struct KernelClasses {
    /// They partition the first `iterations` iterations of the scan.
    pub classes: Vec<KernelClass>,
    /// Up to the last that issues anything, the epilog included.
    pub iterations: i64,
}

/// Nothing if the unit stays idle. `memory` is its instruction memory.
pub fn kernel_classes(
    tiles: &Tiles,
    class: &ProcessorClass,
    unit: usize,
    memory: Capacity,
) -> Result<Option<KernelClasses>> {
    let (scan, interval) = (&tiles.scan, tiles.interval());
    let mut folded: Vec<(usize, Fragment, Set)> = Vec::new();
    let mut iterations = 0;
    for (key, set) in class.leaves.iter().filter(|(key, _)| key.unit == unit) {
        let (stage, slot) = (i64::from(key.offset) / interval, i64::from(key.offset) % interval);
        if let Fragment::Opcode(_) = key.fragment {
            for piece in set.pieces() {
                iterations = iterations.max(scan.last_index(piece)? + stage + 1);
            }
        }
        folded.push((slot as usize, key.fragment, scan.advance(set, stage)?));
    }
    if iterations == 0 {
        return Ok(None);
    }
    let idle = vec![Operation::default(); interval as usize];
    let mut classes = BTreeMap::from([(idle, scan.first(iterations)?)]);
    for (slot, fragment, present) in folded {
        for (mut kernel, whole) in std::mem::take(&mut classes) {
            let mut inside = whole.intersect(&present)?;
            if inside.is_empty() {
                classes.entry(kernel).or_default().unite(&whole);
                continue;
            }
            match whole.subtract(&present)? {
                outside if outside.is_empty() => inside = whole,
                outside => classes.entry(kernel.clone()).or_default().unite(&outside.coalesce()),
            }
            insert(&mut kernel[slot], fragment);
            classes.entry(kernel).or_default().unite(&inside.coalesce());
        }
        // Far beyond the memory, the exact need is not worth the time.
        let length = classes.len() as u64 * interval as u64;
        if length > 4 * memory.supply.max(256) {
            return Err(memory.exceeded(format!("over {length}"), "a program"));
        }
    }
    let classes = classes.into_iter();
    let classes = classes.map(|(kernel, set)| KernelClass { kernel, iterations: set.coalesce() });
    Ok(Some(KernelClasses { classes: classes.collect(), iterations }))
}

fn insert(operation: &mut Operation, fragment: Fragment) {
    match fragment {
        Fragment::Opcode(opcode) => operation.opcode = opcode,
        Fragment::Source(position, source) => operation.sources[position] = source,
        Fragment::Immediate(word) => operation.immediate = word,
        Fragment::Destination(destination) => {
            if let Err(at) = operation.destinations.binary_search(&destination) {
                operation.destinations.insert(at, destination);
            }
        }
    }
}
