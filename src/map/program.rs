//! Maps a program. The passes on the whole program come first, and then each nest is mapped by
//! itself, with the rounds of its `repeat`s as parameters.
//!
//! A nest has two fallbacks. One that loop fusion has made falls back on the nests that it was made
//! from. Any other is replaced by what a pass of [`PassStage::Fallback`] makes of it.
//!
//! A nest that has a mapping but no [`room`](super::room) for cuts keeps its variants, and gets a
//! *spilled* one from the same passes.

use super::LowerBound;
use super::assembly::{self, MappedAlternative, MappedNest, MappedStatement};
use super::room::has_room_for_cuts;
use super::transform::stage::{
    LoopPart, PassStage, TransformedProgram, VariantContext, When, assert_well_formed, or_skip,
};
use super::transform::temporaries::Arrays;
use super::transform::{fusion, passes};
use super::variants::{MappedVariant, VariantScope, map_variants};
use crate::arch::Architecture;
use crate::artifact::symbolic::{Rewrite, SymbolicProgram};
use crate::base::effort::{self, Budget, Meter};
use crate::base::error::{Error, ErrorKind, Result, join};
use crate::base::progress::Task;
use crate::data::Declaration;
use crate::front::lang::{self, Loop, Nest, Program, Span};
use std::collections::BTreeSet;

/// The limit on the effort for all that replaces one nest without a mapping.
const FALLBACK_EFFORT: Budget =
    Budget::new("replacing a nest that has no mapping", 120 * effort::SECOND);

/// Once a spilled variant has taken this much effort, its nests get no spilled variants in turn.
const SPILLING_EFFORT: Budget = Budget::new("making room for cuts", 2 * effort::SECOND);
/// The most spilled variants that may lie inside each other.
const MAX_SPILL_DEPTH: usize = 8;

pub struct MappedProgram {
    pub program: SymbolicProgram,
    /// One per nest of `program`.
    pub nests: Vec<MappedNest>,
    /// The source after the passes on the whole program. It may have less work than the source.
    pub transformed: Program,
    /// What the user should know about the speed.
    pub notes: Vec<String>,
}

impl MappedProgram {
    /// The greatest lower bound among the given `nests`. If several are equal, it is the first.
    pub fn lower_bound(&self, nests: Vec<usize>) -> Option<LowerBound> {
        let bounds = nests.into_iter().rev().map(|nest| &self.nests[nest].lower_bound);
        bounds.max_by_key(|bound| bound.initiation_interval).cloned()
    }
}

/// Applies the passes of [`PassStage::Program`]. The result is a checked program like any other,
/// except that its text is still the source's.
pub fn transform_program(
    source: &Program,
    architecture: &Architecture,
) -> Result<TransformedProgram> {
    let mut transformed = TransformedProgram::unchanged(source);
    for pass in passes::PASSES {
        if let PassStage::Program(apply) = pass.stage {
            apply(&mut transformed, architecture)?;
            assert_eq!(transformed.unfused.len(), transformed.program.nests.len(), "{}", pass.name);
        }
    }
    Ok(transformed)
}

/// `tile` is as for [`super::map`], and applies to the nests that have all the iterators that it names.
pub fn map_program(
    source: &Program,
    architecture: &Architecture,
    tile: Option<&[String]>,
) -> Result<MappedProgram> {
    if let Some(names) = tile.filter(|_| source.as_nest().is_none()) {
        check_tiling(source, names)?;
    }
    let mut normalized = transform_program(source, architecture)?;
    let transformed = normalized.program.clone();
    assembly::check_nest_count(transformed.nests.len())?;
    for pass in passes::PASSES {
        if let PassStage::Normalization(apply) = pass.stage {
            apply(&mut normalized, architecture)?;
        }
    }
    let name = format!("Mapping {}", source.signature.name);
    let mut mapper = Mapper {
        source: &normalized,
        is_one_nest: source.as_nest().is_some(),
        architecture,
        tile,
        task: Task::with_total(name, transformed.nests.len() as u64),
        temporaries: Vec::new(),
        notes: Vec::new(),
        spilling: None,
    };
    let body = mapper.block(&normalized.program.body)?;
    let (program, nests) = assembly::assemble(source, mapper.temporaries, body)?;
    Ok(MappedProgram { program, nests, transformed, notes: mapper.notes })
}

fn has_iterators(nest: &Nest, names: &[String]) -> bool {
    names.iter().all(|name| nest.checked.iterators.iter().any(|iterator| iterator.name == *name))
}

fn check_tiling(source: &Program, names: &[String]) -> Result<()> {
    if source.nests.iter().any(|nest| has_iterators(nest, names)) {
        return Ok(());
    }
    let iterators = |nest: &Nest| join(nest.checked.iterators.iter().map(|x| &x.name), ",");
    let known: BTreeSet<_> = source.nests.iter().map(iterators).collect();
    let message = format!(
        "--tile: no nest of loop {} has `{}`",
        source.signature.name,
        join(names, "` and `")
    );
    Err(Error::bad_input(message).remedy(format!("its nests have {}", join(known, " and "))))
}

struct Mapper<'a> {
    source: &'a TransformedProgram,
    /// The source is one nest over `in` and `out` arrays, so messages need not say which nest.
    is_one_nest: bool,
    architecture: &'a Architecture,
    tile: Option<&'a [String]>,
    task: Task,
    temporaries: Vec<Declaration>,
    notes: Vec<String>,
    /// While a spilled variant is made: how many lie around it, and the effort since the outermost
    /// was begun.
    spilling: Option<(usize, Meter)>,
}

impl<'a> Mapper<'a> {
    fn block(&mut self, block: &[lang::Statement]) -> Result<Vec<MappedStatement>> {
        let mut statements = Vec::new();
        for statement in block {
            match statement {
                lang::Statement::Nest(number) => {
                    let nest = &self.source.program.nests[*number];
                    statements.extend(match &self.source.unfused[*number][..] {
                        [] => self.nest(nest)?,
                        unfused => self.fused_nest(nest, unfused)?,
                    });
                    self.task.advance(1);
                }
                lang::Statement::Repeat(lang::Repeat { range, counts_down, body }) => {
                    let is_numbered = range.first.is_constant() && range.first.constant == 1;
                    assert!(is_numbered && !counts_down, "rounds count up from 1");
                    let (rounds, body) = (range.last.clone(), self.block(body)?);
                    statements.push(MappedStatement::Repeat { rounds, body });
                }
            }
        }
        Ok(statements)
    }

    fn tile_of(&self, nest: &Nest) -> Option<&'a [String]> {
        self.tile.filter(|names| self.is_one_nest || has_iterators(nest, names))
    }

    fn arrays_of(&self, nest: &Nest) -> Arrays {
        let first_free = self.source.program.signature.arrays.len() + self.temporaries.len();
        Arrays::of(&nest.checked, &nest.arrays, first_free)
    }

    /// Maps the variants in `scope`, or the nest as written if the user's tiling applies to it.
    fn variants(&mut self, nest: &Nest, scope: VariantScope<'a>) -> Result<Vec<MappedVariant>> {
        let (scope, mut arrays) =
            (self.tile_of(nest).map_or(scope, VariantScope::Tiled), self.arrays_of(nest));
        let variants = map_variants(&nest.checked, self.architecture, scope, &mut arrays);
        let variants = variants.map_err(|error| match error.place() {
            None if !self.is_one_nest => error.at(&nest.checked.text, &nest.span),
            _ => error,
        })?;
        self.temporaries.extend(arrays.temporaries);
        Ok(variants)
    }

    fn alternatives(&self, nest: &Nest, variants: Vec<MappedVariant>) -> Vec<MappedAlternative> {
        let place = if self.is_one_nest { String::new() } else { nest.checked.place(&nest.span) };
        variants.into_iter().map(|variant| MappedAlternative::of(variant, &place)).collect()
    }

    /// Maps a nest, or else what its fallback makes of it. If that fails too, the error is the
    /// nest's.
    fn nest(&mut self, nest: &Nest) -> Result<Vec<MappedStatement>> {
        match self.variants(nest, VariantScope::All) {
            Ok(variants) => {
                let is_cramped =
                    self.tile_of(nest).is_none() && !variants.iter().any(has_room_for_cuts);
                let mut alternatives = self.alternatives(nest, variants);
                if is_cramped {
                    alternatives.extend(self.spilled(nest)?);
                }
                Ok(vec![MappedStatement::Either(alternatives)])
            }
            // A tiling that the user has asked for is meant for the nest as it is.
            Err(error) if error.kind() == ErrorKind::DoesNotFit && self.tile_of(nest).is_none() => {
                let attempt = FALLBACK_EFFORT.limit(|| self.replacement(nest, false));
                or_skip("the fallback", attempt)?.ok_or(error)
            }
            Err(error) => Err(error),
        }
    }

    /// The spilled variant of a nest, if it has one within the limits.
    fn spilled(&mut self, nest: &Nest) -> Result<Option<MappedAlternative>> {
        let outer = self.spilling;
        let (depth, meter) = outer.unwrap_or((0, Meter::start()));
        if depth == MAX_SPILL_DEPTH || SPILLING_EFFORT.is_spent(&meter) {
            return Ok(None);
        }
        self.spilling = Some((depth + 1, meter));
        let attempt = self.replacement(nest, true);
        self.spilling = outer;
        let body = or_skip("spilling", attempt)?;
        Ok(body.map(|body| MappedAlternative { rewrite: Rewrite::Spilled, body }))
    }

    /// Maps what the first fallback that applies makes of a nest. With `may_distribute`, the passes
    /// that cut a nest in two come before those.
    fn replacement(
        &mut self,
        nest: &Nest,
        may_distribute: bool,
    ) -> Result<Option<Vec<MappedStatement>>> {
        for pass in passes::PASSES {
            let (mut arrays, architecture) = (self.arrays_of(nest), self.architecture);
            let parts = match pass.stage {
                PassStage::Variant(When::IfUnmapped, _, apply) if may_distribute => {
                    let arrays = &mut arrays;
                    let context =
                        &mut VariantContext { architecture, arrays, written_interval: None };
                    let as_part = |half: Loop| LoopPart::Nest(half.into());
                    apply(&nest.checked, context)?.map(|all| all.into_iter().map(as_part).collect())
                }
                PassStage::Fallback(apply) => apply(&nest.checked, &mut arrays)?,
                _ => None,
            };
            let Some(parts) = parts else { continue };
            log::debug!("{} replaces the nest at {}", pass.name, nest.checked.place(&nest.span));
            self.temporaries.extend(arrays.temporaries.iter().cloned());
            return self.parts(pass.name, parts, &arrays, &nest.span).map(Some);
        }
        Ok(None)
    }

    /// Maps what the pass `name` has made of the nest at `span`.
    fn parts(
        &mut self,
        name: &str,
        parts: Vec<LoopPart>,
        arrays: &Arrays,
        span: &Span,
    ) -> Result<Vec<MappedStatement>> {
        let mut statements = Vec::new();
        for part in parts {
            match part {
                LoopPart::Nest(checked) => {
                    let nest = arrays.nest(*checked, span);
                    assert_well_formed(name, &nest.checked)?;
                    statements.extend(self.nest(&nest)?);
                }
                LoopPart::Repeat { iterator, rounds, body } => {
                    let note = format!(
                        "{}: this architecture cannot hold the nest, so the loop over `{iterator}` \
                         runs one iteration at a time",
                        self.source.program.text.place(span)
                    );
                    // A spilled variant may never be chosen.
                    if self.spilling.is_none() && !self.notes.contains(&note) {
                        self.notes.push(note);
                    }
                    let body = self.parts(name, body, arrays, span)?;
                    statements.push(MappedStatement::Repeat { rounds, body });
                }
            }
        }
        Ok(statements)
    }

    /// Maps a fused nest. Unless that is clearly better than the `unfused` nests, they are mapped
    /// too, and the planner chooses.
    fn fused_nest(&mut self, nest: &Nest, unfused: &[Nest]) -> Result<Vec<MappedStatement>> {
        let loses_tiling =
            self.tile_of(nest).is_none() && unfused.iter().any(|part| self.tile_of(part).is_some());
        let attempt = (!loses_tiling).then(|| self.variants(nest, VariantScope::IfMapped));
        let Some(mut variants) = or_skip("fusion", attempt.transpose())? else {
            return self.unfused_nests(unfused);
        };
        variants[0].rewrite = Rewrite::Fused;
        let mappings = &variants[0].nests[0].0.configuration.mappings;
        let parts = unfused.iter().map(|part| &part.checked);
        let doubt = fusion::doubt(&nest.checked, mappings, parts, self.architecture);
        let is_cramped = !variants.iter().any(has_room_for_cuts);
        let doubt = doubt.or(is_cramped.then_some("it leaves no room for cuts"));
        let mut alternatives = self.alternatives(nest, variants);
        if let Some(reason) = doubt {
            log::debug!("the fusion at {} may not pay: {reason}", nest.checked.place(&nest.span));
            match or_skip("mapping the unfused nests", self.unfused_nests(unfused).map(Some))? {
                Some(body) => {
                    alternatives.push(MappedAlternative { rewrite: Rewrite::AsWritten, body })
                }
                None => log::debug!("only the fused nest has a mapping"),
            }
        }
        Ok(vec![MappedStatement::Either(alternatives)])
    }

    fn unfused_nests(&mut self, unfused: &[Nest]) -> Result<Vec<MappedStatement>> {
        let statements = unfused.iter().map(|nest| self.nest(nest)).collect::<Result<Vec<_>>>()?;
        Ok(statements.into_iter().flatten().collect())
    }
}
