//! Numbers as files hold them, and the words that they become.

use super::{Array, ElementType};
use crate::error::{Error, Result, join};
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
        integer.or_else(|| Some(Self::Real(text.parse().ok()?, text.parse().ok()?)))
    }

    /// Its word in a type. Floats are rounded, but must not overflow.
    pub fn word(self, element: ElementType) -> Option<u32> {
        match (self, element) {
            (Self::Integer(value), ElementType::I32) => {
                i32::try_from(value).ok().map(|value| value as u32)
            }
            (Self::Integer(value), ElementType::U32) => u32::try_from(value).ok(),
            (Self::Integer(value), ElementType::F32) => Some((value as f32).to_bits()),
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

/// An input's numbers before its type and extents are known.
#[derive(Debug, PartialEq)]
pub struct Numbers {
    pub shape: Vec<i64>,
    /// Row-major.
    pub values: Vec<Number>,
    /// For a table in a text file, the line of each row.
    pub lines: Option<Vec<usize>>,
}

impl Numbers {
    /// What the file says about the extents of an array of this rank. A table has only
    /// rows and columns: a vector may be either, and leading extents share the rows.
    pub fn extents(&self, rank: usize) -> Vec<Option<i64>> {
        match (&self.shape[..], rank) {
            (shape, _) if shape.len() == rank => shape.iter().copied().map(Some).collect(),
            (&[1, length] | &[length, 1], 1) => vec![Some(length)],
            (&[_, columns], 3..) if self.lines.is_some() => {
                [vec![None; rank - 1], vec![Some(columns)]].concat()
            }
            _ => vec![None; rank],
        }
    }

    pub fn words(&self, array: &Array) -> Result<Vec<u32>> {
        let Array { name, element, shape, .. } = array;
        let known = self.extents(shape.len());
        let fits = self.values.len() == array.elements()
            && known.last().is_none_or(Option::is_some)
            && known
                .iter()
                .zip(shape)
                .all(|(known, extent)| known.is_none_or(|known| known == *extent));
        if !fits {
            let (found, wanted) = (join(&self.shape, ", "), join(shape, ", "));
            return Err(Error::bad_input(format!(
                "its shape is ({found}), but {name} has ({wanted})"
            ))
            .remedy("give an array of that shape, or other parameter values"));
        }
        let word = |(position, value): (usize, &Number)| {
            value.word(*element).ok_or_else(|| {
                let message = format!(
                    "{} is {value}, which does not fit {element}",
                    array.element_name(position)
                );
                let error = Error::bad_input(message)
                    .remedy("change the value, or the array's type in the loop");
                let columns = self.shape.last().map_or(1, |&columns| columns as usize);
                match &self.lines {
                    Some(lines) => error.within(format!(
                        "line {}, number {}",
                        lines[position / columns],
                        position % columns + 1
                    )),
                    None => error,
                }
            })
        };
        self.values.iter().enumerate().map(word).collect()
    }
}
