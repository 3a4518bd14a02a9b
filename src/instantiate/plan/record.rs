//! What the planner has considered and what it has chosen, for `--explain`.

use crate::artifact::symbolic::Variant;
use crate::base::error::{Error, Result};
use crate::base::resource::Resource;
use crate::instantiate::pass::{Outcome, Trial};
use std::time::Duration;

/// How a job has come about.
#[derive(Default)]
pub struct Rationale {
    /// The nests that the job runs, each with its mapping.
    pub chosen: Vec<Chosen>,
    pub record: Vec<Entry>,
    /// If the job uses fewer PEs than it may, the reasons.
    pub notes: Vec<String>,
    /// If one pass was wanted and does not fit, the reason.
    pub against_one_pass: Option<Error>,
    /// The time that program instantiation took.
    pub program_time: Duration,
    /// The time that went into encoding, after instantiation.
    pub encode_time: Duration,
}

#[derive(Clone, Debug)]
pub enum Entry {
    /// A choice for the nest with this number.
    Trial(usize, Trial),
    /// A variant with its total cycles, or with the reason why it failed. This entry follows the
    /// trials of the variant's nests.
    Variant(Variant, Result<u64>),
}

impl Entry {
    /// Whether it is a choice that has failed for lack of input or output registers.
    pub fn lacks_ports(&self) -> bool {
        let Self::Trial(_, Trial { outcome: Outcome::Stopped(error), .. }) = self else {
            return false;
        };
        error.lacks(Resource::InputRegisters) || error.lacks(Resource::OutputRegisters)
    }
}

/// A nest that the job runs, and the position of its mapping.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chosen {
    pub nest: usize,
    pub mapping: usize,
    /// Whether it has been planned in blocks. Its ports are then bound anew in each pass class.
    pub is_in_blocks: bool,
}

impl Chosen {
    /// The cycles that one PE would take for all its iterations, in all rounds.
    #[cfg(feature = "toolchain")]
    pub fn work(
        self,
        program: &crate::artifact::symbolic::SymbolicProgram,
        parameters: &[i64],
    ) -> Result<u128> {
        let symbolic = &program.nests[self.nest];
        let mapping = &symbolic.configuration.mappings[self.mapping];
        let Some(nest) = super::nest::ConcreteNest::new(symbolic, mapping, parameters)? else {
            return Ok(0);
        };
        let pieces = nest.space.simplify()?;
        let iterations = pieces.pieces().iter().map(|piece| piece.count()).sum::<Result<u128>>()?;
        Ok(iterations * u128::from(mapping.initiation_interval))
    }
}
