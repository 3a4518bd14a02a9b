//! A job to text.

use super::{class_name, configuration_name, derived, over_counters, steps};
use crate::arch::isa::{Axis, OperandSource};
use crate::artifact::bitstream::text::{self, VERSION, delimiters, host, indented};
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::{Job, MovingPlacement, Patch, PatchPlace, whole_box};
use crate::data::{Direction, subscripted};
use crate::poly::Affine;

pub fn disassemble(job: &Job) -> String {
    if let Some(whole) = job.as_bitstream() {
        return text::disassemble(&whole.settings);
    }
    let mut lines =
        vec![format!("tca {VERSION}"), delimiters::BEGIN.into(), format!("loop {}", job.name)];
    lines.extend(host::print_declarations(&job.parameters, &job.arrays));
    lines.extend(job.derived.iter().map(|input| derived::print(input, job)));
    for (&number, ranges) in &job.overwritten {
        let array = &job.arrays[number];
        let corner = subscripted(&array.name, ranges.iter().map(|range| range.start));
        let size = subscripted("size", ranges.iter().map(|range| range.end - range.start));
        lines.push(match *ranges == whole_box(array) {
            true => format!("overwritten {}", array.name),
            false => format!("overwritten {corner} {size}"),
        });
    }
    lines.push(format!("\nsteps passes {}", job.predicted.passes));
    lines.extend(indented(steps::print(job)));
    for (number, class) in job.classes.iter().enumerate() {
        let (name, used) = (class_name(number), configuration_name(class.configuration));
        lines.push(format!("\nclass {name} uses {used}"));
        for MovingPlacement { placement, shifts } in &class.placements {
            let keyword = if placement.direction == Direction::In { "send" } else { "fetch" };
            let rest = host::print_placement(placement, shifts, &job.arrays);
            lines.push(format!("  {keyword} {rest}"));
        }
        let settings = &job.configurations[class.configuration].settings;
        lines.extend(indented(
            class.patches.iter().map(|patched_word| patch(patched_word, settings)).collect(),
        ));
    }
    for (number, configuration) in job.configurations.iter().enumerate() {
        lines.push(format!("\nconfiguration {}", configuration_name(number)));
        let mut settings_lines = text::print_settings(&configuration.settings);
        for (group, line) in
            settings_lines.iter_mut().filter(|line| line.starts_with("pes ")).enumerate()
        {
            *line += &format!("  // group {group}");
        }
        lines.extend(settings_lines);
    }
    lines.extend(text::print_architecture(&job.architecture));
    lines.push(delimiters::END.into());
    lines.join("\n") + "\n"
}

fn patch(Patch { place, factors }: &Patch, settings: &ConcreteConfiguration) -> String {
    let word = match *place {
        PatchPlace::Immediate { group, program, address } => {
            let (unit, _) = settings.groups[group].programs[program];
            let unit = &settings.architecture.pe.units[unit].name;
            format!("group {group} unit {unit} instruction {address}")
        }
        PatchPlace::Origin { group, axis } => {
            format!("group {group} origin {}", OperandSource::Origin(Axis::BOTH[axis]))
        }
    };
    let coefficients = factors.iter().map(|&factor| i64::from(factor as i32)).collect();
    let sum = over_counters(factors.len()).show(&Affine { coefficients, constant: 0 });
    format!("patch {word} adds {sum}")
}
