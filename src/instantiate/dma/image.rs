//! The words that the sequencer reads: the commands, and behind them the configuration blocks.
//!
//! The sequencer fetches exactly one block of words at a time, and the last command of a block
//! names the next block. Blocks are aligned, so a command is padded if it ends a block, or if a
//! loop's body begins right after it.

use super::command::{BankSet, Command, CounterFunction, DmaTransfer, TransferBanks};
use super::configuration_block::ConfigurationBlock;
use super::layout::BufferLayout;
use super::list::List;
use super::packing::PackedBanks;
use super::schedule;
use crate::arch::Memory;
use crate::arch::sequencer::{
    BLOCK_WORDS, COUNTERS, CommandCode, CommandHeader, CommandOperand, Elements, FIRST_BLOCK_WORDS,
    LISTED_BANK_BITS, MAGIC, RING_COUNTER, StripeWord, VERSION,
};
use crate::artifact::bitstream::checksum;
use crate::artifact::job::Description;
use crate::base::error::{Error, Result};
use indexmap::IndexSet;
use std::collections::{BTreeMap, BTreeSet};

/// A command's header, value and checksum.
const FIXED_WORDS: u32 = 3;

pub struct CommandImage<'a> {
    pub job: &'a Description,
    pub port: Memory,
    pub layout: BufferLayout,
    /// The time limit for every pass. If it is `None`, each pass has the limit of its
    /// configuration.
    pub time_limit: Option<u32>,
    pub(super) commands: List,
    /// The position of each command's first word, and the one behind the last command.
    starts: Vec<u32>,
    /// The positions at which blocks end, in ascending order.
    ends: Vec<u32>,
    /// What the `Configure` commands load, by the numbers that they give.
    pub(super) configurations: IndexSet<ConfigurationBlock>,
    /// Where each of those lies, and the checksum of its records.
    placed_configurations: BTreeMap<usize, (Block, u32)>,
}

/// A part of the image. Both fields count words.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: u32,
    pub words: u32,
}

impl Block {
    pub const FIRST: Self = Self { start: 0, words: FIRST_BLOCK_WORDS };
}

/// The sequencer's place in the commands.
#[derive(Default)]
pub struct Cursor {
    pub command: usize,
    pub counters: [u32; COUNTERS],
}

/// A command without its padding.
struct UnpaddedCommand {
    operation: CommandCode,
    value: CounterFunction,
    operands: Vec<u32>,
}

impl UnpaddedCommand {
    fn factors(&self) -> &[u32] {
        let last = self.value.factors.iter().rposition(|&factor| factor != 0);
        &self.value.factors[..last.map_or(0, |last| last + 1)]
    }
}

impl<'a> CommandImage<'a> {
    /// For row-major arrays without padding.
    pub fn dense(job: &'a Description) -> Result<Self> {
        Self::new(job, |_| None)
    }

    /// `strides` are as for [`BufferLayout::new`].
    pub fn new(job: &'a Description, strides: impl Fn(usize) -> Option<Vec<i64>>) -> Result<Self> {
        let port = job.architecture.memory.ok_or_else(|| {
            Error::bad_input(format!(
                "the architecture {} has no memory port",
                job.architecture.name
            ))
            .remedy("use `soc`, or add a section [memory]")
        })?;
        let layout = BufferLayout::new(&job.arrays, port, strides)?;
        let (commands, configurations) = schedule::commands(job, port, &layout)?;
        let starts = vec![0; commands.len() + 1];
        let mut image = Self {
            job,
            port,
            layout,
            time_limit: None,
            commands,
            starts,
            ends: Vec::new(),
            configurations,
            placed_configurations: BTreeMap::new(),
        };
        image.place_commands();
        let mut start = image.starts[image.commands.len()];
        for command in image.commands.kinds() {
            let &Command::Configure(number) = command else { continue };
            image.placed_configurations.entry(number).or_insert_with(|| {
                let configuration = &image.configurations[number];
                let block = Block { start, words: configuration.words(job) };
                start += block.words;
                (block, checksum(configuration.records()))
            });
        }
        Ok(image)
    }

    fn place_commands(&mut self) {
        let body = |command: &Command| match *command {
            Command::Repeat { body, .. } => Some(body),
            _ => None,
        };
        let bodies: BTreeSet<usize> = self.commands.kinds().filter_map(body).collect();
        for (number, command) in self.commands.kinds().enumerate() {
            let parts = self.parts(number);
            let words = FIXED_WORDS + (parts.factors().len() + parts.operands.len()) as u32;
            let is_padded = command.ends_block() || bodies.contains(&(number + 1));
            let unit = if is_padded { BLOCK_WORDS } else { 1 };
            self.starts[number + 1] = (self.starts[number] + words).next_multiple_of(unit);
            self.ends.extend(command.ends_block().then_some(self.starts[number + 1]));
        }
    }

    pub(super) fn words_of(&self, command: usize) -> u32 {
        self.starts[command + 1] - self.starts[command]
    }

    /// The block that begins with a command.
    pub(super) fn block(&self, command: usize) -> Block {
        let start = self.starts[command];
        let end = self.ends.get(self.ends.partition_point(|&end| end <= start));
        Block { start, words: end.map_or(0, |end| end - start) }
    }

    pub(super) fn configuration_block(&self, number: usize) -> Block {
        self.placed_configuration(number).0
    }

    /// Before the blocks have been placed, any value serves.
    fn placed_configuration(&self, number: usize) -> (Block, u32) {
        self.placed_configurations.get(&number).copied().unwrap_or((Block::FIRST, 0))
    }

    /// Carries out what a command does to the cursor.
    pub(super) fn advance(&self, Cursor { command, counters }: &mut Cursor) {
        match *self.commands.kind(*command) {
            Command::Repeat { counter, last, body } if counters[counter] != last => {
                counters[counter] += 1;
                return *command = body;
            }
            Command::Repeat { counter, .. } => counters[counter] = 0,
            Command::Ring { index, mask } => counters[RING_COUNTER] = index.value(counters) & mask,
            _ => {}
        }
        *command += 1;
    }

    pub fn to_words(&self) -> Vec<u32> {
        let mut words = Vec::new();
        for number in 0..self.commands.len() {
            let (parts, start) = (self.parts(number), self.starts[number]);
            let mut header = CommandHeader(0);
            header.set_operation(parts.operation as u32);
            header.set_factors(parts.factors().len() as u32);
            header.set_words(self.words_of(number));
            words.extend([header.0, parts.value.constant]);
            words.extend(parts.factors().iter().chain(&parts.operands));
            words.resize(self.starts[number + 1] as usize - 1, 0);
            // The command's position is part of its checksum, so that an intact command in the
            // wrong place is noticed.
            let mut checksum = crc32fast::Hasher::new_with_initial(start);
            words[start as usize..].iter().for_each(|word| checksum.update(&word.to_le_bytes()));
            words.push(checksum.finalize());
        }
        for (&number, (block, _)) in &self.placed_configurations {
            let configuration = &self.configurations[number];
            let (bitstream, records) = (configuration.bitstream(self.job), configuration.records());
            let (start, end) = (block.start as usize, (block.start + block.words) as usize);
            words.resize(words.len().max(end), 0);
            words[start..start + bitstream.len()].copy_from_slice(bitstream);
            words[end - records.len()..end].copy_from_slice(records);
        }
        words
    }

    /// Encodes the command with this number. Its length does not depend on where anything is
    /// placed, so this can also be called while the commands are being placed.
    fn parts(&self, number: usize) -> UnpaddedCommand {
        let architecture = &self.job.architecture;
        let mut operands = Vec::new();
        let mut set = |operand: CommandOperand, words: &[u32]| {
            let position = architecture.operand_position(operand);
            operands.resize(operands.len().max(position + words.len()), 0);
            operands[position..position + words.len()].copy_from_slice(words);
        };
        let pair = |Block { start, words }: Block| [start, words];
        let (operation, value) = match &*self.commands.at(number) {
            Command::Begin => {
                set(CommandOperand::Next, &pair(self.block(number + 1)));
                set(CommandOperand::Magic, &[u32::from_le_bytes(*MAGIC)]);
                set(CommandOperand::Version, &[VERSION]);
                (CommandCode::Begin, CounterFunction::constant(architecture.id()))
            }
            Command::Transfer(transfer @ DmaTransfer { banks, shape, .. }) => {
                set(CommandOperand::Elements, &[self.elements(transfer).0]);
                set(CommandOperand::Address, &[shape.address]);
                set(CommandOperand::Count, &[shape.count]);
                match banks {
                    TransferBanks::Unstriped(banks) => set(CommandOperand::Banks, &mask(banks)),
                    TransferBanks::Striped { elements, banks } => {
                        let mut stripe = StripeWord(0);
                        stripe.set_elements(*elements);
                        stripe.set_last_bank(banks.len() as u32 - 1);
                        set(CommandOperand::Stripe, &[stripe.0]);
                        set(CommandOperand::BankList, &bank_list(banks));
                    }
                    TransferBanks::Interleaved(turns) => {
                        set(
                            CommandOperand::Banks,
                            &mask(&turns.iter().flatten().copied().collect()),
                        );
                        let listed: Vec<_> = turns.iter().map(|bank| bank.unwrap_or(0)).collect();
                        set(CommandOperand::BankList, &bank_list(&listed));
                    }
                }
                let used = shape.axes.iter().rposition(|axis| axis.last > 0);
                if let Some(used) = used {
                    let axes = shape.axes.map(|axis| [axis.last, axis.stride, axis.step]);
                    set(CommandOperand::Axes, &axes[..=used].concat());
                }
                (transfer.operation, transfer.offset)
            }
            Command::Ring { index, mask } => {
                set(CommandOperand::Mask, &[*mask]);
                (CommandCode::Ring, *index)
            }
            Command::Configure(configuration) => {
                set(CommandOperand::Next, &pair(self.block(number + 1)));
                let (block, records_checksum) = self.placed_configuration(*configuration);
                set(CommandOperand::Target, &pair(block));
                if self.port.has_wide_configuration() {
                    set(CommandOperand::Checksum, &[records_checksum]);
                }
                let words = self.configurations[*configuration].bitstream(self.job).len();
                (CommandCode::Configure, CounterFunction::constant(words as u32))
            }
            Command::Record { frame, words, addend } => {
                set(CommandOperand::Frame, &[*frame]);
                let used = words.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1);
                set(CommandOperand::Record, &words[..used]);
                (CommandCode::Record, *addend)
            }
            Command::Swap(banks) => {
                set(CommandOperand::Banks, &mask(banks));
                (CommandCode::Swap, CounterFunction::default())
            }
            Command::Start { swaps, class, packed, .. } => {
                let configuration =
                    &self.job.configurations[self.job.classes[*class].configuration];
                set(CommandOperand::Corner, &[configuration.settings.region.corner]);
                set(CommandOperand::Banks, &mask(swaps));
                for (operand, banks) in format_operands(packed) {
                    set(operand, &mask(&banks));
                }
                let time_limit =
                    self.time_limit.unwrap_or(configuration.settings.host.time_limit());
                (CommandCode::Start, CounterFunction::constant(time_limit))
            }
            Command::Repeat { counter, last, body } => {
                set(CommandOperand::Next, &pair(self.block(number + 1)));
                set(CommandOperand::Target, &pair(self.block(*body)));
                set(CommandOperand::Counter, &[*counter as u32]);
                (CommandCode::Repeat, CounterFunction::constant(*last))
            }
            Command::Finish => (CommandCode::Finish, CounterFunction::default()),
        };
        UnpaddedCommand { operation, value, operands }
    }

    fn elements(&self, transfer: &DmaTransfer) -> Elements {
        let (place, mut elements) = (&self.layout.places[transfer.array], Elements(0));
        elements.set_buffer(place.buffer as u32);
        elements.set_size(place.element_bytes.ilog2());
        elements.set_signed(place.is_signed);
        elements.set_packed(transfer.is_packed);
        if let TransferBanks::Interleaved(turns) = &transfer.banks {
            elements.set_last_turn(turns.len() as u32 - 1);
            elements.set_gaps(
                turns.iter().rfold(0, |gaps, bank| gaps << 1 | u32::from(bank.is_none())),
            );
        }
        elements
    }
}

/// The sets of banks by which a start gives the type of each packed bank, except for empty ones.
fn format_operands(packed: &PackedBanks) -> BTreeMap<CommandOperand, BankSet> {
    let mut operands = BTreeMap::<_, BankSet>::new();
    for (&bank, element) in packed {
        let size = match element.bytes() {
            1 => CommandOperand::ByteBanks,
            _ => CommandOperand::HalfwordBanks,
        };
        operands.entry(size).or_default().insert(bank);
        if element.is_signed() {
            operands.entry(CommandOperand::SignedBanks).or_default().insert(bank);
        }
    }
    operands
}

/// The banks' numbers, packed from the lowest bits of the first word.
fn bank_list(banks: &[u32]) -> Vec<u32> {
    let word = |banks: &[u32]| banks.iter().rfold(0, |word, bank| word << LISTED_BANK_BITS | bank);
    banks.chunks((32 / LISTED_BANK_BITS) as usize).map(word).collect()
}

/// The banks as a bit mask, in as many words as the highest bank needs.
fn mask(banks: &BankSet) -> Vec<u32> {
    let mut words = vec![0; banks.last().map_or(0, |&last| last as usize / 32 + 1)];
    banks.iter().for_each(|&bank| words[bank as usize / 32] |= 1 << (bank % 32));
    words
}
