//! C functions, as tests use them.

use super::ProgramFlow;
use super::jobs::Prepared;
use crate::arch::Architecture;
use crate::base::error::{Result, Text, join};
use crate::data::{Array, Contents, Role, host};
use crate::front::c::{Kernel, Options};
use crate::front::lang::{Program, reference};
use crate::instantiate::plan::Cutting;
use crate::simulate::engine::OutputComparison;
use std::process::Command;

/// The function `kernel`, if the text has one. It takes `--double-as-float` where that is needed.
pub fn read(text: &str) -> Result<Kernel> {
    match read_with(text, false) {
        Err(error) if error.message().contains("is computed in `double`") => read_with(text, true),
        kernel => kernel,
    }
}

pub fn read_with(text: &str, takes_double_as_float: bool) -> Result<Kernel> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.c");
    std::fs::write(&path, text).unwrap();
    let function = text.contains(" kernel(").then(|| "kernel".into());
    let options = Options { function, takes_double_as_float, ..Options::default() };
    Kernel::read(&path, &Text::new("test.c", text), &options)
}

/// A kernel at given sizes, with seeded inputs and what its statements make of them.
pub struct Call {
    pub values: Vec<i64>,
    pub arrays: Vec<Array>,
    pub inputs: Contents,
    pub expected: Contents,
    /// The kernel's `double` literals were taken as `float`.
    has_float_literals: bool,
}

impl Call {
    /// `sizes` may name scalar inputs too, and names that the kernel does not have.
    pub fn new(kernel: &Kernel, sizes: &[(&str, i64)]) -> Result<Self> {
        let signature = &kernel.program.signature;
        let size = |name: &str| sizes.iter().find(|given| given.0 == name).map(|given| given.1);
        let given =
            signature.parameters.iter().filter_map(|name| Some((name.clone(), size(name)?)));
        let values = signature.bind(&given.collect::<Vec<_>>())?;
        let arrays = signature.arrays(&values)?;
        let seeded = |array: &Array| match size(&array.name) {
            Some(value) => vec![value as u32],
            None if array.role.is_input() => array.random(1),
            None => Vec::new(),
        };
        let mut inputs: Contents = arrays.iter().map(seeded).collect();
        host::derive(&kernel.program.derived, &arrays, &values, &mut inputs);
        let mut expected = inputs.clone();
        kernel.interpret(&values, &mut expected)?;
        let has_float_literals = kernel.notes.iter().any(|note| note.contains("`double` literal"));
        Ok(Self { values, arrays, inputs, expected, has_float_literals })
    }

    pub fn compare(&self, results: &Contents) -> Result<()> {
        let mut comparison = OutputComparison::default();
        for (number, array) in
            self.arrays.iter().enumerate().filter(|entry| entry.1.role.is_output())
        {
            comparison.add(array, &results[number], &self.expected[number]);
        }
        comparison.verdict()
    }

    /// The program's equations must give what the C statements give.
    pub fn verify_program(&self, kernel: &Kernel) -> Result<()> {
        self.verify_equations(&kernel.program).map_err(|error| error.within("the equations"))
    }

    pub fn verify_equations(&self, program: &Program) -> Result<()> {
        let mut results = self.inputs.clone();
        reference::run(program, &self.values, &mut results)?;
        self.compare(&results)
    }

    /// What the system's compiler makes of this call of `kernel` in `text`.
    pub fn compiled(&self, text: &str, sizes: &[(&str, i64)]) -> Contents {
        let folder = tempfile::tempdir().unwrap();
        let (source, program) = (folder.path().join("main.c"), folder.path().join("main"));
        std::fs::write(&source, format!("{text}\n{}", self.main(text, sizes))).unwrap();
        let literals = self.has_float_literals.then_some("-fsingle-precision-constant");
        let flags = literals.into_iter().chain(["-w", "-fwrapv", "-ffp-contract=off", "-o"]);
        let built =
            Command::new("cc").args(flags).args([&program, &source]).arg("-lm").output().unwrap();
        assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
        let output = Command::new(&program).output().unwrap();
        assert!(output.status.success());
        let output = String::from_utf8(output.stdout).unwrap();
        let mut words = output.lines().map(|line| line.parse::<u32>().unwrap());
        let count = |array: &Array| if array.role.is_output() { array.elements() } else { 0 };
        self.arrays.iter().map(|array| words.by_ref().take(count(array)).collect()).collect()
    }

    /// Calls the function, and prints each word of its outputs. All NaNs print the same.
    fn main(&self, text: &str, sizes: &[(&str, i64)]) -> String {
        let (mut lines, mut prints) = (Vec::new(), Vec::new());
        for (Array { name, element, role, .. }, words) in self.arrays.iter().zip(&self.inputs) {
            let kind = element.c_name();
            let (stored, count) = (
                kind.replace("float", "unsigned"),
                words.len().max(usize::from(*role == Role::Out)),
            );
            let values = join(words.iter().chain([&0]).map(|word| format!("{word}u")), ",");
            lines.push(format!("static union {{ {stored} words[{count} + 1]; {kind} all[{count} + 1]; }} {name}_ = {{{{{values}}}}};"));
            let word = format!(
                "{name}_.all[e] == {name}_.all[e] ? (unsigned){name}_.words[e] : 0x7fc00000"
            );
            prints.extend(
                role.is_output().then(|| {
                    format!("for (int e = 0; e < {count}; e++) printf(\"%u\\n\", {word});")
                }),
            );
        }
        let declared = text.split_once(" kernel(").unwrap().1.split_once(") {").unwrap().0;
        let given = declared.split(',').map(|argument| {
            let name = argument
                .split(['[', '/'])
                .next()
                .unwrap()
                .trim()
                .rsplit([' ', '*'])
                .next()
                .unwrap();
            match (
                sizes.iter().find(|size| size.0 == name),
                self.arrays.iter().find(|array| array.name == name),
            ) {
                (Some((_, value)), _) => value.to_string(),
                (_, Some(array)) if array.shape.is_empty() => format!("{name}_.all[0]"),
                (_, Some(_)) => format!("(void *){name}_.all"),
                _ => "0".into(),
            }
        });
        let result = if self.arrays.iter().any(|array| array.name == "return") {
            "return_.all[0] = "
        } else {
            ""
        };
        let (lines, given, prints) = (lines.join("\n"), join(given, ", "), prints.join("\n"));
        format!(
            "int printf(const char *, ...);\nint main(void) {{\n{lines}\n{result}kernel({given});\n{prints}\n}}\n"
        )
    }

    /// The job, with the C statements' results as those to expect.
    pub fn prepare(&self, flow: &ProgramFlow) -> Result<Prepared> {
        let mut prepared = flow.prepare(flow.sizes(&self.values), Cutting::Allowed)?;
        let given = self.arrays.iter().take_while(|array| array.role != Role::Tmp).count();
        prepared.inputs[..given].clone_from_slice(&self.inputs[..given]);
        prepared.expected = prepared.inputs.clone();
        reference::run(&flow.checked, &self.values, &mut prepared.expected)?;
        self.compare(&prepared.expected).map(|()| prepared)
    }
}

pub fn map(kernel: &Kernel, architecture: &Architecture) -> Result<ProgramFlow> {
    ProgramFlow::map(kernel.program.clone(), architecture, None)
}
