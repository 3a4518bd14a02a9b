//! Single changes that make a valid configuration of gemm wrong.

use super::{Flow, OnePass, architecture};
use crate::arch::isa::{Destination, Opcode, OperandSource};
use crate::arch::ports::Port;
use crate::artifact::config::{ConcreteConfiguration, Operation};
use crate::data::Direction;

pub fn gemm() -> (Flow, OnePass) {
    let flow = Flow::map(
        super::example("gemm"),
        &architecture("default"),
        Some(&["i".into(), "j".into()]),
    );
    let flow = flow.unwrap();
    let instance = flow.at(&[7, 5, 4], [2, 2]).unwrap();
    (flow, instance)
}

fn operations(configuration: &mut ConcreteConfiguration) -> impl Iterator<Item = &mut Operation> {
    let programs = configuration.groups.iter_mut().flat_map(|group| &mut group.programs);
    programs.flat_map(|(_, program)| program).map(|instruction| &mut instruction.operation)
}

pub fn opcode(configuration: &mut ConcreteConfiguration) {
    operations(configuration).find(|o| o.opcode == Opcode::Mac).unwrap().opcode = Opcode::Msub;
}

pub fn operand(configuration: &mut ConcreteConfiguration) {
    let product = operations(configuration).find(|o| o.opcode == Opcode::Mac).unwrap();
    product.sources[1] = product.sources[0];
}

/// A read of a feedback register that nothing writes.
pub fn underflow(configuration: &mut ConcreteConfiguration) {
    let product = operations(configuration).find(|o| o.opcode == Opcode::Mac).unwrap();
    product.sources[0] = OperandSource::Feedback(15);
}

/// One word of a feedback register is never written.
pub fn lost_word(configuration: &mut ConcreteConfiguration) {
    let is_feedback = |destination: &Destination| matches!(destination, Destination::Feedback(_));
    let writer = operations(configuration)
        .find(|o| o.opcode == Opcode::Mul && o.destinations.iter().any(is_feedback));
    writer.unwrap().destinations.retain(|destination| !is_feedback(destination));
}

/// One input register gets the words of another.
pub fn switch(configuration: &mut ConcreteConfiguration) {
    let switches = configuration.groups.iter_mut().flat_map(|group| &mut group.switches);
    let mut inputs = switches.filter(|switch| matches!(switch.sink, Port::Pe(_)));
    let first = inputs.next().unwrap();
    first.source = inputs.find(|other| other.sink != first.sink).unwrap().source;
}

pub fn one_domain(configuration: &mut ConcreteConfiguration) {
    configuration.controller.comparators[0].threshold += 1;
}

fn bank_increment(configuration: &mut ConcreteConfiguration, direction: Direction) -> &mut i32 {
    let bank = configuration.banks.iter_mut().find(|bank| bank.direction == direction).unwrap();
    let mut dimensions = bank.scan.dimensions.iter();
    let stepping = dimensions.position(|dimension| dimension.high > dimension.low).unwrap();
    &mut bank.scan.accumulators[0].increments[stepping]
}

pub fn read_coefficient(configuration: &mut ConcreteConfiguration) {
    *bank_increment(configuration, Direction::In) -= 1;
}

pub fn write_coefficient(configuration: &mut ConcreteConfiguration) {
    *bank_increment(configuration, Direction::Out) -= 1;
}

pub fn address(configuration: &mut ConcreteConfiguration) {
    *bank_increment(configuration, Direction::In) += 8192;
}

/// A bank keeps sending after its reader has halted.
pub fn overflow(configuration: &mut ConcreteConfiguration) {
    let bank = configuration.banks.iter_mut().find(|bank| bank.direction == Direction::In).unwrap();
    bank.scan.iterations = 1000;
    bank.scan.dimensions.iter_mut().for_each(|d| (d.low, d.high) = (0, d.last));
    bank.scan.accumulators.clear();
}

/// The start never reaches the first PE.
pub fn hang(configuration: &mut ConcreteConfiguration) {
    configuration.controller.scan.iterations = 0;
}
