//! What `--input` reads, and what the user is told about it.

use super::*;

/// With loops that copy `X` to `Y`, and one that needs two inputs of one length.
fn folder() -> Folder {
    let folder = Folder::new();
    for (name, declarations, nest) in [
        ("vector(N)", "in X: f32[N]; out Y: f32[N];", "0 <= i < N { Y[i] = X[i]; }"),
        ("even(N)", "in X: i32[2*N]; out Y: i32[N];", "0 <= i < N { Y[i] = X[2*i]; }"),
        ("pair(N)", "in X: f32[N]; in Z: f32[N]; out Y: f32[N];", "0 <= i < N { Y[i] = X[i]; }"),
        (
            "matrix(N, M)",
            "in X: f32[N,M]; out Y: f32[N,M];",
            "0 <= i < N, 0 <= j < M { Y[i,j] = X[i,j]; }",
        ),
    ] {
        let file = format!("{}.loop", name.split('(').next().unwrap());
        folder.write(&file, format!("loop {name} {{ {declarations} for {nest} }}"));
    }
    folder
}

fn numpy(folder: &Folder, script: &str) {
    let mut python = Command::new(project("target/venv/bin/python"));
    python.args(["-c", &format!("import numpy as n\n{script}")]).current_dir(&folder.0);
    assert!(python.status().unwrap().success());
}

#[test]
fn each_table_is_accounted_for_and_each_doubt_is_refused_or_settled_by_the_shape() {
    let folder = folder();
    folder.write("two.csv", "8\n9\n");
    folder.run("tcpa-gen bitstream matrix.loop -p N=2,M=2 -o matrix.tcb");
    let (indexed, totals) = ("id,a,b\n0,7,8\n1,5,6\n", ",a,b\nx,1,2\ny,4,5\nTotal,5,7\n");
    let mut report = String::new();
    for (contents, arguments) in [
        ("7,8\n5,6\n", "matrix.loop"),
        (indexed, "matrix.loop"),
        (indexed, "matrix.loop --table X=index"),
        (indexed, "matrix.loop --table X=no-index"),
        (indexed, "matrix.loop -p M=2"),
        (indexed, "matrix.loop -p M=3"),
        (indexed, "matrix.loop -p M=4"),
        (indexed, "matrix.loop -p N=2,M=4"),
        (indexed, "matrix.tcb"),
        (totals, "matrix.loop"),
        (totals, "matrix.loop -p N=2"),
        ("0,1\n7,8\n5,6\n", "matrix.loop"),
        ("id,x\n0,7\n1,5\n", "vector.loop"),
        ("x\r\n1\r\n\r\n2\r\n", "vector.loop"),
        ("x\n1\n\n2\n", "pair.loop --input Z=two.csv"),
        ("x\n1\n\n2\n", "vector.loop -p N=3"),
        ("0\n1.5\n2.5\n", "pair.loop --input Z=two.csv"),
        ("x\n1.5\n\"\"\n2.5\n", "vector.loop"),
        ("x\n7,5\n2,25\n", "vector.loop"),
        ("7,5\n2,25\n", "vector.loop"),
        ("7,5\n2,25\n", "vector.loop -p N=2"),
        ("7,8,9\n5,6,1\n", "vector.loop"),
        ("7\n8\n9\n", "even.loop"),
        ("x\n7\n8.5\n", "even.loop"),
        ("7\n", "vector.loop --table X=heder"),
        ("7\n", "vector.loop --table x=header"),
    ] {
        folder.write("x.csv", contents);
        let engine = if arguments.contains(".tcb") { "model" } else { "reference" };
        let printed =
            folder.attempt(&format!("tcpa-gen run {arguments} --input X=x.csv --on {engine}"));
        let is_about_data = |line: &&str| line.starts_with("Y =") || line.contains("x.csv");
        let lines = printed.errors.lines().chain(printed.out.lines());
        let lines: Vec<_> =
            lines.filter(|line| printed.status != 0 || is_about_data(line)).collect();
        assert_eq!(printed.status, if printed.errors.contains("error:") { 2 } else { 0 });
        report += &format!("$ {arguments}, X = {contents:?}\n{}\n\n", lines.join("\n"));
    }
    insta::assert_snapshot!(report);
}

#[test]
fn tables_of_pandas_r_and_spreadsheets_give_their_numbers_or_are_refused() {
    let folder = folder();
    let run = |contents: &str, arguments: &str| {
        folder.write("x.csv", contents);
        folder.attempt(&format!("tcpa-gen run {arguments} --input X=x.csv --on reference"))
    };
    let (matrix, square) = ("[[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]", "[[1.0, 2.0], [4.0, 5.0]]");
    for (contents, file, values) in [
        ("\"V1\" \"V2\" \"V3\"\n\"1\" 1 2 3\n\"2\" 4 5 6\n", "matrix.loop", matrix),
        (",2020,2021,2022\nx,1,2,3\ny,4,5,6\n", "matrix.loop", matrix),
        ("a,b\n1.0,2.0\n,\n4.0,5.0\n", "matrix.loop", square),
        ("x\n1,5\n2,25\n", "vector.loop", "[1.5, 2.25]"),
        ("sep=;\nx\n1\n2\n", "vector.loop", "[1.0, 2.0]"),
    ] {
        assert_eq!(run(contents, file).out, format!("Y = {values}\n"), "{contents:?}");
    }
    for (contents, place) in [
        ("x\n1.5\n\"\"\n2.5\n", "x.csv:3:1: the value in line 3 is missing"),
        ("ff\nab\n10\n20\n", "x.csv:1:1: \"ff\" is not a decimal number"),
        ("x\n1,234\n2,500\n", "--table X=decimal-comma for decimal commas"),
        ("(5)\n1\n2\n", "x.csv:1:1: \"(5)\" is not a number"),
    ] {
        let Printed { status, errors, .. } = run(contents, "vector.loop");
        assert!(status == 2 && errors.contains(place), "{errors}");
    }
    for (contents, file, word, size, values) in [
        ("id,a,b,c\n0,1,2,3\n1,4,5,6\n", "matrix.loop", "index", "M=3", matrix),
        (",a,b\nx,1,2\ny,4,5\nTotal,5,7\n", "matrix.loop", "totals", "N=2", square),
        ("0,1,2\n1,2,3\n4,5,6\n", "matrix.loop", "header", "N=2", matrix),
        ("x\n1\n\n2\n", "vector.loop", "skip-blank", "N=2", "[1.0, 2.0]"),
    ] {
        let (Printed { status, errors, .. }, option) =
            (run(contents, file), format!("--table X={word}"));
        assert!(
            status == 2 && errors.contains("ambiguous") && errors.contains(&option),
            "{errors}"
        );
        for settled in [format!("{file} {option}"), format!("{file} -p {size}")] {
            assert_eq!(run(contents, &settled).out, format!("Y = {values}\n"), "{settled}");
        }
    }
    // X has 2 or 3 values, and Z has 3 or 4.
    folder.write("z.csv", "0\n1.5\n2.5\n3.5\n");
    assert_eq!(run("0\n7.5\n8.5\n", "pair.loop --input Z=z.csv").out, "Y = [0.0, 7.5, 8.5]\n");
}

#[test]
fn archives_and_extensions_in_capitals_are_read_and_a_wrong_rank_is_called_that() {
    let folder = folder();
    numpy(
        &folder,
        "x, z = n.array([1, 2]), n.array([3.5, 4])
n.savez('one', x)
n.savez_compressed('both', Z=z, X=x)
n.savez('unnamed', z, x)
n.save('x', x)
n.save('cube', n.zeros((2, 3, 4)))",
    );
    folder.write("X.NPY", folder.read("x.npy"));
    folder.write("BOTH.NPZ", folder.read("both.npz"));
    folder.write("X.CSV", "1,2");
    folder.write("TEXT.NPY", "1,2");
    folder.write("cut.npz", &folder.read("both.npz")[..100]);
    folder.write("book.xlsx", [&b"PK\x05\x06"[..], &[0; 18]].concat());
    folder.write("x.gz", b"\x1f\x8b\x08\0\0");
    let mut flipped = folder.read("one.npz");
    let start = flipped.windows(6).position(|bytes| bytes == b"\x93NUMPY").unwrap();
    flipped[start + 128] ^= 4;
    folder.write("flipped.npz", flipped);

    let line = |kind, file| format!("tcpa-gen run {kind}.loop --on reference --input X={file}");
    for file in ["one.npz", "both.npz", "unnamed.npz:arr_1", "BOTH.NPZ:X", "X.NPY", "X.CSV"] {
        assert_eq!(folder.run(&line("vector", file)).out, "Y = [1.0, 2.0]\n", "{file}");
    }
    for file in ["x.npy", "both.npz", "X.CSV"] {
        let script =
            format!("cat {file} | \"$0\" run vector.loop --on reference --input X=/dev/stdin");
        let mut shell = folder.command("sh -c");
        let output = shell.arg(&script).arg(tested_binary()).output().unwrap();
        assert_eq!(Printed::from(output).out, "Y = [1.0, 2.0]\n", "{file}");
    }
    for (kind, file, message) in [
        ("vector", "unnamed.npz", "it has no array X, but arr_0, arr_1"),
        ("vector", "one.npz:y", "it has no array y, but arr_0"),
        ("vector", "cut.npz", "cut.npz: not a whole .npz file"),
        ("vector", "flipped.npz", "checksum"),
        ("vector", "book.xlsx", "an archive without arrays"),
        ("vector", "x.gz", "neither text nor a NumPy file"),
        ("vector", "TEXT.NPY", "not a whole .npy file"),
        ("vector", "cube.npy", "wrong rank: it has 3 dimensions, (2, 3, 4), but X has 1"),
        ("matrix", "x.npy", "wrong rank: it has 1 dimension, (2), but X has 2"),
        ("matrix", "x.npy -p N=1,M=2", "wrong rank"),
        ("matrix", "5", "wrong rank: it is one number, but X has 2 dimensions"),
    ] {
        let printed = folder.attempt(&line(kind, file));
        assert!(printed.status == 2 && printed.errors.contains(message), "{}", printed.errors);
    }
}

#[test]
fn every_float16_is_read_as_numpy_widens_it() {
    let folder = folder();
    numpy(&folder, "n.save('x', n.arange(65536).astype('>u2').view('>f2'))");
    folder.run("tcpa-gen run vector.loop --on reference --input X=x.npy --out-dir .");
    numpy(
        &folder,
        "x, y = n.load('x.npy').astype('f4'), n.load('Y.npy')
assert ((x.view('u4') == y.view('u4')) | n.isnan(x) & n.isnan(y)).all()",
    );
}

#[test]
fn a_name_in_a_legacy_encoding_is_refused_and_a_comment_or_header_is_not() {
    let folder = folder();
    folder.write("comment.toml", b"name = \"a#'\" # Gr\xf6\xdfe\n");
    folder.write("name.toml", b"# 'x\nname = \"# Gr\xf6\xdfe\"\n");
    folder.write("comment.tca", [b"// Gr\xf6\xdfe\n", &folder.read("popcount.tca")[..]].concat());
    folder.write("name.tca", b"tca 1\n| name = \"Gr\xf6\xdfe\"\nregion nw 1x1\n");
    folder.write("x.csv", b"\xc9t\xe9\n1\n2\n");
    folder.run("tcpa-gen arch comment.toml");
    folder.run("tcpa-gen asm comment.tca -o x.tcb");
    let printed = folder.run("tcpa-gen run vector.loop --on reference --input X=x.csv");
    assert_eq!(printed.out, "Y = [1.0, 2.0]\n");
    for line in ["arch name.toml", "asm name.tca -o x.tcb", "run name.tca"] {
        let printed = folder.attempt(&format!("tcpa-gen {line}"));
        let is_clear = printed.errors.contains(":2:") && printed.errors.contains("as UTF-8");
        assert!(printed.status == 2 && is_clear, "{line}: {}", printed.errors);
    }

    // The files' own names may be in one, too.
    use std::os::unix::ffi::OsStrExt;
    let os = std::ffi::OsStr::from_bytes;
    std::fs::write(folder.0.path().join(os(b"caf\xe9.toml")), "").unwrap();
    std::fs::write(folder.0.path().join(os(b"caf\xe9.csv")), "7").unwrap();
    let mut command = folder.command("tcpa-gen run vector.loop");
    command.args([os(b"--input=X=caf\xe9.csv"), os(b"--arch=caf\xe9.toml")]);
    let printed = Printed::from(command.output().unwrap());
    assert!(printed.out.contains("Y = [7.0]"), "{}", printed.errors);
    assert!(printed.errors.contains("warning: the name of caf"), "{}", printed.errors);
}

#[test]
fn a_no_break_space_in_an_architecture_is_named() {
    let folder = Folder::new();
    for contents in ["[array]\nrows =\u{a0}2", "[array]\nrows\u{a0}= 2"] {
        folder.write("a.toml", contents);
        let errors = folder.attempt("tcpa-gen arch a.toml").errors;
        assert!(errors.contains("replace U+00A0"), "{errors}");
    }
}

#[test]
fn a_large_array_is_read_without_a_second_copy() {
    let folder = folder();
    // 32 MB of words. The last element does not fit, which ends the command once all are read.
    numpy(&folder, "x = n.ones(8_000_000)\nx[-1] = 0.5\nn.save('x', x)\nn.savez('x', x)");
    for file in ["x.npy", "x.npz"] {
        let script =
            format!("ulimit -d 48000; \"$0\" run even.loop --on reference --input X={file}");
        let mut shell = folder.command("sh -c");
        let output = shell.arg(&script).arg(tested_binary()).output().unwrap();
        let errors = Printed::from(output).errors;
        assert!(errors.contains("X[7999999] is 0.5"), "{errors}");
    }
}
