//! Random architectures, many of them short of something.

use super::tape::Tape;
use crate::arch::isa::Opcode;
use crate::arch::{Architecture, Memory};
use crate::base::error::{Text, join};

/// The kinds of each unit's operators are joined by `+`.
const UNITS: [&[&str]; 13] = [
    &["alu", "alu", "mac", "div", "fpu", "fdiv"],
    &["general"],
    &["general", "general", "fpu", "fdiv"],
    &["alu", "mac", "div"],
    &["alu", "alu", "alu", "general"],
    &["alu", "mac"],
    &["alu", "alu", "mac", "div", "fadd", "fmul", "fdivsqrt"],
    &["general", "fadd", "fmul", "fdivsqrt"],
    &["general", "fadd", "fpu", "fmul", "fdiv", "fdivsqrt"],
    &["alu+fadd", "mac+fmul+iterdiv"],
    &["alu+iterdiv", "mac+fmul", "fadd"],
    &["fpu+alu+mac+iterdiv"],
    &["alu", "mac+alu", "iterdiv", "iterdiv+fpu"],
];

const ADJACENCIES: [&[&str]; 4] = [
    &["od -> side", "side -> id", "side -> side"],
    &["od -> side", "side -> id", "side# -> side#"],
    &[
        "od -> side",
        "side -> id",
        "north# -> south#",
        "west# -> east#",
        "south# -> north#",
        "east# -> west#",
        "north -> east",
        "north -> west",
        "south -> east",
        "south -> west",
    ],
    &["od# -> side#", "od -> north", "side -> id", "side# -> side#", "side0 -> side"],
];

/// How much of `f32` a random loop may use.
#[derive(Clone, Copy, PartialEq)]
pub enum Floats {
    None,
    WithoutRoot,
    All,
}

impl Floats {
    pub fn of(architecture: &Architecture) -> Self {
        match (architecture.has(Opcode::Fadd), architecture.has(Opcode::Fsqrt)) {
            (false, _) => Self::None,
            (true, false) => Self::WithoutRoot,
            (true, true) => Self::All,
        }
    }

    /// Now and then, a function for a value of this type. `exp` is rare since it is long.
    pub fn function(self, tape: &mut Tape, element: &str) -> Option<&'static str> {
        match (element == "f32").then(|| tape.below(24))? {
            19..23 if self == Self::All => Some("sqrt"),
            23 => Some("exp"),
            _ => None,
        }
    }
}

pub fn generate(tape: &mut Tape) -> Architecture {
    let units = tape.pick(&UNITS).iter().enumerate().map(|(number, kinds)| {
        let operator = |kind| {
            let latency = match kind {
                "iterdiv" => tape.pick(&[22, 23, 37, 48]),
                _ => tape.pick(&[1, 1, 1, 2, 3, 7, 32]),
            };
            format!("kind = '{kind}', latency = {latency}")
        };
        let operators: Vec<_> = kinds.split('+').map(operator).collect();
        let also = join(operators[1..].iter().map(|keys| format!("{{ {keys} }}")), ", ");
        format!("{{ name = 'u{number}', {}, also = [{also}] }}", operators[0])
    });
    let units = join(units, ", ");
    let register_rams = tape.pick(&["", "register_rams = true", ""]);
    let adjacency = format!("{:?}", tape.pick(&ADJACENCIES));
    let channels = tape.pick(&[6, 4, 3, 2]);
    let banks = channels - tape.below(2);
    let mut key = |name: &str, values: &[u32]| format!("{name} = {}", tape.pick(values));
    let lines = [
        "[array]".into(),
        key("rows", &[2, 1, 3, 4, 5]),
        key("columns", &[2, 1, 3, 4, 5]),
        format!("[pe]\nunits = [{units}]\n{register_rams}"),
        key("general_registers", &[8, 4, 2, 1, 32, 13]),
        key("feedback_registers", &[12, 8, 5, 3]),
        key("feedback_depth", &[1024, 100, 17]),
        key("input_registers", &[10, 6, 4]),
        key("input_depth", &[128, 20, 3]),
        key("output_registers", &[10, 6, 3]),
        key("instructions", &[512, 200, 24, 48]),
        key("branch_targets", &[4, 2, 2, 8]),
        format!("[wrapper]\nchannels = {channels}\nadjacency = {adjacency}"),
        key("control_depth", &[256, 33, 6]),
        "[controller]".into(),
        key("count", &[4, 1, 2]),
        key("signals", &[32, 64, 13]),
        key("comparators", &[64, 128, 40]),
        key("accumulators", &[6, 16, 3, 0]),
        key("terms", &[128, 300]),
        "[scanner]".into(),
        key("dimensions", &[5, 8, 4]),
        key("counter_bits", &[12, 9, 5]),
        key("value_bits", &[32, 14, 17]),
        key("time_bits", &[32, 16, 21]),
        format!("[banks]\nper_position = {banks}"),
        key("depth", &[4096, 1000]),
        key("constraints", &[4, 8, 2, 0]),
    ];
    Architecture::parse(&Text::new("random", lines.join("\n"))).unwrap()
}

/// The same PEs with so little room that small problems take many passes.
pub fn with_tiny_memories(mut architecture: Architecture, tape: &mut Tape) -> Architecture {
    let Architecture { pe, wrapper, scanner, banks, .. } = &mut architecture;
    banks.depth = tape.pick(&[9, 5, 16, 4, 24]);
    pe.feedback_depth = tape.pick(&[8, 3, 2, 17]);
    pe.input_depth = tape.pick(&[8, 2, 4]);
    wrapper.control_depth = tape.pick(&[wrapper.control_depth, 5]);
    scanner.dimensions = tape.pick(&[scanner.dimensions, scanner.dimensions, 2, 1]);
    scanner.counter_bits = tape.pick(&[scanner.counter_bits, 5]);
    architecture
}

/// The same array with a memory port.
pub fn with_port(mut architecture: Architecture, tape: &mut Tape) -> Architecture {
    architecture.memory = Some(Memory {
        width: tape.pick(&[128, 64, 32]),
        burst_beats: tape.pick(&[None, Some(256), Some(1), Some(3)]),
        striped_banks: tape.pick(&[None, Some(16), Some(2), Some(3)]),
        simple_dual_port: tape.pick(&[None, Some(true), Some(true), Some(false)]),
        prefetch_beats: tape.pick(&[None, Some(512), Some(8), Some(77)]),
        wide_configuration: tape.pick(&[None, Some(true), Some(true), Some(false)]),
        packed_banks: tape.pick(&[None, Some(true), Some(true), Some(false)]),
        ..Memory::default()
    });
    architecture
}

/// The same array with a port that has every optional key. Its bursts are so short that they end
/// within the rows of a small problem.
pub fn with_every_port_key(mut architecture: Architecture) -> Architecture {
    architecture.memory = Some(Memory {
        burst_beats: Some(3),
        striped_banks: Some(3),
        simple_dual_port: Some(true),
        prefetch_beats: Some(77),
        wide_configuration: Some(true),
        packed_banks: Some(true),
        ..Memory::default()
    });
    architecture
}

/// The same PEs with room for any random problem.
pub fn with_deep_memories(mut architecture: Architecture) -> Architecture {
    let Architecture { pe, wrapper, scanner, banks, .. } = &mut architecture;
    (banks.depth, pe.feedback_depth, pe.input_depth) = (1 << 18, 1 << 20, 1 << 20);
    wrapper.control_depth = 1 << 20;
    *scanner = Default::default();
    architecture
}
