//! A job's steps as commands, in an order that lets transfers overlap the runs.
//!
//! The banks are double-buffered: the PEs use one half of each bank, and the DMA uses the other. So
//! while pass `n` runs, the results of the pass before are stored, and the inputs of the next one
//! are loaded:
//!
//! ```text
//! load 1; start 1; load 2; start 2; store 1; load 3; start 3; store 2; ...
//! ```
//!
//! A start waits for the previous run, and swaps the halves of the banks that have new inputs or
//! results. If a pass reads what the pass before may write, that load has to wait for the store:
//! `load 2; start 2; store 1` becomes `swap; store 1; load 2; start 2`. A bank that still holds the
//! right words gets no load and no swap.
//!
//! With `memory.simple_dual_port`, the same wait comes before a load into a bank that the running
//! pass writes, and before the start of a pass that reads a bank with results to store.
//!
//! Where rounds are alike, the first is peeled off and the others become a loop of the sequencer.
//! What a round leaves in the banks does not depend on what it has found there. So every further
//! round finds the same contents, and one body serves them all.

use super::command::{BankSet, Command, CounterFunction, DmaTransfer, Round, Shape, TransferBanks};
use super::configuration_block::ConfigurationBlock;
use super::copies::CopyEmitter;
use super::emitter::{Emitter, over_sequencer};
use super::interleaving::{PendingTransfer, spacing};
use super::layout::BufferLayout;
use super::list::List;
use super::packing::{PackedBanks, packed_banks};
use super::records::Changes;
use super::shapes::{self, RingLayers, TransferPiece};
use super::stripes::Striper;
use crate::arch::Memory;
use crate::arch::sequencer::{COUNTERS, CommandCode, RING_COUNTER};
use crate::artifact::config::Placement;
use crate::artifact::job::steps::{Stretch, all_hold, stretches};
use crate::artifact::job::{Description, JobStep, MovingPlacement};
use crate::base::effort;
use crate::base::error::Result;
use crate::data::{Direction, Role};
use crate::poly::{Affine, Interval};
use indexmap::IndexSet;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// Once an image has more than `LARGE_IMAGE` commands, a change of more than `MANY_RECORDS` records
/// is replaced by loading the whole bitstream. A bitstream is stored only once, while records are
/// stored each time that they are sent.
pub const LARGE_IMAGE: usize = 1 << 18;
pub const MANY_RECORDS: usize = 64;

/// Also returns what the `Configure` commands among them load.
pub fn commands(
    job: &Description,
    port: Memory,
    layout: &BufferLayout,
) -> Result<(List, IndexSet<ConfigurationBlock>)> {
    let mut scheduler = Scheduler {
        job,
        port,
        layout,
        packed: job.classes.iter().map(|class| packed_banks(job, class, port)).collect(),
        emitter: Emitter::new(),
        striper: Striper::new(port, layout),
        counters: Vec::new(),
        visited: 0,
        state: SequencerState::default(),
        pieces: BTreeMap::new(),
        changes: Changes::default(),
    };
    scheduler.probe_buffers()?;
    for (number, array) in job.arrays.iter().enumerate() {
        if !array.role.is_input() {
            scheduler.copier().clear(number)?;
        }
    }
    job.steps.iter().try_for_each(|step| scheduler.step(step))?;
    scheduler.finish_pass()?;
    scheduler.emitter.emit(Command::Finish)?;
    Ok((scheduler.emitter.commands, scheduler.changes.blocks))
}

struct Scheduler<'a> {
    job: &'a Description,
    port: Memory,
    layout: &'a BufferLayout,
    /// Per class.
    packed: Vec<PackedBanks>,
    emitter: Emitter,
    /// It holds transfers back, and is flushed before any other command is emitted.
    striper: Striper<'a>,
    /// Each of the job's counters, as a function of the sequencer's counters.
    counters: Vec<Affine>,
    /// The number of passes and copies so far.
    visited: u64,
    state: SequencerState<'a>,
    pieces: BTreeMap<(&'a Placement, RingLayers), Vec<TransferPiece>>,
    changes: Changes,
}

/// The state of the array and the banks after the commands so far.
#[derive(Clone, Default)]
struct SequencerState<'a> {
    /// The class whose configuration the array has.
    class: Option<usize>,
    /// The job's counters in the latest pass, as long as that pass's results have not been stored.
    running: Option<Vec<Affine>>,
    /// Per bank, what is known to be in the half that the PEs use.
    held: BTreeMap<u32, Vec<Moved<'a>>>,
}

/// A placement in one pass.
#[derive(Clone, PartialEq)]
struct Moved<'a> {
    placement: &'a Placement,
    /// What is added to each index.
    by: Vec<Affine>,
    is_packed: bool,
}

impl Moved<'_> {
    /// Whether both put the same elements at the same addresses, though perhaps in different banks.
    fn is_twin(&self, other: &Self) -> bool {
        let (a, b) = (self.placement, other.placement);
        (a.array, &a.index, &self.by, self.is_packed)
            == (b.array, &b.index, &other.by, other.is_packed)
            && (&a.extents, &a.constraints, &a.address) == (&b.extents, &b.constraints, &b.address)
    }

    /// The values of an index, without what is added to it.
    fn range(&self, x: usize) -> Interval {
        shapes::range(&self.placement.index[x], &self.placement.extents)
    }
}

impl<'a> Scheduler<'a> {
    fn copier(&mut self) -> CopyEmitter<'_> {
        CopyEmitter { job: self.job, layout: self.layout, emitter: &mut self.emitter }
    }

    /// Loads the last element of each buffer, into no bank. A buffer that is too short thus ends
    /// the job before anything has been written.
    fn probe_buffers(&mut self) -> Result<()> {
        for (buffer, &length) in self.layout.lengths.iter().enumerate() {
            let array = self.layout.places.iter().rposition(|place| place.buffer == buffer);
            let Some(array) = array.filter(|_| length > 0) else { continue };
            let bytes = self.layout.places[array].element_bytes;
            self.emitter.emit(Command::Transfer(DmaTransfer {
                operation: CommandCode::Load,
                array,
                offset: CounterFunction::constant(length - bytes),
                banks: TransferBanks::Unstriped(BankSet::new()),
                shape: Shape::row(0, 1),
                is_packed: false,
            }))?;
        }
        Ok(())
    }

    /// The job's counters in the first round of each open loop. The same conditions hold in all
    /// rounds of those loops, so this sample decides for all.
    fn sample(&self) -> Vec<i64> {
        self.counters.iter().map(|counter| counter.constant).collect()
    }

    fn step(&mut self, step: &'a JobStep) -> Result<()> {
        effort::spend(1)?;
        match step {
            JobStep::Repeat { count, body } => {
                let (busy, stretches) = stretches(*count, body, &self.sample())?;
                stretches.into_iter().try_for_each(|stretch| self.stretch(stretch, &busy))
            }
            JobStep::Pass { class, conditions } if all_hold(conditions, &self.sample()) => {
                self.visited += 1;
                self.pass(*class)
            }
            JobStep::Copy { copy, conditions } if all_hold(conditions, &self.sample()) => {
                self.visited += 1;
                self.finish_pass()?;
                self.forget(copy.to);
                let counters = self.counters.clone();
                self.copier().copy(copy, &counters)
            }
            JobStep::Pass { .. } | JobStep::Copy { .. } => Ok(()),
        }
    }

    /// Emits the first round of a stretch, and then the others: as one loop if possible, or else
    /// unrolled.
    fn stretch(&mut self, stretch: Stretch, body: &[&'a JobStep]) -> Result<()> {
        let Stretch { first, end, is_alike } = stretch;
        let visited = self.visited;
        self.round(Affine::constant(COUNTERS, first), body)?;
        let is_idle = visited == self.visited;
        if is_alike && (is_idle || self.roll(first + 1, end, body)?) {
            return Ok(());
        }
        // Spend the effort in advance, so that far too many rounds fail at once.
        effort::spend((end - first) as usize)?;
        (first + 1..end).try_for_each(|round| self.round(Affine::constant(COUNTERS, round), body))
    }

    /// Emits the rounds `first..end`, which are like the round before them, as one loop of the
    /// sequencer. Returns false, and emits nothing, if that is not possible.
    fn roll(&mut self, first: i64, end: i64, body: &[&'a JobStep]) -> Result<bool> {
        let Some(open) = self.emitter.open(end - first) else { return Ok(false) };
        let (before, counter) = (self.state.clone(), Affine::variable(COUNTERS, open.counter));
        // The pass that is running is that of the round before, whichever round this is.
        if let Some(running) = &mut self.state.running {
            running[self.counters.len()] = counter.plus(first - 1);
        }
        self.round(counter.plus(first), body)?;
        let number = open.counter;
        if !self.emitter.close(open)? {
            self.state = before;
            return Ok(false);
        }
        // After the loop, the state is that of its last round. Substitute that for the loop's
        // counter.
        let SequencerState { running, held, .. } = &mut self.state;
        let of_held = held.values_mut().flatten().flat_map(|moved| &mut moved.by);
        for function in running.iter_mut().flatten().chain(of_held) {
            function.constant +=
                std::mem::take(&mut function.coefficients[number]) * (end - first - 1);
        }
        Ok(true)
    }

    fn round(&mut self, counter: Affine, body: &[&'a JobStep]) -> Result<()> {
        self.counters.push(counter);
        body.iter().try_for_each(|step| self.step(step))?;
        self.counters.pop();
        Ok(())
    }

    fn placements(
        &self,
        class: usize,
        direction: Direction,
        counters: &[Affine],
    ) -> Vec<Moved<'a>> {
        let moved = |MovingPlacement { placement, shifts }: &'a MovingPlacement| Moved {
            placement,
            by: shifts.iter().map(|factors| over_sequencer(factors, counters)).collect(),
            is_packed: self.packed[class].contains_key(&placement.bank),
        };
        let all = self.job.classes[class].placements.iter();
        all.filter(|moving| moving.placement.direction == direction).map(moved).collect()
    }

    /// Returns the results of the running pass, if there is one. The caller must store them.
    fn take_results(&mut self) -> Vec<Moved<'a>> {
        let running = self.state.class.zip(self.state.running.take());
        running.map_or(Vec::new(), |(class, at)| self.placements(class, Direction::Out, &at))
    }

    /// Waits for the running pass and stores its results.
    fn finish_pass(&mut self) -> Result<()> {
        // A copy may follow, which both writes and reads a bank.
        let may_conflict = self.port.has_simple_dual_port_banks() && self.state.running.is_some();
        let results = self.take_results();
        if may_conflict || !results.is_empty() {
            self.swap_and_store(&results, BankSet::new())?;
        }
        Ok(())
    }

    fn swap_and_store(&mut self, results: &[Moved<'a>], mut swaps: BankSet) -> Result<()> {
        swaps.extend(banks_of(results));
        self.emitter.emit(Command::Swap(swaps))?;
        self.store(results)
    }

    /// The banks of which a pass of this class takes the only port that reads (`In`) or that writes
    /// (`Out`).
    fn taken_ports(&self, class: Option<usize>, direction: Direction) -> BankSet {
        let class = class.filter(|_| self.port.has_simple_dual_port_banks());
        let settings = class
            .map(|class| &self.job.configurations[self.job.classes[class].configuration].settings);
        settings.iter().flat_map(|settings| settings.banks_with(direction)).collect()
    }

    fn pass(&mut self, class: usize) -> Result<()> {
        effort::spend(self.job.classes[class].placements.len())?;
        let mut wanted = BTreeMap::<u32, Vec<Moved>>::new();
        for moved in self.placements(class, Direction::In, &self.counters) {
            wanted.entry(moved.placement.bank).or_default().push(moved);
        }
        wanted.values_mut().for_each(Vec::dedup);
        let running = self.state.class.filter(|_| self.state.running.is_some());
        let unwritable = self.taken_ports(running, Direction::Out);
        let unreadable = self.taken_ports(Some(class), Direction::In);
        let mut results = self.take_results();
        // Inputs that the running pass may write are loaded late, after its results have been
        // stored. All others are loaded early, while it runs.
        let is_missing =
            |(bank, inputs): &(&u32, &Vec<Moved>)| self.state.held.get(bank) != Some(inputs);
        let (late, early): (Vec<_>, Vec<_>) = wanted.iter().filter(is_missing).partition(|entry| {
            let is_result = |input| results.iter().any(|result| self.may_meet(input, result));
            unwritable.contains(entry.0) || entry.1.iter().any(is_result)
        });

        let mut swaps = self.load(&early)?;
        if !late.is_empty() || !unreadable.is_disjoint(&banks_of(&results)) {
            self.swap_and_store(&std::mem::take(&mut results), swaps)?;
            swaps = self.load(&late)?;
        }
        self.configure(class)?;
        swaps.extend(banks_of(&results));
        let counters = self.counters.iter().map(Round::of).collect();
        let packed = self.packed[class].clone();
        self.emitter.emit(Command::Start { swaps, class, counters, packed })?;
        self.store(&results)?;

        // Remember what the banks now hold, except for what this pass overwrites or makes stale.
        self.state.held.append(&mut wanted);
        self.state.running = Some(self.counters.clone());
        for result in self.placements(class, Direction::Out, &self.counters) {
            self.state.held.remove(&result.placement.bank);
            self.forget(result.placement.array);
        }
        Ok(())
    }

    /// Forgets the banks that hold elements of this array, because it is being written.
    fn forget(&mut self, array: usize) {
        self.state.held.retain(|_, all| all.iter().all(|moved| moved.placement.array != array));
    }

    /// The extent of an array's first index, if the array is treated as a ring buffer along that
    /// index.
    fn ring(&self, array: usize) -> Option<i64> {
        let array = &self.job.arrays[array];
        array.shape.first().copied().filter(|&size| array.role == Role::Scratch && size > 0)
    }

    /// Whether two placements may have an element in common. It is false if, along some index, they
    /// are apart in all rounds of the open loops.
    fn may_meet(&self, a: &Moved, b: &Moved) -> bool {
        let array = a.placement.array;
        let meets = |x: usize| {
            // The values of one index minus the other.
            let (moves, a, b) =
                (self.emitter.range(&a.by[x].minus(&b.by[x])), a.range(x), b.range(x));
            let (low, high) = (a.low - b.high + moves.low, a.high - b.low + moves.high);
            match self.ring(array).filter(|_| x == 0) {
                Some(size) => high.div_euclid(size) * size >= low,
                None => (low..=high).contains(&0),
            }
        };
        array == b.placement.array && (0..a.by.len()).all(meets)
    }

    /// Loads each bank with all its placements, and returns the banks. Banks that get the same
    /// contents share their transfers.
    fn load(&mut self, banks: &[(&u32, &Vec<Moved<'a>>)]) -> Result<BankSet> {
        let mut filled = BankSet::new();
        for &(bank, inputs) in banks {
            if filled.contains(bank) {
                continue;
            }
            let is_same = |other: &[Moved]| {
                inputs.len() == other.len() && inputs.iter().zip(other).all(|(a, b)| a.is_twin(b))
            };
            let twins: BankSet =
                banks.iter().filter(|entry| is_same(entry.1)).map(|entry| *entry.0).collect();
            let bank_spacing = spacing(inputs.iter().map(|moved| moved.placement));
            for moved in inputs {
                self.transfer(CommandCode::Load, moved, &twins, bank_spacing)?;
            }
            filled.extend(twins);
        }
        self.striper.flush(&mut self.emitter)?;
        Ok(filled)
    }

    fn store(&mut self, results: &[Moved<'a>]) -> Result<()> {
        for result in results {
            self.transfer(CommandCode::Store, result, &[result.placement.bank].into(), 0)?;
        }
        self.striper.flush(&mut self.emitter)
    }

    /// `bank_spacing` is as in [`PendingTransfer`]. It is 0 for a store, which overwrites no word.
    fn transfer(
        &mut self,
        operation: CommandCode,
        moved: &Moved<'a>,
        banks: &BankSet,
        bank_spacing: u32,
    ) -> Result<()> {
        let (array, mut by) = (moved.placement.array, moved.by.clone());
        let place = &self.layout.places[array];
        // A ring buffer is an ordinary array as long as no index wraps around. Otherwise each layer
        // gets separate transfers, whose first index is wrapped.
        let mut wraps = None;
        if let Some(size) = self.ring(array) {
            let (moves, indices) = (self.emitter.range(&by[0]), moved.range(0));
            let lap = (indices.low + moves.low).div_euclid(size);
            by[0].constant -= lap * size;
            wraps = ((indices.high + moves.high).div_euclid(size) != lap).then_some(size);
        }
        let layers = if wraps.is_some() { RingLayers::Apart } else { RingLayers::Together };
        let terms = by.iter().zip(&place.strides).skip(usize::from(wraps.is_some()));
        let shift =
            terms.fold(CounterFunction::default(), |sum, (by, &stride)| sum.add_scaled(by, stride));
        let pieces = match self.pieces.entry((moved.placement, layers)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(shapes::pieces(moved.placement, place, layers)?),
        };
        for &TransferPiece { layer, offset, shape } in &*pieces {
            let mut offset = shift.plus(offset);
            if let Some(size) = wraps {
                // The ring counter is about to change.
                self.striper.flush(&mut self.emitter)?;
                let layer = wrapped(&mut self.emitter, by[0].plus(layer), size)?;
                offset = offset.add_scaled(&layer, place.strides[0]);
            }
            let banks = TransferBanks::Unstriped(banks.clone());
            let transfer =
                DmaTransfer { operation, array, offset, banks, shape, is_packed: moved.is_packed };
            self.striper.push(PendingTransfer { transfer, bank_spacing }, &mut self.emitter)?;
        }
        Ok(())
    }

    fn configure(&mut self, class: usize) -> Result<()> {
        let (job, before) = (self.job, self.state.class.replace(class));
        let is_large = self.emitter.commands.len() > LARGE_IMAGE && before != Some(class);
        let most_records = if is_large { MANY_RECORDS } else { usize::MAX };
        let change = self.changes.between(job, self.port, before, class, most_records);
        if let Some(block) = change.block {
            self.emitter.emit(Command::Configure(block))?;
        }
        for setting in &change.records {
            let terms = setting.factors.iter().zip(&self.counters);
            let addend = terms
                .fold(CounterFunction::default(), |sum, (&by, x)| sum.add_scaled(x, by.into()));
            let (frame, words) = (setting.frame, setting.words.clone());
            self.emitter.emit(Command::Record { frame, words, addend })?;
        }
        Ok(())
    }
}

/// An index modulo the size of its ring buffer. The sequencer can only take the low bits. So if the
/// result varies and the size is no power of two, the loops are unrolled.
fn wrapped(emitter: &mut Emitter, index: Affine, size: i64) -> Result<Affine> {
    let is_fixed = index.variables().all(|(_, factor)| factor % size == 0);
    if !is_fixed && size.count_ones() == 1 {
        let index = CounterFunction::default().add_scaled(&index, 1);
        emitter.emit(Command::Ring { index, mask: size as u32 - 1 })?;
        return Ok(Affine::variable(COUNTERS, RING_COUNTER));
    } else if !is_fixed {
        emitter.unroll(&index);
    }
    Ok(Affine::constant(COUNTERS, index.constant.rem_euclid(size)))
}

fn banks_of(all: &[Moved]) -> BankSet {
    all.iter().map(|moved| moved.placement.bank).collect()
}
