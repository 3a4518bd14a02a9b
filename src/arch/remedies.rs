//! Keeps a remedy from pointing to a key that cannot be raised, or not far enough.
//!
//! A remedy lists its alternatives as in "add to a, raise b or c", where a bare key is one more
//! to raise. The stage that refuses a loop writes all that could help, and this strikes out
//! those that cannot help on the architecture at hand.

use super::Architecture;
use super::file::BUFFERS;
use crate::error::{Error, Shortage, join};

/// The most that `pe.branch_targets` may be.
const MOST_BRANCH_TARGETS: u32 = 8;

impl Architecture {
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
                    let shortage = error.shortage().filter(|shortage| shortage.key == key);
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

/// The supply is in proportion to the key's value: a region has several banks `per_position`.
fn can_be_met(shortage: Shortage, value: u32, most: u32) -> bool {
    let per_unit = shortage.supply.checked_div(value.into()).unwrap_or(1);
    shortage.need <= per_unit * u64::from(most)
}

#[cfg(test)]
mod tests {
    use crate::error::{Capacity, Error};
    use crate::testing::architecture;

    #[test]
    fn a_key_is_offered_only_if_raising_it_can_help() {
        let given =
            architecture("[wrapper]\nchannels = 24\n[pe]\nbranch_targets = 8\ninstructions = 4096");
        let short = |key, supply: u32, need: u64| {
            Capacity::new("", key, supply).check(need, String::new).unwrap_err()
        };
        let other = |remedy: &str| Error::does_not_fit("").remedy(remedy);
        for (error, expected) in [
            (short("banks.depth", 8192, 1 << 18), "raise banks.depth"),
            (short("banks.depth", 8192, (1 << 18) + 1), "shrink (banks.depth is at most 262144)"),
            (short("banks.per_position", 96, 256), "raise banks.per_position"),
            (short("banks.per_position", 96, 257), "shrink (banks.per_position is at most 16)"),
            (
                short("scanner.time_bits", 32, 33)
                    .remedy("raise scanner.time_bits or use more PEs"),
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
