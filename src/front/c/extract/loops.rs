//! Finds the iterations of a loop.
//!
//! A counter that moves by 1 is the iterator itself. Otherwise the iterator counts the trips, so
//! `for (i = 1; i < n; i += 2)` has `i = 1 + 2*x` for all `x >= 0` with `1 + 2*x < n`.

use super::induction::{Counter, Guess};
use super::polynomial::Polynomial;
use super::value::{Atom, SymbolicValue, integers};
use super::{Extractor, MAX_DEPTH};
use crate::base::error::Result;
use crate::front::c::model::{self, ArrayId, Term, where_zero};
use crate::front::c::tree::{Form, LoopStatement, Scalar};
use crate::front::lang::{Comparison, Operator};
use crate::poly::{Affine, Polyhedron, Set};

const NEVER_ENDS: (&str, &str) = ("never becomes false", "compare the counter with `<` or `>`");

/// The iterations of a loop that is open.
struct Iterations {
    domain: Set,
    /// How many have gone before.
    trips: SymbolicValue,
    /// The iterations of the loops around it, each with the number of trips that it makes in all.
    total: Option<SymbolicValue>,
}

enum Outcome {
    /// With the number of trips, if that is wished for.
    Proved(Option<SymbolicValue>),
    /// This guess was wrong.
    NoCounter(usize),
}

impl Extractor<'_> {
    /// Returns the variable of the new loop's iterator.
    pub fn open(&mut self, own: model::ModelLoop) -> Result<usize> {
        let depth = self.state.loops.len();
        if depth == MAX_DEPTH {
            let message = format!("loops are nested over {MAX_DEPTH} deep");
            return Err(self.refuse(own.place, message, "leave the outer ones to the caller"));
        } else if depth == self.space.depth {
            // The variables get new numbers, so wishes that name some are dropped.
            return Err(self.wish(|wishes| {
                (wishes.depth, wishes.quotients, wishes.rows) =
                    (depth + 1, Vec::new(), Default::default())
            }));
        }
        self.state.loops.push(self.loops.push(own));
        Ok(depth)
    }

    pub fn repeat(&mut self, own: &LoopStatement) -> Result<()> {
        let changed = self.changed_by(own);
        let Guess { mut counters, body_error } = self.guess_counters(own)?;
        let total = loop {
            let mark = self.mark();
            // Without the counters that the body moves, the bound or an index only seems at fault.
            let outcome = self.run_once(own, &changed, &counters);
            match outcome.map_err(|error| body_error.clone().unwrap_or(error))? {
                Outcome::Proved(total) => {
                    (self.state.domain, self.state.loops) = (mark.state.domain, mark.state.loops);
                    break total;
                }
                Outcome::NoCounter(wrong) => counters.remove(wrong),
            };
            self.go_back(mark);
        };
        self.forget(&changed);
        for counter in &counters {
            match total.as_ref().map(|trips| self.after(counter, trips)).transpose()?.flatten() {
                Some(value) => self.remember(counter.array, value)?,
                None if self.wishes.exits.contains(&own.place) => {}
                None => drop(self.state.left_by.insert(counter.array, own.place)),
            }
        }
        // The test that ends the loop has its effects too, as in `while (n--)`.
        self.perform(&own.condition)
    }

    fn forget(&mut self, arrays: &[ArrayId]) {
        for array in arrays {
            self.state.known.remove(array);
            self.state.left_by.remove(array);
            self.state.traces.forget(*array);
        }
        // A pointer may reach any of these.
        self.state
            .formulas
            .retain(|array, _| !arrays.contains(array) && !self.arrays[*array].is_addressed);
    }

    /// Runs the body for all iterations at once.
    fn run_once(
        &mut self,
        own: &LoopStatement,
        changed: &[ArrayId],
        counters: &[Counter],
    ) -> Result<Outcome> {
        self.forget(changed);
        let Iterations { domain, trips, total } = match self.factors_of_bound(own, counters)? {
            Some((name, factors)) => self.product_iterations(own, &name, &factors)?,
            None => self.iterations(own, counters)?,
        };
        self.state.domain = domain;
        if self.state.domain.is_empty() {
            return Ok(Outcome::Proved(total));
        }
        let values = self.set_counters(counters, &trips, own)?;
        self.positionally(false, |this| {
            this.perform(&own.condition)?;
            this.in_frame(None, own.place, &own.body)?;
            this.execute(&own.step)
        })?;
        for (number, (counter, value)) in counters.iter().zip(&values).enumerate() {
            if self.moved_from(counter.array, value)?.as_ref() != Some(&counter.stride) {
                return Ok(Outcome::NoCounter(number));
            }
        }
        Ok(Outcome::Proved(total))
    }

    fn set_counters(
        &mut self,
        counters: &[Counter],
        trips: &SymbolicValue,
        own: &LoopStatement,
    ) -> Result<Vec<SymbolicValue>> {
        let mut values = Vec::new();
        for counter in counters {
            let value =
                self.after(counter, trips)?.ok_or_else(|| self.bound_is_not_affine(own, None))?;
            self.state.known.remove(&counter.array);
            self.remember(counter.array, value.clone())?;
            values.push(value);
        }
        Ok(values)
    }

    fn bound_is_not_affine(&self, own: &LoopStatement, test: Option<&Term>) -> crate::Error {
        let (place, places) = (own.condition.place, &self.unit.places);
        let (what, remedy) = match test.and_then(|test| test.accesses().next()) {
            Some(read)
                if read.index.is_empty()
                    && own
                        .assigned
                        .iter()
                        .any(|own| self.storage.get(own) == Some(&read.array)) =>
            {
                (
                    format!(
                        "has `{}`, which is no counter with an affine start and a fixed step",
                        places.quote(read.place)
                    ),
                    "count with a variable that each iteration moves by the same constant",
                )
            }
            Some(read) => (
                format!("depends on the data in `{}`", places.quote(read.place)),
                "loop up to a size that is an argument, and guard the body with `if`",
            ),
            None => (
                "is not affine".into(),
                "compare the counter with a sum of sizes and outer counters",
            ),
        };
        self.refuse(place, format!("the bound `{}` {what}", places.quote(place)), remedy)
    }

    /// The error for a loop like `for (i = 0; i < n; i += step)`.
    fn step_is_not_constant(
        &self,
        repeated: &LoopStatement,
        counters: &[Counter],
    ) -> Option<crate::Error> {
        let is_tested = |array: ArrayId| {
            repeated.tested.iter().any(|variable| self.storage.get(variable) == Some(&array))
        };
        let mut varying = counters.iter().filter(|counter| counter.stride.constant().is_none());
        let name = &self.arrays[varying.find(|counter| is_tested(counter.array))?.array].array.name;
        let message =
            format!("the step of `{name}` is not a constant: it is known only at run time");
        let remedy = "count in steps of 1 up to a count that is an argument, and multiply in the index, as in `x[k * step]`";
        Some(self.refuse(repeated.place, message, remedy))
    }

    /// The part of `set` where the loop's condition holds.
    fn passing(
        &mut self,
        own: &LoopStatement,
        counters: &[Counter],
        trips: &SymbolicValue,
        set: &Set,
        is_probe: bool,
    ) -> Result<Set> {
        let mark = self.mark();
        (self.state.domain, self.state.is_probe) = (set.clone(), self.state.is_probe || is_probe);
        self.set_counters(counters, trips, own)?;
        let value = self.positionally(true, |this| this.evaluate(&own.condition))?;
        let test = self.term(&value, Scalar::I32, own.condition.place)?;
        if integers(&value).is_none() {
            let error = self.step_is_not_constant(own, counters);
            return Err(error.unwrap_or_else(|| self.bound_is_not_affine(own, Some(&test))));
        }
        self.go_back(mark);
        test.may_be(true, set)
    }

    fn iterations(&mut self, own: &LoopStatement, counters: &[Counter]) -> Result<Iterations> {
        let dimensions = self.space.dimensions();
        let tested: Vec<_> =
            own.tested.iter().filter_map(|variable| self.storage.get(variable)).collect();
        let moving = || {
            counters
                .iter()
                .filter(|own| tested.contains(&&own.array) && own.stride.constant() != Some(0))
        };
        let is_iterator = |counter: &&Counter| {
            matches!(counter.stride.constant(), Some(1 | -1))
                && integers(&counter.start).is_some_and(|cases| {
                    cases.iter().all(|case| case.1.affine(dimensions).is_some())
                })
        };
        let name = |counter: &Counter| self.arrays[counter.array].array.name.clone();
        let (name, start, direction) = match moving().find(is_iterator) {
            Some(counter) => {
                (name(counter), counter.start.clone(), counter.stride.constant().unwrap_or(1))
            }
            None => (
                moving().next().map_or("trip".into(), |own| name(own) + "_trip"),
                self.number(0),
                1,
            ),
        };
        let opened = model::ModelLoop { name, place: own.place, direction };
        let x = self.open(opened.clone())?;
        let (mut trips, mut first, mut begun) =
            (SymbolicValue::new(), Set::default(), Set::default());
        for (set, start) in integers(&start).unwrap_or_default() {
            let count = Polynomial::variable(x).minus(start).scaled(direction);
            let affine =
                count.affine(dimensions).ok_or_else(|| self.bound_is_not_affine(own, None))?;
            first.unite(&where_zero(&self.here(set)?, &affine)?);
            begun.unite(&self.here(set)?.with(&affine)?);
            trips.push((set.clone(), Atom::Integer(count)));
        }

        // An iteration runs if no test up to it has failed.
        let passing = self.passing(own, counters, &trips, &begun, true)?;
        let mut step = vec![0; x + 1];
        step[x] = direction;
        let domain = match passing.is_subset(&Set::union([&first, &passing.translate(&step)]))? {
            true => passing,
            false => begun
                .subtract(&self.onwards(&begun.subtract(&passing)?, x, direction, own)?)?
                .simplify()?,
        };
        let is_open = |piece: &&Polyhedron| {
            piece.constraints().all(|own| own.coefficients[x] * direction >= 0)
        };
        let endless = Set::new(domain.pieces().iter().filter(is_open).cloned())?;
        self.exclude(&endless, own.condition.place, NEVER_ENDS)?;
        let domain = Set::new(domain.pieces().iter().filter(|piece| !is_open(piece)).cloned())?;

        // The tests that C really makes must not wrap.
        let made = Set::union([&first, &domain.translate(&step)]);
        self.passing(own, counters, &trips, &made, false)?;
        let is_wished = self.wishes.exits.contains(&own.place);
        let total = if is_wished {
            self.total_trips(&made.subtract(&domain)?, x, &trips, own)?
        } else {
            None
        };
        let whole = Iterations { domain, trips, total };
        match self.wishes.factors.get(&own.place).copied() {
            Some(factor) => self.in_two_loops(whole, x, factor, opened),
            None => Ok(whole),
        }
    }

    /// The points of `set`, and all that come after one of them along `x`.
    fn onwards(&self, set: &Set, x: usize, direction: i64, own: &LoopStatement) -> Result<Set> {
        let mut result = Set::default();
        for piece in set.pieces() {
            let lasting = piece.constraints().filter(|own| own.coefficients[x] * direction >= 0);
            let lasting = Polyhedron::from_constraints(self.space.dimensions(), lasting);
            let (shadow, is_exact) = piece.shadow(x)?;
            if !is_exact {
                let message = "whether this loop ends depends on what its bound is a multiple of";
                return Err(self.refuse(own.condition.place, message, NEVER_ENDS.1));
            }
            result.insert(lasting.restrict(&shadow))?;
        }
        Ok(result)
    }

    /// `last` has one value of `x` for each iteration of the outer loops: that of the failing test.
    fn total_trips(
        &mut self,
        last: &Set,
        x: usize,
        trips: &SymbolicValue,
        own: &LoopStatement,
    ) -> Result<Option<SymbolicValue>> {
        let mut total = SymbolicValue::new();
        for piece in last.simplify()?.pieces() {
            // Being the only one, that value is the greatest that some upper bound allows.
            for mut bound in piece.constraints().filter(|own| own.coefficients[x] < 0) {
                let divisor = -std::mem::take(&mut bound.coefficients[x]);
                let (outer, bound) = (self.state.domain.clone(), Polynomial::of(&bound));
                let values = self.positionally(true, |this| {
                    this.floor(&bound, divisor, &outer, own.condition.place)
                })?;
                let Some(values) = values else { return Ok(None) };
                for (case, value) in integers(&values).unwrap_or_default() {
                    let mut images = self.space.identity();
                    let Some(image) = value.affine(images.len()) else { return Ok(None) };
                    images[x] = image;
                    let mut part = case.restrict(&piece.substitute(images.len(), &images))?;
                    part = part.subtract(&Set::union(total.iter().map(|case| &case.0)))?;
                    for (set, count) in integers(trips).unwrap_or_default() {
                        super::value::add_case(
                            &mut total,
                            part.intersect(set)?,
                            Atom::Integer(count.substitute(x, value)),
                        );
                    }
                }
            }
        }
        Ok(Some(total))
    }

    /// Writes the iterator `x` as `factor * x + inner`.
    fn in_two_loops(
        &mut self,
        whole: Iterations,
        x: usize,
        factor: i64,
        opened: model::ModelLoop,
    ) -> Result<Iterations> {
        self.loops[self.state.loops[x]].name = format!("{}_high", opened.name);
        let inner =
            self.open(model::ModelLoop { name: format!("{}_low", opened.name), ..opened })?;
        let (inner, mut images) = (self.space.variable(inner), self.space.identity());
        images[x] = inner.add_scaled(&images[x], factor);
        let domain = whole.domain.substitute(images.len(), &images)?;
        let domain = domain.with(&inner)?.with(&inner.times(-1).plus(factor - 1))?;
        let cases = integers(&whole.trips).unwrap_or_default().into_iter();
        let trips = cases.map(|(set, count)| {
            (set.clone(), Atom::Integer(count.substitute(x, &Polynomial::of(&images[x]))))
        });
        Ok(Iterations { domain, trips: trips.collect(), total: whole.total })
    }

    /// For `i = 0; i < n*m; i++`: the counter's name and the factors, the innermost last.
    fn factors_of_bound(
        &mut self,
        own: &LoopStatement,
        counters: &[Counter],
    ) -> Result<Option<(String, Vec<Affine>)>> {
        let Form::Apply(Operator::Compare(Comparison::Less | Comparison::NotEqual), sides) =
            &own.condition.form
        else {
            return Ok(None);
        };
        let variable = match &sides[0].form {
            Form::Convert(inner) => &inner.form,
            form => form,
        };
        let Form::Variable(variable) = variable else { return Ok(None) };
        let is_it = |counter: &&Counter| {
            self.storage.get(variable) == Some(&counter.array)
                && counter.stride.constant() == Some(1)
                && counter.start == self.number(0)
        };
        if own.condition.has_effects || !counters.iter().any(|own| is_it(&own)) {
            return Ok(None);
        }
        let bound = self.probe(|this| this.positionally(true, |this| this.evaluate(&sides[1])))?;
        let [(_, Atom::Integer(bound))] = &bound[..] else { return Ok(None) };
        let (mut rest, mut factors) = (bound.clone(), Vec::new());
        let rows = self.wishes.rows.values().flatten().cloned();
        for factor in rows.chain(self.space.parameter_variables().rev().map(Polynomial::variable)) {
            let dimensions = self.space.dimensions();
            while rest.affine(dimensions).is_none() && rest.divide(&factor).1.constant() == Some(0)
            {
                rest = rest.divide(&factor).0;
                factors.insert(0, factor.affine(dimensions));
            }
        }
        let has_product = !factors.is_empty();
        factors.insert(0, rest.affine(self.space.dimensions()));
        let factors: Option<Vec<_>> = factors.into_iter().collect();
        Ok(factors
            .filter(|_| has_product)
            .map(|factors| (self.unit.variables[*variable].name.clone(), factors)))
    }

    /// One loop per factor.
    fn product_iterations(
        &mut self,
        own: &LoopStatement,
        name: &str,
        factors: &[Affine],
    ) -> Result<Iterations> {
        self.product_loops.insert(own.place);
        let (mut domain, mut trips) = (self.state.domain.clone(), Polynomial::default());
        for (number, factor) in factors.iter().enumerate() {
            self.require(
                &domain,
                factor,
                own.condition.place,
                ("has a negative factor", "mend the bound"),
            )?;
            let x = self.open(model::ModelLoop {
                name: format!("{name}_{number}"),
                place: own.place,
                direction: 1,
            })?;
            let iterator = self.space.variable(x);
            domain = domain.with(&iterator)?.with(&factor.minus(&iterator).plus(-1))?;
            trips = trips.times(&Polynomial::of(factor)).plus(&Polynomial::variable(x));
        }
        let total =
            factors.iter().fold(Polynomial::number(1), |all, own| all.times(&Polynomial::of(own)));
        Ok(Iterations {
            domain,
            trips: self.always(Atom::Integer(trips)),
            total: Some(self.always(Atom::Integer(total))),
        })
    }
}
