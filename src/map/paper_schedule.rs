//! The running example with the paper's own schedule in place of the solver's.

use super::allocate::registers::Feedback;
use super::allocate::tree::MappingDecisions;
use super::allocate::{channels, registers};
use super::choose::dependence::group_count;
use super::choose::scan::Reindexing;
use super::choose::tiling::Tiling;
use super::configuration;
use super::schedule::lower;
use super::schedule::slots::{Schedule, Slot, UnitId};
use crate::arch::Architecture;
use crate::artifact::symbolic::{SymbolicConfiguration, Tables};
use crate::testing::example;

pub fn running_example() -> SymbolicConfiguration {
    let (checked, architecture) =
        (&example("bit_extract"), Architecture::built_in("paper").unwrap());
    let reindexing = Reindexing::identity(1, group_count(checked));
    let dataflow =
        &lower::lower(checked, &[0, 1, 2, 3], &architecture, &reindexing, lower::Fetch::Each)
            .unwrap();
    // Both moves on alu0 at offset 0; the shift and the mask on alu1 at 1 and 2.
    let slots = [(0, 0), (0, 0), (1, 1), (1, 2)];
    let slots =
        slots.map(|(unit, issue)| Slot { unit: UnitId::new(unit), issue, ready: issue + 1 });
    let slots = slots.into_iter().collect();
    let (schedule, tiling) = (&Schedule { initiation_interval: 2, slots }, Tiling([None, Some(0)]));
    let registers =
        registers::allocate(dataflow, schedule, 0, &architecture, Feedback::Apart).unwrap();
    let routes =
        channels::route(checked, dataflow, schedule, &registers, tiling, &architecture).unwrap();
    let decisions = MappingDecisions {
        checked,
        dataflow,
        scan_order: &[0],
        tiling,
        schedule,
        registers,
        routes,
    };
    let mut tables = Tables::default();
    let mapping = decisions.assemble(&architecture, &mut tables).unwrap();
    configuration(checked, &architecture, tables, vec![mapping])
}
