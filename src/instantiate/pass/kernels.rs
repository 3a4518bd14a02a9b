//! Folding and kernel classes.
//!
//! An instruction at offset `t` runs in slot `t mod II` of the kernel that starts
//! `t div II` iterations later. A kernel class is the set of iterations that start
//! the same kernel.
//!
//! Conditions in different slots multiply the number of kernel classes. If that is too much for the
//! instruction memory, each slot gets separate classes, whose numbers only add up.

use super::classes::ProcessorClass;
use super::tiles::Tiles;
use super::tree::Fragment;
use crate::artifact::config::Operation;
use crate::artifact::symbolic::ConstantId;
use crate::base::error::{Capacity, Result};
use crate::poly::Set;
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeMap;

/// The part of a kernel that one node of a control flow graph runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Grain {
    Kernel,
    Slot,
}

/// What a unit issues in one slot of a kernel.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct KernelSlot {
    pub operation: Operation,
    /// The relocatable constant that the operation's immediate stands for.
    pub relocation: Option<ConstantId>,
}

pub type KernelSlots = SmallVec<[KernelSlot; 1]>;

pub struct KernelClass {
    pub kernel: KernelSlots,
    pub iterations: Set,
}

/// All that one functional unit of one processor class does.
pub struct KernelClasses {
    /// Per part of the kernel, classes that partition the first `iterations` of the scan.
    pub parts: Vec<Vec<KernelClass>>,
    /// The number of iterations up to the last one that issues anything, the epilog included.
    pub iterations: i64,
}

/// Fragments in their slots, and the iterations whose kernel has them.
type Folded = (SmallVec<[(usize, Fragment); 4]>, Set);

/// Returns `None` if the unit stays idle. `memory` is the capacity of its instruction memory.
pub fn kernel_classes(
    tiles: &Tiles,
    class: &ProcessorClass,
    unit: usize,
    grain: Grain,
    memory: Capacity,
) -> Result<Option<KernelClasses>> {
    let (scan, interval) = (&tiles.scan, tiles.interval());
    let slots = if grain == Grain::Kernel { interval as usize } else { 1 };
    let mut folded: Vec<Vec<Folded>> = vec![Vec::new(); interval as usize / slots];
    // Fragments of one part and stage that have the same iterations are folded together.
    let mut groups = BTreeMap::<_, SmallVec<_>>::new();
    for &(key, set) in class.leaves.iter().filter(|(key, _)| key.unit == unit) {
        let (stage, slot) =
            (i64::from(key.offset) / interval, key.offset as usize % interval as usize);
        let group = groups.entry((slot / slots, stage, set)).or_default();
        group.push((slot % slots, key.fragment));
    }
    let mut iterations = 0;
    for ((part, stage, set), fragments) in groups {
        let set = &class.sets[set];
        if fragments.iter().any(|(_, fragment)| matches!(fragment, Fragment::Opcode(_))) {
            for piece in set.pieces() {
                iterations = iterations.max(scan.last_index(piece)? + stage + 1);
            }
        }
        folded[part].push((fragments, scan.advance(set, stage)?));
    }
    if iterations == 0 {
        return Ok(None);
    }
    let all = scan.first(iterations)?;
    let parts = folded.into_iter().map(|part| partition(all.clone(), part, slots, memory));
    Ok(Some(KernelClasses { parts: parts.collect::<Result<_>>()?, iterations }))
}

/// Splits `all` iterations into classes that have the same fragments, and so the same kernel.
fn partition(
    all: Set,
    folded: Vec<Folded>,
    slots: usize,
    memory: Capacity,
) -> Result<Vec<KernelClass>> {
    let mut classes =
        vec![KernelClass { kernel: smallvec![KernelSlot::default(); slots], iterations: all }];
    for (fragments, present) in folded {
        // Split each class: it keeps the iterations that lack these fragments, and a new class gets
        // those that have them.
        for at in 0..classes.len() {
            let KernelClass { kernel, iterations } = &mut classes[at];
            let inside = iterations.intersect(&present)?;
            if inside.is_empty() {
                continue;
            }
            let outside = iterations.subtract(&present)?;
            let mut fuller = kernel.clone();
            fragments.iter().for_each(|&(slot, fragment)| insert(&mut fuller[slot], fragment));
            if outside.is_empty() {
                *kernel = fuller;
            } else {
                *iterations = outside.coalesce();
                classes.push(KernelClass { kernel: fuller, iterations: inside.coalesce() });
            }
        }
        // Different fragments can lead to the same kernel.
        classes.sort_by(|a, b| a.kernel.cmp(&b.kernel));
        classes.dedup_by(|later, first| {
            let is_same = later.kernel == first.kernel;
            if is_same {
                first.iterations.unite(&later.iterations);
                first.iterations = std::mem::take(&mut first.iterations).coalesce();
            }
            is_same
        });
        // Give up once the program is far too long for the memory. Its exact length is not worth
        // the time.
        let length = (classes.len() * slots) as u64;
        if length > 2 * memory.supply.max(256) {
            return Err(memory.exceeded(format!("over {length}"), "a program"));
        }
    }
    Ok(classes)
}

fn insert(KernelSlot { operation, relocation }: &mut KernelSlot, fragment: Fragment) {
    match fragment {
        Fragment::Opcode(opcode) => operation.opcode = opcode,
        Fragment::Source(position, source) => operation.sources[position] = source,
        Fragment::Immediate(word) => operation.immediate = word,
        Fragment::Relocation(constant) => *relocation = Some(constant),
        Fragment::Destination(destination) => {
            if let Err(at) = operation.destinations.binary_search(&destination) {
                operation.destinations.insert(at, destination);
            }
        }
    }
}
