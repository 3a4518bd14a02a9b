//! The jobs by which pruning judges an architecture.
//!
//! A probe is a loop planned at particular sizes. Probes that are cut into passes of one iteration
//! show that the loop runs at all sizes: such passes are the planner's last resort, and the parts
//! that one needs depend on where its iteration lies, not on how many iterations there are. The
//! other probes make sure that the loop stays fast, even if its tiles are uneven or it takes
//! several passes.

use super::search::{Loops, Workload};
use crate::arch::Architecture;
use crate::artifact::job::Job;
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::{ErrorKind, Result};
use crate::data::Signature;
use crate::flow::Driver;
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;
use std::rc::Rc;

/// The value of a parameter that the user has left open. It divides evenly among 1, 2, 3, 4, 6 and
/// 8 PEs.
const USUAL_SIZE: i64 = 24;
/// Factors by which the given sizes are scaled for the large probe. The first one at which the loop
/// can be planned is used.
const GROWTH: [i64; 3] = [8, 4, 2];
/// At this size a loop has first, middle and last iterations, and few in all.
const SMALL_SIZE: i64 = 6;
/// At these sizes, the same iteration is near both ends of the loop.
const TINY_SIZES: [i64; 2] = [2, 1];

/// Adds [`USUAL_SIZE`] for parameters that `given` lacks, until the signature accepts the values.
pub fn with_usual_sizes(
    signature: &Signature,
    mut given: Vec<(String, i64)>,
) -> Vec<(String, i64)> {
    for name in &signature.parameters {
        if given.iter().all(|(other, _)| other != name) && signature.bind(&given).is_err() {
            given.push((name.clone(), USUAL_SIZE));
        }
    }
    given
}

/// How well a probe must still run, compared with the architecture before pruning.
#[derive(Clone, Copy, PartialEq)]
enum Standard {
    /// It must keep its initiation interval, and may take a quarter more cycles.
    Fast,
    /// It may take four times the total cycles.
    Fair,
    /// It only has to run, in passes of one iteration.
    LastResort,
}

#[derive(Clone, Copy)]
struct ProbeMerit {
    interval: u32,
    cycles: u64,
    total_cycles: u64,
}

impl ProbeMerit {
    fn of(job: &Job) -> Self {
        let scans =
            job.configurations.iter().map(|configuration| &configuration.settings.controller.scan);
        Self {
            interval: scans.map(|scan| scan.initiation_interval).fold(1, u32::max),
            cycles: job.predicted.cycles,
            total_cycles: job.predicted.total_cycles(),
        }
    }

    fn meets(self, standard: Standard, best: Self) -> bool {
        let is_near = |cycles: u64, best: u64| cycles <= best.saturating_add(best / 4);
        match standard {
            Standard::Fast => {
                self.interval <= best.interval
                    && is_near(self.cycles, best.cycles)
                    && is_near(self.total_cycles, best.total_cycles)
            }
            Standard::Fair => self.total_cycles / 4 <= best.total_cycles,
            Standard::LastResort => true,
        }
    }
}

struct SizeProbe {
    sizes: Sizes,
    standard: Standard,
    best: ProbeMerit,
    job: Job,
}

impl SizeProbe {
    fn new(
        symbolic: &SymbolicProgram,
        architecture: &Architecture,
        sizes: Sizes,
        standard: Standard,
    ) -> Result<Self> {
        let cutting =
            if standard == Standard::LastResort { Cutting::Finest } else { Cutting::Allowed };
        let job = Driver::new(architecture, sizes.clone()).plan(symbolic, cutting)?.0;
        Ok(Self { sizes, standard, best: ProbeMerit::of(&job), job })
    }

    fn again(&self, symbolic: &SymbolicProgram, architecture: &Architecture) -> Option<Self> {
        let new = Self::new(symbolic, architecture, self.sizes.clone(), self.standard).ok()?;
        new.best.meets(self.standard, self.best).then_some(Self { best: self.best, ..new })
    }
}

/// One loop, with the probes of all the workloads that have it.
pub struct Probed<'a> {
    workload: &'a Workload,
    /// The mapped loop. It records the architecture that it was mapped for, which may be that of an
    /// earlier trial.
    symbolic: Rc<SymbolicProgram>,
    probes: Vec<SizeProbe>,
}

impl<'a> Probed<'a> {
    /// Maps the loops and plans their probes. How they run on `architecture` is the baseline for
    /// all later trials.
    pub fn all(workloads: &'a [Workload], architecture: &Architecture) -> Result<Vec<Self>> {
        let mut all: Vec<Self> = Vec::new();
        for workload in workloads {
            let text = &workload.program.text.contents;
            let known =
                all.iter().position(|probed| probed.workload.program.text.contents == *text);
            let at = known.unwrap_or(all.len());
            if known.is_none() {
                let symbolic = workload.map(architecture)?.into();
                all.push(Self { workload, symbolic, probes: Vec::new() });
            }
            all[at].add_probes(&workload.parameters, architecture)?;
        }
        Ok(all)
    }

    /// Adds the probes for one workload. The `given` sizes must work. Any other size is skipped if
    /// the loop is refused at it even before pruning.
    fn add_probes(&mut self, given: &[(String, i64)], architecture: &Architecture) -> Result<()> {
        let probe = |change: &dyn Fn(i64) -> i64, standard| {
            let parameters = given.iter().map(|(name, value)| (name.clone(), change(*value)));
            let sizes = Sizes { parameters: parameters.collect(), ..Sizes::default() };
            SizeProbe::new(&self.symbolic, architecture, sizes, standard)
        };
        let unless_refused = |change: &dyn Fn(i64) -> i64, standard| match probe(change, standard) {
            Err(error) if error.kind() != ErrorKind::Failed => Ok(None),
            result => result.map(Some),
        };
        let is_first = self.probes.is_empty();
        self.probes.push(probe(&|value| value, Standard::Fast)?);
        // Sizes that are larger by one usually make the tiles uneven.
        self.probes.extend(unless_refused(&|value| value + 1, Standard::Fast)?);
        // The remaining probes are needed only once per loop.
        if !is_first {
            return Ok(());
        }
        self.probes.push(match unless_refused(&|_| SMALL_SIZE, Standard::LastResort)? {
            Some(small) => small,
            None => probe(&|value| value, Standard::LastResort)?,
        });
        for size in TINY_SIZES {
            self.probes.extend(unless_refused(&|_| size, Standard::LastResort)?);
        }
        let large = |factor: i64| unless_refused(&|value| factor * value + 1, Standard::Fair);
        self.probes
            .extend(GROWTH.into_iter().find_map(|factor| large(factor).transpose()).transpose()?);
        Ok(())
    }

    fn again(&self, architecture: &Architecture) -> Option<Self> {
        let symbolic =
            match Vec::<Self>::are_mapped_again(self.symbolic.architecture(), architecture) {
                true => self.workload.map(architecture).ok()?.into(),
                false => Rc::clone(&self.symbolic),
            };
        let probes = self.probes.iter().map(|probe| probe.again(&symbolic, architecture));
        Some(Self { workload: self.workload, probes: probes.collect::<Option<_>>()?, symbolic })
    }
}

impl Loops for Vec<Probed<'_>> {
    fn on(&self, architecture: &Architecture) -> Option<Self> {
        self.iter().map(|probed| probed.again(architecture)).collect()
    }

    fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.iter().flat_map(|probed| &probed.probes).map(|probe| &probe.job)
    }

    /// The loops are also mapped again for the keys that only steer the mapper's choices. A pruned
    /// architecture has so little to spare that the probes must get exactly the mappings that a
    /// user will get.
    fn are_mapped_again(from: &Architecture, to: &Architecture) -> bool {
        from.mapping_difference(to).is_some()
            || from.banks != to.banks
            || from.controller.signals != to.controller.signals
    }

    fn tidy(architecture: &mut Architecture) {
        architecture.drop_dangling();
        let most = architecture.banks.per_position;
        architecture
            .banks
            .per_side
            .iter_mut()
            .flatten()
            .for_each(|count| *count = most.min(*count));
    }
}
