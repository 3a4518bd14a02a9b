//! Literals and operations as text. Each comes with its binding: how tightly it holds together
//! as an operand, which decides whether it needs brackets there.

use crate::base::error::join;
use crate::data::ElementType;
use crate::front::lang::{LEVELS, Operator};

/// The bindings of `?:`, of a prefix operator, and of a name or a call. Those of the binary
/// operators lie between the first two.
pub const CHOICE: usize = 0;
const PREFIX: usize = LEVELS.len() + 1;
pub const WHOLE: usize = PREFIX + 1;

/// The text, in brackets if it binds less tightly than `least`.
pub fn bracketed((text, binding): (String, usize), least: usize) -> String {
    if binding < least { format!("({text})") } else { text }
}

/// A binary operator's symbol and binding.
pub fn binary(operator: Operator) -> Option<(&'static str, usize)> {
    (1..)
        .zip(LEVELS)
        .find_map(|(level, all)| Some((all.iter().find(|entry| entry.1 == operator)?.0, level)))
}

pub fn sum_binding() -> usize {
    binary(Operator::Add).map_or(CHOICE, |(_, binding)| binding)
}

/// An operation on `arity` operands. `operand` gets an operand's position and the least binding
/// that needs no brackets there, and returns its text.
pub fn operation(
    operator: Operator,
    arity: usize,
    operand: impl Fn(usize, usize) -> String,
) -> (String, usize) {
    if let Some((symbol, binding)) = binary(operator) {
        // Comparisons and bit operators get brackets even where C needs none.
        let sum = sum_binding();
        let [left, right] = if binding < sum { [sum; 2] } else { [binding, binding + 1] };
        return (format!("{} {symbol} {}", operand(0, left), operand(1, right)), binding);
    }
    let name = match operator {
        Operator::Select => {
            let text = format!("{} ? {} : {}", operand(0, 1), operand(1, 1), operand(2, CHOICE));
            return (text, CHOICE);
        }
        Operator::Negate => return (format!("-{}", operand(0, WHOLE)), PREFIX),
        Operator::Invert => return (format!("~{}", operand(0, WHOLE)), PREFIX),
        Operator::Not => return (format!("!{}", operand(0, WHOLE)), PREFIX),
        Operator::Cast(element) => element.to_string(),
        other => format!("{other:?}").to_lowercase(),
    };
    let operands = (0..arity).map(|position| operand(position, CHOICE));
    (format!("{name}({})", join(operands, ", ")), WHOLE)
}

/// `has_type` says that a neighbouring operand gives an integer literal its type.
pub fn literal(element: ElementType, bits: u32, has_type: bool) -> (String, usize) {
    let float = f32::from_bits(bits);
    let text = match element {
        ElementType::F32 if float.is_nan() => "(0.0 / 0.0)".into(),
        ElementType::F32 if float.is_infinite() => format!("({:?} / 0.0)", float.signum()),
        ElementType::U32 if !has_type => format!("u32({bits})"),
        _ => element.show(bits),
    };
    let binding = if text.starts_with('-') { PREFIX } else { WHOLE };
    (text, binding)
}
