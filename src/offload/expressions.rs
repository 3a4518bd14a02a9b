//! Affine expressions and types, as C writes them.

use crate::data::ElementType;
use crate::poly::Affine;

pub fn type_name(element: ElementType) -> &'static str {
    match element {
        ElementType::I32 => "int",
        ElementType::U32 => "unsigned",
        ElementType::F32 => "float",
        ElementType::I8 => "signed char",
        ElementType::U8 => "unsigned char",
        ElementType::I16 => "short",
        ElementType::U16 => "unsigned short",
    }
}

/// `constraint >= 0`, such as `n <= 20`.
pub fn condition(constraint: &Affine, names: &[String]) -> String {
    match constraint.is_constant() {
        true => u8::from(constraint.constant >= 0).to_string(),
        false => {
            let only = std::iter::once(std::iter::once(constraint.clone()));
            Affine::display_condition(only, names, names.len())
        }
    }
}

/// Rounded down.
pub fn quotient(numerator: &Affine, divisor: i64, names: &[String]) -> String {
    match divisor {
        1 => numerator.display(names),
        _ => format!("tcpa_floor({}, {divisor})", numerator.display(names)),
    }
}

/// In brackets, unless it is one word or one call.
pub fn factor(text: String) -> String {
    if text.contains(' ') && !text.ends_with(')') { format!("({text})") } else { text }
}
