//! The variants of one nest of the source: the nest as it is written, and what the larger loop
//! transformations make of it. Which is the best depends on the sizes, so all are mapped, and the
//! planner chooses.

use super::choose::skew;
use super::transform::copies::{self, SharedInputs};
use super::transform::temporaries::Arrays;
use super::transform::{distribution, hoisting, partials, reductions, skewing};
use super::{Mapped, map};
use crate::arch::Architecture;
use crate::artifact::symbolic::Rewrite;
use crate::base::effort;
use crate::base::error::{ErrorKind, Result};
use crate::front::lang::Loop;

/// The limit on the effort for each variant other than the nest as written.
const EFFORT: u64 = 20 * effort::SECOND;
/// Loop distribution cuts a nest in two, then perhaps each half again, at most this many levels
/// deep.
const MAX_BISECTIONS: usize = 4;

pub struct MappedVariant {
    pub rewrite: Rewrite,
    /// The mapped nests in the order in which they run, each with the program's numbers for its
    /// arrays.
    pub nests: Vec<(Mapped, Vec<usize>)>,
}

/// Returns the variants that could be mapped, of which there is at least one, and adds their
/// temporary arrays to `arrays`. If the user names a `tile`, only the nest as written is mapped.
pub fn map_variants(
    source: &Loop,
    architecture: &Architecture,
    tile: Option<&[String]>,
    arrays: &mut Arrays,
) -> Result<Vec<MappedVariant>> {
    let (mut variants, mut failure) = (Vec::new(), None);
    log::debug!("mapping a nest of {} as written", source.signature.name);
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
        // Skewing is tried only for a nest that fits as written. Loop distribution is the last
        // resort, for a nest that has no other variant.
        let is_wanted = match rewrite {
            Rewrite::Skewed => failure.is_none(),
            Rewrite::Split => variants.is_empty(),
            _ => true,
        };
        if !is_wanted {
            continue;
        }
        log::debug!("trying the nest {rewrite}");
        let mut splitter = Splitter { architecture, arrays: arrays.clone(), nests: Vec::new() };
        match effort::limited(EFFORT, || splitter.apply(rewrite, source)) {
            Ok(true) => {
                *arrays = splitter.arrays;
                variants.push(MappedVariant { rewrite, nests: splitter.nests });
            }
            Err(error) if error.kind() == ErrorKind::Failed => return Err(error),
            Ok(false) => log::debug!("that does not apply"),
            Err(error) => log::debug!("that is given up: {error}"),
        }
    }
    match failure {
        Some(error) if variants.is_empty() => Err(error),
        _ => Ok(variants),
    }
}

/// Collects the mapped nests of one variant.
struct Splitter<'a> {
    architecture: &'a Architecture,
    arrays: Arrays,
    nests: Vec<(Mapped, Vec<usize>)>,
}

impl Splitter<'_> {
    /// Transforms `source` and maps the resulting nests. Returns false if the transformation does
    /// not apply to it.
    fn apply(&mut self, rewrite: Rewrite, source: &Loop) -> Result<bool> {
        match rewrite {
            Rewrite::Hoisted => {
                let Some(nests) = hoisting::hoisted(source, &mut self.arrays)? else {
                    return Ok(false);
                };
                for nest in nests {
                    // A hoisted reduction with no iterator left around it would keep only one PE
                    // busy, so it is split into partial results if possible.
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

    /// Maps a nest. If it does not fit, it is distributed into two and those are mapped, up to
    /// `bisections` levels deep.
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
        // A recurrence may be hidden behind a copy that chooses between its initial value and its
        // previous one. Copy propagation then exposes it.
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
        let halves =
            distribution::bisected(&reductions::expand(nest)?, most_reads, &mut self.arrays)?;
        let Some(halves) = halves else { return Ok(false) };
        halves.into_iter().try_for_each(|half| self.add(half, bisections - 1))?;
        Ok(true)
    }
}
