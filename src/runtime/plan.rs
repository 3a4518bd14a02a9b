//! The data placement plan: runs of words between the host's memory and the banks.

use super::layout::HostLayout;
use crate::arch::Architecture;
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::{MovingPlacement, Run, runs};
use crate::base::error::Result;
use crate::data::{Direction, Role};

/// What the host does with the elements of a [`Transfer`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Action {
    /// Write the elements to the bus, before the pass starts.
    Write,
    /// Read the elements from the bus, after the pass has ended.
    Read,
    /// Set the elements to 0 in the host's memory. In the plan of an instance, these are the
    /// elements of an `out` array that no equation defines.
    Clear,
}

/// A run of evenly spaced elements in the host's memory, paired with consecutive words on the bus.
///
/// For each `n` below `count`, the element at `offset + n * stride`, counted from the array's first
/// element, belongs to the word at `bus_address + 4 * n`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
pub struct Transfer {
    /// Whether the elements are written, read or cleared.
    pub action: Action,
    /// The array's number.
    pub array: u32,
    /// The address of the first word, in bytes from the base address of `tcpa_top`. It has no
    /// meaning for [`Action::Clear`].
    pub bus_address: u32,
    /// The number of elements, which is at least 1.
    pub count: u32,
    /// The position of the first element, in elements from the start of the array.
    pub offset: i64,
    /// The distance from one element to the next, in elements.
    pub stride: i64,
}

/// The writes come first, then the reads, then what is to be cleared.
pub fn plan(configuration: &ConcreteConfiguration, strides: &[&[i64]]) -> Result<Vec<Transfer>> {
    let arrays = &configuration.host.arrays;
    let layout = HostLayout::new(arrays, strides)?;
    let (mut writes, mut reads) = (Vec::new(), Vec::new());
    for placement in &configuration.host.placements {
        let found = if placement.direction == Direction::In { &mut writes } else { &mut reads };
        runs::append(&MovingPlacement::at_rest(placement.clone()), arrays, &[], found)?;
    }
    let mut plan = Vec::new();
    for (action, runs) in [(Action::Write, &mut writes), (Action::Read, &mut reads)] {
        // In the order of their addresses, neighbouring runs can merge.
        runs.sort_unstable_by_key(|run| (run.bank, run.address));
        plan.extend(transfers(action, runs, &configuration.architecture, &layout));
    }
    // An element of an `out` array that no read covers is undefined.
    for (number, array) in arrays.iter().enumerate().filter(|(_, array)| array.role == Role::Out) {
        let mut is_read = vec![false; array.elements()];
        let of_array = reads.iter().filter(|run| run.array == number);
        of_array.flat_map(|run| run.elements()).for_each(|element| is_read[element] = true);
        for element in (0..is_read.len()).filter(|&element| !is_read[element]) {
            let (action, offset) = (Action::Clear, layout.offset(number, element));
            let array = number as u32;
            append(
                &mut plan,
                Transfer { action, array, bus_address: 0, count: 1, offset, stride: 1 },
            );
        }
    }
    Ok(plan)
}

/// Gives runs their addresses on the bus and their offsets in the host's memory. Each index is affine
/// along a run, so its elements are evenly spaced under any strides.
pub(super) fn transfers(
    action: Action,
    runs: &[Run],
    architecture: &Architecture,
    layout: &HostLayout,
) -> Vec<Transfer> {
    let mut transfers = Vec::new();
    for run in runs {
        let offset = layout.offset(run.array, run.element);
        let second = run.elements().nth(1);
        let transfer = Transfer {
            action,
            array: run.array as u32,
            bus_address: architecture.bank_address(run.bank, run.address),
            count: run.count,
            offset,
            stride: second.map_or(1, |second| layout.offset(run.array, second) - offset),
        };
        append(&mut transfers, transfer);
    }
    transfers
}

/// Merges `next` into the last run if it continues that run, both on the bus and at the same stride
/// in memory. Otherwise `next` begins a new run.
fn append(runs: &mut Vec<Transfer>, next: Transfer) {
    if let Some(run) = runs.last_mut()
        && (run.action, run.array) == (next.action, next.array)
        && (run.action == Action::Clear || next.bus_address == run.bus_address + 4 * run.count)
    {
        let gap = next.offset - (run.offset + i64::from(run.count - 1) * run.stride);
        if [&*run, &next].iter().all(|part| part.count == 1 || part.stride == gap) {
            run.stride = gap;
            run.count += next.count;
            return;
        }
    }
    runs.push(next);
}
