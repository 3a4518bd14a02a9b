//! Arranges the statements of a [`Model`] as uniform nests and `repeat`s.
//!
//! 1. Loops are distributed. Statements stay together only if they depend on each other in a circle.
//! 2. Each such group becomes one nest, if all its values can travel at constant distances.
//! 3. If they cannot, one of its loops becomes a `repeat`, and all begins again inside. That ends
//!    with single statements outside any loop, so it always ends well.
//!
//! Neighbouring nests are then joined, where that saves a pass over the same data.

mod latest;

mod dependences;

mod locals;

mod flows;

mod routes;

mod placement;

mod equations;

mod joining;

pub use equations::{Equation, Nest, Target};

use super::model::{LoopId, Model};
use super::places::{Place, Places};
use crate::error::{Error, Result};
use crate::poly::{Set, effort};
use dependences::Group;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

/// For one read's sources, and for one nest. After that a simpler arrangement is taken.
const READ_EFFORT: u64 = effort::SECOND / 2;
const NEST_EFFORT: u64 = 2 * effort::SECOND;

pub enum Part {
    /// With the statements that it stands for.
    Nest(Nest, Vec<usize>),
    Repeat(Repeat),
}

pub struct Repeat {
    pub id: LoopId,
    pub depth: usize,
    /// The iterations of all statements in it.
    pub domain: Set,
    pub body: Vec<Part>,
}

/// Why statements make no nest.
struct Obstacle {
    read: Place,
    write: Option<Place>,
    reason: Reason,
    /// Of the outermost loop that the dependence crosses, if that is known.
    depth: Option<usize>,
}

#[derive(Clone, Copy)]
enum Reason {
    Varying,
    Backward,
    Unknown,
    Deep,
    /// The nest has been made before, and the architecture could not hold it.
    Unmapped,
}

type Attempt<T> = Result<T, Obstacle>;

impl Obstacle {
    fn new(read: Place, reason: Reason) -> Self {
        Self { read, write: None, reason, depth: None }
    }
}

/// Nothing if the question has no affine answer, or is too hard.
fn or_give_up<T>(work: impl FnOnce() -> Result<Option<T>>) -> Option<T> {
    effort::limited(READ_EFFORT, work).ok().flatten()
}

/// A nest by its statements, and the depths of the `repeat`s around it.
pub type NestKey = (Vec<usize>, Vec<usize>);

struct Arranger<'a> {
    model: &'a mut Model,
    places: &'a Places,
    avoided: &'a [NestKey],
    notes: Vec<String>,
}

/// Returns a note for each `repeat` too. No nest is one of `avoided`, unless nothing else is left.
pub fn arrange(
    model: &mut Model,
    places: &Places,
    avoided: &[NestKey],
) -> Result<(Vec<Part>, Vec<String>)> {
    locals::separate(model)?;
    let all: Vec<_> = (0..model.statements.len()).collect();
    let mut arranger = Arranger { model, places, avoided, notes: Vec::new() };
    let parts = arranger.block(&all, &[])?;
    Ok((parts, arranger.notes))
}

impl Arranger<'_> {
    fn block(&mut self, members: &[usize], repeats: &[usize]) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for group in distribute(Group { model: self.model, members, repeats })? {
            parts.extend(self.group(&group, repeats)?);
        }
        self.join(&mut parts, repeats);
        Ok(parts)
    }

    fn nest(&self, members: &[usize], repeats: &[usize]) -> Attempt<Nest> {
        let group = Group { model: self.model, members, repeats };
        let place = group.statement(members[0]).place;
        let is_last_resort = members.len() == 1 && group.shared_depths().is_empty();
        if self.avoided.contains(&(members.to_vec(), repeats.to_vec())) && !is_last_resort {
            return Err(Obstacle::new(place, Reason::Unmapped));
        }
        effort::limited(NEST_EFFORT, || equations::as_nest(group))
            .unwrap_or(Err(Obstacle::new(place, Reason::Unknown)))
    }

    fn group(&mut self, members: &[usize], repeats: &[usize]) -> Result<Vec<Part>> {
        let obstacle = match self.nest(members, repeats) {
            Ok(nest) => return Ok(vec![Part::Nest(nest, members.to_vec())]),
            Err(obstacle) => obstacle,
        };
        let shared = Group { model: self.model, members, repeats }.shared_depths();

        // Perhaps only a local variable holds the statements together.
        let before = (self.model.arrays.clone(), self.model.statements.clone());
        for &depth in shared.iter().filter(|_| members.len() > 1) {
            if locals::expand(self.model, members, repeats, depth)?
                && distribute(Group { model: self.model, members, repeats })?.len() > 1
            {
                return self.block(members, repeats);
            }
        }
        (self.model.arrays, self.model.statements) = before;

        let group = Group { model: self.model, members, repeats };
        let first = group.statement(members[0]);
        let Some(depth) = loop_to_repeat(group, &shared, obstacle.depth)? else {
            let (text, span) = self.places.locate(first.place);
            let error = Error::does_not_fit(
                "this statement's conditions are too complex to analyse exactly",
            );
            return Err(error.at(&text, &span).remedy("use fewer alternatives (`||`, `!=`)"));
        };
        let (id, domain) = (
            first.loops[depth],
            Set::union(members.iter().map(|&own| &group.statement(own).domain)),
        );
        self.notes.push(self.note(&obstacle, id));
        let body = self.block(members, &[repeats, &[depth]].concat())?;
        Ok(vec![Part::Repeat(Repeat { id, depth, domain, body })])
    }

    fn note(&self, Obstacle { read, write, reason, .. }: &Obstacle, repeated: LoopId) -> String {
        let places = self.places;
        let source = write.map_or("earlier iterations".into(), |write| {
            format!("`{}` ({})", places.quote(write), places.line(write))
        });
        let cause = match reason {
            Reason::Varying => format!("depends on {source} at a distance that is not uniform"),
            Reason::Backward => {
                format!("depends on {source} against the direction of an inner loop")
            }
            Reason::Unknown => "has a dependence that is not uniform".into(),
            Reason::Deep => "lies in more loops than a nest may have".into(),
            Reason::Unmapped => "is in a nest that this architecture cannot hold".into(),
        };
        let (line, quoted, name) =
            (places.line(*read), places.quote(*read), &self.model.loops[repeated].name);
        format!(
            "{line}: `{quoted}` {cause}, so the loop over `{name}` runs one iteration at a time"
        )
    }
}

/// The groups of statements that depend on each other in a circle, in an order in which they may
/// run. It is that of the text, as far as can be.
fn distribute(group: Group) -> Result<Vec<Vec<usize>>> {
    let mut graph = DiGraphMap::<usize, ()>::new();
    for &earlier in group.members {
        graph.add_node(earlier);
        for &later in group.members.iter().filter(|&&later| later != earlier) {
            let (a, b) = (group.statement(earlier), group.statement(later));
            let are_related =
                locals::touches(a, b.target.array) || locals::touches(b, a.target.array);
            if are_related && !group.conflicts(earlier, later)?.is_empty() {
                graph.add_edge(earlier, later, ());
            }
        }
    }
    let mut open = kosaraju_scc(&graph);
    open.iter_mut().for_each(|own| own.sort_unstable());
    open.sort();
    let waits = |own: &[usize], other: &[usize]| {
        own != other && other.iter().any(|&a| own.iter().any(|&b| graph.contains_edge(a, b)))
    };
    let mut ordered = Vec::new();
    while let Some(next) = open.iter().position(|own| !open.iter().any(|other| waits(own, other))) {
        ordered.push(open.remove(next));
    }
    Ok(ordered)
}

/// The loop that the obstacle crosses, or the nearest one around that. It must be able to go
/// outermost, as the outermost always is.
fn loop_to_repeat(group: Group, shared: &[usize], crossed: Option<usize>) -> Result<Option<usize>> {
    let inner = shared.iter().skip(1).rev().filter(|&&depth| Some(depth) <= crossed);
    'loops: for &depth in inner {
        for &earlier in group.members {
            for &later in group.members {
                if !group.conflicts(earlier, later)?.implies(&group.lag(later, depth))? {
                    continue 'loops;
                }
            }
        }
        return Ok(Some(depth));
    }
    Ok(shared.first().copied())
}
