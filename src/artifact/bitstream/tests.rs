//! Damaged files are refused, and no contents under a valid checksum cause a panic.

use super::*;
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::Job;
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::{ErrorKind, Text};
use crate::simulate::model::{Bits, Model};
use crate::testing::instantiate_nest;
use crate::testing::{Flow, architecture, seeded};
use proptest::prelude::*;
use proptest::sample::Index;
use std::sync::LazyLock;

/// The bytes of a `.tcs` and the words of a `.tcb` that use every kind of record.
static FILES: LazyLock<(Vec<u8>, Vec<u32>)> = LazyLock::new(|| {
    let text = "loop t(N) { in L: i32[N, N]; out X: i32[N]; for 0 <= i < N, 0 <= j <= i {
        s[i,j] = i if j == 0; s[i,j] = s[i,j-1] * L[i,j] + N if j > 0; X[i] = s[i,j] if j == i; } }";
    let flow = Flow::of(text, &architecture("paper"), "i,j").unwrap();
    (flow.as_program().symbolic.to_bytes().unwrap(), flow.at(&[7], [2, 2]).unwrap().words)
});

/// All that the tool does with a decoded bitstream.
fn exercise(configuration: &ConcreteConfiguration) {
    let listing = Text::new("", text::disassemble(configuration));
    text::assemble(&listing, None).and_then(|again| encode(&again)).ok();
    configuration.clone().at_corner(3).and_then(|moved| encode(&moved)).ok();
    if configuration.host.arrays.iter().all(|array| array.elements() < 1 << 16) {
        let mut contents = configuration.host.arrays.iter().map(|array| array.random(0)).collect();
        let job =
            encode(configuration).and_then(|encoded| Job::from_bytes(&encoded.to_bytes(), None));
        job.and_then(|job| job.carry_out(&mut contents, &mut Model::new(&mut Bits, Some(300))))
            .ok();
    }
}

fn refusal(bytes: &[u8]) -> String {
    let error = decode(bytes, None).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadInput);
    error.to_string()
}

#[test]
fn each_kind_of_damage_is_named() {
    let (symbolic, words) = &*FILES;
    let changed = |at: usize, word: u32| [&words[..at], &[word], &words[at + 1..]].concat();
    for (damaged, cause) in [
        (Vec::new(), "not a bitstream"),
        (words[..4].to_vec(), "truncated within its header"),
        (words[..40].to_vec(), "truncated: 160 bytes"),
        ([&words[..], &[0]].concat(), "too long"),
        (changed(40, !words[40]), "its checksum is wrong"),
        (seal(changed(1, 2)), "format version 2, and this tool reads up to 1; use a newer"),
        (seal(changed(3, 0x0009_0500)), "its region is not in the array"),
    ] {
        assert!(refusal(&to_bytes(&damaged)).contains(cause), "{cause}");
    }
    let other = decode(&to_bytes(words), Some(&architecture("default"))).unwrap_err().to_string();
    assert!(other.starts_with("it was made for paper"), "{other}");
    let newer = [&symbolic[..4], &[9], &symbolic[5..]].concat();
    let error = SymbolicProgram::from_bytes(&newer).unwrap_err().to_string();
    assert!(error.contains("format version 9"), "{error}");
}

fn word() -> impl Strategy<Value = u32> {
    let edges = prop::sample::select(vec![0x7fff_ffff, 0x8000_0000, u32::MAX, 1 << 20]);
    prop_oneof![0..9u32, edges, any::<u32>()]
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_flipped_bit_or_a_cut_is_refused(at: Index, bit in 0..8u8) {
        let [mut symbolic, mut bitstream] = [FILES.0.clone(), to_bytes(&FILES.1)];
        prop_assert!(SymbolicProgram::from_bytes(&symbolic[..at.index(symbolic.len())]).is_err());
        refusal(&bitstream[..at.index(bitstream.len())]);
        *at.get_mut(&mut symbolic) ^= 1 << bit;
        *at.get_mut(&mut bitstream) ^= 1 << bit;
        prop_assert!(SymbolicProgram::from_bytes(&symbolic).is_err());
        refusal(&bitstream);
    }

    #[test]
    fn a_sealed_bitstream_is_refused_or_usable(
        changes in prop::collection::vec((any::<Index>(), word(), 0..64u32), 1..3)
    ) {
        let mut words = FILES.1.clone();
        for (at, word, bit) in changes {
            let old = at.get_mut(&mut words);
            *old = if bit < 32 { *old ^ 1 << bit } else { word };
        }
        match decode(&to_bytes(&seal(words)), None) {
            Ok(configuration) => exercise(&configuration),
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::BadInput),
        }
    }

    #[test]
    fn a_sealed_mapping_is_refused_or_usable(at: Index, value in word(), shift in 0..33u32, size in 1..40i64) {
        // The value takes the place of one byte, as a number of postcard's variable length.
        let mut bytes = FILES.0[..FILES.0.len() - 4].to_vec();
        let at = at.index(bytes.len());
        let shift = if value < 9 && shift % 4 > 0 { 0 } else { shift };
        bytes.splice(at..=at, postcard::to_allocvec(&(u64::from(value) << shift)).unwrap());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        match SymbolicProgram::from_bytes(&bytes) {
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::BadInput),
            Ok(symbolic) => {
                let symbolic = &symbolic.nests[0].configuration;
                let values = vec![size; symbolic.signature.parameters.len()];
                let made = instantiate_nest(symbolic, &symbolic.architecture, &values, Some([2, 2]));
                let encoded = made.and_then(|made| encode(&made.configuration));
                encoded.and_then(|e| decode(&e.to_bytes(), None)).iter().for_each(exercise);
            }
        }
    }

    #[test]
    fn an_edited_listing_is_refused_at_a_place_or_usable(at: Index, other: Index, number in word(), edit in 0..4u8) {
        let listing = text::disassemble(&decode(&to_bytes(&FILES.1), None).unwrap());
        let (code, description) = listing.split_once("// The architecture").unwrap();
        let mut tokens: Vec<String> = code.split_inclusive([' ', '\n']).map(String::from).collect();
        *at.get_mut(&mut tokens) = match edit {
            0 => String::new(),
            1 => format!("{number} "),
            2 => format!("-{number}é "),
            _ => other.get(&tokens).clone(),
        };
        match text::assemble(&Text::new("", tokens.concat() + description), None) {
            Err(error) => prop_assert!(error.place().is_some() && error.advice().is_some(), "{}", error),
            Ok(configuration) => {
                let encoded = encode(&configuration);
                encoded.and_then(|e| decode(&e.to_bytes(), None)).iter().for_each(exercise);
            }
        }
    }
}
