//! C files, through every command.

use super::*;

fn folder() -> Folder {
    let folder = Folder::new();
    folder.copy_from("examples/c");
    folder
}

#[test]
fn every_command_takes_a_c_file() {
    let folder = folder();
    let sizes = "--arch soc -p h=5,w=19";
    let run = |line: &str| folder.run(&format!("tcpa-gen {line}"));
    assert!(
        run(&format!("run smooth.c {sizes} --input radius=3 --on verilator --out-dir c"))
            .out
            .contains("PASS")
    );
    run("map smooth.c --arch soc -o s.tcs");
    run("bitstream s.tcs -p h=5,w=19 -o s.tcb");
    run("disasm s.tcb -o s.tca");
    folder.write("s.loop", run("map smooth.c --emit loop").out);
    assert!(folder.text("s.loop").contains("host expf_result = expf((-1.0) / radius);"));
    // Each stage knows what the host has to compute.
    for file in ["s.tcs -p h=5,w=19", "s.tcb", "s.tca", &format!("s.loop {sizes}")] {
        run(&format!("run {file} --input radius=3 --out-dir stage"));
        assert_eq!(folder.read("stage/image.npy"), folder.read("c/image.npy"), "{file}");
    }
    assert!(run("check smooth.c s.tcb").out.contains("PASS"));
    run(&format!("testbench smooth.c {sizes} -o bench"));
    run(&format!("view smooth.c {sizes} -o s.html"));
    assert!(folder.text("s.html").contains("float decay = expf"));
    run("arch --fit matmul.c -p n=4,m=4,k=4 -o fit.toml");
    folder.write("half.c", "void half(int n, float *a) { while (n--) a[n] *= 0.1; }");
    let errors = run("arch --fit half.c --double-as-float -p n=4 --effort 1 -o fit.toml").errors;
    assert!(errors.contains("`0.1` is taken as a `float`"), "{errors}");
}

#[test]
fn one_pass_can_be_shown_and_its_result_runs() {
    let folder = folder();
    folder.write(
        "k.c",
        "void k(int n, int *x, int *y) { int t[n];
           for (int i = 0; i < n; i++) t[i] = x[i] * x[i];
           for (int i = 0; i < n; i++) y[i] = t[i] + 1; }",
    );
    let fused = folder.run("tcpa-gen map k.c --pass fusion").out;
    assert_eq!(fused.matches("for ").count(), 1, "{fused}");
    folder.write("k.loop", fused);
    folder.write("x.csv", "1,2,3\n");
    assert!(folder.run("tcpa-gen run k.loop --input x=x.csv").out.contains("y = [2, 5, 10]"));

    let Printed { out, errors, .. } = folder.run("tcpa-gen map k.c --pass skewing");
    assert!(out.matches("for ").count() == 2 && errors.contains("applies nowhere"), "{errors}");
    let Printed { status, errors, .. } = folder.attempt("tcpa-gen map k.c --pass fuse");
    assert!(status == 2 && errors.contains("strength-reduction"), "{errors}");
}

#[test]
fn a_pointer_is_a_vector_and_other_integers_are_inputs() {
    let folder = folder();
    folder.write(
        "k.c",
        "void k(int n, int m, int bias, int *a) {
           for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) a[i * m + j] += i + bias; }",
    );
    folder.write("a.npy", npy("(6,)", &[1, 2, 3, 4, 5, 6]));
    for bias in ["--input bias=-10", "-p bias=-10"] {
        let printed = folder.run(&format!("tcpa-gen run k.c -p n=2,m=3 {bias} --input a=a.npy"));
        assert!(printed.out.contains("a = [-9, -8, -7, -5, -4, -3]"), "{}", printed.out);
    }
}

#[test]
fn headers_macros_and_the_choice_of_the_kernel() {
    let folder = folder();
    std::fs::create_dir(folder.0.path().join("inc")).unwrap();
    folder.write("inc/t.h", "typedef double real;\n");
    let text = "#include <stdio.h>\n#include <t.h>\n\
        void show(int n) { for (int i = 0; i < n; i++) { puts(\"}\"); if (i) break; } }\n\
        real k(void) { real s = 0;\nMARK\nfor (int i = 0; i < N; i++) s += 0.5; return s; }\n";
    folder.write("k.c", text.replace("MARK", ""));
    folder.write("scop.c", text.replace("MARK", "#pragma scop"));
    for (options, status, message) in [
        ("k.c", 2, "k.c:2:1: t.h: No such file"),
        ("k.c -I inc", 2, "several kernels: show, k"),
        ("k.c -I inc --function kk", 2, "no function `kk`"),
        ("scop.c -I inc -D N=5", 2, "--double-as-float"),
        ("scop.c -Iinc --double-as-float", 2, "scop.c:6:21: unknown name `N`"),
        ("scop.c -Iinc -DN=5 --double-as-float", 0, "return = 2.5"),
        ("k.c -I inc -D N=5 --double-as-float --function k", 0, "`0.5` is taken as a `float`"),
    ] {
        let Printed { status: actual_status, out, errors } =
            folder.attempt(&format!("tcpa-gen run {options}"));
        assert!(
            actual_status == status && (out.clone() + &errors).contains(message),
            "{options}: {out}{errors}"
        );
    }
    let printed = Printed::from(
        folder.command("tcpa-gen run matmul.c").env("CC", "no-such-cc").output().unwrap(),
    );
    assert!(printed.status == 4 && printed.errors.contains("no-such-cc -E"), "{}", printed.errors);
    let printed = Printed::from(
        folder.command("tcpa-gen run matmul.c").env("TMPDIR", "gone").output().unwrap(),
    );
    assert!(
        printed.status == 4 && printed.errors.contains("temporary file in gone"),
        "{}",
        printed.errors
    );
}

#[test]
fn errors_point_into_files_as_people_save_them() {
    let folder = folder();
    let text = "/* Größe */\n#define AT(i) x[i]\nvoid k(int n, float *x) {\n  for (int i = 0; i < n; i++) // é\n    AT(i) = sqrtf(AT(i));\n}\n";
    let latin: Vec<u8> = text.chars().map(|c| c as u8).collect();
    for bytes in [format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(), latin] {
        folder.write("k.c", bytes);
        assert!(folder.run("tcpa-gen run k.c -p n=3 --arch soc").out.contains("PASS"));
        // This comes from the mapper, long after the C has been read.
        let Printed { status, errors, .. } = folder.attempt("tcpa-gen run k.c -p n=3 --arch small");
        assert!(
            status == 3 && errors.contains("k.c:5:") && errors.contains("AT(i) = sqrtf"),
            "{errors}"
        );
    }
}
