//! Names that the loop language takes, each used once.

use crate::front::lang::KEYWORDS;
use std::collections::BTreeSet;

#[derive(Clone, Default)]
pub struct TakenNames(BTreeSet<String>);

impl TakenNames {
    /// Reserves and returns `preferred` if it is free, and otherwise the first free one of
    /// `preferred_2`, `preferred_3` and so on. The name is first made valid in the loop language.
    pub fn take(&mut self, preferred: &str) -> String {
        let mut stem = preferred.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        if stem.is_empty() || KEYWORDS.contains(&&stem[..]) {
            stem.push('_');
        }
        let mut name = stem.clone();
        for number in 2.. {
            if self.0.insert(name.clone()) {
                break;
            }
            name = format!("{stem}_{number}");
        }
        name
    }
}
