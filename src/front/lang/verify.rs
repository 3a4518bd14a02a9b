//! Proves, for all parameter values at once, that every instance is defined once,
//! that every one used is defined and that every index is in range. Where that
//! fails, the error gives the smallest parameter values and an iteration that show it.

use super::{
    Element, Equation, EquationTarget, HIDDEN_ITERATOR, Loop, Node, NodeId, Operator, Predicate,
    Reduction, Span, VariableRead,
};
use crate::base::error::{Result, join};
use crate::data::subscripted;
use crate::poly::{Affine, Interval, Polyhedron, Set, Vector};
use std::ops::Range;

pub fn verify(checked: &Loop) -> Result<()> {
    for (position, equation) in checked.equations.iter().enumerate() {
        let verify_equation = || {
            for earlier in &checked.equations[..=position] {
                defined_once(checked, earlier, equation)?;
            }
            let (scopes, guards) = (equation.scopes(), equation.guards());
            for (position, node) in equation.nodes.iter_enumerated() {
                let usage = || {
                    let span = &equation.spans[position];
                    Usage::new(checked, equation, span, &scopes[position])?.under(&guards[position])
                };
                let advice = |usual| move || advice(equation, position, usual);
                match node {
                    Node::Variable(instance) => {
                        let remedy = "narrow this equation's condition, or define that instance";
                        usage()?.is_defined(instance, advice(remedy))?
                    }
                    Node::Input(element) => {
                        let remedy = "guard the read as in `i > 0 ? X[i-1] : 0`, narrow the \
                                      condition, enlarge the array, or add an `assume`";
                        usage()?.is_within_array(element, advice(remedy))?
                    }
                    _ => {}
                }
            }
            match &equation.target {
                EquationTarget::Output(element) => {
                    let remedy = "narrow the condition, enlarge the array, or add an `assume`";
                    Usage::new(checked, equation, &equation.target_span, &[])?
                        .is_within_array(element, || remedy)
                }
                EquationTarget::Variable(_) => Ok(()),
            }
        };
        verify_equation().map_err(|error| match error.place() {
            Some(_) => error,
            None => error.at(&checked.text, &equation.target_span),
        })?;
    }
    Ok(())
}

/// The remedy for a bad read. It is `usual`, unless the read lies in a `?:` with a chained
/// comparison, which looks like a guard but is none.
fn advice(equation: &Equation, read: NodeId, usual: &'static str) -> &'static str {
    let is_comparison =
        |x: NodeId| matches!(equation.nodes[x], Node::Apply(Operator::Compare(_), ..));
    let contains = |outer: NodeId, inner: NodeId| {
        let (outer, inner) = (&equation.spans[outer], &equation.spans[inner]);
        outer.start <= inner.start && inner.end <= outer.end
    };
    let is_chained_comparison = |x: NodeId| {
        is_comparison(x) && equation.nodes[x].operands().iter().any(|&side| is_comparison(side))
    };
    let is_under_chained_comparison = equation.nodes.iter().any(|node| match node {
        Node::Apply(Operator::Select, _, operands) => {
            operands[1..].iter().any(|&side| contains(side, read))
                && equation
                    .nodes
                    .indices()
                    .any(|x| is_chained_comparison(x) && contains(operands[0], x))
        }
        _ => false,
    });
    match is_under_chained_comparison {
        true => "before `?`, a chain has C's meaning and guards nothing: write `0 < i && i < N`",
        false => usual,
    }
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

    /// Such as ` at i=0`. A single equation has no iteration to name.
    fn describe_iteration(&self, point: &[i64]) -> String {
        let values = self.iterators[..self.ranges].iter().zip(point);
        let values = values.filter(|(iterator, _)| iterator.name != HIDDEN_ITERATOR);
        match join(values.map(|(iterator, value)| format!("{}={value}", iterator.name)), ", ") {
            values if values.is_empty() => values,
            values => format!(" at {values}"),
        }
    }

    /// Such as `at i=0 when N=1`.
    pub(super) fn describe(&self, point: &[i64]) -> String {
        let iteration = self.describe_iteration(point);
        match self.signature.describe(&point[self.iterators.len()..]) {
            values if values.is_empty() && iteration.is_empty() => "always".into(),
            values if values.is_empty() => iteration.trim_start().into(),
            values => format!("{iteration} when {values}").trim_start().into(),
        }
    }

    fn element_at(&self, element: &Element, point: &[i64]) -> String {
        let name = &self.signature.arrays[element.array].name;
        subscripted(name, element.index.iter().map(|index| index.evaluate(point)))
    }

    /// Serves to build sets of pairs of iterations, whose variables are the first iteration, the
    /// parameters, and the second iteration. Returns two substitutions: one evaluates an ordinary
    /// expression at the first iteration, and the other at the second.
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
        (EquationTarget::Variable(a), EquationTarget::Variable(b)) if a == b && !is_same => {
            let both = earlier.domain.intersect(&later.domain)?;
            checked.witness(&both)?.map(|point| {
                let name = subscripted(&checked.variables[*a], &point[..checked.ranges]);
                let (line, place) = (line(), checked.describe(&point));
                format!("{name} is defined twice, here and in line {line}, {place}")
            })
        }
        (EquationTarget::Output(a), EquationTarget::Output(b)) if a.array == b.array => {
            let clashes = same_element(checked, [(later, b), (earlier, a)], is_same)?;
            checked.witness(&clashes)?.map(|point| {
                let (name, place) = (checked.element_at(b, &point), checked.describe(&point));
                let other = checked.describe_iteration(&point[checked.dimensions()..]);
                format!("{name} is defined twice: here {place}, and in line {}{other}", line())
            })
        }
        _ => None,
    };
    message.map_or(Ok(()), |message| {
        let error = checked.text.error(&later.target_span, message);
        let remedy = "narrow a condition, so that each instance has one definition";
        Err(match is_same {
            true => error.remedy(format!("{remedy}, or fold with `sum[0 <= k < K](...)`")),
            false => error.remedy(remedy),
        })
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

/// Removes the constraints on these `iterators` from `set`, in which they must have only plain
/// bounds.
fn freed(set: &Set, iterators: Range<usize>) -> Result<Set> {
    let free = |piece| {
        iterators.clone().fold(piece, |piece: Polyhedron, x| piece.rebound(x, Interval::ALL))
    };
    Set::new(set.pieces().iter().cloned().map(free))
}

/// A read or a write in the source, and the points at which it happens.
struct Usage<'a> {
    checked: &'a Loop,
    span: &'a Span,
    scope: &'a [&'a Reduction],
    points: Set,
}

impl<'a> Usage<'a> {
    fn new(
        checked: &'a Loop,
        equation: &Equation,
        span: &'a Span,
        scope: &'a [&'a Reduction],
    ) -> Result<Self> {
        let mut points = freed(&equation.domain, checked.ranges..checked.ranges + scope.len())?;
        for Reduction { dimension, range, .. } in scope {
            let iterator = Affine::variable(checked.dimensions(), *dimension);
            points =
                points.with(&iterator.minus(&range.first))?.with(&range.last.minus(&iterator))?;
        }
        Ok(Self { checked, span, scope, points })
    }

    /// Only the points at which each guard has its outcome.
    fn under(mut self, guards: &[(&Predicate, bool)]) -> Result<Self> {
        for &(guard, outcome) in guards {
            self.points = guard.side(outcome, &self.points)?;
        }
        Ok(self)
    }

    fn refuse(&self, problem: String, point: &[i64], remedy: &str) -> Result<()> {
        let inner =
            self.scope.iter().map(|r| format!(", with {}={}", r.range.name, point[r.dimension]));
        let message =
            format!("{problem}, {}{}", self.checked.describe(point), inner.collect::<String>());
        Err(self.checked.text.error(self.span, message).remedy(remedy))
    }

    fn is_defined(
        &self,
        VariableRead { variable, distance }: &VariableRead,
        remedy: impl Fn() -> &'static str,
    ) -> Result<()> {
        let checked = self.checked;
        let defined =
            Set::union(checked.definitions(*variable).map(|(_, definition)| &definition.domain));
        let defined = freed(&defined, checked.ranges..checked.iterators.len())?;
        let undefined = self.points.subtract(&defined.translate(distance))?;
        let Some(point) = checked.witness(&undefined)? else { return Ok(()) };
        let index =
            point.iter().zip(distance).take(checked.ranges).map(|(x, distance)| x - distance);
        let problem = format!(
            "{} is used but not defined",
            subscripted(&checked.variables[*variable], index)
        );
        self.refuse(problem, &point, remedy())
    }

    fn is_within_array(&self, element: &Element, remedy: impl Fn() -> &'static str) -> Result<()> {
        let (checked, mut outside) = (self.checked, Set::default());
        for (axis, index) in element.index.iter().enumerate() {
            outside.unite(&self.points.with(&index.complement())?);
            outside.unite(&self.points.with(&index.minus(&checked.extent(element.array, axis)))?);
        }
        let Some(point) = checked.witness(&outside)? else { return Ok(()) };
        let extents =
            (0..element.index.len()).map(|x| checked.extent(element.array, x).evaluate(&point));
        let name = checked.element_at(element, &point);
        let problem =
            format!("{name} is outside the array, which has {} elements", join(extents, " x "));
        self.refuse(problem, &point, remedy())
    }
}
