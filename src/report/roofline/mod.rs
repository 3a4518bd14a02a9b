//! The roofline: the fewest cycles in which an architecture could do what a program's source says.
//!
//! It follows from the source, the parameters and the hardware, so no choice of the mapper changes
//! it. Every unit starts one operation in a cycle, unless its divider is busy, and the memory port
//! moves one beat. No job is faster: a value counts once however often the source computes it, and an element only if the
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

use crate::arch::{Architecture, Unit, UnitKind};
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
const DIVIDERS: &str = "dividers";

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
    let accumulates = architecture.pe.units.iter().any(|unit| unit.includes(UnitKind::Mac));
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

/// The greatest limit over all sets of units. A tie goes to the multipliers, or else to the set with
/// the fewest kinds.
fn of_units(counts: &Counts, architecture: &Architecture) -> Result<Limit> {
    // Units with the same kinds of operator are interchangeable, so a set has all of them or none.
    let kinds = |unit: &Unit| Vec::from_iter(unit.operators().map(|operator| operator.kind));
    let mut sets = vec![Vec::new()];
    for unit in &architecture.pe.units {
        if !sets.contains(&vec![kinds(unit)]) {
            let larger = sets.iter().map(|set| [set, &[kinds(unit)][..]].concat());
            sets.extend(Vec::from_iter(larger));
        }
    }
    sets.sort_by_key(Vec::len);
    let mut limits = Vec::new();
    for set in &sets[1..] {
        let (inside, outside): (Vec<_>, Vec<_>) =
            architecture.pe.units.iter().partition(|unit| set.contains(&kinds(unit)));
        limits.extend(of_set(&inside, &outside, counts, architecture)?);
    }
    let limits = limits.into_iter().filter(|limit| limit.cycles > 0);
    let greatest = limits.min_by_key(|limit| (Reverse(limit.cycles), limit.cause != MULTIPLIERS));
    Ok(greatest.unwrap_or(Limit { cycles: 0, cause: "nothing".into() }))
}

/// The limits that the units `inside` set by the operations that those `outside` cannot run. The
/// first is that of their issue slots, and the second that of their iterative dividers.
fn of_set(
    inside: &[&Unit],
    outside: &[&Unit],
    counts: &Counts,
    architecture: &Architecture,
) -> Result<[Limit; 2]> {
    let operators = |operation: CountedOperation, units: &[&Unit]| -> Vec<_> {
        let all = units.iter().flat_map(|unit| unit.operators());
        all.filter(|operator| operation.runs_on(operator.kind)).collect()
    };
    let (mut issued, mut busy, mut names, mut are_products) = (0u128, 0u128, BTreeSet::new(), true);
    for (&operation, &count) in counts {
        let able = operators(operation, inside);
        let Some(interval) = able.iter().map(|operator| operator.interval()).min() else {
            continue;
        };
        if count > 0 && operators(operation, outside).is_empty() {
            issued = issued.saturating_add(count);
            if interval > 1 {
                busy = busy.saturating_add(count.saturating_mul(interval.into()));
            }
            names.extend(able.iter().map(|operator| plural(operator.kind)));
            are_products &= operation.is_product();
        }
    }

    let pes: u32 = architecture.size().iter().product();
    let limit = |work: u128, cause: String| {
        let cycles = work.div_ceil(u128::from(pes) * inside.len() as u128).try_into();
        let too_long = |_| Error::does_not_fit("the loop takes more than 2^64 cycles");
        Ok::<_, Error>(Limit { cycles: cycles.map_err(too_long)?, cause })
    };
    let multiplies = |unit: &&Unit| unit.includes(UnitKind::Mac) || unit.includes(UnitKind::Fmul);
    let cause = match are_products && inside.iter().all(multiplies) {
        true => MULTIPLIERS.into(),
        false => join(names, " and "),
    };
    Ok([limit(issued, cause)?, limit(busy, DIVIDERS.into())?])
}

fn plural(kind: UnitKind) -> &'static str {
    match kind {
        UnitKind::Alu => "ALUs",
        UnitKind::Mac => MULTIPLIERS,
        UnitKind::Div => DIVIDERS,
        UnitKind::General => "general units",
        UnitKind::Fpu => "float units",
        UnitKind::Fadd => "float adders",
        UnitKind::Fmul => "float multipliers",
        UnitKind::Fdiv | UnitKind::Fdivsqrt => "float dividers",
        UnitKind::Iterdiv => DIVIDERS,
    }
}
