//! The driver's first half: a source in, a mapped program out.

use super::Source;
use super::driver::{Driver, Figures};
use crate::arch::Architecture;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::progress::Task;
use crate::front::c::Kernel;
use crate::front::lang::Program;
use crate::map::{MappedProgram, map_program};
use std::time::Instant;

impl Driver {
    pub fn map(&self, program: &Program, figures: &mut Figures) -> Result<MappedProgram> {
        let architecture = self.architecture.clone().or_else(|| Architecture::built_in("default"));
        let _task = Task::new(format!("Mapping {}", program.signature.name));
        let began = Instant::now();
        let mapped = map_program(program, &architecture.unwrap_or_default(), self.tile.as_deref())?;
        figures.times.push(("map", began.elapsed()));
        figures.lower_bound = mapped.lower_bound(mapped.program.first_nests());
        Ok(mapped)
    }

    /// A nest of a C function that has no mapping is taken apart, and `kernel` changes with that.
    pub fn map_kernel(&self, kernel: &mut Kernel, figures: &mut Figures) -> Result<MappedProgram> {
        let (mut trial, mut first_refusal) = (kernel.clone(), None);
        loop {
            let error = match self.map(&trial.program, figures) {
                Ok(mapped) => {
                    *kernel = trial;
                    return Ok(mapped);
                }
                Err(error) => error,
            };
            // A tiling that the user has asked for is meant for the nests as they are.
            let may_help = error.kind() == ErrorKind::DoesNotFit && self.tile.is_none();
            let simpler =
                error.nest().filter(|_| may_help).and_then(|nest| trial.without_nest(nest));
            let refusal = first_refusal.get_or_insert(error);
            trial = simpler.ok_or_else(|| refusal.clone())?;
        }
    }

    /// `source` must have a [`Source::program`].
    pub fn map_source(&self, source: &mut Source, figures: &mut Figures) -> Result<MappedProgram> {
        match source {
            Source::Program(program) => self.map(program, figures),
            Source::C(kernel) => self.map_kernel(kernel, figures),
            _ => Err(Error::bad_input(format!("{} holds no equations", self.name))),
        }
    }
}
