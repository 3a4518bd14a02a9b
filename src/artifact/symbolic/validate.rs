//! Checks a loaded program or configuration, so that instantiation can index and compute
//! without looking again: every reference exists and every number is in range.
//!
//! It does not show that the mapping computes the loop; the source is gone.

use super::program::{MAX_NESTS, MAX_REPEAT_DEPTH};
use super::{
    AccessMapping, ConditionId, InstructionNode, LocalRegister, Location, Mapping, Offsets,
    Operand, Stream, SymbolicConfiguration, SymbolicNest, SymbolicProgram, SymbolicStatement,
};
use crate::arch::layout::MAX_INITIATION_INTERVAL;
use crate::arch::ports::Topology;
use crate::data::{Declaration, Direction, Role, Signature, host, is_name};
use crate::poly::{Affine, MAX_COEFFICIENT, MAX_VALUE};
use std::collections::BTreeSet;

/// The error names the part that is wrong.
type Verdict = Result<(), &'static str>;

const MAX_OFFSET: u32 = 1 << 20;

fn require(holds: bool, part: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(part) }
}

/// Checks an expression's length and magnitude. The limits are wider than those of the source,
/// because comparisons and shifted iterators make the numbers larger.
fn is_sound(expression: &Affine, dimensions: usize) -> bool {
    expression.coefficients.len() == dimensions
        && expression.coefficients.iter().all(|a| a.unsigned_abs() <= 2 * MAX_COEFFICIENT as u64)
        && expression.constant.unsigned_abs() <= 1 << 56
}

fn is_distance(distance: i64) -> bool {
    distance.unsigned_abs() <= MAX_VALUE as u64
}

fn validate_signature(signature: &Signature, roles: &[Role]) -> Verdict {
    let parameters = signature.parameters.len();
    require(parameters <= 16, "signature")?;
    let assumed = signature.assumptions.iter().flat_map(|a| a.alternatives.iter().flatten());
    let extents = signature.arrays.iter().flat_map(|array| &array.extents);
    require(assumed.chain(extents).all(|e| is_sound(e, parameters)), "signature")?;
    let is_array = |array: &Declaration| {
        roles.contains(&array.role) && array.extents.len() <= 8 && is_name(&array.name)
    };
    require(signature.arrays.iter().all(is_array), "array")
}

impl SymbolicProgram {
    pub fn validate(&self) -> Verdict {
        validate_signature(&self.signature, &[Role::In, Role::Out, Role::InOut, Role::Tmp])?;
        let scalar = |number: usize| {
            let array = self.signature.arrays.get(number)?;
            (array.role == Role::In && array.extents.is_empty()).then_some(array.element)
        };
        require(
            host::are_valid(&self.derived, scalar, self.signature.parameters.len()),
            "formula",
        )?;
        let added = Signature { arrays: self.temporaries.clone(), ..self.signature.clone() };
        validate_signature(&added, &[Role::Tmp])?;
        require((1..=MAX_NESTS).contains(&self.nests.len()), "list of nests")?;
        let mut next_nest = 0;
        self.validate_block(&self.body, 0, &mut next_nest)?;
        require(next_nest == self.nests.len(), "list of statements")
    }

    /// A block inside `depth` repeats. It must name the nests from `next_nest` on, in order.
    fn validate_block(
        &self,
        block: &[SymbolicStatement],
        depth: usize,
        next_nest: &mut usize,
    ) -> Verdict {
        require(!block.is_empty() && depth <= MAX_REPEAT_DEPTH, "list of statements")?;
        for statement in block {
            match statement {
                &SymbolicStatement::Nest(nest) => {
                    require(nest == *next_nest && nest < self.nests.len(), "list of statements")?;
                    self.validate_nest(&self.nests[nest], depth)?;
                    *next_nest += 1;
                }
                SymbolicStatement::Either(variants) => {
                    require(!variants.is_empty(), "list of statements")?;
                    for variant in variants {
                        self.validate_block(&variant.body, depth, next_nest)?;
                    }
                }
                SymbolicStatement::Repeat { rounds, body } => {
                    let parameters = self.signature.parameters.len() + depth;
                    require(is_sound(rounds, parameters), "number of rounds")?;
                    self.validate_block(body, depth + 1, next_nest)?;
                }
            }
        }
        Ok(())
    }

    fn validate_nest(&self, nest: &SymbolicNest, depth: usize) -> Verdict {
        let SymbolicConfiguration { architecture, signature, tables, .. } = &nest.configuration;
        nest.configuration.validate()?;
        require(architecture == self.architecture(), "architecture")?;
        let shared = &self.signature.parameters;
        let has_rounds = signature.parameters.len() == shared.len() + depth;
        require(has_rounds && signature.parameters.starts_with(shared), "parameters of a nest")?;
        let ones = vec![1; shared.len()];
        require(tables.constants.iter().all(|c| c.affine_in(&ones, depth).is_some()), "constant")?;

        // Each array of the nest must match the program's declaration, apart from its role and the
        // added parameters.
        require(nest.arrays.len() == signature.arrays.len(), "arrays of a nest")?;
        let mut seen = BTreeSet::new();
        for (&number, in_nest) in nest.arrays.iter().zip(&signature.arrays) {
            let mut all = self.signature.arrays.iter().chain(&self.temporaries);
            let declared = all.nth(number).ok_or("arrays of a nest")?;
            let mut expected = Declaration { role: in_nest.role, ..declared.clone() };
            for extent in &mut expected.extents {
                extent.coefficients.resize(signature.parameters.len(), 0);
            }
            let writes_input = in_nest.role == Role::Out && declared.role == Role::In;
            let is_new = seen.insert((number, in_nest.role));
            require(*in_nest == expected && !writes_input && is_new, "arrays of a nest")?;
        }
        Ok(())
    }
}

impl SymbolicConfiguration {
    pub fn validate(&self) -> Verdict {
        let (signature, tables) = (&self.signature, &self.tables);
        let parameters = signature.parameters.len();
        require((1..=8).contains(&self.iterators.len()), "signature")?;
        validate_signature(signature, &[Role::In, Role::Out])?;
        require(tables.constraints.iter().all(|c| is_sound(c, self.dimensions())), "constraint")?;
        let mut used = tables.conditions.iter().flatten().flatten();
        require(used.all(|&c| c < tables.constraints.len()), "condition")?;
        let ones = vec![1; parameters];
        require(tables.constants.iter().all(|c| c.evaluate(&ones).is_some()), "constant")?;
        require(!self.mappings.is_empty(), "list of mappings")?;
        let topology = Topology::new(&self.architecture);
        self.mappings.iter().try_for_each(|mapping| self.validate_mapping(mapping, &topology))
    }

    fn dimensions(&self) -> usize {
        self.iterators.len() + self.signature.parameters.len()
    }

    fn has_condition(&self, id: ConditionId) -> bool {
        id.0 < self.tables.conditions.len()
    }

    fn has_register(&self, register: LocalRegister) -> bool {
        let pe = &self.architecture.pe;
        match register {
            LocalRegister::General(number) => u32::from(number) < pe.general_registers,
            LocalRegister::Feedback(number) => u32::from(number) < pe.feedback_registers,
        }
    }

    fn validate_mapping(&self, mapping: &Mapping, topology: &Topology) -> Verdict {
        let iterators = self.iterators.len();
        let order = &mapping.scan_order;
        require(
            order.len() == iterators && (0..iterators).all(|x| order.contains(&x)),
            "scan order",
        )?;
        let [rows, columns] = mapping.tiled;
        let exist = mapping.tiled.iter().flatten().all(|&x| x < iterators);
        require(exist && (rows.is_none() || rows != columns), "tiling")?;
        require(self.has_condition(mapping.space), "iteration space")?;
        let interval = mapping.initiation_interval;
        require((1..=MAX_INITIATION_INTERVAL).contains(&interval), "initiation interval")?;
        for stream in &mapping.streams {
            self.validate_stream(stream, mapping, topology)?;
        }
        mapping.accesses.iter().try_for_each(|access| self.validate_access(access))?;
        let units = &self.architecture.pe.units;
        require(mapping.tree.len() == units.len(), "syntax tree")?;
        for (nodes, unit) in mapping.tree.iter().zip(units) {
            require(nodes.iter().all(|node| unit.has(node.opcode)), "opcode")?;
            nodes.iter().try_for_each(|node| self.validate_instruction(node, mapping))?;
        }
        Ok(())
    }

    /// The streams and accesses of `mapping` must have been checked.
    fn validate_instruction(&self, node: &InstructionNode, mapping: &Mapping) -> Verdict {
        let iterators = self.iterators.len();
        let is_whole = node.offset <= MAX_OFFSET
            && node.sources.len() == node.opcode.arity()
            && self.has_condition(node.condition)
            && node.border.is_none_or(|b| b.iterator < iterators && is_distance(b.distance));
        require(is_whole, "instruction")?;
        let can_use = |location: Location, direction: Direction| match location {
            Location::Register(register) => self.has_register(register),
            Location::Stream(stream) => stream < mapping.streams.len(),
            Location::Port(port) => mapping.accesses.get(port).is_some_and(|access| {
                self.signature.arrays[access.array].role.direction() == direction
            }),
        };
        let exists = |operand: Operand| match operand {
            Operand::Read(location) => can_use(location, Direction::In),
            Operand::Constant(id) => id.0 < self.tables.constants.len(),
            Operand::TileStart(iterator) => iterator < iterators,
        };
        for leaf in node.sources.iter().flatten() {
            require(exists(leaf.fragment) && self.has_condition(leaf.condition), "operand")?;
        }
        for leaf in &node.destinations {
            let exists = can_use(leaf.fragment, Direction::Out);
            require(exists && self.has_condition(leaf.condition), "destination")?;
        }
        Ok(())
    }

    fn validate_stream(&self, stream: &Stream, mapping: &Mapping, topology: &Topology) -> Verdict {
        let is_whole = stream.label.0 < self.tables.labels.len()
            && stream.distance.len() == self.iterators.len()
            && stream.distance.iter().all(|&distance| is_distance(distance))
            && self.has_condition(stream.readers)
            && self.has_register(stream.register);
        require(is_whole, "stream")?;
        for channel in &stream.channels {
            let mut steps = channel.displacement().into_iter().zip(mapping.tiled);
            let length: i64 = channel.displacement().iter().map(|step| step.abs()).sum();
            let follows = steps.all(|(step, tiled)| {
                step == 0 || tiled.is_some_and(|x| stream.distance[x].signum() == step)
            });
            let is_direct = length > 0 && length == channel.hops.len() as i64;
            let is_connected = u32::from(channel.input) < self.architecture.pe.input_registers
                && u32::from(channel.output) < self.architecture.pe.output_registers
                && channel.connections().all(|(from, to)| topology.adjacent(from, to));
            require(follows && is_direct && is_connected && !stream.is_counter, "channel")?;
        }
        Ok(())
    }

    fn validate_access(&self, access: &AccessMapping) -> Verdict {
        let array = self.signature.arrays.get(access.array).ok_or("access")?;
        let registers = match array.role.direction() {
            Direction::In => self.architecture.pe.input_registers,
            Direction::Out => self.architecture.pe.output_registers,
        };
        let Offsets { first, last } = access.offsets;
        let is_whole = access.label.0 < self.tables.labels.len()
            && access.index.len() == array.extents.len()
            && access.index.iter().all(|index| is_sound(index, self.dimensions()))
            && u32::from(access.register) < registers
            && self.has_condition(access.space)
            && (array.role == Role::Out || self.tables.condition(access.space).count() == 1)
            && first <= last
            && last <= MAX_OFFSET;
        require(is_whole, "access")
    }
}
