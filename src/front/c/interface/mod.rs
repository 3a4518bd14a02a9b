//! A kernel as its caller sees it: what C passes, how much of each array the function touches, and
//! what the compiler must agree with for the mapping to hold.

mod conditions;
mod macros;
mod reach;
mod values;

pub use macros::{DEFINE_TEXT, MacroCheck, MacroChecks};
pub use reach::{Piece, Reach};

use super::data_model::DataModel;
use super::model::{AffineModel, ArrayId, Quotient};
use super::places::Place;
use super::tree::{TranslationUnit, Type, Variable, VariableId};
use super::{Analysis, Kernel, Options, stage, with_deep_stack};
use crate::base::error::{Error, Result};
use crate::data::Role;
use crate::poly::Affine;
use conditions::Conditions;
use reach::AccessedElements;
use std::path::Path;
use values::CallerNames;

pub struct Interface {
    pub name: String,
    /// One per parameter of the program.
    pub sizes: Vec<Size>,
    /// Expressions in the sizes that must be non-negative. In addition, each size must be positive.
    pub assumptions: Vec<Affine>,
    /// Integers that decide which elements a call touches, as C expressions for the start of the body.
    pub values: Vec<String>,
    /// One for each of the program's first arrays, up to its `tmp` ones.
    pub arguments: Vec<Argument>,
    /// The sizes and pointers that are variables outside the function. A call reads them once, so it
    /// must not write their memory.
    pub read_once: Vec<String>,
    /// How many `{` the file has before the one that opens the function's body.
    pub braces_before_body: usize,
    /// Constant expressions that hold under the data model that the function was read with.
    pub data_model: Vec<String>,
    pub macros: MacroChecks,
}

pub enum Size {
    /// A variable of the C source, by its name.
    Given(String),
    /// An expression in the earlier sizes, divided by a constant and rounded down.
    Quotient(Affine, i64),
}

pub enum Argument {
    /// A scalar that is passed by value.
    Value(String),
    /// A scalar outside the function.
    Global(String),
    Array(CallersArray),
    Result,
    /// A scalar that the host computes.
    Derived,
}

pub struct CallersArray {
    pub name: String,
    /// The number of indices that the C source writes. The program has more if the last one is
    /// delinearized.
    pub rank: usize,
    /// The number of leading indices that select a pointer: 1 for `float **a`, and 0 for
    /// `float a[n][m]`.
    pub pointers: usize,
    /// Each index after the first whose extent is a number, with that number.
    pub fixed_extents: Vec<(usize, i64)>,
    pub reach: Reach,
}

impl Kernel {
    /// `path` and `options` are those that it was read with.
    pub fn interface(&self, path: &Path, options: &Options) -> Result<Interface> {
        let analysis @ Analysis { unit, model, source_info } = &*self.analysis;
        let mut sizes = Vec::new();
        for &variable in &source_info.parameters {
            sizes.push(Size::Given(visible_name(unit, variable)?));
        }
        for Quotient { numerator, divisor } in &source_info.named_quotients {
            sizes.push(Size::Quotient(over_parameters(model, numerator), *divisor));
        }
        let is_read_once = |variable: &&VariableId| {
            source_info.parameters.contains(variable)
                || matches!(unit.variables[**variable].kind, Type::Pointer(_))
        };
        let read_once = unit.globals.iter().filter(is_read_once);
        let (arguments, values) = with_deep_stack(|| stage(unit, || arguments(analysis)))?;
        let (text, brace) = (unit.places.file(0), body_offset(unit)?);
        Ok(Interface {
            name: model.name.clone(),
            sizes,
            assumptions: model
                .assumptions()?
                .iter()
                .map(|limit| over_parameters(model, limit))
                .collect(),
            values,
            arguments,
            read_once: read_once
                .map(|&variable| visible_name(unit, variable))
                .collect::<Result<_>>()?,
            braces_before_body: text.contents[..brace].matches('{').count(),
            data_model: DataModel::of(&unit.places)?.conditions()?,
            macros: macros::checks(unit, path, options, brace + 1)?,
        })
    }
}

/// Rewrites an expression of the model over the parameters alone. It must use no iterator and no
/// quotient.
fn over_parameters(model: &AffineModel, expression: &Affine) -> Affine {
    let coefficients = expression.coefficients[model.space.parameter_variables()].into();
    Affine { coefficients, constant: expression.constant }
}

/// Where the `{` that opens the kernel's body is in the user's file.
fn body_offset(unit: &TranslationUnit) -> Result<usize> {
    let (kernel, places) = (&unit.functions[unit.kernel], &unit.places);
    let (text, span) = places.locate(Place::of(kernel.body_token));
    if places.tokens[kernel.body_token].file != 0 || &text.contents[span.clone()] != "{" {
        let message = format!("the body of `{}` comes from a macro or a header", kernel.name);
        return Err(places.error(kernel.place, message, "write it out in the file to offload"));
    }
    Ok(span.start)
}

/// The name of a variable, for use where the kernel's body begins. A global variable that only a
/// callee uses may be undeclared there, or hidden by an argument, which is an error.
fn visible_name(unit: &TranslationUnit, id: VariableId) -> Result<String> {
    let (kernel, Variable { name, place, .. }) =
        (&unit.functions[unit.kernel], &unit.variables[id]);
    let is_hidden = kernel.arguments.iter().any(|&other| unit.variables[other].name == *name);
    if !kernel.arguments.contains(&id) && (is_hidden || *place > kernel.place) {
        let message = format!("`{}` cannot name this `{name}`", kernel.name);
        let remedy = "declare it before that function, with a name that no argument has";
        return Err(unit.places.error(*place, message, remedy));
    }
    Ok(name.clone())
}

/// The [`Interface::arguments`] and the [`Interface::values`].
fn arguments(
    Analysis { unit, model, source_info }: &Analysis,
) -> Result<(Vec<Argument>, Vec<String>)> {
    let given = model.arrays.indices().filter(|&array| model.arrays[array].role != Role::Tmp);
    let given: Vec<(ArrayId, Option<VariableId>)> =
        given.zip(source_info.given.iter().copied()).collect();
    let variables = || given.iter().filter_map(|&(array, variable)| Some((array, variable?)));
    let name = |variable: VariableId| unit.variables[variable].name.clone();
    let names = CallerNames {
        sizes: model
            .space
            .parameter_variables()
            .zip(source_info.parameters.iter().copied().map(name))
            .collect(),
        inputs: variables().map(|(array, variable)| (array, name(variable))).collect(),
    };
    let mut conditions = Conditions::new(model, names);

    // The footprints add values to `conditions`, and each reach needs to know them all.
    let mut footprints = std::collections::BTreeMap::new();
    for (array, variable) in variables().filter(|pair| unit.variables[pair.1].kind.rank() > 0) {
        let accesses = source_info
            .caller_accesses
            .iter()
            .filter(|access| access.reference.array == array)
            .collect();
        let shape =
            [model.arrays[array].extents.len(), pointers_to_rows(unit, &unit.variables[variable])?];
        let footprint = AccessedElements::new(
            model,
            &mut conditions,
            accesses,
            source_info.declared_extents.get(&array),
            shape,
        )?;
        if let Some(place) = footprint.uncovered_access(&conditions)? {
            return Err(may_not_exist(unit, &unit.variables[variable], place));
        }
        footprints.insert(array, footprint);
    }

    let mut arguments = Vec::new();
    for &(array, id) in &given {
        let Some(id) = id else {
            let is_result = model.arrays[array].role == Role::Out;
            arguments.push(if is_result { Argument::Result } else { Argument::Derived });
            continue;
        };
        let (variable, name) = (&unit.variables[id], visible_name(unit, id)?);
        arguments.push(match footprints.get(&array) {
            None if variable.is_argument => Argument::Value(name),
            None => Argument::Global(name),
            Some(footprint) => Argument::Array(CallersArray {
                name,
                rank: variable.kind.rank(),
                pointers: pointers_to_rows(unit, variable)?,
                fixed_extents: fixed_extents(&variable.kind),
                reach: footprint.reach(&conditions)?,
            }),
        });
    }
    Ok((arguments, conditions.values.into_iter().map(|(text, _)| text).collect()))
}

fn may_not_exist(unit: &TranslationUnit, array: &Variable, access: Place) -> Error {
    let message = format!(
        "a condition that is not affine, or one on data, decides whether C touches `{}`, so nothing \
         shows that `{}` is that long",
        unit.places.quote(access),
        array.name
    );
    let remedy = format!(
        "declare its extent, as in `{}[n]`, or access the element before the condition too",
        array.name
    );
    unit.places.error(access, message, &remedy)
}

fn pointers_to_rows(unit: &TranslationUnit, array: &Variable) -> Result<usize> {
    let inner = || array.kind.levels().skip(1);
    let is_pointer = |level: &&Type| matches!(level, Type::Pointer(_));
    let pointers = inner().take_while(is_pointer).count();
    if inner().filter(is_pointer).count() > pointers {
        let message = format!("`{}` has several indices before a pointer", array.name);
        return Err(unit.places.error(array.place, message, "pass one list of pointers"));
    }
    Ok(pointers)
}

fn fixed_extents(kind: &Type) -> Vec<(usize, i64)> {
    let fixed = kind.levels().enumerate().skip(1).filter(|(_, level)| level.elements().is_some());
    fixed.filter_map(|(index, level)| Some((index, level.extent()?.constant()?))).collect()
}
