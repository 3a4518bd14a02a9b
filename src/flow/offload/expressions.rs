//! Affine expressions, as C writes them.

use crate::poly::Affine;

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
