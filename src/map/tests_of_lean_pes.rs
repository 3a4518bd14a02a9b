//! Loops on PEs whose operators share units, and whose general registers lie in RAMs.

use crate::arch::Architecture;
use crate::arch::isa::Opcode;
use crate::artifact::symbolic::{LocalRegister, Mapping};
use crate::testing::{Flow, ProgramFlow, example_text, lean, verified};

/// The lean PEs, without the memory port that would cut a small problem into passes.
fn lean_pes() -> Architecture {
    Architecture { memory: None, ..lean() }
}

fn elementwise(value: &str) -> Flow {
    let text = format!(
        "loop f(N) {{ in X: f32[N]; in K: i32[N]; out Y: f32[N]; for 0 <= i < N {{ Y[i] = {value}; }} }}"
    );
    Flow::of(&text, &lean_pes(), "").unwrap()
}

fn interval(flow: &Flow, values: &[i64]) -> u32 {
    verified(flow, values, [2, 2]).configuration.host.initiation_interval
}

fn has(mapping: &Mapping, opcode: Opcode) -> bool {
    mapping.tree.iter().flatten().any(|node| node.opcode == opcode)
}

#[test]
fn two_units_start_a_float_addition_and_a_multiplication_in_every_cycle() {
    let flow = Flow::of(&example_text("matmul").replace("i32", "f32"), &lean_pes(), "").unwrap();
    assert_eq!(interval(&flow, &[12, 12, 12]), 1);
}

#[test]
fn a_move_that_takes_turns_with_a_float_addition_is_delayed_as_long() {
    let text = "loop t(N, M) { in X: f32[N, M]; out Y: f32[N, M]; for 0 <= i < N, 0 <= j < M {
        s[i,j] = 2.0 if i <= 1; s[i,j] = s[i-1,j] + X[i,j] * 3.0 if i > 1;
        Y[i,j] = s[i,j]; } }";
    let flow = Flow::of(text, &lean_pes(), "j").unwrap();
    let fastest = &flow.symbolic.mappings[0];
    assert!(fastest.initiation_interval == 1 && has(fastest, Opcode::Dmov));
    verified(&flow, &[5, 20], [1, 2]);
}

/// In two slots, the results of latencies 2 and 5 would always fall into the same one.
#[test]
fn results_of_different_latencies_take_different_slots() {
    assert_eq!(interval(&elementwise("f32(K[i] + 1)"), &[9]), 3);
}

#[test]
fn each_division_keeps_the_divider_busy() {
    assert_eq!(interval(&elementwise("X[i] / 3.0"), &[9]), 19);
    assert_eq!(interval(&elementwise("sqrt(X[i]) + f32(K[i] % 7)"), &[9]), 38);
}

#[test]
fn a_division_at_the_end_of_a_sum_does_not_set_the_interval() {
    let text = "loop t(N, M) { in A: i32[N, M]; in D: i32[N]; out Y: i32[N];
        for 0 <= i < N { Y[i] = sum[0 <= j < M](A[i,j]) / D[i] / 3; } }";
    let flow = Flow::of(text, &lean_pes(), "i").unwrap();
    assert!(flow.symbolic.mappings[0].initiation_interval <= 4);
    // Short rows need idle iterations, or else the model would report a busy divider.
    for columns in [1, 2, 5, 18, 40] {
        verified(&flow, &[6, columns], [1, 2]);
    }
}

#[test]
fn a_triangular_solve_waits_for_the_divider_only_on_the_diagonal() {
    let flow = ProgramFlow::example("trisolv", &lean());
    flow.verify(&[3]).unwrap();
    flow.verify(&[70]).unwrap();
    let job = flow.at(&[400]).unwrap().job;
    let intervals = job.configurations.iter().map(|each| each.settings.host.initiation_interval);
    assert!(intervals.max().unwrap() < 19);
}

#[test]
fn a_value_for_the_next_iteration_needs_no_feedback_register() {
    let sums =
        (0..8).map(|n| format!("s{n}[i] = {n} if i == 0; s{n}[i] = s{n}[i-1] * 3 + 1 if i > 0;"));
    let text = format!(
        "loop t(N) {{ out Y: i32[N]; for 0 <= i < N {{ {}
           Y[i] = s0[i] ^ s1[i] ^ s2[i] ^ s3[i] ^ s4[i] ^ s5[i] ^ s6[i] ^ s7[i]; }} }}",
        sums.collect::<String>()
    );
    let flow = Flow::of(&text, &lean_pes(), "").unwrap();
    let streams = &flow.symbolic.mappings[0].streams;
    let in_rams =
        streams.iter().filter(|stream| matches!(stream.register, LocalRegister::General(_)));
    assert_eq!(in_rams.count(), 8);
    verified(&flow, &[10], [1, 1]);
}
