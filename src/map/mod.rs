//! Symbolic mapping: a checked loop in, a [`SymbolicConfiguration`] out.
//!
//! It never sees a parameter's value or the number of PEs. The stages, in order:
//! [`dependence`], [`scan`] and [`tiling`] list the choices; for each promising one,
//! [`lower`], [`schedule`], [`registers`], [`channels`] and [`tree`] make a mapping.
//! [`search`] drives those five, and raises the initiation interval until all succeed.

mod bounds;
mod channels;
mod dataflow;
mod dependence;
mod lower;
#[cfg(test)]
pub mod paper_schedule;
mod placement;
mod registers;
mod sat;
mod scan;
mod schedule;
mod search;
mod sharing;
#[cfg(test)]
mod tests;
mod tiling;
mod tree;

pub use bounds::LowerBound;

use crate::arch::Architecture;
use crate::error::{Error, Result, join};
use crate::lang::Loop;
use crate::poly::effort::{self, Meter};
use crate::symbolic::{Mapping, SymbolicConfiguration, Tables};
use dependence::DependenceGraph;
use scan::Scan;
use search::Search;
use tiling::Tiling;

/// How many tilings a configuration holds, and how many scan orders for each.
const KEPT_TILINGS: usize = 6;
const KEPT_ORDERS: usize = 3;

/// Successors per kernel that the first mappings should be able to branch to.
/// Below that, a slower mapping is added whose longer kernel has room for more.
const COMFORTABLE_SUCCESSORS: u32 = 16;

/// The effort after which no more choices are tried: once one has a mapping, and
/// otherwise before fewer iterators are tiled. The last is the limit for all.
const EFFORT_FOR_MORE: u64 = effort::SECOND;
const EFFORT_FOR_FIRST: u64 = 3 * effort::SECOND;
const TOTAL_EFFORT: u64 = 60 * effort::SECOND;

pub struct Mapped {
    pub configuration: SymbolicConfiguration,
    /// Of the first mapping.
    pub lower_bound: LowerBound,
}

/// `tile` names the iterators to spread over rows and columns, or over columns alone.
pub fn map(checked: &Loop, architecture: &Architecture, tile: Option<&[String]>) -> Result<Mapped> {
    effort::limited(TOTAL_EFFORT, || best_mappings(checked, architecture, tile))
}

fn best_mappings(
    checked: &Loop,
    architecture: &Architecture,
    tile: Option<&[String]>,
) -> Result<Mapped> {
    let iterators = checked.iterators.len();
    let graph = DependenceGraph::new(checked)?;
    let groups = checked.variables.len() + checked.equations.len();
    let scans = scan::legal_scans(iterators, groups, &graph.dependences(checked));
    // Fewer tiled iterators need fewer channels, so each list is a fallback for the last.
    let preferences = match tile {
        Some(names) => vec![vec![named_tiling(checked, names)?]],
        None => [2, 1, 0].map(|axes| Tiling::all(iterators, axes)).into(),
    };
    let mut search = Search::new(checked, graph.equations(), architecture)?;
    let mut failure = Error::does_not_fit("no order of the iterators meets all dependences")
        .within(&checked.text.name)
        .remedy("split the loop where its recurrences run against each other, or skew an iterator");
    for tilings in preferences {
        let mut found: Vec<(Mapping, &Scan, Tiling)> = Vec::new();
        let (choices, meter) =
            (shortlist(&mut search, &tilings, &scans, &mut failure), Meter::start());
        for (tiling, scan) in choices {
            if meter.spent() > if found.is_empty() { EFFORT_FOR_FIRST } else { EFFORT_FOR_MORE } {
                break;
            }
            match search.mapping(scan, tiling, 1) {
                Ok(mapping) => found.push((mapping, scan, tiling)),
                Err(error) => failure = error,
            }
        }
        found.sort_by_key(|(mapping, ..)| mapping.initiation_interval);
        let Some(&(_, scan, tiling)) = found.first() else { continue };
        let mut mappings: Vec<_> = found.into_iter().map(|(mapping, ..)| mapping).collect();
        let roomy = COMFORTABLE_SUCCESSORS.ilog(architecture.pe.branch_targets).max(2);
        if iterators > 1 && mappings[0].initiation_interval < roomy {
            mappings.extend(search.mapping(scan, tiling, roomy).ok());
        }
        let lower_bound = search.lower_bound(scan)?;
        let configuration = configuration(checked, architecture, search.tables, mappings);
        return Ok(Mapped { configuration, lower_bound });
    }
    Err(failure)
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

/// The best-rated choices. The orders of one tiling differ in their outermost
/// iterator, since that is the one which may grow without deepening a FIFO.
fn shortlist<'a>(
    search: &mut Search,
    tilings: &[Tiling],
    scans: &'a [Scan],
    failure: &mut Error,
) -> Vec<(Tiling, &'a Scan)> {
    let mut rated = Vec::new();
    for scan in scans {
        for &tiling in tilings {
            match search.rate(scan, tiling) {
                Ok(rating) => rated.push((rating, tiling, scan)),
                Err(error) => *failure = error,
            }
        }
    }
    rated.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut kept: Vec<(Tiling, &Scan)> = Vec::new();
    let mut kept_tilings = 0;
    for (_, tiling, scan) in rated {
        let outermost: Vec<_> =
            kept.iter().filter(|k| k.0 == tiling).map(|k| k.1.order[0]).collect();
        let has_room = match outermost.len() {
            0 => kept_tilings < KEPT_TILINGS,
            orders => orders < KEPT_ORDERS && !outermost.contains(&scan.order[0]),
        };
        if has_room {
            kept_tilings += usize::from(outermost.is_empty());
            kept.push((tiling, scan));
        }
    }
    kept
}
