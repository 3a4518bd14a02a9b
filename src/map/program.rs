//! Maps a program: each nest by itself, with the rounds of its `repeat`s as parameters.

use super::transform::rounds::Rounds;
use super::transform::temporaries::Arrays;
use super::variants::{MappedVariant, map_variants};
use super::{LowerBound, Mapped};
use crate::arch::Architecture;
use crate::artifact::symbolic::{
    MAX_NESTS, Rewrite, SymbolicNest, SymbolicProgram, SymbolicStatement, Variant,
};
use crate::base::error::{Error, Result, join};
use crate::base::progress::Task;
use crate::data::Declaration;
use crate::front::lang::{self, Loop, Nest, Program};
use std::collections::BTreeSet;

pub struct MappedProgram {
    pub program: SymbolicProgram,
    /// One per nest of `program`.
    pub nests: Vec<MappedNest>,
}

impl MappedProgram {
    /// The greatest lower bound among the given `nests`. If several are equal, it is the first.
    pub fn lower_bound(&self, nests: Vec<usize>) -> Option<LowerBound> {
        let bounds = nests.into_iter().rev().map(|nest| &self.nests[nest].lower_bound);
        bounds.max_by_key(|bound| bound.initiation_interval).cloned()
    }
}

/// What the mapper knows of a nest beyond its mappings.
pub struct MappedNest {
    /// The lower bound on the initiation interval of the first mapping.
    pub lower_bound: LowerBound,
    /// The forms of the nest that the mappings were made from.
    pub forms: Vec<Loop>,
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
    let signature = source.signature.clone();
    let mut mapper = Mapper {
        source,
        architecture,
        tile,
        task: Task::with_total(format!("Mapping {}", signature.name), source.nests.len() as u64),
        symbolic: Vec::new(),
        nests: Vec::new(),
        temporaries: Vec::new(),
    };
    let body = mapper.block(&source.body, &Rounds::outside(signature.parameters.len()))?;
    let program = SymbolicProgram {
        signature,
        derived: source.derived.clone(),
        temporaries: mapper.temporaries,
        nests: mapper.symbolic,
        body,
    };
    program.validate().map_err(|part| {
        Error::failed(format!("the mapper has made a program with a bad {part}"))
            .within(&source.text.name)
    })?;
    Ok(MappedProgram { program, nests: mapper.nests })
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
    source: &'a Program,
    architecture: &'a Architecture,
    tile: Option<&'a [String]>,
    task: Task,
    /// `symbolic` and `nests` each have one entry per nest that has been mapped so far.
    symbolic: Vec<SymbolicNest>,
    nests: Vec<MappedNest>,
    temporaries: Vec<Declaration>,
}

impl Mapper<'_> {
    fn block(
        &mut self,
        block: &[lang::Statement],
        outer: &Rounds,
    ) -> Result<Vec<SymbolicStatement>> {
        let source = self.source;
        let statement = |statement: &lang::Statement| match statement {
            lang::Statement::Nest(number) => {
                let nest = &source.nests[*number];
                self.nest(nest, outer)
                    .map_err(|error| match error.place() {
                        None if source.as_nest().is_none() => error.at(&source.text, &nest.span),
                        _ => error,
                    })
                    .map_err(|error| error.in_nest(*number))
            }
            lang::Statement::Repeat(repeat) => {
                let (rounds, inner) =
                    outer.enter(repeat).map_err(|error| error.within(&source.text.name))?;
                Ok(SymbolicStatement::Repeat { rounds, body: self.block(&repeat.body, &inner)? })
            }
        };
        block.iter().map(statement).collect()
    }

    fn nest(&mut self, nest: &Nest, rounds: &Rounds) -> Result<SymbolicStatement> {
        let is_whole = self.source.as_nest().is_some();
        let tile = self.tile.filter(|names| is_whole || has_iterators(nest, names));
        let checked = rounds.apply(&nest.checked)?;
        let first_free = self.source.signature.arrays.len() + self.temporaries.len();
        let mut arrays = Arrays::of(&checked, &nest.arrays, first_free);
        let mapped = map_variants(&checked, self.architecture, tile, &mut arrays)?;
        self.temporaries.extend(arrays.temporaries);

        let place = if is_whole { String::new() } else { nest.checked.place(&nest.span) };
        let mut variants = Vec::new();
        for MappedVariant { rewrite, nests } in mapped {
            let first = self.nests.len();
            // A program may have only so many nests, and room is kept for one per nest of the
            // source. A variant that exceeds that is dropped, unless it is a single nest and no
            // other variant has been kept.
            if first + nests.len() + self.source.nests.len() > MAX_NESTS
                && nests.len() + variants.len() > 1
            {
                continue;
            }
            for (Mapped { configuration, lower_bound, forms }, arrays) in nests {
                self.symbolic.push(SymbolicNest { configuration, arrays, place: place.clone() });
                self.nests.push(MappedNest { lower_bound, forms });
            }
            variants.push(Variant { rewrite, nests: (first..self.nests.len()).collect() });
        }
        self.task.advance(1);
        match &variants[..] {
            [] => Err(Error::does_not_fit(format!(
                "split up, the program has over {MAX_NESTS} nests"
            ))
            .remedy("make several programs of it")),
            [Variant { rewrite: Rewrite::AsWritten, nests }] => {
                Ok(SymbolicStatement::Nest(nests[0]))
            }
            _ => Ok(SymbolicStatement::Either(variants)),
        }
    }
}
