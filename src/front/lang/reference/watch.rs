//! Finds a program's conditions on random data, and keeps the outcomes that each has had.

use crate::front::lang::conditions::{OneWayCondition, Outcomes, ValueOrigins};
use crate::front::lang::{
    Equation, EquationTarget, Nest, Node, NodeId, Operator, Program, Span, VariableId,
};
use index_vec::{IndexVec, index_vec};
use std::cell::Cell;
use std::collections::BTreeMap;

/// The most characters of a condition that are quoted.
const QUOTED_CHARACTERS: usize = 60;

/// Conditions are known by their place in the text, so the unrolled copies of one share an entry.
#[derive(Default)]
pub struct Watch(BTreeMap<(usize, usize), Cell<Outcomes>>);

impl Watch {
    /// `is_random` has an entry for each of the program's arrays.
    pub fn new(program: &Program, is_random: &[bool]) -> Self {
        let declared = program.signature.arrays.iter().zip(is_random);
        let mut arrays: Vec<_> = declared
            .map(|(array, &is_random)| ValueOrigins {
                is_random,
                varies: !array.extents.is_empty(),
            })
            .collect();
        let of_variables =
            |nest: &Nest| index_vec![ValueOrigins::default(); nest.checked.variables.len()];
        let mut variables: Vec<_> = program.nests.iter().map(of_variables).collect();

        // A write passes its value's dependence on to its target, which earlier equations and later
        // rounds may read too. So this repeats until nothing changes.
        let (mut watch, mut has_changed) = (Self::default(), is_random.contains(&true));
        while std::mem::take(&mut has_changed) {
            for (nest, variables) in program.nests.iter().zip(&mut variables) {
                for equation in &nest.checked.equations {
                    let nodes = dependences(nest, equation, &arrays, variables);
                    let target = match &equation.target {
                        EquationTarget::Variable(variable) => &mut variables[*variable],
                        EquationTarget::Output(element) => &mut arrays[nest.arrays[element.array]],
                    };
                    has_changed |= target.absorb(nodes[equation.root()]);
                    for node in conditions(equation).filter(|&node| nodes[node].is_worth_watching())
                    {
                        let span = &equation.spans[node];
                        watch.0.entry((span.start, span.end)).or_default();
                    }
                }
            }
        }
        watch
    }

    /// The outcomes of the watched condition at `span`, if there is one.
    pub fn at(&self, span: &Span) -> Option<&Cell<Outcomes>> {
        self.0.get(&(span.start, span.end))
    }

    pub fn one_way(&self, program: &Program) -> Vec<OneWayCondition> {
        let describe = |(&(start, end), outcomes): (&(usize, usize), &Cell<Outcomes>)| {
            let words: Vec<_> = program.text.contents[start..end].split_whitespace().collect();
            Some(OneWayCondition {
                outcome: outcomes.get().only()?,
                text: words.join(" ").chars().take(QUOTED_CHARACTERS).collect(),
                line: program.text.place(&(start..end)),
            })
        };
        self.0.iter().filter_map(describe).collect()
    }
}

fn dependences(
    nest: &Nest,
    equation: &Equation,
    arrays: &[ValueOrigins],
    variables: &IndexVec<VariableId, ValueOrigins>,
) -> IndexVec<NodeId, ValueOrigins> {
    let first_round = nest.checked.signature.parameters.len() - nest.checked.repeats;
    let mut all = IndexVec::<NodeId, ValueOrigins>::new();
    for node in &equation.nodes {
        let direct = match node {
            Node::Input(element) => arrays[nest.arrays[element.array]],
            Node::Variable(read) if read.distance.iter().all(|&step| step == 0) => {
                variables[read.variable]
            }
            Node::Variable(read) => variables[read.variable].with(ValueOrigins::VARYING),
            Node::Parameter(parameter) if *parameter >= first_round => ValueOrigins::VARYING,
            Node::Iterator(_) | Node::Guard(_) => ValueOrigins::VARYING,
            _ => ValueOrigins::default(),
        };
        all.push(node.operands().iter().fold(direct, |sum, &operand| sum.with(all[operand])));
    }
    all
}

/// The comparisons, the results of `&&` and `||`, and the numbers that are taken as true or false.
/// A `!` is left out, since it goes both ways if its operand does.
fn conditions(equation: &Equation) -> impl Iterator<Item = NodeId> {
    use Operator::{Compare, LogicalAnd, LogicalOr, Not, Select};
    let tested = equation.nodes.iter_enumerated().flat_map(|(position, node)| match node {
        Node::Apply(Compare(_), ..) => vec![position],
        Node::Apply(Select | Not, _, operands) => vec![operands[0]],
        Node::Apply(LogicalAnd | LogicalOr, _, operands) => [&operands[..], &[position]].concat(),
        _ => Vec::new(),
    });
    tested.filter(|&node| !matches!(equation.nodes[node], Node::Apply(Not, ..)))
}
