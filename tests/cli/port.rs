//! The memory port: its images on the command line, and its Verilog against a foreign memory.

use super::*;
use std::collections::BTreeSet;

fn with_port() -> Folder {
    let folder = Folder::new();
    ["tests/soc", "tests/axi"].into_iter().for_each(|source| folder.copy_from(source));
    folder
}

#[test]
fn an_image_comes_with_the_table_of_its_buffers() {
    let folder = with_port();
    folder.run("tcpa-gen bitstream blend.loop --arch port.toml -p N=3,M=19 -o b.tcb");
    let strides = "--stride X=0 --stride G=2 --stride S=-20 --stride W=1,4";
    let line = format!("tcpa-gen bitstream b.tcb {strides} --format image -o b --report r.json");
    let (out, report) = (folder.run(&line).out, folder.report());
    let (bytes, scratch) = (folder.read("b").len(), &report["buffers"][4]["bytes"]);
    let table = format!(
        "image for the memory port: {bytes} bytes\n\
         buffer 0: X, 19 bytes, strides 0,1\n\
         buffer 1: G, 37 bytes, strides 2\n\
         buffer 2: S, 118 bytes at a multiple of 2, strides -20,1, first element at byte 80\n\
         buffer 3: W, 75 bytes, strides 1,4\n\
         buffer 4: scratch memory, {scratch} bytes at a multiple of 2\n"
    );
    assert!(out.ends_with(&table), "{out}");
    assert_eq!(report["image_bytes"], bytes);
    assert_eq!(
        report["buffers"][2],
        serde_json::json!({
            "array": "S", "bytes": 118, "origin": 80, "element_bytes": 2, "strides": [-20, 1],
            "is_written": true,
        })
    );
}

#[test]
fn bad_strides_get_a_cause_and_a_remedy() {
    let folder = with_port();
    folder.run("tcpa-gen bitstream blend.loop --arch port.toml -p N=3,M=19 -o b.tcb");
    let mut report = String::new();
    for (status, options) in [
        (2, "b.tcb --stride X=20"),
        (2, "popcount.tca --format image"),
        (2, "b.tcb --format c --stride X"),
        (2, "b.tcb --format c --stride X=20,W=20"),
        (2, "b.tcb --format c --stride x=20"),
        (2, "b.tcb --format c --stride low=20"),
        (2, "b.tcb --format c --stride X=20 --stride X=1"),
        (2, "b.tcb --format c --stride X=40,2,1"),
        (2, "b.tcb --format c --stride W=18"),
        (2, "b.tcb --format c --stride S=1,-2"),
        (2, "b.tcb --format c --stride S=1073741824"),
        (2, "b.tcb --format c --stride X=-9223372036854775808"),
        (3, "b.tcb --format c --stride X=1000000000 --stride W=1000000000"),
    ] {
        let printed = folder.attempt(&format!("tcpa-gen bitstream {options} -o never"));
        assert_eq!((printed.status, &*printed.out), (status, ""), "{options}: {}", printed.errors);
        report += &format!("$ tcpa-gen bitstream {options}\n{}\n", printed.errors);
    }
    assert!(!folder.0.path().join("never").exists());
    insta::assert_snapshot!(report);
}

/// Needs the Python packages that `make test` installs.
fn run_against_a_foreign_memory(width: u32, keys: &str) {
    let out = with_port().shell(&format!("python test_port.py {width} {keys} >&2")).errors;
    assert!(out.contains("TESTS=7 PASS=7") && !out.contains("AXI4:"), "{out}");
}

#[test]
fn a_foreign_memory_of_32_bits_serves_jobs_and_their_faults() {
    run_against_a_foreign_memory(32, "");
}

#[test]
fn a_foreign_memory_of_64_bits_serves_jobs_and_their_faults() {
    run_against_a_foreign_memory(64, "");
}

#[test]
fn a_foreign_memory_of_128_bits_serves_jobs_and_their_faults() {
    run_against_a_foreign_memory(128, "");
}

#[test]
fn a_foreign_memory_serves_a_port_with_every_key() {
    run_against_a_foreign_memory(
        128,
        "burst_beats=3 striped_banks=3 simple_dual_port=true prefetch_beats=77 wide_configuration=true",
    );
}

#[test]
fn a_foreign_memory_serves_a_port_with_packed_banks() {
    run_against_a_foreign_memory(128, "packed_banks=true");
}

/// The image is made for banks with two full ports, and so does not wait where the others need it.
#[test]
fn a_conflict_in_a_simple_dual_port_bank_fails_the_job() {
    let folder = with_port();
    folder.run("tcpa-gen testbench reversal.loop --arch port.toml -p T=4,N=60 -o tb");
    folder.run("tcpa-gen rtl --arch port.toml --set memory.simple_dual_port=true -o shared");
    folder.write("tb/rtl/tcpa_bank_ram.v", folder.text("shared/tcpa_bank_ram.v"));
    let printed = folder.shell(
        "cd tb && iverilog -s tcpa_tb_clock -o job tcpa_tb*.v rtl/*.v && { vvp -n job || true; }",
    );
    assert!(printed.out.contains("the array reports a fault"), "{}", printed.out);
}

#[test]
fn each_axi_rule_fires_when_it_is_broken() {
    let folder = with_port();
    folder.run("tcpa-gen testbench narrow.loop --arch port.toml -p N=1 -o tb");
    folder.run("iverilog -g2005 -o bad_master bad_master.v tb/tcpa_tb_axi_rules.v");
    let (out, mut fired) = (folder.run("vvp -n bad_master").out, BTreeSet::new());
    assert!(out.starts_with("expect: nothing\nexpect: ") && !out.contains("the flag"), "{out}");
    for case in out.split("expect: ").skip(2) {
        let (rule, printed) = case.split_once('\n').unwrap();
        assert!(printed.contains(&format!("error: AXI4: {rule}\n")), "{case}");
        fired.insert(rule);
    }
    let rules = folder.text("tb/tcpa_tb_axi_rules.v");
    let rules = rules.lines().filter(|line| line.contains(" require("));
    assert_eq!(fired, rules.filter_map(|line| line.split('"').nth(1)).collect());
}

/// AXI4 demands it, and no simulation can show it.
#[test]
fn no_output_of_the_port_depends_on_an_input_within_a_cycle() {
    let folder = with_port();
    folder.run("tcpa-gen rtl --arch port.toml -o .");
    let script = "hierarchy -top tcpa_port; proc; flatten; opt_clean; \
                  select -assert-min 1 i:m_axi_* %coe* c:* %i; \
                  select -assert-none i:* %coe* o:m_axi_* %i";
    folder.shell(&format!("yosys -q -p '{script}' $(cat files.f)"));
}
