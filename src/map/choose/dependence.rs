//! The reduced dependence graph of a loop's equations.

use crate::base::error::{Result, join};
use crate::front::lang::{EquationTarget, Loop, VariableId};
use crate::poly::Vector;
use petgraph::dot::Dot;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use std::collections::BTreeMap;

/// A node per equation that an output depends on, holding its position in the loop.
/// An edge leads from a definition to a use that some iteration really makes, and
/// holds the dependence vector.
pub struct DependenceGraph(DiGraph<usize, Vector>);

index_vec::define_index_type! {
    /// The equations of one variable form a group, and so does each equation of an output.
    pub struct GroupId = usize;
}

impl GroupId {
    pub fn of(variable: VariableId) -> Self {
        Self::new(variable.index())
    }
}

/// A dependence between two groups of equations.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dependence {
    pub from: GroupId,
    pub to: GroupId,
    pub distance: Vector,
}

impl DependenceGraph {
    pub fn new(checked: &Loop) -> Result<Self> {
        let mut graph = DiGraph::new();
        let mut nodes = BTreeMap::new();
        for (position, equation) in checked.equations.iter().enumerate() {
            if matches!(equation.target, EquationTarget::Output(_)) && !equation.domain.is_empty() {
                nodes.insert(position, graph.add_node(position));
            }
        }
        // Search backwards from the outputs, so that equations which no output needs get no node.
        let mut visited = 0;
        while visited < graph.node_count() {
            let reader = NodeIndex::new(visited);
            let equation = &checked.equations[graph[reader]];
            for (instance, _) in equation.variable_reads() {
                for (position, definition) in checked.definitions(instance.variable) {
                    if definition.domain.translate(&instance.distance).overlaps(&equation.domain)? {
                        let writer =
                            *nodes.entry(position).or_insert_with(|| graph.add_node(position));
                        graph.add_edge(writer, reader, instance.distance.clone());
                    }
                }
            }
            visited += 1;
        }
        Ok(Self(graph))
    }

    /// The positions of the equations that matter, in the source's order.
    pub fn equations(&self) -> Vec<usize> {
        let mut positions: Vec<usize> = self.0.node_weights().copied().collect();
        positions.sort_unstable();
        positions
    }

    /// The graph in Graphviz's DOT language.
    pub fn to_dot(&self, checked: &Loop) -> String {
        let name = |_, &position: &usize| {
            let equation = &checked.equations[position];
            format!("{}\n{}", checked.show_target(equation), checked.cite(&equation.target_span))
        };
        Dot::new(&self.0.map(name, |_, distance| format!("({})", join(distance, ",")))).to_string()
    }

    /// The distinct dependences between groups.
    pub fn dependences(&self, checked: &Loop) -> Vec<Dependence> {
        let group = |node: NodeIndex| group_of(checked, self.0[node]);
        let edges = self.0.edge_references().map(|edge| Dependence {
            from: group(edge.source()),
            to: group(edge.target()),
            distance: edge.weight().clone(),
        });
        let mut dependences: Vec<_> = edges.collect();
        dependences.sort_unstable();
        dependences.dedup();
        dependences
    }
}

/// The number of group ids. The variables' groups come first. One id per equation follows, but only
/// the equations of outputs use theirs.
pub fn group_count(checked: &Loop) -> usize {
    checked.variables.len() + checked.equations.len()
}

pub fn group_of(checked: &Loop, equation: usize) -> GroupId {
    match checked.equations[equation].target {
        EquationTarget::Variable(variable) => GroupId::of(variable),
        EquationTarget::Output(_) => GroupId::new(checked.variables.len() + equation),
    }
}
