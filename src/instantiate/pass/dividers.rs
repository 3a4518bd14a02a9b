//! Gives an iterative divider time between the runs of the innermost loop.
//!
//! Where a loop divides only once in each run, the mapper does not reserve the divider in every
//! iteration. The next division is then a whole run away. If a tile's runs are too short for that,
//! idle iterations are added to them. A pass that does not divide needs none.

use super::concretize::Concrete;
use crate::arch::Unit;
use crate::artifact::symbolic::InstructionNode;
use crate::base::error::Result;
use crate::poly::{Affine, Interval};

/// An operation that keeps its operator busy.
struct Division {
    offset: i64,
    busy_cycles: i64,
    /// The positions in a tile's run at which it can issue.
    positions: Interval,
}

/// The idle iterations that tiles of these `sizes` need.
pub fn padding(concrete: &Concrete, sizes: &[i64]) -> Result<i64> {
    let (units, mapping) = (&concrete.symbolic.architecture.pe.units, concrete.mapping);
    let (interval, run) = (i64::from(mapping.initiation_interval), sizes[sizes.len() - 1]);
    let mut padding = 0;
    for unit in (0..units.len()).filter(|&unit| mapping.overbooks_divider(unit, &units[unit])) {
        let divisions = divisions(concrete, &mapping.tree[unit], &units[unit], run)?;
        for (earlier, later) in divisions.iter().flat_map(|a| divisions.iter().map(move |b| (a, b)))
        {
            let iterations = run + later.positions.low - earlier.positions.high;
            let cycles = iterations * interval + later.offset - earlier.offset;
            let lacking = (earlier.busy_cycles - cycles).max(0);
            padding = padding.max((lacking + interval - 1) / interval);
        }
    }
    let has_one_run = sizes[..sizes.len() - 1].iter().all(|&size| size == 1);
    Ok(if has_one_run { 0 } else { padding })
}

/// Those of a unit's `nodes` that divide in some iteration. `run` is the length of a tile's run.
fn divisions(
    concrete: &Concrete,
    nodes: &[InstructionNode],
    unit: &Unit,
    run: i64,
) -> Result<Vec<Division>> {
    let innermost = Affine::variable(concrete.dimensions(), concrete.dimensions() - 1);
    let mut divisions = Vec::new();
    for node in nodes.iter().filter(|node| unit.interval_of(node.opcode) > 1) {
        let Some(Interval { low, high }) = concrete.condition(node.condition)?.range(&innermost)?
        else {
            continue;
        };
        let positions = match low.div_euclid(run) == high.div_euclid(run) {
            true => Interval::new(low.rem_euclid(run), high.rem_euclid(run)),
            false => Interval::new(0, run - 1),
        };
        let busy_cycles = unit.interval_of(node.opcode).into();
        divisions.push(Division { offset: node.offset.into(), busy_cycles, positions });
    }
    Ok(divisions)
}
