//! A kernel as its caller sees it: what C passes, and how much of each array the function touches.

use super::model::{ArrayId, Model, Quotient, bounds};
use super::places::Place;
use super::tree::{Type, Unit, VariableId};
use super::{Analysis, Kernel, stage};
use crate::data::Role;
use crate::error::Result;
use crate::poly::{Affine, Polyhedron};
use std::path::PathBuf;

/// Its affine expressions range over the parameters, and then over an array's choice of row.
pub struct Interface {
    pub name: String,
    /// One per parameter of the program.
    pub sizes: Vec<Size>,
    /// Beside being positive, the sizes must make these non-negative.
    pub assumptions: Vec<Affine>,
    /// One for each of the program's first arrays, up to its `tmp` ones.
    pub arguments: Vec<Argument>,
    /// How many `{` the file has before the one that opens the function's body.
    pub braces_before_body: usize,
    /// All that the file includes.
    pub headers: Vec<PathBuf>,
}

pub enum Size {
    /// By its name in C.
    Given(String),
    /// Of the earlier ones, rounded down.
    Quotient(Affine, i64),
}

pub enum Argument {
    /// A scalar that is passed by value.
    Value(String),
    /// An array, or a scalar outside the function.
    Memory(Memory),
    Result,
    /// A scalar that the host computes.
    Derived,
}

pub struct Memory {
    pub name: String,
    /// The indices that C writes. The program has more if the last is flat.
    pub rank: usize,
    /// How many of them, the first ones, choose a pointer.
    pub pointers: usize,
    /// Each index after the first whose extent is a number, with that number.
    pub fixed_extents: Vec<(usize, i64)>,
    pub reaches: Vec<Reach>,
}

/// How far some accesses go within a row.
#[derive(PartialEq)]
pub struct Reach {
    /// They take place only if none of these is negative.
    pub conditions: Vec<Affine>,
    /// Per index after the pointers: it exceeds none of these quotients.
    pub bounds: Vec<Vec<(Affine, i64)>>,
}

impl Kernel {
    pub fn interface(&self) -> Result<Interface> {
        let Analysis { unit, model, remarks } = &*self.analysis;
        stage(unit, || {
            let narrowed = |own: &Affine| over_parameters(model, own, 0);
            let mut sizes = Vec::new();
            for &variable in &remarks.parameters {
                sizes.push(Size::Given(visible_name(unit, variable)?));
            }
            for Quotient { numerator, divisor } in &remarks.named_quotients {
                sizes.push(Size::Quotient(narrowed(numerator), *divisor));
            }
            let given = model.arrays.indices().filter(|&own| model.arrays[own].role != Role::Tmp);
            let argument = |(array, variable): (ArrayId, &Option<VariableId>)| match *variable {
                Some(variable) => argument(unit, model, array, variable),
                None if model.arrays[array].role == Role::Out => Ok(Argument::Result),
                None => Ok(Argument::Derived),
            };
            let assumptions = bounds::gist(&model.context, &model.space.positive())?;
            Ok(Interface {
                name: model.name.clone(),
                sizes,
                assumptions: assumptions.iter().map(narrowed).collect(),
                arguments: given.zip(&remarks.given).map(argument).collect::<Result<_>>()?,
                braces_before_body: braces_before_body(unit)?,
                headers: unit.places.files[1..].iter().map(|own| own.0.clone().into()).collect(),
            })
        })
    }
}

/// `expression` has no iterator and no quotient. So many more variables follow the model's.
fn over_parameters(model: &Model, expression: &Affine, more: usize) -> Affine {
    let space = &model.space;
    let kept = space.parameter_variables().chain(space.dimensions()..space.dimensions() + more);
    let coefficients = kept.map(|x| expression.coefficients[x]).collect();
    Affine { coefficients, constant: expression.constant }
}

fn braces_before_body(unit: &Unit) -> Result<usize> {
    let (kernel, places) = (&unit.functions[unit.kernel], &unit.places);
    let (text, span) = places.locate(Place::of(kernel.body_token));
    if places.tokens[kernel.body_token].file != 0 || &text.contents[span.clone()] != "{" {
        let message = format!("the body of `{}` comes from a macro or a header", kernel.name);
        return Err(places.error(kernel.place, message, "write it out in the file to offload"));
    }
    Ok(text.contents[..span.start].matches('{').count())
}

/// A variable that only a callee uses may be unknown or hidden where the kernel's body begins.
fn visible_name(unit: &Unit, variable: VariableId) -> Result<String> {
    let (kernel, own) = (&unit.functions[unit.kernel], &unit.variables[variable]);
    let is_hidden = kernel.arguments.iter().any(|&other| unit.variables[other].name == own.name);
    if !kernel.arguments.contains(&variable) && (is_hidden || own.place > kernel.place) {
        let message = format!("`{}` cannot name this `{}`", kernel.name, own.name);
        let remedy = "declare it before that function, with a name that no argument has";
        return Err(unit.places.error(own.place, message, remedy));
    }
    Ok(own.name.clone())
}

fn argument(unit: &Unit, model: &Model, array: ArrayId, variable: VariableId) -> Result<Argument> {
    let (own, name) = (&unit.variables[variable], visible_name(unit, variable)?);
    let rank = own.kind.rank();
    if rank == 0 && own.is_argument {
        return Ok(Argument::Value(name));
    }
    let inner = || own.kind.levels().enumerate().skip(1);
    let is_pointer = |(_, level): &(usize, &Type)| matches!(level, Type::Pointer(_));
    let pointers = inner().take_while(is_pointer).count();
    if inner().filter(is_pointer).count() > pointers {
        let message = format!("`{name}` has several indices before a pointer");
        return Err(unit.places.error(own.place, message, "pass one list of pointers"));
    }
    let fixed = inner().filter(|(_, level)| level.elements().is_some());
    let fixed_extents =
        fixed.filter_map(|(index, level)| Some((index, level.extent()?.constant()?))).collect();
    let reaches = if rank == 0 { Vec::new() } else { reaches(model, array, pointers)? };
    Ok(Argument::Memory(Memory { name, rank, pointers, fixed_extents, reaches }))
}

fn reaches(model: &Model, array: ArrayId, pointers: usize) -> Result<Vec<Reach>> {
    let mut all = Vec::new();
    for statement in &model.statements {
        let mut accesses = statement.reads()?;
        accesses.push((&statement.target, statement.domain.clone()));
        for (access, set) in accesses.iter().filter(|own| own.0.array == array) {
            for piece in set.pieces() {
                let reach = Projection { model, pointers }.reach(piece, &access.index)?;
                all.extend((!all.contains(&reach)).then_some(reach));
            }
        }
    }
    Ok(all)
}

/// Its variables are the model's, then the indices that choose a pointer, then one for a bound.
struct Projection<'a> {
    model: &'a Model,
    pointers: usize,
}

impl Projection<'_> {
    fn reach(&self, piece: &Polyhedron, index: &[Affine]) -> Result<Reach> {
        let own = self.model.space.dimensions();
        let (bound, dimensions) = (own + self.pointers, own + self.pointers + 1);
        let images: Vec<_> = (0..own).map(|x| Affine::variable(dimensions, x)).collect();
        let beyond = |index: &Affine, x: usize| {
            index.substitute(dimensions, &images).minus(&Affine::variable(dimensions, x))
        };
        let mut piece = piece.substitute(dimensions, &images);
        for (index, x) in index.iter().zip(own..bound) {
            piece = piece.with(beyond(index, x)).with(beyond(index, x).times(-1));
        }
        let narrowed = |own: &Affine| over_parameters(self.model, own, self.pointers);
        let mut bounds = Vec::new();
        for index in &index[self.pointers..] {
            let below = self.without_iterators(piece.clone().with(beyond(index, bound)))?;
            let limits = below.constraints().filter(|own| own.coefficients[bound] < 0);
            bounds.push(limits.map(|own| (narrowed(&own), -own.coefficients[bound])).collect());
        }
        let context = self.model.context.substitute(dimensions, &images);
        let conditions = bounds::gist(&self.without_iterators(piece)?, &context)?;
        Ok(Reach { conditions: conditions.iter().map(narrowed).collect(), bounds })
    }

    fn without_iterators(&self, mut piece: Polyhedron) -> Result<Polyhedron> {
        let space = &self.model.space;
        for x in (0..space.depth).chain(space.quotient_variables()).rev() {
            piece = piece.shadow(x)?.0;
        }
        Ok(piece)
    }
}
