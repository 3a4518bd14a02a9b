//! Finds the iterations in which an access may be made, and those in which it surely is.
//!
//! The sets here have the model's variables, and then one for each value that a call evaluates
//! (see [`super::values`]). So `if (i < len)` is an affine condition, although `len` is no parameter.
//! What the elements of arrays decide may go either way.

use super::values::CallerNames;
use crate::base::error::Result;
use crate::data::ElementType::{self, I32, U32};
use crate::front::c::extract::CallerAccess;
use crate::front::c::model::formula::{Formula, FormulaNode, Guard, split, widened};
use crate::front::c::model::{AffineModel, where_holds};
use crate::front::lang::{Comparison, Operator};
use crate::poly::{Affine, Interval, MAX_VALUE, Polyhedron, Set};

/// The most values that a call evaluates. A guard that would need one more is treated as a
/// condition on data.
pub const MAX_VALUES: usize = 16;
/// How many undecided conditions are tried both ways, to show that an access is made in any case.
const MAX_ASSUMED: usize = 10;

/// An integer, case by case: in each set it equals the affine expression modulo 2^32. Outside the
/// sets it is unknown.
type Cases = Vec<(Set, Affine)>;

pub struct Conditions<'a> {
    model: &'a AffineModel,
    names: CallerNames,
    /// The values that a call evaluates, as C expressions, each with the range of its type.
    pub values: Vec<(String, Interval)>,
    /// The outcomes that are assumed for undecided conditions.
    assumed: Vec<(Formula, bool)>,
    /// The first condition that could not be decided since this field was last cleared.
    undecided: Option<Formula>,
}

fn range_of(element: ElementType) -> Interval {
    match element {
        U32 => Interval::new(0, u32::MAX.into()),
        _ => Interval::new(i32::MIN.into(), i32::MAX.into()),
    }
}

impl<'a> Conditions<'a> {
    pub fn new(model: &'a AffineModel, names: CallerNames) -> Self {
        Self { model, names, values: Vec::new(), assumed: Vec::new(), undecided: None }
    }

    pub fn dimensions(&self) -> usize {
        self.model.space.dimensions() + MAX_VALUES
    }

    /// What holds for every call.
    pub fn context(&self) -> Polyhedron {
        let (space, dimensions) = (&self.model.space, self.dimensions());
        let mut context = self.model.context.substitute(dimensions, &self.model_variables());
        space.parameter_variables().for_each(|x| context.narrow(x, Interval::at_most(MAX_VALUE)));
        (space.dimensions()..).zip(&self.values).for_each(|(x, value)| context.narrow(x, value.1));
        context
    }

    fn model_variables(&self) -> Vec<Affine> {
        (0..self.model.space.dimensions()).map(|x| Affine::variable(self.dimensions(), x)).collect()
    }

    /// The number of this integer among the values, to which it is added if it is new. Returns
    /// `None` if a call cannot evaluate it, or there is no room.
    pub fn value(&mut self, formula: &Formula) -> Option<usize> {
        self.number_of(self.names.to_c(formula)?, range_of(formula.element()?))
    }

    fn number_of(&mut self, text: String, range: Interval) -> Option<usize> {
        let known = self.values.iter().position(|value| value.0 == text);
        known.or_else(|| {
            (self.values.len() < MAX_VALUES).then(|| self.values.push((text, range)))?;
            Some(self.values.len() - 1)
        })
    }

    fn variable_of(&self, value: usize) -> Affine {
        Affine::variable(self.dimensions(), self.model.space.dimensions() + value)
    }

    fn iterations(&self, access: &CallerAccess) -> Result<Set> {
        widened(&access.iterations.restrict(&self.model.context)?, self.dimensions())
    }

    /// The iterations that make an access for some contents of the arrays.
    pub fn possible(&mut self, access: &CallerAccess) -> Result<Set> {
        let mut set = self.iterations(access)?;
        for Guard { condition, outcome } in &access.guards {
            set = self.may_be(condition, *outcome, &set)?;
        }
        Ok(set)
    }

    /// The iterations that make one of these accesses, whatever the arrays hold. So the two in
    /// `if (x[i] > 0) y[i] = 1; else y[i] = 2;` are sure together, though neither is alone.
    pub fn sure(&mut self, accesses: &[&CallerAccess]) -> Result<Set> {
        // An access is sure wherever none of its guards can fail.
        let (mut sure, mut data_dependent) = (Set::default(), Vec::new());
        for &access in accesses {
            let mut set = self.iterations(access)?;
            for Guard { condition, outcome } in &access.guards {
                set = set.subtract(&self.may_be(condition, !outcome, &set)?)?;
            }
            sure.unite(&set);
        }
        // Find the accesses that may also be made elsewhere, and a condition that decides about
        // them.
        self.undecided = None;
        let mut first_undecided = None;
        for &access in accesses {
            let is_data_dependent = !self.possible(access)?.is_subset(&sure)?;
            let undecided = self.undecided.take().filter(|_| is_data_dependent);
            data_dependent.extend(is_data_dependent.then_some(access));
            first_undecided = first_undecided.or(undecided);
        }
        // Assume each outcome of that condition in turn. What is sure under both is sure.
        let is_worth_trying = data_dependent.len() > 1 && self.assumed.len() < MAX_ASSUMED;
        if let Some(condition) = first_undecided.filter(|_| is_worth_trying) {
            let mut assuming = |outcome| {
                self.assumed.push((condition.clone(), outcome));
                let sure = self.sure(&data_dependent);
                self.assumed.pop();
                sure
            };
            let if_true = assuming(true)?;
            if !if_true.is_empty() {
                sure.unite(&if_true.intersect(&assuming(false)?)?);
            }
        }
        Ok(sure)
    }

    fn may_be(&mut self, condition: &Formula, outcome: bool, set: &Set) -> Result<Set> {
        condition.may_be(outcome, set, &mut |part, outcome, set| self.judge(part, outcome, set))
    }

    fn judge(&mut self, condition: &Formula, outcome: bool, set: &Set) -> Result<Set> {
        let [mut possible, mut undecided] = [Set::default(), set.clone()];
        for (part, holds) in self.decide(condition, set)? {
            undecided = undecided.subtract(&part)?;
            possible.unite(&if outcome { holds } else { part.subtract(&holds)? });
        }
        // A value always lies within its type. So drop the parts that are undecided only for values
        // outside it.
        let undecided = undecided.touching(&self.context())?;
        match self.assumed.iter().find(|assumed| assumed.0.is(condition)) {
            _ if undecided.is_empty() => {}
            Some(&(_, assumed)) if assumed != outcome => {}
            Some(_) => possible.unite(&undecided),
            None => {
                possible.unite(&undecided);
                self.undecided.get_or_insert(condition.clone());
            }
        }
        Ok(possible)
    }

    /// Parts of `set` in which a condition is affine, each with the part of it where it holds.
    fn decide(&mut self, condition: &Formula, set: &Set) -> Result<Vec<(Set, Set)>> {
        let truth = self.names.to_c(condition).map(|text| format!("({text} != 0)"));
        if let Some(value) = truth.and_then(|text| self.number_of(text, Interval::new(0, 1))) {
            return Ok(vec![(set.clone(), set.with(&self.variable_of(value).plus(-1))?)]);
        }
        let zero = Formula::new(FormulaNode::Literal(I32, 0));
        let (comparison, element, sides) = match condition.node() {
            FormulaNode::Apply(Operator::Compare(how), element, sides) => {
                (*how, *element, [&sides[0], &sides[1]])
            }
            _ => (Comparison::NotEqual, I32, [condition, &zero]),
        };
        let mut parts = Vec::new();
        for (set, left) in self.exact(sides[0], element, set)? {
            for (set, right) in self.exact(sides[1], element, &set)? {
                let holds = where_holds(&set, comparison, &left.minus(&right))?;
                parts.push((set, holds));
            }
        }
        Ok(parts)
    }

    /// The true value of an integer in the type `element`, in the iterations where it has not
    /// wrapped. An `unsigned` may have wrapped once, since programs rely on that:
    /// `(unsigned)(i - first) < count`.
    fn exact(&mut self, formula: &Formula, element: ElementType, set: &Set) -> Result<Cases> {
        let wraps: &[i64] = match element {
            I32 => &[0],
            U32 => &[0, 1 << 32],
            _ => &[],
        };
        let (range, mut cases) = (range_of(element), Cases::new());
        for (set, value) in self.modular(formula, set)?.iter().filter(|_| !wraps.is_empty()) {
            for value in wraps.iter().map(|&wrap| value.plus(wrap)) {
                let mut part = set.clone();
                for limit in [value.plus(-range.low), value.times(-1).plus(range.high)] {
                    if !part.restrict(&self.context())?.implies(&limit)? {
                        part = part.with(&limit)?.touching(&self.context())?;
                    }
                }
                cases.extend((!part.is_empty()).then_some((part, value)));
            }
        }
        Ok(cases)
    }

    /// An integer as affine expressions that equal it modulo 2^32, wherever it has such a form.
    fn modular(&mut self, formula: &Formula, set: &Set) -> Result<Cases> {
        let dimensions = self.dimensions();
        let everywhere = |value: Affine| Ok(vec![(set.clone(), value)]);
        match formula.node() {
            _ if set.is_empty() || formula.element() == Some(ElementType::F32) => {
                return Ok(Cases::new());
            }
            FormulaNode::Literal(_, bits) => {
                return everywhere(Affine::constant(dimensions, (*bits as i32).into()));
            }
            FormulaNode::Position(value) => {
                return everywhere(value.substitute(dimensions, &self.model_variables()));
            }
            _ => {}
        }
        if let Some(value) = self.value(formula) {
            return everywhere(self.variable_of(value));
        }
        let mut cases = Cases::new();
        match formula.node() {
            FormulaNode::Apply(Operator::Cast(_), _, operands) => {
                return self.modular(&operands[0], set);
            }
            FormulaNode::Apply(operator @ (Operator::Add | Operator::Subtract), _, operands) => {
                let sign = if *operator == Operator::Add { 1 } else { -1 };
                for (set, left) in self.modular(&operands[0], set)? {
                    let rights = self.modular(&operands[1], &set)?.into_iter();
                    cases.extend(rights.map(|(set, right)| (set, left.add_scaled(&right, sign))));
                }
            }
            FormulaNode::Within(region, sides) => {
                for (side, part) in sides.iter().zip(split(set, region)?) {
                    cases.extend(self.modular(side, &part)?);
                }
            }
            FormulaNode::Apply(Operator::Select, _, operands) => {
                for (side, outcome) in [(&operands[1], true), (&operands[2], false)] {
                    let part = set.subtract(&self.may_be(&operands[0], !outcome, set)?)?;
                    cases.extend(self.modular(side, &part)?);
                }
            }
            _ => {}
        }
        Ok(cases)
    }
}
