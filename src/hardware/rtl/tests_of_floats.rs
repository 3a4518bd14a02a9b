//! Every float operation in the Verilog, the model and the reference, against the host's. The
//! iterative divider's integer operations are tested here too.

use crate::arch::isa::Opcode;
use crate::artifact::bitstream::{to_bytes, to_words};
use crate::data::ElementType::{self, F32, I32, U32};
use crate::front::lang::{Comparison, Operator, numbers};
use std::fs;
use std::process::Command;
use tempfile::TempDir;

const PAIRS: usize = 1_000_000;

/// All pairs of edge values; then random ones, many of them close together or short.
fn operands() -> Vec<[u32; 2]> {
    let fractions = [0, 1, 2, 0x3f_ffff, 0x40_0000, 0x40_0001, 0x7f_fffe, 0x7f_ffff];
    let exponents =
        [0, 1, 2, 23, 24, 25, 103, 126, 127, 128, 150, 151, 157, 158, 159, 253, 254, 255];
    let magnitudes =
        exponents.iter().flat_map(|exponent| fractions.map(|low| exponent << 23 | low));
    let edges: Vec<u32> = magnitudes.flat_map(|bits| [bits, bits | 1 << 31]).collect();
    let mut pairs: Vec<_> =
        edges.iter().flat_map(|&a| edges.iter().map(move |&b| [a, b])).collect();
    let mut random = fastrand::Rng::with_seed(754);
    let one = |random: &mut fastrand::Rng| match random.u32(..5) {
        0 => edges[random.usize(..edges.len())],
        1 => random.u32(..) << random.u32(..24),
        2 => (random.i32(..) >> random.u32(..32)) as u32,
        _ => random.u32(..),
    };
    pairs.resize_with(PAIRS, || {
        let a = one(&mut random);
        let near =
            a.wrapping_add((random.i32(..) >> random.u32(3..32)) as u32) ^ random.u32(..2) << 31;
        [a, if random.bool() { near } else { one(&mut random) }]
    });
    pairs
}

fn host(opcode: Opcode, [x, y]: [u32; 2]) -> u32 {
    let (a, b) = (f32::from_bits(x), f32::from_bits(y));
    // The host passes a signalling NaN on, and leaves the order of zeros open.
    let [p, q] = [a, b].map(|value| if value.is_nan() { f32::NAN } else { value });
    let result = match opcode {
        Opcode::Fadd => a + b,
        Opcode::Fsub => a - b,
        Opcode::Fmul => a * b,
        Opcode::Fdiv => a / b,
        Opcode::Fsqrt => a.sqrt(),
        Opcode::Fmin if a == 0.0 && b == 0.0 => return x | y,
        Opcode::Fmax if a == 0.0 && b == 0.0 => return x & y,
        Opcode::Fmin => p.min(q),
        Opcode::Fmax => p.max(q),
        Opcode::Fneg => -a,
        Opcode::Fabs => a.abs(),
        Opcode::Itof => x as i32 as f32,
        Opcode::Utof => x as f32,
        Opcode::Ftoi => return a as i32 as u32,
        Opcode::Ftou => return a as u32,
        Opcode::Div | Opcode::Divu if y == 0 => return u32::MAX,
        Opcode::Rem | Opcode::Remu if y == 0 => return x,
        Opcode::Div => return (x as i32).wrapping_div(y as i32) as u32,
        Opcode::Rem => return (x as i32).wrapping_rem(y as i32) as u32,
        Opcode::Divu => return x / y,
        Opcode::Remu => return x % y,
        Opcode::Feq => return (a == b).into(),
        Opcode::Fne => return (a != b).into(),
        Opcode::Flt => return (a < b).into(),
        _ => return (a <= b).into(),
    };
    if result.is_nan() { 0x7fc0_0000 } else { result.to_bits() }
}

const OPERATIONS: [(Opcode, Operator, ElementType); 17] = [
    (Opcode::Fadd, Operator::Add, F32),
    (Opcode::Fsub, Operator::Subtract, F32),
    (Opcode::Fmul, Operator::Multiply, F32),
    (Opcode::Fdiv, Operator::Divide, F32),
    (Opcode::Fsqrt, Operator::Sqrt, F32),
    (Opcode::Feq, Operator::Compare(Comparison::Equal), F32),
    (Opcode::Fne, Operator::Compare(Comparison::NotEqual), F32),
    (Opcode::Flt, Operator::Compare(Comparison::Less), F32),
    (Opcode::Fle, Operator::Compare(Comparison::LessOrEqual), F32),
    (Opcode::Fmin, Operator::Min, F32),
    (Opcode::Fmax, Operator::Max, F32),
    (Opcode::Fneg, Operator::Negate, F32),
    (Opcode::Fabs, Operator::Abs, F32),
    (Opcode::Itof, Operator::Cast(F32), I32),
    (Opcode::Utof, Operator::Cast(F32), U32),
    (Opcode::Ftoi, Operator::Cast(I32), F32),
    (Opcode::Ftou, Operator::Cast(U32), F32),
];

#[test]
fn a_million_operands_per_operation_are_bit_exact() {
    are_bit_exact(&[5], &operands());
}

/// These latencies give every set of registers that the units choose among.
#[test]
fn each_way_to_pipeline_a_unit_is_bit_exact() {
    let pairs: Vec<_> = operands().into_iter().step_by(97).collect();
    are_bit_exact(&[1, 2, 3, 4, 6, 12, 32], &pairs);
}

/// `latencies` are those of the kinds `fadd`, `fmul` and `fdivsqrt`, in ascending order.
fn are_bit_exact(latencies: &[usize], pairs: &[[u32; 2]]) {
    let longest = latencies[latencies.len() - 1];
    let mask: u32 = latencies.iter().map(|latency| 1 << (latency - 1)).sum();
    let folder = build(
        "floats",
        [format!("-GLatencies=32'd{mask}"), format!("-GLongest={longest}")],
        &[
            ("floats.v", include_str!("../../../tests/floats/floats.v")),
            ("floats.cpp", include_str!("../../../tests/floats/floats.cpp")),
        ],
    );
    let input = folder.path().join("operands");
    let drain = vec![[0; 2]; longest - 1];
    fs::write(&input, to_bytes([pairs, &drain].concat().as_flattened())).unwrap();

    for (opcode, operator, element) in OPERATIONS {
        let mut units = Command::new(folder.path().join("obj_dir/Vfloats"));
        let output =
            units.arg((opcode as u32).to_string()).stdin(fs::File::open(&input).unwrap()).output();
        let simulated = to_words(&output.unwrap().stdout).split_off(2 * drain.len());
        assert_eq!(simulated.len(), 2 * pairs.len());
        for (&[a, b], verilog) in pairs.iter().zip(simulated.chunks(2)) {
            let ours = [
                verilog[0],
                verilog[1],
                opcode.apply([a, b, 0]),
                numbers::apply(operator, element, [a, b, 0]),
            ];
            assert_eq!(ours, [host(opcode, [a, b]); 4], "{opcode} {a:#010x} {b:#010x}");
        }
    }
}

const DIVISIONS: [Opcode; 6] =
    [Opcode::Div, Opcode::Rem, Opcode::Divu, Opcode::Remu, Opcode::Fdiv, Opcode::Fsqrt];

#[test]
fn the_iterative_divider_is_bit_exact_on_a_million_operands() {
    divides_bit_exactly(19, 22, &operands());
}

/// Its latency is also above the least, so that results wait in registers.
#[test]
fn the_iterative_divider_with_one_step_per_cycle_is_bit_exact() {
    let pairs: Vec<_> = operands().into_iter().step_by(23).collect();
    divides_bit_exactly(34, 39, &pairs);
}

/// Each integer near 0 or near a limit with each other; then each distance by which a subnormal
/// operand must be normalized, with each other.
fn edges_of_division() -> Vec<[u32; 2]> {
    let integers = (-3..=3).flat_map(|near: i32| [near as u32, near as u32 ^ 1 << 31]);
    let subnormals = (0..24).flat_map(|shift| [0x80_0000 >> shift, 0xff_ffff >> shift]);
    let edges: Vec<u32> = integers.chain(subnormals).collect();
    edges.iter().flat_map(|&a| edges.iter().map(move |&b| [a, b])).collect()
}

/// Runs all six operations on each pair in a random order, most of them `interval` cycles apart.
/// Among them are pauses, other modules' opcodes and flushes. The output must be 0 in every cycle
/// in which no result is due.
fn divides_bit_exactly(interval: u32, latency: u32, pairs: &[[u32; 2]]) {
    let mut random = fastrand::Rng::with_seed(754);
    // An instruction has the fields of `Instruction` in divider.cpp, and a result its cycle.
    let mut instructions = vec![[1, Opcode::Nop as u32, 0, 0, 1]];
    let mut expected = Vec::new();
    let mut cycle = 1;
    for &[a, b] in edges_of_division().iter().chain(pairs) {
        let mut opcodes = DIVISIONS;
        random.shuffle(&mut opcodes);
        for opcode in opcodes {
            expected.push((cycle + latency - 1, opcode, [a, b]));
            let is_interrupted = random.u32(..200) == 0;
            let cycles = if is_interrupted { random.u32(1..2 * latency) } else { interval };
            instructions.push([0, opcode as u32, a, b, cycles]);
            cycle += cycles;
            if is_interrupted {
                // A flush also aborts the operation that starts with it.
                let flushes = cycles < interval || random.bool();
                let other = if flushes { opcode } else { Opcode::Fmul };
                while flushes && expected.last().is_some_and(|&(due, ..)| due > cycle) {
                    expected.pop();
                }
                instructions.push([flushes.into(), other as u32, b, a, 1]);
                cycle += 1;
            }
        }
    }
    instructions.push([0, Opcode::Nop as u32, 0, 0, 2 * latency]);

    let folder = build(
        "tcpa_iterative_divider",
        [format!("-GInterval={interval}"), format!("-GLatency={latency}")],
        &[("divider.cpp", include_str!("../../../tests/floats/divider.cpp"))],
    );
    let input = folder.path().join("instructions");
    fs::write(&input, to_bytes(instructions.as_flattened())).unwrap();
    let mut divider = Command::new(folder.path().join("obj_dir/Vtcpa_iterative_divider"));
    let simulated =
        to_words(&divider.stdin(fs::File::open(&input).unwrap()).output().unwrap().stdout);

    let mut results = simulated.chunks(2);
    for (due, opcode, [a, b]) in expected {
        let result = host(opcode, [a, b]);
        assert_eq!(opcode.apply([a, b, 0]), result, "{opcode} {a:#010x} {b:#010x}");
        if result != 0 {
            assert_eq!(results.next(), Some(&[due, result][..]), "{opcode} {a:#010x} {b:#010x}");
        }
    }
    assert_eq!(results.next(), None);
}

/// Builds a simulator of the module `top`, from the design and the `harness`, in `obj_dir` of a new
/// folder.
fn build(top: &str, parameters: [String; 2], harness: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let mut verilator = Command::new("verilator");
    verilator
        .args(["--cc", "--exe", "--build", "-j", "2", "--top-module", top])
        .args(parameters)
        .current_dir(&folder);
    let design = super::design(&crate::testing::architecture("default")).unwrap();
    let design = design.iter().map(|(name, text)| (name.as_str(), text.as_str()));
    for (name, text) in design.chain(harness.iter().copied()) {
        fs::write(folder.path().join(name), text).unwrap();
        verilator.arg(name);
    }
    let built = verilator.output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    folder
}
