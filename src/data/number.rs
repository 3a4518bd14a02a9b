//! Numbers as files hold them, and the words that they become.

use super::{Array, ElementType};
use crate::base::error::{Error, Result};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer(i128),
    /// The value, and the nearest `f32`, which rounding the value again could miss.
    Real(f64, f32),
}

impl Number {
    pub fn real(value: f64) -> Self {
        Self::Real(value, value as f32)
    }

    /// Decimal, `0x`, or a float with a decimal point.
    pub fn parse(text: &str) -> Option<Self> {
        let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
        let integer = match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            // As a float, -0 has a word of its own.
            None => digits.parse().ok().filter(|&magnitude| magnitude != 0 || sign > 0),
        };
        let integer = integer.map(|magnitude| Self::Integer(sign * i128::from(magnitude)));
        integer.or_else(|| {
            let value: f64 = text.parse().ok()?;
            let overflows = value.is_infinite() && text.contains(|c: char| c.is_ascii_digit());
            Some(Self::Real(value, text.parse().ok()?)).filter(|_| !overflows)
        })
    }

    /// The nearest `f64`.
    pub fn value(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Real(value, _) => value,
        }
    }

    /// Its word as the element at a row-major `position`.
    pub fn word_at(self, array: &Array, position: usize) -> Result<u32> {
        self.word(array.element).ok_or_else(|| {
            let (name, element) = (array.element_name(position), array.element);
            Error::bad_input(format!("{name} is {self}, which does not fit {element}"))
                .remedy("change the value, or the array's type in the loop")
        })
    }

    /// Its word in a type. Floats are rounded, but must not overflow.
    pub fn word(self, element: ElementType) -> Option<u32> {
        match (self, element) {
            (Self::Integer(value), ElementType::U32) => u32::try_from(value).ok(),
            (Self::Integer(value), ElementType::F32) => Some((value as f32).to_bits()),
            (Self::Integer(value), _) => {
                let word = i32::try_from(value).ok()? as u32;
                (element.stored(word) == word).then_some(word)
            }
            (Self::Real(value, near), ElementType::F32) => {
                (near.is_finite() == value.is_finite()).then(|| near.to_bits())
            }
            (Self::Real(value, _), _) => {
                (value.fract() == 0.0).then(|| Self::Integer(value as i128).word(element))?
            }
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Integer(value) => write!(out, "{value}"),
            Self::Real(value, _) => write!(out, "{value:?}"),
        }
    }
}
