//! Statements, and the conditions around them.
//!
//! An affine condition parts the iterations. Under one on data both sides run, and each write
//! becomes a choice:
//!
//! ```text
//! if (x[i] > m) { m = x[i]; k = i; }        c = x[i] > m;  m = c ? x[i] : m;  k = c ? i : k;
//! ```
//!
//! `continue` and `return` take iterations out. If data decides, they clear a flag instead, and
//! all that follows them runs under that flag.

use super::Extractor;
use super::expressions::scalar_type;
use super::value::{Atom, SymbolicValue, integers, word_type};
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::c::model::formula::Guard;
use crate::front::c::model::{self, ArrayId, Term};
use crate::front::c::places::Place;
use crate::front::c::tree::{CStatement, Expression, Function, Scalar, Type};
use crate::front::lang::Operator;
use crate::poly::Set;

/// A function's or a loop's body.
#[derive(Clone)]
pub struct Frame {
    /// 1 until the body is left early.
    flag: ArrayId,
    /// How many conditions on data lay around it when it began.
    guards: usize,
    /// How often it has been left under a further one.
    doubtful_exits: usize,
    result: Option<ArrayId>,
    place: Place,
}

/// Runs one side of a branch.
type BranchSide<'a, 'b> = &'b mut dyn FnMut(&mut Extractor<'a>, bool) -> Result<SymbolicValue>;

impl<'a> Extractor<'a> {
    pub fn body(&mut self, function: &Function) -> Result<SymbolicValue> {
        let element = word_type(scalar_type(&function.result));
        let result = self.temporary(&format!("{}_result", function.name), element, function.place);
        self.write(result, Term::Literal(element, 0), function.place)?;
        self.in_frame(Some(result), function.place, &function.body)?;
        match function.result {
            Type::Void => Ok(SymbolicValue::new()),
            _ => self.scalar(result, function.place),
        }
    }

    pub fn in_frame(
        &mut self,
        result: Option<ArrayId>,
        place: Place,
        body: &CStatement,
    ) -> Result<()> {
        let (flag, domain) =
            (self.temporary("goes_on", ElementType::I32, place), self.state.domain.clone());
        self.write(flag, Term::integer(1), place)?;
        self.state.frames.push(Frame {
            flag,
            guards: self.state.guards.len(),
            doubtful_exits: 0,
            result,
            place,
        });
        self.execute(body)?;
        self.state.frames.pop();
        self.state.domain = domain;
        Ok(())
    }

    pub fn execute(&mut self, statement: &CStatement) -> Result<()> {
        match statement {
            _ if self.state.domain.is_empty() => Ok(()),
            CStatement::Block(all) => self.block(all),
            CStatement::Declare(variable, values) => self.declare(*variable, values.as_ref()),
            CStatement::Evaluate(expression) => self.perform(expression),
            CStatement::Loop(own) => self.repeat(own),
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
                let result = self.state.frames.last().and_then(|frame| frame.result);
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
        let Some(frame) = self.state.frames.last_mut() else { return Ok(()) };
        frame.doubtful_exits += usize::from(guards > frame.guards);
        let flag = frame.flag;
        self.write(flag, Term::integer(0), place)?;
        self.state.domain = Set::default();
        Ok(())
    }

    fn block(&mut self, all: &[CStatement]) -> Result<()> {
        let exits = |this: &Self| this.state.frames.last().map(|frame| frame.doubtful_exits);
        let before = exits(self);
        for (position, statement) in all.iter().enumerate() {
            self.execute(statement)?;
            let frame = self
                .state
                .frames
                .last()
                .filter(|_| exits(self) != before && position + 1 < all.len());
            if let Some(&Frame { flag, place, .. }) = frame {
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
            let own = if outcome { chosen } else { other };
            let value = this.evaluate(own)?;
            if has_effects { this.keep(value, own.place) } else { Ok(value) }
        };
        let [a, b] = self.branch(&value, test.place, &mut side)?;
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

    /// Runs both sides. Returns the value of each, in the iterations that may take it.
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
        let condition = (!is_affine).then(|| self.trace(&term));
        // Each side starts from the traces that were there before the branch.
        let mut other_traces = self.state.traces.clone();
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
            if !is_affine {
                kept.retain(|array, value| self.state.known.get(array) == Some(value));
                self.state.known = known.clone();
                self.state.guards.pop();
            }
            match &condition {
                Some(_) if outcome => std::mem::swap(&mut self.state.traces, &mut other_traces),
                Some(condition) => {
                    self.state.traces.join(condition, std::mem::take(&mut other_traces))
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
            self.under_condition(term, [chosen, other], first_new, place)?;
        }
        Ok(values)
    }

    /// If each side of an affine condition is one write of the same element, they are one statement.
    fn unite_sides(&mut self, [first, second]: [usize; 2]) -> Result<()> {
        let depth = self.state.loops.len();
        if let ([a], [b]) = (&self.statements[first..second], &self.statements[second..])
            && a.target == b.target
            && [a, b].iter().all(|own| own.loops.len() == depth)
        {
            let value =
                Term::cases([a, b].map(|own| (own.domain.clone(), own.value.clone())).into());
            let both = model::AffineStatement {
                domain: Set::union([&a.domain, &b.domain]).simplify()?,
                value,
                ..a.clone()
            };
            self.statements.splice(first.., [both]);
        }
        Ok(())
    }

    /// Appends the statements of both sides, so that each takes effect only if it is chosen.
    /// The arrays from `first_new` on belong to a side, and nothing else sees what they hold.
    fn under_condition(
        &mut self,
        test: Term,
        sides: [Vec<model::AffineStatement>; 2],
        first_new: ArrayId,
        place: Place,
    ) -> Result<()> {
        let select = |test: &Term, a, b| Term::apply(Operator::Select, vec![test.clone(), a, b]);
        let depth = self.state.loops.len();
        let old = |this: &Self, own: &model::AffineStatement| this.read(own.target.clone());
        // A single write needs no variable for the condition, and two of one element need no old value.
        let single = match [&sides[0][..], &sides[1][..]] {
            [[], []] => return Ok(()),
            [[a], []] => Some((a, select(&test, a.value.clone(), old(self, a)))),
            [[], [b]] => Some((b, select(&test, old(self, b), b.value.clone()))),
            [[a], [b]] if (&a.target, &a.domain, &a.loops) == (&b.target, &b.domain, &b.loops) => {
                Some((a, select(&test, a.value.clone(), b.value.clone())))
            }
            _ => None,
        };
        if let Some((own, value)) =
            single.filter(|(own, _)| own.loops.len() == depth && own.target.array < first_new)
        {
            self.statements.push(model::AffineStatement { value, ..own.clone() });
            return Ok(());
        }
        let condition = self.temporary("condition", ElementType::I32, place);
        self.write(condition, test, place)?;
        let test = self.stored(condition, place);
        // What the other side overwrites without reading, the first may write in any case.
        let is_replaced = |own: &model::AffineStatement| {
            let reads = |other: &model::AffineStatement| {
                other.value.accesses().any(|read| read.array == own.target.array)
            };
            let is_same = |other: &model::AffineStatement| {
                (&other.target, &other.domain, &other.loops)
                    == (&own.target, &own.domain, &own.loops)
            };
            sides[1].iter().any(is_same) && !sides[1].iter().any(reads)
        };
        let mut all = Vec::new();
        for own in &sides[0] {
            let is_free = own.target.array >= first_new || is_replaced(own);
            let value = if is_free {
                own.value.clone()
            } else {
                select(&test, own.value.clone(), old(self, own))
            };
            all.push(model::AffineStatement { value, ..own.clone() });
        }
        for own in &sides[1] {
            let is_free = own.target.array >= first_new;
            let value = if is_free {
                own.value.clone()
            } else {
                select(&test, old(self, own), own.value.clone())
            };
            all.push(model::AffineStatement { value, ..own.clone() });
        }
        self.statements.extend(all);
        Ok(())
    }
}
