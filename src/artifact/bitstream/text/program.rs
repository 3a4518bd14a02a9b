//! A functional unit's program in the paper's assembly.
//!
//! A branch lists its targets from all conditions true down to all false.

use super::line::Line;
use crate::arch::Architecture;
use crate::arch::isa::{Condition, Opcode, OperandSource};
use crate::artifact::config::{Branch, Instruction, Operation};
use crate::base::error::{Capacity, Result, Text, join};
use crate::base::resource::Resource;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub fn print(program: &[Instruction], architecture: &Architecture) -> Vec<String> {
    let name = |target: &Option<u32>| target.map_or("halt".into(), |address| format!("q{address}"));
    let line = |(address, Instruction { operation, branch }): (u32, &Instruction)| {
        let branch = match branch.targets[..] {
            [None] => "halt".into(),
            [Some(next)] if next == address + 1 => "next".into(),
            [target] => format!("goto {}", name(&target)),
            _ => {
                let conditions = branch.conditions.iter().map(|&c| architecture.condition_name(c));
                let targets = branch.targets.iter().rev().map(name);
                format!("if {} jmp {}", join(conditions.rev(), ", "), join(targets, ", "))
            }
        };
        format!("{:<5} {operation} / {branch}", format!("q{address}:"))
    };
    (0..).zip(program).map(line).collect()
}

/// A program whose labels may still be undefined.
pub struct UnresolvedProgram<'a> {
    pub unit: usize,
    instructions: Vec<Instruction>,
    /// Per instruction, its targets as they are written.
    targets: Vec<Vec<(&'a str, Range<usize>)>>,
    labels: BTreeMap<&'a str, u32>,
}

impl<'a> UnresolvedProgram<'a> {
    pub fn new(unit: usize) -> Self {
        Self { unit, instructions: Vec::new(), targets: Vec::new(), labels: BTreeMap::new() }
    }

    /// Labels, an instruction, or both.
    pub fn add(&mut self, line: &mut Line<'a>, architecture: &Architecture) -> Result<()> {
        while line.peek(1) == ":" {
            let (label, address) = (line.name()?, self.instructions.len() as u32);
            if ["next", "halt"].contains(&label) || self.labels.insert(label, address).is_some() {
                return Err(line.refuse(format!("the label `{label}` is taken"), "rename it"));
            }
            line.take();
        }
        if line.peek(0).is_empty() {
            return Ok(());
        }
        let operation = operation(line, self.unit, architecture)?;
        Capacity::new(Resource::Instructions, architecture.pe.instructions)
            .check(self.instructions.len() + 1, || "the program".into())
            .map_err(|error| line.place(error))?;
        let target = |line: &mut Line<'a>| {
            let span = line.span();
            Ok((line.name()?, span))
        };
        let mut conditions = Vec::new();
        let mut targets = match line.eat("/") {
            false => vec![("next", line.span())],
            true if ["next", "halt"].contains(&line.peek(0)) || line.eat("goto") => {
                vec![target(line)?]
            }
            true if line.eat("if") => {
                let name = |condition: &Condition| architecture.condition_name(*condition);
                conditions = line.list(",", |line| {
                    let all = architecture.conditions().into_iter();
                    line.one_of(
                        "a condition",
                        all.filter(|&condition| architecture.can_test(condition)),
                        name,
                    )
                })?;
                Capacity::new(Resource::BranchTargets, architecture.pe.branch_targets)
                    .check(1u64 << conditions.len().min(32), || "the branch".into())
                    .map_err(|error| line.place(error))?;
                line.expect("jmp")?;
                line.list(",", target)?
            }
            true => return Err(line.expected("`next`, `goto`, `halt` or `if`")),
        };
        if targets.len() != 1 << conditions.len() {
            let cause = format!("this branch needs {} targets", 1 << conditions.len());
            return Err(line.refuse(cause, "list one per outcome, from all true to all false"));
        }
        // The text lists both in the opposite order to that of `Branch`.
        conditions.reverse();
        targets.reverse();
        self.targets.push(targets);
        self.instructions.push(Instruction {
            operation,
            branch: Branch { conditions: conditions.into(), targets: Default::default() },
        });
        Ok(())
    }

    pub fn finish(mut self, text: &Arc<Text>) -> Result<Vec<Instruction>> {
        let length = self.instructions.len() as u32;
        for ((address, instruction), targets) in (0..).zip(&mut self.instructions).zip(self.targets)
        {
            for (name, span) in targets {
                let target = match name {
                    "halt" => None,
                    "next" => Some(address + 1),
                    _ => Some(*self.labels.get(name).ok_or_else(|| {
                        let error = text.error(&span, format!("this unit has no label `{name}`"));
                        error.remedy(format!("put `{name}:` before an instruction"))
                    })?),
                };
                if target == Some(length) {
                    let error = text.error(&span, "this leads past the end of the program");
                    return Err(error.remedy("end it with `/ halt`"));
                }
                instruction.branch.targets.push(target);
            }
        }
        Ok(self.instructions)
    }
}

fn operation(line: &mut Line, number: usize, architecture: &Architecture) -> Result<Operation> {
    let unit = &architecture.pe.units[number];
    let opcodes = || Opcode::ALL.iter().copied().filter(|&opcode| unit.has(opcode));
    // The paper adds an `i` where an operand is an immediate, and writes `move` in full.
    let is_alias = |&opcode: &Opcode| {
        line.peek(0) == format!("{opcode}i") || (opcode, line.peek(0)) == (Opcode::Mov, "move")
    };
    let opcode = match opcodes().find(is_alias) {
        Some(opcode) => (line.take(), opcode).1,
        None => {
            line.one_of(&format!("an instruction of {}", unit.name), opcodes(), |&opcode| opcode)?
        }
    };
    let mut operation = Operation { opcode, ..Operation::default() };
    let has_destinations = opcode != Opcode::Nop || !["", "/"].contains(&line.peek(0));
    if has_destinations && !line.eat("_") {
        let destination =
            |line: &mut Line| line.one_of("a destination", architecture.destinations(), |&d| d);
        operation.destinations = line.list(",", destination)?.into();
        operation.destinations.sort_unstable();
        operation.destinations.dedup();
    }
    for position in 0..opcode.arity() {
        operation.sources[position] = if line.at_number() {
            let word = line.word()?;
            if operation.sources.contains(&OperandSource::Immediate) && word != operation.immediate
            {
                let remedy = "move the other to a register first, or write `zero` for 0";
                return Err(line.refuse("an instruction has only one immediate", remedy));
            }
            operation.immediate = word;
            OperandSource::Immediate
        } else {
            let registers =
                architecture.sources().into_iter().filter(|&s| s != OperandSource::Immediate);
            line.one_of("a source or a number", registers, |&source| source)?
        };
    }
    match architecture.pe.missing_connection(number, &operation.sources, &operation.destinations) {
        Some((cause, remedy)) => Err(line.refuse(cause, remedy)),
        None => Ok(operation),
    }
}
