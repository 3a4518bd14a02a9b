//! The flow for programs and jobs, as tests use it. Every stage passes through its file's bytes.

use crate::arch::Architecture;
use crate::artifact::job::{Cost, Job, text};
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::{Error, Result, Text};
use crate::data::{Array, Contents, Role};
use crate::flow::{Compiled, Driver, Figures};
use crate::front::lang::{self, Program, reference};
use crate::hardware::rtl::SimulatedMemory;
use crate::instantiate::plan::Cutting;
use crate::map::transform_program;
use crate::report::roofline;
use crate::runtime::Sizes;
use crate::simulate::engine::{Execution, OutputComparison, Simulator};

/// A program that is mapped once.
pub struct ProgramFlow {
    pub checked: Program,
    pub symbolic: SymbolicProgram,
}

/// A job with seeded inputs and the reference's results.
pub struct Prepared {
    pub job: Job,
    pub notes: Vec<String>,
    pub inputs: Contents,
    pub expected: Contents,
}

impl ProgramFlow {
    pub fn map(
        checked: Program,
        architecture: &Architecture,
        tile: Option<&[String]>,
    ) -> Result<Self> {
        let (architecture, tile) = (Some(architecture.clone()), tile.map(Vec::from));
        let driver = Driver { architecture, tile, ..Driver::default() };
        let mapped = driver.map(&checked, &mut Figures::default())?.program;
        let symbolic = SymbolicProgram::from_bytes(&mapped.to_bytes()?)?;
        assert_eq!(symbolic, mapped);
        Ok(Self { checked, symbolic })
    }

    pub fn of(text: &str, architecture: &Architecture) -> Result<Self> {
        Self::map(lang::check_program(&Text::new("test.loop", text))?, architecture, None)
    }

    pub fn example(name: &str, architecture: &Architecture) -> Self {
        Self::of(&super::example_text(name), architecture).unwrap()
    }

    /// The parameters' values are in the order of the source.
    pub fn sizes(&self, values: &[i64]) -> Sizes {
        let names = self.symbolic.signature.parameters.iter().cloned();
        Sizes { parameters: names.zip(values.iter().copied()).collect(), ..Sizes::default() }
    }

    pub fn at(&self, values: &[i64]) -> Result<Prepared> {
        self.prepare(self.sizes(values), Cutting::Allowed)
    }

    /// The job alone, for other hardware with the same PE if `architecture` says so.
    pub fn compile(
        &self,
        architecture: Option<&Architecture>,
        sizes: Sizes,
        cutting: Cutting,
    ) -> Result<Compiled> {
        let driver = Driver { architecture: architecture.cloned(), sizes, ..Driver::default() };
        driver.instantiate(&self.symbolic, cutting, Figures::default())
    }

    pub fn prepare(&self, sizes: Sizes, cutting: Cutting) -> Result<Prepared> {
        let Compiled { job, words, notes, .. } = self.compile(None, sizes, cutting)?;
        if text::assemble(&Text::new("test.tca", text::disassemble(&job)), None)? != words {
            return Err(Error::failed("the job's text does not assemble to its bytes"));
        }
        check_limit(&self.checked, &job)?;
        let seeded =
            |array: &Array| if array.role.is_input() { array.random(1) } else { Vec::new() };
        let inputs: Contents = job.declared_arrays().iter().map(seeded).collect();
        let mut expected = inputs.clone();
        reference::run(
            &self.checked,
            &self.checked.signature.bind(&job.parameters)?,
            &mut expected,
        )?;
        Ok(Prepared { job, notes, inputs, expected })
    }

    /// On seeded inputs, the model must leave the inputs and results as the reference does.
    pub fn verify(&self, values: &[i64]) -> Result<()> {
        self.at(values)?.verify(None).map_err(|error| error.within(format!("{values:?}")))
    }
}

/// No job may be faster than its limit. Small jobs spend most of their cycles on configuration,
/// so the array's cycles alone are also held against the limit of just the PEs that they use.
fn check_limit(program: &Program, job: &Job) -> Result<()> {
    let mut region = Architecture { memory: None, ..job.architecture.clone() };
    [region.array.rows, region.array.columns] = job.region().size;
    let parameters = program.signature.bind(&job.parameters)?;
    let program = &transform_program(program, &job.architecture)?.program;
    for (architecture, cycles) in
        [(&region, job.predicted.cycles), (&job.architecture, job.predicted.total_cycles())]
    {
        // A source that is too hard to count has no limit.
        if let Ok(limit) = roofline::limit(program, &parameters, architecture)
            && limit.cycles > cycles
        {
            return Err(Error::failed(format!("{cycles} cycles are {}", limit.share_of(cycles))));
        }
    }
    Ok(())
}

impl Prepared {
    /// The arrays after `run`, and its cost.
    pub fn outcome(&self, run: impl FnOnce(Execution) -> Result<Cost>) -> Result<(Contents, Cost)> {
        let mut contents = self.inputs.clone();
        let cost = run(Execution {
            job: &self.job,
            contents: &mut contents,
            time_limit: None,
            memory: Default::default(),
        })?;
        Ok((contents, cost))
    }

    /// The model, and the simulator if there is one, must give the reference's results in the
    /// predicted number of cycles, those of the bus included. With a memory port the prediction
    /// may be off by 5%, and the results must also come from a memory that stalls.
    pub fn verify(&self, simulator: Option<&Simulator>) -> Result<()> {
        let predicted = self.job.predicted;
        let cost = self.judge(|run| run.run_on_model()).map_err(|error| error.within("model"))?;
        let is_near = self.job.architecture.memory.is_some()
            && (cost.passes, cost.cycles) == (predicted.passes, predicted.cycles)
            && 20 * cost.total_cycles().abs_diff(predicted.total_cycles()) <= cost.total_cycles();
        if cost != predicted && !is_near {
            return Err(Error::failed(format!("{cost:?}, and {predicted:?} was predicted")));
        }
        let Some(simulator) = simulator else { return Ok(()) };
        let simulated = self.judge(|run| run.run_on(simulator, &mut Vec::new()))?;
        if simulated != cost {
            return Err(Error::failed(format!("{simulated:?}, and {cost:?} on the model")));
        }
        if self.job.architecture.memory.is_some() {
            let seed = cost.total_cycles() as u32 | 1;
            let memory = SimulatedMemory { latency: 1 + seed % 23, seed };
            self.judge(|run| Execution { memory, ..run }.run_on(simulator, &mut Vec::new()))?;
        }
        Ok(())
    }

    fn judge(&self, run: impl FnOnce(Execution) -> Result<Cost>) -> Result<Cost> {
        let ((contents, cost), mut comparison) = (self.outcome(run)?, OutputComparison::default());
        // Loop fusion may have kept the values of a `tmp` array out of memory.
        let arrays = self.job.declared_arrays().iter().enumerate();
        for (number, array) in arrays.filter(|(_, array)| array.role != Role::Tmp) {
            comparison.add(array, &contents[number], &self.expected[number]);
        }
        comparison.verdict().map(|()| cost)
    }
}
