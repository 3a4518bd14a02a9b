//! What a configuration uses of each of the architecture's capacities.

use crate::arch::isa::{Destination, OperandSource};
use crate::arch::ports::{Port, Position};
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::Pass;
use crate::simulate::model::PeActivity;
use serde_json::{Value, json};
use std::collections::BTreeSet;

pub fn table(pass: &Pass, activities: &[(Position, PeActivity)]) -> Value {
    let configuration = &pass.configuration.settings;
    let ConcreteConfiguration { architecture, region, groups, controller, banks, .. } =
        configuration;
    let (pe, supply) = (&architecture.pe, &architecture.controller);
    let programs = || groups.iter().flat_map(|group| &group.programs).map(|(_, program)| program);
    let operations = || programs().flatten().map(|instruction| &instruction.operation);
    let sources: BTreeSet<OperandSource> =
        operations().flat_map(|operation| operation.sources).collect();
    let destinations: BTreeSet<Destination> =
        operations().flat_map(|o| o.destinations.iter().copied()).collect();
    let read = |is_kind: fn(&&OperandSource) -> bool| sources.iter().filter(is_kind).count();
    let most_words =
        |kind: usize| activities.iter().map(|(_, activity)| activity.most_words[kind]).max();
    let channels = Position::all(architecture.size()).flat_map(|position| {
        let sinks = configuration.settings_of(position).sources.into_keys();
        let sides: Vec<_> = sinks
            .filter_map(|sink| if let Port::Side(side, _) = sink { Some(side) } else { None })
            .collect();
        sides.chunk_by(|a, b| a == b).map(<[_]>::len).max()
    });
    let signals = controller.terms.iter().fold(0, |signals, term| signals | term.signals);
    let outputs = destinations.iter().filter(|d| matches!(d, Destination::Output(_))).count();
    let rows = [
        (
            "PEs",
            Some((region.size[0] * region.size[1]) as usize),
            architecture.size().iter().product(),
        ),
        ("Instructions in a unit", programs().map(Vec::len).max(), pe.instructions),
        (
            "General registers",
            Some(read(|s| matches!(s, OperandSource::General(_)))),
            pe.general_registers,
        ),
        (
            "Feedback registers",
            Some(read(|s| matches!(s, OperandSource::Feedback(_)))),
            pe.feedback_registers,
        ),
        ("Words in a feedback register", most_words(0), pe.feedback_depth),
        (
            "Input registers",
            Some(read(|s| matches!(s, OperandSource::Input(_)))),
            pe.input_registers,
        ),
        ("Words in an input register", most_words(1), pe.input_depth),
        ("Output registers", Some(outputs), pe.output_registers),
        ("Channels out of one side", channels.max(), architecture.wrapper.channels),
        ("Banks", Some(banks.len()), architecture.bank_count()),
        (
            "Words in a bank",
            pass.writes
                .iter()
                .chain(&pass.reads)
                .map(|run| (run.address + run.count) as usize)
                .max(),
            architecture.banks.depth,
        ),
        ("Control signals", Some(signals.count_ones() as usize), supply.signals),
        ("Comparators", Some(controller.comparators.len()), supply.comparators),
        ("Controller accumulators", Some(controller.scan.accumulators.len()), supply.accumulators),
        ("Controller terms", Some(controller.terms.len()), supply.terms),
    ];
    rows.map(
        |(name, used, supply)| json!({ "name": name, "used": used.unwrap_or(0), "supply": supply }),
    )
    .into()
}
