//! Tests of chains of PEs, of shared banks, and of banks that are borrowed from idle PEs.

use crate::arch::Architecture;
use crate::data::Direction;
use crate::testing::{Flow, architecture, lean, verified};

const AXPY: &str = "loop axpy(N) { in a: i32; in X: i32[N]; in Y: i32[N]; out Z: i32[N];
    for 0 <= i < N { Z[i] = a * X[i] + Y[i]; } }";

#[test]
fn a_chain_folds_into_every_region_and_corner() {
    // Words go both ways in the first, and the second uses its iterators' values.
    for (name, values) in [("jacobi1d", [40, 47]), ("edit_distance", [47, 45])] {
        let flow = Flow::example(name, &architecture("default"));
        for (corner, pes) in (0..).zip([[4, 4], [3, 2], [4, 1], [2, 3]]) {
            let instance = verified(&flow, &values, pes);
            assert_eq!(instance.prepared().job.working_pes(), pes[0] * pes[1], "{name}");
            instance.at_corner(corner).unwrap().verify(None).unwrap();
        }
    }
}

#[test]
fn a_named_iterator_stays_in_one_row() {
    let region = |tile| {
        let flow = Flow::of(AXPY, &architecture("default"), tile).unwrap();
        verified(&flow, &[640], [4, 4]).configuration.region.size
    };
    assert_eq!(["", "i"].map(region), [[4, 4], [1, 4]]);
}

#[test]
fn a_chain_that_cannot_turn_takes_one_row() {
    let straight = architecture(
        "[wrapper]\nadjacency = ['od -> east', 'od -> north', 'side -> id', 'side -> side']",
    );
    let instance = verified(&Flow::example("fir", &straight), &[200, 16], [4, 4]);
    assert_eq!(instance.prepared().job.working_pes(), 4);
}

#[test]
fn a_scalar_is_sent_once() {
    let flow = Flow::of(AXPY, &architecture("default"), "").unwrap();
    let configuration = verified(&flow, &[640], [4, 4]).configuration;
    assert_eq!(configuration.transfers(Direction::In).unwrap().len(), 1 + 2 * 640);
}

#[test]
fn a_bank_serves_only_pes_whose_input_registers_can_wait() {
    // The tiles start a row apart, and all read all of X.
    let text = "loop t(N, M) { in X: i32[N]; out Y: i32[N]; for 0 <= i < N, 0 <= j < M {
        s[i,j] = X[i] if j == 0; s[i,j] = s[i,j-1] * 3 ^ X[i] if j > 0;
        Y[i] = s[i,j] if j == M-1; } }";
    let words = |depth: u32| {
        let shallow = architecture(&format!("[pe]\ninput_depth = {depth}"));
        let instance = verified(&Flow::of(text, &shallow, "j").unwrap(), &[50, 20], [1, 4]);
        instance.configuration.transfers(Direction::In).unwrap().len()
    };
    assert_eq!(words(256), 50);
    for depth in 2..16 {
        assert!(words(depth) >= words(depth + 1));
    }
    assert_eq!(words(2), 4 * 50);
}

#[test]
fn pes_borrow_the_banks_of_idle_ones() {
    let text = std::fs::read_to_string("benches/loops/fft_stage.loop").unwrap();
    let flow = Flow::of(&text, &architecture("default"), "").unwrap();
    let instance = verified(&flow, &[1, 512], [4, 4]);
    assert_eq!(
        (instance.prepared().job.working_pes(), instance.configuration.banks.len()),
        (9, 90)
    );
    assert!(instance.notes[0].contains("banks.per_position"), "{:?}", instance.notes);
}

/// The PE has three banks of its own, and its second output register reaches only the north one.
#[test]
fn a_single_pe_lets_its_outputs_choose_their_banks_first() {
    let three_banks = crate::testing::architecture(
        "[array]\nrows = 2\ncolumns = 1\n[banks]\nper_position = 1\n[wrapper]\nchannels = 2\n\
         adjacency = ['od# -> side#', 'od -> north', 'side -> id', 'side# -> side#', 'side0 -> side']",
    );
    let text = "loop t() { in A: i32; in B: i32; out X: i32; out Y: i32;
        for 0 <= i < 1 { X = A + 1; Y = B + 2; } }";
    crate::testing::ProgramFlow::of(text, &three_banks).unwrap().verify(&[]).unwrap();
}

/// Each PE has one input and one output, so the routes need every bank of the array.
#[test]
fn negotiation_reaches_all_banks_through_sparse_wrappers() {
    let text = "loop t(N) { in X: i32[N]; out Y: i32[N]; for 0 <= i < N { Y[i] = X[i] + 1; } }";
    let flow = Flow::of(text, &Architecture { memory: None, ..lean() }, "").unwrap();
    assert_eq!(verified(&flow, &[1600], [4, 4]).configuration.banks.len(), 32);
}
