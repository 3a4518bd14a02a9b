//! Programs, and jobs of several passes, through each command.

use super::*;

/// Three rounds of three nests on `default`.
const POWER: &str = "power.loop -p T=3,N=6";
/// Its sum is too long for one pass on `small`.
pub const LONG_PRODUCT: &str = "matmul.loop -p N=2,M=2,K=1100";
/// A few short passes on `small`, with a patch.
const MIX: &str = "mix.loop --arch small -p T=2,N=3,M=2";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.copy_from("tests/soc");
    folder
}

/// The report of a run of several passes must add up, and be as predicted.
#[track_caller]
pub fn check_report(folder: &Folder) {
    let report = folder.report();
    let count = |key: &str| report[key].as_u64().unwrap_or_else(|| panic!("{key}: {report}"));
    assert!(count("passes") > 1 && (1..=count("passes")).contains(&count("pass_classes")));
    assert_eq!(count("cycles"), count("predicted_cycles"));
    assert_eq!(count("total_cycles"), count("predicted_total_cycles"));
    let parts =
        ["cycles", "configuration_cycles", "handshake_cycles", "input_cycles", "output_cycles"]
            .map(count);
    assert!(!parts.contains(&0) && parts.iter().sum::<u64>() == count("total_cycles"), "{report}");
}

#[test]
fn the_searches_are_traced_only_on_request() {
    let (folder, line) =
        (Folder::new(), "tcpa-gen bitstream matmul.loop --arch small -p N=8,M=8,K=2000 -o m.tcb");
    let traced = folder.shell(&format!("TCPA_GEN_LOG=debug {line}")).errors;
    assert!(traced.contains("II 1: mapped") && traced.contains("in blocks of"), "{traced}");
    assert!(!folder.run(line).errors.contains("DEBUG"));
}

#[test]
fn a_stored_job_runs_alone_and_says_that_nothing_was_compared() {
    let folder = folder();
    let compared = folder.run(&format!("tcpa-gen run {POWER} --out-dir right"));
    assert!(compared.out.contains("PASS") && !compared.errors.contains("with nothing"));
    assert!(folder.run(&format!("tcpa-gen bitstream {POWER} -o p.tcb")).out.contains("passes 9"));
    folder.run("rm power.loop");
    let alone = folder.run("tcpa-gen run p.tcb --out-dir found");
    assert!(alone.errors.contains("compared with nothing") && !alone.out.contains("PASS"));
    assert_eq!(folder.run("ls found").out, "norm.npy\nx.npy\n");
    for name in ["norm.npy", "x.npy"] {
        assert_eq!(folder.read(&format!("found/{name}")), folder.read(&format!("right/{name}")));
    }
}

#[test]
fn a_loop_is_held_against_its_roofline_whatever_the_mapping() {
    let (folder, product) = (folder(), "matmul.loop -p N=8,M=6,K=5");
    let limit = || ["limit_cycles", "limited_by"].map(|key| folder.report()[key].to_string());
    folder
        .run(&format!("tcpa-gen bitstream {product} --tile k --pes 1x2 -o p.tcb --report r.json"));
    assert_eq!(limit(), ["15", "\"multipliers\""]);
    let out = folder.run(&format!("tcpa-gen run {product} --report r.json")).out;
    assert_eq!(limit(), ["15", "\"multipliers\""]);
    let percent = 1500.0 / folder.report()["total_cycles"].as_f64().unwrap();
    let line = format!("\n{percent:.1}% of the limit: 15 cycles, set by the multipliers\n");
    assert!(out.contains(&line), "{out}");
    assert!(!folder.run("tcpa-gen run p.tcb --report r.json").out.contains("limit"));
    assert_eq!(limit(), ["null", "null"]);
}

#[test]
fn extensions_may_be_in_capitals() {
    let folder = folder();
    folder.run("tcpa-gen map power.loop -o P.TCS");
    folder.run("tcpa-gen bitstream P.TCS -p T=3,N=6 -o P.TCB");
    folder.run("tcpa-gen disasm P.TCB -o P.TCA");
    let result = |arguments: &str| {
        folder.run(&format!("tcpa-gen run {arguments} --out-dir out"));
        folder.read("out/x.npy")
    };
    let right = result(POWER);
    for arguments in ["P.TCS -p T=3,N=6", "P.TCB", "P.TCA"] {
        assert_eq!(result(arguments), right, "{arguments}");
    }
    for name in ["BAD.TCS", "BAD.TCB"] {
        folder.write(name, folder.read("power.loop"));
        let printed = folder.attempt(&format!("tcpa-gen run {name} -p T=3,N=6"));
        assert!(printed.status == 2 && printed.errors.contains(name), "{}", printed.errors);
    }
}

#[test]
fn map_speaks_of_each_nest() {
    let folder = folder();
    let places = ["power.loop:8", "power.loop:9", "power.loop:10"];
    let summary = folder.run("tcpa-gen map power.loop -o p.tcs --report r.json").out;
    let lines: Vec<_> =
        summary.lines().skip(1).filter_map(|line| line.split_once(": II ")).collect();
    assert_eq!(lines.iter().map(|line| line.0).collect::<Vec<_>>(), places);
    let intervals = lines.iter().map(|line| line.1.split(';').next().unwrap().parse().unwrap());
    assert_eq!(folder.report()["ii"].as_u64(), intervals.max());
    assert_eq!(folder.report()["symbolic_bytes"], folder.read("p.tcs").len());
    for (stage, mark) in
        [("equations", "// Form 1"), ("tree", "mapping: tiles of"), ("dot", "digraph")]
    {
        let text = folder.run(&format!("tcpa-gen map power.loop --emit {stage}")).out;
        let nests: Vec<_> = text.split("// The nest at ").skip(1).collect();
        assert_eq!(nests.len(), places.len(), "{text}");
        for (nest, place) in nests.iter().zip(places) {
            assert!(nest.starts_with(place) && nest.contains(mark), "{nest}");
        }
    }
}

#[test]
fn the_checker_passes_a_job_and_fails_that_of_another_program() {
    let folder = folder();
    assert!(folder.run(&format!("tcpa-gen check {MIX}")).out.contains("PASS"));
    folder.run(&format!("tcpa-gen bitstream {MIX} -o mix.tcb"));
    assert!(folder.run("tcpa-gen check mix.loop mix.tcb").out.contains("PASS"));
    folder.write("mix.loop", folder.text("mix.loop").replace("U[N-1-i, M-1-j]", "U[N-1-i, j]"));
    let printed = folder.attempt("tcpa-gen check mix.loop mix.tcb");
    assert!(printed.status == 1 && printed.errors.contains("pass 2 of 5"), "{}", printed.errors);
}

#[test]
fn the_testbench_of_a_job_passes_and_fails_by_itself() {
    let folder = folder();
    folder.run(&format!("tcpa-gen testbench {MIX} -o tb --report r.json"));
    assert_eq!(folder.report()["passes"], 5);
    let (right, make) = (folder.text("tb/expected.hex"), "make -s -C tb SIM=icarus");
    assert!(folder.run(make).out.ends_with("PASS\n"));
    let words: Vec<_> = right.lines().collect();
    for changed in [0, words.len() - 1] {
        let mut wrong = words.clone();
        wrong[changed] = "0badf00d";
        folder.write("tb/expected.hex", wrong.join("\n") + "\n");
        let printed = folder.attempt(make);
        assert!(printed.status != 0 && printed.out.contains("mismatch"), "{}", printed.out);
        assert!(printed.out.contains("FAIL") && !printed.out.contains("PASS"));
    }
}

#[test]
fn the_models_waveform_has_all_passes_one_after_the_other() {
    let folder = folder();
    folder.run(&format!("tcpa-gen run {MIX} --vcd w.vcd --report r.json"));
    let waveform = folder.text("w.vcd");
    assert_eq!(waveform.matches("$enddefinitions").count(), 1);
    let times = waveform.lines().filter_map(|line| line.strip_prefix('#')?.parse::<u64>().ok());
    assert!(times.is_sorted_by(|earlier, later| earlier < later));
    let first_pe = waveform.split_once("pe_0_0").unwrap().1;
    let run = first_pe.lines().find(|line| line.contains(" run ")).unwrap();
    let rise = format!("1{}", run.split_whitespace().nth(3).unwrap());
    assert_eq!(folder.report()["passes"], waveform.lines().filter(|line| *line == rise).count());
}

#[test]
fn every_engine_counts_the_passes_and_the_total_cycles() {
    let folder = folder();
    let long = format!("{LONG_PRODUCT} --arch small");
    for (engine, job) in [("model", MIX), ("icarus", MIX), ("model", &long), ("verilator", &long)] {
        let printed = folder.run(&format!("tcpa-gen run {job} --on {engine} --report r.json"));
        check_report(&folder);
        let total = format!("\n{} cycles in all", folder.report()["total_cycles"]);
        assert!(printed.out.contains("PASS") && printed.out.contains(&total), "{}", printed.out);
    }
}

#[test]
fn hex_has_a_jobs_words_and_says_what_it_is_for() {
    let folder = folder();
    folder.run(&format!("tcpa-gen bitstream {MIX} -o m.tcb"));
    assert!(folder.run("tcpa-gen bitstream m.tcb -o m.hex").errors.contains("the loader does not"));
    let hex = folder.text("m.hex");
    let bytes = hex.lines().flat_map(|line| u32::from_str_radix(line, 16).unwrap().to_le_bytes());
    assert_eq!(bytes.collect::<Vec<_>>(), folder.read("m.tcb"));
}

/// The checker follows the sequencer's commands, so it sees what they leave undefined.
#[test]
fn check_finds_an_array_that_a_memory_port_does_not_clear() {
    let folder = Folder::new();
    folder.write("port.toml", "[array]\nrows = 2\ncolumns = 2\n[banks]\ndepth = 16\n[memory]\n");
    folder.write(
        "gaps.loop",
        "loop gaps(N) { in X: i8[N]; out Y: i16[2*N]; for 0 <= i < N { Y[2*i] = X[i] * X[i]; } }",
    );
    folder.run("tcpa-gen bitstream gaps.loop --arch port.toml -p N=300 -o gaps.tcb");
    assert!(folder.run("tcpa-gen check gaps.loop gaps.tcb").out.contains("PASS"));
    let text = folder.run("tcpa-gen disasm gaps.tcb").out;
    folder.write("wrong.tca", text.replace("\nsteps", "overwritten Y\nsteps"));
    let Printed { status, errors, .. } = folder.attempt("tcpa-gen check gaps.loop wrong.tca");
    assert!(
        status == 1 && errors.contains("Y[1] (which no equation defines) has not been"),
        "{errors}"
    );
}
