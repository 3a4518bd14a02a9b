//! Loop distribution: a nest that asks too much of a PE becomes two, with arrays between them.
//!
//! ```text
//! for 0 <= i < N {                         for 0 <= i < N {
//!   a[i] = A[i] + B[i] + C[i];               a[i] = A[i] + B[i] + C[i];
//!   Y[i] = a[i] * D[i] * E[i];     =>        a_values[i] = a[i];
//! }                                        }
//!                                          for 0 <= i < N { Y[i] = a_values[i] * D[i] * E[i]; }
//! ```
//!
//! Variables that depend on each other form a part, which stays in one nest. The parts are sorted
//! so that each follows those that it reads. That list is cut where the two halves need the fewest
//! registers.

use super::expression::{here, outline, prune};
use super::temporaries::Arrays;
use crate::base::error::Result;
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, Node, NodeId, VariableId, VariableRead,
};
use crate::poly::{Set, Vector};
use index_vec::IndexVec;
use petgraph::graphmap::DiGraphMap;
use std::collections::BTreeSet;

/// Cuts `source`, which must have no reductions, into two nests. A subexpression with at least
/// `most_reads` reads first gets a variable, so that the cut can go through a large equation too.
/// Returns `None` if there is no place to cut, or if no array can hold a value that crosses the
/// cut.
pub fn bisected(
    source: &Loop,
    most_reads: usize,
    arrays: &mut Arrays,
) -> Result<Option<[Loop; 2]>> {
    let mut whole = source.clone();
    prune(&mut whole);
    let mut position = 0;
    while let Some(equation) = whole.equations.get(position) {
        match large_operand(equation, most_reads) {
            Some(node) => outline(&mut whole, position, &[node])?,
            None => position += 1,
        }
    }

    // Choose the cut, and pass each variable that crosses it through an array.
    let (parts, last_cut) = parts(&whole, arrays);
    let halves = |cut: usize| {
        let equations = |parts: &[Vec<usize>]| {
            Vec::from_iter(parts.iter().flatten().map(|&position| &whole.equations[position]))
        };
        [equations(&parts[..cut]), equations(&parts[cut..])]
    };
    let Some(cut) = (1..=last_cut).min_by_key(|&cut| register_pressure(&halves(cut))) else {
        return Ok(None);
    };
    let crossing = crossing(&halves(cut));
    let [mut first, mut second] = halves(cut)
        .map(|half| Loop { equations: half.into_iter().cloned().collect(), ..whole.clone() });
    for variable in crossing {
        if !pass_through_memory(variable, [&mut first, &mut second], arrays)? {
            return Ok(None);
        }
    }
    prune(&mut first);
    prune(&mut second);
    Ok(Some([first, second]))
}

/// Finds the first subexpression that has at least `most_reads` reads, and at least two, but fewer
/// than the whole equation.
fn large_operand(equation: &Equation, most_reads: usize) -> Option<NodeId> {
    let mut reads: IndexVec<NodeId, usize> = IndexVec::new();
    for node in &equation.nodes {
        let direct_reads = usize::from(matches!(node, Node::Input(_) | Node::Variable(_)));
        reads.push(
            direct_reads + node.operands().iter().map(|&operand| reads[operand]).sum::<usize>(),
        );
    }
    reads.position(|&count| count >= most_reads.max(2) && count < reads[equation.root()])
}

/// Returns the parts in an order in which they can run, each as the positions of its equations. The
/// second result is the greatest number of parts that the first nest may take.
fn parts(whole: &Loop, arrays: &Arrays) -> (Vec<Vec<usize>>, usize) {
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
    enum Owner {
        Output(usize),
        Variable(VariableId),
    }
    let is_in_place = |position: usize| match &whole.equations[position].target {
        EquationTarget::Output(element) => arrays.is_in_place(whole, element),
        EquationTarget::Variable(_) => false,
    };
    let owner = |position: usize| {
        let equation = &whole.equations[position];
        match (&equation.target, equation.nodes.as_raw_slice()) {
            (&EquationTarget::Variable(variable), _) => Owner::Variable(variable),
            // An output that only copies a variable stays with that variable. In another nest, it
            // would need the variable to be stored in a temporary array first.
            (_, [Node::Variable(read)]) if !is_in_place(position) => Owner::Variable(read.variable),
            _ => Owner::Output(position),
        }
    };
    let owners: Vec<Owner> = (0..whole.equations.len()).map(owner).collect();

    // A search from the outputs finds each part after those that it reads, and near them.
    let mut graph = DiGraphMap::<Owner, ()>::new();
    for (equation, &owner) in whole.equations.iter().zip(&owners) {
        if let EquationTarget::Output(_) = equation.target {
            graph.add_node(owner);
        }
    }
    for (equation, &owner) in whole.equations.iter().zip(&owners) {
        for (read, _) in equation.variable_reads() {
            graph.add_edge(owner, Owner::Variable(read.variable), ());
        }
    }
    let equations_of = |part: Vec<Owner>| {
        Vec::from_iter((0..owners.len()).filter(|&at| part.contains(&owners[at])))
    };
    let mut parts: Vec<_> =
        petgraph::algo::tarjan_scc(&graph).into_iter().map(equations_of).collect();

    // The source reads an array as it was before the nest. So a part that overwrites such an array
    // must go into the second nest.
    let must_be_last = |part: &Vec<usize>| part.iter().any(|&position| is_in_place(position));
    parts.sort_by_key(must_be_last);
    let free = parts.partition_point(|part| !must_be_last(part));
    let last_cut = free.min(parts.len().saturating_sub(1));
    (parts, last_cut)
}

/// The variables that the first half defines and the second reads.
fn crossing([first, second]: &[Vec<&Equation>; 2]) -> BTreeSet<VariableId> {
    let is_defined = |variable: &VariableId| {
        first.iter().any(|e| e.target == EquationTarget::Variable(*variable))
    };
    let reads = second.iter().flat_map(|equation| equation.variable_reads());
    reads.map(|(read, _)| read.variable).filter(is_defined).collect()
}

/// The cost of a cut: an estimate of the registers that the more demanding half needs, plus the
/// number of arrays between the two.
fn register_pressure(halves: &[Vec<&Equation>; 2]) -> usize {
    let crossing = crossing(halves);
    let registers = |half: &[&Equation], fetched: &BTreeSet<VariableId>| {
        let mut elements: BTreeSet<&Element> = BTreeSet::new();
        let mut streams: BTreeSet<&VariableRead> = BTreeSet::new();
        for equation in half {
            if let EquationTarget::Output(element) = &equation.target {
                elements.insert(element);
            }
            for node in &equation.nodes {
                match node {
                    Node::Input(element) => drop(elements.insert(element)),
                    Node::Variable(read) => drop(streams.insert(read)),
                    _ => {}
                }
            }
        }
        streams.retain(|read| {
            fetched.contains(&read.variable) || read.distance.iter().any(|&d| d != 0)
        });
        elements.len() + streams.len()
    };
    let first = registers(&halves[0], &BTreeSet::new()) + crossing.len();
    first.max(registers(&halves[1], &crossing)) + crossing.len()
}

/// Lets the first nest store what the second reads of a variable. False if no array can hold it.
fn pass_through_memory(
    variable: VariableId,
    [first, second]: [&mut Loop; 2],
    arrays: &mut Arrays,
) -> Result<bool> {
    let (mut wanted, mut span) = (Set::default(), 0..0);
    for equation in &second.equations {
        for (read, place) in equation.variable_reads().filter(|(read, _)| read.variable == variable)
        {
            let back: Vector = read.distance.iter().map(|step| -step).collect();
            wanted.unite(&equation.domain.translate(&back));
            span = place.clone();
        }
    }
    let (wanted, iterators) = (wanted.simplify()?, Vec::from_iter(0..first.iterators.len()));
    let Some(array) = arrays.add(first, &first.variables[variable], &iterators, &wanted)? else {
        return Ok(false);
    };
    let mut store = Equation::new(EquationTarget::Output(array.written), &span, wanted);
    store.push(here(first, variable), &span);
    first.equations.push(store);
    for node in second.equations.iter_mut().flat_map(|equation| &mut equation.nodes) {
        if let Node::Variable(read) = node
            && read.variable == variable
        {
            let index =
                array.read.index.iter().map(|index| index.translate(&read.distance)).collect();
            *node = Node::Input(Element { index, ..array.read });
        }
    }
    Ok(true)
}
