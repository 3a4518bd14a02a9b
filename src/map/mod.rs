//! Symbolic mapping: a checked loop in, a [`SymbolicConfiguration`] out.
//!
//! It never sees a parameter's value or the number of PEs. The stages, in order:
//! [`reductions`] and [`reuse`] give a few forms of the loop. For each of them,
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
mod reductions;
mod registers;
mod reuse;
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
pub use dependence::DependenceGraph;

use crate::arch::Architecture;
use crate::error::{Error, Result, join};
use crate::lang::Loop;
use crate::poly::effort::{self, Meter};
use crate::symbolic::{Mapping, SymbolicConfiguration, Tables};
use scan::Scan;
use search::Search;
use std::collections::VecDeque;
use tiling::Tiling;

/// How many tilings a configuration holds, and how many scan orders for each.
const KEPT_TILINGS: usize = 6;
const KEPT_ORDERS: usize = 3;
/// For how many of those tilings it also holds a form that propagates its inputs.
const PROPAGATED_TILINGS: usize = 2;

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
    effort::limited(TOTAL_EFFORT, || map_all_forms(source, architecture, &preferences))
}

fn map_all_forms(
    source: &Loop,
    architecture: &Architecture,
    preferences: &[Vec<Tiling>],
) -> Result<Mapped> {
    let streamed = reductions::expand(source)?;
    let windowed = reuse::windowed(&streamed).ok().flatten();
    let forms = [Some(streamed), windowed].into_iter().flatten();
    let mut pending: VecDeque<_> = forms.map(|form| (form, None)).collect();
    let (mut tables, mut mappings, mut forms) = (Tables::default(), Vec::new(), Vec::new());
    let (mut first_bound, mut failure, meter) = (None, None, Meter::start());
    while let Some((form, tiling)) = pending.pop_front() {
        if first_bound.is_some() && meter.spent() > EFFORT_FOR_FIRST {
            break;
        }
        let only = tiling.map(|tiling| [vec![tiling]]);
        match best_mappings(
            &form,
            architecture,
            only.as_ref().map_or(preferences, |only| only),
            &mut tables,
        ) {
            Ok((found, bound)) => {
                let mut tilings: Vec<_> =
                    found.iter().map(|mapping| Tiling(mapping.tiled)).collect();
                tilings.dedup();
                for &own in tilings.iter().take(PROPAGATED_TILINGS).filter(|_| tiling.is_none()) {
                    let propagated = reuse::propagated(&form, own).ok().flatten();
                    pending.extend(propagated.map(|form| (form, Some(own))));
                }
                first_bound = first_bound.or(Some(bound));
                mappings.extend(found);
                forms.push(form);
            }
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    let lower_bound = first_bound.ok_or_else(|| failure.unwrap_or_else(|| no_order(source)))?;
    let configuration = configuration(source, architecture, tables, mappings);
    configuration.validate().map_err(|part| {
        let error =
            Error::does_not_fit(format!("a number in a mapping's {part} is too large to store"));
        error.within(&source.text.name).remedy("use smaller factors and offsets")
    })?;
    Ok(Mapped { configuration, lower_bound, forms })
}

fn no_order(checked: &Loop) -> Error {
    Error::does_not_fit("no order of the iterators meets all dependences")
        .within(&checked.text.name)
        .remedy("split the loop where its recurrences run against each other, or skew an iterator")
}

/// The mappings of one form, the best first, and the lower bound of that one.
fn best_mappings(
    checked: &Loop,
    architecture: &Architecture,
    preferences: &[Vec<Tiling>],
    tables: &mut Tables,
) -> Result<(Vec<Mapping>, LowerBound)> {
    let iterators = checked.iterators.len();
    let graph = DependenceGraph::new(checked)?;
    let groups = checked.variables.len() + checked.equations.len();
    let scans = scan::legal_scans(iterators, groups, &graph.dependences(checked));
    let mut search = Search::new(checked, graph.equations(), architecture, tables)?;
    let mut failure = no_order(checked);
    for tilings in preferences {
        let mut found: Vec<(Mapping, &Scan, Tiling)> = Vec::new();
        let (choices, meter) =
            (shortlist(&mut search, tilings, &scans, &mut failure), Meter::start());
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
        return Ok((mappings, search.lower_bound(scan)?));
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
    let (mut kept, mut chosen): (Vec<_>, Vec<Tiling>) = Default::default();
    while chosen.len() < KEPT_TILINGS {
        // Any iterator may turn out short, so of near equals one with other iterators is better.
        let cost = |&&(rating, tiling, _): &&(f64, Tiling, &Scan)| {
            let repeats: usize = chosen.iter().map(|other| tiling.likeness(*other)).sum();
            rating * (1.0 + repeats as f64 / 100.0)
        };
        let open = rated.iter().filter(|choice| !chosen.contains(&choice.1));
        let Some(&(_, tiling, _)) = open.min_by(|a, b| cost(a).total_cmp(&cost(b))) else { break };
        let mut outermost = Vec::new();
        for &(_, _, scan) in rated.iter().filter(|choice| choice.1 == tiling) {
            if outermost.len() < KEPT_ORDERS && !outermost.contains(&scan.order[0]) {
                kept.push((outermost.len(), tiling, scan));
                outermost.push(scan.order[0]);
            }
        }
        chosen.push(tiling);
    }
    // If the effort runs out, every tiling has had its best order tried.
    kept.sort_by_key(|choice| choice.0);
    kept.into_iter().map(|(_, tiling, scan)| (tiling, scan)).collect()
}
