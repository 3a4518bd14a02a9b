//! `arch --fit`: its budget, programs and sizes beyond one pass, and when an error recommends it.

use super::*;

#[test]
fn fitting_says_what_it_changed_and_whether_its_budget_ended_it() {
    let folder = Folder::new();
    let fit = |more: &str| {
        folder.run(&format!("tcpa-gen arch small --fit bit_extract.loop -p N=5 -o f.toml{more}"))
    };
    let whole = fit(" --pes 1x2").errors;
    let lines: Vec<Vec<_>> = whole.lines().map(|line| line.split_whitespace().collect()).collect();
    assert!(lines.contains(&vec!["array.rows", "2", "->", "1"]), "{whole}");
    let depth = lines.iter().find(|line| line[0] == "banks.depth").unwrap()[3];
    assert!(folder.text("f.toml").contains(&format!("\ndepth = {depth}\n")));
    assert!(!whole.contains("array.columns") && !whole.contains("budget"), "{whole}");

    let cut = fit(" --effort 0").errors;
    let warning = cut.lines().last().unwrap();
    assert!(warning.contains("budget of --effort 0") && warning.contains("banks.depth"), "{cut}");
    folder.run("tcpa-gen run bit_extract.loop -p N=5 --arch f.toml");
}

fn passes(folder: &Folder, arguments: &str) -> u64 {
    folder.run(&format!("tcpa-gen bitstream {arguments} -o x.tcb --report r.json"));
    folder.report()["passes"].as_u64().unwrap()
}

#[test]
fn each_nest_of_a_program_is_fitted_to_one_pass() {
    let folder = Folder::new();
    folder.write(
        "two.loop",
        "loop two(T, N) { inout A: i32[N]; out s: i32;
           repeat 0 <= t < T { for 0 <= i < N { A[i] = A[N-1-i] * 3 + t; } }
           s = sum[0 <= i < N](A[i]); }",
    );
    let job = "two.loop -p T=3,N=5000";
    let notes = folder.run(&format!("tcpa-gen arch small --fit {job} -o f.toml")).errors;
    assert!(notes.contains("banks.depth") && !notes.contains("passes"), "{notes}");
    assert!(passes(&folder, &format!("{job} --arch small")) > 4);
    assert_eq!(passes(&folder, &format!("{job} --arch f.toml")), 4);
    folder.run(&format!("tcpa-gen run {job} --arch f.toml"));
}

#[test]
fn a_loop_beyond_any_pass_has_no_say_in_the_depths() {
    let folder = Folder::new();
    let fit = |others: &str| {
        let loops = format!("correlate.loop:N=2000000,T=1{others}");
        let notes =
            folder.run(&format!("tcpa-gen arch small --fit {loops} --effort 1 -o f.toml")).errors;
        let passes = passes(&folder, "correlate.loop -p N=2000000,T=1 --arch f.toml");
        assert!(notes.contains(&format!("T=1 will take {passes} passes")), "{notes}");
        notes
    };
    let alone = fit("");
    assert!(alone.contains("pe.instructions") && !alone.contains("depth "), "{alone}");
    assert!(fit(" bit_extract.loop:N=9000").contains("banks.depth"));
    assert_eq!(passes(&folder, "bit_extract.loop -p N=9000 --arch f.toml"), 1);
}

#[test]
fn no_remedy_points_to_what_cannot_help() {
    let folder = Folder::new();
    folder.write("apart.toml", "[wrapper]\nadjacency = ['od -> side']");
    folder.write("short.toml", "[pe]\ninstructions = 2");
    let fit = "help: `tcpa-gen arch --fit LOOP -p ...` chooses all capacities for a loop";
    for (line, expected) in [
        (
            "edit_distance.loop -p N=9,M=9 --arch short.toml",
            &["help: raise pe.instructions", fit][..],
        ),
        ("matmul.loop -p N=90000,M=90000,K=9", &["help: use smaller parameter values"]),
        ("correlate.loop -p N=9,T=2 --arch apart.toml", &["help: add to wrapper.adjacency"]),
        ("popcount.tca --arch short.toml", &["help: raise pe.instructions"]),
    ] {
        let printed = folder.attempt(&format!("tcpa-gen bitstream {line} -o x.tcb"));
        let help: Vec<_> =
            printed.errors.lines().filter(|line| line.starts_with("help:")).collect();
        assert_eq!((printed.status, &help[..]), (3, expected), "{}", printed.errors);
    }
}

#[test]
fn a_memory_port_keeps_its_width_and_gets_the_buffers_that_it_needs() {
    let folder = Folder::new();
    let small = folder.run("tcpa-gen arch small").out;
    folder.write("port.toml", small + "[memory]\nwidth = 64\nbuffers = 2\n");
    let job = "gemm.loop -p N=4,M=4,K=4";
    let refusal = folder.attempt(&format!("tcpa-gen run {job} --arch port.toml"));
    assert!(refusal.status == 3 && refusal.errors.contains("memory.buffers"), "{}", refusal.errors);
    let notes = folder.run(&format!("tcpa-gen arch port.toml --fit {job} -o f.toml")).errors;
    let fitted = folder.text("f.toml");
    assert!(notes.contains("memory.buffers"), "{notes}");
    assert!(fitted.contains("\nwidth = 64\n") && fitted.contains("\nbuffers = 3\n"), "{fitted}");
    assert!(folder.run(&format!("tcpa-gen run {job} --arch f.toml")).out.contains("PASS"));
}

#[test]
fn pruning_needs_no_sizes_and_gives_an_ordinary_file() {
    let folder = Folder::new();
    let notes = folder.run("tcpa-gen arch small --fit correlate.loop --prune -o p.toml").errors;
    let lines: Vec<Vec<_>> = notes.lines().map(|line| line.split_whitespace().collect()).collect();
    assert!(lines.contains(&vec!["units", "2", "->", "1"]) && !notes.contains("budget"), "{notes}");
    assert_eq!(folder.run("tcpa-gen arch p.toml").out, folder.text("p.toml"));
    for sizes in ["N=1,T=1", "N=37,T=5", "N=3001,T=3", "N=5,T=2100"] {
        folder.run(&format!("tcpa-gen run correlate.loop -p {sizes} --arch p.toml"));
    }
    let refusal = folder.attempt("tcpa-gen run bit_extract.loop -p N=5 --arch p.toml");
    assert!(refusal.status == 3 && refusal.errors.contains("no unit"), "{}", refusal.errors);
    assert_eq!(folder.attempt("tcpa-gen arch small --prune").status, 2);

    // With no effort at all, it still takes out what nothing uses.
    let notes =
        folder.run("tcpa-gen arch --fit correlate.loop --prune --effort 0 -o q.toml").errors;
    assert!(
        notes.contains("budget of --effort 0") && !folder.text("q.toml").contains("fpu0"),
        "{notes}"
    );
    folder.run("tcpa-gen run correlate.loop -p N=37,T=5 --arch q.toml");
}

#[test]
fn a_program_by_hand_is_held_to_its_units_connections() {
    let folder = Folder::new();
    let small = folder.run("tcpa-gen arch small").out;
    folder.run("tcpa-gen bitstream matmul.loop -p N=4,M=4,K=4 --arch small -o m.tcb");
    folder.run("tcpa-gen disasm m.tcb -o m.tca");
    for (key, expected) in [
        ("reads = [[], [], []]", "mac0 cannot read `id"),
        ("writes = []", "mac0 cannot write `"),
        ("opcodes = ['msub']", "an instruction of mac0"),
    ] {
        folder.write("less.toml", small.replace("latency = 3", &format!("latency = 3, {key}")));
        let printed = folder.attempt("tcpa-gen asm m.tca --arch less.toml -o x.tcb");
        assert!(printed.status == 2 && printed.errors.contains(expected), "{}", printed.errors);
    }
}

#[test]
fn plain_fitting_says_that_it_gives_all_sides_their_banks() {
    let folder = Folder::new();
    let fit = |given: &str| {
        let line =
            format!("tcpa-gen arch {given} --fit matmul.loop:N=8,M=8,K=8 --effort 0 -o f.toml");
        folder.run(&line).errors.lines().any(|line| line.starts_with("  banks "))
    };
    assert!(fit("fpga4x4") && !folder.text("f.toml").contains("\nper_side"));
    assert!(!fit("small"));
}

#[test]
fn a_pass_that_lacks_a_connection_names_it() {
    let folder = Folder::new();
    // `Y` is narrow, so the sum cannot be read back from it across a cut.
    folder.write(
        "sums.loop",
        "loop sums(N) { in X: i32[N]; out Y: i16[N]; for 0 <= i < N {
           s[i] = X[i] if i == 0; s[i] = X[i] + s[i-1] if i > 0; Y[i] = s[i]; } }",
    );
    let run = |first: &str, n: u32| {
        let reads = format!("[[{first}], ['rd0', 'fd0'], []]");
        folder.write(
            "one.toml",
            format!(
                "array = {{ rows = 1, columns = 1 }}\nbanks.depth = 16
                 pe.units = [{{ name = 'a', kind = 'alu', latency = 1, reads = {reads} }}]"
            ),
        );
        folder.attempt(&format!("tcpa-gen run sums.loop --arch one.toml -p N={n}"))
    };
    assert_eq!(run("'id0'", 8).status, 0);
    let cut = run("'id0'", 100);
    assert!(cut.status == 3 && cut.errors.contains("`fd0` as operand 1"), "{}", cut.errors);
    assert_eq!(run("'id0', 'fd0'", 100).status, 0);
}
