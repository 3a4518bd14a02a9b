//! Jobs on the model of the memory port, and the port's timing against its Verilog.

use super::CommandImage;
use super::command::{BankSet, Command};
use super::schedule::{LARGE_IMAGE, MANY_RECORDS};
use crate::arch::Architecture;
use crate::arch::sequencer::CommandCode;
use crate::artifact::job::Job;
use crate::data::Direction;
use crate::hardware::rtl::SimulatedMemory;
use crate::instantiate::plan::Cutting;
use crate::simulate::check::check;
use crate::simulate::engine::{Execution, Simulator, Tool};
use crate::testing::{Prepared, ProgramFlow, architecture, example_text};

/// Two by two PEs whose memories are so small that any problem takes many passes.
fn tiny(width: u32) -> Architecture {
    architecture(&format!(
        "[array]\nrows = 2\ncolumns = 2\n[pe]\nfeedback_depth = 8\ninput_depth = 8\n\
         [banks]\ndepth = 16\n[memory]\nwidth = {width}"
    ))
}

#[track_caller]
pub(super) fn verified(text: &str, architecture: &Architecture, values: &[i64]) -> Prepared {
    let flow = ProgramFlow::of(text, architecture).unwrap();
    let checked = flow.at(values).and_then(|prepared| {
        prepared.verify(None)?;
        check(&flow.checked, &prepared.job)?;
        Ok(prepared)
    });
    checked.unwrap_or_else(|error| panic!("{} at {values:?}: {error}", flow.checked.signature.name))
}

fn on_soc(text: &str, values: &[i64]) -> Job {
    let flow = ProgramFlow::of(text, &architecture("soc")).unwrap();
    flow.compile(None, flow.sizes(values), Cutting::Allowed).unwrap().job
}

#[test]
fn examples_pass_at_every_width() {
    let examples: [(&str, &[i64]); 6] = [
        ("matmul", &[13, 11, 17]),
        ("stencil3x3", &[23, 29]),
        ("edit_distance", &[41, 37]),
        ("trisolv", &[31]),
        ("heat", &[3, 13, 7]),
        ("tridiagonal", &[5, 17]),
    ];
    for ((name, values), width) in examples.into_iter().zip([32, 64, 128].into_iter().cycle()) {
        let job = verified(&example_text(name), &tiny(width), values).job;
        assert!(job.predicted.passes > 3, "{name}");
    }
}

#[test]
fn the_verilog_takes_the_cycles_of_the_model_at_any_latency() {
    let text = "loop t(T, N) { in X: u8[N,N]; inout A: i16[N]; out Y: i8[N,2*N];
        repeat 0 <= t < T {
          for 0 <= i < N { A[i] = A[N-1-i] + t * sum[0 <= j < N](X[i,j]); }
          for 0 <= i < N, 0 <= j <= i { Y[i,2*j] = A[j] - i; } } }";
    let narrow = tiny(32);
    let prepared = verified(text, &narrow, &[3, 13]);
    let simulator = Simulator::new(Tool::Verilator, &narrow).unwrap();
    prepared.verify(Some(&simulator)).unwrap();
    let mut before = 0;
    for latency in [1, 2, 100] {
        let memory = SimulatedMemory { latency, seed: 0 };
        let modelled = prepared.outcome(|run| Execution { memory, ..run }.run_on_model()).unwrap();
        let simulated = prepared
            .outcome(|run| Execution { memory, ..run }.run_on(&simulator, &mut Vec::new()))
            .unwrap();
        assert!(modelled == simulated, "latency {latency}: {:?}, {:?}", modelled.1, simulated.1);
        assert!(modelled.1.total_cycles() > before);
        before = modelled.1.total_cycles();
    }
}

/// A built-in or a text of a file, with these lines added to its section `[memory]`.
pub(super) fn with_port_keys(described: &str, keys: &str) -> Architecture {
    architecture(&(architecture(described).to_toml() + keys))
}

/// The array of the tests with a foreign memory. Its simulator is quick to build.
pub(super) const SMALL_PORT: &str = include_str!("../../../tests/axi/port.toml");
pub(super) const EVERY_KEY: &str = "burst_beats = 5\nstriped_banks = 3\nsimple_dual_port = true
    prefetch_beats = 77\nwide_configuration = true";

pub(super) fn has_command(job: &Job, is_wanted: impl Fn(&Command) -> bool) -> bool {
    CommandImage::dense(job).unwrap().commands.kinds().any(is_wanted)
}

#[test]
fn striped_loads_and_stores_agree_on_the_verilog() {
    let port = with_port_keys(SMALL_PORT, EVERY_KEY);
    let simulator = Simulator::new(Tool::Verilator, &port).unwrap();
    let tiles = "loop t(N, M) { in X: i16[N,M]; out Y: i8[N,M];
        for 0 <= i < N, 0 <= j < M { Y[i,j] = X[i,j] + 1; } }";
    let interleaved = include_str!("../../../tests/axi/turn.loop");
    for (text, values) in [(tiles, &[9, 37][..]), (interleaved, &[150])] {
        let prepared = verified(text, &port, values);
        prepared.verify(Some(&simulator)).unwrap();
        for operation in [CommandCode::Load, CommandCode::Store] {
            let is_striped = |command: &Command| {
                matches!(command, Command::Transfer(transfer)
                    if transfer.operation == operation && transfer.banks.striping().is_some())
            };
            assert!(has_command(&prepared.job, is_striped), "{operation:?} in {text}");
        }
    }
}

#[test]
fn a_simple_dual_port_bank_changes_its_direction_only_after_a_wait() {
    let text = include_str!("../../../tests/axi/reversal.loop");
    let port = with_port_keys(SMALL_PORT, EVERY_KEY);
    let prepared = verified(text, &port, &[4, 100]);
    prepared.verify(Some(&Simulator::new(Tool::Verilator, &port).unwrap())).unwrap();
    let banks = |direction| -> BankSet {
        let configurations = prepared.job.configurations.iter();
        configurations.flat_map(|known| known.settings.banks_with(direction)).collect()
    };
    assert!(!banks(Direction::In).is_disjoint(&banks(Direction::Out)));
}

#[test]
fn a_wide_configuration_loads_faster_and_agrees_on_the_verilog() {
    let port = with_port_keys(SMALL_PORT, EVERY_KEY);
    let narrow = with_port_keys(SMALL_PORT, &EVERY_KEY.replace("wide_configuration = true", ""));
    let [wide, narrow] =
        [&port, &narrow].map(|port| verified(&example_text("matmul"), port, &[9, 7, 37]));
    wide.verify(Some(&Simulator::new(Tool::Verilator, &port).unwrap())).unwrap();

    // One block clears its region first, and one changes the configuration in place.
    let image = CommandImage::dense(&wide.job).unwrap();
    let blocks = image.configurations.iter().filter(|block| !block.records().is_empty());
    let clears: Vec<_> = blocks.map(|block| !block.bitstream(&wide.job).is_empty()).collect();
    assert!(clears.contains(&true) && clears.contains(&false), "{clears:?}");
    let [wide, narrow] = [wide, narrow].map(|prepared| prepared.job.predicted.total_cycles());
    assert!(wide < narrow, "{wide} cycles, and {narrow} a word at a time");
}

#[test]
fn long_striped_bursts_keep_a_slow_memory_busy() {
    let matvec = include_str!("../../../benches/loops/matvec.loop");
    let busy_share = |keys| {
        let flow = ProgramFlow::of(matvec, &with_port_keys("soc", keys)).unwrap();
        let job = flow.compile(None, flow.sizes(&[2048; 2]), Cutting::Allowed).unwrap().job;
        let cost = CommandImage::dense(&job).unwrap().predict(128).unwrap();
        (2048 * 2048 / 4) as f64 / cost.total_cycles() as f64
    };
    let (plain, striped) = (busy_share(""), busy_share("burst_beats = 64\nstriped_banks = 8"));
    assert!(striped > 0.8 && striped > plain, "{striped}, and {plain} without the keys");
}

#[test]
fn a_word_that_several_banks_need_is_read_once() {
    let matmul = on_soc(&example_text("matmul"), &[64; 3]).predicted;
    assert!(matmul.bytes_read < 2 * (2 * 4 * 64 * 64), "{matmul:?}");
    let stencil = on_soc(&example_text("stencil3x3"), &[500, 700]).predicted;
    assert!(stencil.bytes_read < 2 * (4 * 500 * 700), "{stencil:?}");
}

#[test]
fn transfers_overlap_the_runs() {
    let cost = on_soc(&example_text("matmul"), &[256; 3]).predicted;
    let beats = (cost.bytes_read + cost.bytes_written) / 16;
    assert!(5 * cost.waiting_cycles < beats, "{cost:?}");
}

#[test]
fn a_long_clearing_is_predicted_once_the_queues_are_full() {
    let text = "loop t(N) { out Y: i32[N,1000]; for 0 <= i < N { Y[i,7] = i; } }";
    let cost = verified(text, &architecture("soc"), &[60]).job.predicted;
    assert!(cost.bytes_written >= 4 * 60 * 1000, "{cost:?}");
}

#[test]
fn an_image_does_not_grow_with_the_problem() {
    for (name, rank, size) in [("matmul", 3, 1001), ("edit_distance", 2, 20001), ("fir", 2, 20001)]
    {
        let [small, large] = [size, 8 * size - 7].map(|size| {
            let job = on_soc(&example_text(name), &vec![size; rank]);
            CommandImage::dense(&job).unwrap().to_words().len()
        });
        assert!(large <= 3 * small, "{name}: {small} words, then {large}");
    }
}

#[test]
fn only_what_no_pass_writes_is_cleared_first() {
    let written = |equation: &str| {
        let text = format!(
            "loop t(N) {{ in X: i32[N,N]; out Y: i32[N,N]; for 0 <= i < N, 0 <= j < N {{ {equation}; }} }}"
        );
        let prepared = verified(&text, &tiny(32), &[30]);
        prepared.outcome(|run| run.run_on_model()).unwrap().1.bytes_written / 4
    };
    assert_eq!(written("Y[i,j] = X[i,j] + 1"), 900);
    assert_eq!(written("Y[i,j] = X[i,j] + 1 if 0 < i < N - 2 && 2 < j < N - 1"), 900);
    // Gaps that leave no box are cleared with all the rest.
    assert_eq!(written("Y[i,j] = X[i,j] + 1 if j < i"), 900 + 435);
}

#[test]
fn soc_has_at_most_one_mebibyte_in_banks_and_fifos() {
    use crate::arch::sequencer::{FETCH_BEATS, OPEN_BURSTS, WRITE_BEATS};
    let soc = architecture("soc");
    let Architecture { pe, wrapper, controller, banks, .. } = &soc;
    let data = pe.feedback_registers * pe.feedback_depth + pe.input_registers * pe.input_depth;
    // A change of the control signals waits there with its time.
    let control = wrapper.control_depth * (controller.signals + soc.scanner.time_bits) / 8;
    let port = (FETCH_BEATS + OPEN_BURSTS + WRITE_BEATS) * 2 * soc.memory.unwrap().beat_bytes();
    let bytes = 2 * soc.bank_count() * banks.depth * 4 + 16 * (4 * data + control) + port;
    assert!(bytes <= 1 << 20, "{bytes} bytes");
}

#[test]
fn a_large_image_changes_classes_by_whole_bitstreams() {
    let text = "loop t(N) { in X: i32[N,4]; inout Y: i32[N];
        repeat 0 <= t < N { for 0 <= i <= t, 0 <= j < 4 {
          s[i,j] = (i > 0 ? s[i-1,j] : t) * 3 + (j > 0 ? s[i,j-1] : Y[i]) + X[t-i,j];
          Y[i] = s[i,j] if j == 3; } } }";
    let mut wide = tiny(64);
    (wide.array.rows, wide.array.columns) = (4, 4);
    let prepared = ProgramFlow::of(text, &wide).unwrap().at(&[1500]).unwrap();
    prepared.verify(None).unwrap();
    let commands = CommandImage::dense(&prepared.job).unwrap().commands;
    let kinds: Vec<_> = commands.kinds().collect();
    let longest_change = |part: &[&Command]| {
        part.split(|command| !matches!(command, Command::Record { .. }))
            .map(<[_]>::len)
            .max()
            .unwrap()
    };
    let (before, behind) = kinds.split_at(LARGE_IMAGE + 1000);
    assert!(longest_change(before) > MANY_RECORDS);
    assert!((1..=MANY_RECORDS).contains(&longest_change(behind)));
}
