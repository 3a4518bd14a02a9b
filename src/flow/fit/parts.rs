//! The parts that pruning can take out of an architecture one by one.

use crate::arch::isa::{Destination, OPERANDS, Opcode, OperandSource};
use crate::arch::ports::{Port, Side, Topology};
use crate::arch::{Architecture, Listed, Named, Unit};
use crate::artifact::job::Job;
use std::collections::{BTreeMap, BTreeSet};

/// A part that can be removed. Units are identified by name, since their numbers change when one is
/// removed.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum HardwarePart {
    Unit(String),
    Opcode(String, Opcode),
    /// The connection from a source to one operand of a unit.
    Read(String, usize, OperandSource),
    Write(String, Destination),
    Route {
        sink: Port,
        source: Port,
    },
    /// The banks on one channel of one side.
    Banks(Side, u8),
}

#[derive(Clone, Copy, PartialEq)]
pub enum PartKind {
    Units,
    Opcodes,
    Connections,
    Routes,
    Banks,
}

impl PartKind {
    /// The key that has parts of this kind.
    pub fn key(self) -> &'static str {
        match self {
            Self::Units | Self::Opcodes | Self::Connections => "pe.units",
            Self::Routes => "wrapper.adjacency",
            Self::Banks => "banks.per_side",
        }
    }

    pub fn parts(self, architecture: &Architecture) -> Vec<HardwarePart> {
        let units = architecture.pe.units.iter();
        match self {
            // The last unit is listed first for removal, since the scheduler prefers the first.
            Self::Units => units.rev().map(|unit| HardwarePart::Unit(unit.name.clone())).collect(),
            Self::Opcodes => {
                let parts_of = |unit: &Unit| {
                    Vec::from_iter(
                        opcodes(unit).map(|opcode| HardwarePart::Opcode(unit.name.clone(), opcode)),
                    )
                };
                units.flat_map(parts_of).collect()
            }
            // Register RAMs have no connections that could be left out.
            Self::Connections if architecture.pe.has_register_rams() => Vec::new(),
            Self::Connections => units.flat_map(|unit| connections(unit, architecture)).collect(),
            Self::Routes => {
                let topology = &Topology::new(architecture);
                let to = |&sink: &Port| {
                    topology.choices(sink).map(move |source| HardwarePart::Route { sink, source })
                };
                topology.sinks.iter().flat_map(to).collect()
            }
            // The north and the west are listed last for removal, since every region touches them.
            Self::Banks => {
                let on = |side| {
                    (0..architecture.banks.on(side) as u8)
                        .rev()
                        .map(move |c| HardwarePart::Banks(side, c))
                };
                [Side::South, Side::East, Side::West, Side::North]
                    .into_iter()
                    .flat_map(on)
                    .collect()
            }
        }
    }
}

fn opcodes(unit: &Unit) -> impl Iterator<Item = Opcode> {
    Opcode::each().filter(|&opcode| unit.has(opcode))
}

fn reads(
    unit: &Unit,
    operand: usize,
    architecture: &Architecture,
) -> impl Iterator<Item = OperandSource> {
    let sources =
        architecture.sources().into_iter().filter(|&source| source != OperandSource::Zero);
    sources.filter(move |&source| unit.can_read(operand, source))
}

fn writes(unit: &Unit, architecture: &Architecture) -> impl Iterator<Item = Destination> {
    architecture.destinations().into_iter().filter(|&destination| unit.can_write(destination))
}

fn connections(unit: &Unit, architecture: &Architecture) -> Vec<HardwarePart> {
    let name = || unit.name.clone();
    let read = |at| {
        reads(unit, at, architecture).map(move |source| HardwarePart::Read(name(), at, source))
    };
    let written =
        writes(unit, architecture).map(|destination| HardwarePart::Write(name(), destination));
    (0..OPERANDS).flat_map(read).chain(written).collect()
}

/// How many parts of each kind it has, to show to a user.
pub fn inventory(architecture: &Architecture) -> [(&'static str, u32); 5] {
    let count = |kind: PartKind| kind.parts(architecture).len() as u32;
    [
        ("units", count(PartKind::Units)),
        ("opcodes", count(PartKind::Opcodes)),
        ("register connections", count(PartKind::Connections)),
        ("routes", count(PartKind::Routes)),
        ("banks", architecture.bank_count()),
    ]
}

/// The parts that jobs use, each with the number of places that name it.
pub fn usage<'a>(jobs: impl Iterator<Item = &'a Job>) -> BTreeMap<HardwarePart, usize> {
    let mut usage = BTreeMap::new();
    let mut count = |part: HardwarePart| *usage.entry(part).or_default() += 1;
    for settings in
        jobs.flat_map(|job| &job.configurations).map(|configuration| &configuration.settings)
    {
        let architecture = &settings.architecture;
        for (unit, program) in settings.groups.iter().flat_map(|group| &group.programs) {
            let name = || architecture.pe.units[*unit].name.clone();
            for operation in program.iter().map(|instruction| &instruction.operation) {
                count(HardwarePart::Unit(name()));
                // A unit has `dmov` along with `mov`.
                let opcode =
                    if operation.opcode.is_move() { Opcode::Mov } else { operation.opcode };
                count(HardwarePart::Opcode(name(), opcode));
                (0..OPERANDS)
                    .for_each(|at| count(HardwarePart::Read(name(), at, operation.sources[at])));
                operation
                    .destinations
                    .iter()
                    .for_each(|&destination| count(HardwarePart::Write(name(), destination)));
            }
        }
        for switch in settings.groups.iter().flat_map(|group| &group.switches) {
            count(HardwarePart::Route { sink: switch.sink, source: switch.source });
        }
        for site in settings.banks.iter().map(|bank| architecture.bank_site(bank.bank)) {
            (0..=site.channel).for_each(|channel| count(HardwarePart::Banks(site.side, channel)));
        }
    }
    usage
}

/// `architecture` without these parts, which are of one kind.
pub fn without(
    architecture: &Architecture,
    kind: PartKind,
    parts: &[HardwarePart],
) -> Architecture {
    let gone: BTreeSet<_> = parts.iter().collect();
    let stays = |part: HardwarePart| !gone.contains(&part);
    let mut smaller = architecture.clone();
    match kind {
        PartKind::Units => {
            smaller.pe.units.retain(|unit| stays(HardwarePart::Unit(unit.name.clone())))
        }
        PartKind::Opcodes => {
            for unit in &mut smaller.pe.units {
                let kept = opcodes(unit)
                    .filter(|&opcode| stays(HardwarePart::Opcode(unit.name.clone(), opcode)));
                unit.opcodes = Some(kept.collect());
            }
        }
        PartKind::Connections => {
            for unit in &mut smaller.pe.units {
                let name = || unit.name.clone();
                let read = |at| -> Listed<_> {
                    reads(unit, at, architecture)
                        .filter(|&source| stays(HardwarePart::Read(name(), at, source)))
                        .collect()
                };
                let written = writes(unit, architecture)
                    .filter(|&destination| stays(HardwarePart::Write(name(), destination)));
                (unit.reads, unit.writes) =
                    (Some(std::array::from_fn(read)), Some(written.collect()));
            }
        }
        PartKind::Routes => {
            let rule = |part: HardwarePart| match part {
                HardwarePart::Route { sink, source } if !gone.contains(&part) => {
                    Some(format!("{} -> {}", source.source_name(), sink.sink_name()))
                }
                _ => None,
            };
            smaller.wrapper.adjacency =
                kind.parts(architecture).into_iter().filter_map(rule).collect();
        }
        PartKind::Banks => {
            // Banks sit on the first channels, so those behind a gap go too.
            let counts = Side::ALL.map(|side| {
                let channels = 0..architecture.banks.on(side) as u8;
                channels.take_while(|&channel| stays(HardwarePart::Banks(side, channel))).count()
                    as u32
            });
            let most = counts.into_iter().fold(0, u32::max);
            smaller.banks.per_position = most;
            smaller.banks.per_side = Some(counts).filter(|&counts| counts != [most; 4]);
        }
    }
    smaller
}
