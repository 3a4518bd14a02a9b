//! Replaces the iterator of each `repeat` by the number of its round, which counts up from 1.
//!
//! The other transformations rely on positive parameters, and a job patches an immediate from round
//! to round by an affine function. So a constant that would not be affine in the rounds is computed
//! by the PEs, from a variable:
//!
//! ```text
//! repeat N > t >= 0 {                    in round r = 1 .. N:
//!   for 0 <= i < t {                       for 0 <= i < N - r {
//!     Y[t,i] = X[i] * t + t / 2;             round0[i] = N - r;
//!   }                                        Y[N-r,i] = X[i] * (N - r) + round0[i] / 2;
//! }                                        }
//! ```

use super::reductions;
use super::stage::TransformedProgram;
use crate::arch::Architecture;
use crate::base::error::{Error, Result};
use crate::data::ElementType::{F32, I32};
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, LoopIterator, Node, NodeId, Operator, Repeat, Span,
    Statement, VariableRead,
};
use crate::poly::{Affine, MAX_COEFFICIENT, MAX_VALUE, Polyhedron, Set, Vector};
use index_vec::IndexVec;

pub fn apply(transformed: &mut TransformedProgram, _: &Architecture) -> Result<()> {
    let outside = Rounds::outside(transformed.program.signature.parameters.len());
    let body = std::mem::take(&mut transformed.program.body);
    transformed.program.body = renumber(body, &outside, transformed)?;
    Ok(())
}

/// Returns the block with numbered rounds, and changes its nests in `transformed` to match.
fn renumber(
    mut block: Vec<Statement>,
    outer: &Rounds,
    transformed: &mut TransformedProgram,
) -> Result<Vec<Statement>> {
    let text = transformed.program.text.clone();
    for statement in &mut block {
        match statement {
            Statement::Nest(number) => {
                let nest = &mut transformed.program.nests[*number];
                for nest in std::iter::once(nest).chain(&mut transformed.unfused[*number]) {
                    nest.checked =
                        outer.apply(&nest.checked).map_err(|error| match error.place() {
                            None => error.at(&text, &nest.span),
                            Some(_) => error,
                        })?;
                }
            }
            Statement::Repeat(repeat) => {
                let (rounds, inner) =
                    outer.enter(repeat).map_err(|error| error.within(&text.name))?;
                let body = renumber(std::mem::take(&mut repeat.body), &inner, transformed)?;
                *repeat = Repeat::of_rounds(format!("{}_round", repeat.range.name), rounds, body);
                transformed.is_changed = true;
            }
        }
    }
    Ok(block)
}

/// The `repeat`s around a statement.
struct Rounds {
    /// The source's parameters and `repeat` iterators, over the parameters and the rounds.
    images: Vec<Affine>,
}

impl Rounds {
    /// Outside all `repeat`s of a program with so many parameters.
    fn outside(parameters: usize) -> Self {
        Self { images: (0..parameters).map(|x| Affine::variable(parameters, x)).collect() }
    }

    /// How many rounds a `repeat` at this place has, and the place inside it.
    fn enter(&self, repeat: &Repeat) -> Result<(Affine, Self)> {
        let outer = self.images.len();
        let first = substitute(&repeat.range.first, &self.images)?;
        let last = substitute(&repeat.range.last, &self.images)?;
        let count = within_limits(last.minus(&first).plus(1))?;
        let (start, step) = if repeat.counts_down { (last, -1) } else { (first, 1) };
        let mut images = self.images.clone();
        images.push(start.plus(-step));
        images.iter_mut().for_each(|image| image.coefficients.push(0));
        images[outer].coefficients[outer] = step;
        Ok((count, Self { images }))
    }

    /// A nest at this place, with the rounds as its last parameters.
    fn apply(&self, source: &Loop) -> Result<Loop> {
        if source.repeats == 0 {
            return Ok(source.clone());
        }
        let (iterators, dimensions) = (source.iterators.len(), source.dimensions());
        let mut images: Vec<_> = (0..dimensions).map(|x| Affine::variable(dimensions, x)).collect();
        let parameters = images.split_off(iterators);
        images.extend(self.images.iter().map(|image| image.substitute(dimensions, &parameters)));
        let first_round = self.images.len() - source.repeats;
        let renumbering = Renumbering { rounds: self, first_round, images };

        let mut result = source.clone();
        for x in first_round..self.images.len() {
            let mut name = format!("{}_round", source.signature.parameters[x]);
            while result.signature.parameters.contains(&name) {
                name.push('_');
            }
            result.signature.parameters[x] = name;
        }
        result.space = renumbering.set(&source.space)?;
        for range in &mut result.iterators {
            renumbering.range(range)?;
        }
        for equation in &mut result.equations {
            *equation = renumbering.equation(equation)?;
        }
        let is_round = |node: &Node| matches!(node, Node::Parameter(x) if *x >= first_round);
        if !result.equations.iter().flat_map(|equation| &equation.nodes).any(is_round) {
            return Ok(result);
        }
        // A variable that a reduction's body reads would cost another pass over its range.
        // Once the reductions are recurrences, it can be defined where it is read.
        Ok(keep_constants_affine(&reductions::expand(&result)?, first_round))
    }
}

/// Refuses an expression whose factors or constant are too large. Substituting one bound into
/// another multiplies their factors, so each result is checked before it is used again.
fn within_limits(expression: Affine) -> Result<Affine> {
    if expression.variables().all(|(_, a)| a.abs() <= 2 * MAX_COEFFICIENT)
        && expression.constant.abs() <= 4 * MAX_VALUE
    {
        return Ok(expression);
    }
    let message = "the factors and constants in the bounds of `repeat` multiply to too much";
    Err(Error::does_not_fit(message).remedy("use smaller factors and constants"))
}

fn substitute(expression: &Affine, images: &[Affine]) -> Result<Affine> {
    within_limits(expression.substitute(images.len(), images))
}

/// Puts the rounds into the parts of one nest.
struct Renumbering<'a> {
    rounds: &'a Rounds,
    /// The first parameter that is a round.
    first_round: usize,
    /// The images of `rounds`, preceded by the nest's iterators, which stay as they are.
    images: Vec<Affine>,
}

impl Renumbering<'_> {
    fn affine(&self, expression: &Affine) -> Result<Affine> {
        substitute(expression, &self.images)
    }

    fn set(&self, set: &Set) -> Result<Set> {
        let mut result = Set::default();
        for piece in set.pieces() {
            let constraints: Vec<_> =
                piece.constraints().map(|c| self.affine(&c)).collect::<Result<_>>()?;
            result.insert(Polyhedron::from_constraints(self.images.len(), constraints))?;
        }
        Ok(result)
    }

    fn range(&self, range: &mut LoopIterator) -> Result<()> {
        range.first = self.affine(&range.first)?;
        range.last = self.affine(&range.last)?;
        Ok(())
    }

    fn element(&self, element: &mut Element) -> Result<()> {
        element.index = element.index.iter().map(|x| self.affine(x)).collect::<Result<_>>()?;
        Ok(())
    }

    fn equation(&self, source: &Equation) -> Result<Equation> {
        let domain = self.set(&source.domain)?;
        let mut result = Equation::new(source.target.clone(), &source.target_span, domain);
        result.condition = source.condition.try_map(&|x| self.affine(x))?;
        if let EquationTarget::Output(element) = &mut result.target {
            self.element(element)?;
        }
        let mut positions: IndexVec<NodeId, NodeId> = IndexVec::new();
        for (node, span) in source.nodes.iter().zip(&source.spans) {
            let mut node = node.clone();
            match &mut node {
                Node::Parameter(x) if *x >= self.first_round => {
                    positions.push(push_value(&self.rounds.images[*x], span, &mut result));
                    continue;
                }
                Node::Input(element) => self.element(element)?,
                Node::Guard(guard) => *guard = guard.try_map(&|x| self.affine(x))?,
                Node::Apply(_, _, operands) => operands.iter_mut().for_each(|x| *x = positions[*x]),
                Node::Reduce(reduction) => {
                    self.range(&mut reduction.range)?;
                    reduction.body = positions[reduction.body];
                }
                _ => {}
            }
            positions.push(result.push(node, span));
        }
        Ok(result)
    }
}

/// Adds nodes for an expression in the parameters. They are never a single leaf, so no later
/// transformation takes them for a copy and moves them into another expression.
pub fn push_value(expression: &Affine, span: &Span, into: &mut Equation) -> NodeId {
    let mut sum = into.push(Node::Literal(expression.constant as u32), span);
    for (x, factor) in expression.variables() {
        let factors = [Node::Parameter(x), Node::Literal(factor as u32)];
        let factors = factors.map(|node| into.push(node, span)).to_vec();
        let term = into.push(Node::Apply(Operator::Multiply, I32, factors), span);
        sum = into.push(Node::Apply(Operator::Add, I32, vec![sum, term]), span);
    }
    sum
}

/// What a node's value depends on.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// It depends on nothing but literals and the program's parameters.
    Fixed,
    /// It also depends on the rounds, and is affine in them.
    AffineInRounds,
    /// It would be a constant that is not affine in the rounds.
    NonAffine,
    /// The PEs compute it.
    Computed,
}

fn kinds(equation: &Equation, first_round: usize) -> IndexVec<NodeId, Kind> {
    let mut kinds: IndexVec<NodeId, Kind> = IndexVec::new();
    for node in &equation.nodes {
        let count = |kind| node.operands().iter().filter(|&&x| kinds[x] == kind).count();
        let kind = match node {
            Node::Parameter(x) if *x >= first_round => Kind::AffineInRounds,
            Node::Parameter(_) | Node::Literal(_) | Node::Float(_) => Kind::Fixed,
            Node::Apply(operator, element, _)
                if count(Kind::Computed) + count(Kind::NonAffine) == 0 =>
            {
                match (operator, count(Kind::AffineInRounds)) {
                    (_, 0) => Kind::Fixed,
                    _ if *element == F32 => Kind::NonAffine,
                    (Operator::Add | Operator::Subtract | Operator::Negate, _) => {
                        Kind::AffineInRounds
                    }
                    (Operator::Multiply, 1) => Kind::AffineInRounds,
                    _ => Kind::NonAffine,
                }
            }
            _ => Kind::Computed,
        };
        kinds.push(kind);
    }
    kinds
}

/// For each constant that would not be affine in the rounds, moves an operand that depends on the
/// rounds into a variable, so that the PEs compute the constant. `source` has no reductions.
fn keep_constants_affine(source: &Loop, first_round: usize) -> Loop {
    let mut result = Loop { equations: Vec::new(), ..source.clone() };
    for equation in &source.equations {
        let kinds = kinds(equation, first_round);
        let non_affine =
            equation.nodes.iter_enumerated().filter(|(x, _)| kinds[*x] == Kind::NonAffine);
        let is_affine_in_rounds = |x: &&NodeId| kinds[**x] == Kind::AffineInRounds;
        let moved =
            non_affine.filter_map(|(_, node)| node.operands().iter().find(is_affine_in_rounds));
        let mut changed = equation.clone();
        for &node in moved {
            let variable = result.add_variable("round");
            let definition = part(equation, node, EquationTarget::Variable(variable));
            result.equations.push(definition);
            let distance = Vector::from_elem(0, source.iterators.len());
            changed.nodes[node] = Node::Variable(VariableRead { variable, distance });
        }
        result.equations.push(part(&changed, changed.root(), changed.target.clone()));
    }
    result
}

/// The equation that defines `target` as one node of `whole`, in the same iterations.
fn part(whole: &Equation, node: NodeId, target: EquationTarget) -> Equation {
    fn copy(from: &Equation, node: NodeId, into: &mut Equation) -> NodeId {
        let mut copied = from.nodes[node].clone();
        if let Node::Apply(_, _, operands) = &mut copied {
            operands.iter_mut().for_each(|x| *x = copy(from, *x, into));
        }
        into.push(copied, &from.spans[node])
    }
    let mut equation = Equation::new(target, &whole.target_span, whole.domain.clone());
    copy(whole, node, &mut equation);
    equation
}
