//! Chooses the register that holds each [multiplexed](super::multiplexing) word of a pass.
//!
//! An arriving word is held from before the body until it is read. A departing word is held from
//! when it is ready until after the body. The first choice is the register of the word's
//! stream. But the pass has only one iteration, so any feedback or general register will do if it
//! has room at that time.

use super::syntax::Syntax;
use super::wiring::LocalStream;
use crate::arch::{Architecture, ProcessingElement, Unit};
use crate::artifact::symbolic::{LocalRegister, Location, Offsets};
use crate::base::error::{Capacity, Error, Result};
use crate::base::resource::Resource;
use crate::data::Direction;

/// The search gives up after trying this many registers. Nearly always, each word's first choice
/// fits.
const ATTEMPTS: usize = 1 << 14;

pub struct MultiplexedWord {
    pub port: usize,
    pub direction: Direction,
    /// The cycle in which the body reads the word, or has it ready.
    pub offset: u32,
    /// The register of its stream.
    pub home: LocalRegister,
    pub uses: Vec<MultiplexedUse>,
}

/// An instruction that reads or writes a multiplexed word.
#[derive(Clone, Copy)]
pub struct MultiplexedUse {
    pub unit: usize,
    /// The operand that reads the word, or `None` if the word is the instruction's result.
    pub operand: Option<usize>,
    /// The cycle in which the instruction reads the word, or has it ready.
    pub offset: u32,
}

/// The first and last offset at which the body itself reads or writes this register.
fn busy(
    register: LocalRegister,
    (syntax, streams): (&Syntax, &[LocalStream]),
    units: &[Unit],
) -> Option<Offsets> {
    let is_in_it = |location: Location| match location {
        Location::Register(other) => other == register,
        Location::Stream(at) => streams[at].stream.register == register,
        Location::Port(_) => false,
    };
    let mut offsets = Vec::new();
    for (unit, nodes) in units.iter().zip(&syntax.tree) {
        for node in nodes {
            offsets.extend(node.reads().any(|(_, read)| is_in_it(read)).then_some(node.offset));
            offsets.extend(node.writes().any(is_in_it).then_some(node.ready(unit)));
        }
    }
    offsets.into_iter().map(Offsets::at).reduce(Offsets::hull)
}

impl MultiplexedWord {
    /// The first connection to the register that the unit which moves the word, or a unit that uses
    /// it, lacks. It is given as a cause and a remedy.
    fn missing_connection(
        &self,
        holder: LocalRegister,
        mover: usize,
        pe: &ProcessingElement,
    ) -> Option<(String, String)> {
        let units = &pe.units;
        let missing_write = |unit| pe.missing_connection(unit, &[], &[holder.destination()]);
        let of_mover = match self.direction {
            Direction::In => missing_write(mover),
            Direction::Out => units[mover].missing_read(0, holder.source()),
        };
        of_mover.or_else(|| {
            self.uses.iter().find_map(|usage| match usage.operand {
                Some(operand) => units[usage.unit].missing_read(operand, holder.source()),
                None => missing_write(usage.unit),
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

/// Chooses a register for each word. `body` is the pass's syntax tree, in which these words still
/// go through their ports, and its streams.
pub fn choose_holders(
    words: &[MultiplexedWord],
    body: (&Syntax, &[LocalStream]),
    mover: usize,
    architecture: &Architecture,
) -> Result<Vec<LocalRegister>> {
    let pe = &architecture.pe;
    let feedback = (0..pe.feedback_registers as u8).map(LocalRegister::Feedback);
    let all = feedback.chain((0..pe.general_registers as u8).map(LocalRegister::General));
    let all: Vec<_> = all.map(|holder| (holder, busy(holder, body, &pe.units))).collect();
    // A word's candidates are the registers that the body leaves alone while the word is held, and
    // that all units involved can reach.
    let mut candidates = Vec::new();
    for word in words {
        let is_clear = |busy: Offsets| !word.is_held_at(busy.first) && !word.is_held_at(busy.last);
        let clear = all.iter().filter(|(_, busy)| busy.is_none_or(is_clear));
        let mut holders: Vec<_> = clear.map(|&(holder, _)| holder).collect();
        holders.retain(|&holder| word.missing_connection(holder, mover, pe).is_none());
        if pe.has_register_rams() && word.direction == Direction::Out {
            // The word's instruction can write only one general register, and may have one already.
            holders.retain(|holder| matches!(holder, LocalRegister::Feedback(_)));
        }
        let home = word.home;
        holders.sort_by_key(|&holder| holder != home);
        if holders.is_empty() {
            let (cause, remedy) = word.missing_connection(home, mover, pe).unwrap_or_else(|| {
                let cause = format!(
                    "{} reaches no register in which a pass can hold a word",
                    pe.units[mover].name
                );
                (cause, "name more feedback registers in the units' `reads` and `writes`".into())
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
    Err(error.or_else(Resource::FeedbackRegisters))
}

/// Backtracking over the words in their order.
struct HolderSearch<'a> {
    words: &'a [MultiplexedWord],
    candidates: &'a [Vec<LocalRegister>],
    feedback_depth: u32,
    /// The registers of the words that have been placed so far.
    chosen: Vec<LocalRegister>,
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
    fn has_room(&self, holder: LocalRegister) -> bool {
        let depth =
            if matches!(holder, LocalRegister::General(_)) { 1 } else { self.feedback_depth };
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
