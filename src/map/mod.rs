//! Symbolic mapping: a checked loop in, a [`SymbolicConfiguration`] out.
//!
//! It never sees a parameter's value or the number of PEs. The stages, in order:
//!
//! 1. [`transform`]: reductions become recurrences, and reads may be held or propagated.
//! 2. [`choose`]: dependences, the legal scan orders, tilings and their cost.
//! 3. [`schedule`]: machine operations, and a modulo schedule for them.
//! 4. [`allocate`]: registers, channels and the syntax tree.
//!
//! A stage can fail for want of a resource, so three nested searches drive them. [`forms`] tries
//! forms of the loop, which are equivalent nests that differ in how they fetch their inputs. For
//! each form, [`shortlist`] tries the best-rated scan orders and tilings. For each of those,
//! [`search`] raises the initiation interval until stages 3 and 4 succeed.
//!
//! [`tuning`] proposes a form that takes fewer cycles. Around all that, [`variants`] maps the nest
//! once as it is written and once after each of the larger transformations, such as skewing or loop
//! distribution. The planner later chooses among those variants.
//!
//! [`program`] does that for each nest, after the transformations of the whole program, such as
//! loop fusion. All these searches take their transformations from one list, [`transform::passes`].

// Each module uses only those above it.

mod choose;

mod schedule;

mod allocate;

mod search;

mod shortlist;

mod transform;

mod tuning;

mod forms;

mod variants;

mod room;

mod assembly;

mod program;

#[cfg(test)]
pub mod paper_schedule;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_floats;
#[cfg(test)]
mod tests_of_lean_pes;
#[cfg(test)]
mod tests_of_passes;
#[cfg(test)]
mod tests_of_programs;
#[cfg(test)]
mod tests_of_rewrites;
#[cfg(test)]
mod tests_of_variants;

pub use choose::dependence::DependenceGraph;
pub use program::{MappedProgram, map_program, transform_program};
pub use schedule::bounds::LowerBound;
pub use schedule::instruction::instructions;
pub use transform::passes::{PASSES, TransformPass};

use crate::arch::Architecture;
use crate::artifact::symbolic::{Mapping, SymbolicConfiguration, Tables};
use crate::base::effort::{self, Budget};
use crate::base::error::{Error, Result, join};
use crate::front::lang::Loop;
use choose::tiling::Tiling;
use forms::Forms;

/// The limit on the effort for all forms of one nest together.
const TOTAL_EFFORT: Budget = Budget::new("mapping the forms of one nest", 60 * effort::SECOND);

pub struct Mapped {
    pub configuration: SymbolicConfiguration,
    /// The lower bound on the initiation interval of the first mapping.
    pub lower_bound: LowerBound,
    /// The forms of the loop that the mappings were made from.
    pub forms: Vec<Loop>,
}

/// Maps one nest. If `tile` is given, it fixes the tiling: two names are the iterators to spread
/// over the rows and the columns of PEs, and a single name is spread over the columns alone.
pub fn map(source: &Loop, architecture: &Architecture, tile: Option<&[String]>) -> Result<Mapped> {
    // Fewer tiled iterators need fewer channels, so each list of tilings is the fallback for the
    // one before it.
    let preferences = match tile {
        Some(names) => vec![vec![named_tiling(source, names)?]],
        None => {
            let all = |axes| Tiling::all(source.iterators.len(), axes);
            vec![[all(2), all(1)].concat(), all(1), all(0)]
        }
    };
    let forms = TOTAL_EFFORT
        .limit(|| Forms::of(source, architecture, &preferences))
        .map_err(|error| architecture.vet(error, "split the loop"))?;
    let mut configuration = configuration(source, architecture, forms.tables, forms.mappings);
    configuration.has_chains = tile.is_none();
    configuration.validate().map_err(|part| {
        let error =
            Error::does_not_fit(format!("a number in a mapping's {part} is too large to store"));
        error.within(&source.text.name).remedy("use smaller factors and offsets")
    })?;
    Ok(Mapped { configuration, lower_bound: forms.lower_bound, forms: forms.loops })
}

fn configuration(
    checked: &Loop,
    architecture: &Architecture,
    tables: Tables,
    mappings: Vec<Mapping>,
) -> SymbolicConfiguration {
    SymbolicConfiguration {
        architecture: architecture.clone(),
        signature: checked.signature.clone(),
        iterators: checked.iterators.iter().map(|iterator| iterator.name.clone()).collect(),
        tables,
        mappings,
        has_chains: false,
    }
}

fn named_tiling(checked: &Loop, names: &[String]) -> Result<Tiling> {
    let iterators = || checked.iterators.iter().map(|iterator| &iterator.name);
    let find = |name: &String| {
        iterators().position(|known| known == name).ok_or_else(|| {
            Error::bad_input(format!(
                "--tile: loop {} has no iterator `{name}`",
                checked.signature.name
            ))
            .remedy(format!("its iterators are {}", join(iterators(), ", ")))
        })
    };
    match names {
        [column] => Ok(Tiling([None, Some(find(column)?)])),
        [row, column] if row != column => Ok(Tiling([Some(find(row)?), Some(find(column)?)])),
        _ => Err(Error::bad_input(format!("--tile {} is no tiling", names.join(",")))
            .remedy("name one iterator, or two different ones")),
    }
}
