//! The area of a functional unit's arithmetic.

use super::cells::{Area, WORD_BITS};
use crate::arch::isa::Opcode;
use crate::arch::{Unit, UnitKind};

/// The parts of an ALU, each with the opcodes that need it and its LUTs.
const ALU_PARTS: [(&[Opcode], u32); 5] = {
    use Opcode::*;
    [
        (&[Add, Sub, Abs], 75),
        (&[Shl, Shr, Sra], 210),
        (&[Eq, Ne, Lt, Le, Ltu, Leu, Min, Max, Minu, Maxu], 60),
        (&[And, Or, Xor], 55),
        (&[Land, Lor, Sel], 65),
    ]
};

/// The arithmetic of a unit, with the registers between its stages.
pub fn operators(unit: &Unit) -> Area {
    let (has, stages) = (|kind| unit.kind.includes(kind), unit.latency - 1);
    // The first stages of the integer operators hold operands, and all later ones the result.
    let staged = |widths: &[u32]| -> u32 {
        (0..stages as usize).map(|stage| *widths.get(stage).unwrap_or(&WORD_BITS)).sum()
    };
    let alu_parts = ALU_PARTS.iter().filter(|(opcodes, _)| opcodes.iter().any(|&op| unit.has(op)));
    let (root_luts, root_bits) = if unit.kind == UnitKind::Fdivsqrt { (240, 21) } else { (0, 0) };
    let operators = [
        (UnitKind::Alu, Area::logic(alu_parts.map(|part| part.1).sum::<u32>(), staged(&[114]))),
        (UnitKind::Mac, Area::logic(55, staged(&[98, 66])).with_dsps(3)),
        (UnitKind::Div, Area::logic(2390, 99 * stages)),
        (UnitKind::Fadd, Area::logic(1090, 63 * stages)),
        (UnitKind::Fmul, Area::logic(760, 55 * stages).with_dsps(2)),
        (UnitKind::Fdiv, Area::logic(2390 + root_luts, (56 + root_bits) * stages)),
    ];
    let operators = operators.into_iter().filter(|&(kind, _)| has(kind)).map(|(_, area)| area);
    // An ALU or a multiplier also carries out `mov`. Any other unit passes the word along beside its
    // operators.
    let moves = match has(UnitKind::Alu) || has(UnitKind::Mac) || !unit.has(Opcode::Mov) {
        true => Area::default(),
        false => Area::logic(2 * WORD_BITS, WORD_BITS * stages),
    };
    operators.sum::<Area>() + moves
}
