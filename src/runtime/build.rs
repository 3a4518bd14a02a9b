//! The second half of the flow: a mapped program and values in, a job in its corner out.

use crate::arch::Architecture;
use crate::artifact::bitstream::BitstreamFormat;
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::Result;
use crate::instantiate::plan::{Cutting, PlanRequest, Planned, plan};

/// What is only known at run time.
#[derive(Clone, Default)]
pub struct Sizes {
    pub parameters: Vec<(String, i64)>,
    /// The most rows and columns of PEs that the job may use. `None` allows the whole array.
    pub pes: Option<[u32; 2]>,
    pub corner: Option<u32>,
}

/// `format` must be that of `architecture`.
pub fn build(
    program: &SymbolicProgram,
    (architecture, format): (&Architecture, &BitstreamFormat),
    sizes: &Sizes,
    cutting: Cutting,
) -> Result<Planned> {
    let parameters = &program.signature.bind(&sizes.parameters)?;
    let (pes, corner) = (sizes.pes, sizes.corner.unwrap_or(0));
    plan(program, PlanRequest { architecture, format, parameters, pes, corner, cutting })
}
