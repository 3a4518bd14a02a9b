//! What follows `=` in a declaration.

use super::CParser;
use crate::base::error::Result;
use crate::front::c::tree::{Expression, Form, Initializer, Type, VariableId};
use std::sync::Arc;

pub fn is_constant(expression: &Expression) -> bool {
    !matches!(expression.form, Form::Variable(_))
        && !expression.has_effects
        && expression.form.children().into_iter().all(is_constant)
}

impl CParser<'_> {
    /// Reads a variable's initializer. An array that is declared without a first extent gets it
    /// from the number of entries.
    pub fn initializer(&mut self, variable: VariableId) -> Result<Initializer> {
        let place = self.variables[variable].place;
        let kind = self.usable(self.variables[variable].kind.clone(), place)?;
        let mut values = Vec::new();
        let rows = match &kind {
            Type::Array(..) if self.peek() != "{" => {
                let message = "an array's initializer must be a list in braces";
                return Err(self.refuse(self.here(), message, "list its elements: `{1, 2, 3}`"));
            }
            _ => self.fill(&kind, 0, &mut values)?,
        };
        if let Type::Array(inner, None) = kind {
            let extent = Expression::new(Form::Integer(rows as i64), Type::INT, place);
            self.variables[variable].kind = Type::Array(inner, Some(Arc::new(extent)));
        }
        Ok(values)
    }

    /// Reads the values of one object, which begins at element `first`. Its braces may be left
    /// out. Returns how many of its parts have got values.
    fn fill(&mut self, kind: &Type, first: usize, values: &mut Initializer) -> Result<usize> {
        if matches!(self.peek(), "[" | ".") {
            let message = "designated initializers are not supported";
            return Err(self.refuse(self.here(), message, "list all elements in order"));
        }
        let has_braces = self.take("{");
        let mut parts = 0;
        if let Type::Array(inner, extent) = kind {
            let extent = extent.as_ref().map_or(Some(i64::MAX), |extent| extent.constant());
            let size = inner.elements().filter(|size| (1..=u32::MAX as usize).contains(size));
            let (Some(extent), Some(size)) = (extent, size) else {
                let message = "an array with an initializer needs constant extents";
                return Err(self.refuse(self.here(), message, "fill it in a loop"));
            };
            while (parts as i64) < extent && self.peek() != "}" {
                self.fill(inner, first + parts * size, values)?;
                parts += 1;
                if (parts as i64) < extent && !self.take(",") {
                    break;
                }
            }
        } else {
            let value = self.assignment()?;
            values.push((first, self.convert(value, kind)?));
        }
        if has_braces {
            self.take(",");
            self.expect("}")?;
        }
        Ok(parts)
    }
}
