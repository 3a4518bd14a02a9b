//! The roofline: the fewest cycles in which an architecture could do what a program's source says.
//!
//! It follows from the source, the parameters and the hardware, so no choice of the mapper changes
//! it. Every unit starts one operation in a cycle, and the memory port moves one beat. No job is
//! faster: a value counts once however often the source computes it, and an element only if the
//! source touches it.

// Each module uses only those above it.

mod values;

mod sized_nest;

mod variables;

mod operations;

mod evaluation;

mod liveness;

mod work;

mod traffic;

#[cfg(test)]
mod tests;

use crate::arch::isa::Opcode;
use crate::arch::{Architecture, UnitKind};
use crate::base::effort;
use crate::base::error::{Error, Result, join};
use crate::front::lang::Program;
use operations::CountedOperation;
use sized_nest::sized_nests;
use std::cmp::Reverse;
use std::collections::BTreeSet;
use work::{Counts, OperationCounts};

const EFFORT: u64 = 2 * effort::SECOND;

const MULTIPLIERS: &str = "multipliers";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limit {
    pub cycles: u64,
    /// `memory`, or the units as in `multipliers`; `nothing` if there are no cycles.
    pub cause: String,
}

impl Limit {
    /// Such as `91.3% of the limit: 4096 cycles, set by the multipliers`.
    pub fn share_of(&self, total_cycles: u64) -> String {
        let percent = 100.0 * self.cycles as f64 / total_cycles.max(1) as f64;
        format!("{percent:.1}% of the limit: {} cycles, set by the {}", self.cycles, self.cause)
    }
}

/// `parameters` must be bound by the signature. Fails if the operations are too hard to count.
pub fn limit(program: &Program, parameters: &[i64], architecture: &Architecture) -> Result<Limit> {
    let nests = sized_nests(program, parameters);
    let accumulates = architecture.pe.units.iter().any(|unit| Opcode::Mac.runs_on(unit.kind));
    let OperationCounts { counts, accesses } =
        effort::limited(EFFORT, || OperationCounts::of(&nests, accumulates))?;
    let (units, arrays) = (of_units(&counts, architecture)?, program.signature.arrays(parameters)?);
    let of_memory = architecture.memory.map(|port| {
        let bytes = effort::limited(EFFORT, || traffic::bytes(&nests, &arrays, &accesses));
        bytes.div_ceil(port.beat_bytes().into())
    });
    Ok(match of_memory {
        Some(cycles) if cycles > units.cycles => Limit { cycles, cause: "memory".into() },
        _ => units,
    })
}

/// How many distinct operations a program has, on units of any kind.
pub fn operation_count(program: &Program, parameters: &[i64]) -> Result<u128> {
    let work =
        effort::limited(EFFORT, || OperationCounts::of(&sized_nests(program, parameters), false))?;
    Ok(work.counts.into_values().fold(0, u128::saturating_add))
}

/// The greatest limit over all sets of unit kinds. A tie goes to the multipliers, or else to the
/// set with the fewest kinds.
fn of_units(counts: &Counts, architecture: &Architecture) -> Result<Limit> {
    let mut sets = vec![Vec::new()];
    for unit in &architecture.pe.units {
        if !sets.contains(&vec![unit.kind]) {
            let larger: Vec<_> = sets.iter().map(|set| [set, &[unit.kind][..]].concat()).collect();
            sets.extend(larger);
        }
    }
    sets.sort_by_key(Vec::len);
    let limits = sets[1..].iter().map(|kinds| of_kinds(kinds, counts, architecture));
    let limits = limits.collect::<Result<Vec<_>>>()?.into_iter().filter(|limit| limit.cycles > 0);
    let greatest = limits.min_by_key(|limit| (Reverse(limit.cycles), limit.cause != MULTIPLIERS));
    Ok(greatest.unwrap_or(Limit { cycles: 0, cause: "nothing".into() }))
}

/// The limit that these unit kinds set: the number of operations that only they can run, divided by
/// the number of such units in the array.
fn of_kinds(kinds: &[UnitKind], counts: &Counts, architecture: &Architecture) -> Result<Limit> {
    let (inside, outside): (Vec<_>, Vec<_>) =
        architecture.pe.units.iter().map(|unit| unit.kind).partition(|kind| kinds.contains(kind));
    let runs = |operation: CountedOperation, units: &[UnitKind]| {
        units.iter().any(|&kind| operation.runs_on(kind))
    };
    let mut confined = counts.clone();
    confined.retain(|&operation, &mut count| {
        count > 0 && runs(operation, &inside) && !runs(operation, &outside)
    });

    let pes: u32 = architecture.size().iter().product();
    let operations = confined.values().fold(0u128, |sum, &count| sum.saturating_add(count));
    let cycles = operations.div_ceil(u128::from(pes) * inside.len() as u128).try_into();
    let cycles = cycles.map_err(|_| Error::does_not_fit("the loop takes more than 2^64 cycles"))?;
    let multiplies = |&kind: &UnitKind| Opcode::Mul.runs_on(kind) || Opcode::Fmul.runs_on(kind);
    let cause =
        match kinds.iter().all(multiplies) && confined.keys().all(CountedOperation::is_product) {
            true => MULTIPLIERS.into(),
            false => join(kinds.iter().map(|&kind| plural(kind)).collect::<BTreeSet<_>>(), " and "),
        };
    Ok(Limit { cycles, cause })
}

fn plural(kind: UnitKind) -> &'static str {
    match kind {
        UnitKind::Alu => "ALUs",
        UnitKind::Mac => MULTIPLIERS,
        UnitKind::Div => "dividers",
        UnitKind::General => "general units",
        UnitKind::Fpu => "float units",
        UnitKind::Fadd => "float adders",
        UnitKind::Fmul => "float multipliers",
        UnitKind::Fdiv | UnitKind::Fdivsqrt => "float dividers",
    }
}
