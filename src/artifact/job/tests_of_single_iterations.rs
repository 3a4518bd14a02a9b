//! Passes of one iteration, on architectures that leave them hardly any room.

use crate::artifact::job::Job;
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;
use crate::simulate::check::check;
use crate::testing::{ProgramFlow, architecture};

/// A job that has passed on the model and the checker.
#[track_caller]
fn verified(flow: &ProgramFlow, values: &[i64], pes: [u32; 2], cutting: Cutting) -> Job {
    let prepared = flow.prepare(Sizes { pes: Some(pes), ..flow.sizes(values) }, cutting).unwrap();
    prepared.verify(None).unwrap();
    check(&flow.checked, &prepared.job).unwrap();
    prepared.job
}

fn longest_interval(job: &Job) -> u32 {
    let scans = job.configurations.iter().map(|pass| &pass.settings.controller.scan);
    scans.map(|scan| scan.initiation_interval).max().unwrap()
}

#[test]
fn multiplexed_words_move_out_of_a_feedback_register_that_is_too_shallow() {
    let described = architecture(include_str!("../../../tests/loops/shared_feedback.toml"));
    let text = include_str!("../../../tests/loops/shared_feedback.loop");
    verified(&ProgramFlow::of(text, &described).unwrap(), &[6, 4], [1, 4], Cutting::Allowed);
}

/// Three words arrive and three depart, and the only feedback register holds one.
#[test]
fn multiplexed_words_wait_in_general_registers() {
    let text = "loop t(N) { in X: i32[N,N]; out Y: i32[N,N]; for 0 <= i < N, 0 <= j < N {
        a[i,j] = X[i,j] if i == 0; a[i,j] = a[i-1,j] + X[i,j] if i > 0;
        b[i,j] = 3 if i == 0;      b[i,j] = b[i-1,j] ^ a[i,j] if i > 0;
        c[i,j] = b[i,j] if i == 0; c[i,j] = c[i-1,j] - b[i,j] if i > 0;
        Y[i,j] = c[i,j]; } }";
    let few = "[array]\nrows = 1\ncolumns = 1\n[pe]\ninput_registers = 1\noutput_registers = 1
               feedback_registers = 1\nfeedback_depth = 1";
    let flow = ProgramFlow::of(text, &architecture(few)).unwrap();
    assert_eq!(verified(&flow, &[5], [1, 1], Cutting::Finest).predicted.passes, 25);
}

#[test]
fn a_pipeline_that_outlasts_the_only_counter_gets_a_longer_interval() {
    let described = architecture(include_str!("../../../tests/loops/long_pipeline.toml"));
    let text = include_str!("../../../tests/loops/long_pipeline.loop");
    let flow = ProgramFlow::of(text, &described).unwrap();
    for values in [[6, 8], [12, 16]] {
        verified(&flow, &values, [2, 5], Cutting::Allowed);
    }

    // The second operation is issued in cycle 32, and the counter has 16 values.
    let slow = "[pe]\nunits = [{ name = 'u', kind = 'alu', latency = 32 }, { name = 'v', kind = 'alu', latency = 32 }]
                [scanner]\ndimensions = 1\ncounter_bits = 4";
    let text =
        "loop t(N) { in X: i32[N]; out Y: i32[N]; for 0 <= i < N { Y[i] = (X[i] ^ 5) + 1; } }";
    let flow = ProgramFlow::of(text, &architecture(slow)).unwrap();
    let job = verified(&flow, &[7], [1, 1], Cutting::Finest);
    assert_eq!(longest_interval(&job), 3);
}

/// With one counter, a bank needs an address for each iteration between the store and the staged word.
#[test]
fn a_multiplexed_pipeline_that_outlasts_a_bank_gets_a_longer_interval() {
    let few = "[array]\nrows = 1\ncolumns = 1\n[pe]\ninput_registers = 1\noutput_registers = 1
        feedback_depth = 4\nunits = [{ name = 'u', kind = 'alu', latency = 1 }, { name = 'm', kind = 'mac', latency = 32 }]
        [scanner]\ndimensions = 1\n[banks]\ndepth = 4";
    let text = "loop t(N) { in X: i32[N]; out Y: i32[N]; for 0 <= i < N {
        s[i] = 1 if i == 0; s[i] = s[i-1] + X[i] if i > 0; Y[i] = s[i] * s[i]; } }";
    let flow = ProgramFlow::of(text, &architecture(few)).unwrap();
    let job = verified(&flow, &[11], [1, 1], Cutting::Finest);
    assert!(job.predicted.passes == 11 && longest_interval(&job) > 8);
}
