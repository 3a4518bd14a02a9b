//! The grammar of expressions. [`super::typing`] builds their nodes.

use super::{CParser, NameMeaning, literals};
use crate::base::error::Result;
use crate::front::c::lexer::{is_number, is_word};
use crate::front::c::places::Place;
use crate::front::c::tree::{Expression, Form, Scalar, Type};
use crate::front::lang::{Comparison, LEVELS, Operator};

/// A binary operator, and how tightly it binds.
fn binary_operator(token: &str) -> Option<(Operator, usize)> {
    LEVELS.iter().enumerate().find_map(|(level, operators)| {
        Some((operators.iter().find(|(symbol, _)| *symbol == token)?.1, level))
    })
}

fn step_operator(token: &str) -> Operator {
    if token == "++" { Operator::Add } else { Operator::Subtract }
}

impl CParser<'_> {
    pub fn expression(&mut self) -> Result<Expression> {
        let mut left = self.assignment()?;
        while self.take(",") {
            let right = self.assignment()?;
            let right = self.value(right)?;
            let (kind, place) = (right.kind.clone(), left.place.to(right.place));
            left = self.node(Form::Comma([left, right].into()), kind, place)?;
        }
        Ok(left)
    }

    pub fn assignment(&mut self) -> Result<Expression> {
        let target = self.conditional()?;
        let operator = match self.peek().strip_suffix('=') {
            Some("") => None,
            Some(symbol) => binary_operator(symbol).map(|entry| entry.0),
            None => return Ok(target),
        };
        self.next();
        let value = self.deeper(Self::assignment)?;
        self.assign(target, operator, value, false)
    }

    pub fn conditional(&mut self) -> Result<Expression> {
        let condition = self.binary(0)?;
        if !self.take("?") {
            return Ok(condition);
        }
        let chosen = self.deeper(Self::expression)?;
        self.expect(":")?;
        let other = self.deeper(Self::conditional)?;
        self.choose(condition, chosen, other)
    }

    /// Reads a binary expression whose operators bind at least as tightly as level `loosest`.
    fn binary(&mut self, loosest: usize) -> Result<Expression> {
        let mut left = self.deeper(Self::unary)?;
        while let Some((operator, level)) =
            binary_operator(self.peek()).filter(|&(_, level)| level >= loosest)
        {
            self.next();
            let right = self.binary(level + 1)?;
            left = self.combine(operator, left, right)?;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Expression> {
        let (start, token) = (self.here(), self.peek());
        if token == "(" && self.begins_type(self.peek_second()) {
            self.next();
            let kind = self.type_name()?;
            self.expect(")")?;
            let operand = self.deeper(Self::unary)?;
            let kind = self.usable(kind, self.since(start))?;
            return Ok(Expression { place: self.since(start), ..self.convert(operand, &kind)? });
        } else if self.take("sizeof") {
            return self.size(start);
        } else if !["+", "-", "~", "!", "*", "&", "++", "--"].contains(&token) {
            return self.postfix();
        }
        self.next();
        let operand = self.deeper(Self::unary)?;
        let place = self.since(start);
        let number = |value| Expression::new(Form::Integer(value), Type::INT, place);
        let result = match token {
            "+" => self.promote(operand),
            "-" => self.unary_operation(Operator::Negate, operand),
            "~" => self.unary_operation(Operator::Invert, self.integer(operand)?),
            "!" => self.combine(Operator::Compare(Comparison::Equal), operand, number(0)),
            "*" => self.target(operand),
            "&" => self.address(operand),
            _ => self.assign(operand, Some(step_operator(token)), number(1), false),
        };
        Ok(Expression { place, ..result? })
    }

    fn size(&mut self, start: Place) -> Result<Expression> {
        let kind = if self.peek() == "(" && self.begins_type(self.peek_second()) {
            self.next();
            let kind = self.type_name()?;
            self.expect(")").map(|()| kind)?
        } else {
            self.deeper(Self::unary)?.kind
        };
        let bytes = kind.levels().find(|level| !matches!(level, Type::Array(..)));
        let bytes = bytes.and_then(|element| match element {
            Type::Pointer(_) => Some(self.data_model.pointer.bits() as usize / 8),
            _ => Some(element.scalar()?.bits() as usize / 8),
        });
        let (place, size_t) = (self.since(start), Type::Scalar(self.data_model.pointer.unsigned()));
        match bytes.zip(kind.elements()).and_then(|(bytes, count)| bytes.checked_mul(count)) {
            Some(size) => self.node(Form::Integer(size as i64), size_t, place),
            None => Err(self.refuse(place, "this size is not a constant", "write the extent")),
        }
    }

    fn postfix(&mut self) -> Result<Expression> {
        let start = self.here();
        let mut result = self.primary()?;
        loop {
            let token = self.peek();
            if self.take("[") {
                let index = self.expression()?;
                self.expect("]")?;
                result = self.target(self.combine(Operator::Add, result, index)?)?;
            } else if self.take("++") || self.take("--") {
                let one = Expression::new(Form::Integer(1), Type::INT, start);
                result = self.assign(result, Some(step_operator(token)), one, true)?;
            } else {
                return Ok(result);
            }
            result.place = self.since(start);
        }
    }

    fn primary(&mut self) -> Result<Expression> {
        let (place, token) = (self.here(), self.peek());
        if token == "(" && self.peek_second() == "{" {
            let message = "a statement inside an expression is not supported";
            return Err(self.refuse(place, message, "write a function in place of this macro"));
        } else if token == "(" {
            self.next();
            let inner = self.expression()?;
            self.expect(")")?;
            return Ok(Expression { place: self.since(place), ..inner });
        } else if self.take("__extension__") {
            return self.deeper(Self::unary);
        } else if is_word(token) {
            return self.named();
        }
        let as_float = self.options.takes_double_as_float;
        let literal = match literals::character(token, &self.data_model) {
            Some(code) => Some((Form::Integer(code), Scalar::I32)),
            None => {
                literals::number(token, &self.data_model, as_float).filter(|_| is_number(token))
            }
        };
        let (form, kind) = literal.ok_or_else(|| self.unexpected("a number or a variable"))?;
        if kind == Scalar::Float && !token.ends_with(['f', 'F']) && self.is_in_kernel {
            self.double_literal.get_or_insert(place);
        }
        self.next();
        let kind = if kind == Scalar::Float {
            self.usable(self.float(), place)?
        } else {
            Type::Scalar(kind)
        };
        self.node(form, kind, place)
    }

    fn named(&mut self) -> Result<Expression> {
        let (place, name) = (self.here(), self.next());
        match self.meaning(name).cloned() {
            Some(NameMeaning::Constant(value, kind)) => {
                self.node(Form::Integer(value), Type::Scalar(kind), place)
            }
            Some(NameMeaning::Variable(variable)) => {
                // An extent outside functions is read early, and must not count as a use.
                if self.is_in_kernel {
                    self.note_use(variable)?;
                }
                let kind = match self.usable(self.variables[variable].kind.clone(), place)? {
                    Type::Array(inner, _) if self.variables[variable].is_argument => {
                        Type::Pointer(inner)
                    }
                    kind => kind,
                };
                self.node(Form::Variable(variable), kind, place)
            }
            Some(NameMeaning::Function(Some(definition)))
                if self.peek() == "(" && self.is_in_kernel =>
            {
                let function = self.function(definition, place)?;
                let given = self.operands()?;
                self.call(function, given, self.since(place))
            }
            _ if self.peek() == "(" => self.library_call(name, place),
            _ => {
                let remedy = "declare it as a number or an array, or define it with -D";
                let names = self.scopes.iter().skip(1).flat_map(|scope| scope.names.keys());
                Err(self
                    .refuse(place, format!("unknown name `{name}`"), remedy)
                    .suggest(name, names))
            }
        }
    }

    /// Reads the operands of a call, with the brackets around them.
    pub fn operands(&mut self) -> Result<Vec<Expression>> {
        self.expect("(")?;
        let mut all = Vec::new();
        while !self.take(")") {
            all.push(self.assignment()?);
            if self.peek() != ")" {
                self.expect(",")?;
            }
        }
        Ok(all)
    }
}
