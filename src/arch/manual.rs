//! An architecture for people to read: commented TOML, and tables of its bits and registers.

use super::file::{BRANCH_TARGETS, BUFFERS, PORT_WIDTHS, UNITS, choices, span};
use super::isa::Opcode;
use super::layout::Record;
use super::{Architecture, Memory, Unit, UnitKind, registers};
use crate::base::error::{join, stem};

/// What each key means, in the order of the file.
const MEANINGS: &[(&str, &str)] = &[
    ("name", "Shown in messages; no part of the id"),
    ("rows", "PEs from north to south"),
    ("columns", "PEs from west to east"),
    ("general_registers", "rd: values that live for less than one initiation interval"),
    ("feedback_registers", "fd: FIFOs for values that stay in the PE for longer"),
    ("feedback_depth", "Words per feedback register"),
    ("input_registers", "id: FIFOs that neighbours and banks write"),
    ("input_depth", "Words per input register"),
    ("output_registers", "od: registers that neighbours and banks read"),
    ("instructions", "Per functional unit"),
    ("branch_targets", "Per instruction"),
    (
        "units",
        "Kinds: alu, mac, div, general (those three), fadd, fmul, fpu (those two), fdiv, fdivsqrt, iterdiv. Latency: cycles until the result can be read",
    ),
    ("register_rams", "Whether each unit keeps a share of the general registers in a RAM"),
    ("channels", "Data ports per side and direction"),
    ("adjacency", "Allowed connections, such as `od -> side`, `west# -> east#` or `north0 -> id2`"),
    ("control_depth", "Changes of the control signals that a wrapper can delay"),
    ("count", "Corners with a controller, in the order nw, ne, sw, se"),
    ("signals", "Control signals"),
    ("comparators", "Tests of a counter or an accumulator against a constant"),
    ("accumulators", "Affine functions of several iterators"),
    ("terms", "ANDs of comparators; each signal is an OR of terms"),
    ("dimensions", "Counters in each controller and bank: the deepest loop nest"),
    ("counter_bits", "Limits the longest side of a tile"),
    ("value_bits", "Width of addresses and accumulators, sign included"),
    ("time_bits", "Limits the cycles of a run"),
    ("per_position", "Banks on each outer side of a border PE"),
    ("depth", "Words per bank"),
    ("constraints", "Conditions on several iterators in a bank's enable domain"),
    ("per_side", "Banks per position on the north, east, south and west"),
    ("width", "Bits of the AXI4 master's data"),
    (
        "buffers",
        "Base and length registers: one per `in`, `out` or `inout` array, and one for all others",
    ),
    ("burst_beats", "The longest burst of data"),
    ("striped_banks", "The most banks over which a transfer stripes its rows"),
    ("simple_dual_port", "Whether a bank's RAMs have just one port that reads and one that writes"),
    ("prefetch_beats", "Beats of commands and configurations that are fetched ahead"),
    ("wide_configuration", "Whether configurations load a beat at a time"),
    ("packed_banks", "Whether narrow and interleaved elements pass a whole beat at a time"),
];

impl Architecture {
    /// Every key with its value, its meaning and its limits. It parses to this architecture.
    pub fn to_commented_toml(&self) -> String {
        let mut text = String::new();
        for line in self.to_toml().lines() {
            let Some((key, value)) = line.split_once('=') else {
                text += &format!("\n{line}\n");
                continue;
            };
            let meaning = MEANINGS.iter().find(|known| known.0 == key).map_or("", |known| known.1);
            let value = match key {
                "units" => format!("[\n{}]", join(self.pe.units.iter().map(unit_lines), "")),
                "adjacency" => rule_lines(&self.wrapper.adjacency),
                "per_side" => value.replace(',', ", "),
                _ => value.into(),
            };
            let allowed = self.allowed_values(key).map(|values| format!(" [{values}]"));
            text += &format!("# {meaning}{}\n{key} = {value}\n", allowed.unwrap_or_default());
        }
        text
    }

    /// The values that `key` may have, as text. `key` is given without its table, as in `rows`.
    fn allowed_values(&self, key: &str) -> Option<String> {
        match key {
            "branch_targets" => Some(choices(BRANCH_TARGETS)),
            "width" => Some(choices(PORT_WIDTHS)),
            "buffers" => Some(span(BUFFERS)),
            "per_side" => Some("each 0 to per_position".into()),
            "units" => {
                let [pipelined, iterative] =
                    [UnitKind::Alu, UnitKind::Iterdiv].map(|kind| span(kind.latencies()));
                Some(format!(
                    "{} units, each of latency {pipelined}; iterdiv {iterative}",
                    span(UNITS)
                ))
            }
            _ => {
                let required =
                    self.clone().counts().map(|(path, _, least, most)| (path, least..=most));
                let optional =
                    Memory::default().optional_counts().map(|(path, _, allowed)| (path, allowed));
                let mut all = required.into_iter().chain(optional);
                all.find(|(path, _)| path.ends_with(&format!(".{key}"))).map(|found| span(found.1))
            }
        }
    }

    /// The fields of every record, as a Markdown table.
    pub fn record_table(&self) -> String {
        let mut text =
            "| Kind | Record | Words | Field | Bits | Entries |\n|---|---|---|---|---|---|\n"
                .to_owned();
        for record in Record::ALL {
            let layout = self.layout(record);
            let mut head = format!("{} | {} | {}", record as u32, record.name(), layout.words());
            for field in &layout.fields {
                let (first, last) = (field.lsb(), field.msb());
                text += &format!(
                    "| {head} | `{}` | {last}:{first} | {} x {} |\n",
                    field.name, field.count, field.width
                );
                head = "| |".into();
            }
        }
        text
    }

    /// The codes in an instruction, as a Markdown table.
    pub fn code_table(&self) -> String {
        fn runs<T: ToString>(names: impl IntoIterator<Item = T>) -> String {
            let names: Vec<_> =
                names.into_iter().map(|name| name.to_string()).enumerate().collect();
            let runs = names.chunk_by(|a, b| stem(&a.1) == stem(&b.1)).map(|run| match run {
                [(low, first), .., (high, last)] => format!("{low}-{high} `{first}`-`{last}`"),
                _ => format!("{} `{}`", run[0].0, run[0].1),
            });
            join(runs, ", ")
        }
        let conditions =
            self.conditions().into_iter().map(|condition| self.condition_name(condition));
        format!(
            "| Field | Codes |\n|---|---|\n| `opcode` | {} |\n| `source` | {} |\n\
             | `destinations`, by bit | {} |\n| `condition` | {} |\n",
            join(Opcode::ALL.iter().map(|&opcode| format!("{} `{opcode}`", opcode as u32)), ", "),
            runs(self.sources()),
            runs(self.destinations()),
            runs(conditions)
        )
    }

    /// The address map, as a Markdown table.
    pub fn register_table(&self) -> String {
        use registers::*;
        let corner =
            |offset: u32| format!("{:#04x} + {CORNER_STRIDE:#x} * corner", CORNER + offset);
        let rows = [
            (format!("{ID:#04x}"), "ID", format!("{:#010x}", self.id()), String::new()),
            (
                format!("{CONFIG:#04x}"),
                "CONFIG",
                String::new(),
                "the next word of a bitstream".into(),
            ),
            (
                format!("{LOADER:#04x}"),
                "LOADER",
                format!("bits {}", bits(&LOADER_BITS)),
                "any word: clear the error, expect a header".into(),
            ),
            (corner(COMMAND), "COMMAND", String::new(), format!("{START}: start, {STOP}: stop")),
            (
                corner(STATUS),
                "STATUS",
                format!("bits {}", bits(&STATUS_BITS)),
                "any word: clear `done`".into(),
            ),
            (corner(CYCLES), "CYCLES", "cycles from start to done".into(), String::new()),
            (
                format!("{:#x} * (bank + 1) + 4 * word", 1 << self.bank_window_bits()),
                "banks",
                format!("{} banks of {} words", self.bank_count(), self.banks.depth),
                "the same".into(),
            ),
        ];
        let mut text = "| Address | Name | Read | Write |\n|---|---|---|---|\n".to_owned();
        for (address, name, read, write) in rows {
            text += &format!("| {address} | {name} | {read} | {write} |\n");
        }
        text + &self.memory.map_or(String::new(), |_| job_register_rows())
    }
}

/// A unit as an inline TOML table, with one line for each of its lists.
fn unit_lines(unit: &Unit) -> String {
    let spaced = |key: &String| {
        key.replace('=', " = ").replace(',', ", ").replace('{', "{ ").replace('}', " }")
    };
    let (lists, others): (Vec<_>, Vec<_>) =
        unit.keys().iter().map(spaced).partition(|key| key.ends_with(']'));
    format!("    {{ {} }},\n", join([others.join(", ")].into_iter().chain(lists), ",\n      "))
}

/// The adjacency rules as a TOML array. A long one gets a new line wherever the sink changes.
fn rule_lines(rules: &[String]) -> String {
    const MOST_ON_ONE_LINE: usize = 6;
    let line = |rules: &[String]| join(rules.iter().map(|rule| format!("\"{rule}\"")), ", ");
    if rules.len() <= MOST_ON_ONE_LINE {
        return format!("[{}]", line(rules));
    }
    let runs = rules.chunk_by(|a, b| a.rsplit('>').next() == b.rsplit('>').next());
    let lines = runs.flat_map(|run| run.chunks(MOST_ON_ONE_LINE));
    format!("[\n{}]", join(lines.map(|rules| format!("    {},\n", line(rules))), ""))
}

fn bits(names: &[&str]) -> String {
    join(names.iter().enumerate().map(|(bit, name)| format!("{bit} `{name}`")), ", ")
}

/// What a memory port adds to the address map.
fn job_register_rows() -> String {
    use registers::*;
    let one = |address: u32| format!("{address:#04x}");
    let two = |address: u32| format!("{address:#04x}, {:#04x}", address + 4);
    let buffer = |offset: u32| format!("{:#x} + {BUFFER_STRIDE} * buffer", BUFFER + offset);
    let names = [&JOB_STATUS_BITS[..], &JOB_FAULTS.map(|(name, _)| name)].concat();
    let (status, commands) =
        (format!("bits {}", bits(&names)), format!("{START}: start, {STOP}: stop"));
    let rows = [
        (one(JOB_ADDRESS), "JOB_ADDRESS", "the image's address, a multiple of 16", "the same"),
        (one(JOB_LENGTH), "JOB_LENGTH", "the image's bytes", "the same"),
        (one(JOB_COMMAND), "JOB_COMMAND", "", &commands),
        (one(JOB_STATUS), "JOB_STATUS", &status, "any word: clear `done`"),
        (two(JOB_CYCLES), "JOB_CYCLES", "the job's cycles, low word first", ""),
        (two(JOB_ARRAY_CYCLES), "JOB_ARRAY_CYCLES", "those in which the array ran", ""),
        (one(JOB_PASSES), "JOB_PASSES", "the passes that have been started", ""),
        (one(JOB_POSITION), "JOB_POSITION", "the image's words before the current command", ""),
        (one(JOB_BUFFERS), "JOB_BUFFERS", "how many buffers the job may use", "the same"),
        (buffer(0), "BUFFER_ADDRESS", "a multiple of its elements' size", "the same"),
        (buffer(BUFFER_LENGTH), "BUFFER_LENGTH", "its bytes", "the same"),
    ];
    let row = |(address, name, read, write)| format!("| {address} | {name} | {read} | {write} |\n");
    rows.map(row).concat()
}

#[cfg(test)]
mod tests {
    use crate::arch::{Architecture, BUILT_IN_NAMES};
    use crate::base::error::Text;

    #[test]
    fn commented_toml_explains_every_key_and_parses_back() {
        for architecture in BUILT_IN_NAMES.map(|name| Architecture::built_in(name).unwrap()) {
            let text = architecture.to_commented_toml();
            assert!(!text.contains("# \n") && !text.contains("#  "), "{text}");
            // Only the name and the adjacency have no limits.
            let comments = text.lines().filter(|line| line.starts_with('#'));
            assert_eq!(comments.filter(|line| !line.ends_with(']')).count(), 2, "{text}");
            assert_eq!(Architecture::parse(&Text::new("t", text)).unwrap(), architecture);
        }
    }

    #[test]
    fn the_table_has_every_register_of_a_memory_port() {
        let table = Architecture::built_in("soc").unwrap().register_table();
        let names = super::registers::NAMED_FOR_JOBS.map(|(name, _)| name.to_uppercase());
        for name in names.iter().filter(|name| name.starts_with("JOB_")) {
            assert!(table.contains(&format!("| {name} |")), "{name}");
        }
    }

    #[test]
    fn the_manual_has_the_current_tables() {
        let default = Architecture::built_in("default").unwrap();
        let read = |name| {
            std::fs::read_to_string(format!("{}/docs/{name}.md", env!("CARGO_MANIFEST_DIR")))
                .unwrap()
        };
        for (name, table) in [
            ("bitstream", default.record_table()),
            ("bitstream", default.code_table()),
            ("integration", default.register_table()),
            ("integration", super::job_register_rows()),
            ("architecture", default.to_commented_toml()),
        ] {
            assert!(read(name).contains(&table), "docs/{name}.md must have:\n{table}");
        }
    }
}
