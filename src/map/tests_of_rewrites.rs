//! Each transformation that shortens the interval is applied to random loops, whether it pays or
//! not. The transformed loop must compute what the source does.

use super::transform::peeling::{End, peeled, spread};
use super::transform::{copies, reductions, strength_reduction, unrolling};
use crate::base::error::{ErrorKind, Result, Text};
use crate::front::lang::{self, Loop};
use crate::fuzz::campaign::{Campaign, Verdict};
use crate::fuzz::random_formula;
use crate::testing::{Flow, architecture};

/// `rewrite` gets the source, the source with its reductions expanded, and the seed.
fn agrees_on_random_loops(rewrite: fn(&Loop, &Loop, u64) -> Result<Option<Loop>>) {
    let default = architecture("default");
    Campaign::new(10).run(move |seed| {
        let (text, parameters) = random_formula(seed);
        let Ok(checked) = lang::check(&Text::new("random.loop", &text)) else {
            return Ok(Verdict::Skipped);
        };
        let run = || -> Result<Verdict<()>> {
            let Some(form) = rewrite(&checked, &reductions::expand(&checked)?, seed)? else {
                return Ok(Verdict::Skipped);
            };
            let symbolic = super::map(&form, &default, None)?.configuration;
            let flow = Flow { checked: checked.clone(), symbolic };
            let instance = flow.instantiate(&parameters, [2, 3])?;
            instance.verify(None)?;
            flow.check(&instance.configuration).map(|_| Verdict::Agreed(()))
        };
        match run() {
            Err(error) if error.kind() == ErrorKind::DoesNotFit => Ok(Verdict::Refused(())),
            result => result.map_err(|error| format!("{error}\n{text}")),
        }
    });
}

#[test]
fn random_loops_agree_without_their_copies() {
    agrees_on_random_loops(|_, streamed, _| {
        copies::inlined(streamed, copies::SharedInputs::Inlined)
    });
}

#[test]
fn random_loops_agree_when_their_first_step_is_peeled() {
    agrees_on_random_loops(|_, streamed, seed| {
        peeled(streamed, seed as usize % streamed.iterators.len(), End::First)
    });
}

#[test]
fn random_loops_agree_when_their_last_step_is_peeled() {
    agrees_on_random_loops(|_, streamed, seed| {
        peeled(streamed, seed as usize % streamed.iterators.len(), End::Last)
    });
}

#[test]
fn random_loops_agree_when_their_last_step_is_spread() {
    agrees_on_random_loops(|_, streamed, seed| {
        spread(streamed, seed as usize % streamed.iterators.len())
    });
}

#[test]
fn random_loops_agree_when_unrolled() {
    agrees_on_random_loops(|source, _, _| unrolling::unrolled(source));
}

#[test]
fn random_loops_agree_with_shifts_for_products() {
    agrees_on_random_loops(|_, streamed, _| match &strength_reduction::products(streamed)[..] {
        [] => Ok(None),
        products => strength_reduction::shifted(streamed, products).map(Some),
    });
}
