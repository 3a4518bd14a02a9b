//! Conditions, constants and labels, each stored once for all mappings.

use crate::arch::exponential;
use crate::arch::isa::Opcode;
use crate::poly::{Affine, Polyhedron, Set};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ConditionId(pub(super) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ConstantId(pub(super) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LabelId(pub(super) usize);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tables {
    pub(super) constraints: Vec<Affine>,
    /// Per condition, its convex pieces as positions in `constraints`.
    pub(super) conditions: Vec<Vec<Vec<usize>>>,
    pub(super) constants: Vec<Constant>,
    pub(super) labels: Vec<String>,
}

/// The position of `entry`, which is added if it is new.
pub fn intern<T: PartialEq>(table: &mut Vec<T>, entry: T) -> usize {
    table.iter().position(|known| *known == entry).unwrap_or_else(|| {
        table.push(entry);
        table.len() - 1
    })
}

impl Tables {
    pub fn add_condition(&mut self, set: &Set) -> ConditionId {
        let piece = |piece: &Polyhedron| {
            piece.constraints().map(|c| intern(&mut self.constraints, c)).collect()
        };
        let pieces = set.pieces().iter().map(piece).collect();
        ConditionId(intern(&mut self.conditions, pieces))
    }

    pub fn add_constant(&mut self, constant: Constant) -> ConstantId {
        ConstantId(intern(&mut self.constants, constant))
    }

    pub fn add_label(&mut self, label: String) -> LabelId {
        LabelId(intern(&mut self.labels, label))
    }

    /// A condition's pieces, each as expressions that are non-negative in it.
    pub fn condition(
        &self,
        id: ConditionId,
    ) -> impl Iterator<Item = impl Iterator<Item = &Affine>> {
        self.conditions[id.0].iter().map(|piece| piece.iter().map(|&c| &self.constraints[c]))
    }

    pub fn constant(&self, id: ConstantId) -> &Constant {
        &self.constants[id.0]
    }

    pub fn label(&self, id: LabelId) -> &str {
        &self.labels[id.0]
    }
}

/// A word that depends on the parameters alone, as a postfix program.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Constant(Vec<ConstantStep>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum ConstantStep {
    Literal(u32),
    Parameter(usize),
    Apply(Opcode),
    /// One step, since its instructions read their argument many times.
    Exponential,
}

impl Constant {
    pub fn literal(word: u32) -> Self {
        Self(vec![ConstantStep::Literal(word)])
    }

    pub fn parameter(parameter: usize) -> Self {
        Self(vec![ConstantStep::Parameter(parameter)])
    }

    pub fn apply(opcode: Opcode, operands: &[&Self]) -> Self {
        let steps = operands.iter().flat_map(|operand| operand.0.iter().copied());
        let result = Self(steps.chain([ConstantStep::Apply(opcode)]).collect());
        result.evaluate(&[]).map_or(result, Self::literal)
    }

    pub fn exponential(&self) -> Self {
        let result = Self([&self.0[..], &[ConstantStep::Exponential]].concat());
        result.evaluate(&[]).map_or(result, Self::literal)
    }

    /// Its value; nothing if a parameter is missing or the program is malformed.
    pub fn evaluate(&self, parameters: &[i64]) -> Option<u32> {
        let mut stack = Vec::new();
        for step in &self.0 {
            let word = match *step {
                ConstantStep::Literal(word) => word,
                ConstantStep::Parameter(parameter) => *parameters.get(parameter)? as u32,
                ConstantStep::Apply(opcode) => {
                    let mut sources = [0; 3];
                    for source in sources[..opcode.arity()].iter_mut().rev() {
                        *source = stack.pop()?;
                    }
                    opcode.apply(sources)
                }
                ConstantStep::Exponential => exponential::evaluate(stack.pop()?),
            };
            stack.push(word);
        }
        stack.pop()
    }

    /// Writes the constant as an affine function of `count` unknown parameters, which follow the
    /// `known` ones. Returns its value where the unknowns are 0, and a factor for each unknown, in
    /// wrapping arithmetic. For example, `N * t + 1` with `N` known to be 5 gives `(1, [5])`.
    ///
    /// Returns `None` if it is not affine in the unknowns. Whether it is does not depend on the
    /// known values.
    pub fn affine_in(&self, known: &[i64], count: usize) -> Option<(u32, Vec<u32>)> {
        let mut stack: Vec<Linear> = Vec::new();
        for step in &self.0 {
            let value = match *step {
                ConstantStep::Literal(word) => Linear::fixed(word),
                ConstantStep::Parameter(x) if x < known.len() => Linear::fixed(known[x] as u32),
                ConstantStep::Parameter(x) => {
                    let mut factors = vec![0; count];
                    *factors.get_mut(x - known.len())? = 1;
                    Linear { constant: 0, factors }
                }
                ConstantStep::Apply(opcode) => {
                    let operands = stack.split_off(stack.len().checked_sub(opcode.arity())?);
                    Linear::apply(opcode, &operands)?
                }
                ConstantStep::Exponential => {
                    let argument = stack.pop().filter(Linear::is_fixed)?;
                    Linear::fixed(exponential::evaluate(argument.constant))
                }
            };
            stack.push(value);
        }
        let Linear { constant, mut factors } = stack.pop()?;
        factors.resize(count, 0);
        Some((constant, factors))
    }
}

/// A word that is affine in the unknown parameters. It has no factors if it uses none of them.
struct Linear {
    constant: u32,
    factors: Vec<u32>,
}

impl Linear {
    fn fixed(constant: u32) -> Self {
        Self { constant, factors: Vec::new() }
    }

    fn is_fixed(&self) -> bool {
        self.factors.is_empty()
    }

    /// `self + factor * other`.
    fn add_scaled(&self, other: &Self, factor: u32) -> Self {
        let combine = |word: u32, others: u32| word.wrapping_add(factor.wrapping_mul(others));
        let mut factors = self.factors.clone();
        factors.resize(factors.len().max(other.factors.len()), 0);
        for (sum, &others) in factors.iter_mut().zip(&other.factors) {
            *sum = combine(*sum, others);
        }
        Self { constant: combine(self.constant, other.constant), factors }
    }

    fn apply(opcode: Opcode, operands: &[Self]) -> Option<Self> {
        if operands.iter().all(Self::is_fixed) {
            let sources = [0, 1, 2].map(|x| operands.get(x).map_or(0, |word| word.constant));
            return Some(Self::fixed(opcode.apply(sources)));
        }
        let zero = Self::fixed(0);
        match (opcode, operands) {
            (Opcode::Add, [a, b]) => Some(a.add_scaled(b, 1)),
            (Opcode::Sub, [a, b]) => Some(a.add_scaled(b, u32::MAX)),
            (Opcode::Mul, [a, b]) if b.is_fixed() => Some(zero.add_scaled(a, b.constant)),
            (Opcode::Mul, [a, b]) if a.is_fixed() => Some(zero.add_scaled(b, a.constant)),
            _ => None,
        }
    }
}
