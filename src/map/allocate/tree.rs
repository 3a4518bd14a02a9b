//! Assembles a mapping: the polyhedral syntax tree, the streams and the access mappings.
//!
//! A FIFO is written only in iterations whose result some later iteration reads from it. Those are
//! the readers' domain, moved back by the dependence, and restricted to the part of the tile that
//! this FIFO serves.

use super::channels::Routes;
use super::registers::{Bundle, Registers, StreamId};
use crate::arch::isa::{Destination, OperandSource};
use crate::artifact::symbolic::{
    AccessMapping, Border, ConditionSpace, InstructionNode, Leaf, Mapping, Offsets, Operand,
    Stream, Tables,
};
use crate::base::error::Result;
use crate::front::lang::Loop;
use crate::map::choose::tiling::Tiling;
use crate::map::schedule::dataflow::{self, BankAccess, Dataflow, OperationId};
use crate::map::schedule::slots::{Schedule, Slot};
use crate::poly::{Set, Vector};

/// Every decision that makes up one mapping.
pub struct Decisions<'a> {
    pub checked: &'a Loop,
    pub dataflow: &'a Dataflow,
    pub scan_order: &'a [usize],
    pub tiling: Tiling,
    pub schedule: &'a Schedule,
    pub registers: Registers<'a>,
    pub routes: Routes,
}

impl Decisions<'_> {
    pub fn assemble(&self, units: usize, tables: &mut Tables) -> Result<Mapping> {
        let Self { dataflow, schedule, routes, .. } = self;
        let mut tree = vec![Vec::new(); units];
        for (id, operation) in dataflow.operations.iter_enumerated() {
            let slot = schedule.slots[id];
            let space = ConditionSpace {
                condition: tables.add_condition(&operation.domain),
                borders: operation.border.into_iter().collect(),
            };
            let sources = operation.operands.iter().map(|(o, _)| self.sources(id, o, tables));
            let mut sources: Vec<_> = sources.collect();
            if routes.binding.swapped.contains(&id) {
                sources.swap(0, 1);
            }
            let destinations = self.destinations(id, tables)?;
            let (offset, opcode) = (slot.issue, operation.opcode);
            tree[slot.unit.index()].push(InstructionNode {
                offset,
                opcode,
                space,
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

    /// The FIFOs of a stream: its feedback register, then its channels. Each comes as the register
    /// to read, the register to write, and the part of the tile that it serves. That part holds the
    /// iterations from which going `distance` back leads to the PE at the FIFO's other end.
    fn parts(
        &self,
        stream: StreamId,
        distance: &[i64],
    ) -> Vec<(OperandSource, Destination, Vec<Border>)> {
        let feedback = self.registers.feedback[stream];
        let local = (OperandSource::Feedback(feedback), Destination::Feedback(feedback), [0, 0]);
        let channels = self.routes.channels[stream].iter();
        let remote = channels.map(|c| {
            (OperandSource::Input(c.input), Destination::Output(c.output), c.displacement())
        });
        let mut parts: Vec<_> = std::iter::once(local)
            .chain(remote)
            .map(|(source, destination, by)| {
                (source, destination, self.tiling.borders(distance, by))
            })
            .collect();
        // A counter's domain has no bounds, so the tile's border must end its recurrence, even
        // along an iterator that is not tiled.
        if let Some(border) =
            self.dataflow.operations[self.registers.streams[stream].uses[0].reader].border
        {
            parts[0].2 = vec![Border { distance: distance[border.iterator], ..border }];
        }
        parts
    }

    /// Where an operand comes from, in each part of the tile.
    fn sources(
        &self,
        reader: OperationId,
        operand: &dataflow::DataflowOperand,
        tables: &mut Tables,
    ) -> Vec<Leaf<Operand>> {
        let whole = |operand: Operand| vec![(operand, Vec::new())];
        let parts = match operand {
            dataflow::DataflowOperand::Constant(c) => {
                whole(Operand::Constant(tables.add_constant(c.clone())))
            }
            dataflow::DataflowOperand::TileStart(iterator) => whole(Operand::TileStart(*iterator)),
            dataflow::DataflowOperand::Input(element) => {
                let loads = self.dataflow.loads.iter().zip(&self.routes.loads);
                let of_element = loads.filter(|(load, _)| load.element == *element);
                of_element
                    .flat_map(|(_, &register)| {
                        whole(Operand::Register(OperandSource::Input(register)))
                    })
                    .collect()
            }
            dataflow::DataflowOperand::Value(value, distance) => {
                let serves = |bundle: &Bundle| bundle.serves(reader, *value, distance);
                let general = self.registers.general.iter().filter(|(bundle, _)| serves(bundle));
                let general =
                    general.map(|(_, register)| (OperandSource::General(*register), Vec::new()));
                let queued = self.registers.streams.position(serves).into_iter();
                let queued = queued.flat_map(|stream| self.parts(stream, distance));
                let all = general.chain(queued.map(|(source, _, borders)| (source, borders)));
                all.map(|(source, borders)| (Operand::Register(source), borders)).collect()
            }
        };
        let condition = tables.add_condition(&Set::universe(self.checked.dimensions()));
        let leaf =
            |(fragment, borders)| Leaf { fragment, space: ConditionSpace { condition, borders } };
        parts.into_iter().map(leaf).collect()
    }

    /// Where a result goes: general registers, FIFOs and banks.
    fn destinations(
        &self,
        writer: OperationId,
        tables: &mut Tables,
    ) -> Result<Vec<Leaf<Destination>>> {
        let mut leaves = Vec::new();
        let mut add = |fragment: Destination, wanted: &Set, borders: Vec<Border>| {
            let space = ConditionSpace { condition: tables.add_condition(wanted), borders };
            leaves.push(Leaf { fragment, space });
        };
        for (_, register) in self.registers.general.iter().filter(|(b, _)| b.is_written_by(writer))
        {
            add(Destination::General(*register), &Set::universe(self.checked.dimensions()), vec![]);
        }
        for (stream, bundle) in self.registers.streams.iter_enumerated() {
            if bundle.is_written_by(writer) {
                let ahead: Vector = bundle.uses[0].distance.iter().map(|d| -d).collect();
                let wanted = self.readers(bundle)?.translate(&ahead);
                for (_, destination, borders) in self.parts(stream, &ahead) {
                    add(destination, &wanted, borders);
                }
            }
        }
        for (store, &register) in self.dataflow.stores.iter().zip(&self.routes.stores) {
            for (_, wanted) in store.operations.iter().filter(|(operation, _)| *operation == writer)
            {
                add(Destination::Output(register), wanted, vec![]);
            }
        }
        Ok(leaves)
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
            feedback: self.registers.feedback[stream],
            channels: self.routes.channels[stream].clone(),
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
