//! The variants of one nest of the source: the nest as it is written, and what the passes of
//! [`PassStage::Variant`] make of it. Which is the best depends on the sizes, so all are mapped,
//! and the planner chooses.

use super::transform::passes;
use super::transform::stage::{PassStage, VariantContext, VariantPass, When, or_skip};
use super::transform::temporaries::Arrays;
use super::{Mapped, map};
use crate::arch::Architecture;
use crate::artifact::symbolic::Rewrite;
use crate::base::effort::{self, Budget};
use crate::base::error::{ErrorKind, Result};
use crate::front::lang::Loop;

/// The limit on the effort for each variant other than the nest as written. The last resort gets
/// more, since it maps many nests and the alternative is far slower.
const EFFORT: Budget = Budget::new("mapping a variant of a nest", 20 * effort::SECOND);
const LAST_RESORT_EFFORT: Budget =
    Budget::new("splitting a nest that has no mapping", 60 * effort::SECOND);
/// A nest without a mapping is cut in two, then perhaps each half again, at most this many levels
/// deep.
const MAX_CUTS: usize = 8;

pub struct MappedVariant {
    pub rewrite: Rewrite,
    /// The mapped nests in the order in which they run, each with the program's numbers for its
    /// arrays.
    pub nests: Vec<(Mapped, Vec<usize>)>,
}

/// Which variants of a nest are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum VariantScope<'a> {
    All,
    /// None unless the nest has a mapping as it is written. The caller has a better fallback.
    IfMapped,
    /// Only the nest as it is written, with the tiling that the user has named.
    Tiled(&'a [String]),
}

/// Returns the variants that could be mapped, of which there is at least one, and adds their
/// temporary arrays to `arrays`.
pub fn map_variants(
    source: &Loop,
    architecture: &Architecture,
    scope: VariantScope,
    arrays: &mut Arrays,
) -> Result<Vec<MappedVariant>> {
    let (mut variants, mut failure) = (Vec::new(), None);
    let tile = if let VariantScope::Tiled(names) = scope { Some(names) } else { None };
    log::debug!("mapping a nest of {} as written", source.signature.name);
    match map(source, architecture, tile) {
        Ok(mapped) => {
            let nests = vec![(mapped, arrays.numbers.clone())];
            variants.push(MappedVariant { rewrite: Rewrite::AsWritten, nests });
        }
        Err(error) if error.kind() == ErrorKind::DoesNotFit && scope == VariantScope::All => {
            failure = Some(error)
        }
        Err(error) => return Err(error),
    }
    let best_mappings = variants.first().map(|written| &written.nests[0].0.configuration.mappings);
    let written_interval = best_mappings.map(|mappings| mappings[0].initiation_interval);
    for (name, (when, rewrite, apply)) in variant_passes().filter(|_| tile.is_none()) {
        let budget = match when {
            When::IfMapped if failure.is_some() => continue,
            When::IfUnmapped if !variants.is_empty() => continue,
            When::IfUnmapped => LAST_RESORT_EFFORT,
            When::Always | When::IfMapped => EFFORT,
        };
        let mut builder =
            VariantBuilder { architecture, arrays: arrays.clone(), nests: Vec::new() };
        let attempt =
            budget.limit(|| builder.add_result(apply, source, written_interval, MAX_CUTS));
        if or_skip(name, attempt)?.is_some() {
            log::debug!("{name} gives a variant of {} nests", builder.nests.len());
            *arrays = builder.arrays;
            variants.push(MappedVariant { rewrite, nests: builder.nests });
        }
    }
    match failure {
        Some(error) if variants.is_empty() => Err(error),
        _ => Ok(variants),
    }
}

fn variant_passes() -> impl Iterator<Item = (&'static str, (When, Rewrite, VariantPass))> {
    passes::select(|stage| match stage {
        PassStage::Variant(when, rewrite, apply) => Some((when, rewrite, apply)),
        _ => None,
    })
}

/// Collects the mapped nests of one variant.
struct VariantBuilder<'a> {
    architecture: &'a Architecture,
    arrays: Arrays,
    nests: Vec<(Mapped, Vec<usize>)>,
}

impl VariantBuilder<'_> {
    /// Applies a pass to `source` and maps the resulting nests, with at most `cuts` further levels
    /// of cuts. Returns `None` if the pass does not apply.
    fn add_result(
        &mut self,
        apply: VariantPass,
        source: &Loop,
        written_interval: Option<u32>,
        cuts: usize,
    ) -> Result<Option<()>> {
        let (architecture, arrays) = (self.architecture, &mut self.arrays);
        let context = &mut VariantContext { architecture, arrays, written_interval };
        let Some(nests) = apply(source, context)? else { return Ok(None) };
        assert!(!nests.is_empty(), "a variant has at least one nest");
        // A pass that keeps the nest in one piece is of no use if that must then be cut.
        let cuts = if nests.len() > 1 { cuts } else { 0 };
        nests.into_iter().try_for_each(|nest| self.add(nest, cuts)).map(Some)
    }

    /// Maps a nest. If it does not fit, it is cut and the parts are mapped, up to `cuts` levels
    /// deep.
    fn add(&mut self, mut nest: Loop, cuts: usize) -> Result<()> {
        let numbers = self.arrays.declare(&mut nest);
        // A reduction with no iterator around it would keep only one PE busy.
        if nest.ranges == 0 {
            for (name, (_, rewrite, apply)) in variant_passes() {
                if rewrite == Rewrite::PartialResults
                    && or_skip(name, self.add_result(apply, &nest, None, 0))?.is_some()
                {
                    return Ok(());
                }
            }
        }
        let error = match map(&nest, self.architecture, None) {
            Ok(mapped) => {
                self.nests.push((mapped, numbers));
                return Ok(());
            }
            Err(error) if error.kind() != ErrorKind::DoesNotFit || cuts == 0 => return Err(error),
            Err(error) => error,
        };
        for (_, (when, _, apply)) in variant_passes() {
            if when == When::IfUnmapped && self.add_result(apply, &nest, None, cuts - 1)?.is_some()
            {
                return Ok(());
            }
        }
        Err(error)
    }
}
