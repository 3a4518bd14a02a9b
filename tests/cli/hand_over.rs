//! What a hardware engineer takes away: text, hex, C and Verilog.

use super::*;

#[test]
fn the_text_form_gives_back_the_same_bytes() {
    let folder = Folder::new();
    folder.write("mine.toml", "[array]\nrows = 3\n[pe]\nbranch_targets = 8");
    folder.run(
        "tcpa-gen bitstream edit_distance.loop --arch mine.toml --corner se -p N=9 -p M=8 -o e.tcb",
    );
    assert_eq!(folder.run("tcpa-gen disasm e.tcb -o e.tca").errors, "");
    assert!(folder.text("e.tca").contains("region se 3x"));
    folder.run("tcpa-gen asm e.tca -o again.tcb");
    assert_eq!(folder.read("again.tcb"), folder.read("e.tcb"));
}

#[test]
fn hex_has_the_same_words() {
    let folder = Folder::new();
    folder.run("tcpa-gen asm popcount.tca -o p.tcb");
    folder.run("tcpa-gen bitstream p.tcb --format hex -o p.hex");
    let hex = folder.text("p.hex");
    let bytes = hex.lines().flat_map(|line| u32::from_str_radix(line, 16).unwrap().to_le_bytes());
    assert_eq!(bytes.collect::<Vec<_>>(), folder.read("p.tcb"));
}

#[test]
fn a_printed_architecture_is_the_same_hardware() {
    let folder = Folder::new();
    let list = folder.run("tcpa-gen arch").out;
    let names: Vec<_> = list.lines().map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(names, ["default", "paper", "small", "large", "soc", "fpga4x4"]);
    folder.run("tcpa-gen arch small -o mine.toml");
    let layout = folder.run("tcpa-gen arch mine.toml --layout").out;
    assert_eq!(layout, folder.run("tcpa-gen arch small --layout").out);
    assert!(
        layout.contains("| 1 | select | 1 | `rows` | 1:0 |")
            && layout.contains("16 banks of 1024 words")
    );
}

#[test]
fn the_binary_holds_every_example() {
    let folder = Folder::new();
    let list = folder.run("tcpa-gen example").out;
    let names: Vec<_> = list.lines().map(|line| line.split(' ').next().unwrap()).collect();
    let files = folder.0.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(files.count(), names.len());
    for name in names {
        folder.run(&format!("tcpa-gen example {name} -o copy --force"));
        let file = if name.contains('.') { name.to_owned() } else { format!("{name}.loop") };
        assert_eq!(folder.read("copy"), folder.read(&file));
    }
    assert!(folder.attempt("tcpa-gen example gem").errors.contains("did you mean `gemm`"));
}

#[test]
fn each_shell_gets_completions() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::new().run(&format!("tcpa-gen completions {shell}")).out;
        assert!(script.contains("bitstream") && script.contains("out-dir"), "{shell}");
    }
}

/// Needs the Python packages that `make test` installs.
#[test]
fn a_foreign_axi_master_runs_gemm_under_back_pressure() {
    let folder = Folder::new();
    folder.copy_from("tests/axi");
    folder.run("tcpa-gen rtl --arch small -o rtl");
    folder
        .run("tcpa-gen bitstream gemm.loop --arch small -p N=5 -p M=3 -p K=4 --format c -o gemm.h");
    let mut python = Command::new(project("target/venv/bin/python"));
    let output = python.arg("test_bus.py").current_dir(&folder.0).output();
    let printed = Printed::from(output.expect("`make test` sets up target/venv"));
    assert!(
        printed.status == 0 && printed.out.contains("TESTS=4 PASS=4"),
        "{}{}",
        printed.out,
        printed.errors
    );
}
