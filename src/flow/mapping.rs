//! The driver's first half: a source in, a mapped program out.

use super::Source;
use super::driver::{Driver, Figures};
use crate::arch::Architecture;
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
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
        figures.notes.clone_from(&mapped.notes);
        Ok(mapped)
    }

    /// `source` must have a [`Source::program`].
    pub fn map_source(&self, source: &Source, figures: &mut Figures) -> Result<MappedProgram> {
        let no_equations = || Error::bad_input(format!("{} holds no equations", self.name));
        self.map(source.program().ok_or_else(no_equations)?, figures)
    }
}
