//! Jobs on the model, against the reference. Tiny memories make many passes of small problems.

use super::*;
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;
use crate::simulate::check::check;
use crate::simulate::engine::{Simulator, Tool};
use crate::testing::{Flow, Prepared, ProgramFlow, architecture};

const TINY: &str = "[array]\nrows = 2\ncolumns = 2\n[pe]\nfeedback_depth = 8\ninput_depth = 8\n[banks]\ndepth = 16";

/// A job that has passed on the model and the checker.
#[track_caller]
fn verified(flow: &ProgramFlow, values: &[i64]) -> Prepared {
    let checked = flow.at(values).and_then(|prepared| {
        prepared.verify(None)?;
        check(&flow.checked, &prepared.job)?;
        Ok(prepared)
    });
    checked.unwrap_or_else(|error| panic!("{} at {values:?}: {error}", flow.checked.signature.name))
}

/// A job of several passes on the tiny architecture.
#[track_caller]
fn cut(text: &str, values: &[i64]) -> Job {
    let job = verified(&ProgramFlow::of(text, &architecture(TINY)).unwrap(), values).job;
    assert!(job.predicted.passes > 3, "{:?}", job.predicted);
    job
}

fn job_of(name: &str, described: &str, values: &[i64]) -> Job {
    let flow = ProgramFlow::example(name, &architecture(described));
    flow.compile(None, flow.sizes(values), Cutting::Allowed).unwrap().job
}

fn scratch_names(job: &Job) -> Vec<&str> {
    job.arrays[job.declared_arrays().len()..].iter().map(|array| &array.name[..]).collect()
}

#[test]
fn every_example_passes_in_ten_passes_or_more() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let paths = folder.map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "loop")) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let flow = ProgramFlow::example(name, &architecture(TINY));
        let size = match flow.checked.signature.parameters.len() {
            1 if name == "bit_extract" => 900,
            1 | 2 => 71,
            3 => 13,
            _ => 5,
        };
        let values = vec![size; flow.checked.signature.parameters.len()];
        let passes = verified(&flow, &values).job.predicted.passes;
        assert!(passes >= 10, "{name} takes {passes} passes");
    }
}

#[test]
fn recurrences_run_in_any_direction() {
    for (first, before) in [("j == 0", "i,j-1"), ("j == N-1", "i,j+1"), ("i == N-1", "i+1,j")] {
        let others = first.replace("==", "!=");
        cut(
            &format!(
                "loop t(N) {{ in X: i32[N,N]; out Y: i32[N,N]; for 0 <= i < N, 0 <= j < N {{
                   s[i,j] = X[i,j] if {first}; s[i,j] = 3 * s[{before}] + X[i,j] if {others};
                   Y[i,j] = s[i,j]; }} }}"
            ),
            &[23],
        );
    }
}

#[test]
fn a_dependence_may_be_longer_than_a_block() {
    cut(
        "loop t(N) { in X: i32[N]; out Y: i32[N]; for 0 <= i < N {
           s[i] = X[i] if i < 50; s[i] = s[i-50] * 5 + s[i-3] + X[i] if i >= 50; Y[i] = s[i]; } }",
        &[333],
    );
}

#[test]
fn a_float_reduction_keeps_its_order() {
    cut("loop t(N) { in X: f32[N]; out s: f32; s = sum[0 <= i < N](X[i] * X[i] - 0.3); }", &[777]);
}

#[test]
fn iterators_and_rounds_have_their_values_in_every_pass() {
    let job = cut(
        "loop t(T, N) { out Y: i32[T,N,N]; repeat T > t >= 0 { for 0 <= i < N, t <= j < N {
           Y[t,i,j] = 1000 * t + 50 * i - j + t / 2; } } }",
        &[5, 19],
    );
    assert!(job.classes.iter().any(|class| !class.patches.is_empty()));
}

#[test]
fn only_a_read_that_a_pass_may_overwrite_gets_a_snapshot() {
    let text = |value: &str| {
        format!("loop t(N) {{ inout A: i32[N]; for 0 < i < N - 1 {{ A[i] = {value}; }} }}")
    };
    assert_eq!(scratch_names(&cut(&text("A[i-1] - 2 * A[i+1]"), &[200])), ["A_before"]);
    assert_eq!(scratch_names(&cut(&text("A[N-1-i]"), &[200])), ["A_before"]);
    assert!(scratch_names(&cut(&text("A[i] * 3 + A[i+1]"), &[200])).is_empty());
}

#[test]
fn elements_that_no_equation_defines_keep_their_values() {
    cut(
        "loop t(N) { in X: i32[N,N]; inout Y: i32[N,3*N]; out Z: i32[N,N];
           for 0 <= i < N, 0 <= j < N { Y[i,3*j] = X[i,j] if i != j; Z[j,i] = X[i,j] if j < i - 2; } }",
        &[21],
    );
}

#[test]
fn a_nest_may_be_deeper_than_the_scanner() {
    let flow = ProgramFlow::example("conv", &architecture("[scanner]\ndimensions = 2"));
    assert!(verified(&flow, &[3, 4, 3, 2, 3]).job.predicted.passes > 1);
}

#[test]
fn short_counters_cut_a_nest_too() {
    let flow =
        ProgramFlow::example("fir", &architecture("[scanner]\ncounter_bits = 4\ntime_bits = 9"));
    assert!(verified(&flow, &[150, 40]).job.predicted.passes > 1);
}

#[test]
fn words_are_multiplexed_where_ports_are_too_few() {
    let few = "[array]\nrows = 1\ncolumns = 1\n[pe]\ninput_registers = 1\noutput_registers = 1\nfeedback_depth = 4";
    let text = "loop t(N) { in X: i32[N,N]; out Y: i32[N,N]; for 0 <= i < N, 0 <= j < N {
        s[i,j] = 1 if i == 0 || j == 0; s[i,j] = s[i-1,j] * 3 + s[i,j-1] - s[i-1,j-1] + X[i,j] if i > 0 && j > 0;
        Y[i,j] = s[i,j]; } }";
    let job = verified(&ProgramFlow::of(text, &architecture(few)).unwrap(), &[9]).job;
    assert_eq!(job.predicted.passes, 81);
}

#[test]
fn multiplexed_words_spread_over_banks_that_are_too_small_for_all() {
    let few = "[array]\nrows = 1\ncolumns = 1\n[banks]\ndepth = 2\n\
               [pe]\nfeedback_depth = 2\ninput_registers = 3";
    let text = "loop t(N) { in X: i32[N]; out Y: i32[N]; for 0 <= i < N {
        s[i] = X[i] if i < 5;
        s[i] = (s[i-1] ^ s[i-2]) - (s[i-3] | s[i-4]) + s[i-5] * X[i] if i >= 5;
        Y[i] = s[i]; } }";
    let job = verified(&ProgramFlow::of(text, &architecture(few)).unwrap(), &[12]).job;
    assert_eq!(job.predicted.passes, 12);
}

#[test]
fn streams_that_share_a_feedback_register_are_cut_and_multiplexed() {
    let text = "loop t(N) { in X: i32[N,N]; out Y: i32[N,N]; for 0 <= i < N, 0 <= j < N {
        a[i,j] = X[i,j] if i == 0; a[i,j] = a[i-1,j] + X[i,j] if i > 0;
        b[i,j] = 3 if i == 0;      b[i,j] = b[i-1,j] ^ a[i,j] if i > 0;
        c[i,j] = b[i,j] if i == 0; c[i,j] = c[i-1,j] - b[i,j] if i > 0;
        Y[i,j] = c[i,j]; } }";
    let one_port = "input_registers = 1\noutput_registers = 1";
    // With 3 words, each that leaves takes the place of one that has arrived.
    for (ports, banks, words) in [("", 4, 8), (one_port, 8, 8), (one_port, 8, 3)] {
        let described = format!(
            "[array]\nrows = 1\ncolumns = 2\n[banks]\ndepth = {banks}\n\
             [pe]\nfeedback_registers = 1\nfeedback_depth = {words}\n{ports}"
        );
        let flow = ProgramFlow::of(text, &architecture(&described)).unwrap();
        assert!(verified(&flow, &[19]).job.predicted.passes > 3);
    }
}

#[test]
fn multiplexed_words_keep_their_order_where_several_instructions_use_a_stream() {
    let mut tiny = architecture("soc");
    (tiny.array.rows, tiny.array.columns) = (1, 1);
    (tiny.pe.feedback_depth, tiny.pe.input_depth) = (8, 2);
    (tiny.scanner.counter_bits, tiny.banks.depth) = (5, 9);
    let flow = Flow::of(include_str!("../../../tests/loops/crowded.loop"), &tiny, "")
        .unwrap()
        .as_program();
    assert!(verified(&flow, &[9, 9]).job.predicted.passes > 1000);
}

#[test]
fn a_pipeline_may_be_longer_than_a_counter() {
    let slow = "[pe]\nfeedback_depth = 2\nunits = [{ name = 'u', kind = 'general', latency = 32 }]
                [scanner]\ncounter_bits = 4";
    let text = "loop t(N) { in X: i32[N,N]; out Y: i32[N,N];
        for 0 <= i < N, 0 <= j <= i { Y[i,j] = ((X[i,j] ^ 5) + 1) | 8; } }";
    verified(&ProgramFlow::of(text, &architecture(slow)).unwrap(), &[19]);
    let one_iterator = "loop t(N) { in X: i32[N]; out Y: i32[N];
        for 0 <= i < N { Y[i] = ((X[i] ^ 5) + 1) | 8; } }";
    verified(&ProgramFlow::of(one_iterator, &architecture(slow)).unwrap(), &[19]);
}

#[test]
fn multiplexed_words_outlast_a_pipeline_that_is_longer_than_a_counter() {
    let few = "[array]\nrows = 1\ncolumns = 1\n[pe]\ninput_registers = 1\noutput_registers = 1
        feedback_depth = 4\nunits = [{ name = 'u', kind = 'alu', latency = 1 }, { name = 'm', kind = 'mac', latency = 32 }]
        [scanner]\ncounter_bits = 4\n[banks]\ndepth = 4";
    let text = "loop t(N) { in X: i32[N]; out Y: i32[N]; for 0 <= i < N {
        s[i] = 1 if i == 0; s[i] = s[i-1] + X[i] if i > 0; Y[i] = s[i] * s[i]; } }";
    let mut flow = ProgramFlow::of(text, &architecture(few)).unwrap();
    flow.symbolic.keep_variants(|_| 0);
    assert_eq!(verified(&flow, &[11]).job.predicted.passes, 11);
}

#[test]
fn multiplexed_words_share_the_banks_of_all_loads() {
    let few = "[array]\nrows = 1\ncolumns = 1\n[pe]\ninput_registers = 3\nfeedback_depth = 1
               [banks]\ndepth = 3";
    let text = "loop t(N) { in A: i32[N]; in B: i32[N]; in C: i32[N]; out Y: i32[N];
        for 0 <= i < N {
          a[i] = A[i] + (i > 0 ? e[i-1] : 0); b[i] = B[i] ^ (i > 0 ? a[i-1] : 0);
          c[i] = C[i] - (i > 0 ? b[i-1] : 0); d[i] = a[i] * (i > 0 ? c[i-1] : 3);
          e[i] = b[i] - (i > 0 ? d[i-1] : 5); Y[i] = e[i]; } }";
    let job = verified(&ProgramFlow::of(text, &architecture(few)).unwrap(), &[11]).job;
    assert_eq!(job.predicted.passes, 11);
}

/// The idle iterations that make room for the pipeline must not fill a counter's FIFO.
#[test]
fn an_iterator_is_counted_only_in_the_iterations_of_its_block() {
    let slow = "[pe]\nfeedback_depth = 3\nunits = [{ name = 'u', kind = 'general', latency = 7 }]
                [scanner]\ncounter_bits = 4";
    let text = "loop t(N, M) { out Y: i32[N,M]; for 0 <= i < N, 0 <= j < M { Y[i,j] = (i ^ j) * 7 - 1; } }";
    let flow = ProgramFlow::of(text, &architecture(slow)).unwrap();
    for rows in 14..=16 {
        let sizes = Sizes { pes: Some([1, 1]), ..flow.sizes(&[rows, 2]) };
        flow.prepare(sizes, Cutting::Allowed).unwrap().verify(None).unwrap();
    }
}

#[test]
fn less_traffic_wins_among_mappings_that_are_nearly_as_fast() {
    let flow = ProgramFlow::example("correlate", &architecture("default"));
    let cost = |flow: &ProgramFlow| {
        let sizes = Sizes { pes: Some([2, 2]), ..flow.sizes(&[512, 64]) };
        flow.compile(None, sizes, Cutting::Never).map(|compiled| compiled.job.predicted)
    };
    let alone = flow.symbolic.nests[0].configuration.mappings.iter().filter_map(|mapping| {
        let mut symbolic = flow.symbolic.clone();
        symbolic.nests[0].configuration.mappings = vec![mapping.clone()];
        cost(&ProgramFlow { checked: flow.checked.clone(), symbolic }).ok()
    });
    let (alone, chosen): (Vec<_>, _) = (alone.collect(), cost(&flow).unwrap());
    let fastest = alone.iter().map(|cost| cost.cycles).min().unwrap();
    let near = alone.iter().filter(|cost| 100 * cost.cycles <= 105 * fastest);
    let words: Vec<_> = near.map(|cost| cost.input_cycles + cost.output_cycles).collect();
    assert!(100 * chosen.cycles <= 105 * fastest, "{chosen:?}");
    assert_eq!(Some(&(chosen.input_cycles + chosen.output_cycles)), words.iter().min());
    assert!(words.iter().min() < words.iter().max(), "{words:?}");
}

#[test]
fn empty_blocks_are_no_passes() {
    let passes = |condition: &str| {
        let text = format!(
            "loop t(N) {{ in X: i32[N,N]; out Y: i32[N,N]; for 0 <= i < N, 0 <= j {condition} {{ Y[i,j] = X[i,j] + 1; }} }}"
        );
        cut(&text, &[128]).predicted.passes as f64
    };
    assert!(passes("<= i") < 0.65 * passes("< N"));
}

#[test]
fn a_job_does_not_grow_with_the_problem() {
    for (name, values) in
        [("matmul", &[1001; 3][..]), ("trisolv", &[1001]), ("edit_distance", &[20001; 2])]
    {
        let [small, large] = [1, 8].map(|factor| {
            let values: Vec<_> = values.iter().map(|value| (value - 1) * factor + 1).collect();
            job_of(name, "[banks]\ndepth = 512", &values)
        });
        assert!(large.predicted.passes > 30 * small.predicted.passes, "{name}");
        let [small, large] = [small, large].map(|job| job.to_words().unwrap().len());
        assert!(2 * large <= 3 * small, "{name}: {small} words, then {large}");
    }
}

#[test]
fn the_bytes_of_a_matrix_product_hardly_depend_on_its_size() {
    for described in ["default", "small"] {
        let words = |size| job_of("matmul", described, &[size; 3]).to_words().unwrap().len();
        assert!(2 * words(8001) <= 3 * words(1001), "{described}");
    }
}

#[test]
fn what_stays_valid_is_not_sent_again() {
    let words = |rounds| {
        job_of("power", "default", &[rounds, 40]).predicted.input_cycles / cost::ACCESS_CYCLES
    };
    assert!(words(1) >= 40 * 40);
    assert!(words(11) - words(10) < 40 * 40 / 4, "the matrix is sent in every round");

    let text = "loop t(T, N) { inout A: i32[N]; repeat 0 <= t < T { for 0 <= i < N { A[i] = A[i] * 3; } } }";
    let flow = ProgramFlow::of(text, &architecture("default")).unwrap();
    let job = verified(&flow, &[100, 8]).job;
    let one_load = cost::ACCESS_CYCLES * job.configurations[0].words.len() as u64;
    assert!(job.predicted.configuration_cycles < 2 * one_load);
}

#[test]
fn one_pass_is_a_plain_bitstream_and_none_is_a_job_too() {
    let text = "loop t(T, N) { inout A: i32[N]; out B: i32[N];
        repeat 2 <= t < T { for 0 <= i < N { A[i] = A[N-1-i] + t; } } }";
    let flow = ProgramFlow::of(text, &architecture("default")).unwrap();
    let [none, one, two] = [2, 3, 4].map(|rounds| verified(&flow, &[rounds, 9]).job);
    assert_eq!([&none, &one, &two].map(|job| job.predicted.passes), [0, 1, 2]);
    assert_eq!([none, one, two].map(|job| job.to_words().unwrap()[1]), [4, 1, 4]);
}

#[test]
fn a_job_runs_in_any_corner_and_on_fewer_pes() {
    let flow = ProgramFlow::example("matmul", &architecture("[banks]\ndepth = 16"));
    for corner in 0..4 {
        let sizes = Sizes { pes: Some([3, 2]), corner: Some(corner), ..flow.sizes(&[17, 15, 13]) };
        let prepared = flow.prepare(sizes, Cutting::Allowed).unwrap();
        prepared.verify(None).unwrap();
        let region = prepared.job.region();
        assert!(region.corner == corner && region.size[0] <= 3 && region.size[1] <= 2);
    }
}

#[test]
fn the_verilog_takes_the_predicted_total_cycles() {
    let small = architecture("small");
    let matmul = ProgramFlow::example("matmul", &small).at(&[50, 47, 45]).unwrap();
    assert!(matmul.job.predicted.passes > 1);
    matmul.verify(Some(&Simulator::new(Tool::Verilator, &small).unwrap())).unwrap();

    let text = "loop t(T, N) { inout A: i32[N]; tmp s: i32; repeat 0 <= t < T {
        s = sum[0 <= i < N](A[i]); for 0 <= i < N { A[i] = A[i] * t + s - i; } } }";
    let program = ProgramFlow::of(text, &small).unwrap().at(&[3, 5]).unwrap();
    for tool in [Tool::Verilator, Tool::Icarus] {
        let (simulator, mut waveform) = (Simulator::tracing(tool, &small).unwrap(), Vec::new());
        program.verify(Some(&simulator)).unwrap();
        program.outcome(|run| run.run_on(&simulator, &mut waveform)).unwrap();
        program.outcome(|run| run.lock_step(&waveform[..])).unwrap();
    }
}

#[test]
fn the_new_examples_pass_on_verilator() {
    let default = architecture("default");
    let simulator = Simulator::new(Tool::Verilator, &default).unwrap();
    for (name, values) in
        [("power", &[3, 11][..]), ("heat", &[3, 13, 7]), ("tridiagonal", &[5, 17])]
    {
        let prepared = verified(&ProgramFlow::example(name, &default), values);
        prepared.verify(Some(&simulator)).unwrap_or_else(|error| panic!("{name}: {error}"));
    }
}
