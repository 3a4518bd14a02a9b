//! Names that the loop language takes, each used once.

use crate::front::lang::KEYWORDS;
use std::collections::BTreeSet;

#[derive(Clone, Default)]
pub struct Names(BTreeSet<String>);

impl Names {
    /// `wish` itself if it is free, and else `wish_2` or a later one.
    pub fn take(&mut self, wish: &str) -> String {
        let mut stem = wish.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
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
