//! Adapts the remedies in error messages to the architecture at hand. It says how to get a missing
//! operation, and drops advice to raise a key that cannot be raised far enough.
//!
//! The stage that refuses a loop lists everything that might help, and
//! [`Architecture::vet`] removes what cannot help on this architecture.

use super::file::BUFFERS;
use super::isa::Opcode;
use super::{Architecture, BUILT_IN_NAMES, UNITS, UnitKind};
use crate::base::error::{Error, join};
use crate::base::remedy::{Remedies, Remedy};
use crate::base::resource::{Resource, Shortage};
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
        if let Some(unit) = units.iter().find(|unit| unit.operator_of(opcode).is_some()) {
            return format!("add it to the `opcodes` of {} in pe.units", unit.name);
        }
        // A loop that needs float addition or multiplication mostly needs both, so suggest an `fpu`
        // if the architecture has neither.
        let lacks_floats = ![Opcode::Fadd, Opcode::Fmul].iter().any(|&half| self.has(half));
        let kind = opcode.kind().unwrap_or(UnitKind::Alu);
        let kind = if lacks_floats && UnitKind::Fpu.includes(kind) { UnitKind::Fpu } else { kind };
        match units.len() < *UNITS.end() {
            true => format!("add a unit of kind \"{kind}\" to pe.units"),
            false => format!("give one of pe.units the kind \"{kind}\""),
        }
    }

    /// `error` without the remedies that cannot help here. If none is left, it gets `last_resort`.
    pub fn vet(&self, error: Error, last_resort: &str) -> Error {
        let Remedies { alternatives, mut ceilings } = error.remedies().clone();
        let mut kept = Vec::new();
        for remedy in alternatives {
            let resource = match remedy {
                Remedy::Raise(Resource::Banks) if self.banks.per_side.is_some() => {
                    Resource::BanksPerSide
                }
                Remedy::Raise(resource) => resource,
                Remedy::Other(_) => {
                    kept.push(remedy);
                    continue;
                }
            };
            let shortage = error.shortage().filter(|shortage| shortage.resource == resource);
            let can_help = |(value, most): (u32, u32)| {
                value < most && shortage.is_none_or(|shortage| can_be_met(shortage, value, most))
            };
            match self.value_and_most(resource) {
                Some(range) if !can_help(range) => ceilings.push((resource, range.1)),
                _ => kept.push(Remedy::Raise(resource)),
            }
        }
        if kept.is_empty() && !ceilings.is_empty() {
            kept.push(last_resort.into());
        }
        error.with_remedies(Remedies { alternatives: kept, ceilings })
    }

    /// The value of a resource's key and the most that it may be, if the key is a single number.
    fn value_and_most(&self, resource: Resource) -> Option<(u32, u32)> {
        match resource {
            Resource::BranchTargets => return Some((self.pe.branch_targets, MOST_BRANCH_TARGETS)),
            Resource::Buffers => return Some((self.memory?.buffers, *BUFFERS.end())),
            _ => {}
        }
        let key = resource.key();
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
            let advice = error.advice().unwrap();
            let named = advice.strip_prefix("use --arch ").unwrap();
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
        for (error, expected) in [
            (short(Resource::BankDepth, 8192, 1 << 18), "raise banks.depth"),
            (
                short(Resource::BankDepth, 8192, (1 << 18) + 1),
                "shrink (banks.depth is at most 262144)",
            ),
            (short(Resource::Banks, 96, 256), "raise banks.per_position"),
            (short(Resource::Banks, 96, 257), "shrink (banks.per_position is at most 16)"),
            (
                short(Resource::TimeBits, 32, 33).or_else("use more PEs"),
                "use more PEs (scanner.time_bits is at most 32)",
            ),
            (
                Error::does_not_fit("").or_else(Resource::Channels).or_else(Resource::Banks),
                "raise banks.per_position (wrapper.channels is at most 24)",
            ),
            (
                Error::does_not_fit("")
                    .remedy("add to wrapper.adjacency")
                    .or_else(Resource::Channels)
                    .or_else("tile others"),
                "add to wrapper.adjacency or tile others (wrapper.channels is at most 24)",
            ),
            (
                Error::does_not_fit("")
                    .or_else(Resource::Instructions)
                    .or_else(Resource::BranchTargets),
                "shrink (pe.instructions is at most 4096, pe.branch_targets is at most 8)",
            ),
        ] {
            assert_eq!(given.vet(error, "shrink").advice().unwrap(), expected);
        }
    }
}
