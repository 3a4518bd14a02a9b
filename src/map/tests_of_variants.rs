//! Loops that keep the PEs busy only after a transformation. The tests check that its variant is
//! chosen, and gives the right results.

use crate::artifact::job::Job;
use crate::artifact::symbolic::{Rewrite, SymbolicStatement};
use crate::simulate::check::check;
use crate::testing::{ProgramFlow, architecture, example_text};

fn flow(text: &str) -> ProgramFlow {
    ProgramFlow::of(text, &architecture("default")).unwrap()
}

fn bench_loop(name: &str) -> ProgramFlow {
    flow(&std::fs::read_to_string(format!("benches/loops/{name}.loop")).unwrap())
}

#[track_caller]
fn verified(flow: &ProgramFlow, values: &[i64]) -> Job {
    let prepared = flow.at(values).unwrap();
    prepared.verify(None).unwrap();
    check(&flow.checked, &prepared.job).unwrap();
    prepared.job
}

fn rewrites(flow: &ProgramFlow) -> Vec<(Rewrite, usize)> {
    let [SymbolicStatement::Either(variants)] = &flow.symbolic.body[..] else { return Vec::new() };
    variants.iter().map(|variant| (variant.rewrite, variant.body.len())).collect()
}

#[test]
fn an_inner_reduction_is_not_repeated() {
    let flow = flow(
        "loop t(N) { in A: i32[N,N]; in B: i32[N,N]; in C: i32[N,N]; out D: i32[N,N];
         for 0 <= i < N, 0 <= j < N {
           D[i,j] = sum[0 <= k < N](sum[0 <= l < N](A[i,l] * B[l,k]) * C[k,j]); } }",
    );
    assert_eq!(rewrites(&flow), [(Rewrite::AsWritten, 1), (Rewrite::Hoisted, 2)]);
    let job = verified(&flow, &[24]);
    assert!(job.predicted.cycles < 24u64.pow(4) / 16 / 3, "{:?}", job.predicted);
    assert_eq!(job.declared_arrays().len() + 1, job.arrays.len());
}

#[test]
fn equations_that_share_only_their_nest_need_no_array_between_them() {
    let job = verified(&bench_loop("bicg"), &[33, 20]);
    assert_eq!((job.predicted.passes, job.arrays.len()), (2, 5));
}

#[test]
fn a_hoisted_nest_leaves_an_array_as_it_was_for_the_others() {
    let mut flow = flow(
        "loop t(N) { inout X: i32[N]; out Y: i32[N,N]; for 0 <= i < N, 0 <= j < N {
           X[i] = sum[0 <= k <= i](X[k]) if j == 0; Y[i,j] = X[j] - max[0 <= k < N](X[k]); } }",
    );
    flow.symbolic.keep_variants(|variants| variants - 1);
    assert_eq!(rewrites(&flow), [(Rewrite::Hoisted, 3)]);
    verified(&flow, &[9]);
}

#[test]
fn an_integer_sum_is_spread_at_every_length_and_a_float_sum_is_not() {
    let text = std::fs::read_to_string("benches/loops/dot.loop").unwrap();
    assert_eq!(rewrites(&flow(&text.replace("i32", "f32"))), []);
    let mut dot = flow(&text);
    assert!(verified(&dot, &[4000]).predicted.cycles < 500);
    dot.symbolic.keep_variants(|variants| variants - 1);
    assert_eq!(rewrites(&dot), [(Rewrite::PartialResults, 1)]);
    for length in [1, 2, 63, 64, 65, 128, 129, 1001] {
        verified(&dot, &[length]);
    }
}

#[test]
fn a_wide_stencil_takes_many_steps_in_a_pass() {
    let narrow = architecture("[pe]\nfeedback_depth = 16");
    let flow = ProgramFlow::example("jacobi1d", &narrow);
    assert_eq!(rewrites(&flow), [(Rewrite::AsWritten, 1), (Rewrite::Skewed, 1)]);
    assert_eq!(verified(&flow, &[40, 200]).predicted.passes, 1);
    let job = verified(&flow, &[40, 1500]);
    assert!((2..20).contains(&job.predicted.passes), "{:?}", job.predicted);
}

#[test]
fn a_sum_that_starts_through_a_copy_is_spread_too() {
    let flow = flow(
        "loop t(N) { in X: i32[N]; out S: i32; for 0 <= i < N {
           old[i] = 0 if i == 0; old[i] = s[i-1] if i > 0; s[i] = old[i] + X[i]; S = s[i] if i == N-1; } }",
    );
    assert!(verified(&flow, &[4000]).predicted.cycles < 500);
}

#[test]
fn a_nest_with_too_many_reads_is_split() {
    let flow = bench_loop("gemver");
    assert_eq!(rewrites(&flow), [(Rewrite::Split, 2)]);
    for size in [1, 2, 9] {
        verified(&flow, &[size]);
    }
}

#[test]
fn recurrences_that_run_against_each_other_get_a_nest_each() {
    let flow = flow(
        "loop t(N) { in A: i32[N]; out B: i32[N]; for 0 <= i < N {
           f[i] = A[i] if i == 0; f[i] = f[i-1] * 3 + A[i] if i > 0;
           b[i] = f[i] if i == N-1; b[i] = b[i+1] * 5 + f[i] if i < N-1; B[i] = b[i]; } }",
    );
    assert_eq!(verified(&flow, &[11]).predicted.passes, 2);
}

#[test]
fn rare_statements_copies_and_constant_factors_do_not_set_the_interval() {
    let interval = |flow: &ProgramFlow, values: &[i64]| {
        verified(flow, values).longest_configuration().unwrap().host.initiation_interval
    };
    assert_eq!(interval(&flow(&example_text("gesummv")), &[32]), 4);
    let scaled = "loop t(N) { in a: f32; in b: f32; in A: f32[N,N]; in C: f32[N,N]; out D: f32[N,N];
        for 0 <= i < N, 0 <= j < N { D[i,j] = a * sum[0 <= k < N](A[i,k] * A[k,j]) + b * C[i,j]; } }";
    assert_eq!(interval(&flow(scaled), &[24]), 2);
    assert_eq!(interval(&bench_loop("copy_chains"), &[8, 8, 8]), 1);
    assert_eq!(interval(&flow(&example_text("stencil3x3")), &[34, 34]), 4);
}

#[test]
fn a_copy_that_shares_an_input_stays_so_that_all_pes_have_one_program() {
    let job = verified(&flow(&example_text("bit_extract")), &[128]);
    let classes = job.longest_configuration().unwrap().host.processor_classes;
    assert_eq!((job.working_pes(), classes), (16, 1));
}

#[test]
fn a_short_reduction_is_unrolled() {
    let flow = flow(
        "loop t(N) { in X: i32[N+3]; out Y: i32[N];
         for 0 <= i < N { Y[i] = max[0 <= k < 4](X[i+k]); } }",
    );
    assert!(verified(&flow, &[1600]).predicted.cycles < 200);
}

#[test]
fn a_triangular_nest_fits_the_controller_on_all_pes() {
    let job = verified(&bench_loop("cholesky"), &[40]);
    assert!(job.predicted.cycles < 9000, "{:?}", job.predicted);
}
