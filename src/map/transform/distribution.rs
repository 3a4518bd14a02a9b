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

use super::expression::{here, outline, prune, where_zero};
use super::reductions;
use super::stage::VariantContext;
use super::temporaries::Arrays;
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, Node, NodeId, VariableId, VariableRead,
};
use crate::poly::{Set, Vector};
use index_vec::IndexVec;
use petgraph::graphmap::DiGraphMap;
use std::collections::BTreeSet;

/// Cuts `source` into two nests. A subexpression whose reads take half the input registers first
/// gets a variable, so that the cut can go through a large equation too. Returns `None` if there is
/// no place to cut, or if no array can hold a value that crosses the cut.
pub fn apply(source: &Loop, context: &mut VariantContext) -> Result<Option<Vec<Loop>>> {
    let most_reads = context.architecture.pe.input_registers as usize / 2;
    let mut whole = reductions::expand(source)?;
    prune(&mut whole);
    let mut position = 0;
    while let Some(equation) = whole.equations.get(position) {
        match large_operand(equation, most_reads) {
            Some(node) => outline(&mut whole, position, &[node])?,
            None => position += 1,
        }
    }

    let (parts, last_cut) = parts(&whole, context.arrays);
    let halves = |cut: usize| [parts[..cut].concat(), parts[cut..].concat()];
    let pressure = |&cut: &usize| register_pressure(&equations_at(&whole, &halves(cut)));
    let Some(cut) = (1..=last_cut).min_by_key(pressure) else { return Ok(None) };
    Ok(separated(&whole, &halves(cut), context.arrays)?.map(Vec::from))
}

fn equations_at<'a>(whole: &'a Loop, halves: &[Vec<usize>; 2]) -> [Vec<&'a Equation>; 2] {
    halves.each_ref().map(|half| half.iter().map(|&position| &whole.equations[position]).collect())
}

/// Makes a nest of each of `halves`, which list positions of equations, and passes each variable
/// that crosses the cut through an array. The first half must read nothing of the second.
pub fn separated(
    whole: &Loop,
    halves: &[Vec<usize>; 2],
    arrays: &mut Arrays,
) -> Result<Option<[Loop; 2]>> {
    let halves = equations_at(whole, halves);
    let backward = crossing(&[halves[1].clone(), halves[0].clone()]);
    assert!(backward.is_empty(), "a nest reads a variable of the nest after it");
    let (crossing, types) = (crossing(&halves), whole.value_types());
    let [mut first, mut second] =
        halves.map(|half| Loop { equations: half.into_iter().cloned().collect(), ..whole.clone() });
    for variable in crossing {
        if !pass_through_memory(
            variable,
            types.of_variable(variable),
            [&mut first, &mut second],
            arrays,
        )? {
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
pub fn parts(whole: &Loop, arrays: &Arrays) -> (Vec<Vec<usize>>, usize) {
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
    element: ElementType,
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
    let wanted = wanted.simplify()?;
    let iterators = independent_iterators(first, &wanted)?;
    let name = format!("{}_values", first.variables[variable]);
    let Some(array) = arrays.add(first, name, element, &iterators, &wanted)? else {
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

/// Iterators that tell all points of `domain` apart. On the diagonal `k == i`, that leaves out `k`.
fn independent_iterators(nest: &Loop, domain: &Set) -> Result<Vec<usize>> {
    let ([one, other], all) = (nest.iteration_pair(), nest.dimensions() + nest.iterators.len());
    let pairs = domain.substitute(all, &one)?.intersect(&domain.substitute(all, &other)?)?;
    let mut kept = Vec::from_iter(0..nest.iterators.len());
    for x in (0..nest.iterators.len()).rev() {
        let mut confused = pairs.with(&one[x].minus(&other[x]).plus(-1))?;
        for &y in kept.iter().filter(|&&y| y != x) {
            confused = where_zero(&confused, &one[y].minus(&other[y]))?;
        }
        kept.retain(|&y| y != x || !confused.is_empty());
    }
    Ok(kept)
}
