//! Places the statements of an imperfect nest in the iterations of its deepest one.
//!
//! ```text
//! for i { for j < i  x[i] -= l[i][j] * x[j];        at (i, j)
//!         x[i] /= l[i][i]; }                        at (i, i), right after the last j
//! ```
//!
//! A loop that a statement lacks gets one of that loop's ends, or the step beyond it. Statements
//! are placed one by one, each where its dependences need the fewest chains and diagonal steps.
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
use crate::front::c::model::{ArrayAccess, Space, bounds, where_zero};
use crate::poly::{Affine, Set};
use std::collections::{BTreeMap, BTreeSet};

const MAX_CANDIDATES: usize = 256;
/// The nearest first.
const SHIFTS: [i64; 8] = [1, -1, 2, -2, 3, -3, 4, -4];

/// What each detour counts. A diagonal step crosses more cuts and channels than a chain does, and
/// one that leads back along an axis forbids cuts there.
const SHARED_CHAIN: usize = 1;
const OWN_CHAIN: usize = 2;
const DIAGONAL_STEP: usize = 4;
const BACKWARD_STEP: usize = 5;

#[derive(Clone)]
pub struct Embedding {
    /// The statement's variables, in terms of the nest's.
    pub own: Vec<Affine>,
    /// The nest's iterators, in terms of those of them that the statement has.
    position: Vec<Affine>,
    /// The reverse of `own`: for each of the nest's variables that it has, the statement's.
    back: Vec<Affine>,
}

impl Embedding {
    /// The same, with the loop at `depth` so many steps further along its axis.
    fn shifted(&self, depth: usize, steps: i64) -> Self {
        let mut moved = self.clone();
        moved.own[depth].constant -= steps;
        moved.back[depth].constant += steps;
        moved
    }

    pub fn set(&self, axes: Axes, set: &Set) -> Result<Set> {
        let mut set = set.substitute(self.own.len(), &self.own)?;
        for (&(x, _), position) in axes.all.iter().zip(&self.position) {
            set = where_zero(&set, &axes.space.variable(x).minus(position))?;
        }
        Ok(set)
    }

    /// Where an iteration of the statement lies. It is given, and answered, in any variables.
    pub fn of(&self, space: &Space, iteration: &[Affine]) -> Vec<Affine> {
        let mut images = space.identity();
        images[..iteration.len()].clone_from_slice(iteration);
        let at = |position: &Affine| {
            position.substitute(images.len(), &self.back).substitute(images.len(), &images)
        };
        self.position.iter().map(at).collect()
    }
}

/// A read of one computation by another.
struct Flow<'a> {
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
    all: &'a [Flow<'a>],
    placed: BTreeMap<usize, Embedding>,
}

/// `axes` are the loops of `anchor`.
pub fn place(
    flows: &Flows,
    anchor: usize,
    axes: Axes,
) -> Result<Attempt<BTreeMap<usize, Embedding>>> {
    let mut all = Vec::new();
    for (&reader, own) in &flows.computations {
        let mut reads = Vec::new();
        own.value.collect_reads(&own.domain, &mut reads)?;
        all.extend(reads.into_iter().filter_map(|(access, set)| {
            Some(Flow { reader, writer: flows.writer(access)?, access, set })
        }));
    }
    let placer = |ends| Placer { flows, axes, anchor, ends, all: &all, placed: BTreeMap::new() };
    let mut best = placer(Ends::Spread).place_all()?;
    if let Ok(spread) = &best
        && spread.detours >= DIAGONAL_STEP
        && let Ok(stacked) = placer(Ends::Stacked).place_all()?
        && stacked.detours < spread.detours
    {
        best = Ok(stacked);
    }
    Ok(best.map(|own| own.placements))
}

/// Where several statements go that follow a loop.
#[derive(Clone, Copy, PartialEq)]
enum Ends {
    /// Each gets a step of its own, so that they share their slots.
    Spread,
    /// They share a step, so that their results are there sooner.
    Stacked,
}

struct Placed {
    placements: BTreeMap<usize, Embedding>,
    detours: usize,
}

struct Cost {
    obstacles: Vec<Obstacle>,
    detours: usize,
    overlap: Overlap,
    /// Its reads of other elements than the placed statements read of the same arrays.
    new_reads: usize,
}

/// How a statement lies to those that are placed. The better is first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Overlap {
    Inside,
    Beside,
    Across,
}

impl Cost {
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
            if let Some(obstacle) = cost.obstacles.into_iter().max_by_key(|own| own.depth) {
                return Ok(Err(obstacle));
            }
            detours += cost.detours;
            self.placed.insert(next, placement);
        }
        Ok(Ok(Placed { placements: self.placed, detours }))
    }

    fn cheapest(&mut self, number: usize) -> Result<Option<(Cost, Embedding)>> {
        let mut best: Option<(Cost, Embedding)> = None;
        for candidate in self.candidates(number)? {
            self.placed.insert(number, candidate.clone());
            let cost = self.cost(number)?;
            self.placed.remove(&number);
            let is_perfect = cost.key() == (0, 0, Overlap::Inside, 0);
            if best.as_ref().is_none_or(|(own, _)| cost.key() < own.key()) {
                best = Some((cost, candidate));
            }
            if is_perfect {
                break;
            }
        }
        Ok(best)
    }

    /// The anchor is first. Then comes the deepest that has a dependence on what is placed.
    fn next(&self) -> Option<usize> {
        let links = |own: usize| {
            let is_link = |flow: &&Flow| {
                [(flow.reader, flow.writer), (flow.writer, flow.reader)]
                    .iter()
                    .any(|(a, b)| *a == own && self.placed.contains_key(b))
            };
            self.all.iter().filter(is_link).count()
        };
        let open = self
            .flows
            .computations
            .keys()
            .rev()
            .copied()
            .filter(|own| !self.placed.contains_key(own));
        open.max_by_key(|&own| {
            (own == self.anchor, links(own) > 0, self.flows.group.statement(own).loops.len())
        })
    }

    /// Of the dependences between a statement and those that are placed.
    fn cost(&self, own: usize) -> Result<Cost> {
        let iterations = |number: &usize| {
            self.placed[number].set(self.axes, &self.flows.computations[number].domain)
        };
        let (set, mut others) = (iterations(&own)?, Set::default());
        for other in self.placed.keys().filter(|&&other| other != own || own == self.anchor) {
            others.unite(&iterations(other)?);
        }
        let overlap = match set.overlaps(&others)? {
            _ if set.is_subset(&iterations(&self.anchor)?)? => Overlap::Inside,
            true if self.ends == Ends::Stacked && set.is_subset(&others)? => Overlap::Inside,
            // Loops of the same depth are best side by side, even if one is a little longer.
            true if self.flows.group.free_depths(own).len() == self.axes.all.len() => {
                Overlap::Inside
            }
            true => Overlap::Across,
            false => Overlap::Beside,
        };
        let mut cost =
            Cost { obstacles: Vec::new(), detours: 0, overlap, new_reads: self.new_reads(own) };
        let mut chains = BTreeSet::new();
        for flow in self.all.iter().filter(|flow| flow.reader == own || flow.writer == own) {
            let (Some(reader), Some(writer)) =
                (self.placed.get(&flow.reader), self.placed.get(&flow.writer))
            else {
                continue;
            };
            let iteration: Vec<_> = flow
                .access
                .index
                .iter()
                .map(|own| own.substitute(reader.own.len(), &reader.own))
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
                    chains.extend(route.chains.iter().map(|&axis| (flow.writer, axis)));
                    cost.detours +=
                        route.distances.iter().map(|own| self.detour(own)).sum::<usize>();
                }
                Err(reason) => cost.obstacles.push(self.obstacle(flow, reason)?),
            }
        }
        // Readers of one value share its chain, also those that are still to be placed.
        let is_shared = |writer: usize| {
            writer != own && self.all.iter().any(|flow| flow.writer == writer && flow.reader != own)
        };
        cost.detours += chains
            .iter()
            .map(|chain| if is_shared(chain.0) { SHARED_CHAIN } else { OWN_CHAIN })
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

    fn new_reads(&self, own: usize) -> usize {
        let reads = |number: usize| {
            let (images, all) =
                (&self.placed[&number].own, self.flows.computations[&number].value.accesses());
            let placed = |read: &ArrayAccess| {
                (
                    read.array,
                    read.index
                        .iter()
                        .map(|own| own.substitute(images.len(), images))
                        .collect::<Vec<_>>(),
                )
            };
            all.filter(|read| self.flows.writer(read).is_none()).map(placed).collect::<Vec<_>>()
        };
        let others: Vec<_> = self
            .placed
            .keys()
            .filter(|&&other| other != own)
            .flat_map(|&other| reads(other))
            .collect();
        let is_new = |read: &(_, Vec<Affine>)| {
            others.iter().any(|other| other.0 == read.0) && !others.contains(read)
        };
        reads(own).into_iter().filter(is_new).count()
    }

    fn obstacle(&self, flow: &Flow, reason: Reason) -> Result<Obstacle> {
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

    /// The likeliest first.
    fn candidates(&self, number: usize) -> Result<Vec<Embedding>> {
        let (group, space) = (self.flows.group, self.axes.space);
        let common = group.statement(number).common_depth(group.statement(self.anchor));
        // Which of the nest's variables each of its loops gets. A loop around both keeps its own.
        let mut choices = vec![Vec::new()];
        for x in 0..group.statement(number).loops.len() {
            let own: Vec<usize> = match x < common {
                true => vec![x],
                false => self.axes.all.iter().map(|axis| axis.0).filter(|&y| y >= common).collect(),
            };
            let longer = |earlier: Vec<usize>| -> Vec<_> {
                own.iter()
                    .filter(|y| !earlier.contains(y))
                    .map(|&y| [&earlier[..], &[y]].concat())
                    .collect()
            };
            choices = choices.into_iter().flat_map(longer).take(MAX_CANDIDATES).collect();
        }
        let (mut all, ends) = (Vec::new(), self.ends()?);
        for choice in choices {
            let mut first =
                Embedding { own: space.identity(), position: Vec::new(), back: space.identity() };
            for (x, &y) in choice.iter().enumerate() {
                (first.own[x], first.back[y]) = (space.variable(y), space.variable(x));
            }
            let mut partial = vec![first];
            for (&(y, _), ends) in self.axes.all.iter().zip(&ends) {
                let own = [space.variable(y)];
                let options = if choice.contains(&y) { &own[..] } else { &ends[..] };
                let longer = partial
                    .iter()
                    .flat_map(|earlier| options.iter().map(move |end| self.extended(earlier, end)));
                partial = longer.take(MAX_CANDIDATES).collect();
            }
            all.extend(partial);
        }
        all.truncate(MAX_CANDIDATES);
        if let [(outer, _), (inner, _)] = *self.axes.all
            && outer < common
            && inner == common
            && group.statement(number).loops.len() == inner + 1
        {
            let shifted = |own: &Embedding| SHIFTS.map(|steps| own.shifted(inner, steps));
            all.extend(all.first().map(shifted).into_iter().flatten());
        }
        Ok(all)
    }

    /// With `value` as the position along the next axis. It may use the earlier axes.
    fn extended(&self, earlier: &Embedding, value: &Affine) -> Embedding {
        let (mut images, mut result) = (self.axes.space.identity(), earlier.clone());
        for (&(x, _), position) in self.axes.all.iter().zip(&earlier.position) {
            images[x] = position.clone();
        }
        result.position.push(value.substitute(images.len(), &images));
        result
    }

    /// Per axis, the ends of the statements that are placed, and then the steps beyond those.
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
                constraints.sort_by_key(|own| own.coefficients[x] * direction);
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
