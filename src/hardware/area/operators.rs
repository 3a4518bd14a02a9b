//! The area of a functional unit's arithmetic.

use super::cells::{Area, WORD_BITS};
use crate::arch::isa::Opcode;
use crate::arch::{Unit, UnitKind, UnitOperator};

/// The LUTs that any ALU has, for its last level of logic.
const ALU_BASE_LUTS: u32 = 32;

/// The other parts of an ALU, each with the opcodes that need it and its LUTs.
const ALU_PARTS: [(&[Opcode], u32); 5] = {
    use Opcode::*;
    [
        (&[Add, Sub, Abs], 82),
        (&[Shl, Shr, Sra], 110),
        (&[Lt, Le, Ltu, Leu, Min, Max, Minu, Maxu], 38),
        (&[Eq, Ne, Le, Leu], 42),
        (&[Land, Lor, Sel], 32),
    ]
};

/// The arithmetic of a unit, with the registers between its stages.
pub fn operators(unit: &Unit) -> Area {
    let of_operator = |operator: UnitOperator| match operator.kind.is_pipelined() {
        true => pipelined(operator, unit),
        false => iterative_divider(operator.interval(), operator.latency),
    };
    // An ALU or a multiplier also carries out `mov`. Any other operator passes the word along beside
    // its arithmetic, and `dmov` has a delay line of its own.
    let computes_moves =
        [UnitKind::Alu, UnitKind::Mac].iter().any(|&kind| unit.kind.includes(kind));
    let line = |latency: u32| Area::logic(0, WORD_BITS * (latency - 1));
    let moves = (unit.has(Opcode::Mov) && !computes_moves)
        .then(|| line(unit.latency) + Area::logic(2 * WORD_BITS, 0));
    let delayed_moves = unit.delayed_move_latency().map(line);
    unit.operators().map(of_operator).chain(moves).chain(delayed_moves).sum()
}

fn pipelined(operator: UnitOperator, unit: &Unit) -> Area {
    let (has, stages) = (|kind| operator.kind.includes(kind), operator.latency - 1);
    // `widths` are the flip-flops that each further cycle of latency adds. Later cycles only delay
    // the result.
    let staged = |widths: &[u32]| -> u32 {
        (0..stages as usize).map(|stage| *widths.get(stage).unwrap_or(&WORD_BITS)).sum()
    };
    let alu_parts = ALU_PARTS.iter().filter(|(opcodes, _)| opcodes.iter().any(|&op| unit.has(op)));
    let alu_luts = ALU_BASE_LUTS + alu_parts.map(|part| part.1).sum::<u32>();
    // A register clears a word for free. Below the latency that has that register, it takes LUTs.
    let luts_below = |latency: u32, luts: u32| if operator.latency < latency { luts } else { 0 };
    let mac_luts = 34 + luts_below(2, 32);
    let adder_luts = 464 + luts_below(3, 56) + luts_below(6, 24);
    let multiplier_luts = 293 + luts_below(4, 24);
    let (root_luts, root_bits) =
        if operator.kind == UnitKind::Fdivsqrt { (240, 21) } else { (0, 0) };
    let operators = [
        (UnitKind::Alu, Area::logic(alu_luts, staged(&[114]))),
        (UnitKind::Mac, Area::logic(mac_luts, staged(&[97, 65])).with_dsps(3)),
        (UnitKind::Div, Area::logic(2390, 99 * stages)),
        (UnitKind::Fadd, Area::logic(adder_luts, staged(&[44, 105, 44, 78, 35, 73]))),
        (UnitKind::Fmul, Area::logic(multiplier_luts, staged(&[69, 66, 35, 42])).with_dsps(2)),
        (UnitKind::Fdiv, Area::logic(2390 + root_luts, (56 + root_bits) * stages)),
    ];
    operators.into_iter().filter(|&(kind, _)| has(kind)).map(|(_, area)| area).sum()
}

/// The divider that works on one operation at a time, and can start one every `interval` cycles.
fn iterative_divider(interval: u32, latency: u32) -> Area {
    // With enough time it takes one step per cycle, and otherwise two.
    let (luts, flip_flops, least_latency) =
        if interval >= 34 { (464, 269, 37) } else { (529, 256, 22) };
    Area::logic(luts, flip_flops + WORD_BITS * latency.saturating_sub(least_latency))
}
