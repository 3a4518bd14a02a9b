//! The random data of `run` and `testbench` must put the results to the test, or say that it does not.

use crate::Folder;

const CHOLESKY_IN_C: &str = "#include <math.h>
void factor(int n, float A[n][n]) {
  for (int i = 0; i < n; i++) {
    for (int j = 0; j < i; j++) {
      for (int k = 0; k < j; k++) A[i][j] -= A[i][k] * A[j][k];
      A[i][j] /= A[j][j];
    }
    for (int k = 0; k < i; k++) A[i][i] -= A[i][k] * A[i][k];
    A[i][i] = sqrtf(A[i][i]);
  }
}";

/// A folder with the same count of the elements that meet a condition, as `count.c` and
/// `count.loop`. The condition is in line 3.
fn counting(element: [&str; 2], condition: &str) -> Folder {
    let (folder, [in_c, in_loop]) = (Folder::new(), element);
    let function = format!(
        "void count(int n, {in_c} key, const {in_c} *x, int *hits) {{ int found = 0;
           for (int i = 0; i < n; i++)
             if ({condition}) found++;
           hits[0] = found; }}"
    );
    let equations = format!(
        "loop count(n) {{ in key: {in_loop}; in x: {in_loop}[n]; out hits: i32[1];
           hits[0] = sum[0 <= i < n](
             ({condition}) ? 1 : 0); }}"
    );
    folder.write("count.c", function);
    folder.write("count.loop", equations);
    folder
}

fn numbers(folder: &Folder, file: &str) -> Vec<f32> {
    let text = folder.text(file);
    text.split([',', '\n']).filter(|cell| !cell.is_empty()).map(|c| c.parse().unwrap()).collect()
}

const TO_CSV: &str = "--out-dir out --out-format csv";

#[test]
fn a_factorization_gets_a_matrix_that_has_a_factor() {
    let folder = Folder::new();
    folder.write("factor.c", CHOLESKY_IN_C);
    let printed = folder.run(&format!("tcpa-gen run factor.c --arch soc -p n=12 {TO_CSV}"));
    assert!(printed.out.contains("PASS") && !printed.errors.contains("warning"));
    assert!(printed.errors.contains("random data (seed 0, dominant diagonals) stands in for A"));
    let factor = numbers(&folder, "out/A.csv");
    assert!(factor.len() == 144 && factor.iter().all(|x| x.is_finite() && *x != 0.0), "{factor:?}");
}

#[test]
fn roots_and_long_iterations_get_finite_results() {
    let folder = Folder::new();
    for body in [
        "for 0 <= i < N { Y[i] = sqrt(Y[i]); }",
        "repeat 0 <= t < 100 { for 0 <= i < N { Y[i] = sum[0 <= j < N](A[i,j] * Y[j]); } }",
    ] {
        folder.write("t.loop", format!("loop t(N) {{ in A: f32[N,N]; inout Y: f32[N]; {body} }}"));
        let printed = folder.run(&format!("tcpa-gen run t.loop -p N=30 --on reference {TO_CSV}"));
        assert!(!printed.errors.contains("warning"), "{}", printed.errors);
        let results = numbers(&folder, "out/Y.csv");
        assert!(results.iter().all(|x| x.is_finite() && *x != 0.0), "{results:?}");
    }
}

#[test]
fn conditions_on_data_go_both_ways() {
    for (element, condition) in [
        (["int", "i32"], "x[i] == key"),
        (["float", "f32"], "x[i] == key"),
        (["float", "f32"], "x[i] > 1000"),
        (["int", "i32"], "x[i] > 90 && x[i] < 100"),
    ] {
        let folder = counting(element, condition);
        for file in ["count.c", "count.loop"] {
            let printed =
                folder.run(&format!("tcpa-gen run {file} -p n=60 --on reference {TO_CSV}"));
            assert!(!printed.errors.contains("warning"), "{file}, {condition}: {}", printed.errors);
            let hits = numbers(&folder, "out/hits.csv")[0];
            assert!(0.0 < hits && hits < 60.0, "{file}, {condition}: {hits}");
        }
    }
}

#[test]
fn what_no_draw_can_mend_is_named() {
    let folder = counting(["int", "i32"], "x[i] == 123456789");
    for file in ["count.c", "count.loop"] {
        let errors = folder.run(&format!("tcpa-gen run {file} -p n=60 --on reference")).errors;
        assert!(errors.contains("random data (seed 0) stands in"), "{errors}");
        assert!(errors.contains(&format!("warning: {file}:3: `")), "{errors}");
        assert!(errors.contains("x[i] == 123456789") && errors.contains("` is always false on"));
    }
    let roots = "loop t(N) { in X: f32[N]; out Y: f32[N];
        for 0 <= i < N { Y[i] = i < 3 ? sqrt(-1 - abs(X[i])) : X[i]; } }";
    folder.write("t.loop", roots);
    let errors = folder.run("tcpa-gen run t.loop -p N=8 --on reference").errors;
    assert!(errors.contains("warning: Y, in 3 of its 8 elements, is NaN or infinite"), "{errors}");
}

#[test]
fn conditions_that_no_random_array_decides_are_left_alone() {
    for (condition, given) in [
        ("key > 0", ""),
        ("i < 100", ""),
        ("x[i] == 7", " --input x=x.csv"),
        ("i < key", " --input key=9"),
    ] {
        let folder = counting(["int", "i32"], &format!("({condition}) && x[i] != 2*x[i]"));
        folder.write("x.csv", "1,2,0,4,5,6\n");
        for file in ["count.c", "count.loop"] {
            let line = format!("tcpa-gen run {file} -p n=6 --on reference{given}");
            let errors = folder.run(&line).errors;
            let named = [format!("`{condition}`"), format!("`({condition})`")];
            assert!(!named.iter().any(|quoted| errors.contains(quoted)), "{line}: {errors}");
        }
    }
}

#[test]
fn given_inputs_outlast_the_draws() {
    let folder = Folder::new();
    let text = "loop t(N) { in X: f32[N]; inout Y: f32[N];
        for 0 <= i < N { Y[i] = Y[i] + 1 + 0 * sqrt(X[i]); } }";
    folder.write("t.loop", text);
    folder.write("y.csv", "1,2,3,4,5,6,7,8\n");
    let printed = folder.run("tcpa-gen run t.loop --arch soc --input Y=y.csv");
    assert!(printed.errors.contains("(seed 0, dominant diagonals) stands in for X\n"));
    assert!(
        printed.out.contains("Y = [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]"),
        "{}",
        printed.out
    );
}

#[test]
fn every_engine_and_the_testbench_get_the_same_draw() {
    let folder = counting(["float", "f32"], "x[i] == key");
    let hits = |command: &str| {
        folder.run(&format!("tcpa-gen {command} count.loop -p n=500 {TO_CSV}"));
        numbers(&folder, "out/hits.csv")[0]
    };
    let expected = hits("run --on reference");
    assert!(expected > 0.0);
    assert_eq!([hits("run"), hits("testbench -o bench")], [expected; 2]);
    assert_ne!(hits("run --on reference --seed 1"), expected);
}

/// A bitstream holds no source, and so always gets the first draw.
#[test]
fn a_good_first_draw_stays() {
    let folder = counting(["float", "f32"], "x[i] > 0");
    folder.run("tcpa-gen bitstream count.loop -p n=500 -o count.tcb");
    let [judged, unjudged] = ["count.loop -p n=500", "count.tcb"].map(|file| {
        let errors = folder.run(&format!("tcpa-gen run {file} {TO_CSV}")).errors;
        assert!(errors.contains("random data (seed 0) stands in for key, x"), "{errors}");
        numbers(&folder, "out/hits.csv")
    });
    assert_eq!(judged, unjudged);
}
