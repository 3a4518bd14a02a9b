//! Calls of the C library before the loops, which the host makes.
//!
//! In `k = 2 * alpha; a = expf(-k);` the call becomes an input with the formula `expf(-(2*alpha))`.

use super::Extractor;
use crate::base::error::Result;
use crate::data::host::{Derived, HostFunction, HostStep};
use crate::data::{ElementType, Role};
use crate::front::c::model::{ArrayId, Term};
use crate::front::c::places::Place;
use crate::front::c::tree::Library;
use crate::front::lang::Operator;

const MAX_FORMULA_PARTS: usize = 128;

impl Extractor<'_> {
    /// Writes a scalar. If the host could compute its value, also records how.
    pub fn write_remembering(&mut self, array: ArrayId, value: Term, place: Place) -> Result<()> {
        let is_always = self.state.loops.is_empty()
            && self.state.guards.is_empty()
            && self.state.domain.covers(&self.context.intersect(&self.space.divided()))?;
        let formula = is_always.then(|| self.host_formula(&value)).flatten();
        self.write(array, value, place)?;
        self.state.host_formulas.extend(formula.map(|formula| (array, formula)));
        Ok(())
    }

    /// Rewrites a term so that it uses only scalar inputs and parameters, if that is possible.
    fn host_formula(&self, term: &Term) -> Option<Term> {
        let formula = match term {
            Term::Position(_) => term.clone(),
            _ if self.is_invariant(term) => term.clone(),
            Term::Read(_, access) => self.state.host_formulas.get(&access.array)?.clone(),
            Term::Apply(operator, element, operands) => {
                let operands = operands.iter().map(|operand| self.host_formula(operand));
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
        // A trial run executes a loop's body without opening the loop, so it counts as inside one.
        let is_outside = self.state.loops.is_empty() && !self.state.is_probe;
        let is_for_host = is_outside
            && operands.iter().all(|operand| {
                self.host_formula(operand)
                    .and_then(|formula| self.steps(&formula, &mut steps))
                    .is_some()
            });
        // The interpreter knows a call only by its place in the source. So outside loops, either
        // the host makes all calls at one place, or the array makes them all.
        let was_for_host = self.source_info.host_calls.contains(&place);
        let was_for_array = self.source_info.array_calls.contains(&place);
        if is_for_host && !was_for_array {
            steps.push(HostStep::Apply(function));
            self.source_info.host_calls.insert(place);
            let array = match self.derived.iter().find(|scalar| scalar.steps == steps) {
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
        } else if function == HostFunction::Exp && !(was_for_host && is_outside) {
            self.source_info.array_calls.extend(is_outside.then_some(place));
            self.source_info.array_exponential.get_or_insert(place);
            return Ok(Term::apply(Operator::Exp, operands));
        }
        let remedy =
            "call it before the loops, on scalar arguments alone; the host then computes it";
        Err(self.refuse(place, format!("the array has no `{}`", function.name()), remedy))
    }
}
