//! Conditions, constants and labels, each stored once for all mappings.

use crate::arch::isa::Opcode;
use crate::poly::{Affine, Polyhedron, Set};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ConditionId(pub(super) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
pub struct Constant(Vec<Step>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Step {
    Literal(u32),
    Parameter(usize),
    Apply(Opcode),
}

impl Constant {
    pub fn literal(word: u32) -> Self {
        Self(vec![Step::Literal(word)])
    }

    pub fn parameter(parameter: usize) -> Self {
        Self(vec![Step::Parameter(parameter)])
    }

    pub fn apply(opcode: Opcode, operands: &[&Self]) -> Self {
        let steps = operands.iter().flat_map(|operand| operand.0.iter().copied());
        let result = Self(steps.chain([Step::Apply(opcode)]).collect());
        result.evaluate(&[]).map_or(result, Self::literal)
    }

    /// Its value; nothing if a parameter is missing or the program is malformed.
    pub fn evaluate(&self, parameters: &[i64]) -> Option<u32> {
        let mut stack = Vec::new();
        for step in &self.0 {
            let word = match *step {
                Step::Literal(word) => word,
                Step::Parameter(parameter) => *parameters.get(parameter)? as u32,
                Step::Apply(opcode) => {
                    let mut sources = [0; 3];
                    for source in sources[..opcode.arity()].iter_mut().rev() {
                        *source = stack.pop()?;
                    }
                    opcode.apply(sources)
                }
            };
            stack.push(word);
        }
        stack.pop()
    }
}
