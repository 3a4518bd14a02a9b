//! Cuts an architecture down to what some loops need at any size.
//!
//! It begins with the given architecture, or with the greatest capacities if that cannot run them.
//! Passes make up for any depth of memory, so the depths stay as they are given. Every step is
//! tried out by mapping the loops again, which may find a way around what has gone. In order:
//!
//! 1. The units and opcodes go that no probe uses, which makes all later trials quicker.
//! 2. The counts are lowered, while every unit is still connected to every register.
//! 3. The banks, register connections and routes go that no probe uses.
//! 4. Each part that is left is tried without, the least used first.

use super::keys::{DEPTHS, Key, greatest};
use super::parts::{HardwarePart, PartKind, usage, without};
use super::probes::Probed;
use super::search::{FitSearch, Fitted, Loops, Workload, at_greatest};
use crate::arch::Architecture;
use crate::base::error::{ErrorKind, Result};
use crate::base::progress::Task;
use std::collections::BTreeSet;

type Pruner<'a> = FitSearch<Vec<Probed<'a>>>;

/// `budget` is that of [`FitSearch::new`]. The counts get half of it.
pub fn prune(given: &Architecture, workloads: &[Workload], budget: u64) -> Result<Fitted> {
    let (mut most, mut keys) = (greatest(given), Key::that_vary(given));
    for key in
        keys.extract_if(.., |key| DEPTHS.contains(&key.name) || key.name == "pe.instructions")
    {
        key.set(&mut most, key.given);
    }
    let begin = |mut start: Architecture| {
        // A loop at another corner would need the mirror image of every route.
        (start.name, start.controller.count) = ("pruned".into(), 1);
        Probed::all(workloads, &start).map(|loops| (start, loops))
    };
    let task = Task::new("Compiling the loops");
    let (start, loops) = match begin(given.clone()) {
        Err(error) if error.kind() == ErrorKind::DoesNotFit => begin(most).map_err(at_greatest),
        begun => begun,
    }?;
    drop(task);

    let mut search = FitSearch::new(start, loops, "Lowering the capacities", budget / 2);
    let mut unsettled = Vec::new();
    remove_unused(&mut search, PartKind::Units);
    unsettled.extend(remove_each(&mut search, PartKind::Units));
    remove_unused(&mut search, PartKind::Opcodes);
    search.guess(&keys);
    unsettled.extend(search.lower_all(&keys));

    let mut search = search.continued("Taking out parts", budget / 2);
    for kind in [PartKind::Banks, PartKind::Connections, PartKind::Routes] {
        remove_unused(&mut search, kind);
    }
    for kind in [PartKind::Opcodes, PartKind::Banks, PartKind::Connections, PartKind::Routes] {
        unsettled.extend(remove_each(&mut search, kind));
    }
    search.fit_buffers();
    let unsettled = BTreeSet::from_iter(unsettled).into_iter().collect();
    Ok(Fitted { architecture: search.architecture, unsettled, oversized: Vec::new() })
}

fn remove_unused(search: &mut Pruner, kind: PartKind) {
    let used = usage(search.loops.jobs());
    let mut parts = kind.parts(&search.architecture);
    parts.retain(|part| !used.contains_key(part));
    remove(search, kind, &parts);
}

/// Removes as many of `parts` as it can. Even without an unused part, the mapper may choose
/// differently and do worse. So if they cannot all go at once, each half is tried in turn. The
/// first trial is made even if the budget is spent, since it removes by far the most.
fn remove(search: &mut Pruner, kind: PartKind, parts: &[HardwarePart]) {
    if parts.is_empty() || search.try_out(without(&search.architecture, kind, parts)) {
        return;
    }
    let (earlier, later) = parts.split_at(parts.len() / 2);
    for half in [earlier, later] {
        if parts.len() > 1 && search.has_budget() {
            remove(search, kind, half);
        }
    }
}

/// Tries to remove each part of one kind, the least used first. Returns the key of that kind if the
/// budget runs out before all have been tried.
fn remove_each(search: &mut Pruner, kind: PartKind) -> Option<&'static str> {
    let mut needed = BTreeSet::new();
    loop {
        let used = usage(search.loops.jobs());
        let open =
            kind.parts(&search.architecture).into_iter().filter(|part| !needed.contains(part));
        let part = open.min_by_key(|part| used.get(part))?;
        if !search.has_budget() {
            return Some(kind.key());
        }
        if !search.try_out(without(&search.architecture, kind, std::slice::from_ref(&part))) {
            needed.insert(part);
        }
    }
}
