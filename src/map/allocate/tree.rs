//! Assembles a mapping: the polyhedral syntax tree, the streams and the access mappings.
//!
//! A stream is written only in iterations whose result some later iteration reads from it. Those
//! are the readers' domain, moved back by the dependence.

use super::channels::Routes;
use super::registers::{Bundle, Registers, StreamId};
use crate::arch::Architecture;
use crate::artifact::symbolic::{
    AccessMapping, InstructionNode, Leaf, LocalRegister, Location, Mapping, Offsets, Operand,
    Stream, Tables,
};
use crate::base::error::{Error, Result};
use crate::front::lang::Loop;
use crate::map::choose::tiling::Tiling;
use crate::map::schedule::dataflow::{BankAccess, Dataflow, DataflowOperand, OperationId};
use crate::map::schedule::slots::{Schedule, Slot};
use crate::poly::{Set, Vector};

/// Every decision that makes up one mapping.
pub struct MappingDecisions<'a> {
    pub checked: &'a Loop,
    pub dataflow: &'a Dataflow,
    pub scan_order: &'a [usize],
    pub tiling: Tiling,
    pub schedule: &'a Schedule,
    pub registers: Registers<'a>,
    pub routes: Routes,
}

impl MappingDecisions<'_> {
    pub fn assemble(&self, architecture: &Architecture, tables: &mut Tables) -> Result<Mapping> {
        let Self { dataflow, schedule, routes, .. } = self;
        let mut tree = vec![Vec::new(); architecture.pe.units.len()];
        for (id, operation) in dataflow.operations.iter_enumerated() {
            let slot = schedule.slots[id];
            let condition = tables.add_condition(&operation.domain);
            let mut sources = Vec::new();
            for (operand, _) in &operation.operands {
                sources.push(vec![self.source(id, operand, tables)?]);
            }
            if routes.binding.swapped.contains(&id) {
                sources.swap(0, 1);
            }
            let destinations = self.destinations(id, tables)?;
            let (offset, opcode) = (slot.issue, slot.opcode(operation.opcode, architecture));
            tree[slot.unit.index()].push(InstructionNode {
                offset,
                opcode,
                condition,
                border: operation.border,
                sources,
                destinations,
            });
        }
        tree.iter_mut().for_each(|nodes| nodes.sort_by_key(|node| node.offset));
        let mut accesses = Vec::new();
        for (load, &register) in dataflow.loads.iter().zip(&routes.loads) {
            accesses.push(self.access(load, register, |slot| slot.issue, tables));
        }
        for (store, &register) in dataflow.stores.iter().zip(&routes.stores) {
            accesses.push(self.access(store, register, |slot| slot.ready, tables));
        }
        let streams = self.registers.streams.indices().map(|stream| self.stream(stream, tables));
        Ok(Mapping {
            streams: streams.collect::<Result<_>>()?,
            space: tables.add_condition(&dataflow.space),
            scan_order: self.scan_order.into(),
            tiled: self.tiling.0,
            initiation_interval: schedule.initiation_interval,
            tree,
            accesses,
        })
    }

    fn readers(&self, bundle: &Bundle) -> Result<Set> {
        Set::union(bundle.uses.iter().map(|u| &self.dataflow.operations[u.reader].domain))
            .simplify()
    }

    /// Where an operand comes from.
    fn source(
        &self,
        reader: OperationId,
        operand: &DataflowOperand,
        tables: &mut Tables,
    ) -> Result<Leaf<Operand>> {
        let fragment = match operand {
            DataflowOperand::Constant(constant) => {
                Some(Operand::Constant(tables.add_constant(constant.clone())))
            }
            DataflowOperand::TileStart(iterator) => Some(Operand::TileStart(*iterator)),
            DataflowOperand::Input(element) => {
                let load = self.dataflow.loads.iter().position(|load| load.element == *element);
                load.map(|load| Operand::Read(Location::Port(load)))
            }
            DataflowOperand::Value(value, distance) => {
                let serves = |bundle: &Bundle| bundle.serves(reader, *value, distance);
                let in_register = self.registers.general.iter().find(|(bundle, _)| serves(bundle));
                let in_register = in_register.map(|&(_, register)| general(register));
                let in_stream = self.registers.streams.position(serves).map(stream_location);
                in_stream.or(in_register).map(Operand::Read)
            }
        };
        let fragment = fragment
            .ok_or_else(|| Error::failed("the mapper has left an operand without a register"))?;
        Ok(Leaf { fragment, condition: tables.add_condition(&self.everywhere()) })
    }

    /// Where a result goes: general registers, streams and ports.
    fn destinations(
        &self,
        writer: OperationId,
        tables: &mut Tables,
    ) -> Result<Vec<Leaf<Location>>> {
        let mut leaves = Vec::new();
        let mut add = |fragment: Location, wanted: &Set| {
            leaves.push(Leaf { fragment, condition: tables.add_condition(wanted) });
        };
        for (bundle, register) in &self.registers.general {
            if bundle.is_written_by(writer) {
                add(general(*register), &self.everywhere());
            }
        }
        for (stream, bundle) in self.registers.streams.iter_enumerated() {
            if bundle.is_written_by(writer) {
                let ahead: Vector = bundle.uses[0].distance.iter().map(|step| -step).collect();
                add(stream_location(stream), &self.readers(bundle)?.translate(&ahead));
            }
        }
        for (port, store) in (self.dataflow.loads.len()..).zip(&self.dataflow.stores) {
            for (_, wanted) in store.operations.iter().filter(|(operation, _)| *operation == writer)
            {
                add(Location::Port(port), wanted);
            }
        }
        Ok(leaves)
    }

    fn everywhere(&self) -> Set {
        Set::universe(self.checked.dimensions())
    }

    fn stream(&self, stream: StreamId, tables: &mut Tables) -> Result<Stream> {
        let (bundle, slots) = (&self.registers.streams[stream], &self.schedule.slots);
        let waits = bundle.uses.iter().flat_map(|usage| {
            usage.writers.iter().map(|&w| slots[usage.reader].issue as i32 - slots[w].ready as i32)
        });
        Ok(Stream {
            label: tables.add_label(self.checked.cite(&bundle.uses[0].span)),
            distance: bundle.uses[0].distance.clone(),
            readers: tables.add_condition(&self.readers(bundle)?),
            least_wait: waits.clone().min().unwrap_or(0),
            greatest_wait: waits.max().unwrap_or(0),
            register: self.registers.homes[stream],
            channels: self.routes.channels[stream].clone(),
            is_counter: !self.dataflow.can_travel(bundle.uses[0]),
        })
    }

    fn access(
        &self,
        access: &BankAccess,
        register: u8,
        time: fn(Slot) -> u32,
        tables: &mut Tables,
    ) -> AccessMapping {
        let offsets =
            access.operations.iter().map(|(o, _)| Offsets::at(time(self.schedule.slots[*o])));
        AccessMapping {
            label: tables.add_label(self.checked.cite(&access.span)),
            array: access.element.array,
            index: access.element.index.clone(),
            register,
            space: tables.add_condition(&access.domain),
            offsets: offsets.reduce(Offsets::hull).unwrap_or(Offsets::at(0)),
        }
    }
}

fn general(register: u8) -> Location {
    Location::Register(LocalRegister::General(register))
}

fn stream_location(stream: StreamId) -> Location {
    Location::Stream(stream.index())
}
