//! Writes the `.loop` program. Each line remembers the C that it came from.

mod quotients;
mod terms;

use super::model::{AffineModel, ArrayId, Term};
use super::nests::{ProgramPart, RepeatPart, UniformEquation, UniformNest, UniformTarget};
use super::places::{Place, Places};
use crate::base::error::{Result, Text, join};
use crate::data::{Role, subscripted};
use crate::front::bounds;
use crate::front::lang::print::{TakenNames, conditions};
use crate::poly::{Affine, Polyhedron, Set};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// What holds at one level of the program.
#[derive(Clone)]
struct PrintLevel {
    taken: TakenNames,
    /// The printed name of each of the model's variables.
    names: Vec<String>,
    /// What the assumptions and the ranges around it say.
    known: Polyhedron,
    /// The depths of the `repeat`s around it.
    repeats: Vec<usize>,
    /// The quotients have `repeat`s of their own, and may be named.
    has_quotients: bool,
    indent: usize,
}

struct Printer<'a> {
    model: &'a AffineModel,
    places: &'a Places,
    arrays: BTreeMap<ArrayId, String>,
    /// The arrays that are no inputs, and that nothing printed so far has written.
    unwritten: BTreeSet<ArrayId>,
    lines: Vec<(String, Place)>,
}

impl ProgramPart {
    fn written(&self) -> impl Iterator<Item = ArrayId> {
        self.equations().into_iter().filter_map(|equation| match &equation.target {
            UniformTarget::Element(access) => Some(access.array),
            UniformTarget::Variable(_) => None,
        })
    }
}

/// `place` is the kernel's.
pub fn print(
    model: &AffineModel,
    parts: &[ProgramPart],
    places: &Places,
    place: Place,
) -> Result<Arc<Text>> {
    let (space, mut taken) = (&model.space, TakenNames::default());
    let mut names = vec![String::new(); space.dimensions()];
    for (x, name) in space.parameter_variables().zip(&space.parameters) {
        names[x] = taken.take(name);
    }
    let mut printer = Printer {
        model,
        places,
        arrays: BTreeMap::new(),
        unwritten: BTreeSet::new(),
        lines: Vec::new(),
    };
    let parameters = join(&names[space.parameter_variables()], ", ");
    printer.lines.push((
        format!("loop {}({parameters}) {{", TakenNames::default().take(&model.name)),
        place,
    ));
    let mut level = PrintLevel {
        taken,
        names,
        known: model.context.clone(),
        repeats: Vec::new(),
        has_quotients: false,
        indent: 1,
    };
    printer.declarations(parts, &mut level, place)?;
    // Neighbours that need the quotients share their `repeat`s, so that they can still be fused.
    let needs = parts.iter().map(|part| needs_quotients(model, part));
    let needs = needs.collect::<Result<Vec<_>>>()?;
    let mut remaining = parts;
    for run in needs.chunk_by(|a, b| a == b) {
        let neighbours;
        (neighbours, remaining) = remaining.split_at(run.len());
        if run[0] {
            printer.with_quotients(neighbours, &level, place)?;
        } else {
            neighbours.iter().try_for_each(|part| printer.part(part, &level))?;
        }
    }
    printer.lines.push(("}".into(), place));
    let contents = printer.lines.iter().map(|(line, _)| format!("{line}\n")).collect();
    let origins = printer.lines.iter().map(|(_, place)| places.locate(*place)).collect();
    Ok(Text::generated(places.files[0].name.clone(), contents, origins))
}

fn needs_quotients(model: &AffineModel, part: &ProgramPart) -> Result<bool> {
    let space = &model.space;
    let has_quotient = |expression: &Affine| {
        expression.variables().any(|(x, _)| space.quotient_variables().contains(&x))
    };
    for UniformEquation { target, domain, value, .. } in part.equations() {
        let is_named = matches!(target, UniformTarget::Element(access) if access.index.iter().any(has_quotient))
            || value.accesses().any(|access| access.index.iter().any(has_quotient))
            || value
                .parts()
                .iter()
                .any(|term| matches!(term, Term::Position(position) if has_quotient(position)));
        if is_named || quotients::without_quotients(space, domain)?.is_none() {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Printer<'_> {
    fn line(&mut self, level: &PrintLevel, text: String, place: Place) {
        self.lines.push((format!("{}{text}", "  ".repeat(level.indent)), place));
    }

    fn declarations(
        &mut self,
        parts: &[ProgramPart],
        level: &mut PrintLevel,
        place: Place,
    ) -> Result<()> {
        let AffineModel { space, context, arrays, derived, .. } = self.model;
        let assumed = conditions::conjunction(
            space.depth,
            &self.model.assumptions()?,
            context,
            &level.names,
        )?;
        if !assumed.is_empty() {
            self.line(level, format!("assume {};", join(assumed, ", ")), place);
        }
        let written: BTreeSet<_> = parts.iter().flat_map(ProgramPart::written).collect();
        self.unwritten = arrays.indices().filter(|&id| !arrays[id].role.is_input()).collect();
        // The caller's arrays come first, so that they keep their names.
        let (locals, given): (Vec<_>, Vec<_>) =
            arrays.iter_enumerated().partition(|(_, array)| array.role == Role::Tmp);
        for (id, array) in
            given.into_iter().chain(locals.into_iter().filter(|(id, _)| written.contains(id)))
        {
            let name = level.taken.take(&array.name);
            let shape = subscripted(
                &array.element.to_string(),
                array.extents.iter().map(|extent| extent.display(&level.names)),
            );
            let line = match derived.iter().find(|scalar| scalar.array == id.index()) {
                Some(scalar) => {
                    let parameters = &level.names[space.parameter_variables()];
                    format!(
                        "host {name} = {};",
                        scalar.display(
                            &|input| self.arrays[&ArrayId::new(input)].clone(),
                            parameters
                        )
                    )
                }
                None => {
                    format!("{:5} {name}: {};", array.role.to_string(), shape.replace(',', ", "))
                }
            };
            self.line(level, line, array.place);
            self.arrays.insert(id, name);
        }
        Ok(())
    }

    /// Gives variable `x` a name and a range that holds `set`. Returns the range as it is written.
    fn open(
        &self,
        level: &mut PrintLevel,
        x: usize,
        (name, place): (&str, Place),
        set: &Set,
        outer: &[usize],
        counts_down: bool,
    ) -> Result<String> {
        let space = &self.model.space;
        let range = bounds::range(space, set, x, outer)?;
        let range = range
            .ok_or_else(|| self.places.error(place, "this loop never ends", "mend its bound"))?;
        level.names[x] = level.taken.take(name);
        level.known.add(space.variable(x).minus(&range[0]));
        level.known.add(range[1].minus(&space.variable(x)));
        Ok(conditions::range(&level.names[x], &range, counts_down, &level.names))
    }

    /// Prints parts that need the quotients by name. The loop language has no division in its
    /// indices and conditions. So each quotient becomes a `repeat` over its possible values, and
    /// the equations' conditions hold only in the iteration that has the right value.
    fn with_quotients(
        &mut self,
        parts: &[ProgramPart],
        outer: &PrintLevel,
        place: Place,
    ) -> Result<()> {
        let (space, mut level) =
            (&self.model.space, PrintLevel { has_quotients: true, ..outer.clone() });
        let all = Set::new([self.model.context.intersect(&space.divided())])?;
        for (x, quotient) in space.quotient_variables().zip(&space.quotients) {
            let range = self.open(&mut level, x, ("quotient", place), &all, &[], false)?;
            let meaning =
                format!("({}) / {}", quotient.numerator.display(&level.names), quotient.divisor);
            self.line(&level, format!("repeat {range} {{  // only {meaning} has work"), place);
            level.indent += 1;
        }
        parts.iter().try_for_each(|part| self.part(part, &level))?;
        while level.indent > outer.indent {
            level.indent -= 1;
            self.line(&level, "}".into(), place);
        }
        Ok(())
    }

    fn part(&mut self, part: &ProgramPart, outer: &PrintLevel) -> Result<()> {
        match part {
            _ if part.equations().is_empty() => {}
            ProgramPart::Nest(nest) => self.nest(nest, outer)?,
            ProgramPart::Repeat(RepeatPart { id, depth, domain, body }) => {
                part.written().for_each(|array| _ = self.unwritten.remove(&array));
                let (repeated, mut level) = (&self.model.loops[*id], outer.clone());
                let range = self.open(
                    &mut level,
                    *depth,
                    (&repeated.name, repeated.place),
                    domain,
                    &outer.repeats,
                    repeated.direction < 0,
                )?;
                self.line(outer, format!("repeat {range} {{"), repeated.place);
                level.repeats.push(*depth);
                level.indent += 1;
                body.iter().try_for_each(|part| self.part(part, &level))?;
                self.line(outer, "}".into(), repeated.place);
            }
        }
        part.written().for_each(|array| _ = self.unwritten.remove(&array));
        Ok(())
    }

    fn nest(&mut self, nest: &UniformNest, outer: &PrintLevel) -> Result<()> {
        let (space, mut level) = (&self.model.space, outer.clone());
        let all = Set::union(nest.equations.iter().map(|equation| &equation.domain));
        let (mut ranges, mut iterators, mut earlier) =
            (Vec::new(), Vec::new(), outer.repeats.clone());
        for &(x, id) in &nest.iterators {
            let model_loop = &self.model.loops[id];
            ranges.push(self.open(
                &mut level,
                x,
                (&model_loop.name, model_loop.place),
                &all,
                &earlier,
                false,
            )?);
            iterators.push(level.names[x].clone());
            earlier.push(x);
        }
        // Equations outside any loop get a loop of one iteration, so that they form one nest and
        // all read their arrays as they were before it.
        if ranges.is_empty() && (nest.equations.len() > 1 || !nest.variables.is_empty()) {
            iterators.push(level.taken.take("once"));
            ranges.push(format!("0 <= {} < 1", iterators[0]));
        }
        let place = nest
            .iterators
            .last()
            .map_or(nest.equations[0].place, |innermost| self.model.loops[innermost.1].place);
        if !ranges.is_empty() {
            self.line(outer, format!("for {} {{", join(&ranges, ", ")), place);
            level.indent += 1;
        }
        let is_defined = |variable| {
            nest.equations
                .iter()
                .any(|equation| equation.target == UniformTarget::Variable(variable))
        };
        let variables: Vec<_> = (0..)
            .zip(&nest.variables)
            .map(
                |(number, name)| {
                    if is_defined(number) { level.taken.take(name) } else { String::new() }
                },
            )
            .collect();
        for UniformEquation { place, target, domain, value } in &nest.equations {
            let scope = terms::NestNames {
                names: &level.names,
                iterators: &iterators,
                variables: &variables,
                arrays: &self.arrays,
                unwritten: &self.unwritten,
            };
            let (target, value) = match target {
                UniformTarget::Variable(variable) => (scope.variable(*variable, &[]), value),
                UniformTarget::Element(access) => (
                    scope.element(access),
                    value.before_narrowing(self.model.arrays[access.array].element),
                ),
            };
            let plain = if level.has_quotients {
                None
            } else {
                quotients::without_quotients(space, domain)?
            };
            let condition = conditions::condition(
                space.depth,
                plain.as_ref().unwrap_or(domain),
                &level.known,
                &level.names,
            )?;
            let word = if condition.is_empty() { "" } else { "  if " };
            self.line(
                &level,
                format!("{target} = {}{word}{condition};", scope.term(value)),
                *place,
            );
        }
        if !ranges.is_empty() {
            self.line(outer, "}".into(), place);
        }
        Ok(())
    }
}
