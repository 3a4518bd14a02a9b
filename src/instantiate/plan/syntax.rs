//! The syntax tree of one pass: the nest's tree, restricted to one block.
//!
//! A stream's leaves keep only the words that stay in the block, and each port adds a leaf for
//! those that do not. A constant that changes from pass to pass is replaced by a placeholder: an
//! immediate that no other constant has. By that it is found again in the finished programs.

use super::blocked::{Blocked, Purpose};
use super::pass_space::{Moving, PassSpace};
use super::wiring::{LocalPort, Wiring};
use crate::arch::isa::{Destination, OperandSource};
use crate::artifact::symbolic::{
    Border, ConditionId, ConditionSpace, Constant, InstructionNode, Leaf, Operand, Tables,
};
use crate::base::error::{Error, Result};
use crate::data::Direction;
use crate::poly::{Polyhedron, Set, Vector};
use std::collections::BTreeMap;

/// A constant that may change from pass to pass. Its value is `start` plus each counter times its
/// factor, modulo 2^32.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct MovingWord {
    pub start: u32,
    pub factors: Vec<u32>,
}

/// An instruction that reads or writes a multiplexed word. It gets its leaf for the word only once
/// the word has a register.
#[derive(Clone, Copy)]
pub struct MultiplexedUse {
    pub port: usize,
    pub unit: usize,
    /// The instruction's position in the unit's tree.
    pub node: usize,
    /// The operand that reads the word, or `None` if the word is the instruction's result.
    pub operand: Option<usize>,
}

pub struct Syntax {
    pub tree: Vec<Vec<InstructionNode>>,
    pub tables: Tables,
    /// Maps each placeholder immediate to the constant that it stands for.
    pub immediates: BTreeMap<u32, MovingWord>,
    /// Per axis, what is to be added to the PEs' origins.
    pub origins: [Option<MovingWord>; 2],
    pub multiplexed_uses: Vec<MultiplexedUse>,
}

struct Builder<'a> {
    blocked: &'a Blocked<'a>,
    pass_space: &'a PassSpace,
    wiring: &'a Wiring,
    conditions: BTreeMap<ConditionId, Set>,
    /// Maps each constant to the immediate that the tree has for it: its value, or a placeholder.
    literals: BTreeMap<MovingWord, u32>,
    result: Syntax,
}

impl Syntax {
    pub fn new(blocked: &Blocked, pass_space: &PassSpace, wiring: &Wiring) -> Result<Self> {
        let nest = blocked.nest;
        let mut conditions = BTreeMap::new();
        for (&id, set) in &blocked.conditions {
            // A condition that always holds is not restricted to the block. An instruction that
            // counts along a tile must run in all of the tile, even where that sticks out of the
            // block.
            let is_always = nest.tables().condition(id).any(|mut all| all.next().is_none());
            let local = match is_always && !pass_space.kept.is_empty() {
                true => Set::universe(pass_space.dimensions()),
                false => pass_space.set(set)?,
            };
            conditions.insert(id, local);
        }
        let result = Self {
            tree: vec![Vec::new(); nest.mapping.tree.len()],
            tables: Tables::default(),
            immediates: BTreeMap::new(),
            origins: [None, None],
            multiplexed_uses: Vec::new(),
        };
        let mut builder =
            Builder { blocked, pass_space, wiring, conditions, literals: BTreeMap::new(), result };
        builder.choose_literals()?;
        for (place, node) in nest.nodes() {
            let node = builder.node(place, node)?;
            builder.result.tree[place.0].extend(node);
        }
        Ok(builder.result)
    }
}

impl Builder<'_> {
    /// Gives each constant that changes from pass to pass a placeholder that no fixed constant
    /// equals.
    fn choose_literals(&mut self) -> Result<()> {
        let leaves = self.blocked.nest.nodes().flat_map(|(_, node)| node.sources.iter().flatten());
        let mut words = Vec::new();
        for leaf in leaves {
            words.extend(self.word(leaf.fragment)?);
        }
        let is_fixed = |word: &MovingWord| word.factors.is_empty();
        let mut unused = (1..).filter(|&n| !words.iter().any(|w| is_fixed(w) && w.start == n));
        for word in &words {
            if is_fixed(word) {
                self.literals.insert(word.clone(), word.start);
            } else if !self.literals.contains_key(word) {
                let placeholder = unused.next().unwrap_or_default();
                self.literals.insert(word.clone(), placeholder);
                self.result.immediates.insert(placeholder, word.clone());
            }
        }
        Ok(())
    }

    /// The value of a constant, or that of an iterator where the pass begins.
    fn word(&self, operand: Operand) -> Result<Option<MovingWord>> {
        let nest = self.blocked.nest;
        let (start, mut factors) = match operand {
            Operand::Register(_) => return Ok(None),
            Operand::Constant(id) => {
                let affine =
                    nest.tables().constant(id).affine_in(nest.parameters, nest.rounds.len());
                let (constant, factors) = affine.ok_or_else(|| {
                    Error::bad_input("a constant is not affine in the rounds")
                        .remedy("map it again")
                })?;
                // The constant is written in rounds, which count from 1. The counters count from 0,
                // so each factor is added to the start once.
                (factors.iter().fold(constant, |sum, &factor| sum.wrapping_add(factor)), factors)
            }
            Operand::TileStart(iterator) => {
                let Moving { local, shifts } =
                    self.pass_space.function(&self.blocked.affine(nest.value_of(iterator)));
                (local.constant as u32, shifts.iter().map(|&shift| shift as u32).collect())
            }
        };
        while factors.pop_if(|factor| *factor == 0).is_some() {}
        Ok(Some(MovingWord { start, factors }))
    }

    /// The instruction as the pass has it, or `None` if no iteration of the pass issues it.
    fn node(
        &mut self,
        place: (usize, usize),
        node: &InstructionNode,
    ) -> Result<Option<InstructionNode>> {
        let Some(space) = self.space(&node.space, None)? else { return Ok(None) };
        let sources = node.sources.iter().enumerate();
        let sources = sources.map(|(position, leaves)| self.operand(place.0, position, leaves));
        let sources = sources.collect::<Result<_>>()?;
        let mut destinations = Vec::new();
        for leaf in &node.destinations {
            destinations.extend(self.destination(leaf)?);
        }
        // An instruction that writes a departing stream also writes that stream's port.
        let carried = &self.blocked.nest.carried;
        for (number, port) in self.wiring.ports.iter().enumerate() {
            let Purpose::Departure(streams) = &port.purpose else { continue };
            if streams.iter().any(|&stream| carried[stream].writers.contains(&place)) {
                match port.register.filter(|_| !self.is_multiplexed()) {
                    Some(register) => {
                        destinations.push(self.leaf_of(port, Destination::Output(register)))
                    }
                    None => self.note_multiplexed_use(number, place.0, None),
                }
            }
        }
        Ok(Some(InstructionNode { space, sources, destinations, ..*node }))
    }

    fn operand(
        &mut self,
        unit: usize,
        position: usize,
        leaves: &[Leaf<Operand>],
    ) -> Result<Vec<Leaf<Operand>>> {
        let (nest, wiring) = (self.blocked.nest, self.wiring);
        let ports_for =
            |purpose: Purpose| wiring.ports.iter().filter(move |p| p.purpose == purpose);
        let stream = nest.stream_read_by(leaves);
        let staying = stream.map(|stream| self.blocked.staying(&nest.carried[stream].distance));
        let mut local = Vec::new();
        for leaf in leaves {
            let fragment = match (leaf.fragment, stream) {
                (Operand::Register(OperandSource::Input(register)), None) => {
                    // A load now comes through the registers of its ports.
                    let load = nest.access_by(Direction::In, register).into_iter();
                    for port in
                        load.flat_map(|load| ports_for(Purpose::Access(load, Direction::In)))
                    {
                        let register = OperandSource::Input(port.register.unwrap_or_default());
                        local.push(self.leaf_of(port, Operand::Register(register)));
                    }
                    continue;
                }
                (Operand::Register(OperandSource::Input(register)), Some(stream)) => {
                    // A channel's leaf stays only if the pass still has that channel.
                    let mut channels = wiring.channels(nest.carried[stream].stream.feedback);
                    channels.any(|channel| channel.input == register).then_some(leaf.fragment)
                }
                (other, _) => Some(self.constant(other)?),
            };
            let space = self.space(&leaf.space, staying.as_ref())?;
            local.extend(fragment.zip(space).map(|(fragment, space)| Leaf { fragment, space }));
        }
        // The words that come from other blocks get a leaf for each of their ports.
        let arrival = stream.map(Purpose::Arrival);
        for (number, port) in wiring.ports.iter().enumerate() {
            match port.register.filter(|_| !self.is_multiplexed()) {
                _ if Some(&port.purpose) != arrival.as_ref() => {}
                Some(register) => local
                    .push(self.leaf_of(port, Operand::Register(OperandSource::Input(register)))),
                None => self.note_multiplexed_use(number, unit, Some(position)),
            }
        }
        Ok(local)
    }

    /// Notes that the next instruction of this unit uses the port's multiplexed word.
    fn note_multiplexed_use(&mut self, port: usize, unit: usize, operand: Option<usize>) {
        let node = self.result.tree[unit].len();
        self.result.multiplexed_uses.push(MultiplexedUse { port, unit, node, operand });
    }

    /// A constant or a tile's start in the pass's terms. A register stays as it is.
    fn constant(&mut self, operand: Operand) -> Result<Operand> {
        let Some(word) = self.word(operand)? else { return Ok(operand) };
        if let Operand::TileStart(iterator) = operand
            && let Some(variable) = self.pass_space.variable(self.blocked.nest.variable(iterator))
            && let Some(axis) = self.wiring.tiled.iter().position(|&tiled| tiled == Some(variable))
            && self.wiring.counts[axis] > 1
        {
            self.result.origins[axis] = Some(word);
            return Ok(Operand::TileStart(variable));
        }
        let literal = Constant::literal(self.literals[&word]);
        Ok(Operand::Constant(self.result.tables.add_constant(literal)))
    }

    fn destination(&mut self, leaf: &Leaf<Destination>) -> Result<Option<Leaf<Destination>>> {
        let (nest, wiring) = (self.blocked.nest, self.wiring);
        let stream = nest.stream_written_by(leaf).map(|stream| &nest.carried[stream]);
        let fragment = match (leaf.fragment, stream) {
            (Destination::Output(register), None) => {
                let store = nest.access_by(Direction::Out, register);
                let purpose = store.map(|store| Purpose::Access(store, Direction::Out));
                let port = wiring.ports.iter().find(|port| Some(&port.purpose) == purpose.as_ref());
                port.and_then(|port| port.register).map(Destination::Output)
            }
            (Destination::Output(register), Some(carried)) => {
                let mut channels = wiring.channels(carried.stream.feedback);
                channels.any(|channel| channel.output == register).then_some(leaf.fragment)
            }
            (other, _) => Some(other),
        };
        let staying = stream.map(|carried| {
            self.blocked.staying(&carried.distance.iter().map(|step| -step).collect::<Vector>())
        });
        let space = self.space(&leaf.space, staying.as_ref())?;
        Ok(fragment.zip(space).map(|(fragment, space)| Leaf { fragment, space }))
    }

    fn is_multiplexed(&self) -> bool {
        self.pass_space.kept.is_empty()
    }

    fn leaf_of<T>(&mut self, port: &LocalPort, fragment: T) -> Leaf<T> {
        let condition = self.result.tables.add_condition(&port.domain);
        Leaf { fragment, space: ConditionSpace { condition, borders: Vec::new() } }
    }

    /// Restricts a space to the pass, and to `part` of the block if that is given. Returns `None`
    /// if no iteration is left.
    fn space(
        &mut self,
        space: &ConditionSpace,
        part: Option<&Polyhedron>,
    ) -> Result<Option<ConditionSpace>> {
        let mut borders = Vec::new();
        for &border in &space.borders {
            match self.pass_space.variable(self.blocked.nest.variable(border.iterator)) {
                Some(iterator) => borders.push(Border { iterator, ..border }),
                // Along an iterator with a single value, every step leaves the tile.
                None if border.crosses => {}
                None => return Ok(None),
            }
        }
        let mut set = self.conditions[&space.condition].clone();
        if let Some(part) = part.filter(|&part| *part != self.blocked.whole) {
            set = set.intersect(&self.pass_space.set(&Set::new([part.clone()])?)?)?;
        }
        let condition = (!set.is_empty()).then(|| self.result.tables.add_condition(&set));
        Ok(condition.map(|condition| ConditionSpace { condition, borders }))
    }
}
