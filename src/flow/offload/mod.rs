//! Offloading: a C file and its mapped kernel in, the files of a program that calls the array out.
//!
//! ```text
//! gemm.c              the user's file, with a call at the start of the kernel's body    (call)
//! tcpa_gemm.c         the function that it calls: sizes, arrays, and the mapping or job (glue)
//! tcpa_*.h            the target's driver, from include/offload/
//! ```
//!
//! The function's original body stays after the call. It runs for the sizes and arrays that the
//! mapping does not cover.

mod call;
mod expressions;
mod glue;
pub mod neighbours;

use crate::arch::Architecture;
use crate::artifact::bitstream::firmware;
use crate::artifact::job::Job;
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::front::c::{self, Kernel};
use crate::hardware::rtl::{self, File};

/// Where the program will run, and what it needs there.
#[derive(Clone, Copy)]
pub enum OffloadTarget<'a> {
    Simulation(&'a SymbolicProgram),
    Library(&'a SymbolicProgram),
    /// The job is for a memory port.
    BareMetal(&'a Job),
}

pub struct OffloadedFile<'a> {
    pub kernel: &'a Kernel,
    pub options: &'a c::Options,
    /// The file as it is stored, and its name without the extension.
    pub bytes: &'a [u8],
    pub stem: &'a [u8],
}

pub struct Offloaded {
    /// What takes the place of the user's file.
    pub source: Vec<u8>,
    pub others: Vec<File>,
}

macro_rules! driver {
    ($name:literal) => {
        ($name.into(), include_str!(concat!("../../../include/offload/", $name)).into())
    };
}

pub fn offload(
    source: &OffloadedFile,
    interface: &c::Interface,
    target: OffloadTarget,
) -> Result<Offloaded> {
    let function = format!("tcpa_{}", firmware::name_in_file(&interface.name, source.stem));
    let mut others = vec![
        (format!("{function}.c"), glue::text(source, interface, &function, target)?),
        driver!("tcpa_call.h"),
        driver!("tcpa_offload.h"),
    ];
    match target {
        OffloadTarget::Simulation(_) => {
            others.extend([driver!("tcpa_hosted.h"), driver!("tcpa_simulation.h")])
        }
        OffloadTarget::Library(program) => {
            others.extend(hardware_headers(program.architecture())?);
            others.extend([driver!("tcpa_hosted.h"), driver!("tcpa_library.h")]);
            others.push(("tcpa_gen.h".into(), include_str!("../../../include/tcpa_gen.h").into()));
        }
        OffloadTarget::BareMetal(job) => {
            others.extend(hardware_headers(&job.architecture)?);
            others.push(driver!("tcpa_bare_metal.h"));
        }
    }
    Ok(Offloaded { source: call::inserted(source, interface, &function)?, others })
}

/// Refuses a kernel that would stay on the processor at every size, for want of buffers.
pub fn check_buffers(interface: &c::Interface, architecture: &Architecture) -> Result<()> {
    let Some(port) = architecture.memory else { return Ok(()) };
    Capacity::new(Resource::Buffers, port.buffers).check(interface.arguments.len(), || {
        format!("the list of `{}`'s arrays and scalars", interface.name)
    })
}

fn hardware_headers(architecture: &Architecture) -> Result<Vec<File>> {
    let mut headers = rtl::register_header(architecture)?;
    headers.push(driver!("tcpa_platform.h"));
    Ok(headers)
}
