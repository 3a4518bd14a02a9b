//! Simulators and generated files amid odd variables, paths and names.

use super::*;

/// The variables that a Makefile expands, apart from those that are there to be inherited.
fn variables(makefile: &str) -> Vec<&str> {
    let names = makefile.split("$(").filter_map(|rest| rest.split([')', ':']).next());
    let is_name = |name: &&str| name.chars().all(|c| c.is_ascii_uppercase() || c == '_');
    names.filter(is_name).filter(|name| !["MAKE", "CARGO_TARGET_DIR"].contains(name)).collect()
}

#[test]
fn no_variable_of_the_environment_changes_what_a_makefile_does() {
    let folder = Folder::new();
    folder.run("tcpa-gen testbench fir.loop --arch small -p N=4,T=2 -o tb");
    folder.write("Makefile", include_str!("../../Makefile"));
    let mut projects = vec![
        (".", "verilate soak lint bench fpga-project netlist xilinx"),
        ("tb", "run simulator-icarus simulator-icarus-vcd simulator-verilator-vcd"),
    ];
    if cfg!(feature = "board") {
        folder.run("tcpa-gen fpga --board ulx3s -o fpga");
        projects.push(("fpga", "tcpa.bit report simulate simulate-netlist"));
    }
    for (project, targets) in projects {
        let line = format!("make -n -C {project} {targets}");
        let makefile = folder.text(&format!("{project}/Makefile"));
        let surprises = variables(&makefile).into_iter().map(|name| (name, "surprise"));
        assert!(surprises.len() > 5);
        let printed = Printed::from(folder.command(&line).envs(surprises).output().unwrap());
        assert_eq!(printed.out, folder.run(&line).out, "{}", printed.errors);
    }
}

#[test]
fn simulators_build_amid_spaces_and_foreign_variables() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    let [scratch, cache] = ["my scratch", "my cache"].map(|name| folder.0.path().join(name));
    std::fs::create_dir(&scratch).unwrap();
    for engine in ["verilator", "icarus"] {
        let line = format!("tcpa-gen run fir.loop --arch v1.toml -p N=5,T=3 --on {engine}");
        let mut command = folder.command(&line);
        command.env("TMPDIR", "my scratch").env("TCPA_GEN_CACHE", &cache);
        command.envs([("TRACE", "1"), ("OPT", "1"), ("LIBS", "none"), ("MAKEFLAGS", "-n")]);
        let printed = Printed::from(command.output().unwrap());
        assert!(printed.status == 0 && printed.out.contains("PASS"), "{}", printed.errors);
    }
    assert_eq!(scratch.read_dir().unwrap().count(), 0);
}

#[test]
fn every_waveform_counts_nanoseconds() {
    let folder = Folder::new();
    for engine in ["model", "verilator", "icarus"] {
        folder.run(&format!(
            "tcpa-gen run fir.loop --arch small -p N=4,T=2 --on {engine} --vcd w.vcd"
        ));
        let waveform: String = folder.text("w.vcd").split_whitespace().collect();
        assert!(waveform.contains("$timescale1ns$end"), "{engine}");
    }
}

#[test]
fn an_odd_name_survives_the_text_form_and_stays_out_of_generated_code() {
    let folder = Folder::new();
    folder.write("odd.toml", r#"name = "Odd\nrows=4\r\n| */ # // \"'\\ \u0000\té\u2028 ""#);
    let compile = "fir.loop --arch odd.toml -p N=4,T=2";
    folder.run(&format!("tcpa-gen bitstream {compile} -o odd.tcb"));
    folder.run("tcpa-gen disasm odd.tcb -o odd.tca");
    folder.run("tcpa-gen asm odd.tca -o again.tcb");
    assert_eq!(folder.read("again.tcb"), folder.read("odd.tcb"));

    folder.run(&format!("tcpa-gen testbench {compile} -o out"));
    folder.run("tcpa-gen rtl --arch odd.toml -o out");
    folder.run(&format!("tcpa-gen bitstream {compile} --format c -o out/fir.h"));
    if cfg!(feature = "board") {
        folder.run("tcpa-gen fpga --arch odd.toml --board ulx3s -o out/fpga");
    }
    assert_eq!(folder.attempt("grep -r -l -w Odd out").status, 1);
}
