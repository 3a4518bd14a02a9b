//! Adapts the remedies in error messages to the architecture at hand. It says how to get a missing
//! operation, and drops advice to raise a key that cannot be raised far enough.
//!
//! A remedy lists alternatives, as in "add to a, raise b or c", where a bare key such as `c` also
//! means "raise c". The stage that refuses a loop lists everything that might help, and
//! [`Architecture::vet`] removes what cannot help on this architecture.

use super::file::BUFFERS;
use super::isa::Opcode;
use super::{Architecture, BUILT_IN_NAMES, UNITS, UnitKind};
use crate::base::error::{Error, join};
use crate::base::resource::Shortage;
use std::cmp::Reverse;
use std::sync::LazyLock;

/// The most that `pe.branch_targets` may be.
const MOST_BRANCH_TARGETS: u32 = 8;

/// The built-in architectures, those with the most operations first. A user who switches to the
/// suggested one then seldom runs into another missing operation.
static BUILT_INS: LazyLock<Vec<Architecture>> = LazyLock::new(|| {
    let mut all: Vec<_> = BUILT_IN_NAMES.into_iter().filter_map(Architecture::built_in).collect();
    all.sort_by_key(|built_in| Reverse(Opcode::ALL.iter().filter(|&&op| built_in.has(op)).count()));
    all
});

impl Architecture {
    /// The refusal for an operation that no unit has. It names a built-in that has it, and says
    /// how to add it here.
    pub fn lack_of(&self, opcode: Opcode) -> Error {
        let built_in = BUILT_INS.iter().find(|built_in| built_in.has(opcode));
        let switch = built_in.map(|built_in| format!("use --arch {}", built_in.name));
        Error::does_not_fit(format!("no unit of the architecture has `{opcode}`"))
            .remedy(join(switch.into_iter().chain([self.how_to_add(opcode)]), " or "))
    }

    fn how_to_add(&self, opcode: Opcode) -> String {
        let units = &self.pe.units;
        if let Some(unit) = units.iter().find(|unit| opcode.runs_on(unit.kind)) {
            return format!("add it to the `opcodes` of {} in pe.units", unit.name);
        }
        // A loop that needs float addition or multiplication mostly needs both, so suggest an `fpu`
        // if the architecture has neither.
        let lacks_floats = ![Opcode::Fadd, Opcode::Fmul].iter().any(|&half| self.has(half));
        let kind = opcode.kind().unwrap_or(UnitKind::Alu);
        let kind = if lacks_floats && UnitKind::Fpu.includes(kind) { UnitKind::Fpu } else { kind };
        let kind = format!("{kind:?}").to_lowercase();
        match units.len() < *UNITS.end() {
            true => format!("add a unit of kind \"{kind}\" to pe.units"),
            false => format!("give one of pe.units the kind \"{kind}\""),
        }
    }

    /// `error` without the remedies that cannot help here. If none is left, it gets `last_resort`.
    pub fn vet(&self, error: Error, last_resort: &str) -> Error {
        let Some(remedy) = error.advice() else { return error };
        let has_sides = self.banks.per_side.is_some();
        let (mut kept, mut limits) = (Vec::<String>::new(), Vec::new());
        for alternative in remedy.split(", ").flat_map(|part| part.split(" or ")) {
            let key = alternative.trim_start_matches("raise ").split(' ').next().unwrap_or("");
            match self.value_and_most(key) {
                None => kept.push(alternative.into()),
                Some(_) if has_sides && key == "banks.per_position" => {
                    kept.push("raise banks.per_side".into());
                }
                Some((value, most)) => {
                    let shortage =
                        error.shortage().filter(|shortage| shortage.resource.key() == key);
                    if value < most && shortage.is_none_or(|s| can_be_met(s, value, most)) {
                        kept.push(format!("raise {key}"));
                    } else {
                        limits.push(format!("{key} is at most {most}"));
                    }
                }
            }
        }
        if limits.is_empty() {
            return if has_sides { error.remedy(join(kept, " or ")) } else { error };
        }
        let left = if kept.is_empty() { last_resort.into() } else { join(kept, " or ") };
        error.remedy(format!("{left} ({})", join(limits, ", ")))
    }

    fn value_and_most(&self, key: &str) -> Option<(u32, u32)> {
        if key == "pe.branch_targets" {
            return Some((self.pe.branch_targets, MOST_BRANCH_TARGETS));
        }
        if key == "memory.buffers" {
            return Some((self.memory?.buffers, *BUFFERS.end()));
        }
        let mut copy = self.clone();
        let (_, &mut value, _, most) = copy.counts().into_iter().find(|count| count.0 == key)?;
        Some((value, most))
    }
}

/// Whether raising a key from `value` to `most` would cover the shortage. The supply grows in
/// proportion to the key's value, but need not equal it: a region has several banks for each unit
/// of `banks.per_position`.
fn can_be_met(shortage: Shortage, value: u32, most: u32) -> bool {
    let per_unit = shortage.supply.checked_div(value.into()).unwrap_or(1);
    shortage.need <= per_unit * u64::from(most)
}

#[cfg(test)]
mod tests {
    use crate::arch::isa::Opcode;
    use crate::base::error::{Capacity, Error};
    use crate::base::resource::Resource;
    use crate::testing::architecture;

    #[test]
    fn every_missing_operation_is_told_a_built_in_that_has_it() {
        let pruned = architecture("fpga4x4");
        let missing: Vec<_> = Opcode::ALL.iter().filter(|&&opcode| !pruned.has(opcode)).collect();
        assert!(missing.contains(&&Opcode::Fsqrt) && missing.contains(&&Opcode::Xor));
        for &opcode in missing {
            let error = pruned.lack_of(opcode);
            let named = error.advice().unwrap().strip_prefix("use --arch ").unwrap();
            assert!(architecture(named.split(' ').next().unwrap()).has(opcode), "{error}");
        }
    }

    #[test]
    fn a_key_is_offered_only_if_raising_it_can_help() {
        let given =
            architecture("[wrapper]\nchannels = 24\n[pe]\nbranch_targets = 8\ninstructions = 4096");
        let short = |resource, supply: u32, need: u64| {
            Capacity::new(resource, supply).check(need, String::new).unwrap_err()
        };
        let other = |remedy: &str| Error::does_not_fit("").remedy(remedy);
        for (error, expected) in [
            (short(Resource::BankDepth, 8192, 1 << 18), "raise banks.depth"),
            (
                short(Resource::BankDepth, 8192, (1 << 18) + 1),
                "shrink (banks.depth is at most 262144)",
            ),
            (short(Resource::Banks, 96, 256), "raise banks.per_position"),
            (short(Resource::Banks, 96, 257), "shrink (banks.per_position is at most 16)"),
            (
                short(Resource::TimeBits, 32, 33).remedy("raise scanner.time_bits or use more PEs"),
                "use more PEs (scanner.time_bits is at most 32)",
            ),
            (
                other("raise wrapper.channels or banks.per_position"),
                "raise banks.per_position (wrapper.channels is at most 24)",
            ),
            (
                other("add to wrapper.adjacency, raise wrapper.channels or tile others"),
                "add to wrapper.adjacency or tile others (wrapper.channels is at most 24)",
            ),
            (
                other("raise pe.instructions or pe.branch_targets"),
                "shrink (pe.instructions is at most 4096, pe.branch_targets is at most 8)",
            ),
        ] {
            assert_eq!(given.vet(error, "shrink").advice(), Some(expected));
        }
    }
}
