//! Register allocation within the PE.
//!
//! A result that is read within its iteration, before the next one overwrites it,
//! takes a general register; these are shared by colouring an interference graph.
//! Every other result, and any that finds no colour, takes a feedback register; those
//! that only lacked a colour share theirs in the same way.
//!
//! In a PE with register RAMs, a result for the next iteration takes a general register too, if it is
//! read before that iteration overwrites it. It is still a stream, since it may cross a tile's border.
//!
//! Carried values can share a feedback register too, if they travel the same distance and are
//! read in the order in which they are written. Their words then alternate in the FIFO:
//!
//! ```text
//! offset 0:  add fd0 fd0 id0      s[i] = s[i-1] + A[i]      fd0 holds s[i-1], m[i-1]
//! offset 1:  max fd0 fd0 id1      m[i] = max(m[i-1], B[i])  fd0 holds m[i-1], s[i]
//! ```

use crate::arch::Architecture;
use crate::artifact::symbolic::{LocalRegister, Offsets};
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::map::schedule::dataflow::{Dataflow, DataflowValue, OperationId, Use};
use crate::map::schedule::slots::Schedule;
use crate::poly::Vector;
use index_vec::IndexVec;
use petgraph::graph::{NodeIndex, UnGraph};
use std::collections::BTreeSet;
use std::ops::Range;

index_vec::define_index_type! {
    /// A bundle whose words wait in a feedback register, or may pass through channels.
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
    pub fn least_registers<'a>(self, distances: impl Iterator<Item = &'a Vector>) -> usize {
        match self {
            Self::Apart => distances.count(),
            Self::Shared => BTreeSet::from_iter(distances).len(),
        }
    }
}

/// Uses of one value that read the same register. Those of a stream all have the same distance.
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
    /// The register in which each stream's words wait while they stay in the PE.
    pub homes: IndexVec<StreamId, LocalRegister>,
}

impl Registers<'_> {
    /// The streams that have a feedback register, each with its number.
    pub fn feedback(&self) -> impl Iterator<Item = (StreamId, u8)> {
        self.homes.iter_enumerated().filter_map(|(stream, home)| match *home {
            LocalRegister::Feedback(register) => Some((stream, register)),
            LocalRegister::General(_) => None,
        })
    }
}

impl<'a> Bundle<'a> {
    fn new(usage: &'a Use, schedule: &Schedule) -> Self {
        let reads = Offsets::at(schedule.slots[usage.reader].issue);
        let writes = usage.writers.iter().map(|&writer| Offsets::at(schedule.slots[writer].ready));
        Self { uses: vec![usage], writes: writes.reduce(Offsets::hull).unwrap_or(reads), reads }
    }

    /// The same bundle, with its reads counted from the start of the iteration `cycles` earlier.
    fn read_later(self, cycles: u32) -> Self {
        let reads = Offsets { first: self.reads.first + cycles, last: self.reads.last + cycles };
        Self { reads, ..self }
    }

    fn life(&self) -> Offsets {
        self.writes.hull(self.reads)
    }

    /// Whether the bundle's word is read in the iteration that writes it, before the next iteration
    /// overwrites it.
    fn is_short_lived(&self, interval: u32) -> bool {
        !self.uses[0].is_carried() && self.life().fits(interval)
    }

    /// Whether one FIFO can serve all its uses.
    fn fits_a_fifo(&self, dataflow: &Dataflow, schedule: &Schedule) -> bool {
        let interval = schedule.initiation_interval;
        // Two readers in one iteration can share a word only by taking it in the same cycle.
        let issue = |usage: &Use| schedule.slots[usage.reader].issue;
        let share = |a: &Use, b: &Use| issue(a) == issue(b) || !dataflow.meet(a.reader, b.reader);
        self.uses.iter().all(|usage| usage.reads_same_as(self.uses[0]))
            && self.writes.fits(interval)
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

    /// The general registers that all its writers can write.
    fn writable(&self, schedule: &Schedule, architecture: &Architecture) -> Range<u8> {
        let units = self.writers().map(|writer| schedule.slots[writer].unit.index());
        let shares = units.map(|unit| architecture.pe.general_registers_of(unit));
        let all = 0..architecture.pe.general_registers as u8;
        shares.fold(all, |a, b| a.start.max(b.start)..a.end.min(b.end))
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

/// Merges `new` into the first bundle that reads the same value and is still `sound` after the
/// merge. If there is none, `new` becomes a separate bundle.
fn gather<'a>(bundles: &mut Vec<Bundle<'a>>, new: Bundle<'a>, sound: impl Fn(&Bundle) -> bool) {
    for bundle in bundles.iter_mut().filter(|bundle| bundle.uses[0].value == new.uses[0].value) {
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

/// `innermost` is the innermost iterator of the scan.
pub fn allocate<'a>(
    dataflow: &'a Dataflow,
    schedule: &Schedule,
    innermost: usize,
    architecture: &Architecture,
    sharing: Feedback,
) -> Result<Registers<'a>> {
    let interval = schedule.initiation_interval;
    let writable = |bundle: &Bundle| bundle.writable(schedule, architecture);

    // Short-lived values are candidates for general registers. All others wait in FIFOs.
    let fits = |bundle: &Bundle| bundle.life().fits(interval) && !writable(bundle).is_empty();
    let mut short = Vec::new();
    let mut queued = Vec::new();
    for usage in &dataflow.uses {
        let span = usage.span_in_register(innermost, architecture);
        let bundle = span.map(|n| Bundle::new(usage, schedule).read_later(n as u32 * interval));
        match bundle.filter(fits) {
            Some(bundle) => gather(&mut short, bundle, fits),
            None => queued.push(usage),
        }
    }

    // The candidates are coloured in the order in which their lives begin. Those that find no
    // colour spill into FIFOs.
    short.sort_by_key(|bundle| bundle.life().first % interval);
    let colours = colour(&short, dataflow, interval, |bundle, coloured| {
        // A result goes to only one place in a register RAM.
        let has_place = |writer| coloured.iter().any(|other| other.is_written_by(writer));
        let is_barred = architecture.pe.has_register_rams() && bundle.writers().any(has_place);
        if is_barred { 0..0 } else { writable(bundle) }
    });
    let has_spilled = colours.contains(&None);
    let mut general = Vec::new();
    for (bundle, colour) in short.into_iter().zip(colours) {
        match colour {
            Some(register) => general.push((bundle, register)),
            None => queued.extend(bundle.uses),
        }
    }
    let served: usize = general.iter().map(|(bundle, _)| bundle.uses.len()).sum();
    assert_eq!(served + queued.len(), dataflow.uses.len(), "each use has one register");

    // Each stream of the queued uses gets a feedback register.
    let mut streams = streams_of(queued, dataflow, schedule);
    let share_beyond = match sharing {
        Feedback::Apart => usize::MAX,
        Feedback::Shared => architecture.pe.feedback_registers as usize,
    };
    let feedback = feedback_registers(&mut streams, dataflow, interval, share_beyond);
    feedback_capacity(architecture).check(count(&feedback), || "the loop".into()).map_err(
        |error| if has_spilled { error.or_else(Resource::GeneralRegisters) } else { error },
    )?;
    let mut homes: IndexVec<StreamId, _> =
        feedback.into_iter().map(|register| LocalRegister::Feedback(register as u8)).collect();

    // Carried values in general registers form streams too, for their words that leave the tile.
    for (bundle, register) in &general {
        let carried = bundle.uses.iter().copied().filter(|usage| usage.is_carried());
        streams.extend(streams_of(carried, dataflow, schedule));
        homes.resize(streams.len(), LocalRegister::General(*register));
    }
    Ok(Registers { general, streams: streams.into(), homes })
}

/// Bundles the uses that one FIFO can serve.
fn streams_of<'a>(
    uses: impl IntoIterator<Item = &'a Use>,
    dataflow: &Dataflow,
    schedule: &Schedule,
) -> Vec<Bundle<'a>> {
    let mut streams = Vec::new();
    for usage in uses {
        let bundle = Bundle::new(usage, schedule);
        gather(&mut streams, bundle, |joined| joined.fits_a_fifo(dataflow, schedule));
    }
    streams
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
    let colours = colour(short_lived, dataflow, interval, |_, _| 0..u8::MAX).into_iter();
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

/// Colours the interference graph greedily. Each bundle in turn gets the lowest colour of its
/// `palette` that no interfering bundle has, or `None` if all are taken. The palette may depend on
/// which earlier bundles have got a colour.
fn colour(
    bundles: &[Bundle],
    dataflow: &Dataflow,
    interval: u32,
    palette: impl Fn(&Bundle, &[&Bundle]) -> Range<u8>,
) -> Vec<Option<u8>> {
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
    let (mut graph, mut coloured) = (UnGraph::<Option<u8>, ()>::default(), Vec::new());
    for (position, bundle) in bundles.iter().enumerate() {
        let node = graph.add_node(None);
        for other in (0..position).filter(|&other| interfere(bundle, &bundles[other])) {
            graph.add_edge(node, NodeIndex::new(other), ());
        }
        let is_free = |&colour: &u8| graph.neighbors(node).all(|n| graph[n] != Some(colour));
        graph[node] = palette(bundle, &coloured).find(is_free);
        coloured.extend(graph[node].map(|_| bundle));
    }
    graph.node_weights().copied().collect()
}
