//! The resources of an architecture that a loop can run out of. The searches react to a shortage by
//! its resource, and messages name the key that sets it.

/// Something that the hardware has a fixed number of. docs/architecture.md explains each key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Resource {
    GeneralRegisters,
    InputRegisters,
    InputDepth,
    OutputRegisters,
    FeedbackRegisters,
    FeedbackDepth,
    Instructions,
    BranchTargets,
    Channels,
    ControlDepth,
    Controllers,
    ControlSignals,
    Comparators,
    Accumulators,
    Terms,
    ScannerDimensions,
    CounterBits,
    TimeBits,
    ValueBits,
    Banks,
    BanksPerSide,
    BankDepth,
    BankConstraints,
    Buffers,
}

impl Resource {
    /// The key of an architecture file that sets the supply.
    pub fn key(self) -> &'static str {
        self.key_and_unit().0
    }

    /// What is counted, in the plural.
    pub fn unit(self) -> &'static str {
        self.key_and_unit().1
    }

    /// Whether it is a part of the global controller.
    pub fn is_in_controller(self) -> bool {
        matches!(
            self,
            Self::Controllers
                | Self::ControlSignals
                | Self::Comparators
                | Self::Accumulators
                | Self::Terms
        )
    }

    fn key_and_unit(self) -> (&'static str, &'static str) {
        match self {
            Self::GeneralRegisters => ("pe.general_registers", "general registers"),
            Self::InputRegisters => ("pe.input_registers", "input registers"),
            Self::InputDepth => ("pe.input_depth", "words"),
            Self::OutputRegisters => ("pe.output_registers", "output registers"),
            Self::FeedbackRegisters => ("pe.feedback_registers", "feedback registers"),
            Self::FeedbackDepth => ("pe.feedback_depth", "words"),
            Self::Instructions => ("pe.instructions", "instructions"),
            Self::BranchTargets => ("pe.branch_targets", "targets"),
            Self::Channels => ("wrapper.channels", "channels"),
            Self::ControlDepth => ("wrapper.control_depth", "entries"),
            Self::Controllers => ("controller.count", "controllers"),
            Self::ControlSignals => ("controller.signals", "control signals"),
            Self::Comparators => ("controller.comparators", "comparators"),
            Self::Accumulators => ("controller.accumulators", "accumulators"),
            Self::Terms => ("controller.terms", "terms"),
            Self::ScannerDimensions => ("scanner.dimensions", "dimensions"),
            Self::CounterBits => ("scanner.counter_bits", "bits"),
            Self::TimeBits => ("scanner.time_bits", "bits"),
            Self::ValueBits => ("scanner.value_bits", "bits"),
            Self::Banks => ("banks.per_position", "banks"),
            Self::BanksPerSide => ("banks.per_side", "banks"),
            Self::BankDepth => ("banks.depth", "words"),
            Self::BankConstraints => ("banks.constraints", "constraints"),
            Self::Buffers => ("memory.buffers", "buffers"),
        }
    }
}

/// A resource of which a loop needs more than the architecture has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shortage {
    pub resource: Resource,
    /// At least this many are needed.
    pub need: u64,
    pub supply: u64,
}
