//! Numbers and characters, with the types that C gives them.

use crate::front::c::data_model::DataModel;
use crate::front::c::tree::{Form, Scalar};

pub fn number(
    text: &str,
    model: &DataModel,
    takes_double_as_float: bool,
) -> Option<(Form, Scalar)> {
    let text = text.to_ascii_lowercase();
    let (digits, radix) = match text.split_at_checked(2) {
        Some(("0x", digits)) => (digits, 16),
        Some(("0b", digits)) => (digits, 2),
        _ => (&text[..], if text.starts_with('0') { 8 } else { 10 }),
    };
    if text.contains(if radix == 16 { ['.', 'p'] } else { ['.', 'e'] }) {
        let is_float = text.ends_with('f') || takes_double_as_float;
        let decimal = text.strip_suffix('f').unwrap_or(&text);
        let hexadecimal = || hexadecimal_float(digits.strip_suffix('f').unwrap_or(digits));
        return Some(match (is_float, radix) {
            (true, 16) => (Form::Float(hexadecimal()? as f32), Scalar::Float),
            (true, _) => (Form::Float(decimal.parse().ok()?), Scalar::Float),
            (false, 16) => (Form::Double(hexadecimal()?), Scalar::Double),
            (false, _) => (Form::Double(decimal.parse().ok()?), Scalar::Double),
        });
    }
    let least_bits = match text.matches('l').count() {
        0 => 32,
        1 => model.long.bits(),
        _ => 64,
    };
    let value = u64::from_str_radix(digits.trim_end_matches(['u', 'l']), radix).ok()?;
    // It has the first type that its suffix allows, and that holds it.
    let allows = |kind: &Scalar| {
        let may_be_unsigned = text.contains('u') || radix != 10;
        let has_sign = if kind.is_unsigned() { may_be_unsigned } else { !text.contains('u') };
        let spare = 64 - kind.bits() + u32::from(!kind.is_unsigned());
        has_sign && kind.bits() >= least_bits && value.leading_zeros() >= spare
    };
    let kind = [Scalar::I32, Scalar::U32, Scalar::I64, Scalar::U64].into_iter().find(allows)?;
    Some((Form::Integer(value as i64), kind))
}

/// Reads a hexadecimal float after its `0x`, such as `1.8p3`. It may have no more digits than a
/// `double` holds, so that its value is rounded only once.
fn hexadecimal_float(text: &str) -> Option<f64> {
    let (digits, exponent) = text.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let digits = u64::from_str_radix(&format!("{whole}{fraction}"), 16).ok()?;
    let exponent =
        i32::from(exponent.parse::<i16>().ok()?) - 4 * i32::try_from(fraction.len()).ok()?;
    (digits < 1 << 53 && (-1000..=900).contains(&exponent))
        .then(|| digits as f64 * 2f64.powi(exponent))
}

/// Such as `'a'` or `'\n'`.
pub fn character(text: &str, model: &DataModel) -> Option<i64> {
    let inner = text.strip_prefix('\'')?.strip_suffix('\'')?;
    let byte = match inner.as_bytes() {
        [byte] => *byte,
        [b'\\', b'x', ..] => u8::from_str_radix(&inner[2..], 16).ok()?,
        [b'\\', b'0'..=b'7', ..] => u8::from_str_radix(&inner[1..], 8).ok()?,
        [b'\\', letter] => match b"abtnvfr".iter().position(|escape| escape == letter) {
            Some(position) => 7 + position as u8,
            None => b"\\'\"?".contains(letter).then_some(*letter)?,
        },
        _ => return None,
    };
    Some(model.plain_char.wrap(byte.into()))
}
