//! A source file as parsed, before any name has a meaning.

use super::{Comparison, Operator, Span};
use crate::data::host::HostFunction;
use crate::data::{ElementType, Role};

pub struct ParsedFile {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub assumptions: Vec<ParsedExpression>,
    pub declarations: Vec<ParsedDeclaration>,
    pub body: Vec<ParsedStatement>,
}

#[derive(Clone)]
pub enum ParsedStatement {
    Nest(ParsedNest),
    Repeat { range: ParsedExpression, body: Vec<ParsedStatement> },
}

/// A `for` with its equations. A single equation is a nest without ranges.
#[derive(Clone)]
pub struct ParsedNest {
    /// The place of the word `for`, or of the single equation's left side.
    pub span: Span,
    pub ranges: Vec<ParsedExpression>,
    pub equations: Vec<ParsedEquation>,
}

#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

pub struct ParsedDeclaration {
    pub name: Name,
    pub role: Role,
    pub element: ElementType,
    pub extents: Vec<ParsedExpression>,
    /// The formula of a `host` scalar. Other declarations have none.
    pub formula: Option<ParsedExpression>,
}

#[derive(Clone)]
pub struct ParsedEquation {
    pub target: Reference,
    pub value: ParsedExpression,
    pub condition: Option<ParsedExpression>,
}

/// A name and its subscripts, if it has any.
#[derive(Clone)]
pub struct Reference {
    pub name: Name,
    pub subscripts: Vec<ParsedExpression>,
    pub span: Span,
}

#[derive(Clone)]
pub struct ParsedExpression {
    pub form: ParsedForm,
    pub span: Span,
    /// The longest path down to a leaf. It bounds the recursion of later passes.
    pub height: usize,
}

#[derive(Clone)]
pub enum ParsedForm {
    Number(u32),
    /// A float literal, as its bits.
    Float(u32),
    Reference(Reference),
    /// Parentheses are kept, since `(a < b) < c` is not the chained comparison `a < b < c`.
    Parentheses(Box<ParsedExpression>),
    Apply(Operator, Vec<ParsedExpression>),
    /// The bound `of / divisor` of an iterator that has been unrolled for a division. To be affine
    /// it may be rounded outwards, and so include more values than it has to.
    Quotient {
        of: Box<ParsedExpression>,
        divisor: i64,
        is_last: bool,
    },
    /// A call of the C library, which only a `host` formula can have.
    Library(HostFunction, Vec<ParsedExpression>),
    /// The operator that folds, then one range and the body. Further ranges nest in the body.
    Reduce(Operator, Box<[ParsedExpression; 2]>),
}

impl ParsedStatement {
    /// The nests in it, in the order of the text.
    pub fn nests(&self) -> Vec<&ParsedNest> {
        match self {
            Self::Nest(nest) => vec![nest],
            Self::Repeat { body, .. } => body.iter().flat_map(Self::nests).collect(),
        }
    }
}

impl ParsedForm {
    pub fn children(&self) -> &[ParsedExpression] {
        match self {
            Self::Number(_) | Self::Float(_) => &[],
            Self::Reference(reference) => &reference.subscripts,
            Self::Parentheses(inner) | Self::Quotient { of: inner, .. } => {
                std::slice::from_ref(inner)
            }
            Self::Apply(_, operands) | Self::Library(_, operands) => operands,
            Self::Reduce(_, parts) => &parts[..],
        }
    }

    pub fn children_mut(&mut self) -> &mut [ParsedExpression] {
        match self {
            Self::Number(_) | Self::Float(_) => &mut [],
            Self::Reference(reference) => &mut reference.subscripts,
            Self::Parentheses(inner) | Self::Quotient { of: inner, .. } => {
                std::slice::from_mut(inner)
            }
            Self::Apply(_, operands) | Self::Library(_, operands) => operands,
            Self::Reduce(_, parts) => &mut parts[..],
        }
    }
}

impl ParsedExpression {
    /// Reads `a < b <= c` as its operands and the comparisons between them.
    pub fn chained_comparison(&self) -> (Vec<&Self>, Vec<Comparison>) {
        let ParsedForm::Apply(Operator::Compare(comparison), sides) = &self.form else {
            return (vec![self], Vec::new());
        };
        let (left, right) = (sides[0].chained_comparison(), sides[1].chained_comparison());
        ([left.0, right.0].concat(), [left.1, vec![*comparison], right.1].concat())
    }
}
