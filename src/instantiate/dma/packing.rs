//! Decides which banks hold packed elements in a pass: four bytes or two halfwords to a word.
//!
//! Packing changes no address, since a packed bank counts in elements. So only the image knows of
//! it: a transfer says whether its elements are packed, and a start tells each bank their type.

use crate::arch::Memory;
use crate::artifact::job::{Description, PassClass};
use crate::data::ElementType;
use std::collections::BTreeMap;

/// The type of the elements in each packed bank.
pub type PackedBanks = BTreeMap<u32, ElementType>;

/// The banks whose placements all have the same narrow type. In a bank with several types, each
/// element takes a word.
pub fn packed_banks(job: &Description, class: &PassClass, port: Memory) -> PackedBanks {
    if !port.has_packed_banks() {
        return PackedBanks::new();
    }
    let mut types = BTreeMap::new();
    for moving in &class.placements {
        let element = Some(job.arrays[moving.placement.array].element);
        let common = types.entry(moving.placement.bank).or_insert(element);
        if *common != element {
            *common = None;
        }
    }
    let narrow = |(bank, common): (u32, Option<ElementType>)| {
        Some((bank, common.filter(|element| element.is_narrow())?))
    };
    types.into_iter().filter_map(narrow).collect()
}
