//! Symbolic mapping: a checked loop in, a [`SymbolicConfiguration`] out.
//!
//! It never sees a parameter's value or the number of PEs. The stages, in order:
//! [`forms`] takes a few forms of the loop from [`reductions`], [`reuse`] and [`copies`]. For each,
//! [`dependence`], [`scan`] and [`tiling`] list the choices; for each one on the [`shortlist`],
//! [`lower`], [`schedule`], [`registers`], [`channels`] and [`tree`] make a mapping.
//! [`search`] drives those five, and raises the initiation interval until all succeed.

mod bounds;
mod channels;
mod copies;
mod dataflow;
mod dependence;
mod forms;
mod lower;
#[cfg(test)]
pub mod paper_schedule;
mod placement;
mod reductions;
mod registers;
mod reuse;
mod sat;
mod scan;
mod schedule;
mod search;
mod sharing;
mod shortlist;
#[cfg(test)]
mod tests;
mod tiling;
mod tree;

pub use bounds::LowerBound;
pub use dependence::DependenceGraph;

use crate::arch::Architecture;
use crate::error::{Error, Result, join};
use crate::lang::Loop;
use crate::poly::effort;
use crate::symbolic::{Mapping, SymbolicConfiguration, Tables};
use forms::Forms;
use tiling::Tiling;

/// The limit for all forms together.
const TOTAL_EFFORT: u64 = 60 * effort::SECOND;

pub struct Mapped {
    pub configuration: SymbolicConfiguration,
    /// Of the first mapping.
    pub lower_bound: LowerBound,
    /// The forms of the loop that the mappings were made from.
    pub forms: Vec<Loop>,
}

/// `tile` names the iterators to spread over rows and columns, or over columns alone.
pub fn map(source: &Loop, architecture: &Architecture, tile: Option<&[String]>) -> Result<Mapped> {
    // Fewer tiled iterators need fewer channels, so each list is a fallback for the last.
    let preferences = match tile {
        Some(names) => vec![vec![named_tiling(source, names)?]],
        None => [2, 1, 0].map(|axes| Tiling::all(source.iterators.len(), axes)).into(),
    };
    let forms = effort::limited(TOTAL_EFFORT, || Forms::of(source, architecture, &preferences))?;
    let lower_bound = forms.lower_bound.unwrap_or_else(|| Err(shortlist::no_order(source)))?;
    let configuration = configuration(source, architecture, forms.tables, forms.mappings);
    configuration.validate().map_err(|part| {
        let error =
            Error::does_not_fit(format!("a number in a mapping's {part} is too large to store"));
        error.within(&source.text.name).remedy("use smaller factors and offsets")
    })?;
    Ok(Mapped { configuration, lower_bound, forms: forms.loops })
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
