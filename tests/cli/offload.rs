//! `offload`: a program must print the same with the array as without.

use super::library::{SMALL, WITH_PORT, libraries, with_program_on};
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
    let (offloaded, (before, after)) =
        (folder.text("out/twice.c"), text.split_once("a) {").unwrap());
    assert!(offloaded.starts_with(before) && offloaded.ends_with(after), "{offloaded}");
    assert_eq!(offloaded.matches('\n').count(), offloaded.matches("\r\n").count());
    assert_eq!(folder.attempt("tcpa-gen offload twice.c -o .").status, 2);
    assert_eq!(folder.text("twice.c"), text);
}

#[test]
fn a_second_function_is_offloaded_from_the_new_file() {
    let folder = folder();
    folder.write(
        "two.c",
        "#define GAIN 2
         void f(int n, int *y) { for (int i = 0; i < n; i++) y[i] = i * GAIN; }
         void g(int n, int *y) { for (int i = 0; i < n; i++) y[i] += GAIN + BIAS; }
         int main(void) { int y[3]; f(3, y); g(3, y); return y[2] != 7; }",
    );
    let printed = folder.shell(
        "tcpa-gen offload two.c -D BIAS=1 --function f -o first
         tcpa-gen offload first/two.c --function g -o second
         cc second/*.c first/tcpa_*.c; ./a.out; TCPA_GEN_ENGINE=abacus ./a.out 2>&1 | head -1",
    );
    assert!(printed.out.ends_with("f has failed on the array\n"), "{}", printed.out);
    assert!(folder.text("second/two.c").contains("if (tcpa_g_two("));
}

#[test]
fn a_failed_simulation_ends_the_program() {
    let folder = folder();
    folder.shell("tcpa-gen offload weigh.c --function weigh -o out; cc out/*.c -o weigh");
    let wrong = folder.shell("TCPA_GEN_ENGINE=abacus ./weigh || echo status $?");
    assert!(wrong.out.ends_with("status 2\n") && wrong.errors.contains("abacus"), "{}", wrong.out);
    let missing = Printed::from(folder.command("./weigh").env("PATH", "").output().unwrap());
    assert!(missing.status == 1 && missing.errors.contains("cannot start tcpa-gen"));
    let no_folder = folder.shell("TMPDIR=gone ./weigh || true").errors;
    assert!(no_folder.contains("$TMPDIR, which is gone: No such file"), "{no_folder}");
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

#[test]
fn memory_beyond_the_ports_addresses_stays_on_the_processor() {
    let folder = folder();
    folder.run(&format!("{OFFLOAD} -p n=19,m=7"));
    folder.write("fault.c", "void tcpa_fault(void) { __builtin_trap(); }");
    // A position-independent program lies far above 4 GiB, and nothing is mapped at the base.
    let printed =
        folder.shell("cc -fPIE -pie -DTCPA_BASE=0x40000000 out/*.c fault.c -o high && ./high");
    assert_eq!(printed.out, without_the_array(&folder, "weigh.c"));
}

#[test]
fn a_call_that_the_array_cannot_hold_stays_on_the_processor() {
    let folder = folder();
    // Each of the 300 iterations gets its own `t`.
    folder.write(
        "wide.c",
        "#include <stdio.h>
         void wide(int n, int m, int k, int *y) {
           for (int i = 0; i < n; i++) {
             int t[m], s = 0;
             for (int j = 0; j < k; j++) s += t[j] = i * j;
             for (int j = 0; j < k; j++) y[i] += t[j] * s;
           }
         }
         int main(void) { static int y[300]; wide(300, 1000000, 3, y); printf(\"%d\\n\", y[2]); }",
    );
    let platform = "tcpa_write tcpa_read tcpa_share tcpa_take_back tcpa_wait".split(' ');
    folder.write(
        "none.c",
        platform
            .map(|name| format!("void {name}(void) {{ __builtin_trap(); }}\n"))
            .collect::<String>(),
    );
    for (target, more) in [
        ("simulation", String::new()),
        ("library", format!("none.c '{}/libtcpa_gen.a' -lm", libraries())),
    ] {
        let printed = folder.shell(&format!(
            "tcpa-gen offload wide.c --arch soc --target {target} -o {target} > /dev/null
             cc {target}/*.c {more} -o wide && ./wide"
        ));
        assert_eq!(printed.out, "36\n");
        assert!(
            printed.errors.contains("since the array cannot hold it: t would have"),
            "{}",
            printed.errors
        );
    }

    let names = || (0..40).map(|number| format!("a{number}"));
    let arguments: String = names().map(|name| format!(", const int *{name}")).collect();
    let sum: String = names().map(|name| format!(" + {name}[n]")).collect();
    folder.write(
        "many.c",
        format!("void many(int n, int *y{arguments}) {{ while (n--) y[n] = 0{sum}; }}"),
    );
    let refused = folder.attempt("tcpa-gen offload many.c --arch soc -o out");
    assert!(
        refused.status == 3 && refused.errors.contains("needs 41 buffers"),
        "{}",
        refused.errors
    );
}

#[test]
fn a_killed_call_leaves_nothing_behind() {
    let folder = folder();
    folder.write(
        "long.c",
        "void twice(int n, int *y) { for (int i = 0; i < n; i++) y[i] *= 2; }
         int main(void) { static int y[100000]; twice(100000, y); }",
    );
    folder.copy_from("tests/axi");
    folder.shell(
        "tcpa-gen offload long.c --arch port.toml -o out; cc out/*.c -o long; mkdir tmp
         TMPDIR=$PWD/tmp TCPA_GEN_ENGINE=icarus setsid ./long &
         within() { for try in $(seq 1200); do if eval \"$1\"; then return; fi; sleep 0.1; done; false; }
         within 'find tmp -name \"*.hex\" | grep -q .'
         kill -s KILL -- -$!
         within 'rmdir tmp 2> /dev/null'",
    );
}

#[test]
fn included_files_move_with_the_source_and_the_printed_command_builds() {
    let folder = folder();
    let kernel = "int f(int n, int *y) { while (n--) y[n] = A; return y[0]; }
                  int main(void) { int y[1]; return f(1, y) != 7 + (int)sin(y[0] - 7); }";
    folder.shell("mkdir -p p/src p/inc q 'my inc'; echo '#define A 7' | tee p/inc/a.h > 'my inc/b.h'; echo 'const int A = 7;' > q/table.c");
    for (source, include, options) in
        [("p/src/k.c", "../inc/a.h", ""), ("q/k.c", "table.c", ""), ("k.c", "b.h", "-I 'my inc'")]
    {
        folder.write(source, format!("#include <math.h>\n#include \"{include}\"\n{kernel}"));
        let advice = folder
            .shell(&format!("rm -rf 'my out'; tcpa-gen offload {source} {options} -o 'my out'"))
            .out;
        let command = advice.split('`').nth(1).unwrap();
        folder.shell(&format!(
            "rm -f r.json; {command}; TCPA_GEN_REPORT=r.json ./a.out; test -f r.json"
        ));
    }
}
