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
    /// In each iteration, the number of iterations of this loop that have gone before it.
    trips: SymbolicValue,
    /// The loop's trip count in each iteration of the loops around it, if it has been worked out.
    total: Option<SymbolicValue>,
}

enum CounterGuess {
    /// All guessed counters are confirmed. It holds the trip count, if that has been worked out.
    Proved(Option<SymbolicValue>),
    /// The guessed counter with this number does not move by its stride.
    NoCounter(usize),
}

impl Extractor<'_> {
    /// Opens a loop inside the present ones. Returns the variable of its iterator.
    pub fn open(&mut self, model_loop: model::ModelLoop) -> Result<usize> {
        let depth = self.state.loops.len();
        if depth == MAX_DEPTH {
            let message = format!("loops are nested over {MAX_DEPTH} deep");
            return Err(self.refuse(
                model_loop.place,
                message,
                "leave the outer ones to the caller",
            ));
        } else if depth == self.space.depth {
            // The space needs one more iterator. That renumbers the parameters, so the decisions
            // that refer to them by number are dropped.
            return Err(self.restart_with(|decisions| {
                (decisions.depth, decisions.quotients, decisions.row_lengths) =
                    (depth + 1, Vec::new(), Default::default())
            }));
        }
        self.state.loops.push(self.loops.push(model_loop));
        Ok(depth)
    }

    pub fn run_loop(&mut self, source_loop: &LoopStatement) -> Result<()> {
        let changed = self.changed_by(source_loop);
        let Guess { mut counters, body_error } = self.guess_counters(source_loop)?;
        // Run the loop with the guessed counters. Drop a guess that proves wrong, and run it again.
        let total = loop {
            let mark = self.mark();
            // If the trial iteration has failed in the body, that error is the real cause. A bound
            // or an index then fails only for lack of the counters that the body moves.
            let outcome = self.run_once(source_loop, &changed, &counters);
            match outcome.map_err(|error| body_error.clone().unwrap_or(error))? {
                CounterGuess::Proved(total) => {
                    (self.state.domain, self.state.loops) = (mark.state.domain, mark.state.loops);
                    break total;
                }
                CounterGuess::NoCounter(wrong) => counters.remove(wrong),
            };
            self.go_back(mark);
        };
        // Give each counter its final value. If the trip count has not been asked for, note the
        // loop, so that a later use of the counter can ask.
        self.forget(&changed);
        for counter in &counters {
            match total.as_ref().map(|trips| self.after(counter, trips)).transpose()?.flatten() {
                Some(value) => self.remember(counter.array, value)?,
                None if self.decisions.needs_trip_count.contains(&source_loop.place) => {}
                None => drop(self.state.left_by.insert(counter.array, source_loop.place)),
            }
        }
        // The test that ends the loop has its effects too, as in `while (n--)`.
        self.perform(&source_loop.condition)
    }

    fn forget(&mut self, arrays: &[ArrayId]) {
        for array in arrays {
            self.state.known.remove(array);
            self.state.left_by.remove(array);
            self.state.scalar_formulas.forget(*array);
        }
        // The loop may also have changed, through a pointer, any scalar whose address is taken.
        self.state
            .host_formulas
            .retain(|array, _| !arrays.contains(array) && !self.arrays[*array].is_addressed);
    }

    /// Runs the body for all iterations at once.
    fn run_once(
        &mut self,
        source_loop: &LoopStatement,
        changed: &[ArrayId],
        counters: &[Counter],
    ) -> Result<CounterGuess> {
        self.forget(changed);
        let Iterations { domain, trips, total } =
            match self.factors_of_bound(source_loop, counters)? {
                Some((name, factors)) => self.product_iterations(source_loop, &name, &factors)?,
                None => self.iterations(source_loop, counters)?,
            };
        self.state.domain = domain;
        if self.state.domain.is_empty() {
            return Ok(CounterGuess::Proved(total));
        }
        let values = self.set_counters(counters, &trips, source_loop)?;
        self.positionally(false, |this| {
            this.perform(&source_loop.condition)?;
            this.in_exit_scope(None, source_loop.place, &source_loop.body)?;
            this.execute(&source_loop.step)
        })?;
        // The induction step: one iteration must have moved each counter by its stride.
        for (number, (counter, value)) in counters.iter().zip(&values).enumerate() {
            if self.moved_from(counter.array, value)?.as_ref() != Some(&counter.stride) {
                return Ok(CounterGuess::NoCounter(number));
            }
        }
        Ok(CounterGuess::Proved(total))
    }

    fn set_counters(
        &mut self,
        counters: &[Counter],
        trips: &SymbolicValue,
        source_loop: &LoopStatement,
    ) -> Result<Vec<SymbolicValue>> {
        let mut values = Vec::new();
        for counter in counters {
            let value = self
                .after(counter, trips)?
                .ok_or_else(|| self.bound_is_not_affine(source_loop, None))?;
            self.state.known.remove(&counter.array);
            self.remember(counter.array, value.clone())?;
            values.push(value);
        }
        Ok(values)
    }

    fn bound_is_not_affine(
        &self,
        source_loop: &LoopStatement,
        test: Option<&Term>,
    ) -> crate::Error {
        let (place, places) = (source_loop.condition.place, &self.unit.places);
        let (what, remedy) = match test.and_then(|test| test.accesses().next()) {
            Some(read)
                if read.index.is_empty()
                    && source_loop
                        .assigned
                        .iter()
                        .any(|variable| self.storage.get(variable) == Some(&read.array)) =>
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
        source_loop: &LoopStatement,
        counters: &[Counter],
        trips: &SymbolicValue,
        set: &Set,
        is_probe: bool,
    ) -> Result<Set> {
        let mark = self.mark();
        (self.state.domain, self.state.is_probe) = (set.clone(), self.state.is_probe || is_probe);
        self.set_counters(counters, trips, source_loop)?;
        let value = self.positionally(true, |this| this.evaluate(&source_loop.condition))?;
        let test = self.term(&value, Scalar::I32, source_loop.condition.place)?;
        if integers(&value).is_none() {
            let error = self.step_is_not_constant(source_loop, counters);
            return Err(error.unwrap_or_else(|| self.bound_is_not_affine(source_loop, Some(&test))));
        }
        self.go_back(mark);
        test.may_be(true, set)
    }

    fn iterations(
        &mut self,
        source_loop: &LoopStatement,
        counters: &[Counter],
    ) -> Result<Iterations> {
        let dimensions = self.space.dimensions();
        let tested: Vec<_> =
            source_loop.tested.iter().filter_map(|variable| self.storage.get(variable)).collect();
        let moving = || {
            counters.iter().filter(|counter| {
                tested.contains(&&counter.array) && counter.stride.constant() != Some(0)
            })
        };
        let is_iterator = |counter: &&Counter| {
            matches!(counter.stride.constant(), Some(1 | -1))
                && integers(&counter.start).is_some_and(|cases| {
                    cases.iter().all(|case| case.1.affine(dimensions).is_some())
                })
        };
        // A tested counter with a stride of 1 or -1 is the iterator. Otherwise a new one counts the
        // trips.
        let name = |counter: &Counter| self.arrays[counter.array].array.name.clone();
        let (name, start, direction) = match moving().find(is_iterator) {
            Some(counter) => {
                (name(counter), counter.start.clone(), counter.stride.constant().unwrap_or(1))
            }
            None => (
                moving().next().map_or("trip".into(), |counter| name(counter) + "_trip"),
                self.number(0),
                1,
            ),
        };
        let opened = model::ModelLoop { name, place: source_loop.place, direction };
        let x = self.open(opened.clone())?;
        // `first` is the loop's first iteration, and `begun` has all iterations from that one on.
        let (mut trips, mut first, mut begun) =
            (SymbolicValue::new(), Set::default(), Set::default());
        for (set, start) in integers(&start).unwrap_or_default() {
            let count = Polynomial::variable(x).minus(start).scaled(direction);
            let affine = count
                .affine(dimensions)
                .ok_or_else(|| self.bound_is_not_affine(source_loop, None))?;
            first.unite(&where_zero(&self.here(set)?, &affine)?);
            begun.unite(&self.here(set)?.with(&affine)?);
            trips.push((set.clone(), Atom::Integer(count)));
        }

        // An iteration runs if no test up to it has failed.
        let passing = self.passing(source_loop, counters, &trips, &begun, true)?;
        let mut step = vec![0; x + 1];
        step[x] = direction;
        let domain = match passing.is_subset(&Set::union([&first, &passing.translate(&step)]))? {
            true => passing,
            false => begun
                .subtract(&self.onwards(&begun.subtract(&passing)?, x, direction, source_loop)?)?
                .simplify()?,
        };
        // A piece without a bound in the loop's direction never ends. Exclude the sizes that have
        // one.
        let is_open = |piece: &&Polyhedron| {
            piece.constraints().all(|bound| bound.coefficients[x] * direction >= 0)
        };
        let endless = Set::new(domain.pieces().iter().filter(is_open).cloned())?;
        self.exclude(&endless, source_loop.condition.place, NEVER_ENDS)?;
        let domain = Set::new(domain.pieces().iter().filter(|piece| !is_open(piece)).cloned())?;

        // The tests that C really makes must not wrap.
        let made = Set::union([&first, &domain.translate(&step)]);
        self.passing(source_loop, counters, &trips, &made, false)?;
        let needs_total = self.decisions.needs_trip_count.contains(&source_loop.place);
        let total = if needs_total {
            self.total_trips(&made.subtract(&domain)?, x, &trips, source_loop)?
        } else {
            None
        };
        let whole = Iterations { domain, trips, total };
        match self.decisions.strip_factors.get(&source_loop.place).copied() {
            Some(factor) => self.strip_mine(whole, x, factor, opened),
            None => Ok(whole),
        }
    }

    /// The points of `set`, and all that come after one of them along `x`.
    fn onwards(
        &self,
        set: &Set,
        x: usize,
        direction: i64,
        source_loop: &LoopStatement,
    ) -> Result<Set> {
        let mut result = Set::default();
        for piece in set.pieces() {
            let lasting =
                piece.constraints().filter(|bound| bound.coefficients[x] * direction >= 0);
            let lasting = Polyhedron::from_constraints(self.space.dimensions(), lasting);
            let (shadow, is_exact) = piece.shadow(x)?;
            if !is_exact {
                let message = "whether this loop ends depends on what its bound is a multiple of";
                return Err(self.refuse(source_loop.condition.place, message, NEVER_ENDS.1));
            }
            result.insert(lasting.restrict(&shadow))?;
        }
        Ok(result)
    }

    /// Computes the loop's trip count. For each iteration of the outer loops, `last` has one value
    /// of the iterator `x`: the one at which the loop's test fails.
    fn total_trips(
        &mut self,
        last: &Set,
        x: usize,
        trips: &SymbolicValue,
        source_loop: &LoopStatement,
    ) -> Result<Option<SymbolicValue>> {
        let mut total = SymbolicValue::new();
        for piece in last.simplify()?.pieces() {
            // Since that value is the only one, it is the greatest that one of the upper bounds
            // allows.
            for mut bound in piece.constraints().filter(|bound| bound.coefficients[x] < 0) {
                let divisor = -std::mem::take(&mut bound.coefficients[x]);
                let (outer, bound) = (self.state.domain.clone(), Polynomial::of(&bound));
                let values = self.positionally(true, |this| {
                    this.floor(&bound, divisor, &outer, source_loop.condition.place)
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

    /// Strip-mines a loop: its iterator `x` is replaced by `factor * x + inner`, with a new inner
    /// loop.
    fn strip_mine(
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

    /// Recognizes a loop whose bound is a product, such as `i = 0; i < n*m; i++`. Returns the
    /// counter's name and the factors, the innermost last.
    fn factors_of_bound(
        &mut self,
        source_loop: &LoopStatement,
        counters: &[Counter],
    ) -> Result<Option<(String, Vec<Affine>)>> {
        let Form::Apply(Operator::Compare(Comparison::Less | Comparison::NotEqual), sides) =
            &source_loop.condition.form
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
        if source_loop.condition.has_effects || !counters.iter().any(|counter| is_it(&counter)) {
            return Ok(None);
        }
        let bound = self.probe(|this| this.positionally(true, |this| this.evaluate(&sides[1])))?;
        let [(_, Atom::Integer(bound))] = &bound[..] else { return Ok(None) };
        // Divide by the known row lengths and then by single sizes, until what is left is affine.
        let (mut rest, mut factors) = (bound.clone(), Vec::new());
        let rows = self.decisions.row_lengths.values().flatten().cloned();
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

    /// Opens one loop for each factor of a bound that is a product.
    fn product_iterations(
        &mut self,
        source_loop: &LoopStatement,
        name: &str,
        factors: &[Affine],
    ) -> Result<Iterations> {
        self.product_loops.insert(source_loop.place);
        let (mut domain, mut trips) = (self.state.domain.clone(), Polynomial::default());
        for (number, factor) in factors.iter().enumerate() {
            self.require(
                &domain,
                factor,
                source_loop.condition.place,
                ("has a negative factor", "mend the bound"),
            )?;
            let x = self.open(model::ModelLoop {
                name: format!("{name}_{number}"),
                place: source_loop.place,
                direction: 1,
            })?;
            let iterator = self.space.variable(x);
            domain = domain.with(&iterator)?.with(&factor.minus(&iterator).plus(-1))?;
            trips = trips.times(&Polynomial::of(factor)).plus(&Polynomial::variable(x));
        }
        let total = factors
            .iter()
            .fold(Polynomial::number(1), |all, factor| all.times(&Polynomial::of(factor)));
        Ok(Iterations {
            domain,
            trips: self.always(Atom::Integer(trips)),
            total: Some(self.always(Atom::Integer(total))),
        })
    }
}
