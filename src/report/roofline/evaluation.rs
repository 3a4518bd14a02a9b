//! Evaluates a nest on [`DistinctValue`]s, and lists what each equation computes and reads, and where.
//!
//! An expression's value is a list of [`ValueCase`]s. A condition on the iterators is 1 in one case and
//! 0 in the other, so a `?:` on it costs nothing, and each side counts only where it is chosen. A
//! read of a variable gets the cases of its equations, so that copies hide nothing.

use super::operations::{CountedOperation, Operators};
use super::sized_nest::SizedNest;
use super::values::{DistinctValue, ValueCase, ValueForm, ValueForms};
use super::variables::{Variables, propagation};
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::lang::numbers::identity;
use crate::front::lang::{
    Comparison, Element, EquationTarget, Node, NodeId, Operator, Predicate, Reduction, VariableId,
    VariableRead,
};
use crate::map::instructions;
use crate::poly::{Affine, Set};
use index_vec::{IndexVec, index_vec};

/// An operator has a case for each combination of its operands' cases. More than this many are
/// merged into one, of which only the iterators that it depends on are known.
const MAX_CASES: usize = 6;

/// A reduction of up to so many terms is counted as the expression that it stands for. The mapper
/// may unroll it, and then shares its steps with equal subexpressions beside it.
const MAX_UNROLLED_TERMS: i64 = 8;

/// What one equation computes and reads. Each entry has the points at which it does so.
#[derive(Clone, Default)]
pub struct Effects<'a> {
    pub computed: Vec<(DistinctValue, Vec<CountedOperation>, Set)>,
    pub elements_read: Vec<(&'a Element, Set)>,
    pub variables_read: Vec<(&'a VariableRead, Set)>,
}

/// The effects of each equation. `accumulates` says that there is a multiply-accumulate.
pub fn evaluate<'a>(
    nest: &SizedNest<'a>,
    variables: &Variables,
    forms: &mut ValueForms,
    accumulates: bool,
) -> Result<Vec<Effects<'a>>> {
    let checked = nest.checked;
    let (dimensions, ranges) = (nest.dimensions(), checked.ranges);
    let mut evaluator = Evaluator {
        nest,
        variables,
        operators: Operators { forms, dimensions, ranges, accumulates },
        cases: index_vec![Vec::new(); checked.variables.len()],
        effects: vec![Effects::default(); checked.equations.len()],
        equation: 0,
    };
    for &variable in variables.order.iter().filter(|&&variable| variables.is_recurrence[variable]) {
        evaluator.cases[variable] = vec![evaluator.opaque(variable, &[])];
    }
    for &variable in &variables.order {
        evaluator.define(variable)?;
    }
    for (position, equation) in checked.equations.iter().enumerate() {
        if let EquationTarget::Output(_) = equation.target {
            evaluator.whole_equation(position)?;
        }
    }
    Ok(evaluator.effects)
}

struct Evaluator<'a, 'b> {
    nest: &'b SizedNest<'a>,
    variables: &'b Variables,
    operators: Operators<'b>,
    /// The cases of each variable that has been evaluated so far.
    cases: IndexVec<VariableId, Vec<ValueCase>>,
    effects: Vec<Effects<'a>>,
    /// The position of the equation that is being evaluated.
    equation: usize,
}

impl<'a> Evaluator<'a, '_> {
    fn define(&mut self, variable: VariableId) -> Result<()> {
        let (mut cases, mut distances) = (Vec::new(), Vec::new());
        for (position, equation) in self.nest.checked.definitions(variable) {
            let computed = self.whole_equation(position)?;
            match propagation(equation) {
                Some(distance) => distances.push(distance),
                None => cases.extend(computed),
            }
        }
        if self.variables.is_recurrence[variable] {
            return Ok(());
        }
        let cases = merged(cases);
        let stays = |value: &DistinctValue| {
            let is_unchanged =
                |argument: &Affine| distances.iter().all(|d| argument.linear(d) == 0);
            value.arguments.iter().all(is_unchanged)
        };
        self.cases[variable] = match &cases[..] {
            [ValueCase { value, .. }] if stays(value) => vec![self.everywhere(value.clone())],
            _ if distances.is_empty() && cases.len() <= MAX_CASES => cases,
            _ => {
                // If no two points that compute new values lie a distance apart, the variable is
                // only copied along that distance.
                let sources = Set::union(cases.iter().map(|case| &case.points));
                let mut copied_along = Vec::new();
                for distance in distances {
                    if !sources.overlaps(&sources.translate(distance))? {
                        copied_along.push(distance);
                    }
                }
                vec![self.opaque(variable, &copied_along)]
            }
        };
        Ok(())
    }

    /// Treats a variable as an opaque value, whose definition is not looked into. The value is
    /// constant along each of `distances`.
    fn opaque(&mut self, variable: VariableId, distances: &[&[i64]]) -> ValueCase {
        let mut arguments = self.variables.iterators[variable].as_arguments(self.nest.dimensions());
        for distance in distances {
            // For (i, j) and the distance (1, 1), this leaves j - i.
            if let Some(at) = arguments.iter().position(|argument| argument.linear(distance) != 0) {
                let pivot = arguments.remove(at);
                for argument in &mut arguments {
                    let (step, pivot_step) = (argument.linear(distance), pivot.linear(distance));
                    if step != 0 {
                        *argument = argument.times(pivot_step).add_scaled(&pivot, -step);
                    }
                }
            }
        }
        let form = ValueForm::Variable { nest: self.nest.number, variable };
        let value = self.operators.forms.value(form, arguments);
        self.everywhere(value)
    }

    fn everywhere(&self, value: DistinctValue) -> ValueCase {
        ValueCase { points: Set::universe(self.nest.dimensions()), value }
    }

    fn whole_equation(&mut self, position: usize) -> Result<Vec<ValueCase>> {
        let equation = &self.nest.checked.equations[position];
        self.equation = position;
        self.node(equation.root(), &self.nest.domain(equation)?)
    }

    /// The cases of a node of the present equation, which is evaluated in `domain`.
    fn node(&mut self, node: NodeId, domain: &Set) -> Result<Vec<ValueCase>> {
        if domain.is_empty() {
            return Ok(Vec::new());
        }
        let (nest, dimensions) = (self.nest, self.nest.dimensions());
        let only = |value| vec![ValueCase { points: domain.clone(), value }];
        let cases = merged(match &nest.checked.equations[self.equation].nodes[node] {
            Node::Literal(word) | Node::Float(word) => {
                only(DistinctValue::literal(dimensions, *word))
            }
            Node::Parameter(x) => only(DistinctValue::position(nest.parameter(*x).clone())),
            Node::Iterator(x) => only(DistinctValue::position(Affine::variable(dimensions, *x))),
            Node::Input(element) => {
                self.effects[self.equation].elements_read.push((element, domain.clone()));
                let (version, arguments) = nest.identify(element);
                let form = ValueForm::Element { array: nest.array(element), version };
                only(self.operators.forms.value(form, arguments))
            }
            Node::Variable(read) => self.variable(read, domain)?,
            Node::Guard(guard) => self.outcomes(&nest.predicate(guard)?, domain)?,
            Node::Apply(operator, element, operands) => {
                self.apply(*operator, *element, operands, domain)?
            }
            Node::Reduce(reduction) => only(self.reduce(reduction, domain)?),
        });
        Ok(if cases.len() > MAX_CASES { only(self.as_one(node, &cases)?) } else { cases })
    }

    /// One value for all the cases of `node`.
    fn as_one(&mut self, node: NodeId, cases: &[ValueCase]) -> Result<DistinctValue> {
        let (nest, equation) = (self.nest, self.equation);
        let iterators =
            self.variables.iterators_of_nodes(nest, &nest.checked.equations[equation])?;
        let form = ValueForm::Node { nest: nest.number, equation, node };
        Ok(DistinctValue {
            has_data: cases.iter().any(|case| case.value.has_data),
            is_product: cases.iter().any(|case| case.value.is_product),
            ..self.operators.forms.value(form, iterators[node].as_arguments(nest.dimensions()))
        })
    }

    fn variable(&mut self, read: &'a VariableRead, domain: &Set) -> Result<Vec<ValueCase>> {
        self.effects[self.equation].variables_read.push((read, domain.clone()));
        let (mut instance, dimensions) = (self.nest.identity(), self.nest.dimensions());
        instance.iter_mut().zip(&read.distance).for_each(|(x, back)| x.constant -= back);
        instance[self.nest.reduction_dimensions()].fill(Affine::constant(dimensions, 0));
        let seen_from_reader = |ValueCase { points, value }: &ValueCase| {
            let points = domain.intersect(&points.substitute(dimensions, &instance)?)?;
            Ok(ValueCase { points, value: value.substitute(&instance) })
        };
        self.cases[read.variable].iter().map(seen_from_reader).collect()
    }

    /// 1 where `condition` holds, and 0 elsewhere.
    fn outcomes(&self, condition: &Predicate, domain: &Set) -> Result<Vec<ValueCase>> {
        let case = |holds: bool| {
            let value = DistinctValue::literal(self.nest.dimensions(), holds.into());
            Ok(ValueCase { points: condition.side(holds, domain)?, value })
        };
        Ok(vec![case(true)?, case(false)?])
    }

    fn apply(
        &mut self,
        operator: Operator,
        element: ElementType,
        operands: &[NodeId],
        domain: &Set,
    ) -> Result<Vec<ValueCase>> {
        let first = self.node(operands[0], domain)?;
        if operator == Operator::Select
            && let Some([chosen, other]) = sides(&first)?
        {
            return Ok([self.node(operands[1], &chosen)?, self.node(operands[2], &other)?].concat());
        }

        // Each combination of the operands' cases that occurs somewhere.
        let mut combinations: Vec<_> =
            first.into_iter().map(|case| (case.points, vec![case.value])).collect();
        for &operand in &operands[1..] {
            let cases = self.node(operand, domain)?;
            for (points, values) in std::mem::take(&mut combinations) {
                for case in &cases {
                    let points = match (&points == domain, cases.len()) {
                        (_, 1) => points.clone(),
                        (true, _) => case.points.clone(),
                        (false, _) => points.intersect(&case.points)?,
                    };
                    if !points.is_empty() {
                        let values = [&values[..], std::slice::from_ref(&case.value)].concat();
                        combinations.push((points, values));
                    }
                }
            }
        }

        let mut cases = Vec::new();
        for (points, values) in combinations {
            if let (Operator::Compare(comparison), ElementType::I32) = (operator, element)
                && let (Some(a), Some(b)) = (values[0].as_position(), values[1].as_position())
            {
                cases.extend(self.outcomes(&Predicate::Compare(a.minus(b), comparison), &points)?);
                continue;
            }
            let (value, operations) = self.operators.apply(operator, element, values);
            self.effects[self.equation].computed.push((value.clone(), operations, points.clone()));
            cases.push(ValueCase { points, value });
        }
        Ok(cases)
    }

    fn reduce(&mut self, reduction: &Reduction, domain: &Set) -> Result<DistinctValue> {
        let &Reduction { operator, element, dimension, ref range, body } = reduction;
        let (first, last) = (self.nest.affine(&range.first), self.nest.affine(&range.last));
        let (mut images, dimensions) = (self.nest.identity(), self.nest.dimensions());
        // `domain` has the reduction's iterator fixed to 0. Substituting 0 for it removes that
        // constraint, so that it can be given the reduction's range.
        let iterator = std::mem::replace(&mut images[dimension], Affine::constant(dimensions, 0));
        let earlier_terms = iterator.minus(&first);
        let terms = domain.substitute(dimensions, &images)?;
        let terms = terms.with(&earlier_terms)?.with(&last.minus(&iterator))?;

        let term = match &self.node(body, &terms)?[..] {
            [] => return Ok(DistinctValue::literal(dimensions, identity(operator, element))),
            [only] => only.value.clone(),
            several => self.as_one(body, several)?,
        };
        let later_terms = range.last.minus(&range.first);
        if later_terms.is_constant() && later_terms.constant < MAX_UNROLLED_TERMS {
            let each_term = (0..=later_terms.constant).map(|offset| {
                images[dimension] = first.plus(offset);
                term.substitute(&images)
            });
            return Ok(self.unrolled(reduction, each_term.collect(), domain));
        }
        let opcodes = instructions(operator, element);
        let (so_far, operations) = self.operators.fold(opcodes, &term, dimension, &first);
        // An integer fold begins with its first term. A float one needs the identity, as 0.0 + x
        // is not always x.
        let steps = match element {
            ElementType::F32 => terms,
            _ => terms.with(&earlier_terms.plus(-1))?,
        };
        images[dimension] = last;
        let result = so_far.substitute(&images);
        self.effects[self.equation].computed.push((so_far, operations, steps));
        Ok(result)
    }

    /// Counts a reduction as the expression that it stands for. `terms` must not be empty.
    fn unrolled(
        &mut self,
        reduction: &Reduction,
        mut terms: Vec<DistinctValue>,
        domain: &Set,
    ) -> DistinctValue {
        let &Reduction { operator, element, .. } = reduction;
        let has_products = terms[0].is_product;
        let mut so_far = match element {
            ElementType::F32 => {
                DistinctValue::literal(self.nest.dimensions(), identity(operator, element))
            }
            _ => terms.remove(0),
        };
        for term in terms {
            let (value, operations) = self.operators.apply(operator, element, vec![so_far, term]);
            self.effects[self.equation].computed.push((value.clone(), operations, domain.clone()));
            so_far = value;
        }
        // A sum of products can begin with whatever is added to it.
        DistinctValue { is_product: so_far.is_product || has_products, ..so_far }
    }
}

/// Where a condition holds and where it does not, if that follows from the iterators.
fn sides(condition: &[ValueCase]) -> Result<Option<[Set; 2]>> {
    let mut sides = [Set::default(), Set::default()];
    for ValueCase { points, value } in condition {
        let Some(position) = value.as_position() else { return Ok(None) };
        let holds = Predicate::Compare(position.clone(), Comparison::NotEqual);
        sides[0].unite(&holds.side(true, points)?);
        sides[1].unite(&holds.side(false, points)?);
    }
    Ok(Some(sides))
}

/// One case for each value that has points.
fn merged(cases: Vec<ValueCase>) -> Vec<ValueCase> {
    let mut merged = Vec::<ValueCase>::new();
    for case in cases.into_iter().filter(|case| !case.points.is_empty()) {
        match merged.iter_mut().find(|earlier| earlier.value == case.value) {
            Some(earlier) => earlier.points = Set::union([&earlier.points, &case.points]),
            None => merged.push(case),
        }
    }
    merged
}
