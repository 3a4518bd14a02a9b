//! Types and declarators.

use super::types;
use super::{CParser, NameMeaning};
use crate::base::error::Result;
use crate::front::c::lexer::is_word;
use crate::front::c::places::Place;
use crate::front::c::tree::{CStatement, Scalar, Type, Unusable, Variable, VariableId};
use std::sync::Arc;

pub struct Specifiers {
    pub kind: Type,
    pub is_typedef: bool,
    is_const: bool,
    /// It is `static` or `extern`.
    outlives_call: bool,
}

pub struct Declarator<'a> {
    /// Empty in a cast.
    pub name: &'a str,
    pub place: Place,
    /// The declared type. For a function, it is the type of the result.
    pub kind: Type,
    /// For a function, the token that opens its list of arguments.
    pub arguments: Option<usize>,
}

/// What a declarator makes of the type before it.
enum Derivation {
    Pointer,
    VolatilePointer,
    Array(Option<Arc<crate::front::c::tree::Expression>>),
    Function(usize),
}

const QUALIFIERS: [&str; 19] = [
    "const",
    "__volatile",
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
const MAX_DERIVATIONS: usize = 16;

/// Whether this word begins an attribute, an `asm` label or an alignment. The brackets after it are
/// then no part of a declarator.
pub fn is_attribute_keyword(word: &str) -> bool {
    matches!(word, "__attribute__" | "__attribute" | "__asm__" | "__asm" | "asm" | "_Alignas")
}

fn is_volatile(qualifier: &str) -> bool {
    qualifier.trim_matches('_') == "volatile"
}

impl Specifiers {
    /// Whether nothing can change a variable of this type. In `const int *p`, only `*p` is constant.
    pub fn declares_constant(&self, kind: &Type) -> bool {
        self.is_const && !kind.levels().any(|level| matches!(level, Type::Pointer(_)))
    }
}

impl<'a> CParser<'a> {
    pub fn begins_type(&self, word: &str) -> bool {
        QUALIFIERS.contains(&word)
            || types::is_type_word(word)
            || matches!(word, "struct" | "union" | "enum" | "__attribute__" | "_Alignas")
            || matches!(self.meaning(word), Some(NameMeaning::Type(_)))
    }

    /// Skips attributes, and returns their words.
    pub fn attributes(&mut self) -> Vec<&'a str> {
        let start = self.position;
        while is_attribute_keyword(self.peek()) {
            self.next();
            self.skip_brackets();
        }
        (start..self.position).map(|token| self.places.spelling(token).trim_matches('_')).collect()
    }

    /// Skips attributes. Returns whether one of them changes the declared type, as `vector_size`
    /// does.
    fn attributes_change_type(&mut self) -> bool {
        let changes_type =
            |word: &&str| matches!(*word, "vector_size" | "ext_vector_type" | "mode");
        self.attributes().iter().any(changes_type)
    }

    pub fn specifiers(&mut self) -> Result<Specifiers> {
        let (mut words, mut named, mut is_vector) = (Vec::<&str>::new(), None, false);
        loop {
            is_vector |= self.attributes_change_type();
            let word = self.peek();
            let has_type = named.is_some() || words.iter().any(|word| types::is_type_word(word));
            if QUALIFIERS.contains(&word) || types::is_type_word(word) {
                words.push(self.next());
            } else if matches!(word, "struct" | "union" | "enum") {
                named = Some(self.tagged_type()?);
            } else if let Some(NameMeaning::Type(kind)) = self.meaning(word).filter(|_| !has_type) {
                named = Some(kind.clone());
                self.next();
            } else if has_type {
                break;
            } else {
                return Err(self.unexpected("a type"));
            }
        }
        let has = |word| words.contains(&word);
        let kind = match named {
            _ if is_vector => Type::Other(&types::VECTOR),
            _ if words.iter().copied().any(is_volatile) => Type::Other(&types::VOLATILE),
            _ if has("_Atomic") => Type::Other(&types::UNKNOWN),
            Some(kind) => kind,
            None => self.plain_type(&words),
        };
        Ok(Specifiers {
            kind,
            is_typedef: has("typedef"),
            is_const: has("const"),
            outlives_call: has("static") || has("extern"),
        })
    }

    pub fn declarator(&mut self, base: &Type) -> Result<Declarator<'a>> {
        let (mut name, mut place) = ("", self.here());
        let mut derivations = self.derivations(&mut name, &mut place)?;
        if derivations.len() + base.rank() > MAX_DERIVATIONS {
            return Err(self.refuse(place, "this type has too many levels", "use fewer"));
        }
        let mut kind =
            if self.attributes_change_type() { Type::Other(&types::VECTOR) } else { base.clone() };
        let mut arguments = None;
        if let Some(&Derivation::Function(start)) = derivations.last() {
            arguments = Some(start);
            derivations.pop();
        }
        for derivation in derivations {
            kind = match derivation {
                Derivation::Pointer => Type::Pointer(kind.into()),
                Derivation::VolatilePointer => Type::Other(&types::VOLATILE),
                Derivation::Array(extent) => Type::Array(kind.into(), extent),
                Derivation::Function(_) => Type::Other(&types::FUNCTION),
            };
        }
        Ok(Declarator { name, place, kind, arguments })
    }

    /// Reads a declarator's derivations, in the order in which they apply to the base type:
    /// `*(*a)[2][3]` gives pointer, `[3]`, `[2]`, pointer.
    fn derivations(&mut self, name: &mut &'a str, place: &mut Place) -> Result<Vec<Derivation>> {
        let mut all = Vec::new();
        while self.take("*") {
            let is_volatile = self.qualifiers().into_iter().any(is_volatile);
            all.push(if is_volatile { Derivation::VolatilePointer } else { Derivation::Pointer });
        }
        let mut inner = Vec::new();
        let second = self.peek_second();
        if self.peek() == "(" && second != ")" && !self.begins_type(second) {
            self.next();
            inner = self.deeper(|parser| parser.derivations(name, place))?;
            self.expect(")")?;
        } else if is_word(self.peek()) && !is_attribute_keyword(self.peek()) {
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

    /// Skips qualifiers and attributes, and returns their words.
    fn qualifiers(&mut self) -> Vec<&'a str> {
        let start = self.position;
        while QUALIFIERS.contains(&self.peek()) || is_attribute_keyword(self.peek()) {
            self.position += usize::from(QUALIFIERS.contains(&self.peek()));
            self.attributes_change_type();
        }
        (start..self.position).map(|token| self.places.spelling(token)).collect()
    }

    /// Reads a type without a declared name, as in a cast.
    pub fn type_name(&mut self) -> Result<Type> {
        let specifiers = self.specifiers()?;
        Ok(self.declarator(&specifiers.kind)?.kind)
    }

    /// Reads and declares the arguments of a function's definition. An argument that is written as
    /// an array keeps that type, so that its first extent is not lost.
    pub fn arguments(&mut self) -> Result<Vec<VariableId>> {
        self.expect("(")?;
        if self.peek_second() == ")" {
            self.take("void");
        }
        let mut all = Vec::new();
        while !self.take(")") {
            let specifiers = self.specifiers()?;
            let Declarator { name, place, kind, arguments } = self.declarator(&specifiers.kind)?;
            let kind = if arguments.is_some() { Type::Other(&types::FUNCTION) } else { kind };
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
        self.declare(name, NameMeaning::Variable(variable));
        variable
    }

    /// Reads a declaration inside a function.
    pub fn declaration(&mut self) -> Result<CStatement> {
        let (specifiers, mut all) = (self.specifiers()?, Vec::new());
        while !self.take(";") {
            let Declarator { name, place, kind, arguments } = self.declarator(&specifiers.kind)?;
            let is_constant = specifiers.declares_constant(&kind);
            if name.is_empty() {
                return Err(self.unexpected("a name"));
            } else if specifiers.is_typedef {
                self.declare(name, NameMeaning::Type(kind));
            } else if specifiers.outlives_call && !(is_constant && self.peek() == "=") {
                let message = format!("`{name}` keeps its value from one call to the next");
                return Err(self.refuse(place, message, "make it `const`, local or an argument"));
            } else if arguments.is_none() {
                let variable = self.add_variable(name, place, kind);
                let values = self.take("=").then(|| self.initializer(variable)).transpose()?;
                let is_known = |(_, value): &(usize, _)| super::initializers::is_constant(value);
                // A constant table is filled once, wherever it is declared.
                if is_constant
                    && matches!(self.variables[variable].kind, Type::Array(..))
                    && values.as_ref().is_some_and(|values| values.iter().all(is_known))
                {
                    self.variables[variable].table = values;
                    self.globals.push(variable);
                } else {
                    self.assigned.push((variable, false));
                    all.push(CStatement::Declare(variable, values));
                }
            }
            if self.peek() != ";" {
                self.expect(",")?;
            }
        }
        Ok(CStatement::Block(all))
    }

    /// Refuses a type whose values the array cannot hold.
    pub fn usable(&self, kind: Type, place: Place) -> Result<Type> {
        let name = || self.places.quote(place);
        match kind.innermost() {
            Type::Other(Unusable { what, remedy }) => {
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
