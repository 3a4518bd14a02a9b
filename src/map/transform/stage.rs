//! The stages at which a pass can be applied, and what it gets and returns at each.
//!
//! A function that returns `None` does not apply to its nest. One that fails with
//! [`ErrorKind::DoesNotFit`], as when its effort is spent, is skipped too.

use super::temporaries::Arrays;
use super::trial::FormTrial;
use crate::arch::Architecture;
use crate::artifact::symbolic::Rewrite;
use crate::base::error::{Error, ErrorKind, Result};
use crate::front::lang::{self, Element, Loop, Nest, Program};
use crate::poly::Affine;

#[derive(Clone, Copy)]
pub enum PassStage {
    /// It changes the whole program before any nest is mapped, and decides itself where that pays.
    Program(ProgramPass),
    /// It follows the [`PassStage::Program`] passes, and establishes what all later stages rely on.
    Normalization(ProgramPass),
    /// It makes other nests of one. They are mapped too, and stored under this [`Rewrite`].
    Variant(When, Rewrite, VariantPass),
    /// It replaces a nest of which no variant can be mapped. Only the first that applies is used,
    /// and its nests go through all stages from [`PassStage::Variant`] on.
    Fallback(fn(&Loop, &mut Arrays) -> Result<Option<Vec<LoopPart>>>),
    /// It gives one nest other equations, for the same arrays.
    Form(FormStep),
}

pub type ProgramPass = fn(&mut TransformedProgram, &Architecture) -> Result<()>;

/// It returns nests in the order in which they run.
pub type VariantPass = fn(&Loop, &mut VariantContext) -> Result<Option<Vec<Loop>>>;

/// When a variant is tried.
#[derive(Clone, Copy, PartialEq)]
pub enum When {
    Always,
    /// Only if the nest has a mapping as it is written.
    IfMapped,
    /// Only if no earlier variant has a mapping. The pass is then applied again to each of its
    /// nests that has none.
    IfUnmapped,
}

/// The steps of the search for forms. From `Interval` on, a nest has no reductions and no guards.
#[derive(Clone, Copy)]
pub enum FormStep {
    /// Another starting point for the `Interval` passes. It still sees the reductions.
    Start(fn(&Loop) -> Result<Option<Loop>>),
    /// It is always applied, and removes what the scheduler does not know.
    Expansion(fn(&Loop) -> Result<Loop>),
    /// It offers forms to a trial, which keeps those that take fewer cycles.
    Interval(fn(&mut FormTrial)),
    /// It saves banks whatever the tiling. Its forms are kept if the registers allow a mapping.
    Reuse(ReusePass),
    /// It saves banks if these iterators are tiled over the rows and the columns of PEs.
    ReuseAcrossTiles(fn(&Loop, [Option<usize>; 2]) -> Option<ReadReuse<'_>>),
    /// Like `Reuse`, but only for a nest that would else need more banks than one PE has.
    BanksAsLastResort(ReusePass),
    /// It gives one more form, for sizes at which a bank cannot follow the best form's accesses.
    SimplerAccesses(fn(&Loop, &Architecture) -> Result<Option<Loop>>),
}

pub type ReusePass = fn(&Loop) -> Option<ReadReuse<'_>>;

/// A program during and after the passes of [`PassStage::Program`].
pub struct TransformedProgram {
    pub program: Program,
    /// For each nest of `program` that loop fusion has made, the nests that it was made from. They
    /// are its fallback. The list of any other nest is empty.
    pub unfused: Vec<Vec<Nest>>,
    /// Whether `program` differs from its text.
    pub is_changed: bool,
}

impl TransformedProgram {
    pub fn unchanged(program: &Program) -> Self {
        let unfused = vec![Vec::new(); program.nests.len()];
        Self { program: program.clone(), unfused, is_changed: false }
    }
}

pub struct VariantContext<'a> {
    pub architecture: &'a Architecture,
    /// The pass adds the temporary arrays between its nests here.
    pub arrays: &'a mut Arrays,
    /// The initiation interval of the nest as written, if that has been mapped.
    pub written_interval: Option<u32>,
}

/// A part of what replaces a nest.
pub enum LoopPart {
    Nest(Box<Loop>),
    /// The rounds stand for the values of `iterator`. Its nests have the round, which counts from
    /// 1, as one more parameter. `rounds` is over the parameters of the replaced nest.
    Repeat {
        iterator: String,
        rounds: Affine,
        body: Vec<LoopPart>,
    },
}

/// The reads of a nest that can do without a bank in every PE.
pub struct ReadReuse<'a> {
    /// The most rewarding come first.
    pub reads: Vec<Element>,
    pub rewrite: Box<RewriteReads<'a>>,
}

/// Returns the form in which the given reads need no such bank, and the others are as before.
type RewriteReads<'a> = dyn Fn(&[Element]) -> Result<Loop> + 'a;

/// Asserts that the pass `name` has made a well-formed nest: each instance is defined once, each
/// one that is read is defined, and each index is in range.
pub fn assert_well_formed(name: &str, nest: &Loop) -> Result<()> {
    lang::prove(nest).map_err(|error| match error.kind() {
        ErrorKind::BadInput => Error::failed(format!("{name} has made a bad nest: {error}")),
        _ => error,
    })
}

/// The result of an optional step. It is `None` if the step was too hard, and an error only if the
/// compiler is at fault.
pub fn or_skip<T>(name: &str, result: Result<Option<T>>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() != ErrorKind::Failed => {
            log::debug!("{name} is given up: {error}");
            Ok(None)
        }
        result => result,
    }
}
