//! A job as the library's users see it.

use super::image::Image;
use super::region::Region;
use super::walk::Walk;
use crate::artifact::job;
use crate::base::error::Result;
use crate::data;
use std::sync::Arc;

/// A program at one size, in as many passes as the hardware needs.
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
    /// As declared. The job names the scratch arrays.
    pub name: String,
    /// Who fills it, and who uses it afterwards.
    pub role: Role,
    /// Its extents, none for a scalar.
    pub shape: Vec<i64>,
    /// Their product.
    pub elements: usize,
    /// What each of them is.
    pub element_type: ElementType,
}

/// The bus carries a word for an element of any type. A narrow one is extended on its way to the
/// bus, and keeps only the word's low bits on its way back.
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
    /// In the order of the compiler's own.
    const ALL: [Self; data::ElementType::ALL.len()] =
        [Self::I32, Self::U32, Self::F32, Self::I8, Self::U8, Self::I16, Self::U16];

    /// For a host that keeps every element in a word: what it must keep of `word` from the bus.
    pub fn stored(self, word: u32) -> u32 {
        data::ElementType::ALL[self as usize].stored(word)
    }
}

/// What an array is to the host. A [`Walk`] first clears those that the host does not fill.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The host fills it, and the job only reads it.
    In,
    /// It holds results.
    Out,
    /// The host fills it, and afterwards it holds results.
    InOut,
    /// The program's own, and of no use afterwards.
    Tmp,
    /// The job has added it, for words on their way from one pass to another.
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
    /// `word` gives the bits of the scalar input with that number. The result has the number and
    /// the bits of each computed one.
    pub fn computed_inputs(&self, word: impl Fn(usize) -> u32) -> Vec<(usize, u32)> {
        let mut all: Vec<(usize, u32)> = Vec::new();
        for own in &self.job.derived {
            let known = |array| {
                all.iter().find(|own| own.0 == array).map_or_else(|| word(array), |own| own.1)
            };
            all.push((own.array, own.evaluate(&self.job.arrays, known, &self.job.values())));
        }
        all
    }

    /// The least region that holds every pass.
    pub fn region(&self) -> Region {
        Region::of(self.job.region())
    }

    /// How often the array is started.
    pub fn passes(&self) -> u64 {
        self.job.predicted.passes
    }

    /// The predicted cycles of all passes and bus accesses, for a host that makes one access in
    /// four cycles.
    pub fn total_cycles(&self) -> u64 {
        self.job.hosted.total_cycles()
    }

    /// What the host has to do, for arrays that lie in its memory with these strides.
    ///
    /// `strides` is as for [`Instance::plan`](super::Instance::plan), with a list for each
    /// declared array or none at all. Scratch arrays are row-major.
    pub fn walk(&self, strides: &[&[i64]]) -> Result<Walk> {
        Walk::new(Arc::clone(&self.job), strides)
    }

    /// The job for the architecture's memory port, which then needs no [`Self::walk`].
    ///
    /// `strides` is as for that. Those of a `tmp` array have no effect, since it lies in the
    /// scratch buffer. Those of an output must keep its elements apart.
    pub fn image(&self, strides: &[&[i64]]) -> Result<Image> {
        Image::new(&self.job, strides)
    }
}
