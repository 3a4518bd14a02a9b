//! Integers that are known without the data: sums of products of iterators and parameters.
//!
//! Products occur on the way to an affine form, as in the flat index `i*n + j`.

use crate::poly::{Affine, MAX_COEFFICIENT, MAX_VALUE};
use std::collections::BTreeMap;

const MAX_DEGREE: usize = 6;
const MAX_TERMS: usize = 32;

/// Maps each product of variables to its coefficient. The variables are numbered as in the model,
/// each product is sorted, and no coefficient is 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Polynomial(BTreeMap<Vec<usize>, i64>);

impl Polynomial {
    pub fn number(value: i64) -> Self {
        Self::term(Vec::new(), value)
    }

    pub fn variable(x: usize) -> Self {
        Self::term(vec![x], 1)
    }

    fn term(product: Vec<usize>, factor: i64) -> Self {
        Self((factor != 0).then_some((product, factor)).into_iter().collect())
    }

    pub fn of(affine: &Affine) -> Self {
        let terms = affine.variables().map(|(x, factor)| Self::term(vec![x], factor));
        terms.fold(Self::number(affine.constant), |sum, term| sum.plus(&term))
    }

    pub fn terms(&self) -> impl Iterator<Item = (&[usize], i64)> {
        self.0.iter().map(|(product, &factor)| (&product[..], factor))
    }

    pub fn variables(&self) -> impl Iterator<Item = usize> + '_ {
        self.0.keys().flatten().copied()
    }

    pub fn constant(&self) -> Option<i64> {
        self.variables().next().is_none().then(|| self.0.values().sum())
    }

    /// Whether the coefficients, the degree and the number of terms are small enough for use in a
    /// set. The arithmetic here wraps silently at 64 bits, so this is the only guard against
    /// overflow.
    pub fn is_within_limits(&self) -> bool {
        let is_small = |(product, factor): (&[usize], i64)| {
            let most = if product.is_empty() { MAX_VALUE } else { MAX_COEFFICIENT };
            product.len() <= MAX_DEGREE && (-most - 1..=most).contains(&factor)
        };
        self.0.len() <= MAX_TERMS && self.terms().all(is_small)
    }

    pub fn affine(&self, dimensions: usize) -> Option<Affine> {
        let mut result = Affine::constant(dimensions, 0);
        for (product, factor) in self.terms() {
            match product {
                [] => result.constant = factor,
                [x] => result.coefficients[*x] = factor,
                _ => return None,
            }
        }
        self.is_within_limits().then_some(result)
    }

    pub fn plus(&self, other: &Self) -> Self {
        let mut sum = self.0.clone();
        for (product, factor) in &other.0 {
            let coefficient = sum.entry(product.clone()).or_default();
            *coefficient = coefficient.wrapping_add(*factor);
        }
        sum.retain(|_, factor| *factor != 0);
        Self(sum)
    }

    pub fn offset(&self, by: i64) -> Self {
        self.plus(&Self::number(by))
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(-1))
    }

    pub fn scaled(&self, factor: i64) -> Self {
        self.times(&Self::number(factor))
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut result = Self::default();
        for (left, a) in self.terms() {
            for (right, b) in other.terms() {
                let mut product = [left, right].concat();
                product.sort_unstable();
                result = result.plus(&Self::term(product, a.wrapping_mul(b)));
            }
        }
        result
    }

    pub fn substitute(&self, x: usize, value: &Self) -> Self {
        let image = |&y: &usize| if y == x { value.clone() } else { Self::variable(y) };
        self.terms().fold(Self::default(), |sum, (product, factor)| {
            sum.plus(&product.iter().map(image).fold(Self::number(factor), |a, b| a.times(&b)))
        })
    }

    /// A quotient and a remainder: `(i*n + 3*i + j + n) / (n + 1)` gives `i + 1` and `2*i + j - 1`.
    /// Only multiples of the divisor's last term are taken out.
    pub fn divide(&self, divisor: &Self) -> (Self, Self) {
        let (mut quotient, mut rest) = (Self::default(), self.clone());
        let Some((leading, size)) = divisor.terms().last() else { return (quotient, rest) };
        let multiple = |(product, factor): (&[usize], i64)| {
            let mut others = product.to_vec();
            for x in leading {
                others.remove(others.iter().position(|y| y == x)?);
            }
            (factor.checked_rem(size)? == 0).then(|| Self::term(others, factor / size))
        };
        for _ in 0..MAX_TERMS * MAX_DEGREE {
            // The longest products go first, since taking them out changes the shorter ones.
            let parts = rest.terms().filter_map(multiple);
            let Some(part) = parts.max_by_key(|part| part.variables().count()) else { break };
            (quotient, rest) = (quotient.plus(&part), rest.minus(&part.times(divisor)));
        }
        (quotient, rest)
    }
}
