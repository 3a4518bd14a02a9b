//! The library's interface: `.tcs` bytes and sizes in, bitstream words and a plan for the data out.
//!
//! A pass is one run of the processor array, from start to done. An [`Instance`] is a job of one
//! pass, and its [`plan`] lists the words that the host copies before and after it. A [`Job`] is any
//! number of passes. Either the host moves a job's data, by following a [`walk`], or the array's
//! memory port does, by reading an [`image`].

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
pub(crate) use build::{Sizes, build};
pub use image::Image;
pub use job::{Array, ElementType, Job, Role};
pub use plan::{Action, Transfer};
pub use region::{Corner, Region};
pub use walk::{ArrayCopy, Step, Walk};

use crate::arch::Architecture;
use crate::artifact::bitstream::BitstreamFormat;
use crate::artifact::job::Configuration;
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::{Error, Result, join};
use crate::instantiate::plan::{Cutting, Planned};

/// The remedy for whatever one pass cannot do.
const AS_A_JOB: &str = "run it as a job, from `MappedLoop::job` or `tcpa_gen_job_new`";

/// A loop that `tcpa-gen map` has compiled, together with the architecture that it is to run on.
///
/// The values of its parameters are still open. Give them to [`Self::job`] or [`Self::instantiate`]
/// to get something that the array can run.
#[derive(Clone, Debug)]
pub struct MappedLoop {
    symbolic: SymbolicProgram,
    architecture: Architecture,
    format: BitstreamFormat,
}

/// A job of one pass: a loop with fixed parameter values that a single bitstream carries out.
///
/// To run it, load [`Self::words`], carry out the writes of [`Self::plan`], start the array, wait
/// until it is done, and carry out the rest of the plan.
#[derive(Clone, Debug)]
pub struct Instance {
    only_pass: Configuration,
}

impl MappedLoop {
    /// Reads and checks a `.tcs` file. The loop targets the architecture that it was mapped for;
    /// [`Self::for_architecture`] chooses another.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        SymbolicProgram::from_bytes(bytes).map(Self::new)
    }

    pub(crate) fn new(symbolic: SymbolicProgram) -> Self {
        let architecture = symbolic.architecture().clone();
        Self { format: BitstreamFormat::of(&architecture), architecture, symbolic }
    }

    /// The `.tcs` file. It names the architecture that the loop was mapped for.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.symbolic.to_bytes()
    }

    /// Retargets the loop to other hardware, such as a larger array. `architecture` is a built-in
    /// name, or the text of an architecture file.
    ///
    /// Fails unless that hardware has the same processing element (PE) and interconnect wrapper as
    /// the one that the loop was mapped for.
    pub fn for_architecture(self, architecture: &str) -> Result<Self> {
        let architecture = Architecture::from_name_or_text(architecture)?;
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

    /// Instantiates the loop as a single pass. `values` has one value for each of
    /// [`Self::parameters`]. The pass uses at most the PEs of `region`, or at most the whole array
    /// if that is `None`.
    ///
    /// Fails if the loop does not take exactly one pass, if it has arrays of 8-bit or 16-bit
    /// elements, or if it reads the initial zeros of an array that is not an input. [`Self::job`]
    /// handles all of those.
    pub fn instantiate(&self, values: &[i64], region: Option<Region>) -> Result<Instance> {
        let (sizes, signature) = (self.sizes(values, region)?, &self.symbolic.signature);
        let refusal = |cause: String| {
            Error::does_not_fit(format!("loop {} {cause}", signature.name)).remedy(AS_A_JOB)
        };
        if signature.has_narrow_arrays() {
            return Err(refusal("has narrow arrays, and a plan moves only whole words".into()));
        }
        let Planned { job, rationale } = self.build(&sizes, Cutting::IfNeeded)?;
        let passes = job.passes();
        let only_pass = job.into_bitstream().ok_or_else(|| match rationale.against_one_pass {
            Some(error) => error.or_else(AS_A_JOB),
            None if passes == 1 => {
                refusal("has host scalars or scratch arrays, and a plan has neither".into())
            }
            None => refusal(format!("takes {passes} passes, and an instance is one")),
        })?;
        if let Some(array) = only_pass.settings.host.array_read_as_zeros() {
            let name = &array.name;
            return Err(refusal(format!("reads {name} as zeros, and a plan sends only inputs")));
        }
        Ok(Instance { only_pass })
    }

    /// Plans the loop as a job, in as many passes as the hardware needs. `values` has one value for
    /// each of [`Self::parameters`]. The job uses at most the PEs of `region`, or at most the whole
    /// array if that is `None`.
    pub fn job(&self, values: &[i64], region: Option<Region>) -> Result<Job> {
        self.build(&self.sizes(values, region)?, Cutting::Allowed)?.job.into_job().map(Job::new)
    }

    fn build(&self, sizes: &Sizes, cutting: Cutting) -> Result<Planned> {
        build(&self.symbolic, (&self.architecture, &self.format), sizes, cutting)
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
        &self.only_pass.words
    }

    /// The rectangle of PEs that the pass uses.
    pub fn region(&self) -> Region {
        Region::of(self.only_pass.settings.region)
    }

    /// The predicted number of cycles from the start of the pass until it is done. Loading the
    /// bitstream and copying the data are not included.
    pub fn cycles(&self) -> u32 {
        self.only_pass.settings.host.predicted_cycles
    }

    /// The extents of the array with this number. They are empty for a scalar. Returns `None` if
    /// there is no such array.
    pub fn shape(&self, array: usize) -> Option<&[i64]> {
        self.only_pass.settings.host.arrays.get(array).map(|array| &array.shape[..])
    }

    /// Lists what the host has to copy between its memory and the array's banks: first the writes,
    /// then the reads, then the output elements that it must set to 0.
    ///
    /// `strides` says how the arrays lie in the host's memory. It has a list for each array, or is
    /// empty if all are dense and row-major. An array's list gives, for each dimension, the
    /// distance in elements from one index to the next. For example, a matrix whose rows are padded
    /// to 64 elements has `[64, 1]`. An empty list means that this array is dense and row-major.
    pub fn plan(&self, strides: &[&[i64]]) -> Result<Vec<Transfer>> {
        plan::plan(&self.only_pass.settings, strides)
    }
}
