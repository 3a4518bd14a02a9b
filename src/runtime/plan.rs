//! The data placement plan: runs of words between the host's memory and the banks.

use super::layout::HostLayout;
use crate::artifact::config::ConcreteConfiguration;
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
    let mut runs = Vec::new();
    let mut add = |action, array: usize, element: usize, bus_address| {
        let offset = layout.offset(array, element);
        let word =
            Transfer { action, array: array as u32, bus_address, count: 1, offset, stride: 1 };
        append(&mut runs, word);
    };
    // An element of an `out` array counts as undefined until a transfer covers it.
    let outputs = arrays.iter().map(|a| a.elements() * usize::from(a.role == Role::Out));
    let mut is_undefined: Vec<_> = outputs.map(|elements| vec![true; elements]).collect();
    for (direction, action) in [(Direction::In, Action::Write), (Direction::Out, Action::Read)] {
        let mut words = configuration.transfers(direction)?;
        // In the order of their addresses, neighbouring words can merge into runs.
        words.sort_unstable_by_key(|word| (word.bank, word.address));
        for word in words {
            let address = configuration.architecture.bank_address(word.bank, word.address);
            add(action, word.array, word.element, address);
            is_undefined[word.array].get_mut(word.element).into_iter().for_each(|is| *is = false);
        }
    }
    for (array, elements) in is_undefined.iter().enumerate() {
        (0..elements.len())
            .filter(|&at| elements[at])
            .for_each(|at| add(Action::Clear, array, at, 0));
    }
    Ok(runs)
}

/// Merges `next` into the last run if it continues that run, both on the bus and at the same stride
/// in memory. Otherwise `next` begins a new run.
pub(super) fn append(runs: &mut Vec<Transfer>, next: Transfer) {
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
