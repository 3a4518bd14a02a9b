//! The registers that waveforms show, under the same names in the model and the Verilog.

use super::RegionState;
use super::program::place;
use crate::arch::isa::OperandSource;
use crate::arch::ports::{Port, Position, Topology};
use crate::arch::{Architecture, bits_for};

/// A register that every PE has. It reads as 0 while it holds no value.
#[derive(Clone, Copy)]
pub enum Probe {
    Run,
    Signals,
    /// Whether a functional unit is running. `Address` is its program counter.
    Busy(usize),
    Address(usize),
    General(u8),
    /// The number of words in a feedback or an input register. `Head` is the first of them.
    Count(OperandSource),
    Head(OperandSource),
    /// Whether an output register, or the register of a sink that leaves the wrapper, holds a word.
    /// `Word` is that word.
    Valid(Port),
    Word(Port),
}

pub struct NamedProbe {
    pub probe: Probe,
    pub name: String,
    pub bits: u32,
}

/// All probes, in the order in which a word passes through them, so that a cause is reported before
/// its effect.
pub fn probes(architecture: &Architecture) -> Vec<NamedProbe> {
    let (pe, mut probes) = (&architecture.pe, Vec::new());
    let mut add = |probe, name, bits| probes.push(NamedProbe { probe, name, bits });
    add(Probe::Run, "run".into(), 1);
    add(Probe::Signals, "ic".into(), architecture.controller.signals);
    for (number, unit) in pe.units.iter().enumerate() {
        add(Probe::Busy(number), format!("{}_busy", unit.name), 1);
        add(Probe::Address(number), format!("{}_pc", unit.name), bits_for(pe.instructions));
    }
    for source in architecture.sources() {
        let depth = match source {
            OperandSource::Feedback(_) => pe.feedback_depth,
            OperandSource::Input(_) => pe.input_depth,
            OperandSource::General(register) => {
                add(Probe::General(register), source.to_string(), 32);
                continue;
            }
            _ => continue,
        };
        add(Probe::Count(source), format!("{source}_count"), bits_for(depth) + 1);
        add(Probe::Head(source), source.to_string(), 32);
    }
    let mut ports = Topology::new(architecture).sources;
    ports.rotate_right(pe.output_registers as usize);
    for port in ports {
        add(Probe::Valid(port), format!("{}_valid", port.source_name()), 1);
        add(Probe::Word(port), port.source_name(), 32);
    }
    probes
}

/// The name of a PE's scope in a waveform.
pub fn scope(pe: Position) -> String {
    format!("pe_{}_{}", pe.row, pe.column)
}

impl RegionState<'_> {
    /// The region's PEs, in the order of their numbers.
    pub fn positions(&self) -> impl Iterator<Item = Position> {
        self.pes.iter().map(|pe| pe.position)
    }

    pub fn probe(&self, pe: usize, probe: Probe) -> u64 {
        let state = &self.pes[pe];
        match probe {
            Probe::Run => self.control.words()[pe].is_some().into(),
            Probe::Signals => self.control.words()[pe].unwrap_or(0),
            Probe::Busy(unit) => state.address(unit, self.cycle).is_some().into(),
            Probe::Address(unit) => state.address(unit, self.cycle).unwrap_or(0).into(),
            Probe::General(register) => {
                state.registers.words[place(OperandSource::General(register))].into()
            }
            Probe::Count(fifo) => state.registers.count(fifo) as u64,
            Probe::Head(fifo) if state.registers.count(fifo) == 0 => 0,
            Probe::Head(fifo) => state.registers.words[place(fifo)].into(),
            Probe::Valid(port) => self.fabric.leaving(pe, port).is_some().into(),
            Probe::Word(port) => self.fabric.leaving(pe, port).unwrap_or(0).into(),
        }
    }
}
