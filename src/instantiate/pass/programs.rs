//! Program instantiation: from processor classes to instructions and one-domains.
//!
//! Each node of a control flow graph becomes the instructions of its kernel, the last of which
//! branches. If a node has more successors than a branch has targets, its last slots are duplicated
//! into a tree of branches.

use super::classes::{ProcessorClass, processor_classes};
use super::control_flow::{ControlFlowGraph, ControlFlowNode, Edge};
use super::kernels::{Grain, KernelSlot, kernel_classes};
use super::signals::{self, PartialSignal, SignalAssignment};
use super::tiles::Tiles;
use crate::arch::isa::Condition;
use crate::arch::{Architecture, ProcessingElement};
use crate::artifact::config::{Branch, Instruction, PeGroup};
use crate::artifact::job::PatchPlace;
use crate::artifact::symbolic::ConstantId;
use crate::base::error::{Capacity, Error, Result};
use crate::base::resource::Resource;
use crate::poly::Set;
use smallvec::{SmallVec, smallvec};
use std::ops::Range;

pub struct Programs {
    /// The number of processor classes, and a group for each class that has a program.
    pub classes: usize,
    pub groups: Vec<PeGroup>,
    pub relocations: Vec<Relocation>,
    /// One per control signal.
    pub one_domains: Vec<Set>,
    /// The iterations of the longest program.
    pub iterations: i64,
    /// Cycles from the first tile's start until all units have halted, if any runs.
    pub duration: Option<i64>,
}

/// An instruction whose immediate has been left at 0, and stands for a relocatable constant.
#[derive(Clone, Copy)]
pub struct Relocation {
    pub place: PatchPlace,
    pub constant: ConstantId,
}

/// An instruction whose branch still names partial signals and nodes.
struct DraftInstruction {
    slot: KernelSlot,
    conditions: Range<usize>,
    targets: SmallVec<[BranchTarget; 4]>,
}

#[derive(Clone, Copy)]
enum BranchTarget {
    Address(usize),
    /// The first instruction of this node. `None` halts the unit.
    Node(Option<usize>),
}

pub fn instantiate_programs(
    tiles: &Tiles,
    architecture: &Architecture,
    grain: Grain,
) -> Result<Programs> {
    let classes = processor_classes(tiles)?;
    let (mut graphs, mut iterations, mut duration) = (Vec::new(), 0, None);
    for (number, class) in classes.iter().enumerate() {
        for unit in 0..architecture.pe.units.len() {
            if let Some((graph, length)) = unit_graph(tiles, class, unit, architecture, grain)? {
                graphs.push((number, unit, graph));
                iterations = iterations.max(length);
                duration = duration.max(Some(class.last_start(tiles)? + tiles.interval() * length));
            }
        }
    }

    // Choosing which signal values select which arm of a branch takes time. It only pays where
    // branches have to share signals.
    let nodes = graphs.iter().flat_map(|(.., graph)| &graph.nodes);
    let decisions: usize = nodes.map(|node| node.edges.len().saturating_sub(1)).sum();
    let chooses_codes = decisions > architecture.controller.signals as usize;
    let (mut partials, mut drafts) = (Vec::new(), Vec::new());
    for (class, unit, graph) in graphs {
        let targets = architecture.pe.branch_targets as usize;
        let mut program =
            DraftProgram { drafts: Vec::new(), entries: Vec::new(), targets, chooses_codes };
        for node in &graph.nodes {
            program.entries.push(program.drafts.len());
            program.append(node, 0, &node.edges, &mut partials)?;
        }
        memory(architecture).check(program.drafts.len(), || user(architecture, unit))?;
        program.check_connections(&architecture.pe, unit)?;
        drafts.push((class, unit, program));
    }
    // Only now that all branches are known can they share the global control signals.
    let (signals, assignments) = signals::allocate(&partials, &architecture.controller)?;
    let (mut groups, mut relocations, mut last_class) = (Vec::new(), Vec::new(), None);
    for (class, unit, draft) in drafts {
        if last_class.replace(class) != Some(class) {
            groups.push(PeGroup { pes: classes[class].masks(tiles.grid)?, ..PeGroup::default() });
        }
        let group = groups.len() - 1;
        let program = groups[group].programs.len();
        for (address, instruction) in draft.drafts.iter().enumerate() {
            let place = PatchPlace::Immediate { group, program, address };
            let constant = instruction.slot.relocation;
            relocations.extend(constant.map(|constant| Relocation { place, constant }));
        }
        groups[group].programs.push((unit, draft.finish(&assignments)));
    }
    let one_domains = signals.into_iter().map(|signal| signal.one_domain).collect();
    Ok(Programs { classes: classes.len(), groups, relocations, one_domains, iterations, duration })
}

fn memory(architecture: &Architecture) -> Capacity {
    Capacity::new(Resource::Instructions, architecture.pe.instructions)
}

fn user(architecture: &Architecture, unit: usize) -> String {
    format!("the program of {}", architecture.pe.units[unit].name)
}

/// The graph of one unit and the iterations that it runs for, unless it is idle.
fn unit_graph(
    tiles: &Tiles,
    class: &ProcessorClass,
    unit: usize,
    architecture: &Architecture,
    grain: Grain,
) -> Result<Option<(ControlFlowGraph, i64)>> {
    let (pe, memory) = (&architecture.pe, memory(architecture));
    let Some(kernels) = kernel_classes(tiles, class, unit, grain, memory)? else { return Ok(None) };
    let (iterations, slots) = (kernels.iterations, kernels.parts[0][0].kernel.len());
    let user = || user(architecture, unit);
    memory.check(kernels.parts.iter().map(Vec::len).sum::<usize>() * slots, user)?;
    let mut graph = ControlFlowGraph::new(kernels, &tiles.scan)?;
    let targets = pe.branch_targets as usize;
    if !graph.reduce(
        targets.saturating_pow(slots as u32),
        pe.instructions as usize / slots,
        &tiles.scan,
    )? {
        let error = memory.exceeded(format!("over {}", pe.instructions), &user());
        return Err(error.or_else(Resource::BranchTargets));
    }
    Ok(Some((graph, iterations)))
}

struct DraftProgram {
    drafts: Vec<DraftInstruction>,
    /// The address of each node.
    entries: Vec<usize>,
    /// How many targets a branch can have.
    targets: usize,
    chooses_codes: bool,
}

impl DraftProgram {
    /// Appends a node's instructions from `slot` on, for the iterations that take `edges`.
    fn append(
        &mut self,
        node: &ControlFlowNode,
        slot: usize,
        edges: &[Edge],
        partials: &mut Vec<PartialSignal>,
    ) -> Result<BranchTarget> {
        let Some(issued) = node.kernel.get(slot).cloned() else {
            return Ok(BranchTarget::Node(edges[0].target));
        };
        let address = self.drafts.len();
        self.drafts.push(DraftInstruction {
            slot: issued,
            conditions: 0..0,
            targets: SmallVec::new(),
        });
        // Leave as much of the decision as possible to later slots, which duplicates the fewest
        // instructions.
        let left_for_later = self.targets.saturating_pow((node.kernel.len() - 1 - slot) as u32);
        let mut arms: SmallVec<[&[Edge]; 4]> = edges.rchunks(left_for_later).rev().collect();
        if self.chooses_codes {
            order_for_simple_signals(&mut arms)?;
        }
        // The branch tests one partial signal per bit of its arms' codes.
        let bits = arms.len().next_power_of_two().ilog2() as usize;
        let first_signal = partials.len();
        partials.resize_with(first_signal + bits, PartialSignal::default);
        let mut targets = smallvec![BranchTarget::Node(None); 1 << bits];
        for (position, arm) in arms.iter().enumerate() {
            let code = prefix_code(position, arms.len());
            for (signal, &bit) in partials[first_signal..].iter_mut().zip(&code) {
                let side = if bit { &mut signal.ones } else { &mut signal.zeros };
                arm.iter().for_each(|edge| side.unite(&edge.transition_space));
                *side = std::mem::take(side).coalesce();
            }
            let target = self.append(node, slot + 1, arm, partials)?;
            // A short code ignores the remaining signals, so it fills several entries of the table.
            let matches = |index: usize| {
                code.iter().enumerate().all(|(n, &bit)| (index >> n & 1 == 1) == bit)
            };
            (0..targets.len())
                .filter(|&index| matches(index))
                .for_each(|index| targets[index] = target);
        }
        self.drafts[address].conditions = first_signal..first_signal + bits;
        self.drafts[address].targets = targets;
        Ok(BranchTarget::Address(address))
    }

    /// Checks that the unit is connected to all its operands and destinations. The mapper has
    /// ensured that for those of the mapping, but the planner adds others for the ports of a pass.
    fn check_connections(&self, pe: &ProcessingElement, unit: usize) -> Result<()> {
        for operation in self.drafts.iter().map(|draft| &draft.slot.operation) {
            if let Some((cause, remedy)) =
                pe.missing_connection(unit, &operation.sources, &operation.destinations)
            {
                return Err(Error::does_not_fit(cause).remedy(remedy));
            }
        }
        Ok(())
    }

    fn finish(self, assignments: &[SignalAssignment]) -> Vec<Instruction> {
        let address = |target: BranchTarget| match target {
            BranchTarget::Address(address) => Some(address as u32),
            BranchTarget::Node(node) => node.map(|node| self.entries[node] as u32),
        };
        let instruction = |DraftInstruction { slot, conditions, targets }: DraftInstruction| {
            // An inverted signal flips its bit of the index into the table of targets.
            let used = assignments[conditions].iter();
            let flips: usize =
                used.clone().enumerate().map(|(n, a)| usize::from(a.inverted) << n).sum();
            let branch = Branch {
                conditions: used.map(|a| Condition::Signal(a.signal as u8)).collect(),
                targets: (0..targets.len()).map(|index| address(targets[index ^ flips])).collect(),
            };
            Instruction { operation: slot.operation, branch }
        };
        self.drafts.into_iter().map(instruction).collect()
    }
}

/// Orders three or four arms so that their [`prefix_code`]s take the fewest terms of the
/// controller. If the arms come from two independent conditions, each condition then gets a signal,
/// which other branches can use too. In a bad order, one signal would be the exclusive or of the
/// two.
fn order_for_simple_signals(arms: &mut [&[Edge]]) -> Result<()> {
    let terms = |ones: &[usize], zeros: &[usize]| {
        let [ones, zeros] = [ones, zeros].map(|chosen| {
            Set::union(chosen.iter().flat_map(|&arm| arms[arm]).map(|edge| &edge.transition_space))
        });
        PartialSignal { ones, zeros }.least_terms()
    };
    let order = match arms.len() {
        3 => {
            let mut rated = Vec::new();
            for [a, b, c] in [[0, 1, 2], [1, 0, 2], [2, 0, 1]] {
                rated.push((terms(&[a], &[b, c])? + terms(&[b], &[c])?, vec![a, b, c]));
            }
            rated.into_iter().min().unwrap_or_default().1
        }
        4 => {
            // Each of the two signals separates arm 0 and one other arm from the rest. Of the three
            // possible pairings, the most expensive is left out.
            let mut rated = Vec::new();
            for [mate, a, b] in [[1, 2, 3], [2, 1, 3], [3, 1, 2]] {
                rated.push((terms(&[0, mate], &[a, b])?, mate));
            }
            rated.sort_unstable();
            [0].into_iter().chain(rated.into_iter().map(|(_, mate)| mate)).collect()
        }
        _ => return Ok(()),
    };
    let ordered: Vec<_> = order.into_iter().map(|arm| arms[arm]).collect();
    arms.copy_from_slice(&ordered);
    Ok(())
}

/// The signal values that select one of `count` arms. Earlier arms get the shorter
/// codes, which leaves the other signals don't-care for the most iterations.
fn prefix_code(mut position: usize, mut count: usize) -> SmallVec<[bool; 8]> {
    let mut code = SmallVec::new();
    while count > 1 {
        let half = count / 2;
        code.push(position >= half);
        (position, count) =
            if position >= half { (position - half, count - half) } else { (position, half) };
    }
    code
}
