//! What can be said about a nest's internal variables without evaluating them: which are
//! recurrences, in which order the others can be evaluated, and which iterators each depends on.

use super::sized_nest::SizedNest;
use super::values::Iterators;
use crate::base::error::Result;
use crate::front::lang::{Equation, EquationTarget, Loop, Node, NodeId, VariableId};
use index_vec::{IndexVec, index_vec};
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

pub struct Variables {
    /// Whether the variable depends on itself other than by a plain copy, so that its value cannot
    /// be written as an expression without it.
    pub is_recurrence: IndexVec<VariableId, bool>,
    /// An evaluation order: each variable comes after those that it reads, except for recurrences.
    pub order: Vec<VariableId>,
    /// The iterators that each variable depends on. Where they are equal, so is its value.
    pub iterators: IndexVec<VariableId, Iterators>,
}

/// The distance of an equation that only hands its variable on, as `a[i,j] = a[i,j-1]` does.
pub fn propagation(equation: &Equation) -> Option<&[i64]> {
    match equation.nodes.as_raw_slice() {
        [Node::Variable(read)] if equation.target == EquationTarget::Variable(read.variable) => {
            Some(&read.distance)
        }
        _ => None,
    }
}

/// The equations that give a variable new values.
fn sources(checked: &Loop, variable: VariableId) -> impl Iterator<Item = &Equation> {
    let definitions = checked.definitions(variable).map(|(_, equation)| equation);
    definitions.filter(|equation| propagation(equation).is_none())
}

impl Variables {
    pub fn of(nest: &SizedNest) -> Result<Self> {
        let checked = nest.checked;
        let count = checked.variables.len();
        let mut variables = Self {
            is_recurrence: index_vec![false; count],
            order: Vec::new(),
            iterators: index_vec![Iterators::default(); count],
        };
        // Cycles are first cut at variables that compute something, so that the copies in a cycle
        // can still be looked through. Cycles of copies alone are cut afterwards.
        let computes = |variable| sources(checked, variable).any(|source| source.nodes.len() > 1);
        variables.cut_cycles(checked, computes);
        variables.cut_cycles(checked, |_| true);
        variables.order = tarjan_scc(&variables.reads(checked)).concat();

        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for variable in variables.order.clone() {
                let iterators = variables.iterators_of_definitions(nest, variable)?;
                has_grown |= iterators != variables.iterators[variable];
                variables.iterators[variable] = iterators;
            }
        }
        Ok(variables)
    }

    /// Has an edge from each variable to those that it reads, other than recurrences.
    fn reads(&self, checked: &Loop) -> DiGraphMap<VariableId, ()> {
        let mut graph = DiGraphMap::new();
        for reader in checked.variables.indices() {
            graph.add_node(reader);
            for (read, _) in sources(checked, reader).flat_map(Equation::variable_reads) {
                if !self.is_recurrence[read.variable] {
                    graph.add_edge(reader, read.variable, ());
                }
            }
        }
        graph
    }

    fn cut_cycles(&mut self, checked: &Loop, may_cut: impl Fn(VariableId) -> bool) {
        let graph = self.reads(checked);
        for component in tarjan_scc(&graph) {
            if component.len() > 1 || graph.contains_edge(component[0], component[0]) {
                for variable in component {
                    self.is_recurrence[variable] = may_cut(variable);
                }
            }
        }
    }

    fn iterators_of_definitions(
        &self,
        nest: &SizedNest,
        variable: VariableId,
    ) -> Result<Iterators> {
        let has_choice = sources(nest.checked, variable).count() > 1;
        let mut iterators = Iterators::default();
        for source in sources(nest.checked, variable) {
            iterators = iterators.with(self.iterators_of_nodes(nest, source)?[source.root()]);
            if has_choice {
                iterators = iterators.with(nest.iterators_of(&source.condition)?);
            }
        }
        // Propagating a value adds no dependence, unless it moves along an iterator that the value
        // already depends on.
        let mut with_moves = iterators;
        for (_, definition) in nest.checked.definitions(variable) {
            if let Some(moved) = propagation(definition).map(Iterators::along)
                && moved.meets(iterators.with(self.iterators[variable]))
            {
                let condition = nest.iterators_of(&definition.condition)?;
                with_moves = with_moves.with(moved).with(condition);
            }
        }
        Ok(with_moves)
    }

    /// Per node, the iterators that it depends on.
    pub fn iterators_of_nodes(
        &self,
        nest: &SizedNest,
        equation: &Equation,
    ) -> Result<IndexVec<NodeId, Iterators>> {
        let mut all = IndexVec::<NodeId, Iterators>::new();
        for node in &equation.nodes {
            all.push(match node {
                Node::Literal(_) | Node::Float(_) => Iterators::default(),
                Node::Parameter(parameter) => Iterators::of(nest.parameter(*parameter)),
                Node::Iterator(x) => Iterators::only(*x),
                Node::Input(element) => {
                    nest.identify(element).1.iter().map(Iterators::of).collect()
                }
                Node::Variable(read) => self.iterators[read.variable],
                Node::Apply(_, _, operands) => {
                    operands.iter().map(|&operand| all[operand]).collect()
                }
                Node::Guard(guard) => nest.iterators_of(guard)?,
                Node::Reduce(reduction) => {
                    let ends = [&reduction.range.first, &reduction.range.last];
                    let ends = ends.iter().map(|end| Iterators::of(&nest.affine(end))).collect();
                    all[reduction.body].without(reduction.dimension).with(ends)
                }
            });
        }
        Ok(all)
    }
}
