//! Loop-invariant code motion: a reduction that is the same for all values of an iterator is
//! hoisted into a separate nest without that iterator.
//!
//! ```text
//! for 0 <= i < N, 0 <= j < M {                   for 0 <= i < N {
//!   m[i,j] = max[0 <= k < M](X[i,k]);              m_values[i] = max[0 <= k < M](X[i,k]);
//!   Y[i,j] = X[i,j] - m[i,j];             =>     }
//! }                                              for 0 <= i < N, 0 <= j < M {
//!                                                  m[i,j] = m_values[i];
//!                                                  Y[i,j] = X[i,j] - m[i,j];
//!                                                }
//! ```
//!
//! If the reduction reads a variable that has a single equation without reductions, that equation
//! is inlined into the new nest. If the whole equation of an output is invariant, it moves as a
//! whole, and needs no array between the nests. Every reduction keeps the order of its terms.

use super::expression::{Copier, prune, unchanged, where_evaluated};
use super::stage::VariantContext;
use super::temporaries::{Arrays, bounds};
use crate::base::error::Result;
use crate::front::lang::{Equation, EquationTarget, Loop, Node, NodeId};
use crate::poly::{Affine, Set};

/// No more reductions are taken out of one nest.
const MAX_HOISTED: usize = 16;
/// Variables that read variables are followed this far.
const MAX_INLINED_DEPTH: usize = 8;

pub fn apply(source: &Loop, context: &mut VariantContext) -> Result<Option<Vec<Loop>>> {
    hoisted(source, context.arrays)
}

/// Returns the resulting nests in the order in which they run, or `None` if no reduction is
/// loop-invariant.
fn hoisted(source: &Loop, arrays: &mut Arrays) -> Result<Option<Vec<Loop>>> {
    let (mut rest, mut nests) = (source.clone(), Vec::new());
    prune(&mut rest);
    while nests.len() < MAX_HOISTED
        && let Some(nest) = hoist_one(&mut rest, arrays)?
    {
        // The hoisted nest may itself contain an invariant reduction.
        nests.extend(hoisted(&nest, arrays)?.unwrap_or(vec![nest]));
        prune(&mut rest);
    }
    if nests.is_empty() {
        return Ok(None);
    } else if !rest.equations.is_empty() {
        let kept = Vec::from_iter(0..used_iterators(&rest, rest.ranges));
        nests.push(with_iterators(&rest, &kept, rest.ranges)?);
    }
    Ok(Some(nests))
}

/// Takes the first invariant reduction out of `rest`, and returns the nest that computes it.
fn hoist_one(rest: &mut Loop, arrays: &mut Arrays) -> Result<Option<Loop>> {
    for position in 0..rest.equations.len() {
        let equation = &rest.equations[position];
        let is_reduction = |node: &NodeId| matches!(equation.nodes[*node], Node::Reduce(_));
        // The outermost come first.
        let reductions: Vec<_> = equation.nodes.indices().rev().filter(is_reduction).collect();

        // First try to move an output's whole equation.
        if let EquationTarget::Output(element) = &equation.target
            && !reductions.is_empty()
            && !arrays.is_in_place(rest, element)
            && let Some(invariant) = Hoisted::of(rest, equation, equation.root(), &element.index)?
        {
            let nest = invariant.into_nest(rest, equation.target.clone())?;
            rest.equations.remove(position);
            return Ok(Some(nest));
        }

        // Otherwise a single reduction moves, and the equation reads its result from an array.
        for node in reductions {
            let Some(invariant) = Hoisted::of(rest, equation, node, &[])? else { continue };
            let stem = match equation.target {
                EquationTarget::Variable(variable) => &rest.variables[variable],
                EquationTarget::Output(_) => "reduction",
            };
            let Node::Reduce(reduction) = &equation.nodes[node] else { continue };
            let (name, element) = (format!("{stem}_values"), reduction.element);
            let Some(array) =
                arrays.add(rest, name, element, &invariant.used, &invariant.equation.domain)?
            else {
                continue;
            };
            let read = |visited: NodeId, into: &mut Equation| {
                let read = || into.push(Node::Input(array.read.clone()), &equation.spans[visited]);
                Ok((visited == node).then(read))
            };
            let without = Copier::new(rest).equation(equation, &mut { read })?;
            rest.equations[position] = without;
            return invariant.into_nest(rest, EquationTarget::Output(array.written)).map(Some);
        }
    }
    Ok(None)
}

/// An expression that does not use all iterators around it.
struct Hoisted {
    /// It reads no variables, and its domain leaves the unused iterators free.
    equation: Equation,
    /// The iterators around it that it uses, and their bounds.
    used: Vec<usize>,
    bounds: Vec<[Affine; 2]>,
    /// How many iterators lie around it. The dimensions of its own reductions follow.
    around: usize,
}

impl Hoisted {
    /// Returns `None` if `node` is not loop-invariant, or cannot be computed in a separate nest.
    /// `index` is the index of the output that it is stored to, if any. Its iterators count as
    /// used.
    fn of(nest: &Loop, from: &Equation, node: NodeId, index: &[Affine]) -> Result<Option<Self>> {
        let mut equation = Equation::new(from.target.clone(), &from.target_span, Set::default());
        if !copy_inlined(nest, from, node, &mut equation, 0)? {
            return Ok(None);
        }
        let scope = &from.scopes()[node];
        let ranges = nest.iterators[..nest.ranges].iter().chain(scope.iter().map(|r| &r.range));
        let has_several: Vec<bool> = ranges.map(|range| range.first != range.last).collect();
        let is_used = |&x: &usize| {
            equation.nodes.iter().any(|node| uses(node, x))
                || index.iter().any(|subscript| subscript.coefficients[x] != 0)
        };
        let (used, unused): (Vec<_>, Vec<_>) = (0..has_several.len()).partition(is_used);
        if !unused.iter().any(|&x| has_several[x]) {
            return Ok(None);
        }

        // It is computed for just those values at which the source computes it.
        let mut domain = where_evaluated(nest, from, node)?;
        for &x in &unused {
            let Some(shadow) = domain.shadow(x)? else { return Ok(None) };
            domain = shadow;
        }
        if domain.is_empty() {
            return Ok(None);
        }
        equation.domain = domain.simplify()?;
        let bounds = used.iter().map(|&x| bounds(nest, &equation.domain, x));
        let bounds = bounds.collect::<Result<Option<_>>>()?;
        Ok(bounds.map(|bounds| Self { equation, used, bounds, around: has_several.len() }))
    }

    fn into_nest(self, source: &Loop, target: EquationTarget) -> Result<Loop> {
        let Self { equation, mut used, bounds, around } = self;
        let space = equation.domain.clone();
        let equations = vec![Equation { target, ..equation }];
        let mut nest = Loop { equations, space, ..source.clone() };
        for (&x, [first, last]) in used.iter().zip(bounds) {
            (nest.iterators[x].first, nest.iterators[x].last) = (first, last);
        }
        let ranges = used.len();
        used.extend(around..used_iterators(&nest, around));
        with_iterators(&nest, &used, ranges)
    }
}

/// Appends `node`, with the expression of each variable in place of its read. False if a variable
/// has no one expression without reductions, or is read from another iteration.
fn copy_inlined(
    nest: &Loop,
    from: &Equation,
    node: NodeId,
    into: &mut Equation,
    depth: usize,
) -> Result<bool> {
    let mut is_whole = true;
    Copier::new(nest).expression(from, node, into, &mut |visited, into| {
        let Node::Variable(read) = &from.nodes[visited] else { return Ok(None) };
        let definitions: Vec<_> = nest.definitions(read.variable).collect();
        is_whole = match definitions[..] {
            [(_, only)] if is_whole && depth < MAX_INLINED_DEPTH => {
                read.distance.iter().all(|&step| step == 0)
                    && !only.nodes.iter().any(|node| matches!(node, Node::Reduce(_)))
                    && copy_inlined(nest, only, only.root(), into, depth + 1)?
            }
            _ => false,
        };
        Ok(is_whole.then(|| into.root()))
    })?;
    Ok(is_whole)
}

fn uses(node: &Node, x: usize) -> bool {
    match node {
        Node::Iterator(iterator) => *iterator == x,
        Node::Input(element) => element.index.iter().any(|index| index.coefficients[x] != 0),
        Node::Guard(guard) => guard.uses(&(x..x + 1)),
        Node::Reduce(reduction) => {
            reduction.range.first.coefficients[x] != 0 || reduction.range.last.coefficients[x] != 0
        }
        _ => false,
    }
}

/// How many iterators the nest needs: enough for its deepest reduction, and no fewer than `least`.
fn used_iterators(nest: &Loop, least: usize) -> usize {
    let nodes = nest.equations.iter().flat_map(|equation| &equation.nodes);
    let dimensions = nodes.filter_map(|node| match node {
        Node::Reduce(reduction) => Some(reduction.dimension + 1),
        _ => None,
    });
    dimensions.fold(least, usize::max)
}

/// The same nest with only the `kept` iterators. The first `ranges` of them are those of `for`.
fn with_iterators(nest: &Loop, kept: &[usize], ranges: usize) -> Result<Loop> {
    // A nest has at least one iterator. If all were those of reductions, they are 0 now.
    let (kept, ranges) = if kept.is_empty() { (&[0][..], 1) } else { (kept, ranges) };
    let copier = Copier::keeping(nest, kept, 0);
    let iterators = kept.iter().map(|&x| copier.range(&nest.iterators[x]));
    let equations = nest.equations.iter().map(|equation| copier.equation(equation, &mut unchanged));
    Ok(Loop {
        iterators: iterators.collect::<Result<_>>()?,
        ranges,
        equations: equations.collect::<Result<_>>()?,
        space: copier.set(&nest.space)?,
        ..nest.clone()
    })
}
