//! Cuts on PEs with few input and output registers: they must cost speed in proportion.

use super::Cutting;
use crate::artifact::job::Job;
use crate::artifact::symbolic::{SymbolicProgram, SymbolicStatement};
use crate::base::error::Text;
use crate::front::lang::check_program;
use crate::simulate::check::check;
use crate::testing::{ProgramFlow, architecture};

/// PEs with so many input and output registers, and with memories that force cuts.
fn scarce(inputs: u32, outputs: u32) -> String {
    format!(
        "[array]\nrows = 1\ncolumns = 4\n[banks]\ndepth = 64\n\
         [pe]\nfeedback_depth = 16\ninput_registers = {inputs}\noutput_registers = {outputs}"
    )
}

/// The job, from a stored mapping, once it has passed on the model and the checker.
#[track_caller]
fn verified(text: &str, described: &str, values: &[i64]) -> Job {
    let mut flow = ProgramFlow::of(text, &architecture(described)).unwrap();
    flow.symbolic = SymbolicProgram::from_bytes(&flow.symbolic.to_bytes().unwrap()).unwrap();
    let prepared = flow.at(values).unwrap();
    prepared.verify(None).unwrap();
    check(&flow.checked, &prepared.job).unwrap();
    prepared.job
}

fn halos(job: &Job) -> usize {
    job.arrays.iter().filter(|array| array.name.starts_with("halo")).count()
}

#[test]
fn a_stored_result_crosses_a_cut_in_its_array_unless_that_narrows_it() {
    for (element, expected_halos) in [("i32", 0), ("i8", 1)] {
        let text = format!(
            "loop t(N) {{ in X: i32[N]; out Y: {element}[N]; for 0 <= i < N {{
               s[i] = X[i] if i == 0; s[i] = s[i-1] / 3 + X[i] if i > 0; Y[i] = s[i]; }} }}"
        );
        let job = verified(&text, &scarce(4, 4), &[1000]);
        assert_eq!((job.predicted.passes > 3, halos(&job)), (true, expected_halos), "{element}");
    }
}

#[test]
fn only_the_words_that_are_stored_can_be_read_back() {
    let text = "loop t(N) { assume N > 200; in X: i32[N]; out Y: i32[N]; for 0 <= i < 2 * N {
        s[i] = 1 if i == 0; s[i] = s[i-1] * 3 + X[i] if 0 < i < N; s[i] = s[i-1] * 5 if i >= N;
        Y[i] = s[i] if i < N - 200; Y[i-N] = s[i] if i >= 2 * N - 200; } }";
    assert_eq!(halos(&verified(text, &scarce(4, 4), &[700])), 1);
}

/// The pivots' row and the factors' column travel along chains, and are both stored in `A`.
#[test]
fn an_elimination_in_place_needs_a_halo_buffer_only_for_its_partial_sums() {
    let text = "loop t(N) { inout A: i32[N, N]; for 1 <= i < N, 0 <= j < N, 0 <= k < i {
        old[i,j,k] = A[i,j] if k == 0;
        old[i,j,k] = rest[i,j,k-1] if 0 < k <= j;
        above[i,j,k] = A[k,j] if k == 0;
        above[i,j,k] = row[i,j,k] if 0 < k <= j;
        rest[i,j,k] = old[i,j,k] - factor[i,j,k] * above[i,j,k] if k < j;
        ratio[i,j,k] = old[i,j,k] ^ above[i,j,k] if k == j;
        A[i,j] = ratio[i,j,k] if k == j;
        A[i,j] = rest[i,j,k] if k == i - 1 && j >= i;
        factor[i,j,k] = ratio[i,j-1,k] if k == j - 1;
        factor[i,j,k] = factor[i,j-1,k] if k < j - 1;
        row[i,j,k] = rest[i-1,j,k-1] if k > 0 && k == i - 1 && j >= i - 1;
        row[i,j,k] = row[i-1,j,k] if 0 < k <= j && k < i - 1; } }";
    let job = verified(text, &scarce(6, 4), &[33]);
    assert!(halos(&job) <= 1 && (4..400).contains(&job.predicted.passes), "{:?}", job.predicted);
}

/// Of the two output registers, one stores `Y` and the other feeds the channel of `s`.
#[test]
fn a_value_leaves_the_last_pe_by_the_output_register_of_its_channel() {
    let text = "loop t(N, K) { in X: i32[N, K]; out Y: i32[N, K]; for 0 <= i < N, 0 <= k < K {
        s[i,k] = X[i,k] if k == 0; s[i,k] = s[i,k-1] * 3 + X[i,k] if k > 0;
        Y[i,k] = s[i,k] ^ 5; } }";
    let checked = check_program(&Text::new("test.loop", text)).unwrap();
    let described = architecture(&(scarce(4, 2) + "\n[memory]"));
    let flow = ProgramFlow::map(checked, &described, Some(&["k".into()])).unwrap();
    let prepared = flow.at(&[8, 2000]).unwrap();
    prepared.verify(None).unwrap();
    assert_eq!((halos(&prepared.job), prepared.job.working_pes()), (1, 4));
}

#[test]
fn a_nest_without_room_for_cuts_runs_round_by_round() {
    let text = "loop t(T, N) { assume N >= 3; in X: i32[N + 2]; out Y: i32[N];
        for 0 <= t < T, 0 <= i < N {
          left[t,i] = X[i] if t == 0 || i == 0;      left[t,i] = u[t-1,i-1] if t > 0 && i > 0;
          mid[t,i] = X[i+1] if t == 0;               mid[t,i] = u[t-1,i] if t > 0;
          right[t,i] = X[i+2] if t == 0 || i == N-1; right[t,i] = u[t-1,i+1] if t > 0 && i < N-1;
          u[t,i] = (left[t,i] + mid[t,i]) * 3 - right[t,i];
          Y[i] = u[t,i] if t == T - 1; } }";
    let (rounds, length) = (20, 60);
    let job = verified(text, &scarce(4, 2), &[rounds, length]);
    assert!(job.predicted.passes <= 6 * rounds as u64, "{:?}", job.predicted);
}

/// The history of `s` is shifted in place, so it needs a snapshot. The scratch arrays of the variants
/// that are not taken come before it, and are dropped from the job.
#[test]
fn a_snapshot_of_a_scratch_array_is_taken_of_that_array() {
    let text = "loop t(T, N) { in X: i32[N]; out Y: i32[T, N]; out Z: i32[N, N];
        for 0 <= i < N, 0 <= j < N { Z[i,j] = X[i] + sum[0 <= k < N](X[k] ^ j); }
        for 0 <= t < T, 0 <= i < N {
          s[t,i] = X[i] + t if t < 3;
          s[t,i] = s[t-1,i] * s[t-2,i] - s[t-3,i] if t >= 3;
          Y[t,i] = s[t,i] ^ 1; } }";
    let mut flow = ProgramFlow::of(text, &architecture(&scarce(3, 4))).unwrap();
    let SymbolicStatement::Either(variants) = &mut flow.symbolic.body[0] else { panic!() };
    variants.truncate(1);
    flow.symbolic.keep_variants(|variants| variants - 1);
    let sizes = flow.sizes(&[6, 3]);
    let prepared = flow.prepare(sizes, Cutting::Finest).unwrap();
    prepared.verify(None).unwrap();
    let names = Vec::from_iter(prepared.job.arrays.iter().map(|array| &array.name[..]));
    assert!(names.contains(&"s_earlier_before"), "{names:?}");
    assert!(!names.contains(&&flow.symbolic.temporaries[0].name[..]), "{names:?}");
}
