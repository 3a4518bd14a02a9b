//! Builds the nodes of expressions, and writes out C's conversions.
//!
//! With `char c` and `float x`, `c * 2 + x` becomes `(float)((int)c * 2) + x`.

use super::{CParser, MAX_NESTING, doubles};
use crate::base::error::{Error, Result};
use crate::front::c::places::Place;
use crate::front::c::tree::{Assignment, Expression, Form, FunctionId, Scalar, Type};
use crate::front::lang::{Comparison, Operator};

fn takes_integers(operator: Operator) -> bool {
    use Operator::*;
    matches!(operator, Remainder | And | Or | Xor | ShiftLeft | ShiftRight)
}

fn is_shift(operator: Operator) -> bool {
    matches!(operator, Operator::ShiftLeft | Operator::ShiftRight)
}

impl CParser<'_> {
    pub fn node(&self, form: Form, kind: Type, place: Place) -> Result<Expression> {
        let node = Expression::new(form, kind, place);
        if node.height > MAX_NESTING { Err(self.too_deep(place)) } else { Ok(node) }
    }

    /// An array stands for a pointer to its first element.
    pub fn value(&self, operand: Expression) -> Result<Expression> {
        let Type::Array(inner, _) = &operand.kind else { return Ok(operand) };
        let (kind, place) = (Type::Pointer(inner.clone()), operand.place);
        self.node(Form::Address(operand.into()), kind, place)
    }

    fn scalar(&self, operand: &Expression) -> Result<Scalar> {
        operand.kind.scalar().ok_or_else(|| {
            let message = format!("`{}` is not a number", self.places.quote(operand.place));
            self.refuse(operand.place, message, "use pointers only to reach elements")
        })
    }

    pub fn convert(&self, operand: Expression, kind: &Type) -> Result<Expression> {
        let (place, operand) = (operand.place, self.value(operand)?);
        match (kind, &operand.kind) {
            (Type::Void, _) => Ok(operand),
            (Type::Scalar(to), _) => match self.scalar(&operand)? {
                from if from == *to => Ok(operand),
                Scalar::Double if *to == Scalar::Float => {
                    self.proved(doubles::rounded(&operand), place)
                }
                Scalar::Double => self.double_as_integer(&operand, *to),
                _ => self.node(Form::Convert(operand.into()), kind.clone(), place),
            },
            (Type::Pointer(_) | Type::Array(..), Type::Pointer(_))
                if kind.rank() == operand.kind.rank()
                    && kind.innermost().scalar() == operand.kind.innermost().scalar()
                    && kind.levels().zip(operand.kind.levels()).skip(1).all(same_level) =>
            {
                Ok(operand)
            }
            _ => {
                let message = "this makes a pointer of another type";
                Err(self.refuse(place, message, "keep the type that the array is declared with"))
            }
        }
    }

    fn double_as_integer(&self, operand: &Expression, to: Scalar) -> Result<Expression> {
        let (kind, place) = (Type::Scalar(to), operand.place);
        // Such as `(short)(0.7 * 32768)`.
        let whole = doubles::constant(operand).filter(|_| to != Scalar::Bool).map(f64::trunc);
        match whole.filter(|&whole| to.wrap(whole as i64) as f64 == whole) {
            Some(whole) => self.node(Form::Integer(whole as i64), kind, place),
            None => self.convert(self.proved(doubles::exact(operand), place)?, &kind),
        }
    }

    /// Refuses the `double` expression at `place`, unless it has a form in `float`.
    fn proved<T>(&self, in_float: Option<T>, place: Place) -> Result<T> {
        in_float.ok_or_else(|| {
            let message = format!(
                "`{}` is computed in `double`, and the array's `float` may give other bits",
                self.places.quote(place)
            );
            let remedy = "write `float` literals and calls, such as 0.1f and sqrtf, or give \
                          --double-as-float";
            self.refuse(place, message, remedy)
        })
    }

    /// The operand's type after C's integer promotions.
    fn promoted(&self, operand: &Expression) -> Result<Scalar> {
        Ok(self.scalar(operand)?.max(Scalar::I32))
    }

    pub fn promote(&self, operand: Expression) -> Result<Expression> {
        let kind = Type::Scalar(self.promoted(&operand)?);
        self.convert(operand, &kind)
    }

    pub fn integer(&self, operand: Expression) -> Result<Expression> {
        if !operand.kind.is_integer() {
            let message = format!("`{}` is not an integer", self.places.quote(operand.place));
            return Err(self.refuse(operand.place, message, "check that the file compiles"));
        }
        self.promote(operand)
    }

    /// An `int` that is 1 if the operand is not 0, and else 0.
    pub fn truth(&self, operand: Expression) -> Result<Expression> {
        if is_truth(&operand) {
            return Ok(operand);
        }
        self.scalar(&operand)?;
        let zero = Expression::new(Form::Integer(0), Type::INT, operand.place);
        self.combine(Operator::Compare(Comparison::NotEqual), operand, zero)
    }

    pub fn unary_operation(&self, operator: Operator, operand: Expression) -> Result<Expression> {
        let operand = self.promote(operand)?;
        let (kind, place) = (operand.kind.clone(), operand.place);
        self.node(Form::Apply(operator, vec![operand]), kind, place)
    }

    pub fn combine(&self, operator: Operator, a: Expression, b: Expression) -> Result<Expression> {
        let (a, b) = (self.value(a)?, self.value(b)?);
        let place = a.place.to(b.place);
        let number = |value| Expression::new(Form::Integer(value), Type::INT, place);
        let is_comparison = matches!(operator, Operator::Compare(_));
        match (operator, a.kind.inner().is_some(), b.kind.inner().is_some()) {
            (Operator::LogicalAnd, ..) => self.choose(a, self.truth(b)?, number(0)),
            (Operator::LogicalOr, ..) => self.choose(a, number(1), self.truth(b)?),
            (Operator::Add, false, true) => self.combine(operator, b, a),
            (Operator::Add | Operator::Subtract, true, false) => {
                let (kind, steps) = (a.kind.clone(), self.steps(operator, b)?);
                self.node(Form::Offset([a, steps].into()), kind, place)
            }
            (Operator::Subtract | Operator::Compare(_), true, true) => {
                let b = self.convert(b, &a.kind)?;
                let kind =
                    if is_comparison { Type::INT } else { Type::Scalar(self.data_model.pointer) };
                self.node(Form::Apply(operator, vec![a, b]), kind, place)
            }
            _ => {
                let (kind, b) = self.right_operand(operator, &a, b)?;
                let mut operands = [self.convert(a, &kind)?, b];
                if let (Operator::Compare(how), Some(Scalar::Double)) = (operator, kind.scalar()) {
                    operands = self.proved(doubles::compared(how, operands.each_ref()), place)?;
                }
                let form = Form::Apply(operator, operands.into());
                self.node(form, if is_comparison { Type::INT } else { kind }, place)
            }
        }
    }

    /// What `+` or `-` moves a pointer by.
    fn steps(&self, operator: Operator, count: Expression) -> Result<Expression> {
        let count = self.convert(self.integer(count)?, &Type::Scalar(Scalar::I64))?;
        match operator {
            Operator::Add => Ok(count),
            _ => self.unary_operation(Operator::Negate, count),
        }
    }

    /// The type that `a operator b` is computed in, and `b` as the operator takes it.
    fn right_operand(
        &self,
        operator: Operator,
        a: &Expression,
        b: Expression,
    ) -> Result<(Type, Expression)> {
        // `Scalar` is ordered so that C's usual arithmetic conversions give the greater of two
        // types.
        let (left, other) = (self.promoted(a)?, self.promoted(&b)?);
        if takes_integers(operator) && left.max(other).is_float() {
            let message = "this operator takes integers";
            return Err(self.refuse(a.place.to(b.place), message, "check that the file compiles"));
        } else if is_shift(operator) {
            return Ok((Type::Scalar(left), self.convert(b, &Type::INT)?));
        }
        let kind = Type::Scalar(left.max(other));
        Ok((kind.clone(), self.convert(b, &kind)?))
    }

    pub fn choose(&self, test: Expression, a: Expression, b: Expression) -> Result<Expression> {
        let (place, a, b) = (test.place.to(b.place).to(a.place), self.value(a)?, self.value(b)?);
        let kind = match a.kind {
            Type::Scalar(_) => Type::Scalar(self.promoted(&a)?.max(self.promoted(&b)?)),
            _ => a.kind.clone(),
        };
        let parts = [self.truth(test)?, self.convert(a, &kind)?, self.convert(b, &kind)?];
        self.node(Form::Choose(parts.into()), kind, place)
    }

    pub fn target(&self, pointer: Expression) -> Result<Expression> {
        let pointer = self.value(pointer)?;
        let place = pointer.place;
        match pointer.kind.inner().cloned() {
            Some(Type::Void) | None => {
                let remedy = "index only arrays, and pointers to numbers";
                Err(self.refuse(place, "this is no array", remedy))
            }
            Some(kind) => self.node(Form::Target(pointer.into()), kind, place),
        }
    }

    pub fn address(&mut self, operand: Expression) -> Result<Expression> {
        let (kind, place) = (Type::Pointer(operand.kind.clone().into()), operand.place);
        match operand.form {
            Form::Target(pointer) => Ok(*pointer),
            Form::Variable(variable) if operand.kind.scalar().is_some() => {
                self.variables[variable].is_addressed = true;
                self.node(Form::Address(operand.into()), kind, place)
            }
            _ => Err(self.refuse(place, "this address is not a number's", "leave out the `&`")),
        }
    }

    pub fn assign(
        &mut self,
        target: Expression,
        operator: Option<Operator>,
        value: Expression,
        gives_old_value: bool,
    ) -> Result<Expression> {
        let (kind, place) = (target.kind.clone(), target.place.to(value.place));
        match (&target.form, &kind) {
            (Form::Variable(variable), Type::Pointer(_)) if self.globals.contains(variable) => {
                let name = &self.variables[*variable].name;
                let message = format!("this changes `{name}`, a pointer that outlives the call");
                let remedy = "work with a local copy of the pointer, and let the caller change it";
                return Err(self.refuse(target.place, message, remedy));
            }
            (&Form::Variable(variable), Type::Scalar(_) | Type::Pointer(_)) => {
                self.variables[variable].is_assigned = true;
                let goes_on = operator.is_some() || value.variables().contains(&variable);
                self.assigned.push((variable, goes_on));
            }
            (Form::Target(_), Type::Scalar(_)) => {}
            _ => {
                let remedy = "assign only to variables, and to the numbers in arrays";
                return Err(self.refuse(target.place, "this cannot be assigned", remedy));
            }
        }
        let (update, value) = match operator {
            None => (None, self.convert(value, &kind)?),
            Some(operator @ (Operator::Add | Operator::Subtract)) if kind.inner().is_some() => {
                (Some((Operator::Add, kind.clone())), self.steps(operator, value)?)
            }
            Some(operator) => {
                let (works_in, mut value) = self.right_operand(operator, &target, value)?;
                if works_in.scalar() == Some(Scalar::Double) {
                    value = self.update_in_float(&target, operator, value)?;
                    (Some((operator, value.kind.clone())), value)
                } else {
                    (Some((operator, works_in)), value)
                }
            }
        };
        self.node(
            Form::Assign(Assignment { target, update, value, gives_old_value }.into()),
            kind,
            place,
        )
    }

    /// For a compound assignment in `double`, such as `y *= 0.5`: returns the right side as a
    /// `float`. It is an error unless computing in `float` provably gives the same result.
    fn update_in_float(
        &self,
        target: &Expression,
        operator: Operator,
        value: Expression,
    ) -> Result<Expression> {
        let in_float = self.proved(doubles::exact(&value), target.place.to(value.place))?;
        // This conversion is made only for its error, which it gives if there is no such proof.
        self.convert(self.combine(operator, target.clone(), value)?, &target.kind)?;
        Ok(in_float)
    }

    pub fn call(
        &mut self,
        callee: FunctionId,
        given: Vec<Expression>,
        place: Place,
    ) -> Result<Expression> {
        let changed = self.globals.iter().filter(|&&global| self.variables[global].is_assigned);
        self.assigned.extend(changed.map(|&global| (global, true)));
        let function = &self.functions[callee];
        if given.len() != function.arguments.len() {
            return Err(self.wrong_count(&function.name, function.arguments.len(), place));
        }
        let pairs = given.into_iter().zip(&function.arguments);
        let given = pairs.map(|(operand, &argument)| {
            let argument = &self.variables[argument];
            self.convert(operand, &self.usable(argument.kind.clone(), argument.place)?)
        });
        self.node(Form::Call(callee, given.collect::<Result<_>>()?), function.result.clone(), place)
    }

    pub fn wrong_count(&self, name: &str, count: usize, place: Place) -> Error {
        self.refuse(place, format!("`{name}` takes {count} arguments"), "give as many")
    }
}

fn same_level(pair: (&Type, &Type)) -> bool {
    std::mem::discriminant(pair.0) == std::mem::discriminant(pair.1)
}

/// Whether it is an `int` that can only be 0 or 1.
fn is_truth(expression: &Expression) -> bool {
    expression.kind.scalar() == Some(Scalar::I32)
        && match &expression.form {
            Form::Apply(Operator::Compare(_), _) | Form::Integer(0 | 1) => true,
            Form::Choose(parts) => parts[1..].iter().all(is_truth),
            _ => false,
        }
}
