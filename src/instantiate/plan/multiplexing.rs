//! Time-multiplexes several ports over one bank. It is the last resort for a PE that has too few
//! input or output registers for all the words that cross a cut.
//!
//! The pass has one iteration of the loop's body, number 0. The arriving words share one bank, and
//! extra iterations before the body move them into [registers](super::holding), one word each.
//! Extra iterations after the body move the departing words from their registers to another bank:
//!
//! ```text
//! -2: mov fd0 id0      -1: mov fd1 id0      0: the loop's body      3: mov od0 fd0
//! ```
//!
//! Where the nest has loads and stores, the banks of the loads and of the first store are used for
//! this. So a pass needs no more input and output registers than the mapping has, unless there are
//! more words than those banks hold.
//!
//! The iterations may also form rows of a two-dimensional scan, and then the words depart in a
//! later row. That is needed if the body lasts more iterations than one counter can count, or than
//! a bank has addresses.

use super::blocked::{Blocked, Purpose};
use super::holding::{MultiplexedUse, MultiplexedWord, choose_holders};
use super::nest::ConcreteNest;
use super::pass_space::PassSpace;
use super::syntax::Syntax;
use super::wiring::{LocalPort, Wiring};
use crate::arch::isa::{Destination, Opcode, OperandSource};
use crate::arch::{Architecture, MAX_REGISTERS, Unit};
use crate::artifact::symbolic::{InstructionNode, Leaf, Location, Offsets, Operand};
use crate::base::error::{Error, Result};
use crate::data::Direction;
use crate::poly::{Interval, Polyhedron, Set};

/// One bank that serves several ports, each in a different iteration.
pub struct SharedBank {
    pub direction: Direction,
    pub register: u8,
    pub offset: u32,
    /// Each port's position, and its iteration.
    pub turns: Vec<(usize, Turn)>,
}

/// An iteration of a multiplexed pass. The body runs in row 0 and column 0.
#[derive(Clone, Copy)]
pub struct Turn {
    row: i64,
    /// It gives the address in the bank, so no two turns of a bank have the same column.
    pub column: i64,
}

impl Turn {
    /// The set of just this iteration. A pass with one variable has only row 0.
    pub fn as_set(self, pass_space: &PassSpace) -> Result<Set> {
        let both = [self.row, self.column].map(|at| Interval::new(at, at));
        Set::new([Polyhedron::from_bounds(both[both.len() - pass_space.dimensions()..].to_vec())])
    }

    /// The last turn of the body's row. A pass with rows includes this iteration, so that its rows
    /// reach at least this far.
    pub fn end_of_row(
        nest: &ConcreteNest,
        pass_space: &PassSpace,
        architecture: &Architecture,
    ) -> Self {
        let half_counter = 1i64 << (architecture.scanner.counter_bits - 1);
        let body = body_iterations(nest, pass_space, &architecture.pe.units);
        Self { row: 0, column: half_counter.min(body.into()) - 1 }
    }

    /// The first turn in which all results of the body are ready.
    fn after_body(
        nest: &ConcreteNest,
        pass_space: &PassSpace,
        architecture: &Architecture,
    ) -> Self {
        let iterations = body_iterations(nest, pass_space, &architecture.pe.units);
        let row_length = Self::end_of_row(nest, pass_space, architecture).column as u32 + 1;
        match pass_space.dimensions() {
            1 => Self { row: 0, column: iterations.into() },
            _ => Self { row: iterations.div_ceil(row_length).into(), column: 1 },
        }
    }
}

/// The banks that carry the multiplexed words of one direction. The words fill one bank after the
/// other.
pub struct Carriers {
    /// The ports whose registers and banks are used. The nest's array accesses come first.
    pub ports: Vec<usize>,
    /// For each of them, how many words its bank and those before it have room for.
    ends: Vec<usize>,
}

impl Carriers {
    pub fn new(
        nest: &ConcreteNest,
        pass_space: &PassSpace,
        ports: &[LocalPort],
        direction: Direction,
        architecture: &Architecture,
    ) -> Self {
        let of_direction =
            (0..ports.len()).filter(|&port| ports[port].purpose.direction() == direction);
        let (accesses, multiplexed): (Vec<_>, Vec<_>) =
            of_direction.partition(|&port| matches!(ports[port].purpose, Purpose::Access(..)));
        let depth = architecture.banks.depth as usize;
        // An array access leaves less than its whole bank to the words. It takes one address for
        // each column from its turn up to that of the first multiplexed word.
        let (usable, kept) = match direction {
            Direction::In => (accesses.len(), 1),
            Direction::Out => (1, Turn::after_body(nest, pass_space, architecture).column as usize),
        };
        let of_accesses =
            accesses.iter().take(usable).map(|&port| (port, depth.saturating_sub(kept)));
        let (mut carriers, mut end) = (Self { ports: Vec::new(), ends: Vec::new() }, 0);
        for (port, room) in of_accesses.chain(multiplexed.iter().map(|&port| (port, depth))) {
            end += room;
            carriers.ports.push(port);
            carriers.ends.push(end);
            if end >= multiplexed.len() {
                break;
            }
        }
        carriers
    }

    fn bank_of(&self, word: usize) -> usize {
        self.ends.partition_point(|&end| end <= word)
    }
}

/// The unit that moves the words, and its latency. It is the quickest unit that has `mov` and
/// connects the input and output registers with feedback registers, or else the nearest to that.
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

/// How many iterations pass until all results of the body are ready. The body is delayed by the
/// latency of a move.
pub fn body_iterations(nest: &ConcreteNest, pass_space: &PassSpace, units: &[Unit]) -> u32 {
    let ready = nest.nodes().map(|((unit, _), node)| node.ready(&units[unit]));
    (mover(units).1 + ready.max().unwrap_or(0)).div_ceil(pass_space.initiation_interval)
}

/// The word of each port that is not one of the nest's array accesses.
fn multiplexed_words(
    nest: &ConcreteNest,
    ports: &[LocalPort],
    syntax: &Syntax,
    units: &[Unit],
) -> Vec<MultiplexedWord> {
    let word = |(number, port): (usize, &LocalPort)| {
        let stream = match &port.purpose {
            Purpose::Access(..) => return None,
            Purpose::Arrival(stream) => *stream,
            Purpose::Departure(streams) => streams[0],
        };
        let uses = uses_of(number, syntax, units);
        // A port's offsets span all instructions that use its stream. But those that run in one
        // iteration all use the word in the same cycle, so the first use gives the offset.
        let offset = uses.first().map_or(port.offsets.first, |usage| usage.offset);
        let home = nest.carried[stream].stream.register;
        let direction = port.purpose.direction();
        Some(MultiplexedWord { port: number, direction, offset, home, uses })
    };
    ports.iter().enumerate().filter_map(word).collect()
}

/// The instructions that read or write a port.
fn uses_of(port: usize, syntax: &Syntax, units: &[Unit]) -> Vec<MultiplexedUse> {
    let (port, mut uses) = (Location::Port(port), Vec::new());
    for (unit, nodes) in syntax.tree.iter().enumerate() {
        for node in nodes {
            for (operand, _) in node.reads().filter(|&(_, read)| read == port) {
                uses.push(MultiplexedUse { unit, operand: Some(operand), offset: node.offset });
            }
            if node.writes().any(|written| written == port) {
                let offset = node.ready(&units[unit]);
                uses.push(MultiplexedUse { unit, operand: None, offset });
            }
        }
    }
    uses
}

/// Adds the moves to the tree, and delays the body until the last word has arrived.
pub fn multiplex(
    blocked: &Blocked,
    pass_space: &PassSpace,
    Wiring { ports, streams, .. }: &mut Wiring,
    syntax: &mut Syntax,
    architecture: &Architecture,
) -> Result<Vec<SharedBank>> {
    let units = &architecture.pe.units;
    let (mover, latency) = mover(units);
    if !units[mover].has(Opcode::Mov) {
        let error = Error::does_not_fit("a pass multiplexes its ports, and no unit has `mov`");
        return Err(error.remedy("add it to the `opcodes` of a unit in pe.units"));
    }
    let words = multiplexed_words(blocked.nest, ports, syntax, units);
    let holders = choose_holders(&words, (syntax, streams), mover, architecture)?;
    // The body finds each word in its register.
    syntax.replace_ports(|port| match words.iter().position(|word| word.port == port) {
        Some(word) => Location::Register(holders[word]),
        None => Location::Port(port),
    });
    for word in &words {
        ports[word.port].offsets = Offsets::at(word.offset);
    }
    // Delay the body and its ports by the latency of the last arriving word's move.
    for node in syntax.tree.iter_mut().flatten() {
        node.offset += latency;
    }
    for Offsets { first, last } in ports.iter_mut().map(|port| &mut port.offsets) {
        (*first, *last) = (*first + latency, *last + latency);
    }
    let after_body = Turn::after_body(blocked.nest, pass_space, architecture);

    let mut banks = Vec::new();
    for direction in [Direction::In, Direction::Out] {
        let carriers = Carriers::new(blocked.nest, pass_space, ports, direction, architecture);
        let Some(&first) = carriers.ports.first() else { continue };
        // A loaded word can wait in its input register, so its bank may send it early. A stored
        // word cannot wait, so it must come at the offset of the store whose bank it shares.
        let offset = if direction == Direction::In { 0 } else { ports[first].offsets.first };
        let bank_of = |&carrier: &usize| {
            let register = ports[carrier].register.expect("a carrier has been bound");
            SharedBank { direction, register, offset, turns: Vec::new() }
        };
        let mut shared: Vec<_> = carriers.ports.iter().map(bank_of).collect();
        // Words that share a feedback register must enter and leave it in the order in which the
        // body uses them. The arrivals' turns count backwards from the body, so their order is
        // reversed.
        let mut held: Vec<_> =
            words.iter().zip(&holders).filter(|(word, _)| word.direction == direction).collect();
        held.sort_by_key(|(word, _)| word.offset);
        if direction == Direction::In {
            held.reverse();
        }
        // Give each word a turn, and a move that runs only in that turn.
        for (turns, (word, holder)) in (0..).zip(held) {
            let bank = &mut shared[carriers.bank_of(turns as usize)];
            let (port, holder) = (Location::Port(word.port), Location::Register(*holder));
            let (turn, issue, from, to) = match direction {
                Direction::In => (Turn { row: 0, column: -1 - turns }, 0, port, holder),
                Direction::Out => {
                    let turn = Turn { column: after_body.column + turns, ..after_body };
                    (turn, offset - latency, holder, port)
                }
            };
            let condition = syntax.tables.add_condition(&turn.as_set(pass_space)?);
            syntax.tree[mover].push(InstructionNode {
                offset: issue,
                opcode: Opcode::Mov,
                condition,
                border: None,
                sources: vec![vec![Leaf { fragment: Operand::Read(from), condition }]],
                destinations: vec![Leaf { fragment: to, condition }],
            });
            bank.turns.push((word.port, turn));
        }
        for (bank, &carrier) in shared.iter_mut().zip(&carriers.ports) {
            if let Purpose::Access(..) = ports[carrier].purpose {
                // The access itself takes a turn too. A load's turn directly follows the last word
                // of its bank, which keeps the addresses dense.
                let last = bank.turns.first().filter(|_| direction == Direction::In);
                let column = last.map_or(0, |(_, turn)| turn.column + 1);
                bank.turns.push((carrier, Turn { row: 0, column }));
            }
        }
        banks.extend(shared);
    }
    Ok(banks)
}
