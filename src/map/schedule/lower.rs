//! Instruction selection: equations in, machine operations out.
//!
//! ```text
//! y[i] = (y[i-1] + A[i] * B[i]) >> (N - 1)      t = mac A[i], B[i], y[i-1]
//!                                               y = sra t, (N - 1)
//! ```
//!
//! An expression of literals and parameters becomes one constant, which instantiation computes.

use super::builder::{Builder, literal};
use super::dataflow::{Dataflow, DataflowOperand, DataflowValue};
use super::instruction::instructions;
use super::sharing::{self, Output};
use crate::arch::Architecture;
use crate::arch::exponential::{ExponentialOperand, exponential};
use crate::arch::isa::Opcode;
use crate::artifact::symbolic::Constant;
use crate::base::error::{Error, Result};
use crate::data::ElementType;
use crate::front::lang::{
    Comparison, Element, Equation, EquationTarget, Loop, Node, NodeId, Operator, Span,
};
use crate::map::choose::dependence::{Dependence, GroupId, group_of};
use crate::map::choose::scan::Reindexing;
use crate::poly::{Affine, Set};
use std::collections::BTreeMap;

/// The scheduler's formula grows with the square of this.
const MAX_OPERATIONS: usize = 512;

/// How operations of one iteration get a carried value that they all read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fetch {
    /// Each operation reads it from a separate FIFO, which is the fastest.
    Each,
    /// One move reads it from a FIFO, and the operations read that copy. This saves FIFOs.
    Once,
}

/// Lowers the `equations` at these positions, in the iterators that `reindexing` gives them.
pub fn lower(
    checked: &Loop,
    equations: &[usize],
    architecture: &Architecture,
    reindexing: &Reindexing,
    fetch: Fetch,
) -> Result<Dataflow> {
    let mut builder = Builder::new(checked);
    let mut space = Set::default();
    let mut outputs = Vec::new();
    for &position in equations {
        let equation = &checked.equations[position];
        let group = group_of(checked, position);
        let images = reindexing.images(group, checked.dimensions());
        space.unite(&checked.space.substitute(checked.dimensions(), &images)?);
        let domain = equation.domain.substitute(checked.dimensions(), &images)?;
        let known = BTreeMap::new();
        let builder = &mut builder;
        let selector =
            Selector { builder, architecture, reindexing, equation, group, images, domain, known };
        outputs.extend(selector.equation()?);
        if builder.operations.len() > MAX_OPERATIONS {
            let message =
                format!("the loop has more than {MAX_OPERATIONS} operations per iteration");
            let error = Error::does_not_fit(message).at(&checked.text, &equation.target_span);
            return Err(error.remedy("split it, or move repeated terms to another iterator"));
        }
    }
    if fetch == Fetch::Once {
        sharing::copy_carried_values(&mut builder)?;
    }
    let loads = sharing::loads(&mut builder)?;
    // Moves and counters have no operator in the source.
    if let Some(added) =
        builder.operations.iter().find(|operation| !architecture.has(operation.opcode))
    {
        return Err(architecture.lack_of(added.opcode).at(&checked.text, &added.operands[0].1));
    }
    let stores = sharing::stores(&builder.operations, &outputs)?;
    Dataflow::new(space, builder.operations, loads, stores, checked.iterators.len(), architecture)
}

/// Lowers one equation.
struct Selector<'a, 'b> {
    builder: &'a mut Builder<'b>,
    architecture: &'a Architecture,
    reindexing: &'a Reindexing,
    equation: &'a Equation,
    group: GroupId,
    images: Vec<Affine>,
    domain: Set,
    /// Subexpressions that are already computed.
    known: BTreeMap<(Opcode, Vec<DataflowOperand>), DataflowOperand>,
}

impl Selector<'_, '_> {
    fn equation(mut self) -> Result<Option<Output>> {
        let root = self.node(self.equation.root())?;
        let is_computed = self.known.values().any(|result| *result == root.0);
        match (&self.equation.target, &root.0) {
            // Whatever defines a value can write it to a bank as well.
            (EquationTarget::Output(element), DataflowOperand::Value(value, _))
                if root.0 == self.builder.now(*value) =>
            {
                return Ok(Some(self.output(element, *value)));
            }
            _ if is_computed => {}
            // A mere copy needs an operation too.
            _ => drop(self.builder.emit(Opcode::Mov, vec![root], &self.domain)),
        }
        // The last operation gives the result.
        let last = self.builder.operations.last_idx();
        Ok(match &self.equation.target {
            EquationTarget::Output(element) => {
                Some(self.output(element, self.builder.operations[last].result))
            }
            EquationTarget::Variable(variable) => {
                self.builder.operations[last].result = DataflowValue::from(*variable);
                None
            }
        })
    }

    fn output(&self, element: &Element, value: DataflowValue) -> Output {
        let (domain, span) = (self.domain.clone(), self.equation.target_span.clone());
        Output { element: self.element(element), value, domain, span }
    }

    fn element(&self, Element { array, index, part }: &Element) -> Element {
        let index = index.iter().map(|x| x.substitute(self.images.len(), &self.images));
        Element { array: *array, index: index.collect(), part: *part }
    }

    fn node(&mut self, position: NodeId) -> Result<(DataflowOperand, Span)> {
        let span = &self.equation.spans[position];
        let operand = match &self.equation.nodes[position] {
            Node::Literal(word) | Node::Float(word) => literal(*word),
            Node::Reduce(_) | Node::Guard(_) => {
                return Err(Error::failed("a reduction or a guard has not been expanded"));
            }
            Node::Parameter(parameter) => {
                DataflowOperand::Constant(Constant::parameter(*parameter))
            }
            Node::Iterator(x) => {
                // The counter counts the reindexed iterator, but the equation means the source's.
                // So the shift and the reversal are undone here.
                let counter = (self.builder.counter(*x, span), span.clone());
                let shift = (literal(self.reindexing.shifts[self.group][*x] as u32), span.clone());
                match self.reindexing.signs[self.group][*x] {
                    1 if shift.0 == literal(0) => counter.0,
                    1 => self.apply(Opcode::Sub, vec![counter, shift], span)?,
                    _ => self.apply(Opcode::Sub, vec![shift, counter], span)?,
                }
            }
            Node::Input(element) => DataflowOperand::Input(self.element(element)),
            Node::Variable(instance) => {
                let (from, distance) = (GroupId::of(instance.variable), instance.distance.clone());
                let dependence = Dependence { from, to: self.group, distance };
                DataflowOperand::Value(
                    instance.variable.into(),
                    self.reindexing.distance(&dependence),
                )
            }
            Node::Apply(operator, element, operands) => {
                self.operator(*operator, *element, operands, span)?
            }
        };
        Ok((operand, span.clone()))
    }

    fn nodes(&mut self, positions: &[NodeId]) -> Result<Vec<(DataflowOperand, Span)>> {
        positions.iter().map(|&position| self.node(position)).collect()
    }

    fn is_constant(&self, position: NodeId) -> bool {
        match &self.equation.nodes[position] {
            Node::Literal(_) | Node::Float(_) | Node::Parameter(_) => true,
            Node::Apply(_, _, operands) => operands.iter().all(|&x| self.is_constant(x)),
            Node::Iterator(_)
            | Node::Input(_)
            | Node::Variable(_)
            | Node::Reduce(_)
            | Node::Guard(_) => false,
        }
    }

    /// The multiply-accumulate that a sum or difference amounts to, and its operands.
    fn fused(&self, operator: Operator, operands: &[NodeId]) -> Option<(Opcode, [NodeId; 3])> {
        let fuse = |opcode, product: NodeId, addend| match &self.equation.nodes[product] {
            Node::Apply(Operator::Multiply, _, factors) if !self.is_constant(product) => {
                self.architecture.has(opcode).then_some((opcode, [factors[0], factors[1], addend]))
            }
            _ => None,
        };
        match (operator, operands) {
            (Operator::Add, &[a, b]) => fuse(Opcode::Mac, b, a).or_else(|| fuse(Opcode::Mac, a, b)),
            (Operator::Subtract, &[a, b]) => fuse(Opcode::Msub, b, a),
            _ => None,
        }
    }

    fn operator(
        &mut self,
        operator: Operator,
        element: ElementType,
        at: &[NodeId],
        span: &Span,
    ) -> Result<DataflowOperand> {
        use Comparison::*;
        let is_float = element == ElementType::F32;
        if let Some((opcode, positions)) = self.fused(operator, at).filter(|_| !is_float) {
            let operands = self.nodes(&positions)?;
            return self.apply(opcode, operands, span);
        }
        let mut operands = self.nodes(at)?;
        match operator {
            Operator::Exp => return self.exponential(operands.swap_remove(0).0, span),
            Operator::Compare(Greater | GreaterOrEqual) => operands.swap(0, 1),
            Operator::Negate if !is_float => operands.insert(0, (literal(0), span.clone())),
            Operator::Invert => operands.push((literal(!0), span.clone())),
            Operator::Not => operands.push((literal(0), span.clone())),
            _ => {}
        }
        let [opcode] = instructions(operator, element)[..] else {
            return Ok(operands.swap_remove(0).0);
        };
        self.apply(opcode, operands, span)
    }

    fn exponential(&mut self, x: DataflowOperand, span: &Span) -> Result<DataflowOperand> {
        if let Some(folded) = as_constant(&x).and_then(|x| self.as_immediate(x.exponential())) {
            return Ok(folded);
        }
        exponential(x, |opcode, a, b| {
            let b = match b {
                ExponentialOperand::Value(operand) => operand,
                ExponentialOperand::Literal(word) => literal(word),
            };
            self.apply(opcode, vec![(a, span.clone()), (b, span.clone())], span)
        })
    }

    fn apply(
        &mut self,
        mut opcode: Opcode,
        mut operands: Vec<(DataflowOperand, Span)>,
        span: &Span,
    ) -> Result<DataflowOperand> {
        let constants: Vec<&Constant> =
            operands.iter().filter_map(|(o, _)| as_constant(o)).collect();
        if constants.len() == operands.len()
            && let Some(folded) = self.as_immediate(Constant::apply(opcode, &constants))
        {
            return Ok(folded);
        }
        // Strength reduction: without a multiplier, a shift can multiply by a power of two.
        if opcode == Opcode::Mul && !self.architecture.has(Opcode::Mul) {
            let factor = constants.first().and_then(|constant| constant.evaluate(&[]));
            if let Some(factor) = factor.filter(|factor| factor.is_power_of_two()) {
                operands.retain(|(operand, _)| as_constant(operand).is_none());
                operands.push((literal(factor.ilog2()), span.clone()));
                opcode = Opcode::Shl;
            }
        }
        if !self.architecture.has(opcode) {
            return Err(self.architecture.lack_of(opcode).at(&self.builder.checked.text, span));
        }
        // An instruction has one immediate. Zero needs none; other constants need a move.
        let mut immediate = None;
        for operand in &mut operands {
            if as_constant(&operand.0).is_none() || operand.0 == literal(0) {
                continue;
            }
            let immediate = immediate.get_or_insert(operand.0.clone());
            if *immediate != operand.0 {
                operand.0 = self.emit_once(Opcode::Mov, vec![operand.clone()]);
            }
        }
        Ok(self.emit_once(opcode, operands))
    }

    /// A job patches an immediate from round to round by an affine function. So a constant that is
    /// not affine in the rounds, such as `t / 2`, cannot be one, and the PEs must compute it.
    fn as_immediate(&self, constant: Constant) -> Option<DataflowOperand> {
        let Loop { signature, repeats, .. } = self.builder.checked;
        let any_values = vec![1; signature.parameters.len() - repeats];
        constant.affine_in(&any_values, *repeats).map(|_| DataflowOperand::Constant(constant))
    }

    fn emit_once(
        &mut self,
        opcode: Opcode,
        operands: Vec<(DataflowOperand, Span)>,
    ) -> DataflowOperand {
        let key = (opcode, operands.iter().map(|(operand, _)| operand.clone()).collect());
        let emit = || self.builder.emit(opcode, operands, &self.domain);
        self.known.entry(key).or_insert_with(emit).clone()
    }
}

fn as_constant(operand: &DataflowOperand) -> Option<&Constant> {
    match operand {
        DataflowOperand::Constant(constant) => Some(constant),
        _ => None,
    }
}
