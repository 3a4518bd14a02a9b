//! The settings that one PE ends up with, once all groups have been loaded.

use super::{ConcreteConfiguration, ControlLink, Instruction};
use crate::arch::ports::{Port, Position};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct PeSettings<'a> {
    /// By functional unit.
    pub programs: BTreeMap<usize, &'a [Instruction]>,
    /// The source of each sink that has one.
    pub sources: BTreeMap<Port, Port>,
    pub control: Option<ControlLink>,
    pub origins: [u32; 2],
}

impl ConcreteConfiguration {
    /// A later group overrides an earlier one.
    pub fn settings_of(&self, pe: Position) -> PeSettings<'_> {
        let mut settings = PeSettings::default();
        for group in self.groups.iter().filter(|g| g.pes.iter().any(|mask| mask.contains(pe))) {
            settings.programs.extend(group.programs.iter().map(|(unit, all)| (*unit, &all[..])));
            settings.sources.extend(group.switches.iter().map(|s| (s.sink, s.source)));
            settings.control = group.control.or(settings.control);
            settings.origins = [0, 1].map(|x| group.origins[x].unwrap_or(settings.origins[x]));
        }
        settings
    }
}
