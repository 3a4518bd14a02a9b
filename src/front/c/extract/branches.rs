//! Statements, and the conditions around them.
//!
//! An affine condition splits the iterations between its two sides. A condition on data is removed
//! by if-conversion: both sides run, and each write selects between the new value and the old one.
//!
//! ```text
//! if (x[i] > m) { m = x[i]; k = i; }        c = x[i] > m;  m = c ? x[i] : m;  k = c ? i : k;
//! ```
//!
//! `continue` and `return` remove iterations from the current domain. Under a condition on data
//! they clear a flag instead, and all that follows them runs under the condition that the flag is
//! set.

use super::Extractor;
use super::expressions::scalar_type;
use super::value::{Atom, SymbolicValue, integers, word_type};
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::c::model::formula::Guard;
use crate::front::c::model::{self, ArrayId, Term};
use crate::front::c::places::Place;
use crate::front::c::tree::{CFunction, CStatement, Expression, Scalar, Type};
use crate::front::lang::Operator;
use crate::poly::Set;

/// A body that can be left early: that of a function by `return`, or that of a loop by `continue`.
#[derive(Clone)]
pub struct ExitScope {
    /// A scalar that is 1 until the body is left early.
    flag: ArrayId,
    /// The number of conditions on data that lie around the body.
    guards: usize,
    /// The number of early exits so far that lie under a condition on data inside the body.
    guarded_exits: usize,
    result: Option<ArrayId>,
    place: Place,
}

/// Runs one side of a branch.
type BranchSide<'a, 'b> = &'b mut dyn FnMut(&mut Extractor<'a>, bool) -> Result<SymbolicValue>;

impl<'a> Extractor<'a> {
    pub fn body(&mut self, function: &CFunction) -> Result<SymbolicValue> {
        let element = word_type(scalar_type(&function.result));
        let result = self.temporary(&format!("{}_result", function.name), element, function.place);
        self.write(result, Term::Literal(element, 0), function.place)?;
        self.in_exit_scope(Some(result), function.place, &function.body)?;
        match function.result {
            Type::Void => Ok(SymbolicValue::new()),
            _ => self.scalar(result, function.place),
        }
    }

    pub fn in_exit_scope(
        &mut self,
        result: Option<ArrayId>,
        place: Place,
        body: &CStatement,
    ) -> Result<()> {
        let (flag, domain) =
            (self.temporary("goes_on", ElementType::I32, place), self.state.domain.clone());
        self.write(flag, Term::integer(1), place)?;
        self.state.exit_scopes.push(ExitScope {
            flag,
            guards: self.state.guards.len(),
            guarded_exits: 0,
            result,
            place,
        });
        self.execute(body)?;
        self.state.exit_scopes.pop();
        self.state.domain = domain;
        Ok(())
    }

    pub fn execute(&mut self, statement: &CStatement) -> Result<()> {
        match statement {
            _ if self.state.domain.is_empty() => Ok(()),
            CStatement::Block(all) => self.block(all),
            CStatement::Declare(variable, values) => self.declare(*variable, values.as_ref()),
            CStatement::Evaluate(expression) => self.perform(expression),
            CStatement::Loop(source_loop) => self.run_loop(source_loop),
            CStatement::If(test, chosen, other) => {
                let value = self.evaluate(test)?;
                let mut side = |this: &mut Self, outcome| {
                    this.execute(if outcome { chosen } else { other })
                        .map(|()| SymbolicValue::new())
                };
                self.branch(&value, test.place, &mut side).map(drop)
            }
            CStatement::Continue(place) => self.leave(*place),
            CStatement::Return(value, place) => {
                let result = self.state.exit_scopes.last().and_then(|scope| scope.result);
                if let Some((value, result)) = value.as_ref().zip(result) {
                    let value = self.evaluate(value)?;
                    self.assign(result, value, *place)?;
                }
                self.leave(*place)
            }
        }
    }

    fn leave(&mut self, place: Place) -> Result<()> {
        let guards = self.state.guards.len();
        let Some(scope) = self.state.exit_scopes.last_mut() else { return Ok(()) };
        scope.guarded_exits += usize::from(guards > scope.guards);
        let flag = scope.flag;
        self.write(flag, Term::integer(0), place)?;
        self.state.domain = Set::default();
        Ok(())
    }

    fn block(&mut self, all: &[CStatement]) -> Result<()> {
        let exits = |this: &Self| this.state.exit_scopes.last().map(|scope| scope.guarded_exits);
        let before = exits(self);
        for (position, statement) in all.iter().enumerate() {
            self.execute(statement)?;
            // If data decides whether this statement leaves the body, the rest of the block runs
            // under the body's flag.
            let scope = self
                .state
                .exit_scopes
                .last()
                .filter(|_| exits(self) != before && position + 1 < all.len());
            if let Some(&ExitScope { flag, place, .. }) = scope {
                let mut rest = |this: &mut Self, goes_on| {
                    this.block(if goes_on { &all[position + 1..] } else { &[] })
                        .map(|()| SymbolicValue::new())
                };
                return self
                    .branch(&self.data(self.stored(flag, place)), place, &mut rest)
                    .map(drop);
            }
        }
        Ok(())
    }

    /// `c ? a : b`.
    pub fn choose(
        &mut self,
        [test, chosen, other]: &[Expression; 3],
        kind: &Type,
    ) -> Result<SymbolicValue> {
        let mut value = self.evaluate(test)?;
        let has_effects = chosen.has_effects || other.has_effects;
        if has_effects {
            value = self.keep(value, test.place)?;
        }
        let mut side = |this: &mut Self, outcome| {
            let operand = if outcome { chosen } else { other };
            let value = this.evaluate(operand)?;
            if has_effects { this.keep(value, operand.place) } else { Ok(value) }
        };
        let [a, b] = self.branch(&value, test.place, &mut side)?;
        // An affine condition needs no selection, since the two sides cover different iterations.
        if integers(&value).is_some() || matches!(kind, Type::Void) {
            return self.tidy([a, b].concat());
        }
        // Where a side cannot be chosen it has not been evaluated, and any value will do.
        let mut operands = vec![self.term(&value, Scalar::I32, test.place)?];
        for (mut side, place) in [(a, chosen.place), (b, other.place)] {
            let rest = self.state.domain.subtract(&Set::union(side.iter().map(|case| &case.0)))?;
            side.push((rest, Atom::Data(Term::Literal(word_type(scalar_type(kind)), 0))));
            operands.push(self.term(&side, scalar_type(kind), place)?);
        }
        Ok(self.data(Term::apply(Operator::Select, operands)))
    }

    /// Runs both sides of a branch. Returns the value of each side, in the iterations that may take
    /// it.
    fn branch(
        &mut self,
        test: &SymbolicValue,
        place: Place,
        side: BranchSide<'a, '_>,
    ) -> Result<[SymbolicValue; 2]> {
        let (domain, term) = (self.state.domain.clone(), self.term(test, Scalar::I32, place)?);
        let is_affine = integers(test).is_some();
        let (known, first_new) = (self.state.known.clone(), self.arrays.next_idx());
        let (mut values, mut after, mut starts) =
            ([SymbolicValue::new(), SymbolicValue::new()], Set::default(), [0; 2]);
        let mut kept = known.clone();
        let condition = (!is_affine).then(|| self.formula_of(&term));
        // Each side starts from the formulas that the scalars had before the branch.
        let mut other_formulas = self.state.scalar_formulas.clone();
        for (number, outcome) in [true, false].into_iter().enumerate() {
            starts[number] = self.statements.len();
            let part = term.may_be(outcome, &domain)?;
            self.state.domain = part.clone();
            self.state
                .guards
                .extend(condition.clone().map(|condition| Guard { condition, outcome }));
            if !part.is_empty() {
                for (set, atom) in side(self, outcome)? {
                    values[number].push((part.intersect(&set)?, atom));
                }
            }
            after.unite(&self.state.domain);
            // After a condition on data, a value is still known only if neither side has changed
            // it.
            if !is_affine {
                kept.retain(|array, value| self.state.known.get(array) == Some(value));
                self.state.known = known.clone();
                self.state.guards.pop();
            }
            match &condition {
                Some(_) if outcome => {
                    std::mem::swap(&mut self.state.scalar_formulas, &mut other_formulas)
                }
                Some(condition) => {
                    self.state.scalar_formulas.join(condition, std::mem::take(&mut other_formulas))
                }
                None => {}
            }
        }
        self.state.domain =
            if !is_affine || domain.is_subset(&after)? { domain } else { after.simplify()? };
        if is_affine {
            self.unite_sides(starts)?;
        } else {
            self.state.known = kept;
            let other = self.statements.split_off(starts[1]);
            let chosen = self.statements.split_off(starts[0]);
            self.if_convert(term, [chosen, other], first_new, place)?;
        }
        Ok(values)
    }

    /// If each side of an affine condition is a single write of the same element, merges the two
    /// into one statement with two cases. `first` and `second` are where the sides' statements
    /// begin.
    fn unite_sides(&mut self, [first, second]: [usize; 2]) -> Result<()> {
        let depth = self.state.loops.len();
        if let ([a], [b]) = (&self.statements[first..second], &self.statements[second..])
            && a.target == b.target
            && [a, b].iter().all(|side| side.loops.len() == depth)
        {
            let value =
                Term::cases([a, b].map(|side| (side.domain.clone(), side.value.clone())).into());
            let both = model::AffineStatement {
                domain: Set::union([&a.domain, &b.domain]).simplify()?,
                value,
                ..a.clone()
            };
            self.statements.splice(first.., [both]);
        }
        Ok(())
    }

    /// If-conversion: appends the statements of both sides, each changed so that it takes effect
    /// only if `test` chooses its side. The arrays from `first_new` on were declared inside a side.
    /// Nothing else sees what they hold, so they are written unconditionally.
    fn if_convert(
        &mut self,
        test: Term,
        sides: [Vec<model::AffineStatement>; 2],
        first_new: ArrayId,
        place: Place,
    ) -> Result<()> {
        let select = |test: &Term, a, b| Term::apply(Operator::Select, vec![test.clone(), a, b]);
        let depth = self.state.loops.len();
        let old =
            |this: &Self, statement: &model::AffineStatement| this.read(statement.target.clone());
        // If there is only one write, the condition needs no variable. If both sides write the same
        // element once, the old value is not needed either.
        let single = match [&sides[0][..], &sides[1][..]] {
            [[], []] => return Ok(()),
            [[a], []] => Some((a, select(&test, a.value.clone(), old(self, a)))),
            [[], [b]] => Some((b, select(&test, old(self, b), b.value.clone()))),
            [[a], [b]] if (&a.target, &a.domain, &a.loops) == (&b.target, &b.domain, &b.loops) => {
                Some((a, select(&test, a.value.clone(), b.value.clone())))
            }
            _ => None,
        };
        if let Some((statement, value)) = single.filter(|(statement, _)| {
            statement.loops.len() == depth && statement.target.array < first_new
        }) {
            self.statements.push(model::AffineStatement { value, ..statement.clone() });
            return Ok(());
        }
        // Store the condition first, since the sides may change what it reads.
        let condition = self.temporary("condition", ElementType::I32, place);
        self.write(condition, test, place)?;
        let test = self.stored(condition, place);
        // The first side may write an element unconditionally if the second side writes the same
        // element and does not read its array.
        let is_replaced = |statement: &model::AffineStatement| {
            let reads = |other: &model::AffineStatement| {
                other.value.accesses().any(|read| read.array == statement.target.array)
            };
            let is_same = |other: &model::AffineStatement| {
                (&other.target, &other.domain, &other.loops)
                    == (&statement.target, &statement.domain, &statement.loops)
            };
            sides[1].iter().any(is_same) && !sides[1].iter().any(reads)
        };
        let mut all = Vec::new();
        for statement in &sides[0] {
            let is_free = statement.target.array >= first_new || is_replaced(statement);
            let value = if is_free {
                statement.value.clone()
            } else {
                select(&test, statement.value.clone(), old(self, statement))
            };
            all.push(model::AffineStatement { value, ..statement.clone() });
        }
        for statement in &sides[1] {
            let is_free = statement.target.array >= first_new;
            let value = if is_free {
                statement.value.clone()
            } else {
                select(&test, old(self, statement), statement.value.clone())
            };
            all.push(model::AffineStatement { value, ..statement.clone() });
        }
        self.statements.extend(all);
        Ok(())
    }
}
