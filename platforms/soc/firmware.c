/* Runs three kernels of examples/c on the core and on the array, and compares their results.
 *
 * Each is linked twice: as it was written, with `_on_core` behind its name, and as `tcpa-gen
 * offload` has left it. The Makefile gives the sizes.
 */
#include <stddef.h>

#include "platform.h"
#include "tcpa.h"

typedef void matmul_function(int n, int m, int k, const float *a, const float *b, float *c);
typedef void filter_function(int n, int taps, const short *samples, const short *weights, short *out);
typedef void edges_function(int h, int w, const unsigned char in[h][w], unsigned char out[h][w]);
matmul_function matmul, matmul_on_core;
filter_function filter, filter_on_core;
edges_function edges, edges_on_core;

enum { CORE, ON_ARRAY };
#define COUNT(array) (sizeof(array) / sizeof *(array))

static float a[MATMUL_n * MATMUL_k], b[MATMUL_k * MATMUL_m], c[2][MATMUL_n * MATMUL_m];
static short samples[FILTER_n + FILTER_taps - 1], weights[FILTER_taps], filtered[2][FILTER_n];
static unsigned char image[EDGES_h][EDGES_w], outlines[2][EDGES_h][EDGES_w];

/* From -128 to 127. */
static int noise(void) {
    static uint32_t state = 1;
    state = state * 1664525 + 1013904223;
    return (int)(state >> 24) - 128;
}

static void fill_inputs(void) {
    for (size_t n = 0; n < COUNT(a); n++) a[n] = (float)noise() * 0.01f;
    for (size_t n = 0; n < COUNT(b); n++) b[n] = (float)noise() * 0.3f;
    for (size_t n = 0; n < COUNT(samples); n++) samples[n] = (short)(noise() * 255);
    for (size_t n = 0; n < COUNT(weights); n++) weights[n] = (short)(noise() * 7);
    for (int y = 0; y < EDGES_h; y++)
        for (int x = 0; x < EDGES_w; x++) image[y][x] = (unsigned char)(128 + noise() / 4);
}

static void run_matmul(int where) {
    (where == CORE ? matmul_on_core : matmul)(MATMUL_n, MATMUL_m, MATMUL_k, a, b, c[where]);
}

static void run_filter(int where) {
    (where == CORE ? filter_on_core : filter)(FILTER_n, FILTER_taps, samples, weights, filtered[where]);
}

static void run_edges(int where) {
    (where == CORE ? edges_on_core : edges)(EDGES_h, EDGES_w, image, outlines[where]);
}

/* `results` has those of the core, and as many bytes of the array's behind them. */
static int compare(const char *name, void (*run)(int where), const void *results, size_t bytes) {
    uint32_t taken[2];
    print(name);
    /* A call that falls back on its own C would leave this as it is. */
    ARRAY[TCPA_JOB_LENGTH / 4] = 0;
    for (int where = CORE; where <= ON_ARRAY; where++) {
        const uint32_t began = cycles();
        run(where);
        taken[where] = cycles() - began;
        print_number(taken[where], 13);
    }
    print_number(ARRAY[TCPA_JOB_CYCLES / 4], 11);
    print_number(taken[CORE] / taken[ON_ARRAY], 10);
    int is_right = ARRAY[TCPA_JOB_LENGTH / 4] != 0;
    const unsigned char *of_core = results, *of_array = of_core + bytes;
    for (size_t n = 0; n < bytes; n++) is_right &= of_core[n] == of_array[n];
    print(is_right ? "  PASS\n" : "  FAIL\n");
    return is_right;
}

int main(void) {
    fill_inputs();
    print("kernel  on the core on the array    its job  speed-up\n");
    int passed = compare("matmul", run_matmul, c, sizeof c[0]);
    passed += compare("filter", run_filter, filtered, sizeof filtered[0]);
    passed += compare("edges ", run_edges, outlines, sizeof outlines[0]);
    return passed != 3;
}
