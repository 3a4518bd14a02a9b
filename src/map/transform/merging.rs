//! Merges variables that do the same in different parts of a nest.
//!
//! ```text
//! a[i,k] = a[i,k-1] * x[k]   if k < i;       =>       a[i,k] = a[i,k-1] * x[k]   if k != i;
//! b[i,k] = b[i,k-1] * x[k]   if k > i;
//! ```
//!
//! Two variables that are never defined in the same iteration can always be one. Where their
//! equations look alike, that saves registers, channels and control signals.

use super::stage::{TransformedProgram, assert_well_formed, or_skip};
use crate::arch::Architecture;
use crate::base::effort::{self, Budget};
use crate::base::error::Result;
use crate::front::lang::{Element, Equation, EquationTarget, Loop, Node, VariableId};
use crate::map::choose::dependence::{DependenceGraph, group_count};
use crate::map::choose::scan::legal_scans;
use crate::poly::Set;
use petgraph::algo::is_cyclic_directed;
use petgraph::graphmap::DiGraphMap;

/// The limit on the effort for one nest.
const EFFORT: Budget = Budget::new("merging variables", effort::SECOND);

pub fn apply(transformed: &mut TransformedProgram, _: &Architecture) -> Result<()> {
    for nest in &mut transformed.program.nests {
        let attempt = EFFORT.limit(|| merged(&nest.checked));
        if let Some(merged) = or_skip("merging", attempt)? {
            log::debug!("merging changes the nest at {}", merged.place(&nest.span));
            nest.checked = merged;
            transformed.is_changed = true;
        }
    }
    Ok(())
}

fn merged(source: &Loop) -> Result<Option<Loop>> {
    if source.ranges < source.iterators.len() || source.equations.iter().any(Equation::has_guards) {
        return Ok(None);
    }
    let (types, mut result, mut has_merged) = (source.value_types(), source.clone(), false);
    for later in source.variables.indices() {
        for earlier in source.variables.indices().take_while(|&earlier| earlier < later) {
            if types.of_variable(earlier) == types.of_variable(later)
                && are_alike(&result, earlier, later)?
                && let candidate = renamed(&result, later, earlier)
                && !has_cycle(&candidate)
            {
                (result, has_merged) = (candidate, true);
                break;
            }
        }
    }
    unite_equal_equations(&mut result)?;
    // The mapper shifts and reverses each variable as a whole, so merging can rule out an order.
    if !has_merged && result.equations.len() == source.equations.len()
        || scan_count(&result)? < scan_count(source)?
    {
        return Ok(None);
    }
    result.restate_conditions()?;
    assert_well_formed("merging", &result)?;
    Ok(Some(result))
}

fn scan_count(nest: &Loop) -> Result<usize> {
    let dependences = DependenceGraph::new(nest)?.dependences(nest);
    Ok(legal_scans(nest.iterators.len(), group_count(nest), &dependences).len())
}

/// Whether two variables are never defined in the same iteration, and each equation of `later` has
/// the form of an equation of `earlier`.
fn are_alike(nest: &Loop, earlier: VariableId, later: VariableId) -> Result<bool> {
    for (_, equation) in nest.definitions(later) {
        let mut has_twin = false;
        for (_, other) in nest.definitions(earlier) {
            if equation.domain.overlaps(&other.domain)? {
                return Ok(false);
            }
            has_twin |= agree(equation, other, |_, _| true)?;
        }
        if !has_twin {
            return Ok(false);
        }
    }
    Ok(nest.definitions(later).next().is_some())
}

/// Whether `other` computes the same as `equation` would in the domain of `equation`, given that
/// two variables are the same if `are_same` says so.
fn agree(
    equation: &Equation,
    other: &Equation,
    are_same: impl Fn(VariableId, VariableId) -> bool,
) -> Result<bool> {
    if equation.nodes.len() != other.nodes.len() {
        return Ok(false);
    }
    equation.nodes.iter().zip(&other.nodes).try_fold(true, |all, pair| {
        Ok(all
            && match pair {
                (Node::Literal(a), Node::Literal(b)) => a == b,
                (Node::Parameter(a), Node::Parameter(b)) => a == b,
                (Node::Iterator(a), Node::Iterator(b)) => a == b,
                (Node::Input(a), Node::Input(b)) => is_same_element(a, b, &equation.domain)?,
                (Node::Variable(a), Node::Variable(b)) => {
                    a.distance == b.distance && are_same(a.variable, b.variable)
                }
                (Node::Apply(a, a_type, a_operands), Node::Apply(b, b_type, b_operands)) => {
                    (a, a_type, a_operands) == (b, b_type, b_operands)
                }
                _ => false,
            })
    })
}

fn is_same_element(a: &Element, b: &Element, domain: &Set) -> Result<bool> {
    a.index.iter().zip(&b.index).try_fold(a.array == b.array, |all, (a, b)| {
        Ok(all && domain.implies(&a.minus(b))? && domain.implies(&b.minus(a))?)
    })
}

fn renamed(nest: &Loop, from: VariableId, to: VariableId) -> Loop {
    let mut result = nest.clone();
    for equation in &mut result.equations {
        if equation.target == EquationTarget::Variable(from) {
            equation.target = EquationTarget::Variable(to);
        }
        for node in &mut equation.nodes {
            match node {
                Node::Variable(read) if read.variable == from => read.variable = to,
                _ => {}
            }
        }
    }
    result
}

/// Whether the dependences between the variables form a cycle within one iteration.
fn has_cycle(nest: &Loop) -> bool {
    let mut graph = DiGraphMap::<VariableId, ()>::new();
    for equation in &nest.equations {
        let EquationTarget::Variable(defined) = equation.target else { continue };
        for (read, _) in equation.variable_reads() {
            if read.distance.iter().all(|&steps| steps == 0) {
                graph.add_edge(defined, read.variable, ());
            }
        }
    }
    is_cyclic_directed(&graph)
}

fn unite_equal_equations(nest: &mut Loop) -> Result<()> {
    let mut distinct: Vec<Equation> = Vec::new();
    'equations: for equation in std::mem::take(&mut nest.equations) {
        for other in &mut distinct {
            if other.target == equation.target && agree(&equation, other, |a, b| a == b)? {
                other.domain = Set::union([&other.domain, &equation.domain]).simplify()?;
                continue 'equations;
            }
        }
        distinct.push(equation);
    }
    nest.equations = distinct;
    Ok(())
}
