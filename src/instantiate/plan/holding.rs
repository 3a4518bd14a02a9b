//! Chooses the register that holds each [multiplexed](super::multiplexing) word of a pass.
//!
//! An arriving word is held from before the body until it is read. A departing word is held from
//! when it is ready until after the body. The first choice is the feedback register of the word's
//! stream. But the pass has only one iteration, so any feedback or general register will do if it
//! has room at that time.

use super::syntax::{MultiplexedUse, Syntax};
use crate::arch::isa::{Destination, OperandSource};
use crate::arch::{Architecture, Unit};
use crate::artifact::symbolic::{Offsets, Operand, Queues};
use crate::base::error::{Capacity, Error, Result};
use crate::base::resource::Resource;
use crate::data::Direction;

/// The search gives up after trying this many registers. Nearly always, each word's first choice
/// fits.
const ATTEMPTS: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    Feedback(u8),
    General(u8),
}

pub struct MultiplexedWord {
    pub port: usize,
    pub direction: Direction,
    /// The cycle in which the body reads the word, or has it ready.
    pub offset: u32,
    /// The queue of its stream.
    pub queue: u8,
    pub uses: Vec<MultiplexedUse>,
}

impl Holder {
    pub fn source(self) -> OperandSource {
        match self {
            Self::Feedback(register) => OperandSource::Feedback(register),
            Self::General(register) => OperandSource::General(register),
        }
    }

    pub fn destination(self) -> Destination {
        match self {
            Self::Feedback(register) => Destination::Feedback(register),
            Self::General(register) => Destination::General(register),
        }
    }

    /// The first and last offset at which the body itself reads or writes this register.
    fn busy(self, syntax: &Syntax, architecture: &Architecture) -> Option<Offsets> {
        let (queues, mut offsets) = (Queues::of(architecture), Vec::new());
        for (unit, nodes) in architecture.pe.units.iter().zip(&syntax.tree) {
            for node in nodes {
                let reads = node.sources.iter().flatten().any(|leaf| {
                    matches!(leaf.fragment, Operand::Register(source) if queues.source(source) == self.source())
                });
                let mut written =
                    node.destinations.iter().map(|leaf| queues.destination(leaf.fragment));
                let writes = written.any(|destination| destination == self.destination());
                offsets.extend(reads.then_some(node.offset));
                offsets.extend(writes.then_some(node.offset + unit.latency));
            }
        }
        offsets.into_iter().map(Offsets::at).reduce(Offsets::hull)
    }
}

impl MultiplexedWord {
    /// The first connection to the register that the unit which moves the word, or a unit that uses
    /// it, lacks. It is given as a cause and a remedy.
    fn missing_connection(
        &self,
        holder: Holder,
        mover: &Unit,
        units: &[Unit],
    ) -> Option<(String, String)> {
        let of_mover = match self.direction {
            Direction::In => mover.missing_write(holder.destination()),
            Direction::Out => mover.missing_read(0, holder.source()),
        };
        of_mover.or_else(|| {
            self.uses.iter().find_map(|usage| match usage.operand {
                Some(operand) => units[usage.unit].missing_read(operand, holder.source()),
                None => units[usage.unit].missing_write(holder.destination()),
            })
        })
    }

    fn is_held_at(&self, offset: u32) -> bool {
        match self.direction {
            Direction::In => offset <= self.offset,
            Direction::Out => offset >= self.offset,
        }
    }
}

/// Chooses a register for each word. `syntax` is the body, which does not yet have leaves for these
/// words.
pub fn choose_holders(
    words: &[MultiplexedWord],
    syntax: &Syntax,
    mover: &Unit,
    architecture: &Architecture,
) -> Result<Vec<Holder>> {
    let pe = &architecture.pe;
    let feedback = (0..pe.feedback_registers as u8).map(Holder::Feedback);
    let all = feedback.chain((0..pe.general_registers as u8).map(Holder::General));
    let all: Vec<_> = all.map(|holder| (holder, holder.busy(syntax, architecture))).collect();
    // A word's candidates are the registers that the body leaves alone while the word is held, and
    // that all units involved can reach.
    let mut candidates = Vec::new();
    for word in words {
        let is_clear = |busy: Offsets| !word.is_held_at(busy.first) && !word.is_held_at(busy.last);
        let clear = all.iter().filter(|(_, busy)| busy.is_none_or(is_clear));
        let mut holders: Vec<_> = clear.map(|&(holder, _)| holder).collect();
        holders.retain(|&holder| word.missing_connection(holder, mover, &pe.units).is_none());
        let home = Holder::Feedback(Queues::of(architecture).register(word.queue));
        holders.sort_by_key(|&holder| holder != home);
        if holders.is_empty() {
            let (cause, remedy) =
                word.missing_connection(home, mover, &pe.units).unwrap_or_else(|| {
                    let cause = format!(
                        "{} reaches no register in which a pass can hold a word",
                        mover.name
                    );
                    (
                        cause,
                        "name more feedback registers in the units' `reads` and `writes`".into(),
                    )
                });
            return Err(Error::does_not_fit(cause).remedy(remedy));
        }
        candidates.push(holders);
    }
    let search = |feedback_depth: u32| {
        let mut search = HolderSearch {
            words,
            candidates: &candidates,
            feedback_depth,
            chosen: Vec::new(),
            attempts: 0,
        };
        search.completes().then_some(search.chosen)
    };
    if let Some(holders) = search(pe.feedback_depth) {
        return Ok(holders);
    }
    // If deeper feedback registers would help, report the depth that is needed.
    if let Some(need) =
        (pe.feedback_depth + 1..=words.len() as u32).find(|&depth| search(depth).is_some())
    {
        let capacity = Capacity::new(Resource::FeedbackDepth, pe.feedback_depth);
        capacity.check(need, || "a pass whose ports are multiplexed".into())?;
    }
    let error = Error::does_not_fit("two multiplexed words would meet in a feedback register");
    Err(error.remedy("raise pe.feedback_registers"))
}

/// Backtracking over the words in their order.
struct HolderSearch<'a> {
    words: &'a [MultiplexedWord],
    candidates: &'a [Vec<Holder>],
    feedback_depth: u32,
    /// The registers of the words that have been placed so far.
    chosen: Vec<Holder>,
    attempts: usize,
}

impl HolderSearch<'_> {
    fn completes(&mut self) -> bool {
        let Some(candidates) = self.candidates.get(self.chosen.len()) else { return true };
        for &holder in candidates {
            self.attempts += 1;
            self.chosen.push(holder);
            if self.attempts <= ATTEMPTS && self.has_room(holder) && self.completes() {
                return true;
            }
            self.chosen.pop();
        }
        false
    }

    /// Whether the register is deep enough for all words that it has been given, and no two of them
    /// enter it, or leave it, in the same cycle.
    fn has_room(&self, holder: Holder) -> bool {
        let depth = if matches!(holder, Holder::General(_)) { 1 } else { self.feedback_depth };
        let given = self.words.iter().zip(&self.chosen).filter(|&(_, &chosen)| chosen == holder);
        let given = || given.clone().map(|(word, _)| word);
        given().all(|word| {
            // A register is fullest when a word is about to leave it, or has just entered.
            let held = given().filter(|other| other.is_held_at(word.offset)).count();
            let is_at_once = |other: &&MultiplexedWord| {
                (other.direction, other.offset) == (word.direction, word.offset)
            };
            held <= depth as usize && given().filter(is_at_once).count() == 1
        })
    }
}
