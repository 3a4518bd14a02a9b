//! Units with several operators, and register RAMs: their keys, and programs written by hand.

use super::*;

/// The popcount example's frame around other programs, for one lean PE.
fn assembled(folder: &Folder, programs: &str) -> Printed {
    let example = folder.text("popcount.tca").replace("architecture default\n", "");
    let (head, rest) = example.split_once("  unit alu0").unwrap();
    let tail = &rest[rest.find("  switch north0").unwrap()..].replace("id0", "id4");
    folder.write("mine.tca", [head, programs, "\n", tail].concat());
    folder.attempt("tcpa-gen run mine.tca --arch lean.toml --input word=100")
}

#[test]
fn a_delayed_move_and_a_division_give_their_results_on_time() {
    let nops = |count: usize| "nop\n".repeat(count);
    let programs = format!(
        "unit add0\ndmov rd0 id4\n{}add od0 rd0 rd16 / halt\nunit mul0\n{}div rd16 rd0 7 / halt",
        nops(26),
        nops(5)
    );
    let printed = assembled(&Folder::new(), &programs);
    assert!(printed.out.contains("ones = 114"), "{}{}", printed.out, printed.errors);
}

#[test]
fn what_the_hardware_would_get_wrong_is_named() {
    let folder = Folder::new();
    for (programs, cause) in [
        ("unit add0\nmov rd16 id4 / halt", "add0 cannot write `rd16`"),
        ("unit add0\nmov rd0,rd1 id4 / halt", "cannot write both `rd0` and `rd1`"),
        ("unit add0\nadd od0 id4 row / halt", "only the first operand can be `row`"),
        ("unit mul0\ndmov od0 id4 / halt", "an instruction of mul0"),
        ("unit add0\nadd od0 id4 rd3 / halt", "rd3 has not been written"),
        ("unit add0\nitof rd0 id4\nnop\nnop\nmov od0 1 / halt", "ready in the same cycle"),
        ("unit mul0\ndiv rd16 id4 3\ndiv od0 1 1 / halt", "its divider is busy until"),
        (
            "unit add0\nnop\nnop\nmov od0 1 / halt\nunit mul0\nmov od0 id4 / halt",
            "two units at once",
        ),
    ] {
        let Printed { status, errors, .. } = assembled(&folder, programs);
        assert!(status != 0 && errors.contains(cause), "{programs}\n{errors}");
    }
}

#[test]
fn impossible_units_are_refused_with_their_cause() {
    let folder = Folder::new();
    for (from, to, cause) in [
        (
            "\"iterdiv\", latency = 22",
            "\"iterdiv\", latency = 8",
            "mul0's iterdiv is 8, and must be 22",
        ),
        ("kind = \"fmul\"", "kind = \"div\"", "two operators of mul0 have `div`"),
        (
            "latency = 2, also",
            "latency = 2, writes = [\"od0\"], also",
            "neither `reads` nor `writes`",
        ),
    ] {
        folder.write("mine.toml", folder.text("lean.toml").replace(from, to));
        let Printed { status, errors, .. } = folder.attempt("tcpa-gen arch mine.toml");
        assert!(status != 0 && errors.contains(cause) && errors.contains("mine.toml:"), "{errors}");
    }
}

#[test]
fn the_keys_survive_printing_fitting_and_the_picture() {
    let folder = Folder::new();
    folder.run("tcpa-gen arch lean.toml -o printed.toml");
    let options = "matmul.loop -p N=8,M=8,K=8 --set array.rows=2,array.columns=2";
    folder.run(&format!("tcpa-gen bitstream {options} --arch lean.toml -o job.tcb"));
    folder.run("tcpa-gen run job.tcb --arch printed.toml --set array.rows=2,array.columns=2");
    folder.run("tcpa-gen view job.tcb -o job.html");
    assert!(folder.text("job.html").contains("mul0"));
    folder.run("tcpa-gen arch lean.toml --fit matmul.loop -p N=8,M=8,K=8 -o fitted.toml");
    assert!(folder.text("fitted.toml").contains("register_rams = true"));
    folder.run("tcpa-gen run matmul.loop -p N=8,M=8,K=8 --arch fitted.toml");
}

/// Icarus has unknown bits, which show a RAM or a pipeline that is read before it is written.
#[test]
fn a_lean_pe_runs_on_the_verilog_without_initial_values() {
    let folder = Folder::new();
    folder.write(
        "f.loop",
        "loop f(N) { in X: f32[N]; in K: i8[N]; out Y: f32[N];
           for 0 <= i < N { Y[i] = sqrt(abs(X[i])) * 3.0 + f32(K[i] % 5 + i); } }",
    );
    let options = "--arch lean.toml --set array.rows=1,array.columns=1 -p N=3 --on icarus";
    assert!(folder.run(&format!("tcpa-gen run f.loop {options}")).out.contains("PASS"));
}
