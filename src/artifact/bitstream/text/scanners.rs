//! The lines of a controller or a bank: its scanner, and the controller's one-domains.

use super::line::Line;
use crate::arch::Architecture;
use crate::arch::layout::MAX_INITIATION_INTERVAL;
use crate::arch::ports::set_bits;
use crate::artifact::config::{
    Accumulator, Comparator, ControllerSettings, Dimension, Scan, SignalTerm,
};
use crate::base::error::{Error, Result, join};
use crate::base::resource::Resource;

pub const SCAN_KEYWORDS: [&str; 3] = ["scan", "counter", "accumulator"];
pub const CONTROLLER_KEYWORDS: [&str; 2] = ["comparator", "term"];

pub fn print_scan(scan: &Scan) -> Vec<String> {
    let Scan { delay, iterations, initiation_interval, dimensions, accumulators } = scan;
    let mut lines =
        vec![format!("scan delay {delay} iterations {iterations} ii {initiation_interval}")];
    for (number, &Dimension { last, low, high }) in dimensions.iter().enumerate() {
        let enabled = if (low, high) == (0, last) {
            String::new()
        } else {
            format!(" enabled {low} to {high}")
        };
        lines.push(format!("counter n{number} last {last}{enabled}"));
    }
    for (number, Accumulator { start, increments }) in accumulators.iter().enumerate() {
        let used = increments.iter().rposition(|&increment| increment != 0).unwrap_or(0);
        lines.push(format!(
            "accumulator a{number} start {start} adds {}",
            join(&increments[..=used], ", ")
        ));
    }
    lines
}

fn operand_name(operand: u32, architecture: &Architecture) -> String {
    match operand.checked_sub(architecture.scanner.dimensions) {
        None => format!("n{operand}"),
        Some(accumulator) => format!("a{accumulator}"),
    }
}

pub fn print_controller(
    controller: &ControllerSettings,
    architecture: &Architecture,
) -> Vec<String> {
    let mut lines = print_scan(&controller.scan);
    let test = |Comparator { operand, threshold }: &Comparator, relation: &str| {
        format!("{} {relation} {threshold}", operand_name(*operand, architecture))
    };
    for (number, comparator) in controller.comparators.iter().enumerate() {
        lines.push(format!("comparator c{number} = {}", test(comparator, ">=")));
    }
    for &SignalTerm { ones, zeros, signals } in &controller.terms {
        let factors =
            || set_bits(ones).map(|c| (c, "", ">=")).chain(set_bits(zeros).map(|c| (c, "!", "<")));
        let meanings = factors()
            .filter_map(|(c, _, relation)| Some(test(controller.comparators.get(c)?, relation)));
        let product = match ones | zeros {
            0 => "true".into(),
            _ => format!(
                "{}  // {}",
                join(factors().map(|(c, not, _)| format!("{not}c{c}")), " & "),
                join(meanings, ", ")
            ),
        };
        let signals = join(set_bits(signals.into()).map(|signal| format!("ic{signal}")), ", ");
        lines.push(format!("term {} = {product}", if signals.is_empty() { "_" } else { &signals }));
    }
    lines
}

/// Reads the name of the next entry of a list, which holds at most `supply`.
fn next_name(line: &mut Line, prefix: &str, used: usize, supply: u32) -> Result<()> {
    let what = format!("the next of the architecture's {supply}");
    line.one_of(&what, (used < supply as usize).then_some(used), |n| format!("{prefix}{n}"))
        .map(drop)
}

/// Reads a line that starts with one of [`SCAN_KEYWORDS`].
pub fn parse_scan(
    line: &mut Line,
    scan: &mut Scan,
    accumulators: u32,
    architecture: &Architecture,
) -> Result<()> {
    let widths = &architecture.scanner;
    match line.take() {
        "scan" => {
            scan.delay = line.setting("delay", widths.time_bits)?;
            scan.iterations = line.setting("iterations", widths.time_bits)?;
            line.expect("ii")?;
            scan.initiation_interval = line.number(1..=MAX_INITIATION_INTERVAL.into())? as u32;
        }
        "counter" => {
            next_name(line, "n", scan.dimensions.len(), widths.dimensions)?;
            let last = line.setting("last", widths.counter_bits)?;
            let (low, high) = match line.eat("enabled") {
                true => {
                    (line.unsigned(widths.counter_bits)?, line.setting("to", widths.counter_bits)?)
                }
                false => (0, last),
            };
            scan.dimensions.push(Dimension { last, low, high });
        }
        _ => {
            next_name(line, "a", scan.accumulators.len(), accumulators)?;
            line.expect("start")?;
            let start = line.signed(widths.value_bits)?;
            line.expect("adds")?;
            let mut increments = line.list(",", |line| line.signed(widths.value_bits))?;
            if increments.len() > widths.dimensions as usize {
                let cause = format!("the scanner has only {} counters", widths.dimensions);
                return Err(line.refuse(cause, "give at most one increment per counter"));
            }
            increments.resize(widths.dimensions as usize, 0);
            scan.accumulators.push(Accumulator { start, increments: increments.into() });
        }
    }
    Ok(())
}

/// Reads a line that starts with one of [`CONTROLLER_KEYWORDS`].
pub fn parse_controller(
    line: &mut Line,
    controller: &mut ControllerSettings,
    architecture: &Architecture,
) -> Result<()> {
    let supply = &architecture.controller;
    if line.take() == "comparator" {
        next_name(line, "c", controller.comparators.len(), supply.comparators)?;
        line.expect("=")?;
        let operands = 0..architecture.scanner.dimensions + supply.accumulators;
        let operand =
            line.one_of("a counter or accumulator", operands, |&x| operand_name(x, architecture))?;
        line.expect(">=")?;
        let threshold = line.signed(architecture.scanner.value_bits)?;
        controller.comparators.push(Comparator { operand, threshold });
        return Ok(());
    }
    if controller.terms.len() == supply.terms as usize {
        let error = Error::bad_input(format!("the architecture has {} terms", supply.terms));
        return Err(line.place(error.or_else(Resource::Terms)));
    }
    let mut term = SignalTerm { ones: 0, zeros: 0, signals: 0 };
    if !line.eat("_") {
        line.list(",", |line| {
            line.numbered("a signal", "ic", supply.signals).map(|n| term.signals |= 1 << n)
        })?;
    }
    line.expect("=")?;
    if !line.eat("true") {
        line.list("&", |line| {
            let mask = if line.eat("!") { &mut term.zeros } else { &mut term.ones };
            line.numbered("a comparator", "c", supply.comparators).map(|n| *mask |= 1 << n)
        })?;
    }
    controller.terms.push(term);
    Ok(())
}
