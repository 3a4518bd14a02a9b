//! An input that the host computes, as its steps: `host k input alpha negate exp`.

use crate::artifact::bitstream::text::Line;
use crate::artifact::job::Description;
use crate::base::error::{Result, join};
use crate::data::host::{self, Derived, HostFunction, HostStep};

fn word(function: HostFunction) -> String {
    format!("{function:?}").to_lowercase()
}

pub fn print(derived: &Derived, job: &Description) -> String {
    let steps = derived.steps.iter().map(|&step| match step {
        HostStep::Literal(bits) => format!("bits {bits:#010x}"),
        HostStep::Input(array) => format!("input {}", job.arrays[array].name),
        HostStep::Parameter(number) => format!("parameter {}", job.parameters[number].0),
        HostStep::Apply(function) => word(function),
    });
    format!("host {} {}", job.arrays[derived.array].name, join(steps, " "))
}

/// The line after its keyword.
pub fn parse(line: &mut Line, job: &Description) -> Result<Derived> {
    let among = |line: &mut Line, names: Vec<String>| {
        let name = line.name()?;
        let remedy = format!("write one of {}", join(&names, ", "));
        names
            .iter()
            .position(|known| known == name)
            .ok_or_else(|| line.refuse(format!("{name} is not known here"), remedy))
    };
    let array =
        |line: &mut Line| among(line, job.arrays.iter().map(|array| array.name.clone()).collect());
    let mut derived = Derived { array: array(line)?, steps: Vec::new() };
    while line.end().is_err() {
        derived.steps.push(if line.eat("bits") {
            HostStep::Literal(line.number(0..=u32::MAX.into())? as u32)
        } else if line.eat("input") {
            HostStep::Input(array(line)?)
        } else if line.eat("parameter") {
            HostStep::Parameter(among(
                line,
                job.parameters.iter().map(|parameter| parameter.0.clone()).collect(),
            )?)
        } else {
            let all: Vec<_> = HostFunction::all().collect();
            HostStep::Apply(all[among(line, all.iter().map(|&function| word(function)).collect())?])
        });
    }
    let all = [&job.derived[..], std::slice::from_ref(&derived)].concat();
    if !host::are_valid(&all, |array| host::scalar_input(&job.arrays, array), job.parameters.len())
    {
        let remedy = "give each `in` float at most one, in their order; it reads earlier `in` scalars, and leaves one value";
        return Err(line.refuse("this is no valid formula", remedy));
    }
    Ok(derived)
}
