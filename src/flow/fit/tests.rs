//! Pruned architectures: what pruning keeps, and that all that runs on one is right.

use super::parts::{PartKind, without};
use super::*;
use crate::arch::Architecture;
use crate::base::effort;
use crate::base::error::{ErrorKind, Result, Text};
use crate::front::lang::check_program;
use crate::fuzz::campaign::{Campaign, Verdict, share};
use crate::fuzz::simulators::Simulators;
use crate::fuzz::{random_formula, random_program};
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;
use crate::simulate::engine::{Simulator, Tool};
use crate::testing::{ProgramFlow, architecture, example_text};

fn pruned(given: &str, texts: &[&str]) -> Architecture {
    let workload = |text: &&str| {
        let program = check_program(&Text::new("test.loop", *text)).unwrap();
        Workload { parameters: with_usual_sizes(&program.signature, Vec::new()), program }
    };
    let workloads: Vec<_> = texts.iter().map(workload).collect();
    let fitted = prune(&architecture(given), &workloads, 30 * effort::SECOND).unwrap();
    assert_eq!(fitted.unsettled, [""; 0]);
    assert_eq!(architecture(&fitted.architecture.to_commented_toml()), fitted.architecture);
    fitted.architecture
}

fn run(flow: &ProgramFlow, sizes: Sizes, simulator: Option<&Simulator>) -> Result<()> {
    let prepared = flow.prepare(sizes, Cutting::Allowed)?;
    prepared.verify(simulator)?;
    crate::simulate::check::check(&flow.checked, &prepared.job).map(drop)
}

#[test]
fn a_pruned_architecture_has_little_and_runs_its_loop_at_any_size() {
    let hardware = pruned("small", &[&example_text("matmul")]);
    let [units, opcodes, connections, routes, _] = inventory(&hardware).map(|(_, count)| count);
    assert!(
        units == 1 && opcodes <= 3 && connections <= 12 && routes <= 24,
        "{}",
        hardware.to_toml()
    );

    let (flow, simulator) = (
        ProgramFlow::example("matmul", &hardware),
        Simulator::new(Tool::Verilator, &hardware).unwrap(),
    );
    for sizes in
        [[1, 1, 1], [2, 1, 7], [5, 7, 3], [24, 24, 24], [3, 2, 2500], [1100, 3, 2], [45, 47, 50]]
    {
        run(&flow, flow.sizes(&sizes), Some(&simulator)).unwrap();
    }
    flow.compile(None, flow.sizes(&[5001, 4003, 9007]), Cutting::Allowed).unwrap();

    // Another loop maps if it needs no more, and else is told what it lacks.
    let product = "loop p(N, M) { in A: i32[N, M]; in X: i32[M]; out Y: i32[N];
                   for 0 <= i < N { Y[i] = sum[0 <= j < M](X[j] * A[i,j]); } }";
    ProgramFlow::of(product, &hardware).unwrap().verify(&[13, 9]).unwrap();
    for (body, expected) in [
        ("A[i] ^ A[0]", "no unit of the architecture has `xor`"),
        ("A[0] - A[i] * A[i]", "no unit of the architecture has `sub`"),
        (
            "A[i] * 3",
            "test.loop:1:71: mac0 cannot read `immediate` as operand 2; add that to the `reads`",
        ),
    ] {
        let text = format!(
            "loop l(N) {{ in A: i32[N]; out B: i32[N]; for 0 <= i < N {{ B[i]={body}; }} }}"
        );
        let error = ProgramFlow::of(&text, &hardware).err().unwrap();
        assert!(
            error.kind() == ErrorKind::DoesNotFit && error.to_string().contains(expected),
            "{error}"
        );
    }
}

/// From the second pass on, the sum arrives in an input register of its own.
#[test]
fn a_pass_with_free_registers_is_told_to_connect_them() {
    let run_with = |addends: &str| {
        let hardware = architecture(&format!(
            "array = {{ rows = 1, columns = 1 }}
             banks = {{ depth = 16 }}
             [pe]
             input_registers = 3
             units = [{{ name = 'a', kind = 'mac', latency = 1, reads = [['id0'], ['id1'], [{addends}]] }},
                      {{ name = 'b', kind = 'alu', latency = 1, reads = [['fd0', 'id2'], [], []] }}]"
        ));
        let text = "loop dot(N) { in A: i32[N]; in B: i32[N]; out S: i32;
                    S = sum[0 <= i < N](A[i] * B[i]); }";
        let flow = ProgramFlow::of(text, &hardware).unwrap();
        run(&flow, flow.sizes(&[8]), None).unwrap();
        run(&flow, flow.sizes(&[100]), None).map_err(|error| error.to_string())
    };
    assert_eq!(
        run_with("'fd0'").unwrap_err(),
        "a pass has free input registers, but none that its units can read; \
         name more of them in the units' `reads`"
    );
    run_with("'fd0', 'id2'").unwrap();
}

#[test]
fn programs_floats_and_memory_ports_are_pruned_too() {
    let hardware = pruned("[array]\nrows = 2\ncolumns = 2\n[memory]", &[&example_text("heat")]);
    assert!(
        hardware.pe.units.len() < 5 && hardware.memory.unwrap().buffers < 32,
        "{}",
        hardware.to_toml()
    );
    let (flow, simulator) = (
        ProgramFlow::example("heat", &hardware),
        Simulator::new(Tool::Verilator, &hardware).unwrap(),
    );
    for sizes in [[1, 3, 3], [2, 9, 14], [2, 150, 131]] {
        run(&flow, flow.sizes(&sizes), Some(&simulator)).unwrap();
    }
}

#[test]
fn fpga4x4_runs_its_loops_at_interval_1() {
    let hardware = architecture("fpga4x4");
    let simulator = Simulator::new(Tool::Verilator, &hardware).unwrap();
    // Each size has the PEs that its banks and routes leave it.
    for (name, all) in [
        ("matmul", &[(&[16, 16, 16][..], 16), (&[13, 11, 9], 11), (&[70, 65, 67], 8)][..]),
        ("correlate", &[(&[64, 8], 11), (&[1001, 31], 12), (&[20000, 5], 8)]),
        ("conv_relu", &[(&[4, 3, 8, 8, 3], 8), (&[5, 2, 7, 9, 2], 9), (&[16, 8, 20, 20, 3], 6)]),
    ] {
        let flow = ProgramFlow::example(name, &hardware);
        for &(sizes, pes) in all {
            let prepared = flow.at(sizes).unwrap();
            prepared.verify(Some(&simulator)).unwrap();
            let mut scans = prepared
                .job
                .configurations
                .iter()
                .map(|configuration| &configuration.settings.controller.scan);
            assert!(scans.all(|scan| scan.initiation_interval == 1), "{name} {sizes:?}");
            assert!(prepared.job.working_pes() >= pes, "{name} {sizes:?}");
        }
    }
}

/// A quarter of the connections and a few banks are gone.
fn with_gaps(seed: u64) -> Architecture {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut hardware = architecture(
        "array = { rows = 2, columns = 3 }
         banks = { per_position = 4, depth = 64 }
         wrapper = { channels = 5 }
         [pe]
         general_registers = 4
         feedback_registers = 8
         input_registers = 8
         output_registers = 8
         units = [{ name = 'a', kind = 'general', latency = 1 }, { name = 'b', kind = 'alu', latency = 2 },
                  { name = 'c', kind = 'fpu', latency = 2 }, { name = 'd', kind = 'fdivsqrt', latency = 5 }]",
    );
    hardware.banks.per_side = Some([random.u32(2..=4), random.u32(0..=4), random.u32(0..=4), 3]);
    let mut gone = PartKind::Connections.parts(&hardware);
    gone.retain(|part| {
        let is_fixed = matches!(part, parts::HardwarePart::Read(.., source) if crate::arch::isa::OperandSource::FIXED.contains(source));
        random.u32(0..if is_fixed { 16 } else { 4 }) == 0
    });
    without(&hardware, PartKind::Connections, &gone)
}

/// A random formula or program must be right, or be refused.
fn run_random(
    seed: u64,
    architecture: &Architecture,
    simulator: Option<&Simulator>,
) -> Result<Verdict<()>, String> {
    let (text, parameters) =
        if seed.is_multiple_of(2) { random_formula(seed) } else { random_program(seed) };
    let sizes = Sizes { parameters, ..Sizes::default() };
    match ProgramFlow::of(&text, architecture).and_then(|flow| run(&flow, sizes, simulator)) {
        Ok(()) => Ok(Verdict::Agreed(())),
        Err(error) if error.kind() == ErrorKind::DoesNotFit => Ok(Verdict::Refused(())),
        Err(error) => Err(format!("{error}\n{text}")),
    }
}

#[test]
fn random_programs_agree_where_connections_are_missing() {
    let campaign = Campaign::new(7);
    let outcomes = campaign.run(|seed| run_random(seed, &with_gaps(seed), None));
    let (agreed, cases) = (outcomes.agreed.len(), outcomes.agreed.len() + outcomes.refused.len());
    campaign.assert_at_least("programs that run", share(agreed, cases), 0.5, cases);
}

#[test]
fn random_programs_agree_on_verilator_where_connections_are_missing() {
    let simulators = Simulators::new(|batch| vec![with_gaps(batch)]);
    Campaign::new(4).run(move |seed| {
        let (architecture, simulator) = &simulators.for_seed(seed)[0];
        run_random(seed, architecture, Some(simulator))
    });
}

/// The connections make the adder take `x` before `x << 3`.
#[test]
fn the_checker_follows_shifts_where_connections_are_missing() {
    let text = "loop formula(N, M) {
        in A: i32[N + M + 8, N + M + 8]; in X: i32[N + M + 8]; in c: i32; out U: i32[N + M + 8];
        for 0 <= i < N, 0 <= j < M {
          t[i,j] = 9 * A[i+1,i] + 6 * A[j+1,j+1] + 6 * A[i+3,i] + 5 * A[i+3,j+2] + 5 * A[j+3,j+3];
          copy[i,j] = t[i,j];
          s[i,j] = c * 5 * X[i] + copy[i,j] if j == 0;
          old[i,j] = s[i,j-1] if j > 0;
          s[i,j] = old[i,j] + copy[i,j] if j > 0;
          U[i] = (s[i,j] * c + 6) * s[i,j] if j == M - 1; } }";
    let flow = ProgramFlow::of(text, &with_gaps(7_000_000)).unwrap();
    let job = flow.at(&[4, 5]).unwrap().job;
    assert!(crate::artifact::job::text::disassemble(&job).contains("shli "));
    run(&flow, flow.sizes(&[4, 5]), None).unwrap();
}
