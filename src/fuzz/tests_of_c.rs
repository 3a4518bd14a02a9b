//! Random C functions: the system's C compiler against the interpreter, the program's equations
//! and the model. No refusal is allowed. `TCPA_C_CASES` says how many go all the way.

use super::architectures::with_tiny_memories;
use super::c_functions::{GREATEST_SIZE, generate};
use super::journal::Journal;
use super::setting;
use super::tape::Tape;
use crate::data::ElementType;
use crate::error::{Error, Result};
use crate::testing::architecture;
use crate::testing::c::{self, Call};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Default)]
struct Tally {
    functions: u64,
    /// Those whose writes nothing sees, at any size.
    without_result: u64,
    with_repeats: u64,
    with_floats: u64,
    passes: u64,
    failures: Vec<String>,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Outcome {
    has_repeat: bool,
    has_floats: bool,
    passes: u64,
}

impl Tally {
    fn add(&mut self, outcome: Option<Outcome>) {
        self.without_result += u64::from(outcome.is_none());
        if let Some(Outcome { has_repeat, has_floats, passes }) = outcome {
            self.functions += 1;
            self.with_repeats += u64::from(has_repeat);
            self.with_floats += u64::from(has_floats);
            self.passes += passes;
        }
    }
}

/// Nothing if the function has no result.
fn try_function(text: &str, tape: &mut Tape, to_the_model: bool) -> Result<Option<Outcome>> {
    let kernel = match c::read(text) {
        Err(error) if error.message().contains("has no result") => return Ok(None),
        kernel => kernel?,
    };
    let mut calls = Vec::new();
    for most in [GREATEST_SIZE, GREATEST_SIZE, 2] {
        let [n, m] = [(); 2].map(|()| tape.between(1 + most / 3, most));
        let call = Call::new(&kernel, &[("n", n), ("m", m)])
            .and_then(|call| call.verify_program(&kernel).map(|()| call));
        calls.push((call.map_err(|error| error.within(format!("n={n}, m={m}")))?, [n, m]));
    }
    let (call, sizes) = &calls[0];
    let mut passes = 0;
    if to_the_model {
        call.compare(&call.compiled(text, &[("n", sizes[0]), ("m", sizes[1])]))
            .map_err(|error| error.within(format!("cc at {sizes:?}")))?;
        let own = if tape.once_in(3) {
            with_tiny_memories(architecture("soc"), tape)
        } else {
            architecture("soc")
        };
        let prepared = call
            .prepare(&c::map(&kernel, &own)?)
            .map_err(|error| error.within(format!("{sizes:?}")))?;
        prepared.verify(None).map_err(|error| error.within(format!("{sizes:?}")))?;
        passes = prepared.job.predicted.passes;
    }
    let has_repeat = kernel.program.text.contents.contains("repeat ");
    let has_floats = call.arrays.iter().any(|array| array.element == ElementType::F32);
    Ok(Some(Outcome { has_repeat, has_floats, passes }))
}

fn campaign(name: &str, first_seed: u64, wanted: u64, to_the_model: bool) {
    let (next_seed, tally) =
        (AtomicU64::new(first_seed + setting("TCPA_FIRST_SEED", 0)), Mutex::new(Tally::default()));
    let is_done = |tally: &Tally| {
        tally.functions >= wanted || tally.failures.len() as u64 >= setting("TCPA_FAILURES", 1)
    };
    let journal = Journal::of(name);
    let work = || {
        while !is_done(&tally.lock().unwrap()) {
            let seed = next_seed.fetch_add(1, Ordering::Relaxed);
            let mut tape = Tape::random(seed);
            let function = generate(&mut tape);
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                journal.outcome(seed, || try_function(&function, &mut tape, to_the_model))
            }));
            let outcome = outcome.unwrap_or_else(|_| Err(Error::failed("panic")));
            if let Err(error) = outcome.map(|own| tally.lock().unwrap().add(own)) {
                let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("target/fuzz");
                std::fs::create_dir_all(&folder).unwrap();
                std::fs::write(
                    folder.join(format!("c-{seed}.c")),
                    format!("{}// {error}\n", function),
                )
                .unwrap();
                tally.lock().unwrap().failures.push(format!("target/fuzz/c-{seed}.c: {error}"));
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let Tally { functions, without_result, with_repeats, with_floats, passes, failures } =
        tally.into_inner().unwrap();
    println!(
        "{name}: {functions} functions without a mismatch, {with_repeats} with a `repeat`, \
         {with_floats} with floats, {passes} passes; {without_result} more have no result"
    );
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(10 * without_result < functions, "many functions do nothing");
    assert!((functions / 5..functions * 4 / 5).contains(&with_repeats), "one rung is hardly used");
}

#[test]
fn random_c_functions_agree_with_the_compiler_and_the_model() {
    campaign("c-model", 0, setting("TCPA_C_CASES", 60), true);
}

/// This needs no mapping, and so takes more cases.
#[test]
fn random_c_functions_agree_with_their_equations() {
    campaign("c-equations", 1 << 32, 4 * setting("TCPA_C_CASES", 60), false);
}
