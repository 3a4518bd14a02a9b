//! Random C functions: the system's C compiler against the interpreter, the program's equations
//! and the model. No refusal is allowed.

use super::architectures::with_tiny_memories;
use super::c_functions::{GREATEST_SIZE, generate};
use super::campaign::{Campaign, Verdict, share};
use super::tape::Tape;
use crate::base::error::{Error, Result};
use crate::data::ElementType;
use crate::map::transform_program;
use crate::testing::architecture;
use crate::testing::c::{self, Call};
use std::panic::{AssertUnwindSafe, catch_unwind};

struct Outcome {
    has_repeat: bool,
    has_floats: bool,
    is_fused: bool,
    passes: u64,
}

/// Nothing if the function has no result.
fn try_function(text: &str, tape: &mut Tape, to_the_model: bool) -> Result<Option<Outcome>> {
    let kernel = match c::read(text) {
        Err(error) if error.message().contains("has no result") => return Ok(None),
        kernel => kernel?,
    };
    let fused = transform_program(&kernel.program, &architecture("soc"))?.program;
    let mut calls = Vec::new();
    for most in [GREATEST_SIZE, GREATEST_SIZE, 2] {
        let [n, m] = [(); 2].map(|()| tape.between(1 + most / 3, most));
        let call = Call::new(&kernel, &[("n", n), ("m", m)]).and_then(|call| {
            call.verify_program(&kernel)?;
            call.verify_equations(&fused).map_err(|error| error.within("after fusion"))?;
            Ok(call)
        });
        calls.push((call.map_err(|error| error.within(format!("n={n}, m={m}")))?, [n, m]));
    }
    let (call, sizes) = &calls[0];
    let mut passes = 0;
    if to_the_model {
        call.compare(&call.compiled(text, &[("n", sizes[0]), ("m", sizes[1])]))
            .map_err(|error| error.within(format!("cc at {sizes:?}")))?;
        let target = if tape.once_in(3) {
            with_tiny_memories(architecture("soc"), tape)
        } else {
            architecture("soc")
        };
        let prepared = call
            .prepare(&c::map(&kernel, &target)?)
            .map_err(|error| error.within(format!("{sizes:?}")))?;
        prepared.verify(None).map_err(|error| error.within(format!("{sizes:?}")))?;
        passes = prepared.job.predicted.passes;
    }
    let has_repeat = kernel.program.text.contents.contains("repeat ");
    let has_floats = call.arrays.iter().any(|array| array.element == ElementType::F32);
    let is_fused = fused.nests.len() < kernel.program.nests.len();
    Ok(Some(Outcome { has_repeat, has_floats, is_fused, passes }))
}

/// A case's tape has its seed plus `seed_offset`, so that two sets see different functions.
fn run_set(campaign: &Campaign, seed_offset: u64, to_the_model: bool) {
    let outcomes = campaign.run(move |seed| {
        let tape_seed = seed.wrapping_add(seed_offset);
        let mut tape = Tape::random(tape_seed);
        let function = generate(&mut tape);
        let attempt = AssertUnwindSafe(|| try_function(&function, &mut tape, to_the_model));
        match catch_unwind(attempt).unwrap_or_else(|_| Err(Error::failed("panic"))) {
            Ok(outcome) => Ok(outcome.map_or(Verdict::Skipped, Verdict::Agreed)),
            Err(error) => {
                let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/target/fuzz");
                let path = format!("{folder}/c-{tape_seed}.c");
                std::fs::create_dir_all(folder).unwrap();
                std::fs::write(&path, format!("{function}// {error}\n")).unwrap();
                Err(format!("{path}: {error}"))
            }
        }
    });
    let (agreed, without_result) = (&outcomes.agreed, outcomes.skipped);
    let functions = agreed.len();
    let with_repeats = agreed.iter().filter(|outcome| outcome.has_repeat).count();
    let with_floats = agreed.iter().filter(|outcome| outcome.has_floats).count();
    let fused = agreed.iter().filter(|outcome| outcome.is_fused).count();
    let passes: u64 = agreed.iter().map(|outcome| outcome.passes).sum();
    println!(
        "{functions} functions without a mismatch, {with_repeats} with a `repeat`, \
         {with_floats} with floats, {fused} with fused nests, {passes} passes; {without_result} more have no result"
    );
    let (all, repeats) = (functions + without_result, share(with_repeats, functions));
    campaign.assert_below(
        "functions without a result",
        share(without_result, all),
        1.0 / 11.0,
        all,
    );
    campaign.assert_at_least("functions with fused nests", share(fused, functions), 0.2, functions);
    campaign.assert_at_least("functions with a `repeat`", repeats, 0.2, functions);
    campaign.assert_below("functions with a `repeat`", repeats, 0.8, functions);
}

#[test]
fn random_c_functions_agree_with_the_compiler_and_the_model() {
    run_set(&Campaign::new(60), 0, true);
}

/// This needs no mapping, and so takes more cases.
#[test]
fn random_c_functions_agree_with_their_equations() {
    run_set(&Campaign::new(240), 1 << 32, false);
}

/// The loop over `i` is strip-mined by 6, so `j / 2` has more cases than strip-mining aims at.
#[test]
fn an_index_may_be_divided_by_several_constants_in_a_stepped_loop() {
    let function = "
        void kernel(int n, int m, int A[n + m + 2][m + 1], const int B[m + 3]) {
          for (int i = m - 1; i >= 0; i--) {
            A[(i + 1) % 2][i + 1] = -i;
            for (int j = i > 2 ? i - 2 : 0; j < m && j < i + 2; j += 3)
              A[j][i] += B[j / 2] * B[(j + 1) % 3];
          }
        }";
    let kernel = c::read(function).unwrap();
    for m in 1..=14 {
        Call::new(&kernel, &[("n", 1), ("m", m)]).unwrap().verify_program(&kernel).unwrap();
    }
}
