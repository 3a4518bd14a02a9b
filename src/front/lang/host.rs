//! `host` scalars: inputs that the host computes from other scalars, with its C library.

use super::ast::{ParsedExpression, ParsedFile, ParsedForm};
use super::scope::{Meaning, Scope};
use super::{Operator, Span};
use crate::base::error::{Result, Text, join};
use crate::data::host::{Derived, HostFunction, HostStep, MAX_STEPS};
use crate::data::{Role, Signature};
use std::sync::Arc;

/// What the host has for an operator on floats.
pub fn host_function(operator: Operator) -> Option<HostFunction> {
    Some(match operator {
        Operator::Add => HostFunction::Add,
        Operator::Subtract => HostFunction::Subtract,
        Operator::Multiply => HostFunction::Multiply,
        Operator::Divide => HostFunction::Divide,
        Operator::Negate => HostFunction::Negate,
        Operator::Abs => HostFunction::Abs,
        Operator::Sqrt => HostFunction::Sqrt,
        _ => return None,
    })
}

pub fn function(text: &Arc<Text>, name: &str, span: &Span) -> Result<HostFunction> {
    HostFunction::named(name).ok_or_else(|| {
        let error = text.error(span, format!("the host has no function `{name}`"));
        error
            .remedy(format!("it has {}", join(HostFunction::names(), ", ")))
            .suggest(name, HostFunction::names())
    })
}

pub fn derived(file: &ParsedFile, scope: &Scope, signature: &Signature) -> Result<Vec<Derived>> {
    let mut all = Vec::new();
    for (array, declaration) in file.declarations.iter().enumerate() {
        let Some(formula) = &declaration.formula else { continue };
        let mut scalar = Derived { array, steps: Vec::new() };
        append(formula, scope, signature, &mut scalar)?;
        if scalar.steps.len() > MAX_STEPS {
            let error =
                scope.text.error(&formula.span, format!("this formula has over {MAX_STEPS} parts"));
            return Err(error.remedy("name a part of it with another `host` scalar"));
        }
        all.push(scalar);
    }
    Ok(all)
}

fn append(
    expression: &ParsedExpression,
    scope: &Scope,
    signature: &Signature,
    scalar: &mut Derived,
) -> Result<()> {
    let is_earlier_scalar = |array: usize| {
        let declared = &signature.arrays[array];
        array < scalar.array && declared.role == Role::In && declared.extents.is_empty()
    };
    let operands = expression.form.children();
    let step = match &expression.form {
        ParsedForm::Parentheses(inner) => return append(inner, scope, signature, scalar),
        ParsedForm::Number(value) => Some(HostStep::Literal((*value as f32).to_bits())),
        ParsedForm::Float(bits) => Some(HostStep::Literal(*bits)),
        ParsedForm::Reference(reference) if operands.is_empty() => {
            match scope.meaning(&reference.name)? {
                Meaning::Parameter(number) => Some(HostStep::Parameter(number)),
                Meaning::Array(array) if is_earlier_scalar(array) => Some(HostStep::Input(array)),
                _ => None,
            }
        }
        ParsedForm::Apply(operator, _) => host_function(*operator).map(HostStep::Apply),
        ParsedForm::Library(function, _) if function.operands() == operands.len() => {
            Some(HostStep::Apply(*function))
        }
        _ => None,
    };
    let Some(step) = step else {
        return Err(scope.text.error(&expression.span, "the host cannot compute this").remedy(
            "use numbers, parameters, earlier `in` scalars, `+ - * /`, and calls such as `powf(x, y)`",
        ));
    };
    operands.iter().try_for_each(|operand| append(operand, scope, signature, scalar))?;
    scalar.steps.push(step);
    Ok(())
}
