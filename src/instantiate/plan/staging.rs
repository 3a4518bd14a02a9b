//! The last resort, for a PE with too few ports for all that crosses a cut.
//!
//! The pass has one iteration, number 0. The words that arrive share one bank, and iterations
//! before it move them to [registers](super::holding). Iterations after it move the departing words
//! from theirs to another bank:
//!
//! ```text
//! -2: mov fd0 id0      -1: mov fd1 id0      0: the loop's body      3: mov od0 fd0
//! ```
//!
//! Those banks are the ones of the loads and of the first store, if there are such. So a pass needs
//! no more registers than the mapping has, unless the words are more than those banks hold.
//!
//! The iterations may also form rows, and then the words depart in a later row. That serves where
//! the body lasts longer than one counter counts, or than a bank has addresses.

use super::blocked::{Blocked, Purpose};
use super::frame::Frame;
use super::holding::{Holder, StagedWord, choose_holders};
use super::nest::ConcreteNest;
use super::syntax::Syntax;
use super::wiring::LocalPort;
use crate::arch::isa::{Destination, Opcode, OperandSource};
use crate::arch::{Architecture, MAX_REGISTERS, Unit};
use crate::artifact::symbolic::{ConditionSpace, InstructionNode, Leaf, Offsets, Operand};
use crate::base::error::{Error, Result};
use crate::data::Direction;
use crate::poly::{Interval, Polyhedron, Set};

/// One bank that serves several ports, each in an iteration of its own.
pub struct SharedBank {
    pub direction: Direction,
    pub register: u8,
    pub offset: u32,
    /// Each port's position, and its iteration.
    pub turns: Vec<(usize, Turn)>,
}

/// An iteration of a staged pass. The body's is in row 0 and column 0.
#[derive(Clone, Copy)]
pub struct Turn {
    row: i64,
    /// No two turns of a bank have the same.
    pub column: i64,
}

impl Turn {
    /// A frame of one variable has only row 0.
    pub fn as_set(self, frame: &Frame) -> Result<Set> {
        let both = [self.row, self.column].map(|at| Interval::new(at, at));
        Set::new([Polyhedron::from_bounds(both[both.len() - frame.dimensions()..].to_vec())])
    }

    /// A row is at least as long as from the body up to this turn, if the pass has it.
    pub fn end_of_row(nest: &ConcreteNest, frame: &Frame, architecture: &Architecture) -> Self {
        let half_counter = 1i64 << (architecture.scanner.counter_bits - 1);
        let body = body_iterations(nest, frame, &architecture.pe.units);
        Self { row: 0, column: half_counter.min(body.into()) - 1 }
    }

    /// The first in which all results of the body are ready.
    fn after_body(nest: &ConcreteNest, frame: &Frame, architecture: &Architecture) -> Self {
        let iterations = body_iterations(nest, frame, &architecture.pe.units);
        let row_length = Self::end_of_row(nest, frame, architecture).column as u32 + 1;
        match frame.dimensions() {
            1 => Self { row: 0, column: iterations.into() },
            _ => Self { row: iterations.div_ceil(row_length).into(), column: 1 },
        }
    }
}

/// How the staged words of one direction fill banks, one after the other.
pub struct Carriers {
    /// The ports whose registers and banks they use. The nest's own accesses come first.
    pub ports: Vec<usize>,
    /// For each of them, how many words its bank and those before it have room for.
    ends: Vec<usize>,
}

impl Carriers {
    pub fn new(
        nest: &ConcreteNest,
        frame: &Frame,
        ports: &[LocalPort],
        direction: Direction,
        architecture: &Architecture,
    ) -> Self {
        let own = (0..ports.len()).filter(|&port| ports[port].purpose.direction() == direction);
        let (accesses, staged): (Vec<_>, Vec<_>) =
            own.partition(|&port| matches!(ports[port].purpose, Purpose::Access(..)));
        let depth = architecture.banks.depth as usize;
        // An access keeps one address for each column from its own up to the first staged word's.
        let (usable, kept) = match direction {
            Direction::In => (accesses.len(), 1),
            Direction::Out => (1, Turn::after_body(nest, frame, architecture).column as usize),
        };
        let of_accesses =
            accesses.iter().take(usable).map(|&own| (own, depth.saturating_sub(kept)));
        let (mut this, mut end) = (Self { ports: Vec::new(), ends: Vec::new() }, 0);
        for (port, room) in of_accesses.chain(staged.iter().map(|&own| (own, depth))) {
            end += room;
            this.ports.push(port);
            this.ends.push(end);
            if end >= staged.len() {
                break;
            }
        }
        this
    }

    fn bank_of(&self, word: usize) -> usize {
        self.ends.partition_point(|&end| end <= word)
    }
}

/// The unit that moves the words, and its latency: the quickest of those that are best connected.
fn mover(units: &[Unit]) -> (usize, u32) {
    let rank = |(_, unit): &(usize, &Unit)| {
        let reads = |kind: fn(u8) -> OperandSource| {
            (0..MAX_REGISTERS as u8).any(|r| unit.can_read(0, kind(r)))
        };
        let writes =
            |kind: fn(u8) -> Destination| (0..MAX_REGISTERS as u8).any(|r| unit.can_write(kind(r)));
        let takes_in = reads(OperandSource::Input) && writes(Destination::Feedback);
        let gives_out = reads(OperandSource::Feedback) && writes(Destination::Output);
        (!unit.has(Opcode::Mov), !(takes_in && gives_out), unit.latency)
    };
    units
        .iter()
        .enumerate()
        .min_by_key(rank)
        .map_or((0, 1), |(number, unit)| (number, unit.latency))
}

/// Whether the unit that moves the words is connected to this input or output register.
pub fn can_move(direction: Direction, register: u8, units: &[Unit]) -> bool {
    let unit = &units[mover(units).0];
    match direction {
        Direction::In => unit.can_read(0, OperandSource::Input(register)),
        Direction::Out => unit.can_write(Destination::Output(register)),
    }
}

/// The iterations until all results of the delayed body are ready.
pub fn body_iterations(nest: &ConcreteNest, frame: &Frame, units: &[Unit]) -> u32 {
    let ready = nest.nodes().map(|((unit, _), node)| node.offset + units[unit].latency);
    (mover(units).1 + ready.max().unwrap_or(0)).div_ceil(frame.initiation_interval)
}

/// The words of all ports but the nest's own accesses.
fn staged_words(
    nest: &ConcreteNest,
    ports: &[LocalPort],
    syntax: &Syntax,
    units: &[Unit],
) -> Vec<StagedWord> {
    let word = |(number, port): (usize, &LocalPort)| {
        let stream = match &port.purpose {
            Purpose::Access(..) => return None,
            Purpose::Arrival(stream) => *stream,
            Purpose::Departure(streams) => streams[0],
        };
        let uses: Vec<_> =
            syntax.staged_uses.iter().filter(|usage| usage.port == number).copied().collect();
        // A port's offsets span all instructions that use its stream. Those that one iteration
        // runs use the word in the same cycle.
        let offset = uses.first().map_or(port.offsets.first, |usage| {
            let issue = syntax.tree[usage.unit][usage.node].offset;
            if usage.operand.is_some() { issue } else { issue + units[usage.unit].latency }
        });
        let (direction, queue) = (port.purpose.direction(), nest.carried[stream].stream.feedback);
        Some(StagedWord { port: number, direction, offset, queue, uses })
    };
    ports.iter().enumerate().filter_map(word).collect()
}

/// Lets the body's instructions read or write the word in its register.
fn add_leaves(word: &StagedWord, holder: Holder, syntax: &mut Syntax) {
    for usage in &word.uses {
        let node = &mut syntax.tree[usage.unit][usage.node];
        let space = node.space.clone();
        match usage.operand {
            Some(operand) => node.sources[operand]
                .push(Leaf { fragment: Operand::Register(holder.source()), space }),
            None => node.destinations.push(Leaf { fragment: holder.destination(), space }),
        }
    }
}

/// Adds the moves to the tree, and delays the body until the last word has arrived.
pub fn stage(
    blocked: &Blocked,
    frame: &Frame,
    ports: &mut [LocalPort],
    syntax: &mut Syntax,
    architecture: &Architecture,
) -> Result<Vec<SharedBank>> {
    let units = &architecture.pe.units;
    let (mover, latency) = mover(units);
    if !units[mover].has(Opcode::Mov) {
        let error = Error::does_not_fit("a pass stages its words, and no unit has `mov`");
        return Err(error.remedy("add it to the `opcodes` of a unit in pe.units"));
    }
    let words = staged_words(blocked.nest, ports, syntax, units);
    let holders = choose_holders(&words, syntax, &units[mover], architecture)?;
    for (word, &holder) in words.iter().zip(&holders) {
        add_leaves(word, holder, syntax);
        ports[word.port].offsets = Offsets::at(word.offset);
    }
    for node in syntax.tree.iter_mut().flatten() {
        node.offset += latency;
    }
    for Offsets { first, last } in ports.iter_mut().map(|port| &mut port.offsets) {
        (*first, *last) = (*first + latency, *last + latency);
    }
    let after_body = Turn::after_body(blocked.nest, frame, architecture);

    let mut banks = Vec::new();
    for direction in [Direction::In, Direction::Out] {
        let carriers = Carriers::new(blocked.nest, frame, ports, direction, architecture);
        let Some(&first) = carriers.ports.first() else { continue };
        // A word that is loaded can wait in its register. One that is stored cannot.
        let offset = if direction == Direction::In { 0 } else { ports[first].offsets.first };
        let bank_of = |&carrier: &usize| {
            let register = ports[carrier].register.unwrap_or_default();
            SharedBank { direction, register, offset, turns: Vec::new() }
        };
        let mut shared: Vec<_> = carriers.ports.iter().map(bank_of).collect();
        // Words that share a feedback register enter and leave it in the order of the body.
        // The arrivals' turns count backwards.
        let mut held: Vec<_> =
            words.iter().zip(&holders).filter(|(word, _)| word.direction == direction).collect();
        held.sort_by_key(|(word, _)| word.offset);
        if direction == Direction::In {
            held.reverse();
        }
        for (turns, (word, holder)) in (0..).zip(held) {
            let bank = &mut shared[carriers.bank_of(turns as usize)];
            let register = bank.register;
            let (turn, issue, from, to) = match direction {
                Direction::In => (
                    Turn { row: 0, column: -1 - turns },
                    0,
                    OperandSource::Input(register),
                    holder.destination(),
                ),
                Direction::Out => {
                    let turn = Turn { column: after_body.column + turns, ..after_body };
                    (turn, offset - latency, holder.source(), Destination::Output(register))
                }
            };
            let condition = syntax.tables.add_condition(&turn.as_set(frame)?);
            let space = || ConditionSpace { condition, borders: Vec::new() };
            syntax.tree[mover].push(InstructionNode {
                offset: issue,
                opcode: Opcode::Mov,
                space: space(),
                sources: vec![vec![Leaf { fragment: Operand::Register(from), space: space() }]],
                destinations: vec![Leaf { fragment: to, space: space() }],
            });
            bank.turns.push((word.port, turn));
        }
        for (bank, &carrier) in shared.iter_mut().zip(&carriers.ports) {
            if let Purpose::Access(..) = ports[carrier].purpose {
                // A load follows the last word of its bank at once, which keeps the addresses dense.
                let last = bank.turns.first().filter(|_| direction == Direction::In);
                let column = last.map_or(0, |(_, turn)| turn.column + 1);
                bank.turns.push((carrier, Turn { row: 0, column }));
            }
        }
        banks.extend(shared);
    }
    Ok(banks)
}
