//! What an expression is known to be, case by case.
//!
//! `i < n ? i : n` is `i` where `i < n` and `n` elsewhere. Once data takes part, a value is one
//! [`Term`], which the array computes.

use super::Extractor;
use super::polynomial::Polynomial;
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::c::model::{ArrayId, Term};
use crate::front::c::places::Place;
use crate::front::c::tree::Scalar;
use crate::front::lang::Operator;
use crate::poly::Set;

/// A value with more cases than this is left to the array to compute.
const MAX_CASES: usize = 64;

/// Its cases do not overlap, and cover the iterations that evaluate it.
pub type SymbolicValue = Vec<(Set, Atom)>;

#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    /// A known integer. It equals the C value modulo 2^32, or modulo 2^64 in a 64-bit type.
    Integer(Polynomial),
    Pointer(SymbolicPointer),
    /// A value that the array computes. For a 64-bit type, it is only the low 32 bits.
    Data(Term),
}

/// `&a[i][j]` has the indices `i` and `j`, and `a + i` has only `i`. A scalar's address has one 0.
#[derive(Clone, Debug, PartialEq)]
pub struct SymbolicPointer {
    pub array: ArrayId,
    pub index: Vec<Polynomial>,
}

/// The 32-bit type in which the array holds a value of this C type.
pub fn word_type(kind: Scalar) -> ElementType {
    kind.element().map_or(ElementType::I32, ElementType::widened)
}

/// The cases of a value, if all of them are known integers and there are not too many.
pub fn integers(value: &SymbolicValue) -> Option<Vec<(&Set, &Polynomial)>> {
    let cases = value.iter().map(|(set, atom)| match atom {
        Atom::Integer(polynomial) if value.len() <= MAX_CASES => Some((set, polynomial)),
        _ => None,
    });
    cases.collect()
}

/// Adds a case, or widens the one that has the same atom.
pub fn add_case(value: &mut SymbolicValue, set: Set, atom: Atom) {
    match value.iter_mut().find(|case| case.1 == atom) {
        _ if set.is_empty() => {}
        Some(case) => case.0.unite(&set),
        None => value.push((set, atom)),
    }
}

impl Extractor<'_> {
    pub fn always(&self, atom: Atom) -> SymbolicValue {
        vec![(self.space.everywhere(), atom)]
    }

    pub fn number(&self, value: i64) -> SymbolicValue {
        self.always(Atom::Integer(Polynomial::number(value)))
    }

    pub fn data(&self, term: Term) -> SymbolicValue {
        self.always(Atom::Data(term))
    }

    /// The iterations that get here, and lie in `set`.
    pub fn here(&self, set: &Set) -> Result<Set> {
        self.state.domain.intersect(set)
    }

    /// Drops the cases that do not occur here. A single one is left without a condition.
    pub fn tidy(&self, value: SymbolicValue) -> Result<SymbolicValue> {
        let mut result = SymbolicValue::new();
        let is_single = value.len() == 1;
        for (set, atom) in value {
            if is_single || set.overlaps(&self.state.domain)? {
                add_case(&mut result, set, atom);
            }
        }
        if let [only] = &mut result[..] {
            only.0 = self.space.everywhere();
        }
        Ok(result)
    }

    /// Applies `combine` to each pair of a case of `a` and a case of `b` that occur together.
    /// Returns `None` if `combine` does so for any pair, or if the result has too many cases.
    pub fn pairwise(
        &mut self,
        a: &SymbolicValue,
        b: &SymbolicValue,
        mut combine: impl FnMut(&mut Self, &Set, &Atom, &Atom) -> Result<Option<SymbolicValue>>,
    ) -> Result<Option<SymbolicValue>> {
        let mut result = SymbolicValue::new();
        for (left_set, left) in a {
            for (right_set, right) in b {
                let both = self.here(&left_set.intersect(right_set)?)?;
                if both.is_empty() {
                    continue;
                }
                let Some(cases) = combine(self, &both, left, right)? else { return Ok(None) };
                for (set, atom) in cases {
                    add_case(&mut result, both.intersect(&set)?, atom);
                }
            }
        }
        (result.len() <= MAX_CASES).then(|| self.tidy(result)).transpose()
    }

    /// How the array computes a value of this type.
    pub fn term(&self, value: &SymbolicValue, kind: Scalar, place: Place) -> Result<Term> {
        let cases = value.iter().map(|(set, atom)| match atom {
            Atom::Data(term) => Ok((set.clone(), term.clone())),
            Atom::Integer(polynomial) => {
                let term = Term::apply(
                    Operator::Cast(word_type(kind)),
                    vec![self.integer_term(polynomial)],
                );
                Ok((set.clone(), term))
            }
            Atom::Pointer(_) => Err(self.data_pointer(place)),
        });
        let cases: Vec<_> = cases.collect::<Result<_>>()?;
        Ok(if cases.is_empty() { Term::Literal(word_type(kind), 0) } else { Term::cases(cases) })
    }

    fn integer_term(&self, value: &Polynomial) -> Term {
        if let Some(constant) = value.constant() {
            return Term::integer(constant);
        } else if let Some(affine) = value.affine(self.space.dimensions()) {
            return Term::Position(affine);
        }
        let product = |(variables, factor): (&[usize], i64)| {
            let first = (factor != 1 || variables.is_empty()).then(|| Term::integer(factor));
            let others = variables.iter().map(|&x| Term::Position(self.space.variable(x)));
            first
                .into_iter()
                .chain(others)
                .reduce(|a, b| Term::apply(Operator::Multiply, vec![a, b]))
        };
        let sum =
            value.terms().filter_map(product).reduce(|a, b| Term::apply(Operator::Add, vec![a, b]));
        sum.unwrap_or(Term::integer(0))
    }

    pub fn data_pointer(&self, place: Place) -> crate::Error {
        let message = format!("where `{}` points is not affine", self.unit.places.quote(place));
        self.refuse(place, message, "index the array itself, with sums of counters and sizes")
    }
}
