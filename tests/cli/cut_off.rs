//! Assembly that has lost its last lines.

use super::*;

/// The text must run, and fail without any number of its last lines. Returns those failures.
fn every_cut_fails(folder: &Folder, text: &str) -> Vec<Printed> {
    let run = |lines: &[&str]| {
        folder.write("cut.tca", lines.concat());
        folder.attempt("tcpa-gen run cut.tca")
    };
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    let whole = run(&lines);
    assert_eq!(whole.status, 0, "{}", whole.errors);
    let cut = |count: usize| {
        let printed = run(&lines[..count]);
        assert!([1, 2].contains(&printed.status), "it runs:\n{}", lines[..count].concat());
        printed
    };
    (0..lines.len()).map(cut).collect()
}

#[test]
fn every_cut_of_a_printed_listing_is_refused_as_that() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    for file in ["v1.tcb", "v2.tcb", "v2-port.tcb", "v3.tcb"] {
        let listing = folder.run(&format!("tcpa-gen disasm {file}")).out;
        // The first two have no more than the version.
        for printed in &every_cut_fails(&folder, &listing)[2..] {
            assert!(printed.errors.contains("`end listing` is missing"), "{}", printed.errors);
        }
        folder.write("more.tca", listing + "controller\n");
        let errors = folder.attempt("tcpa-gen asm more.tca -o x.tcb").errors;
        assert!(errors.contains("after the end of the listing"), "{errors}");
    }
}

#[test]
fn every_cut_of_a_text_without_a_frame_fails() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    for file in ["v1.tca", "v2.tca", "v2-port.tca", "v3.tca", "popcount.tca"] {
        let failures = every_cut_fails(&folder, &folder.text(file));
        let errors = &failures.last().unwrap().errors;
        assert!(errors.contains("seems to be cut off"), "{file}: {errors}");
    }
}

#[test]
fn an_unfinished_text_assembles_with_a_warning_and_runs_in_a_frame() {
    let folder = Folder::new();
    let body =
        "region nw 1x1\nin a: i32\nout b: i32\nplace a in bank 0 at 5\nplace b in bank 0 at 5\n";
    folder.write("bare.tca", body);
    let errors = folder.run("tcpa-gen asm bare.tca -o bare.tcb").errors;
    assert!(errors.starts_with("warning: bare.tca:5:1: the text seems to be cut off"), "{errors}");
    assert_eq!(folder.attempt("tcpa-gen run bare.tca").status, 2);

    folder.write("framed.tca", format!("tca 1\nbegin listing\n{body}end listing\n"));
    assert_eq!(folder.run("tcpa-gen asm framed.tca -o framed.tcb").errors, "");
    assert_eq!(folder.read("framed.tcb"), folder.read("bare.tcb"));
    assert!(folder.run("tcpa-gen run framed.tca --input a=7").out.contains("b = 7"));
}
