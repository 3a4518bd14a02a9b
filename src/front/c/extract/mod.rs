//! Makes an [`AffineModel`] of a kernel by symbolic execution: it runs the kernel once, on symbols
//! in place of numbers.
//!
//! The run keeps the set of iterations that reach the present point, and what it knows of each
//! variable there. An assignment becomes a statement with that set as its domain. A variable whose
//! value is known is replaced by that value, so counters, index temporaries and pointers do not
//! appear in the model's indices and bounds.
//!
//! Two words recur. A *position* is an integer that is used in a loop bound, an index or an extent,
//! and so must be affine. *Data* is any value that is left to the array to compute.
//!
//! Some forms need a decision that changes what has been extracted already, such as strip-mining a
//! loop for the sake of `i/2`. It is recorded in the [`ExtractionDecisions`], and the run starts again.

mod polynomial;

mod roles;

mod value;

mod assumptions;

mod arithmetic;

mod division;

mod delinearization;

mod guards;

mod sequencing;

mod memory;

mod variables;

mod host;

mod expressions;

mod branches;

mod loops;

mod induction;

pub use guards::CallerAccess;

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

/// The deepest nesting of loops. It includes the loops that are added for a division or for a
/// product in a bound.
const MAX_DEPTH: usize = 12;
const MAX_STATEMENTS: usize = 4096;
const MAX_RUNS: usize = 64;

/// What earlier runs have found out that a run must know from its start. Each new decision restarts
/// the extraction.
#[derive(Clone, Default, PartialEq)]
struct ExtractionDecisions {
    /// The number of iterators that the space has.
    depth: usize,
    /// The loops to strip-mine, each with its factor: the iterator becomes
    /// `factor * outer + inner`.
    strip_factors: BTreeMap<Place, i64>,
    /// The numerator and the divisor of each [`Quotient`] that the space must have.
    quotients: Vec<(Polynomial, i64)>,
    /// For each array to delinearize, the lengths of its rows, the innermost first.
    row_lengths: BTreeMap<VariableId, Vec<Polynomial>>,
    /// The loops whose trip count is needed, because a counter is used as a position after the
    /// loop.
    needs_trip_count: BTreeSet<Place>,
}

/// What changes from one statement to the next.
#[derive(Clone)]
struct SymbolicState {
    /// The iterations that get here.
    domain: Set,
    /// The values of scalars, wherever no data decides them.
    known: BTreeMap<ArrayId, SymbolicValue>,
    /// Maps each counter whose final value has not been worked out to the loop that last changed
    /// it.
    left_by: BTreeMap<ArrayId, Place>,
    /// The scalars that the host could compute, each with its value in terms of inputs and
    /// parameters.
    host_formulas: BTreeMap<ArrayId, model::Term>,
    loops: Vec<LoopId>,
    /// The function bodies and loop bodies around this point, the outermost first.
    exit_scopes: Vec<branches::ExitScope>,
    /// The conditions on data that lie around this point, the outermost first.
    guards: Vec<Guard>,
    scalar_formulas: guards::ScalarFormulas,
    /// The expression that is being evaluated will be used in a bound, an index or an extent.
    is_positional: bool,
    /// This is a trial run, whose statements and assumptions are dropped afterwards.
    is_probe: bool,
}

struct Extractor<'a> {
    unit: &'a TranslationUnit,
    positional: &'a BTreeSet<VariableId>,
    /// The variables that are the space's parameters.
    parameters: &'a [VariableId],
    decisions: ExtractionDecisions,
    /// A decision has been added, so the result of this run is to be discarded.
    must_restart: bool,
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
    /// The operands of each product of two non-constant integers. They are candidates for the
    /// lengths of rows in delinearization.
    factors: BTreeSet<Polynomial>,
    /// The loops whose bound is a product, and which have become one loop per factor.
    product_loops: BTreeSet<Place>,
    derived: Vec<Derived>,
    source_info: SourceInfo,
}

/// How the model relates to the C source. The interpreter, the caller's interface and the notes for
/// the user need this beside the model.
#[derive(Default)]
pub struct SourceInfo {
    /// The C variables that are the model's first parameters.
    pub parameters: Vec<VariableId>,
    /// The quotients that the model's remaining parameters stand for.
    pub named_quotients: Vec<Quotient>,
    /// The C variable of each array that is not local. It is `None` for the return value and for a
    /// scalar that the host computes.
    pub given: Vec<Option<VariableId>>,
    pub caller_accesses: Vec<CallerAccess>,
    /// The declared extents of the caller's arrays. An array has no entry if its declaration has
    /// neither form of [`DeclaredExtent`], as for a pointer.
    pub declared_extents: BTreeMap<ArrayId, DeclaredExtent>,
    /// The calls outside loops that the host makes.
    pub host_calls: BTreeSet<Place>,
    pub notes: Vec<String>,
    /// The calls outside loops that the array makes.
    array_calls: BTreeSet<Place>,
    /// The first `expf` that the array computes.
    array_exponential: Option<Place>,
}

pub enum DeclaredExtent {
    /// All extents are affine. They are those of the model, and no access lies outside them.
    Affine,
    /// The array has one extent, which is not affine, as in `x[n * m]`. The model's extents then
    /// follow from the accesses.
    Other(Formula),
}

pub fn extract(unit: &TranslationUnit) -> Result<(AffineModel, SourceInfo)> {
    let positional = roles::positional_variables(unit);
    let kernel = &unit.functions[unit.kernel];
    let is_size = |variable: &&VariableId| {
        let declared = &unit.variables[**variable];
        let is_given = declared.is_argument
            || declared.table.is_none() && !declared.is_assigned && !declared.is_addressed;
        positional.contains(variable) && declared.kind.is_integer() && is_given
    };
    let parameters: Vec<_> =
        kernel.arguments.iter().chain(&unit.globals).filter(is_size).copied().collect();
    let mut decisions = ExtractionDecisions { depth: 1, ..ExtractionDecisions::default() };
    for _ in 0..MAX_RUNS {
        let mut extractor = Extractor::new(unit, &positional, &parameters, decisions);
        let arrays = extractor.kernel();
        if !extractor.must_restart {
            return arrays.and_then(|arrays| extractor.finish(arrays));
        }
        decisions = extractor.decisions;
    }
    let message = "this function has too many kinds of division and flat index";
    Err(unit.places.error(kernel.place, message, "split it into several kernels"))
}

impl<'a> Extractor<'a> {
    fn new(
        unit: &'a TranslationUnit,
        positional: &'a BTreeSet<VariableId>,
        parameters: &'a [VariableId],
        decisions: ExtractionDecisions,
    ) -> Self {
        let names = parameters.iter().map(|&id| unit.variables[id].name.clone()).collect();
        let dimensions = decisions.depth + parameters.len() + decisions.quotients.len();
        let quotients = decisions.quotients.iter().filter_map(|(numerator, divisor)| {
            Some(Quotient { numerator: numerator.affine(dimensions)?, divisor: *divisor })
        });
        let space =
            Space { depth: decisions.depth, parameters: names, quotients: quotients.collect() };
        let state = SymbolicState {
            domain: space.everywhere(),
            known: BTreeMap::new(),
            left_by: BTreeMap::new(),
            host_formulas: BTreeMap::new(),
            loops: Vec::new(),
            exit_scopes: Vec::new(),
            guards: Vec::new(),
            scalar_formulas: guards::ScalarFormulas::default(),
            is_positional: false,
            is_probe: false,
        };
        Self {
            unit,
            positional,
            parameters,
            decisions,
            must_restart: false,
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
            source_info: SourceInfo::default(),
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
    ) -> Result<(AffineModel, SourceInfo)> {
        for statement in &mut self.statements {
            statement.domain = statement.domain.restrict(&self.context)?;
        }
        self.statements.retain(|statement| !statement.domain.is_empty());
        if let Some(place) = self.source_info.array_exponential {
            self.source_info.notes.push(format!(
                "{}: `expf` of data is the array's own, which is within 2 ulp and may differ \
                 from the C library's",
                self.unit.places.line(place)
            ));
        }
        self.source_info.parameters = self.parameters.into();
        let given =
            self.arrays.iter().filter(|storage| storage.array.role != crate::data::Role::Tmp);
        self.source_info.given = given.map(|storage| storage.variable).collect();
        let size_limits = self.size_limits(&arrays.raw)?;
        let Self { space, context, derived, loops, statements, source_info, unit, .. } = self;
        let name = unit.functions[unit.kernel].name.clone();
        Ok((
            AffineModel { name, space, context, size_limits, arrays, derived, loops, statements },
            source_info,
        ))
    }

    /// Records a decision. Returns an error that ends this run, after which [`extract`] starts the
    /// next.
    fn restart_with(&mut self, change: impl FnOnce(&mut ExtractionDecisions)) -> Error {
        change(&mut self.decisions);
        self.must_restart = true;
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

    fn mark(&self) -> Checkpoint {
        Checkpoint {
            state: self.state.clone(),
            statements: self.statements.len(),
            uses: self.uses.len(),
            caller_accesses: self.source_info.caller_accesses.len(),
            effects: self.effects.len(),
        }
    }

    fn go_back(&mut self, mark: Checkpoint) {
        self.state = mark.state;
        self.statements.truncate(mark.statements);
        self.uses.truncate(mark.uses);
        self.source_info.caller_accesses.truncate(mark.caller_accesses);
        self.effects.truncate(mark.effects);
    }

    /// Runs `work` with [`SymbolicState::is_positional`] set to `is`.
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
struct Checkpoint {
    state: SymbolicState,
    statements: usize,
    uses: usize,
    caller_accesses: usize,
    effects: usize,
}
