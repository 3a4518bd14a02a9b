//! Arranges the statements of an [`AffineModel`] as uniform nests and `repeat`s.
//!
//! 1. Loop distribution splits the statements into groups. Statements stay together only if they
//!    lie on a cycle of dependences.
//! 2. Each group becomes one nest, if all its values can travel at constant distances.
//! 3. If they cannot, one of its loops becomes a `repeat`, and these steps start again inside it.
//!    At worst that leaves single statements outside any loop, so it always succeeds.
//!
//! These steps only find equations, and know no architecture. Whether nests are better fused or
//! split further is left to the passes of `map::transform`, which a `.loop` file gets too.

mod latest;

mod dependences;

mod locals;

mod updates;

mod totals;

mod flows;

mod routes;

mod placement;

mod nest;

mod equations;

mod distribution;

pub use nest::{UniformEquation, UniformNest, UniformTarget};

use super::model::{AffineModel, LoopId};
use super::places::{Place, Places};
use crate::base::effort;
use crate::base::error::{Error, Result};
use crate::poly::Set;
use dependences::Group;
use std::cell::Cell;

/// The limits on effort for finding the sources of one read, and for making one nest. If one is
/// exceeded, a simpler arrangement is taken.
const READ_EFFORT: u64 = effort::SECOND / 2;
const NEST_EFFORT: u64 = effort::SECOND;
/// The limit on effort for all optional analyses together. Once it is spent, every loop that is
/// left becomes a `repeat`.
const ANALYSIS_EFFORT: u64 = 6 * effort::SECOND;

pub enum ProgramPart {
    Nest(UniformNest),
    Repeat(RepeatPart),
}

pub struct RepeatPart {
    pub id: LoopId,
    pub depth: usize,
    /// The iterations of all statements in it.
    pub domain: Set,
    pub body: Vec<ProgramPart>,
}

impl ProgramPart {
    pub fn equations(&self) -> Vec<&UniformEquation> {
        match self {
            Self::Nest(nest) => nest.equations.iter().collect(),
            Self::Repeat(repeat) => repeat.body.iter().flat_map(Self::equations).collect(),
        }
    }
}

/// Why a group of statements cannot become one uniform nest.
struct Obstacle {
    read: Place,
    write: Option<Place>,
    reason: Reason,
    /// The depth of the outermost loop that carries the dependence, if that is known.
    depth: Option<usize>,
}

#[derive(Clone, Copy)]
enum Reason {
    /// A dependence has no constant distance, and no broadcast chain can carry its value.
    Varying,
    /// A dependence runs against the order of the loops.
    Backward,
    /// The analysis has found no affine answer.
    Unknown,
    /// The analysis has spent its budget of effort, so the dependences may well be uniform.
    OutOfEffort,
    /// A statement lies in more loops than a nest may have.
    Deep,
}

type Attempt<T> = Result<T, Obstacle>;

impl Obstacle {
    fn new(read: Place, reason: Reason) -> Self {
        Self { read, write: None, reason, depth: None }
    }
}

/// Runs one dependence analysis. The error says why it has no answer.
fn or_give_up<T>(work: impl FnOnce() -> Result<Option<T>>) -> Result<T, Reason> {
    effort::limited(READ_EFFORT, work).map_err(|_| Reason::OutOfEffort)?.ok_or(Reason::Unknown)
}

struct Arranger<'a> {
    model: &'a mut AffineModel,
    places: &'a Places,
    notes: Vec<String>,
    /// What is left of [`ANALYSIS_EFFORT`].
    effort: Cell<u64>,
}

/// Returns the parts of the program, and notes for the user on why each `repeat` is there.
pub fn arrange(
    model: &mut AffineModel,
    places: &Places,
) -> Result<(Vec<ProgramPart>, Vec<String>)> {
    locals::drop_unread(model);
    // These two steps are optional, so their errors are dropped. Each changes the model only once
    // it has all the answers that it needs for the change.
    let _ = effort::limited(NEST_EFFORT, || totals::make_uniform(model));
    let _ = effort::limited(NEST_EFFORT, || locals::separate(model));
    let all: Vec<_> = (0..model.statements.len()).collect();
    let mut arranger =
        Arranger { model, places, notes: Vec::new(), effort: ANALYSIS_EFFORT.into() };
    let parts = arranger.block(&all, &[])?;
    Ok((parts, arranger.notes))
}

impl Arranger<'_> {
    /// Runs an analysis without which a loop becomes a `repeat`. Returns `None` if it fails, or
    /// needs more effort than `most` or than is left.
    fn optional<T>(&self, most: u64, work: impl FnOnce() -> Result<T>) -> Option<T> {
        let meter = effort::Meter::start();
        let answer = effort::limited(most.min(self.effort.get()), work);
        self.effort.set(self.effort.get().saturating_sub(meter.spent()));
        answer.ok()
    }

    fn group_of<'a>(&'a self, members: &'a [usize], repeats: &'a [usize]) -> Group<'a> {
        Group { model: self.model, members, repeats }
    }

    /// Arranges statements inside the given `repeat`s: distributes their loops, and arranges each
    /// group.
    fn block(&mut self, members: &[usize], repeats: &[usize]) -> Result<Vec<ProgramPart>> {
        let mut parts = Vec::new();
        for group in self.distribute(self.group_of(members, repeats)) {
            parts.extend(self.group(&group, repeats)?);
        }
        Ok(parts)
    }

    fn nest(&self, members: &[usize], repeats: &[usize]) -> Attempt<UniformNest> {
        let group = self.group_of(members, repeats);
        let place = group.statement(members[0]).place;
        let attempt = if members.len() == 1 && group.shared_depths().is_empty() {
            equations::as_nest(group).ok()
        } else {
            self.optional(NEST_EFFORT, || equations::as_nest(group))
        };
        attempt.unwrap_or(Err(Obstacle::new(place, Reason::OutOfEffort)))
    }

    /// Arranges statements that loop distribution has left together.
    fn group(&mut self, members: &[usize], repeats: &[usize]) -> Result<Vec<ProgramPart>> {
        let whole = self.nest(members, repeats);
        // If they make no nest, scalar expansion may allow further distribution.
        if whole.is_err() && self.expand_for_distribution(members, repeats) {
            return self.block(members, repeats);
        }
        // Otherwise take the nest, if need be with its updates in another order.
        let obstacle =
            match whole.or_else(|obstacle| self.reordered(members, repeats).ok_or(obstacle)) {
                Ok(nest) => return Ok(vec![ProgramPart::Nest(nest)]),
                Err(obstacle) => obstacle,
            };
        let group = self.group_of(members, repeats);
        // The last resort: one loop becomes a `repeat`, and its body is arranged anew.
        let first = group.statement(members[0]);
        let Some(depth) = self.loop_to_repeat(group, obstacle.depth) else {
            let (text, span) = self.places.locate(first.place);
            let error = Error::does_not_fit(
                "this statement's conditions are too complex to analyse exactly",
            );
            return Err(error.at(&text, &span).remedy("use fewer alternatives (`||`, `!=`)"));
        };
        let domain = Set::union(members.iter().map(|&member| &group.statement(member).domain));
        let id = first.loops[depth];
        let note = self.note(&obstacle, id);
        self.notes.extend((!self.notes.contains(&note)).then_some(note));
        let body = self.block(members, &[repeats, &[depth]].concat())?;
        Ok(vec![ProgramPart::Repeat(RepeatPart { id, depth, domain, body })])
    }

    /// Tries scalar expansion along the shared loops, the outermost first. If that lets loop
    /// distribution separate the group's computations, it keeps the expanded model and returns
    /// true.
    fn expand_for_distribution(&mut self, members: &[usize], repeats: &[usize]) -> bool {
        let mut trial = self.model.clone();
        for depth in self
            .group_of(members, repeats)
            .shared_depths()
            .into_iter()
            .filter(|_| members.len() > 1)
        {
            match self.optional(NEST_EFFORT, || {
                locals::expand_scalars(&mut trial, members, repeats, depth)
            }) {
                None => return false,
                Some(false) => continue,
                Some(true) => {}
            }
            let groups = self.distribute(Group { model: &trial, members, repeats });
            let computes = |&member: &usize| trial.statements[member].value.operations() > 0;
            if groups.iter().filter(|component| component.iter().any(computes)).count() > 1 {
                *self.model = trial;
                return true;
            }
        }
        false
    }

    /// Tries to make a nest of the group after reordering its commuting updates. The model keeps
    /// the new order only if that succeeds.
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
            Reason::OutOfEffort => "has dependences that take too much effort to analyse".into(),
            Reason::Deep => "lies in more loops than a nest may have".into(),
        };
        let (line, quoted, name) =
            (places.line(*read), places.quote(*read), &self.model.loops[repeated].name);
        format!(
            "{line}: `{quoted}` {cause}, so the loop over `{name}` runs one iteration at a time"
        )
    }
}
