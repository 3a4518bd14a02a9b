//! Bytes to a concrete configuration.
//!
//! Whatever it returns is sound: every register, port, bank and branch target in it
//! exists. Memory use is bounded by the size of the file.

use super::bits::RecordReader;
use super::envelope::{Envelope, check_architecture, damaged};
use super::host;
use crate::arch::Architecture;
use crate::arch::control::ControlSource;
use crate::arch::frames::{FrameHeader, HEADER_WORDS, HOST_FRAME, ScannerTarget, VERSION};
use crate::arch::isa::{Condition, OPERANDS, Opcode, OperandSource};
use crate::arch::layout::Record;
use crate::arch::ports::{Topology, set_bits};
use crate::artifact::config::{
    Accumulator, BankSettings, Branch, Comparator, ConcreteConfiguration, ControlLink, Dimension,
    Instruction, Operation, PeGroup, PeMask, Scan, SignalTerm, Switch,
};
use crate::base::error::{Error, Result};
use crate::data::Direction;

/// Decodes for `architecture`, or else for the one that the bitstream describes.
pub fn decode(bytes: &[u8], architecture: Option<&Architecture>) -> Result<ConcreteConfiguration> {
    let Envelope { id, region, body, .. } = Envelope::open(bytes, VERSION)?;
    let mut frames = &body[..];
    let described = frames.split_first().and_then(|(&header, rest)| {
        let header = Some(FrameHeader(header)).filter(|header| header.kind() == HOST_FRAME)?;
        host::decode_architecture(header.target(), rest.get(..header.count() as usize)?)
    });
    let Some(architecture) = architecture.or(described.as_ref()) else {
        return Err(Error::bad_input("it does not describe its architecture").remedy("give --arch"));
    };
    check_architecture(id, described.as_ref(), architecture)?;
    // Prefer the file's description of the same hardware, since it has the original name.
    let architecture =
        described.as_ref().filter(|described| described.id() == id).unwrap_or(architecture);
    let fits = (0..2).all(|axis| (1..=architecture.size()[axis]).contains(&region.size[axis]));
    if !fits || region.corner >= architecture.controller.count {
        return Err(damaged("its region is not in the array"));
    }
    let result = ConcreteConfiguration::empty(architecture, region);
    let mut decoder = Decoder { topology: Topology::new(architecture), result };
    while let Some(&header) = frames.split_off_first() {
        let position = HEADER_WORDS + body.len() - 1 - frames.len();
        decoder
            .frame(FrameHeader(header), &mut frames)
            .ok_or_else(|| damaged(format!("the frame at word {position} is malformed")))?;
    }
    Ok(decoder.result)
}

struct Decoder {
    topology: Topology,
    result: ConcreteConfiguration,
}

/// Decodes all records of a frame, if there are at most `most` and each is sound.
fn each<T>(
    records: &[RecordReader],
    most: u32,
    decode: impl Fn(&RecordReader) -> Option<T>,
) -> Option<Vec<T>> {
    (records.len() <= most as usize).then_some(())?;
    records.iter().map(decode).collect()
}

/// Fills a list that only one frame may fill.
fn once<T, L: From<Vec<T>> + AsRef<[T]>>(list: &mut L, entries: Vec<T>) -> Option<()> {
    std::mem::replace(list, entries.into()).as_ref().is_empty().then_some(())
}

impl Decoder {
    /// Takes one frame's words from `rest`. Nothing if the frame is malformed.
    fn frame(&mut self, header: FrameHeader, rest: &mut &[u32]) -> Option<()> {
        let (target, count) = (header.target(), header.count() as usize);
        if header.kind() == HOST_FRAME {
            let banks = self.result.architecture.bank_count();
            return host::decode(target, rest.split_off(..count)?, &mut self.result.host, banks);
        }
        let record = Record::ALL.into_iter().find(|&record| record as u32 == header.kind())?;
        let layout = &self.result.architecture.layout(record);
        let body = rest.split_off(..count * layout.words()).filter(|_| count > 0)?;
        let records: Vec<_> =
            body.chunks(layout.words()).map(|words| RecordReader { layout, words }).collect();
        match record {
            Record::Select => {
                let mask = |r: &RecordReader| {
                    Some(PeMask { rows: r.get("rows"), columns: r.get("columns") })
                };
                self.result.groups.push(PeGroup {
                    pes: each(&records, u32::MAX, mask)?.into(),
                    ..PeGroup::default()
                });
                Some(())
            }
            Record::Instruction | Record::Switch | Record::Control | Record::Origin => {
                self.pe_frame(record, target as usize, &records)
            }
            Record::Scan | Record::Dimension | Record::Affine => {
                self.scanner_frame(record, ScannerTarget::from_code(target), &records)
            }
            Record::Comparator | Record::Term => self
                .controller_frame(record, &records)
                .filter(|()| target == ScannerTarget::Controller.code()),
        }
    }

    fn pe_frame(&mut self, record: Record, target: usize, records: &[RecordReader]) -> Option<()> {
        let (architecture, topology) = (&self.result.architecture, &self.topology);
        let group = self.result.groups.last_mut()?;
        match record {
            Record::Instruction => {
                let unit = architecture.pe.units.get(target)?;
                let program = each(records, architecture.pe.instructions, |record| {
                    let instruction = instruction(record, architecture)?;
                    let mut addresses = instruction.branch.targets.iter().flatten();
                    let is_closed = addresses.all(|&address| (address as usize) < records.len());
                    let Operation { opcode, sources, destinations, .. } = &instruction.operation;
                    let missing = architecture.pe.missing_connection(target, sources, destinations);
                    (is_closed && unit.has(*opcode) && missing.is_none()).then_some(instruction)
                })?;
                group.programs.push((target, program));
            }
            Record::Switch => group.switches.extend(each(records, u32::MAX, |record| {
                let sink = *topology.sinks.get(record.get("sink") as usize)?;
                let source =
                    topology.choices(sink).nth(record.get("setting").checked_sub(1)? as usize)?;
                Some(Switch { source, sink })
            })?),
            Record::Control => {
                let link = |record: &RecordReader| {
                    let side = ControlSource::from_code(record.get("source"))?.side();
                    Some(ControlLink { side, delay: record.get("delay") })
                        .filter(|link| link.delay > 0)
                };
                group.control = each(records, 1, link)?.pop();
            }
            _ => {
                *group.origins.get_mut(target)? = each(records, 1, |r| Some(r.get("value")))?.pop()
            }
        }
        Some(())
    }

    fn scanner_frame(
        &mut self,
        record: Record,
        target: ScannerTarget,
        records: &[RecordReader],
    ) -> Option<()> {
        let ConcreteConfiguration { architecture, region, controller, banks, .. } =
            &mut self.result;
        let (scan, accumulators) = match target {
            ScannerTarget::Controller => {
                (&mut controller.scan, architecture.controller.accumulators)
            }
            ScannerTarget::Bank(bank) => {
                if record == Record::Scan {
                    let is_new =
                        bank < architecture.bank_count() && banks.iter().all(|b| b.bank != bank);
                    (is_new
                        && region.contains(architecture.bank_site(bank).pe, architecture.size()))
                    .then_some(())?;
                    let direction =
                        if records[0].get("write") == 1 { Direction::Out } else { Direction::In };
                    banks.push(BankSettings { bank, direction, scan: Scan::default() });
                }
                (
                    &mut banks.iter_mut().rfind(|b| b.bank == bank)?.scan,
                    architecture.banks.accumulators(),
                )
            }
        };
        match (record, records) {
            (Record::Scan, [record]) => {
                (scan.delay, scan.iterations) = (record.get("delay"), record.get("iterations"));
                scan.initiation_interval = record.get("last_slot") + 1;
                Some(())
            }
            (Record::Dimension, _) => {
                let read = |r: &RecordReader| {
                    Some(Dimension { last: r.get("last"), low: r.get("low"), high: r.get("high") })
                };
                once(&mut scan.dimensions, each(records, architecture.scanner.dimensions, read)?)
            }
            (Record::Affine, _) => {
                let read = |r: &RecordReader| {
                    Some(Accumulator {
                        start: r.signed("start")[0],
                        increments: r.signed("increment").into(),
                    })
                };
                once(&mut scan.accumulators, each(records, accumulators, read)?)
            }
            _ => None,
        }
    }

    fn controller_frame(&mut self, record: Record, records: &[RecordReader]) -> Option<()> {
        let ConcreteConfiguration { architecture, controller, .. } = &mut self.result;
        let supply = &architecture.controller;
        if record == Record::Term {
            let term = |r: &RecordReader| {
                Some(SignalTerm {
                    ones: r.wide("ones"),
                    zeros: r.wide("zeros"),
                    signals: r.wide("signals") as u64,
                })
            };
            return once(&mut controller.terms, each(records, supply.terms, term)?);
        }
        let comparator = |record: &RecordReader| {
            let (operand, threshold) = (record.get("operand"), record.signed("threshold")[0]);
            (operand < architecture.scanner.dimensions + supply.accumulators)
                .then_some(Comparator { operand, threshold })
        };
        once(&mut controller.comparators, each(records, supply.comparators, comparator)?)
    }
}

fn instruction(record: &RecordReader, architecture: &Architecture) -> Option<Instruction> {
    fn look_up<T: Copy>(list: &[T], codes: Vec<u128>) -> Option<Vec<T>> {
        codes.into_iter().map(|code| list.get(code as usize).copied()).collect()
    }
    let opcode = Opcode::from_code(record.get("opcode"))?;
    let sources: [OperandSource; OPERANDS] =
        look_up(&architecture.sources(), record.all("source"))?.try_into().ok()?;
    // The hardware takes a word from every FIFO that a source names, read or not.
    sources[opcode.arity()..].iter().all(|&source| source == OperandSource::Zero).then_some(())?;
    let all_destinations = architecture.destinations();
    let destinations =
        set_bits(record.wide("destinations")).map(|bit| all_destinations[bit]).collect();
    let mut conditions = look_up(&architecture.conditions(), record.all("condition"))?;
    conditions.iter().all(|&condition| architecture.can_test(condition)).then_some(())?;
    while conditions.pop_if(|condition| *condition == Condition::False).is_some() {}
    let targets =
        record.all("target").into_iter().zip(record.all("halt")).take(1 << conditions.len());
    let targets = targets.map(|(address, halt)| (halt == 0).then_some(address as u32)).collect();
    let operation = Operation { opcode, sources, destinations, immediate: record.get("immediate") };
    Some(Instruction { operation, branch: Branch { conditions: conditions.into(), targets } })
}
