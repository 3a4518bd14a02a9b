//! Reads and writes of arrays, and the extents that follow from them.

use super::polynomial::Polynomial;
use super::sequencing::Effect;
use super::value::{Atom, SymbolicPointer, SymbolicValue};
use super::{Extractor, MAX_STATEMENTS};
use crate::base::error::Result;
use crate::data::Role;
use crate::front::bounds;
use crate::front::c::model::{AffineStatement, ArrayAccess, ArrayId, ModelArray, Term};
use crate::front::c::places::Place;
use crate::front::c::tree::{Type, VariableId};
use crate::poly::{Affine, Set};

const OUTSIDE: (&str, &str) =
    ("lies outside its array", "mend the bound or the index, or enlarge the array");

const MAY_BE_OUTSIDE: (&str, &str) = (
    "lies outside its array unless data prevents it",
    "test the index too, as in `i > 0 && ...`, or pass a pointer to the first element that may be used",
);

/// An array while its extents are not all known.
pub struct Storage {
    /// The array as the model will have it, but with its extents still empty.
    pub array: ModelArray,
    pub variable: Option<VariableId>,
    /// One extent per index that the C source writes. It is `None`, or open, if the declaration
    /// gives no affine extent, as for a pointer.
    pub extents: Vec<Option<Affine>>,
    /// The values of a constant table.
    pub table: Option<Vec<Term>>,
    /// A pointer may change it, so its value is never known.
    pub is_addressed: bool,
}

/// An access to an array that has an open extent.
pub struct OpenAccess {
    pub array: ArrayId,
    pub set: Set,
    pub index: Vec<Polynomial>,
    /// The number of the last index that the C source writes. Only that one may be a flat index.
    pub flat: usize,
    pub place: Place,
    pub is_in_product_loop: bool,
}

impl Extractor<'_> {
    fn rows(&self, array: ArrayId) -> Vec<Polynomial> {
        let variable = self.arrays[array].variable;
        variable.and_then(|id| self.decisions.row_lengths.get(&id)).cloned().unwrap_or_default()
    }

    /// The elements that a pointer reaches, case by case.
    fn accesses(
        &mut self,
        pointer: &SymbolicValue,
        is_write: bool,
        place: Place,
    ) -> Result<Vec<(Set, ArrayAccess)>> {
        let mut all = Vec::new();
        for (set, atom) in pointer {
            let Atom::Pointer(SymbolicPointer { array, index }) = atom else {
                return Err(self.data_pointer(place));
            };
            let (set, extents) = (self.here(set)?, self.arrays[*array].extents.clone());
            let Some(flat) = extents.len().checked_sub(1) else {
                if index.iter().any(|subscript| subscript.constant() != Some(0)) {
                    return Err(self.not_affine(place));
                }
                all.push((set, ArrayAccess { array: *array, index: Vec::new(), place }));
                continue;
            };
            for (set, last) in self.delinearize(&index[flat], &self.rows(*array), set, place)? {
                let index = [&index[..flat], &last].concat();
                all.push(self.access(*array, index, &extents, set, place)?);
            }
        }
        all.retain(|(set, _)| !set.is_empty());
        for (set, access) in &all {
            self.note_caller_access(set, access, is_write);
            self.effects.push(Effect { array: access.array, is_write });
        }
        Ok(all)
    }

    fn access(
        &mut self,
        array: ArrayId,
        index: Vec<Polynomial>,
        extents: &[Option<Affine>],
        mut set: Set,
        place: Place,
    ) -> Result<(Set, ArrayAccess)> {
        let (mut affine, flat) = (Vec::new(), extents.len() - 1);
        for (axis, polynomial) in index.iter().enumerate() {
            let extent = extents.get(axis).and_then(Option::as_ref);
            let subscript = match polynomial.affine(self.space.dimensions()) {
                Some(expression) => expression,
                // A placeholder: the extraction will restart with a row length that delinearizes
                // this index.
                None if axis == flat && extent.is_none() => self.space.number(0),
                None => return Err(self.not_affine(place)),
            };
            let room = extent.map(|extent| extent.minus(&subscript).plus(-1));
            for limit in [subscript.clone()].into_iter().chain(room).filter(|_| axis <= flat) {
                if self.state.guards.is_empty() {
                    self.require(&set, &limit, place, OUTSIDE)?;
                } else if !self.holds(&set, &limit)? {
                    // The access is left out wherever it would lie outside the array. That is right
                    // if the guards are sure to fail there, which is required here. If the first
                    // index leaves an object that is declared as an array, nothing is required,
                    // since C's behaviour is undefined then.
                    if axis > 0 || !self.is_whole_object(array) {
                        self.require(&self.may_pass_guards(&set)?, &limit, place, MAY_BE_OUTSIDE)?;
                    }
                    set = set.with(&limit)?;
                }
            }
            affine.push(subscript);
        }
        // An open extent will be derived from the accesses, so record this one.
        if extents.contains(&None) {
            let mut places = self.state.loops.iter().map(|&id| self.loops[id].place);
            let is_in_product_loop =
                places.any(|loop_place| self.product_loops.contains(&loop_place));
            self.uses.push(OpenAccess {
                array,
                set: set.clone(),
                index,
                flat,
                place,
                is_in_product_loop,
            });
        }
        Ok((set, ArrayAccess { array, index: affine, place }))
    }

    /// Whether it is declared as an array. A pointer may have more memory before and behind it.
    fn is_whole_object(&self, array: ArrayId) -> bool {
        let variable = self.arrays[array].variable.map(|variable| &self.unit.variables[variable]);
        variable.is_some_and(|variable| {
            matches!(variable.kind, Type::Array(..)) && !variable.is_argument
        })
    }

    pub fn read(&self, access: ArrayAccess) -> Term {
        let Storage { array, extents, table, .. } = &self.arrays[access.array];
        let position =
            access.index.iter().zip(extents).try_fold(0, |position, (subscript, extent)| {
                subscript
                    .is_constant()
                    .then_some(position * extent.as_ref()?.constant + subscript.constant)
            });
        let entry = table.as_ref().and_then(|table| table.get(usize::try_from(position?).ok()?));
        entry.cloned().unwrap_or(Term::Read(array.element.widened(), access))
    }

    pub fn load(&mut self, pointer: &SymbolicValue, place: Place) -> Result<SymbolicValue> {
        let (mut cases, mut rest) = (Vec::new(), self.state.domain.clone());
        for (set, access) in self.accesses(pointer, false, place)? {
            rest = rest.subtract(&set)?;
            cases.push((set, self.read(access)));
        }
        if let Some((_, Atom::Pointer(first))) = pointer.first() {
            cases.push((rest, Term::Literal(self.arrays[first.array].array.element.widened(), 0)));
        }
        // An entry of a table of integers may serve as a position.
        Ok(match Term::cases(cases) {
            Term::Literal(crate::data::ElementType::I32, bits) => self.number((bits as i32).into()),
            term => self.data(term),
        })
    }

    pub fn store(&mut self, pointer: &SymbolicValue, value: &Term, place: Place) -> Result<()> {
        for (domain, target) in self.accesses(pointer, true, place)? {
            self.emit(domain, target, value.clone())?;
        }
        Ok(())
    }

    pub fn emit(&mut self, domain: Set, target: ArrayAccess, value: Term) -> Result<()> {
        if self.statements.len() == MAX_STATEMENTS {
            let message = format!(
                "with its calls written out, the kernel has over {MAX_STATEMENTS} assignments"
            );
            return Err(self.refuse(target.place, message, "split it into several kernels"));
        }
        self.state.host_formulas.remove(&target.array);
        self.note_formula(&domain, &target, &value);
        let (place, loops) = (target.place, self.state.loops.clone());
        self.statements.push(AffineStatement { place, loops, domain, target, value });
        Ok(())
    }

    /// The finished array. Each open extent becomes as long as the accesses reach.
    pub fn with_extents(&mut self, array: ArrayId) -> Result<ModelArray> {
        let mut result = self.arrays[array].array.clone();
        let dimensions = self.space.dimensions();
        for (axis, extent) in self.arrays[array].extents.iter().enumerate() {
            let mut sets = Vec::new();
            for access in
                self.uses.iter().filter(|access| access.array == array && extent.is_none())
            {
                let end = access.index[axis]
                    .affine(dimensions)
                    .ok_or_else(|| self.not_affine(access.place))?;
                sets.push((access.set.restrict(&self.context)?, end.plus(1)));
            }
            // An extent of the model may not use a quotient. A declared one that does is replaced
            // by an upper bound on it.
            let sizes = Set::new([self.context.intersect(&self.space.divided())])?;
            sets.extend(extent.clone().map(|extent| (sizes, extent)));
            let values: Vec<_> = sets.iter().map(|(set, end)| (set, end.clone())).collect();
            let is_plain = |declared: &&Affine| {
                declared.variables().all(|(x, _)| self.space.parameter_variables().contains(&x))
            };
            let reach = match extent.as_ref().filter(is_plain) {
                Some(declared) => Some(declared.clone()),
                None => bounds::upper_bound(&self.space, &values, &[])?,
            };
            result.extents.push(reach.ok_or_else(|| self.not_affine(result.place))?);
        }
        result
            .extents
            .extend(self.rows(array).iter().rev().filter_map(|length| length.affine(dimensions)));
        if result.role == Role::In
            && self.statements.iter().any(|statement| statement.target.array == array)
        {
            result.role = Role::InOut;
        }
        Ok(result)
    }
}
