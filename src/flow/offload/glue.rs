//! The C file between the user's call and the driver. include/offload/glue.c.j2 has its form.

use super::expressions::{condition, quotient};
use super::{OffloadTarget, OffloadedFile};
use crate::artifact::bitstream::firmware::{table, word_table};
use crate::artifact::job::Job;
use crate::base::error::{Result, join};
use crate::data::host::Derived;
use crate::data::{Buffer, Declaration, ElementType, Signature};
use crate::front::c::{Argument, CallersArray, Interface, Piece, Size};
use crate::hardware::rtl;
use crate::runtime::Image;
use serde_json::{Value, json};

const TEMPLATE: (&str, &str) = ("glue.c", include_str!("../../../include/offload/glue.c.j2"));

struct Glue<'a> {
    source: &'a OffloadedFile<'a>,
    interface: &'a Interface,
    signature: &'a Signature,
    target: OffloadTarget<'a>,
}

pub fn text(
    source: &OffloadedFile,
    interface: &Interface,
    name: &str,
    target: OffloadTarget,
) -> Result<String> {
    let glue = Glue { source, interface, signature: &source.kernel.program.signature, target };
    let bytes = |bytes: Vec<u8>| table(bytes.iter().map(u8::to_string).collect(), 24);
    let (driver, architecture, stored) = match target {
        OffloadTarget::Simulation(program) => {
            ("simulation", program.architecture(), bytes(program.to_bytes()?).into())
        }
        OffloadTarget::Library(program) => {
            ("library", program.architecture(), bytes(program.to_bytes()?).into())
        }
        OffloadTarget::BareMetal(job) => ("bare_metal", &job.architecture, glue.built_in(job)?),
    };
    let (arrays, extents) = glue.arrays()?;
    let passed = glue.passed(interface.arguments.len())..;
    let read_once =
        passed.take(interface.read_once.len()).map(|at| json!({ "passed": at, "formula": null }));
    let values = json!({
        "function": name,
        "kernel": interface.name,
        "driver": driver,
        "stored": stored,
        "takes_double": source.options.takes_double_as_float,
        "sizes": glue.sizes(),
        "conditions": glue.conditions(),
        "values": interface.values.len(),
        "variables": glue.variables(),
        "arrays": arrays,
        "read_once": Vec::from_iter(read_once),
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
        if let OffloadTarget::BareMetal(job) = self.target {
            return job
                .parameters
                .iter()
                .map(|(name, value)| format!("{name} == {value}"))
                .collect();
        }
        let (names, Interface { sizes, assumptions, .. }) =
            (&self.signature.parameters, self.interface);
        let quotients =
            sizes.iter().zip(names).filter(|named| matches!(named.0, Size::Quotient(..)));
        let positive = quotients.map(|(_, name)| format!("{name} >= 1"));
        positive.chain(assumptions.iter().map(|assumption| condition(assumption, names))).collect()
    }

    /// The greatest number of variables that the driver needs to enumerate the elements of any
    /// array.
    fn variables(&self) -> usize {
        let Interface { sizes, values, arguments, .. } = self.interface;
        let arrays = (0..arguments.len()).filter_map(|number| self.callers_array(number));
        let of_pieces =
            arrays.clone().flat_map(|array| &array.reach.pieces).map(|piece| piece.variables);
        let of_rows = arrays.map(|array| sizes.len() + values.len() + array.pointers);
        of_pieces.chain(of_rows).fold(sizes.len() + values.len() + 1, usize::max)
    }

    fn callers_array(&self, number: usize) -> Option<&CallersArray> {
        match &self.interface.arguments[number] {
            Argument::Array(array) => Some(array),
            _ => None,
        }
    }

    /// Whether the job always works on a copy of this argument, and never in the caller's memory. A
    /// scalar is copied, since it may lie on a stack that the port does not reach. So is an array
    /// that is reached through row pointers. So is an array whose accessed elements depend on the
    /// values of scalars, since the elements that the function does not touch may not exist.
    fn is_copied(&self, number: usize) -> bool {
        self.callers_array(number)
            .is_none_or(|array| array.pointers > 0 || array.reach.depends_on_values)
    }

    /// Whether every element within the array's extents is known to exist in the caller's memory.
    /// That saves a search for the accessed elements at each call, and on bare metal it saves the
    /// memory for a copy.
    fn is_whole(&self, number: usize) -> Result<bool> {
        let Some(CallersArray { reach, .. }) = self.callers_array(number) else { return Ok(true) };
        let OffloadTarget::BareMetal(job) = self.target else { return Ok(false) };
        let shape = &job.arrays[number].shape;
        if self.is_copied(number) || shape.contains(&0) {
            return Ok(false);
        }
        let touches =
            |index: &[i64]| reach.surely_has(&job.values(), self.interface.values.len(), index);
        let last: Vec<i64> = shape.iter().map(|extent| extent - 1).collect();
        Ok(reach.is_declared && touches(&[])? || touches(&vec![0; shape.len()])? && touches(&last)?)
    }

    /// Describes the arrays for the driver, and lists the extents of all of them in order. In a
    /// simulation the derived inputs are left out, since `tcpa-gen call` computes them itself.
    fn arrays(&self) -> Result<(Vec<Value>, Vec<String>)> {
        let (mut arrays, mut extents) = (Vec::new(), Vec::new());
        for number in 0..self.interface.arguments.len() {
            let declaration @ Declaration { name, role, element, .. } =
                &self.signature.arrays[number];
            let derived =
                self.source.kernel.program.derived.iter().find(|derived| derived.array == number);
            if derived.is_some() && matches!(self.target, OffloadTarget::Simulation(_)) {
                continue;
            }
            let (array, is_whole) = (self.callers_array(number), self.is_whole(number)?);
            let reach = array.map(|array| &array.reach);
            let flags = [
                (role.is_input(), "TCPA_READ"),
                (role.is_output(), "TCPA_WRITTEN"),
                (
                    role.is_output() && reach.is_some_and(|reach| reach.may_be_read_only),
                    "TCPA_MAY_BE_READ_ONLY",
                ),
                (is_whole, "TCPA_WHOLE"),
                (self.is_copied(number), "TCPA_COPIED"),
            ];
            let pieces = reach.filter(|_| !is_whole).into_iter().flat_map(|reach| &reach.pieces);
            let length_value = reach.and_then(|reach| reach.declared_length);
            arrays.push(json!({
                "name": name,
                "kind": &element.to_string()[..1],
                "bytes": element.bytes(),
                "flags": join(flags.iter().filter(|flag| flag.0).map(|flag| flag.1), " | "),
                "rank": declaration.extents.len(),
                "first_extent": extents.len(),
                "pointers": array.map_or(0, |array| array.pointers),
                "pieces": Vec::from_iter(pieces.map(piece)),
                "length_value": length_value.map(|value| self.interface.sizes.len() + value + 1),
                "passed": self.passed(number),
                "formula": derived.map(|derived| self.formula(derived)),
            }));
            extents.extend(declaration.extents.iter().map(|extent| match self.target {
                OffloadTarget::BareMetal(job) => extent.evaluate(&job.values()).to_string(),
                _ => extent.display(&self.signature.parameters),
            }));
        }
        Ok((arrays, extents))
    }

    /// The position of an array among those that the user's function passes.
    fn passed(&self, array: usize) -> usize {
        let before = self.interface.arguments[..array].iter();
        before.filter(|argument| !matches!(argument, Argument::Derived)).count()
    }

    fn formula(&self, derived: &Derived) -> String {
        let input = |array: usize| {
            let (declaration, at) = (&self.signature.arrays[array], self.passed(array));
            let read = |kind: &str| format!("(float)*(const {kind} *)tcpa_given[{at}]");
            match self.interface.arguments[array] {
                Argument::Derived => format!("tcpa_value_of_{}", declaration.name),
                _ if self.may_be_double(declaration) => {
                    format!(
                        "(tcpa_given_bytes[{at}] == 4 ? {} : {})",
                        read("float"),
                        read("double")
                    )
                }
                _ => read(declaration.element.c_name()),
            }
        };
        derived.to_c(&input, &self.signature.parameters)
    }

    fn may_be_double(&self, array: &Declaration) -> bool {
        self.source.options.takes_double_as_float && array.element == ElementType::F32
    }

    /// The job's image and its buffers.
    fn built_in(&self, job: &Job) -> Result<Value> {
        let (image, mut buffers) = (Image::new(job, &[])?, Vec::new());
        for Buffer { array, bytes, .. } in image.buffers() {
            let (name, is_always_copied) = match *array {
                None => ("scratch".into(), true),
                Some(number) => {
                    let is_dense = !self.is_copied(number)
                        && !self.may_be_double(&self.signature.arrays[number]);
                    (
                        format!("of_{}", job.arrays[number].name),
                        !(is_dense && self.is_whole(number)?),
                    )
                }
            };
            buffers.push(
                json!({ "name": name, "bytes": bytes, "is_always_copied": is_always_copied }),
            );
        }
        let words = image.words();
        Ok(
            json!({ "image": word_table(words), "image_bytes": 4 * words.len(), "buffers": buffers }),
        )
    }
}

/// As a `tcpa_piece` of include/offload/tcpa_call.h.
fn piece(Piece { variables, bounds, is_sure }: &Piece) -> Value {
    let rows = bounds.iter().map(|bound| {
        [&[bound.level as i64, bound.constraint.constant], &bound.constraint.coefficients[..]]
            .concat()
    });
    json!({ "variables": variables, "bounds": Vec::from_iter(rows), "is_sure": is_sure })
}
