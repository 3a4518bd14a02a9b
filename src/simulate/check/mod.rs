//! The checker: shows that a job computes a program, for all inputs.
//!
//! Each input element is a symbol, and each value a term over those symbols. The
//! equations give the term of every instance. The model then runs the job on
//! terms, and may only form terms that the equations have formed. Equal terms have equal
//! values whatever the inputs, and control flow does not depend on data, so one run
//! covers them all.
//!
//! It confirms that:
//! - each operation gets operands that an equation applies that operation to, apart from
//!   the partial results of a regrouped reduction or of a product that shifts make;
//! - no FIFO underflows or overflows, and no two results meet in one register;
//! - each output element that the equations define ends up with its own term, and is written
//!   once if only one run of one nest defines it.
//!
//! With a memory port the data moves as the sequencer's commands say, and memory begins undefined.
//!
//! It does not cover other parameter values or regions, nor the Verilog. Operations on
//! constants alone are folded, so a wrong constant shows where it meets a symbol or
//! reaches a bank. Time grows with the number of iterations, and memory with that of operations.

mod reductions;
mod store;
mod sums;
mod terms;
#[cfg(test)]
mod tests;

use crate::arch::isa::Opcode;
use crate::artifact::job::cost::ACCESS_CYCLES;
use crate::artifact::job::{Answer, Job, Pass, PassRunner};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::progress::Task;
use crate::data::{Array, Contents, ElementType, Role};
use crate::front::lang::{Program, Statement, reference};
use crate::instantiate::dma::DEFAULT_LATENCY;
use crate::simulate::model::{Model, Words};
use std::collections::BTreeMap;
use terms::{Grouping, Terms};

/// The most iterations of a region's scan that are checked.
const MAX_ITERATIONS: u64 = 1 << 23;

/// The most memory that a check takes. Most of it goes to the terms.
const MAX_BYTES: usize = 3 << 30;

/// The memory that a check takes beside the terms: per array element (its copies before and after
/// the run), per word in a bank (its transfer and the maps of `Checker`), and per instance of a
/// variable (its value and state).
const ELEMENT_BYTES: usize = 16;
const BANK_WORD_BYTES: usize = 256;
const INSTANCE_BYTES: usize = 5;

pub struct Findings {
    pub operations: u64,
    pub outputs: usize,
    pub cycles: u64,
}

/// Checks `job` against `program`. It first requires the operations to be grouped as in the source.
/// If that fails, it tries again and allows integer operations to be regrouped.
pub fn check(program: &Program, job: &Job) -> Result<Findings> {
    check_within(MAX_BYTES, Grouping::AsWritten, program, job).or_else(|error| {
        // If both checks fail, the first error is reported, because the strict check points more
        // precisely at where a wrong job goes astray.
        match error.kind() {
            ErrorKind::Failed => check_within(MAX_BYTES, Grouping::Free, program, job)
                .map_err(|second| if second.kind() == ErrorKind::Failed { error } else { second }),
            _ => Err(error),
        }
    })
}

fn check_within(
    bytes: usize,
    grouping: Grouping,
    program: &Program,
    job: &Job,
) -> Result<Findings> {
    let signature = &program.signature;
    // A `tmp` array that the job does not use has lost its extents.
    let are_alike = |(a, b): (&Array, &Array)| a == b || a.role == Role::Tmp && b.role == Role::Tmp;
    let fits = |values: &Vec<i64>| {
        let declared = job.declared_arrays();
        signature.arrays(values).is_ok_and(|arrays| {
            arrays.len() == declared.len() && arrays.iter().zip(declared).all(are_alike)
        })
    };
    let Some(parameters) = signature.bind(&job.parameters).ok().filter(fits) else {
        let (name, job_name) = (&signature.name, &job.name);
        let message =
            format!("loop {name} has other parameters or arrays than the bitstream of {job_name}");
        return Err(Error::bad_input(message).remedy("give the loop that it was made from"));
    };
    // Estimate the work as if the whole job consisted of passes of its longest configuration.
    let iterations = job.longest_configuration().map_or(0, |longest| {
        let [rows, columns] = longest.region.size.map(u64::from);
        let like_it = job.predicted.cycles.div_ceil(longest.host.predicted_cycles.max(1).into());
        (rows * columns * u64::from(longest.controller.scan.iterations))
            .saturating_mul(like_it.max(1))
    });
    if iterations > MAX_ITERATIONS {
        let message = format!("the checker follows at most {MAX_ITERATIONS} iterations");
        return Err(Error::does_not_fit(message).remedy("check smaller parameter values"));
    }
    let too_large = || {
        let sizes = signature.describe(&parameters);
        let message = format!("the checker needs more than {} MiB at {sizes}", bytes >> 20);
        Error::does_not_fit(message).remedy("check smaller parameter values")
    };
    let variables = program.nests.iter().map(|nest| nest.checked.variables.len()).max();
    let instances = iterations as usize * variables.unwrap_or(0);
    let allowance = bytes.checked_sub(data_bytes(job) + instances * INSTANCE_BYTES);
    let allowance = allowance.ok_or_else(too_large)?;

    // Evaluate the equations on symbols. This creates every term that a correct job may compute.
    let _task = Task::new(format!("Checking {}", job.name));
    let mut terms = Terms::new(program, &job.arrays, allowance, grouping);
    let mut contents = terms.inputs();
    let mut expected = contents.clone();
    reference::run_in(program, &parameters, &mut expected, &mut terms)?;
    if terms.is_full {
        return Err(too_large());
    }

    // Run the job on the same symbols. The checker stops it when it computes any other term, or
    // stores a wrong one.
    let mut checker = Checker {
        terms,
        expected,
        is_written_once: written_once(program, job.arrays.len()),
        places: BTreeMap::new(),
        written: BTreeMap::new(),
        operations: 0,
    };
    let mut array = Checked(Model::new(&mut checker, None));
    let cost = match job.architecture.memory {
        Some(_) => job.carry_out_on_port(DEFAULT_LATENCY, &mut contents, &mut array),
        None => job.carry_out(&mut contents, &mut array),
    };
    drop(array);
    if checker.terms.is_full {
        return Err(too_large());
    }
    let cycles = cost?.cycles;

    // Finally, every array element must hold the term that the equations give it. A `tmp` array is
    // no result, and loop fusion may have kept its values out of memory.
    let arrays = contents.iter().zip(&checker.expected).enumerate();
    for (array, (words, expected)) in arrays.filter(|&(at, _)| job.arrays[at].role != Role::Tmp) {
        let Some(element) = (0..words.len()).find(|&at| words[at] != expected[at]) else {
            continue;
        };
        let output = checker.terms.output(array, element);
        let problem = match checker.is_written_once[array] {
            true => "has not been written".into(),
            false => {
                let [word, right] = [words, expected].map(|all| checker.describe(all[element]));
                format!("is {word}, and needs to be {right}")
            }
        };
        return Err(Error::failed(format!("after {cycles} cycles, {output} {problem}")));
    }
    let is_output = |array: usize| job.arrays[array].role.is_output();
    let outputs = checker.terms.defined_arrays().filter(|&array| is_output(array)).count();
    Ok(Findings { operations: checker.operations, outputs, cycles })
}

/// For each array of the job, whether exactly one nest writes it and that nest runs exactly once.
fn written_once(program: &Program, arrays: usize) -> Vec<bool> {
    let mut runs = vec![0; arrays];
    for (number, nest) in program.nests.iter().enumerate() {
        let is_it = |statement: &Statement| matches!(statement, Statement::Nest(n) if *n == number);
        for (declaration, &array) in nest.checked.signature.arrays.iter().zip(&nest.arrays) {
            if declaration.role.is_output() {
                // A nest that is not at the top level is inside a `repeat`, and counts as several
                // runs.
                runs[array] += if program.body.iter().any(is_it) { 1 } else { 2 };
            }
        }
    }
    runs.into_iter().map(|runs| runs == 1).collect()
}

/// The memory for the arrays and for their words in the banks.
fn data_bytes(job: &Job) -> usize {
    let elements: usize = job.arrays.iter().map(Array::elements).sum();
    let cycles = job.hosted.input_cycles.saturating_add(job.hosted.output_cycles);
    let in_banks = job.architecture.bank_count() as usize * job.architecture.banks.depth as usize;
    let words = ((cycles / ACCESS_CYCLES) as usize).min(elements + in_banks);
    elements * ELEMENT_BYTES + words * BANK_WORD_BYTES
}

struct Checker<'a> {
    terms: Terms<'a>,
    expected: Contents,
    /// For each array, whether its elements are written only once. Stores to such an array are
    /// checked as they happen. The other arrays are checked at the end.
    is_written_once: Vec<bool>,
    /// Maps a bank and an address to the array and element that the host reads from there after the
    /// current pass.
    places: BTreeMap<(u32, u32), (usize, usize)>,
    /// Maps each element of a write-once array that has been stored to the bank that holds it.
    written: BTreeMap<(usize, usize), u32>,
    operations: u64,
}

/// The model running on terms. Before each pass it tells the checker where the outputs belong.
struct Checked<'a, 'b>(Model<'a, Checker<'b>>);

impl PassRunner for Checked<'_, '_> {
    fn run(&mut self, job: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer> {
        let places = pass.output_words().map(|t| ((t.bank, t.address), (t.array, t.element)));
        self.0.words.places = places.collect();
        self.0.run(job, pass, inputs)
    }

    fn zero(&mut self) -> u32 {
        self.0.zero()
    }

    fn undefined(&self) -> u32 {
        terms::UNDEFINED
    }

    fn stored(&mut self, element: ElementType, word: u32) -> u32 {
        reference::Arithmetic::written(&mut self.0.words.terms, element, word)
    }
}

impl Words for Checker<'_> {
    type Word = u32;

    fn constant(&mut self, bits: u32) -> u32 {
        self.terms.constant(bits)
    }

    fn undefined(&self) -> u32 {
        terms::UNDEFINED
    }

    fn apply(&mut self, opcode: Opcode, operands: [u32; 3]) -> Result<u32, String> {
        self.operations += 1;
        self.terms.recognise(opcode, operands)
    }

    fn bits(&self, word: u32) -> Option<u32> {
        self.terms.bits(word)
    }

    fn merge(&self, first: u32, second: u32) -> Result<u32, String> {
        Err(format!("gets both {} and {}", self.describe(first), self.describe(second)))
    }

    fn store(&mut self, bank: u32, address: u32, word: u32) -> Result<(), String> {
        let problem = match self.places.get(&(bank, address)) {
            None => format!("at address {address}, which holds no output"),
            Some(&(array, _)) if !self.is_written_once[array] => return Ok(()),
            Some(&(array, element)) => match self.written.insert((array, element), bank) {
                Some(other) => {
                    format!(
                        "as {}, which bank {other} has already",
                        self.terms.output(array, element)
                    )
                }
                None if self.terms.in_array(array, word) == self.expected[array][element] => {
                    return Ok(());
                }
                None => {
                    let right = self.describe(self.expected[array][element]);
                    format!("as {}, which needs {right}", self.terms.output(array, element))
                }
            },
        };
        Err(format!("bank {bank} stores {} {problem}", self.describe(word)))
    }

    fn describe(&self, word: u32) -> String {
        self.terms.describe(word)
    }
}
