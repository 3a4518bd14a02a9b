//! C programs that drive the array: with generated tables, and with the run-time library.

use super::*;
use std::sync::OnceLock;

/// Where Cargo has put the libraries that it built for these tests.
pub fn libraries() -> String {
    std::env::current_exe().unwrap().parent().unwrap().display().to_string()
}

/// An architecture under Verilator, with the platform's functions.
pub struct Hardware {
    pub architecture: &'static str,
    /// Verilog beside the design.
    watchers: &'static str,
    objects: OnceLock<[Vec<u8>; 3]>,
}

pub static SMALL: Hardware =
    Hardware { architecture: "small", watchers: "", objects: OnceLock::new() };
pub static WITH_PORT: Hardware = Hardware {
    architecture: "port.toml",
    watchers: " -Wno-lint tb/tcpa_tb_axi_rules.v watcher.v",
    objects: OnceLock::new(),
};

impl Hardware {
    fn fill(&self, folder: &Folder) {
        ["examples/soc", "tests/axi", "tests/soc", "tests/offload", "include"]
            .into_iter()
            .for_each(|source| folder.copy_from(source));
        folder.run(&format!("tcpa-gen rtl --arch {} -o rtl", self.architecture));
    }

    fn verilate(&self) -> [Vec<u8>; 3] {
        // Verilator cannot build in a path with a space.
        let (folder, Self { architecture, watchers, .. }) = (Folder(TempDir::new().unwrap()), self);
        self.fill(&folder);
        folder.run(&format!("tcpa-gen testbench step.loop --arch {architecture} -p T=1,N=2 -o tb"));
        folder.run(&format!(
            "verilator --cc --exe --top-module tcpa_top -F rtl/files.f bus.cpp{watchers}"
        ));
        folder.run("make -j2 -C obj_dir -f Vtcpa_top.mk OPT_FAST=-O0 OPT_GLOBAL=-O0 bus.o verilated.o verilated_threads.o Vtcpa_top__ALL.a");
        folder.run("ld -r obj_dir/verilated.o obj_dir/verilated_threads.o -o obj_dir/verilator.o");
        ["bus.o", "verilator.o", "Vtcpa_top__ALL.a"]
            .map(|name| folder.read(&format!("obj_dir/{name}")))
    }
}

fn with_program(name: &str, library: &str, prepare: &str) -> Folder {
    with_program_on(&SMALL, name, library, prepare)
}

/// A folder in which `NAME.c` becomes the program `NAME`. Each line of `prepare` is a command that
/// runs first.
pub fn with_program_on(hardware: &Hardware, name: &str, library: &str, prepare: &str) -> Folder {
    let folder = Folder::new();
    hardware.fill(&folder);
    let objects = ["bus.o", "verilator.o", "array.a"];
    let built = hardware.objects.get_or_init(|| hardware.verilate());
    objects.into_iter().zip(built).for_each(|(name, bytes)| folder.write(name, bytes));
    prepare.lines().for_each(|line| drop(folder.run(line)));
    folder.run(&format!("gcc -std=c99 -Wall -Wextra -Wpedantic -Werror -Irtl -c {name}.c"));
    let mut link =
        folder.command(&format!("g++ -o {name} {name}.o {} -pthread", objects.join(" ")));
    link.args([format!("-L{}", libraries()), format!("-Wl,-rpath,{}", libraries())]);
    // Otherwise Cargo's LD_LIBRARY_PATH wins, and may hold the library of an older `cargo build`.
    link.arg("-Wl,--disable-new-dtags");
    let linked = Printed::from(link.args(library.split_whitespace()).output().unwrap());
    assert_eq!(linked.status, 0, "{}", linked.errors);
    folder
}

const MAP: &str = "tcpa-gen map gemm.loop --arch small -o gemm.tcs";

#[test]
fn the_c_driver_runs_gemm_through_the_bus() {
    let tables =
        "tcpa-gen bitstream gemm.loop --arch small -p N=5 -p M=3 -p K=4 --format c -o gemm.h";
    let folder = with_program("gemm_host", "", tables);
    assert!(folder.run("./gemm_host").out.starts_with("15 products are right"));
}

#[test]
fn a_c_program_instantiates_three_sizes_at_run_time() {
    for library in ["-l:libtcpa_gen.a -ldl", "-ltcpa_gen"] {
        let folder = with_program("runtime_host", library, MAP);
        let printed = folder.run("./runtime_host gemm.tcs 1 1 1 7 3 5 17 20 9").out;
        let sizes: Vec<_> =
            printed.lines().map(|line| line.split(" is right").next().unwrap()).collect();
        assert_eq!(sizes, ["1 x 1 x 1", "7 x 3 x 5", "17 x 20 x 9"]);
    }
}

#[test]
fn wrong_calls_from_c_get_a_status_and_a_message() {
    insta::assert_snapshot!(with_program("misuse", "-ltcpa_gen", MAP).run("./misuse").out);
}

const MAP_MIX: &str = "tcpa-gen map mix.loop --arch small -o mix.tcs";

#[test]
fn a_c_program_walks_a_job_through_the_bus() {
    let folder = with_program("job_host", "-ltcpa_gen", MAP_MIX);
    let reference = |[rounds, rows, columns]: [i32; 3]| {
        let values = |factor: i32| (0..rows * columns).map(|n| n * factor % 199 - 99).collect();
        let inputs: [Vec<i32>; 2] = [values(7), values(31)];
        for (name, values) in ["x.npy", "u.npy"].into_iter().zip(&inputs) {
            folder.write(name, npy(&format!("({rows}, {columns})"), values));
        }
        folder.write("inputs", inputs.concat().iter().map(|x| format!("{x} ")).collect::<String>());
        let sizes = format!("-p T={rounds},N={rows},M={columns}");
        let data = "--input X=x.npy --input U=u.npy --out-dir right";
        folder.run(&format!("tcpa-gen run mix.loop --on reference {sizes} {data}"));
        folder.run(&format!("tcpa-gen bitstream mix.tcs {sizes} -o mix.tcb --report r.json"));
        let line = |name: &str| {
            let bytes = folder.read(&format!("right/{name}.npy"));
            let (_, words) = bytes.as_rchunks::<4>();
            let words = &words[words.len() - inputs[0].len()..];
            let words = words.iter().map(|&word| format!(" {}", i32::from_le_bytes(word)));
            format!("{name}:{}\n", words.collect::<String>())
        };
        let report = folder.report();
        let (passes, cycles) = (&report["passes"], &report["predicted_total_cycles"]);
        format!("{passes} passes, {cycles} cycles predicted\n{}{}", line("U"), line("Z"))
    };
    let host = |arguments: &str| {
        let inputs = std::fs::File::open(folder.0.path().join("inputs")).unwrap();
        let mut command = folder.command(&format!("./job_host {arguments}"));
        let printed = Printed::from(command.stdin(inputs).output().unwrap());
        assert_eq!(printed.status, 0, "{}", printed.errors);
        printed.out
    };
    assert_eq!(reference([3, 5, 4]), host("mix.tcb"));
    let (right, found) = (reference([2, 70, 65]), host("mix.tcs 2 70 65"));
    assert_eq!(right.lines().next(), found.lines().next());
    assert!(right == found, "the outputs differ");
    let stored = String::from_utf8_lossy(&folder.read("mix.tcb")).into_owned();
    assert!(stored.contains("U_before") && stored.contains("halo0"), "no copy, or no ring");
}

#[test]
fn a_c_program_keeps_narrow_arrays_narrow() {
    let compile = "tcpa-gen bitstream narrow.loop --arch small -p N=4 -o narrow.tcb";
    walk_narrow_arrays(&with_program("job_host", "-ltcpa_gen", compile));
}

fn walk_narrow_arrays(folder: &Folder) {
    let spaced = |values: [i32; 4]| values.map(|value| format!(" {value}")).concat();
    let inputs = spaced(narrow::X.map(i32::from)) + &spaced(narrow::S.map(i32::from));
    let out = folder.shell(&format!("echo {inputs} | ./job_host narrow.tcb")).out;
    let (s, w, y) = narrow::results();
    let [s, w, y] = [s.map(i32::from), w.map(i32::from), y].map(spaced);
    assert!(out.ends_with(&format!("S:{s}\nW:{w}\nY:{y}\n")), "{out}");
}

#[test]
fn the_header_of_any_job_is_for_the_library_and_that_of_one_pass_has_tables() {
    let compile = "tcpa-gen bitstream step.loop --arch small --pes 1x1";
    let prepare = format!("{compile} -p T=3,N=9 -o many.h\n{compile} -p T=1,N=9 -o step.h");
    let folder = with_program("headers", "-ltcpa_gen", &prepare);
    assert_eq!(
        folder.run("./headers").out,
        "status 0, passes 3, agree 1\nstatus 0, passes 1, agree 1\n8 in from 0, 8 out from 1\n"
    );
    assert!(!folder.text("many.h").contains("step_many_bitstream["));
}

#[test]
fn wrong_calls_for_jobs_get_a_status_and_a_message() {
    let folder = with_program("job_misuse", "-ltcpa_gen", MAP_MIX);
    insta::assert_snapshot!(folder.run("./job_misuse").out);
}

/// With `rate` 1 and N = 3, `k` is 1.5 and `offset` is -7.
#[test]
fn the_library_computes_a_programs_host_scalars() {
    let stored = project("tests/formats/v3.tcb");
    let folder = with_program("scalars", "-ltcpa_gen", "");
    folder.write("v3.tcb", std::fs::read(stored).unwrap());
    assert_eq!(folder.run("./scalars").out, "too few: 2\nall: 0, 1.5 -7\n");
}

#[test]
fn the_manuals_driver_runs_a_job_through_the_memory_port_and_a_cache() {
    let compile = "tcpa-gen bitstream matmul.loop --arch port.toml -p N=9,M=7,K=23 \
                   --stride A=25 --stride C=10 -o matmul.h --report r.json";
    let folder = with_program_on(&WITH_PORT, "port_host", "", compile);
    let (out, passes) = (folder.run("./port_host").out, &folder.report()["passes"]);
    assert!(passes.as_u64() > Some(2));
    assert!(out.starts_with(&format!("63 products are right, after {passes} passes")), "{out}");
    let manual = std::fs::read_to_string(project("docs/integration.md")).unwrap();
    let driver = manual.split("```").find(|block| block.contains("uint32_t run_job(")).unwrap();
    assert!(folder.text("port_host.c").contains(&driver["c\n".len()..]));
}

#[test]
fn a_host_may_move_the_data_itself_beside_a_memory_port() {
    let tables = "tcpa-gen bitstream gemm.loop --arch port.toml -p N=2,M=2,K=2 -o gemm.h";
    let folder = with_program_on(&WITH_PORT, "gemm_host", "", tables);
    assert!(folder.run("./gemm_host").out.starts_with("4 products are right"));

    let compile = "tcpa-gen bitstream narrow.loop --arch port.toml -p N=4 -o narrow.tcb";
    walk_narrow_arrays(&with_program_on(&WITH_PORT, "job_host", "-ltcpa_gen", compile));
}

#[test]
fn the_library_makes_the_image_that_a_header_has() {
    let prepare = "tcpa-gen bitstream mix.loop --arch port.toml -p T=2,N=5,M=7 -o mix.tcb\n\
                   tcpa-gen bitstream mix.tcb -o dense.h\n\
                   tcpa-gen bitstream mix.tcb --stride X=0 --stride U=-9 --stride Z=1,8 -o mix.h";
    let folder = with_program_on(&WITH_PORT, "images", "-ltcpa_gen", prepare);
    insta::assert_snapshot!(folder.run("./images").out);
}
