//! Where results go: standard output, files that exist, and the formats of `bitstream`.

use super::*;
use std::process::Stdio;

#[test]
fn a_failed_write_to_standard_output_is_an_error_and_a_closed_pipe_is_none() {
    let folder = Folder::new();
    for line in [
        "--help",
        "--version",
        "run --help",
        "arch",
        "example gemm",
        "completions bash",
        "run popcount.tca",
        "bitstream popcount.tca -o p.tcb",
        "disasm p.tcb",
    ] {
        let into = |out: Stdio| -> Printed {
            folder.command(&format!("tcpa-gen {line}")).stdout(out).output().unwrap().into()
        };
        let full = into(std::fs::File::create("/dev/full").unwrap().into());
        assert_eq!(full.status, 2, "{line}");
        assert!(full.errors.contains("cannot write to standard output: No space"), "{line}");
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let closed = into(writer.into());
        assert!(closed.status == 0 && !closed.errors.contains("error"), "{line}");
    }
}

#[test]
fn the_extension_chooses_the_format_unless_an_option_does() {
    let folder = Folder::new();
    for (output, start) in [
        ("p.h", "/* Generated"),
        ("P.H", "/* Generated"),
        ("p.hex", "42504354\n"),
        ("p.tcb", "TCPB"),
        ("p.h --format hex", "42504354\n"),
        ("p.hex --format tcb", "TCPB"),
    ] {
        folder.run(&format!("tcpa-gen bitstream popcount.tca -o {output}"));
        let written = folder.read(output.split(' ').next().unwrap());
        assert!(written.starts_with(start.as_bytes()), "{output}");
    }
}

#[test]
fn headers_of_one_loop_go_into_one_c_file_and_keep_the_loops_names() {
    let folder = Folder::new();
    folder.run("tcpa-gen map fir.loop -o f.tcs");
    for (size, output) in [(5, "a.h"), (6, "fir-big.h"), (7, "fir.h"), (8, "x/a.h --name other")] {
        folder.run(&format!("tcpa-gen bitstream f.tcs -p N={size},T=2 -o {output}"));
    }
    // The plain names are those of `fir.h`, or else of the first header.
    let plain = "FIR_PARAMETER_N, FIR_PLACES_Y, (int)(sizeof fir_places_Y / 8), \
                 sizeof fir_bitstream == 4 * FIR_WORDS";
    let longer_names = "FIR_A_PLACES_Y, FIR_BIG_PLACES_Y, (int)(sizeof other_places_Y / 8), \
               sizeof fir_big_bitstream == 4 * FIR_BIG_WORDS";
    for (headers, values, expected) in [
        (&["a.h"][..], plain, "5 5 5 1"),
        (&["fir-big.h", "a.h"], plain, "6 6 6 1"),
        (&["a.h", "fir.h", "fir-big.h"], plain, "7 7 7 1"),
        (&["fir.h", "a.h"], plain, "7 7 7 1"),
        (&["a.h", "fir-big.h", "x/a.h", "fir.h"], longer_names, "5 6 8 1"),
    ] {
        let includes: String =
            headers.iter().map(|name| format!("#include \"{name}\"\n")).collect();
        let main = format!("int main(void) {{ printf(\"%d %d %d %d\", {values}); }}\n");
        folder.write("main.c", format!("#include <stdio.h>\n{includes}{main}"));
        folder.run("cc -std=c99 -pedantic -Werror main.c -o main");
        let output = Command::new(folder.0.path().join("main")).output().unwrap();
        assert_eq!(Printed::from(output).out, expected, "{headers:?}");
    }
}

/// `#pragma once` would fail here: GCC takes a copy for another file if its time differs.
#[test]
fn a_copy_of_a_header_is_skipped_and_another_of_its_name_is_an_error() {
    let folder = Folder::new();
    folder.copy_from("tests/offload");
    let compiles = |first: &str, second: &str| {
        folder.write("both.c", format!("#include \"{first}\"\n#include \"{second}\"\n"));
        folder.attempt("cc -std=c99 -fsyntax-only both.c").status == 0
    };
    let once = |path: &str| {
        folder
            .shell(&format!("cc -std=c99 -E -P {path}"))
            .out
            .split_whitespace()
            .collect::<String>()
    };
    let offload = "tcpa-gen offload weigh.c --function weigh --arch small -o a";
    folder.run(offload);
    folder.run(&format!("{offload} --target library"));
    folder.run("tcpa-gen offload weigh.c --function weigh --arch soc -p n=2,m=2 -o a");
    folder.run("tcpa-gen bitstream fir.loop -p N=5,T=2 -o a/fir.h");
    let headers = folder.shell("cp -r a b; touch -t 200101010000 b/*; cd a; ls *.h").out;
    assert_eq!(headers.lines().count(), 10, "{headers}");
    for name in headers.lines() {
        folder.write("both.c", format!("#include \"a/{name}\"\n#include \"b/{name}\"\n"));
        assert_eq!(once("both.c"), once(&format!("a/{name}")), "{name}");
    }

    assert!(compiles("a/fir.h", "b/fir.h"));
    folder.run("tcpa-gen bitstream fir.loop -p N=6,T=2 -o b/fir.h");
    assert!(!compiles("a/fir.h", "b/fir.h"));
}

#[test]
fn every_file_in_examples_is_listed_and_printed() {
    let folder = Folder::new();
    let list = folder.run("tcpa-gen example").out;
    let mut listed: Vec<_> = list.lines().map(|line| line.split(' ').next().unwrap()).collect();
    let files = folder.run("ls").out;
    let mut present: Vec<_> = files.lines().map(|file| file.trim_end_matches(".loop")).collect();
    listed.sort_unstable();
    present.sort_unstable();
    assert_eq!(listed, present, "EXAMPLES in src/cli/example.rs must list the files in examples/");
    for file in files.lines() {
        assert_eq!(folder.run(&format!("tcpa-gen example {file}")).out, folder.text(file));
    }
    assert_eq!(folder.run("tcpa-gen example popcount").out, folder.text("popcount.tca"));
}

#[test]
fn an_example_replaces_an_edited_file_only_by_force() {
    let folder = Folder::new();
    let original = folder.text("fir.loop");
    folder.run("tcpa-gen example fir -o fir.loop");
    for edited in [original.clone() + "// mine", original.replace("i32", "u32")] {
        folder.write("fir.loop", &edited);
        let printed = folder.attempt("tcpa-gen example fir -o fir.loop");
        assert!(printed.status == 2 && printed.errors.contains("--force"), "{}", printed.errors);
        assert_eq!(folder.text("fir.loop"), edited);
    }
    folder.run("tcpa-gen example fir -o fir.loop --force");
    assert_eq!(folder.text("fir.loop"), original);
}
