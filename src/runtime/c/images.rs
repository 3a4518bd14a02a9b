//! Images for the memory port.

use super::jobs::CJob;
use super::passing::{create, lend, null};
use crate::runtime::{Buffer, Image};
use std::ffi::c_int;

pub struct CImage {
    image: Image,
    buffers: Vec<CBuffer>,
}

#[repr(C)]
pub struct CBuffer {
    array: i32,
    bytes: u32,
    origin: u32,
    element_bytes: u32,
    is_written: u32,
}

impl CBuffer {
    fn of(&Buffer { array, bytes, origin, element_bytes, is_written, .. }: &Buffer) -> Self {
        let array = array.map_or(-1, |number| number as i32);
        Self { array, bytes, origin, element_bytes, is_written: is_written.into() }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn tcpa_gen_image_new(
    job: Option<&CJob>,
    strides: *const *const i64,
    arrays: usize,
    out: *mut *mut CImage,
) -> c_int {
    let make = || {
        let handle = job.ok_or_else(|| null("job"))?;
        let image = handle.job.image(&unsafe { handle.stride_lists(strides, arrays) }?)?;
        Ok(CImage { buffers: image.buffers().iter().map(CBuffer::of).collect(), image })
    };
    unsafe { create(out, make) }
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_image_free(_: Option<Box<CImage>>) {}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_image_words(
    image: Option<&CImage>,
    count: Option<&mut usize>,
) -> *const u32 {
    lend(image.map(|handle| handle.image.words()), count)
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_image_buffers(
    image: Option<&CImage>,
    count: Option<&mut usize>,
) -> *const CBuffer {
    lend(image.map(|handle| &handle.buffers[..]), count)
}

#[unsafe(no_mangle)]
extern "C" fn tcpa_gen_image_total_cycles(image: Option<&CImage>) -> u64 {
    image.map_or(0, |handle| handle.image.total_cycles())
}
