//! What a release has handed out stays valid: stored files, and the built-in hardware's ids.

use super::*;

/// `written` is the job that `stored` holds, in the newest version. That adds at most a list without
/// entries to what lies between the header and the checksum.
fn assert_same_job(written: &[u8], stored: &[u8]) {
    let [body, stored_body] = [written, stored].map(|bytes| &bytes[24..bytes.len() - 4]);
    assert_eq!(written[..8], *b"TCPB\x04\0\0\0");
    assert_eq!(written[8..16], stored[8..16], "the architecture's id and the region");
    assert!(matches!(body.strip_prefix(stored_body), Some([] | [0, 0, 0, 0])));
}

/// The bitstreams go to today's Verilog word for word, so it must still do what they say.
#[test]
fn version_1_files_run_on_the_verilog() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    folder.write("x.npy", npy("(5,)", &[1, 2, 3, 4, 5]));
    folder.write("h.npy", npy("(3,)", &[1, 10, 100]));
    let run = |file: &str| {
        let options = "--on verilator --input X=x.npy --input H=h.npy --report r.json";
        let printed = folder.run(&format!("tcpa-gen run {file} {options}"));
        assert!(printed.out.contains("Y = [1, 12, 123, 234, 345]"), "{file}: {}", printed.out);
        folder.report()
    };
    for file in ["v1.tcb --arch v1.toml", "v1.tca"] {
        let report = run(file);
        let phases = ["configuration_cycles", "input_cycles", "cycles", "output_cycles"];
        assert_eq!(phases.map(|key| &report[key]), [2116, 32, 32, 20], "{file}");
    }
    let report = run("v1.tcs -p N=5 -p T=3");
    assert_eq!(report["cycles"], report["predicted_cycles"].as_u64().unwrap());
}

/// With `rate` 1 and N = 3, `k` is 1.5 and `offset` is -7.
#[test]
fn version_3_files_keep_their_formulas() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    folder.write("x.csv", "1\n2\n4\n");
    for file in ["v3.loop", "v3.tcs", "v3.tcb --on verilator", "v3.tca"] {
        let out = folder
            .run(&format!("tcpa-gen run {file} --input rate=1 --input shift=-8 --input X=x.csv"))
            .out;
        assert!(out.contains("X = [-5.5, -4.0, -1.0]"), "{file}: {out}");
    }
    folder.run("tcpa-gen asm v3.tca -o again.tcb");
    assert_same_job(&folder.read("again.tcb"), &folder.read("v3.tcb"));
    let job = tcpa_gen::Job::from_bytes(&folder.read("v3.tcb")).unwrap();
    let computed = job.computed_inputs(|array| [1f32.to_bits(), 0xfff8][array]);
    assert_eq!(computed, [(2, 1.5f32.to_bits()), (3, (-7f32).to_bits())]);
}

#[test]
fn a_version_4_mapping_keeps_its_skewed_variant() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    assert_eq!(folder.read("v4.tcs")[..8], *b"TCPS\x04\0\0\0");
    let sizes = "-p T=40,N=3000";
    let out = folder.run(&format!("tcpa-gen run v4.tcs {sizes} --out-dir stored --explain")).out;
    assert!(out.lines().any(|line| line.contains("skewed") && line.ends_with("chosen")), "{out}");
    folder.run(&format!("tcpa-gen run v4.loop {sizes} --on reference --out-dir right"));
    assert_eq!(folder.read("stored/Y.npy"), folder.read("right/Y.npy"));
}

#[test]
fn a_version_4_job_and_its_text_give_the_results_of_their_source() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    folder.run("tcpa-gen run v5.loop -p T=3,N=20 --on reference --out-dir right");
    for file in ["v4.tcb", "v4.tca"] {
        folder.run(&format!("tcpa-gen run {file} --out-dir {file}.out"));
        assert_eq!(folder.read(&format!("{file}.out/Y.npy")), folder.read("right/Y.npy"));
    }
    folder.run("tcpa-gen asm v4.tca -o again.tcb");
    assert_same_job(&folder.read("again.tcb"), &folder.read("v4.tcb"));
}

/// Hardware that has been built knows its bitstreams by these numbers.
#[test]
fn the_built_in_architectures_keep_their_ids() {
    let folder = Folder::new();
    for (name, id) in [
        ("default", "0x0d4bc158"),
        ("paper", "0x06da0da6"),
        ("small", "0x81836ff9"),
        ("large", "0xa9f4b925"),
        ("soc", "0xfb8972c8"),
        ("fpga4x4", "0xfef63864"),
    ] {
        let layout = folder.run(&format!("tcpa-gen arch {name} --layout")).out;
        assert!(layout.contains(&format!("| ID | {id} |")), "{name}: {layout}");
    }
}

/// What v2.tca says, for `A = [1, 2, 3, 4]` and `X = [10, 20, ..., 120]`.
fn stored_job_result() -> Vec<i32> {
    let (mut x, mut ring) = ((1..=12).map(|n| 10 * n).collect::<Vec<i32>>(), [[0; 4]; 2]);
    for t0 in 0..3 {
        let before = x.clone();
        for t1 in 0..=t0 {
            let (row, added) = ((t0 + t1) % 2, (100 * t0 - t1) as i32);
            ring[row] = std::array::from_fn(|n| before[11 - n - 4 * t1] + ring[1 - row][n] + added);
            for n in 0..3 {
                x[4 * t1 + n] = (n + 1 + 5 + 1000 * t1) as i32 + ring[row][n];
            }
        }
    }
    x
}

/// The job has patches, a copy, a ring, a non-rectangular condition and an input that stays in its bank.
#[test]
fn version_2_files_run_on_the_model_and_the_verilog() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    folder.write("a.npy", npy("(4,)", &[1, 2, 3, 4]));
    folder.write("x.npy", npy("(12,)", &(1..=12).map(|n| 10 * n).collect::<Vec<_>>()));
    for run in ["v2.tcb", "v2.tca", "v2.tcb --on verilator", "v2.tca --on verilator"] {
        let options = "--input A=a.npy --input X=x.npy --report r.json";
        let printed = folder.run(&format!("tcpa-gen run {run} {options}")).out;
        assert!(printed.contains(&format!("X = {:?}", stored_job_result())), "{run}: {printed}");
        let report = folder.report();
        assert_eq!([&report["passes"], &report["input_cycles"]], [12, 4 * (6 * 12 + 4)], "{run}");
        assert_eq!(report["total_cycles"], report["predicted_total_cycles"], "{run}");
    }
}

#[test]
fn a_version_2_file_runs_on_a_memory_port() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    folder.write("a.npy", npy("(12,)", &(-6..6).collect::<Vec<_>>()));
    folder.write("w.npy", npy("(4,)", &[10, 20, 30, 40]));
    let y: Vec<i32> = (0..12).map(|n| n - 6 + 10 * (n % 4 + 1) + 5 + 1000 * (n / 4)).collect();
    let z: Vec<i32> = (0..4).map(|n| y[11 - n] + 10 * (n as i32 + 1) + 5).chain([0; 4]).collect();
    let run = |engine: &str| {
        let options = "--input A=a.npy --input W=w.npy --report r.json";
        let printed = folder.run(&format!("tcpa-gen run v2-port.tcb {options} --on {engine}")).out;
        assert!(printed.contains(&format!("Y = {y:?}\nZ = {z:?}")), "{engine}: {printed}");
        let keys = ["passes", "total_cycles", "memory_bytes_read", "memory_bytes_written"];
        keys.map(|key| folder.report()[key].as_u64().unwrap())
    };
    assert_eq!(run("model"), run("icarus --lock-step --vcd w.vcd"));
    assert!(folder.text("w.vcd").contains("$enddefinitions"));
}

#[test]
fn version_2_files_and_their_texts_agree() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    for job in ["v2", "v2-port"] {
        let errors = folder.run(&format!("tcpa-gen disasm {job}.tcb -o printed.tca")).errors;
        assert!(errors.starts_with("note: an earlier release"), "{errors}");
        for text in [job, "printed"] {
            folder.run(&format!("tcpa-gen asm {text}.tca -o again.tcb"));
            assert_same_job(&folder.read("again.tcb"), &folder.read(&format!("{job}.tcb")));
        }
    }
}
