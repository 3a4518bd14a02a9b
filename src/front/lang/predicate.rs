//! The condition of an equation or a guard, as written.

use super::Comparison;
use crate::base::error::Result;
use crate::poly::{Affine, Set};
use std::ops::Range;

#[derive(Clone, Debug)]
pub enum Predicate {
    /// The left side minus the right, compared with zero.
    Compare(Affine, Comparison),
    All(Vec<Predicate>),
    Any(Vec<Predicate>),
    Not(Box<Predicate>),
}

impl Comparison {
    pub fn holds(self, left: i64, right: i64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }
}

impl Predicate {
    /// The same with `change` applied to each expression.
    pub fn try_map(&self, change: &impl Fn(&Affine) -> Result<Affine>) -> Result<Self> {
        let all = |parts: &[Self]| parts.iter().map(|p| p.try_map(change)).collect::<Result<_>>();
        Ok(match self {
            Self::Compare(difference, comparison) => {
                Self::Compare(change(difference)?, *comparison)
            }
            Self::All(parts) => Self::All(all(parts)?),
            Self::Any(parts) => Self::Any(all(parts)?),
            Self::Not(inner) => Self::Not(Box::new(inner.try_map(change)?)),
        })
    }

    /// Whether it depends on one of these variables.
    pub fn uses(&self, variables: &Range<usize>) -> bool {
        match self {
            Self::Compare(difference, _) => {
                difference.variables().any(|(x, _)| variables.contains(&x))
            }
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.uses(variables)),
            Self::Not(inner) => inner.uses(variables),
        }
    }

    /// The points of `space` where it has this outcome.
    pub fn side(&self, outcome: bool, space: &Set) -> Result<Set> {
        let chosen = self.select(space)?;
        if outcome { Ok(chosen) } else { space.subtract(&chosen) }
    }

    /// The points of `space` where it holds.
    pub fn select(&self, space: &Set) -> Result<Set> {
        match self {
            Self::Compare(difference, comparison) => {
                let at_least = |least: i64| space.with(&difference.plus(-least));
                let at_most = |most: i64| space.with(&difference.times(-1).plus(most));
                match comparison {
                    Comparison::Equal => at_most(0)?.with(difference),
                    Comparison::NotEqual => Ok(Set::union([&at_most(-1)?, &at_least(1)?])),
                    Comparison::Less => at_most(-1),
                    Comparison::LessOrEqual => at_most(0),
                    Comparison::Greater => at_least(1),
                    Comparison::GreaterOrEqual => at_least(0),
                }
            }
            Self::All(parts) => {
                parts.iter().try_fold(space.clone(), |rest, part| part.select(&rest))
            }
            Self::Any(parts) => {
                let sets: Vec<Set> =
                    parts.iter().map(|p| p.select(space)).collect::<Result<_>>()?;
                Ok(Set::union(&sets))
            }
            Self::Not(inner) => space.subtract(&inner.select(space)?),
        }
    }
}
