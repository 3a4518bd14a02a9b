//! Where a unit goes after an instruction.
//!
//! With a long initiation interval, most instructions are `nop / next`. The model's jumps skip
//! those and record how many cycles they take. For example, in `q0: add / next`, `q1: nop / next`,
//! `q2: mul`, the jump from `q0` leads to `q2` and takes two cycles.

use crate::arch::isa::{Condition, Opcode};
use crate::artifact::config::{Branch, Instruction, Operation};

/// The address of a unit that has halted.
pub const HALTED: u32 = u32::MAX;

pub enum Jump<'a> {
    /// A branch that tests at most two control signals and no flag, as nearly all do. `masks` has
    /// the bit of each tested signal, or 0 where there is none.
    OnSignals {
        masks: [u64; 2],
        targets: [Next; 4],
    },
    Other(&'a Branch),
}

/// The next instruction that must be run, and in how many cycles.
#[derive(Clone, Copy)]
pub struct Next {
    pub address: u32,
    pub cycles: u32,
}

impl Next {
    pub fn at_once(target: Option<u32>) -> Self {
        Self { address: target.unwrap_or(HALTED), cycles: 1 }
    }
}

/// Whether an operation has any effect. Only a `nop` without destinations has none.
pub fn has_result(operation: &Operation) -> bool {
    operation.opcode != Opcode::Nop || !operation.destinations.is_empty()
}

/// For each address, the first instruction from there on that cannot be skipped, and the cycles
/// from a jump until it runs.
pub fn landings(program: &[Instruction]) -> Vec<Next> {
    let mut landings: Vec<_> = (0..program.len() as u32).map(Some).map(Next::at_once).collect();
    for following in (1..program.len()).rev() {
        let Instruction { operation, branch } = &program[following - 1];
        let goes_on = branch.targets.iter().all(|&target| target == Some(following as u32));
        if !has_result(operation) && goes_on && signal_masks(branch).is_some() {
            let Next { address, cycles } = landings[following];
            landings[following - 1] = Next { address, cycles: cycles + 1 };
        }
    }
    landings
}

fn signal_masks(branch: &Branch) -> Option<[u64; 2]> {
    let mut masks = [0; 2];
    for (at, condition) in branch.conditions.iter().enumerate() {
        match condition {
            Condition::False => {}
            Condition::Signal(signal) => *masks.get_mut(at)? = 1 << signal,
            Condition::Zero(_) | Condition::Negative(_) => return None,
        }
    }
    Some(masks)
}

impl<'a> Jump<'a> {
    pub fn new(branch: &'a Branch, landings: &[Next]) -> Self {
        let Some(masks) = signal_masks(branch) else { return Self::Other(branch) };
        let landing = |choice: usize| {
            let target = branch.targets.get(choice).copied().flatten();
            let known = target.and_then(|address| landings.get(address as usize));
            known.copied().unwrap_or(Next::at_once(target))
        };
        Self::OnSignals { masks, targets: std::array::from_fn(landing) }
    }
}
