//! Random C functions: the system's C compiler against the interpreter, the program's equations
//! and the model. No refusal is allowed. `TCPA_C_CASES` says how many go all the way.

use super::architectures::with_tiny_memories;
use super::c_functions::{GREATEST_SIZE, RandomFunction, generate};
use super::setting;
use super::tape::Tape;
use crate::data::{Contents, ElementType, Role};
use crate::error::{Error, Result, join};
use crate::testing::architecture;
use crate::testing::c::{self, Call};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

const NAN: u32 = 0x7fc0_0000;

/// A `main` that calls the function on the call's inputs, and prints each word of its outputs.
fn harness(function: &RandomFunction, call: &Call, [n, m]: [i64; 2]) -> String {
    let (mut lines, mut given) = (Vec::new(), Vec::new());
    let print = |kind: &str, value: &str| match kind {
        "float" => format!(
            "{{ float x = {value}; unsigned w; __builtin_memcpy(&w, &x, 4); printf(\"%u\\n\", x == x ? w : {NAN}u); }}"
        ),
        _ => format!("printf(\"%u\\n\", (unsigned){value});"),
    };
    let mut prints = Vec::new();
    for (name, kind, is_array) in &function.arguments {
        let number = call.arrays.iter().position(|own| own.name == *name);
        let words = number.map_or(&[][..], |number| &call.inputs[number]);
        let stored = if *kind == "float" { "unsigned" } else { kind };
        let values = join(words.iter().chain([&0]).map(|word| format!("{word}u")), ",");
        lines.push(format!(
            "static union {{ {stored} words[{0}]; {kind} all[{0}]; }} {name} = {{{{{values}}}}};",
            words.len() + 1
        ));
        given.push(if *is_array {
            format!("(void *){name}.all")
        } else {
            format!("{name}.all[0]")
        });
        if number.is_some_and(|number| call.arrays[number].role == Role::InOut) {
            prints.push(format!(
                "for (int e = 0; e < {}; e++) {}",
                words.len(),
                print(kind, &format!("{name}.all[e]"))
            ));
        }
    }
    let invocation = format!("kernel({n}, {m}, {})", join(given, ", "));
    if function.result == "void" {
        lines.push(format!("{invocation};"));
    } else {
        lines.push(format!("{} result = {invocation};", function.result));
        prints.push(print(function.result, "result"));
    }
    format!(
        "int printf(const char *, ...);\nint main(void) {{\n{}\n{}\n}}\n",
        lines.join("\n"),
        prints.join("\n")
    )
}

/// What the system's compiler makes of the call. A NaN's bits are the processor's own business.
fn compiled_results(function: &RandomFunction, call: &Call, sizes: [i64; 2]) -> Contents {
    let folder = tempfile::tempdir().unwrap();
    let (source, program) = (folder.path().join("main.c"), folder.path().join("main"));
    std::fs::write(&source, function.text.clone() + &harness(function, call, sizes)).unwrap();
    let flags = ["-w", "-fwrapv", "-ffp-contract=off", "-fsingle-precision-constant", "-o"];
    let built =
        Command::new("cc").args(flags).args([&program, &source]).arg("-lm").output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let output = Command::new(&program).output().unwrap();
    assert!(output.status.success());
    let output = String::from_utf8(output.stdout).unwrap();
    let mut words = output.lines().map(|line| line.parse::<u32>().unwrap());
    let results = call.arrays.iter().map(|array| {
        words.by_ref().take(if array.role.is_output() { array.elements() } else { 0 }).collect()
    });
    results.collect()
}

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

fn try_function(
    function: &RandomFunction,
    tape: &mut Tape,
    to_the_model: bool,
    tally: &Mutex<Tally>,
) -> Result<()> {
    let kernel = match c::read(&function.text) {
        Err(error) if error.message().contains("has no result") => {
            tally.lock().unwrap().without_result += 1;
            return Ok(());
        }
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
        call.compare(&compiled_results(function, call, *sizes))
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
    let mut tally = tally.lock().unwrap();
    tally.functions += 1;
    tally.passes += passes;
    tally.with_repeats += u64::from(kernel.program.text.contents.contains("repeat "));
    tally.with_floats +=
        u64::from(call.arrays.iter().any(|array| array.element == ElementType::F32));
    Ok(())
}

fn campaign(name: &str, first_seed: u64, wanted: u64, to_the_model: bool) {
    let (next_seed, tally) =
        (AtomicU64::new(first_seed + setting("TCPA_FIRST_SEED", 0)), Mutex::new(Tally::default()));
    let is_done = |tally: &Tally| {
        tally.functions >= wanted || tally.failures.len() as u64 >= setting("TCPA_C_FAILURES", 1)
    };
    let work = || {
        while !is_done(&tally.lock().unwrap()) {
            let seed = next_seed.fetch_add(1, Ordering::Relaxed);
            let mut tape = Tape::random(seed);
            let function = generate(&mut tape);
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                try_function(&function, &mut tape, to_the_model, &tally)
            }));
            if let Err(error) = outcome.unwrap_or_else(|_| Err(Error::failed("panic"))) {
                let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("target/fuzz");
                std::fs::create_dir_all(&folder).unwrap();
                std::fs::write(
                    folder.join(format!("c-{seed}.c")),
                    format!("{}// {error}\n", function.text),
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
