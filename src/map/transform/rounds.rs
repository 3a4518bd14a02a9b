//! Replaces the iterator of each `repeat` by the number of its round, which counts up from 1.
//!
//! The other transformations rely on positive parameters, and a job counts its loops upwards.
//!
//! ```text
//! repeat N > t >= 0 {                    repeat 1 <= r <= N {
//!   for 0 <= i < t {                       for 0 <= i < N - r {
//!     Y[t,i] = X[i] * t;          =>         Y[N-r,i] = X[i] * (N - r);
//!   }                                      }
//! }                                      }
//! ```

use super::stage::TransformedProgram;
use crate::arch::Architecture;
use crate::base::error::{Error, Result};
use crate::data::ElementType::I32;
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, LoopIterator, Node, NodeId, Operator, Repeat, Span,
    Statement,
};
use crate::poly::{Affine, MAX_COEFFICIENT, MAX_VALUE, Polyhedron, Set};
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
        Ok(result)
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

/// Adds nodes for an expression in the parameters.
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
