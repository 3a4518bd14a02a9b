//! Jobs and walks over them.

use super::loops::CLoop;
use super::passing::{CRegion, c_string, create, guarded, null, slice, stride_lists};
use crate::base::error::Result;
use crate::runtime::{Action, Array, ArrayCopy, Job, Role, Step, Transfer, Walk};
use std::ffi::{CString, c_char, c_int};
use std::ptr;

pub struct CJob {
    pub job: Job,
    /// These point into the heap memory of `job` and `_names`, which stays in place when this
    /// struct moves.
    arrays: Vec<CArray>,
    _names: Vec<CString>,
}

#[repr(C)]
pub struct CArray {
    name: *const c_char,
    shape: *const i64,
    rank: usize,
    elements: usize,
    role: u32,
    element_type: u32,
}

pub struct CWalk {
    walk: Walk,
    /// The step that the C caller has a pointer to, and the Rust step that owns its words.
    lent: Option<(CStep, Step)>,
}

#[repr(u32)]
enum StepKind {
    Load,
    Transfer,
    Run,
    Copy,
}

#[repr(C)]
pub struct CStep {
    kind: StepKind,
    cycles: u32,
    words: *const u32,
    word_count: usize,
    transfer: Transfer,
    copy: ArrayCopy,
}

impl CJob {
    fn of(job: Job) -> Self {
        let names: Vec<_> = job.arrays().iter().map(|array| c_string(&array.name)).collect();
        let plain = |(array, name): (&Array, &CString)| CArray {
            name: name.as_ptr(),
            shape: array.shape.as_ptr(),
            rank: array.shape.len(),
            elements: array.elements,
            role: array.role as u32,
            element_type: array.element_type as u32,
        };
        Self { arrays: job.arrays().iter().zip(&names).map(plain).collect(), _names: names, job }
    }

    /// `strides` must be as for [`stride_lists`].
    pub unsafe fn stride_lists(
        &self,
        strides: *const *const i64,
        arrays: usize,
    ) -> Result<Vec<&[i64]>> {
        let shape = |array: usize| self.job.arrays().get(array).map(|entry| &entry.shape[..]);
        unsafe { stride_lists(strides, arrays, shape) }
    }
}

impl CStep {
    fn of(step: &Step) -> Self {
        let action = Action::Write;
        let zeros = |kind| Self {
            kind,
            cycles: 0,
            words: ptr::null(),
            word_count: 0,
            transfer: Transfer { action, array: 0, bus_address: 0, count: 0, offset: 0, stride: 0 },
            copy: ArrayCopy::default(),
        };
        match *step {
            Step::Load(ref words) => {
                Self { words: words.as_ptr(), word_count: words.len(), ..zeros(StepKind::Load) }
            }
            Step::Transfer(transfer) => Self { transfer, ..zeros(StepKind::Transfer) },
            Step::Run { cycles } => Self { cycles, ..zeros(StepKind::Run) },
            Step::Copy(copy) => Self { copy, ..zeros(StepKind::Copy) },
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_job_compute_inputs(
    job: Option<&CJob>,
    arrays: *const *mut u32,
    count: usize,
) -> c_int {
    guarded(|| {
        let job = &job.ok_or_else(|| null("job"))?.job;
        let arrays = unsafe { slice(arrays, count, "arrays") }?;
        let is_scalar = |array: &Array| array.role == Role::In && array.shape.is_empty();
        let is_missing = |number: usize| arrays.get(number).is_none_or(|pointer| pointer.is_null());
        if job
            .arrays()
            .iter()
            .enumerate()
            .any(|(number, array)| is_scalar(array) && is_missing(number))
        {
            return Err(null("a scalar input among the arrays"));
        }
        for (array, word) in job.computed_inputs(|array| unsafe { arrays[array].read() }) {
            unsafe { arrays[array].write(word) };
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_job_new(
    mapped: Option<&CLoop>,
    values: *const i64,
    count: usize,
    region: Option<&CRegion>,
    out: *mut *mut CJob,
) -> c_int {
    let make = || {
        let mapped = &mapped.ok_or_else(|| null("loop"))?.mapped;
        let values = unsafe { slice(values, count, "values") }?;
        mapped.job(values, region.map(CRegion::checked).transpose()?).map(CJob::of)
    };
    unsafe { create(out, make) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_job_from_bytes(
    tcb: *const u8,
    size: usize,
    out: *mut *mut CJob,
) -> c_int {
    let make = || Job::from_bytes(unsafe { slice(tcb, size, "tcb") }?).map(CJob::of);
    unsafe { create(out, make) }
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_job_free(_: Option<Box<CJob>>) {}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_job_array(job: Option<&CJob>, number: usize) -> Option<&CArray> {
    job?.arrays.get(number)
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_job_region(job: Option<&CJob>) -> CRegion {
    job.map_or(CRegion::default(), |handle| CRegion::of(handle.job.region()))
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_job_passes(job: Option<&CJob>) -> u64 {
    job.map_or(0, |handle| handle.job.passes())
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_job_total_cycles(job: Option<&CJob>) -> u64 {
    job.map_or(0, |handle| handle.job.total_cycles())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_walk_new(
    job: Option<&CJob>,
    strides: *const *const i64,
    arrays: usize,
    out: *mut *mut CWalk,
) -> c_int {
    let make = || {
        let handle = job.ok_or_else(|| null("job"))?;
        let lists = unsafe { handle.stride_lists(strides, arrays) }?;
        Ok(CWalk { walk: handle.job.walk(&lists)?, lent: None })
    };
    unsafe { create(out, make) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_walk_next(walk: Option<&mut CWalk>, out: *mut *const CStep) -> c_int {
    guarded(|| {
        let out = unsafe { out.as_mut() }.ok_or_else(|| null("out"))?;
        *out = ptr::null();
        let CWalk { walk, lent } = walk.ok_or_else(|| null("walk"))?;
        if let Some(step) = walk.next().transpose()? {
            *out = &lent.insert((CStep::of(&step), step)).0;
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_walk_free(_: Option<Box<CWalk>>) {}
