//! Evaluates expressions. Their assignments become statements, in the order in which C makes them.

use super::Extractor;
use super::polynomial::Polynomial;
use super::sequencing::Effect;
use super::value::{Atom, SymbolicPointer, SymbolicValue, integers};
use crate::base::effort;
use crate::base::error::Result;
use crate::data::{ElementType, Role};
use crate::front::c::model::{ArrayId, Term};
use crate::front::c::places::Place;
use crate::front::c::tree::{Assignment, Expression, Form, FunctionId, Scalar, Type, VariableId};
use crate::front::lang::Operator;

/// The effort that evaluating one node counts as. Without a limit, calls within calls could
/// multiply the work without bounds.
const STEPS_PER_NODE: usize = 50;

/// What can be assigned.
enum Lvalue {
    Scalar(ArrayId),
    /// An element of an array, given by a pointer to it.
    Element(SymbolicValue),
}

pub fn scalar_type(kind: &Type) -> Scalar {
    kind.scalar().unwrap_or(Scalar::I32)
}

impl Extractor<'_> {
    pub fn evaluate(&mut self, expression: &Expression) -> Result<SymbolicValue> {
        effort::spend(STEPS_PER_NODE)?;
        let Expression { form, kind, place, .. } = expression;
        let is_double = || {
            self.refuse(*place, "this is a `double`", "write `float`, or give --double-as-float")
        };
        match form {
            Form::Double(_) => Err(is_double()),
            _ if kind.scalar() == Some(Scalar::Double) => Err(is_double()),
            Form::Integer(value) => Ok(self.number(*value)),
            Form::Float(value) => Ok(self.data(Term::Literal(ElementType::F32, value.to_bits()))),
            Form::Variable(_) | Form::Target(_) if !matches!(kind, Type::Array(..)) => {
                let location = self.location(expression)?;
                self.fetch(&location, kind, *place)
            }
            Form::Variable(_) | Form::Target(_) => self.address(expression),
            Form::Address(inner) => self.address(inner),
            Form::Offset(parts) => {
                let mut starts = vec![self.effects.len()];
                let pointer = self.evaluate(&parts[0])?;
                starts.push(self.effects.len());
                let steps = self.positionally(true, |this| this.evaluate(&parts[1]))?;
                self.check_unsequenced(&starts, *place)?;
                self.offset(&pointer, &steps, parts[1].place)
            }
            Form::Convert(inner) => {
                let value = self.evaluate(inner)?;
                self.convert(value, scalar_type(&inner.kind), scalar_type(kind), *place)
            }
            Form::Apply(operator, operands) => {
                let values = self.operands(operands, None)?;
                match operands[0].kind.scalar() {
                    Some(kind) => self.apply(*operator, kind, values, *place),
                    None => self.relate(*operator, &values, *place),
                }
            }
            Form::Choose(parts) => self.choose(parts, kind),
            Form::Assign(assignment) => self.assignment(assignment, true),
            Form::Comma(parts) => {
                self.perform(&parts[0])?;
                self.evaluate(&parts[1])
            }
            Form::Call(function, given) => self.call(*function, given),
            Form::Library(function, given) => {
                let values = self.operands(given, None)?;
                let terms = values.iter().map(|value| self.term(value, Scalar::Float, *place));
                let term = self.library_call(*function, terms.collect::<Result<_>>()?, *place)?;
                Ok(self.data(term))
            }
        }
    }

    /// Evaluates an expression whose value is not used.
    pub fn perform(&mut self, expression: &Expression) -> Result<()> {
        match &expression.form {
            _ if !expression.has_effects => Ok(()),
            Form::Assign(assignment) => self.assignment(assignment, false).map(drop),
            Form::Comma(parts) => parts.iter().try_for_each(|part| self.perform(part)),
            _ => self.positionally(false, |this| this.evaluate(expression)).map(drop),
        }
    }

    /// Evaluates operands from left to right. For a call of a function of the source, `takers` are
    /// the arguments that receive them.
    fn operands(
        &mut self,
        all: &[Expression],
        takers: Option<&[VariableId]>,
    ) -> Result<Vec<SymbolicValue>> {
        let (mut values, mut starts) = (Vec::new(), Vec::new());
        for (position, operand) in all.iter().enumerate() {
            starts.push(self.effects.len());
            // A function that is called for positions and for data has both kinds of argument.
            let is_positional = self.state.is_positional
                || takers.is_some_and(|takers| self.positional.contains(&takers[position]));
            let value = self.positionally(is_positional, |this| this.evaluate(operand))?;
            let may_change = all[position + 1..].iter().any(|later| later.has_effects);
            values.push(if may_change { self.keep(value, operand.place)? } else { value });
        }
        if let [first, .., last] = all {
            self.check_unsequenced(&starts, first.place.to(last.place))?;
        }
        Ok(values)
    }

    /// Copies the data in `value` to temporaries, so that later writes do not change it.
    pub fn keep(&mut self, mut value: SymbolicValue, place: Place) -> Result<SymbolicValue> {
        let domain = self.state.domain.clone();
        for (set, atom) in &mut value {
            if let Atom::Data(term) = atom {
                self.state.domain = domain.intersect(set)?;
                *term = self.snapshot(term.clone(), place)?;
            }
        }
        self.state.domain = domain;
        Ok(value)
    }

    fn storage_of(&self, variable: VariableId, place: Place) -> Result<ArrayId> {
        self.storage.get(&variable).copied().ok_or_else(|| {
            let message = format!("`{}` has no value here", self.unit.variables[variable].name);
            self.refuse(place, message, "make it an argument that comes before its use")
        })
    }

    fn location(&mut self, expression: &Expression) -> Result<Lvalue> {
        match &expression.form {
            Form::Variable(variable) => {
                self.storage_of(*variable, expression.place).map(Lvalue::Scalar)
            }
            Form::Target(pointer) => {
                self.positionally(true, |this| this.evaluate(pointer)).map(Lvalue::Element)
            }
            _ => Err(self.data_pointer(expression.place)),
        }
    }

    fn fetch(&mut self, location: &Lvalue, kind: &Type, place: Place) -> Result<SymbolicValue> {
        if let &Lvalue::Scalar(array) = location {
            self.effects.push(Effect { array, is_write: false });
        }
        match (location, kind.scalar()) {
            (Lvalue::Scalar(array), Some(_)) => self.scalar(*array, place),
            (Lvalue::Scalar(array), None) => self
                .positionally(true, |this| this.recall(*array))?
                .ok_or_else(|| self.data_pointer(place)),
            (Lvalue::Element(pointer), Some(_)) => self.load(pointer, place),
            // The rows of `float **a` are taken for those of a matrix.
            (Lvalue::Element(pointer), None) => self.first_of(pointer.clone(), place),
        }
    }

    /// The address of a variable, or of the first element of an array.
    fn address(&mut self, expression: &Expression) -> Result<SymbolicValue> {
        match self.location(expression)? {
            Lvalue::Scalar(array) => Ok(self.always(Atom::Pointer(SymbolicPointer {
                array,
                index: vec![Polynomial::default()],
            }))),
            Lvalue::Element(pointer) => self.first_of(pointer, expression.place),
        }
    }

    /// Turns a pointer to a row into a pointer to the row's first element.
    fn first_of(&self, mut pointer: SymbolicValue, place: Place) -> Result<SymbolicValue> {
        for (_, atom) in &mut pointer {
            match atom {
                Atom::Pointer(row) if row.index.len() < self.arrays[row.array].extents.len() => {
                    row.index.push(Polynomial::default())
                }
                _ => return Err(self.data_pointer(place)),
            }
        }
        Ok(pointer)
    }

    pub fn offset(
        &mut self,
        pointer: &SymbolicValue,
        steps: &SymbolicValue,
        place: Place,
    ) -> Result<SymbolicValue> {
        let moved = self.pairwise(pointer, steps, |this, _, pointer, steps| {
            let (Atom::Pointer(pointer), Atom::Integer(steps)) = (pointer, steps) else {
                return Ok(None);
            };
            let mut moved = pointer.clone();
            moved.index.last_mut().into_iter().for_each(|last| *last = last.plus(steps));
            Ok(Some(this.always(Atom::Pointer(moved))))
        })?;
        moved.ok_or_else(|| {
            let reads =
                |atom: &Atom| matches!(atom, Atom::Data(term) if term.accesses().next().is_some());
            let (what, remedy) = match steps.iter().any(|case| reads(&case.1))
                || integers(steps).is_some()
            {
                true => (
                    "depends on data, or on earlier iterations",
                    "loop over all places and pick with `if`, or do this step outside the kernel",
                ),
                false => (
                    "is not affine",
                    "use sums of counters and sizes, with constant factors and divisors",
                ),
            };
            self.refuse(
                place,
                format!("the index `{}` {what}", self.unit.places.quote(place)),
                remedy,
            )
        })
    }

    /// Compares or subtracts two pointers into one row.
    fn relate(
        &mut self,
        operator: Operator,
        pair: &[SymbolicValue],
        place: Place,
    ) -> Result<SymbolicValue> {
        let distance = self.pairwise(&pair[0], &pair[1], |this, _, a, b| {
            Ok(distance(a, b).map(|steps| this.always(Atom::Integer(steps))))
        })?;
        let distance = distance.ok_or_else(|| {
            self.refuse(place, "these pointers are not into one row", "compare indices")
        })?;
        self.apply(operator, Scalar::I64, vec![distance, self.number(0)], place)
    }

    fn assignment(&mut self, assignment: &Assignment, is_used: bool) -> Result<SymbolicValue> {
        let Assignment { target, update, value, gives_old_value } = assignment;
        let (kind, place) = (scalar_type(&target.kind), target.place);
        let is_positional =
            matches!(target.form, Form::Variable(variable) if self.positional.contains(&variable));
        let mut starts = vec![self.effects.len()];
        let (location, old, new) = self.positionally(is_positional, |this| {
            let mut new = this.evaluate(value)?;
            if target.has_effects {
                new = this.keep(new, value.place)?;
            }
            starts.push(this.effects.len());
            let location = this.location(target)?;
            // A compound assignment reads the target, and computes in the operator's type.
            let Some((operator, works_in)) = update else { return Ok((location, None, new)) };
            let old = this.fetch(&location, &target.kind, place)?;
            let old = if is_used && *gives_old_value { this.keep(old, place)? } else { old };
            let new = match works_in.scalar() {
                None => this.offset(&old, &new, value.place)?,
                Some(works_in) => {
                    let left = this.convert(old.clone(), kind, works_in, place)?;
                    let result = this.apply(*operator, works_in, vec![left, new], place)?;
                    this.convert(result, works_in, kind, place)?
                }
            };
            Ok((location, Some(old), new))
        })?;
        self.check_unsequenced(&starts, place.to(value.place))?;
        match &location {
            &Lvalue::Scalar(array) => {
                self.effects.push(Effect { array, is_write: true });
                self.assign(array, new, place)?
            }
            Lvalue::Element(pointer) => {
                self.store(pointer, &self.term(&new, kind, place)?, place)?
            }
        }
        match old.filter(|_| *gives_old_value) {
            Some(old) => Ok(old),
            None if is_used => self.fetch(&location, &target.kind, place),
            None => Ok(SymbolicValue::new()),
        }
    }

    fn call(&mut self, function: FunctionId, given: &[Expression]) -> Result<SymbolicValue> {
        let function = &self.unit.functions[function];
        let values = self.operands(given, Some(&function.arguments))?;
        for ((&argument, value), given) in function.arguments.iter().zip(values).zip(given) {
            let array = self.allocate(argument, Role::Tmp)?;
            self.check_rows(&self.unit.variables[argument].kind, &value, given.place)?;
            self.assign(array, value, given.place)?;
        }
        self.body(function)
    }

    /// Requires that the pointer `value` points at rows of the lengths that the type `kind`
    /// declares. With other lengths, the same indices would reach other elements.
    pub fn check_rows(&mut self, kind: &Type, value: &SymbolicValue, place: Place) -> Result<()> {
        for (level, extent) in kind.levels().skip(1).filter_map(Type::extent).enumerate() {
            let extent = self.extent(extent)?;
            for (set, atom) in value {
                let Atom::Pointer(SymbolicPointer { array, index }) = atom else { continue };
                let actual =
                    self.arrays[*array].extents.get(index.len() + level).cloned().flatten();
                let Some((a, b)) = actual.zip(extent.clone()) else {
                    return Err(self.data_pointer(place));
                };
                let problem =
                    ("is taken for rows of another length", "declare both with the same extents");
                for limit in [a.minus(&b), b.minus(&a)] {
                    self.require(&self.here(set)?, &limit, place, problem)?;
                }
            }
        }
        Ok(())
    }
}

/// `a - b`, of two integers or of two pointers into one row.
pub fn distance(a: &Atom, b: &Atom) -> Option<Polynomial> {
    match (a, b) {
        (Atom::Integer(a), Atom::Integer(b)) => Some(a.minus(b)),
        (Atom::Pointer(a), Atom::Pointer(b)) if a.array == b.array => {
            let ((column, row), (other, other_row)) =
                (a.index.split_last()?, b.index.split_last()?);
            (row == other_row).then(|| column.minus(other))
        }
        _ => None,
    }
}
