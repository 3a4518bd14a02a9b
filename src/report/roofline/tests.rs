use super::operations::CountedOperation;
use super::sized_nest::sized_nests;
use super::work::OperationCounts;
use super::{Limit, limit, operation_count, traffic};
use crate::arch::isa::Opcode;
use crate::base::error::Text;
use crate::data::ElementType;
use crate::front::lang::reference::{self, Arithmetic, Site};
use crate::front::lang::{Operator, check_program};
use crate::fuzz::{random_formula, random_program};
use crate::testing::{architecture, c, example_text};
use indexmap::IndexSet;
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

/// `body` has the arrays below, and N is 100.
#[track_caller]
fn expect_operations(body: &str, operations: u128) {
    let text = format!(
        "loop t(N) {{ in a: f32; in X: f32[2*N + 10]; in A: f32[N,N];
         inout Y: f32[N]; inout C: f32[N,N]; {body} }}"
    );
    let program = check_program(&Text::new("test.loop", &text)).unwrap();
    assert_eq!(operation_count(&program, &[100]).unwrap(), operations, "{body}");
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
    expect(
        &example_text("stencil3x3"),
        &[1080, 1920],
        PORT,
        (1080 * 1920 + 1078 * 1918) / 4,
        "memory",
    );
}

#[test]
fn an_array_that_is_only_written_crosses_the_port_once() {
    let text = "loop t(N) { in X: i32[N]; inout Y: i32[N]; for 1 <= i < N { Y[i] = X[i-1]; } }";
    expect(text, &[1601], PORT, 800, "memory");
    expect(&text.replace("X[i-1]", "X[i-1] + Y[i]"), &[1601], PORT, 1200, "memory");
}

#[test]
fn only_the_elements_that_are_touched_cross_the_port() {
    let word_per_cycle = "[memory]\nwidth = 32";
    for (body, words) in [
        ("for 0 <= i < N { Y[i] = A[i,i]; }", 200),
        ("for 0 <= i < N { Y[i] = A[i,i] + A[0,i] + A[i,0]; }", 398),
        ("for 0 <= i < N { Y[i] = sum[0 <= j <= i](A[i,j]); }", 5150),
        ("for 0 <= i < N { Y[i] = X[4*i] + X[4*i+1]; }", 300),
        ("for 0 <= i < N { Y[i] = max[0 <= k < 3](X[4*i+k]); }", 400),
        ("for 0 <= i < N { Y[i] = X[i] + X[i+1]; } for 0 <= i < N { Y[i] = X[i+2]; }", 202),
        ("for 0 <= i < N { x[i] = X[i]; unused[i] = A[i,0]; Y[i] = x[i] if i == 0; }", 2),
    ] {
        let text = format!("loop t(N) {{ in X: i32[4*N]; in A: i32[N,N]; out Y: i32[N]; {body} }}");
        expect(&text, &[100], word_per_cycle, words, "memory");
    }
}

#[test]
fn c_functions_count_what_they_touch_and_invariant_products_once() {
    let of = |text: &str, values: &[i64]| {
        limit(&c::read(text).unwrap().program, values, &architecture("soc")).unwrap()
    };
    let corner = "float big[1000][1000]; void kernel(int n) {
        for (int i = 0; i < n; i++) for (int j = 0; j < n; j++) big[i][j] *= 2.0f; }";
    assert_eq!(of(corner, &[64]), Limit { cycles: 2 * 64 * 64 / 4, cause: "memory".into() });
    let gemm = "void kernel(int n, float alpha, float A[n][n], float B[n][n], float C[n][n]) {
        for (int i = 0; i < n; i++) for (int k = 0; k < n; k++) for (int j = 0; j < n; j++)
          C[i][j] += alpha * A[i][k] * B[k][j]; }";
    let cycles = (64 * 64 * 64 + 64 * 64) / 16;
    assert_eq!(of(gemm, &[64]), Limit { cycles, cause: "multipliers".into() });
}

#[test]
fn an_operation_counts_once_for_each_value_of_the_iterators_that_it_depends_on() {
    let square = |equations: &str| format!("for 0 <= i < N, 0 <= j < N {{ {equations} }}");
    for (equations, operations) in [
        ("C[i,j] = a * X[i] * X[j];", 100 + 10_000),
        ("C[i,j] = a * a;", 1),
        ("C[i,j] = sqrt(X[i+j]);", 199),
        ("C[i,j] = sqrt(X[j]) if j < i;", 99),
        ("x[i,j] = X[i]; y[i,j] = x[i,j]; C[i,j] = a * y[i,j];", 100),
        ("x[i,j] = X[i] if j == 0; x[i,j] = x[i,j-1] if j > 0; C[i,j] = a * x[i,j];", 100),
        (
            "x[i,j] = X[i+j] if i == 0 || j == 0; x[i,j] = x[i-1,j-1] if i > 0 && j > 0;
             C[i,j] = a * x[i,j];",
            199,
        ),
        ("s[i,j] = X[j] if j == 0; s[i,j] = s[i,j-1] + X[j] if j > 0; C[i,j] = s[i,j];", 99),
        ("s[i,j] = X[i] if j == 0; s[i,j] = s[i,j-1] * a if j > 0; C[i,j] = s[i,j];", 9900),
    ] {
        expect_operations(&square(equations), operations);
    }
}

#[test]
fn rounds_count_only_for_what_they_change() {
    for (body, operations) in [
        ("for 0 <= i < N { Y[i] = Y[i] + a * X[i]; }", 1000 + 100),
        ("for 0 <= i < N { Y[i] = a * X[i]; }", 100),
        ("for 0 <= i < N { Y[i] = a * X[i] * f32(t); }", 100 + 1000),
        ("Y[0] = Y[0] * a; repeat 0 <= i < N { C[0,i] = Y[0] * a; }", 10 + 10),
    ] {
        expect_operations(&format!("repeat 0 <= t < 10 {{ {body} }}"), operations);
    }
}

#[test]
fn repeated_reductions_and_common_subexpressions_count_once() {
    for (body, operations) in [
        ("for 0 <= i < N, 0 <= j < N { C[i,j] = A[i,j] - max[0 <= k < N](A[i,k]); }", 20_000),
        ("for 0 <= i < N { Y[i] = sum[0 <= k < N](A[i,k]) / sum[0 <= l < N](A[i,l]); }", 10_100),
        ("for 0 <= i < N { Y[i] = sum[0 <= k <= i](X[k]); }", 100),
        ("for 0 <= i < N { Y[i] = sum[0 <= k < 10](X[i+k]); }", 1000),
        ("for 0 <= i < N { Y[i] = sum[0 <= k < 2](X[i+k]) * (0.0 + X[i] + X[i+1]); }", 300),
        ("for 0 <= i < N { Y[i] = (X[i] + a) * (a + X[i]); }", 200),
        ("for 0 <= i < N { Y[i] = a * X[i] + a * X[i+1]; }", 101 + 100),
        ("for 0 <= i < N { Y[i] = a * X[i]; } for 0 <= i < N { C[0,i] = a * X[i]; }", 100),
        ("for 0 <= i < N { Y[i] = a * Y[i]; } for 0 <= i < N { Y[i] = a * Y[i]; }", 200),
    ] {
        expect_operations(body, operations);
    }
}

#[test]
fn values_that_no_output_needs_do_not_count() {
    expect_operations("for 0 <= i < N { x[i] = a * X[i]; Y[i] = x[i] if i < 7; }", 7);
    let dead = "s[i] = a if i == 0; s[i] = s[i-1] * a if i > 0;";
    expect_operations(&format!("for 0 <= i < N {{ {dead} Y[i] = -X[i]; }}"), 100);
    expect_operations(&format!("for 0 <= i < N {{ {dead} Y[i] = s[i] if 2*i == N; }}"), 50);
    let mutual = "s[i] = a if i == 0; s[i] = u[i-1] * a if i > 0; u[i] = s[i] + a;";
    expect_operations(&format!("for 0 <= i < N {{ {mutual} Y[i] = u[i] if i == 1; }}"), 3);
    expect_operations(&format!("for 0 <= i < N {{ {mutual} Y[i] = u[i] if i == N-2; }}"), 197);
}

#[test]
fn a_product_with_a_constant_may_run_on_the_alus() {
    let units = with_units(&["alu", "alu", "alu", "mac"]);
    expect(&vector("i32", "X[i] * 9"), &[1600], &units, 25, "ALUs and multipliers");
    expect(&vector("i32", "X[i] * X[0]"), &[1600], &units, 100, "multipliers");
    expect(&vector("i32", "X[i] + 3*i"), &[1600], &units, 25, "ALUs and multipliers");
}

#[test]
fn an_array_that_is_read_only_where_it_was_written_crosses_the_port_once() {
    // The elements of X and of Y that are loaded, and those of Y that are stored.
    for (body, elements) in [
        ("Y[0] = X[0]; repeat 1 <= i < N { Y[i] = Y[i-1] + X[i]; }", [100, 0, 100]),
        ("repeat 1 <= i < N { Y[i] = Y[i-1] + X[i]; }", [99, 1, 99]),
        ("Y[N-1] = X[0]; repeat N > i >= 1 { Y[i-1] = Y[i] + X[i]; }", [100, 0, 100]),
        ("Y[0] = X[0]; repeat N > i >= 1 { Y[i] = Y[i-1] + X[i]; }", [100, 98, 100]),
        ("Y[0] = X[0]; for 1 <= i < N { Y[i] = Y[i-1] + X[i]; }", [100, 98, 100]),
        ("repeat 0 <= i < N { Y[i] = X[i]; Y[i] = Y[i] + 1; }", [100, 0, 100]),
        ("repeat 0 <= i < N { Y[i] = Y[i] + 1; Y[i] = X[i]; }", [100, 100, 100]),
        (
            "repeat 0 <= i < N { Y[i] = X[i]; } repeat 0 <= i < N { Y[i] = Y[N-1-i]; }",
            [100, 0, 100],
        ),
        (
            "for 1 <= i < N { Y[i] = X[i]; } for 0 <= i < N { Y[i] = i > 0 ? Y[i] : 0; }",
            [99, 0, 100],
        ),
        ("for 1 <= i < N { Y[i] = X[i]; } Y[0] = sum[1 <= k < N](Y[k]);", [99, 0, 100]),
        ("for 1 <= i < N { Y[i] = X[i]; } Y[0] = sum[0 <= k < N](Y[k]);", [99, 1, 100]),
    ] {
        let text = format!("loop t(N) {{ in X: i32[N]; inout Y: i32[N]; {body} }}");
        expect(&text, &[100], "[memory]\nwidth = 32", elements.iter().sum(), "memory");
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
        ("max[0 <= k < 3](X[i] * 3)", 300, "general units"),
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

/// Evaluates on symbols: two words are equal if the same operators make them of the same elements.
#[derive(Default)]
struct Symbols {
    table: IndexSet<Symbol>,
    /// Where `^` is applied, which is never part of another operation.
    xor_sites: BTreeSet<(usize, usize, Vec<i64>)>,
    /// The first contents that go into an operation or into an array, by array and position.
    used_elements: BTreeSet<(usize, usize)>,
}

#[derive(PartialEq, Eq, Hash)]
enum Symbol {
    Constant(u32),
    Element(usize, usize),
    Applied(String, [u32; 3]),
}

impl Symbols {
    fn word(&mut self, symbol: Symbol) -> u32 {
        self.table.insert_full(symbol).0 as u32
    }

    fn note_use(&mut self, word: u32) {
        if let Symbol::Element(array, position) = self.table[word as usize] {
            self.used_elements.insert((array, position));
        }
    }

    fn distinct_xors(&self) -> u128 {
        let is_xor = |symbol: &&Symbol| matches!(symbol, Symbol::Applied(name, _) if name == "Xor");
        self.table.iter().filter(is_xor).count() as u128
    }
}

impl Arithmetic for Symbols {
    fn constant(&mut self, bits: u32) -> u32 {
        self.word(Symbol::Constant(bits))
    }

    fn apply(&mut self, operator: Operator, _: ElementType, operands: [u32; 3], site: Site) -> u32 {
        operands.into_iter().for_each(|operand| self.note_use(operand));
        // `~x` is the same instruction.
        let operator = if operator == Operator::Invert { Operator::Xor } else { operator };
        if operator == Operator::Xor {
            let equation = std::ptr::from_ref(site.equation).addr();
            self.xor_sites.insert((equation, site.node.index(), site.point.into()));
        }
        self.word(Symbol::Applied(format!("{operator:?}"), operands))
    }

    fn written(&mut self, _: ElementType, word: u32) -> u32 {
        self.note_use(word);
        word
    }
}

/// The counts must never exceed what the reference carries out and reads. They must mostly be just
/// its distinct values and elements, so that a limit of 0 does not pass.
#[test]
fn random_programs_have_the_operations_and_elements_that_the_reference_finds() {
    // For each count: the cases in which it is not 0, and those in which it is exact too.
    let (mut xors, mut loads) = ([0; 2], [0; 2]);
    for (text, parameters) in (0..400).flat_map(|seed| [random_program(seed), random_formula(seed)])
    {
        let program = check_program(&Text::new("random.loop", &text)).unwrap();
        let values = program.signature.bind(&parameters).unwrap();
        let arrays = program.signature.arrays(&values).unwrap();
        let nests = sized_nests(&program, &values);
        let OperationCounts { counts, accesses } = OperationCounts::of(&nests, true).unwrap();

        let (mut symbols, mut contents) = (Symbols::default(), Vec::new());
        for (number, array) in arrays.iter().enumerate() {
            let element = |position| symbols.word(Symbol::Element(number, position));
            contents.push((0..array.elements()).map(element).collect());
        }
        reference::run_in(&program, &values, &mut contents, &mut symbols).unwrap();

        let counted = counts.get(&CountedOperation::Instruction(Opcode::Xor)).copied().unwrap_or(0);
        assert!(counted <= symbols.xor_sites.len() as u128, "{counted} at {values:?}: {text}");
        if symbols.distinct_xors() > 0 {
            xors = [xors[0] + 1, xors[1] + usize::from(counted == symbols.distinct_xors())];
        }
        for (number, array) in arrays.iter().enumerate() {
            let used = symbols.used_elements.range((number, 0)..(number + 1, 0)).count() as u128;
            if array.role.is_input() {
                let loaded = traffic::elements_loaded(&nests, &accesses, number).unwrap();
                assert!(loaded <= used, "{loaded} of {} at {values:?}: {text}", array.name);
                loads = [
                    loads[0] + usize::from(used > 0),
                    loads[1] + usize::from(used > 0 && loaded == used),
                ];
            }
        }
    }
    assert!(xors[0] > 100 && 10 * xors[1] > 6 * xors[0], "{xors:?}");
    assert!(loads[0] > 500 && 100 * loads[1] > 85 * loads[0], "{loads:?}");
}
