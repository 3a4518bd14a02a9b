//! The lines for the host: the loop's figures, its arrays and their placement.
//!
//! A job has the same lines for arrays and placements, in a wider [`Notation`].

use super::functions::Notation;
use super::line::Line;
use crate::arch::Architecture;
use crate::artifact::bitstream::host::ROLES;
use crate::artifact::config::{HostPlan, Placement};
use crate::base::error::{Result, join};
use crate::data::{Array, Direction, ElementType, Role, subscripted};
use crate::poly::{Affine, MAX_VALUE, Vector};

/// What a host frame can hold.
const NOTATION: Notation = Notation { axes: 8, counters: 0, largest_number: 1 << 31 };

pub const KEYWORDS: [&str; 10] =
    ["loop", "figures", "parameter", "in", "out", "inout", "tmp", "place", "send", "fetch"];
pub const PLACEMENT_KEYWORDS: [&str; 3] = ["place", "send", "fetch"];

pub fn print(plan: &HostPlan) -> Vec<String> {
    let figures = format!(
        "figures ii {} classes {} signals {} cycles {} {}",
        plan.initiation_interval,
        plan.processor_classes,
        plan.control_signals,
        plan.predicted_cycles,
        subscripted("tiles", &plan.tile_sizes)
    );
    let mut lines = vec![format!("loop {}", plan.name), figures];
    lines.extend(print_declarations(&plan.parameters, &plan.arrays));
    lines.extend((!plan.placements.is_empty()).then(String::new));
    for placement in &plan.placements {
        let keyword = match (plan.arrays[placement.array].role, placement.direction) {
            (Role::In, _) | (Role::Out, Direction::Out) => "place",
            (_, Direction::In) => "send",
            (_, Direction::Out) => "fetch",
        };
        lines.push(format!("{keyword} {}", print_placement(placement, &[], &plan.arrays)));
    }
    lines
}

pub fn print_declarations(parameters: &[(String, i64)], arrays: &[Array]) -> Vec<String> {
    let parameters = parameters.iter().map(|(name, value)| format!("parameter {name} {value}"));
    let arrays = arrays.iter().map(|Array { name, role, element, shape }| {
        format!("{role} {name}: {}", subscripted(&element.to_string(), shape))
    });
    parameters.chain(arrays).collect()
}

/// All but the keyword. `shifts` has, per index, what each counter adds to it.
pub fn print_placement(placement: &Placement, shifts: &[Vector], arrays: &[Array]) -> String {
    let Placement { array, bank, extents, constraints, address, index, .. } = placement;
    let notation = Notation { axes: extents.len(), ..NOTATION };
    let index = index.iter().enumerate().map(|(axis, index)| {
        let mut moving = index.clone();
        moving.coefficients.extend(shifts.get(axis).into_iter().flatten().copied());
        notation.show(&moving)
    });
    let element = subscripted(&arrays[*array].name, index);
    let mut line = format!("{element} in bank {bank} at {}", notation.show(address));
    if !extents.is_empty() {
        let ranges = extents.iter().enumerate().map(|(x, extent)| format!("x{x} < {extent}"));
        line += &format!(" for {}", join(ranges, ", "));
    }
    if !constraints.is_empty() {
        let tests = constraints.iter().map(|test| format!("{} >= 0", notation.show(test)));
        line += &format!(" where {}", join(tests, ", "));
    }
    line
}

/// Reads a line that starts with one of [`KEYWORDS`].
pub fn parse(line: &mut Line, plan: &mut HostPlan, architecture: &Architecture) -> Result<()> {
    if PLACEMENT_KEYWORDS.contains(&line.peek(0)) {
        plan.placements.push(placement(line, &plan.arrays, architecture, NOTATION)?.0);
    } else if line.eat("loop") {
        plan.name = line.name()?.into();
    } else if line.eat("figures") {
        plan.initiation_interval = line.setting("ii", 32)?;
        plan.processor_classes = line.setting("classes", 32)?;
        plan.control_signals = line.setting("signals", 32)?;
        plan.predicted_cycles = line.setting("cycles", 32)?;
        line.expect("tiles")?;
        plan.tile_sizes = NOTATION.bracketed(line, |line| line.number(0..=u32::MAX.into()))?;
    } else if line.eat("parameter") {
        plan.parameters.push((line.name()?.into(), line.number(0..=MAX_VALUE)?));
    } else {
        let role = line.one_of("a role", ROLES, |&role| role)?;
        let array = array(line, role, &plan.arrays, NOTATION)?;
        if array.element.is_narrow() {
            let cause = format!("a single bitstream has no type {}", array.element);
            return Err(line.refuse(
                cause,
                "use `i32`, or write a job, which begins with `tca 4` and has `steps`",
            ));
        }
        plan.arrays.push(array);
    }
    Ok(())
}

/// What follows the role in a declaration.
pub fn array(line: &mut Line, role: Role, known: &[Array], notation: Notation) -> Result<Array> {
    let name = line.name()?.to_owned();
    if known.iter().any(|array| array.name == name) {
        return Err(line.refuse(format!("there are two arrays named {name}"), "rename one"));
    }
    line.expect(":")?;
    let element = line.one_of("a type", ElementType::ALL, |&element| element)?;
    let shape = notation.bracketed(line, |line| line.number(0..=MAX_VALUE))?;
    Ok(Array { name, role, element, shape })
}

/// An array's name, as its number.
pub fn array_number(line: &mut Line, arrays: &[Array]) -> Result<usize> {
    line.one_of("an array declared above", 0..arrays.len(), |&at| &arrays[at].name)
}

/// One entry in brackets per extent of the array.
pub fn per_extent<T>(
    line: &mut Line,
    Array { name, shape, .. }: &Array,
    notation: Notation,
    read: impl FnMut(&mut Line) -> Result<T>,
) -> Result<Vec<T>> {
    let entries = notation.bracketed(line, read)?;
    if entries.len() != shape.len() {
        let cause = format!("{name} takes {} indices", shape.len());
        return Err(line.refuse(cause, "give one per extent"));
    }
    Ok(entries)
}

/// Reads a line that starts with one of [`PLACEMENT_KEYWORDS`]. With the placement come, per
/// index, the factors of the counters.
pub fn placement(
    line: &mut Line,
    arrays: &[Array],
    architecture: &Architecture,
    notation: Notation,
) -> Result<(Placement, Vec<Vector>)> {
    let keyword = line.take();
    let array = array_number(line, arrays)?;
    let direction = match (keyword, &arrays[array]) {
        ("fetch", Array { name, role: Role::In, .. }) => {
            return Err(line.refuse(format!("{name} is only an input"), "declare it `inout`"));
        }
        ("fetch", _) => Direction::Out,
        ("send", _) => Direction::In,
        (_, array) => array.role.direction(),
    };
    let mut index = per_extent(line, &arrays[array], notation, |line| notation.function(line))?;
    let shifts = index.iter_mut().map(|index| split_off_shifts(index, notation)).collect();

    // The words of the bank do not move.
    let at_rest = Notation { counters: 0, ..notation };
    line.expect("in")?;
    line.expect("bank")?;
    let bank = line.number(0..=i64::from(architecture.bank_count()) - 1)? as u32;
    line.expect("at")?;
    let (mut address, mut extents) = (at_rest.function(line)?, Vec::new());
    if line.eat("for") {
        let mut axes = 0..notation.axes;
        extents = line.list(",", |line| {
            line.one_of("the next variable", axes.next(), |&x| notation.name(x))?;
            line.expect("<")?;
            line.number(0..=notation.largest_number - 1)
        })?;
    }
    let mut constraints = if line.eat("where") { at_rest.conditions(line)? } else { Vec::new() };
    for function in index.iter_mut().chain([&mut address]).chain(&mut constraints) {
        if let Some((x, _)) = function.variables().find(|&(x, _)| x >= extents.len()) {
            return Err(line
                .refuse(format!("x{x} has no range"), format!("add `x{x} < COUNT` after `for`")));
        }
        function.coefficients = function.coefficients[..extents.len()].into();
    }
    Ok((Placement { array, direction, bank, extents, constraints, address, index }, shifts))
}

/// Takes the counters' factors out of an index, without their trailing zeros.
fn split_off_shifts(index: &mut Affine, notation: Notation) -> Vector {
    let end = index.variables().last().map_or(0, |(last, _)| last + 1);
    let shifts = index.coefficients.get(notation.axes..end).unwrap_or_default().into();
    index.coefficients.truncate(notation.axes);
    shifts
}
