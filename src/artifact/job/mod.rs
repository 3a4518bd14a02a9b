//! A job: a program at given sizes, as passes of the array over arrays in the host's memory.
//!
//! A nest that is too large for one pass is cut into blocks, and each pass runs one block, much as
//! each PE runs one tile. Passes that do the same form a [`PassClass`], as PEs form a processor
//! class. A job stores each class once, with loops that say when it runs, so its size does not grow
//! with the problem. The planner, [`crate::instantiate::plan`], makes a job from a mapped program.
//! [`JobCursor`] hands out its passes in order, and [`cost`] counts their cycles without visiting
//! them all.
//!
//! [`file`] and [`text`] are a job's binary and text forms, and [`validate`] checks what either has
//! read. [`host`] carries a job out. So does the sequencer of a memory port, from the commands that
//! [`dma`] makes.
//!
//! An iteration of one of the job's loops is called a round. The loops' counters run from 0, and
//! are numbered from the outermost loop inwards. A list with one factor per counter may leave out
//! its trailing zeros.

pub mod banks;
pub mod cost;
#[cfg(all(test, feature = "toolchain"))]
mod damage_tests;
mod file;
#[cfg(feature = "toolchain")]
mod group;
#[cfg(feature = "toolchain")]
mod host;
pub mod runs;
pub mod steps;
#[cfg(all(test, feature = "toolchain"))]
mod tests;
#[cfg(test)]
mod tests_of_single_iterations;
#[cfg(feature = "toolchain")]
pub mod text;
mod validate;
mod walk;

pub use cost::Cost;
#[cfg(feature = "toolchain")]
pub use host::{Answer, PassRunner};
pub use runs::Run;
pub use steps::{ArrayCopy, JobStep};
pub use walk::{JobCursor, Pass, Rows, Work};

use crate::arch::Architecture;
use crate::artifact::bitstream;
use crate::artifact::config::{ConcreteConfiguration, HostPlan, Placement, Region};
use crate::base::error::Result;
use crate::data::host::Derived;
use crate::data::{Array, Direction, Role};
use crate::instantiate::dma;
use crate::poly::Vector;
use banks::Footprints;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Deref, Range};

/// The most elements of all scratch arrays together.
pub const MAX_SCRATCH_ELEMENTS: i64 = 4 * crate::data::MAX_ELEMENTS;

/// A rectangular part of an array, as a range for each dimension.
pub type ElementBox = Vec<Range<i64>>;

pub fn whole_box(array: &Array) -> ElementBox {
    array.shape.iter().map(|&extent| 0..extent).collect()
}

/// All that a stored job holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub architecture: Architecture,
    pub name: String,
    pub parameters: Vec<(String, i64)>,
    /// The program's, then the scratch arrays.
    pub arrays: Vec<Array>,
    /// The inputs that the host computes from the others, before the job starts.
    pub derived: Vec<Derived>,
    /// Maps an array's number to the elements that need not be set to 0 first, because no result
    /// depends on their initial contents.
    pub overwritten: BTreeMap<usize, ElementBox>,
    /// No two are equal, and all are at one corner.
    pub configurations: Vec<Configuration>,
    pub classes: Vec<PassClass>,
    pub steps: Vec<JobStep>,
}

/// A [`Description`], together with the bank usage and the costs that are computed from it.
#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    description: Description,
    /// Whether the whole job is a single bitstream, which also describes the arrays and their
    /// placement.
    is_one_bitstream: bool,
    footprints: Footprints,
    /// What it costs if a host moves every word.
    pub hosted: Cost,
    /// What it costs with the architecture's memory port and the simulated memory. Without a port,
    /// this equals `hosted`.
    pub predicted: Cost,
}

/// Settings, and the bitstream that the array's loader takes them from.
#[derive(Clone, Debug, PartialEq)]
pub struct Configuration {
    pub settings: ConcreteConfiguration,
    pub words: Vec<u32>,
}

/// Passes that share a configuration. They differ only in array indices and patched words, both of
/// which are affine in the counters.
///
/// A `.tcb` file holds this type and those in it by position, so their fields and variants may
/// change only with a new version of [`file`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PassClass {
    pub configuration: usize,
    pub placements: Vec<MovingPlacement>,
    pub patches: Vec<Patch>,
}

/// A placement whose array indices shift with the counters, while its addresses in the bank stay
/// the same. For example, round `t0` may put `A[16*t0 + x0]` at address `x0`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct MovingPlacement {
    /// The placement in the round in which all counters are 0.
    pub placement: Placement,
    /// Per index of the array, what each counter adds to it.
    pub shifts: Vec<Vector>,
}

/// A word of a configuration that changes from pass to pass: each counter, times its factor, is
/// added to it in wrapping arithmetic. This is how a pass learns the value of an iterator.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Patch {
    pub place: PatchPlace,
    pub factors: Vec<u32>,
}

/// Groups and programs are numbered as the configuration lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum PatchPlace {
    Immediate { group: usize, program: usize, address: usize },
    Origin { group: usize, axis: usize },
}

impl MovingPlacement {
    /// A placement that is the same in every round.
    pub fn at_rest(placement: Placement) -> Self {
        Self { shifts: vec![Vector::new(); placement.index.len()], placement }
    }
}

impl PatchPlace {
    /// Finds the word that this place names. Returns `None` if the settings have no such word.
    pub fn word(self, settings: &mut ConcreteConfiguration) -> Option<&mut u32> {
        match self {
            Self::Immediate { group, program, address } => {
                let (_, instructions) =
                    settings.groups.get_mut(group)?.programs.get_mut(program)?;
                Some(&mut instructions.get_mut(address)?.operation.immediate)
            }
            Self::Origin { group, axis } => {
                settings.groups.get_mut(group)?.origins.get_mut(axis)?.as_mut()
            }
        }
    }
}

impl Configuration {
    /// For one of a job's configurations, whose bitstream need not repeat the architecture.
    pub fn of_pass(settings: ConcreteConfiguration) -> Result<Self> {
        Ok(Self { words: bitstream::encode_pass(&settings)?.words, settings })
    }
}

impl Description {
    fn of_one_pass(plan: HostPlan, configuration: Configuration) -> Result<Self> {
        let HostPlan { name, parameters, arrays, placements, .. } = plan;
        let placements = placements.into_iter().map(MovingPlacement::at_rest).collect();
        let mut description = Self {
            architecture: configuration.settings.architecture.clone(),
            name,
            parameters,
            arrays,
            derived: Vec::new(),
            overwritten: BTreeMap::new(),
            configurations: vec![configuration],
            classes: vec![PassClass { configuration: 0, placements, patches: Vec::new() }],
            steps: vec![JobStep::Pass { class: 0, conditions: Vec::new() }],
        };
        if description.architecture.memory.is_some() {
            description.overwritten = description.overwritten_by_only_pass()?;
        }
        Ok(description)
    }

    /// Finds the arrays that the only pass writes completely and never reads. A plain bitstream
    /// does not record them, but its banks are small enough to enumerate every word.
    fn overwritten_by_only_pass(&self) -> Result<BTreeMap<usize, ElementBox>> {
        // This fails if a placement is longer than its bank, and so bounds the work below.
        Footprints::new(self)?;
        let (mut written, mut read) = (vec![BTreeSet::new(); self.arrays.len()], BTreeSet::new());
        for moving in &self.classes[0].placements {
            let mut placement_runs = Vec::new();
            runs::append(moving, &self.arrays, &[], &mut placement_runs)?;
            let array = moving.placement.array;
            match moving.placement.direction {
                Direction::In => drop(read.insert(array)),
                Direction::Out => {
                    written[array].extend(placement_runs.iter().flat_map(|run| run.elements()))
                }
            }
        }
        let is_whole = |&array: &usize| written[array].len() == self.arrays[array].elements();
        let unread = (0..self.arrays.len()).filter(|array| !read.contains(array));
        Ok(unread.filter(is_whole).map(|array| (array, whole_box(&self.arrays[array]))).collect())
    }
}

impl Deref for Job {
    type Target = Description;

    fn deref(&self) -> &Description {
        &self.description
    }
}

impl Job {
    /// Every number in the description that names an array, a class or a configuration must
    /// name one that is there. Fails if a placement leaves its bank.
    pub fn new(description: Description) -> Result<Self> {
        let footprints = Footprints::new(&description)?;
        let hosted = cost::predict(&description, &footprints)?;
        let predicted = match description.architecture.memory {
            Some(_) => dma::CommandImage::dense(&description)?.predict(dma::DEFAULT_LATENCY)?,
            None => hosted,
        };
        Ok(Self { description, is_one_bitstream: false, footprints, hosted, predicted })
    }

    /// Makes the job of a single bitstream that describes its own arrays. `words` is the bitstream
    /// that `settings` were decoded from.
    pub fn of_bitstream(settings: ConcreteConfiguration, words: Vec<u32>) -> Result<Self> {
        let plan = settings.host.clone();
        let description = Description::of_one_pass(plan, Configuration { settings, words })?;
        Ok(Self { is_one_bitstream: true, ..Self::new(description)? })
    }

    /// Like [`Self::of_bitstream`], but encodes the settings first. If an array has elements
    /// narrower than a word, the result is a general job of one pass, because the drivers of a
    /// plain bitstream treat every element as a word.
    pub fn of_settings(settings: ConcreteConfiguration) -> Result<Self> {
        if !settings.host.arrays.iter().any(|array| array.element.is_narrow()) {
            let words = bitstream::encode(&settings)?.words;
            return Self::of_bitstream(settings, words);
        }
        Self::of_one_pass(settings)
    }

    fn of_one_pass(mut settings: ConcreteConfiguration) -> Result<Self> {
        let mut plan = settings.host.clone();
        plan.placements.retain(|placement| !placement.extents.contains(&0));
        settings.host.parameters.clear();
        settings.host.arrays.clear();
        settings.host.placements.clear();
        Self::new(Description::of_one_pass(plan, Configuration::of_pass(settings)?)?)
    }

    /// Adds the inputs that the host computes. A plain bitstream cannot store them, so it becomes a
    /// general job of one pass if there are any.
    pub fn with_derived(self, derived: &[Derived]) -> Result<Self> {
        let mut job = match self.as_bitstream() {
            Some(whole) if !derived.is_empty() => Self::of_one_pass(whole.settings.clone())?,
            _ => self,
        };
        job.description.derived = derived.into();
        Ok(job)
    }

    /// The bitstream that is the whole job, if there is one.
    pub fn as_bitstream(&self) -> Option<&Configuration> {
        self.configurations.first().filter(|_| self.is_one_bitstream)
    }

    /// The configuration that runs the longest. Its figures stand for the job's.
    pub fn longest_configuration(&self) -> Option<&ConcreteConfiguration> {
        let all = self.configurations.iter().map(|configuration| &configuration.settings);
        all.rev().max_by_key(|settings| settings.host.predicted_cycles)
    }

    /// What the passes of each class are predicted to cost.
    pub fn shares(&self) -> Result<Vec<cost::Share>> {
        cost::shares(self, &self.footprints)
    }

    /// The least region that holds those of all passes.
    pub fn region(&self) -> Region {
        let regions =
            || self.configurations.iter().map(|configuration| configuration.settings.region);
        Region {
            corner: regions().next().map_or(0, |region| region.corner),
            size: [0, 1].map(|axis| regions().map(|region| region.size[axis]).max().unwrap_or(1)),
        }
    }

    /// The greatest number of PEs that have a tile in any one pass. The region can be larger, in
    /// order to reach more banks.
    pub fn working_pes(&self) -> u32 {
        let with_tile = |configuration: &Configuration| {
            let linked =
                configuration.settings.groups.iter().filter(|group| group.control.is_some());
            let masks = linked.flat_map(|group| &group.pes);
            masks.map(|mask| mask.rows.count_ones() * mask.columns.count_ones()).sum()
        };
        self.configurations.iter().map(with_tile).max().unwrap_or(0)
    }

    /// The bytes of all configurations that hold instructions.
    pub fn program_bytes(&self) -> Result<usize> {
        let all = self.configurations.iter();
        all.map(|configuration| Ok(bitstream::encode_pass(&configuration.settings)?.program_bytes))
            .sum()
    }

    /// The parameters' values.
    pub fn values(&self) -> Vec<i64> {
        self.parameters.iter().map(|&(_, value)| value).collect()
    }

    /// The arrays that the program declares.
    pub fn declared_arrays(&self) -> &[Array] {
        &self.arrays[..self.arrays.iter().take_while(|array| array.role != Role::Scratch).count()]
    }

    /// The same job in another corner of the array.
    pub fn at_corner(self, corner: u32) -> Result<Self> {
        if self.configurations.iter().all(|c| c.settings.region.corner == corner) {
            return Ok(self);
        } else if let Some(whole) = self.as_bitstream() {
            return Self::of_settings(whole.settings.clone().at_corner(corner)?);
        }
        let mut moved = self.description;
        for class in &mut moved.classes {
            let settings = &moved.configurations[class.configuration].settings;
            for MovingPlacement { placement, .. } in &mut class.placements {
                placement.bank = settings.bank_at_corner(placement.bank, corner);
            }
        }
        for configuration in &mut moved.configurations {
            *configuration =
                Configuration::of_pass(configuration.settings.clone().at_corner(corner)?)?;
        }
        Self::new(moved)
    }
}

/// Returns the sum of each counter times its factor.
pub fn moved_by(factors: &[i64], counters: &[i64]) -> i64 {
    let terms = factors.iter().zip(counters).map(|(&a, &x)| i128::from(a) * i128::from(x));
    // The limit is beyond any array index, and small enough that later sums cannot overflow.
    const FAR: i128 = 1 << 58;
    terms.sum::<i128>().clamp(-FAR, FAR) as i64
}
