//! Which instructions carry out an operator.

use crate::arch::exponential;
use crate::arch::isa::Opcode::{self, *};
use crate::data::ElementType;
use crate::front::lang::{Comparison::*, Operator};

/// The opcodes that carry out `operator` in the type `element`. The list is empty if the result is
/// simply the operand, and only `exp` has several. An instruction may need the operands swapped, or
/// a constant beside them.
pub fn instructions(operator: Operator, element: ElementType) -> Vec<Opcode> {
    let is_float = element == ElementType::F32;
    let by_type = |signed, unsigned| if element == ElementType::I32 { signed } else { unsigned };
    let opcode = match operator {
        Operator::Cast(ElementType::F32) if !is_float => by_type(Itof, Utof),
        Operator::Cast(ElementType::I32) if is_float => Ftoi,
        Operator::Cast(ElementType::U32) if is_float => Ftou,
        Operator::Compare(Equal) if is_float => Feq,
        Operator::Compare(NotEqual) if is_float => Fne,
        Operator::Compare(Less | Greater) if is_float => Flt,
        Operator::Compare(LessOrEqual | GreaterOrEqual) if is_float => Fle,
        Operator::Add if is_float => Fadd,
        Operator::Subtract if is_float => Fsub,
        Operator::Multiply if is_float => Fmul,
        Operator::Divide if is_float => Fdiv,
        Operator::Negate if is_float => Fneg,
        Operator::Abs if is_float => Fabs,
        Operator::Sqrt => Fsqrt,
        Operator::Exp => return exponential::opcodes(),
        Operator::Min if is_float => Fmin,
        Operator::Max if is_float => Fmax,
        Operator::Abs if element == ElementType::I32 => Abs,
        Operator::Abs | Operator::Cast(_) => return Vec::new(),
        Operator::Select => Sel,
        Operator::LogicalOr => Lor,
        Operator::LogicalAnd => Land,
        Operator::Or => Or,
        Operator::Xor | Operator::Invert => Xor,
        Operator::And => And,
        Operator::Compare(Equal) | Operator::Not => Eq,
        Operator::Compare(NotEqual) => Ne,
        Operator::Compare(Less | Greater) => by_type(Lt, Ltu),
        Operator::Compare(LessOrEqual | GreaterOrEqual) => by_type(Le, Leu),
        Operator::ShiftLeft => Shl,
        Operator::ShiftRight => by_type(Sra, Shr),
        Operator::Add => Add,
        Operator::Subtract | Operator::Negate => Sub,
        Operator::Multiply => Mul,
        Operator::Divide => by_type(Div, Divu),
        Operator::Remainder => by_type(Rem, Remu),
        Operator::Min => by_type(Min, Minu),
        Operator::Max => by_type(Max, Maxu),
    };
    vec![opcode]
}
