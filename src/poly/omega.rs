//! Integer feasibility of affine constraints, by Pugh's Omega test.
//!
//! Equalities are solved by unimodular changes of variables. Inequalities are
//! projected by Fourier-Motzkin, which is exact when one side has unit
//! coefficients; otherwise the dark shadow and the splinters beside it decide.

use super::{effort, gcd, too_complex};
use crate::base::error::Result;
use smallvec::SmallVec;
use std::ops::RangeInclusive;

/// The most rows that the solver may create for one question.
const BUDGET: usize = 400_000;
/// After this many rows, the solver tries each value of a variable in turn, if one has at most
/// `FEW_VALUES` values.
const PATIENCE: usize = 4_000;
const FEW_VALUES: i128 = 16;

/// Constraints that are `>= 0`, one after the other: the coefficients, then the constant.
#[derive(Clone)]
pub struct System {
    width: usize,
    entries: Vec<i128>,
}

impl System {
    pub fn new(variables: usize) -> Self {
        Self { width: variables + 1, entries: Vec::with_capacity(16 * (variables + 1)) }
    }

    pub fn add(&mut self, coefficients: impl Iterator<Item = i64>, constant: i128) {
        self.entries.extend(coefficients.map(i128::from));
        self.entries.push(constant);
    }

    /// Whether some integer point makes every constraint non-negative.
    pub fn has_point(self) -> Result<bool> {
        Solver { budget: BUDGET }.solve_in_cases(self)
    }

    /// The variable with the narrowest constant bounds, and its range, if that has at most
    /// `FEW_VALUES` values.
    fn narrowest(&self) -> Option<(usize, RangeInclusive<i128>)> {
        let last = self.width - 1;
        let values = |x: usize| {
            let tightest_bound = |sign: i128| {
                let is_bound =
                    |row: &&[i128]| row[x] == sign && (0..last).all(|y| y == x || row[y] == 0);
                self.rows().filter(is_bound).map(|row| row[last]).min()
            };
            Some((x, -tightest_bound(1)?..=tightest_bound(-1)?))
        };
        let span = |(_, values): &(usize, RangeInclusive<i128>)| values.end() - values.start();
        (0..last)
            .filter_map(values)
            .filter(|candidate| span(candidate) < FEW_VALUES)
            .min_by_key(span)
    }

    fn rows(&self) -> std::slice::ChunksExact<'_, i128> {
        self.entries.chunks_exact(self.width)
    }

    /// Removes one variable through `equality == 0`. False if that has no solution.
    fn eliminate(&mut self, mut equality: Vec<i128>) -> Result<bool> {
        let constant = self.width - 1;
        loop {
            let present = || (0..constant).filter(|&x| equality[x] != 0);
            let Some(pivot) = present().min_by_key(|&x| equality[x].abs()) else {
                return Ok(equality[constant] == 0);
            };
            // Euclid's algorithm on the columns, the constant's last of all.
            let other = present().find(|&x| x != pivot).unwrap_or(constant);
            let quotient = equality[other] / equality[pivot];
            for row in self.entries.chunks_exact_mut(self.width).chain([&mut equality[..]]) {
                row[other] = combine(1, row[other], -quotient, row[pivot])?;
            }
            if other == constant {
                self.entries.chunks_exact_mut(self.width).for_each(|row| row[pivot] = 0);
                return Ok(equality[constant] == 0);
            }
        }
    }

    /// Divides each row by the gcd of its coefficients, and keeps the tightest of parallel rows.
    /// Returns `None` if the rows contradict each other. Otherwise the inner option has an equality
    /// that two opposite rows imply, if there is one.
    fn normalize(&mut self) -> Option<Option<Vec<i128>>> {
        let (width, last) = (self.width, self.width - 1);
        // Parallel rows have the same fingerprint up to its sign, and so sort together.
        let mut order: SmallVec<[(u64, usize); 64]> = SmallVec::new();
        for (number, row) in self.entries.chunks_exact_mut(width).enumerate() {
            let divisor = match row[..last].iter().any(|a| a.abs() == 1) {
                true => 1,
                false => row[..last].iter().fold(0, |g, a| gcd(a.unsigned_abs(), g)) as i128,
            };
            match divisor {
                0 if row[last] < 0 => return None,
                0 => continue,
                1 => {}
                _ => row.iter_mut().for_each(|a| *a = a.div_euclid(divisor)),
            }
            let mix = |sum: i64, &a: &i128| sum.wrapping_mul(1_000_003).wrapping_add(a as i64);
            order.push((row[..last].iter().fold(0, mix).unsigned_abs(), number * width));
        }
        order.sort_unstable();
        let (mut kept, mut equality) = (Vec::with_capacity(order.len() * width), None);
        for group in order.chunk_by(|a, b| a.0 == b.0) {
            let first = kept.len();
            for row in group.iter().map(|&(_, start)| &self.entries[start..start + width]) {
                let mut is_new = true;
                for other in <[i128]>::chunks_exact_mut(&mut kept[first..], width) {
                    if other[..last] == row[..last] {
                        (other[last], is_new) = (other[last].min(row[last]), false);
                    } else if (0..last).all(|x| other[x] == -row[x]) {
                        match other[last] + row[last] {
                            ..0 => return None,
                            0 => equality = Some(row.to_vec()),
                            _ => {}
                        }
                    }
                }
                if is_new {
                    kept.extend_from_slice(row);
                }
            }
        }
        self.entries = kept;
        Some(equality)
    }

    /// The cheapest variable to project away, and whether its projection is exact.
    fn choose_variable(&self) -> Option<(usize, bool)> {
        let cost = |x: usize| {
            let (mut counts, mut sizes) = ([0, 0], [0, 0]);
            for a in self.rows().map(|row| row[x]).filter(|&a| a != 0) {
                let side = usize::from(a < 0);
                (counts[side], sizes[side]) = (counts[side] + 1, a.abs().max(sizes[side]));
            }
            let splinters = if sizes[0] > 1 && sizes[1] > 1 { sizes[0] } else { 0 };
            (counts != [0usize, 0]).then_some((splinters, counts[0] * counts[1], x))
        };
        let (splinters, _, variable) = (0..self.width - 1).filter_map(cost).min()?;
        Some((variable, splinters == 0))
    }
}

struct Solver {
    budget: usize,
}

impl Solver {
    fn spend(&mut self, rows: usize) -> Result<()> {
        self.budget = self.budget.checked_sub(rows).ok_or_else(too_complex)?;
        effort::spend(rows)
    }

    /// Solves the system, and falls back on trying each value of a narrow variable if that takes
    /// too long.
    ///
    /// This helps where a division has split an iterator, as in `6*outer + inner`. Projecting
    /// `inner` away leaves large coefficients that are slow to decide. With `inner` fixed, the rows
    /// can be divided by 6 instead.
    fn solve_in_cases(&mut self, system: System) -> Result<bool> {
        let Some((x, values)) = system.narrowest() else { return self.solve(system, None) };
        let withheld = self.budget.saturating_sub(PATIENCE);
        self.budget -= withheld;
        let answer = self.solve(system.clone(), None);
        self.budget += withheld;
        if answer.is_ok() || withheld == 0 || effort::left() == 0 {
            return answer;
        }
        for value in values {
            let (mut case, mut equality) = (system.clone(), vec![0; system.width]);
            (equality[x], equality[system.width - 1]) = (1, -value);
            if case.eliminate(equality)? && self.solve_in_cases(case)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn solve(&mut self, mut system: System, mut equality: Option<Vec<i128>>) -> Result<bool> {
        loop {
            self.spend(system.rows().len() + 1)?;
            if let Some(equality) = equality.take()
                && !system.eliminate(equality)?
            {
                return Ok(false);
            }
            let Some(implied) = system.normalize() else { return Ok(false) };
            equality = implied;
            if equality.is_some() {
                continue;
            }
            let Some((variable, exact)) = system.choose_variable() else { return Ok(true) };
            if !exact {
                return self.solve_inexact(&system, variable);
            }
            system = self.project(&system, variable, false)?;
        }
    }

    fn solve_inexact(&mut self, system: &System, x: usize) -> Result<bool> {
        let real_shadow = self.project(system, x, false)?;
        if !self.solve(real_shadow, None)? {
            return Ok(false);
        }
        let dark_shadow = self.project(system, x, true)?;
        if self.solve(dark_shadow, None)? {
            return Ok(true);
        }
        // Any remaining point lies close to one of the lower bounds.
        let steepest = system.rows().map(|row| -row[x]).max().unwrap_or(1);
        for lower in system.rows().filter(|row| row[x] > 0) {
            let reach = combine(steepest - 1, lower[x], -1, steepest)?.div_euclid(steepest);
            for gap in 0..=reach {
                let mut splinter = lower.to_vec();
                splinter[system.width - 1] -= gap;
                if self.solve(system.clone(), Some(splinter))? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn project(&mut self, system: &System, x: usize, dark: bool) -> Result<System> {
        let mut entries = Vec::with_capacity(system.entries.len());
        system.rows().filter(|row| row[x] == 0).for_each(|row| entries.extend_from_slice(row));
        for lower in system.rows().filter(|row| row[x] > 0) {
            for upper in system.rows().filter(|row| row[x] < 0) {
                self.spend(1)?;
                let (a, b) = (lower[x], -upper[x]);
                for (&l, &u) in lower.iter().zip(upper) {
                    entries.push(combine(b, l, a, u)?);
                }
                if let Some(constant) = entries.last_mut().filter(|_| dark) {
                    *constant = combine(1, *constant, 1 - a, b - 1)?;
                }
            }
        }
        Ok(System { width: system.width, entries })
    }
}

/// `a*x + b*y`, with headroom left for the small unchecked steps elsewhere.
fn combine(a: i128, x: i128, b: i128, y: i128) -> Result<i128> {
    let sum = a.checked_mul(x).zip(b.checked_mul(y)).and_then(|(p, q)| p.checked_add(q));
    sum.filter(|sum| sum.unsigned_abs() < 1 << 120).ok_or_else(too_complex)
}
