//! A job as the library's users see it.

use super::image::Image;
use super::region::Region;
use super::walk::Walk;
use crate::artifact::job;
use crate::base::error::Result;
use crate::data;
use std::sync::Arc;

/// A program with fixed parameter values, in as many passes (runs of the array) as the hardware
/// needs.
///
/// Get one from [`MappedLoop::job`](super::MappedLoop::job) or [`Self::from_bytes`]. Run it with
/// [`Self::image`] if the architecture has a memory port, or else with [`Self::walk`], like this:
///
/// ```
/// use tcpa_gen::{Action, MappedLoop, Step};
///
/// # let tcs = std::fs::read("tests/formats/v2.tcs")?;
/// # let (bus_write, bus_read) = (|_: u32, _: u32| {}, |_: u32| 0);
/// # let (load, start_and_wait) = (|_: &[u32]| {}, |_: tcpa_gen::Corner| {});
/// let job = MappedLoop::from_bytes(&tcs)?.job(&[2, 9], None)?;
/// let mut memory: Vec<Vec<u32>> = job.arrays().iter().map(|a| vec![0; a.elements]).collect();
/// // Fill the inputs here.
/// let at = |offset: i64, stride: i64, n: u32| (offset + i64::from(n) * stride) as usize;
/// for step in job.walk(&[])? {
///     match step? {
///         Step::Load(words) => load(&words),
///         Step::Run { .. } => start_and_wait(job.region().corner),
///         Step::Transfer(t) => (0..t.count).for_each(|n| {
///             let element = &mut memory[t.array as usize][at(t.offset, t.stride, n)];
///             let element_type = job.arrays()[t.array as usize].element_type;
///             match t.action {
///                 Action::Write => bus_write(t.bus_address + 4 * n, *element),
///                 Action::Read => *element = element_type.stored(bus_read(t.bus_address + 4 * n)),
///                 Action::Clear => *element = 0,
///             }
///         }),
///         Step::Copy(c) => (0..c.count).for_each(|n| {
///             let word = memory[c.from as usize][at(c.from_offset, c.from_stride, n)];
///             memory[c.to as usize][at(c.to_offset, c.to_stride, n)] = word;
///         }),
///     }
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Job {
    job: Arc<job::Job>,
    arrays: Vec<Array>,
}

/// An array that the host must supply.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Array {
    /// The name that the source declares. A scratch array has a generated name.
    pub name: String,
    /// Who fills it, and who uses it afterwards.
    pub role: Role,
    /// The extent of each dimension. It is empty for a scalar.
    pub shape: Vec<i64>,
    /// The number of elements, which is the product of the extents.
    pub elements: usize,
    /// The type of the elements.
    pub element_type: ElementType,
}

/// The type of an array's elements.
///
/// The bus carries one 32-bit word per element, whatever the type. The host extends an 8-bit or
/// 16-bit element to a word when it writes it, and keeps only the low bits of a word that it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ElementType {
    I32,
    U32,
    F32,
    I8,
    U8,
    I16,
    U16,
}

impl ElementType {
    /// In the same order as [`data::ElementType::ALL`], so that the two convert by position.
    const ALL: [Self; data::ElementType::ALL.len()] =
        [Self::I32, Self::U32, Self::F32, Self::I8, Self::U8, Self::I16, Self::U16];

    /// Converts `word`, as read from the bus, to the value that an element of this type holds,
    /// extended to 32 bits again. This is for a host that keeps every element in a whole word. For
    /// example, `0x1ff` becomes `0xff` for `U8`, and `0xffff_ffff` for `I8`.
    pub fn stored(self, word: u32) -> u32 {
        data::ElementType::ALL[self as usize].stored(word)
    }
}

/// Says whether the host fills an array, and whether it gets results in it. A [`Walk`] begins by
/// setting to 0 the arrays that the host does not fill.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The host fills it, and the job only reads it.
    In,
    /// The job writes results to it.
    Out,
    /// The host fills it, and afterwards it holds results.
    InOut,
    /// The program declares it for intermediate values. Its contents are of no use afterwards.
    Tmp,
    /// The compiler has added it to carry values from one pass to a later one.
    Scratch,
}

impl Array {
    fn of(array: &data::Array) -> Self {
        let role = match array.role {
            data::Role::In => Role::In,
            data::Role::Out => Role::Out,
            data::Role::InOut => Role::InOut,
            data::Role::Tmp => Role::Tmp,
            data::Role::Scratch => Role::Scratch,
        };
        let (name, shape) = (array.name.clone(), array.shape.clone());
        let element_type = ElementType::ALL[array.element as usize];
        Self { name, role, shape, elements: array.elements(), element_type }
    }
}

impl Job {
    pub(super) fn new(job: job::Job) -> Self {
        Self { arrays: job.arrays.iter().map(Array::of).collect(), job: Arc::new(job) }
    }

    /// Reads and checks a `.tcb` file, of one pass or of many.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        job::Job::from_bytes(bytes, None).map(Self::new)
    }

    /// The declared arrays in the order of the source, then the scratch arrays. An array's number
    /// is its position here.
    pub fn arrays(&self) -> &[Array] {
        &self.arrays
    }

    /// Computes the inputs that a program declares with `host`, such as `expf(-alpha)` of a C
    /// function. They are `in` scalars, which the host must fill like any other.
    ///
    /// `word(n)` must return the bits of the scalar input whose array number is `n`. The result has
    /// the array number and the bits of each computed input.
    pub fn computed_inputs(&self, word: impl Fn(usize) -> u32) -> Vec<(usize, u32)> {
        let mut all: Vec<(usize, u32)> = Vec::new();
        for derived in &self.job.derived {
            // A formula may use an input that an earlier formula has computed.
            let known = |array| {
                all.iter()
                    .find(|computed| computed.0 == array)
                    .map_or_else(|| word(array), |computed| computed.1)
            };
            all.push((
                derived.array,
                derived.evaluate(&self.job.arrays, known, &self.job.values()),
            ));
        }
        all
    }

    /// The smallest region that contains the regions of all passes.
    pub fn region(&self) -> Region {
        Region::of(self.job.region())
    }

    /// The number of passes, which is how often the array is started.
    pub fn passes(&self) -> u64 {
        self.job.predicted.passes
    }

    /// The predicted cycles of all passes and bus accesses, for a host that makes one access in
    /// four cycles.
    pub fn total_cycles(&self) -> u64 {
        self.job.hosted.total_cycles()
    }

    /// Returns the steps by which the host runs the job and moves its data itself. `strides` says
    /// how the arrays lie in the host's memory.
    ///
    /// `strides` is as for [`Instance::plan`](super::Instance::plan), with a list for each
    /// declared array or none at all. Scratch arrays are row-major.
    pub fn walk(&self, strides: &[&[i64]]) -> Result<Walk> {
        Walk::new(Arc::clone(&self.job), strides)
    }

    /// Translates the job to commands for the architecture's memory port. The port then moves the
    /// data, and the host needs no [`Self::walk`].
    ///
    /// `strides` is as for [`Self::walk`]. The strides of a `tmp` array have no effect, since it
    /// lies in the scratch buffer. The strides of an output must not let its elements overlap.
    pub fn image(&self, strides: &[&[i64]]) -> Result<Image> {
        Image::new(&self.job, strides)
    }
}
