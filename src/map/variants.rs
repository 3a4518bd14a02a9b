//! The ways to run one nest of the source. Which is the best depends on the sizes, so all are
//! mapped, and the planner chooses.

use super::choose::skew;
use super::transform::copies::{self, SharedInputs};
use super::transform::temporaries::Arrays;
use super::transform::{fission, hoisting, partials, reductions, skewing};
use super::{Mapped, map};
use crate::arch::Architecture;
use crate::artifact::symbolic::Rewrite;
use crate::base::effort;
use crate::base::error::{ErrorKind, Result};
use crate::front::lang::Loop;

/// The effort for each way but the written one.
const EFFORT: u64 = 20 * effort::SECOND;
/// A nest is halved at most so often.
const MAX_BISECTIONS: usize = 4;

pub struct MappedVariant {
    pub rewrite: Rewrite,
    /// Each with the program's numbers for its arrays.
    pub nests: Vec<(Mapped, Vec<usize>)>,
}

/// The ways that could be mapped, of which there is at least one. It adds their temporary
/// arrays to `arrays`. A user who names a `tile` gets only the written way.
pub fn map_variants(
    source: &Loop,
    architecture: &Architecture,
    tile: Option<&[String]>,
    arrays: &mut Arrays,
) -> Result<Vec<MappedVariant>> {
    let (mut variants, mut failure) = (Vec::new(), None);
    match map(source, architecture, tile) {
        Ok(mapped) => {
            let nests = vec![(mapped, arrays.numbers.clone())];
            variants.push(MappedVariant { rewrite: Rewrite::AsWritten, nests });
        }
        Err(error) if error.kind() == ErrorKind::DoesNotFit => failure = Some(error),
        Err(error) => return Err(error),
    }
    let others = [Rewrite::Hoisted, Rewrite::PartialResults, Rewrite::Skewed, Rewrite::Split];
    for rewrite in others.into_iter().filter(|_| tile.is_none()) {
        let is_wanted = match rewrite {
            Rewrite::Skewed => failure.is_none(),
            Rewrite::Split => variants.is_empty(),
            _ => true,
        };
        if !is_wanted {
            continue;
        }
        let mut splitter = Splitter { architecture, arrays: arrays.clone(), nests: Vec::new() };
        match effort::limited(EFFORT, || splitter.apply(rewrite, source)) {
            Ok(true) => {
                *arrays = splitter.arrays;
                variants.push(MappedVariant { rewrite, nests: splitter.nests });
            }
            Err(error) if error.kind() == ErrorKind::Failed => return Err(error),
            Ok(false) | Err(_) => {}
        }
    }
    match failure {
        Some(error) if variants.is_empty() => Err(error),
        _ => Ok(variants),
    }
}

/// One way, as it is put together.
struct Splitter<'a> {
    architecture: &'a Architecture,
    arrays: Arrays,
    nests: Vec<(Mapped, Vec<usize>)>,
}

impl Splitter<'_> {
    /// False if the rewrite has nothing to offer.
    fn apply(&mut self, rewrite: Rewrite, source: &Loop) -> Result<bool> {
        match rewrite {
            Rewrite::Hoisted => {
                let Some(nests) = hoisting::hoisted(source, &mut self.arrays)? else {
                    return Ok(false);
                };
                for nest in nests {
                    // A reduction that has lost all iterators around it would keep one PE busy.
                    let is_spread = nest.ranges == 0 && self.add_in_lanes(&nest).unwrap_or(false);
                    if !is_spread {
                        self.add(nest, MAX_BISECTIONS)?;
                    }
                }
                Ok(true)
            }
            Rewrite::PartialResults => self.add_in_lanes(source),
            Rewrite::Skewed => self.add_skewed(source),
            Rewrite::Split => self.add_halves(source, MAX_BISECTIONS),
            Rewrite::AsWritten => Ok(false),
        }
    }

    /// Maps a nest, or else its halves.
    fn add(&mut self, mut nest: Loop, bisections: usize) -> Result<()> {
        let numbers = self.arrays.declare(&mut nest);
        match map(&nest, self.architecture, None) {
            Ok(mapped) => self.nests.push((mapped, numbers)),
            Err(error) if error.kind() != ErrorKind::DoesNotFit || bisections == 0 => {
                return Err(error);
            }
            Err(error) => self.add_halves(&nest, bisections)?.then_some(()).ok_or(error)?,
        }
        Ok(())
    }

    fn add_in_lanes(&mut self, nest: &Loop) -> Result<bool> {
        let nest = reductions::expand(nest)?;
        let mut in_lanes = partials::with_lanes(&nest)?;
        // A recurrence may pass through a copy, which chooses between its start and its last step.
        if in_lanes.is_none()
            && let Some(direct) = copies::inlined(&nest, SharedInputs::Inlined)?
        {
            in_lanes = partials::with_lanes(&direct)?;
        }
        self.add_if_any(in_lanes)
    }

    fn add_skewed(&mut self, nest: &Loop) -> Result<bool> {
        let nest = reductions::expand(nest)?;
        let Some(skew) = skew::for_blocks(&nest)? else { return Ok(false) };
        self.add_if_any(skewing::skewed(&nest, skew)?)
    }

    fn add_if_any(&mut self, nest: Option<Loop>) -> Result<bool> {
        nest.map_or(Ok(false), |nest| self.add(nest, 0).map(|()| true))
    }

    fn add_halves(&mut self, nest: &Loop, bisections: usize) -> Result<bool> {
        let most_reads = self.architecture.pe.input_registers as usize / 2;
        let halves = fission::bisected(&reductions::expand(nest)?, most_reads, &mut self.arrays)?;
        let Some(halves) = halves else { return Ok(false) };
        halves.into_iter().try_for_each(|half| self.add(half, bisections - 1))?;
        Ok(true)
    }
}
