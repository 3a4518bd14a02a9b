//! The top level of a file: what it declares, and which function is the kernel.

use super::declarations::{Declarator, is_attribute_keyword};
use super::{CParser, NameMeaning};
use crate::base::error::{Error, Result, join};
use crate::front::c::lexer::is_word;
use crate::front::c::places::Place;
use crate::front::c::tree::{CFunction, FunctionId, VariableId};
use std::collections::BTreeSet;
use std::ops::Range;

/// A function with a body.
pub struct Definition<'a> {
    name: &'a str,
    tokens: Range<usize>,
    progress: Progress,
}

#[derive(Clone, Copy)]
enum Progress {
    Unread,
    UnderWay,
    Read(FunctionId),
}

/// Calls are inlined, so their nesting is limited.
const MAX_CALL_DEPTH: usize = 12;

impl<'a> CParser<'a> {
    pub fn kernel(&mut self) -> Result<FunctionId> {
        while !self.peek().is_empty() {
            let start = self.position;
            let name = self.skip_item();
            let end = self.position.min(self.places.tokens.len());
            self.item = Place { first: start, last: end - 1 };
            if let Some(name) = name {
                self.declare(name, NameMeaning::Function(Some(self.definitions.len())));
                let progress = Progress::Unread;
                self.definitions.push(Definition { name, tokens: start..end, progress });
            } else {
                // If it cannot be read, its names stay unknown, and a kernel that uses one says so.
                self.position = start;
                let _ = self.global_declaration();
                self.position = end;
            }
        }
        self.is_in_kernel = true;
        let chosen = self.choose_kernel()?;
        self.function(chosen, Place::default())
    }

    /// The items outside functions that a function names, and that those name in turn. Its own
    /// definition is among them.
    pub fn sources_of(&self, function: FunctionId) -> Vec<Place> {
        let (mut items, mut pending) = (BTreeSet::new(), vec![&self.functions[function].name[..]]);
        while let Some(name) = pending.pop() {
            for &item in self.declared_by.get(name).into_iter().flatten() {
                if items.insert(item) {
                    pending
                        .extend((item.first..=item.last).map(|token| self.places.spelling(token)));
                }
            }
        }
        items.into_iter().collect()
    }

    /// Whether the bracket at this token opens the list of a definition like `f(n, y) int n; ...`.
    fn is_old_style(&self, bracket: usize) -> bool {
        let word = |offset: usize| self.places.spelling(bracket + offset);
        let is_name = |offset: usize| is_word(word(offset)) && !self.begins_type(word(offset));
        let last = (1..).step_by(2).find(|&offset| !is_name(offset) || word(offset + 1) != ",");
        last.is_some_and(|last| {
            let next = word(last + 2);
            let declares = self.begins_type(next) && !is_attribute_keyword(next);
            is_name(last) && word(last + 1) == ")" && (declares || next == "{")
        }) && !is_attribute_keyword(self.places.spelling(bracket.wrapping_sub(1)))
    }

    /// Skips a declaration or a function's definition. For a definition, it returns the function's
    /// name.
    fn skip_item(&mut self) -> Option<&'a str> {
        let (mut name, mut has_initializer, mut follows_arguments) = (None, false, false);
        loop {
            let before = self.places.spelling(self.position.wrapping_sub(1));
            match self.peek() {
                "" => return None,
                ";" => {
                    self.next();
                    return None;
                }
                "{" if follows_arguments && !has_initializer => {
                    self.skip_brackets();
                    return name;
                }
                "(" if name.is_none() && !has_initializer && self.is_old_style(self.position) => {
                    while !matches!(self.peek(), "{" | "") {
                        self.skip_brackets();
                    }
                    self.skip_brackets();
                    return Some(before);
                }
                "(" if !is_attribute_keyword(before) => {
                    name = name.or(Some(before));
                    follows_arguments = true;
                    self.skip_brackets();
                }
                "(" | "[" | "{" => self.skip_brackets(),
                _ => has_initializer |= self.next() == "=",
            }
        }
    }

    fn global_declaration(&mut self) -> Result<()> {
        let specifiers = self.specifiers()?;
        while self.peek() != ";" {
            let Declarator { name, place, kind, arguments } = self.declarator(&specifiers.kind)?;
            let initializer = self.take("=").then_some(self.position);
            while !matches!(self.peek(), "," | ";" | "") {
                self.skip_brackets();
            }
            if specifiers.is_typedef {
                self.declare(name, NameMeaning::Type(kind));
            } else if arguments.is_some() {
                let known = self.meaning(name).cloned();
                self.declare(name, known.unwrap_or(NameMeaning::Function(None)));
            } else if initializer.is_none() && self.scopes[0].names.contains_key(name) {
                self.note_declared(name);
            } else {
                // The rest of the program may change any variable that is not `const`.
                let is_table = specifiers.declares_constant(&kind);
                let variable = self.add_variable(name, place, kind);
                self.unused_globals.insert(variable, initializer.filter(|_| is_table));
            }
            if !self.take(",") {
                break;
            }
        }
        Ok(())
    }

    fn choose_kernel(&self) -> Result<usize> {
        let file = &self.places.files[0].name;
        let all = || self.definitions.iter().enumerate();
        let in_main_file = || {
            all().filter(|(_, definition)| self.places.tokens[definition.tokens.start].file == 0)
        };
        let with = |test: &dyn Fn(usize) -> bool| -> Vec<usize> {
            in_main_file()
                .filter(|(_, definition)| definition.tokens.clone().any(test))
                .map(|entry| entry.0)
                .collect()
        };
        // The kernel is the function that the user names, or else the only one with `#pragma scop`,
        // or else the only one with a loop.
        let marked = with(&|token| self.places.tokens[token].begins_scop);
        let with_loops = with(&|token| matches!(self.places.spelling(token), "for" | "while"));
        let names = |numbers: &[usize]| -> Vec<&str> {
            numbers.iter().take(20).map(|&number| self.definitions[number].name).collect()
        };
        if let Some(name) = &self.options.function {
            return all()
                .rfind(|(_, definition)| definition.name == name)
                .map(|entry| entry.0)
                .ok_or_else(|| {
                    let known = names(&with(&|_| true));
                    Error::bad_input(format!("{file} defines no function `{name}`"))
                        .remedy(format!("its functions are: {}", join(&known, ", ")))
                        .suggest(name, known)
                });
        }
        match if marked.is_empty() { &with_loops[..] } else { &marked[..] } {
            [only] => Ok(*only),
            [] => Err(Error::bad_input(format!("{file} has no function with a loop"))
                .remedy("check that it compiles, or name the kernel with --function")),
            several => {
                let message = format!("{file} has several kernels: {}", join(names(several), ", "));
                Err(Error::bad_input(message).remedy("name one with --function"))
            }
        }
    }

    /// Reads a definition, unless that has been done.
    pub fn function(&mut self, number: usize, call: Place) -> Result<FunctionId> {
        let Definition { name, tokens, progress } = &self.definitions[number];
        let start = tokens.start;
        let is_open = |definition: &&Definition| matches!(definition.progress, Progress::UnderWay);
        match progress {
            Progress::Read(function) => return Ok(*function),
            Progress::UnderWay => {
                return Err(self.refuse(call, format!("`{name}` is recursive"), "write a loop"));
            }
            _ if self.definitions.iter().filter(is_open).count() > MAX_CALL_DEPTH => {
                let message = format!("calls are nested over {MAX_CALL_DEPTH} deep");
                return Err(self.refuse(call, message, "write some of the functions out"));
            }
            Progress::Unread => self.definitions[number].progress = Progress::UnderWay,
        }
        let function = self.at_top_level(start, |parser| parser.in_scope(Self::definition))?;
        let function = self.functions.push(function);
        self.definitions[number].progress = Progress::Read(function);
        Ok(function)
    }

    fn definition(&mut self) -> Result<CFunction> {
        let mut head =
            (self.position..).take_while(|&token| !matches!(self.places.spelling(token), "{" | ""));
        if let Some(bracket) =
            head.find(|&token| self.places.spelling(token) == "(" && self.is_old_style(token))
        {
            let name = self.places.spelling(bracket - 1);
            let message = format!("`{name}` has an old-style (K&R) definition");
            let remedy =
                "give the arguments their types in the brackets, as in `f(int n, float *x)`";
            return Err(self.refuse(Place::of(bracket - 1), message, remedy));
        }
        let specifiers = self.specifiers()?;
        let Declarator { name, place, kind, arguments } = self.declarator(&specifiers.kind)?;
        self.result = self.usable(kind, place)?;
        let Some(start) = arguments else { return Err(self.unexpected("a list of arguments")) };
        let body_token = std::mem::replace(&mut self.position, start);
        let arguments = self.arguments()?;
        self.position = body_token;
        let (result, body) = (self.result.clone(), self.statement()?);
        Ok(CFunction { name: name.into(), place, result, arguments, body, body_token })
    }

    /// Notes that the kernel uses a variable. The first use of a table reads its values.
    pub fn note_use(&mut self, variable: VariableId) -> Result<()> {
        self.variables[variable].is_used = true;
        let Some(initializer) = self.unused_globals.remove(&variable) else { return Ok(()) };
        if let Some(start) = initializer {
            let table = self.at_top_level(start, |parser| parser.initializer(variable))?;
            self.variables[variable].table = Some(table);
        }
        self.globals.push(variable);
        Ok(())
    }

    /// Runs `work` at the token `start`, with only the file's scope visible, and then restores the
    /// parser's position and state.
    fn at_top_level<T>(
        &mut self,
        start: usize,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let scopes = self.scopes.split_off(1);
        let position = std::mem::replace(&mut self.position, start);
        let (result, loops) = (self.result.clone(), std::mem::take(&mut self.loops));
        let assigned = std::mem::take(&mut self.assigned);
        let outcome = work(self);
        self.assigned = assigned;
        self.scopes.extend(scopes);
        (self.position, self.result, self.loops) = (position, result, loops);
        outcome
    }
}
