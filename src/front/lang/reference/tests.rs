//! The window, the held writes and the lines, which must not show in any result.

use super::order::parts;
use super::window::{SlotLayout, Window, extents};
use super::{Arithmetic, Site, run, run_in};
use crate::base::error::Text;
use crate::data::{Contents, ElementType};
use crate::front::lang::{Operator, Program, check_program, numbers};
use crate::fuzz::{random_formula, random_program};

fn program(body: &str) -> Program {
    check_program(&Text::new("t", format!("loop t(N) {{ inout X: i32[N]; {body} }}"))).unwrap()
}

fn result(body: &str, size: usize) -> Vec<u32> {
    let mut contents = vec![(1..=size as u32).collect()];
    run(&program(body), &[size as i64], &mut contents).unwrap();
    contents.remove(0)
}

/// The most instances that it holds at once.
fn instances(body: &str, size: i64) -> usize {
    let program = program(body);
    let checked = &program.nests[0].checked;
    let extents = extents(checked, &[size]).unwrap().unwrap();
    let size = |part| {
        let layout = SlotLayout::smallest(part, &extents).unwrap();
        Window::new(layout, &Default::default()).values.len()
    };
    parts(checked).iter().map(size).max().unwrap()
}

/// Each nest, the instances that it needs at a size of a million, and the same computation
/// through arrays, which needs no window.
const CASES: [(&str, usize, &str); 8] = [
    // Backwards.
    (
        "for 0 <= i < N { v[i] = X[i] + (i < N-1 ? 3 * v[i+1] : 0); X[i] = v[i]; }",
        2,
        "repeat N-1 > i >= 0 { X[i] = X[i] + 3 * X[i+1]; }",
    ),
    // Demand runs ahead by two steps, through two variables.
    (
        "for 0 <= i < N { a[i] = X[i] + (i > 0 ? a[i-1] : 0); b[i] = i < N-1 ? a[i+1] : 1;
           X[i] = (i < N-1 ? b[i+1] : 2) * (i > 0 ? a[i-1] : 3); }",
        8,
        "repeat 0 < i < N { X[i] = X[i] + X[i-1]; }
         for 0 <= i < N { X[i] = (i < N-2 ? X[i+2] : i < N-1 ? 1 : 2) * (i > 0 ? X[i-1] : 3); }",
    ),
    // Nothing is read along the inner iterator, so it is visited outermost.
    (
        "for 0 <= t < N, 0 <= i < N { v[t,i] = t ? v[t-1,i] * 3 + t : X[i]; X[i] = v[t,i] if t == N-1; }",
        2,
        "repeat 0 < t < N { for 0 <= i < N { X[i] = X[i] * 3 + t; } }",
    ),
    // A stencil whose time is the inner iterator.
    (
        "for 0 <= i < N, 0 <= t <= N { X[i] = u[i,t] if t == N;
           u[i,t] = t == 0 ? X[i] : (i > 0 ? u[i-1,t-1] : 0) + (i < N-1 ? 2 * u[i+1,t-1] : t); }",
        2_000_000,
        "repeat 0 < t <= N { for 0 <= i < N {
           X[i] = (i > 0 ? X[i-1] : 0) + (i < N-1 ? 2 * X[i+1] : t); } }",
    ),
    // A band is as wide as its rows, not as its bounding box.
    (
        "for 0 <= i < N, i <= j < i+3 { X[i] = v[i,j] if j == i;
           v[i,j] = j == i+2 ? X[i] : v[i,j+1] * 5 + (i > 0 && j == i ? v[i-1,j-1] : j); }",
        8,
        "repeat 0 <= i < N { X[i] = (X[i] * 5 + i + 1) * 5 + (i > 0 ? X[i-1] : 0); }",
    ),
    // Sweeps that have nothing in common each go their own way.
    (
        "for 0 <= i < N { f[i] = X[i] + (i ? f[i-1] : 0); b[i] = X[i] + (i < N-1 ? b[i+1] : 0);
           X[i] = f[i] if i < 5; X[i] = b[i] if i >= 5; }",
        2,
        "for 0 <= i < N { X[i] = i < 5 ? sum[0 <= k <= i](X[k]) : sum[i <= k < N](X[k]); }",
    ),
    // One that feeds the other has to be kept whole.
    (
        "for 0 <= i < N { f[i] = X[i] + (i ? f[i-1] : 0); b[i] = f[i] ^ (i < N-1 ? b[i+1] : 0);
           X[i] = b[i]; }",
        2_000_000,
        "repeat 0 < i < N { X[i] = X[i] + X[i-1]; } repeat N-1 > i >= 0 { X[i] = X[i] ^ X[i+1]; }",
    ),
    // A far read.
    (
        "for 0 <= i < N { v[i] = X[i] + (i >= 7 ? v[i-7] : 0); X[i] = v[i]; }",
        8,
        "repeat 7 <= i < N { X[i] = X[i] + X[i-7]; }",
    ),
];

#[test]
fn a_window_holds_only_what_can_still_be_read() {
    for (nest, most, through_arrays) in CASES {
        assert_eq!(instances(nest, 1_000_000), most, "{nest}");
        for size in [1, 2, 3, 5, 8, 9, 70] {
            assert_eq!(result(nest, size), result(through_arrays, size), "{size}: {nest}");
        }
    }
}

#[test]
fn writes_in_place_are_held_across_pages() {
    let reversed: Vec<u32> = (1..=200).rev().collect();
    let mirror = "for 0 <= i < N { X[i] = X[N-1-i]; }";
    assert_eq!(result(&format!("repeat 0 <= t < 3 {{ {mirror} }}"), 200), reversed);
    let swap = result("assume N > 1; for 0 <= i < 1 { X[0] = X[N-1]; X[N-1] = X[0]; }", 200);
    assert_eq!([swap[0], swap[1], swap[198], swap[199]], [200, 2, 199, 1]);
}

#[test]
fn iterators_beyond_a_word_are_refused() {
    for body in [
        "for 0 <= i < 1000000*N { X[0] = 1 if i == 0; }",
        "X[0] = sum[0 <= k < 1000000*N](k);",
        "repeat 0 <= t < 1000000*N { X[0] = 1; }",
    ] {
        let error = run(&program(body), &[3000], &mut vec![vec![0; 3000]]).unwrap_err();
        assert!(error.to_string().contains("beyond 32 bits"), "{error}");
    }
}

/// Numbers, one iteration after another.
struct OneByOne;

impl Arithmetic for OneByOne {
    fn constant(&mut self, bits: u32) -> u32 {
        bits
    }

    fn apply(&mut self, operator: Operator, element: ElementType, of: [u32; 3], _: Site) -> u32 {
        numbers::apply(operator, element, of)
    }

    fn written(&mut self, element: ElementType, word: u32) -> u32 {
        numbers::written(element, word)
    }
}

#[track_caller]
fn lines_change_nothing(program: &Program, values: &[i64]) {
    let arrays = program.signature.arrays(values).unwrap();
    let mut by_lines: Contents = arrays.iter().map(|array| array.random(1)).collect();
    let mut one_by_one = by_lines.clone();
    let outcome = run(program, values, &mut by_lines).map_err(|error| error.to_string());
    let expected = run_in(program, values, &mut one_by_one, &mut OneByOne);
    assert_eq!(outcome, expected.map_err(|error| error.to_string()));
    assert!(outcome.is_err() || by_lines == one_by_one, "{values:?}: {}", program.text.contents);
}

#[test]
fn lines_give_what_single_iterations_give() {
    for body in [
        "for 0 <= i < N { X[N-1-i] = X[i] * i + N; }",
        "for 0 <= i < N { X[i] = X[i] + 1 if i < 3 || i > 65; X[i] = X[i-3] if i >= 3 && i <= 65; }",
        "for 0 <= i < N { X[i] = i > 1 && i != 64 ? X[i-2] : i < N-1 ? X[i+1] : 7; }",
        "for 0 <= i < N { X[i] = i32(sum[0 <= k < N](f32(X[k] % 999) / f32(i + k + 1)) * 4096); }",
        "for 0 <= i < N { X[i] = sum[i < k < N](X[k-i] * max[0 <= m < 3](k > m ? X[k-m] : i)); }",
        "for 0 <= i < N { X[i] = sum[0 <= k < 3](sum[k <= m <= i](min[m <= n <= i](X[n] ^ k))); }",
        "for 0 <= i < N { X[i] = sum[2147483640 <= k < 2147483640 + N](k); }",
    ] {
        for size in [3, 4, 63, 64, 65, 130] {
            lines_change_nothing(&program(body), &[size]);
        }
    }
    let mut compared = 0;
    for (text, parameters) in (0..200).flat_map(|seed| [random_program(seed), random_formula(seed)])
    {
        let program = check_program(&Text::new("random.loop", &text)).unwrap();
        let larger: Vec<_> =
            parameters.into_iter().map(|(name, value)| (name, value + 4)).collect();
        if let Ok(values) = program.signature.bind(&larger) {
            lines_change_nothing(&program, &values);
            compared += 1;
        }
    }
    assert!(compared > 300, "{compared}");
}
