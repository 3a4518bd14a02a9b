//! The functions of the C library that a kernel may call.

use super::CParser;
use crate::base::error::Result;
use crate::front::c::places::Place;
use crate::front::c::tree::{Expression, Form, Library, Scalar, Type};
use crate::front::lang::Operator;

/// The functions that the array computes exactly as the C library does, each with its operator and
/// its number of operands.
const EXACT: [(&str, Operator, usize); 4] = [
    ("fabs", Operator::Abs, 1),
    ("sqrt", Operator::Sqrt, 1),
    ("fmin", Operator::Min, 2),
    ("fmax", Operator::Max, 2),
];

enum Callee {
    Operator(Operator),
    Library(Library),
}

/// A function on floats, by the name of its `double` form.
fn on_floats(name: &str) -> Option<(Callee, usize)> {
    let exact = EXACT.iter().find(|entry| entry.0 == name);
    let exact = exact.map(|&(_, operator, count)| (Callee::Operator(operator), count));
    let library = Library::named(&format!("{name}f"));
    exact.or(library.map(|function| (Callee::Library(function), function.operands())))
}

impl CParser<'_> {
    pub fn library_call(&mut self, written: &str, start: Place) -> Result<Expression> {
        let name = written.strip_prefix("__builtin_").unwrap_or(written);
        if matches!(name, "inff" | "inf" | "huge_valf" | "huge_val") {
            self.skip_brackets();
            let (infinity, place) = (Form::Float(f32::INFINITY), self.since(start));
            let infinity = self.node(infinity, Type::Scalar(Scalar::Float), place)?;
            let is_float = matches!(name, "inff" | "huge_valf");
            return if is_float {
                Ok(infinity)
            } else {
                self.convert(infinity, &Type::Scalar(self.double()))
            };
        }
        let (callee, count, kind) = if name == "abs" {
            (Callee::Operator(Operator::Abs), 1, Scalar::I32)
        } else if let Some((callee, count)) = name.strip_suffix('f').and_then(on_floats) {
            (callee, count, Scalar::Float)
        } else if let Some((callee, count)) = on_floats(name) {
            (callee, count, self.double())
        } else {
            let remedy = match name {
                "memset" | "memcpy" | "memmove" => "write it as a loop",
                "malloc" | "calloc" | "free" => "declare a local array, such as `float t[n];`",
                _ => {
                    "define it in this file, or move the call out of the kernel; abs, fabsf, \
                      fminf, fmaxf, sqrtf and expf are built in"
                }
            };
            return Err(self.refuse(start, format!("`{written}` is an unknown call"), remedy));
        };
        let given = self.operands()?;
        let (place, kind) = (self.since(start), Type::Scalar(kind));
        if given.len() != count {
            return Err(self.wrong_count(name, count, place));
        }
        let given = given.into_iter().map(|operand| self.convert(operand, &kind));
        let given = given.collect::<Result<_>>()?;
        let form = match callee {
            Callee::Operator(operator) => Form::Apply(operator, given),
            Callee::Library(function) => Form::Library(function, given),
        };
        self.node(form, kind, place)
    }
}
