//! An offloaded call gives the C compiler's result, and touches only the memory that the C touches.
//! Otherwise it is refused at its line, runs on the processor, or does not compile.

use super::*;

/// A program whose `main` has these statements. `ints(n)` and `floats(n)` give arrays with the
/// values -1, 2, -3 and so on, which end at a protected page.
fn program(kernel: &str, statements: &str) -> String {
    format!(
        "#include <signal.h>\n#include <stdio.h>\n#include <sys/mman.h>\n{kernel}
         static void *edge(int count) {{
           char *pages = mmap(NULL, 2 << 16, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
           mprotect(pages, 1 << 16, PROT_READ | PROT_WRITE);
           return pages + (1 << 16) - 4 * count;
         }}
         #define FILLED(T, count) T *all = edge(count); for (int i = 0; i < count; i++) all[i] = i % 2 ? i + 1 : -i - 1; return all;
         int *ints(int count) {{ FILLED(int, count) }}
         float *floats(int count) {{ FILLED(float, count) }}
         void show(int count, const int *all) {{ while (count--) printf(\"%d \", *all++); }}
         int main(void) {{ int *x, *y; {statements} }}\n"
    )
}

/// Offloads the function `f`, and returns what the program prints. The array must run some call.
#[track_caller]
fn offloaded(compiler: &str, kernel: &str, statements: &str) -> Printed {
    let folder = Folder::new();
    folder.write("p.c", program(kernel, statements));
    let plain = folder.shell(&format!("{compiler} -O2 p.c -o plain && ./plain"));
    let printed = folder.shell(&format!(
        "CC='{compiler}' tcpa-gen offload p.c --function f --arch soc -o out > /dev/null 2>&1
         {compiler} -O2 out/*.c -o p && TCPA_GEN_REPORT=r.json ./p && test -f r.json"
    ));
    assert_eq!(printed.out, plain.out, "{kernel}");
    printed
}

#[test]
fn scalar_arguments_bound_what_the_driver_touches() {
    for (kernel, statements, expected) in [
        (
            "void f(int n, int has_bias, const int *bias, int *y) {
               for (int i = 0; i < n; i++) { y[i] *= 2; if (has_bias) y[i] += bias[i]; } }",
            "f(3, 0, NULL, y = ints(3)); f(3, -1, ints(3), y); show(3, y);",
            "-5 10 -15 ",
        ),
        (
            "void f(int n, int len, int *y) { for (int i = 0; i < n; i++) if (i < len) y[i] = 7; }",
            "f(2000, 0, NULL); f(2000, 4, y = ints(4)); show(4, y);",
            "7 7 7 7 ",
        ),
        (
            "static int is_past(int i, int last) { return i > last; }
             void f(int n, int len, float beta, const float *x, int *y) {
               if (len <= 0) return;
               for (int i = 0; i < n; i++) { if (is_past(i, len - 1)) continue; y[i] = beta != 0 && x[i] > 0; } }",
            "f(9, -2, 1, NULL, NULL); f(9, 2, 0, NULL, y = ints(2)); show(2, y); f(9, 2, 1, floats(2), y); show(2, y);",
            "0 0 0 1 ",
        ),
        (
            "void f(int n, int len, int step, float a, float b, int *y) {
               for (int i = 0; i < n; i++) if (step != 0 && i < len / step && a * b + 1 > 2) y[i] = len % step; }",
            "f(9, 4, 0, 2, 2, NULL); f(9, 4, 1, 0, 2, NULL); f(9, -7, -3, 2, 2, y = ints(2)); show(2, y);",
            "-1 -1 ",
        ),
        (
            "void f(int n, int stores, const int *x, int *y) {
               for (int i = 0; i < n; i++) if (y[i] < x[i] && stores) y[i] = x[i]; }",
            "static const int fixed[] = {-5, -5}; f(2, 0, ints(2), (int *)fixed); show(2, fixed);",
            "-5 -5 ",
        ),
    ] {
        let printed = offloaded("cc", kernel, statements);
        assert_eq!((&*printed.out, &*printed.errors), (expected, ""));
    }
}

#[test]
fn the_driver_stops_at_the_last_element_of_any_shape() {
    for (kernel, statements, expected) in [
        (
            "void f(int n, int *y) { for (int i = 0; i < n; i += 3) y[i] = 0; }",
            "f(6, y = ints(4)); show(4, y);",
            "0 2 -3 0 ",
        ),
        (
            "void f(int n, int *y) { for (int i = 0; i < n; i++) for (int j = 0; j < n - i; j++) y[i * n + j] = 0; }",
            "f(3, y = ints(7)); show(7, y);",
            "0 0 0 0 0 6 0 ",
        ),
        (
            "void f(int n, const int *x, int *y) {
               for (int i = 0; i < n; i++) { if (x[i] < 0) { y[i] = 0; continue; } if (x[i] > 2) y[i] = 1; else y[i] = x[i]; } }",
            "signal(SIGCHLD, SIG_IGN); f(4, ints(4), y = ints(4)); show(4, y);",
            "0 2 0 1 ",
        ),
        (
            "void f(int n, int m, const int *x, int X[n * m]) { for (int i = 0; i < n * m; i++) if (x[i] > 0) X[i] = __LINE__; }",
            "f(2, 2, ints(4), y = ints(4)); show(4, y);",
            "-1 4 -3 4 ",
        ),
    ] {
        let printed = offloaded("cc", kernel, statements);
        assert_eq!((&*printed.out, &*printed.errors), (expected, ""));
    }
}

#[test]
fn a_call_that_the_mapping_does_not_cover_runs_on_the_processor() {
    for (kernel, statements, cause) in [
        (
            "void f(int n, int limit, int *y) { for (int i = 0; i < n && i < limit; i++) y[i] = (size_t)limit * 4 > 5; }",
            "f(1, 3, y = ints(1)); f(1, 1 << 30, y); show(1, y);",
            "its sizes are outside the assumptions",
        ),
        (
            "int count; void f(int *y) { for (int i = 0; i < count; i++) y[i] = 0; }",
            "count = 2; f(ints(2)); f(&count); show(1, &count);",
            "its arrays overlap",
        ),
        (
            "void f(int n, const int *x, int *y) {
               for (int i = 1; i < n; i++) y[i] = 0;
               for (int i = 0; i < n; i++) if (x[i] > 0) y[i] = 1; }",
            "f(2, ints(2), y = ints(2)); f(1, ints(1), NULL); show(2, y);",
            "data decides whether it touches memory that may not exist",
        ),
    ] {
        let errors = offloaded("cc", kernel, statements).errors;
        assert_eq!(errors, format!("note: f runs on the processor, since {cause}\n"));
    }
}

#[test]
fn what_the_array_would_get_wrong_is_refused_at_its_line() {
    let folder = Folder::new();
    for (statement, cause) in [
        ("*next++ = x[i];", "changes `next`, a pointer that outlives the call"),
        ("{ int *t = next; next = y; y = t; }", "changes `next`"),
        ("y[i] = fifo;", "`fifo` is `volatile`"),
        ("if (x[i] > 0) y[i] = 1;", "decides whether C touches `y[i]`"),
        ("y[i] = x[i] > 0 ? x[i + 1] : 0;", "decides whether C touches `x[i + 1]`"),
        ("y[i] = pair(bump(), bump());", "in an order that C leaves open"),
    ] {
        folder.write(
            "k.c",
            format!(
                "int *next, state; volatile int fifo; int bump(void) {{ return state++; }}
                 int pair(int a, int b) {{ return a - b; }} void f(int n, const int *x, int *y) {{ for (int i = 0; i < n; i++)
                 {statement} }}"
            ),
        );
        let Printed { status, errors, .. } = folder.attempt("tcpa-gen offload k.c -o out");
        assert!(status == 2 && errors.contains("k.c:3:") && errors.contains(cause), "{errors}");
    }
}

#[test]
fn types_are_those_of_the_compiler() {
    let kernel = "typedef enum { FOUR = 4 } divisor;
        void f(int n, divisor d, const char *x, int *y) { for (int i = 0; i < n; i++) y[i] = x[i] / d + '\\377'; }";
    let statements = "f(1, FOUR, \"\\370\", y = ints(1)); show(1, y);";
    for (compiler, expected) in
        [("cc", "1073741821 "), ("cc -funsigned-char", "317 "), ("cc -fshort-enums", "-3 ")]
    {
        assert_eq!(offloaded(compiler, kernel, statements).out, expected);
    }
}

#[test]
fn a_cross_compiler_for_a_32_bit_core_gives_its_data_model() {
    let (folder, riscv) =
        (Folder::new(), "riscv64-unknown-elf-gcc -march=rv32im -mabi=ilp32 -ffreestanding");
    folder.write(
        "k.c",
        "#include <stddef.h>\n#include <stdint.h>
         void k(size_t n, const int32_t *x, const char *c, long *y) { for (size_t i = 0; i < n; i++) y[i] = x[i] / 2L + c[i] + sizeof(long); }",
    );
    let printed = folder.shell(&format!(
        "export CC='{riscv}'; echo -9 > x.csv; echo 200 > c.csv
         tcpa-gen run k.c --input x=x.csv --input c=c.csv; tcpa-gen offload k.c -p n=5 -o out
         $CC -O2 -Wall -Wextra -Werror -c out/*.c; cc -c out/k.c || true"
    ));
    assert!(printed.out.contains("y = [200]") && printed.out.contains(riscv), "{}", printed.out);
    assert!(printed.errors.contains("offloaded for another data model"), "{}", printed.errors);
}

#[test]
fn offloaded_c_compiles_only_with_the_macros_that_its_kernel_depends_on() {
    let folder = Folder::new();
    folder.write(
        "k.h",
        "#ifdef WIDE\ntypedef unsigned number;\n#else\ntypedef int number;\n#endif\n",
    );
    folder.write(
        "k.c",
        "#include \"k.h\"
         #ifndef GAIN\n#define GAIN 2\n#endif
         #ifndef STEP\n#define STEP 1\n#endif
         #ifndef MIX\n#define MIX(a, b) ((a) - (b))\n#endif
         #ifndef EARLY\n#define EARLY 5\n#endif
         enum { SHIFT = STEP };
         static int early(void) { return EARLY; }
         #undef EARLY
         #ifdef VERBOSE\nint verbose = VERBOSE;\n#endif
         void amp(int n, number *y) {
           for (int i = 0; i < n; i++) y[i] = MIX(y[i] * GAIN, BIAS) / early() >> SHIFT;
           #if ROUNDS\ny[0]++;\n#endif
         }\n",
    );
    folder.run("tcpa-gen offload k.c -D BIAS=3 -o out");
    for flag in ["-DGAIN=2", "-DBIAS=3", "-DVERBOSE=1", "-std=c99", "-O2"] {
        folder.run(&format!("cc -Wall -Wextra -Wpedantic -Werror -c out/k.c {flag}"));
    }
    for flag in [
        "-DGAIN=3",
        "-DBIAS=4",
        "-DSTEP=2",
        "-DMIX(a,b)=((b)-(a))",
        "-DEARLY=6",
        "-DWIDE",
        "-DROUNDS",
    ] {
        let name = flag[2..].split(['=', '(']).next().unwrap();
        let errors = folder.attempt(&format!("cc -c out/k.c {flag}")).errors;
        assert!(
            errors.contains(&format!("it was offloaded with another {name};")),
            "{flag}: {errors}"
        );
    }
    for flag in ["-funsigned-char", "-fshort-enums"] {
        assert!(
            folder.attempt(&format!("cc -c out/k.c {flag}")).errors.contains("another data model")
        );
    }
}
