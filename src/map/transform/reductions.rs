//! Turns reductions into uniform recurrences.
//!
//! ```text
//! Y[i] = sum[0 <= k < K](A[i,k] * X[k]);
//! ```
//! becomes
//! ```text
//! fold[i,k] = A[i,k+K-1] * X[k+K-1]                 if k == 1-K;
//! fold[i,k] = fold[i,k-1] + A[i,k+K-1] * X[k+K-1]   if 1-K < k <= 0;
//! Y[i]      = fold[i,k]                             if k == 0;
//! ```
//!
//! Reductions at the same depth of nesting share a dimension, along which each is moved so that
//! it ends at 0; see [`Placing`]. One whose body reads a variable runs later; see [`Phases`].
//!
//! Every fold keeps the order of its terms. An integer one is regrouped to begin with the input
//! that is applied to its result, which frees a unit at its end. With `B[i] + sum[...]` above,
//! only the first equation changes:
//!
//! ```text
//! fold[i,k] = B[i] + A[i,k+K-1] * X[k+K-1]          if k == 1-K;
//! ```
//!
//! A guarded `?:` becomes a variable with one equation per side, so that each side's reads and
//! reductions exist only where it is chosen:
//!
//! ```text
//! Y[i] = X[i] + (i > 0 ? X[i-1] : 0);      chosen[i] = X[i-1]   if i > 0;
//!                                          chosen[i] = 0        if i <= 0;
//!                                          Y[i]      = X[i] + chosen[i];
//! ```

use super::expression::{here, value_of};
use super::identity::identity;
use super::phases::Phases;
use super::place::Placing;
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::lang::{
    Equation, EquationTarget, Loop, Node, NodeId, Operator, Reduction, Span, VariableId,
    VariableRead,
};
use crate::poly::{Affine, Set};
use std::collections::BTreeMap;

/// The same loop without reductions and guards.
pub fn expand(source: &Loop) -> Result<Loop> {
    let has_guards = source.equations.iter().any(Equation::has_guards);
    if source.ranges == source.iterators.len() && !has_guards {
        return Ok(source.clone());
    }
    let phases = &Phases::new(source)?;
    let result = Loop { equations: Vec::new(), ranges: source.iterators.len(), ..source.clone() };
    let mut expander = Expander { source, phases, carriers: BTreeMap::new(), result };
    for equation in &source.equations {
        expander.equation(equation)?;
    }
    let mut result = expander.result;
    result.space = Set::union(result.equations.iter().map(|equation| &equation.domain));
    Ok(result)
}

struct Expander<'a> {
    source: &'a Loop,
    phases: &'a Phases,
    /// Maps each variable that later phases read to its carrier: the variable that copies its value
    /// along into those phases.
    carriers: BTreeMap<VariableId, VariableId>,
    result: Loop,
}

/// A node without operands, which several equations can have a copy of.
struct LeafNode {
    node: Node,
    span: Span,
}

impl LeafNode {
    fn add_to(&self, equation: &mut Equation) -> NodeId {
        equation.push(self.node.clone(), &self.span)
    }
}

/// A reduction of the source, as it is to be folded.
struct Fold<'a> {
    from: &'a Equation,
    reduction: &'a Reduction,
    span: &'a Span,
    /// The expression that it begins with, if it is regrouped.
    seed: Option<NodeId>,
}

impl<'a> Fold<'a> {
    /// The regrouped fold that `node` amounts to, if it has the shape of `bias + sum`.
    fn regrouped(from: &'a Equation, node: NodeId) -> Option<Self> {
        let (reduce, seed) = from.continued_reduction(node)?;
        let Node::Reduce(reduction) = &from.nodes[reduce] else { return None };
        let fold = Self { from, reduction, span: &from.spans[reduce], seed: Some(seed) };
        (needs(from, seed) == Readiness::Inputs).then_some(fold)
    }

    /// The equation `variable = before OP term`, or `variable = term` if nothing comes before.
    /// The term is the product of one or two `factors`.
    fn step(
        &self,
        variable: VariableId,
        before: Option<LeafNode>,
        factors: &[LeafNode],
        domain: Set,
    ) -> Equation {
        let &Reduction { operator, element, body, .. } = self.reduction;
        let mut equation = Equation::new(EquationTarget::Variable(variable), self.span, domain);
        let factors: Vec<_> = factors.iter().map(|factor| factor.add_to(&mut equation)).collect();
        if factors.len() > 1 {
            let product = Node::Apply(Operator::Multiply, element, factors);
            equation.push(product, &self.from.spans[body]);
        }
        let term = equation.root();
        if let Some(before) = before {
            let operands = vec![before.add_to(&mut equation), term];
            equation.push(Node::Apply(operator, element, operands), self.span);
        }
        equation
    }
}

/// What an expression has to wait for, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Readiness {
    Nothing,
    Inputs,
    /// Variables or reductions, which are not yet there when a fold begins.
    Results,
}

fn needs(equation: &Equation, node: NodeId) -> Readiness {
    match &equation.nodes[node] {
        Node::Variable(_) | Node::Reduce(_) => Readiness::Results,
        Node::Input(_) => Readiness::Inputs,
        Node::Apply(_, _, operands) => operands
            .iter()
            .map(|&operand| needs(equation, operand))
            .fold(Readiness::Nothing, Ord::max),
        _ => Readiness::Nothing,
    }
}

impl Expander<'_> {
    fn equation(&mut self, equation: &Equation) -> Result<()> {
        let phase = self.phases.of_equation(equation);
        let place = Placing::outermost(self.source, self.phases, &equation.domain, phase)?;
        let target = match &equation.target {
            EquationTarget::Output(element) => EquationTarget::Output(place.element(element)?),
            variable => variable.clone(),
        };
        self.define(target, &equation.target_span, equation, equation.root(), &place)
    }

    /// Adds the equations by which `target` is `node` at `place`.
    fn define(
        &mut self,
        target: EquationTarget,
        span: &Span,
        from: &Equation,
        node: NodeId,
        place: &Placing,
    ) -> Result<()> {
        // A guarded `?:` splits a variable into one equation per side. An output is not split,
        // since as one equation it needs only one bank.
        if let EquationTarget::Variable(_) = target
            && let Some((guard, sides)) = from.guarded_sides(node)
        {
            for (side, part) in sides.into_iter().zip(place.split(guard)?) {
                if !part.is_empty() {
                    self.define(target.clone(), span, from, side, &part)?;
                }
            }
            return Ok(());
        }
        let mut expanded = Equation::new(target, span, place.domain()?);
        self.expression(from, node, place, &mut expanded)?;
        self.result.equations.push(expanded);
        Ok(())
    }

    /// Appends to `into` what computes `node` at `place`. Reductions get equations of their own.
    fn expression(
        &mut self,
        from: &Equation,
        node: NodeId,
        place: &Placing,
        into: &mut Equation,
    ) -> Result<NodeId> {
        let span = &from.spans[node];
        if let Some((guard, [chosen, other])) = from.guarded_sides(node) {
            return match place.split(guard)?.map(|part| part.is_empty()) {
                [_, true] => self.expression(from, chosen, place, into),
                [true, false] => self.expression(from, other, place, into),
                [false, false] => {
                    let variable = self.result.add_variable("chosen");
                    self.define(EquationTarget::Variable(variable), span, from, node, place)?;
                    Ok(into.push(here(self.source, variable), span))
                }
            };
        }
        // A range that can be empty has no first term to take the seed.
        if let Some(fold) = Fold::regrouped(from, node)
            && place.where_empty(fold.reduction)?.is_empty()
        {
            let result = self.recurrence(&fold, place)?;
            return Ok(into.push(result, span));
        }
        let node = match &from.nodes[node] {
            Node::Iterator(x) => {
                return Ok(value_of(&place.images[*x], self.source.iterators.len(), span, into));
            }
            Node::Input(element) => Node::Input(place.element(element)?),
            Node::Variable(read) if self.phases.of_variable[read.variable] < place.phase => {
                let variable = self.carrier(read.variable, span)?;
                Node::Variable(VariableRead { variable, ..read.clone() })
            }
            Node::Apply(operator, element, operands) => {
                let operands =
                    operands.iter().map(|&operand| self.expression(from, operand, place, into));
                Node::Apply(*operator, *element, operands.collect::<Result<_>>()?)
            }
            Node::Reduce(reduction) => {
                self.recurrence(&Fold { from, reduction, span, seed: None }, place)?
            }
            leaf => leaf.clone(),
        };
        Ok(into.push(node, span))
    }

    /// Adds the equations of a fold, and returns the read of its result at `outer`.
    fn recurrence(&mut self, fold: &Fold, outer: &Placing) -> Result<Node> {
        let &Fold { from, reduction, span, seed } = fold;
        let (inner, earlier_terms) = outer.inside(reduction)?;
        let is_first = earlier_terms.times(-1);
        let is_later = earlier_terms.plus(-1);
        let factors = self.factors(fold, &inner)?;
        let variable = self.result.add_variable("fold");
        let running = inner.domain()?;
        let identity = Node::Literal(identity(reduction.operator, reduction.element));

        // The first term is combined with the seed, or else stands alone. A float reduction must
        // begin with the identity, since 0.0 + x is not x if x is -0.0 or a NaN.
        let start = match (seed, reduction.element) {
            (Some(seed), _) => Some(self.leaf(from, seed, &inner.with(&is_first)?)?),
            (None, ElementType::F32) => {
                Some(LeafNode { node: identity.clone(), span: span.clone() })
            }
            (None, _) => None,
        };
        let first = fold.step(variable, start, &factors, running.with(&is_first)?);

        // Each later term is combined with the result so far.
        let so_far =
            LeafNode { node: self.one_back(variable, reduction.dimension), span: span.clone() };
        let later = fold.step(variable, Some(so_far), &factors, running.with(&is_later)?);
        self.result.equations.extend([first, later]);

        // Where the range is empty, the result is the identity.
        self.result.add_copy(variable, identity, span, outer.where_empty(reduction)?);
        Ok(here(self.source, variable))
    }

    /// A fold's term as one leaf, or as two if it is an integer product. That product stays in the
    /// recurrence, where it can become a multiply-accumulate.
    fn factors(&mut self, fold: &Fold, inner: &Placing) -> Result<Vec<LeafNode>> {
        let Reduction { body, element, .. } = fold.reduction;
        let factors = match &fold.from.nodes[*body] {
            Node::Apply(Operator::Multiply, _, factors) if *element != ElementType::F32 => factors,
            _ => std::slice::from_ref(body),
        };
        factors.iter().map(|&factor| self.leaf(fold.from, factor, inner)).collect()
    }

    /// One node for an expression: itself if it is a leaf, or else a new variable.
    fn leaf(&mut self, from: &Equation, node: NodeId, place: &Placing) -> Result<LeafNode> {
        let span = from.spans[node].clone();
        // The target is set once it is known that the equation is needed.
        let mut equation = Equation::new(from.target.clone(), &span, place.domain()?);
        let root = self.expression(from, node, place, &mut equation)?;
        if equation.nodes.len() == 1 {
            return Ok(LeafNode { node: equation.nodes[root].clone(), span });
        }
        let variable = self.result.add_variable("term");
        equation.target = EquationTarget::Variable(variable);
        self.result.equations.push(equation);
        Ok(LeafNode { node: here(self.source, variable), span })
    }

    /// A variable that has the value of `variable` all through the later phases.
    ///
    /// ```text
    /// m_held[i,k] = m[i,k]          if k == 0;
    /// m_held[i,k] = m_held[i,k-1]   if 0 < k <= K;
    /// ```
    fn carrier(&mut self, variable: VariableId, span: &Span) -> Result<VariableId> {
        if let Some(&known) = self.carriers.get(&variable) {
            return Ok(known);
        }
        let Self { source, phases, .. } = *self;
        let phase = phases.of_variable[variable];
        let carrier = self.result.add_variable(&format!("{}_held", source.variables[variable]));

        // It takes the value where that is made.
        let domains = source.definitions(variable).map(|(_, equation)| &equation.domain);
        let mut place =
            Placing::outermost(source, phases, &Set::union(domains).simplify()?, phase)?;
        self.result.add_copy(carrier, here(self.source, variable), span, place.domain()?);

        // From there it spreads along one dimension after the other, up to the last phase's end.
        for x in source.ranges..source.iterators.len() {
            let since_made = phases.beyond(x, phase);
            let until_end = phases.beyond(x, phases.last).times(-1);
            place = place.along(x, &since_made, &until_end)?;
            let domain = place.domain()?.with(&since_made.plus(-1))?;
            self.result.add_copy(carrier, self.one_back(carrier, x), span, domain);
        }
        self.carriers.insert(variable, carrier);
        Ok(carrier)
    }

    /// A read of `variable` one step back along dimension `x`.
    fn one_back(&self, variable: VariableId, x: usize) -> Node {
        let distance = Affine::variable(self.source.iterators.len(), x).coefficients;
        Node::Variable(VariableRead { variable, distance })
    }
}
