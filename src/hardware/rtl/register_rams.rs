//! What the templates need to know about a PE with register RAMs: how it stores its instructions,
//! and the multiplexers of its operands and of its wrapper.

use super::fields::fields;
use super::mux_tree::MuxTree;
use super::sinks::{SinkGroup, sink_groups};
use crate::arch::isa::{OPERANDS, OperandSource};
use crate::arch::layout::{Record, RecordLayout};
use crate::arch::ports::{Port, Topology};
use crate::arch::{Architecture, ProcessingElement, bits_for};
use serde_json::{Value, json};

#[derive(Clone, Copy)]
pub struct RegisterRams<'a>(&'a Architecture);

impl<'a> RegisterRams<'a> {
    pub fn of(architecture: &'a Architecture) -> Option<Self> {
        architecture.pe.has_register_rams().then_some(Self(architecture))
    }

    fn pe(self) -> &'a ProcessingElement {
        &self.0.pe
    }

    fn units(self) -> u32 {
        self.pe().units.len() as u32
    }

    fn fifos(self) -> u32 {
        self.pe().feedback_registers + self.pe().input_registers
    }

    /// The number of general registers in one RAM.
    fn share(self) -> u32 {
        self.pe().general_registers_of(0).len() as u32
    }

    pub fn address_bits(self) -> u32 {
        bits_for(self.share())
    }

    /// The unit whose RAM holds a general register, and its address there.
    pub fn place_of(self, register: u8) -> [u32; 2] {
        [u32::from(register) / self.share(), u32::from(register) % self.share()]
    }

    /// An operand selects among the RAMs, the immediate, zero, the FIFOs and perhaps the origins.
    pub fn operand_tree(self, operand: usize) -> MuxTree {
        let origins = if self.pe().operand_reads_origins(operand) { 2 } else { 0 };
        MuxTree { words: self.units() + 2 + self.fifos() + origins }
    }

    /// In a select, the RAMs' address lies above the longest path to a RAM.
    fn address_offset(self) -> u32 {
        self.operand_tree(0).path_bits(self.units() - 1)
    }

    /// `None` if the operand cannot be this source.
    fn select(self, operand: usize, source: OperandSource) -> Option<u32> {
        let (tree, first_fifo) = (self.operand_tree(operand), self.units() + 2);
        let [word, address] = match source {
            OperandSource::General(register) => self.place_of(register),
            OperandSource::Immediate => [self.units(), 0],
            OperandSource::Zero => [self.units() + 1, 0],
            OperandSource::Feedback(register) => [first_fifo + u32::from(register), 0],
            OperandSource::Input(register) => {
                [first_fifo + self.pe().feedback_registers + u32::from(register), 0]
            }
            OperandSource::Origin(axis) => [first_fifo + self.fifos() + axis as u32, 0],
        };
        (word < tree.words).then(|| tree.path(word) | address << self.address_offset())
    }

    /// A write enable and an address for the unit's RAM, and a bit for each other register.
    pub fn destination_bits(self) -> u32 {
        1 + self.address_bits() + self.pe().feedback_registers + self.pe().output_registers
    }

    /// The write port of each RAM, the FIFOs' first words, and the origins.
    pub fn source_bits(self) -> u32 {
        self.units() * (1 + self.address_bits() + 32) + (self.fifos() + 2) * 32
    }

    /// Each unit's result, and a unit's number for each output register.
    pub fn output_bits(self) -> u32 {
        self.units() * 32 + self.pe().output_registers * bits_for(self.units())
    }

    /// An instruction as `tcpa_instruction_decoder` gives it.
    pub fn decoded(self) -> RecordLayout {
        let record = self.0.layout(Record::Instruction);
        let kept = |name| (name, record.field(name).width, record.field(name).count);
        let select_bits =
            self.operand_tree(0).select_bits().max(self.address_offset() + self.address_bits());
        RecordLayout::of(&[
            kept("opcode"),
            ("select", select_bits, OPERANDS as u32),
            ("fifo_reads", self.fifos(), 1),
            ("destinations", self.destination_bits(), 1),
            kept("immediate"),
            kept("condition"),
            kept("target"),
            kept("halt"),
        ])
    }

    /// A sink selects among the units' results, if it is adjacent to any output register, and then
    /// among its channels.
    pub fn sink_tree(self, sources: impl Iterator<Item = Port>) -> MuxTree {
        let (outputs, channels): (Vec<_>, Vec<_>) =
            sources.partition(|source| matches!(source, Port::Pe(_)));
        let results = if outputs.is_empty() { 0 } else { self.units() };
        MuxTree { words: (results + channels.len() as u32).max(1) }
    }

    pub fn constants(self) -> Value {
        let selects = |operand: usize| -> Value {
            let sources = self.0.sources().into_iter().enumerate();
            let entry = |(code, source): (usize, OperandSource)| {
                let select = self.select(operand, source)?;
                Some(json!({ "code": code, "name": source.to_string(), "select": select }))
            };
            sources.filter_map(entry).collect()
        };
        let topology = Topology::new(self.0);
        let groups = sink_groups(&topology).into_iter();
        json!({
            "share": self.share(),
            "address_bits": self.address_bits(),
            "address_offset": self.address_offset(),
            "unit_bits": bits_for(self.units()),
            "decoded": fields(&self.decoded().fields),
            "selects": Value::from_iter((0..OPERANDS).map(selects)),
            "sink_groups": Value::from_iter(groups.map(|group| self.sinks(&group, &topology))),
        })
    }

    fn sinks(self, group: &SinkGroup, topology: &Topology) -> Value {
        let ports = group.sources.iter().map(|&source| topology.sources[source]);
        let tree = self.sink_tree(ports.clone());
        let path = |word: u32| format!("{}'d{}", tree.select_bits(), tree.path(word));
        let output = |port| if let Port::Pe(register) = port { Some(register) } else { None };
        let outputs: Vec<_> = ports.filter_map(output).collect();
        // The channels come first among the sources, and last among the words.
        let channels = &group.sources[..group.sources.len() - outputs.len()];
        let words = (tree.words - channels.len() as u32..).zip(channels);
        let mut value = group.constants();
        value["channels"] =
            words.map(|(word, source)| json!({ "source": source, "path": path(word) })).collect();
        value["unit_paths"] = (0..self.units()).map(path).collect();
        value["outputs"] = outputs.into();
        value["words"] = tree.words.into();
        value["path_bits"] = tree.select_bits().into();
        value
    }
}
