//! The reference against answers worked out by other means, and the diagnostics.

use super::*;
use crate::testing::example;

fn evaluate(checked: &Loop, parameters: &[i64], inputs: &[&[i32]]) -> Vec<i32> {
    let words = |values: &&[i32]| values.iter().map(|&value| value as u32).collect();
    let contents = inputs.iter().map(words).chain([Vec::new()]).collect();
    let outputs = reference::evaluate(checked, parameters, &contents).unwrap();
    outputs[inputs.len()].iter().map(|&word| word as i32).collect()
}

#[test]
fn the_examples_compute_what_they_say() {
    let run = |name, parameters, inputs| evaluate(&example(name), parameters, inputs);
    assert_eq!(run("bit_extract", &[5], &[&[0b110110]]), [0, 1, 1, 0, 1]);
    assert_eq!(run("fir", &[4, 2], &[&[1, 2, 3, 4], &[10, -1]]), [10, 19, 28, 37]);
    assert_eq!(run("gemm", &[2, 1, 3], &[&[1, 2, 3, 4, 5, 6], &[7, 8, -9]]), [-4, 14]);
    assert_eq!(run("trisolv", &[2], &[&[2, 0, 3, 4], &[10, 43]]), [5, 7]);
    assert_eq!(run("jacobi1d", &[2, 4], &[&[0, 16, 32, 0]]), [0, 13, 14, 0]);
    assert_eq!(run("conv", &[1, 2, 1, 1, 1], &[&[2, 3], &[10, 100]]), [320]);
    let [kitten, sitting] =
        ["kitten", "sitting"].map(|w| w.bytes().map(i32::from).collect::<Vec<_>>());
    assert_eq!(evaluate(&example("edit_distance"), &[6, 7], &[&kitten, &sitting]), [3]);
}

#[test]
fn operators_follow_the_language_rules() {
    for (element, expression, expected) in [
        ("i32", "1 + 2 * 3 << 1 | 1", 15),
        ("i32", "10 - 3 - 2", 5),
        ("i32", "0 ? 1 : 0 ? 2 : 3", 3),
        ("i32", "3 > 2 > 1", 0),
        ("i32", "-7 / 2", -3),
        ("i32", "-7 % 2", -1),
        ("i32", "5 / 0", -1),
        ("u32", "5 / 0", -1),
        ("i32", "-5 % 0", -5),
        ("i32", "-2147483648 / -1", i32::MIN),
        ("i32", "-2147483648 % -1", 0),
        ("i32", "abs(-2147483648)", i32::MIN),
        ("i32", "-8 >> 33", -4),
        ("u32", "0xFFFFFFF8 >> 1", 0x7FFF_FFFC),
        ("i32", "i32(-8 >> u32(1))", 0x7FFF_FFFC),
        ("i32", "u32(-1) > 1", 1),
        ("i32", "-1 > 1", 0),
        ("u32", "min(-1, 1)", 1),
        ("i32", "min(-1, 1)", -1),
        ("u32", "0xFFFFFFFF * 0xFFFFFFFF", 1),
        ("i32", "!5 + !0 + (2 && 4) + (0 || 8) + ~0", 2),
        ("i32", "N * 10 + i", 32),
    ] {
        let source =
            format!("loop t(N) {{ out y: {element}; for 2 <= i <= 2 {{ y = {expression}; }} }}");
        let checked = check(&Text::new("t.loop", source)).unwrap();
        assert_eq!(evaluate(&checked, &[3], &[]), [expected], "{expression}");
    }
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    let source = "loop t(N) { out y: i32; for 0 <= i < N {
        s[i] = 0 if i == N-1; s[i] = s[i+1] + 1 if i < N-1; y = s[i] if i == 0; } }";
    assert_eq!(evaluate(&check(&Text::new("t", source)).unwrap(), &[300_000], &[]), [299_999]);
}

#[test]
fn diagnostics_give_place_cause_and_witness() {
    let deep = format!("Y[i] = {}1;", "(".repeat(100_000));
    let long = format!("Y[i] = 1{};", "+1".repeat(100_000));
    let many = "Y[i] = 1;".repeat(MAX_EQUATIONS + 1);
    let bodies = [
        "Y[i] = X[i]",
        "Y[i] = X[i] +;",
        "Y[i] = X[i] # 2;",
        "Y[i] = 4294967296;",
        "Y[i] = 1.5;",
        "Y[i] = i32(1.5 % 2);",
        "Y[i] = i32(1e39);",
        "Y[i] = sum[0 <= k <= N](X[k]);",
        "Y[i] = summ[0 <= k < N](X[k]);",
        "Y[i] = sum[0 <= i < N](X[i]);",
        "Y[i] = sum[0 <= k < N](X[k]) + k;",
        "a[i] = 1; Y[i] = sum[0 <= k < N](a[k]);",
        "Y[i] = min(1);",
        "Y[i] = x[i];",
        "Y[i] = X[i, 0];",
        "X[i] = 1;",
        "Y[i] = Y[i];",
        "Y[i] = X[i*i];",
        "Y[i] = X[X[i]];",
        "Y[i] = X[2000000*i];",
        "Y[i] = 1 if X[i] > 0;",
        "Y[i] = X[i] + U;",
        "a[i] = U; Y[i] = a[i];",
        "a[i] = 1; Y[i] = a[N-1];",
        "a[i+1] = 1;",
        "Y[i] = X[i+1];",
        "Y[i] = X[2*i] if i < 3 && N > 2;",
        "Y[i-1] = 1;",
        "Y[0] = X[i];",
        "Y[i] = 1 if i <= 4; Y[N-1-i] = 2 if i < 3 && N > 6;",
        "a[i] = 1 if i <= 2; a[i] = 2 if i >= 2;",
        "a[i] = a[i-1];",
        "a[i] = 1 if i != 5; Y[i] = a[i];",
        "a[i] = b[i]; b[i] = a[i] + 1;",
        "a[i] = b[i-2] if i > 1; a[i] = 0 if i < 2; b[i] = c[i+1] if i < N-1; \
         b[i] = 0 if i == N-1; c[i] = a[i+1] if i < N-1; c[i] = 0 if i == N-1;",
        &deep,
        &long,
        &many,
    ];
    let mut report = String::new();
    for body in bodies {
        let source = format!(
            "loop t(N) {{ in X: i32[N]; in U: u32; out Y: i32[N]; for 0 <= i < N {{\n{body}\n}} }}"
        );
        let error = check(&Text::new("t.loop", source)).unwrap_err();
        assert_eq!(error.kind(), crate::ErrorKind::BadInput, "{error}");
        report += &format!("{}\n    {error}\n", &body[..body.len().min(60)]);
    }
    insta::assert_snapshot!(report);
}

#[test]
fn a_cycle_that_no_iteration_takes_is_none() {
    let source = "loop t(N) { out Y: i32[N]; for 0 <= i < N {
        a[i] = b[i] if i < 3;  a[i] = 1 if i >= 3;
        b[i] = 2 if i < 3;     b[i] = a[i] if i >= 3;
        Y[i] = a[i] + b[i]; } }";
    assert_eq!(evaluate(&check(&Text::new("t", source)).unwrap(), &[4], &[]), [4, 4, 4, 2]);
}

#[test]
fn floats_and_reductions_follow_the_language_rules() {
    let [nan, infinity] = [f32::from_bits(0x7fc0_0000), f32::INFINITY];
    for (expression, expected) in [
        ("1 / 2 + .25", 0.75),
        ("f32(7 / 2) + (2.5e-1 < 1) + i", 4.0),
        ("-(0.0 / 0)", nan),
        ("min(0.0 / 0, 2) + max(1, 0.0 / 0)", 3.0),
        ("min(0.0, -0.0)", -0.0),
        ("-0.0 ? 1 : 2", 2.0),
        ("f32(i32(-2.9)) + f32(u32(-1.0))", -2.0),
        ("f32(i32(1e20))", 2_147_483_648.0),
        ("1e-45 / 2 + 1e-45", 1e-45),
        ("sum[0 <= k < 3](k == 0 ? 16777216 : 1)", 16_777_216.0),
        ("sum[0 <= k < 3](k == 2 ? 16777216 : 1)", 16_777_218.0),
        ("sum[0 <= k < 4, 0 <= l < k](l + 1)", 10.0),
        ("prod[1 <= k <= 5](k) + prod[0 < k < 0](k)", 121.0),
        ("sum[0 <= k < 1](-0.0)", 0.0),
        ("min[0 < k < 0](k)", infinity),
        ("f32(max[0 < k < 0](k))", -2_147_483_648.0),
    ] {
        let text = format!("loop t() {{ out Y: f32; for 0 <= i < 1 {{ Y = {expression}; }} }}");
        let result = evaluate(&check(&Text::new("t", text)).unwrap(), &[], &[])[0];
        assert_eq!(result as u32, expected.to_bits(), "{expression}");
    }
    let product = evaluate(&example("matmul"), &[2, 1, 3], &[&[1, 2, 3, 4, 5, 6], &[7, 8, -9]]);
    assert_eq!(product, [-4, 14]);
}
