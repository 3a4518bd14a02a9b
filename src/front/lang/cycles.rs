//! Finds an instance that depends on itself.
//!
//! Such a cycle is a walk through the equations whose distances sum to zero. Most
//! loops are cleared by the signs of their distances. For the rest, walks are
//! followed outwards, each with the set of iterations that can take it. The
//! question is undecidable in general, so that search has a budget; a cycle that
//! it misses has no schedule either, and the mapper refuses the loop.

use super::{EquationTarget, Loop, Node, Predicate, Span, VariableRead};
use crate::base::error::Result;
use crate::data::subscripted;
use crate::poly::{Set, Vector};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use std::collections::{BTreeMap, VecDeque};

/// Steps that the search may take, from all equations together.
const BUDGET: usize = 20_000;

/// An edge leads from an equation to one that it reads.
type Graph<'a> = DiGraph<(), Dependency<'a>>;

#[derive(Clone)]
struct Dependency<'a> {
    distance: &'a Vector,
    span: &'a Span,
    /// The iterations that make this read, if guards restrict it. `None` stands for the whole
    /// domain of its equation.
    guarded: Option<Set>,
}

pub fn refuse_cycles(checked: &Loop) -> Result<()> {
    let mut graph = Graph::new();
    let nodes: Vec<_> = checked.equations.iter().map(|_| graph.add_node(())).collect();
    for (reader, equation) in checked.equations.iter().enumerate() {
        let guards = equation.guards();
        for (position, node) in equation.nodes.iter_enumerated() {
            let Node::Variable(VariableRead { variable, distance }) = node else { continue };
            let guarded = guarded_part(checked, &equation.domain, &guards[position])?;
            let read = Dependency { distance, span: &equation.spans[position], guarded };
            let readers = read.guarded.as_ref().unwrap_or(&equation.domain);
            for (writer, definition) in checked.definitions(*variable) {
                if definition.domain.translate(distance).overlaps(readers)? {
                    graph.add_edge(nodes[reader], nodes[writer], read.clone());
                }
            }
        }
    }
    while drop_harmless_edges(&mut graph, checked.iterators.len()) {}
    let starts: Vec<_> = nodes.into_iter().filter(|&n| graph.edges(n).next().is_some()).collect();
    starts.iter().try_for_each(|&start| search(checked, &graph, start, BUDGET / starts.len()))
}

/// The part of `domain` in which the guards let a read happen, or `None` if no guard restricts it.
/// A guard that depends on a reduction's iterator is ignored, as if it held for some term.
fn guarded_part(
    checked: &Loop,
    domain: &Set,
    guards: &[(&Predicate, bool)],
) -> Result<Option<Set>> {
    let inner = checked.ranges..checked.iterators.len();
    let mut part = None;
    for &(guard, outcome) in guards.iter().filter(|(guard, _)| !guard.uses(&inner)) {
        part = Some(guard.side(outcome, part.as_ref().unwrap_or(domain))?);
    }
    Ok(part)
}

/// Drops edges that no cycle of distance zero can use. True if there were any.
fn drop_harmless_edges(graph: &mut Graph, iterators: usize) -> bool {
    let mut component = vec![0; graph.node_count()];
    for (index, members) in kosaraju_scc(&*graph).into_iter().enumerate() {
        members.into_iter().for_each(|node| component[node.index()] = index);
    }
    let inside = |from: NodeIndex, to: NodeIndex| {
        (component[from.index()] == component[to.index()]).then(|| component[from.index()])
    };
    // Per component and iterator: whether some edge leads back, and whether one leads ahead.
    let mut directions = vec![vec![[false; 2]; iterators]; graph.node_count()];
    for edge in graph.edge_references() {
        if let Some(component) = inside(edge.source(), edge.target()) {
            for (seen, &distance) in directions[component].iter_mut().zip(edge.weight().distance) {
                *seen = [seen[0] || distance > 0, seen[1] || distance < 0];
            }
        }
    }
    // A step along an iterator can be part of such a cycle only if its component also has a step in
    // the opposite direction.
    let before = graph.edge_count();
    graph.retain_edges(|graph, edge| {
        let component = graph.edge_endpoints(edge).and_then(|(from, to)| inside(from, to));
        component.is_some_and(|component| {
            let mut steps = graph[edge].distance.iter().zip(&directions[component]);
            steps.all(|(&distance, &seen)| distance == 0 || seen == [true; 2])
        })
    });
    graph.edge_count() < before
}

/// Follows reads from the equation `start`, breadth first, and fails if they lead back to the same
/// instance. A walk consists of the equation that it has reached, the sum of its distances, and the
/// iterations of `start` that can take it.
fn search(checked: &Loop, graph: &Graph, start: NodeIndex, budget: usize) -> Result<()> {
    let equation = &checked.equations[start.index()];
    let origin = Vector::from_elem(0, checked.iterators.len());
    let mut walks = VecDeque::from([(start, origin.clone(), equation.domain.clone())]);
    let mut seen: BTreeMap<(NodeIndex, Vector), Set> = BTreeMap::new();
    for _ in 0..budget {
        let Some((node, behind, iterations)) = walks.pop_front() else { break };
        for edge in graph.edges(node) {
            let Dependency { distance, span, guarded } = edge.weight();
            let iterations = match guarded {
                Some(readers) => &iterations.intersect(&readers.translate(&behind))?,
                None => &iterations,
            };
            let behind: Vector = behind.iter().zip(*distance).map(|(a, b)| a + b).collect();
            let defined = checked.equations[edge.target().index()].domain.translate(&behind);
            let iterations = iterations.intersect(&defined)?;
            if (edge.target(), &behind) == (start, &origin)
                && let EquationTarget::Variable(variable) = equation.target
                && let Some(point) = checked.witness(&iterations)?
            {
                let name = subscripted(&checked.variables[variable], &point[..origin.len()]);
                let place = checked.describe(&point);
                let message = format!("dependence cycle: {name} depends on itself, {place}");
                let error = checked.text.error(span, message);
                return Err(error.remedy("read an earlier instance somewhere along the cycle"));
            }
            let known = seen.entry((edge.target(), behind.clone())).or_default();
            if !iterations.is_subset(known)? {
                known.unite(&iterations);
                walks.push_back((edge.target(), behind, iterations));
            }
        }
    }
    Ok(())
}
