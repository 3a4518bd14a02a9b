//! A concrete configuration to words.

use super::bits::RecordWriter;
use super::envelope::Envelope;
use super::host::{self, HostSection};
use super::to_bytes;
use crate::arch::Architecture;
use crate::arch::control::ControlSource;
use crate::arch::frames::{FrameHeader, HOST_FRAME, ScannerTarget, VERSION};
use crate::arch::isa::{Condition, Destination, OperandSource};
use crate::arch::layout::{Record, RecordLayout};
use crate::arch::ports::Topology;
use crate::artifact::config::{
    ConcreteConfiguration, ControllerSettings, Instruction, PeGroup, Scan,
};
use crate::base::error::{Error, Result};
use crate::data::Direction;
use smallvec::SmallVec;
use std::fmt::Debug;

/// The number of words that the encoder allocates at the start.
const USUAL_WORDS: usize = 2048;

pub struct Bitstream {
    pub words: Vec<u32>,
    /// The size of the instruction frames and of the masks that address them.
    pub program_bytes: usize,
}

impl Bitstream {
    pub fn to_bytes(&self) -> Vec<u8> {
        to_bytes(&self.words)
    }
}

pub fn encode(configuration: &ConcreteConfiguration) -> Result<Bitstream> {
    BitstreamFormat::of(&configuration.architecture).encode(configuration)
}

/// For one of a job's configurations. The job describes the architecture once for all.
pub fn encode_pass(configuration: &ConcreteConfiguration) -> Result<Bitstream> {
    let format = BitstreamFormat::of(&configuration.architecture);
    encode_with(&format, configuration, |section| section != HostSection::Architecture)
}

/// All that encoding derives from an architecture. It serves any number of configurations.
#[derive(Clone, Debug)]
pub struct BitstreamFormat {
    id: u32,
    /// The host frame that describes the architecture.
    description: Vec<u32>,
    layouts: [RecordLayout; Record::ALL.len()],
    pub topology: Topology,
    codes: Codes,
}

impl BitstreamFormat {
    pub fn of(architecture: &Architecture) -> Self {
        let (id, toml) = architecture.id_and_toml();
        Self {
            id,
            description: host::text(&toml).collect(),
            layouts: Record::ALL.map(|record| architecture.layout(record)),
            topology: Topology::new(architecture),
            codes: Codes {
                sources: architecture.sources(),
                destinations: architecture.destinations(),
                conditions: architecture.conditions(),
            },
        }
    }

    /// `configuration` must be for its architecture.
    pub fn encode(&self, configuration: &ConcreteConfiguration) -> Result<Bitstream> {
        encode_with(self, configuration, |_| true)
    }
}

fn encode_with(
    format: &BitstreamFormat,
    configuration: &ConcreteConfiguration,
    is_wanted: fn(HostSection) -> bool,
) -> Result<Bitstream> {
    let ConcreteConfiguration { region, groups, controller, banks, host, .. } = configuration;
    let mut encoder = Encoder { words: Vec::with_capacity(USUAL_WORDS), format };
    host::encode(&format.description, host, |section, words| {
        if is_wanted(section) {
            encoder.frame_header(HOST_FRAME, section as u32, words.len())?;
            encoder.words.extend_from_slice(words);
        }
        Ok(())
    })?;
    let mut program_bytes = 0;
    for group in groups {
        program_bytes += 4 * encoder.group(group)?;
    }
    encoder.controller(controller)?;
    for bank in banks {
        encoder.scan(
            ScannerTarget::Bank(bank.bank),
            &bank.scan,
            bank.direction == Direction::Out,
        )?;
    }

    let envelope =
        Envelope { version: VERSION, id: format.id, region: *region, body: encoder.words };
    Ok(Bitstream { words: envelope.into_words(), program_bytes })
}

/// The code of `entry`: its position in one of the architecture's lists.
fn code<T: PartialEq + Debug>(list: impl IntoIterator<Item = T>, entry: T) -> Result<u128> {
    let position = list.into_iter().position(|other| other == entry);
    position.map(|at| at as u128).ok_or_else(|| lacks(entry))
}

fn lacks(part: impl Debug) -> Error {
    Error::does_not_fit(format!("the architecture has no {part:?}"))
}

struct Encoder<'a> {
    words: Vec<u32>,
    format: &'a BitstreamFormat,
}

#[derive(Clone, Debug)]
struct Codes {
    sources: Vec<OperandSource>,
    destinations: Vec<Destination>,
    conditions: Vec<Condition>,
}

impl Codes {
    fn write(
        &self,
        Instruction { operation, branch }: &Instruction,
        record: &mut RecordWriter,
    ) -> Result<()> {
        record.set("opcode", operation.opcode as u32)?;
        let [a, b, c] = operation.sources.each_ref().map(|source| code(&self.sources, source));
        record.set_all("source", [a?, b?, c?])?;
        let bits = operation.destinations.iter().map(|d| Ok(1 << code(&self.destinations, d)?));
        record.set("destinations", bits.sum::<Result<u128>>()?)?;
        record.set("immediate", operation.immediate)?;
        let conditions =
            branch.conditions.iter().map(|condition| code(&self.conditions, condition));
        record.set_all("condition", conditions.collect::<Result<SmallVec<[_; 3]>>>()?)?;
        record.set_all("target", branch.targets.iter().map(|target| target.unwrap_or(0).into()))?;
        record.set_all("halt", branch.targets.iter().map(|target| target.is_none().into()))
    }
}

impl Encoder<'_> {
    fn frame_header(&mut self, kind: u32, target: u32, count: usize) -> Result<()> {
        if count > FrameHeader::MAX_COUNT {
            return Err(Error::does_not_fit(format!("a frame of {count} entries is too long")));
        }
        let mut header = FrameHeader(0);
        header.set_kind(kind);
        header.set_target(target);
        header.set_count(count as u32);
        self.words.push(header.0);
        Ok(())
    }

    /// Appends a frame of one record per item, unless there are none.
    fn frame<T>(
        &mut self,
        record: Record,
        target: u32,
        items: &[T],
        write: impl Fn(&BitstreamFormat, &T, &mut RecordWriter) -> Result<()>,
    ) -> Result<()> {
        if items.is_empty() {
            return Ok(());
        }
        self.frame_header(record as u32, target, items.len())?;
        let (all, layout) = (&mut self.words, &self.format.layouts[record as usize - 1]);
        let start = all.len();
        all.resize(start + items.len() * layout.words(), 0);
        for (item, words) in items.iter().zip(all[start..].chunks_mut(layout.words())) {
            write(self.format, item, &mut RecordWriter { layout, words })?;
        }
        Ok(())
    }

    /// Returns the words that its programs take.
    fn group(&mut self, group: &PeGroup) -> Result<usize> {
        let start = self.words.len();
        self.frame(Record::Select, 0, &group.pes, |_, mask, record| {
            record.set("rows", mask.rows)?;
            record.set("columns", mask.columns)
        })?;
        for (unit, program) in &group.programs {
            self.frame(Record::Instruction, *unit as u32, program, |format, i, r| {
                format.codes.write(i, r)
            })?;
        }
        let program_words = if group.programs.is_empty() { 0 } else { self.words.len() - start };
        self.frame(Record::Switch, 0, &group.switches, |format, switch, record| {
            let setting = format.topology.setting(switch.source, switch.sink);
            record.set("setting", setting.ok_or_else(|| lacks(switch))?)?;
            record.set("sink", format.topology.index(switch.sink) as u32)
        })?;
        self.frame(Record::Control, 0, group.control.as_slice(), |_, link, record| {
            record.set("source", ControlSource::on(link.side).code())?;
            record.set("delay", link.delay)
        })?;
        for (axis, origin) in (0..).zip(&group.origins) {
            self.frame(Record::Origin, axis, origin.as_slice(), |_, value, r| {
                r.set("value", *value)
            })?;
        }
        Ok(program_words)
    }

    fn scan(&mut self, scanner: ScannerTarget, scan: &Scan, writes: bool) -> Result<()> {
        let target = scanner.code();
        self.frame(Record::Scan, target, &[scan], |_, scan, record| {
            record.set("delay", scan.delay)?;
            record.set("iterations", scan.iterations)?;
            record.set("last_slot", scan.initiation_interval.wrapping_sub(1))?;
            record.set("write", writes)
        })?;
        self.frame(Record::Dimension, target, &scan.dimensions, |_, dimension, record| {
            record.set("last", dimension.last)?;
            record.set("low", dimension.low)?;
            record.set("high", dimension.high)
        })?;
        self.frame(Record::Affine, target, &scan.accumulators, |_, accumulator, record| {
            record.set_signed("start", &[accumulator.start])?;
            record.set_signed("increment", &accumulator.increments)
        })
    }

    fn controller(&mut self, controller: &ControllerSettings) -> Result<()> {
        let target = ScannerTarget::Controller.code();
        self.scan(ScannerTarget::Controller, &controller.scan, false)?;
        self.frame(
            Record::Comparator,
            target,
            &controller.comparators,
            |_, comparator, record| {
                record.set("operand", comparator.operand)?;
                record.set_signed("threshold", &[comparator.threshold])
            },
        )?;
        self.frame(Record::Term, target, &controller.terms, |_, term, record| {
            record.set("ones", term.ones)?;
            record.set("zeros", term.zeros)?;
            record.set("signals", term.signals)
        })
    }
}
