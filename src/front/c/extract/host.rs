//! Calls of the C library before the loops, which the host makes.
//!
//! In `k = 2 * alpha; a = expf(-k);` the call becomes an input with the formula `expf(-(2*alpha))`.

use super::Extractor;
use crate::base::error::Result;
use crate::data::host::{Derived, Function, HostStep};
use crate::data::{ElementType, Role};
use crate::front::c::model::{ArrayId, Term};
use crate::front::c::places::Place;
use crate::front::c::tree::Library;
use crate::front::lang::Operator;

const MAX_FORMULA_PARTS: usize = 128;

impl Extractor<'_> {
    /// Writes a scalar, and notes if the host could compute its value.
    pub fn write_remembering(&mut self, array: ArrayId, value: Term, place: Place) -> Result<()> {
        let is_always = self.state.loops.is_empty()
            && self.state.guards.is_empty()
            && self.state.domain.covers(&self.context.intersect(&self.space.divided()))?;
        let formula = is_always.then(|| self.formula(&value)).flatten();
        self.write(array, value, place)?;
        self.state.formulas.extend(formula.map(|formula| (array, formula)));
        Ok(())
    }

    /// A term in inputs and parameters alone.
    fn formula(&self, term: &Term) -> Option<Term> {
        let formula = match term {
            Term::Position(_) => term.clone(),
            _ if self.is_lasting(term) => term.clone(),
            Term::Read(_, access) => self.state.formulas.get(&access.array)?.clone(),
            Term::Apply(operator, element, operands) => {
                let operands = operands.iter().map(|operand| self.formula(operand));
                Term::Apply(*operator, *element, operands.collect::<Option<_>>()?)
            }
            _ => return None,
        };
        (formula.parts().len() <= MAX_FORMULA_PARTS).then_some(formula)
    }

    /// Appends the steps that leave a float on the host's stack.
    fn steps(&self, term: &Term, steps: &mut Vec<HostStep>) -> Option<()> {
        let step = match term {
            Term::Literal(ElementType::F32, bits) => HostStep::Literal(*bits),
            Term::Read(ElementType::F32, access) => HostStep::Input(access.array.index()),
            Term::Apply(Operator::Cast(ElementType::F32), _, operands) => match &operands[0] {
                Term::Read(_, access) => HostStep::Input(access.array.index()),
                Term::Position(value) => {
                    let mut sizes = self.space.parameter_variables();
                    HostStep::Parameter(sizes.position(|x| *value == self.space.variable(x))?)
                }
                _ => return None,
            },
            Term::Apply(operator, ElementType::F32, operands) => {
                operands.iter().try_for_each(|operand| self.steps(operand, steps))?;
                HostStep::Apply(crate::front::lang::host_function(*operator)?)
            }
            _ => return None,
        };
        steps.push(step);
        Some(())
    }

    pub fn library_call(
        &mut self,
        function: Library,
        operands: Vec<Term>,
        place: Place,
    ) -> Result<Term> {
        let mut steps = Vec::new();
        // A probe runs a loop's body without opening the loop.
        let is_outside = self.state.loops.is_empty() && !self.state.is_probe;
        let is_for_host = is_outside
            && operands.iter().all(|own| {
                self.formula(own).and_then(|own| self.steps(&own, &mut steps)).is_some()
            });
        // The interpreter knows a call only by its place, so all outside loops must go one way.
        let was_for_host = self.remarks.host_calls.contains(&place);
        let was_own = self.remarks.own_calls.contains(&place);
        if is_for_host && !was_own {
            steps.push(HostStep::Apply(function));
            self.remarks.host_calls.insert(place);
            let array = match self.derived.iter().find(|own| own.steps == steps) {
                Some(same) => ArrayId::new(same.array),
                None => {
                    let array = self.temporary(
                        &format!("{}_result", function.name()),
                        ElementType::F32,
                        place,
                    );
                    self.arrays[array].array.role = Role::In;
                    self.derived.push(Derived { array: array.index(), steps });
                    array
                }
            };
            return Ok(self.stored(array, place));
        } else if function == Function::Exp && !(was_for_host && is_outside) {
            self.remarks.own_calls.extend(is_outside.then_some(place));
            self.remarks.own_exponential.get_or_insert(place);
            return Ok(Term::apply(Operator::Exp, operands));
        }
        let remedy =
            "call it before the loops, on scalar arguments alone; the host then computes it";
        Err(self.refuse(place, format!("the array has no `{}`", function.name()), remedy))
    }
}
