//! What the planner has considered and what it has chosen, for `--explain`.

use crate::artifact::symbolic::Variant;
use crate::base::error::Result;
use crate::instantiate::pass::Trial;

#[derive(Clone, Debug)]
pub enum Entry {
    /// A choice for the nest with this number.
    Trial(usize, Trial),
    /// A variant with its total cycles, or with the reason why it failed. This entry follows the
    /// trials of the variant's nests.
    Variant(Variant, Result<u64>),
}

/// A nest that the job runs, and the position of its mapping.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chosen {
    pub nest: usize,
    pub mapping: usize,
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
