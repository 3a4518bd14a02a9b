//! Loop fusion: neighbouring nests become one, so that values skip memory and shared inputs are
//! read once.
//!
//! ```text
//! for i { T[i] = A[i] * 3; }                  for i { T_new[i] = A[i] * 3;
//! for i { Y[i] = T[i] + A[i]; }       =>              Y[i] = T_new[i] + A[i]; }
//! ```
//!
//! A nest reads every array as it was before, so fusion cannot violate an anti-dependence. What
//! remains is to find which reads of the second nest get a value of the first ([`forwarding`]), to
//! lay the iterations of both over each other so that those values travel a constant distance
//! ([`alignment`]), and to write the equations ([`joining`]). [`profit`] decides whether it pays.
//!
//! The nests that were fused are kept, and the mapper falls back on them.

mod alignment;
mod forwarding;
mod joining;
mod matching;
mod profit;

pub use profit::doubt;

use super::expression::prune;
use super::stage::{TransformedProgram, assert_well_formed, or_skip};
use crate::arch::Architecture;
use crate::base::effort::{self, Budget};
use crate::base::error::Result;
use crate::data::Role;
use crate::front::lang::{Loop, Nest, Program, Repeat, Statement};
use forwarding::{ArrayUse, Forwarding};
use std::collections::BTreeSet;
use std::ops::Range;

/// The limits on the effort for one pair of nests, and for all pairs together.
const PAIR_EFFORT: Budget = Budget::new("fusing two nests", effort::SECOND / 2);
const TOTAL_EFFORT: Budget = Budget::new("fusing the nests of a program", 10 * effort::SECOND);

pub fn apply(transformed: &mut TransformedProgram, architecture: &Architecture) -> Result<()> {
    assert!(transformed.unfused.iter().all(Vec::is_empty), "fusion is applied only once");
    let source = &transformed.program;
    let mut fuser = Fuser { source, architecture, nests: Vec::new(), unfused: Vec::new() };
    let body = TOTAL_EFFORT.limit(|| fuser.block(&source.body, None))?;
    let Fuser { nests, unfused, .. } = fuser;
    transformed.is_changed |= nests.len() < source.nests.len();
    (transformed.program.nests, transformed.program.body) = (nests, body);
    transformed.unfused = unfused;
    Ok(())
}

/// Successive nests of the source, and the one nest that does their work.
struct FusedGroup {
    members: Range<usize>,
    nest: Nest,
}

struct Fuser<'a> {
    source: &'a Program,
    architecture: &'a Architecture,
    /// The nests of the result so far, each with the nests that it was fused from.
    nests: Vec<Nest>,
    unfused: Vec<Vec<Nest>>,
}

impl Fuser<'_> {
    /// `repeated` has the nests of the outermost `repeat` around the block, if there is one.
    fn block(&mut self, block: &[Statement], repeated: Option<&[usize]>) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        for run in block.chunk_by(|a, b| matches!((a, b), (Statement::Nest(_), Statement::Nest(_))))
        {
            if let [statement @ Statement::Repeat(repeat)] = run {
                let inside = statement.nests();
                let body = self.block(&repeat.body, repeated.or(Some(&inside)))?;
                statements.push(Statement::Repeat(Repeat { body, ..repeat.clone() }));
                continue;
            }
            for FusedGroup { members, nest } in self.groups(run, repeated)? {
                statements.push(Statement::Nest(self.nests.len()));
                self.nests.push(nest);
                let members = &self.source.nests[members];
                self.unfused.push(if members.len() > 1 { members.to_vec() } else { Vec::new() });
            }
        }
        Ok(statements)
    }

    /// Fuses a run of nests as far as that pays.
    fn groups(&self, run: &[Statement], repeated: Option<&[usize]>) -> Result<Vec<FusedGroup>> {
        let alone = |number: usize| FusedGroup {
            members: number..number + 1,
            nest: self.source.nests[number].clone(),
        };
        let mut groups: Vec<_> = run.iter().flat_map(Statement::nests).map(alone).collect();
        // Go from the end, so that a loop takes in the nests that initialize it, one after another.
        let mut second = groups.len() - 1;
        while second > 0 {
            let pair = [&groups[second - 1], &groups[second]];
            let attempt = PAIR_EFFORT.limit(|| self.fused(pair, repeated));
            match or_skip("fusion", attempt)? {
                Some(both) => {
                    groups.splice(second - 1..=second, [both]);
                    second = second.min(groups.len() - 1);
                }
                None => second -= 1,
            }
        }
        Ok(groups)
    }

    fn fused(
        &self,
        pair: [&FusedGroup; 2],
        repeated: Option<&[usize]>,
    ) -> Result<Option<FusedGroup>> {
        let members = pair[0].members.start..pair[1].members.end;
        let nests = pair.map(|group| {
            let mut nest = group.nest.with_program_arrays(&self.source.signature);
            prune(&mut nest);
            nest
        });
        let [first, second] = pair.map(|group| group.nest.checked.place(&group.nest.span));
        let outcome = self.joined(&nests, &self.array_use(&members, repeated))?;
        let verdict = outcome.as_ref().map_or_else(|reason| *reason, |_| "they are fused");
        log::debug!("fusion of the nests at {first} and {second}: {verdict}");
        let Ok(mut fused) = outcome else { return Ok(None) };
        fused.restate_conditions()?;
        assert_well_formed("fusion", &fused)?;
        // Messages name the fused nest after the deeper of the two.
        let is_second_deeper = alignment::depth(&nests[1]) > alignment::depth(&nests[0]);
        let span = pair[usize::from(is_second_deeper)].nest.span.clone();
        Ok(Some(FusedGroup { members, nest: Nest::of_program_arrays(fused, span) }))
    }

    /// The fusion of two nests, or else the reason for leaving them apart.
    fn joined(&self, nests: &[Loop; 2], arrays: &ArrayUse) -> Result<Result<Loop, &'static str>> {
        if let Some(reason) = profit::objection_before(nests) {
            return Ok(Err(reason));
        }
        let Some(forwarding) = Forwarding::between(nests, arrays)? else {
            return Ok(Err("a value cannot be forwarded"));
        };
        let Some(alignments) = alignment::best(&forwarding)? else {
            return Ok(Err("their iterations do not line up"));
        };
        let fused = joining::joined(&forwarding, &alignments)?;
        Ok(profit::objection_after(nests, &fused, self.architecture)?.map_or(Ok(fused), Err))
    }

    /// What the rest of the program does with the arrays. The other nests are taken as the source
    /// has them, since the mapper may fall back on those.
    fn array_use(&self, members: &Range<usize>, repeated: Option<&[usize]>) -> ArrayUse {
        let Program { nests, signature, .. } = self.source;
        let in_repeat = repeated.into_iter().flatten().copied();
        let earlier = (0..members.start).chain(in_repeat.clone());
        let written: BTreeSet<_> = earlier.flat_map(|number| nests[number].written()).collect();
        let later = (members.end..nests.len()).chain(in_repeat.filter(|n| !members.contains(n)));
        let read: BTreeSet<_> = later.flat_map(|number| nests[number].read()).collect();
        let roles = || signature.arrays.iter().map(|array| array.role).enumerate();
        ArrayUse {
            is_zero: roles().map(|(at, role)| !role.is_input() && !written.contains(&at)).collect(),
            is_wanted: roles().map(|(at, role)| role != Role::Tmp || read.contains(&at)).collect(),
            is_repeated: repeated.is_some(),
        }
    }
}
