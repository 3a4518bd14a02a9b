//! Partial results: a long integer recurrence becomes 64 short ones that run side by side.
//!
//! Integer sums, products, minima, maxima and bitwise folds do not depend on the order of their terms. The
//! iterator `k` becomes `64*k + lane`, and each lane folds its own terms. The last step joins them:
//!
//! ```text
//! s[k] = A[k]            if first;        s[k,l] = A[64*k+l]              if first of its lane;
//! s[k] = s[k-1] + A[k]   if later;   =>   s[k,l] = s[k-1,l] + A[64*k+l]   if later;
//! S = s[k]               if k == 0;       joined[k,l] = s[k,l]                    if k == 0, first;
//!                                         joined[k,l] = joined[k,l-1] + s[k,l]    if k == 0, later;
//!                                         S = joined[k,l]                 if k == 0 && l == 0;
//! ```
//!
//! The number of lanes is fixed, since the mapper does not know the PEs. Tiles of several lanes
//! serve any smaller number.

use super::copies::{self, SharedInputs};
use super::expression::{Copier, here, prune, unchanged};
use super::reductions;
use super::stage::VariantContext;
use super::temporaries::bounds;
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::lang::{
    Equation, EquationTarget, Loop, LoopIterator, MAX_ITERATORS, Node, NodeId, Operator,
    VariableId, VariableRead,
};
use crate::poly::{Affine, Set};
use std::collections::BTreeSet;

const LANES: i64 = 64;
/// A loop with so many iterations beside the recurrence fills the array as it is.
const ENOUGH_ITERATIONS: i64 = 16;
/// One other iterator whose extent is not known may turn out short. With two that is unlikely.
const MOST_LONG_ITERATORS: usize = 2;

pub fn apply(source: &Loop, _: &mut VariantContext) -> Result<Option<Vec<Loop>>> {
    let nest = reductions::expand(source)?;
    let mut in_lanes = with_lanes(&nest)?;
    // A recurrence may be hidden behind a copy that chooses between its initial value and its
    // previous one. Copy propagation then exposes it.
    if in_lanes.is_none()
        && let Some(direct) = copies::inlined(&nest, SharedInputs::Inlined)?
    {
        in_lanes = with_lanes(&direct)?;
    }
    Ok(in_lanes.map(|nest| vec![nest]))
}

/// Splits the recurrences of `source`, which must have no reductions, into lanes. Returns `None`
/// unless exactly one long iterator carries recurrences, all of those are such integer folds, and
/// nothing reads them before their last step.
fn with_lanes(source: &Loop) -> Result<Option<Loop>> {
    let mut source = source.clone();
    prune(&mut source);
    let reads = || source.equations.iter().flat_map(Equation::variable_reads).map(|(read, _)| read);
    let mut long = long_iterators(&source)?;
    let count = long.len();
    long.retain(|&(x, _)| reads().any(|read| read.distance[x] != 0));
    let ([(x, last)], ..=MOST_LONG_ITERATORS) = (&long[..], count) else { return Ok(None) };
    let (x, at_end) = (*x, Affine::variable(source.dimensions(), *x).minus(last));
    let carried = reads().filter(|read| read.distance[x] != 0);
    let folds: BTreeSet<VariableId> = carried.map(|read| read.variable).collect();
    for &fold in &folds {
        if !is_fold(&source, fold, x, &at_end)? {
            return Ok(None);
        }
    }
    let mut result = in_lanes(&source, x, last)?;
    for fold in folds {
        fold_by_lanes(&mut result, fold, x)?;
    }
    prune(&mut result);
    Ok(Some(result))
}

/// The iterators that can have more values than there are lanes, each with its last value. The list
/// is empty if the other iterators already have enough iterations to fill the array.
fn long_iterators(source: &Loop) -> Result<Vec<(usize, Affine)>> {
    if source.equations.is_empty() || source.iterators.len() == MAX_ITERATORS {
        return Ok(Vec::new());
    }
    let (mut long, mut others) = (Vec::new(), 1i64);
    for x in 0..source.iterators.len() {
        let Some([first, last]) = bounds(source, &source.space, x)? else { return Ok(Vec::new()) };
        match last.minus(&first).plus(1) {
            extent if extent.is_constant() && extent.constant <= LANES => {
                others = others.saturating_mul(extent.constant);
            }
            _ => long.push((x, last)),
        }
    }
    Ok(if others < ENOUGH_ITERATIONS { long } else { Vec::new() })
}

/// A step `fold = fold[x-1] OP term` of a recurrence that may be regrouped.
#[derive(Clone, Copy)]
struct FoldStep {
    operator: (Operator, ElementType),
    term: NodeId,
}

impl FoldStep {
    fn of(equation: &Equation, fold: VariableId, x: usize) -> Option<Self> {
        use Operator::{Add, And, Max, Min, Multiply, Or, Xor};
        let &Node::Apply(operator, element, ref operands) = &equation.nodes[equation.root()] else {
            return None;
        };
        let is_one_back = |node: &NodeId| match &equation.nodes[*node] {
            Node::Variable(read) => {
                read.variable == fold
                    && read.distance == Affine::variable(read.distance.len(), x).coefficients
            }
            _ => false,
        };
        let back = operands.iter().position(is_one_back)?;
        let is_free = [Add, Multiply, Min, Max, And, Or, Xor].contains(&operator)
            && element != ElementType::F32;
        is_free.then(|| Self { operator: (operator, element), term: operands[1 - back] })
    }
}

/// Whether `fold` can be split into lanes. It must start only once along `x`, continue by
/// [`FoldStep`]s with one operator, and be read by other equations only where `at_end` is not
/// negative.
fn is_fold(source: &Loop, fold: VariableId, x: usize, at_end: &Affine) -> Result<bool> {
    let (mut starts, mut all, mut operators) = (Set::default(), Set::default(), Vec::new());
    for equation in &source.equations {
        let reads = equation.variable_reads().filter(|(read, _)| read.variable == fold);
        let reads: Vec<_> = reads.map(|(read, _)| read).collect();
        let is_fine = if equation.target == EquationTarget::Variable(fold) {
            let step = FoldStep::of(equation, fold, x);
            all.unite(&equation.domain);
            match step {
                Some(step) => operators.push(step.operator),
                None => starts.unite(&equation.domain),
            }
            reads.len() == usize::from(step.is_some())
        } else {
            reads.is_empty()
                || reads.iter().all(|read| read.distance[x] == 0)
                    && equation.domain.implies(at_end)?
        };
        if !is_fine {
            return Ok(false);
        }
    }
    let followers = all.translate(&Affine::variable(source.iterators.len(), x).coefficients);
    Ok(!operators.is_empty()
        && operators.iter().all(|&operator| operator == operators[0])
        && !starts.overlaps(&followers)?
        && all.as_convex()?.is_some())
}

/// The loop with `last + 64*x + lane` in place of `x`. Both new iterators end at 0.
fn in_lanes(source: &Loop, x: usize, last: &Affine) -> Result<Loop> {
    let lane = source.iterators.len();
    let mut copier = Copier::keeping(source, &Vec::from_iter(0..lane), 1);
    let [steps, lanes] = [x, lane].map(|iterator| Affine::variable(copier.dimensions(), iterator));
    let beyond_last = lanes.add_scaled(&steps, LANES);
    copier.images[x] = copier.affine(last)?.add_scaled(&beyond_last, 1);

    let mut iterators: Vec<_> =
        source.iterators.iter().map(|iterator| copier.range(iterator)).collect::<Result<_>>()?;
    let [first, last] = [1 - LANES, 0].map(|end| Affine::constant(copier.dimensions(), end));
    iterators.push(LoopIterator { name: format!("{}_lane", iterators[x].name), first, last });
    let mut equations = Vec::new();
    for equation in &source.equations {
        let mut equation = copier.equation(equation, &mut unchanged)?;
        let mut domain = equation.domain.with(&lanes.plus(LANES - 1))?;
        domain = domain.with(&lanes.times(-1))?.with(&steps.times(-1))?;
        // Bounds are cheaper to test than the one constraint on both.
        if domain.implies(&beyond_last)? {
            domain = domain.with(&lanes)?.with(&steps)?;
        }
        equation.domain = domain.simplify()?;
        equations.push(equation);
    }
    Ok(Loop { iterators, ranges: lane + 1, equations, ..source.clone() })
}

/// After [`in_lanes`], each step of `fold` reads the step before in the same lane. This adds the
/// equations that start each lane, and those that join the lanes at the end.
fn fold_by_lanes(result: &mut Loop, fold: VariableId, x: usize) -> Result<()> {
    let lane = result.iterators.len() - 1;
    let [steps, lanes] = [x, lane].map(|iterator| Affine::variable(result.dimensions(), iterator));
    let all = Set::union(result.definitions(fold).map(|(_, definition)| &definition.domain));
    let joined = result.add_variable("joined");
    let (copier, mut equations) = (Copier::new(result), Vec::new());
    let mut joins = Set::default();
    let mut last_step = None;
    for mut equation in result.equations.iter().cloned() {
        if equation.target != EquationTarget::Variable(fold) {
            for node in &mut equation.nodes {
                let Node::Variable(read) = node else { continue };
                read.variable = if read.variable == fold { joined } else { read.variable };
            }
        } else if let Some(step) = FoldStep::of(&equation, fold, x) {
            joins.unite(&equation.domain.with(&steps)?.with(&lanes.plus(LANES - 2))?);
            // A step that has no predecessor in its lane starts the lane with just its term.
            let later = all.translate(&steps.coefficients[..=lane]);
            let firsts = equation.domain.subtract(&later)?.simplify()?;
            let mut first = Equation::new(equation.target.clone(), &equation.target_span, firsts);
            copier.expression(&equation, step.term, &mut first, &mut unchanged)?;
            equations.push(first);
            equation.domain = equation.domain.intersect(&later)?.simplify()?;
            last_step = Some((step.operator, equation.target_span.clone()));
        }
        equations.push(equation);
    }
    result.equations = equations;

    // In the last step, `joined` folds the lanes' results one after the other.
    let Some(((operator, element), span)) = last_step else { return Ok(()) };
    let firsts = all.with(&steps)?.subtract(&joins)?.simplify()?;
    result.add_copy(joined, here(result, fold), &span, firsts);
    let mut join = Equation::new(EquationTarget::Variable(joined), &span, joins.simplify()?);
    let so_far = VariableRead { variable: joined, distance: lanes.coefficients[..=lane].into() };
    let operands =
        [Node::Variable(so_far), here(result, fold)].map(|operand| join.push(operand, &span));
    join.push(Node::Apply(operator, element, operands.into()), &span);
    result.equations.push(join);
    Ok(())
}
