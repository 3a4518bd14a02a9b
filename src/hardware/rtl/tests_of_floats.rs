//! Every float operation in the Verilog, the model and the reference, against the host's.

use crate::arch::isa::Opcode;
use crate::artifact::bitstream::{to_bytes, to_words};
use crate::data::ElementType::{self, F32, I32, U32};
use crate::front::lang::{Comparison, Operator, numbers};
use std::fs;
use std::process::Command;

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
    are_bit_exact(&[4], &operands());
}

/// These latencies give every set of registers that the units choose among.
#[test]
fn each_way_to_pipeline_a_unit_is_bit_exact() {
    let pairs: Vec<_> = operands().into_iter().step_by(97).collect();
    are_bit_exact(&[1, 2, 3, 5, 6, 12, 32], &pairs);
}

/// `latencies` are those of the kinds `fadd`, `fmul` and `fdivsqrt`, in ascending order.
fn are_bit_exact(latencies: &[usize], pairs: &[[u32; 2]]) {
    let longest = latencies[latencies.len() - 1];
    let mask: u32 = latencies.iter().map(|latency| 1 << (latency - 1)).sum();
    let folder = tempfile::tempdir().unwrap();
    let mut build = Command::new("verilator");
    build
        .args(["--cc", "--exe", "--build", "-j", "2", "--top-module", "floats"])
        .args([format!("-GLatencies=32'd{mask}"), format!("-GLongest={longest}")])
        .current_dir(&folder);
    let harness = [
        ("floats.v".into(), include_str!("../../../tests/floats/floats.v").into()),
        ("floats.cpp".into(), include_str!("../../../tests/floats/floats.cpp").into()),
    ];
    for (name, text) in
        super::design(&crate::testing::architecture("default")).unwrap().into_iter().chain(harness)
    {
        fs::write(folder.path().join(&name), text).unwrap();
        build.arg(name);
    }
    let built = build.output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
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
