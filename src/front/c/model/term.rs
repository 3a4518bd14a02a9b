//! The right-hand side of an assignment: operations of the array on words, without effects.

use super::ArrayId;
use crate::base::error::Result;
use crate::data::ElementType::{self, F32, I32};
use crate::front::c::places::Place;
use crate::front::lang::{Comparison, Operator, numbers};
use crate::poly::{Affine, Set};

#[derive(Clone, Debug)]
pub struct ArrayAccess {
    pub array: ArrayId,
    pub index: Vec<Affine>,
    pub place: Place,
}

impl PartialEq for ArrayAccess {
    fn eq(&self, other: &Self) -> bool {
        (self.array, &self.index) == (other.array, &other.index)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Literal(ElementType, u32),
    /// The value of an affine expression, as an `i32`.
    Position(Affine),
    /// A read of an array or a scalar, with the type of the value that it gives.
    Read(ElementType, ArrayAccess),
    /// An operation, with the type that it is computed in.
    Apply(Operator, ElementType, Vec<Term>),
    /// In each iteration exactly one case holds, and only its term is evaluated.
    Cases(Vec<(Set, Term)>),
    /// A read of an internal variable of a nest: its type, its number and the dependence distance.
    Variable(ElementType, usize, Vec<i64>),
}

impl Term {
    pub fn integer(value: i64) -> Self {
        Self::Literal(I32, value as u32)
    }

    pub fn element(&self) -> ElementType {
        match self {
            Self::Position(_) | Self::Apply(Operator::Compare(_), ..) => I32,
            Self::Apply(Operator::Cast(element), ..)
            | Self::Apply(_, element, _)
            | Self::Literal(element, _)
            | Self::Read(element, _)
            | Self::Variable(element, ..) => *element,
            Self::Cases(cases) => cases.first().map_or(I32, |case| case.1.element()),
        }
    }

    /// Builds an operation, with constants folded and trivial casts and selections simplified.
    pub fn apply(operator: Operator, operands: Vec<Self>) -> Self {
        let element = operands[usize::from(operator == Operator::Select)].element();
        let bits =
            |operand: &Self| if let Self::Literal(_, bits) = operand { Some(*bits) } else { None };
        if let Some(mut words) = operands.iter().map(bits).collect::<Option<Vec<_>>>() {
            words.resize(3, 0);
            let word = numbers::apply(operator, element, [words[0], words[1], words[2]]);
            return Self::Literal(Self::Apply(operator, element, operands).element(), word);
        }
        match (operator, &operands[..]) {
            (Operator::Cast(to), [operand]) if to == element => operand.clone(),
            (Operator::Select, [Self::Literal(_, test), a, b]) => {
                if *test != 0 { a } else { b }.clone()
            }
            (Operator::Select, [test, Self::Literal(I32, 1), Self::Literal(I32, 0)]) => {
                test.clone()
            }
            (Operator::Select, [test, a, b]) => {
                extreme(test, a, b).unwrap_or_else(|| Self::Apply(operator, element, operands))
            }
            _ => Self::Apply(operator, element, operands),
        }
    }

    /// Builds a [`Term::Cases`]. Empty cases are dropped and equal ones are united. If one case is
    /// left, the result is its term.
    pub fn cases(mut cases: Vec<(Set, Self)>) -> Self {
        let mut joined: Vec<(Set, Self)> = Vec::new();
        for (set, term) in cases.drain(..).filter(|case| !case.0.is_empty()) {
            match joined.iter_mut().find(|case| case.1 == term) {
                Some(case) => case.0.unite(&set),
                None => joined.push((set, term)),
            }
        }
        if joined.len() == 1 { joined.remove(0).1 } else { Self::Cases(joined) }
    }

    /// What an element of a narrow type holds once this is written to it.
    pub fn narrowed(self, element: ElementType) -> Self {
        let word = Self::apply(Operator::Cast(I32), vec![self]);
        let unused = Self::integer(32 - 8 * i64::from(element.bytes()));
        if !element.is_signed() {
            return Self::apply(Operator::And, vec![word, Self::Literal(I32, element.stored(!0))]);
        }
        let high = Self::apply(Operator::ShiftLeft, vec![word, unused.clone()]);
        Self::apply(Operator::ShiftRight, vec![high, unused])
    }

    /// Undoes [`Self::narrowed`], for a write that narrows anyway.
    pub fn before_narrowing(&self, element: ElementType) -> &Self {
        let inner = self.children().first().copied();
        let inner = if element.is_signed() {
            inner.and_then(|shifted| shifted.children().first().copied())
        } else {
            inner
        };
        let is_it =
            |inner: &&Self| inner.element() == I32 && (*inner).clone().narrowed(element) == *self;
        inner.filter(|_| element.is_narrow()).filter(is_it).unwrap_or(self)
    }

    pub fn children(&self) -> Vec<&Self> {
        match self {
            Self::Apply(_, _, operands) => operands.iter().collect(),
            Self::Cases(cases) => cases.iter().map(|case| &case.1).collect(),
            _ => Vec::new(),
        }
    }

    /// This term and all its subterms.
    pub fn parts(&self) -> Vec<&Self> {
        let mut all = vec![self];
        let mut next = 0;
        while let Some(&part) = all.get(next) {
            all.extend(part.children());
            next += 1;
        }
        all
    }

    pub fn accesses(&self) -> impl Iterator<Item = &ArrayAccess> {
        self.parts().into_iter().filter_map(|part| match part {
            Self::Read(_, access) => Some(access),
            _ => None,
        })
    }

    pub fn operations(&self) -> usize {
        self.parts().into_iter().filter(|part| matches!(part, Self::Apply(..))).count()
    }

    pub fn change_accesses(&mut self, change: &mut impl FnMut(&mut ArrayAccess)) {
        match self {
            Self::Read(_, access) => change(access),
            Self::Apply(_, _, all) => {
                all.iter_mut().for_each(|operand| operand.change_accesses(change))
            }
            Self::Cases(all) => all.iter_mut().for_each(|case| case.1.change_accesses(change)),
            _ => {}
        }
    }

    /// Appends each read to `all`, with the iterations of `domain` that make it. The order is the
    /// one in which [`Self::change_accesses`] visits them.
    pub fn collect_reads<'a>(
        &'a self,
        domain: &Set,
        all: &mut Vec<(&'a ArrayAccess, Set)>,
    ) -> Result<()> {
        match self {
            Self::Read(_, access) => all.push((access, domain.clone())),
            Self::Cases(cases) => {
                for (set, term) in cases {
                    term.collect_reads(&domain.intersect(set)?, all)?;
                }
            }
            _ => self
                .children()
                .into_iter()
                .try_for_each(|child| child.collect_reads(domain, all))?,
        }
        Ok(())
    }

    /// Replaces each leaf by what `leaf` returns for it and for the iterations of `domain` that
    /// evaluate it. Cases that hold nowhere in `domain` are left out.
    pub fn rewrite(
        &self,
        domain: &Set,
        leaf: &mut impl FnMut(&Self, &Set) -> Result<Self>,
    ) -> Result<Self> {
        Ok(match self {
            Self::Apply(operator, _, operands) => {
                let operands = operands.iter().map(|operand| operand.rewrite(domain, leaf));
                Self::apply(*operator, operands.collect::<Result<_>>()?)
            }
            Self::Cases(cases) => {
                let mut all = Vec::new();
                for (set, term) in cases {
                    let part = domain.intersect(set)?;
                    match (!part.is_empty()).then(|| term.rewrite(&part, leaf)).transpose()? {
                        Some(Self::Cases(inner)) => all.extend(inner),
                        term => all.extend(term.map(|term| (part, term))),
                    }
                }
                Self::cases(all)
            }
            _ => leaf(self, domain)?,
        })
    }

    /// Replaces variable `x` by `images[x]` in all of the term's indices, positions and cases.
    pub fn substitute(&self, images: &[Affine]) -> Result<Self> {
        let moved = |expression: &Affine| expression.substitute(images.len(), images);
        Ok(match self {
            Self::Position(value) => Self::Position(moved(value)),
            Self::Read(element, access) => {
                let index = access.index.iter().map(moved).collect();
                Self::Read(*element, ArrayAccess { index, ..access.clone() })
            }
            Self::Apply(operator, element, operands) => {
                let operands = operands.iter().map(|operand| operand.substitute(images));
                Self::Apply(*operator, *element, operands.collect::<Result<_>>()?)
            }
            Self::Cases(cases) => {
                let case = |(set, term): &(Set, Self)| {
                    Ok((set.substitute(images.len(), images)?, term.substitute(images)?))
                };
                Self::Cases(cases.iter().map(case).collect::<Result<_>>()?)
            }
            Self::Literal(..) | Self::Variable(..) => self.clone(),
        })
    }

    /// The part of `domain` in which this truth value may be `outcome`.
    pub fn may_be(&self, outcome: bool, domain: &Set) -> Result<Set> {
        let mut part = Set::default();
        match self {
            Self::Literal(_, bits) if (*bits != 0) != outcome => {}
            Self::Cases(cases) => {
                for (set, term) in cases {
                    part.unite(&term.may_be(outcome, &domain.intersect(set)?)?);
                }
            }
            Self::Apply(Operator::Select, _, operands) => {
                for (side, test) in [(&operands[1], true), (&operands[2], false)] {
                    part.unite(&side.may_be(outcome, &operands[0].may_be(test, domain)?)?);
                }
            }
            _ => return Ok(domain.clone()),
        }
        if domain.is_subset(&part)? { Ok(domain.clone()) } else { part.simplify() }
    }
}

/// `a < b ? a : b` is `min(a, b)` for integers. For floats the two differ at a NaN.
fn extreme(test: &Term, chosen: &Term, other: &Term) -> Option<Term> {
    use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
    let Term::Apply(Operator::Compare(comparison), element, sides) = test else { return None };
    let is_less = match comparison {
        Less | LessOrEqual => true,
        Greater | GreaterOrEqual => false,
        _ => return None,
    };
    let takes_left = match [chosen, other] {
        pair if pair == [&sides[0], &sides[1]] => true,
        pair if pair == [&sides[1], &sides[0]] => false,
        _ => return None,
    };
    let operator = if is_less == takes_left { Operator::Min } else { Operator::Max };
    (*element != F32).then(|| Term::Apply(operator, *element, sides.clone()))
}
