//! A recursive-descent parser for `.loop` files.

use super::ast::{
    Name, ParsedDeclaration, ParsedEquation, ParsedExpression, ParsedFile, ParsedForm, ParsedNest,
    ParsedStatement, Reference,
};
use super::habits::Failure;
use super::lexer::{Token, tokenize};
use super::{Comparison, MAX_NESTING, MAX_REPEAT_DEPTH, Operator, Span};
use crate::base::error::{Error, Result, Text};
use crate::data::{ElementType, Role};
use std::sync::Arc;

pub const KEYWORDS: [&str; 4] = ["loop", "for", "if", "assume"];

/// C's binary operators, those that bind loosest first.
pub const LEVELS: [&[(&str, Operator)]; 10] = {
    use {Comparison::*, Operator::*};
    [
        &[("||", LogicalOr)],
        &[("&&", LogicalAnd)],
        &[("|", Or)],
        &[("^", Xor)],
        &[("&", And)],
        &[("==", Compare(Equal)), ("!=", Compare(NotEqual))],
        &[
            ("<", Compare(Less)),
            ("<=", Compare(LessOrEqual)),
            (">", Compare(Greater)),
            (">=", Compare(GreaterOrEqual)),
        ],
        &[("<<", ShiftLeft), (">>", ShiftRight)],
        &[("+", Add), ("-", Subtract)],
        &[("*", Multiply), ("/", Divide), ("%", Remainder)],
    ]
};

pub fn parse(text: &Arc<Text>) -> Result<ParsedFile> {
    let mut parser =
        LoopParser { text, tokens: tokenize(text)?, position: 0, depth: 0, is_for_host: false };
    parser.file().map_err(|error| {
        let spans = parser.tokens.iter().map(|(_, span)| span.clone()).collect();
        match Failure::new(&text.contents, spans, parser.position).hint() {
            Some(hint) => error.remedy(hint),
            None => error,
        }
    })
}

struct LoopParser<'a> {
    text: &'a Arc<Text>,
    tokens: Vec<(Token<'a>, Span)>,
    position: usize,
    depth: usize,
    /// In a `host` formula, calls are those of the C library.
    is_for_host: bool,
}

impl<'a> LoopParser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.position].0
    }

    fn span(&self) -> Span {
        self.tokens[self.position].1.clone()
    }

    /// From `start` to the end of the last token taken.
    fn since(&self, start: usize) -> Span {
        start..self.tokens[self.position - 1].1.end
    }

    fn eat(&mut self, wanted: &str) -> bool {
        let found =
            matches!(self.peek(), Token::Word(text) | Token::Symbol(text) if text == wanted);
        self.position += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Error {
        let found = match self.peek() {
            Token::End => "the end of the file".into(),
            _ => format!("`{}`", &self.text.contents[self.span()]),
        };
        self.text.error(&self.span(), format!("expected {what}, found {found}"))
    }

    fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.eat(wanted) {
            return Ok(());
        }
        let error = self.expected(&format!("`{wanted}`"));
        Err(if wanted == ";" {
            // The next token is often lines away from where the `;` belongs.
            let last = &self.tokens[self.position - 1].1;
            error.at(self.text, last).remedy("end the statement here with `;`")
        } else {
            error
        })
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        match self.peek() {
            Token::Word(word) if !KEYWORDS.contains(&word) => {
                let name = Name { text: word.into(), span: self.span() };
                self.position += 1;
                Ok(name)
            }
            _ => Err(self.expected(what)),
        }
    }

    /// One or more items between commas, then `close`.
    fn list<T>(&mut self, close: &str, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        self.expect(close)?;
        Ok(items)
    }

    fn file(&mut self) -> Result<ParsedFile> {
        self.expect("loop").map_err(|error| error.remedy("a file starts `loop NAME(N) {`"))?;
        let name = self.name("the loop's name")?;
        let mut parameters = Vec::new();
        if self.eat("(") && !self.eat(")") {
            parameters = self.list(")", |parser| parser.name("a parameter"))?;
        }
        self.expect("{")?;
        let (mut assumptions, mut declarations) = (Vec::new(), Vec::new());
        loop {
            if self.eat("assume") {
                assumptions.extend(self.list(";", Self::expression)?);
            } else if self.begins_host_scalar() {
                declarations.push(self.host_scalar()?);
            } else if let Some(role) = self.role() {
                self.position += 1;
                declarations.push(self.declaration(role)?);
            } else {
                break;
            }
        }
        let body = self.block(0)?;
        if self.peek() != Token::End {
            return Err(self.expected("the end of the file").remedy("a file holds one loop"));
        }
        Ok(ParsedFile { name, parameters, assumptions, declarations, body })
    }

    /// Whether the next token is `word`, and is not the name that an equation begins with.
    fn is_keyword(&self, word: &str) -> bool {
        self.peek() == Token::Word(word)
            && !matches!(self.tokens[self.position + 1].0, Token::Symbol("=" | "["))
    }

    /// The role that the next token gives, if a declaration begins here.
    fn role(&self) -> Option<Role> {
        let roles = [Role::In, Role::Out, Role::InOut, Role::Tmp];
        roles.into_iter().find(|role| self.is_keyword(&role.to_string()))
    }

    /// Statements up to a `}`, inside so many `repeat`s.
    fn block(&mut self, repeats: usize) -> Result<Vec<ParsedStatement>> {
        let mut statements = Vec::new();
        while !self.eat("}") {
            statements.push(self.statement(repeats)?);
        }
        Ok(statements)
    }

    fn statement(&mut self, repeats: usize) -> Result<ParsedStatement> {
        let span = self.span();
        if self.role().is_some()
            || self.begins_host_scalar()
            || self.peek() == Token::Word("assume")
        {
            let error = self.text.error(&span, "this declaration comes after a statement");
            return Err(error.remedy("move it up, before the first `for`, `repeat` or equation"));
        }
        if self.is_keyword("repeat") {
            return self.repeat(repeats);
        }
        if !self.eat("for") {
            let equation = self.equation("`for`, `repeat`, an equation or `}`")?;
            let span = equation.target.span.clone();
            return Ok(ParsedStatement::Nest(ParsedNest {
                span,
                ranges: vec![],
                equations: vec![equation],
            }));
        }
        let ranges = self.list("{", Self::expression)?;
        let mut equations = Vec::new();
        while !self.eat("}") {
            equations.push(self.equation("an equation or `}`")?);
        }
        Ok(ParsedStatement::Nest(ParsedNest { span, ranges, equations }))
    }

    fn repeat(&mut self, outer: usize) -> Result<ParsedStatement> {
        if outer == MAX_REPEAT_DEPTH {
            let message = format!("`repeat` may be nested at most {MAX_REPEAT_DEPTH} deep");
            return Err(self
                .text
                .error(&self.span(), message)
                .remedy("use `for` for inner ranges"));
        }
        self.position += 1;
        let range = self.expression()?;
        self.expect("{").map_err(|error| {
            error.remedy("a `repeat` has one range, as in `repeat 0 <= t < T { ... }`")
        })?;
        Ok(ParsedStatement::Repeat { range, body: self.block(outer + 1)? })
    }

    fn equation(&mut self, what: &str) -> Result<ParsedEquation> {
        let target = self.reference(what)?;
        self.expect("=")?;
        let value = self.expression()?;
        let condition = self.eat("if").then(|| self.expression()).transpose()?;
        self.expect(";")?;
        Ok(ParsedEquation { target, value, condition })
    }

    /// The part after the role.
    fn declaration(&mut self, role: Role) -> Result<ParsedDeclaration> {
        let name = self.name("the array's name")?;
        self.expect(":")?;
        let element = match self.peek() {
            Token::Word(word) => ElementType::named(word),
            _ => None,
        };
        let wanted = "the type `i32`, `u32`, `f32`, `i8`, `u8`, `i16` or `u16`";
        let element = element.ok_or_else(|| self.expected(wanted))?;
        self.position += 1;
        let extents = self.subscripts()?;
        self.expect(";")?;
        Ok(ParsedDeclaration { name, role, element, extents, formula: None })
    }

    fn begins_host_scalar(&self) -> bool {
        self.is_keyword("host") && matches!(self.tokens[self.position + 1].0, Token::Word(_))
    }

    fn host_scalar(&mut self) -> Result<ParsedDeclaration> {
        self.position += 1;
        let name = self.name("the scalar's name")?;
        self.expect("=")?;
        self.is_for_host = true;
        let formula = Some(self.expression()?);
        self.is_for_host = false;
        self.expect(";")?;
        Ok(ParsedDeclaration {
            name,
            role: Role::In,
            element: ElementType::F32,
            extents: Vec::new(),
            formula,
        })
    }

    fn subscripts(&mut self) -> Result<Vec<ParsedExpression>> {
        if self.eat("[") && !self.eat("]") { self.list("]", Self::expression) } else { Ok(vec![]) }
    }

    fn reference(&mut self, what: &str) -> Result<Reference> {
        let name = self.name(what)?;
        let subscripts = self.subscripts()?;
        let span = self.since(name.span.start);
        Ok(Reference { name, subscripts, span })
    }

    fn too_deep(&self) -> Error {
        let message = format!("this expression is more than {MAX_NESTING} operators deep");
        self.text.error(&self.span(), message).remedy("name a part of it with a variable")
    }

    fn nested(
        &mut self,
        parse: fn(&mut Self) -> Result<ParsedExpression>,
    ) -> Result<ParsedExpression> {
        self.depth += 1;
        let result = if self.depth > MAX_NESTING { Err(self.too_deep()) } else { parse(self) };
        self.depth -= 1;
        result
    }

    fn finish(&self, start: usize, form: ParsedForm) -> Result<ParsedExpression> {
        let height = 1 + form.children().iter().map(|child| child.height).max().unwrap_or(0);
        if height > MAX_NESTING {
            return Err(self.too_deep());
        }
        Ok(ParsedExpression { form, span: self.since(start), height })
    }

    fn expression(&mut self) -> Result<ParsedExpression> {
        self.nested(|parser| {
            let first = parser.binary(0)?;
            if !parser.eat("?") {
                return Ok(first);
            }
            let chosen = parser.expression()?;
            parser.expect(":")?;
            let (start, other) = (first.span.start, parser.expression()?);
            parser.finish(start, ParsedForm::Apply(Operator::Select, vec![first, chosen, other]))
        })
    }

    /// Operands joined by operators of level `loosest` or tighter.
    fn binary(&mut self, loosest: usize) -> Result<ParsedExpression> {
        let mut left = self.unary()?;
        while let Some((level, operator)) = self.binary_operator(loosest) {
            self.position += 1;
            let (start, right) = (left.span.start, self.binary(level + 1)?);
            left = self.finish(start, ParsedForm::Apply(operator, vec![left, right]))?;
        }
        Ok(left)
    }

    fn binary_operator(&self, loosest: usize) -> Option<(usize, Operator)> {
        LEVELS.iter().enumerate().skip(loosest).find_map(|(level, operators)| {
            let found = operators.iter().find(|(text, _)| self.peek() == Token::Symbol(text));
            found.map(|&(_, operator)| (level, operator))
        })
    }

    fn unary(&mut self) -> Result<ParsedExpression> {
        let start = self.span().start;
        let prefixes = [("-", Operator::Negate), ("~", Operator::Invert), ("!", Operator::Not)];
        let form = if let Some((_, operator)) = prefixes.iter().find(|(text, _)| self.eat(text)) {
            ParsedForm::Apply(*operator, vec![self.nested(Self::unary)?])
        } else if self.eat("+") {
            return self.nested(Self::unary);
        } else if self.eat("(") {
            let inner = self.expression()?;
            self.expect(")")?;
            ParsedForm::Parentheses(Box::new(inner))
        } else if let Token::Number(value) = self.peek() {
            self.position += 1;
            ParsedForm::Number(value)
        } else if let Token::Float(bits) = self.peek() {
            self.position += 1;
            ParsedForm::Float(bits)
        } else {
            let reference = self.reference("an expression")?;
            match (self.eat("("), reference.subscripts.is_empty()) {
                (false, _) => ParsedForm::Reference(reference),
                (true, true) => self.call(&reference.name)?,
                (true, false) => return self.reduction(reference),
            }
        };
        self.finish(start, form)
    }

    /// The part after `sum[RANGES](`.
    fn reduction(
        &mut self,
        Reference { name, subscripts, span }: Reference,
    ) -> Result<ParsedExpression> {
        let known = [
            ("sum", Operator::Add),
            ("prod", Operator::Multiply),
            ("min", Operator::Min),
            ("max", Operator::Max),
        ];
        let Some(&(_, operator)) = known.iter().find(|(text, _)| *text == name.text) else {
            let error =
                self.text.error(&name.span, format!("there is no reduction `{}`", name.text));
            let error = error.remedy("the reductions are sum, prod, min and max");
            return Err(error.suggest(&name.text, known.map(|(text, _)| text)));
        };
        let body = self.expression()?;
        self.expect(")")?;
        let nest = |body, range| {
            self.finish(span.start, ParsedForm::Reduce(operator, Box::new([range, body])))
        };
        subscripts.into_iter().rev().try_fold(body, nest)
    }

    fn call(&mut self, Name { text: name, span }: &Name) -> Result<ParsedForm> {
        if self.is_for_host {
            let function = super::host::function(self.text, name, span)?;
            return Ok(ParsedForm::Library(function, self.list(")", Self::expression)?));
        }
        let (operator, arity) = match name.as_str() {
            "min" => (Operator::Min, 2),
            "max" => (Operator::Max, 2),
            "abs" => (Operator::Abs, 1),
            "sqrt" => (Operator::Sqrt, 1),
            "exp" => (Operator::Exp, 1),
            "i32" => (Operator::Cast(ElementType::I32), 1),
            "u32" => (Operator::Cast(ElementType::U32), 1),
            "f32" => (Operator::Cast(ElementType::F32), 1),
            "i8" | "u8" | "i16" | "u16" => {
                let error = self.text.error(span, format!("`{name}` is only for arrays"));
                return Err(error.remedy(
                    "a write keeps the low bits without a cast; within an expression, write \
                     `x & 0xff` for `u8`, `x << 24 >> 24` for `i8`, and likewise for 16 bits",
                ));
            }
            _ => {
                let error = self.text.error(span, format!("there is no function `{name}`"));
                return Err(error.remedy("the functions are min, max, abs, sqrt, exp, i32, u32 and f32; a reduction is written `sum[0 <= k < K](...)`").suggest(name, ["min", "max", "abs", "sqrt", "exp"]));
            }
        };
        let arguments = self.list(")", Self::expression)?;
        if arguments.len() != arity {
            let wanted = ["one argument", "two arguments"][arity - 1];
            let message = format!("`{name}` takes {wanted}, not {}", arguments.len());
            return Err(self.text.error(&self.since(span.start), message));
        }
        Ok(ParsedForm::Apply(operator, arguments))
    }
}
