//! The syntax tree of one pass: the nest's tree, restricted to one block.
//!
//! A stream's leaf keeps only the words that stay in the block, and each port adds a leaf for those
//! that do not. A constant that changes from pass to pass becomes a relocatable one.
//!
//! The new tree numbers streams and ports as the [`Wiring`] lists them.

use super::blocked::{Blocked, Purpose};
use super::pass_space::{Moving, PassSpace};
use super::wiring::Wiring;
use crate::artifact::symbolic::{
    Border, ConditionId, Constant, ConstantId, InstructionNode, Leaf, Location, Operand, Tables,
    intern,
};
use crate::base::error::{Error, Result};
use crate::data::Direction;
use crate::poly::{Set, Vector};
use std::collections::BTreeMap;

/// A constant that may change from pass to pass. Its value is `start` plus each counter times its
/// factor, modulo 2^32.
#[derive(Clone, PartialEq)]
pub struct MovingWord {
    pub start: u32,
    pub factors: Vec<u32>,
}

pub struct Syntax {
    pub tree: Vec<Vec<InstructionNode>>,
    pub tables: Tables,
    /// The value of each relocatable constant in `tables`.
    pub relocatable: BTreeMap<ConstantId, MovingWord>,
    /// Per axis, what is to be added to the PEs' origins.
    pub origins: [Option<MovingWord>; 2],
}

struct SyntaxBuilder<'a> {
    blocked: &'a Blocked<'a>,
    pass_space: &'a PassSpace,
    wiring: &'a Wiring,
    conditions: BTreeMap<ConditionId, Set>,
    /// The distinct constants that change from pass to pass. Each is one parameter of the pass.
    moving_words: Vec<MovingWord>,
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
            relocatable: BTreeMap::new(),
            origins: [None, None],
        };
        let moving_words = Vec::new();
        let mut builder =
            SyntaxBuilder { blocked, pass_space, wiring, conditions, moving_words, result };
        for ((unit, _), node) in nest.nodes() {
            let node = builder.node(node)?;
            builder.result.tree[unit].extend(node);
        }
        Ok(builder.result)
    }

    /// Replaces each use of a port by what `replacement` gives for its number.
    pub fn replace_ports(&mut self, replacement: impl Fn(usize) -> Location) {
        for location in self.tree.iter_mut().flatten().flat_map(InstructionNode::locations_mut) {
            if let Location::Port(port) = *location {
                *location = replacement(port);
            }
        }
    }
}

impl SyntaxBuilder<'_> {
    /// The instruction as the pass has it, or `None` if no iteration of the pass issues it.
    fn node(&mut self, node: &InstructionNode) -> Result<Option<InstructionNode>> {
        let mut border = None;
        if let Some(counted) = node.border {
            match self.pass_space.variable(self.blocked.nest.variable(counted.iterator)) {
                Some(iterator) => border = Some(Border { iterator, ..counted }),
                // Along an iterator with a single value, every step leaves the tile.
                None if counted.crosses => {}
                None => return Ok(None),
            }
        }
        let Some(condition) = self.condition(node.condition, None)? else { return Ok(None) };
        let sources = node.sources.iter().map(|leaves| self.operand(leaves));
        let sources = sources.collect::<Result<_>>()?;
        let destinations = self.destinations(node)?;
        Ok(Some(InstructionNode { condition, border, sources, destinations, ..*node }))
    }

    fn operand(&mut self, leaves: &[Leaf<Operand>]) -> Result<Vec<Leaf<Operand>>> {
        let mut local = Vec::new();
        for &Leaf { fragment, condition } in leaves {
            let fragment = match fragment {
                Operand::Read(location) => {
                    let leaf = Leaf { fragment: location, condition };
                    let staying = self.staying(leaf, Direction::In)?;
                    let serves = |purpose: &Purpose| {
                        purpose.serves(location, Direction::In, self.blocked.nest)
                    };
                    let ports = self.ports(serves);
                    let ports = ports.into_iter().map(|port| self.leaf_of(port));
                    local.extend(staying.into_iter().chain(ports).map(|leaf| Leaf {
                        fragment: Operand::Read(leaf.fragment),
                        condition: leaf.condition,
                    }));
                    continue;
                }
                Operand::Constant(id) => self.constant(id)?,
                Operand::TileStart(iterator) => self.tile_start(iterator),
            };
            let condition = self.condition(condition, None)?;
            local.extend(condition.map(|condition| Leaf { fragment, condition }));
        }
        Ok(local)
    }

    fn destinations(&mut self, node: &InstructionNode) -> Result<Vec<Leaf<Location>>> {
        let (nest, mut local) = (self.blocked.nest, Vec::new());
        for &leaf in &node.destinations {
            local.extend(self.staying(leaf, Direction::Out)?);
            // Several instructions can write one store, so each keeps its leaf's condition.
            if let Location::Port(_) = leaf.fragment
                && let [port] = self.ports(|p| p.serves(leaf.fragment, Direction::Out, nest))[..]
                && let Some(condition) = self.condition(leaf.condition, None)?
            {
                local.push(Leaf { fragment: Location::Port(port), condition });
            }
        }
        // An instruction that writes a departing stream also writes that stream's port.
        let departs = |purpose: &Purpose| {
            matches!(purpose, Purpose::Departure(_))
                && node.writes().any(|location| purpose.serves(location, Direction::Out, nest))
        };
        for port in self.ports(departs) {
            local.push(self.leaf_of(port));
        }
        Ok(local)
    }

    /// The leaf for those words of a register or a stream that are both written and read in the
    /// block. `direction` says whether it reads or writes them.
    fn staying(
        &mut self,
        Leaf { fragment, condition }: Leaf<Location>,
        direction: Direction,
    ) -> Result<Option<Leaf<Location>>> {
        let local = match fragment {
            Location::Register(_) => Some(fragment),
            Location::Stream(_) => self.wiring.local_stream(fragment).map(Location::Stream),
            Location::Port(_) => None,
        };
        let Some(local) = local else { return Ok(None) };
        // A reader looks back to its writer, and a writer ahead to its reader.
        let (nest, sign) = (self.blocked.nest, if direction == Direction::In { 1 } else { -1 });
        let to_partner = nest.carried_at(fragment).map(|stream| {
            nest.carried[stream].distance.iter().map(|step| sign * step).collect::<Vector>()
        });
        let condition = self.condition(condition, to_partner.as_deref())?;
        Ok(condition.map(|condition| Leaf { fragment: local, condition }))
    }

    /// The numbers of the ports whose purpose is `wanted`.
    fn ports(&self, wanted: impl Fn(&Purpose) -> bool) -> Vec<usize> {
        let ports = &self.wiring.ports;
        (0..ports.len()).filter(|&port| wanted(&ports[port].purpose)).collect()
    }

    /// A leaf that uses a port in all of its domain.
    fn leaf_of(&mut self, port: usize) -> Leaf<Location> {
        let condition = self.result.tables.add_condition(&self.wiring.ports[port].domain);
        Leaf { fragment: Location::Port(port), condition }
    }

    fn constant(&mut self, id: ConstantId) -> Result<Operand> {
        let nest = self.blocked.nest;
        let affine = nest.tables().constant(id).affine_in(nest.parameters, nest.rounds.len());
        let (constant, factors) = affine.ok_or_else(|| {
            Error::bad_input("a constant is not affine in the rounds").remedy("map it again")
        })?;
        // The constant is written in rounds, which count from 1. The counters count from 0, so each
        // factor is added to the start once.
        let start = factors.iter().fold(constant, |sum, &factor| sum.wrapping_add(factor));
        Ok(self.immediate(MovingWord::new(start, factors)))
    }

    /// An iterator's first value in a tile. It comes from the PE's origin if the pass spreads the
    /// iterator over several PEs, and is a constant otherwise.
    fn tile_start(&mut self, iterator: usize) -> Operand {
        let (nest, wiring) = (self.blocked.nest, self.wiring);
        let Moving { local, shifts } =
            self.pass_space.function(&self.blocked.affine(nest.value_of(iterator)));
        let factors = shifts.iter().map(|&shift| shift as u32).collect();
        let word = MovingWord::new(local.constant as u32, factors);
        if let Some(variable) = self.pass_space.variable(nest.variable(iterator))
            && let Some(axis) = wiring.tiled.iter().position(|&tiled| tiled == Some(variable))
            && wiring.counts[axis] > 1
        {
            self.result.origins[axis] = Some(word);
            return Operand::TileStart(variable);
        }
        self.immediate(word)
    }

    fn immediate(&mut self, word: MovingWord) -> Operand {
        if word.factors.is_empty() {
            return Operand::Constant(
                self.result.tables.add_constant(Constant::literal(word.start)),
            );
        }
        let parameter = intern(&mut self.moving_words, word.clone());
        let id = self.result.tables.add_constant(Constant::parameter(parameter));
        self.result.relocatable.insert(id, word);
        Operand::Constant(id)
    }

    /// Restricts a condition to the pass. With a `distance`, it keeps only the iterations from which
    /// going that far back stays in the block. Returns `None` if no iteration is left.
    fn condition(
        &mut self,
        id: ConditionId,
        distance: Option<&[i64]>,
    ) -> Result<Option<ConditionId>> {
        let mut set = self.conditions[&id].clone();
        let part = distance.map(|distance| self.blocked.staying(distance));
        if let Some(part) = part.filter(|part| *part != self.blocked.whole) {
            set = set.intersect(&self.pass_space.set(&Set::new([part])?)?)?;
        }
        Ok((!set.is_empty()).then(|| self.result.tables.add_condition(&set)))
    }
}

impl MovingWord {
    fn new(start: u32, mut factors: Vec<u32>) -> Self {
        while factors.pop_if(|factor| *factor == 0).is_some() {}
        Self { start, factors }
    }
}
