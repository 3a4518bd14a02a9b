//! The programs as control flow graphs: basic blocks in a column, and arcs beside them.

use crate::arch::Architecture;
use crate::artifact::bitstream::text::program;
use crate::artifact::config::{ConcreteConfiguration, Instruction};
use serde_json::{Value, json};
use std::collections::BTreeSet;

/// The height of a line, and the gap between two blocks, in pixels.
const LINE: usize = 17;
const GAP: usize = 12;

pub fn classes(configuration: &ConcreteConfiguration) -> Value {
    let architecture = &configuration.architecture;
    let classes = configuration.groups.iter().filter(|group| !group.programs.is_empty()).map(|group| {
        let graphs = group.programs.iter().map(|(unit, instructions)| {
            json!({ "unit": architecture.pe.units[*unit].name, "graph": graph(instructions, architecture) })
        });
        let pes: u32 = group.pes.iter().map(|mask| mask.rows.count_ones() * mask.columns.count_ones()).sum();
        json!({ "pes": pes, "programs": graphs.collect::<Value>() })
    });
    classes.collect()
}

fn graph(instructions: &[Instruction], architecture: &Architecture) -> Value {
    let targets = |at: usize| -> BTreeSet<usize> {
        instructions[at].branch.targets.iter().flatten().map(|&target| target as usize).collect()
    };
    let jumps = (0..instructions.len())
        .filter(|&at| instructions[at].branch.targets[..] != [Some(at as u32 + 1)]);
    let starts = jumps.clone().flat_map(|at| targets(at).into_iter().chain([at + 1]));
    let starts: Vec<usize> =
        starts.chain([0, instructions.len()]).collect::<BTreeSet<_>>().into_iter().collect();
    let top = |at: usize| at * LINE + starts.partition_point(|&start| start <= at) * GAP - GAP + 2;
    let lines = program::print(instructions, architecture);
    let (mut blocks, mut arcs) = (Vec::new(), Vec::new());
    for pair in starts.windows(2) {
        let (first, last) = (pair[0], pair[1] - 1);
        let falls_through = targets(last).contains(&(last + 1));
        blocks.push(json!({ "top": top(first), "lines": lines[first..=last], "falls_through": falls_through }));
        for target in targets(last).into_iter().filter(|&target| target != last + 1) {
            let (from, to) = (top(last) + LINE - 3, top(target) + 4);
            arcs.push(
                json!({ "from": from, "to": to, "bulge": (22 + from.abs_diff(to) / 5).min(78) }),
            );
        }
    }
    let longest = lines.iter().map(String::len).max();
    json!({ "blocks": blocks, "arcs": arcs, "height": top(instructions.len()), "characters": longest })
}
