//! How failures, objects, lists and regions pass between C and Rust.

use crate::base::error::{Error, Result};
use crate::runtime::{Corner, Region};
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct CRegion {
    corner: u32,
    rows: u32,
    columns: u32,
}

impl CRegion {
    pub fn of(Region { corner, rows, columns }: Region) -> Self {
        Self { corner: corner as u32, rows, columns }
    }

    pub fn checked(&self) -> Result<Region> {
        let &Self { corner, rows, columns } = self;
        let unknown =
            || Error::bad_input(format!("there is no corner {corner}")).remedy("give 0 to 3");
        Ok(Region { corner: *Corner::ALL.get(corner as usize).ok_or_else(unknown)?, rows, columns })
    }
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Runs `work` and returns its status for C, 0 on success. A panic becomes an error. The message of
/// an error is kept for `tcpa_gen_last_error`.
pub fn guarded(work: impl FnOnce() -> Result<()>) -> c_int {
    let bug =
        |_| Err(Error::failed("tcpa-gen has met a bug of its own").remedy("please report it"));
    let Err(error) = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(bug) else { return 0 };
    // A thread that is ending has nowhere to keep it.
    LAST_ERROR.try_with(|last| last.replace(c_string(&error.to_string()))).ok();
    error.kind().status().into()
}

pub fn null(name: &str) -> Error {
    Error::bad_input(format!("the argument `{name}` is NULL")).remedy("see tcpa_gen.h")
}

/// `first` must point to `count` entries, unless it is null or there are none.
pub unsafe fn slice<'a, T>(first: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    match count {
        0 => Ok(&[]),
        _ if first.is_null() => Err(null(name)),
        _ => Ok(unsafe { std::slice::from_raw_parts(first, count) }),
    }
}

/// `strides` must have `arrays` entries, each null or with one stride per extent of its array.
pub unsafe fn stride_lists<'a>(
    strides: *const *const i64,
    arrays: usize,
    shape: impl Fn(usize) -> Option<&'a [i64]>,
) -> Result<Vec<&'a [i64]>> {
    let list = |(array, &first): (usize, &*const i64)| {
        let rank = shape(array).filter(|_| !first.is_null()).map_or(0, <[i64]>::len);
        unsafe { slice(first, rank, "strides") }
    };
    unsafe { slice(strides, arrays, "strides") }?.iter().enumerate().map(list).collect()
}

/// Sets `*out` to a new object, or to null if that fails. `out` must be null or writable.
pub unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Result<T>) -> c_int {
    guarded(|| {
        let out = unsafe { out.as_mut() }.ok_or_else(|| null("out"))?;
        *out = ptr::null_mut();
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

/// Lends a list to C: returns a pointer to its first entry, and stores its length in `count`.
pub fn lend<T>(list: Option<&[T]>, count: Option<&mut usize>) -> *const T {
    count.into_iter().for_each(|count| *count = list.map_or(0, <[T]>::len));
    list.map_or(ptr::null(), <[T]>::as_ptr)
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
