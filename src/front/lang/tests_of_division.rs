//! `/` and `%` in indices and conditions, and `host` scalars.

use super::{check_program, reference};
use crate::base::error::{Result, Text};
use crate::testing::{ProgramFlow, architecture};

fn source(body: &str) -> String {
    format!("loop t(N) {{ in X: i32[N + 2]; inout Y: i32[N]; {body} }}")
}

/// `Y`, which starts as 0, for `X = [10, 11, ...]` and N = 5.
fn result(body: &str) -> Result<Vec<u32>> {
    let program = check_program(&Text::new("t.loop", source(body)))?;
    let mut contents = vec![(10..17).collect(), vec![0; 5]];
    reference::run(&program, &[5], &mut contents)?;
    let flow = ProgramFlow::of(&source(body), &architecture("default"))?;
    [1, 2, 7, 64].into_iter().try_for_each(|n| flow.verify(&[n]))?;
    Ok(contents.remove(1))
}

#[test]
fn iterators_may_be_divided() {
    for (body, expected) in [
        ("for 0 <= i < N { Y[i] = X[i/2]; }", [10, 10, 11, 11, 12]),
        ("for 1 <= i < N { Y[i] = X[(i+1)/3] + X[i%2] + i/2; }", [0, 21, 22, 23, 23]),
        ("for 0 <= i < N { Y[i] = X[(i-1)%3]; }", [12, 10, 11, 12, 10]),
        ("for 0 <= i < N { Y[i] = X[i] if i % 2 == 1; }", [0, 11, 0, 13, 0]),
        (
            "for 0 <= i < N { s[i] = X[0] if i == 0; s[i] = s[i-1] + X[i/2] if i > 0; Y[i] = s[i]; }",
            [10, 20, 31, 42, 54],
        ),
        ("repeat 0 <= t < N { Y[0] = Y[0] * 2 + X[t%2]; }", [320, 0, 0, 0, 0]),
        (
            "repeat N > t >= 1 { for 0 <= i < t { Y[i] = X[t/2] if t % 2 == 0; } }",
            [11, 11, 12, 12, 0],
        ),
    ] {
        assert_eq!(result(body).unwrap(), expected, "{body}");
    }
}

#[test]
fn a_parameter_that_the_assumptions_determine_need_not_be_given() {
    let text = "loop t(N, H) { assume 2*H <= N, N <= 2*H + 1; out Y: i32; Y = H; }";
    let signature = check_program(&Text::new("t.loop", text)).unwrap().signature;
    assert_eq!(signature.bind(&[("N".into(), 9)]).unwrap(), [9, 4]);
    assert!(signature.bind(&[("H".into(), 4)]).is_err());
}

#[test]
fn other_divisions_and_bad_formulas_are_refused_with_a_remedy() {
    for (body, cause) in [
        ("for 0 <= i < N { Y[i] = X[N/2]; }", "declare a parameter"),
        ("for 0 <= i < N { Y[i] = X[i/100]; }", "an iterator each"),
        ("for 0 <= i < N { Y[i] = X[i/0]; }", "not affine"),
        ("for 0 <= i < N, 0 <= j <= i { Y[i] = X[j/2] if j == i; }", "into an `if`"),
        ("host k = expf(X[0]); Y[0] = i32(k);", "the host cannot compute this"),
        ("host k = exp(1.0); Y[0] = i32(k);", "did you mean `expf`"),
    ] {
        let shown = result(body).unwrap_err().to_string();
        assert!(shown.starts_with("t.loop:1:") && shown.contains(cause), "{shown}");
    }
}
