//! The C file between the user's call and the driver. drivers/glue.c.j2 has its form.

use super::expressions::{condition, factor, quotient, type_name};
use super::{Source, Target};
use crate::bitstream::firmware::{table, word_table};
use crate::c::{Argument, Interface, Memory, Reach, Size};
use crate::data::host::Derived;
use crate::data::{Declaration, ElementType, Signature};
use crate::error::{Result, join};
use crate::job::Job;
use crate::poly::Affine;
use crate::rtl;
use crate::runtime::Image;
use serde_json::{Value, json};

const TEMPLATE: (&str, &str) = ("glue.c", include_str!("../../drivers/glue.c.j2"));

struct Glue<'a> {
    source: &'a Source<'a>,
    interface: &'a Interface,
    signature: &'a Signature,
    target: Target<'a>,
}

pub fn text(source: &Source, interface: &Interface, name: &str, target: Target) -> Result<String> {
    let glue = Glue { source, interface, signature: &source.kernel.program.signature, target };
    let bytes = |bytes: Vec<u8>| table(bytes.iter().map(u8::to_string).collect(), 24);
    let (driver, architecture, stored) = match target {
        Target::Simulation(own) => {
            ("simulation", own.architecture(), bytes(own.to_bytes()?).into())
        }
        Target::Library(own) => ("library", own.architecture(), bytes(own.to_bytes()?).into()),
        Target::BareMetal(job) => ("bare_metal", &job.architecture, glue.built_in(job)?),
    };
    let (arrays, extents) = glue.arrays();
    let values = json!({
        "function": name,
        "kernel": interface.name,
        "driver": driver,
        "stored": stored,
        "takes_double": source.options.takes_double_as_float,
        "sizes": glue.sizes(),
        "conditions": glue.conditions(),
        "arrays": arrays,
        "extents": extents,
    });
    Ok(rtl::render_with(architecture, &[TEMPLATE], values)?.swap_remove(0).1)
}

impl Glue<'_> {
    fn sizes(&self) -> Vec<Value> {
        let names = &self.signature.parameters;
        let size = |(size, name): (&Size, &String)| match size {
            Size::Given(_) => json!({ "name": name, "formula": null }),
            Size::Quotient(numerator, divisor) => {
                json!({ "name": name, "formula": quotient(numerator, *divisor, names) })
            }
        };
        self.interface.sizes.iter().zip(names).map(size).collect()
    }

    /// What the sizes must meet, once the given ones are known to be positive.
    fn conditions(&self) -> Vec<String> {
        if let Target::BareMetal(job) = self.target {
            return job
                .parameters
                .iter()
                .map(|(name, value)| format!("{name} == {value}"))
                .collect();
        }
        let (names, Interface { sizes, assumptions, .. }) =
            (&self.signature.parameters, self.interface);
        let quotients = sizes.iter().zip(names).filter(|own| matches!(own.0, Size::Quotient(..)));
        let positive = quotients.map(|(_, name)| format!("{name} >= 1"));
        positive.chain(assumptions.iter().map(|own| condition(own, names))).collect()
    }

    /// The arrays that the driver gets, and the extents of all. `tcpa-gen run` computes the
    /// derived ones itself.
    fn arrays(&self) -> (Vec<Value>, Vec<String>) {
        let (mut arrays, mut extents) = (Vec::new(), Vec::new());
        for (number, argument) in self.interface.arguments.iter().enumerate() {
            let own @ Declaration { name, role, element, .. } = &self.signature.arrays[number];
            let derived = self.source.kernel.program.derived.iter().find(|own| own.array == number);
            if derived.is_some() && matches!(self.target, Target::Simulation(_)) {
                continue;
            }
            let memory = if let Argument::Memory(own) = argument { Some(own) } else { None };
            let uses = [(role.is_input(), "TCPA_READ"), (role.is_output(), "TCPA_WRITTEN")];
            arrays.push(json!({
                "name": name,
                "kind": &element.to_string()[..1],
                "bytes": element.bytes(),
                "use": join(uses.iter().filter(|own| own.0).map(|own| own.1), " | "),
                "rank": own.extents.len(),
                "first_extent": extents.len(),
                "pointers": memory.map_or(0, |own| own.pointers),
                "reach": memory.filter(|own| own.rank > 0).map(|memory| self.reach(own, memory)),
                "passed": self.passed(number),
                "formula": derived.map(|own| self.formula(own)),
            }));
            extents.extend(own.extents.iter().map(|extent| match self.target {
                Target::BareMetal(job) => extent.evaluate(&job.values()).to_string(),
                _ => extent.display(&self.signature.parameters),
            }));
        }
        (arrays, extents)
    }

    /// The position of an array among those that the user's function passes.
    fn passed(&self, array: usize) -> usize {
        let before = self.interface.arguments[..array].iter();
        before.filter(|own| !matches!(own, Argument::Derived)).count()
    }

    fn formula(&self, derived: &Derived) -> String {
        let input = |array: usize| {
            let (own, at) = (&self.signature.arrays[array], self.passed(array));
            let read = |kind: &str| format!("(float)*(const {kind} *)tcpa_given[{at}]");
            match self.interface.arguments[array] {
                Argument::Derived => format!("tcpa_value_of_{}", own.name),
                _ if self.may_be_double(own) => {
                    format!(
                        "(tcpa_given_bytes[{at}] == 4 ? {} : {})",
                        read("float"),
                        read("double")
                    )
                }
                _ => read(type_name(own.element)),
            }
        };
        derived.to_c(&input, &self.signature.parameters)
    }

    fn may_be_double(&self, array: &Declaration) -> bool {
        self.source.options.takes_double_as_float && array.element == ElementType::F32
    }

    /// The body of the function that says how far a row is touched.
    fn reach(&self, array: &Declaration, memory: &Memory) -> Value {
        let mut names = self.signature.parameters.clone();
        names.extend((0..memory.pointers).map(|index| format!("tcpa_row[{index}]")));
        let extents = &array.extents[memory.pointers..];
        let mut cases = Vec::new();
        for Reach { conditions, bounds } in &memory.reaches {
            let conditions = join(conditions.iter().map(|own| condition(own, &names)), " && ");
            cases.push(json!({ "if": conditions, "end": end(bounds, extents, &names) }));
        }
        let of_reaches = memory.reaches.iter().flat_map(|Reach { conditions, bounds }| {
            conditions.iter().chain(bounds.iter().flatten().map(|own| &own.0)).chain(&extents[1..])
        });
        let used: Vec<usize> = of_reaches.flat_map(Affine::variables).map(|own| own.0).collect();
        let sizes =
            self.signature.parameters.iter().enumerate().filter(|own| used.contains(&own.0));
        let sizes =
            join(sizes.map(|(number, name)| format!("{name} = tcpa_sizes[{number}]")), ", ");
        json!({ "sizes": sizes, "cases": cases })
    }

    /// The job's image, and the buffers that cannot be the caller's own memory.
    fn built_in(&self, job: &Job) -> Result<Value> {
        let image = Image::new(job, &[])?;
        let needs_block = |array: usize| match &self.interface.arguments[array] {
            Argument::Memory(own) => {
                own.pointers > 0 || self.may_be_double(&self.signature.arrays[array])
            }
            _ => false,
        };
        let buffers = image.buffers().iter().map(|own| {
            let name =
                own.array.map_or("scratch".into(), |own| format!("of_{}", job.arrays[own].name));
            let block = own.array.is_none_or(needs_block).then(|| format!("tcpa_block_{name}"));
            json!({ "bytes": own.bytes, "block": block })
        });
        Ok(json!({ "image": word_table(image.words()), "buffers": Vec::from_iter(buffers) }))
    }
}

/// The row-major position behind the element whose indices are at their bounds.
fn end(bounds: &[Vec<(Affine, i64)>], extents: &[Affine], names: &[String]) -> String {
    let mut position = String::new();
    for (index, (limits, extent)) in bounds.iter().zip(extents).enumerate() {
        let beyond = i64::from(index + 1 == bounds.len());
        let all = limits.iter().map(|(own, by)| quotient(&own.plus(beyond * by), *by, names));
        let least = all.reduce(|a, b| format!("tcpa_min({a}, {b})"));
        let least = least.unwrap_or_else(|| extent.plus(beyond - 1).display(names));
        position = match index {
            0 => least,
            1 => format!("{} * {} + {least}", factor(position), factor(extent.display(names))),
            _ => format!("({position}) * {} + {least}", factor(extent.display(names))),
        };
    }
    position
}
