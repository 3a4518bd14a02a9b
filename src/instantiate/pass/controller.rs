//! The global controller's settings: one-domains as comparators and terms.

use super::programs::Programs;
use super::tiles::{Tiles, check_time};
use crate::arch::Architecture;
use crate::artifact::config::{Comparator, ControllerSettings, Dimension, Scan, SignalTerm};
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::poly::{Affine, Interval, Polyhedron};

/// Computes the controller's settings. The scanner's delay is left at zero, for the caller to set.
pub fn controller(
    tiles: &Tiles,
    programs: &Programs,
    architecture: &Architecture,
) -> Result<ControllerSettings> {
    let (supply, scan) = (&architecture.controller, &tiles.scan);
    let user = || "the controller".to_string();
    // Each distinct constraint of the one-domains takes one comparator.
    let pieces = programs.one_domains.iter().flat_map(|domain| domain.pieces());
    let mut tests: Vec<Affine> =
        pieces.flat_map(Polyhedron::constraints).map(|c| upright(c).0).collect();
    tests.sort_unstable();
    tests.dedup();
    Capacity::new(Resource::Comparators, supply.comparators).check(tests.len(), user)?;
    let terms = terms(programs, &tests);
    Capacity::new(Resource::Terms, supply.terms).check(terms.len(), user)?;

    let limits = scan.counter_limits(programs.iterations, architecture)?;
    let scanned =
        Polyhedron::from_bounds(limits.iter().rev().map(|&last| Interval::new(0, last.into())));
    let (mut functions, mut accumulators, mut comparators) = (Vec::new(), Vec::new(), Vec::new());
    for test in &tests {
        // A test of one iterator compares that iterator's counter. Any other test needs an
        // accumulator, which it shares with the tests that differ from it only in the constant.
        let function = test.plus(-test.constant);
        let operand = if function.variables().count() == 1 {
            scan.dimensions() - 1 - innermost(test)
        } else {
            if functions.last() != Some(&function) {
                // One past the greatest value must fit too, as the threshold that is never reached.
                scan.accumulator(&function.plus(1), &scanned, architecture)?;
                accumulators.push(scan.accumulator(&function, &scanned, architecture)?);
                functions.push(function.clone());
            }
            architecture.scanner.dimensions as usize + functions.len() - 1
        };
        let values = scanned.range(&function)?;
        let threshold = (-test.constant).clamp(values.low, values.high + 1) as i32;
        comparators.push(Comparator { operand: operand as u32, threshold });
    }
    Capacity::new(Resource::Accumulators, supply.accumulators).check(functions.len(), user)?;
    check_control_depth(tiles, &tests, programs.iterations, architecture)?;
    let scan = Scan {
        delay: 0,
        iterations: check_time(programs.iterations, architecture)?,
        initiation_interval: tiles.interval() as u32,
        dimensions: limits.into_iter().map(|last| Dimension { last, low: 0, high: last }).collect(),
        accumulators: accumulators.into(),
    };
    Ok(ControllerSettings { scan, comparators, terms })
}

/// A constraint and its complement need the same comparator. Returns the one whose first
/// coefficient is positive, and whether that is the constraint itself.
fn upright(constraint: Affine) -> (Affine, bool) {
    let is_upright = constraint.variables().next().is_none_or(|(_, a)| a > 0);
    (if is_upright { constraint } else { constraint.complement() }, is_upright)
}

fn innermost(test: &Affine) -> usize {
    test.variables().last().map_or(0, |(x, _)| x)
}

/// One product term for each distinct piece of the one-domains, with the signals that it drives.
fn terms(programs: &Programs, tests: &[Affine]) -> Vec<SignalTerm> {
    let mut terms: Vec<SignalTerm> = Vec::new();
    for (signal, one_domain) in programs.one_domains.iter().enumerate() {
        for piece in one_domain.pieces() {
            let (mut ones, mut zeros) = (0, 0);
            for (test, holds) in piece.constraints().map(upright) {
                *(if holds { &mut ones } else { &mut zeros }) |=
                    1 << tests.partition_point(|t| *t < test);
            }
            match terms.iter_mut().find(|term| (term.ones, term.zeros) == (ones, zeros)) {
                Some(term) => term.signals |= 1 << signal,
                None => terms.push(SignalTerm { ones, zeros, signals: 1 << signal }),
            }
        }
    }
    terms
}

/// Checks that a wrapper can delay the control signals by the skew between tiles.
///
/// A wrapper stores only the changes of the signals. They change only when a comparator does, and
/// that happens at most twice per run of the innermost counter that the comparator tests.
fn check_control_depth(
    tiles: &Tiles,
    tests: &[Affine],
    iterations: i64,
    architecture: &Architecture,
) -> Result<()> {
    let delays = (0..2).filter(|&axis| tiles.counts[axis] > 1).map(|axis| tiles.skew[axis]);
    let Some(delay) = delays.max().filter(|&delay| delay > 1) else { return Ok(()) };
    let window = ((delay - 2) / tiles.interval() + 1).min(iterations);
    let changes = tests.iter().map(innermost).map(|x| match x {
        0 => 1,
        _ => 2 * (window / (tiles.scan.extents[x] * tiles.scan.strides[x]) + 1),
    });
    // The start is one more change.
    let need = window.min(1 + changes.sum::<i64>());
    Capacity::new(Resource::ControlDepth, architecture.wrapper.control_depth)
        .check(need, || format!("delaying the control signals by {delay} cycles"))
}
