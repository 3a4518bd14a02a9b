//! Places the statements of an imperfect nest in the iterations of its deepest one.
//!
//! ```text
//! for i { for j < i  x[i] -= l[i][j] * x[j];        at (i, j)
//!         x[i] /= l[i][i]; }                        at (i, i), right after the last j
//! ```
//!
//! Along a loop that does not enclose it, a statement is placed at one of that loop's ends, or one
//! step beyond. Statements are placed one by one, each where its dependences need the fewest
//! broadcast chains and diagonal steps.
//!
//! Two inner loops of one outer loop may also be shifted against each other:
//!
//! ```text
//! for t { for i  b[i] = a[i-1] + a[i+1];            at (t, i)
//!         for i  a[i] = b[i-1] + b[i+1]; }          at (t, i + 1), where b[i+1] is there
//! ```

use super::flows::Flows;
use super::latest::solve;
use super::routes::{Axes, Consumer};
use super::{Attempt, Obstacle, Reason};
use crate::base::error::Result;
use crate::front::bounds;
use crate::front::c::model::{ArrayAccess, Space, where_zero};
use crate::poly::{Affine, Set};
use std::collections::{BTreeMap, BTreeSet};

const MAX_CANDIDATES: usize = 256;
/// The shifts to try between two inner loops, the smallest first.
const SHIFTS: [i64; 8] = [1, -1, 2, -2, 3, -3, 4, -4];

/// The cost of each kind of detour that a value may take. A diagonal step crosses more tile borders
/// and channels than a broadcast chain does. A step that leads backward along an axis forbids
/// tiling that axis.
const SHARED_CHAIN: usize = 1;
const UNSHARED_CHAIN: usize = 2;
const DIAGONAL_STEP: usize = 4;
const BACKWARD_STEP: usize = 5;

/// Where the iterations of one statement lie among the iterations of the nest.
#[derive(Clone)]
pub struct Embedding {
    /// The statement's variables, in terms of the nest's.
    pub statement_variables: Vec<Affine>,
    /// The nest's iterators, in terms of those of them that the statement has.
    position: Vec<Affine>,
    /// The inverse of `statement_variables`: maps each of the nest's variables that the statement
    /// has to the statement's variable.
    nest_variables: Vec<Affine>,
}

impl Embedding {
    /// This embedding, with the statement's loop at `depth` moved by `steps` along its axis.
    fn shifted(&self, depth: usize, steps: i64) -> Self {
        let mut moved = self.clone();
        moved.statement_variables[depth].constant -= steps;
        moved.nest_variables[depth].constant += steps;
        moved
    }

    /// The iterations of the nest at which a set of the statement's iterations lies.
    pub fn set(&self, axes: Axes, set: &Set) -> Result<Set> {
        let mut set = set.substitute(self.statement_variables.len(), &self.statement_variables)?;
        for (&(x, _), position) in axes.all.iter().zip(&self.position) {
            set = where_zero(&set, &axes.space.variable(x).minus(position))?;
        }
        Ok(set)
    }

    /// The point of the nest at which an iteration of the statement lies. The result is in the same
    /// variables as `iteration`, whichever those are.
    pub fn of(&self, space: &Space, iteration: &[Affine]) -> Vec<Affine> {
        let mut images = space.identity();
        images[..iteration.len()].clone_from_slice(iteration);
        let at = |position: &Affine| {
            position
                .substitute(images.len(), &self.nest_variables)
                .substitute(images.len(), &images)
        };
        self.position.iter().map(at).collect()
    }
}

/// A read of one computation by another.
struct PlacedRead<'a> {
    reader: usize,
    writer: usize,
    access: &'a ArrayAccess,
    set: Set,
}

struct Placer<'a> {
    flows: &'a Flows<'a>,
    axes: Axes<'a>,
    anchor: usize,
    ends: Ends,
    all: &'a [PlacedRead<'a>],
    placed: BTreeMap<usize, Embedding>,
}

/// Finds an embedding for each computation. `axes` are the loops of `anchor`, the deepest
/// statement.
pub fn place(
    flows: &Flows,
    anchor: usize,
    axes: Axes,
) -> Result<Attempt<BTreeMap<usize, Embedding>>> {
    let mut all = Vec::new();
    for (&reader, computation) in &flows.computations {
        let mut reads = Vec::new();
        computation.value.collect_reads(&computation.domain, &mut reads)?;
        all.extend(reads.into_iter().filter_map(|(access, set)| {
            Some(PlacedRead { reader, writer: flows.writer(access)?, access, set })
        }));
    }
    // Spread the statements first. If that needs costly detours, see whether stacking needs fewer.
    let placer = |ends| Placer { flows, axes, anchor, ends, all: &all, placed: BTreeMap::new() };
    let mut best = placer(Ends::Spread).place_all()?;
    if let Ok(spread) = &best
        && spread.detours >= DIAGONAL_STEP
        && let Ok(stacked) = placer(Ends::Stacked).place_all()?
        && stacked.detours < spread.detours
    {
        best = Ok(stacked);
    }
    Ok(best.map(|placed| placed.placements))
}

/// Where to place several statements that follow the same loop.
#[derive(Clone, Copy, PartialEq)]
enum Ends {
    /// Each gets an iteration of its own, so that they can share instruction slots.
    Spread,
    /// They share an iteration, so that their results are ready sooner.
    Stacked,
}

struct Placed {
    placements: BTreeMap<usize, Embedding>,
    detours: usize,
}

struct PlacementCost {
    obstacles: Vec<Obstacle>,
    detours: usize,
    overlap: Overlap,
    /// The number of the statement's reads that go to an array that a placed statement reads too,
    /// but with another index.
    new_reads: usize,
}

/// How a statement's iterations lie relative to those of the placed statements, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Overlap {
    Inside,
    Beside,
    Across,
}

impl PlacementCost {
    fn key(&self) -> (usize, usize, Overlap, usize) {
        (self.obstacles.len(), self.detours, self.overlap, self.new_reads)
    }
}

impl Placer<'_> {
    fn place_all(mut self) -> Result<Attempt<Placed>> {
        let mut detours = 0;
        while let Some(next) = self.next() {
            let Some((cost, placement)) = self.cheapest(next)? else {
                let place = self.flows.group.statement(next).place;
                return Ok(Err(Obstacle::new(place, Reason::Unknown)));
            };
            if let Some(obstacle) = cost.obstacles.into_iter().max_by_key(|obstacle| obstacle.depth)
            {
                return Ok(Err(obstacle));
            }
            detours += cost.detours;
            self.placed.insert(next, placement);
        }
        Ok(Ok(Placed { placements: self.placed, detours }))
    }

    fn cheapest(&mut self, number: usize) -> Result<Option<(PlacementCost, Embedding)>> {
        let mut best: Option<(PlacementCost, Embedding)> = None;
        for candidate in self.candidates(number)? {
            self.placed.insert(number, candidate.clone());
            let cost = self.cost(number)?;
            self.placed.remove(&number);
            let is_perfect = cost.key() == (0, 0, Overlap::Inside, 0);
            if best.as_ref().is_none_or(|(least, _)| cost.key() < least.key()) {
                best = Some((cost, candidate));
            }
            if is_perfect {
                break;
            }
        }
        Ok(best)
    }

    /// The next statement to place. The anchor is first. After it comes the deepest statement that
    /// has a dependence to or from a placed one.
    fn next(&self) -> Option<usize> {
        let links = |number: usize| {
            let is_link = |flow: &&PlacedRead| {
                [(flow.reader, flow.writer), (flow.writer, flow.reader)]
                    .iter()
                    .any(|(a, b)| *a == number && self.placed.contains_key(b))
            };
            self.all.iter().filter(is_link).count()
        };
        let open = self
            .flows
            .computations
            .keys()
            .rev()
            .copied()
            .filter(|number| !self.placed.contains_key(number));
        open.max_by_key(|&number| {
            (
                number == self.anchor,
                links(number) > 0,
                self.flows.group.statement(number).loops.len(),
            )
        })
    }

    /// The cost of a statement's embedding, judged by its dependences to and from the placed
    /// statements. The statement must be in `self.placed` itself.
    fn cost(&self, statement: usize) -> Result<PlacementCost> {
        let iterations = |number: &usize| {
            self.placed[number].set(self.axes, &self.flows.computations[number].domain)
        };
        let (set, mut others) = (iterations(&statement)?, Set::default());
        for other in
            self.placed.keys().filter(|&&other| other != statement || statement == self.anchor)
        {
            others.unite(&iterations(other)?);
        }
        let overlap = match set.overlaps(&others)? {
            _ if set.is_subset(&iterations(&self.anchor)?)? => Overlap::Inside,
            true if self.ends == Ends::Stacked && set.is_subset(&others)? => Overlap::Inside,
            // Loops of the same depth are best run in the same iterations, even if one is a little
            // longer.
            true if self.flows.group.free_depths(statement).len() == self.axes.all.len() => {
                Overlap::Inside
            }
            true => Overlap::Across,
            false => Overlap::Beside,
        };
        let mut cost = PlacementCost {
            obstacles: Vec::new(),
            detours: 0,
            overlap,
            new_reads: self.new_reads(statement),
        };
        // Route each dependence whose two ends are placed, and add up its detours.
        let mut broadcast_chains = BTreeSet::new();
        for flow in
            self.all.iter().filter(|flow| flow.reader == statement || flow.writer == statement)
        {
            let (Some(reader), Some(writer)) =
                (self.placed.get(&flow.reader), self.placed.get(&flow.writer))
            else {
                continue;
            };
            let iteration: Vec<_> = flow
                .access
                .index
                .iter()
                .map(|subscript| {
                    subscript
                        .substitute(reader.statement_variables.len(), &reader.statement_variables)
                })
                .collect();
            let origin = writer.of(self.axes.space, &iteration);
            match self.axes.whole_route(
                &reader.set(self.axes, &flow.set)?,
                &origin,
                Consumer::Statement,
            )? {
                // Within one iteration, the statements keep their order.
                Ok(route)
                    if route.distances == [vec![0; origin.len()]] && flow.writer >= flow.reader =>
                {
                    cost.obstacles.push(self.obstacle(flow, Reason::Backward)?)
                }
                Ok(route) => {
                    broadcast_chains
                        .extend(route.broadcast_chains.iter().map(|&axis| (flow.writer, axis)));
                    cost.detours +=
                        route.distances.iter().map(|distance| self.detour(distance)).sum::<usize>();
                }
                Err(reason) => cost.obstacles.push(self.obstacle(flow, reason)?),
            }
        }
        // The readers of one value share its broadcast chain, so it costs less if the value has
        // another reader, even one that is not yet placed.
        let is_shared = |writer: usize| {
            writer != statement
                && self.all.iter().any(|flow| flow.writer == writer && flow.reader != statement)
        };
        cost.detours += broadcast_chains
            .iter()
            .map(|chain| if is_shared(chain.0) { SHARED_CHAIN } else { UNSHARED_CHAIN })
            .sum::<usize>();
        Ok(cost)
    }

    fn detour(&self, distance: &[i64]) -> usize {
        if distance.iter().zip(self.axes.all).any(|(steps, axis)| steps * axis.1 < 0) {
            BACKWARD_STEP
        } else if distance.iter().filter(|&&steps| steps != 0).count() > 1 {
            DIAGONAL_STEP
        } else {
            0
        }
    }

    fn new_reads(&self, statement: usize) -> usize {
        let reads = |number: usize| {
            let (images, all) = (
                &self.placed[&number].statement_variables,
                self.flows.computations[&number].value.accesses(),
            );
            let placed = |read: &ArrayAccess| {
                (
                    read.array,
                    read.index
                        .iter()
                        .map(|subscript| subscript.substitute(images.len(), images))
                        .collect::<Vec<_>>(),
                )
            };
            all.filter(|read| self.flows.writer(read).is_none()).map(placed).collect::<Vec<_>>()
        };
        let others: Vec<_> = self
            .placed
            .keys()
            .filter(|&&other| other != statement)
            .flat_map(|&other| reads(other))
            .collect();
        let is_new = |read: &(_, Vec<Affine>)| {
            others.iter().any(|other| other.0 == read.0) && !others.contains(read)
        };
        reads(statement).into_iter().filter(is_new).count()
    }

    fn obstacle(&self, flow: &PlacedRead, reason: Reason) -> Result<Obstacle> {
        let group = self.flows.group;
        let writer = group.statement(flow.writer);
        let mut depth = None;
        for x in (0..group.statement(flow.reader).common_depth(writer)).rev() {
            let same =
                where_zero(&flow.set, &self.axes.space.variable(x).minus(&flow.access.index[x]))?;
            depth = if flow.set.is_subset(&same)? { depth } else { Some(x) };
        }
        Ok(Obstacle { read: flow.access.place, write: Some(writer.place), reason, depth })
    }

    /// The embeddings to try for a statement, the likeliest first.
    fn candidates(&self, number: usize) -> Result<Vec<Embedding>> {
        let (group, space) = (self.flows.group, self.axes.space);
        let common = group.statement(number).common_depth(group.statement(self.anchor));
        // Choose an iterator of the nest for each of the statement's loops. A loop that also
        // encloses the anchor keeps its iterator.
        let mut choices = vec![Vec::new()];
        for x in 0..group.statement(number).loops.len() {
            let targets: Vec<usize> = match x < common {
                true => vec![x],
                false => self.axes.all.iter().map(|axis| axis.0).filter(|&y| y >= common).collect(),
            };
            let longer = |earlier: Vec<usize>| -> Vec<_> {
                targets
                    .iter()
                    .filter(|y| !earlier.contains(y))
                    .map(|&y| [&earlier[..], &[y]].concat())
                    .collect()
            };
            choices = choices.into_iter().flat_map(longer).take(MAX_CANDIDATES).collect();
        }
        // Along each axis that is left over, the statement lies at one of the ends.
        let (mut all, ends) = (Vec::new(), self.ends()?);
        for choice in choices {
            let mut first = Embedding {
                statement_variables: space.identity(),
                position: Vec::new(),
                nest_variables: space.identity(),
            };
            for (x, &y) in choice.iter().enumerate() {
                (first.statement_variables[x], first.nest_variables[y]) =
                    (space.variable(y), space.variable(x));
            }
            let mut partial = vec![first];
            for (&(y, _), ends) in self.axes.all.iter().zip(&ends) {
                let iterator = [space.variable(y)];
                let options = if choice.contains(&y) { &iterator[..] } else { &ends[..] };
                let longer = partial
                    .iter()
                    .flat_map(|earlier| options.iter().map(move |end| self.extended(earlier, end)));
                partial = longer.take(MAX_CANDIDATES).collect();
            }
            all.extend(partial);
        }
        all.truncate(MAX_CANDIDATES);
        // In a nest of two loops, a sibling of the anchor's inner loop may also be shifted against
        // it.
        if let [(outer, _), (inner, _)] = *self.axes.all
            && outer < common
            && inner == common
            && group.statement(number).loops.len() == inner + 1
        {
            let shifted =
                |embedding: &Embedding| SHIFTS.map(|steps| embedding.shifted(inner, steps));
            all.extend(all.first().map(shifted).into_iter().flatten());
        }
        Ok(all)
    }

    /// Extends a partial embedding with `value` as its position along the next axis. `value` may
    /// use the iterators of the earlier axes.
    fn extended(&self, earlier: &Embedding, value: &Affine) -> Embedding {
        let (mut images, mut result) = (self.axes.space.identity(), earlier.clone());
        for (&(x, _), position) in self.axes.all.iter().zip(&earlier.position) {
            images[x] = position.clone();
        }
        result.position.push(value.substitute(images.len(), &images));
        result
    }

    /// For each axis, the positions to try for a statement that has no loop along it: the first and
    /// last iterations of the placed statements, then the steps just beyond those, and finally 0.
    fn ends(&self) -> Result<Vec<Vec<Affine>>> {
        let (space, mut all) = (self.axes.space, Vec::new());
        let mut sets = Vec::new();
        for (number, placement) in &self.placed {
            sets.push(placement.set(self.axes, &self.flows.computations[number].domain)?);
        }
        for (axis, &(x, direction)) in self.axes.all.iter().enumerate() {
            let (mut ends, mut beyond) = (Vec::new(), Vec::new());
            for piece in sets.iter().flat_map(Set::pieces) {
                let mut piece = piece.clone();
                for &(inner, _) in self.axes.all[axis + 1..].iter().rev() {
                    piece = piece.shadow(inner)?.0;
                }
                let mut constraints = bounds::gist(&piece, &self.flows.group.model.context)?;
                constraints.sort_by_key(|bound| bound.coefficients[x] * direction);
                for constraint in constraints {
                    let Some(end) = solve(&constraint, x) else { continue };
                    beyond.push(end.plus(-constraint.coefficients[x]));
                    ends.push(end);
                }
            }
            let mut distinct = Vec::new();
            for end in ends.into_iter().chain(beyond).chain([space.number(0)]) {
                distinct.extend((!distinct.contains(&end)).then_some(end));
            }
            all.push(distinct);
        }
        Ok(all)
    }
}
