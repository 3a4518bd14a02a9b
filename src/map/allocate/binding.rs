//! Register binding for PEs whose units are not connected to every register. It chooses registers
//! so that each operation's unit can read its operands and write its result.
//!
//! It may renumber the general and the feedback registers, and swap operands that commute:
//!
//! ```text
//! reads = [["id0"], ["id1"], ["fd1"]]        mac fd0 id1 id0 fd0   =>   mac fd1 id0 id1 fd1
//! ```
//!
//! Its clauses join those of the routes, which choose the input and output registers.

use super::registers::{Bundle, Registers, StreamId};
use crate::arch::isa::{Axis, Destination, OperandSource};
use crate::arch::{Architecture, Unit};
use crate::artifact::symbolic::LocalRegister;
use crate::base::error::{Error, Result};
use crate::front::lang::{Loop, Span};
use crate::map::choose::tiling::Tiling;
use crate::map::schedule::builder::literal;
use crate::map::schedule::dataflow::{Dataflow, DataflowOperand, OperationId};
use crate::map::schedule::sat::{Literal, SatFormula};
use crate::map::schedule::slots::Schedule;
use index_vec::IndexVec;
use std::fmt::Display;

/// A set of options, each with a SAT literal that holds if it is chosen. Exactly one holds.
pub type Choice<T> = Vec<(T, Literal)>;

/// The input and output registers that the routes may take.
pub struct Ports {
    pub loads: Vec<Choice<u8>>,
    pub stores: Vec<Choice<u8>>,
    /// Per channel: its stream, its output register and its input register.
    pub channels: Vec<(StreamId, Choice<u8>, Choice<u8>)>,
}

/// The binder's result. The default keeps all register numbers and swaps no operands.
#[derive(Default)]
pub struct Binding {
    /// The new number of each general register, and of each feedback register.
    general: Vec<u8>,
    feedback: Vec<u8>,
    /// The operations whose first two operands change places.
    pub swapped: Vec<OperationId>,
}

impl Binding {
    pub fn renamed<'a>(&self, mut registers: Registers<'a>) -> Registers<'a> {
        let new = |names: &[u8], old: u8| names.get(usize::from(old)).copied().unwrap_or(old);
        for (_, register) in &mut registers.general {
            *register = new(&self.general, *register);
        }
        for home in &mut registers.homes {
            match home {
                LocalRegister::General(register) => *register = new(&self.general, *register),
                LocalRegister::Feedback(register) => *register = new(&self.feedback, *register),
            }
        }
        registers
    }
}

pub struct Binder<'a> {
    dataflow: &'a Dataflow,
    registers: &'a Registers<'a>,
    architecture: &'a Architecture,
    ports: Ports,
    general: Vec<Choice<u8>>,
    feedback: Vec<Choice<u8>>,
    swaps: IndexVec<OperationId, Literal>,
    truth: Literal,
}

/// Adds the choice of a new number, below `supply`, for each register from 0 to the highest that is
/// `used`. No two registers get the same number.
fn renumbering(
    formula: &mut SatFormula,
    used: impl Iterator<Item = u8>,
    supply: u32,
) -> Vec<Choice<u8>> {
    let count = used.max().map_or(0, |last| last + 1);
    let choices: Vec<_> = (0..count).map(|_| formula.choice(0..supply as u8)).collect();
    for new in 0..supply as usize {
        formula.at_most_one(&Vec::from_iter(choices.iter().map(|choice| choice[new].1)));
    }
    choices
}

fn of_kind<T>(choice: &Choice<u8>, kind: fn(u8) -> T) -> Choice<T> {
    choice.iter().map(|&(number, taken)| (kind(number), taken)).collect()
}

impl<'a> Binder<'a> {
    pub fn new(
        formula: &mut SatFormula,
        dataflow: &'a Dataflow,
        registers: &'a Registers<'a>,
        ports: Ports,
        architecture: &'a Architecture,
    ) -> Self {
        let (pe, truth) = (&architecture.pe, formula.truth);
        let general = registers.general.iter().map(|&(_, register)| register);
        let general = renumbering(formula, general, pe.general_registers);
        let feedback = registers.feedback().map(|(_, register)| register);
        let feedback = renumbering(formula, feedback, pe.feedback_registers);
        let commutes = dataflow.operations.iter().map(|operation| operation.opcode.commutes());
        let swaps = commutes.map(|may| if may { formula.literal() } else { !truth }).collect();
        Self { dataflow, registers, architecture, ports, general, feedback, swaps, truth }
    }

    /// Adds clauses which say that each operation's unit is connected to all that the operation
    /// reads and writes. Then it solves the formula.
    pub fn connect(
        &self,
        formula: &mut SatFormula,
        checked: &Loop,
        schedule: &Schedule,
        tiling: Tiling,
    ) -> Result<()> {
        for (id, operation) in self.dataflow.operations.iter_enumerated() {
            let unit = &self.architecture.pe.units[schedule.slots[id].unit.index()];
            let placed = |error: Error, span: &Span| error.at(&checked.text, span);
            for (at, (operand, span)) in operation.operands.iter().enumerate() {
                let other = if at < 2 && operation.opcode.commutes() { 1 - at } else { at };
                for choice in self.sources(id, operand, tiling) {
                    let can_read = |&(source, _): &(OperandSource, _)| {
                        unit.can_read(at, source) || unit.can_read(other, source)
                    };
                    if !choice.iter().any(can_read) {
                        let what = format!("read {} as operand {}", kind(&choice), at + 1);
                        return Err(placed(lack(unit, &what, "reads"), span));
                    }
                    // The source is taken at a position  =>  the unit can read it there
                    for (source, taken) in choice {
                        for (position, is_there) in [(at, !self.swaps[id]), (other, self.swaps[id])]
                        {
                            if !unit.can_read(position, source) {
                                formula.clause([!taken, !is_there]);
                            }
                        }
                    }
                }
            }
            for choice in self.destinations(id) {
                let connected =
                    choice.iter().filter(|(destination, _)| unit.can_write(*destination));
                let connected: Vec<_> = connected.map(|&(_, taken)| taken).collect();
                if connected.is_empty() {
                    let what = format!("write {}", kind(&choice));
                    return Err(placed(lack(unit, &what, "writes"), &operation.operands[0].1));
                }
                formula.clause(connected);
            }
        }
        if !formula.solve(&[]) {
            let error =
                Error::does_not_fit("the units are connected to too few registers for the loop");
            return Err(error.remedy("add to the `reads` and `writes` in pe.units"));
        }
        Ok(())
    }

    /// The places that an operand comes from, each as a choice of registers. There can be several:
    /// a carried value comes from a feedback register within a tile, and from an input register at
    /// the tile's border.
    fn sources(
        &self,
        reader: OperationId,
        operand: &DataflowOperand,
        tiling: Tiling,
    ) -> Vec<Choice<OperandSource>> {
        let fixed = |source: OperandSource| vec![(source, self.truth)];
        match operand {
            _ if *operand == literal(0) => Vec::new(),
            DataflowOperand::Constant(_) => vec![fixed(OperandSource::Immediate)],
            DataflowOperand::TileStart(iterator) => {
                let axes =
                    Axis::BOTH.into_iter().filter(|&x| tiling.0[x as usize] == Some(*iterator));
                axes.map(OperandSource::Origin)
                    .chain([OperandSource::Immediate])
                    .map(fixed)
                    .collect()
            }
            DataflowOperand::Input(element) => {
                let loads = self.dataflow.loads.iter().zip(&self.ports.loads);
                let of_element = loads.filter(|(load, _)| load.element == *element);
                of_element.map(|(_, input)| of_kind(input, OperandSource::Input)).collect()
            }
            DataflowOperand::Value(value, distance) => {
                let [general, feedback, _, inputs] =
                    self.of_bundles(|bundle| bundle.serves(reader, *value, distance));
                let general =
                    general.into_iter().map(|choice| of_kind(choice, OperandSource::General));
                let feedback =
                    feedback.into_iter().map(|choice| of_kind(choice, OperandSource::Feedback));
                let inputs = inputs.into_iter().map(|choice| of_kind(choice, OperandSource::Input));
                general.chain(feedback).chain(inputs).collect()
            }
        }
    }

    fn destinations(&self, writer: OperationId) -> Vec<Choice<Destination>> {
        let [general, feedback, mut outputs, _] =
            self.of_bundles(|bundle| bundle.is_written_by(writer));
        for (store, output) in self.dataflow.stores.iter().zip(&self.ports.stores) {
            outputs
                .extend(store.operations.iter().any(|write| write.0 == writer).then_some(output));
        }
        let general = general.into_iter().map(|choice| of_kind(choice, Destination::General));
        let feedback = feedback.into_iter().map(|choice| of_kind(choice, Destination::Feedback));
        let outputs = outputs.into_iter().map(|choice| of_kind(choice, Destination::Output));
        general.chain(feedback).chain(outputs).collect()
    }

    /// The general, feedback, output and input registers of the bundles that are `wanted`.
    fn of_bundles(&self, wanted: impl Fn(&Bundle) -> bool) -> [Vec<&Choice<u8>>; 4] {
        let Registers { general, streams, .. } = self.registers;
        let general = general.iter().filter(|(bundle, _)| wanted(bundle));
        let queued = self.registers.feedback().filter(|&(stream, _)| wanted(&streams[stream]));
        let channels = || self.ports.channels.iter().filter(|channel| wanted(&streams[channel.0]));
        [
            general.map(|&(_, register)| &self.general[usize::from(register)]).collect(),
            queued.map(|(_, register)| &self.feedback[usize::from(register)]).collect(),
            channels().map(|(_, output, _)| output).collect(),
            channels().map(|(_, _, input)| input).collect(),
        ]
    }

    /// Soft constraints that keep the operands in the order of the source.
    pub fn soft_constraints(&self) -> impl Iterator<Item = Literal> {
        self.swaps.iter().map(|&swap| !swap)
    }

    pub fn solution(&self, formula: &SatFormula) -> Binding {
        let chosen =
            |choices: &[Choice<u8>]| choices.iter().map(|choice| formula.chosen(choice)).collect();
        let swapped = self.swaps.indices().filter(|&id| formula.holds(self.swaps[id])).collect();
        Binding { general: chosen(&self.general), feedback: chosen(&self.feedback), swapped }
    }
}

/// The kind of a choice's registers for a message, such as `` `fd` `` or `` `immediate` ``.
fn kind<T: Display>(choice: &Choice<T>) -> String {
    format!("`{}`", crate::base::error::stem(&choice[0].0.to_string()))
}

fn lack(Unit { name, .. }: &Unit, what: &str, key: &str) -> Error {
    Error::does_not_fit(format!("{name} cannot {what}"))
        .remedy(format!("add that to the `{key}` of {name} in pe.units"))
}
