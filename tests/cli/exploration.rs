//! The tools for exploring architectures: `--set`, `arch --area` and `sweep`.

use super::*;
use std::collections::BTreeMap;

const SIZES: &str = "-p N=24,M=24,K=8";

fn rows(table: &[u8]) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_reader(table).deserialize().map(Result::unwrap).collect()
}

#[test]
fn set_gives_what_a_file_with_that_key_gives() {
    let folder = Folder::new();
    let changes = "--set array.rows=1,banks.per_side=[2,0,1,2] --set pe.units.mac0.latency=2";
    folder.run(&format!("tcpa-gen arch small {changes} --set name=mine -o mine.toml"));
    let text = folder.text("mine.toml");
    assert!(text.contains("rows = 1") && text.contains("per_side = [2, 0, 1, 2]"), "{text}");
    for (command, output) in [
        ("map matmul.loop".into(), "x.tcs"),
        (format!("bitstream matmul.loop {SIZES}"), "x.tcb"),
        ("rtl".into(), "rtl"),
    ] {
        let written = |options: &str| {
            folder.run(&format!("tcpa-gen {command} {options} -o {output}"));
            folder.read(if output == "rtl" { "rtl/tcpa_pe.v" } else { output })
        };
        let set = written(&format!("--arch small {changes} --set name=mine"));
        assert!(set == written("--arch mine.toml") && set != written("--arch small"), "{command}");
    }
    let out = folder.run(&format!("tcpa-gen run matmul.loop {SIZES} --arch small {changes}")).out;
    assert!(out.contains("of small with array.rows=1, ") && out.contains("PASS"), "{out}");
}

#[test]
fn set_alone_changes_the_architecture_of_a_mapping() {
    let folder = Folder::new();
    folder.run("tcpa-gen map matmul.loop --arch small -o x.tcs");
    let out =
        folder.run(&format!("tcpa-gen bitstream x.tcs {SIZES} --set array.rows=3 -o x.tcb")).out;
    assert!(out.contains("on 3x2 PEs of small with array.rows=3"), "{out}");
    folder.run("tcpa-gen run x.tcb --arch small --set array.rows=3");
    for (line, cause) in [
        ("run x.tcb --set array.rows=3", "name the one to change with --arch"),
        ("run x.tcb --arch small", "made for small with array.rows=3"),
        ("bitstream x.tcs -p N=1,M=1,K=1 --set wrapper.channels=4 -o y.tcb", "map it again"),
        ("arch small --set array.colums=3", "did you mean `columns`?"),
        ("arch small --set array.rows", "write a key and a value"),
    ] {
        let printed = folder.attempt(&format!("tcpa-gen {line}"));
        assert!(printed.status == 2 && printed.errors.contains(cause), "{}", printed.errors);
    }
}

#[test]
fn the_parts_of_the_area_add_up_to_the_total() {
    let folder = Folder::new();
    let out = folder.run("tcpa-gen arch soc --area --report r.json").out;
    let report = folder.report();
    let parts = report["parts"].as_object().unwrap();
    assert_eq!([&parts["bank"]["count"], &parts["unit fadd0"]["count"]], [96, 16]);
    for key in ["luts", "flip_flops", "block_rams", "dsps"] {
        let total = report[key].as_u64().unwrap();
        let sum: u64 = parts.values().map(|part| part[key].as_u64().unwrap()).sum();
        assert!(total > 0 && total.abs_diff(sum) <= parts.len() as u64, "{key}");
        assert!(out.lines().last().unwrap().contains(&format!(" {total}")), "{out}");
    }
}

#[test]
fn a_sweep_has_the_figures_of_the_other_commands() {
    let folder = Folder::new();
    let varied = "--vary array.rows=1,2 --vary pe.units.mac0.latency=1,4";
    let loops = format!("matmul.loop correlate.loop:N=90,T=5 {SIZES}");
    folder.run(&format!(
        "tcpa-gen sweep {loops} --arch small --set banks.depth=64 {varied} -o t.csv"
    ));
    let table = rows(&folder.read("t.csv"));
    assert_eq!(table.len(), 8);
    for row in &table[5..] {
        let (rows, latency) = (&row["array.rows"], &row["pe.units.mac0.latency"]);
        let hardware = format!(
            "--arch small --set banks.depth=64,array.rows={rows},pe.units.mac0.latency={latency}"
        );
        let (file, sizes) = row["loop"].split_once(':').unwrap_or((&row["loop"], &SIZES[3..]));
        folder.run(&format!(
            "tcpa-gen bitstream {file} -p {sizes} {hardware} -o x.tcb --report r.json"
        ));
        for key in ["predicted_total_cycles", "limit_cycles", "passes"] {
            assert_eq!(row[key], folder.report()[key].to_string(), "{row:?}");
        }
        folder.run(&format!("tcpa-gen arch {hardware} --area --report r.json"));
        for key in ["luts", "flip_flops", "block_rams", "dsps"] {
            assert_eq!(row[key], folder.report()[key].to_string(), "{row:?}");
        }
    }
}

#[test]
fn a_refused_point_is_a_row_with_its_cause() {
    let folder = Folder::new();
    let varied = "--vary pe.units.mac0.kind=mac,div --vary wrapper.channels=3,99";
    let printed =
        folder.run(&format!("tcpa-gen sweep matmul.loop {SIZES} --arch small {varied} -o t.csv"));
    assert!(printed.errors.contains("3 of 4 were refused"), "{}", printed.errors);
    let table = rows(&folder.read("t.csv"));
    let has = |key: &str| Vec::from_iter(table.iter().map(|row| !row[key].is_empty()));
    assert_eq!(has("predicted_total_cycles"), [true, false, false, false]);
    assert_eq!(has("luts"), [true, false, true, false]);
    assert!(table[1]["refused"].contains("wrapper.channels is 99, and must be 1 to 24"));
    assert!(table[2]["refused"].contains("no unit of the architecture has `mul`"));
}

#[test]
fn a_mistake_in_a_sweep_is_found_before_any_work() {
    let folder = Folder::new();
    let values = Vec::from_iter((1..=101).map(|value| value.to_string())).join(",");
    for (options, cause) in [
        (format!("{SIZES} --vary array.row=1,2"), "did you mean `rows`?"),
        (format!("{SIZES} --vary array.rows=1,,2"), "expected u32"),
        (format!("{SIZES} --vary array.rows=1 --vary array.rows=2"), "names array.rows twice"),
        (format!("{SIZES} --vary banks.depth={values} --vary pe.input_depth={values}"), "10000"),
        (format!("{SIZES},Q=1"), "none of the loops has a parameter Q"),
        ("-p N=4,M=4".into(), "matmul.loop: "),
    ] {
        let printed = folder.attempt(&format!("tcpa-gen sweep matmul.loop {options} -o t.csv"));
        assert!(printed.status == 2 && printed.errors.contains(cause), "{}", printed.errors);
        assert!(!folder.0.path().join("t.csv").exists());
    }
    let printed =
        folder.attempt(&format!("tcpa-gen sweep matmul.loop {SIZES} -o matmul.loop --force"));
    assert!(printed.status == 2 && folder.text("matmul.loop").contains("loop matmul"));
}

#[test]
fn names_stay_text_in_the_table_and_on_the_page() {
    let folder = Folder::new();
    folder.write("=1+<b>.loop", folder.read("matmul.loop"));
    let sweep = format!("tcpa-gen sweep =1+<b>.loop {SIZES} --arch small --vary array.rows=1,2,4");
    folder.run(&format!("{sweep} -o t.csv"));
    assert_eq!(rows(&folder.read("t.csv"))[0]["loop"], "'=1+<b>.loop");
    folder.run(&format!("{sweep} -o t.html"));
    let page = folder.text("t.html");
    assert!(page.contains("=1+&lt;b&gt;.loop") && !page.contains("<b>"), "{page}");
    assert_eq!(page.matches("<circle").count(), 3);
}
