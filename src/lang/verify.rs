//! Proves, for all parameter values at once, that every instance is defined once,
//! that every one used is defined and that every index is in range. Where that
//! fails, the error gives the smallest parameter values and an iteration that show it.

use super::{Element, Equation, Loop, Node, Span, Target};
use crate::data::subscripted;
use crate::error::{Result, join};
use crate::poly::{Affine, Set, Vector};

pub fn verify(checked: &Loop) -> Result<()> {
    for (position, equation) in checked.equations.iter().enumerate() {
        let verify_equation = || {
            for earlier in &checked.equations[..=position] {
                defined_once(checked, earlier, equation)?;
            }
            uses_are_defined(checked, equation)?;
            let inputs = equation.nodes.iter().zip(&equation.spans);
            for (node, span) in inputs {
                if let Node::Input(element) = node {
                    within_array(checked, equation, element, span)?;
                }
            }
            match &equation.target {
                Target::Output(element) => {
                    within_array(checked, equation, element, &equation.target_span)
                }
                Target::Variable(_) => Ok(()),
            }
        };
        verify_equation().map_err(|error| match error.place() {
            Some(_) => error,
            None => error.at(&checked.text, &equation.target_span),
        })?;
    }
    Ok(())
}

impl Loop {
    /// The point of `set` with the least parameters, then the least other variables.
    pub(super) fn witness(&self, set: &Set) -> Result<Option<Vector>> {
        let parameters = self.iterators.len()..self.dimensions();
        let Some(all) = set.pieces().first().map(|piece| piece.dimensions()) else {
            return Ok(None);
        };
        let order = || parameters.clone().chain(0..parameters.start).chain(parameters.end..all);
        let points = set.pieces().iter().map(|piece| piece.extreme_point(order(), 1));
        let points = points.collect::<Result<Vec<_>>>()?;
        Ok(points.into_iter().min_by_key(|point| order().map(|x| point[x]).collect::<Vector>()))
    }

    fn describe_iteration(&self, point: &[i64]) -> String {
        let values = self.iterators.iter().zip(point);
        join(values.map(|(iterator, value)| format!("{}={value}", iterator.name)), ", ")
    }

    /// Such as `at i=0 when N=1`.
    pub(super) fn describe(&self, point: &[i64]) -> String {
        let iteration = self.describe_iteration(point);
        match self.signature.describe(&point[self.iterators.len()..]) {
            values if values.is_empty() => format!("at {iteration}"),
            values => format!("at {iteration} when {values}"),
        }
    }

    fn element_at(&self, element: &Element, point: &[i64]) -> String {
        let name = &self.signature.arrays[element.array].name;
        subscripted(name, element.index.iter().map(|index| index.evaluate(point)))
    }

    /// For sets over (iterators, parameters, iterators again): the images that read
    /// an ordinary expression at the first iteration, and those for the second.
    pub fn iteration_pair(&self) -> [Vec<Affine>; 2] {
        let (iterators, dimensions) = (self.iterators.len(), self.dimensions());
        [0, dimensions].map(|shift| {
            let image = |x| if x < iterators { x + shift } else { x };
            (0..dimensions).map(|x| Affine::variable(dimensions + iterators, image(x))).collect()
        })
    }
}

fn defined_once(checked: &Loop, earlier: &Equation, later: &Equation) -> Result<()> {
    let is_same = std::ptr::eq(earlier, later);
    let line = || checked.text.position(earlier.target_span.start).0;
    let message = match (&earlier.target, &later.target) {
        (Target::Variable(a), Target::Variable(b)) if a == b && !is_same => {
            let both = earlier.domain.intersect(&later.domain)?;
            checked.witness(&both)?.map(|point| {
                let name = subscripted(&checked.variables[*a], &point[..checked.iterators.len()]);
                let (line, place) = (line(), checked.describe(&point));
                format!("{name} is defined twice, here and in line {line}, {place}")
            })
        }
        (Target::Output(a), Target::Output(b)) if a.array == b.array => {
            let clashes = same_element(checked, [(later, b), (earlier, a)], is_same)?;
            checked.witness(&clashes)?.map(|point| {
                let (name, place) = (checked.element_at(b, &point), checked.describe(&point));
                let other = checked.describe_iteration(&point[checked.dimensions()..]);
                format!("{name} is defined twice: here {place}, and in line {} at {other}", line())
            })
        }
        _ => None,
    };
    message.map_or(Ok(()), |message| {
        let error = checked.text.error(&later.target_span, message);
        Err(error.remedy("narrow a condition, so that each instance has one definition"))
    })
}

/// The pairs of iterations in which two writes hit one element.
fn same_element(checked: &Loop, writes: [(&Equation, &Element); 2], distinct: bool) -> Result<Set> {
    let all = checked.dimensions() + checked.iterators.len();
    let [first, second] = checked.iteration_pair();
    let [(a, element_a), (b, element_b)] = writes;
    let mut pairs =
        a.domain.substitute(all, &first)?.intersect(&b.domain.substitute(all, &second)?)?;
    for (x, y) in element_a.index.iter().zip(&element_b.index) {
        let difference = x.substitute(all, &first).minus(&y.substitute(all, &second));
        pairs = pairs.with(&difference)?.with(&difference.times(-1))?;
    }
    if !distinct {
        return Ok(pairs);
    }
    let mut apart = Set::default();
    for x in 0..checked.iterators.len() {
        apart.unite(&pairs.with(&first[x].minus(&second[x]).plus(-1))?);
    }
    Ok(apart)
}

fn uses_are_defined(checked: &Loop, equation: &Equation) -> Result<()> {
    for (instance, span) in equation.instances() {
        let definitions = checked.definitions(instance.variable);
        let defined = Set::union(definitions.map(|(_, definition)| &definition.domain));
        let undefined = equation.domain.subtract(&defined.translate(&instance.distance))?;
        if let Some(point) = checked.witness(&undefined)? {
            let index = point.iter().zip(&instance.distance).map(|(x, distance)| x - distance);
            let name = subscripted(&checked.variables[instance.variable], index);
            let message = format!("{name} is used but not defined, {}", checked.describe(&point));
            let error = checked.text.error(span, message);
            return Err(error.remedy("narrow this equation's condition, or define that instance"));
        }
    }
    Ok(())
}

fn within_array(checked: &Loop, equation: &Equation, element: &Element, span: &Span) -> Result<()> {
    let mut outside = Set::default();
    for (axis, index) in element.index.iter().enumerate() {
        outside.unite(&equation.domain.with(&index.complement())?);
        outside.unite(&equation.domain.with(&index.minus(&checked.extent(element.array, axis)))?);
    }
    let Some(point) = checked.witness(&outside)? else { return Ok(()) };
    let extents =
        (0..element.index.len()).map(|x| checked.extent(element.array, x).evaluate(&point));
    let message = format!(
        "{} is outside the array, which has {} elements, {}",
        checked.element_at(element, &point),
        join(extents, " x "),
        checked.describe(&point)
    );
    let error = checked.text.error(span, message);
    Err(error.remedy("narrow the condition, enlarge the array, or add an `assume`"))
}
