//! Makes a [`Loop`] of one nest: gives its names their meaning, and turns indices, bounds and
//! conditions into affine form. Arrays still have their numbers and roles in the program.

use super::ast::{self, ParsedExpression, ParsedForm, Reference};
use super::scope::{Meaning, Range, Scope};
use super::{
    AS_REPEAT, Element, Equation, EquationTarget, HIDDEN_ITERATOR, Loop, LoopIterator,
    MAX_EQUATIONS, MAX_ITERATORS, Node, NodeId, Operator, Predicate, Reduction, Span, VariableId,
    VariableRead, over_iterators, types,
};
use crate::base::error::{Result, Text};
use crate::data::{Direction, ElementType, Role, Signature, subscripted};
use crate::poly::{Affine, Polyhedron, Set};
use index_vec::IndexVec;
use std::sync::Arc;

/// What a nest takes from the program around it.
pub struct Context<'a> {
    /// The program's signature, with the iterators of the `repeat`s as further parameters.
    pub signature: Signature,
    /// The ranges of those `repeat`s, each over the parameters before its own.
    pub repeats: &'a [LoopIterator],
    /// Per array, whether it is an input or an earlier nest can have written it.
    pub is_readable: &'a [bool],
}

/// What becomes of an affine condition of `?:`.
#[derive(Clone, Copy, PartialEq)]
pub enum Selects {
    /// The condition is a value like any other, and both sides are computed.
    Compute,
    /// The condition becomes a [`Node::Guard`], if a side reads an array or a variable.
    Guard,
}

struct Resolver<'a> {
    text: &'a Arc<Text>,
    scope: Scope<'a>,
    context: &'a Context<'a>,
    nest: &'a ast::ParsedNest,
    selects: Selects,
    /// The iterator that the next reduction takes.
    next_dimension: usize,
}

pub fn resolve(
    scope: &Scope,
    context: &Context,
    nest: &ast::ParsedNest,
    selects: Selects,
) -> Result<Loop> {
    scope.limit(nest.ranges.iter().map(|range| &range.span), MAX_ITERATORS, "ranges")?;
    scope.limit(nest.equations.iter().map(|e| &e.target.span), MAX_EQUATIONS, "equations")?;
    let (text, next_dimension) = (scope.text, nest.ranges.len());
    let scope = scope.clone();
    let mut resolver = Resolver { text, scope, context, nest, selects, next_dimension };
    let iterators = resolver.ranges()?;
    let space = space(context, &iterators)?;
    let variables = resolver.variables()?;
    let equations = nest.equations.iter().map(|equation| resolver.equation(equation, &space));
    let is_hidden = iterators[0].name == HIDDEN_ITERATOR;
    let mut checked = Loop {
        text: text.clone(),
        signature: context.signature.clone(),
        iterators,
        ranges: nest.ranges.len() + usize::from(is_hidden),
        repeats: context.repeats.len(),
        variables,
        equations: equations.collect::<Result<_>>()?,
        space,
    };
    types::infer(&mut checked)?;
    Ok(checked)
}

/// The iteration space: the iterators and the `repeat`s stay within their ranges, the program's
/// parameters are positive, and its assumptions hold.
fn space(Context { signature, repeats, .. }: &Context, iterators: &[LoopIterator]) -> Result<Set> {
    let dimensions = iterators.len() + signature.parameters.len();
    let first_repeat = dimensions - repeats.len();
    let variable = |x: usize| Affine::variable(dimensions, x);
    let mut constraints = Vec::new();
    for (x, range) in iterators.iter().enumerate() {
        constraints.extend([variable(x).minus(&range.first), range.last.minus(&variable(x))]);
    }
    constraints.extend((iterators.len()..first_repeat).map(|x| variable(x).plus(-1)));
    let parameters: Vec<_> = (iterators.len()..dimensions).map(variable).collect();
    for (x, range) in (first_repeat..).zip(*repeats) {
        let [first, last] =
            [&range.first, &range.last].map(|bound| bound.substitute(dimensions, &parameters));
        constraints.extend([variable(x).minus(&first), last.minus(&variable(x))]);
    }
    let mut space = Set::new([Polyhedron::from_constraints(dimensions, constraints)])?;
    for assumption in &signature.assumptions {
        let alternatives = assumption.alternatives.iter().map(|all| {
            let constraints = all.iter().map(|c| over_iterators(iterators.len(), c));
            Polyhedron::from_constraints(dimensions, constraints)
        });
        space = space.intersect(&Set::new(alternatives)?)?;
    }
    Ok(space)
}

impl<'a> Resolver<'a> {
    /// The iterators of `for`, then one for each depth of reductions. There is at least one.
    fn ranges(&mut self) -> Result<Vec<LoopIterator>> {
        let nest = self.nest;
        for range in &nest.ranges {
            self.scope.iterators.push(self.ascending(range)?.name.text.clone());
        }
        for equation in &nest.equations {
            self.name_dimensions(&equation.value, nest.ranges.len())?;
        }
        if self.scope.iterators.is_empty() {
            self.scope.iterators.push(HIDDEN_ITERATOR.into());
        }
        let outer = nest.ranges.iter().enumerate().map(|(x, range)| Ok(self.range(range, x)?.1));
        let mut iterators: Vec<_> = outer.collect::<Result<_>>()?;
        let zero = || Affine::constant(self.scope.dimensions(), 0);
        let inner = self.scope.iterators[nest.ranges.len()..].iter();
        iterators.extend(inner.map(|name| LoopIterator {
            name: name.clone(),
            first: zero(),
            last: zero(),
        }));
        Ok(iterators)
    }

    /// Adds an iterator for each depth of reductions in `expression`. It takes the name of the
    /// first reduction at that depth.
    fn name_dimensions(&mut self, expression: &'a ParsedExpression, mut next: usize) -> Result<()> {
        if let ParsedForm::Reduce(_, parts) = &expression.form {
            if next == MAX_ITERATORS {
                let message =
                    format!("with this range the loop has more than {MAX_ITERATORS} dimensions");
                return Err(self.text.error(&parts[0].span, message).remedy("split the loop"));
            } else if next == self.scope.iterators.len() {
                let name = &self.ascending(&parts[0])?.name.text;
                let suffix = if self.scope.iterators.contains(name) {
                    next.to_string()
                } else {
                    String::new()
                };
                self.scope.iterators.push(format!("{name}{suffix}"));
            }
            next += 1;
        }
        expression.form.children().iter().try_for_each(|child| self.name_dimensions(child, next))
    }

    fn ascending(&self, expression: &'a ParsedExpression) -> Result<Range<'a>> {
        let range = self.scope.range(expression)?;
        if range.counts_down {
            let error = self.text.error(&expression.span, "only a `repeat` can count down");
            return Err(error.remedy(
                "write `LOW <= name < HIGH`; a recurrence runs backwards if it reads `v[i+1]`",
            ));
        }
        Ok(range)
    }

    /// Declares a range's iterator as `dimension`.
    fn range(
        &mut self,
        range: &'a ParsedExpression,
        dimension: usize,
    ) -> Result<(&'a str, LoopIterator)> {
        let range = self.ascending(range)?;
        let iterator = self.scope.bounds(&range, &self.scope.iterators[dimension..])?;
        self.scope.declare(range.name, Meaning::Iterator(dimension))?;
        Ok((&range.name.text, iterator))
    }

    /// Declares each new name that an equation defines as an internal variable.
    fn variables(&mut self) -> Result<IndexVec<VariableId, String>> {
        let mut variables = IndexVec::new();
        for ast::ParsedEquation { target: Reference { name, .. }, .. } in &self.nest.equations {
            if self.scope.names.contains_key(name.text.as_str()) {
                continue;
            }
            if self.nest.ranges.is_empty() {
                let error = self.text.error(&name.span, format!("unknown name `{}`", name.text));
                let remedy = format!(
                    "outside `for`, an equation writes a declared array, such as `tmp {}: i32;`",
                    name.text
                );
                return Err(error.remedy(remedy).suggest(&name.text, self.scope.names.keys()));
            }
            self.scope.declare(name, Meaning::Variable(variables.next_idx()))?;
            variables.push(name.text.clone());
        }
        Ok(variables)
    }

    fn indices(&self, reference: &Reference, wanted: usize, remedy: &str) -> Result<Vec<Affine>> {
        let (name, given) = (&reference.name.text, reference.subscripts.len());
        if given != wanted {
            let indices = if wanted == 1 { "index" } else { "indices" };
            let message = format!("`{name}` takes {wanted} {indices}, not {given}");
            return Err(self.text.error(&reference.span, message).remedy(remedy));
        }
        reference.subscripts.iter().map(|subscript| self.scope.affine(subscript, "index")).collect()
    }

    fn element(&self, reference: &Reference, array: usize, used_as: Direction) -> Result<Element> {
        let declaration = &self.context.signature.arrays[array];
        let problem = match (used_as, declaration.role) {
            (Direction::Out, Role::In) => Some("is an input, and cannot be written"),
            (Direction::Out, _) => None,
            (Direction::In, _) if self.context.is_readable[array] => None,
            (Direction::In, Role::Tmp) => {
                Some("is a `tmp` array, and cannot be read until an earlier nest has written it")
            }
            (Direction::In, _) => {
                Some("is an output, and cannot be read until an earlier nest has written it")
            }
        };
        if let Some(problem) = problem {
            let message = format!("`{}` {problem}", reference.name.text);
            let error = self.text.error(&reference.span, message);
            return Err(error.remedy(match used_as {
                Direction::In if self.is_in_reduction() => AS_REPEAT,
                Direction::In => "keep the value in an internal variable",
                Direction::Out => "keep the value in an internal variable, or declare it `inout`",
            }));
        }
        let remedy = "give one index per declared extent";
        Ok(Element {
            array,
            index: self.indices(reference, declaration.extents.len(), remedy)?,
            part: 0,
        })
    }

    fn instance(&self, reference: &Reference, variable: VariableId) -> Result<VariableRead> {
        let remedy = format!(
            "an internal variable is defined as `{}` and read at constant offsets from that; \
             anything else must be a declared array",
            self.plain_instance(reference)
        );
        let indices = self.indices(reference, self.nest.ranges.len(), &remedy)?;
        let distance = indices.iter().enumerate().map(|(x, index)| {
            let distance = Affine::variable(self.scope.dimensions(), x).minus(index);
            distance.is_constant().then_some(distance.constant).ok_or_else(|| {
                let iterator = &self.scope.iterators[x];
                let message = format!(
                    "non-uniform dependence: this index is not `{iterator}` plus a constant"
                );
                let error = self.text.error(&reference.subscripts[x].span, message);
                match self.is_in_reduction() {
                    true => error.remedy(format!("{remedy}; {AS_REPEAT}")),
                    false => error.remedy(&remedy),
                }
            })
        });
        let inner = (indices.len()..self.scope.iterators.len()).map(|_| Ok(0));
        Ok(VariableRead { variable, distance: distance.chain(inner).collect::<Result<_>>()? })
    }

    fn is_in_reduction(&self) -> bool {
        self.next_dimension > self.nest.ranges.len()
    }

    fn plain_instance(&self, reference: &Reference) -> String {
        subscripted(&reference.name.text, &self.scope.iterators[..self.nest.ranges.len()])
    }

    fn target(&self, target: &Reference) -> Result<EquationTarget> {
        let name = &target.name.text;
        match self.scope.meaning(&target.name)? {
            Meaning::Array(array) => {
                self.element(target, array, Direction::Out).map(EquationTarget::Output)
            }
            Meaning::Variable(variable) => {
                if self.instance(target, variable)?.distance.iter().all(|&d| d == 0) {
                    return Ok(EquationTarget::Variable(variable));
                }
                let error =
                    self.text.error(&target.span, format!("`{name}` is defined at an offset"));
                Err(error.remedy(format!("define `{}`", self.plain_instance(target))))
            }
            Meaning::Parameter(_) | Meaning::Iterator(_) => Err(self
                .text
                .error(&target.span, format!("`{name}` is a parameter or an iterator"))
                .remedy("give the variable another name")),
        }
    }

    fn equation(&mut self, equation: &'a ast::ParsedEquation, space: &Set) -> Result<Equation> {
        let target = self.target(&equation.target)?;
        let mut nodes = IndexVec::new();
        self.flatten(&equation.value, &mut nodes)?;
        let (nodes, spans) = nodes.into_iter().unzip();
        let condition = equation.condition.as_ref().map(|c| self.scope.predicate(c)).transpose()?;
        let condition = condition.unwrap_or(Predicate::All(Vec::new()));
        let target_span = equation.target.span.clone();
        let domain = condition.select(space).and_then(|domain| domain.simplify());
        let domain = domain.map_err(|error| error.at(self.text, &target_span))?;
        Ok(Equation { target, target_span, nodes, spans, condition, domain })
    }

    /// Whether an expression reads an array or an internal variable.
    fn reads(&self, expression: &ParsedExpression) -> bool {
        let ParsedForm::Reference(Reference { name, .. }) = &expression.form else {
            return expression.form.children().iter().any(|child| self.reads(child));
        };
        let meaning = self.scope.names.get(name.text.as_str());
        matches!(meaning, Some(Meaning::Array(_) | Meaning::Variable(_)))
    }

    /// The affine condition of a `?:` with a read to guard, if guards are wanted.
    fn guard(&self, operator: Operator, operands: &[ParsedExpression]) -> Option<Predicate> {
        let is_wanted = self.selects == Selects::Guard
            && operator == Operator::Select
            && operands[1..].iter().any(|side| self.reads(side));
        is_wanted.then(|| self.scope.guard(&operands[0]))?
    }

    /// Appends the nodes of `expression` and returns the position of its result.
    fn flatten(
        &mut self,
        expression: &'a ParsedExpression,
        nodes: &mut IndexVec<NodeId, (Node, Span)>,
    ) -> Result<NodeId> {
        let node = match &expression.form {
            ParsedForm::Number(value) => Node::Literal(*value),
            ParsedForm::Float(bits) => Node::Float(*bits),
            ParsedForm::Reduce(operator, parts) => {
                let ([range, body], dimension) = (&**parts, self.next_dimension);
                let (name, range) = self.range(range, dimension)?;
                self.next_dimension += 1;
                let body = self.flatten(body, nodes)?;
                self.next_dimension -= 1;
                self.scope.names.remove(name);
                let (operator, element) = (*operator, ElementType::I32);
                Node::Reduce(Box::new(Reduction { operator, element, dimension, range, body }))
            }
            ParsedForm::Library(..) | ParsedForm::Quotient { .. } => {
                unreachable!("no equation has one")
            }
            ParsedForm::Parentheses(inner) => return self.flatten(inner, nodes),
            ParsedForm::Reference(reference) => match self.scope.meaning(&reference.name)? {
                Meaning::Parameter(x) => {
                    self.scope.no_subscripts(reference).map(|()| Node::Parameter(x))?
                }
                Meaning::Iterator(x) => {
                    self.scope.no_subscripts(reference).map(|()| Node::Iterator(x))?
                }
                Meaning::Array(x) => Node::Input(self.element(reference, x, Direction::In)?),
                Meaning::Variable(x) => Node::Variable(self.instance(reference, x)?),
            },
            ParsedForm::Apply(operator, operands) => {
                let mut positions = Vec::new();
                if let Some(guard) = self.guard(*operator, operands) {
                    positions.push(nodes.push((Node::Guard(guard), operands[0].span.clone())));
                }
                for operand in &operands[positions.len()..] {
                    positions.push(self.flatten(operand, nodes)?);
                }
                Node::Apply(*operator, ElementType::I32, positions)
            }
        };
        Ok(nodes.push((node, expression.span.clone())))
    }
}
