//! The orders in which the reference may visit a nest's iterations.
//!
//! Instances are computed on demand, so every order gives the same results. A good order lets them
//! be forgotten soon. Its outermost iterators are those along which no variable is read, since no
//! instance has to be kept from one of their values to the next. Then comes an iterator along which
//! reads reach only a few steps ahead. A window of a few slices can slide along that one, where a
//! slice is all instances at one value of the iterator.

use crate::front::lang::{Equation, EquationTarget, Loop, VariableId};
use petgraph::unionfind::UnionFind;
use std::collections::BTreeMap;

/// Equations that share no variable with the nest's others, and so have an order of their own.
pub struct EquationGroup {
    /// The equations' positions in the nest. Those that define variables come first.
    pub equations: Vec<usize>,
    pub variables: Vec<VariableId>,
    /// The possible orders, of which there is at least one. Which needs the least memory depends on
    /// the sizes.
    pub orders: Vec<Order>,
}

pub struct Order {
    /// The iterators of `for`, the outermost first. Each one's bounds use only those before it.
    pub levels: Vec<ScanLevel>,
    /// The first level along which anything is read; the number of levels if there is none.
    pub sliding: usize,
    /// How far reads reach along that level, or `None` if there is no limit.
    pub reach: Option<Lookaround>,
}

#[derive(Clone, Copy)]
pub struct ScanLevel {
    pub iterator: usize,
    /// 1 or -1.
    pub step: i64,
}

/// How many slices ahead of the current one, and how many behind it, can be in use.
#[derive(Clone, Copy)]
pub struct Lookaround {
    pub ahead: i64,
    pub behind: i64,
}

/// A read of a variable. Its reader and its writer are numbered by [`subject`].
#[derive(Clone, Copy)]
struct OrderedRead<'a> {
    reader: usize,
    writer: usize,
    distance: &'a [i64],
}

/// Numbers what an equation defines. All equations of a variable share the variable's number, and
/// each equation of an output has a separate one.
fn subject(checked: &Loop, position: usize) -> usize {
    match checked.equations[position].target {
        EquationTarget::Variable(variable) => variable.index(),
        EquationTarget::Output(_) => checked.variables.len() + position,
    }
}

fn reads_of(checked: &Loop, position: usize) -> impl Iterator<Item = OrderedRead<'_>> {
    let reader = subject(checked, position);
    checked.equations[position].variable_reads().map(move |(read, _)| OrderedRead {
        reader,
        writer: read.variable.index(),
        distance: &read.distance,
    })
}

pub fn parts(checked: &Loop) -> Vec<EquationGroup> {
    let positions = 0..checked.equations.len();
    let mut connected = UnionFind::new(checked.variables.len() + checked.equations.len());
    for read in positions.clone().flat_map(|position| reads_of(checked, position)) {
        connected.union(read.reader, read.writer);
    }
    let mut members: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for position in positions {
        members.entry(connected.find(subject(checked, position))).or_default().push(position);
    }
    members.into_values().map(|equations| part(checked, equations)).collect()
}

fn part(checked: &Loop, mut equations: Vec<usize>) -> EquationGroup {
    let variable_of = |&position: &usize| match checked.equations[position] {
        Equation { target: EquationTarget::Variable(variable), .. } => Some(variable),
        _ => None,
    };
    equations.sort_by_key(|position| variable_of(position).is_none());
    let mut variables: Vec<_> = equations.iter().filter_map(variable_of).collect();
    variables.sort_unstable();
    variables.dedup();
    let reads: Vec<_> = equations.iter().flat_map(|&at| reads_of(checked, at)).collect();

    // An iterator can come next only if its bounds use no iterators but the `outer` ones.
    let is_ready = |x: usize, outer: &[usize]| {
        let range = &checked.iterators[x];
        let mut used = range.first.variables().chain(range.last.variables());
        used.all(|(y, _)| y >= checked.ranges || outer.contains(&y))
    };
    // The iterators along which nothing is read go outermost.
    let mut independent = Vec::new();
    for x in 0..checked.ranges {
        if is_ready(x, &independent) && reads.iter().all(|read| read.distance[x] == 0) {
            independent.push(x);
        }
    }
    // Each other iterator that can come next gives one order, in which the window slides along it.
    let rest: Vec<_> = (0..checked.ranges).filter(|x| !independent.contains(x)).collect();
    let sliding_along = |x: usize| {
        let others = rest.iter().copied().filter(|&y| y != x);
        let iterators: Vec<_> = independent.iter().copied().chain([x]).chain(others).collect();
        order(&iterators, independent.len(), &reads)
    };
    let candidates = rest.iter().copied().filter(|&x| is_ready(x, &independent));
    let mut orders: Vec<_> = candidates.map(sliding_along).collect();
    if orders.is_empty() {
        orders.push(order(&independent, independent.len(), &reads));
    }
    EquationGroup { equations, variables, orders }
}

/// Gives each iterator the direction in which demand runs least far ahead.
fn order(iterators: &[usize], sliding: usize, reads: &[OrderedRead]) -> Order {
    let mut order = Order { levels: Vec::new(), sliding, reach: None };
    // The reads that stay within one value of each level so far.
    let mut open = reads.to_vec();
    for (depth, &iterator) in iterators.iter().enumerate() {
        let [up, down] = [1, -1].map(|step| ScanLevel { iterator, step });
        let bounded =
            [up, down].into_iter().filter_map(|level| Some((level, reach(level, &open)?)));
        let best = bounded.min_by_key(|(_, reach)| reach.ahead);
        order.levels.push(best.map_or(up, |(level, _)| level));
        if depth == sliding {
            order.reach = best.map(|(_, reach)| reach);
        }
        open.retain(|read| read.distance[iterator] == 0);
    }
    order
}

/// How far `reads` reach along `level`. Returns `None` if following one read after another can lead
/// ahead without end.
fn reach(level: ScanLevel, reads: &[OrderedRead]) -> Option<Lookaround> {
    let steps_back = |read: &OrderedRead| level.step * read.distance[level.iterator];
    // Earlier slices are complete, so a read of them demands nothing further.
    let behind = reads.iter().map(steps_back).fold(0, i64::max);
    // How far ahead each subject can be demanded. Only a cycle keeps these growing.
    let mut leads: BTreeMap<usize, i64> =
        reads.iter().flat_map(|read| [(read.reader, 0), (read.writer, 0)]).collect();
    for _ in 0..=leads.len() {
        let mut has_grown = false;
        for read in reads {
            let lead = leads[&read.reader] - steps_back(read);
            if lead > leads[&read.writer] {
                leads.insert(read.writer, lead);
                has_grown = true;
            }
        }
        if !has_grown {
            return Some(Lookaround { ahead: leads.into_values().fold(0, i64::max), behind });
        }
    }
    None
}
