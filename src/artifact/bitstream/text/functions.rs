//! Affine functions and conditions, over a placement's axes `x0`.. and a job's counters `t0`...

use super::line::Line;
use crate::base::error::Result;
use crate::poly::Affine;

/// No sum of terms may be larger, so that reading one cannot overflow.
pub const LARGEST_SUM: i64 = 1 << 56;

/// What the functions of a line may hold. Their variables are the axes, then the counters.
#[derive(Clone, Copy)]
pub struct Notation {
    pub axes: usize,
    pub counters: usize,
    pub largest_number: i64,
}

impl Notation {
    pub fn name(self, variable: usize) -> String {
        match variable.checked_sub(self.axes) {
            None => format!("x{variable}"),
            Some(counter) => format!("t{counter}"),
        }
    }

    fn variables(self) -> usize {
        self.axes + self.counters
    }

    pub fn show(self, function: &Affine) -> String {
        let names: Vec<_> = (0..function.coefficients.len()).map(|x| self.name(x)).collect();
        function.display(&names)
    }

    /// Such as `2*x0 - x1 + 3`.
    pub fn function(self, line: &mut Line) -> Result<Affine> {
        let mut sum = Affine::constant(self.variables(), 0);
        loop {
            let sign = if line.eat("-") { -1 } else { 1 };
            let factor = line.at_number().then(|| line.number(0..=self.largest_number));
            let factor = factor.transpose()?;
            let term = match factor.is_none() || line.eat("*") {
                true => &mut sum.coefficients[self.variable(line)?],
                false => &mut sum.constant,
            };
            *term += sign * factor.unwrap_or(1);
            if term.abs() > LARGEST_SUM {
                return Err(line.refuse("this sum exceeds 2^56", "use smaller numbers"));
            } else if line.peek(0) != "-" && !line.eat("+") {
                return Ok(sum);
            }
        }
    }

    fn variable(self, line: &mut Line) -> Result<usize> {
        // Trying every name is slow, and only needed for the message.
        let number = line.peek(0).get(1..).and_then(|digits| digits.parse::<u8>().ok());
        let likely = number.into_iter().flat_map(|n| [n.into(), self.axes + usize::from(n)]);
        match likely.filter(|&x| x < self.variables()).find(|&x| line.eat(&self.name(x))) {
            Some(variable) => Ok(variable),
            None => line.one_of("a number or a variable", 0..self.variables(), |&x| self.name(x)),
        }
    }

    /// Comparisons such as `1 <= t1 <= t0, t2 == 4`, as functions that are non-negative there.
    pub fn conditions(self, line: &mut Line) -> Result<Vec<Affine>> {
        const RELATIONS: [&str; 3] = [">=", "<=", "=="];
        let mut conditions = Vec::new();
        line.list(",", |line| {
            let mut left = self.function(line)?;
            loop {
                let relation = line.one_of("a comparison", RELATIONS, |&relation| relation)?;
                let right = self.function(line)?;
                conditions.extend((relation != "<=").then(|| left.minus(&right)));
                conditions.extend((relation != ">=").then(|| right.minus(&left)));
                left = right;
                if !RELATIONS.contains(&line.peek(0)) {
                    return Ok(());
                }
            }
        })?;
        Ok(conditions)
    }

    /// Prints each condition as a bound on its last variable. A lower bound and the upper bound
    /// that follows it are joined, as in `1 <= t1 <= t0`. Parsing the result gives the same list.
    pub fn show_conditions(self, conditions: &[Affine]) -> String {
        let mut tests = Vec::new();
        let mut rest = conditions.iter().peekable();
        while let Some(condition) = rest.next() {
            let Some((x, factor)) = condition.variables().last() else {
                tests.push(format!("{} >= 0", condition.constant));
                continue;
            };
            let term = Affine::variable(condition.coefficients.len(), x).times(factor.abs());
            let bound = self.show(&term.add_scaled(condition, -factor.signum()));
            let is_upper = |next: &&Affine| next.variables().last() == Some((x, -factor));
            let upper = rest.next_if(|next| factor > 0 && is_upper(next));
            let upper = upper.map(|upper| self.show(&upper.add_scaled(&term, 1)));
            let term = self.show(&term);
            tests.push(match upper {
                Some(upper) if upper == bound => format!("{term} == {bound}"),
                Some(upper) => format!("{bound} <= {term} <= {upper}"),
                None if factor > 0 => format!("{term} >= {bound}"),
                None => format!("{term} <= {bound}"),
            });
        }
        tests.join(", ")
    }

    /// `[a, b]` with at most one entry per axis, or nothing.
    pub fn bracketed<T>(
        self,
        line: &mut Line,
        read: impl FnMut(&mut Line) -> Result<T>,
    ) -> Result<Vec<T>> {
        if !line.eat("[") {
            return Ok(Vec::new());
        }
        let items = line.list(",", read)?;
        if items.len() > self.axes {
            let cause = format!("this list has more than {} entries", self.axes);
            return Err(line.refuse(cause, "use fewer dimensions"));
        }
        line.expect("]").map(|()| items)
    }
}
