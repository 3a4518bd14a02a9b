//! Declarations, and the values of scalars.
//!
//! Each assignment to a scalar is a statement, and its value is remembered too if no data decides
//! it. A read takes what is remembered. Statements that nothing reads are dropped later.

use super::memory::Storage;
use super::polynomial::Polynomial;
use super::value::{Atom, SymbolicPointer, SymbolicValue, add_case, integers, word_type};
use super::{DeclaredExtent, Extractor};
use crate::base::error::Result;
use crate::data::{ElementType, Role};
use crate::front::c::model::{self, ArrayAccess, ArrayId, ModelArray, Term, where_zero};
use crate::front::c::places::Place;
use crate::front::c::tree::{CFunction, Expression, Initializer, Scalar, Type, VariableId};
use crate::front::lang::{Comparison, Operator};
use crate::poly::Affine;

/// An array with an initializer is filled by loops. Each loop selects among this many entries, or
/// covers a longer run of equal ones.
const ENTRIES_PER_LOOP: usize = 8;
const MAX_ENTRIES: usize = 1024;

impl Extractor<'_> {
    /// A scalar that is no variable of the source.
    pub fn temporary(&mut self, name: &str, element: ElementType, place: Place) -> ArrayId {
        let array =
            ModelArray { name: name.into(), place, role: Role::Tmp, element, extents: Vec::new() };
        let storage = Storage {
            array,
            variable: None,
            extents: Vec::new(),
            table: None,
            is_addressed: false,
        };
        self.arrays.push(storage)
    }

    /// Gives a variable new storage. The elements of a local variable are 32-bit words, even if its
    /// C type is narrower.
    pub fn allocate(&mut self, variable: VariableId, role: Role) -> Result<ArrayId> {
        let declaration = &self.unit.variables[variable];
        let kind = declaration.kind.innermost().scalar().unwrap_or(Scalar::I32);
        let element = kind.element().filter(|_| role != Role::Tmp).unwrap_or(word_type(kind));
        let array = self.temporary(&declaration.name, element, declaration.place);
        let is_array = role != Role::Tmp
            || matches!(declaration.kind, Type::Array(..)) && !declaration.is_argument;
        let mut extents = Vec::new();
        for level in
            declaration.kind.levels().take(if is_array { declaration.kind.rank() } else { 0 })
        {
            extents.push(level.extent().map(|extent| self.extent(extent)).transpose()?.flatten());
        }
        if role != Role::Tmp && !extents.is_empty() {
            let declared = self.declared_extent(&declaration.kind, &extents)?;
            self.source_info.declared_extents.extend(declared.map(|declared| (array, declared)));
        }
        let storage = &mut self.arrays[array];
        (storage.array.role, storage.variable) = (role, Some(variable));
        (storage.extents, storage.is_addressed) = (extents, declaration.is_addressed);
        self.storage.insert(variable, array);
        Ok(array)
    }

    /// What the declaration of a caller's array says about its size. `extents` has the extents of
    /// `kind`, with `None` for each that is missing or not affine.
    fn declared_extent(
        &mut self,
        kind: &Type,
        extents: &[Option<Affine>],
    ) -> Result<Option<DeclaredExtent>> {
        if !extents.contains(&None) {
            return Ok(Some(DeclaredExtent::Affine));
        }
        let Some(extent) = kind.extent().filter(|_| extents.len() == 1) else { return Ok(None) };
        let value = self.positionally(true, |this| this.evaluate(extent))?;
        Ok(Some(DeclaredExtent::Other(self.formula_of(&self.term(
            &value,
            Scalar::I32,
            extent.place,
        )?))))
    }

    /// Evaluates a declared extent. Returns `None` unless it is affine in the parameters; the
    /// extent is then derived from the accesses.
    pub fn extent(&mut self, extent: &Expression) -> Result<Option<Affine>> {
        let value = self.positionally(true, |this| this.evaluate(extent))?;
        let Some(cases) = integers(&value) else {
            let message =
                format!("the extent `{}` depends on data", self.unit.places.quote(extent.place));
            return Err(self.refuse(
                extent.place,
                message,
                "give it in terms of integer arguments",
            ));
        };
        let affine = cases.first().and_then(|case| case.1.affine(self.space.dimensions()));
        Ok(affine.filter(|length| {
            cases.len() == 1 && length.variables().all(|(x, _)| x >= self.space.depth)
        }))
    }

    /// Declares the kernel's arguments and the global variables that it uses.
    pub fn declare_interface(&mut self, function: &CFunction) -> Result<()> {
        for (x, &variable) in self.space.parameter_variables().zip(self.parameters) {
            let array = self.allocate(variable, Role::Tmp)?;
            let parameter = &self.unit.variables[variable];
            let value = self.always(Atom::Integer(Polynomial::variable(x)));
            self.positionally(true, |this| {
                this.is_exact(
                    &value,
                    parameter.kind.scalar().unwrap_or(Scalar::I32),
                    parameter.place,
                )
            })?;
            self.assign(array, value, parameter.place)?;
        }
        // Constants come first, since extents may use them.
        let (tables, others): (Vec<_>, Vec<_>) =
            self.unit.globals.iter().partition(|&&id| self.unit.variables[id].table.is_some());
        for variable in tables {
            self.declare(variable, self.unit.variables[variable].table.as_ref())?;
        }
        for &variable in function.arguments.iter().chain(&others) {
            if !self.parameters.contains(&variable) {
                self.declare_input(variable)?;
            }
        }
        Ok(())
    }

    fn declare_input(&mut self, variable: VariableId) -> Result<()> {
        let input = &self.unit.variables[variable];
        let kind = input.kind.innermost().scalar();
        if kind.and_then(Scalar::element).is_none() {
            // Only 64-bit integers need an error here. The reader has already refused any use of
            // the other types that the array lacks.
            return match kind.filter(|kind| !kind.is_float() && input.is_used) {
                None => Ok(()),
                Some(_) => {
                    let message = format!(
                        "`{}` is data of 64 bits, and the array's words have 32",
                        input.name
                    );
                    Err(self.refuse(input.place, message, "use `int` or `unsigned`"))
                }
            };
        } else if !input.is_used && input.kind.rank() > 0 && input.kind.extent().is_none() {
            return Ok(());
        }
        let array = self.allocate(variable, Role::In)?;
        let is_changed = input.is_argument && (input.is_assigned || input.is_addressed);
        let value = match input.kind {
            Type::Scalar(_) if is_changed => self.data(self.stored(array, input.place)),
            Type::Scalar(_) => return Ok(()),
            Type::Array(..) if !input.is_argument => return Ok(()),
            _ => self.always(Atom::Pointer(SymbolicPointer {
                array,
                index: vec![Polynomial::default()],
            })),
        };
        // C passes an argument by value, so the function works on a local copy of it.
        let copy = self.allocate(variable, Role::Tmp)?;
        self.assign(copy, value, input.place)
    }

    pub fn give_result(&mut self, function: &CFunction, value: SymbolicValue) -> Result<()> {
        let (kind, place) = match function.result {
            Type::Void => return Ok(()),
            ref kind => (kind.scalar(), function.place),
        };
        let Some((kind, element)) = kind.and_then(|kind| Some((kind, kind.element()?))) else {
            let message = format!("`{}` returns a pointer or 64 bits", function.name);
            return Err(self.refuse(place, message, "return an `int`, an `unsigned` or a `float`"));
        };
        let array = self.temporary("return", element, place);
        self.arrays[array].array.role = Role::Out;
        let value = self.term(&value, kind, place)?;
        self.emit(self.state.domain.clone(), ArrayAccess { array, index: Vec::new(), place }, value)
    }

    pub fn declare(&mut self, variable: VariableId, values: Option<&Initializer>) -> Result<()> {
        let local = &self.unit.variables[variable];
        if !local.is_used && values.is_none() {
            return Ok(());
        }
        let array = self.allocate(variable, Role::Tmp)?;
        match (&local.kind, values.map(|values| &values[..])) {
            (Type::Array(..), Some(values)) => self.fill(array, variable, values),
            (_, Some([(_, value)])) => {
                let value = self.positionally(self.positional.contains(&variable), |this| {
                    this.evaluate(value)
                })?;
                self.check_rows(&local.kind, &value, local.place)?;
                self.assign(array, value, local.place)
            }
            // Writing 0 ends any dependence on what the variable held in an earlier iteration.
            (Type::Scalar(_), _) => {
                self.write(array, Term::Literal(self.arrays[array].array.element, 0), local.place)
            }
            _ => Ok(()),
        }
    }

    /// Emits the statements that fill an array from its initializer, row by row.
    fn fill(
        &mut self,
        array: ArrayId,
        variable: VariableId,
        values: &[(usize, Expression)],
    ) -> Result<()> {
        let table = &self.unit.variables[variable];
        let (kind, place) = (table.kind.innermost().scalar().unwrap_or(Scalar::I32), table.place);
        let shape: Option<Vec<i64>> = self.arrays[array]
            .extents
            .iter()
            .map(|extent| Some(extent.as_ref()?.constant))
            .collect();
        let count = table.kind.elements().filter(|&count| count <= MAX_ENTRIES);
        let (Some(count), Some(shape)) = (count, shape) else {
            let message = format!(
                "`{}` is an array of pointers, or has an initializer and over {MAX_ENTRIES} elements",
                table.name
            );
            return Err(self.refuse(
                place,
                message,
                "pass it as an argument, or fill it in a loop",
            ));
        };
        let mut entries = vec![Term::Literal(word_type(kind), 0); count];
        for (position, value) in values {
            let value = self.evaluate(value)?;
            let value = self.term(&value, kind, place)?;
            entries[*position] = self.snapshot(value, place)?;
        }
        let row = shape.last().map_or(1, |&length| length.max(1) as usize);
        for (number, entries) in entries.chunks(row).enumerate() {
            let mut index = vec![self.space.number(0); shape.len() - 1];
            let mut rest = number as i64;
            for (subscript, extent) in index.iter_mut().zip(&shape).rev() {
                (subscript.constant, rest) = (rest % extent, rest / extent);
            }
            self.fill_row(ArrayAccess { array, index, place }, entries)?;
        }
        self.arrays[array].table = table.table.is_some().then_some(entries);
        Ok(())
    }

    /// `t[] = {5, 7, 0, 0}` becomes `for (e = 0; e < 4; e++) t[e] = e == 0 ? 5 : e == 1 ? 7 : 0`.
    fn fill_row(&mut self, row: ArrayAccess, entries: &[Term]) -> Result<()> {
        let mut first = 0;
        while first < entries.len() {
            let equal =
                entries[first..].iter().take_while(|&entry| *entry == entries[first]).count();
            let end = (first + equal.max(ENTRIES_PER_LOOP)).min(entries.len());
            let x = self.open(model::ModelLoop {
                name: "entry".into(),
                place: row.place,
                direction: 1,
            })?;
            let position = self.space.variable(x);
            let mut value = entries[end - 1].clone();
            for number in (first..end).rev().filter(|&entry| entries[entry] != entries[end - 1]) {
                let sides = vec![Term::Position(position.clone()), Term::integer(number as i64)];
                let test = Term::apply(Operator::Compare(Comparison::Equal), sides);
                value = Term::apply(Operator::Select, vec![test, entries[number].clone(), value]);
            }
            let domain = match end - first {
                1 => where_zero(&self.state.domain, &position.plus(-(first as i64)))?,
                _ => self
                    .state
                    .domain
                    .with(&position.plus(-(first as i64)))?
                    .with(&position.times(-1).plus(end as i64 - 1))?,
            };
            self.emit(
                domain,
                ArrayAccess { index: [&row.index[..], &[position]].concat(), ..row.clone() },
                value,
            )?;
            self.state.loops.pop();
            first = end;
        }
        Ok(())
    }

    /// The term that reads a scalar's storage.
    pub fn stored(&self, array: ArrayId, place: Place) -> Term {
        self.read(ArrayAccess { array, index: Vec::new(), place })
    }

    pub fn write(&mut self, array: ArrayId, value: Term, place: Place) -> Result<()> {
        self.emit(self.state.domain.clone(), ArrayAccess { array, index: Vec::new(), place }, value)
    }

    /// Returns a term that keeps the present value of `value`, whatever is written afterwards.
    pub fn snapshot(&mut self, value: Term, place: Place) -> Result<Term> {
        if self.is_invariant(&value) {
            return Ok(value);
        }
        let array = self.temporary("value", value.element(), place);
        self.write_remembering(array, value, place)?;
        Ok(self.stored(array, place))
    }

    /// Whether it is a literal, or an input that nothing writes.
    pub fn is_invariant(&self, term: &Term) -> bool {
        match term {
            Term::Read(_, ArrayAccess { array, index, .. }) => {
                let declaration = self.arrays[*array].variable.map(|id| &self.unit.variables[id]);
                let is_fixed = declaration.is_none_or(|input| {
                    input.is_argument || !input.is_assigned && !input.is_addressed
                });
                index.is_empty() && self.arrays[*array].array.role == Role::In && is_fixed
            }
            other => matches!(other, Term::Literal(..)),
        }
    }

    pub fn assign(&mut self, array: ArrayId, value: SymbolicValue, place: Place) -> Result<()> {
        if !value.iter().any(|(_, atom)| matches!(atom, Atom::Pointer(_))) {
            let is_unsigned = self.arrays[array].array.element == ElementType::U32;
            let term =
                self.term(&value, if is_unsigned { Scalar::U32 } else { Scalar::I32 }, place)?;
            if !value.is_empty() {
                self.write_remembering(array, term, place)?;
            }
        }
        self.remember(array, value)
    }

    /// Records what is known of a scalar's new value in the present iterations. What is known of it
    /// in other iterations stays.
    pub fn remember(&mut self, array: ArrayId, value: SymbolicValue) -> Result<()> {
        self.state.left_by.remove(&array);
        let mut known = SymbolicValue::new();
        for (set, atom) in self.state.known.remove(&array).unwrap_or_default() {
            add_case(&mut known, set.subtract(&self.state.domain)?, atom);
        }
        for (set, atom) in value {
            if !matches!(&atom, Atom::Data(term) if !self.is_invariant(term)) {
                add_case(&mut known, self.here(&set)?, atom);
            }
        }
        if !self.arrays[array].is_addressed {
            self.state.known.insert(array, known);
        }
        Ok(())
    }

    /// The value of a scalar, if it is known in every iteration that gets here.
    pub fn recall(&mut self, array: ArrayId) -> Result<Option<SymbolicValue>> {
        if let Some(&place) = self.state.left_by.get(&array).filter(|_| self.state.is_positional) {
            return Err(self.restart_with(|decisions| _ = decisions.needs_trip_count.insert(place)));
        }
        let Some(known) = self.state.known.get(&array) else { return Ok(None) };
        let everywhere = crate::poly::Set::union(known.iter().map(|case| &case.0));
        self.state.domain.is_subset(&everywhere)?.then(|| self.tidy(known.clone())).transpose()
    }

    pub fn scalar(&mut self, array: ArrayId, place: Place) -> Result<SymbolicValue> {
        Ok(self.recall(array)?.unwrap_or_else(|| self.data(self.stored(array, place))))
    }
}
