//! Copies expressions from one equation to another, and changes the iterators on the way.

use super::phases::within_limits;
use crate::base::error::{Error, Result};
use crate::data::ElementType;
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, LoopIterator, Node, NodeId, Operator, Span,
    VariableId, VariableRead,
};
use crate::poly::{Affine, Set, Vector};
use index_vec::IndexVec;

/// A copy that goes deeper or grows larger is given up. No such equation could be mapped.
const MAX_DEPTH: usize = 512;
const MAX_NODES: usize = 4096;

/// A callback that may replace a node while it is copied. It appends the replacement to the new
/// equation and returns its id, or returns `None` to have the node copied as usual.
pub type Replace<'a> = dyn FnMut(NodeId, &mut Equation) -> Result<Option<NodeId>> + 'a;

/// Copies expressions, sets and equations into new iterators.
pub struct Copier<'a> {
    source: &'a Loop,
    /// The source's iterators and parameters in terms of the new ones.
    pub images: Vec<Affine>,
    /// How many new iterators there are.
    iterators: usize,
}

impl<'a> Copier<'a> {
    /// A copier that keeps all iterators as they are, until its `images` are changed.
    pub fn new(source: &'a Loop) -> Self {
        Self::keeping(source, &Vec::from_iter(0..source.iterators.len()), 0)
    }

    /// A copier whose new iterators are those in `kept`, followed by `added` further ones. The
    /// source's other iterators become 0.
    pub fn keeping(source: &'a Loop, kept: &[usize], added: usize) -> Self {
        let (iterators, parameters) = (kept.len() + added, source.signature.parameters.len());
        let variable = |x: usize| Affine::variable(iterators + parameters, x);
        let zero = Affine::constant(iterators + parameters, 0);
        let mut images = vec![zero; source.iterators.len()];
        kept.iter().enumerate().for_each(|(new, &old)| images[old] = variable(new));
        images.extend((iterators..iterators + parameters).map(variable));
        Self { source, images, iterators }
    }

    /// A copier into a nest with this many `iterators`.
    pub fn with_images(source: &'a Loop, images: Vec<Affine>, iterators: usize) -> Self {
        Self { source, images, iterators }
    }

    pub fn dimensions(&self) -> usize {
        self.iterators + self.source.signature.parameters.len()
    }

    pub fn affine(&self, expression: &Affine) -> Result<Affine> {
        within_limits(expression.substitute(self.dimensions(), &self.images), self.source)
    }

    pub fn set(&self, set: &Set) -> Result<Set> {
        set.substitute(self.dimensions(), &self.images)
    }

    pub fn range(&self, LoopIterator { name, first, last }: &LoopIterator) -> Result<LoopIterator> {
        Ok(LoopIterator {
            name: name.clone(),
            first: self.affine(first)?,
            last: self.affine(last)?,
        })
    }

    fn element(&self, element: &Element) -> Result<Element> {
        let index = element.index.iter().map(|index| self.affine(index));
        Ok(Element { index: index.collect::<Result<_>>()?, ..*element })
    }

    /// A whole equation, with its target and its domain.
    pub fn equation(&self, from: &Equation, replace: &mut Replace) -> Result<Equation> {
        let target = match &from.target {
            EquationTarget::Output(element) => EquationTarget::Output(self.element(element)?),
            variable => variable.clone(),
        };
        let mut copy = Equation::new(target, &from.target_span, self.set(&from.domain)?);
        self.expression(from, from.root(), &mut copy, replace)?;
        Ok(copy)
    }

    /// Appends a copy of `node` and of all nodes below it to `into`. The distance of a variable's
    /// read is only cut, or padded with zeros, to the new number of iterators.
    pub fn expression(
        &self,
        from: &Equation,
        node: NodeId,
        into: &mut Equation,
        replace: &mut Replace,
    ) -> Result<NodeId> {
        self.at_depth(0, from, node, into, replace)
    }

    fn at_depth(
        &self,
        depth: usize,
        from: &Equation,
        node: NodeId,
        into: &mut Equation,
        replace: &mut Replace,
    ) -> Result<NodeId> {
        if depth > MAX_DEPTH || into.nodes.len() > MAX_NODES {
            let error = Error::does_not_fit("the equation is too large to rewrite");
            return Err(error.remedy("split it"));
        } else if let Some(other) = replace(node, into)? {
            return Ok(other);
        }
        let (mut copy, span) = (from.nodes[node].clone(), &from.spans[node]);
        match &mut copy {
            Node::Iterator(x) => return Ok(value_of(&self.images[*x], self.iterators, span, into)),
            Node::Input(element) => *element = self.element(element)?,
            Node::Variable(read) => read.distance.resize(self.iterators, 0),
            Node::Guard(guard) => *guard = guard.try_map(&|side| self.affine(side))?,
            Node::Apply(_, _, operands) => {
                for operand in operands {
                    *operand = self.at_depth(depth + 1, from, *operand, into, replace)?;
                }
            }
            Node::Reduce(reduction) => {
                reduction.range = self.range(&reduction.range)?;
                let image = self.images[reduction.dimension].variables().next();
                reduction.dimension = image.map_or(0, |(x, _)| x);
                reduction.body = self.at_depth(depth + 1, from, reduction.body, into, replace)?;
            }
            Node::Literal(_) | Node::Float(_) | Node::Parameter(_) => {}
        }
        Ok(into.push(copy, span))
    }
}

/// For a copy in which nothing is replaced.
pub fn unchanged(_: NodeId, _: &mut Equation) -> Result<Option<NodeId>> {
    Ok(None)
}

/// Appends nodes that compute an affine expression, whose variables are `iterators` iterators and
/// then the parameters. The constant and the parameters are added first, so that lowering folds
/// them into one immediate.
pub fn value_of(expression: &Affine, iterators: usize, span: &Span, into: &mut Equation) -> NodeId {
    let integer = |operator, a, b| Node::Apply(operator, ElementType::I32, vec![a, b]);
    let mut sum = None;
    if expression.constant != 0 || expression.is_constant() {
        sum = Some(into.push(Node::Literal(expression.constant as u32), span));
    }
    let terms: Vec<_> = expression.variables().collect();
    for (x, factor) in terms.into_iter().rev() {
        let name = x.checked_sub(iterators).map_or(Node::Iterator(x), Node::Parameter);
        let mut term = into.push(name, span);
        if factor != 1 {
            let factor = into.push(Node::Literal(factor as u32), span);
            term = into.push(integer(Operator::Multiply, term, factor), span);
        }
        sum = Some(match sum {
            Some(sum) => into.push(integer(Operator::Add, sum, term), span),
            None => term,
        });
    }
    into.root()
}

/// The part of `set` where `difference` is 0.
pub fn where_zero(set: &Set, difference: &Affine) -> Result<Set> {
    set.with(difference)?.with(&difference.times(-1))
}

/// How many operations an equation makes the PEs do. Those on constants alone are folded, and do
/// not count.
pub fn operation_count(equation: &Equation) -> usize {
    let is_constant = constant_nodes(equation);
    let operations = equation.nodes.iter().zip(is_constant);
    operations.filter(|(node, is_constant)| !node.operands().is_empty() && !is_constant).count()
}

/// For each node, whether it depends on nothing but literals and parameters.
pub fn constant_nodes(equation: &Equation) -> IndexVec<NodeId, bool> {
    let mut is_constant: IndexVec<NodeId, bool> = IndexVec::new();
    for node in &equation.nodes {
        is_constant.push(match node {
            Node::Literal(_) | Node::Float(_) | Node::Parameter(_) => true,
            Node::Apply(_, _, operands) => operands.iter().all(|&operand| is_constant[operand]),
            _ => false,
        });
    }
    is_constant
}

/// A read of `variable` in the same iteration.
pub fn here(checked: &Loop, variable: VariableId) -> Node {
    let distance = Vector::from_elem(0, checked.iterators.len());
    Node::Variable(VariableRead { variable, distance })
}

/// Moves each of these `nodes` out of the equation at `position`, into the equation of a new
/// variable. None of the nodes may lie below another.
pub fn outline(checked: &mut Loop, position: usize, nodes: &[NodeId]) -> Result<()> {
    let variables: Vec<_> = nodes.iter().map(|_| checked.add_variable("part")).collect();
    let (copier, whole) = (Copier::new(checked), &checked.equations[position]);
    let mut parts = Vec::new();
    for (&node, &variable) in nodes.iter().zip(&variables) {
        let (target, domain) = (EquationTarget::Variable(variable), whole.domain.clone());
        let mut part = Equation::new(target, &whole.spans[node], domain);
        copier.expression(whole, node, &mut part, &mut unchanged)?;
        parts.push(part);
    }
    let rest = copier.equation(whole, &mut |node, into| {
        let variable = nodes.iter().position(|&outlined| outlined == node).map(|at| variables[at]);
        Ok(variable.map(|variable| into.push(here(checked, variable), &whole.spans[node])))
    })?;
    checked.equations[position] = rest;
    checked.equations.extend(parts);
    Ok(())
}

/// Dead code elimination: keeps only the equations that an output depends on, and shrinks the
/// loop's space to their iterations.
pub fn prune(checked: &mut Loop) {
    checked.equations.retain(|equation| !equation.domain.is_empty());
    let mut is_read = vec![false; checked.variables.len()];
    let is_live = |equation: &Equation, is_read: &[bool]| match equation.target {
        EquationTarget::Variable(variable) => is_read[variable.index()],
        EquationTarget::Output(_) => true,
    };
    loop {
        let live = checked.equations.iter().filter(|equation| is_live(equation, &is_read));
        let reads = live.flat_map(Equation::variable_reads).map(|(read, _)| read.variable.index());
        let new: Vec<usize> = reads.filter(|&variable| !is_read[variable]).collect();
        if new.is_empty() {
            break;
        }
        new.into_iter().for_each(|variable| is_read[variable] = true);
    }
    checked.equations.retain(|equation| is_live(equation, &is_read));
    checked.space = Set::union(checked.equations.iter().map(|equation| &equation.domain));
}

/// The values of the iterators around `node` at which it is evaluated. The iterators of deeper
/// reductions are 0.
pub fn where_evaluated(nest: &Loop, equation: &Equation, node: NodeId) -> Result<Set> {
    let mut domain = equation.domain.clone();
    for reduction in &equation.scopes()[node] {
        // The domain fixes the reduction's iterator at 0. Substituting 0 for it removes that
        // constraint, and the reduction's range then takes its place.
        let mut freeing = Copier::new(nest);
        let zero = Affine::constant(nest.dimensions(), 0);
        let x = std::mem::replace(&mut freeing.images[reduction.dimension], zero);
        domain = freeing.set(&domain)?;
        domain = domain.with(&x.minus(&reduction.range.first))?;
        domain = domain.with(&reduction.range.last.minus(&x))?;
    }
    let guards = &equation.guards()[node];
    guards.iter().try_fold(domain, |domain, (guard, outcome)| guard.side(*outcome, &domain))
}
