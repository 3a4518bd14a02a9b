//! The types that words such as `unsigned long` or `enum colour` name, under the compiler's data model.

use super::{CParser, NameMeaning};
use crate::base::error::Result;
use crate::front::c::compiler;
use crate::front::c::lexer::is_word;
use crate::front::c::tree::{Scalar, Type, Unusable};

const USE_NUMBERS: &str = "use integers of up to 32 bits, `float`, and arrays of those";

pub const VECTOR: Unusable = Unusable { what: "a vector type", remedy: USE_NUMBERS };
pub const FUNCTION: Unusable = Unusable { what: "a function", remedy: USE_NUMBERS };
pub const UNKNOWN: Unusable =
    Unusable { what: "of a type that the array does not have", remedy: USE_NUMBERS };
pub const VOLATILE: Unusable = Unusable {
    what: "`volatile`, and the array cannot make each access as it is written",
    remedy: "copy its values to ordinary variables outside the kernel",
};
const RECORD: Unusable = Unusable { what: "a `struct` or `union`", remedy: USE_NUMBERS };
const COMPLEX: Unusable = Unusable { what: "a complex number", remedy: USE_NUMBERS };
const LONG_DOUBLE: Unusable = Unusable { what: "a `long double`", remedy: USE_NUMBERS };
const WIDE_FLOAT: Unusable = Unusable {
    what: "a `float`, which this C compiler computes with more digits than the array",
    remedy: "add -msse2 -mfpmath=sse to $CC",
};

const TYPE_WORDS: [&str; 12] = [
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
];
const UNKNOWN_TYPE_WORDS: [&str; 4] = ["__int128", "_Float16", "_Float128", "_Atomic"];

pub fn is_type_word(word: &str) -> bool {
    TYPE_WORDS.contains(&word) || UNKNOWN_TYPE_WORDS.contains(&word)
}

impl<'a> CParser<'a> {
    pub fn float(&self) -> Type {
        match self.data_model.has_excess_precision {
            true => Type::Other(&WIDE_FLOAT),
            false => Type::Scalar(Scalar::Float),
        }
    }

    pub fn double(&self) -> Scalar {
        if self.options.takes_double_as_float { Scalar::Float } else { Scalar::Double }
    }

    pub fn plain_type(&self, words: &[&str]) -> Type {
        let has = |word| words.contains(&word);
        let has_sign = has("signed") || has("__signed__") || has("unsigned");
        let longs = words.iter().filter(|&&word| word == "long").count();
        let signed = match () {
            _ if has("void") => return Type::Void,
            _ if has("_Complex") => return Type::Other(&COMPLEX),
            _ if has("long") && has("double") => return Type::Other(&LONG_DOUBLE),
            _ if UNKNOWN_TYPE_WORDS.into_iter().any(has) => return Type::Other(&UNKNOWN),
            _ if has("float") => return self.float(),
            _ if has("double") => self.double(),
            _ if has("_Bool") => Scalar::Bool,
            _ if has("char") && !has_sign => self.data_model.plain_char,
            _ if has("char") => Scalar::I8,
            _ if has("short") => Scalar::I16,
            _ if longs == 1 => self.data_model.long,
            _ if longs > 1 => Scalar::I64,
            _ => Scalar::I32,
        };
        Type::Scalar(if has("unsigned") { signed.unsigned() } else { signed })
    }

    /// A `struct`, a `union` or an `enum`, from that word on.
    pub fn tagged_type(&mut self) -> Result<Type> {
        let is_enum = self.next() == "enum";
        let is_packed = self.attributes().contains(&"packed");
        let tag = is_word(self.peek()).then(|| self.next());
        if !is_enum {
            if self.peek() == "{" {
                self.skip_brackets();
            }
            return Ok(Type::Other(&RECORD));
        }
        // C23 lets an `enum` name its type, as in `enum colour : unsigned char`.
        let has_fixed_type = self.peek() == ":" && self.begins_type(self.peek_second());
        let fixed_type =
            (has_fixed_type && self.take(":")).then(|| self.specifiers()).transpose()?;
        let fixed_type = fixed_type.and_then(|specifiers| specifiers.kind.scalar());
        let kind = match self.take("{") {
            true => Some(self.enumerators(fixed_type, is_packed)?),
            false => fixed_type.or_else(|| self.enum_named(tag?)),
        };
        if let Some(((tag, kind), scope)) = tag.zip(kind).zip(self.scopes.last_mut()) {
            scope.enums.insert(tag, kind);
            self.note_declared(tag);
        }
        Ok(kind.map_or(Type::Other(&UNKNOWN), Type::Scalar))
    }

    fn enum_named(&self, tag: &str) -> Option<Scalar> {
        self.scopes.iter().rev().find_map(|scope| scope.enums.get(tag).copied())
    }

    /// Declares the constants between the braces of an `enum`, and returns its type.
    fn enumerators(&mut self, fixed_type: Option<Scalar>, is_packed: bool) -> Result<Scalar> {
        let fits = |kind: Scalar, value: i64| {
            kind.wrap(value) == value && (value >= 0 || !kind.is_unsigned())
        };
        let (mut members, mut value, mut kind) = (Vec::new(), 0, Scalar::I32);
        while !self.take("}") {
            let name = self.next();
            self.attributes();
            if self.take("=") {
                let given = self.conditional()?;
                kind = given.kind.scalar().unwrap_or(Scalar::I32);
                // This refuses constants of 2^63 and more, which an `i64` cannot tell from negative
                // ones.
                let constant = given.constant().filter(|&value| fits(kind, value));
                value = constant.ok_or_else(|| self.unexpected("a constant"))?;
            }
            // Up to the closing brace, a constant that is no `int` has the type of its value.
            let so_far = if fits(Scalar::I32, value) { Scalar::I32 } else { kind };
            self.declare(name, NameMeaning::Constant(value, fixed_type.unwrap_or(so_far)));
            members.push((name, value));
            value = value.wrapping_add(1);
            if self.peek() != "}" {
                self.expect(",")?;
            }
        }
        let is_packed = is_packed | self.attributes().contains(&"packed");
        if let Some(kind) = fixed_type {
            return Ok(kind);
        }
        // GCC and Clang take the first of these that holds all values.
        use Scalar::*;
        let least_bits = if is_packed || compiler::has_short_enums()? { 8 } else { 32 };
        let holds_all = |kind: Scalar| members.iter().all(|&(_, value)| fits(kind, value));
        let mut candidates = [U8, I8, U16, I16, U32, I32, U64].into_iter();
        let kind =
            candidates.find(|&kind| kind.bits() >= least_bits && holds_all(kind)).unwrap_or(I64);
        let widens_all = self.data_model.widens_all_enum_constants && !holds_all(I32);
        for &(name, value) in members.iter().filter(|member| widens_all || !fits(I32, member.1)) {
            self.declare(name, NameMeaning::Constant(value, kind));
        }
        Ok(kind)
    }
}
