//! Finds the operations and accesses of a program's source, and the iterations that have them.
//!
//! Copies, [`positions`] and a `?:` on them are free, and each side of such a `?:` counts only
//! where it is chosen. An integer sum takes in a product for nothing, and integer reductions that
//! continue each other are one.

use super::inputs::{Access, Accesses};
use super::positions::{self, Value};
use crate::arch::Architecture;
use crate::arch::isa::Opcode;
use crate::data::ElementType;
use crate::error::Result;
use crate::lang::{Element, Equation, Loop, Node, NodeId, Operator, Program, Reduction, Target};
use crate::map::instructions;
use crate::poly::{Affine, Set};
use index_vec::IndexVec;
use std::collections::BTreeMap;

/// A multiply-accumulate counts as its multiplication.
pub type Counts = BTreeMap<Opcode, u128>;

#[derive(Default)]
pub struct Work {
    pub counts: Counts,
    pub accesses: Accesses,
}

pub fn work(program: &Program, parameters: &[i64], architecture: &Architecture) -> Result<Work> {
    let multiplies = architecture.pe.units.iter().any(|unit| Opcode::Mac.runs_on(unit.kind));
    let mut work = Work::default();
    for (number, nest) in program.nests.iter().enumerate() {
        let images = &with_values(&nest.checked, parameters);
        let dimensions = nest.checked.iterators.len() + nest.checked.repeats;
        let access = |(element, points): (&Element, Set)| Access {
            nest: number,
            array: nest.arrays[element.array],
            index: element.index.iter().map(|own| own.substitute(dimensions, images)).collect(),
            points,
        };
        for equation in &nest.checked.equations {
            let (values, counts) = (positions::values(&nest.checked, equation), &mut work.counts);
            let mut counter =
                Counter { equation, values, images, multiplies, counts, reads: Vec::new() };
            let domain = equation.domain.substitute(dimensions, images)?;
            counter.add_all(equation.root(), &domain)?;
            work.accesses.reads.extend(counter.reads.into_iter().map(access));
            if let Target::Output(element) = &equation.target {
                work.accesses.writes.push(access((element, domain)));
            }
        }
    }
    Ok(work)
}

/// What puts the parameters' values into a nest's expressions. Its iterators stay, and those of
/// the `repeat`s around it follow them.
fn with_values(checked: &Loop, parameters: &[i64]) -> Vec<Affine> {
    let iterators = checked.iterators.len();
    let dimensions = iterators + checked.repeats;
    let mut images: Vec<_> = (0..dimensions).map(|x| Affine::variable(dimensions, x)).collect();
    let values = parameters.iter().map(|&value| Affine::constant(dimensions, value));
    images.splice(iterators..iterators, values);
    images
}

struct Counter<'a> {
    equation: &'a Equation,
    values: IndexVec<NodeId, Value>,
    images: &'a [Affine],
    /// Whether the architecture has a multiply-accumulate.
    multiplies: bool,
    counts: &'a mut Counts,
    /// Each with where it is read.
    reads: Vec<(&'a Element, Set)>,
}

impl Counter<'_> {
    fn dimensions(&self) -> usize {
        self.images[0].coefficients.len()
    }

    fn at_values(&self, expression: &Affine) -> Affine {
        expression.substitute(self.dimensions(), self.images)
    }

    /// Adds the operations of a node and of all below it, which is evaluated in `domain`.
    fn add_all(&mut self, top: NodeId, domain: &Set) -> Result<()> {
        let (mut pending, mut opcodes) = (vec![top], Vec::new());
        while let Some(node) = pending.pop() {
            match &self.equation.nodes[node] {
                _ if !matches!(self.values[node], Value::Computed) => {}
                Node::Input(element) => self.reads.push((element, domain.clone())),
                Node::Reduce(reduction) => self.add_reduction(reduction, domain)?,
                Node::Apply(Operator::Select, _, operands)
                    if let Some(condition) = self.values[operands[0]].as_condition() =>
                {
                    let condition = condition.try_map(&|side| Ok(self.at_values(side)))?;
                    self.add_all(operands[1], &condition.side(true, domain)?)?;
                    self.add_all(operands[2], &condition.side(false, domain)?)?;
                }
                Node::Apply(operator, element, operands) => {
                    let is_free = self.equation.continued_reduction(node).is_some()
                        || self.accumulates(*operator, operands);
                    if !is_free {
                        opcodes.extend(instructions(*operator, *element));
                    }
                    pending.extend(operands);
                }
                _ => {}
            }
        }
        self.add(&opcodes, domain)
    }

    fn add_reduction(&mut self, reduction: &Reduction, domain: &Set) -> Result<()> {
        let &Reduction { operator, element, dimension, ref range, body } = reduction;
        // Outside the reduction its iterator is 0. Putting that in frees it.
        let variable = |x| Affine::variable(self.dimensions(), x);
        let mut images: Vec<_> = (0..self.dimensions()).map(variable).collect();
        images[dimension] = Affine::constant(self.dimensions(), 0);
        let terms = domain
            .substitute(self.dimensions(), &images)?
            .with(&variable(dimension).minus(&self.at_values(&range.first)))?
            .with(&self.at_values(&range.last).minus(&variable(dimension)))?;

        let continues = element != ElementType::F32
            && matches!(&self.equation.nodes[body], Node::Reduce(inner) if inner.operator == operator);
        if !continues && !self.accumulates(operator, &[body]) {
            self.add(&instructions(operator, element), &terms)?;
        }
        self.add_all(body, &terms)
    }

    /// Whether one instruction does this and the multiplication of one of its operands.
    fn accumulates(&self, operator: Operator, operands: &[NodeId]) -> bool {
        let is_product = |&node: &NodeId| {
            matches!(self.equation.nodes[node], Node::Apply(Operator::Multiply, element, _) if element != ElementType::F32)
                && matches!(self.values[node], Value::Computed)
        };
        match operator {
            Operator::Add => self.multiplies && operands.iter().any(is_product),
            Operator::Subtract => self.multiplies && is_product(&operands[1]),
            _ => false,
        }
    }

    /// Each of `opcodes` runs once at every point of `domain`.
    fn add(&mut self, opcodes: &[Opcode], domain: &Set) -> Result<()> {
        if opcodes.is_empty() {
            return Ok(());
        }
        for piece in domain.simplify()?.pieces() {
            let points = piece.count()?;
            for &opcode in opcodes {
                // Without a multiplier, a loop is only mapped if shifts can stand in.
                let is_shift = opcode == Opcode::Mul && !self.multiplies;
                let count =
                    self.counts.entry(if is_shift { Opcode::Shl } else { opcode }).or_default();
                *count = count.saturating_add(points);
            }
        }
        Ok(())
    }
}
