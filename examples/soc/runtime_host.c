/* Multiplies matrices whose sizes are known only at run time. See docs/library.md.
 *
 *   runtime_host gemm.tcs N M K [N M K ...]
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "tcpa.h" /* tcpa-gen rtl */
#include "tcpa_gen.h"

/* The platform's 32-bit accesses, at an offset from the array's base address. */
void tcpa_write(uint32_t offset, uint32_t word);
uint32_t tcpa_read(uint32_t offset);

/* Carries out the plan's transfers before the run, or those after it. */
static void copy(const tcpa_gen_plan *plan, int32_t *const *arrays, int is_before) {
    for (const tcpa_gen_transfer *t = plan->transfers; t < plan->transfers + plan->count; t++) {
        if ((t->action == TCPA_GEN_WRITE) != is_before) continue;
        for (uint32_t n = 0; n < t->count; n++) {
            int32_t *element = arrays[t->array] + t->offset + n * t->stride;
            if (t->action == TCPA_GEN_WRITE) tcpa_write(t->bus_address + 4 * n, *element);
            else *element = t->action == TCPA_GEN_READ ? tcpa_read(t->bus_address + 4 * n) : 0;
        }
    }
}

/* Runs any instance. Returns NULL, or what went wrong. */
static const char *run(const tcpa_gen_instance *instance, const tcpa_gen_plan *plan, int32_t *const *arrays) {
    const uint32_t corner = tcpa_gen_instance_region(instance).corner;
    size_t count;
    const uint32_t *words = tcpa_gen_instance_words(instance, &count);
    tcpa_write(TCPA_LOADER, 0);
    for (size_t n = 0; n < count; n++) tcpa_write(TCPA_CONFIG, words[n]);
    if (tcpa_read(TCPA_LOADER) != 0) return "the array refuses the bitstream";

    copy(plan, arrays, 1);
    tcpa_write(TCPA_COMMAND(corner), TCPA_COMMAND_START);
    while (tcpa_read(TCPA_STATUS(corner)) & TCPA_STATUS_RUNNING) continue;
    if (tcpa_read(TCPA_STATUS(corner)) & TCPA_STATUS_FAULTS) return "the array reports a fault";
    copy(plan, arrays, 0);
    return NULL;
}

/* A is the corner of a larger matrix, B is column-major, and C is row-major. */
enum { MOST = 64 };
static int32_t a[MOST][MOST], b[MOST * MOST], c[MOST * MOST];

static const char *multiply(const tcpa_gen_loop *gemm, int n, int m, int k) {
    if (n > MOST || m > MOST || k > MOST) return "this program has room for 64 x 64";
    const int64_t sizes[] = {n, m, k};
    const int64_t *const strides[] = {(int64_t[]){MOST, 1}, (int64_t[]){1, k}, NULL};
    tcpa_gen_instance *instance = NULL;
    tcpa_gen_plan *plan = NULL;
    const int status = tcpa_gen_instance_new(gemm, sizes, 3, NULL, &instance) ||
                       tcpa_gen_plan_new(instance, strides, 3, &plan);
    const char *failure = status ? tcpa_gen_last_error() : run(instance, plan, (int32_t *[]){a[0], b, c});
    tcpa_gen_plan_free(plan);
    tcpa_gen_instance_free(instance);

    for (int x = 0; failure == NULL && x < n * m; x++) {
        int32_t sum = 0;
        for (int y = 0; y < k; y++) sum += a[x / m][y] * b[x % m * k + y];
        if (c[x] != sum) failure = "a product is wrong";
    }
    return failure;
}

int main(int argc, char **argv) {
    static unsigned char tcs[1 << 16];
    FILE *file = argc % 3 == 2 ? fopen(argv[1], "rb") : NULL;
    if (file == NULL) {
        fputs("usage: runtime_host gemm.tcs N M K [N M K ...]\n", stderr);
        return 2;
    }
    const size_t size = fread(tcs, 1, sizeof tcs, file);
    fclose(file);
    for (int x = 0; x < MOST * MOST; x++) {
        a[x / MOST][x % MOST] = x * 7 % 201 - 100;
        b[x] = x * x % 199 - 99;
    }

    tcpa_gen_loop *gemm;
    const char *failure = tcpa_gen_loop_new(tcs, size, NULL, &gemm) ? tcpa_gen_last_error() : NULL;
    for (int at = 2; failure == NULL && at < argc; at += 3) {
        const int n = atoi(argv[at]), m = atoi(argv[at + 1]), k = atoi(argv[at + 2]);
        failure = multiply(gemm, n, m, k);
        if (failure == NULL) printf("%d x %d x %d is right, after %u cycles\n", n, m, k, (unsigned)tcpa_read(TCPA_CYCLES(0)));
    }
    if (failure != NULL) fprintf(stderr, "error: %s\n", failure);
    tcpa_gen_loop_free(gemm);
    return failure != NULL;
}
