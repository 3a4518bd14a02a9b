//! Chooses the mapping and the number of tiles: the fastest that fits.
//!
//! First the mappings are tried on the whole region, the fastest first, until one fits. Those that
//! have failed are then tried on fewer PEs, which need fewer banks and have fewer processor
//! classes. That goes on for as long as they promise to beat the one that fits.

use super::accesses::estimated_words;
use super::concretize::Concrete;
use super::tiles::Tiles;
use super::trial::{Outcome, Trial};
use super::{Hardware, Instantiated, Relocatable};
use crate::arch::ports::Topology;
use crate::arch::{Architecture, MAX_SIDE};
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::symbolic::{Mapping, SymbolicConfiguration};
use crate::base::effort::{self, Budget};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::resource::Resource;
use crate::data::Array;
use crate::poly::Vector;
use std::time::Duration;

/// A mapping that leaves PEs unused must be this many cycles faster to be preferred.
const FULL_REGION_BONUS: i64 = 64;

/// Among mappings whose cycles are within this many percent, the one that moves the fewest words
/// wins.
const CLOSE_PERCENT: i64 = 5;

/// The effort allowed for one attempt, and for all attempts together.
const ATTEMPT_EFFORT: Budget = Budget::new("configuring one pass", 3 * effort::SECOND);
const TOTAL_EFFORT: Budget = Budget::new("fitting a nest into one pass", 10 * effort::SECOND);
/// After the first of these, only a quarter of the region is tried. After the second, only single
/// PEs are.
const EFFORT_FOR_WHOLE: Budget = Budget::new("trying one pass on all PEs", 7 * effort::SECOND / 2);
const EFFORT_FOR_SEVERAL: Budget =
    Budget::new("trying one pass on several PEs", 6 * effort::SECOND);
/// The effort for finding something faster, once there is something that fits.
const EFFORT_FOR_BETTER: Budget =
    Budget::new("trying faster mappings on fewer PEs", effort::SECOND);

/// The remedy to suggest when no key of the architecture can be raised far enough.
const SMALLER: &str = "use smaller parameter values, or split the loop";

/// Instantiates the fastest mapping that fits. `parameters` must have been bound by the signature.
/// `pes` is the largest region allowed. Every choice that is considered is added to `trials`.
pub fn instantiate(
    symbolic: &SymbolicConfiguration,
    (architecture, topology): (&Architecture, &Topology),
    parameters: &[i64],
    pes: Option<[u32; 2]>,
    trials: &mut Vec<Trial>,
) -> Result<Instantiated> {
    let most = pes.unwrap_or(architecture.size());
    check_request(symbolic, architecture, most)?;
    let choose = || {
        let arrays = symbolic.signature.arrays(parameters)?;
        let target = Hardware { architecture, topology, arrays, most };
        let concretes =
            symbolic.mappings.iter().map(|mapping| Concrete::new(symbolic, mapping, parameters));
        let concretes = concretes.collect::<Result<Vec<_>>>()?;
        RegionSearch::new(&target, &concretes, trials).fastest_that_fits()
    };
    TOTAL_EFFORT.limit(choose).map_err(|error| architecture.vet(error, SMALLER))
}

/// One mapping with its tiles.
struct TiledMapping<'a> {
    mapping: usize,
    /// The most rows and columns of tiles that it was allowed.
    spread: [u32; 2],
    tiles: Tiles<'a>,
    /// The estimated cycles, plus a penalty if PEs stay unused. Less is better.
    rank: i64,
}

struct RegionSearch<'a> {
    target: &'a Hardware<'a>,
    concretes: &'a [Concrete<'a>],
    trials: &'a mut Vec<Trial>,
    /// Plans that are still to be tried.
    waiting: Vec<TiledMapping<'a>>,
    /// Mappings that have failed, each with the smaller number of tiles to try next.
    fallbacks: Vec<(usize, [u32; 2])>,
    /// These two prevent repeated work. `added` has each mapping and spread that has been
    /// considered, and `known` has the mapping and the tile sizes of each plan.
    added: Vec<(usize, [u32; 2])>,
    known: Vec<(usize, Vector)>,
    first_failure: Option<Error>,
    /// The first error that kept a mapping from being tiled at all.
    unplanned: Option<Error>,
    meter: effort::Meter,
    program_time: Duration,
}

impl<'a> RegionSearch<'a> {
    fn new(target: &'a Hardware, concretes: &'a [Concrete], trials: &'a mut Vec<Trial>) -> Self {
        Self {
            target,
            concretes,
            trials,
            waiting: Vec::new(),
            fallbacks: Vec::new(),
            added: Vec::new(),
            known: Vec::new(),
            first_failure: None,
            unplanned: None,
            meter: effort::Meter::start(),
            program_time: Duration::ZERO,
        }
    }

    fn fastest_that_fits(mut self) -> Result<Instantiated> {
        (0..self.concretes.len()).for_each(|mapping| self.add(mapping, self.whole(mapping)));
        let mut best = None;
        while best.is_none()
            && let Some(plan) = self.take_best()
        {
            best = self.attempt(plan)?;
        }

        // Try the failed mappings on fewer PEs. If something fits already, they must promise to be
        // clearly faster, and get only a little effort.
        let to_beat = best.as_ref().map(|(plan, _)| plan.rank * (100 - CLOSE_PERCENT) / 100);
        let meter = effort::Meter::start();
        while to_beat.is_none() || !EFFORT_FOR_BETTER.is_spent(&meter) {
            while let Some((mapping, spread)) = self.fallbacks.pop() {
                self.add(mapping, spread);
            }
            if self.waiting.iter().all(|plan| to_beat.is_some_and(|rank| plan.rank >= rank)) {
                break;
            }
            let Some(plan) = self.take_best() else { break };
            if let Some(better) = self.attempt(plan)? {
                best = Some(better);
                break;
            }
        }

        self.waiting.sort_by_key(|plan| plan.rank);
        let slower = |plan: &TiledMapping| {
            plan.trial(Outcome::Slower(plan.tiles.timing().issuing_cycles() as u64))
        };
        self.trials.extend(self.waiting.iter().map(slower));
        let Some((plan, configuration)) = best else {
            let failure = self.first_failure.or(self.unplanned);
            return Err(failure.unwrap_or_else(|| Error::bad_input("there is no mapping")));
        };
        let notes = self.notes(&plan);
        let (mapping, program_time) = (plan.mapping, self.program_time);
        Ok(Instantiated { configuration, mapping, notes, program_time })
    }

    /// The rows and columns of tiles that a mapping has on the whole region.
    fn whole(&self, mapping: usize) -> [u32; 2] {
        let concrete = &self.concretes[mapping];
        concrete.symbolic.spread(concrete.mapping, self.target.most)
    }

    fn add(&mut self, mapping: usize, spread: [u32; 2]) {
        if self.added.contains(&(mapping, spread)) {
            return;
        }
        self.added.push((mapping, spread));
        let Hardware { architecture, most, .. } = *self.target;
        match Tiles::new(&self.concretes[mapping], spread, most[1], architecture) {
            Ok(tiles) if self.known.contains(&(mapping, tiles.sizes.clone())) => {}
            Ok(tiles) => {
                self.known.push((mapping, tiles.sizes.clone()));
                let is_full = tiles.count() == most[0] * most[1];
                let cycles = tiles.timing().issuing_cycles() as i64;
                let rank = cycles + FULL_REGION_BONUS * i64::from(!is_full);
                self.waiting.push(TiledMapping { mapping, spread, tiles, rank });
            }
            Err(error) => {
                // Fewer tiles help only if the inter-tile schedule has failed, since a single tile
                // needs none. They do not help against a lack of capacity.
                if error.shortage().is_none() {
                    self.fall_back(mapping, spread, &error);
                }
                self.unplanned.get_or_insert_with(|| error.clone());
                self.trials.push(Trial::new(mapping, spread, Outcome::of_error(error)));
            }
        }
    }

    /// Of the plans that are nearly as fast as the fastest, the one with the least traffic.
    fn take_best(&mut self) -> Option<TiledMapping<'a>> {
        if EFFORT_FOR_SEVERAL.is_spent(&self.meter) {
            self.confine([1, 1]);
        } else if EFFORT_FOR_WHOLE.is_spent(&self.meter) {
            self.confine(self.target.most.map(|side| side.div_ceil(2)));
        }
        self.waiting.sort_by_key(|plan| plan.rank);
        let least = self.waiting.first()?.rank;
        let is_close = |plan: &&TiledMapping| 100 * plan.rank <= (100 + CLOSE_PERCENT) * least;
        let close = self.waiting.iter().take_while(is_close).count();
        let words = |&at: &usize| estimated_words(&self.waiting[at].tiles).unwrap_or(i64::MAX);
        let best = if close > 1 { (0..close).min_by_key(words)? } else { 0 };
        Some(self.waiting.remove(best))
    }

    /// Drops the plans that have more tiles than `region` has PEs, and adds each mapping's plan for
    /// `region` instead.
    fn confine(&mut self, region: [u32; 2]) {
        self.waiting.retain(|plan| plan.tiles.count() <= region[0] * region[1]);
        for (mapping, concrete) in self.concretes.iter().enumerate() {
            self.add(mapping, concrete.symbolic.spread(concrete.mapping, region));
        }
    }

    /// Instantiates a plan. Returns `None` if it does not fit.
    fn attempt(
        &mut self,
        plan: TiledMapping<'a>,
    ) -> Result<Option<(TiledMapping<'a>, ConcreteConfiguration)>> {
        log::debug!("trying mapping {} in one pass, on {:?} PEs", plan.mapping, plan.tiles.counts);
        let configure = || self.target.configure(&plan.tiles, &mut self.program_time);
        match ATTEMPT_EFFORT.limit(configure) {
            // Every parameter has a value here, so no constant is left to relocate.
            Ok(Relocatable { configuration, .. }) => {
                let cycles = configuration.host.predicted_cycles.into();
                self.trials.push(plan.trial(Outcome::Fits(cycles)));
                Ok(Some((plan, configuration)))
            }
            Err(error) if error.kind() == ErrorKind::DoesNotFit => {
                log::debug!("{error}");
                self.fall_back(plan.mapping, plan.tiles.counts, &error);
                // Plans with the same control flow would overtax the controller too.
                if error.overloads_controller() {
                    self.waiting.retain(|other| !other.has_control_of(&plan));
                }
                self.first_failure.get_or_insert_with(|| error.clone());
                self.trials.push(plan.trial(Outcome::of_error(error)));
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    /// Notes the next smaller numbers of tiles with which a mapping might avoid this error.
    fn fall_back(&mut self, mapping: usize, [rows, columns]: [u32; 2], error: &Error) {
        let width = self.target.most[1];
        let fewer = |count: u32| count * 3 / 4;
        let columns_next = match error.shortage() {
            // Larger tiles would need still more words.
            Some(shortage) if shortage.resource == Resource::BankDepth => return,
            _ if columns <= width => fewer(columns),
            // More columns than the region is wide form a chain of PEs. If that lacks banks or
            // routes, it is shortened no more than it must be.
            Some(shortage) if shortage.resource == Resource::Banks => {
                (u64::from(columns) * shortage.supply / shortage.need).max(width.into()) as u32
            }
            None => (columns - columns.div_ceil(16)).max(width),
            Some(_) => (columns / 2).max(width),
        };
        let next = [[fewer(rows), columns], [rows, columns_next]];
        self.fallbacks
            .extend(next.into_iter().filter(|counts| !counts.contains(&0)).map(|s| (mapping, s)));
    }

    /// Why a plan uses fewer PEs than it may.
    fn notes(&self, plan: &TiledMapping) -> Vec<String> {
        let (tiles, whole) = (&plan.tiles, self.whole(plan.mapping));
        let concrete = tiles.concrete;
        let obstacle = self.first_failure.as_ref().or(self.unplanned.as_ref());
        if let Some(obstacle) = obstacle.filter(|_| plan.spread != whole) {
            return vec![self.target.architecture.vet(obstacle.clone(), SMALLER).to_string()];
        }
        let reason = |axis: usize| match concrete.tiled()[axis] {
            None => format!("no iterator is tiled on {}", ["rows", "columns"][axis]),
            Some(x) => format!(
                "{} has {} values, which make {} tiles of size {}",
                concrete.name(x),
                concrete.extents[x],
                tiles.counts[axis],
                tiles.sizes[x]
            ),
        };
        (0..2).filter(|&axis| tiles.counts[axis] < whole[axis]).map(reason).collect()
    }
}

impl TiledMapping<'_> {
    /// Whether both run the same instructions in the same tiles, as a tiling and its transpose do.
    fn has_control_of(&self, other: &Self) -> bool {
        let [a, b] = [self, other].map(|plan| plan.tiles.concrete.mapping);
        let steps = |mapping: &Mapping| {
            let nodes = mapping.tree.iter().flatten();
            Vec::from_iter(nodes.map(|node| (node.offset, node.opcode, node.condition)))
        };
        (&a.scan_order, a.initiation_interval) == (&b.scan_order, b.initiation_interval)
            && self.tiles.sizes == other.tiles.sizes
            && steps(a) == steps(b)
    }

    fn trial(&self, outcome: Outcome) -> Trial {
        Trial::new(self.mapping, self.tiles.counts, outcome)
    }
}

/// Instantiates the one mapping of a loop in at most `spread` tiles, on a region of at most `most`,
/// and tries nothing else. Only its constants may use parameters, and those are left relocatable.
pub fn instantiate_on(
    symbolic: &SymbolicConfiguration,
    topology: &Topology,
    arrays: Vec<Array>,
    [spread, most]: [[u32; 2]; 2],
    program_time: &mut Duration,
) -> Result<Relocatable> {
    let architecture = &symbolic.architecture;
    let target = Hardware { architecture, topology, arrays, most };
    let concrete = Concrete::new(symbolic, &symbolic.mappings[0], &[])?;
    let mut attempt = |padding: i64| {
        let tiles = Tiles::padded(&concrete, spread, most[1], architecture, padding)?;
        ATTEMPT_EFFORT.limit(|| target.configure(&tiles, program_time))
    };
    match attempt(0) {
        // Padding the innermost loop with idle iterations makes each step of the outermost counter
        // longer, so that it needs fewer steps to cover the epilog.
        Err(error) if spread == [1, 1] && error.lacks(Resource::CounterBits) => {
            let half = 1i64 << (architecture.scanner.counter_bits - 1);
            let padding = half - concrete.extents[concrete.dimensions() - 1];
            if padding > 0 { attempt(padding).map_err(|_| error) } else { Err(error) }
        }
        result => result,
    }
}

pub fn check_request(
    symbolic: &SymbolicConfiguration,
    architecture: &Architecture,
    most: [u32; 2],
) -> Result<()> {
    symbolic.check_architecture(architecture)?;
    let name = &architecture.name;
    let ([rows, columns], [all_rows, all_columns]) = (most, architecture.size());
    if !(1..=all_rows).contains(&rows) || !(1..=all_columns).contains(&columns) {
        let message = format!(
            "there is no region of {rows}x{columns} PEs in the {all_rows}x{all_columns} array of {name}"
        );
        let remedy = match most.iter().all(|side| (1..=MAX_SIDE).contains(side)) {
            true => "ask for fewer, or raise array.rows and array.columns".into(),
            false => format!("ask for 1x1 to {all_rows}x{all_columns}"),
        };
        return Err(Error::bad_input(message).remedy(remedy));
    }
    Ok(())
}
