//! Applies one pass by itself, to show or to test it.
//!
//! A pass on nests is applied to every nest, whether that pays or not. It gets each nest as its
//! stage would: with numbered rounds, and with recurrences for reductions where it needs those.

use super::passes::{self, TransformPass, expanded};
use super::stage::or_skip;
use super::stage::{FormStep, LoopPart, PassStage, ReadReuse, TransformedProgram, VariantContext};
use super::temporaries::Arrays;
use super::trial::FormTrial;
use crate::arch::Architecture;
use crate::base::error::Result;
use crate::front::lang::{Loop, Nest, Program, Repeat, Span, Statement};

impl TransformPass {
    /// What this pass makes of `source`, or `None` if it applies nowhere. The result's temporary
    /// arrays follow those of `source`. It is meant to be printed: its conditions may be stale.
    pub fn preview(
        &self,
        source: &Program,
        architecture: &Architecture,
    ) -> Result<Option<Program>> {
        let mut transformed = TransformedProgram::unchanged(source);
        if let PassStage::Program(apply) | PassStage::Normalization(apply) = self.stage {
            apply(&mut transformed, architecture)?;
            return Ok(transformed.is_changed.then_some(transformed.program));
        }
        for pass in passes::PASSES {
            if let PassStage::Normalization(apply) = pass.stage {
                apply(&mut transformed, architecture)?;
            }
        }
        let source = &transformed.program;
        let result = Program { nests: Vec::new(), ..source.clone() };
        let mut preview = Preview { pass: self, architecture, source, result, has_applied: false };
        preview.result.body = preview.block(&source.body)?;
        Ok(preview.has_applied.then_some(preview.result))
    }
}

struct Preview<'a> {
    pass: &'a TransformPass,
    architecture: &'a Architecture,
    source: &'a Program,
    result: Program,
    has_applied: bool,
}

impl Preview<'_> {
    fn block(&mut self, block: &[Statement]) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        for statement in block {
            match statement {
                Statement::Nest(nest) => statements.extend(self.nest(&self.source.nests[*nest])?),
                Statement::Repeat(repeat) => {
                    let body = self.block(&repeat.body)?;
                    statements.push(Statement::Repeat(Repeat { body, ..repeat.clone() }));
                }
            }
        }
        Ok(statements)
    }

    fn nest(&mut self, nest: &Nest) -> Result<Vec<Statement>> {
        let first_free = self.result.signature.arrays.len();
        let mut arrays = Arrays::of(&nest.checked, &nest.arrays, first_free);
        let Some(parts) = or_skip(self.pass.name, self.parts(&nest.checked, &mut arrays))? else {
            return Ok(vec![self.add(nest.clone())]);
        };
        self.has_applied = true;
        self.result.signature.arrays.extend(arrays.temporaries.iter().cloned());
        Ok(parts.into_iter().map(|part| self.statement(part, &arrays, &nest.span)).collect())
    }

    fn add(&mut self, nest: Nest) -> Statement {
        self.result.nests.push(nest);
        Statement::Nest(self.result.nests.len() - 1)
    }

    fn statement(&mut self, part: LoopPart, arrays: &Arrays, span: &Span) -> Statement {
        match part {
            LoopPart::Nest(checked) => self.add(arrays.nest(*checked, span)),
            LoopPart::Repeat { iterator, rounds, body } => {
                let body = body.into_iter().map(|part| self.statement(part, arrays, span));
                Statement::Repeat(Repeat::of_rounds(
                    format!("{iterator}_round"),
                    rounds,
                    body.collect(),
                ))
            }
        }
    }

    fn parts(&self, nest: &Loop, arrays: &mut Arrays) -> Result<Option<Vec<LoopPart>>> {
        let architecture = self.architecture;
        let nests = match self.pass.stage {
            PassStage::Program(_) | PassStage::Normalization(_) => None,
            PassStage::Fallback(apply) => return apply(nest, arrays),
            PassStage::Variant(_, _, apply) => {
                apply(nest, &mut VariantContext { architecture, arrays, written_interval: None })?
            }
            PassStage::Form(step) => self.form(step, nest)?.map(|form| vec![form]),
        };
        Ok(nests.map(|nests| nests.into_iter().map(|nest| LoopPart::Nest(nest.into())).collect()))
    }

    fn form(&self, step: FormStep, nest: &Loop) -> Result<Option<Loop>> {
        let of_all_reads =
            |reuse: Option<ReadReuse>| reuse.map(|reuse| (reuse.rewrite)(&reuse.reads)).transpose();
        match step {
            FormStep::Start(apply) => apply(nest),
            FormStep::Expansion(apply) => apply(nest).map(Some),
            FormStep::Interval(apply) => {
                let mut trial = FormTrial::taking_all(expanded(nest)?, self.architecture);
                apply(&mut trial);
                Ok((trial.taken > 0).then_some(trial.form))
            }
            FormStep::Reuse(find) | FormStep::BanksAsLastResort(find) => {
                of_all_reads(find(&expanded(nest)?))
            }
            // No tiling has been chosen, so the first two iterators stand for one.
            FormStep::ReuseAcrossTiles(find) => {
                let tiled = [0, 1].map(|x| (x < nest.iterators.len()).then_some(x));
                of_all_reads(find(&expanded(nest)?, tiled))
            }
            FormStep::SimplerAccesses(apply) => apply(&expanded(nest)?, self.architecture),
        }
    }
}
