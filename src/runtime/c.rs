//! The C interface. include/tcpa_gen.h documents it, and states what each pointer must be.
//!
//! Whatever can fail or panic runs inside [`guarded`].

use super::{Corner, Instance, MappedLoop, Region, Transfer};
use crate::error::{Error, Result};
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

pub struct CLoop {
    mapped: MappedLoop,
    parameters: Vec<CString>,
    arrays: Vec<CString>,
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct CRegion {
    corner: u32,
    rows: u32,
    columns: u32,
}

#[repr(C)]
pub struct CPlan {
    transfers: *mut Transfer,
    count: usize,
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Returns the status, and keeps the message of a failure.
pub(super) fn guarded(work: impl FnOnce() -> Result<()>) -> c_int {
    let bug =
        |_| Err(Error::failed("tcpa-gen has met a bug of its own").remedy("please report it"));
    let Err(error) = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(bug) else { return 0 };
    // A thread that is ending has nowhere to keep it.
    LAST_ERROR.try_with(|last| last.replace(c_string(&error.to_string()))).ok();
    error.kind().status().into()
}

fn null(name: &str) -> Error {
    Error::bad_input(format!("the argument `{name}` is NULL")).remedy("see tcpa_gen.h")
}

/// `first` must point to `count` entries, unless it is null or there are none.
unsafe fn slice<'a, T>(first: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    match count {
        0 => Ok(&[]),
        _ if first.is_null() => Err(null(name)),
        _ => Ok(unsafe { std::slice::from_raw_parts(first, count) }),
    }
}

/// Sets `*out` to a new object, or to null if that fails. `out` must be null or writable.
unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Result<T>) -> c_int {
    guarded(|| {
        let out = unsafe { out.as_mut() }.ok_or_else(|| null("out"))?;
        *out = ptr::null_mut();
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

/// Gives C a list: its first entry is returned, and its length goes to `count`.
fn lend<T>(list: Option<&[T]>, count: Option<&mut usize>) -> *const T {
    count.into_iter().for_each(|count| *count = list.map_or(0, <[T]>::len));
    list.map_or(ptr::null(), <[T]>::as_ptr)
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_loop_new(
    tcs: *const u8,
    size: usize,
    architecture: *const c_char,
    out: *mut *mut CLoop,
) -> c_int {
    let make = || {
        let mut mapped = MappedLoop::from_bytes(unsafe { slice(tcs, size, "tcs") }?)?;
        if !architecture.is_null() {
            let architecture = unsafe { CStr::from_ptr(architecture) };
            mapped = mapped.for_architecture(&architecture.to_string_lossy())?;
        }
        let parameters = mapped.parameters().map(c_string).collect();
        Ok(CLoop { parameters, arrays: mapped.arrays().map(c_string).collect(), mapped })
    };
    unsafe { create(out, make) }
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_loop_free(_: Option<Box<CLoop>>) {}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_loop_parameter(mapped: Option<&CLoop>, number: usize) -> *const c_char {
    mapped
        .and_then(|mapped| mapped.parameters.get(number))
        .map_or(ptr::null(), |name| name.as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_loop_array(mapped: Option<&CLoop>, number: usize) -> *const c_char {
    mapped.and_then(|mapped| mapped.arrays.get(number)).map_or(ptr::null(), |name| name.as_ptr())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_instance_new(
    mapped: Option<&CLoop>,
    values: *const i64,
    count: usize,
    region: Option<&CRegion>,
    out: *mut *mut Instance,
) -> c_int {
    let checked = |&CRegion { corner, rows, columns }: &CRegion| match Corner::ALL
        .get(corner as usize)
    {
        Some(&corner) => Ok(Region { corner, rows, columns }),
        None => Err(Error::bad_input(format!("there is no corner {corner}")).remedy("give 0 to 3")),
    };
    let make = || {
        let mapped = &mapped.ok_or_else(|| null("loop"))?.mapped;
        mapped.instantiate(
            unsafe { slice(values, count, "values") }?,
            region.map(checked).transpose()?,
        )
    };
    unsafe { create(out, make) }
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_instance_free(_: Option<Box<Instance>>) {}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_instance_words(
    instance: Option<&Instance>,
    count: Option<&mut usize>,
) -> *const u32 {
    lend(instance.map(Instance::words), count)
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_instance_shape(
    instance: Option<&Instance>,
    array: usize,
    rank: Option<&mut usize>,
) -> *const i64 {
    lend(instance.and_then(|instance| instance.shape(array)), rank)
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_instance_region(instance: Option<&Instance>) -> CRegion {
    let plain = |Region { corner, rows, columns }| CRegion { corner: corner as u32, rows, columns };
    instance.map(Instance::region).map_or(CRegion::default(), plain)
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_instance_cycles(instance: Option<&Instance>) -> u32 {
    instance.map_or(0, Instance::cycles)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_plan_new(
    instance: Option<&Instance>,
    strides: *const *const i64,
    arrays: usize,
    out: *mut *mut CPlan,
) -> c_int {
    let make = || {
        let instance = instance.ok_or_else(|| null("instance"))?;
        let list = |(array, &first): (usize, &*const i64)| {
            let rank = instance.shape(array).filter(|_| !first.is_null()).map_or(0, <[i64]>::len);
            unsafe { slice(first, rank, "strides") }
        };
        let lists = unsafe { slice(strides, arrays, "strides") }?.iter().enumerate().map(list);
        let transfers = instance.plan(&lists.collect::<Result<Vec<_>>>()?)?.into_boxed_slice();
        Ok(CPlan { count: transfers.len(), transfers: Box::into_raw(transfers).cast() })
    };
    unsafe { create(out, make) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_plan_free(plan: Option<Box<CPlan>>) {
    if let Some(plan) = plan {
        drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(plan.transfers, plan.count)) });
    }
}
