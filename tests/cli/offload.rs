//! `offload`: a program must print the same with the array as without.

use super::library::{SMALL, WITH_PORT, with_program_on};
use super::*;

const STRICT: &str = "-std=c99 -Wall -Wextra -Wpedantic -Wshadow -Werror";
const NOTES: &str = "note: weigh runs on the processor, since its sizes are outside the assumptions\n\
                     note: weigh runs on the processor, since its arrays overlap\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.copy_from("tests/offload");
    folder
}

fn without_the_array(folder: &Folder, source: &str) -> String {
    folder.shell(&format!("cc {source} -lm -o plain && ./plain")).out
}

#[test]
fn a_simulated_call_touches_only_what_the_c_does() {
    let folder = folder();
    let right = without_the_array(&folder, "weigh.c");
    let kernel = "weigh.c --function weigh --arch small";
    folder.run(&format!("tcpa-gen bitstream {kernel} -p n=19,m=7 -o w.tcb --report r.json"));
    let last_job = folder.report();
    folder.run(&format!("tcpa-gen offload {kernel} -o out"));
    folder.shell(&format!("cc {STRICT} -fsanitize=address,undefined out/*.c -o weigh; mkdir tmp"));
    for engine in ["", "verilator"] {
        let printed = folder.shell(&format!(
            "rm r.json; ASAN_OPTIONS=detect_leaks=0 TMPDIR=tmp TCPA_GEN_ENGINE={engine} \
             TCPA_GEN_REPORT=r.json ./weigh; rmdir tmp; mkdir tmp"
        ));
        assert_eq!((&printed.out, &*printed.errors), (&right, NOTES));
        assert_eq!(folder.report()["total_cycles"], last_job["predicted_total_cycles"]);
    }
}

#[test]
fn row_pointers_doubles_macros_and_host_scalars_reach_the_array() {
    let folder = folder();
    let right = without_the_array(&folder, "-DTIMES=3 rows.c");
    folder.run("tcpa-gen offload rows.c --function scale -D TIMES=3 --double-as-float -o out");
    let printed = folder.shell(&format!(
        "rm rows.h; cc {STRICT} -fsanitize=address,undefined out/*.c -lm -o rows
         ASAN_OPTIONS=detect_leaks=0 TCPA_GEN_REPORT=r.json ./rows"
    ));
    assert_eq!(printed.out, right);
    assert_eq!(printed.errors, "note: scale runs on the processor, since its arrays overlap\n");
    assert_eq!(folder.report()["passes"], 1);
}

#[test]
fn the_users_bytes_stay() {
    let folder = folder();
    let text = "\u{feff}/* {é} */\r\nvoid twice(int n, int *a) {\r\n\
                for (int i = 0; i < n; i++) a[i] *= 2; }\r\n";
    folder.write("twice.c", text);
    folder.run("tcpa-gen offload twice.c -o out");
    let (own, (before, after)) = (folder.text("out/twice.c"), text.split_once("a) {").unwrap());
    assert!(own.starts_with(before) && own.ends_with(after), "{own}");
    assert_eq!(own.matches('\n').count(), own.matches("\r\n").count());
    assert_eq!(folder.attempt("tcpa-gen offload twice.c -o .").status, 2);
    assert_eq!(folder.text("twice.c"), text);
}

#[test]
fn a_failed_simulation_ends_the_program() {
    let folder = folder();
    folder.shell("tcpa-gen offload weigh.c --function weigh -o out; cc out/*.c -o weigh");
    let wrong = folder.shell("TCPA_GEN_ENGINE=abacus ./weigh || echo status $?");
    assert!(wrong.out.ends_with("status 2\n") && wrong.errors.contains("abacus"), "{}", wrong.out);
    let missing = Printed::from(folder.command("./weigh").env("PATH", "").output().unwrap());
    assert!(missing.status == 1 && missing.errors.contains("cannot start tcpa-gen"));
}

#[test]
fn options_that_no_target_takes_are_refused() {
    let folder = folder();
    for (options, message) in [
        ("gemm.loop", "is no C file"),
        ("weigh.c --function weigh --target library -p n=2,m=2", "takes its sizes from each call"),
        ("weigh.c --function weigh --arch small -p n=2,m=2", "needs a memory port"),
        ("weigh.c --function weigh --target bare-metal", "-p n="),
        ("weigh.c --function weigh -p n=2,m=9", "m <= 8"),
    ] {
        let printed = folder.attempt(&format!("tcpa-gen offload {options} -o out"));
        assert!(printed.status == 2 && printed.errors.contains(message), "{}", printed.errors);
    }
    assert!(!folder.0.path().join("out").exists());
}

const OFFLOAD: &str = "tcpa-gen offload weigh.c --function weigh -o out";

#[test]
fn the_library_instantiates_only_when_the_sizes_change() {
    for (hardware, ran) in [(&SMALL, ""), (&WITH_PORT, "ran\n")] {
        let offload = format!("{OFFLOAD} --target library --arch {}", hardware.architecture);
        let folder = with_program_on(hardware, "machine", "-ltcpa_gen", &offload);
        let printed = folder.run("./machine");
        assert_eq!(printed.out, without_the_array(&folder, "weigh.c"));
        assert_eq!(printed.errors, format!("{NOTES}instantiated\n{ran}instantiated\n{ran}{ran}"));
    }
}

#[test]
fn bare_metal_runs_its_own_sizes_and_reports_a_fault() {
    let offload = format!("{OFFLOAD} --arch port.toml -p n=19,m=7");
    let folder = with_program_on(&WITH_PORT, "machine", "", &offload);
    let printed = folder.run("./machine");
    assert_eq!(printed.out, without_the_array(&folder, "weigh.c"));
    assert_eq!(printed.errors, "ran\nran\n");

    let spoiled = Printed::from(folder.command("./machine").env("SPOIL", "1").output().unwrap());
    assert_eq!(spoiled.status, 9);
    assert_eq!(spoiled.errors, "ran\nfault of weigh: the job has not ended well, 1\n");

    let needs = folder.shell(&format!(
        "cc {STRICT} -O2 -ffreestanding -fno-stack-protector -fno-pic -DTCPA_BASE=0x40000000 \
         -c out/tcpa_weigh.c; nm -u tcpa_weigh.o"
    ));
    assert_eq!(needs.out.split_whitespace().collect::<Vec<_>>(), ["U", "tcpa_fault"]);
}
