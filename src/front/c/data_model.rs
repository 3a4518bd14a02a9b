//! What C leaves to the compiler: the sign of `char`, and the sizes of `long` and of pointers.
//!
//! They are read from the macros that `$CC` predefines, so a cross compiler's are those of its target.

use super::compiler;
use super::places::Places;
use super::tree::Scalar;
use crate::base::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct DataModel {
    pub plain_char: Scalar,
    /// The type of `signed long`.
    pub long: Scalar,
    /// The signed integer that is as wide as a pointer, like `ptrdiff_t`.
    pub pointer: Scalar,
    /// `float` expressions are computed with more digits than a `float` has, as on the x87.
    pub has_excess_precision: bool,
    /// If one constant of an `enum` is no `int`, all have the type of the `enum`. That is C23's
    /// rule, which GCC applies to every standard from version 13 on.
    pub widens_all_enum_constants: bool,
}

impl DataModel {
    pub fn of(places: &Places) -> Result<Self> {
        let number = |name: &str| -> Option<i64> {
            places.macros.get(name)?.body.trim_end_matches('L').parse().ok()
        };
        let integer = |name: &str| match number(name)? {
            4 => Some(Scalar::I32),
            8 => Some(Scalar::I64),
            _ => None,
        };
        let sizes = ["__SIZEOF_INT__", "__SIZEOF_LONG__", "__SIZEOF_POINTER__"].map(integer);
        let [Some(Scalar::I32), Some(long), Some(pointer)] = sizes else {
            let message = format!(
                "`{}` does not say that `int` has 32 bits, and `long` and pointers 32 or 64",
                compiler::command_line()
            );
            return Err(Error::tool(message)
                .remedy("name a GCC or Clang for a 32-bit or 64-bit processor in $CC"));
        };
        let is_char_unsigned = number("__CHAR_UNSIGNED__").is_some();
        Ok(Self {
            plain_char: if is_char_unsigned { Scalar::U8 } else { Scalar::I8 },
            long,
            pointer,
            has_excess_precision: matches!(number("__FLT_EVAL_METHOD__"), Some(-1 | 1 | 2)),
            widens_all_enum_constants: number("__GNUC__") >= Some(13)
                || number("__STDC_VERSION__") >= Some(202311),
        })
    }

    /// Constant expressions of C that hold for a compiler with this data model.
    pub fn conditions(&self) -> Result<Vec<String>> {
        let bytes = |kind: Scalar| kind.bits() / 8;
        Ok(vec![
            format!("(char)-1 == {}", self.plain_char.wrap(-1)),
            "sizeof(int) == 4".into(),
            format!("sizeof(long) == {}", bytes(self.long)),
            format!("sizeof(void *) == {}", bytes(self.pointer)),
            format!(
                "sizeof(enum {{ tcpa_member }}) == {}",
                if compiler::has_short_enums()? { 1 } else { 4 }
            ),
        ])
    }
}
