//! A concrete configuration to text.

use super::{VERSION, delimiters, host, program, scanners};
use crate::arch::Architecture;
use crate::arch::control::ControlSource;
use crate::arch::isa::{Axis, OperandSource};
use crate::arch::ports::{BankSite, set_bits};
use crate::artifact::config::{
    BankSettings, CORNERS, ConcreteConfiguration, ControlLink, PeGroup, Switch,
};
use crate::base::error::join;
use crate::data::Direction;

pub fn indented(lines: Vec<String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| format!("  {line}"))
}

pub fn disassemble(configuration: &ConcreteConfiguration) -> String {
    let mut lines = vec![format!("tca {VERSION}"), delimiters::BEGIN.into()];
    lines.extend(print_settings(configuration));
    lines.extend(print_architecture(&configuration.architecture));
    lines.push(delimiters::END.into());
    lines.join("\n") + "\n"
}

/// From the region to the last bank.
pub fn print_settings(configuration: &ConcreteConfiguration) -> Vec<String> {
    let ConcreteConfiguration { architecture, region, groups, controller, banks, host } =
        configuration;
    let corner = CORNERS[region.corner as usize];
    let mut lines = vec![format!("region {corner} {}", join(region.size, "x"))];
    lines.extend(host::print(host));
    let mut classes = 0;
    for group in groups {
        lines.push(String::new());
        if !group.programs.is_empty() {
            lines.push(format!("{}{classes}", delimiters::CLASS_COMMENT));
            classes += 1;
        }
        let masks = group
            .pes
            .iter()
            .map(|m| format!("rows {} columns {}", ranges(m.rows), ranges(m.columns)));
        lines.push(format!("pes {}", join(masks, " and ")));
        lines.extend(indented(settings(group, architecture)));
    }
    lines.push("\ncontroller".into());
    lines.extend(indented(scanners::print_controller(controller, architecture)));
    for BankSettings { bank, direction, scan } in banks {
        let BankSite { pe, side, channel } = architecture.bank_site(*bank);
        let role = if *direction == Direction::In { "reads" } else { "writes" };
        lines.push(format!("\nbank {bank} {role}  // at {}{channel} of {pe}", side.name()));
        lines.extend(indented(scanners::print_scan(scan)));
    }
    lines
}

pub fn print_architecture(architecture: &Architecture) -> Vec<String> {
    let mut lines = vec!["\n// The architecture".into()];
    lines.extend(architecture.to_toml().lines().map(|line| format!("| {line}")));
    lines
}

/// The ones of a mask, such as `0-2, 5`.
fn ranges(mask: u32) -> String {
    let ones: Vec<_> = set_bits(mask.into()).collect();
    let runs = ones.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    if mask == 0 { "none".into() } else { join(runs, ", ") }
}

fn settings(group: &PeGroup, architecture: &Architecture) -> Vec<String> {
    let mut lines = Vec::new();
    for (unit, instructions) in &group.programs {
        lines.push(format!("unit {}", architecture.pe.units[*unit].name));
        lines.extend(indented(program::print(instructions, architecture)));
    }
    for Switch { source, sink } in &group.switches {
        lines.push(format!("switch {} -> {}", source.source_name(), sink.sink_name()));
    }
    if let Some(ControlLink { side, delay }) = group.control {
        lines.push(format!("control from {} delay {delay}", ControlSource::on(side).name()));
    }
    for (axis, origin) in Axis::BOTH.into_iter().zip(group.origins) {
        lines.extend(
            origin.map(|value| format!("origin {} {}", OperandSource::Origin(axis), value as i32)),
        );
    }
    lines
}
