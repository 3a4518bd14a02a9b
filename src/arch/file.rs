//! Architecture files: reading, checking and writing them, and the built-in ones.

use super::ports::{Rule, Side};
use super::{Architecture, Memory, bits_for};
use crate::base::error::{Error, Result, Text, join};
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::sync::Arc;

pub const BUILT_IN_NAMES: [&str; 6] = ["default", "paper", "small", "large", "soc", "fpga4x4"];

/// This and the next limits are for keys that [`Architecture::counts`] does not list.
pub(super) const BRANCH_TARGETS: [u32; 3] = [2, 4, 8];
pub(super) const PORT_WIDTHS: [u32; 3] = [32, 64, 128];
pub const BUFFERS: RangeInclusive<u32> = 2..=64;
/// The most rows, and the most columns.
pub const MAX_SIDE: u32 = 32;
/// The most registers that a PE can have of each kind.
pub const MAX_REGISTERS: u32 = 32;
pub const UNITS: RangeInclusive<usize> = 1..=16;

pub(super) fn span<T: Display>(range: RangeInclusive<T>) -> String {
    format!("{} to {}", range.start(), range.end())
}

pub(super) fn choices([others @ .., last]: [u32; 3]) -> String {
    format!("{} or {last}", join(others, ", "))
}

/// A TOML string on one line, since every form of the description is handled line by line.
fn quoted(text: &str) -> String {
    if !text.contains(char::is_control) {
        return toml::Value::from(text).to_string();
    }
    let escaped = text.chars().map(|c| match c {
        '\n' => "\\n".into(),
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.to_string(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

impl Memory {
    /// Every optional key that counts something, with its value and the values that it may have.
    pub(super) fn optional_counts(self) -> [(&'static str, Option<u32>, RangeInclusive<u32>); 3] {
        [
            ("memory.burst_beats", self.burst_beats, 1..=256),
            ("memory.striped_banks", self.striped_banks, 2..=16),
            ("memory.prefetch_beats", self.prefetch_beats, 8..=512),
        ]
    }

    /// Its section of [`Architecture::to_toml`].
    fn to_toml(self) -> String {
        let mut keys = format!("[memory]\nwidth={}\nbuffers={}\n", self.width, self.buffers);
        for (key, count, _) in self.optional_counts() {
            let key = key.trim_start_matches("memory.");
            keys.extend(count.map(|count| format!("{key}={count}\n")));
        }
        for (key, flag) in [
            ("simple_dual_port", self.simple_dual_port),
            ("wide_configuration", self.wide_configuration),
            ("packed_banks", self.packed_banks),
        ] {
            keys.extend(flag.map(|flag| format!("{key}={flag}\n")));
        }
        keys
    }
}

impl Architecture {
    /// The built-in with this name, or else the one that this text of a file describes.
    pub fn from_name_or_text(text: &str) -> Result<Self> {
        Self::built_in(text).map_or_else(|| Self::parse(&Text::new("the architecture", text)), Ok)
    }

    pub fn built_in(name: &str) -> Option<Self> {
        let text = match name {
            "default" => "",
            "paper" => include_str!("built_in/paper.toml"),
            "small" => include_str!("built_in/small.toml"),
            "large" => include_str!("built_in/large.toml"),
            "soc" => include_str!("built_in/soc.toml"),
            "fpga4x4" => include_str!("built_in/fpga4x4.toml"),
            _ => return None,
        };
        Self::parse(&Text::new(name, text)).ok()
    }

    /// Reads and checks a description. Without a `name` key it takes the text's name.
    pub fn parse(text: &Arc<Text>) -> Result<Self> {
        let remedy = "an architecture file is TOML with the keys of docs/architecture.md";
        let mut architecture: Self = text.parse_toml(remedy)?;
        if architecture.name.is_empty() {
            let file = text.name.rsplit(['/', '\\']).next().unwrap_or_default();
            // An empty name would be replaced again whenever it is read.
            let stem = Some(file.trim_end_matches(".toml")).filter(|stem| !stem.is_empty());
            architecture.name = stem.unwrap_or(file).into();
        }
        match architecture.first_problem() {
            None => Ok(architecture),
            Some((key, problem)) => Err(text.at_toml_key(key, Error::bad_input(problem))),
        }
    }

    /// Every key with its value, in a fixed order.
    pub fn to_toml(&self) -> String {
        self.id_and_toml().1
    }

    /// The id and the text of [`Self::to_toml`]. The id is the checksum of that text with an empty
    /// name.
    pub fn id_and_toml(&self) -> (u32, String) {
        let Self { name, array, pe, wrapper, controller, scanner, banks, memory } = self;
        // Written out here because `id` is a checksum of this text: it must not
        // change with the layout habits of a library.
        let units = pe.units.iter().map(|unit| format!("{{{}}}", unit.keys().join(",")));
        let rules = wrapper.adjacency.iter().map(|rule| format!("\"{rule}\""));
        let register_rams = pe.register_rams.map(|flag| format!("register_rams={flag}\n"));
        let mut keys = format!(
            "[array]\nrows={}\ncolumns={}\n\
             [pe]\ngeneral_registers={}\nfeedback_registers={}\nfeedback_depth={}\n\
             input_registers={}\ninput_depth={}\noutput_registers={}\ninstructions={}\n\
             branch_targets={}\nunits=[{}]\n{}\
             [wrapper]\nchannels={}\nadjacency=[{}]\ncontrol_depth={}\n\
             [controller]\ncount={}\nsignals={}\ncomparators={}\naccumulators={}\nterms={}\n\
             [scanner]\ndimensions={}\ncounter_bits={}\nvalue_bits={}\ntime_bits={}\n\
             [banks]\nper_position={}\ndepth={}\nconstraints={}\n",
            array.rows,
            array.columns,
            pe.general_registers,
            pe.feedback_registers,
            pe.feedback_depth,
            pe.input_registers,
            pe.input_depth,
            pe.output_registers,
            pe.instructions,
            pe.branch_targets,
            units.collect::<Vec<_>>().join(","),
            register_rams.unwrap_or_default(),
            wrapper.channels,
            rules.collect::<Vec<_>>().join(","),
            wrapper.control_depth,
            controller.count,
            controller.signals,
            controller.comparators,
            controller.accumulators,
            controller.terms,
            scanner.dimensions,
            scanner.counter_bits,
            scanner.value_bits,
            scanner.time_bits,
            banks.per_position,
            banks.depth,
            banks.constraints,
        );
        if let Some(counts) = banks.per_side {
            keys += &format!("per_side=[{}]\n", join(counts, ","));
        }
        keys.extend(memory.map(Memory::to_toml));
        let id = crc32fast::hash(["name=\"\"\n", &keys].concat().as_bytes());
        (id, format!("name={}\n{keys}", quoted(name)))
    }

    /// Only the keys that differ from those of `default`. Reading such a text relies on the values
    /// of `default`, so those must never change.
    pub fn to_short_toml(&self) -> String {
        let (full, default) = (self.to_toml(), Self::default().to_toml());
        let is_needed = |line: &&str| line.starts_with('[') || default.lines().all(|d| d != *line);
        full.lines().filter(is_needed).map(|line| format!("{line}\n")).collect()
    }

    /// Every key that counts something, with its value and the least and most that it may be.
    pub fn counts(&mut self) -> [(&'static str, &mut u32, u32, u32); 23] {
        let Self { array, pe, wrapper, controller, scanner, banks, .. } = self;
        [
            ("array.rows", &mut array.rows, 1, MAX_SIDE),
            ("array.columns", &mut array.columns, 1, MAX_SIDE),
            ("pe.general_registers", &mut pe.general_registers, 1, MAX_REGISTERS),
            ("pe.feedback_registers", &mut pe.feedback_registers, 1, MAX_REGISTERS),
            ("pe.feedback_depth", &mut pe.feedback_depth, 1, 1 << 20),
            ("pe.input_registers", &mut pe.input_registers, 1, MAX_REGISTERS),
            ("pe.input_depth", &mut pe.input_depth, 1, 1 << 20),
            ("pe.output_registers", &mut pe.output_registers, 1, MAX_REGISTERS),
            ("pe.instructions", &mut pe.instructions, 1, 4096),
            ("wrapper.channels", &mut wrapper.channels, 1, 24),
            ("wrapper.control_depth", &mut wrapper.control_depth, 1, 1 << 20),
            ("controller.count", &mut controller.count, 1, 4),
            ("controller.signals", &mut controller.signals, 1, 64),
            ("controller.comparators", &mut controller.comparators, 1, 128),
            ("controller.accumulators", &mut controller.accumulators, 0, 16),
            ("controller.terms", &mut controller.terms, 1, 512),
            ("scanner.dimensions", &mut scanner.dimensions, 1, 8),
            ("scanner.counter_bits", &mut scanner.counter_bits, 2, 31),
            ("scanner.time_bits", &mut scanner.time_bits, 8, 32),
            ("banks.per_position", &mut banks.per_position, 1, 16),
            ("banks.depth", &mut banks.depth, 1, 1 << 18),
            ("banks.constraints", &mut banks.constraints, 0, 8),
            ("scanner.value_bits", &mut scanner.value_bits, 3, 32),
        ]
    }

    /// The first key whose value no hardware can be built for, and why.
    pub fn first_problem(&self) -> Option<(&'static str, String)> {
        let Self { pe, wrapper, scanner, banks, .. } = self;
        for (key, &mut value, least, most) in self.clone().counts() {
            if !(least..=most).contains(&value) {
                return Some((key, format!("{key} is {value}, and must be {least} to {most}")));
            }
        }
        if !BRANCH_TARGETS.contains(&pe.branch_targets) {
            let problem = format!(
                "pe.branch_targets is {}, and must be {}",
                pe.branch_targets,
                choices(BRANCH_TARGETS)
            );
            return Some(("pe.branch_targets", problem));
        }
        if banks.per_position > wrapper.channels {
            let problem = format!(
                "each bank has a channel of its own, so banks.per_position ({}) must not exceed \
                 wrapper.channels ({})",
                banks.per_position, wrapper.channels
            );
            return Some(("banks.per_position", problem));
        }
        let least = scanner.counter_bits.max(bits_for(banks.depth)) + 1;
        if scanner.value_bits < least {
            let problem = format!(
                "scanner.value_bits is {}, and must be at least {least} to hold a counter or a \
                 bank address with a sign",
                scanner.value_bits
            );
            return Some(("scanner.value_bits", problem));
        }
        let rule = wrapper.adjacency.iter().find_map(|rule| Rule::parse(rule, self).err());
        rule.map(|problem| ("wrapper.adjacency", problem))
            .or_else(|| self.unit_problem().map(|problem| ("pe.units", problem)))
            .or_else(|| pe.register_ram_problem().map(|problem| ("pe.register_rams", problem)))
            .or_else(|| self.side_problem().map(|problem| ("banks.per_side", problem)))
            .or_else(|| self.memory_problem())
    }

    fn side_problem(&self) -> Option<String> {
        let (banks, most) = (&self.banks, self.banks.per_position);
        if let Some(side) = Side::ALL.into_iter().find(|&side| banks.on(side) > most) {
            let (count, side) = (banks.on(side), side.name());
            return Some(format!(
                "banks.per_side has {count} on the {side}, and must not exceed banks.per_position \
                 ({most})"
            ));
        }
        let problem =
            "banks.per_side must have a bank on the north or the west, where a loop starts";
        (banks.on(Side::North) + banks.on(Side::West) == 0).then(|| problem.into())
    }

    fn memory_problem(&self) -> Option<(&'static str, String)> {
        let port @ Memory { width, buffers, .. } = self.memory?;
        let (key, value, allowed) = if !PORT_WIDTHS.contains(&width) {
            ("memory.width", width, choices(PORT_WIDTHS))
        } else if !BUFFERS.contains(&buffers) {
            ("memory.buffers", buffers, span(BUFFERS))
        } else {
            port.optional_counts().into_iter().find_map(|(key, count, allowed)| {
                Some((key, count.filter(|count| !allowed.contains(count))?, span(allowed)))
            })?
        };
        Some((key, format!("{key} is {value}, and must be {allowed}")))
    }

    fn unit_problem(&self) -> Option<String> {
        let units = &self.pe.units;
        if !UNITS.contains(&units.len()) {
            let (count, allowed) = (units.len(), span(UNITS));
            return Some(format!("pe.units lists {count} units, and must list {allowed}"));
        }
        units.iter().enumerate().find_map(|(index, unit)| {
            let name = &unit.name;
            let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            if !is_word {
                Some(format!("unit name `{name}` must be a letter, then letters, digits or `_`"))
            } else if units[..index].iter().any(|other| other.name == *name) {
                Some(format!("two units are named `{name}`; rename one"))
            } else {
                unit.operator_problem().or_else(|| unit.list_problem(self))
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(contents: &str) -> Result<Architecture> {
        Architecture::parse(&Text::new("dir/mine.toml", contents))
    }

    #[test]
    fn built_ins_survive_printing_and_differ_in_id() {
        let mut ids = std::collections::BTreeSet::new();
        for name in BUILT_IN_NAMES {
            let architecture = Architecture::built_in(name).unwrap();
            assert_eq!(architecture.name, name);
            assert_eq!(parse(&architecture.to_toml()).unwrap(), architecture);
            assert_eq!(parse(&architecture.to_short_toml()).unwrap(), architecture);
            assert!(ids.insert(architecture.id()));
        }
    }

    #[test]
    fn every_key_is_printed() {
        for architecture in BUILT_IN_NAMES.map(|name| Architecture::built_in(name).unwrap()) {
            let printed: toml::Table = architecture.to_toml().parse().unwrap();
            assert_eq!(printed, toml::Table::try_from(&architecture).unwrap());
        }
    }

    #[test]
    fn each_optional_key_of_the_port_is_printed_and_changes_the_id() {
        let mut ids = std::collections::BTreeSet::new();
        for key in [
            "",
            "burst_beats = 64",
            "striped_banks = 8",
            "prefetch_beats = 64",
            "simple_dual_port = true",
            "wide_configuration = true",
            "packed_banks = true",
        ] {
            let architecture = parse(&format!("[memory]\n{key}")).unwrap();
            for text in [architecture.to_short_toml(), architecture.to_commented_toml()] {
                assert_eq!(parse(&text).unwrap(), architecture);
            }
            assert!(ids.insert(architecture.id()), "{key}");
        }
    }

    #[test]
    fn the_name_is_no_part_of_the_id() {
        let renamed = parse("").unwrap();
        assert_eq!(renamed.name, "mine");
        assert_eq!(renamed.id(), Architecture::built_in("default").unwrap().id());
    }

    #[test]
    fn any_name_survives_every_printed_form() {
        let default = Architecture::built_in("default").unwrap();
        for name in [
            "a\nb",
            "\nrows=4\n",
            "a\r\n",
            "\0\t\x1b\x7f\u{85}",
            "''\x27\"\"\"\\\n",
            "'\"\\ # é=\u{2028}",
        ] {
            let named = Architecture { name: name.into(), ..default.clone() };
            assert_eq!(named.to_toml().lines().count(), default.to_toml().lines().count());
            for text in [named.to_toml(), named.to_short_toml(), named.to_commented_toml()] {
                assert_eq!(parse(&text).unwrap(), named);
            }
        }
        assert_eq!(Architecture::parse(&Text::new("dir/.toml", "")).unwrap().name, ".toml");
    }

    #[test]
    fn bad_files_get_located_messages() {
        let unit =
            |key| format!("[pe]\nunits = [{{ name = 'a', kind = 'alu', latency = 1, {key} }}]");
        for (contents, expected) in [
            ("[array]\nrows = 0", "mine.toml:2:8: array.rows is 0, and must be 1 to 32"),
            ("[pe]\nfeedback = 1", "mine.toml:2:1: unknown field `feedback`"),
            ("[pe]\nbranch_targets = 3", "2:18: pe.branch_targets is 3"),
            ("[pe]\nunits = []", "2:9: pe.units lists 0 units"),
            ("[wrapper]\nchannels = 2", "set banks.per_position in the file"),
            ("[wrapper]\nadjacency = ['id -> od']", "2:13: in the rule `id -> od`"),
            ("[wrapper]\nadjacency = ['od -> east9']", "there is no port `east9`"),
            ("[memory]\nwidth = 48", "2:9: memory.width is 48, and must be 32, 64 or 128"),
            ("[memory]\nbuffers = 1", "2:11: memory.buffers is 1, and must be 2 to 64"),
            ("[memory]\nburst_beats = 0", "2:15: memory.burst_beats is 0, and must be 1 to 256"),
            ("[memory]\nstriped_banks = 17", "memory.striped_banks is 17, and must be 2 to 16"),
            ("[banks]\nper_side = [1, 7, 1, 1]", "2:12: banks.per_side has 7 on the east"),
            ("[banks]\nper_side = [0, 1, 1, 0]", "2:12: banks.per_side must have a bank on the"),
            (&unit("opcodes = ['plus']"), "2:61: `plus` is none of opcodes"),
            (&unit("opcodes = ['mul']"), "2:9: a lists `mul`, which its kind does not have"),
            (&unit("reads = [['od0'], [], []]"), "`od0` is none of `immediate`"),
            (&unit("reads = [['id0']]"), "invalid length 1"),
            (&unit("reads = [[], ['id12'], []]"), "a is connected to `id12`, and the PE has no"),
            (&unit("writes = ['fd16']"), "a is connected to `fd16`, and the PE has no"),
            ("[array", "mine.toml:1:7"),
        ] {
            let message = parse(contents).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
