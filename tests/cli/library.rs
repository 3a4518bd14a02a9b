//! C programs that drive the array: with generated tables, and with the run-time library.

use super::*;
use std::sync::OnceLock;

/// Where Cargo has put the libraries that it built for these tests.
fn libraries() -> String {
    std::env::current_exe().unwrap().parent().unwrap().display().to_string()
}

/// The objects of `small` under Verilator, with `tcpa_write` and `tcpa_read`.
fn verilated_array() -> &'static [Vec<u8>; 3] {
    static OBJECTS: OnceLock<[Vec<u8>; 3]> = OnceLock::new();
    OBJECTS.get_or_init(|| {
        // Verilator cannot build in a path with a space.
        let folder = Folder(TempDir::new().unwrap());
        folder.copy_from("tests/soc");
        folder.run("tcpa-gen rtl --arch small -o rtl");
        folder.run("verilator --cc --exe --top-module tcpa_top -F rtl/files.f bus.cpp");
        folder.run("make -j2 -C obj_dir -f Vtcpa_top.mk OPT_FAST=-O0 OPT_GLOBAL=-O0 bus.o verilated.o verilated_threads.o Vtcpa_top__ALL.a");
        folder.run("ld -r obj_dir/verilated.o obj_dir/verilated_threads.o -o obj_dir/verilator.o");
        ["bus.o", "verilator.o", "Vtcpa_top__ALL.a"].map(|name| folder.read(&format!("obj_dir/{name}")))
    })
}

/// A folder for C programs on `small`, in which `NAME.c` becomes the program `NAME`.
fn with_program(name: &str, library: &str, prepare: &str) -> Folder {
    let folder = Folder::new();
    ["examples/soc", "tests/soc", "include"]
        .into_iter()
        .for_each(|source| folder.copy_from(source));
    let objects = ["bus.o", "verilator.o", "array.a"];
    objects.into_iter().zip(verilated_array()).for_each(|(name, bytes)| folder.write(name, bytes));
    folder.run("tcpa-gen rtl --arch small -o rtl");
    folder.run(prepare);
    folder.run(&format!("gcc -std=c99 -Wall -Wextra -Wpedantic -Werror -Irtl -c {name}.c"));
    let mut link =
        folder.command(&format!("g++ -o {name} {name}.o {} -pthread", objects.join(" ")));
    link.args([format!("-L{}", libraries()), format!("-Wl,-rpath,{}", libraries())]);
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
