//! The address map of `tcpa_top`'s bus, in bytes.

use super::{Architecture, bits_for};

/// Reads the architecture's id.
pub const ID: u32 = 0x00;
/// Takes the bitstream, one word per write.
pub const CONFIG: u32 = 0x04;
/// Reads the loader's state. A write clears its error and makes it expect a header.
pub const LOADER: u32 = 0x08;

/// The registers of corner `n` start at `CORNER + n * CORNER_STRIDE`.
pub const CORNER: u32 = 0x40;
pub const CORNER_STRIDE: u32 = 0x10;
/// Takes [`START`] or [`STOP`].
pub const COMMAND: u32 = 0x0;
/// Reads [`STATUS_BITS`]. A write clears `done`, and with it the interrupt.
pub const STATUS: u32 = 0x4;
/// Reads the cycles from start to done.
pub const CYCLES: u32 = 0x8;

pub const START: u32 = 1;
/// Aborts a running loop. Its configuration stays loaded and ready.
pub const STOP: u32 = 2;

/// All of the above by name, for the Verilog and the C header.
pub const NAMED: [(&str, u32); 10] = [
    ("id", ID),
    ("config", CONFIG),
    ("loader", LOADER),
    ("corner", CORNER),
    ("corner_stride", CORNER_STRIDE),
    ("command", COMMAND),
    ("status", STATUS),
    ("cycles", CYCLES),
    ("start", START),
    ("stop", STOP),
];

/// The bits of `STATUS`, from bit 0.
pub const STATUS_BITS: [&str; 6] = ["ready", "running", "done", "underflow", "overflow", "address"];

/// The bits of `STATUS` that fail a run, and what each means.
pub const FAULTS: [(&str, &str); 3] = [
    ("underflow", "a FIFO underflow"),
    ("overflow", "a FIFO overflow"),
    ("address", "a bank access out of range"),
];

pub fn status_mask(name: &str) -> u32 {
    STATUS_BITS.iter().position(|bit| *bit == name).map_or(0, |bit| 1 << bit)
}

/// The address of a corner's [`COMMAND`], [`STATUS`] or [`CYCLES`].
pub fn of_corner(corner: u32, register: u32) -> u32 {
    CORNER + corner * CORNER_STRIDE + register
}

/// The bits of `LOADER`, from bit 0. All but the first are errors.
pub const LOADER_BITS: [&str; 7] =
    ["loading", "magic", "version", "architecture", "checksum", "frame", "region"];

/// With a memory port: the address of a job's image, a multiple of 16. `JOB_LENGTH` has its length
/// in bytes.
pub const JOB_ADDRESS: u32 = 0x10;
pub const JOB_LENGTH: u32 = 0x14;
/// Takes [`START`] or [`STOP`].
pub const JOB_COMMAND: u32 = 0x18;
/// Reads [`JOB_STATUS_BITS`]. A write clears `done`, and with it the interrupt.
pub const JOB_STATUS: u32 = 0x1c;
/// These two have 64 bits, the low word first: the job's cycles, and those in which the array ran.
pub const JOB_CYCLES: u32 = 0x20;
pub const JOB_ARRAY_CYCLES: u32 = 0x28;
/// Reads the passes that have been started.
pub const JOB_PASSES: u32 = 0x30;
/// Reads how many words of the image lie before the current command.
pub const JOB_POSITION: u32 = 0x34;
/// The number of buffers that a job may use, counted from buffer 0.
pub const JOB_BUFFERS: u32 = 0x38;
/// The register at `BUFFER + n * BUFFER_STRIDE` holds the address of buffer `n`, and the next one
/// its length in bytes.
pub const BUFFER: u32 = 0x100;
pub const BUFFER_STRIDE: u32 = 8;
pub const BUFFER_LENGTH: u32 = 4;

pub const NAMED_FOR_JOBS: [(&str, u32); 12] = [
    ("job_address", JOB_ADDRESS),
    ("job_length", JOB_LENGTH),
    ("job_command", JOB_COMMAND),
    ("job_status", JOB_STATUS),
    ("job_cycles", JOB_CYCLES),
    ("job_array_cycles", JOB_ARRAY_CYCLES),
    ("job_passes", JOB_PASSES),
    ("job_position", JOB_POSITION),
    ("job_buffers", JOB_BUFFERS),
    ("buffer", BUFFER),
    ("buffer_stride", BUFFER_STRIDE),
    ("buffer_length", BUFFER_LENGTH),
];

/// The first bits of `JOB_STATUS`, from bit 0. [`JOB_FAULTS`] follow them.
pub const JOB_STATUS_BITS: [&str; 2] = ["running", "done"];

/// What can end a job early.
pub const JOB_FAULTS: [(&str, &str); 7] = [
    ("stopped", "the host has stopped it"),
    ("bus", "the memory has answered with an error"),
    ("buffer", "a buffer is missing, too short or misaligned"),
    ("damaged", "its image is damaged, cut short or misaligned"),
    ("architecture", "it is for another architecture"),
    ("array", "the array reports a fault"),
    ("timeout", "time-out: a pass is not done"),
];

/// The address space is divided into windows of equal size. The registers have window 0, and bank
/// `n` has window `FIRST_BANK_WINDOW + n`.
pub const FIRST_BANK_WINDOW: u32 = 1;

impl Architecture {
    /// Bits of a byte address that select a word within a bank and a byte within that.
    pub fn bank_window_bits(&self) -> u32 {
        let registers = if self.memory.is_some() { 10 } else { 8 };
        (bits_for(self.banks.depth) + 2).max(registers)
    }

    pub fn bus_address_bits(&self) -> u32 {
        self.bank_window_bits() + bits_for(FIRST_BANK_WINDOW + self.bank_count())
    }

    /// The bus address of a word in a bank.
    pub fn bank_address(&self, bank: u32, word: u32) -> u32 {
        ((FIRST_BANK_WINDOW + bank) << self.bank_window_bits()) + 4 * word
    }
}
