//! The library's interface: `.tcs` bytes and sizes in, bitstream words and a plan for the data out.
//!
//! An [`Instance`] is one pass, with a [`plan`]. A [`Job`] is any number of them, with a [`walk`]
//! for a host that moves the data, and an [`image`] for a memory port.

mod build;
mod c;
mod image;
mod job;
mod layout;
mod plan;
mod region;
#[cfg(all(test, feature = "toolchain"))]
mod tests;
#[cfg(all(test, feature = "toolchain"))]
mod tests_of_jobs;
mod walk;

pub use crate::data::Buffer;
pub(crate) use build::{Built, Sizes, build};
pub use image::Image;
pub use job::{Array, ElementType, Job, Role};
pub use plan::{Action, Transfer};
pub use region::{Corner, Region};
pub use walk::{ArrayCopy, Step, Walk};

use crate::arch::Architecture;
use crate::artifact::bitstream::BitstreamFormat;
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::symbolic::{SymbolicConfiguration, SymbolicProgram};
use crate::base::error::{Error, ErrorKind, Result, Text, join};
use crate::instantiate::pass::instantiate_with;
use crate::instantiate::plan::Cutting;

/// The remedy for whatever one pass cannot do.
const AS_A_JOB: &str = "run it as a job, from `MappedLoop::job` or `tcpa_gen_job_new`";

/// A loop that has been mapped, and the hardware to instantiate it for.
#[derive(Clone, Debug)]
pub struct MappedLoop {
    symbolic: SymbolicProgram,
    architecture: Architecture,
    format: BitstreamFormat,
}

/// A loop at one size on one region, in one pass.
#[derive(Clone, Debug)]
pub struct Instance {
    words: Vec<u32>,
    configuration: ConcreteConfiguration,
}

impl MappedLoop {
    /// Reads a `.tcs` file. It is for the architecture that it was mapped for.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let symbolic = SymbolicProgram::from_bytes(bytes)?;
        let architecture = symbolic.architecture().clone();
        Ok(Self { format: BitstreamFormat::of(&architecture), architecture, symbolic })
    }

    /// The same loop for other hardware with the same PE and wrapper. `architecture` is a
    /// built-in name, or the text of an architecture file.
    pub fn for_architecture(self, architecture: &str) -> Result<Self> {
        let parse = || Architecture::parse(&Text::new("the architecture", architecture));
        let architecture = Architecture::built_in(architecture).map_or_else(parse, Ok)?;
        self.symbolic.nests[0].configuration.check_architecture(&architecture)?;
        Ok(Self { format: BitstreamFormat::of(&architecture), architecture, ..self })
    }

    /// The parameters' names, in the order of the source.
    pub fn parameters(&self) -> impl Iterator<Item = &str> {
        self.symbolic.signature.parameters.iter().map(String::as_str)
    }

    /// The names of the declared arrays, `tmp` ones too, in the order of the source. An array's
    /// number is its position here.
    pub fn arrays(&self) -> impl Iterator<Item = &str> {
        self.symbolic.signature.arrays.iter().map(|array| array.name.as_str())
    }

    /// Instantiates it with one value per parameter. It uses at most `region`, or else at most
    /// the whole array. It refuses narrow arrays, and what is not exactly one pass; [`Self::job`]
    /// takes those.
    pub fn instantiate(&self, values: &[i64], region: Option<Region>) -> Result<Instance> {
        let sizes = self.sizes(values, region)?;
        if self.symbolic.signature.has_narrow_arrays() {
            let name = &self.symbolic.signature.name;
            let cause = format!("loop {name} has narrow arrays, and a plan moves only whole words");
            return Err(Error::does_not_fit(cause).remedy(AS_A_JOB));
        }
        if let Some(nest) = self.symbolic.as_nest() {
            return self.of_nest(nest, &sizes).map_err(|error| self.offer_job(error, &sizes));
        }
        let job = self.build(&sizes, Cutting::Never).map_err(|e| self.offer_job(e, &sizes))?;
        let refusal = |cause: String| {
            Error::does_not_fit(format!("loop {} {cause}", job.name)).remedy(AS_A_JOB)
        };
        let Some(whole) = job.as_bitstream() else {
            let passes = job.predicted.passes;
            return Err(refusal(format!("takes {passes} passes, and an instance is one")));
        };
        if let Some(array) = whole.settings.host.array_read_as_zeros() {
            let name = &array.name;
            return Err(refusal(format!("reads {name} as zeros, and a plan sends only inputs")));
        }
        Ok(Instance { words: whole.words.clone(), configuration: whole.settings.clone() })
    }

    /// The job for one value per parameter, in as many passes as the hardware needs. It uses at
    /// most `region`, or else at most the whole array.
    pub fn job(&self, values: &[i64], region: Option<Region>) -> Result<Job> {
        self.build(&self.sizes(values, region)?, Cutting::Allowed).map(Job::new)
    }

    /// One nest over inputs and outputs leaves nothing to plan.
    fn of_nest(&self, nest: &SymbolicConfiguration, sizes: &Sizes) -> Result<Instance> {
        let values = nest.signature.bind(&sizes.parameters)?;
        let hardware = (&self.architecture, &self.format.topology);
        let made = instantiate_with(nest, hardware, &values, sizes.pes, &mut Vec::new())?;
        let configuration = made.configuration.at_corner(sizes.corner.unwrap_or(0))?;
        Ok(Instance { words: self.format.encode(&configuration)?.words, configuration })
    }

    fn build(&self, sizes: &Sizes, cutting: Cutting) -> Result<crate::artifact::job::Job> {
        Ok(build(&self.symbolic, &self.architecture, sizes, cutting)?.planned.job)
    }

    /// Adds a job to the remedies of one pass's failure, if there is a job.
    fn offer_job(&self, error: Error, sizes: &Sizes) -> Error {
        if error.kind() != ErrorKind::DoesNotFit || self.build(sizes, Cutting::Allowed).is_err() {
            return error;
        }
        let others = error.advice().map_or(String::new(), |others| format!("{others}; or "));
        error.remedy(others + AS_A_JOB)
    }

    fn sizes(&self, values: &[i64], region: Option<Region>) -> Result<Sizes> {
        let signature = &self.symbolic.signature;
        if values.len() != signature.parameters.len() {
            let (name, wanted) = (&signature.name, join(self.parameters(), ", "));
            let message = format!("loop {name}({wanted}) has been given {} values", values.len());
            return Err(Error::bad_input(message).remedy("give one per parameter"));
        }
        Ok(Sizes {
            parameters: signature.parameters.iter().cloned().zip(values.to_vec()).collect(),
            pes: region.map(|region| [region.rows, region.columns]),
            corner: region.map(|region| region.corner as u32),
        })
    }
}

impl Instance {
    /// The bitstream, to be written to the `CONFIG` register. As little-endian bytes it is a
    /// `.tcb` file.
    pub fn words(&self) -> &[u32] {
        &self.words
    }

    /// The PEs that it uses.
    pub fn region(&self) -> Region {
        Region::of(self.configuration.region)
    }

    /// The cycles from start to done.
    pub fn cycles(&self) -> u32 {
        self.configuration.host.predicted_cycles
    }

    /// An array's extents, none for a scalar. Nothing if there is no such array.
    pub fn shape(&self, array: usize) -> Option<&[i64]> {
        self.configuration.host.arrays.get(array).map(|array| &array.shape[..])
    }

    /// What the host has to copy, for arrays that lie in its memory with these strides.
    ///
    /// `strides` has a list for each array, or is empty if all are row-major. An array's list
    /// has, per extent, the elements from one index to the next, or is empty for row-major.
    pub fn plan(&self, strides: &[&[i64]]) -> Result<Vec<Transfer>> {
        plan::plan(&self.configuration, strides)
    }
}
