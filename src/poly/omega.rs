//! Integer feasibility of affine constraints, by Pugh's Omega test.
//!
//! Equalities are solved by unimodular changes of variables. Inequalities are
//! projected by Fourier-Motzkin, which is exact when one side has unit
//! coefficients; otherwise the dark shadow and the splinters beside it decide.

use super::{Affine, gcd, too_complex};
use crate::error::Result;
use std::collections::BTreeMap;

/// Coefficients followed by the constant.
type Row = Vec<i128>;

/// Rows that one question may create.
const BUDGET: usize = 400_000;

/// Whether some integer point makes every constraint non-negative.
pub fn is_feasible(constraints: impl Iterator<Item = Affine>) -> Result<bool> {
    let row = |c: Affine| c.coefficients.iter().chain([&c.constant]).map(|&a| a.into()).collect();
    Solver { budget: BUDGET }.solve(constraints.map(row).collect(), None)
}

struct Solver {
    budget: usize,
}

impl Solver {
    fn spend(&mut self, rows: usize) -> Result<()> {
        self.budget = self.budget.checked_sub(rows).ok_or_else(too_complex)?;
        Ok(())
    }

    fn solve(&mut self, mut rows: Vec<Row>, mut equality: Option<Row>) -> Result<bool> {
        loop {
            self.spend(rows.len() + 1)?;
            if let Some(equality) = equality.take()
                && !eliminate_equality(&mut rows, equality)?
            {
                return Ok(false);
            }
            let Some(normal) = normalize(rows) else { return Ok(false) };
            (rows, equality) = normal;
            if equality.is_some() {
                continue;
            }
            let Some((variable, exact)) = choose_variable(&rows) else { return Ok(true) };
            if !exact {
                return self.solve_inexact(&rows, variable);
            }
            rows = self.project(&rows, variable, false)?;
        }
    }

    fn solve_inexact(&mut self, rows: &[Row], x: usize) -> Result<bool> {
        let real_shadow = self.project(rows, x, false)?;
        if !self.solve(real_shadow, None)? {
            return Ok(false);
        }
        let dark_shadow = self.project(rows, x, true)?;
        if self.solve(dark_shadow, None)? {
            return Ok(true);
        }
        // Any remaining point lies close to one of the lower bounds.
        let steepest = rows.iter().map(|row| -row[x]).max().unwrap_or(1);
        for lower in rows.iter().filter(|row| row[x] > 0) {
            let reach = combine(steepest - 1, lower[x], -1, steepest)?.div_euclid(steepest);
            for gap in 0..=reach {
                let mut splinter = lower.clone();
                splinter[lower.len() - 1] -= gap;
                if self.solve(rows.to_vec(), Some(splinter))? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn project(&mut self, rows: &[Row], x: usize, dark: bool) -> Result<Vec<Row>> {
        let mut result: Vec<Row> = rows.iter().filter(|row| row[x] == 0).cloned().collect();
        for lower in rows.iter().filter(|row| row[x] > 0) {
            for upper in rows.iter().filter(|row| row[x] < 0) {
                self.spend(1)?;
                let (a, b) = (lower[x], -upper[x]);
                let sums = lower.iter().zip(upper).map(|(&l, &u)| combine(b, l, a, u));
                let mut row = sums.collect::<Result<Row>>()?;
                if dark {
                    row[lower.len() - 1] = combine(1, row[lower.len() - 1], 1 - a, b - 1)?;
                }
                result.push(row);
            }
        }
        Ok(result)
    }
}

/// `a*x + b*y`, with headroom left for the small unchecked steps elsewhere.
fn combine(a: i128, x: i128, b: i128, y: i128) -> Result<i128> {
    let sum = a.checked_mul(x).zip(b.checked_mul(y)).and_then(|(p, q)| p.checked_add(q));
    sum.filter(|sum| sum.unsigned_abs() < 1 << 120).ok_or_else(too_complex)
}

/// Removes one variable through `equality == 0`. False if that has no solution.
fn eliminate_equality(rows: &mut [Row], mut equality: Row) -> Result<bool> {
    let constant = equality.len() - 1;
    loop {
        let present = || (0..constant).filter(|&x| equality[x] != 0);
        let Some(pivot) = present().min_by_key(|&x| equality[x].abs()) else {
            return Ok(equality[constant] == 0);
        };
        // Euclid's algorithm on the columns, the constant's last of all.
        let other = present().find(|&x| x != pivot).unwrap_or(constant);
        let quotient = equality[other] / equality[pivot];
        for row in rows.iter_mut().chain([&mut equality]) {
            row[other] = combine(1, row[other], -quotient, row[pivot])?;
        }
        if other == constant {
            rows.iter_mut().for_each(|row| row[pivot] = 0);
            return Ok(equality[constant] == 0);
        }
    }
}

/// Tightens rows and drops parallel ones. Returns the rows and an equality that two
/// of them imply, or nothing at a contradiction.
fn normalize(rows: Vec<Row>) -> Option<(Vec<Row>, Option<Row>)> {
    let mut tightest: BTreeMap<Row, i128> = BTreeMap::new();
    for mut row in rows {
        let constant = row.pop()?;
        let divisor = row.iter().fold(0, |g, a| gcd(a.unsigned_abs(), g)) as i128;
        if divisor == 0 {
            if constant < 0 {
                return None;
            }
            continue;
        }
        if divisor > 1 {
            row.iter_mut().for_each(|a| *a /= divisor);
        }
        let entry = tightest.entry(row).or_insert(i128::MAX);
        *entry = constant.div_euclid(divisor).min(*entry);
    }
    let mut equality = None;
    let mut opposite = Row::new();
    for (row, &constant) in &tightest {
        opposite.clear();
        opposite.extend(row.iter().map(|a| -a));
        match tightest.get(&opposite).map(|other| constant + other) {
            Some(..0) => return None,
            Some(0) => equality = Some(row.iter().copied().chain([constant]).collect()),
            _ => {}
        }
    }
    let whole = |(mut row, constant): (Row, i128)| {
        row.push(constant);
        row
    };
    Some((tightest.into_iter().map(whole).collect(), equality))
}

/// The cheapest variable to project away, and whether its projection is exact.
fn choose_variable(rows: &[Row]) -> Option<(usize, bool)> {
    let cost = |x: usize| {
        let side = |sign: i128| {
            let sizes = rows.iter().map(|row| row[x] * sign).filter(|&a| a > 0);
            sizes.fold((0, 0), |(count, largest), a| (count + 1, a.max(largest)))
        };
        let ((lower, lower_size), (upper, upper_size)) = (side(1), side(-1));
        let inexact = lower_size > 1 && upper_size > 1;
        let splinters = if inexact { lower_size } else { 0 };
        (lower + upper > 0).then_some((splinters, lower * upper, x))
    };
    let (splinters, _, variable) = (0..rows.first()?.len() - 1).filter_map(cost).min()?;
    Some((variable, splinters == 0))
}
