//! Serialization: an iterator that carries dependences becomes a `repeat`, so that its values go
//! from round to round through memory.
//!
//! ```text
//! for t, i {                              repeat 1 <= r <= T {
//!   a[t,i] = a[t-1,i] * X[t,i];    =>       for i { a_latest[i] = a_earlier[i] * X[r-1,i]; }
//! }                                         for i { a_earlier[i] = a_latest[i]; }
//!                                         }
//! ```
//!
//! That is slow, but it needs no registers or channels for those values. It also breaks the cycles
//! of dependences along the iterator, so that loop distribution can cut the body further.
//!
//! The iterator stays in both nests, and counts the rounds back from the present one. In the first
//! nest it is 0. In the second it runs over as many rounds as the longest dependence spans.

use super::expression::{Copier, here, prune};
use super::reductions;
use super::rounds::push_value;
use super::stage::LoopPart;
use super::temporaries::{Arrays, bounds};
use crate::base::error::Result;
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, MAX_REPEAT_DEPTH, Node, Span, VariableId,
};
use crate::poly::{Affine, Set};
use std::collections::BTreeMap;

/// Returns `None` if no iterator carries dependences in one direction only, or if the nest updates
/// an array in place: a round would then read what an earlier one has written.
pub fn apply(source: &Loop, arrays: &mut Arrays) -> Result<Option<Vec<LoopPart>>> {
    let mut whole = reductions::expand(source)?;
    prune(&mut whole);
    let mut outputs = whole.equations.iter().filter_map(Equation::output);
    if whole.repeats == MAX_REPEAT_DEPTH || outputs.any(|output| arrays.is_in_place(&whole, output))
    {
        return Ok(None);
    }
    let Some((x, direction)) = carrying_iterator(&whole) else { return Ok(None) };
    let Some([first, last]) = bounds(&whole, &whole.space, x)? else { return Ok(None) };
    let mut rounds = last.minus(&first).plus(1);
    let iterator = whole.iterators[x].name.clone();
    let serializer = Serializer::new(&whole, x, direction, [first, last])?;
    let Some(body) = serializer.nests(arrays)? else { return Ok(None) };
    rounds.coefficients.drain(..whole.iterators.len());
    let body = body.map(|nest| LoopPart::Nest(nest.into())).into();
    Ok(Some(vec![LoopPart::Repeat { iterator, rounds, body }]))
}

/// The outermost iterator along which some dependences lead, all in the same direction, and that
/// direction.
fn carrying_iterator(whole: &Loop) -> Option<(usize, i64)> {
    (0..whole.iterators.len()).find_map(|x| {
        let reads = whole.equations.iter().flat_map(Equation::variable_reads);
        let mut signs = reads.map(|(read, _)| read.distance[x].signum()).filter(|&sign| sign != 0);
        let direction = signs.next()?;
        signs.all(|sign| sign == direction).then_some((x, direction))
    })
}

struct Serializer<'a> {
    whole: &'a Loop,
    /// The serialized iterator, and 1 if the rounds count it up or -1 if they count it down.
    x: usize,
    direction: i64,
    /// A nest without equations that has the new parameter.
    empty: Loop,
    /// The variables of `whole` in terms of those of `empty`.
    images: Vec<Affine>,
    /// The points at which the round exists.
    in_rounds: Set,
}

impl<'a> Serializer<'a> {
    fn new(whole: &'a Loop, x: usize, direction: i64, [first, last]: [Affine; 2]) -> Result<Self> {
        let mut empty = Loop { equations: Vec::new(), ..whole.clone() };
        let mut name = format!("{}_round", whole.iterators[x].name);
        while empty.signature.parameters.contains(&name) {
            name.push('_');
        }
        empty.add_repeat(name);
        let dimensions = empty.dimensions();
        let mut images: Vec<_> = (0..dimensions).map(|y| Affine::variable(dimensions, y)).collect();
        let [first, last] = [first, last].map(|end| end.substitute(dimensions, &images));
        let earlier_rounds = images[dimensions - 1].plus(-1);
        let in_rounds = Set::universe(dimensions).with(&earlier_rounds)?;
        let in_rounds = in_rounds.with(&last.minus(&first).minus(&earlier_rounds))?;
        let start = if direction > 0 { first } else { last };
        images[x] = start.add_scaled(&earlier_rounds.minus(&images[x]), direction);

        let copier = Copier::with_images(&empty, images.clone(), whole.iterators.len());
        let ranges = whole.iterators.iter().map(|range| copier.range(range));
        empty.iterators = ranges.collect::<Result<_>>()?;
        let (range, zero) = (&mut empty.iterators[x], Affine::constant(dimensions, 0));
        (range.first, range.last) = (zero.clone(), zero);
        Ok(Self { whole, x, direction, empty, images, in_rounds })
    }

    fn copier(&self) -> Copier<'_> {
        Copier::with_images(&self.empty, self.images.clone(), self.whole.iterators.len())
    }

    /// The part of `domain` that lies between `least` and `most` rounds before the present one.
    fn rounds_back(&self, domain: &Set, least: i64, most: i64) -> Result<Set> {
        let age = Affine::variable(self.empty.dimensions(), self.x);
        let mut copier = self.copier();
        if most == 0 {
            copier.images[self.x].coefficients[self.x] = 0;
        }
        let points = copier.set(domain)?.intersect(&self.in_rounds)?;
        points.with(&age.plus(-least))?.with(&age.times(-1).plus(most))?.simplify()
    }

    /// The nest that computes one round, and the one that then keeps its values for later rounds.
    fn nests(&self, arrays: &mut Arrays) -> Result<Option<[Loop; 2]>> {
        let (whole, x) = (self.whole, self.x);
        // For each variable that crosses rounds: how many at most, and a place that reads it.
        let mut carried: BTreeMap<VariableId, (i64, &Span)> = BTreeMap::new();
        for (read, span) in whole.equations.iter().flat_map(Equation::variable_reads) {
            if read.distance[x] != 0 {
                let longest = &mut carried.entry(read.variable).or_insert((0, span)).0;
                *longest = read.distance[x].abs().max(*longest);
            }
        }

        let (mut computing, mut keeping) = (self.empty.clone(), self.empty.clone());
        let (types, iterators) = (whole.value_types(), Vec::from_iter(0..whole.iterators.len()));
        let (mut histories, mut stores) = (BTreeMap::new(), Vec::new());
        for (variable, (longest, span)) in carried {
            let defined = Set::union(whole.definitions(variable).map(|(_, e)| &e.domain));
            let now = self.rounds_back(&defined, 0, 0)?;
            if now.is_empty() {
                return Ok(None);
            }
            let mut add = |suffix: &str, domain: &Set| {
                let name = format!("{}_{suffix}", whole.variables[variable]);
                arrays.add(&self.empty, name, types.of_variable(variable), &iterators, domain)
            };
            let kept = self.rounds_back(&defined, 0, longest - 1)?;
            let (Some(latest), Some(earlier)) = (add("latest", &now)?, add("earlier", &kept)?)
            else {
                return Ok(None);
            };
            let copy = |written: &Element, value: Node, domain: Set| {
                let mut copy = Equation::new(EquationTarget::Output(written.clone()), span, domain);
                copy.push(value, span);
                copy
            };
            stores.push(copy(&latest.written, here(whole, variable), now.clone()));
            keeping.equations.push(copy(&earlier.written, Node::Input(latest.read), now));
            // What was `x - 1` rounds old becomes `x` rounds old.
            let step = Affine::variable(iterators.len(), x).coefficients;
            let younger = Node::Input(translated(&earlier.read, &step));
            let older = self.rounds_back(&defined, 1, longest - 1)?;
            keeping.equations.push(copy(&earlier.written, younger, older));
            histories.insert(variable, earlier.read);
        }
        for equation in &whole.equations {
            self.add_to_round(equation, &histories, &mut computing)?;
        }
        computing.equations.extend(stores);
        prune(&mut computing);
        prune(&mut keeping);
        Ok(Some([computing, keeping]))
    }

    /// Adds the part of `equation` that lies in the present round. `histories` has, for each
    /// variable that crosses rounds, the element with its value of `x + 1` rounds before.
    fn add_to_round(
        &self,
        equation: &Equation,
        histories: &BTreeMap<VariableId, Element>,
        round: &mut Loop,
    ) -> Result<()> {
        let (x, domain) = (self.x, self.rounds_back(&equation.domain, 0, 0)?);
        let mut copier = self.copier();
        copier.images[x].coefficients[x] = 0;
        let mut copy = copier.equation(equation, &mut |id, into| {
            let span = &equation.spans[id];
            let node = match &equation.nodes[id] {
                Node::Variable(read) if read.distance[x] != 0 => {
                    let mut distance = read.distance.clone();
                    distance[x] = 1 - distance[x] * self.direction;
                    Node::Input(translated(&histories[&read.variable], &distance))
                }
                // The iterator's value goes into a variable, since a constant that is made from it
                // need not be affine in the round.
                Node::Iterator(y) if *y == x => {
                    let variable = round.add_variable("position");
                    let target = EquationTarget::Variable(variable);
                    let mut position = Equation::new(target, span, domain.clone());
                    let mut value = copier.images[x].clone();
                    value.coefficients.drain(..round.iterators.len());
                    push_value(&value, span, &mut position);
                    round.equations.push(position);
                    here(round, variable)
                }
                _ => return Ok(None),
            };
            Ok(Some(into.push(node, span)))
        })?;
        copy.domain = domain;
        round.equations.push(copy);
        Ok(())
    }
}

/// The element that `element` was `distance` iterations before.
fn translated(element: &Element, distance: &[i64]) -> Element {
    let index = element.index.iter().map(|index| index.translate(distance));
    Element { index: index.collect(), ..*element }
}
