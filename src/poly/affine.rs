//! Affine expressions `a·x + c` over a fixed number of variables.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};
use std::fmt::Write;

/// A point, a distance or a list of coefficients.
pub type Vector = SmallVec<[i64; 8]>;

/// An affine expression. Stored files hold its fields by position, so their order must not change.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Affine {
    pub coefficients: Vector,
    pub constant: i64,
}

impl Clone for Affine {
    /// Copies the coefficients as a slice. A derived `clone` would copy them one by one.
    fn clone(&self) -> Self {
        self.plus(0)
    }
}

impl Affine {
    pub fn constant(dimensions: usize, constant: i64) -> Self {
        Self { coefficients: smallvec![0; dimensions], constant }
    }

    pub fn variable(dimensions: usize, variable: usize) -> Self {
        let mut result = Self::constant(dimensions, 0);
        result.coefficients[variable] = 1;
        result
    }

    pub fn is_constant(&self) -> bool {
        self.variables().next().is_none()
    }

    /// The variables that occur, with their coefficients.
    pub fn variables(&self) -> impl Iterator<Item = (usize, i64)> + '_ {
        self.coefficients.iter().copied().enumerate().filter(|&(_, a)| a != 0)
    }

    /// `a·x`, without the constant.
    pub fn linear(&self, point: &[i64]) -> i64 {
        self.coefficients.iter().zip(point).map(|(a, x)| a * x).sum()
    }

    pub fn evaluate(&self, point: &[i64]) -> i64 {
        self.linear(point) + self.constant
    }

    pub fn plus(&self, constant: i64) -> Self {
        Self {
            coefficients: Vector::from_slice(&self.coefficients),
            constant: self.constant + constant,
        }
    }

    pub fn times(&self, factor: i64) -> Self {
        let mut coefficients = Vector::from_slice(&self.coefficients);
        coefficients.iter_mut().for_each(|a| *a *= factor);
        Self { coefficients, constant: self.constant * factor }
    }

    /// `self + factor * other`.
    pub fn add_scaled(&self, other: &Self, factor: i64) -> Self {
        let pairs = self.coefficients.iter().zip(&other.coefficients);
        let coefficients = pairs.map(|(a, b)| a + factor * b).collect();
        Self { coefficients, constant: self.constant + factor * other.constant }
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.add_scaled(other, -1)
    }

    /// The negation of the constraint `self >= 0`, which over the integers is `-self - 1 >= 0`.
    pub fn complement(&self) -> Self {
        self.times(-1).plus(-1)
    }

    /// The function whose value at `x + by` is this one's at `x`. `by` may omit trailing zeros.
    pub fn translate(&self, by: &[i64]) -> Self {
        self.plus(-self.linear(by))
    }

    /// Replaces every variable by an expression over `dimensions` new variables.
    pub fn substitute(&self, dimensions: usize, images: &[Self]) -> Self {
        let start = Self::constant(dimensions, self.constant);
        self.variables().fold(start, |sum, (x, a)| sum.add_scaled(&images[x], a))
    }

    /// Prints a disjunction of conjunctions of constraints `>= 0`, such as
    /// `i >= 1 && j == 0 || i == 0`. The variables from index `parameters` on are known to be
    /// positive, so `N >= 1` is left out for them.
    pub fn display_condition(
        alternatives: impl Iterator<Item = impl Iterator<Item = Self>>,
        names: &[impl AsRef<str>],
        parameters: usize,
    ) -> String {
        let is_known = |c: &Self| {
            (parameters..names.len()).any(|x| *c == Self::variable(names.len(), x).plus(-1))
        };
        let alternatives = alternatives.map(|all| {
            let all: Vec<Self> = all.collect();
            let tests = all.iter().filter_map(|constraint| {
                let (x, factor) = constraint.variables().next()?;
                let left = Self::variable(constraint.coefficients.len(), x).times(factor.abs());
                let right = left.add_scaled(constraint, -factor.signum());
                // A constraint and its opposite make one equality, which is printed only once.
                let relation = match (all.contains(&constraint.times(-1)), factor > 0) {
                    (true, true) => "==",
                    (true, false) => return None,
                    (false, true) if is_known(constraint) => return None,
                    (false, true) => ">=",
                    (false, false) => "<=",
                };
                Some(format!("{} {relation} {}", left.display(names), right.display(names)))
            });
            tests.collect::<Vec<_>>().join(" && ")
        });
        alternatives.collect::<Vec<_>>().join(" || ")
    }

    /// The expression as one would write it, such as `2*i - N + 1`.
    pub fn display(&self, names: &[impl AsRef<str>]) -> String {
        let mut text = String::new();
        let terms = self.variables().map(|(x, a)| (a, names[x].as_ref()));
        let constant = (self.constant != 0 || self.is_constant()).then_some((self.constant, ""));
        for (factor, name) in terms.chain(constant) {
            text += match (text.is_empty(), factor < 0) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            let _ = match (factor.unsigned_abs(), name) {
                (size, "") => write!(text, "{size}"),
                (1, _) => write!(text, "{name}"),
                (size, _) => write!(text, "{size}*{name}"),
            };
        }
        text
    }
}
