//! How to get from the configuration of one class to that of another in the fewest cycles.
//!
//! A whole bitstream clears the region first. Single records change it in place, and carry the
//! patches. Both are compared by what each PE and each scanner holds in the end.
//!
//! With `memory.wide_configuration`, records without a patch can also go into a block, which loads
//! a beat at a time.

use super::configuration_block::ConfigurationBlock;
use super::timing::DEFAULT_LATENCY;
use crate::arch::frames::{FrameHeader, HEADER_WORDS, HOST_FRAME};
use crate::arch::layout::{Field, Record};
use crate::arch::ports::Position;
use crate::arch::{Architecture, Memory};
use crate::artifact::config::PeMask;
use crate::artifact::job::{Configuration, Description, PassClass, Patch, PatchPlace};
use indexmap::IndexSet;
use std::collections::{BTreeMap, BTreeSet};
use std::slice::Chunks;

/// The words of a `Record` command besides the record itself: header, value, frame and checksum.
const COMMAND_WORDS: usize = 4;
/// What a block takes besides its own cycles: its command, and a round trip to memory.
const JUMP_CYCLES: usize = 12 + DEFAULT_LATENCY as usize;

pub struct Change {
    /// The number of the block that is loaded before the records are sent.
    pub block: Option<usize>,
    pub records: Vec<PlacedRecord>,
}

/// A record at its place.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct PlacedRecord {
    /// A frame's header, with the record's index in place of the count.
    pub frame: u32,
    pub words: Vec<u32>,
    /// What each of the job's counters adds to its immediate or its origin.
    pub factors: Vec<u32>,
}

/// Where a record ends up. A later one for the same slot replaces it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RecordSlot {
    /// `None` for a record of a scanner or of the controller.
    pe: Option<Position>,
    kind: u32,
    target: u32,
    /// Its index, or the sink of a switch.
    key: u32,
}

type LoadedSettings = BTreeMap<RecordSlot, PlacedRecord>;

#[derive(Default)]
pub struct Changes {
    /// A cache of the changes that have been computed, by the arguments of [`Changes::between`].
    known: BTreeMap<(Option<usize>, usize, usize), Change>,
    /// The blocks that they name.
    pub blocks: IndexSet<ConfigurationBlock>,
}

impl Changes {
    /// `from` is the class of the pass before, if there was one. A change by commands alone has at
    /// most `most` records.
    pub fn between(
        &mut self,
        job: &Description,
        port: Memory,
        from: Option<usize>,
        to: usize,
        most: usize,
    ) -> &Change {
        self.known.entry((from, to, most)).or_insert_with(|| {
            let from = from.map(|from| &job.classes[from]);
            let (block, records) = change(job, port, from, &job.classes[to], most);
            Change { block: block.map(|block| self.blocks.insert_full(block).0), records }
        })
    }
}

/// The block to load, if any, and the records to send as commands after it.
fn change(
    job: &Description,
    port: Memory,
    from: Option<&PassClass>,
    to: &PassClass,
    most: usize,
) -> (Option<ConfigurationBlock>, Vec<PlacedRecord>) {
    let configuration = |class: &PassClass| &job.configurations[class.configuration];
    let (destination, architecture) = (configuration(to), &job.architecture);
    let (unpatched, wanted) = (state(destination, &[]), state(destination, &to.patches));
    let patches = difference(&unpatched, &wanted, architecture).unwrap_or_default();
    let words = |records: &[PlacedRecord]| -> usize {
        records.iter().map(|record| COMMAND_WORDS + record.words.len()).sum()
    };
    // A term may test a comparator that the configuration never loads, and rely on its being false
    // after a clear. Such a configuration cannot be reached by a change in place.
    let (controller, region) = (&destination.settings.controller, destination.settings.region);
    let loaded = u128::MAX.unbounded_shr(128 - controller.comparators.len().min(128) as u32);
    let is_whole = controller.terms.iter().all(|term| (term.ones | term.zeros) & !loaded == 0);
    let old = from
        .filter(|from| is_whole && configuration(from).settings.region == region)
        .map(|from| state(configuration(from), &from.patches));
    let in_place = |new| difference(old.as_ref()?, new, architecture);

    let mut block = ConfigurationBlock::Bitstream(to.configuration);
    let mut cycles = block.cycles(job, port);
    if port.has_wide_configuration() {
        let whole = ConfigurationBlock::of_records(job, port, Some(region), records(destination));
        // Every pair of classes has a block of its own here, which a large image cannot afford.
        let changed = in_place(&unpatched).filter(|records| records.len() <= most).map(|records| {
            let placed = records.iter().map(|record| (record.frame, &record.words[..]));
            ConfigurationBlock::of_records(job, port, None, placed)
        });
        let faster = [whole].into_iter().chain(changed).min_by_key(|block| block.cycles(job, port));
        block = faster.filter(|faster| faster.cycles(job, port) < cycles).unwrap_or(block);
        cycles = block.cycles(job, port) + JUMP_CYCLES;
    }
    let by_commands = in_place(&wanted)
        .filter(|records| records.len() <= most && words(records) < cycles + words(&patches));
    by_commands.map_or((Some(block), patches), |records| (None, records))
}

/// Each frame of a bitstream that the loader does not skip, with the words of each of its records.
fn frames(
    Configuration { settings, words }: &Configuration,
) -> impl Iterator<Item = (FrameHeader, Chunks<'_, u32>)> {
    let lengths = Record::ALL.map(|record| settings.architecture.layout(record).words());
    let mut rest = &words[HEADER_WORDS..words.len() - 1];
    let all = std::iter::from_fn(move || {
        let header = FrameHeader(*rest.split_off_first()?);
        let kind = header.kind();
        let length = if kind == HOST_FRAME { 1 } else { lengths[kind as usize - 1] };
        Some((header, rest.split_off(..header.count() as usize * length)?.chunks(length)))
    });
    all.filter(|(header, _)| header.kind() != HOST_FRAME)
}

/// Each record of a bitstream, and its frame's header with the record's index in place of the count.
fn records(configuration: &Configuration) -> impl Iterator<Item = (u32, &[u32])> {
    frames(configuration).flat_map(|(mut header, records)| {
        (0..).zip(records).map(move |(index, words)| {
            header.set_count(index);
            (header.0, words)
        })
    })
}

/// What the array holds after a bitstream and its patches.
fn state(configuration: &Configuration, patches: &[Patch]) -> LoadedSettings {
    let settings = &configuration.settings;
    let (architecture, size) = (&settings.architecture, settings.architecture.size());
    let layouts = Record::ALL.map(|record| architecture.layout(record));
    let (mut state, mut selected) = (LoadedSettings::new(), Vec::new());
    // Patches name their place by group and program. So count the groups so far, and the programs
    // in the current group.
    let (mut groups, mut programs) = (0usize, 0usize);
    for (header, records) in frames(configuration) {
        let (kind, target) = (header.kind(), header.target());
        let (record, layout) = (Record::ALL[kind as usize - 1], &layouts[kind as usize - 1]);
        if record == Record::Select {
            // A select frame begins a group: it names the PEs that the following frames are for.
            let mask = |words: &[u32]| PeMask {
                rows: read(words, layout.field("rows")),
                columns: read(words, layout.field("columns")),
            };
            let masks: Vec<PeMask> = records.map(mask).collect();
            let members = Position::all(size).filter(|&pe| settings.region.contains(pe, size));
            selected =
                members.filter(|&pe| masks.iter().any(|selector| selector.contains(pe))).collect();
            (groups, programs) = (groups + 1, 0);
            continue;
        }
        for (index, words) in records.enumerate() {
            let group = groups.wrapping_sub(1);
            let (key, place) = match record {
                Record::Instruction => (
                    index as u32,
                    Some(PatchPlace::Immediate { group, program: programs, address: index }),
                ),
                Record::Origin => (0, Some(PatchPlace::Origin { group, axis: target as usize })),
                Record::Switch => (read(words, layout.field("sink")), None),
                Record::Control | Record::Scan => (0, None),
                _ => (index as u32, None),
            };
            let mut frame = header;
            frame.set_count(if record == Record::Switch { 0 } else { key });
            let factors = sum(patches.iter().filter(|patch| Some(patch.place) == place));
            let setting = PlacedRecord { frame: frame.0, words: words.into(), factors };
            let pes = match is_for_pes(record) {
                true => selected.iter().copied().map(Some).collect(),
                false => vec![None],
            };
            state.extend(
                pes.into_iter().map(|pe| (RecordSlot { pe, kind, target, key }, setting.clone())),
            );
        }
        programs += usize::from(record == Record::Instruction);
    }
    state
}

fn is_for_pes(record: Record) -> bool {
    matches!(record, Record::Instruction | Record::Switch | Record::Control | Record::Origin)
}

fn sum<'a>(patches: impl Iterator<Item = &'a Patch>) -> Vec<u32> {
    let mut sums = Vec::<u32>::new();
    for Patch { factors, .. } in patches {
        sums.resize(sums.len().max(factors.len()), 0);
        sums.iter_mut().zip(factors).for_each(|(sum, factor)| *sum = sum.wrapping_add(*factor));
    }
    sums
}

/// A field of up to 32 bits in a record's first two words.
fn read(words: &[u32], field: Field) -> u32 {
    let both = u64::from(words[0]) | u64::from(words.get(1).copied().unwrap_or(0)) << 32;
    (both >> field.offset & ((1 << field.width) - 1)) as u32
}

/// The records that turn `old` into `new`. It is `None` if a unit would lose its program, which
/// only a clear can bring about.
fn difference(
    old: &LoadedSettings,
    new: &LoadedSettings,
    architecture: &Architecture,
) -> Option<Vec<PlacedRecord>> {
    // The counters may have changed, so a patched record is always sent.
    let is_due = |(slot, setting): &(&RecordSlot, &PlacedRecord)| {
        old.get(slot) != Some(setting) || !setting.factors.is_empty()
    };
    let mut due: Vec<_> =
        new.iter().filter(is_due).map(|(s, setting)| (s.pe, setting.clone())).collect();
    // Reset what only the old configuration has.
    for (slot, stale) in old.iter().filter(|(slot, _)| !new.contains_key(slot)) {
        let mut words = vec![0; stale.words.len()];
        match Record::ALL[slot.kind as usize - 1] {
            Record::Instruction if slot.key == 0 => return None,
            // These can stay, since no branch and no term refers to them.
            Record::Instruction | Record::Comparator => continue,
            Record::Switch => {
                words[0] = slot.key << architecture.layout(Record::Switch).field("sink").offset
            }
            _ => {}
        }
        due.push((slot.pe, PlacedRecord { frame: stale.frame, words, factors: Vec::new() }));
    }

    // Each record goes to all its PEs at once, and those with the same PEs share a selection.
    let mut receivers = BTreeMap::<PlacedRecord, BTreeSet<Position>>::new();
    for (pe, setting) in due {
        receivers.entry(setting).or_default().extend(pe);
    }
    let mut groups = BTreeMap::<BTreeSet<Position>, Vec<PlacedRecord>>::new();
    for (setting, pes) in receivers {
        groups.entry(pes).or_default().push(setting);
    }
    let selected = |(pes, records)| [selection(&pes, architecture), records].concat();
    Some(groups.into_iter().flat_map(selected).collect())
}

/// The select records for some PEs: one for all rows that have the same columns.
fn selection(pes: &BTreeSet<Position>, architecture: &Architecture) -> Vec<PlacedRecord> {
    let (mut columns_of, mut rows_of) = (BTreeMap::<u32, u64>::new(), BTreeMap::<u64, u64>::new());
    pes.iter().for_each(|pe| *columns_of.entry(pe.row).or_default() |= 1 << pe.column);
    columns_of.into_iter().for_each(|(row, all)| *rows_of.entry(all).or_default() |= 1 << row);
    let layout = architecture.layout(Record::Select);
    let record = |(index, (columns, rows)): (u32, (u64, u64))| {
        let mut frame = FrameHeader(0);
        frame.set_kind(Record::Select as u32);
        frame.set_count(index);
        let bits = rows << layout.field("rows").offset | columns << layout.field("columns").offset;
        let words = [bits as u32, (bits >> 32) as u32][..layout.words()].into();
        PlacedRecord { frame: frame.0, words, factors: Vec::new() }
    };
    (0..).zip(rows_of).map(record).collect()
}
