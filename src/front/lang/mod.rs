//! The loop language: `.loop` text in, a checked [`Program`] out, with a [`Loop`] for each nest.
//!
//! A checked loop is well formed for every parameter value: each instance is
//! defined once, each one that is used is defined, and each index is in range.
//! Its affine expressions range over the iterators, then the parameters.

mod ast;
pub mod conditions;
mod cycles;
mod display;
mod division;
pub(crate) mod exponential;
mod habits;
mod host;
mod lexer;
pub mod numbers;
mod parser;
mod predicate;
pub mod print;
mod program;
mod ranges;
pub mod reference;
mod resolve;
mod scope;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_division;
#[cfg(test)]
mod tests_of_programs;
mod types;
mod value_types;
mod verify;

pub use host::host_function;
pub use parser::{KEYWORDS, LEVELS};
pub use predicate::Predicate;
pub use program::{
    Nest, Program, Repeat, Statement, check_generated_program, check_program, prove,
};

use crate::base::effort;
use crate::base::error::Text;
use crate::data::{ElementType, Signature};
use crate::poly::{Affine, Set, Vector};
use index_vec::{IndexVec, define_index_type, index_vec};
use std::ops::Range;
use std::sync::Arc;

pub type Span = Range<usize>;

define_index_type! {
    /// An internal variable of a loop.
    pub struct VariableId = usize;
}

define_index_type! {
    /// A node of an equation's right-hand side.
    pub struct NodeId = usize;
}

/// Limits on a source file, which bound the time and memory that checking takes.
pub const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_NESTING: usize = 256;
const MAX_EQUATIONS: usize = 512;
const MAX_PARAMETERS: usize = 16;
pub const MAX_ITERATORS: usize = 8;
const MAX_RANK: usize = 8;
const MAX_NESTS: usize = 256;
/// A front end may make a nest of each statement, and leave it to loop fusion to join them.
const MAX_GENERATED_NESTS: usize = 4096;
pub const MAX_REPEAT_DEPTH: usize = 8;
/// The limits on the effort for checking one nest, and for checking all nests together.
const MAX_EFFORT: u64 = 5 * effort::SECOND;
const MAX_TOTAL_EFFORT: u64 = 30 * effort::SECOND;

/// Every loop needs an iterator, so a single equation without a reduction gets this one. No source
/// can name it.
pub const HIDDEN_ITERATOR: &str = "(once)";

/// The remedy for a recurrence that passes through the body of a reduction.
pub const AS_REPEAT: &str = "to let a reduction read earlier results, keep them in an array and \
    make their iterator a `repeat`: `repeat 0 <= i < N { X[i] = B[i] - sum[0 <= k < i](A[i,k] * X[k]); }`";

/// Checks a file that is one nest over `in` and `out` arrays, and returns that nest.
#[cfg(test)]
pub fn check(text: &Arc<Text>) -> crate::base::error::Result<Loop> {
    check_program(text)?.as_nest().cloned().ok_or_else(|| {
        crate::Error::bad_input("this is a program, not one nest over `in` and `out` arrays")
            .within(&text.name)
    })
}

/// One nest. Each of its arrays is only read ([`Role::In`]) or only written ([`Role::Out`]).
///
/// [`Role::In`]: crate::data::Role::In
/// [`Role::Out`]: crate::data::Role::Out
#[derive(Clone, Debug)]
pub struct Loop {
    pub text: Arc<Text>,
    pub signature: Signature,
    /// The iterators of `for`, followed by one iterator per depth of nested reductions. Outside the
    /// reductions of its depth, such an iterator is 0.
    pub iterators: Vec<LoopIterator>,
    /// How many of the iterators are those of `for`.
    pub ranges: usize,
    /// How many of the parameters stand for the iterators of the surrounding `repeat`s. They come
    /// last.
    pub repeats: usize,
    /// The names of the internal variables.
    pub variables: IndexVec<VariableId, String>,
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
    pub target: EquationTarget,
    pub target_span: Span,
    /// The right-hand side. Operands come before their users, and the result is last.
    pub nodes: IndexVec<NodeId, Node>,
    /// One per node.
    pub spans: IndexVec<NodeId, Span>,
    pub condition: Predicate,
    /// The part of the loop's space where the condition holds.
    pub domain: Set,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EquationTarget {
    Variable(VariableId),
    Output(Element),
}

/// An access to an input or output.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Element {
    pub array: usize,
    pub index: Vec<Affine>,
    /// Reads of the same element that differ in `part` get separate banks. It is 0 in the source.
    pub part: usize,
}

/// An internal variable, read from the iteration `distance` back.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct VariableRead {
    pub variable: VariableId,
    pub distance: Vector,
}

#[derive(Clone, Debug)]
pub enum Node {
    Literal(u32),
    /// A float literal's bits, until type inference makes it a `Literal`.
    Float(u32),
    Parameter(usize),
    Iterator(usize),
    Input(Element),
    Variable(VariableRead),
    /// An operator, the type that it works in, and its operands.
    Apply(Operator, ElementType, Vec<NodeId>),
    Reduce(Box<Reduction>),
    /// The first operand of a [`Operator::Select`] whose sides exist only where they are chosen.
    Guard(Predicate),
}

/// A left fold of `body` over `range`, starting from the identity.
#[derive(Clone, Debug)]
pub struct Reduction {
    pub operator: Operator,
    pub element: ElementType,
    /// Which of the loop's iterators runs through the range.
    pub dimension: usize,
    pub range: LoopIterator,
    pub body: NodeId,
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
    Sqrt,
    Exp,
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
    pub fn definitions(&self, variable: VariableId) -> impl Iterator<Item = (usize, &Equation)> {
        let equations = self.equations.iter().enumerate();
        equations.filter(move |(_, equation)| equation.target == EquationTarget::Variable(variable))
    }

    /// Adds a variable whose name starts with `stem`.
    pub fn add_variable(&mut self, stem: &str) -> VariableId {
        self.variables.push(format!("{stem}{}", self.variables.len()))
    }

    /// Adds the equation `variable = value` in `domain`, unless that is empty.
    pub fn add_copy(&mut self, variable: VariableId, value: Node, span: &Span, domain: Set) {
        let mut equation = Equation::new(EquationTarget::Variable(variable), span, domain);
        equation.push(value, span);
        self.equations.extend(Some(equation).filter(|equation| !equation.domain.is_empty()));
    }

    /// Adds a parameter for the iterator of one more `repeat`. The caller must bring the affine
    /// expressions of the iterators and equations into the new variables.
    pub fn add_repeat(&mut self, name: String) {
        let parameters = [&self.signature.parameters[..], &[name]].concat();
        self.signature = program::with_parameters(&self.signature, &parameters);
        self.repeats += 1;
    }

    /// An array's extent over the iterators and parameters.
    pub fn extent(&self, array: usize, axis: usize) -> Affine {
        over_iterators(self.iterators.len(), &self.signature.arrays[array].extents[axis])
    }

    /// The file and line of `span`, such as `gemm.loop:12`.
    pub fn place(&self, span: &Span) -> String {
        self.text.place(span)
    }

    /// Constraints that all hold where `element` lies within its array.
    pub fn limits(&self, element: &Element) -> Vec<Affine> {
        let both_ends = |(axis, index): (usize, &Affine)| {
            [index.clone(), self.extent(element.array, axis).minus(index).plus(-1)]
        };
        element.index.iter().enumerate().flat_map(both_ends).collect()
    }

    /// Source text with its place, such as `c[i,j,k-1], gemm.loop:12`.
    pub fn cite(&self, span: &Span) -> String {
        let words: String = self.text.contents[span.clone()].split_whitespace().collect();
        let words: String = words.chars().take(40).collect();
        format!("{words}, {}", self.place(span))
    }
}

impl Node {
    /// The nodes right below it.
    pub fn operands(&self) -> &[NodeId] {
        match self {
            Self::Apply(_, _, operands) => operands,
            Self::Reduce(reduction) => std::slice::from_ref(&reduction.body),
            _ => &[],
        }
    }
}

impl Equation {
    /// Starts an equation that the compiler adds. It has no nodes yet, and no written condition:
    /// only its domain says where it holds.
    pub fn new(target: EquationTarget, span: &Span, domain: Set) -> Self {
        let (target_span, condition) = (span.clone(), Predicate::All(Vec::new()));
        Self {
            target,
            target_span,
            nodes: IndexVec::new(),
            spans: IndexVec::new(),
            condition,
            domain,
        }
    }

    pub fn push(&mut self, node: Node, span: &Span) -> NodeId {
        self.spans.push(span.clone());
        self.nodes.push(node)
    }

    /// The node that gives the result.
    pub fn root(&self) -> NodeId {
        self.nodes.last_idx()
    }

    /// Per node, the reductions around it, the outermost first.
    pub fn scopes(&self) -> IndexVec<NodeId, Vec<&Reduction>> {
        let mut scopes = index_vec![Vec::new(); self.nodes.len()];
        for (position, node) in self.nodes.iter_enumerated().rev() {
            match node {
                Node::Apply(_, _, operands) => {
                    operands.iter().for_each(|&x| scopes[x] = scopes[position].clone())
                }
                Node::Reduce(reduction) => {
                    scopes[reduction.body] = [&scopes[position][..], &[&**reduction]].concat()
                }
                _ => {}
            }
        }
        scopes
    }

    /// If `node` is a guarded `?:`: its condition, then the sides for true and for false.
    pub fn guarded_sides(&self, node: NodeId) -> Option<(&Predicate, [NodeId; 2])> {
        let Node::Apply(Operator::Select, _, operands) = &self.nodes[node] else { return None };
        let Node::Guard(guard) = &self.nodes[operands[0]] else { return None };
        Some((guard, [operands[1], operands[2]]))
    }

    /// The array element that it writes, if it does not define a variable.
    pub fn output(&self) -> Option<&Element> {
        match &self.target {
            EquationTarget::Output(element) => Some(element),
            EquationTarget::Variable(_) => None,
        }
    }

    /// The array elements that it reads.
    pub fn inputs(&self) -> impl Iterator<Item = &Element> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Input(element) => Some(element),
            _ => None,
        })
    }

    pub fn has_guards(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Guard(_)))
    }

    /// Per node, the guards around it, each with the outcome that leads to the node.
    pub fn guards(&self) -> IndexVec<NodeId, Vec<(&Predicate, bool)>> {
        let mut guards = index_vec![Vec::new(); self.nodes.len()];
        for (position, node) in self.nodes.iter_enumerated().rev() {
            for &operand in node.operands() {
                guards[operand] = guards[position].clone();
            }
            if let Some((guard, [chosen, other])) = self.guarded_sides(position) {
                guards[chosen].push((guard, true));
                guards[other].push((guard, false));
            }
        }
        guards
    }

    /// Recognises an expression such as `b + sum[...](...)`, which applies an integer reduction's
    /// operator once more to its result. Returns the reduction and the other operand. The fold may
    /// then begin with that operand.
    pub fn continued_reduction(&self, node: NodeId) -> Option<(NodeId, NodeId)> {
        let Node::Apply(operator, element, operands) = &self.nodes[node] else { return None };
        let &[a, b] = &operands[..] else { return None };
        let has_same_operator = |&(reduction, _): &(NodeId, NodeId)| matches!(&self.nodes[reduction], Node::Reduce(r) if (r.operator, r.element) == (*operator, *element));
        [(a, b), (b, a)]
            .into_iter()
            .find(has_same_operator)
            .filter(|_| *element != ElementType::F32)
    }

    /// The internal variables that it reads, and where the source does so.
    pub fn variable_reads(&self) -> impl Iterator<Item = (&VariableRead, &Span)> {
        self.nodes.iter().zip(&self.spans).filter_map(|(node, span)| match node {
            Node::Variable(instance) => Some((instance, span)),
            _ => None,
        })
    }
}

/// Turns an expression in the parameters into one over `iterators` iterators and the parameters.
fn over_iterators(iterators: usize, expression: &Affine) -> Affine {
    let zeros = std::iter::repeat_n(0, iterators);
    let coefficients = zeros.chain(expression.coefficients.iter().copied()).collect();
    Affine { coefficients, constant: expression.constant }
}
