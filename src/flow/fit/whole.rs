//! The least capacities that hold some loops at given sizes, on as many PEs and in no more cycles
//! than the greatest. Array size, units, branch targets and adjacency stay as they are.
//!
//! Each nest should take one pass. A loop for which no architecture allows that is called
//! oversized, and is cut into passes. More memory would always make such a loop faster, so its
//! speed is ignored when the depths of the memories are chosen.

use super::keys::{DEPTHS, Key, greatest};
use super::search::{FitSearch, Fitted, Loops, Oversized, Workload, at_greatest};
use crate::arch::Architecture;
use crate::artifact::job::{Cost, Job};
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::progress::Task;
use crate::flow::Driver;
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;

/// A loop may take 1/`SLACK` more cycles than at the greatest capacities, because other register
/// counts give another schedule, whose prolog may be longer.
const SLACK: u64 = 16;

/// `budget` is that of [`FitSearch::new`].
pub fn fit(given: &Architecture, workloads: &[Workload], budget: u64) -> Result<Fitted> {
    let task = Task::new("Compiling the loops for the greatest capacities");
    let start = greatest(given);
    let loops = workloads.iter().map(|workload| FittedLoop::new(workload, &start, None));
    let loops = loops.collect::<Result<Vec<_>>>().map_err(at_greatest)?;
    drop(task);

    let mut search = FitSearch::new(start, loops, "Lowering the capacities", budget);
    let (mut keys, mut unsettled) = (Key::that_vary(given), Vec::new());
    if search.loops.iter().any(|fitted| fitted.oversize.is_some()) {
        let depths = keys.extract_if(.., |key| DEPTHS.contains(&key.name)).collect();
        unsettled = settle_depths(&mut search, depths);
    }
    search.guess(&keys);
    unsettled.extend(search.lower_all(&keys));
    search.fit_buffers();
    let oversized = search.loops.into_iter().enumerate().filter_map(|(workload, fitted)| {
        Some(Oversized { workload, cause: fitted.oversize?, passes: fitted.job.predicted.passes })
    });
    Ok(Fitted { architecture: search.architecture, unsettled, oversized: oversized.collect() })
}

/// Puts the depths back to the given ones, or as near as the loops that are not oversized
/// allow. Returns those for which the budget has not lasted.
fn settle_depths(
    search: &mut FitSearch<Vec<FittedLoop>>,
    mut depths: Vec<Key>,
) -> Vec<&'static str> {
    let mut as_given = search.architecture.clone();
    for key in &mut depths {
        key.least = key.given;
        key.set(&mut as_given, key.given);
    }
    search.try_out(as_given);
    depths.retain(|key| !search.lower(key));
    for fitted in &mut search.loops {
        fitted.best.get_or_insert(Merit::of(&fitted.job));
    }
    depths.iter().map(|key| key.name).collect()
}

/// One loop on one architecture.
struct FittedLoop<'a> {
    workload: &'a Workload,
    symbolic: SymbolicProgram,
    job: Job,
    /// For an oversized loop, the reason why a nest does not fit one pass at the greatest
    /// capacities. Only such a loop may be cut into passes.
    oversize: Option<Error>,
    /// How it runs at the greatest capacities. An oversized one is measured only once the depths
    /// are settled.
    best: Option<Merit>,
}

/// How well a loop runs.
#[derive(Clone, Copy)]
struct Merit {
    pes: u32,
    cost: Cost,
}

impl Merit {
    fn of(job: &Job) -> Self {
        Self { pes: job.working_pes(), cost: job.predicted }
    }

    fn is_as_good_as(self, best: Self) -> bool {
        let is_near = |count: u64, best: u64| count <= best.saturating_add(best / SLACK);
        // Between several passes, smaller banks may cause more traffic.
        let is_traffic_near =
            best.cost.passes == 1 || is_near(self.cost.total_cycles(), best.cost.total_cycles());
        self.pes >= best.pes
            && is_near(self.cost.cycles, best.cost.cycles)
            && is_near(self.cost.passes, best.cost.passes)
            && is_traffic_near
    }
}

impl<'a> FittedLoop<'a> {
    /// Compiles a loop for `architecture`. `known` is the same loop on an earlier architecture,
    /// whose mappings are reused if they still hold. It is `None` for the first architecture, which
    /// decides whether the loop is oversized.
    fn new(
        workload: &'a Workload,
        architecture: &Architecture,
        known: Option<&Self>,
    ) -> Result<Self> {
        let symbolic = match known.map(|known| &known.symbolic) {
            Some(known) if known.architecture().mapping_difference(architecture).is_none() => {
                known.clone()
            }
            _ => workload.map(architecture)?,
        };
        let sizes = Sizes { parameters: workload.parameters.clone(), ..Sizes::default() };
        let driver = Driver::new(architecture, sizes);
        let job = |cutting| driver.plan(&symbolic, cutting).map(|(job, _)| job);
        let (job, oversize) = match known.and_then(|known| known.oversize.clone()) {
            Some(cause) => (job(Cutting::Allowed)?, Some(cause)),
            None => match job(Cutting::Never) {
                Err(cause) if known.is_none() && cause.kind() == ErrorKind::DoesNotFit => {
                    (job(Cutting::Allowed)?, Some(cause))
                }
                whole => (whole?, None),
            },
        };
        let best = known.map_or(oversize.is_none().then(|| Merit::of(&job)), |known| known.best);
        Ok(Self { workload, symbolic, job, oversize, best })
    }
}

impl Loops for Vec<FittedLoop<'_>> {
    fn on(&self, architecture: &Architecture) -> Option<Self> {
        let is_as_good =
            |new: &FittedLoop| new.best.is_none_or(|best| Merit::of(&new.job).is_as_good_as(best));
        let again = self.iter().map(|old| FittedLoop::new(old.workload, architecture, Some(old)));
        again.map(|new| new.ok().filter(is_as_good)).collect()
    }

    fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.iter().map(|fitted| &fitted.job)
    }

    fn are_mapped_again(from: &Architecture, to: &Architecture) -> bool {
        from.mapping_difference(to).is_some()
    }
}
