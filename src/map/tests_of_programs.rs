use super::map_program;
use crate::base::error::{ErrorKind, Text};
use crate::front::lang::check_program;
use crate::testing::ProgramFlow;
use crate::testing::{Flow, architecture, verified};

fn program(body: &str) -> String {
    format!(
        "loop t(N) {{ in A: i32[N, N]; inout X: i32[N]; out Y: i32[N, N]; out F: f32[N]; \
         tmp s: i32;\n{body} }}"
    )
}

#[track_caller]
fn verify(body: &str) {
    let verified = ProgramFlow::of(&program(body), &architecture("default"))
        .and_then(|nests| [1, 2, 5].into_iter().try_for_each(|size| nests.verify(&[size])));
    verified.unwrap_or_else(|error| panic!("{body}: {error}"));
}

#[test]
fn nests_and_single_equations_hand_their_arrays_on() {
    verify("for 0 <= i < N { X[i] = X[N-1-i] + 1; }");
    verify("s = sum[0 <= i < N](X[i]); X[0] = s * 3; for 0 < i < N { Y[i,0] = X[i-1] - s; }");
    verify("s = 7; s = s * s if N > 2; X[N-1] = s;");
    verify("for 0 <= i < N { } for 0 <= i < N { v[i] = X[i]; } for 0 <= i < 0 { X[i] = 1; }");
}

/// `2 ^ t` appears only in a form in which the first iteration has an equation of its own.
#[test]
fn a_constant_that_is_not_affine_in_the_rounds_is_computed() {
    verify(
        "repeat N > t >= 0 { for 2 <= i < N { \
         v[i] = (i >= 3 ? v[i-1] : A[t,i]) * ((i < 3 ? 2 : v[i-1]) ^ t); X[i] = X[i] + v[i]; } }",
    );
}

#[test]
fn rounds_stand_for_iterators_of_any_sign_and_direction() {
    verify("repeat -2 <= t < N-2 { for 0 <= i <= t+2 { Y[t+2,i] = X[i] * t; } X[0] = X[0] + t; }");
    verify("repeat N > t >= 0 { X[t] = X[t] - sum[t < j < N](A[t,j] * X[j] + j); }");
    verify("repeat 0 <= t < N { repeat t > u >= 0 { X[u] = X[u] * 3 + t - 2 * u; } }");
    verify("repeat 3 <= t < N { s = s + 1; } X[0] = s;");
    verify(
        "repeat 0 <= t < N { for 0 <= i < N { m[i] = X[i] ^ t; X[i] = sum[-t <= k < 1](m[i]); } }",
    );
}

#[test]
fn what_is_not_affine_in_the_rounds_is_left_to_the_pes() {
    verify("repeat -1 <= t < N-1 { F[t+1] = 1 / (t + 0.5); X[t+1] = t * t + t / 2 + (t < 1); }");
    verify("repeat 0 <= t < N { for 0 <= i < N { Y[t,i] = sum[0 <= k < i](X[k] ^ t >> 1); } }");
}

#[test]
fn a_tiling_applies_to_the_nests_that_have_its_iterators() {
    let body =
        "for 0 <= i < N, 0 <= j < N { Y[i,j] = A[j,i]; } for 0 <= i < N { X[i] = Y[i,i] + 1; }";
    let checked = check_program(&Text::new("t", program(body))).unwrap();
    let tilings = |name: &str| {
        let mapped = map_program(&checked, &architecture("default"), Some(&[name.into()]))?;
        let nests = mapped.program.nests.iter().map(|nest| &nest.configuration);
        Ok::<Vec<_>, crate::Error>(nests.map(|nest| nest.tiling_of(&nest.mappings[0])).collect())
    };
    assert_eq!(tilings("j").unwrap(), ["j", "i"]);
    let error = tilings("k").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadInput);
    assert!(error.to_string().contains("its nests have i and i,j"), "{error}");
}

#[test]
fn guarded_reads_happen_only_where_they_are_chosen() {
    for body in [
        "Y[i] = (i > 0 ? X[i-1] : 0) + (i == N-1 ? X[0] : X[i+1]);",
        "Y[i] = i < 2 || i > N-3 ? 7 : !(i - 4) ? X[4] : X[i-2] ^ X[i+2];",
        "s[i] = X[i] + (i ? s[i-1] * 3 : N); Y[i] = i+1 < N ? s[i+1] : s[i];",
        "a[i] = i < 3 ? b[i] : 1; b[i] = i < 3 ? X[i] : a[i]; Y[i] = a[i] + b[i];",
        "Y[i] = sum[-1 <= k <= 1](0 <= i+k && i+k < N ? X[i+k] * k : 0);",
        "Y[i] = (i > 0 ? X[i-1] : 5) + sum[0 <= k < N](X[k]);",
        "Y[i] = i > 0 ? X[i-1] + sum[0 <= k < N](A[i-1,k]) : X[0];",
        "Y[i] = max[0 <= p < 3](i >= p ? sum[0 <= q <= N](q < N ? A[i-p,q] : p) : -9);",
        "m[i] = X[i] if i > 1; Y[i] = sum[0 <= k < N](i > 1 && k > 0 ? m[i] ^ X[k-1] : 1);",
        "Y[i] = i >= 0 ? X[i] : X[-1];",
    ] {
        let text = format!(
            "loop t(N) {{ in A: i32[N, N]; in X: i32[N]; out Y: i32[N]; for 0 <= i < N {{ {body} }} }}"
        );
        let flow = Flow::of(&text, &architecture("default"), "");
        let flow = flow.unwrap_or_else(|error| panic!("{body}: {error}"));
        for (size, pes) in [(1, [2, 2]), (2, [1, 2]), (9, [2, 3])] {
            verified(&flow, &[size], pes);
        }
    }
    verify("repeat 0 <= t < N { X[t] = (t > 0 ? X[t-1] : t / 2) + (t < N-1 ? X[t+1] : t); }");
}

#[test]
fn a_padded_window_needs_no_padded_input() {
    let text = "loop pool(H, W) { in X: f32[2*H, 2*W]; out Y: f32[H, W];
        for 0 <= y < H, 0 <= x < W { Y[y,x] = max[-1 <= p <= 1, -1 <= q <= 1](
            2*y+p >= 0 && 2*x+q >= 0 ? X[2*y+p, 2*x+q] : -1e30); } }";
    let flow = Flow::of(text, &architecture("default"), "").unwrap();
    for size in [[1, 1], [5, 6]] {
        verified(&flow, &size, [2, 2]);
    }
}

#[test]
fn refusals_show_the_program_that_maps() {
    let refusal = |body| {
        // A named tiling keeps the nest as it is written.
        let checked =
            crate::front::lang::check_program(&crate::base::error::Text::new("", program(body)))
                .unwrap();
        let error =
            ProgramFlow::map(checked, &architecture("default"), Some(&["i".into()])).err().unwrap();
        error.advice().unwrap()
    };
    let opposed = "for 0 <= i < N { f[i] = X[i] + (i > 0 ? f[i-1] : 0);
        b[i] = f[i] ^ (i < N-1 ? b[i+1] : 0); X[i] = b[i]; }";
    assert!(refusal(opposed).contains("`tmp` array between the nests"));
    verify(opposed);
    verify(
        "for 0 <= i < N { f[i] = X[i] + (i > 0 ? f[i-1] : 0); X[i] = f[i]; }
         for 0 <= i < N { b[i] = X[i] ^ (i < N-1 ? b[i+1] : 0); X[i] = b[i]; }",
    );
    let through = "for 0 <= i < N { v[i] = i ? sum[0 <= k < N](v[i-1] ^ k) : 1; X[i] = v[i]; }";
    let advice = refusal(through);
    let shown = advice.rsplit('`').nth(1).unwrap();
    verify(&format!("inout B: i32[N]; {shown}"));
}
