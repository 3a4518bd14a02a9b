//! The emitted Verilog under the simulators, configured only by bitstreams.

use super::*;
use crate::arch::Architecture;
use crate::arch::ports::Position;
use crate::artifact::config::ConcreteConfiguration;
use crate::base::error::{ErrorKind, join};
use crate::hardware::rtl::TestbenchSteps;
use crate::testing::{Flow, OnePass, Prepared, architecture, example, faults};

fn verilator(architecture: &Architecture) -> Simulator {
    Simulator::new(Tool::Verilator, architecture).unwrap()
}

/// Each loop is mapped once. No size divides evenly by 2, 3 or 4.
fn every_region(described: &str) {
    let architecture = architecture(described);
    let simulator = verilator(&architecture);
    for (name, values) in [
        ("bit_extract", &[23][..]),
        ("fir", &[19, 7]),
        ("gemm", &[7, 11, 7]),
        ("conv", &[7, 7, 2, 3, 2]),
        ("trisolv", &[11]),
        ("jacobi1d", &[6, 11]),
        ("edit_distance", &[6, 10]),
    ] {
        let tile = ["m", "c"].map(String::from);
        let flow =
            Flow::map(example(name), &architecture, (name == "conv").then_some(&tile)).unwrap();
        for corner in Position::all([4, 4]) {
            let pes = [corner.row + 1, corner.column + 1];
            let instance = flow.at(values, pes).unwrap_or_else(|e| panic!("{name} {pes:?}: {e}"));
            instance.verify(Some(&simulator)).unwrap_or_else(|e| panic!("{name} {pes:?}: {e}"));
            // The 23 bits make a chain with 12 tiles at most, which may leave out the last row.
            let tiles = 23u32.div_ceil(23u32.div_ceil(pes[0] * pes[1]));
            let wanted = if name == "bit_extract" { [tiles.div_ceil(pes[1]), pes[1]] } else { pes };
            assert_eq!(instance.configuration.region.size, wanted, "{name}: {:?}", instance.notes);
        }
    }
}

#[test]
fn the_seven_loops_pass_on_every_region() {
    every_region("default");
}

#[test]
fn the_seven_loops_pass_on_every_region_with_two_branch_targets() {
    every_region("[pe]\nbranch_targets = 2");
}

#[test]
fn extents_of_one_pass() {
    let simulator = verilator(&architecture("default"));
    for (name, values) in [("gemm", &[1, 1, 1][..]), ("fir", &[1, 9]), ("conv", &[1, 1, 1, 1, 1])] {
        let instance = Flow::example(name, &architecture("default")).at(values, [4, 4]).unwrap();
        instance.verify(Some(&simulator)).unwrap();
    }
}

#[test]
fn icarus_agrees() {
    let small = architecture("small");
    let simulator = Simulator::new(Tool::Icarus, &small).unwrap();
    for (name, values) in [("bit_extract", &[7][..]), ("fir", &[7, 3]), ("gemm", &[3, 5, 4])] {
        let instance = Flow::example(name, &small).at(values, [2, 2]).unwrap();
        instance.verify(Some(&simulator)).unwrap();
    }
}

#[test]
fn every_operator_is_right_on_edge_values() {
    let edges =
        [0, 1, 2, 3, 31, 32, 33, 0x7fff_ffff, 0x8000_0000, 0x8000_0001, !6, !1, !0, 0x1234_5678];
    let binary = [
        "+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", "<", "<=", ">", ">=", "==", "!=", "&&",
        "||",
    ];
    let others = [
        "min(a, b)",
        "max(a, b)",
        "abs(a)",
        "-a",
        "~a",
        "!a",
        "a ? b : 7",
        "a * b + a",
        "b - a * b",
    ];
    let all: Vec<_> =
        binary.map(|op| format!("a {op} b")).into_iter().chain(others.map(String::from)).collect();
    let simulator = verilator(&architecture("default"));
    for (element, expressions) in
        ["i32", "u32"].into_iter().flat_map(|e| all.chunks(9).map(move |c| (e, c)))
    {
        let spelled = |text: &String| {
            text.replace("max", "M")
                .replace("abs", "S")
                .replace('a', "A[i]")
                .replace('b', "A[j]")
                .replace('M', "max")
                .replace('S', "abs")
        };
        let equations =
            (0..).zip(expressions).map(|(k, e)| format!("R[i,j,k] = {} if k == {k};", spelled(e)));
        let text = format!(
            "loop t(N) {{ in A: {element}[N]; out R: {element}[N, N, 9];
             for 0 <= i < N, 0 <= j < N, 0 <= k < 9 {{ {} }} }}",
            join(equations, "\n")
        );
        let flow = Flow::of(&text, &architecture("default"), "i").unwrap();
        let mut instance = flow.at(&[edges.len() as i64], [1, 2]).unwrap();
        instance.inputs[0] = edges.into();
        instance.expected =
            crate::front::lang::reference::evaluate(&flow.checked, &[14], &instance.inputs)
                .unwrap();
        instance.verify(Some(&simulator)).unwrap();
    }
}

/// What the self-checking testbench says against an instance, if anything.
fn complaint(instance: &OnePass) -> Option<String> {
    let Prepared { job, mut inputs, expected, .. } = instance.prepared();
    let steps = TestbenchSteps::of_job(&job, &mut inputs, &expected).unwrap();
    let error = verilator(&job.architecture).run(steps).err()?;
    assert_eq!(error.kind(), ErrorKind::Failed);
    Some(error.to_string())
}

#[test]
fn the_testbench_names_a_changed_expected_value() {
    let (_, mut instance) = faults::gemm();
    assert_eq!(complaint(&instance), None);
    let right = std::mem::replace(&mut instance.expected[2][13], -5i32 as u32) as i32;
    let expected = format!("verilator: 1 of 35 outputs are wrong\nC[2,3] is {right}, expected -5");
    assert_eq!(complaint(&instance), Some(expected));
}

#[test]
fn the_testbench_fails_on_one_changed_setting() {
    let (_, instance) = faults::gemm();
    for (what, change) in [
        ("instruction", faults::opcode as fn(&mut ConcreteConfiguration)),
        ("switch", faults::switch),
        ("one-domain", faults::one_domain),
        ("coefficient of a read", faults::read_coefficient),
        ("coefficient of a write", faults::write_coefficient),
    ] {
        let changed = instance.changed(change);
        let complaint = complaint(&changed).unwrap_or_else(|| panic!("a changed {what} passes"));
        assert!(!complaint.contains("loader"), "{what}: {complaint}");
        assert!(changed.verify(None).is_err(), "a changed {what} passes on the model");
    }
}

#[test]
fn the_hardware_and_the_model_report_the_same_faults() {
    let (_, instance) = faults::gemm();
    for (change, in_hardware, in_model) in [
        (faults::underflow as fn(&mut ConcreteConfiguration), "FIFO underflow", "underflow: fd15"),
        (faults::overflow, "FIFO overflow", "is full with 256 words"),
        (faults::address, "out of range", "address fault"),
        (faults::hang, "time-out", "time-out"),
    ] {
        let changed = instance.changed(change);
        let (hardware, model) = (complaint(&changed).unwrap(), changed.verify(None).unwrap_err());
        assert!(hardware.contains(in_hardware), "{hardware}");
        assert!(model.to_string().contains(in_model), "{model}");
    }
}

/// The first difference between the Verilog running `simulated` and the model running `modelled`.
fn lock_step(simulator: &Simulator, simulated: &OnePass, modelled: &OnePass) -> Option<String> {
    let mut waveform = Vec::new();
    simulated.prepared().outcome(|run| run.run_on(simulator, &mut waveform)).ok();
    modelled
        .prepared()
        .outcome(|run| run.lock_step(&waveform[..]))
        .err()
        .map(|error| error.to_string())
}

#[test]
fn the_verilog_and_the_model_agree_in_every_cycle_and_register() {
    let small = architecture("small");
    for tool in [Tool::Verilator, Tool::Icarus] {
        let simulator = Simulator::tracing(tool, &small).unwrap();
        for (name, values) in [("fir", &[7, 3][..]), ("gemm", &[3, 5, 4])] {
            let instance = Flow::example(name, &small).at(values, [2, 2]).unwrap();
            assert_eq!(lock_step(&simulator, &instance, &instance), None, "{name} on {tool}");
        }
    }
}

#[test]
fn the_lock_step_names_the_first_cycle_pe_and_register_that_differ() {
    let small = architecture("small");
    let instance = Flow::example("bit_extract", &small).at(&[6], [1, 2]).unwrap();
    let late = instance.changed(|configuration| {
        let links = configuration.groups.iter_mut().filter_map(|group| group.control.as_mut());
        links.filter(|link| link.side.is_some()).for_each(|link| link.delay += 1);
    });
    let start = instance.configuration.groups.iter().filter_map(|group| group.control);
    let start = instance.configuration.controller.scan.delay
        + 2
        + start.map(|link| link.delay).sum::<u32>();
    let expected =
        format!("cycle {start}, PE (0,1): run is 0x0 in the Verilog and 0x1 in the model");
    let simulator = Simulator::tracing(Tool::Verilator, &small).unwrap();
    assert_eq!(lock_step(&simulator, &late, &instance), Some(expected));
}

#[test]
fn a_program_written_by_hand_branches_on_flags() {
    let text = crate::base::error::Text::new("", include_str!("../../../examples/popcount.tca"));
    let job =
        Job::of_settings(crate::artifact::bitstream::text::assemble(&text, None).unwrap()).unwrap();
    let simulator = verilator(&job.architecture);
    for word in [0, 1, 0x8000_0000, 0xdead_beef, u32::MAX] {
        let inputs = vec![vec![word], vec![]];
        let prepared = Prepared { job: job.clone(), notes: vec![], inputs, expected: vec![] };
        let on_model = prepared.outcome(|run| run.run_on_model());
        let simulated = prepared.outcome(|run| run.run_on(&simulator, &mut Vec::new()));
        for (contents, cost) in [on_model.unwrap(), simulated.unwrap()] {
            assert_eq!((contents[1][0], cost.cycles), (word.count_ones(), 105));
        }
    }
}

#[test]
fn the_formulas_pass_on_all_pes_and_at_extents_of_one() {
    let simulator = verilator(&architecture("default"));
    for (name, uneven, least) in [
        ("matmul", &[7, 11, 5][..], &[1, 1, 1][..]),
        ("correlate", &[19, 7], &[1, 1]),
        ("conv_relu", &[7, 2, 7, 3, 2], &[1, 1, 1, 1, 1]),
        ("gesummv", &[11], &[1]),
        ("stencil3x3", &[13, 15], &[3, 3]),
    ] {
        let flow = Flow::example(name, &architecture("default"));
        for (values, pes) in [(uneven, [4, 4]), (least, [4, 4]), (uneven, [3, 2])] {
            let instance = flow.at(values, pes).unwrap();
            instance.verify(Some(&simulator)).unwrap_or_else(|e| panic!("{name} {values:?}: {e}"));
            if (values, pes) == (uneven, [4, 4]) {
                assert_eq!(instance.configuration.region.size, pes, "{name}: {:?}", instance.notes);
            }
        }
    }
}
