//! From a formula and the user's own data to a result and a picture.

use super::*;

/// Needs NumPy, which `make test` installs.
#[test]
fn the_tutorials_commands_print_what_it_shows() {
    follow(&std::fs::read_to_string(project("docs/tutorial.md")).unwrap());
}

#[test]
fn the_c_tutorials_commands_print_what_they_show() {
    for name in ["docs/c.md", "docs/offload.md"] {
        let page = std::fs::read_to_string(project(name)).unwrap();
        follow(page.split("\n## ").find(|section| section.starts_with("Tutorial")).unwrap());
    }
}

fn follow(page: &str) {
    let folder = Folder::new();
    let (mut printed, mut checked) = (String::new(), 0);
    for block in page.split("```").skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap();
        if language == "text" {
            assert!(
                body.lines().all(|line| printed.contains(line)),
                "{body}\nis not in\n{printed}"
            );
            checked += 1;
            continue;
        }
        printed = folder.shell(body).out;
    }
    assert!(checked >= 3);
}

#[test]
fn files_as_numpy_writes_them_give_the_same_result() {
    let folder = Folder::new();
    let script = "import numpy as n
a = n.arange(6).reshape(2, 3) - 2
n.savetxt('b.txt', n.eye(3), header='identity')
for name, x in enumerate([a, a * 1.0, a.astype('i1'), a.astype('>i2'), a.astype('>f4'), n.asfortranarray(a)]):
    n.save(f'a{name}', x)
n.save('half', a + 0.5)
n.save('huge', a << 40)";
    let python = Command::new(project("target/venv/bin/python"))
        .args(["-c", script])
        .current_dir(&folder.0)
        .status();
    assert!(python.unwrap().success());
    let line = |file: &str| {
        format!("tcpa-gen run matmul.loop --on reference --input B=b.txt --input A={file}")
    };
    for number in 0..6 {
        assert_eq!(
            folder.run(&line(&format!("a{number}.npy"))).out,
            "C = [[-2, -1, 0], [1, 2, 3]]\n"
        );
    }
    for (file, message) in [
        ("half.npy", "half.npy: A[0,0] is -1.5, which does not fit i32"),
        ("huge.npy", "huge.npy: A[0,0] is -2199023255552, which does not fit i32"),
    ] {
        let printed = folder.attempt(&line(file));
        assert!(printed.status == 2 && printed.errors.contains(message), "{}", printed.errors);
    }
}

#[test]
fn spreadsheet_files_set_the_parameters_and_csv_comes_back() {
    let folder = Folder::new();
    let signal =
        "\u{feff}Température\r\n\r\n1\r\n2\r\n3\r\n4\r\n".encode_utf16().flat_map(u16::to_le_bytes);
    folder.write("x.csv", signal.collect::<Vec<_>>());
    folder.write("h.csv", "\u{feff}left;right\r\n10;1\r\n");
    // X has N + T - 1 elements, so N follows only together with H.
    folder.run(
        "tcpa-gen run correlate.loop --input X=x.csv --input H=h.csv --out-dir . --out-format csv",
    );
    assert_eq!(folder.text("Y.csv"), "12\n23\n34\n");
    assert!(
        folder
            .attempt("tcpa-gen run correlate.loop --input X=x.csv")
            .errors
            .contains("needs a value for N, T")
    );
}

#[test]
fn an_unknown_name_suggests_the_nearest() {
    let folder = Folder::new();
    folder.write("typo.loop", folder.text("conv_relu.loop").replace("bias[m]", "bais[m]"));
    folder.write("typo.toml", "[pe]\nfeedback_detph = 8");
    for (line, name) in [
        ("map typo.loop -o x", "bias"),
        ("rtl --arch typo.toml -o x", "feedback_depth"),
        ("rtl --arch smal -o x", "small"),
        ("run gesummv.loop -p n=3", "N"),
        ("run gesummv.loop -p N=3 --input alpah=2", "alpha"),
    ] {
        let errors = folder.attempt(&format!("tcpa-gen {line}")).errors;
        assert!(errors.contains(&format!("did you mean `{name}`?")), "{errors}");
    }
}

#[test]
fn the_page_loads_nothing_and_keeps_the_users_text_as_text() {
    let folder = Folder::new();
    folder.write("m.loop", folder.text("matmul.loop") + "// </pre><script>alert(1)</script>");
    folder.write("a.toml", "name = '<img src=x>'");
    folder.run("tcpa-gen view m.loop --arch a.toml -p N=8,M=8,K=4 -o m.html");
    let page = folder.text("m.html");
    assert!(["<script", "<img", "<link", "http"].iter().all(|markup| !page.contains(markup)));
    for part in [
        "&lt;script&gt;alert(1)",
        "PE (3,3): cycles",
        "The modulo schedule",
        "Processor class 0",
        ": C<",
        "<title>C: from od",
        "marker-end: url(#tip2)",
    ] {
        assert!(page.contains(part), "{part}");
    }
    folder.run("tcpa-gen view popcount.tca -o p.html");
    assert!(folder.text("p.html").contains("if alu0.zero jmp"));
}

#[test]
fn map_emits_its_stages() {
    let folder = Folder::new();
    let emit = |stage: &str| {
        folder.run(&format!("tcpa-gen map matmul.loop --tile i,j --emit {stage}")).out
    };
    assert!(
        emit("tree").contains("mapping: tiles of (i,j)") && emit("tree").contains(": mac  if ")
    );
    insta::assert_snapshot!(emit("equations") + &emit("dot"));
}

#[test]
fn a_fitted_architecture_holds_its_loops_and_has_nothing_to_spare() {
    let folder = Folder::new();
    let run = |file: &str| {
        format!("tcpa-gen run correlate.loop -p N=9000,T=4 --arch {file} --report r.json")
    };
    folder.run(&run("small"));
    assert_ne!(folder.report()["passes"], 1);
    folder.run(
        "tcpa-gen arch small --fit correlate.loop bit_extract.loop:N=5 -p N=9000,T=4 -o fit.toml",
    );
    folder.run("tcpa-gen run bit_extract.loop -p N=5 --arch fit.toml");
    folder.run(&run("fit.toml"));
    let (fitted, cycles) = (folder.text("fit.toml"), folder.report()["cycles"].as_u64().unwrap());
    assert_eq!(folder.report()["pes"], serde_json::json!([2, 2]));
    assert_eq!(folder.report()["passes"], 1);
    for key in ["\ndepth = ", "\ncounter_bits = ", "\ntime_bits = ", "\ninput_registers = "] {
        let value: u32 = fitted.split(key).nth(1).unwrap().lines().next().unwrap().parse().unwrap();
        folder.write(
            "less.toml",
            fitted.replace(&format!("{key}{value}"), &format!("{key}{}", value - 1)),
        );
        let is_refused = folder.attempt(&run("less.toml")).status != 0;
        let report = folder.report();
        let is_worse = report["passes"] != 1 || report["cycles"].as_u64().unwrap() > cycles;
        assert!(is_refused || is_worse, "{key}");
    }
}
