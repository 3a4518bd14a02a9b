//! The loop language: `.loop` text in, a checked [`Loop`] out.
//!
//! A checked loop is well formed for every parameter value: each instance is
//! defined once, each one that is used is defined, and each index is in range.
//! Its affine expressions range over the iterators, then the parameters.

mod ast;
mod cycles;
mod lexer;
mod parser;
mod predicate;
pub mod reference;
mod resolve;
#[cfg(test)]
mod tests;
mod types;
mod verify;

pub use predicate::Predicate;

use crate::data::{ElementType, Signature};
use crate::error::{Result, Text};
use crate::poly::{Affine, Set, Vector, effort};
use std::ops::Range;
use std::sync::Arc;

pub type Span = Range<usize>;

/// Limits on a source file, which bound the time and memory that checking takes.
pub const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_NESTING: usize = 256;
const MAX_EQUATIONS: usize = 512;
const MAX_PARAMETERS: usize = 16;
const MAX_ITERATORS: usize = 8;
const MAX_RANK: usize = 8;
const MAX_EFFORT: u64 = 5 * effort::SECOND;

pub fn check(text: &Arc<Text>) -> Result<Loop> {
    effort::limited(MAX_EFFORT, || {
        let checked = resolve::resolve(text, &parser::parse(text)?)?;
        verify::verify(&checked)?;
        cycles::refuse_cycles(&checked)?;
        Ok(checked)
    })
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub text: Arc<Text>,
    pub signature: Signature,
    pub iterators: Vec<LoopIterator>,
    /// The names of the internal variables.
    pub variables: Vec<String>,
    pub equations: Vec<Equation>,
    /// Every iteration, at every parameter value that the assumptions allow.
    pub space: Set,
}

#[derive(Clone, Debug)]
pub struct LoopIterator {
    pub name: String,
    pub first: Affine,
    pub last: Affine,
}

#[derive(Clone, Debug)]
pub struct Equation {
    pub target: Target,
    pub target_span: Span,
    /// The right-hand side. Operands come before their users, and the result is last.
    pub nodes: Vec<Node>,
    /// One per node.
    pub spans: Vec<Span>,
    pub condition: Predicate,
    /// The part of the loop's space where the condition holds.
    pub domain: Set,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Variable(usize),
    Output(Element),
}

/// An access to an input or output.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Element {
    pub array: usize,
    pub index: Vec<Affine>,
}

/// An internal variable, read from the iteration `distance` back.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instance {
    pub variable: usize,
    pub distance: Vector,
}

#[derive(Clone, Debug)]
pub enum Node {
    Literal(u32),
    Parameter(usize),
    Iterator(usize),
    Input(Element),
    Instance(Instance),
    /// An operator, the type that it works in, and its operands' positions.
    Apply(Operator, ElementType, Vec<usize>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Select,
    LogicalOr,
    LogicalAnd,
    Or,
    Xor,
    And,
    Compare(Comparison),
    ShiftLeft,
    ShiftRight,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Negate,
    Invert,
    Not,
    Min,
    Max,
    Abs,
    Cast(ElementType),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Loop {
    /// The number of variables in its affine expressions.
    pub fn dimensions(&self) -> usize {
        self.iterators.len() + self.signature.parameters.len()
    }

    /// The equations that define an internal variable, with their positions.
    pub fn definitions(&self, variable: usize) -> impl Iterator<Item = (usize, &Equation)> {
        let equations = self.equations.iter().enumerate();
        equations.filter(move |(_, equation)| equation.target == Target::Variable(variable))
    }

    /// An array's extent over the iterators and parameters.
    pub fn extent(&self, array: usize, axis: usize) -> Affine {
        over_iterators(self.iterators.len(), &self.signature.arrays[array].extents[axis])
    }

    /// Source text with its place, such as `c[i,j,k-1], gemm.loop:12`.
    pub fn cite(&self, span: &Span) -> String {
        let words: String = self.text.contents[span.clone()].split_whitespace().collect();
        let words: String = words.chars().take(40).collect();
        let file = self.text.name.rsplit(['/', '\\']).next().unwrap_or_default();
        format!("{words}, {file}:{}", self.text.position(span.start).0)
    }
}

impl Equation {
    /// The internal variables that it reads, and where the source does so.
    pub fn instances(&self) -> impl Iterator<Item = (&Instance, &Span)> {
        self.nodes.iter().zip(&self.spans).filter_map(|(node, span)| match node {
            Node::Instance(instance) => Some((instance, span)),
            _ => None,
        })
    }
}

/// An expression in the parameters, with `iterators` variables put before them.
fn over_iterators(iterators: usize, expression: &Affine) -> Affine {
    let zeros = std::iter::repeat_n(0, iterators);
    let coefficients = zeros.chain(expression.coefficients.iter().copied()).collect();
    Affine { coefficients, constant: expression.constant }
}
