//! The second half of the flow: a mapped program and values in, a job in its corner out.

use crate::arch::Architecture;
use crate::artifact::symbolic::SymbolicProgram;
use crate::base::error::Result;
use crate::instantiate::plan::{Cutting, PlanRequest, Planned, plan};
use std::time::{Duration, Instant};

/// What is only known at run time.
#[derive(Clone, Default)]
pub struct Sizes {
    pub parameters: Vec<(String, i64)>,
    /// The most rows and columns of PEs that the job may use. `None` allows the whole array.
    pub pes: Option<[u32; 2]>,
    pub corner: Option<u32>,
}

pub struct Built {
    pub planned: Planned,
    /// The time of instantiation, without that of encoding.
    pub instantiation_time: Duration,
}

pub fn build(
    program: &SymbolicProgram,
    architecture: &Architecture,
    sizes: &Sizes,
    cutting: Cutting,
) -> Result<Built> {
    let parameters = &program.signature.bind(&sizes.parameters)?;
    let began = Instant::now();
    let mut planned =
        plan(program, PlanRequest { architecture, parameters, pes: sizes.pes, cutting })?;
    let instantiation_time = began.elapsed() - planned.encode_time;
    planned.job =
        planned.job.at_corner(sizes.corner.unwrap_or(0))?.with_derived(&program.derived)?;
    Ok(Built { planned, instantiation_time })
}
