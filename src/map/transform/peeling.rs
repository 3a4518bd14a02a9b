//! Loop peeling: what runs only in the first or the last step along an iterator moves into an extra
//! step before or after the others.
//!
//! Its operations then share their slots with those of the other steps, and no longer add to the
//! initiation interval:
//!
//! ```text
//! s[i,k] = s[i,k-1] + A[i,k] * X[k]   if k < K;        (the same)
//! Y[i]   = a * s[i,k] + b             if k == K-1;  => Y[i] = a * s[i,k-1] + b   if k == K;
//! ```

use super::expression::{Copier, outline, prune, unchanged};
use super::trial::FormTrial;
use crate::base::error::Result;
use crate::front::lang::{Equation, EquationTarget, Loop, Node, NodeId};
use crate::poly::Affine;
use index_vec::IndexVec;

/// The work that is peeled off the end of a loop is spread over at most this many steps.
const MOST_LAST_STEPS: usize = 4;

/// Offers both ends of each iterator, the innermost first.
pub fn apply(trial: &mut FormTrial) {
    for x in (0..trial.form.iterators.len()).rev() {
        // If the peeled last step has many operations, it may have to be spread over several
        // steps before it no longer sets the interval.
        let last = peeled(&trial.form, x, End::Last).ok().flatten();
        let further = |form: &Loop| spread(form, x).ok().flatten();
        for form in std::iter::successors(last, further).take(MOST_LAST_STEPS) {
            trial.offer(|_| Ok(Some(form)));
        }
        trial.offer(|form| peeled(form, x, End::First));
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    First = -1,
    Last = 1,
}

/// Peels this `end` of iterator `x`. `source` must have no reductions. Returns `None` if no
/// equation can move, or if all would.
pub fn peeled(source: &Loop, x: usize, end: End) -> Result<Option<Loop>> {
    let mut result = source.clone();
    prune(&mut result);
    let step = Affine::variable(source.iterators.len(), x).times(end as i64).coefficients;
    let space = result.space.clone();
    let is_at_end = |equation: &Equation| Ok(!equation.domain.translate(&step).overlaps(&space)?);

    // The first equation of a recurrence cannot move, but the operands that it computes from inputs
    // alone can. They get equations of their own for that.
    for position in (0..result.equations.len()).filter(|_| end == End::First) {
        let operands = invariant_operands(&result.equations[position], x);
        if !operands.is_empty() && is_at_end(&result.equations[position])? {
            outline(&mut result, position, &operands)?;
        }
    }
    let mut moves = result.equations.iter().map(is_at_end).collect::<Result<Vec<_>>>()?;
    while hold_back(&result, end, &mut moves) {}
    if !moves.contains(&true) || !moves.contains(&false) {
        return Ok(None);
    }

    moved(result, &moves, x, end).map(Some)
}

/// Spreads the outputs of the last step along `x` over one more step, if any has several operations:
///
/// ```text
/// Y[i] = a * s[i,k-1] + b * C[i]   if k == K;   =>   part[i,k] = a * s[i,k-1]          if k == K;
///                                                    Y[i] = part[i,k-1] + b * C[i]   if k == K+1;
/// ```
pub fn spread(source: &Loop, x: usize) -> Result<Option<Loop>> {
    let mut result = source.clone();
    prune(&mut result);
    let step = Affine::variable(source.iterators.len(), x).coefficients;
    let mut moves = Vec::new();
    for position in 0..result.equations.len() {
        let Equation { target, nodes, domain, .. } = &result.equations[position];
        let operands = nodes[nodes.last_idx()].operands().iter();
        let first = operands.copied().find(|&operand| !nodes[operand].operands().is_empty());
        let is_last = matches!(target, EquationTarget::Output(_))
            && !domain.translate(&step).overlaps(&result.space)?;
        let stays = first.filter(|_| is_last);
        moves.push(stays.is_some());
        stays.map_or(Ok(()), |node| outline(&mut result, position, &[node]))?;
    }
    moves.resize(result.equations.len(), false);
    moves.contains(&true).then(|| moved(result, &moves, x, End::Last)).transpose()
}

/// Takes the equations that `moves` names one step towards this end.
fn moved(mut result: Loop, moves: &[bool], x: usize, end: End) -> Result<Loop> {
    let source = &result.clone();
    let mut has_moved = vec![false; result.variables.len()];
    for (equation, &moves) in result.equations.iter().zip(moves) {
        if let EquationTarget::Variable(variable) = equation.target {
            has_moved[variable.index()] = moves;
        }
    }
    let mut copier = Copier::new(source);
    copier.images[x].constant = -(end as i64);
    for (equation, &moves) in result.equations.iter_mut().zip(moves) {
        if moves {
            *equation = copier.equation(equation, &mut unchanged)?;
        }
        // A read's distance changes if only one of its reader and its writer has moved.
        for node in &mut equation.nodes {
            let Node::Variable(read) = node else { continue };
            let apart = i64::from(moves) - i64::from(has_moved[read.variable.index()]);
            read.distance[x] += apart * end as i64;
        }
    }
    prune(&mut result);
    Ok(result)
}

/// Clears `moves` for each equation whose move would make a read point forward, or would separate
/// it from the other equations of its variable. Returns whether it has cleared any.
fn hold_back(checked: &Loop, end: End, moves: &mut [bool]) -> bool {
    let before = moves.to_vec();
    for (position, equation) in checked.equations.iter().enumerate() {
        if let EquationTarget::Variable(variable) = equation.target {
            moves[position] &= checked.definitions(variable).all(|(other, _)| before[other]);
        }
        for (read, _) in equation.variable_reads() {
            for (definition, _) in checked.definitions(read.variable) {
                match end {
                    End::First => moves[position] &= before[definition],
                    End::Last => moves[definition] &= before[position],
                }
            }
        }
    }
    before != moves
}

/// The largest operations below the root that work on inputs alone, none of which varies with `x`.
fn invariant_operands(equation: &Equation, x: usize) -> Vec<NodeId> {
    let mut is_invariant: IndexVec<NodeId, bool> = IndexVec::new();
    let mut reads: IndexVec<NodeId, bool> = IndexVec::new();
    for node in &equation.nodes {
        is_invariant.push(match node {
            Node::Input(element) => element.index.iter().all(|index| index.coefficients[x] == 0),
            Node::Variable(_) | Node::Iterator(_) => false,
            _ => node.operands().iter().all(|&operand| is_invariant[operand]),
        });
        reads.push(matches!(node, Node::Input(_)) || node.operands().iter().any(|&o| reads[o]));
    }
    let varying = equation.nodes.iter_enumerated().filter(|&(node, _)| !is_invariant[node]);
    let operands = varying.flat_map(|(_, node)| node.operands()).copied();
    let is_operation = |node: NodeId| !equation.nodes[node].operands().is_empty();
    operands.filter(|&node| is_invariant[node] && reads[node] && is_operation(node)).collect()
}
