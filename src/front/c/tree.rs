//! The kernel and its callees, with every name resolved and every conversion written out.
//!
//! The interpreter and the analysis both start from here, and share nothing else.

use super::places::{Place, Places};
use crate::data::ElementType;
use crate::front::lang::Operator;
use index_vec::{IndexVec, define_index_type};
use std::collections::BTreeSet;
use std::sync::Arc;

define_index_type! {
    /// A variable of the C source.
    pub struct VariableId = usize;
}

define_index_type! {
    /// A function of the C source.
    pub struct FunctionId = usize;
}

pub struct TranslationUnit {
    pub places: Places,
    pub variables: IndexVec<VariableId, Variable>,
    /// No function is recursive.
    pub functions: IndexVec<FunctionId, CFunction>,
    pub kernel: FunctionId,
    /// The global variables that these functions use, in the order of their first use.
    pub globals: Vec<VariableId>,
    /// The declarations and definitions outside functions that the kernel is made from.
    pub sources: Vec<Place>,
}

pub struct CFunction {
    pub name: String,
    pub place: Place,
    pub result: Type,
    pub arguments: Vec<VariableId>,
    pub body: CStatement,
    /// The number of the `{` token that opens the body.
    pub body_token: usize,
}

pub struct Variable {
    pub name: String,
    pub place: Place,
    pub kind: Type,
    /// The values of a `const` variable outside functions.
    pub table: Option<Initializer>,
    /// It is an argument of a function. Such a variable is a pointer even if `kind` is an array.
    pub is_argument: bool,
    /// Something other than its declaration gives it a value.
    pub is_assigned: bool,
    pub is_addressed: bool,
    pub is_used: bool,
}

/// Values by their row-major position. All other elements are 0.
pub type Initializer = Vec<(usize, Expression)>;

/// An arithmetic type of C, named by the width and sign that the compiler's data model gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scalar {
    Bool,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    Float,
    Double,
}

#[derive(Clone, Debug)]
pub enum Type {
    Void,
    Scalar(Scalar),
    Pointer(Arc<Type>),
    Array(Arc<Type>, Option<Arc<Expression>>),
    Other(&'static Unusable),
}

/// A kind of type that a kernel cannot use.
#[derive(Debug)]
pub struct Unusable {
    /// What follows "`x` is" in the error.
    pub what: &'static str,
    pub remedy: &'static str,
}

#[derive(Debug)]
pub enum CStatement {
    Block(Vec<CStatement>),
    Declare(VariableId, Option<Initializer>),
    Evaluate(Expression),
    If(Expression, Box<CStatement>, Box<CStatement>),
    /// A `for` after its first clause, or a `while`.
    Loop(Box<LoopStatement>),
    Continue(Place),
    Return(Option<Expression>, Place),
}

#[derive(Debug)]
pub struct LoopStatement {
    pub place: Place,
    pub condition: Expression,
    pub body: CStatement,
    pub step: CStatement,
    /// The variables that the condition, the body or the step assigns.
    pub assigned: BTreeSet<VariableId>,
    pub assigned_in_body: BTreeSet<VariableId>,
    /// The assigned variables whose new value may be computed from their value before the loop, as
    /// in `i++`. The counter of an inner loop, which starts anew with `j = 0`, is not among them.
    pub moved: BTreeSet<VariableId>,
    /// The variables that occur in the condition.
    pub tested: BTreeSet<VariableId>,
}

#[derive(Clone, Debug)]
pub struct Expression {
    pub form: Form,
    pub kind: Type,
    pub place: Place,
    /// The longest path down to a leaf. It bounds the recursion of later stages.
    pub height: usize,
    /// It assigns something, or calls a function of the source.
    pub has_effects: bool,
}

/// `&&`, `||` and `!` are written with [`Form::Choose`] and comparisons, and `a[i]` as `*(a + i)`.
#[derive(Clone, Debug)]
pub enum Form {
    Integer(i64),
    Float(f32),
    /// A `double` literal. The reader rewrites each expression that has one in `float`, or refuses
    /// it.
    Double(f64),
    Variable(VariableId),
    /// What a pointer points at.
    Target(Box<Expression>),
    /// A pointer to a variable or to a [`Form::Target`]. For an array, it points at the first
    /// element.
    Address(Box<Expression>),
    /// A pointer plus an integer. The integer counts the objects that the pointer points at.
    Offset(Box<[Expression; 2]>),
    /// The operands have one type, except for a shift's count. Pointers are only compared or
    /// subtracted.
    Apply(Operator, Vec<Expression>),
    Convert(Box<Expression>),
    /// The condition is an `int` that is 0 or 1, as are those of statements.
    Choose(Box<[Expression; 3]>),
    Assign(Box<Assignment>),
    Comma(Box<[Expression; 2]>),
    Call(FunctionId, Vec<Expression>),
    /// A function of the C library that the array does not have bit for bit.
    Library(Library, Vec<Expression>),
}

pub use crate::data::host::HostFunction as Library;

#[derive(Clone, Debug)]
pub struct Assignment {
    pub target: Expression,
    /// For a compound assignment such as `+=`: the operator, and the type that it is computed in.
    pub update: Option<(Operator, Type)>,
    pub value: Expression,
    /// The expression yields the target's value from before the assignment, as `x++` does.
    pub gives_old_value: bool,
}

impl Scalar {
    pub fn is_float(self) -> bool {
        self >= Self::Float
    }

    pub fn is_unsigned(self) -> bool {
        matches!(self, Self::Bool | Self::U8 | Self::U16 | Self::U32 | Self::U64)
    }

    pub fn bits(self) -> u32 {
        match self {
            Self::Bool | Self::I8 | Self::U8 => 8,
            Self::I16 | Self::U16 => 16,
            Self::I32 | Self::U32 | Self::Float => 32,
            Self::I64 | Self::U64 | Self::Double => 64,
        }
    }

    /// The integer type of the same width without a sign.
    pub fn unsigned(self) -> Self {
        match self {
            Self::I8 => Self::U8,
            Self::I16 => Self::U16,
            Self::I32 => Self::U32,
            Self::I64 => Self::U64,
            other => other,
        }
    }

    /// Converts an integer to this integer type, wrapping it if it is out of range.
    pub fn wrap(self, value: i64) -> i64 {
        let unused = 64 - self.bits();
        match self {
            Self::Bool => i64::from(value != 0),
            _ if self.is_unsigned() => ((value << unused) as u64 >> unused) as i64,
            _ => value << unused >> unused,
        }
    }

    /// The element type of an array of this scalar. Returns `None` for the 64-bit types.
    pub fn element(self) -> Option<ElementType> {
        Some(match self {
            Self::I8 => ElementType::I8,
            Self::Bool | Self::U8 => ElementType::U8,
            Self::I16 => ElementType::I16,
            Self::U16 => ElementType::U16,
            Self::I32 => ElementType::I32,
            Self::U32 => ElementType::U32,
            Self::Float => ElementType::F32,
            Self::I64 | Self::U64 | Self::Double => return None,
        })
    }
}

impl Type {
    pub const INT: Self = Self::Scalar(Scalar::I32);

    pub fn scalar(&self) -> Option<Scalar> {
        if let Self::Scalar(scalar) = self { Some(*scalar) } else { None }
    }

    pub fn is_integer(&self) -> bool {
        self.scalar().is_some_and(|scalar| !scalar.is_float())
    }

    /// The type that indexing this pointer or array gives.
    pub fn inner(&self) -> Option<&Self> {
        match self {
            Self::Pointer(inner) | Self::Array(inner, _) => Some(inner),
            _ => None,
        }
    }

    /// This type, and then the type after each further index: `int[2][3]`, `int[3]`, `int`.
    pub fn levels(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |kind| kind.inner())
    }

    /// How many indices lead to an element.
    pub fn rank(&self) -> usize {
        self.levels().count() - 1
    }

    pub fn innermost(&self) -> &Self {
        self.levels().last().unwrap_or(self)
    }

    pub fn extent(&self) -> Option<&Expression> {
        if let Self::Array(_, extent) = self { extent.as_deref() } else { None }
    }

    /// How many scalars it has, if its extents are constants.
    pub fn elements(&self) -> Option<usize> {
        let Self::Array(inner, extent) = self else { return Some(1) };
        usize::try_from(extent.as_ref()?.constant()?).ok()?.checked_mul(inner.elements()?)
    }
}

impl Expression {
    pub fn new(form: Form, kind: Type, place: Place) -> Self {
        let children = form.children();
        let height = 1 + children.iter().map(|child| child.height).max().unwrap_or(0);
        let has_effects = matches!(form, Form::Assign(_) | Form::Call(..))
            || children.iter().any(|child| child.has_effects);
        Self { form, kind, place, height, has_effects }
    }

    /// The variables that it names.
    pub fn variables(&self) -> BTreeSet<VariableId> {
        match self.form {
            Form::Variable(variable) => [variable].into(),
            _ => self.form.children().into_iter().flat_map(Self::variables).collect(),
        }
    }

    /// The value of an integer constant expression.
    pub fn constant(&self) -> Option<i64> {
        let value = match &self.form {
            Form::Integer(value) => *value,
            Form::Convert(inner) => inner.constant()?,
            Form::Choose(parts) => {
                parts[if parts[0].constant()? != 0 { 1 } else { 2 }].constant()?
            }
            Form::Apply(operator, operands) => {
                let a = operands[0].constant()?;
                let b = operands.get(1).map_or(Some(0), Self::constant)?;
                if operands[0].kind.scalar() == Some(Scalar::U64) && (a < 0 || b < 0) {
                    return None;
                }
                match operator {
                    Operator::Negate => a.wrapping_neg(),
                    Operator::Invert => !a,
                    Operator::Add => a.wrapping_add(b),
                    Operator::Subtract => a.wrapping_sub(b),
                    Operator::Multiply => a.wrapping_mul(b),
                    Operator::Divide => a.checked_div(b)?,
                    Operator::Remainder => a.checked_rem(b)?,
                    Operator::ShiftLeft => a.checked_shl(u32::try_from(b).ok()?)?,
                    Operator::ShiftRight => a.checked_shr(u32::try_from(b).ok()?)?,
                    Operator::And => a & b,
                    Operator::Or => a | b,
                    Operator::Xor => a ^ b,
                    Operator::Compare(comparison) => comparison.holds(a, b).into(),
                    _ => return None,
                }
            }
            _ => return None,
        };
        self.kind.scalar().filter(|scalar| !scalar.is_float()).map(|scalar| scalar.wrap(value))
    }
}

impl Form {
    pub fn children(&self) -> Vec<&Expression> {
        match self {
            Self::Integer(_) | Self::Float(_) | Self::Double(_) | Self::Variable(_) => Vec::new(),
            Self::Target(inner) | Self::Address(inner) | Self::Convert(inner) => vec![inner],
            Self::Offset(parts) | Self::Comma(parts) => parts.iter().collect(),
            Self::Choose(parts) => parts.iter().collect(),
            Self::Assign(assignment) => vec![&assignment.target, &assignment.value],
            Self::Apply(_, all) | Self::Call(_, all) | Self::Library(_, all) => {
                all.iter().collect()
            }
        }
    }
}
