//! Makes a [`AffineModel`] of a kernel, by running it once on symbols in place of numbers.
//!
//! The run keeps the set of iterations that reach the present point, and what it knows of each
//! variable there. An assignment becomes a statement with that set. What is known stays out of
//! memory, so counters, index temporaries and pointers leave no trace in indices and bounds.
//!
//! Some forms need a decision that changes what has gone before, such as splitting a loop for the
//! sake of `i/2`. It is noted among the [`Wishes`], and the run starts again.

mod polynomial;

mod roles;

mod value;

mod assumptions;

mod arithmetic;

mod division;

mod flat;

mod guards;

mod sequencing;

mod memory;

mod variables;

mod host;

mod expressions;

mod branches;

mod loops;

mod induction;

pub use guards::Touch;

use super::model::formula::{Formula, Guard};
use super::model::{self, AffineModel, ArrayId, LoopId, Quotient, Space};
use super::places::Place;
use super::tree::{TranslationUnit, VariableId};
use crate::base::error::{Error, Result};
use crate::data::host::Derived;
use crate::poly::{MAX_VALUE, Polyhedron, Set};
use index_vec::IndexVec;
use polynomial::Polynomial;
use std::collections::{BTreeMap, BTreeSet};
use value::SymbolicValue;

/// With the loops that a division or a product splits off.
const MAX_DEPTH: usize = 12;
const MAX_STATEMENTS: usize = 4096;
const MAX_RUNS: usize = 64;

#[derive(Clone, Default, PartialEq)]
struct Wishes {
    depth: usize,
    /// Loops whose iterator is `factor * outer + inner`.
    factors: BTreeMap<Place, i64>,
    /// Numerators and divisors.
    quotients: Vec<(Polynomial, i64)>,
    /// The lengths of the rows of a flat array, the innermost first.
    rows: BTreeMap<VariableId, Vec<Polynomial>>,
    /// Loops whose counters are used afterwards.
    exits: BTreeSet<Place>,
}

/// What changes from one statement to the next.
#[derive(Clone)]
struct SymbolicState {
    /// The iterations that get here.
    domain: Set,
    /// The values of scalars, wherever no data decides them.
    known: BTreeMap<ArrayId, SymbolicValue>,
    /// Counters, by the loop that has left them with a value that is not worked out.
    left_by: BTreeMap<ArrayId, Place>,
    /// Scalars that the host could compute, and how.
    formulas: BTreeMap<ArrayId, model::Term>,
    loops: Vec<LoopId>,
    /// The functions and loop bodies that are open.
    frames: Vec<branches::Frame>,
    /// The conditions on data that lie around this point, the outermost first.
    guards: Vec<Guard>,
    traces: guards::Traces,
    /// The value at hand is on its way to a bound or an index.
    is_positional: bool,
    /// This part is run only to look, and its statements and assumptions are dropped.
    is_probe: bool,
}

struct Extractor<'a> {
    unit: &'a TranslationUnit,
    positional: &'a BTreeSet<VariableId>,
    /// The variables that are the space's parameters.
    parameters: &'a [VariableId],
    wishes: Wishes,
    has_new_wish: bool,
    space: Space,
    context: Polyhedron,
    /// For each of the space's first parameters, the greatest value at which no position overflows.
    greatest_sizes: Vec<i64>,
    state: SymbolicState,
    storage: BTreeMap<VariableId, ArrayId>,
    arrays: IndexVec<ArrayId, memory::Storage>,
    loops: IndexVec<LoopId, model::ModelLoop>,
    statements: Vec<model::AffineStatement>,
    /// Each use of an array that has an open extent.
    uses: Vec<memory::OpenAccess>,
    /// Each read and write so far, in the order in which they are evaluated here.
    effects: Vec<sequencing::Effect>,
    /// What the source multiplies by other variables. The lengths of rows are among them.
    factors: BTreeSet<Polynomial>,
    /// The loops that come of a product in a bound.
    product_loops: BTreeSet<Place>,
    derived: Vec<Derived>,
    remarks: Remarks,
}

/// What the user and the interpreter must know beside the model.
#[derive(Default)]
pub struct Remarks {
    pub parameters: Vec<VariableId>,
    /// What the parameters behind those stand for.
    pub named_quotients: Vec<Quotient>,
    /// The variable of each array that is not local. The result has none, nor has a host's scalar.
    pub given: Vec<Option<VariableId>>,
    pub touches: Vec<Touch>,
    /// What the caller's arrays are declared with, if not with an open first extent.
    pub declared_extents: BTreeMap<ArrayId, DeclaredExtent>,
    /// The calls outside loops that the host makes.
    pub host_calls: BTreeSet<Place>,
    pub notes: Vec<String>,
    /// The other calls outside loops.
    own_calls: BTreeSet<Place>,
    /// The first `expf` that the array computes.
    own_exponential: Option<Place>,
}

pub enum DeclaredExtent {
    /// All extents are affine. They are those of the model, and no access lies outside them.
    Affine,
    /// The only one, as in `x[n * m]`. The model's extents follow from the accesses.
    Other(Formula),
}

pub fn extract(unit: &TranslationUnit) -> Result<(AffineModel, Remarks)> {
    let positional = roles::positional_variables(unit);
    let kernel = &unit.functions[unit.kernel];
    let is_size = |variable: &&VariableId| {
        let own = &unit.variables[**variable];
        let is_given =
            own.is_argument || own.table.is_none() && !own.is_assigned && !own.is_addressed;
        positional.contains(variable) && own.kind.is_integer() && is_given
    };
    let parameters: Vec<_> =
        kernel.arguments.iter().chain(&unit.globals).filter(is_size).copied().collect();
    let mut wishes = Wishes { depth: 1, ..Wishes::default() };
    for _ in 0..MAX_RUNS {
        let mut extractor = Extractor::new(unit, &positional, &parameters, wishes);
        let arrays = extractor.kernel();
        if !extractor.has_new_wish {
            return arrays.and_then(|arrays| extractor.finish(arrays));
        }
        wishes = extractor.wishes;
    }
    let message = "this function has too many kinds of division and flat index";
    Err(unit.places.error(kernel.place, message, "split it into several kernels"))
}

impl<'a> Extractor<'a> {
    fn new(
        unit: &'a TranslationUnit,
        positional: &'a BTreeSet<VariableId>,
        parameters: &'a [VariableId],
        wishes: Wishes,
    ) -> Self {
        let names = parameters.iter().map(|&own| unit.variables[own].name.clone()).collect();
        let dimensions = wishes.depth + parameters.len() + wishes.quotients.len();
        let quotients = wishes.quotients.iter().filter_map(|(numerator, divisor)| {
            Some(Quotient { numerator: numerator.affine(dimensions)?, divisor: *divisor })
        });
        let space =
            Space { depth: wishes.depth, parameters: names, quotients: quotients.collect() };
        let state = SymbolicState {
            domain: space.everywhere(),
            known: BTreeMap::new(),
            left_by: BTreeMap::new(),
            formulas: BTreeMap::new(),
            loops: Vec::new(),
            frames: Vec::new(),
            guards: Vec::new(),
            traces: guards::Traces::default(),
            is_positional: false,
            is_probe: false,
        };
        Self {
            unit,
            positional,
            parameters,
            wishes,
            has_new_wish: false,
            context: space.positive(),
            greatest_sizes: vec![MAX_VALUE; parameters.len()],
            space,
            state,
            storage: BTreeMap::new(),
            arrays: IndexVec::new(),
            loops: IndexVec::new(),
            statements: Vec::new(),
            uses: Vec::new(),
            effects: Vec::new(),
            factors: BTreeSet::new(),
            product_loops: BTreeSet::new(),
            derived: Vec::new(),
            remarks: Remarks::default(),
        }
    }

    fn kernel(&mut self) -> Result<IndexVec<ArrayId, model::ModelArray>> {
        let function = &self.unit.functions[self.unit.kernel];
        self.state.domain = Set::new([self.space.positive().restrict(&self.space.divided())])?;
        self.declare_interface(function)?;
        let value = self.body(function)?;
        self.give_result(function, value)?;
        self.choose_rows()?;
        self.name_quotients();
        self.arrays.indices().map(|array| self.with_extents(array)).collect()
    }

    fn finish(
        mut self,
        arrays: IndexVec<ArrayId, model::ModelArray>,
    ) -> Result<(AffineModel, Remarks)> {
        for statement in &mut self.statements {
            statement.domain = statement.domain.restrict(&self.context)?;
        }
        self.statements.retain(|statement| !statement.domain.is_empty());
        if let Some(place) = self.remarks.own_exponential {
            self.remarks.notes.push(format!(
                "{}: `expf` of data is the array's own, which is within 2 ulp and may differ \
                 from the C library's",
                self.unit.places.line(place)
            ));
        }
        self.remarks.parameters = self.parameters.into();
        let given = self.arrays.iter().filter(|own| own.array.role != crate::data::Role::Tmp);
        self.remarks.given = given.map(|own| own.variable).collect();
        let size_limits = self.size_limits(&arrays.raw)?;
        let Self { space, context, derived, loops, statements, remarks, unit, .. } = self;
        let name = unit.functions[unit.kernel].name.clone();
        Ok((
            AffineModel { name, space, context, size_limits, arrays, derived, loops, statements },
            remarks,
        ))
    }

    /// Ends this run, so that the next can meet the wish.
    fn wish(&mut self, change: impl FnOnce(&mut Wishes)) -> Error {
        change(&mut self.wishes);
        self.has_new_wish = true;
        Error::failed("the kernel must be read again")
    }

    fn refuse(&self, place: Place, message: impl Into<String>, remedy: &str) -> Error {
        self.unit.places.error(place, message, remedy)
    }

    /// Runs `work`, and then forgets all that it has done.
    fn probe<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mark = self.mark();
        self.state.is_probe = true;
        let result = work(self);
        self.go_back(mark);
        result
    }

    fn mark(&self) -> Mark {
        Mark {
            state: self.state.clone(),
            statements: self.statements.len(),
            uses: self.uses.len(),
            touches: self.remarks.touches.len(),
            effects: self.effects.len(),
        }
    }

    fn go_back(&mut self, mark: Mark) {
        self.state = mark.state;
        self.statements.truncate(mark.statements);
        self.uses.truncate(mark.uses);
        self.remarks.touches.truncate(mark.touches);
        self.effects.truncate(mark.effects);
    }

    fn positionally<T>(
        &mut self,
        is: bool,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let before = std::mem::replace(&mut self.state.is_positional, is);
        let result = work(self);
        self.state.is_positional = before;
        result
    }
}

/// A point of the run that it can go back to.
struct Mark {
    state: SymbolicState,
    statements: usize,
    uses: usize,
    touches: usize,
    effects: usize,
}
