//! The model of the sequencer: it carries out an image's commands on the arrays.
//!
//! Each command takes effect at once. That gives the same results as the hardware, since transfers
//! keep their order and never touch the halves that the PEs use. [`Timing`] counts the cycles
//! separately.

use super::command::{BankSet, Command, DmaTransfer, TransferBanks};
use super::image::{CommandImage, Cursor};
use super::layout::BufferLayout;
use super::packing::PackedBanks;
use super::timing::Timing;
use crate::arch::Memory;
use crate::arch::sequencer::{COUNTERS, CommandCode};
use crate::artifact::job::{Cost, Job, JobCursor, PassRunner};
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::data::{Contents, Direction, ElementType};
use std::ops::Range;

struct PortMachine<'a> {
    job: &'a Job,
    layout: &'a BufferLayout,
    contents: &'a mut Contents,
    banks: Vec<Halves>,
    /// The class of the latest pass, until a command has waited for its end.
    running: Option<usize>,
}

/// The two halves of a double-buffered bank.
#[derive(Clone, Default)]
struct Halves {
    active: Half,
    spare: Half,
}

#[derive(Clone, Default)]
struct Half {
    /// One for each address, as far as the half has been used. A packed element has a whole one too.
    words: Vec<u32>,
    /// The type of its elements, if they are packed.
    packed: Option<ElementType>,
}

impl Job {
    /// Like [`Job::carry_out`], with the sequencer in the host's place and `latency` cycles from
    /// a request to the memory's answer.
    pub fn carry_out_on_port(
        &self,
        latency: u32,
        contents: &mut Contents,
        target: &mut impl PassRunner,
    ) -> Result<Cost> {
        let image = CommandImage::dense(self)?;
        let declared = contents.len();
        contents.resize(self.arrays.len(), Vec::new());
        for (array, words) in self.arrays.iter().zip(&mut *contents) {
            if !array.role.is_input() {
                words.clear();
                words.resize(array.elements(), target.undefined());
            }
        }
        let banks = vec![Halves::default(); self.architecture.bank_count() as usize];
        let mut machine =
            PortMachine { job: self, layout: &image.layout, contents, banks, running: None };
        let cost = machine.run(&image, Timing::new(&image, latency), target);
        contents.truncate(declared);
        cost
    }
}

impl PortMachine<'_> {
    fn run(
        &mut self,
        image: &CommandImage,
        mut timing: Timing,
        target: &mut impl PassRunner,
    ) -> Result<Cost> {
        let predicted = self.job.predicted;
        let task = Task::with_total(format!("Running {}", self.job.name), predicted.total_cycles());
        let mut cursor = Cursor::default();
        while let Some(command) = image.commands.get(cursor.command) {
            let (before, mut pass_cycles) = (timing.tally(), 0);
            match &*command {
                Command::Transfer(transfer) => self.transfer(transfer, &cursor.counters, target)?,
                Command::Swap(banks) => self.swap(banks),
                Command::Start { swaps, class, counters, packed } => {
                    self.swap(swaps);
                    self.running = Some(*class);
                    let counters =
                        Vec::from_iter(counters.iter().map(|x| x.value(&cursor.counters)));
                    let cycles = self.pass(*class, &counters, packed, target);
                    pass_cycles = cycles.map_err(|error| self.job.in_pass(before.passes, error))?;
                }
                _ => {}
            }
            timing.command(&mut cursor, pass_cycles);
            task.advance(timing.tally().total_cycles - before.total_cycles);
        }
        Ok(timing.tally().cost())
    }

    fn swap(&mut self, banks: &BankSet) {
        self.running = None;
        for &bank in banks {
            let Halves { active, spare } = &mut self.banks[bank as usize];
            std::mem::swap(active, spare);
        }
    }

    /// The target gets whatever the banks hold where the pass expects its inputs.
    fn pass(
        &mut self,
        class: usize,
        counters: &[i64],
        packed: &PackedBanks,
        target: &mut impl PassRunner,
    ) -> Result<u64> {
        let (pass, mut inputs) = (JobCursor::lone_pass(self.job, class, counters)?, Vec::new());
        for run in &pass.writes {
            let half = self.banks[run.bank as usize].active.seen_as(packed.get(&run.bank).copied());
            inputs.extend_from_slice(words(half, run.address, run.count, target));
        }
        let answer = target.run(self.job, &pass, &inputs)?;
        for (place, word) in pass.output_words().zip(answer.outputs) {
            let half =
                self.banks[place.bank as usize].active.seen_as(packed.get(&place.bank).copied());
            words(half, place.address, 1, target)[0] = word;
        }
        Ok(answer.cost.cycles)
    }

    fn transfer(
        &mut self,
        transfer: &DmaTransfer,
        counters: &[u32; COUNTERS],
        target: &mut impl PassRunner,
    ) -> Result<()> {
        let DmaTransfer { operation, array, offset, banks, shape, is_packed } = transfer;
        // A load into no bank only checks that its buffer is long enough.
        if *operation == CommandCode::Load && *banks == TransferBanks::Unstriped(BankSet::new()) {
            return Ok(());
        }
        let (element, offset) = (self.job.arrays[*array].element, offset.value(counters));
        let parts = banks.parts_of_row(shape.count);
        parts.iter().try_for_each(|part| self.check_port_is_free(part.bank, *operation))?;
        for (ahead, address) in (0..shape.rows()).map(|row| shape.start_of(row)) {
            let elements = self.elements(*array, offset.wrapping_add(ahead), shape.count)?;
            let row = &mut self.contents[*array][elements];
            if *operation == CommandCode::Clear {
                row.fill(target.zero());
            }
            for part in &parts {
                let half =
                    self.banks[part.bank as usize].spare.seen_as(is_packed.then_some(element));
                let spare = words(half, address + part.address, part.elements.len() as u32, target);
                let row = &mut row[part.elements.start as usize..part.elements.end as usize];
                match operation {
                    CommandCode::Load => spare.copy_from_slice(row),
                    _ => {
                        for (in_memory, word) in row.iter_mut().zip(spare) {
                            *in_memory = target.stored(element, *word);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// A simple dual-port bank cannot serve the array and the DMA in the same direction at once.
    fn check_port_is_free(&self, bank: u32, operation: CommandCode) -> Result<()> {
        let is_shared =
            self.job.architecture.memory.is_some_and(Memory::has_simple_dual_port_banks);
        let Some(class) = self.running.filter(|_| is_shared) else { return Ok(()) };
        let settings = &self.job.configurations[self.job.classes[class].configuration].settings;
        let direction = if operation == CommandCode::Load { Direction::Out } else { Direction::In };
        if settings.banks_with(direction).any(|taken| taken == bank) {
            return Err(Error::failed(format!(
                "a transfer and a pass need the same port of bank {bank}"
            )));
        }
        Ok(())
    }

    /// The row-major positions of a row.
    fn elements(&self, array: usize, offset: u32, count: u32) -> Result<Range<usize>> {
        let place = &self.layout.places[array];
        let first = (offset.wrapping_sub(place.start) / place.element_bytes) as usize;
        if first + count as usize > self.contents[array].len() {
            let name = &self.job.arrays[array].name;
            return Err(Error::failed(format!("a transfer leaves the array {name}")));
        }
        Ok(first..first + count as usize)
    }
}

impl Half {
    /// Its words, for an access that takes them to be packed like this. If they are not, the access
    /// finds nothing that is defined.
    fn seen_as(&mut self, packed: Option<ElementType>) -> &mut Vec<u32> {
        if std::mem::replace(&mut self.packed, packed) != packed {
            self.words.clear();
        }
        &mut self.words
    }
}

fn words<'a>(
    half: &'a mut Vec<u32>,
    address: u32,
    count: u32,
    target: &impl PassRunner,
) -> &'a mut [u32] {
    let end = (address + count) as usize;
    half.resize(half.len().max(end), target.undefined());
    &mut half[address as usize..end]
}
