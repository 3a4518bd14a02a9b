//! Each form of C, held against the system's compiler, and the nests that it should become.

use crate::map::transform_program;
use crate::testing::architecture;
use crate::testing::c::{self, Call};

/// What the C compiler gives must come from the interpreter, the equations and the model.
/// Returns the program after loop fusion.
#[track_caller]
fn verify(text: &str) -> String {
    let check = || -> crate::base::error::Result<String> {
        let kernel = c::read(text)?;
        let flow = c::map(&kernel, &architecture("soc"))?;
        for (n, m) in [(7, 5), (3, 8)] {
            let call = Call::new(&kernel, &[("n", n), ("m", m)])?;
            call.compare(&call.compiled(text, &[("n", n), ("m", m)]))
                .map_err(|error| error.within("cc"))?;
            call.verify_program(&kernel)?;
            call.prepare(&flow)?.verify(None)?;
        }
        transform_program(&kernel.program, &architecture("soc"))?.program.to_text()
    };
    check().unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn in_kernel(body: &str) -> String {
    format!(
        "#include <assert.h>\n#include <stdlib.h>\nint kernel(int n, int m, int *x, int *y) {{\nint s = 0;\n{body}\nreturn s;\n}}\n"
    )
}

/// The `for`s and the `repeat`s of a program.
fn shape(program: &str) -> [usize; 2] {
    ["for ", "repeat "]
        .map(|word| program.lines().filter(|line| line.trim().starts_with(word)).count())
}

#[test]
fn loops_of_every_form() {
    for body in [
        "for (int i = n - 1; i >= 1; i--) y[i] += y[i - 1];",
        "for (int i = 1; i <= n; i += 3) y[i] = x[i - 1];",
        "for (int i = n; i > 0; i -= 2) y[i] = i;",
        "for (int i = 0; i != n; ++i) s ^= x[i];",
        "for (size_t i = n; i-- > 0;) y[i] = x[i] * i;",
        "for (unsigned char i = 0; i < n; i++) y[i] = x[i];",
        "for (int i = 0; i < n && i < m; i++) y[i] = x[i];",
        "for (int i = 0; i < (n < m ? n : m); i++) for (int j = i > 2 ? i - 2 : 0; j <= i; j++) y[i] += x[j];",
        "for (int i = 0, j = n - 1; i < j; i++, j--) s = y[i], y[i] = y[j], y[j] = s;",
        "int i = 0; for (; i + 3 < n; i += 4) s += x[i] * x[i + 3]; for (; i < n; i++) s -= x[i];",
        "int i; for (i = 0; i < n; i++) y[i] = 1; y[i] = 2; s = i;",
        "while (n--) *y++ = *x++;",
        "for (int *p = y; p != y + n; p++) *p = p - y;",
        "int k = 0; for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) y[k++] = i - j;",
        "for (int i = 0; i < n * m; i++) y[i] = x[i] + i;",
        "if (n > m) return 4; rows: for (int i = 0; i < n; i++) do { y[i]++; } while (0);",
    ] {
        verify(&in_kernel(body));
    }
}

#[test]
fn indices_of_every_form() {
    for body in [
        "for (int i = 0; i < 2 * n; i++) y[i] = x[i / 2];",
        "for (int i = 0; i < n; i++) y[i] = x[(i - 5) / 3 + 1] + x[(i - 5) % 3 + 2];",
        "for (int t = 0; t < m; t++) for (int i = 1; i < n; i++) y[(t + 1) % 2 * n + i] = y[t % 2 * n + i - 1] + 1;",
        "for (int i = 0; i < n / 2; i++) y[i] = x[i] + x[i + n / 2];",
        "for (int i = 0; i < n; i++) y[i] = x[i >> 1] - x[i & 3] + x[abs(i - m)];",
        "for (int i = 1; i < n; i++) for (int j = 0; j < m; j++) y[i * m + j] = x[i * m + j - 1];",
        "for (int i = 0; i < n; i++) { int *row = y + i * (m + 1), at = i * m; for (int j = 0; j < m; j++) row[j + 1] = x[at + j]; }",
        "for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) for (int c = 0; c < 3; c++) y[(i * m + j) * 3 + c] += c;",
        "for (int i = 0; i < n / 2; i++) for (int j = 0; j < m / 2; j++) y[i * (m / 2) + j] = x[2 * i * m + 2 * j + 1];",
        "for (int i = 0; i < n; i++) y[i] = i > 0 && x[i - 1] > x[i] ? x[i - 1] : 0;",
    ] {
        verify(&in_kernel(body));
    }
}

#[test]
fn conditions_on_data() {
    for body in [
        "int best = x[0]; for (int i = 1; i < n; i++) if (x[i] > best) best = x[i], s = i;",
        "for (int i = 0; i < n; i++) { if (x[i] < 0) continue; s++; if (i == 2) continue; y[i] = s; }",
        "for (int i = 0; i < n; i++) if (x[i] > 0) y[i] = 1; else if (x[i] < -9) y[i] = 2; else x[i] = y[i];",
        "for (int i = 0; i < n; i++) if (x[i] & 1) for (int j = 0; j < i; j++) { int k = j + 1; y[k] += x[i]; }",
        "for (int i = 0; i < n; i++) y[i] = x[i] > 0 ? s++ : --s;",
        "for (int i = 0; i < n; i++) { if (i == 0 || x[i] < 0) continue; y[i] = x[i - 1]; }",
        "if (x[0] < x[1]) return 7; for (int i = 0; i < n; i++) y[i] = x[i] && (s += 2);",
    ] {
        verify(&in_kernel(body));
    }
}

#[test]
fn types_tables_and_helpers() {
    for text in [
        "unsigned char kernel(int n, signed char *a, unsigned short *b, unsigned *c) {
           unsigned char s = 200;
           for (int i = 0; i < n; i++) { a[i] *= 3; s += a[i] >> 1; b[i] = a[i] < c[i]; c[i] = c[i] / 3u + (short)c[i]; }
           return s; }",
        "void kernel(int n, const short x[n], short half[n / 2]) {
           for (int i = 0; i < n / 2; i++) half[i] = x[2 * i] + x[2 * i + 1]; }",
        "typedef float real; enum { TAPS = 3 };
         static const real weights[2][TAPS] = {{0.25, -1}, 2, 0x1.8p1f, 1e-1};
         void kernel(int n, real x[n + TAPS], real y[n]) {
           for (int i = 0; i < n; i++) for (int k = 0; k < sizeof weights[0] / sizeof(real); k++)
             y[i] += (real)-weights[1][k] * x[i + k] + weights[0][1]; }",
        "static void swap(int *a, int *b) { int t = *a; *a = *b; *b = t; }
         static int clamp(int v, int most) { if (v < 0) return 0; return v > most ? most : v; }
         static int total(int n, const int row[n]) { int s = 0; for (int j = 0; j < n; j++) s += row[j]; return s; }
         void kernel(int n, int m, int a[n][m], int y[n]) {
           for (int i = 0; i < n; i++) { int v = total(m, a[clamp(i - 1, n - 1)]); swap(&v, &y[i]); a[i][0] = clamp(v, 99); } }",
        "#include <math.h>
         #include <stddef.h>
         float kernel(size_t n, float gain, int bias, float *x) {
           float k = powf(2, -fabsf(gain)) + logf(n), t[n], most = -INFINITY;
           for (size_t i = 0; i < n; i++) t[i] = sqrt(fabsf(x[i] * k + bias));
           for (size_t i = 0; i < n; i++) most = fmaxf(most, t[n - 1 - i] / n);
           return most; }",
        "struct other { __int128 x; }; int unused(int *p) { goto end; end: return p[*p]; }
         int kernel(int n, int assumed[n], _Bool *out) {
           long wide = 0; int w[4] = {n, 2};
           for (int in = 0; in < n; in++) out[in] = assumed[in] + w[in % 4], wide += assumed[in];
           return wide; }",
    ] {
        verify(text);
    }
}

#[test]
fn double_expressions_are_taken_where_float_gives_their_bits() {
    let text = "#include <math.h>
        void kernel(int n, const float *x, const unsigned char *p, const int *k, float y[n][9], int z[n][6]) {
          for (int i = 0; i < n; i++) {
            y[i][0] = 0.5 * (x[i] + x[i + 1]), y[i][1] = x[i] / 3.0, y[i][2] = k[i] / 32768.0;
            y[i][3] = x[i] > 0.1 ? 0.1 : -x[i] * (3.0 / 4), y[i][4] *= 0.75, y[i][5] = sqrt(fabs(x[i]));
            y[i][6] = fmax(x[i] - 2.0, 0.3), y[i][7] = (p[i] - 127.5) / 255.0;
            z[i][0] = 0.25 * p[i] + 0.75 * p[i + 1] + 0.5, z[i][1] = k[i] * (int)(0.7 * 32768);
            z[i][2] = (k[i] > 2.5) + 2 * (0.1 >= x[i]) + 4 * (x[i] == 0.1) + 8 * (x[i] != 1e-300);
            float above = 0.1f, below = 0.7f;
            z[i][3] = (above > 0.1) + 2 * (above <= 0.1) + 4 * (0.7 > below) + 8 * (0.7 == below) + 16 * (0.1 < above);
            z[i][4] = (below >= 0.7) + 2 * (below < 0.7) + 4 * (0.7 > 0.7f) + 8 * (0.1 <= 0.05);
          } }";
    assert!(c::read_with(text, false).is_ok());
    verify(text);
}

#[test]
fn enums_and_truth_values_have_the_compilers_types() {
    verify(
        "typedef enum { HALF = 2, QUARTER = 4 } divisor; enum way { DOWN = -3, UP };
         enum __attribute__((packed)) tiny { ONE = 1, MANY = 200 }; enum { HUGE = 0x80000000u };
         void kernel(int n, const int *x, int y[n][5]) {
           divisor d = QUARTER; enum way w = DOWN; enum tiny t = 300;
           _Static_assert(UP == -2, \"\");
           for (int i = 0; i < n; i++)
             y[i][0] = x[i] / d, y[i][1] = x[i] / w, y[i][2] = x[i] / QUARTER + t + sizeof t, y[i][3] = x[i] < HUGE; }",
    );
    let c23 = "bool kernel(int n, bool *x) { bool any = false; for (int i = 0; i < n; i++) any |= x[i], x[i] = true; return any; }";
    let program = |text: &str| c::read(text).unwrap().program.text.contents.clone();
    let c99 = c23.replace("bool", "_Bool").replace("true", "1").replace("false", "0");
    assert_eq!(program(c23), program(&c99));
    verify(
        "typedef enum { false, true = 7 } bool; void kernel(int n, int *y) { bool b = 9; while (n--) y[n] = b + true; }",
    );
}

#[test]
fn sizes_at_which_a_position_overflows_are_outside_the_assumptions() {
    let text = "void kernel(int n, int m, float *y) {
        for (int i = 0; i < n && i < m; i++) y[i] = (unsigned long)m * 4; }";
    let kernel = c::read(text).unwrap();
    let accepts =
        |m| Call::new(&kernel, &[("n", 1), ("m", m)]).and_then(|call| call.verify_program(&kernel));
    assert!(accepts(1 << 28).is_ok());
    assert!(accepts(600_000_000).unwrap_err().message().contains("assumes m <= 268435456"));
    // No array is long enough for these to overflow, so they need no assumption.
    assert!(
        !verify(&in_kernel("for (int i = 0; i <= n; i++) y[2 * i + 1] = x[i];")).contains("assume")
    );
}

#[test]
fn an_old_style_definition_is_named_and_spoils_no_other() {
    let old = "void old(n, y) int n; int *y; { while (n--) y[n] = n; }\n";
    let error = c::read(old).err().unwrap().to_string();
    assert!(error.starts_with("test.c:1:6: `old` has an old-style (K&R) definition"), "{error}");
    verify(&format!("{old}void kernel(int n, int *y) {{ while (n--) y[n] = n; }}"));
}

#[test]
fn imperfect_nests_stay_whole() {
    let with = |body: &str| {
        format!("void kernel(int n, float a[n][n], float b[n][n], float x[n]) {{ {body} }}")
    };
    for (body, expected) in [
        // Temporaries, and a broadcast along one iterator or along two in turn.
        (
            "for (int i = 0; i < n; i++) { float p = 0, q = 0; for (int j = 0; j < n; j++) { b[i][j] = a[i][j] + q; q = p; p = b[i][j]; } }",
            [1, 0],
        ),
        (
            "for (int i = 0; i < n; i++) { for (int j = 0; j < i; j++) x[i] -= a[i][j] * x[j]; x[i] /= a[i][i]; }",
            [1, 0],
        ),
        (
            "for (int j = 0; j < n; j++) for (int i = j; i < n; i++) { for (int k = 0; k < j; k++) a[i][j] -= a[i][k] * a[j][k]; a[i][j] *= 0.5f; }",
            [1, 0],
        ),
        // A row's sum gets an array, so that the loop around can be split.
        (
            "for (int i = 0; i < n; i++) { float s = 0; for (int j = 0; j < n; j++) s += a[i][j]; for (int j = 0; j < n; j++) a[i][j] /= s; }",
            [2, 0],
        ),
        (
            "for (int i = 1; i < n; i++) for (int j = 1; j < n - 1; j++) a[i][j] += a[i][j - 1] + a[i - 1][j + 1];",
            [1, 0],
        ),
        // Two sweeps in each step of time, of which the second runs one behind.
        (
            "for (int t = 0; t < n; t++) { for (int i = 1; i < n - 1; i++) b[0][i] = x[i - 1] - x[i + 1]; for (int i = 1; i < n - 1; i++) x[i] = b[0][i + 1] * b[0][i - 1]; }",
            [1, 0],
        ),
        // A loop that has been cut into tiles by hand.
        (
            "for (int t = 0; t < n; t += 2) for (int i = 0; i < n; i++) for (int k = t; k < t + 2 && k < n; k++) x[i] += a[i][k];",
            [1, 0],
        ),
        // Only the loop that the order of the sum crosses runs in rounds.
        (
            "for (int i = 0; i < n; i++) for (int p = 0; p < n; p++) for (int q = 0; q < n; q++) x[i] += a[i][p] * b[p][q];",
            [1, 1],
        ),
    ] {
        let program = verify(&with(body));
        assert_eq!(shape(&program), expected, "{program}");
    }
    let commuting = "for (int j = 1; j < n; j++) { y[j] += y[j - 1]; for (int k = 0; k < j; k++) y[j] += y[k] * x[k]; }";
    assert_eq!(shape(&verify(&in_kernel(commuting)))[1], 0);
}

#[test]
fn integer_totals_over_several_loops_need_no_rounds() {
    for step in [
        "s += x[i * m + j];",
        "s -= x[i * m + j] * j;",
        "if (x[i * m + j] > 0) s++; else if (x[j] & 1) s -= 3;",
        "if (x[i * m + j] > s) s = x[i * m + j];",
        "{ if (x[i * m + j] & 2) y[0] &= ~(1 << j); if (j < i) y[0] &= x[j] | 255; }",
        "for (int k = 0; k <= j; k++) y[i] ^= x[i * m + k] + j;",
    ] {
        let body = format!("for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) {step}");
        let program = verify(&in_kernel(&body));
        assert_eq!(shape(&program)[1], 0, "{program}");
    }
    // A total that is read on the way keeps its order.
    verify(&in_kernel(
        "for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) y[i * m + j] = s += x[j];",
    ));
}

/// The divisions split both loops. That leaves a statement with many cases, each with large factors.
#[test]
fn a_statement_with_very_many_cases_still_compiles() {
    let text = "void kernel(int n, int m, int a[64], int c[64][64], int d[64][64]) {
        for (int i = 0; i <= n; i++)
          for (int j = i - 2 > 0 ? i - 2 : 0, k = n < i + 2 ? n : i + 2; j < k; j++, k--)
            if (j % 2) {
              d[2 * k][1] = d[i + n / 2][i] + c[(k + 1) % 3][i + 1];
              a[j + 2] = c[i + 1][k + 1] + i;
            } else
              a[j + 1] += i;
        }";
    let kernel = c::read(text).unwrap();
    for n in [1, 6, 11] {
        Call::new(&kernel, &[("n", n), ("m", 1)]).unwrap().verify_program(&kernel).unwrap();
    }
}

#[test]
fn a_note_names_the_dependence_that_is_not_uniform() {
    let text = in_kernel("for (int i = 1; i < n; i++)\n  y[2 * i] = y[i] + 1;");
    verify(&text);
    let notes = c::read(&text).unwrap().notes;
    assert!(
        notes[0].starts_with("test.c:6: `y[i]` ") && notes[0].contains("not uniform"),
        "{notes:?}"
    );
}

#[test]
fn fixed_extents_and_strides_give_assumptions() {
    let text = "void kernel(int n, int m, int stride, int a[20][30], int *b) {
        for (int i = 0; i < n; i++) for (int j = 0; j < m; j++) b[i * stride + j] = a[i][j + 1]; }";
    let kernel = c::read(text).unwrap();
    let accepts =
        |n, m, stride| Call::new(&kernel, &[("n", n), ("m", m), ("stride", stride)]).is_ok();
    assert!(
        accepts(20, 29, 29) && !accepts(21, 29, 29) && !accepts(20, 30, 30) && !accepts(20, 29, 28)
    );
}

#[test]
fn an_assumption_spares_the_branch_that_needs_it() {
    let text =
        "void kernel(int n, int m, int a[20]) { if (n == 1) for (int j = 0; j < m; j++) a[j]++; }";
    let kernel = c::read(text).unwrap();
    let accepts = |n, m| Call::new(&kernel, &[("n", n), ("m", m)]).is_ok();
    assert!(accepts(1, 20) && !accepts(1, 21));
}

#[test]
fn what_is_not_affine_is_refused_at_its_line() {
    for (line, cause) in [
        ("y[x[i]]++;", "the index `x[i]` depends on data"),
        ("y[i * i] = 0;", "is not affine"),
        ("y[i / m] = 0;", "is not affine"),
        ("if (x[i]) y[s++] = 1;", "depends on data, or on earlier iterations"),
        ("for (int j = 0; j < x[i]; j++) s++;", "depends on the data in `x[i]`"),
        ("for (int j = 1; j < n; j *= 2) s++;", "no counter"),
        ("for (int j = 0; j >= 0; j++) s++;", "`j >= 0`"),
        ("for (size_t j = n; j >= 0; j--) s++;", "leaves the range of its type"),
        ("for (;;) s++;", "no condition"),
        ("y[i] = rand();", "`rand` is an unknown call"),
        ("y[i] = kernel(n, m, x, y);", "recursive"),
        ("y[i] = sinf(x[i]);", "the array has no `sinf`"),
        ("y[i] = sqrt(x[i]) * 2;", "`double`"),
        ("y[i] = x[i] * 0.5;", "`x[i] * 0.5` is computed in `double`"),
        ("y[i] *= 0.5;", "is computed in `double`"),
        ("y[i] = (unsigned char)x[i] * 0.299;", "is computed in `double`"),
        ("y[i] = (float)x[i] + 0.5;", "is computed in `double`"),
        ("y[i] = (float)((float)x[i] * 0.1);", "is computed in `double`"),
        ("y[i] = (float)((float)x[i] * 0.5 + 1);", "is computed in `double`"),
        ("y[i] = x[i] > 1e9;", "is computed in `double`"),
        ("{ volatile int *port = x; y[i] = *port; }", "`port` is `volatile`"),
        ("{ int *volatile row = x; y[i] = *row; }", "`row` is `volatile`"),
        ("{ static const int *next = 0; y[i] = *next++; }", "keeps its value"),
        ("y[i] = x[i] < 0 ? x[i - 1] : 0;", "unless data prevents it, at i=0"),
        ("if (x[i] < 0) y[i - 1] = 0;", "unless data prevents it, at i=0"),
        ("y[i] = s++ - s;", "in an order that C leaves open"),
        ("for (int j = 0; j < n; j += m) s++;", "the step of `j` is not a constant"),
        ("for (int j = m; j > 0;) *y++ = rand(), j--;", "`rand` is an unknown call"),
        ("for (int j = m; j > 0;) *y++ = (long)x[j] * x[j] >> 31, j--;", "needs 64 bits"),
        ("for (int j = 0; j < m; j++) y[0] = sinf(*x++);", "the array has no `sinf`"),
        ("assert(x[i] > 0);", "`assert` may end the program"),
        ("y[i] = ({ x[i]; });", "a statement inside an expression"),
        ("{ double d = x[i]; y[i] = d; }", "`d` is `double`"),
        ("y[i] = (long)x[i] * x[i] >> 32;", "64 bits"),
        ("y[i - n - 1] = 0;", "lies outside its array, at i=0 when n=1"),
        ("{ int *t = x; x = y; y = t; *t = 1; }", "is not affine"),
        ("{ static int calls; s = calls++; }", "keeps its value"),
        ("goto end;", "`goto`"),
        ("if (x[i]) break;", "`break`"),
        ("return 1;", "`return` inside a loop"),
        ("switch (i) { default: s++; }", "`switch`"),
        ("y[i] = z;", "unknown name `z`"),
        ("y[i] = 1 +;", "expected a number or a variable"),
    ] {
        let text = in_kernel(&format!("for (int i = 0; i < n; i++)\n{line}"));
        let Err(error) = c::read_with(&text, false) else { panic!("{line} is taken") };
        let shown = error.to_string();
        assert!(shown.starts_with("test.c:6:") && shown.contains(cause), "{line}: {shown}");
        assert!(error.kind() == crate::ErrorKind::BadInput && error.advice().is_some(), "{shown}");
    }
}

#[test]
fn huge_and_deep_input_is_refused() {
    let doubling =
        (1..12).map(|n| format!("int f{n}(int v) {{ return f{0}(f{0}(f{0}(v))); }}\n", n - 1));
    let calls = format!("int f0(int v) {{ return v * v; }}\n{}", doubling.collect::<String>());
    for text in [
        in_kernel(&format!("s = {}1{};", "(".repeat(50_000), ")".repeat(50_000))),
        in_kernel(&format!("s = {}1;", "x[0] + ".repeat(50_000))),
        in_kernel(&format!("s = {}1;", "s = ".repeat(50_000))),
        in_kernel(&"{".repeat(50_000)),
        in_kernel(&format!("{}s++;", "for (int i = 0; i < n; i++) ".repeat(40))),
        in_kernel(&"y[0] += 1;".repeat(50_000)),
        in_kernel(&" ".repeat(5 << 20)),
        calls + &in_kernel("s = f11(x[0]);"),
    ] {
        let Err(error) = c::read(&text) else { panic!("{} is taken", &text[..200]) };
        assert!(error.kind() == crate::ErrorKind::BadInput && error.advice().is_some(), "{error}");
    }
}
