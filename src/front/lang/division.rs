//! Makes `/` and `%` in indices and conditions affine, by unrolling the iterators in them.
//!
//! ```text
//! for 0 <= y < 2*H { Y[y] = X[y/2]; }       for 0 <= y <= H-1 { Y[2*y]   = X[(2*y)/2];
//!                                                               Y[2*y+1] = X[(2*y+1)/2]; }
//! ```
//!
//! The new `y` is the quotient of the old one. Each copy of an equation has the old range as a
//! condition, and separate internal variables. A `repeat` gets one copy of its body per remainder.

use super::ast::{
    Name, ParsedEquation, ParsedExpression, ParsedFile, ParsedForm, ParsedNest, ParsedStatement,
    Reference,
};
use super::scope::Scope;
use super::{Comparison, Operator, Span};
use crate::base::error::{Result, Text};
use crate::poly::gcd;
use std::collections::BTreeSet;
use std::sync::Arc;

/// The most copies of one equation, for all unrolled iterators together.
const MAX_COPIES: i64 = 64;

struct Unroller<'a> {
    text: &'a Arc<Text>,
    arrays: BTreeSet<String>,
}

/// One copy of an unrolled iterator. In it, `factor * name + remainder` takes the place of `name`.
struct Copy<'a> {
    name: &'a str,
    factor: i64,
    remainder: i64,
}

pub fn unroll(text: &Arc<Text>, file: &mut ParsedFile) -> Result<()> {
    let arrays =
        file.declarations.iter().map(|declaration| declaration.name.text.clone()).collect();
    Unroller { text, arrays }.block(&mut file.body, 1)
}

fn node(form: ParsedForm, span: &Span) -> ParsedExpression {
    let height = 1 + form.children().iter().map(|child| child.height).max().unwrap_or(0);
    ParsedExpression { form, span: span.clone(), height }
}

fn apply<const N: usize>(operator: Operator, operands: [ParsedExpression; N]) -> ParsedExpression {
    let span = operands[0].span.clone();
    node(ParsedForm::Apply(operator, operands.into()), &span)
}

fn plus(expression: ParsedExpression, constant: i64) -> ParsedExpression {
    let number = node(ParsedForm::Number(constant.unsigned_abs() as u32), &expression.span);
    match constant {
        0 => expression,
        1.. => apply(Operator::Add, [expression, number]),
        _ => apply(Operator::Subtract, [expression, number]),
    }
}

fn named(name: &str, span: &Span) -> ParsedExpression {
    let name = Name { text: name.into(), span: span.clone() };
    node(
        ParsedForm::Reference(Reference { name, subscripts: Vec::new(), span: span.clone() }),
        span,
    )
}

/// The factor by which the iterator `name` must be unrolled so that all divisions of it in
/// `expression` become exact. For `X[i/2] + X[i/3]` it is 6. `outer` is the product of the divisors
/// around this place. It is 0 in a value outside any index, where the PEs do the division.
fn factor(expression: &ParsedExpression, name: &str, outer: i64) -> i64 {
    let outer = match &expression.form {
        ParsedForm::Reference(reference) if reference.name.text == name => return outer.max(1),
        ParsedForm::Reference(_) => 1,
        ParsedForm::Apply(Operator::Divide | Operator::Remainder, sides) => match sides[1].form {
            ParsedForm::Number(divisor @ 1..) => outer.saturating_mul(divisor.into()),
            _ => outer,
        },
        _ => outer,
    };
    common_multiple(expression.form.children().iter().map(|child| factor(child, name, outer)))
}

fn common_multiple(factors: impl Iterator<Item = i64>) -> i64 {
    factors.fold(1, |all, factor| {
        (all / gcd(all as u128, factor as u128) as i64).saturating_mul(factor)
    })
}

fn factor_in(nest: &ParsedNest, name: &str) -> i64 {
    let of_equation = |ParsedEquation { target, value, condition }: &ParsedEquation| {
        let positions =
            target.subscripts.iter().chain(condition).map(|expression| factor(expression, name, 1));
        common_multiple(positions.chain([factor(value, name, 0)]))
    };
    common_multiple(nest.equations.iter().map(of_equation))
}

/// Returns `c` if `index` has the form `name + c`.
fn offset(index: &ParsedExpression, name: &str) -> Option<i64> {
    let number = |operand: &ParsedExpression| {
        if let ParsedForm::Number(value) = operand.form { Some(i64::from(value)) } else { None }
    };
    match &index.form {
        ParsedForm::Reference(reference) => (reference.name.text == name).then_some(0),
        ParsedForm::Parentheses(inner) => offset(inner, name),
        ParsedForm::Apply(Operator::Add, sides) if number(&sides[0]).is_some() => {
            Some(number(&sides[0])? + offset(&sides[1], name)?)
        }
        ParsedForm::Apply(Operator::Add, sides) => {
            Some(offset(&sides[0], name)? + number(&sides[1])?)
        }
        ParsedForm::Apply(Operator::Subtract, sides) => {
            Some(offset(&sides[0], name)? - number(&sides[1])?)
        }
        _ => None,
    }
}

impl Unroller<'_> {
    /// Unrolls the statements of `block`. `copies` is how many copies of it the surrounding
    /// `repeat`s have already made.
    fn block(&self, block: &mut Vec<ParsedStatement>, copies: i64) -> Result<()> {
        for statement in block {
            match statement {
                ParsedStatement::Nest(nest) => self.nest(nest, copies)?,
                ParsedStatement::Repeat { range, body } => {
                    let needed = |name: &str| {
                        common_multiple(
                            body.iter()
                                .flat_map(ParsedStatement::nests)
                                .map(|nest| factor_in(nest, name)),
                        )
                    };
                    let Some((name, factor, old)) = self.divide(range, needed, copies)? else {
                        self.block(body, copies)?;
                        continue;
                    };
                    // The new body has one copy of the old one per remainder, in the order in which
                    // the `repeat` counts.
                    let counts_down = Scope::new(self.text).range(&old)?.counts_down;
                    for step in (0..factor)
                        .map(|step| if counts_down { factor - 1 - step } else { step })
                        .zip(vec![std::mem::take(body); factor as usize])
                    {
                        let (remainder, mut statements) = step;
                        statements.iter_mut().for_each(|statement| {
                            self.in_round(statement, &Copy { name: &name, factor, remainder }, &old)
                        });
                        body.extend(statements);
                    }
                    self.block(body, copies * factor)?;
                }
            }
        }
        Ok(())
    }

    /// If the iterator of `range` must be unrolled, replaces `range` by the range of the quotient.
    /// It then returns the iterator's name, the factor and the old range.
    fn divide(
        &self,
        range: &mut ParsedExpression,
        needed: impl Fn(&str) -> i64,
        copies: i64,
    ) -> Result<Option<(String, i64, ParsedExpression)>> {
        // An expression that is not a range is left alone here. Name resolution refuses it later.
        let Ok(written) = Scope::new(self.text).range(range) else { return Ok(None) };
        let (name, factor) = (written.name.text.clone(), needed(&written.name.text));
        if factor == 1 {
            return Ok(None);
        } else if factor.saturating_mul(copies) > MAX_COPIES {
            let message = format!(
                "the divisions of `{name}` would need over {MAX_COPIES} copies of each equation"
            );
            let error = self.text.error(&range.span, message);
            return Err(error.remedy("give the quotient and the remainder an iterator each"));
        }
        let [first, last] = [0, 1].map(|end| {
            let (bound, inwards) = written.bounds[end];
            node(
                ParsedForm::Quotient {
                    of: plus(bound.clone(), inwards).into(),
                    divisor: factor,
                    is_last: end == 1,
                },
                &bound.span,
            )
        });
        let (ends, comparison) = match written.counts_down {
            true => ([last, first], Comparison::GreaterOrEqual),
            false => ([first, last], Comparison::LessOrEqual),
        };
        let ([a, b], compare) = (ends, Operator::Compare(comparison));
        let new = apply(compare, [apply(compare, [a, named(&name, &written.name.span)]), b]);
        let new = ParsedExpression { span: range.span.clone(), ..new };
        Ok(Some((name, factor, std::mem::replace(range, new))))
    }

    fn nest(&self, nest: &mut ParsedNest, mut copies: i64) -> Result<()> {
        for axis in 0..nest.ranges.len() {
            let mut range = nest.ranges[axis].clone();
            let Some((name, factor, old)) =
                self.divide(&mut range, |name| factor_in(nest, name), copies)?
            else {
                continue;
            };
            if let Some(later) =
                nest.ranges[axis + 1..].iter().find(|range| self::factor(range, &name, 2) > 1)
            {
                let error = self.text.error(
                    &later.span,
                    format!("this range depends on `{name}`, which an index divides"),
                );
                return Err(error.remedy("make it a full range, and put the bound into an `if`"));
            }
            (nest.ranges[axis], copies) = (range, copies * factor);
            let equations = std::mem::take(&mut nest.equations);
            for (remainder, mut equation) in (0..factor).flat_map(|remainder| {
                equations.iter().map(move |equation| (remainder, equation.clone()))
            }) {
                self.equation(
                    &mut equation,
                    &Copy { name: &name, factor, remainder },
                    &old,
                    Some(axis),
                );
                nest.equations.push(equation);
            }
        }
        Ok(())
    }

    fn in_round(&self, statement: &mut ParsedStatement, copy: &Copy, range: &ParsedExpression) {
        match statement {
            ParsedStatement::Nest(nest) => {
                nest.ranges
                    .iter_mut()
                    .for_each(|nest_range| self.expression(nest_range, copy, None));
                nest.equations
                    .iter_mut()
                    .for_each(|equation| self.equation(equation, copy, range, None));
            }
            ParsedStatement::Repeat { range: inner, body } => {
                self.expression(inner, copy, None);
                body.iter_mut().for_each(|statement| self.in_round(statement, copy, range));
            }
        }
    }

    /// Turns `equation` into its `copy`, and adds the old `range` to its condition. `axis` is the
    /// iterator's position in the nest, or `None` for the iterator of a `repeat`.
    fn equation(
        &self,
        equation: &mut ParsedEquation,
        copy: &Copy,
        range: &ParsedExpression,
        axis: Option<usize>,
    ) {
        let within = node(ParsedForm::Parentheses(range.clone().into()), &range.span);
        let mut condition = match equation.condition.take() {
            Some(written) => apply(Operator::LogicalAnd, [written, within]),
            None => within,
        };
        self.expression(&mut condition, copy, axis);
        equation.condition = Some(condition);
        self.expression(&mut equation.value, copy, axis);
        self.reference(&mut equation.target, copy, axis);
    }

    fn expression(&self, expression: &mut ParsedExpression, copy: &Copy, axis: Option<usize>) {
        match &mut expression.form {
            ParsedForm::Reference(reference) if reference.name.text == copy.name => {
                let factor = node(ParsedForm::Number(copy.factor as u32), &expression.span);
                let value =
                    plus(apply(Operator::Multiply, [expression.clone(), factor]), copy.remainder);
                expression.form = ParsedForm::Parentheses(value.into());
            }
            ParsedForm::Reference(reference) => self.reference(reference, copy, axis),
            form => {
                form.children_mut().iter_mut().for_each(|child| self.expression(child, copy, axis))
            }
        }
    }

    /// Rewrites the indices of a reference. An internal variable is split into one variable per
    /// remainder: with a factor of 2, `v[y-1]` becomes `v'1[y-1]` in the copy for remainder 0.
    fn reference(&self, reference: &mut Reference, copy: &Copy, axis: Option<usize>) {
        let axis = axis.filter(|_| !self.arrays.contains(&reference.name.text));
        for (position, index) in reference.subscripts.iter_mut().enumerate() {
            match offset(index, copy.name).filter(|_| Some(position) == axis) {
                Some(offset) => {
                    let total = offset + copy.remainder;
                    *index = plus(named(copy.name, &index.span), total.div_euclid(copy.factor));
                    reference.name.text += &format!("'{}", total.rem_euclid(copy.factor));
                }
                None => self.expression(index, copy, axis),
            }
        }
    }
}
