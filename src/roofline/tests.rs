use super::positions::{self, Value};
use super::{Limit, inputs, limit, operations};
use crate::arch::isa::Opcode;
use crate::data::{ElementType, Role};
use crate::error::Text;
use crate::fuzz::random_program;
use crate::lang::reference::{self, Arithmetic, Site};
use crate::lang::{Operator, check_program};
use crate::testing::{architecture, example_text};
use std::collections::BTreeSet;

const PORT: &str = "[memory]\nwidth = 128";

fn with_units(kinds: &[&str]) -> String {
    let unit = |(n, kind)| format!("[[pe.units]]\nname = 'u{n}'\nkind = '{kind}'\nlatency = 8\n");
    kinds.iter().enumerate().map(unit).collect()
}

#[track_caller]
fn expect(text: &str, values: &[i64], described: &str, cycles: u64, cause: &str) {
    let program = check_program(&Text::new("test.loop", text)).unwrap();
    let found = limit(&program, values, &architecture(described)).unwrap();
    assert_eq!(found, Limit { cycles, cause: cause.into() }, "{text}");
}

/// A nest over `i` with this right-hand side.
fn vector(element: &str, value: &str) -> String {
    format!(
        "loop t(N) {{ in X: {element}[N]; out Y: {element}[N]; for 0 <= i < N {{ Y[i] = {value}; }} }}"
    )
}

#[test]
fn products_are_limited_by_the_multipliers() {
    let (matmul, cube) = (example_text("matmul"), 8001u64.pow(3));
    let floats = matmul.replace("i32", "f32");
    expect(&matmul, &[8001; 3], PORT, cube.div_ceil(16), "multipliers");
    expect(&floats, &[8001; 3], &with_units(&["fadd", "fmul"]), cube.div_ceil(16), "multipliers");
    expect(&floats, &[8001; 3], "default", cube.div_ceil(8), "float units");
    expect(
        &floats,
        &[48; 3],
        &with_units(&["fadd", "fpu", "fmul"]),
        48 * 48 * 2,
        "float adders and float multipliers and float units",
    );
    expect(&example_text("correlate"), &[1_000_000, 64], PORT, 4_000_000, "multipliers");

    let (layer, outputs) = ([32, 16, 56, 56, 3], 32 * 56 * 56 / 16);
    expect(&example_text("conv_relu"), &layer, PORT, outputs * 144, "multipliers");
    // The sums and the bias cost nothing, and the `max` does.
    expect(
        &example_text("conv_relu"),
        &layer,
        &with_units(&["general"]),
        outputs * 145,
        "general units",
    );
}

#[test]
fn memory_counts_inputs_and_outputs_at_their_widths_where_there_is_a_port() {
    let text = "loop t(N) { in X: u8[N]; inout S: i16[N]; tmp T: i32[N]; out Y: f32[N];
        for 0 <= i < N { T[i] = X[i] * S[i]; } for 0 <= i < N { S[i] = T[i]; Y[i] = 1; } }";
    expect(text, &[1600], PORT, 900, "memory");
    expect(text, &[1601], "[memory]\nwidth = 32", 3603, "memory");
    expect(text, &[1600], "default", 100, "multipliers");
    expect(&example_text("stencil3x3"), &[1080, 1920], PORT, 1080 * 1920 / 2, "memory");
    expect(&example_text("stencil3x3"), &[1080, 1920], "default", 1078 * 1918 / 2, "multipliers");
}

#[test]
fn an_array_that_is_only_written_crosses_the_port_once() {
    let text = "loop t(N) { in X: i32[N]; inout Y: i32[N]; for 1 <= i < N { Y[i] = X[i-1]; } }";
    expect(text, &[1600], PORT, 800, "memory");
    expect(&text.replace("X[i-1]", "X[i-1] + Y[i]"), &[1600], PORT, 1200, "memory");
}

#[test]
fn an_array_that_is_read_only_where_it_was_written_crosses_the_port_once() {
    let (once, twice) = (800, 1200);
    for (body, cycles) in [
        ("Y[0] = X[0]; repeat 1 <= i < N { Y[i] = Y[i-1] + X[i]; }", once),
        ("repeat 1 <= i < N { Y[i] = Y[i-1] + X[i]; }", twice),
        ("Y[N-1] = X[0]; repeat N > i >= 1 { Y[i-1] = Y[i] + X[i]; }", once),
        ("Y[0] = X[0]; repeat N > i >= 1 { Y[i] = Y[i-1] + X[i]; }", twice),
        ("Y[0] = X[0]; for 1 <= i < N { Y[i] = Y[i-1] + X[i]; }", twice),
        ("repeat 0 <= i < N { Y[i] = X[i]; Y[i] = Y[i] + 1; }", once),
        ("repeat 0 <= i < N { Y[i] = Y[i] + 1; Y[i] = X[i]; }", twice),
        ("repeat 0 <= i < N { Y[i] = X[i]; } repeat 0 <= i < N { Y[i] = Y[N-1-i]; }", once),
        ("for 1 <= i < N { Y[i] = X[i]; } for 0 <= i < N { Y[i] = i > 0 ? Y[i] : 0; }", once),
        ("for 1 <= i < N { Y[i] = X[i]; } Y[0] = sum[1 <= k < N](Y[k]);", once),
        ("for 1 <= i < N { Y[i] = X[i]; } Y[0] = sum[0 <= k < N](Y[k]);", twice),
    ] {
        let text = format!("loop t(N) {{ in X: i32[N]; inout Y: i32[N]; {body} }}");
        expect(&text, &[1600], PORT, cycles, "memory");
    }
}

#[test]
fn only_work_on_data_counts() {
    let general = with_units(&["general"]);
    for (value, cycles, cause) in [
        ("X[N-1-i]", 0, "nothing"),
        ("i < 7 && !(2*i + 1 == N) ? N*N : -3*i", 0, "nothing"),
        ("X[i] + (N*N - 1)", 100, "general units"),
        ("i*i", 100, "multipliers"),
        ("X[i] > 0 ? X[i] : 1", 200, "general units"),
        ("5 - X[i]*X[0]", 100, "multipliers"),
        ("X[i]*X[0] - 5", 200, "general units"),
        ("i >= 160 ? X[i] * 3 : X[i]", 90, "multipliers"),
        ("i >= 160 ? X[i-160] * 3 : X[i]", 90, "multipliers"),
        ("max[0 <= k < 3](X[i] * 3)", 600, "general units"),
    ] {
        expect(&vector("i32", value), &[1600], &general, cycles, cause);
    }
    expect(&vector("i32", "X[i] * 4 + 1"), &[1600], &with_units(&["alu"]), 200, "ALUs");
    expect(
        &vector("f32", "sqrt(X[i]) / 3"),
        &[1600],
        &with_units(&["fdivsqrt"]),
        200,
        "float dividers",
    );
    // `exp` is ten multiplications, nine additions and seven operations on bits.
    let exponential = vector("f32", "exp(X[i])");
    for (units, cycles, cause) in [
        (&["alu", "fadd", "fmul"][..], 1000, "multipliers"),
        (&["alu", "fadd", "fmul", "fmul"], 900, "float adders"),
        (&["alu", "fadd", "fadd", "fmul", "fmul"], 700, "ALUs"),
    ] {
        expect(&exponential, &[1600], &with_units(units), cycles, cause);
    }
}

#[test]
fn triangles_in_a_repeat_are_counted_exactly() {
    let text = "loop lu(N) { inout A: i32[N,N]; repeat 0 <= k < N {
        for k < i < N, k < j <= i { A[i,j] = A[i,j] - A[i,k] * A[j,k]; } } }";
    let one_pe = "[array]\nrows = 1\ncolumns = 1\n[controller]\ncount = 1";
    expect(text, &[8001], one_pe, 8000 * 8001 * 8002 / 6, "multipliers");
}

/// Notes where the reference applies `^`, which is never part of another operation.
#[derive(Default)]
struct Tally(BTreeSet<(usize, usize, Vec<i64>)>);

impl Arithmetic for Tally {
    fn constant(&mut self, _: u32) -> u32 {
        0
    }

    fn apply(&mut self, operator: Operator, _: ElementType, _: [u32; 3], site: Site) -> u32 {
        let value = || positions::values(site.checked, site.equation)[site.node].clone();
        if operator == Operator::Xor && matches!(value(), Value::Computed) {
            self.0.insert((site.equation.target_span.start, site.node.index(), site.point.into()));
        }
        0
    }

    fn written(&mut self, _: ElementType, word: u32) -> u32 {
        word
    }
}

#[test]
fn random_programs_have_as_many_operations_as_the_reference_carries_out() {
    let (default, mut with_operations) = (architecture("default"), 0);
    for (text, parameters) in (0..200).map(random_program) {
        let program = check_program(&Text::new("random.loop", &text)).unwrap();
        let values = program.signature.bind(&parameters).unwrap();
        let counts = operations::work(&program, &values, &default).unwrap().counts;
        let counted = counts.get(&Opcode::Xor).copied().unwrap_or(0);
        let arrays = program.signature.arrays(&values).unwrap();
        let mut contents = arrays.iter().map(|array| vec![0; array.elements()]).collect();
        let mut tally = Tally::default();
        reference::run_in(&program, &values, &mut contents, &mut tally).unwrap();
        // The reference computes both sides of a `?:` that guards no read.
        let is_exact = !text.contains("> 1 ?");
        let applied = tally.0.len() as u128;
        assert!(
            counted == applied || counted < applied && !is_exact,
            "{counted} of {applied}: {text}"
        );
        with_operations += usize::from(is_exact && counted > 0);
    }
    assert!(with_operations > 20, "{with_operations}");
}

/// A word is the bit of the array whose first contents it is, or 0. This gathers those in use.
struct FirstContents(u32);

impl Arithmetic for FirstContents {
    fn constant(&mut self, _: u32) -> u32 {
        0
    }

    fn apply(&mut self, _: Operator, element: ElementType, [a, b, c]: [u32; 3], _: Site) -> u32 {
        self.written(element, a | b | c)
    }

    fn written(&mut self, _: ElementType, word: u32) -> u32 {
        self.0 |= word;
        0
    }
}

#[test]
fn random_programs_need_the_first_contents_that_the_reference_uses() {
    let (default, mut outcomes) = (architecture("default"), [0; 2]);
    for (text, parameters) in (0..300).map(random_program) {
        let program = check_program(&Text::new("random.loop", &text)).unwrap();
        let values = program.signature.bind(&parameters).unwrap();
        let accesses = operations::work(&program, &values, &default).unwrap().accesses;
        let arrays = program.signature.arrays(&values).unwrap();
        let numbered = || arrays.iter().enumerate();
        let mut contents = numbered().map(|(at, own)| vec![1 << at; own.elements()]).collect();
        let mut used = FirstContents(0);
        reference::run_in(&program, &values, &mut contents, &mut used).unwrap();
        for (at, array) in numbered().filter(|(_, array)| array.role == Role::InOut) {
            let is_needed = inputs::is_needed(&program, &accesses, at).unwrap();
            assert_eq!(is_needed, used.0 >> at & 1 == 1, "{} at {values:?}: {text}", array.name);
            if accesses.reads.iter().any(|read| read.array == at) {
                outcomes[usize::from(is_needed)] += 1;
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count >= 10), "{outcomes:?}");
}
