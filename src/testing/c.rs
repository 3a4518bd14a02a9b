//! C functions, as tests use them.

use super::ProgramFlow;
use super::jobs::Prepared;
use crate::arch::Architecture;
use crate::c::{Kernel, Options};
use crate::data::{Array, Contents, host};
use crate::engine::Comparison;
use crate::error::{Result, Text};
use crate::flow::{Driver, Figures};
use crate::job::Cutting;
use crate::lang::reference;
use crate::symbolic::SymbolicProgram;

/// The function `kernel`, if the text has one.
pub fn read(text: &str) -> Result<Kernel> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.c");
    std::fs::write(&path, text).unwrap();
    let function = text.contains(" kernel(").then(|| "kernel".into());
    Kernel::read(&path, &Text::new("test.c", text), &Options { function, ..Options::default() })
}

/// A kernel at given sizes, with seeded inputs and what its statements make of them.
pub struct Call {
    pub values: Vec<i64>,
    pub arrays: Vec<Array>,
    pub inputs: Contents,
    pub expected: Contents,
}

impl Call {
    /// `sizes` may name scalar inputs too, and names that the kernel does not have.
    pub fn new(kernel: &Kernel, sizes: &[(&str, i64)]) -> Result<Self> {
        let signature = &kernel.program.signature;
        let size = |name: &str| sizes.iter().find(|own| own.0 == name).map(|own| own.1);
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
        Ok(Self { values, arrays, inputs, expected })
    }

    pub fn compare(&self, results: &Contents) -> Result<()> {
        let mut comparison = Comparison::default();
        for (number, array) in self.arrays.iter().enumerate().filter(|own| own.1.role.is_output()) {
            comparison.add(array, &results[number], &self.expected[number]);
        }
        comparison.verdict()
    }

    /// The program's equations must give what the C statements give.
    pub fn verify_program(&self, kernel: &Kernel) -> Result<()> {
        let mut results = self.inputs.clone();
        reference::run(&kernel.program, &self.values, &mut results)?;
        self.compare(&results).map_err(|error| error.within("the equations"))
    }

    /// The job, with the C statements' results as those to expect.
    pub fn prepare(&self, flow: &ProgramFlow) -> Result<Prepared> {
        let mut prepared = flow.prepare(flow.sizes(&self.values), Cutting::Allowed)?;
        let given =
            self.arrays.iter().take_while(|array| array.role != crate::data::Role::Tmp).count();
        prepared.inputs[..given].clone_from_slice(&self.inputs[..given]);
        prepared.expected = prepared.inputs.clone();
        reference::run(&flow.checked, &self.values, &mut prepared.expected)?;
        self.compare(&prepared.expected).map(|()| prepared)
    }
}

pub fn map(kernel: &Kernel, architecture: &Architecture) -> Result<ProgramFlow> {
    let (mut kernel, driver) =
        (kernel.clone(), Driver { architecture: Some(architecture.clone()), ..Driver::default() });
    let mapped = driver.map_kernel(&mut kernel, &mut Figures::default())?.program;
    Ok(ProgramFlow {
        checked: kernel.program,
        symbolic: SymbolicProgram::from_bytes(&mapped.to_bytes()?)?,
    })
}
