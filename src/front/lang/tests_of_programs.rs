//! Programs: the reference against answers worked out by hand, and the diagnostics.

use super::*;
use crate::base::error::Result;

fn checked(body: &str) -> Result<Program> {
    let text =
        format!("loop t(N) {{ inout X: i32[N]; out Y: i32[N]; tmp s: i32; in U: i32;\n{body}\n}}");
    check_program(&Text::new("t.loop", text))
}

/// `X` and `Y` afterwards, when `X` was 1, 2, 3, 4.
#[track_caller]
fn run(body: &str) -> [Vec<i32>; 2] {
    let mut contents = vec![vec![1, 2, 3, 4], vec![9; 4], vec![9], vec![10]];
    let program = checked(&format!("assume N == 4; {body}")).unwrap();
    reference::run(&program, &[4], &mut contents).unwrap();
    [0, 1].map(|array| contents[array].iter().map(|&word| word as i32).collect())
}

#[test]
fn a_nest_reads_arrays_as_they_were_and_leaves_other_elements() {
    assert_eq!(run("for 0 <= i < N { X[i] = X[N-1-i]; }"), [[4, 3, 2, 1], [0; 4]]);
    assert_eq!(run("for 0 < i < N { X[i] = X[i-1] + X[i]; }")[0], [1, 3, 5, 7]);
    assert_eq!(run("Y[1] = U; for 1 < i < N { Y[i] = Y[i-1] + 1; }")[1], [0, 10, 11, 1]);
    assert_eq!(
        run("s = sum[0 <= i < N](X[i]); X[0] = s; s = 1 if N > 9; Y[3] = s;"),
        [[10, 2, 3, 4], [0, 0, 0, 10]]
    );
}

#[test]
fn repeats_count_both_ways_and_may_be_empty() {
    assert_eq!(run("repeat 0 < t < N { X[t] = X[t-1] + X[t]; }")[0], [1, 3, 6, 10]);
    assert_eq!(run("repeat N-1 > t >= 0 { X[t] = X[t+1] + X[t]; }")[0], [10, 9, 7, 4]);
    assert_eq!(run("repeat -2 <= t <= 1 { Y[t+2] = t; }")[1], [-2, -1, 0, 1]);
    assert_eq!(run("repeat N < t < 2 { X[0] = 0; } repeat 0 <= t < N { }")[0], [1, 2, 3, 4]);
    let digits = "repeat 0 <= t < N { repeat t >= u > 0 { Y[t] = Y[t] * 10 + u; } }";
    assert_eq!(run(digits)[1], [0, 1, 21, 321]);
}

#[test]
fn the_new_keywords_are_still_names() {
    let text = "loop repeat(tmp) { in inout: i32; out repeat: i32[tmp]; out out: i32;
        repeat[0] = inout; out = 2; repeat 0 < t < tmp { repeat[t] = repeat[t-1] * out; } }";
    let mut contents = vec![vec![3]];
    reference::run(&check_program(&Text::new("t", text)).unwrap(), &[3], &mut contents).unwrap();
    assert_eq!(contents[1], [3, 6, 12]);
}

#[test]
fn a_nest_has_its_own_signature() {
    let program = checked("repeat 0 <= t < N { X[t] = X[0] + U; }").unwrap();
    let Nest { checked, arrays, .. } = &program.nests[0];
    let declared =
        checked.signature.arrays.iter().map(|array| format!("{} {}", array.role, array.name));
    assert_eq!(declared.collect::<Vec<_>>(), ["in X", "out X", "in U"]);
    assert_eq!(arrays, &[0, 0, 3]);
    assert_eq!(checked.signature.parameters, ["N", "t"]);
}

/// Each body with its error.
fn refusals(bodies: &[&str]) -> String {
    let refusal = |body: &&str| {
        let error = checked(body).expect_err(body);
        assert_eq!(error.kind(), crate::ErrorKind::BadInput, "{error}");
        format!("{}\n    {error}\n", &body[..body.len().min(90)])
    };
    bodies.iter().map(refusal).collect()
}

#[test]
fn programs_are_refused_with_place_cause_and_witness() {
    let deep: String = (0..=MAX_REPEAT_DEPTH).map(|t| format!("repeat 0 < t{t} < N {{")).collect();
    let report = refusals(&[
        "",
        "X[0] = s;",
        "for 0 <= i < N { s = 1 if i == 0; X[i] = s; }",
        "U = 1;",
        "v = 1;",
        "X[N] = 1;",
        "for 0 <= i < N { v[i] = 1; } for 0 <= i < N { Y[i] = v[i]; }",
        "repeat 0 <= t <= N { X[t] = 1; }",
        "repeat N > t >= -1 { for 0 <= i < N { X[i] = X[t]; } }",
        "repeat 0 <= t < N { for 0 <= i <= t { X[t] = i; } }",
        "repeat 0 <= t < N { for 0 <= i < N { v[i] = 1 if i < t; X[i] = v[i]; } }",
        "repeat 0 <= t < N { t = 1; }",
        "repeat 0 <= t < N { s = 1; } X[0] = t;",
        "repeat 0 <= t < t { s = 1; }",
        "repeat 0 <= t < U { s = 1; }",
        "repeat 0 <= N < 3 { s = 1; }",
        "repeat 0 <= t < N, 0 <= u < N { s = 1; }",
        "for N > i >= 0 { X[i] = 1; }",
        "s = 1; tmp r: i32;",
        &deep,
        &"s = 1;".repeat(MAX_NESTS + 1),
    ]);
    insta::assert_snapshot!(report);
}

#[test]
fn a_guard_keeps_each_side_to_where_it_is_chosen() {
    assert_eq!(run("for 0 <= i < N { Y[i] = i > 0 ? X[i-1] : U; }")[1], [10, 1, 2, 3]);
    assert_eq!(
        run("for 0 <= i < N { v[i] = X[i] + (i ? v[i-1] : 0); Y[i] = v[i]; }")[1],
        [1, 3, 6, 10]
    );
    let window = "for 0 <= i < N { Y[i] = sum[-1 <= k <= 1](i+k < 0 || i+k >= N ? 0 : X[i+k]); }";
    assert_eq!(run(window)[1], [3, 6, 9, 7]);
    // As in C, this is `(0 < i) < 3`, which always holds.
    assert_eq!(run("for 0 <= i < N { Y[i] = 0 < i < 3 ? X[i] : 0; }")[1], [1, 2, 3, 4]);

    let has_guards = |body| checked(body).unwrap().nests[0].checked.equations[0].has_guards();
    assert!(!has_guards("for 0 <= i < N { Y[i] = i > 0 ? X[i] : 0; }"));
    let report = refusals(&[
        "for 0 <= i < N { Y[i] = i > 0 ? X[i-2] : 0; }",
        "for 0 <= i < N { Y[i] = i > 0 ? 0 : X[i-1]; }",
        "for 0 <= i < N { Y[i] = U > 0 ? X[i-1] : 0; }",
        "for 0 <= i < N { Y[i] = 0 < i < N ? X[i-1] : 0; }",
        "for 0 <= i < N { Y[i] = sum[0 <= k < 3](k <= i+1 ? X[i-k] : 0); }",
        "for 0 <= i < N { v[i] = i > 1 ? v[i-1] : i == 1 ? v[i] : 0; }",
    ]);
    insta::assert_snapshot!(report);
}

#[test]
fn habits_from_other_languages_get_the_right_spelling() {
    let statements = [
        "tmp A: i32[N][N+1];",
        "tmp A: float[N];",
        "in i32 A[N];",
        "input A: i32[N];",
        "int A[N];",
        "#define K 3",
        "for i in 0..N { Y[i] = 1; }",
        "for i in 1..=N-1 { Y[i] = 1; }",
        "for i in range(N): Y[i] = 1;",
        "for i in range(1, N - 1) { Y[i] = 1; }",
        "for i in range(0, N, 2) { Y[i] = 1; }",
        "for (int i = 0; i < N; i++) { Y[i] = 1; }",
        "for (i = 1; i <= N - 1; i += 1) { Y[i] = 1; }",
        "for (int i = 0; i < N; i += 2) { Y[i] = 1; }",
        "for i = 1:N { Y[i] = 1; }",
        "for (0 <= i < N) { Y[i] = 1; }",
        "for (0 <= i < N, 0 <= j < N) { Y[i] = 1; }",
        "for 0 <= i < N: Y[i] = 1;",
        "repeat t in 0..3 { s = 1; }",
        "repeat 3 { s = 1; }",
        "while (s < 3) { s = 1; }",
        "return X[0];",
        "for 0 <= i < N, 0 <= k < N { X[i] = X[i] + X[k]; }",
    ];
    let equations = [
        "for 0 <= j < N { Y[i] = 1; }",
        "repeat 0 <= t < N { Y[i] = 1; }",
        "Y[i] = X[i][0][i+1];",
        "Y[i][0] = 1;",
        "Y[i] = X(i);",
        "Y(i) = 1;",
        "Y[i] += X[i];",
        "Y[i] *= X[i];",
        "Y[i]++;",
        "Y[i] := 1;",
        "let v = 1;",
        "if (i > 0) { Y[i] = 1; }",
        "Y[i] = 1 if i > 0 else 2;",
        "Y[i] = if i > 0 { 1 } else { 2 };",
        "Y[i] = 1 if i = 0;",
        "Y[i] = 1 if i > 0 and i < 3;",
        "Y[i] = not i;",
        "Y[i] = True;",
        "Y[i] = X[i] ** 2;",
        "Y[i] = (int) X[i];",
        "Y[i] = X[i] as i32;",
        "Y[i] = int(X[i]);",
        "Y[i] = fmaxf(X[i], 0);",
        "Y[i] = X[i].abs();",
        "Y[i] = sum(X[k] for k in range(N));",
        "Y[i] = max(X[k] for k in range(N));",
        "Y[i] = sum[k in 0..i](X[k]);",
        "Y[i] = X[0:i];",
        "Y[i] = X[i] - sum[0 <= k < i](Y[k]);",
    ]
    .map(|equation| format!("for 0 <= i < N {{ {equation} }}"));
    let all: Vec<_> = statements.into_iter().chain(equations.iter().map(String::as_str)).collect();
    let report = refusals(&all);
    insta::assert_snapshot!(report);

    // The hints look at the tokens around a failure, and the file may end anywhere among them.
    for body in all {
        let text = format!("loop t(N) {{ out Y: i32[N]; in X: i32[N]; {body}");
        for end in 0..=text.len() {
            assert!(check_program(&Text::new("t", &text[..end])).is_err(), "{}", &text[..end]);
        }
    }
}
