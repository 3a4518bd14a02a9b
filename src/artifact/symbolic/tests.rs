//! The `.tcs` file of a program. That of one nest is tested together with the bitstream's.

use super::*;
use crate::arch::isa::Opcode;
use crate::base::error::{ErrorKind, Text};
use crate::front::lang::check_program;
use crate::testing::ProgramFlow;
use crate::testing::instantiate_nest;
use crate::testing::seeded;
use proptest::prelude::*;
use proptest::sample::Index;
use std::sync::LazyLock;

/// These stay as they are: version 2 must open in every later release.
static STORED: LazyLock<Vec<u8>> = LazyLock::new(|| std::fs::read("tests/formats/v2.tcs").unwrap());
const SOURCE: &str = include_str!("../../../tests/formats/v2.loop");

#[test]
fn the_stored_program_still_runs() {
    assert_eq!(STORED[..8], *b"TCPS\x02\0\0\0");
    let checked = check_program(&Text::new("v2.loop", SOURCE)).unwrap();
    let symbolic = SymbolicProgram::from_bytes(&STORED).unwrap();
    ProgramFlow { checked, symbolic }.verify(&[2, 5]).unwrap();
}

#[test]
fn each_stored_variant_still_runs() {
    let source = include_str!("../../../tests/formats/v2-ways.loop");
    let stored = std::fs::read("tests/formats/v2-ways.tcs").unwrap();
    let passes = [0, 1].map(|variant| {
        let checked = check_program(&Text::new("v2-ways.loop", source)).unwrap();
        let mut symbolic = SymbolicProgram::from_bytes(&stored).unwrap();
        symbolic.keep_variants(|_| variant);
        let prepared = ProgramFlow { checked, symbolic }.at(&[5]).unwrap();
        prepared.verify(None).unwrap();
        prepared.job.predicted.passes
    });
    assert_eq!(passes, [2, 3]);
}

#[test]
fn a_stored_variant_with_rounds_still_runs() {
    let source = include_str!("../../../tests/formats/v5.loop");
    let stored = std::fs::read("tests/formats/v5.tcs").unwrap();
    assert_eq!(stored[..8], *b"TCPS\x05\0\0\0");
    let checked = check_program(&Text::new("v5.loop", source)).unwrap();
    let mut symbolic = SymbolicProgram::from_bytes(&stored).unwrap();
    symbolic.keep_variants(|variants| variants - 1);
    let [SymbolicStatement::Either(variants)] = &symbolic.body[..] else { panic!() };
    assert!(matches!(variants[0].body[..], [SymbolicStatement::Repeat { .. }]));
    ProgramFlow { checked, symbolic }.verify(&[4, 30]).unwrap();
}

#[test]
fn a_file_of_any_version_is_written_as_the_newest_and_means_the_same() {
    for (name, version) in [("v1", 1), ("v2", 2), ("v2-ways", 2), ("v3", 3), ("v4", 4)] {
        let stored = std::fs::read(format!("tests/formats/{name}.tcs")).unwrap();
        let program = SymbolicProgram::from_bytes(&stored).unwrap();
        let written = program.to_bytes().unwrap();
        assert_eq!([stored[4], written[4]], [version, 5], "{name}");
        assert!(SymbolicProgram::from_bytes(&written).unwrap() == program, "{name}");
    }
}

#[test]
fn a_program_that_contradicts_itself_is_refused() {
    let refusal = |change: fn(&mut SymbolicProgram)| {
        let mut program = SymbolicProgram::from_bytes(&STORED).unwrap();
        change(&mut program);
        SymbolicProgram::from_bytes(&program.to_bytes().unwrap()).unwrap_err().to_string()
    };
    assert!(refusal(|p| p.body.push(SymbolicStatement::Nest(0))).contains("list of statements"));
    assert!(refusal(|p| p.body.truncate(1)).contains("list of statements"));
    assert!(refusal(|p| p.nests[0].arrays[0] = 9).contains("arrays of a nest"));
    assert!(refusal(|p| p.signature.arrays[0].extents[0].constant += 1).contains("arrays of a"));
    assert!(refusal(|p| p.nests.swap(0, 1)).contains("parameters of a nest"));
    let square = |program: &mut SymbolicProgram| {
        let round = Constant::parameter(2);
        let square = Constant::apply(Opcode::Mul, &[&round, &round]);
        program.nests[1].configuration.tables.add_constant(square);
    };
    assert!(refusal(square).contains("bad constant"));
}

#[test]
fn a_constant_is_split_into_its_base_and_its_steps() {
    let [size, first, second] = [0, 1, 2].map(Constant::parameter);
    let apply = |opcode, a: &Constant, b: &Constant| Constant::apply(opcode, &[a, b]);
    let half = apply(Opcode::Div, &size, &Constant::literal(2));
    let affine = apply(Opcode::Sub, &apply(Opcode::Mul, &half, &first), &second);
    assert_eq!(half.affine_in(&[7], 2), Some((3, vec![0, 0])));
    assert_eq!(affine.affine_in(&[7], 2), Some((0, vec![3, u32::MAX])));
    assert_eq!(apply(Opcode::Mul, &first, &second).affine_in(&[7], 2), None);
    assert_eq!(apply(Opcode::Div, &first, &size).affine_in(&[7], 2), None);
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_flipped_bit_or_a_cut_is_refused(at: Index, bit in 0..8u8) {
        prop_assert!(SymbolicProgram::from_bytes(&STORED[..at.index(STORED.len())]).is_err());
        let mut bytes = STORED.to_vec();
        *at.get_mut(&mut bytes) ^= 1 << bit;
        prop_assert!(SymbolicProgram::from_bytes(&bytes).is_err());
    }

    #[test]
    fn a_sealed_program_is_refused_or_usable(
        at: Index,
        is_near_the_end: bool,
        value in prop_oneof![3 => 0..9u64, 1 => (0..64u32).prop_map(|bit| 1 << bit)],
        size in 1..9i64,
    ) {
        // The value takes the place of one byte. The last few hold the statements.
        let mut bytes = STORED[..STORED.len() - 4].to_vec();
        let at = bytes.len() - 1 - at.index(if is_near_the_end { 32 } else { bytes.len() });
        bytes.splice(at..=at, postcard::to_allocvec(&value).unwrap());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        match SymbolicProgram::from_bytes(&bytes) {
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::BadInput),
            Ok(program) => {
                let again = SymbolicProgram::from_bytes(&program.to_bytes().unwrap()).unwrap();
                prop_assert!(again == program);
                for SymbolicNest { configuration, .. } in &program.nests {
                    let values = vec![size; configuration.signature.parameters.len()];
                    instantiate_nest(configuration, program.architecture(), &values, Some([1, 2])).ok();
                }
            }
        }
    }
}
