//! Reads C: a file in, the [`TranslationUnit`] of its kernel out.
//!
//! The parser is our own, for two reasons. `(T)-a * b` cannot be read without knowing whether `T`
//! is a type, and a parser that guesses gives a wrong result. And what a file holds outside the
//! kernel must not matter: here a declaration that cannot be read is left out, and a function's
//! body is read only when the kernel calls it.

mod output;

mod literals;

mod doubles;

mod types;

mod typing;

mod library;

mod expressions;

mod declarations;

mod initializers;

mod statements;

mod outline;

pub use output::tokenize;

use super::data_model::DataModel;
use super::places::{Place, Places};
use super::tree::{CFunction, FunctionId, Scalar, TranslationUnit, Type, Variable, VariableId};
use super::{Options, compiler};
use crate::base::error::{Error, Result, Text};
use index_vec::IndexVec;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

/// How deep expressions, statements and calls may lie within each other.
const MAX_NESTING: usize = 200;

#[derive(Clone)]
enum NameMeaning {
    Type(Type),
    Variable(VariableId),
    /// A member of an `enum`, `true` or `false`.
    Constant(i64, Scalar),
    /// A function, with its number among the definitions if the file defines it.
    Function(Option<usize>),
}

/// What C23 has without a header. Older programs may declare these names themselves.
static PREDECLARED: [(&str, NameMeaning); 3] = [
    ("bool", NameMeaning::Type(Type::Scalar(Scalar::Bool))),
    ("false", NameMeaning::Constant(0, Scalar::Bool)),
    ("true", NameMeaning::Constant(1, Scalar::Bool)),
];

/// What a file or a block declares.
#[derive(Default)]
struct BlockScope<'a> {
    names: BTreeMap<&'a str, NameMeaning>,
    /// The type of each `enum`, by its tag.
    enums: BTreeMap<&'a str, Scalar>,
}

struct CParser<'a> {
    places: &'a Places,
    options: &'a Options,
    data_model: DataModel,
    /// The next token.
    position: usize,
    depth: usize,
    /// False while the declarations outside functions are read, whose errors are dropped.
    is_in_kernel: bool,
    /// The file's, then those of the blocks around the position.
    scopes: Vec<BlockScope<'a>>,
    /// The declaration or definition outside functions that is being read.
    item: Place,
    /// For each name outside functions, the items that declare it.
    declared_by: BTreeMap<&'a str, Vec<Place>>,
    definitions: Vec<outline::Definition<'a>>,
    /// The global variables that nothing has used yet. A `const` one with an initializer maps to
    /// the token at which that begins.
    unused_globals: BTreeMap<VariableId, Option<usize>>,
    globals: Vec<VariableId>,
    variables: IndexVec<VariableId, Variable>,
    functions: IndexVec<FunctionId, CFunction>,
    /// What the present function returns, and how many of its loops are open.
    result: Type,
    loops: usize,
    /// The variable of each assignment and declaration so far, in the order of the text. The flag
    /// says whether its new value may be computed from the old one.
    assigned: Vec<(VariableId, bool)>,
    /// The first `double` literal that was taken as a `float`.
    double_literal: Option<Place>,
}

/// Returns the translation unit, and a note for the user if a `double` literal was taken as a
/// `float`.
pub fn read(
    path: &Path,
    source: &Arc<Text>,
    options: &Options,
) -> Result<(TranslationUnit, Vec<String>)> {
    let places = tokenize(compiler::preprocess(path, source, &options.flags())?, source);
    let mut parser = CParser {
        places: &places,
        options,
        data_model: DataModel::of(&places)?,
        position: 0,
        depth: 0,
        is_in_kernel: false,
        scopes: vec![BlockScope::default()],
        item: Place::default(),
        declared_by: BTreeMap::new(),
        definitions: Vec::new(),
        unused_globals: BTreeMap::new(),
        globals: Vec::new(),
        variables: IndexVec::new(),
        functions: IndexVec::new(),
        result: Type::Void,
        loops: 0,
        assigned: Vec::new(),
        double_literal: None,
    };
    let kernel = parser.kernel()?;
    let sources = parser.sources_of(kernel);
    let CParser { variables, functions, globals, double_literal, .. } = parser;
    let notes = double_literal.map(|place| {
        format!(
            "{}: the `double` literal in `{}` is taken as a `float`, like any other; compare \
             with `cc -fsingle-precision-constant`",
            places.line(place),
            places.quote(place)
        )
    });
    Ok((
        TranslationUnit { places, variables, functions, kernel, globals, sources },
        notes.into_iter().collect(),
    ))
}

impl<'a> CParser<'a> {
    /// Empty at the end of the file.
    fn peek(&self) -> &'a str {
        self.places.spelling(self.position)
    }

    fn peek_second(&self) -> &'a str {
        self.places.spelling(self.position + 1)
    }

    fn next(&mut self) -> &'a str {
        self.position += 1;
        self.places.spelling(self.position - 1)
    }

    fn here(&self) -> Place {
        Place::of(self.position)
    }

    /// From `start` to the last token that was taken.
    fn since(&self, start: Place) -> Place {
        start.to(Place::of(self.position.saturating_sub(1)))
    }

    fn take(&mut self, token: &str) -> bool {
        let is_there = self.peek() == token;
        self.position += usize::from(is_there);
        is_there
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.take(token) { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let found = match self.peek() {
            "" => "the end of the file".into(),
            token => format!("`{}`", token.chars().take(40).collect::<String>()),
        };
        let remedy = "check that the file compiles, with the same -I and -D";
        self.refuse(self.here(), format!("expected {wanted}, found {found}"), remedy)
    }

    fn refuse(&self, place: Place, message: impl Into<String>, remedy: &str) -> Error {
        match self.is_in_kernel {
            false => Error::bad_input(message),
            true => self.places.error(place, message, remedy),
        }
    }

    /// Goes past a bracket and all that it encloses.
    fn skip_brackets(&mut self) {
        let mut depth = 0;
        loop {
            match self.next() {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth -= 1,
                "" => return,
                _ => {}
            }
            if depth <= 0 {
                return;
            }
        }
    }

    fn meaning(&self, name: &str) -> Option<&NameMeaning> {
        let declared = self.scopes.iter().rev().find_map(|scope| scope.names.get(name));
        declared.or_else(|| PREDECLARED.iter().find(|entry| entry.0 == name).map(|entry| &entry.1))
    }

    fn declare(&mut self, name: &'a str, meaning: NameMeaning) {
        if let Some(scope) = self.scopes.last_mut() {
            scope.names.insert(name, meaning);
        }
        self.note_declared(name);
    }

    fn note_declared(&mut self, name: &'a str) {
        if !self.is_in_kernel {
            self.declared_by.entry(name).or_default().push(self.item);
        }
    }

    fn in_scope<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.scopes.push(BlockScope::default());
        let result = work(self);
        self.scopes.pop();
        result
    }

    fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_NESTING {
            return Err(self.too_deep(self.here()));
        }
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    fn too_deep(&self, place: Place) -> Error {
        let message = format!("this is nested over {MAX_NESTING} deep");
        self.refuse(place, message, "split it into several statements")
    }
}
