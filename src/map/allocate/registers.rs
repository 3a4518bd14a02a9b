//! Register allocation within the PE.
//!
//! A result that is read within its iteration, before the next one overwrites it,
//! takes a general register; these are shared by colouring an interference graph.
//! Every other result, and any that finds no colour, takes a feedback register; those
//! that only lacked a colour share theirs in the same way.
//!
//! Carried values can share a feedback register too, if they travel the same distance and are
//! read in the order in which they are written. Their words then alternate in the FIFO:
//!
//! ```text
//! offset 0:  add fd0 fd0 id0      s[i] = s[i-1] + A[i]      fd0 holds s[i-1], m[i-1]
//! offset 1:  max fd0 fd0 id1      m[i] = max(m[i-1], B[i])  fd0 holds m[i-1], s[i]
//! ```

use crate::arch::Architecture;
use crate::artifact::symbolic::Offsets;
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::map::schedule::dataflow::{Dataflow, DataflowValue, OperationId, Use};
use crate::map::schedule::slots::Schedule;
use crate::poly::Vector;
use index_vec::IndexVec;
use petgraph::graph::{NodeIndex, UnGraph};
use std::collections::BTreeSet;

index_vec::define_index_type! {
    /// A bundle whose words wait in FIFOs: a feedback register, and perhaps channels.
    pub struct StreamId = usize;
}

/// Whether carried values may share a feedback register.
#[derive(Clone, Copy, PartialEq)]
pub enum Feedback {
    /// Each carried value has a register, and so its whole depth, to itself.
    Apart,
    /// Values share a register, and its depth, but only as many as is needed to fit the PE.
    Shared,
}

impl Feedback {
    /// The least number of feedback registers that values with these distances need, whatever the
    /// schedule.
    pub fn least_registers(self, distances: &[Vector]) -> usize {
        match self {
            Self::Apart => distances.len(),
            Self::Shared => BTreeSet::from_iter(distances).len(),
        }
    }
}

/// Uses of one value at one distance that read the same register.
#[derive(Clone, Debug)]
pub struct Bundle<'a> {
    pub uses: Vec<&'a Use>,
    pub writes: Offsets,
    pub reads: Offsets,
}

pub struct Registers<'a> {
    /// The bundles that live in general registers, each with its register's number.
    pub general: Vec<(Bundle<'a>, u8)>,
    pub streams: IndexVec<StreamId, Bundle<'a>>,
    /// The feedback register of each stream.
    pub feedback: IndexVec<StreamId, u8>,
}

impl<'a> Bundle<'a> {
    fn new(usage: &'a Use, schedule: &Schedule) -> Self {
        let reads = Offsets::at(schedule.slots[usage.reader].issue);
        let writes = usage.writers.iter().map(|&writer| Offsets::at(schedule.slots[writer].ready));
        Self { uses: vec![usage], writes: writes.reduce(Offsets::hull).unwrap_or(reads), reads }
    }

    fn life(&self) -> Offsets {
        self.writes.hull(self.reads)
    }

    /// Whether the bundle's word is read in the iteration that writes it, before the next iteration
    /// overwrites it. It then fits a general register.
    fn is_short_lived(&self, interval: u32) -> bool {
        !self.uses[0].is_carried() && self.life().fits(interval)
    }

    /// Whether one FIFO can serve all its uses.
    fn fits_a_fifo(&self, dataflow: &Dataflow, schedule: &Schedule) -> bool {
        let interval = schedule.initiation_interval;
        // Two readers in one iteration can share a word only by taking it in the same cycle.
        let issue = |usage: &Use| schedule.slots[usage.reader].issue;
        let share = |a: &Use, b: &Use| issue(a) == issue(b) || !dataflow.meet(a.reader, b.reader);
        self.writes.fits(interval)
            && self.reads.fits(interval)
            && self.uses.iter().all(|a| self.uses.iter().all(|b| share(a, b)))
    }

    /// Whether the words of both leave one FIFO in the order in which they enter it.
    fn alternates_with(&self, other: &Self, dataflow: &Dataflow, interval: u32) -> bool {
        // Only with equal distances do the words of both wait for equally many iterations.
        if !self.uses[0].is_carried() || self.uses[0].distance != other.uses[0].distance {
            return false;
        }
        // If no iteration has a word of both bundles, it is enough that no iteration overtakes the
        // one before. Otherwise the two must interleave alike at the writes and at the reads.
        let take_turns = self.writes.hull(other.writes).fits(interval)
            && self.reads.hull(other.reads).fits(interval)
            && !self.readers().any(|a| other.readers().any(|b| dataflow.meet(a, b)));
        let write_gap = gap(self.writes, other.writes, interval);
        take_turns || write_gap.is_some() && write_gap == gap(self.reads, other.reads, interval)
    }

    fn readers(&self) -> impl Iterator<Item = OperationId> + '_ {
        self.uses.iter().map(|usage| usage.reader)
    }

    /// Whether `reader` gets `value`, from the iteration `distance` back, through this bundle.
    pub fn serves(&self, reader: OperationId, value: DataflowValue, distance: &Vector) -> bool {
        self.uses.iter().any(|u| (u.reader, u.value, &u.distance) == (reader, value, distance))
    }

    pub fn is_written_by(&self, operation: OperationId) -> bool {
        self.uses.iter().any(|usage| usage.writers.contains(&operation))
    }

    fn writers(&self) -> impl Iterator<Item = OperationId> + '_ {
        self.uses.iter().flat_map(|usage| usage.writers.iter().copied())
    }
}

/// Returns the `n` for which the cycles of `other` lie strictly between those of `base` in the
/// iterations `n` and `n + 1` later. It is `None` if the two can fall into one cycle. For example,
/// with an interval of 4 and `base` at offset 1, `other` gives 0 at offset 2, 1 at offset 6, and
/// `None` at offset 5.
fn gap(base: Offsets, other: Offsets, interval: u32) -> Option<i64> {
    let interval = i64::from(interval);
    let n = (i64::from(other.first) - i64::from(base.last) - 1).div_euclid(interval);
    (i64::from(other.last) < i64::from(base.first) + (n + 1) * interval).then_some(n)
}

/// Merges `new` into the first bundle that reads the same value at the same distance and is still
/// `sound` after the merge. If there is none, `new` becomes a separate bundle.
fn gather<'a>(bundles: &mut Vec<Bundle<'a>>, new: Bundle<'a>, sound: impl Fn(&Bundle) -> bool) {
    for bundle in bundles.iter_mut().filter(|bundle| bundle.uses[0].reads_same_as(new.uses[0])) {
        let uses = [&bundle.uses[..], &new.uses].concat();
        let joined = Bundle {
            uses,
            writes: bundle.writes.hull(new.writes),
            reads: bundle.reads.hull(new.reads),
        };
        if sound(&joined) {
            *bundle = joined;
            return;
        }
    }
    bundles.push(new);
}

pub fn allocate<'a>(
    dataflow: &'a Dataflow,
    schedule: &Schedule,
    architecture: &Architecture,
    sharing: Feedback,
) -> Result<Registers<'a>> {
    let interval = schedule.initiation_interval;

    // Short-lived values are candidates for general registers. All others wait in FIFOs.
    let mut short = Vec::new();
    let mut queued = Vec::new();
    for usage in &dataflow.uses {
        let bundle = Bundle::new(usage, schedule);
        if bundle.is_short_lived(interval) {
            gather(&mut short, bundle, |joined| joined.is_short_lived(interval));
        } else {
            queued.push(usage);
        }
    }

    // The candidates are coloured in the order in which their lives begin. Those that find no
    // colour spill into FIFOs.
    short.sort_by_key(|bundle| bundle.life().first % interval);
    let colours = colour(&short, dataflow, interval, architecture.pe.general_registers as u8);
    let has_spilled = colours.contains(&None);
    let mut general = Vec::new();
    for (bundle, colour) in short.into_iter().zip(colours) {
        match colour {
            Some(register) => general.push((bundle, register)),
            None => queued.extend(bundle.uses),
        }
    }

    // Uses that one FIFO can serve form a stream, and each stream gets a feedback register.
    let mut streams = Vec::new();
    for usage in queued {
        let bundle = Bundle::new(usage, schedule);
        gather(&mut streams, bundle, |joined| joined.fits_a_fifo(dataflow, schedule));
    }
    let served = general.iter().map(|(bundle, _)| bundle).chain(&streams);
    let served: usize = served.map(|bundle| bundle.uses.len()).sum();
    assert_eq!(served, dataflow.uses.len(), "each use is in one general register or one stream");
    let share_beyond = match sharing {
        Feedback::Apart => usize::MAX,
        Feedback::Shared => architecture.pe.feedback_registers as usize,
    };
    let feedback = feedback_registers(&mut streams, dataflow, interval, share_beyond);
    match feedback_capacity(architecture).check(count(&feedback), || "the loop".into()) {
        Err(error) if has_spilled => Err(error.or_else(Resource::GeneralRegisters)),
        Err(error) => Err(error),
        Ok(()) => {
            let feedback = feedback.into_iter().map(|register| register as u8).collect();
            Ok(Registers { general, streams: streams.into(), feedback })
        }
    }
}

/// Sorts `streams`, and returns the feedback register of each. The long-lived streams come first.
/// They get one register each, unless more than `share_beyond` registers would then be used in all.
/// The short-lived streams share further registers, by colouring.
fn feedback_registers(
    streams: &mut [Bundle],
    dataflow: &Dataflow,
    interval: u32,
    share_beyond: usize,
) -> Vec<usize> {
    streams.sort_by_key(|bundle| {
        bundle.is_short_lived(interval).then(|| bundle.life().first % interval)
    });
    let (long_lived, short_lived) =
        streams.split_at(streams.partition_point(|bundle| !bundle.is_short_lived(interval)));
    let colours = colour(short_lived, dataflow, interval, u8::MAX).into_iter();
    let colours: Vec<_> = colours.map(|colour| usize::from(colour.unwrap_or(u8::MAX))).collect();

    let excess = (long_lived.len() + count(&colours)).saturating_sub(share_beyond);
    let mut registers = alternate(long_lived, dataflow, interval, excess);
    let first_free = count(&registers);
    registers.extend(colours.iter().map(|colour| first_free + colour));
    registers
}

/// Assigns a feedback register to each bundle. To save up to `excess` registers, a bundle joins the
/// register of earlier ones if its words alternate with theirs in the FIFO.
fn alternate(bundles: &[Bundle], dataflow: &Dataflow, interval: u32, excess: usize) -> Vec<usize> {
    let mut users: Vec<Vec<&Bundle>> = Vec::new();
    let mut registers = Vec::new();
    for bundle in bundles {
        let saved = registers.len() - users.len();
        let suits = |others: &Vec<&Bundle>| {
            others.iter().all(|other| bundle.alternates_with(other, dataflow, interval))
        };
        let shared = if saved < excess { users.iter().position(suits) } else { None };
        registers.push(shared.unwrap_or(users.len()));
        match shared {
            Some(register) => users[register].push(bundle),
            None => users.push(vec![bundle]),
        }
    }
    registers
}

/// How many different `registers` there are. They are numbered without gaps.
fn count(registers: &[usize]) -> usize {
    registers.iter().max().map_or(0, |last| last + 1)
}

pub fn feedback_capacity(architecture: &Architecture) -> Capacity {
    Capacity::new(Resource::FeedbackRegisters, architecture.pe.feedback_registers)
}

/// Colours the interference graph greedily. Each bundle in turn gets the lowest colour below
/// `colours` that no interfering bundle has, or `None` if all are taken.
fn colour(bundles: &[Bundle], dataflow: &Dataflow, interval: u32, colours: u8) -> Vec<Option<u8>> {
    let interfere = |a: &Bundle, b: &Bundle| {
        // Lives are arcs on a circle of one interval.
        let starts_in = |a: Offsets, b: Offsets| {
            (a.first + interval - b.first % interval) % interval <= b.last - b.first
        };
        // If no iteration writes both bundles, their lives may overlap, as long as both together
        // stay within one interval.
        let take_turns = a.life().hull(b.life()).fits(interval)
            && !a.writers().any(|x| b.writers().any(|y| dataflow.meet(x, y)));
        !take_turns && (starts_in(a.life(), b.life()) || starts_in(b.life(), a.life()))
    };
    let mut graph = UnGraph::<Option<u8>, ()>::default();
    for (position, bundle) in bundles.iter().enumerate() {
        let node = graph.add_node(None);
        for other in (0..position).filter(|&other| interfere(bundle, &bundles[other])) {
            graph.add_edge(node, NodeIndex::new(other), ());
        }
        graph[node] = (0..colours).find(|&c| graph.neighbors(node).all(|n| graph[n] != Some(c)));
    }
    graph.node_weights().copied().collect()
}
