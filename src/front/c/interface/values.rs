//! The values that guards compare with, as C expressions that a call evaluates before the array starts.
//!
//! For `if (i < len - 1 && gain != 0)` they are `len - 1` and whether `gain != 0`. None of them can
//! trap or overflow, since the function itself might never have evaluated it.

use crate::base::error::join;
use crate::data::ElementType::{self, F32, I32, U32};
use crate::front::c::model::ArrayId;
use crate::front::c::model::formula::{Formula, FormulaNode};
use crate::front::lang::{LEVELS, Operator};
use std::collections::BTreeMap;

/// Some operations repeat their operands in C, so nesting them doubles the text at each level.
const MAX_OPERAND_BYTES: usize = 2000;

/// The C names of the sizes and inputs that the caller gives.
pub struct CallerNames {
    /// The name of each size, by its variable in the model's space.
    pub sizes: BTreeMap<usize, String>,
    pub inputs: BTreeMap<ArrayId, String>,
}

impl CallerNames {
    /// Writes a formula as a C expression. Returns `None` if it depends on an iterator or on data,
    /// or cannot be evaluated safely.
    pub fn to_c(&self, formula: &Formula) -> Option<String> {
        Some(match formula.node() {
            FormulaNode::Data | FormulaNode::Within(..) => return None,
            FormulaNode::Literal(I32, bits) if (*bits as i32) >= 0 => bits.to_string(),
            FormulaNode::Literal(F32, bits) => {
                let value = Some(f32::from_bits(*bits)).filter(|value| value.is_finite())?;
                format!("({value:?}f)")
            }
            FormulaNode::Literal(element, bits) => cast(*element, &format!("{bits}u")),
            FormulaNode::Input(element, array) => cast(*element, self.inputs.get(array)?),
            FormulaNode::Position(value) => {
                let product = |(x, factor)| {
                    Some(format!("{}u * (unsigned){}", factor as u32, self.sizes.get(&x)?))
                };
                let mut terms = value.variables().map(product).collect::<Option<Vec<_>>>()?;
                terms.push(format!("{}u", value.constant as u32));
                cast(I32, &format!("({})", join(terms, " + ")))
            }
            FormulaNode::Apply(operator, element, operands) => {
                self.operation(*operator, *element, operands)?
            }
        })
    }

    fn operation(
        &self,
        operator: Operator,
        element: ElementType,
        operands: &[Formula],
    ) -> Option<String> {
        use Operator::*;
        let texts =
            operands.iter().map(|operand| self.to_c(operand)).collect::<Option<Vec<_>>>()?;
        if texts.iter().any(|text| text.len() > MAX_OPERAND_BYTES) {
            return None;
        }
        let (a, b) = (&texts[0], texts.get(1).unwrap_or(&texts[0]));
        let mut symbols = LEVELS.iter().flat_map(|level| level.iter());
        let symbol = symbols.find(|entry| entry.1 == operator).map_or("", |entry| entry.0);
        // Unsigned arithmetic wraps as the array's does.
        let wrapping = |text: String| cast(element, &format!("({text})"));
        let is_positive =
            |operand: &Formula| matches!(operand.node(), FormulaNode::Literal(_, 1..0x8000_0000));
        Some(match (operator, element) {
            (Select, _) => format!("({a} ? {b} : {})", texts[2]),
            (Compare(_), _) => format!("({a} {symbol} {b})"),
            (Cast(to), I32 | U32) => cast(to, a),
            (Negate, F32) => format!("(-{a})"),
            (Abs, F32) => format!("__builtin_fabsf({a})"),
            // `volatile` keeps the compiler from fusing two operations, which the array rounds apart.
            (Add | Subtract | Multiply | Divide, F32) => {
                format!("(volatile float){{{a} {symbol} {b}}}")
            }
            (_, F32) => return None,
            (Add | Subtract | Multiply | And | Or | Xor, _) => {
                wrapping(format!("(unsigned){a} {symbol} (unsigned){b}"))
            }
            (Negate, _) => wrapping(format!("0u - (unsigned){a}")),
            (Invert, _) => format!("(~{a})"),
            (Abs, I32) => wrapping(format!("{a} < 0 ? 0u - (unsigned){a} : (unsigned){a}")),
            (Min, _) => format!("({a} < {b} ? {a} : {b})"),
            (Max, _) => format!("({a} > {b} ? {a} : {b})"),
            (ShiftLeft, _) => wrapping(format!("(unsigned){a} << ({b} & 31)")),
            (ShiftRight, _) => format!("({a} >> ({b} & 31))"),
            (Divide | Remainder, _) if is_positive(&operands[1]) => format!("({a} {symbol} {b})"),
            // These are the array's results where C's division would trap.
            (Divide | Remainder, _) => {
                let (by_zero, by_minus_one) = match operator {
                    Divide => (wrapping("~0u".into()), wrapping(format!("0u - (unsigned){a}"))),
                    _ => (a.clone(), "0".into()),
                };
                let signed_case = if element == I32 {
                    format!("{b} == -1 ? {by_minus_one} : ")
                } else {
                    String::new()
                };
                format!("({b} == 0 ? {by_zero} : {signed_case}{a} {symbol} {b})")
            }
            _ => return None,
        })
    }
}

fn cast(element: ElementType, operand: &str) -> String {
    format!("({}){operand}", element.c_name())
}
