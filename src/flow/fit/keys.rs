//! The keys of an architecture that count something, and so can be bisected.

use crate::arch::{Architecture, BUFFERS};

/// The keys that fitting leaves as the user gave them.
const KEPT: [&str; 4] = ["array.rows", "array.columns", "controller.count", "pe.branch_targets"];

pub const DEPTHS: [&str; 4] =
    ["pe.feedback_depth", "pe.input_depth", "wrapper.control_depth", "banks.depth"];

/// Whether fitting chooses the value of this key, which counts something.
pub fn varies(key: &str) -> bool {
    !KEPT.contains(&key)
}

/// The architecture from which the search begins: `given`, with every key that varies at its
/// greatest value.
pub fn greatest(given: &Architecture) -> Architecture {
    let mut architecture = Architecture { name: "fitted".into(), ..given.clone() };
    for key in Key::all(given).iter().filter(|key| varies(key.name)) {
        key.set(&mut architecture, key.most);
    }
    architecture.banks.per_side = None;
    if let Some(port) = &mut architecture.memory {
        port.buffers = *BUFFERS.end();
    }
    architecture
}

/// Each key whose count differs, with its value in the first and in the second.
pub fn changes(before: &Architecture, after: &Architecture) -> Vec<(&'static str, u32, u32)> {
    let values =
        Key::all(before).into_iter().map(|key| (key.name, key.get(before), key.get(after)));
    let ports = before.memory.zip(after.memory);
    let buffers = ports.map(|(old, new)| ("memory.buffers", old.buffers, new.buffers));
    values.chain(buffers).filter(|(_, old, new)| old != new).collect()
}

/// One of [`Architecture::counts`].
pub struct Key {
    pub name: &'static str,
    position: usize,
    pub least: u32,
    pub most: u32,
    /// Its value in the architecture that the user gave.
    pub given: u32,
    /// Whether mappings depend on it, so that the loops must be mapped again when it changes.
    is_in_mappings: bool,
}

impl Key {
    fn all(given: &Architecture) -> Vec<Self> {
        let mut keys = Vec::new();
        for (position, (name, value, least, most)) in given.clone().counts().into_iter().enumerate()
        {
            let mut other = given.clone();
            *other.counts()[position].1 += 1;
            let is_in_mappings = given.mapping_difference(&other).is_some();
            keys.push(Self { name, position, least, most, given: *value, is_in_mappings });
        }
        keys
    }

    /// The keys that fitting varies, in the order in which it lowers them: the banks, the channels
    /// that those need, the keys that mappings depend on (such as the registers), and then the rest
    /// (such as the depths).
    pub fn that_vary(given: &Architecture) -> Vec<Self> {
        let mut keys: Vec<_> =
            Self::all(given).into_iter().filter(|key| varies(key.name)).collect();
        keys.sort_by_key(|key| {
            (key.name != "banks.per_position", key.name != "wrapper.channels", !key.is_in_mappings)
        });
        keys
    }

    pub fn get(&self, architecture: &Architecture) -> u32 {
        *architecture.clone().counts()[self.position].1
    }

    pub fn set(&self, architecture: &mut Architecture, value: u32) {
        *architecture.counts()[self.position].1 = value;
    }
}
