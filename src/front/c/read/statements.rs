//! Statements. Those that no affine program has are refused here.

use super::CParser;
use crate::base::error::{Error, Result};
use crate::front::c::lexer::is_word;
use crate::front::c::places::Place;
use crate::front::c::tree::{CStatement, LoopStatement, Type};
use std::collections::BTreeMap;

const NOTHING: CStatement = CStatement::Block(Vec::new());

impl CParser<'_> {
    pub fn statement(&mut self) -> Result<CStatement> {
        while is_word(self.peek()) && self.peek_second() == ":" && self.peek() != "default" {
            self.position += 2;
        }
        self.deeper(Self::unlabelled)
    }

    fn unlabelled(&mut self) -> Result<CStatement> {
        let (place, word) = (self.here(), self.peek());
        let remedy = match word {
            "goto" => "write a `for` loop, an `if` or `continue`",
            "break" => {
                "put an affine exit into the loop's condition; for one that depends on \
                        data, run all iterations and guard the body with a flag"
            }
            "switch" | "case" | "default" => "write `if` and `else`",
            "asm" | "__asm__" => "write it in C",
            "{" => return self.in_scope(Self::block),
            "if" => return self.branch(),
            "for" | "while" => return self.in_scope(Self::repetition),
            "_Static_assert" | "static_assert" if self.peek_second() == "(" => {
                self.next();
                self.skip_brackets();
                return self.expect(";").map(|()| NOTHING);
            }
            "do" => return self.once(),
            "return" => return self.result(),
            "continue" if self.loops > 0 => {
                self.next();
                return self.expect(";").map(|()| CStatement::Continue(place));
            }
            _ => return self.simple(),
        };
        Err(self.refuse(place, format!("`{word}` has no place in an affine loop program"), remedy))
    }

    /// A declaration, an expression or nothing, and its semicolon.
    fn simple(&mut self) -> Result<CStatement> {
        if self.begins_type(self.peek()) {
            return self.declaration();
        }
        self.expression_up_to(";")
    }

    fn expression_up_to(&mut self, end: &str) -> Result<CStatement> {
        if self.take(end) {
            return Ok(NOTHING);
        }
        let start = self.position;
        let expression =
            self.expression().map_err(|error| self.as_assertion(start).unwrap_or(error))?;
        self.expect(end)?;
        Ok(CStatement::Evaluate(expression))
    }

    /// Returns a specific error if the statement at token `start` is an expansion of `assert`. In
    /// every C library, that expansion calls a function such as `__assert_fail` or `__assert_rtn`.
    fn as_assertion(&mut self, start: usize) -> Option<Error> {
        self.position = start;
        while !matches!(self.peek(), ";" | "") {
            self.skip_brackets();
        }
        let mut words = (start..self.position).map(|token| self.places.spelling(token));
        words.any(|word| word.starts_with("__assert")).then(|| {
            let remedy = "move it to the caller, or give -D NDEBUG";
            self.refuse(
                Place::of(start),
                "`assert` may end the program, which the array cannot do",
                remedy,
            )
        })
    }

    fn block(&mut self) -> Result<CStatement> {
        self.expect("{")?;
        let mut all = Vec::new();
        while !self.take("}") {
            all.push(self.statement()?);
        }
        Ok(CStatement::Block(all))
    }

    fn branch(&mut self) -> Result<CStatement> {
        self.next();
        self.expect("(")?;
        let condition = self.expression()?;
        let condition = self.truth(condition)?;
        self.expect(")")?;
        let chosen = self.statement()?;
        let other = if self.take("else") { self.statement()? } else { NOTHING };
        Ok(CStatement::If(condition, chosen.into(), other.into()))
    }

    fn repetition(&mut self) -> Result<CStatement> {
        let (place, is_for) = (self.here(), self.next() == "for");
        self.expect("(")?;
        let start = if is_for { self.simple()? } else { NOTHING };
        if self.peek() == ";" {
            let remedy = "give it an affine one, such as `i < n`";
            return Err(self.refuse(place, "this loop has no condition", remedy));
        }
        let earlier = self.assigned.len();
        let condition = self.expression()?;
        let condition = self.truth(condition)?;
        self.expect(if is_for { ";" } else { ")" })?;
        let step = if is_for { self.expression_up_to(")")? } else { NOTHING };
        let before_body = self.assigned.len();
        self.loops += 1;
        let body = self.statement()?;
        self.loops -= 1;
        let since = |first: usize| self.assigned[first..].iter().map(|entry| entry.0).collect();
        // A variable's first assignment says whether it starts anew, as an inner counter does.
        let firsts: BTreeMap<_, _> = self.assigned[earlier..].iter().rev().copied().collect();
        let moved = firsts.into_iter().filter(|entry| entry.1).map(|entry| entry.0).collect();
        let (assigned, assigned_in_body) = (since(earlier), since(before_body));
        let tested = condition.variables();
        let repeated = LoopStatement {
            place,
            condition,
            body,
            step,
            assigned,
            assigned_in_body,
            moved,
            tested,
        };
        let repeated = CStatement::Loop(repeated.into());
        Ok(CStatement::Block(vec![start, repeated]))
    }

    /// `do { ... } while (0)`, which macros use to make one statement of several.
    fn once(&mut self) -> Result<CStatement> {
        let place = self.here();
        self.next();
        let loops = std::mem::take(&mut self.loops);
        let body = self.statement()?;
        self.loops = loops;
        self.expect("while")?;
        self.expect("(")?;
        if self.expression()?.constant() != Some(0) {
            return Err(self.refuse(place, "`do` loops are not supported", "write a `for` loop"));
        }
        self.expect(")")?;
        self.expect(";").map(|()| body)
    }

    fn result(&mut self) -> Result<CStatement> {
        let place = self.here();
        self.next();
        if self.loops > 0 {
            let remedy = "keep the result in a variable, and return it after the loop";
            return Err(self.refuse(place, "a `return` inside a loop ends it early", remedy));
        }
        let value = (self.peek() != ";").then(|| self.expression()).transpose()?;
        self.expect(";")?;
        Ok(match value {
            Some(value) if matches!(self.result, Type::Void) => CStatement::Block(vec![
                CStatement::Evaluate(value),
                CStatement::Return(None, place),
            ]),
            Some(value) => CStatement::Return(Some(self.convert(value, &self.result)?), place),
            None => CStatement::Return(None, place),
        })
    }
}
