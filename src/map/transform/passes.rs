//! Every loop transformation, for all front ends. Passes of one [`PassStage`] are applied in this
//! order.
//!
//! `tcpa-gen map FILE --pass NAME` shows what one of them does. Each has its test in
//! `tests/passes`: `NAME.loop`, and `NAME.after.loop` with what the pass makes of that.

use super::stage::FormStep::{BanksAsLastResort, Expansion, Interval, Reuse, ReuseAcrossTiles};
use super::stage::FormStep::{SimplerAccesses, Start};
use super::stage::PassStage::{self, Fallback, Form, Normalization, Program, Variant};
use super::stage::When::{Always, IfMapped, IfUnmapped};
use super::{
    copies, deferred_writes, distribution, end_distribution, fusion, hoisting, merging, partials,
    peeling, reductions, reuse, rounds, serialization, skewing, strength_reduction, unrolling,
    widening,
};
use crate::artifact::symbolic::Rewrite::{Hoisted, PartialResults, Skewed, Split};
use crate::base::error::Result;
use crate::front::lang::Loop;

/// A loop transformation. It has nothing to do with a pass of a job, which is a run of the array.
pub struct TransformPass {
    pub name: &'static str,
    pub summary: &'static str,
    pub(in crate::map) stage: PassStage,
}

const fn pass(name: &'static str, stage: PassStage, summary: &'static str) -> TransformPass {
    TransformPass { name, summary, stage }
}

#[rustfmt::skip]
pub const PASSES: &[TransformPass] = &[
    // Applied to the program.
    pass("merging", Program(merging::apply), "Makes one variable of two that do the same in different iterations"),
    pass("fusion", Program(fusion::apply), "Joins neighbouring nests, so that values skip memory"),
    pass("rounds", Normalization(rounds::apply), "Numbers the rounds of each `repeat` from 1"),

    // Variants of a nest, among which the planner chooses by the sizes.
    pass("hoisting", Variant(Always, Hoisted, hoisting::apply), "Computes a loop-invariant reduction once, in a separate nest"),
    pass("partial-results", Variant(Always, PartialResults, partials::apply), "Regroups an integer reduction into 64 that run side by side"),
    pass("skewing", Variant(IfMapped, Skewed, skewing::apply), "Adds a multiple of one iterator to another, so that dependences lead forward"),
    pass("end-distribution", Variant(IfMapped, Split, end_distribution::apply), "Moves the work before and after an inner loop into separate nests"),
    pass("distribution", Variant(IfUnmapped, Split, distribution::apply), "Cuts a nest in two, with arrays between the halves"),

    // In place of a nest of which no variant can be mapped.
    pass("deferred-writes", Fallback(deferred_writes::apply), "Sends an update in place through a temporary array"),
    pass("serialization", Fallback(serialization::apply), "Turns an iterator that carries dependences into a `repeat`"),

    // Forms of a nest, whose mappings are stored side by side.
    pass("unrolling", Form(Start(unrolling::unrolled)), "Writes a short reduction as one expression"),
    pass("recurrences", Form(Expansion(reductions::expand)), "Turns reductions and guards into plain equations"),
    pass("copy-propagation", Form(Interval(copies::apply)), "Lets readers skip a variable that only copies"),
    pass("peeling", Form(Interval(peeling::apply)), "Gives the work of a first or last step an extra step"),
    pass("strength-reduction", Form(Interval(strength_reduction::apply)), "Turns integer products with some constants into shifts"),
    pass("holding", Form(Reuse(reuse::by_holding)), "Keeps an element in a FIFO until another read needs it"),
    pass("broadcast", Form(ReuseAcrossTiles(reuse::by_propagating)), "Hands an input from PE to PE along a chain of copies"),
    pass("diagonal-holding", Form(BanksAsLastResort(reuse::by_holding_diagonally)), "Holds an element across steps of two iterators"),
    pass("widening", Form(SimplerAccesses(widening::apply)), "Reads more elements than needed, so that a bank can follow"),
];

/// The passes whose stage `select` accepts, in order: the name of each, and what `select` returns.
pub fn select<T>(
    select: impl Fn(PassStage) -> Option<T>,
) -> impl Iterator<Item = (&'static str, T)> {
    PASSES.iter().filter_map(move |pass| Some((pass.name, select(pass.stage)?)))
}

/// The nest without its reductions and guards, as the scheduler and most passes on forms need it.
pub fn expanded(source: &Loop) -> Result<Loop> {
    let mut expansions = select(|stage| match stage {
        Form(Expansion(expand)) => Some(expand),
        _ => None,
    });
    expansions.try_fold(source.clone(), |form, (_, expand)| expand(&form))
}
