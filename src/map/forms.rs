//! Chooses the forms of a loop that a symbolic configuration holds mappings of.
//!
//! In the first form every read is streamed, which means that it has a bank of its own in each PE.
//! Then one read after the other is held in a FIFO or propagated from PE to PE (see [`reuse`]), and
//! stays so if the registers and channels allow a mapping. Each such step needs fewer banks than
//! the one before, so instantiation can take the fastest form for which it has the banks.
//!
//! Where [`tuning`] finds a faster form, all that is done for it too, and its mappings come first.
//!
//! Three last resorts follow. Each costs memory or cycles, so only a loop that could be refused
//! without it gets it: shared feedback registers, more held reads, and reads in wider domains.

use super::allocate::registers::Feedback;
use super::choose::tiling::Tiling;
use super::schedule::bounds::LowerBound;
use super::shortlist::{Breadth, EFFORT_FOR_FIRST, best_mappings, no_order};
use super::transform::passes::{self, expanded};
use super::transform::reuse;
use super::transform::stage::{FormStep, PassStage, ReadReuse, ReusePass};
use super::tuning;
use crate::arch::Architecture;
use crate::arch::ports::Side;
use crate::artifact::symbolic::{Mapping, Tables};
use crate::base::effort::{self, Budget, Meter};
use crate::base::error::Result;
use crate::base::resource::Resource;
use crate::front::lang::{Equation, Loop};

/// Reads are propagated for this many of a form's best tilings. Each tiling leads to separate
/// forms.
const PROPAGATED_TILINGS: usize = 2;

/// The effort after which no further form is tried. A loop that has no mapping yet gets more,
/// since the alternative is to refuse it.
const EFFORT_IF_MAPPED: Budget =
    Budget::new("mapping forms that need fewer banks", EFFORT_FOR_FIRST);
const EFFORT_IF_UNMAPPED: Budget =
    Budget::new("looking for a form that can be mapped", 4 * EFFORT_FOR_FIRST);
/// The limit for each last resort. Many are tried in vain, and only delay the refusal.
const EFFORT_FOR_RESORT: Budget = Budget::new("mapping a form of last resort", 4 * effort::SECOND);

/// The limit for finding a faster form, and for mapping it.
const EFFORT_FOR_TUNING: Budget = Budget::new("looking for a shorter interval", effort::SECOND / 2);
const EFFORT_FOR_TUNED: Budget =
    Budget::new("mapping the form with a shorter interval", 4 * effort::SECOND);

/// A region of one PE has the banks on these sides.
const CORNER_SIDES: [Side; 2] = [Side::North, Side::West];

pub struct Forms {
    pub tables: Tables,
    /// At least one.
    pub mappings: Vec<Mapping>,
    /// The forms that the mappings were made from.
    pub loops: Vec<Loop>,
    /// The lower bound on the initiation interval of the first mapping.
    pub lower_bound: LowerBound,
}

impl Forms {
    /// Maps all forms of `source`. Each list of tilings in `preferences` is the fallback for the
    /// one before it. If no form has a mapping, the error is that of the first form.
    pub fn of(
        source: &Loop,
        architecture: &Architecture,
        preferences: &[Vec<Tiling>],
    ) -> Result<Self> {
        let streamed = expanded(source)?;
        let mut collector = Collector::new(architecture, preferences, Tables::default());
        collector.add_all(&streamed);
        if collector.lacks(Resource::FeedbackRegisters) {
            collector.resort_to(|collector| collector.add_all(&streamed));
        }
        if collector.lacks(Resource::InputRegisters) || !collector.mappings.is_empty() {
            collector.resort_to(|collector| collector.add_for_fewest_banks(&streamed));
        }
        collector.resort_to(Collector::add_with_simpler_accesses);
        let tuned = || tuning::tuned(source, &streamed, architecture);
        if let Some(form) = EFFORT_FOR_TUNING.limit(tuned) {
            EFFORT_FOR_TUNED.limit(|| collector.add_tuned(&form));
        }
        let Collector { tables, mappings, loops, first, .. } = collector;
        let lower_bound = first.unwrap_or_else(|| Err(no_order(source)))?;
        Ok(Self { tables, mappings, loops, lower_bound })
    }
}

/// The passes on forms whose step `select` accepts: the name of each, and what `select` returns.
fn form_passes<T>(select: fn(FormStep) -> Option<T>) -> impl Iterator<Item = (&'static str, T)> {
    passes::select(move |stage| match stage {
        PassStage::Form(step) => select(step),
        _ => None,
    })
}

fn reuse_passes() -> impl Iterator<Item = (&'static str, ReusePass)> {
    form_passes(|step| match step {
        FormStep::Reuse(find) => Some(find),
        _ => None,
    })
}

/// For which reads of a [`ReadReuse`] a form is added.
#[derive(Clone, Copy)]
enum SteppedReads {
    All,
    /// The last step is left out, since the form in which all reads move has been tried already.
    AllButLast,
}

/// Collects the forms that have been mapped so far, with their mappings.
struct Collector<'a> {
    architecture: &'a Architecture,
    preferences: &'a [Vec<Tiling>],
    feedback: Feedback,
    meter: Meter,
    tables: Tables,
    mappings: Vec<Mapping>,
    loops: Vec<Loop>,
    /// Once a form has been tried: the first mapping's lower bound, or why there is none so far.
    first: Option<Result<LowerBound>>,
}

impl<'a> Collector<'a> {
    fn new(architecture: &'a Architecture, preferences: &'a [Vec<Tiling>], tables: Tables) -> Self {
        Self {
            architecture,
            preferences,
            feedback: Feedback::Apart,
            meter: Meter::start(),
            tables,
            mappings: Vec::new(),
            loops: Vec::new(),
            first: None,
        }
    }

    /// Maps the forms of the tuned loop, and puts their mappings before all others.
    fn add_tuned(&mut self, streamed: &Loop) {
        // The tables are a copy, so that a form without mappings leaves nothing in them.
        let mut tuned = Self::new(self.architecture, self.preferences, self.tables.clone());
        tuned.add_all(streamed);
        if !tuned.mappings.is_empty() {
            (self.tables, self.first) = (tuned.tables, tuned.first);
            self.mappings.splice(..0, tuned.mappings);
            self.loops.splice(..0, tuned.loops);
        }
    }

    /// Adds the streamed form, and those that hold or propagate its reads. The forms that save the
    /// most banks come first, in case the effort runs out.
    fn add_all(&mut self, streamed: &Loop) {
        // Every read has a bank of its own.
        let tilings = self.add(streamed, None, Breadth::WIDE);

        // Each pass rewrites all the reads that it can.
        let mut rewritten = Vec::new();
        for (name, find) in reuse_passes() {
            if let Some(reuse) = find(streamed)
                && let Ok(form) = (reuse.rewrite)(&reuse.reads)
            {
                log::debug!("{name} applies to {} reads", reuse.reads.len());
                let its_tilings = self.add(&form, None, Breadth::WIDE);
                rewritten.push((find, reuse, form, its_tilings));
            }
        }
        self.propagate(streamed, &tilings);
        for (_, _, form, its_tilings) in &rewritten {
            self.propagate(form, its_tilings);
        }

        // Then it rewrites more, as along a second iterator, and fewer, to save registers.
        for (find, reuse, form, its_tilings) in &rewritten {
            let tiling = its_tilings.first().or(tilings.first()).copied();
            if let Some(further) = find(form) {
                self.add_stepwise(&further, tiling, SteppedReads::All);
            }
            self.add_stepwise(reuse, tiling, SteppedReads::AllButLast);
        }
    }

    /// Whether no form has a mapping yet, and the first form failed for lack of this resource.
    fn lacks(&self, resource: Resource) -> bool {
        let Some(Err(error)) = &self.first else { return false };
        error.lacks(resource)
    }

    /// Runs `add` as a last resort: values may share feedback registers, and the effort is counted
    /// afresh.
    fn resort_to(&mut self, add: impl FnOnce(&mut Self)) {
        self.feedback = Feedback::Shared;
        EFFORT_FOR_RESORT.limit(|| {
            self.meter = Meter::start();
            add(self);
        });
    }

    /// Holds reads, diagonally too, until a mapping gets by with the banks of a single PE.
    fn add_for_fewest_banks(&mut self, streamed: &Loop) {
        let inputs = self.architecture.pe.input_registers as usize;
        let banks = CORNER_SIDES.map(|side| self.architecture.banks.on(side) as usize).iter().sum();
        // By how many accesses a form exceeds the input registers or the banks of one PE.
        let excess = |form: &Loop| {
            let (reads, writes) = reuse::accesses(form);
            reads.saturating_sub(inputs).max((reads + writes).saturating_sub(banks))
        };
        let with_fewer_banks = |form: &Loop| {
            let last_resorts = form_passes(|step| match step {
                FormStep::BanksAsLastResort(find) => Some(find),
                _ => None,
            });
            let reuse = reuse_passes().chain(last_resorts).find_map(|(_, find)| find(form))?;
            (reuse.rewrite)(&reuse.reads[..excess(form).clamp(1, reuse.reads.len())]).ok()
        };
        let mut form = streamed.clone();
        while self.mappings.iter().all(|mapping| mapping.accesses.len() > banks)
            && let Some(held) = with_fewer_banks(&form)
        {
            if self.mappings.is_empty() || excess(&held) == 0 {
                self.add(&held, None, Breadth::ONE_TILING);
            }
            form = held;
        }
    }

    /// If a bank may be unable to follow the domain of a read, adds a form in which it is wider.
    fn add_with_simpler_accesses(&mut self) {
        let simplifying = form_passes(|step| match step {
            FormStep::SimplerAccesses(apply) => Some(apply),
            _ => None,
        });
        for (name, apply) in simplifying {
            if let Some((form, first)) = self.loops.first().zip(self.mappings.first())
                && let Ok(Some(form)) = apply(form, self.architecture)
            {
                log::debug!("{name} gives one more form");
                self.add(&form, Some(Tiling(first.tiled)), Breadth::ONE_TILING);
            }
        }
    }

    /// Adds forms that propagate the reads of `form` across the tiles of its best `tilings`.
    fn propagate(&mut self, form: &Loop, tilings: &[Tiling]) {
        for &tiling in tilings.iter().take(PROPAGATED_TILINGS) {
            let across_tiles = form_passes(|step| match step {
                FormStep::ReuseAcrossTiles(find) => Some(find),
                _ => None,
            });
            for (name, find) in across_tiles {
                if let Some(reuse) = find(form, tiling.0) {
                    log::debug!("{name} applies to {} reads", reuse.reads.len());
                    self.add_stepwise(&reuse, Some(tiling), SteppedReads::All);
                }
            }
        }
    }

    /// Applies `reuse` to one more of its reads at a time, and adds the form after each step.
    fn add_stepwise(&mut self, reuse: &ReadReuse, tiling: Option<Tiling>, steps: SteppedReads) {
        let mut moved = Vec::new();
        for (position, read) in reuse.reads.iter().enumerate() {
            let is_last = position + 1 == reuse.reads.len();
            // The first form and the one with the fewest banks are used the most, so they get more
            // tilings and scan orders.
            let breadth = match steps {
                SteppedReads::AllButLast if is_last => break,
                _ if self.mappings.is_empty() => Breadth::WIDE,
                _ if is_last => Breadth::ONE_TILING,
                _ => Breadth::NARROW,
            };
            moved.push(read.clone());
            let fits = match (reuse.rewrite)(&moved) {
                Ok(form) => !self.add(&form, tiling, breadth).is_empty(),
                Err(_) => false,
            };
            // A step that does not fit is taken back. The exception is when there is no `tiling`:
            // then no earlier form has fitted, and it may take several steps to reach one that
            // does.
            if !fits && tiling.is_some() {
                moved.pop();
            }
        }
    }

    /// Maps `form`, with this `tiling` or the preferred ones. Returns the tilings that it has
    /// found mappings for, the best first.
    fn add(&mut self, form: &Loop, tiling: Option<Tiling>, breadth: Breadth) -> Vec<Tiling> {
        let is_expanded =
            form.ranges == form.iterators.len() && !form.equations.iter().any(Equation::has_guards);
        assert!(is_expanded, "the scheduler knows neither reductions nor guards");
        let is_first = self.mappings.is_empty();
        let budget = if is_first { EFFORT_IF_UNMAPPED } else { EFFORT_IF_MAPPED };
        if budget.is_spent(&self.meter) {
            return Vec::new();
        }
        let preferences = match tiling {
            Some(tiling) => &[vec![tiling]],
            None => self.preferences,
        };
        let Self { architecture, feedback, .. } = *self;
        match best_mappings(form, architecture, preferences, breadth, feedback, &mut self.tables) {
            Ok((found, bound)) => {
                if is_first {
                    self.first = Some(Ok(bound));
                }
                let mut tilings: Vec<_> =
                    found.iter().map(|mapping| Tiling(mapping.tiled)).collect();
                tilings.dedup();
                self.mappings.extend(found);
                self.loops.push(form.clone());
                tilings
            }
            Err(error) => {
                self.first.get_or_insert(Err(error));
                Vec::new()
            }
        }
    }
}
