//! How a mapping numbers feedback registers.
//!
//! Several streams can share a register, and cutting a nest has to tell them apart. So each has a
//! queue of its own, and with `n` registers, queue `q` lies in register `q mod n`.

use crate::arch::Architecture;
use crate::arch::isa::{Destination, OperandSource};

#[derive(Clone, Copy)]
pub struct Queues {
    registers: u8,
}

impl Queues {
    pub fn of(architecture: &Architecture) -> Self {
        Self { registers: architecture.pe.feedback_registers as u8 }
    }

    /// The feedback register that a queue lies in.
    pub fn register(self, queue: u8) -> u8 {
        queue % self.registers
    }

    /// Whether these are two queues in one register.
    pub fn are_mates(self, a: u8, b: u8) -> bool {
        a != b && self.register(a) == self.register(b)
    }

    /// A mapping's source, as an instruction names it.
    pub fn source(self, source: OperandSource) -> OperandSource {
        match source {
            OperandSource::Feedback(queue) => OperandSource::Feedback(self.register(queue)),
            other => other,
        }
    }

    /// A mapping's destination, as an instruction names it.
    pub fn destination(self, destination: Destination) -> Destination {
        match destination {
            Destination::Feedback(queue) => Destination::Feedback(self.register(queue)),
            other => other,
        }
    }
}
