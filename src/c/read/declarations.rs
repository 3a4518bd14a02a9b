//! Types and declarators.

use super::tokens::is_word;
use super::{Meaning, Parser};
use crate::c::places::Place;
use crate::c::tree::{Scalar, Statement, Type, Variable, VariableId};
use crate::error::Result;
use std::sync::Arc;

pub struct Specifiers {
    pub kind: Type,
    pub is_typedef: bool,
    pub is_const: bool,
    /// It is `static` or `extern`.
    outlives_call: bool,
}

pub struct Declarator<'a> {
    /// Empty in a cast.
    pub name: &'a str,
    pub place: Place,
    /// For a function, that of its result.
    pub kind: Type,
    /// For a function, the token that opens its list of arguments.
    pub arguments: Option<usize>,
}

/// What a declarator makes of the type before it.
enum Derivation {
    Pointer,
    Array(Option<Arc<crate::c::tree::Expression>>),
    Function(usize),
}

const QUALIFIERS: [&str; 18] = [
    "const",
    "volatile",
    "restrict",
    "static",
    "extern",
    "typedef",
    "register",
    "auto",
    "inline",
    "__const",
    "__restrict",
    "__restrict__",
    "__inline",
    "__inline__",
    "__volatile__",
    "__extension__",
    "_Noreturn",
    "_Thread_local",
];
const TYPE_WORDS: [&str; 16] = [
    "void",
    "char",
    "short",
    "int",
    "long",
    "float",
    "double",
    "signed",
    "unsigned",
    "_Bool",
    "__signed__",
    "_Complex",
    "__int128",
    "_Float16",
    "_Float128",
    "_Atomic",
];
const MAX_DERIVATIONS: usize = 16;

/// Whether the brackets after this word are no part of a declarator.
pub fn takes_remarks(word: &str) -> bool {
    matches!(word, "__attribute__" | "__attribute" | "__asm__" | "__asm" | "asm" | "_Alignas")
}

impl<'a> Parser<'a> {
    pub fn begins_type(&self, word: &str) -> bool {
        QUALIFIERS.contains(&word)
            || TYPE_WORDS.contains(&word)
            || matches!(word, "struct" | "union" | "enum" | "__attribute__" | "_Alignas")
            || matches!(self.meaning(word), Some(Meaning::Type(_)))
    }

    /// Skips attributes. Returns whether one of them makes another type of a type.
    fn remarks(&mut self) -> bool {
        let start = self.position;
        while takes_remarks(self.peek()) {
            self.next();
            self.skip_brackets();
        }
        let mut words = (start..self.position).map(|token| self.places.spelling(token));
        words.any(|word| {
            matches!(word.trim_matches('_'), "vector_size" | "ext_vector_type" | "mode")
        })
    }

    pub fn specifiers(&mut self) -> Result<Specifiers> {
        let (mut words, mut named, mut is_vector) = (Vec::new(), None, false);
        loop {
            is_vector |= self.remarks();
            let word = self.peek();
            let has_type = named.is_some() || words.iter().any(|word| TYPE_WORDS.contains(word));
            if QUALIFIERS.contains(&word) || TYPE_WORDS.contains(&word) {
                words.push(self.next());
            } else if matches!(word, "struct" | "union" | "enum") {
                named = Some(self.tagged_type()?);
            } else if let Some(Meaning::Type(kind)) = self.meaning(word).filter(|_| !has_type) {
                named = Some(kind.clone());
                self.next();
            } else if has_type {
                break;
            } else {
                return Err(self.unexpected("a type"));
            }
        }
        let has = |word| words.contains(&word);
        let kind = named.unwrap_or_else(|| self.plain_type(&words));
        Ok(Specifiers {
            kind: if is_vector { Type::Other("a vector type") } else { kind },
            is_typedef: has("typedef"),
            is_const: has("const"),
            outlives_call: has("static") || has("extern"),
        })
    }

    fn plain_type(&self, words: &[&str]) -> Type {
        let has = |word| words.contains(&word);
        let by_sign = |signed, unsigned| if has("unsigned") { unsigned } else { signed };
        Type::Scalar(match () {
            _ if has("void") => return Type::Void,
            _ if has("_Complex") => return Type::Other("a complex number"),
            _ if has("long") && has("double") => return Type::Other("a `long double`"),
            _ if TYPE_WORDS[12..].iter().any(|word| has(word)) => {
                return Type::Other("of a type that the array does not have");
            }
            _ if has("double") && !self.options.takes_double_as_float => Scalar::Double,
            _ if has("double") || has("float") => Scalar::Float,
            _ if has("_Bool") => Scalar::Bool,
            // The sign of a plain `char` is the host's.
            _ if has("char") && !has("signed") && std::ffi::c_char::MIN == 0 => Scalar::U8,
            _ if has("char") => by_sign(Scalar::I8, Scalar::U8),
            _ if has("short") => by_sign(Scalar::I16, Scalar::U16),
            _ if has("long") => by_sign(Scalar::I64, Scalar::U64),
            _ => by_sign(Scalar::I32, Scalar::U32),
        })
    }

    fn tagged_type(&mut self) -> Result<Type> {
        let is_enum = self.next() == "enum";
        self.remarks();
        if is_word(self.peek()) {
            self.next();
        }
        if !is_enum {
            if self.peek() == "{" {
                self.skip_brackets();
            }
            return Ok(Type::Other("a `struct` or `union`"));
        }
        if self.take("{") {
            let mut value = 0;
            while !self.take("}") {
                let name = self.next();
                self.remarks();
                if self.take("=") {
                    value = self.conditional()?.constant().ok_or(self.unexpected("a constant"))?;
                }
                self.declare(name, Meaning::Constant(value));
                value = value.wrapping_add(1);
                if self.peek() != "}" {
                    self.expect(",")?;
                }
            }
        }
        Ok(Type::INT)
    }

    pub fn declarator(&mut self, base: &Type) -> Result<Declarator<'a>> {
        let (mut name, mut place) = ("", self.here());
        let mut derivations = self.derivations(&mut name, &mut place)?;
        if derivations.len() + base.rank() > MAX_DERIVATIONS {
            return Err(self.refuse(place, "this type has too many levels", "use fewer"));
        }
        let mut kind = if self.remarks() { Type::Other("a vector type") } else { base.clone() };
        let mut arguments = None;
        if let Some(&Derivation::Function(start)) = derivations.last() {
            arguments = Some(start);
            derivations.pop();
        }
        for derivation in derivations {
            kind = match derivation {
                Derivation::Pointer => Type::Pointer(kind.into()),
                Derivation::Array(extent) => Type::Array(kind.into(), extent),
                Derivation::Function(_) => Type::Other("a function"),
            };
        }
        Ok(Declarator { name, place, kind, arguments })
    }

    /// In the order in which they apply: `*(*a)[2][3]` gives pointer, `[3]`, `[2]`, pointer.
    fn derivations(&mut self, name: &mut &'a str, place: &mut Place) -> Result<Vec<Derivation>> {
        let mut all = Vec::new();
        while self.take("*") {
            all.push(Derivation::Pointer);
            self.qualifiers();
        }
        let mut inner = Vec::new();
        let second = self.peek_second();
        if self.peek() == "(" && second != ")" && !self.begins_type(second) {
            self.next();
            inner = self.deeper(|parser| parser.derivations(name, place))?;
            self.expect(")")?;
        } else if is_word(self.peek()) && !takes_remarks(self.peek()) {
            *place = self.here();
            *name = self.next();
        }
        let mut suffixes = Vec::new();
        while matches!(self.peek(), "(" | "[") {
            if self.take("[") {
                self.qualifiers();
                let extent = (self.peek() != "]").then(|| self.assignment()).transpose()?;
                let extent = extent.map(|extent| self.integer(extent)).transpose()?;
                self.expect("]")?;
                suffixes.push(Derivation::Array(extent.map(Arc::new)));
            } else {
                suffixes.push(Derivation::Function(self.position));
                self.skip_brackets();
            }
        }
        Ok(all.into_iter().chain(suffixes.into_iter().rev()).chain(inner).collect())
    }

    fn qualifiers(&mut self) {
        while QUALIFIERS.contains(&self.peek()) || takes_remarks(self.peek()) {
            self.position += usize::from(QUALIFIERS.contains(&self.peek()));
            self.remarks();
        }
    }

    /// As in a cast.
    pub fn type_name(&mut self) -> Result<Type> {
        let specifiers = self.specifiers()?;
        Ok(self.declarator(&specifiers.kind)?.kind)
    }

    /// Declares those of a definition. An array keeps its type, for the sake of its first extent.
    pub fn arguments(&mut self) -> Result<Vec<VariableId>> {
        self.expect("(")?;
        if self.peek_second() == ")" {
            self.take("void");
        }
        let mut all = Vec::new();
        while !self.take(")") {
            let specifiers = self.specifiers()?;
            let Declarator { name, place, kind, arguments } = self.declarator(&specifiers.kind)?;
            let kind = if arguments.is_some() { Type::Other("a function") } else { kind };
            let variable = self.add_variable(name, place, kind);
            self.variables[variable].is_argument = true;
            all.push(variable);
            if self.peek() != ")" {
                self.expect(",")?;
            }
        }
        Ok(all)
    }

    pub fn add_variable(&mut self, name: &'a str, place: Place, kind: Type) -> VariableId {
        let variable = self.variables.push(Variable {
            name: name.into(),
            place,
            kind,
            table: None,
            is_argument: false,
            is_assigned: false,
            is_addressed: false,
            is_used: false,
        });
        self.declare(name, Meaning::Variable(variable));
        variable
    }

    /// One inside a function.
    pub fn declaration(&mut self) -> Result<Statement> {
        let (specifiers, mut all) = (self.specifiers()?, Vec::new());
        while !self.take(";") {
            let Declarator { name, place, kind, arguments } = self.declarator(&specifiers.kind)?;
            if name.is_empty() {
                return Err(self.unexpected("a name"));
            } else if specifiers.is_typedef {
                self.declare(name, Meaning::Type(kind));
            } else if specifiers.outlives_call && !(specifiers.is_const && self.peek() == "=") {
                let message = format!("`{name}` keeps its value from one call to the next");
                return Err(self.refuse(place, message, "make it `const`, local or an argument"));
            } else if arguments.is_none() {
                let variable = self.add_variable(name, place, kind);
                let values = self.take("=").then(|| self.initializer(variable)).transpose()?;
                let is_constant = |(_, value): &(usize, _)| super::initializers::is_constant(value);
                // A constant table is filled once, wherever it is declared.
                if specifiers.is_const
                    && matches!(self.variables[variable].kind, Type::Array(..))
                    && values.as_ref().is_some_and(|values| values.iter().all(is_constant))
                {
                    self.variables[variable].table = values;
                    self.globals.push(variable);
                } else {
                    self.assigned.push((variable, false));
                    all.push(Statement::Declare(variable, values));
                }
            }
            if self.peek() != ";" {
                self.expect(",")?;
            }
        }
        Ok(Statement::Block(all))
    }

    /// Refuses a type whose values the array cannot hold.
    pub fn usable(&self, kind: Type, place: Place) -> Result<Type> {
        let name = || self.places.quote(place);
        match kind.innermost() {
            Type::Other(what) => {
                let remedy = "use integers of up to 32 bits, `float`, and arrays of those";
                Err(self.refuse(place, format!("`{}` is {what}", name()), remedy))
            }
            Type::Scalar(Scalar::Double) => {
                let message =
                    format!("`{}` is `double`, and the array computes in `float`", name());
                Err(self.refuse(place, message, "write `float`, or give --double-as-float"))
            }
            _ => Ok(kind),
        }
    }
}
