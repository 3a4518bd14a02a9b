//! The memory port's commands and capacities. docs/memory-port.md is the specification.
//!
//! The image's encoder, the model of the port's timing and the Verilog all read them here.
//! A command is a [`CommandHeader`], a value, that value's factors, operands and a checksum.

use super::Architecture;
use super::layout::{Field, Record};
use bitfield::bitfield;

pub const MAGIC: &[u8; 4] = b"TCPJ";
pub const VERSION: u32 = 1;

/// The sequencer fetches blocks of commands, which begin and end at multiples of this.
pub const BLOCK_WORDS: u32 = 4;
/// The block at the start of an image. It holds one [`CommandCode::Begin`].
pub const FIRST_BLOCK_WORDS: u32 = 8;

/// Counter 0 is set by [`CommandCode::Ring`], and each of the others by a loop.
pub const COUNTERS: usize = 9;
pub const RING_COUNTER: usize = 0;

/// How many beats of commands are fetched ahead, unless `memory.prefetch_beats` gives another number.
pub const FETCH_BEATS: u32 = 32;
/// The most beats of data in one burst, unless `memory.burst_beats` gives another number.
pub const BURST_BEATS: u32 = 16;
/// No burst crosses a multiple of this.
pub const PAGE_BYTES: u32 = 4096;
/// The most data bursts that can have been requested and not yet have passed through the banks.
pub const OPEN_BURSTS: u32 = 16;
/// The most read bursts that are ever outstanding: those for data, and one for each beat of
/// commands. A deeper prefetcher makes longer bursts, and so no more of them.
pub const OUTSTANDING_READS: u32 = OPEN_BURSTS + FETCH_BEATS;
/// The port stalls when this many write bursts are waiting for their response. It counts them in 8
/// bits.
pub const OUTSTANDING_WRITES: u8 = u8::MAX;
/// Beats that wait between the banks and the write channel.
pub const WRITE_BEATS: u32 = 8;
/// With `memory.packed_banks`, the greatest stride in elements at which whole beats are moved. It
/// covers complex numbers, stereo samples, RGB and RGBA.
pub const INTERLEAVED_TURNS: u32 = 4;

/// The value is the code in a command's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CommandCode {
    Begin = 1,
    Load,
    Store,
    Clear,
    Ring,
    Configure,
    Record,
    Swap,
    Start,
    Repeat,
    Finish,
}

impl CommandCode {
    pub const ALL: [Self; 11] = [
        Self::Begin,
        Self::Load,
        Self::Store,
        Self::Clear,
        Self::Ring,
        Self::Configure,
        Self::Record,
        Self::Swap,
        Self::Start,
        Self::Repeat,
        Self::Finish,
    ];
}

const OPERATION: Field = Field::first("operation", 4);
const FACTORS: Field = OPERATION.next("factors", 4);
const WORDS: Field = FACTORS.next("words", 8);

bitfield! {
    #[derive(Clone, Copy)]
    pub struct CommandHeader(pub u32);
    pub _, set_operation: OPERATION.msb(), OPERATION.lsb();
    /// The number of factors. They belong to the counters from 0 upwards.
    pub _, set_factors: FACTORS.msb(), FACTORS.lsb();
    /// The length of the whole command in words.
    pub _, set_words: WORDS.msb(), WORDS.lsb();
}

impl CommandHeader {
    pub const FIELDS: [Field; 3] = [OPERATION, FACTORS, WORDS];
}

const BUFFER: Field = Field::first("buffer", 8);
const SIZE: Field = BUFFER.next("size", 2);
const SIGNED: Field = SIZE.next("is_signed", 1);
const PACKED: Field = SIGNED.next("is_packed", 1);
const LAST_TURN: Field = PACKED.next("last_turn", INTERLEAVED_TURNS.ilog2());
const GAPS: Field = LAST_TURN.next("gaps", INTERLEAVED_TURNS);

bitfield! {
    /// Where a transfer's elements are, and of what type. Only a port with `memory.packed_banks`
    /// has the fields from `is_packed` on.
    #[derive(Clone, Copy)]
    pub struct Elements(pub u32);
    pub _, set_buffer: BUFFER.msb(), BUFFER.lsb();
    /// The logarithm of an element's bytes.
    pub _, set_size: SIZE.msb(), SIZE.lsb();
    pub _, set_signed: SIGNED.msb();
    /// Whether narrow elements share the words of the banks.
    pub _, set_packed: PACKED.msb();
    /// The turns of an interleaved store, less one. It is 0 for any other transfer.
    pub _, set_last_turn: LAST_TURN.msb(), LAST_TURN.lsb();
    /// One bit for each turn whose elements are not written.
    pub _, set_gaps: GAPS.msb(), GAPS.lsb();
}

impl Elements {
    pub const FIELDS: [Field; 6] = [BUFFER, SIZE, SIGNED, PACKED, LAST_TURN, GAPS];
}

const STRIPE_ELEMENTS: Field = Field::first("elements", 24);
const LAST_BANK: Field = STRIPE_ELEMENTS.next("last_bank", 8);

bitfield! {
    /// How a transfer stripes its rows over a list of banks. It is 0 if the transfer does not.
    #[derive(Clone, Copy)]
    pub struct StripeWord(pub u32);
    /// How many elements a bank gets before the next one has its turn.
    pub _, set_elements: STRIPE_ELEMENTS.msb(), STRIPE_ELEMENTS.lsb();
    /// The length of the list, less one.
    pub _, set_last_bank: LAST_BANK.msb(), LAST_BANK.lsb();
}

impl StripeWord {
    pub const FIELDS: [Field; 2] = [STRIPE_ELEMENTS, LAST_BANK];
}

/// The bits of each bank's number in a [`CommandOperand::BankList`].
pub const LISTED_BANK_BITS: u32 = 16;

/// The operands that commands can have. Operands that a command omits at its end are 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CommandOperand {
    /// The block that follows the command, given as its first word and its length.
    Next,
    /// A second block, which is a loop's body or a bitstream.
    Target,
    Counter,
    /// The CRC-32 of the records behind a bitstream. Only a port with `memory.wide_configuration`
    /// has this operand.
    Checksum,
    Magic,
    Version,
    Elements,
    Address,
    Count,
    /// One bit per bank.
    Banks,
    /// The two outer axes of a transfer, first rows and then planes. Each has its last index, its
    /// stride in memory in bytes, and its stride in the bank in words.
    Axes,
    /// A [`StripeWord`]. Only a port with `memory.striped_banks` has this operand.
    Stripe,
    /// The banks of a striped transfer, or those of the turns of an interleaved store.
    BankList,
    Corner,
    /// The banks in which a pass has packed halfwords. Only a port with `memory.packed_banks` has
    /// this operand and the next two.
    HalfwordBanks,
    /// Those with packed bytes.
    ByteBanks,
    /// The packed banks whose elements are signed.
    SignedBanks,
    Mask,
    /// A frame's header, with the record's index in place of the count.
    Frame,
    Record,
}

impl CommandOperand {
    pub const ALL: [Self; 20] = [
        Self::Next,
        Self::Target,
        Self::Counter,
        Self::Checksum,
        Self::Magic,
        Self::Version,
        Self::Elements,
        Self::Address,
        Self::Count,
        Self::Banks,
        Self::Axes,
        Self::Stripe,
        Self::BankList,
        Self::Corner,
        Self::HalfwordBanks,
        Self::ByteBanks,
        Self::SignedBanks,
        Self::Mask,
        Self::Frame,
        Self::Record,
    ];
}

impl Architecture {
    /// The position of an operand's first word among those of its command.
    pub fn operand_position(&self, operand: CommandOperand) -> usize {
        use CommandOperand::*;
        const AXES_WORDS: usize = 6;
        let behind = |banks| self.operand_position(banks) + self.bank_count().div_ceil(32) as usize;
        match operand {
            Next | Elements | Corner | Mask | Frame => 0,
            Address | Record => 1,
            Target | Magic | Count => 2,
            Version | Banks => 3,
            Counter | Checksum => 4,
            Axes | HalfwordBanks => behind(Banks),
            ByteBanks => behind(HalfwordBanks),
            SignedBanks => behind(ByteBanks),
            Stripe => self.operand_position(Axes) + AXES_WORDS,
            BankList => self.operand_position(Stripe) + 1,
        }
    }

    /// The most operand words that any command has.
    pub fn operand_words(&self) -> usize {
        let is_packed = self.memory.is_some_and(|port| port.has_packed_banks());
        let striped = self.memory.and_then(|port| port.striped_banks);
        let of_transfer = match striped.max(is_packed.then_some(INTERLEAVED_TURNS)) {
            None => self.operand_position(CommandOperand::Stripe),
            Some(banks) => {
                let list_words = (banks * LISTED_BANK_BITS).div_ceil(32);
                self.operand_position(CommandOperand::BankList) + list_words as usize
            }
        };
        let last_set = if is_packed { CommandOperand::SignedBanks } else { CommandOperand::Banks };
        let of_start = self.operand_position(last_set) + self.bank_count().div_ceil(32) as usize;
        let ends = Record::ALL.map(|record| self.layout(record).words());
        let ends = ends.map(|words| self.operand_position(CommandOperand::Record) + words);
        ends.into_iter().fold(of_transfer.max(of_start), usize::max)
    }
}
