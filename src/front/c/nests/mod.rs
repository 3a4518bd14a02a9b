//! Arranges the statements of a [`AffineModel`] as uniform nests and `repeat`s.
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

mod updates;

mod totals;

mod flows;

mod routes;

mod placement;

mod nest;

mod merging;

mod equations;

mod distribution;

mod joining;

pub use nest::{UniformEquation, UniformNest, UniformTarget};

use super::model::{AffineModel, LoopId};
use super::places::{Place, Places};
use crate::base::effort;
use crate::base::error::{Error, Result};
use crate::poly::Set;
use dependences::Group;
use std::cell::Cell;

/// For one read's sources, and for one nest. After that a simpler arrangement is taken.
const READ_EFFORT: u64 = effort::SECOND / 2;
const NEST_EFFORT: u64 = effort::SECOND;
/// For all such questions. After that every loop that is left becomes a `repeat`.
const ANALYSIS_EFFORT: u64 = 6 * effort::SECOND;

pub enum ProgramPart {
    /// With the statements that it stands for.
    Nest(UniformNest, Vec<usize>),
    Repeat(Repeat),
}

pub struct Repeat {
    pub id: LoopId,
    pub depth: usize,
    /// The iterations of all statements in it.
    pub domain: Set,
    pub body: Vec<ProgramPart>,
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
    model: &'a mut AffineModel,
    places: &'a Places,
    avoided: &'a [NestKey],
    notes: Vec<String>,
    /// What is left of [`ANALYSIS_EFFORT`].
    effort: Cell<u64>,
}

/// Returns a note for each `repeat` too. No nest is one of `avoided`, unless nothing else is left.
pub fn arrange(
    model: &mut AffineModel,
    places: &Places,
    avoided: &[NestKey],
) -> Result<(Vec<ProgramPart>, Vec<String>)> {
    locals::drop_unread(model);
    // Each changes the model only once it has all the answers for that.
    let _ = effort::limited(NEST_EFFORT, || totals::regroup(model));
    let _ = effort::limited(NEST_EFFORT, || locals::separate(model));
    let all: Vec<_> = (0..model.statements.len()).collect();
    let mut arranger =
        Arranger { model, places, avoided, notes: Vec::new(), effort: ANALYSIS_EFFORT.into() };
    let parts = arranger.block(&all, &[])?;
    Ok((parts, arranger.notes))
}

impl Arranger<'_> {
    /// For a question without whose answer the program is only slower.
    fn optional<T>(&self, most: u64, work: impl FnOnce() -> Result<T>) -> Option<T> {
        let meter = effort::Meter::start();
        let answer = effort::limited(most.min(self.effort.get()), work);
        self.effort.set(self.effort.get().saturating_sub(meter.spent()));
        answer.ok()
    }

    fn round<'a>(&'a self, members: &'a [usize], repeats: &'a [usize]) -> Group<'a> {
        Group { model: self.model, members, repeats }
    }

    fn block(&mut self, members: &[usize], repeats: &[usize]) -> Result<Vec<ProgramPart>> {
        let mut parts = Vec::new();
        for group in self.distribute(self.round(members, repeats)) {
            parts.extend(self.group(&group, repeats)?);
        }
        self.join(&mut parts, repeats);
        Ok(parts)
    }

    fn nest(&self, members: &[usize], repeats: &[usize]) -> Attempt<UniformNest> {
        let group = self.round(members, repeats);
        let place = group.statement(members[0]).place;
        let attempt = if members.len() == 1 && group.shared_depths().is_empty() {
            equations::as_nest(group).ok()
        } else if self.avoided.contains(&(members.to_vec(), repeats.to_vec())) {
            Some(Err(Obstacle::new(place, Reason::Unmapped)))
        } else {
            self.optional(NEST_EFFORT, || equations::as_nest(group))
        };
        attempt.unwrap_or(Err(Obstacle::new(place, Reason::Unknown)))
    }

    fn group(&mut self, members: &[usize], repeats: &[usize]) -> Result<Vec<ProgramPart>> {
        let whole = self.nest(members, repeats);
        if (whole.is_err() || self.has_costly_ends(members, repeats))
            && self.falls_apart(members, repeats)
        {
            return self.block(members, repeats);
        }
        let obstacle =
            match whole.or_else(|obstacle| self.reordered(members, repeats).ok_or(obstacle)) {
                Ok(nest) => return Ok(vec![ProgramPart::Nest(nest, members.to_vec())]),
                Err(obstacle) => obstacle,
            };
        let group = self.round(members, repeats);
        let first = group.statement(members[0]);
        let Some(depth) = self.loop_to_repeat(group, obstacle.depth) else {
            let (text, span) = self.places.locate(first.place);
            let error = Error::does_not_fit(
                "this statement's conditions are too complex to analyse exactly",
            );
            return Err(error.at(&text, &span).remedy("use fewer alternatives (`||`, `!=`)"));
        };
        let domain = Set::union(members.iter().map(|&own| &group.statement(own).domain));
        let id = first.loops[depth];
        let note = self.note(&obstacle, id);
        self.notes.extend((!self.notes.contains(&note)).then_some(note));
        let body = self.block(members, &[repeats, &[depth]].concat())?;
        Ok(vec![ProgramPart::Repeat(Repeat { id, depth, domain, body })])
    }

    /// Whether statements around a deep loop would take its slots. A pass of their own is cheaper.
    fn has_costly_ends(&self, members: &[usize], repeats: &[usize]) -> bool {
        let group = self.round(members, repeats);
        let deepest = members.iter().map(|&own| group.free_depths(own).len()).max().unwrap_or(0);
        let ends = members.iter().filter(|&&own| group.free_depths(own).len() < deepest);
        deepest > 2 && ends.map(|&own| group.statement(own).value.operations()).sum::<usize>() > 1
    }

    /// Whether only local variables have held the group's work together. If so, each iteration now
    /// has its own.
    fn falls_apart(&mut self, members: &[usize], repeats: &[usize]) -> bool {
        let mut trial = self.model.clone();
        for depth in
            self.round(members, repeats).shared_depths().into_iter().filter(|_| members.len() > 1)
        {
            match self.optional(NEST_EFFORT, || locals::expand(&mut trial, members, repeats, depth))
            {
                None => return false,
                Some(false) => continue,
                Some(true) => {}
            }
            let groups = self.distribute(Group { model: &trial, members, repeats });
            let computes = |&own: &usize| trial.statements[own].value.operations() > 0;
            if groups.iter().filter(|own| own.iter().any(computes)).count() > 1 {
                *self.model = trial;
                return true;
            }
        }
        false
    }

    /// The nest that the group makes once its updates are in another order. They then stay so.
    fn reordered(&mut self, members: &[usize], repeats: &[usize]) -> Option<UniformNest> {
        let mut trial = self.model.clone();
        self.optional(NEST_EFFORT, || updates::reorder(&mut trial, members, repeats))
            .filter(|&has_moved| has_moved)?;
        std::mem::swap(self.model, &mut trial);
        let nest = self.nest(members, repeats).ok();
        if nest.is_none() {
            *self.model = trial;
        }
        nest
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
