/* Runs one matrix product on the array, as firmware would. See docs/integration.md. */
#include <stdint.h>
#include <stdio.h>

#include "gemm.h" /* tcpa-gen bitstream gemm.loop ... --format c -o gemm.h */
#include "tcpa.h" /* tcpa-gen rtl */

/* The platform's 32-bit accesses, at an offset from the array's base address. */
void tcpa_write(uint32_t offset, uint32_t word);
uint32_t tcpa_read(uint32_t offset);

enum { N = GEMM_PARAMETER_N, M = GEMM_PARAMETER_M, K = GEMM_PARAMETER_K };

/* Returns 0 on success. `c` must start as zeros. */
static int multiply(const int32_t *a, const int32_t *b, int32_t *c) {
    tcpa_write(TCPA_LOADER, 0);
    for (int n = 0; n < GEMM_WORDS; n++) tcpa_write(TCPA_CONFIG, gemm_bitstream[n]);
    if (tcpa_read(TCPA_LOADER) != 0) return 1;

    for (int n = 0; n < GEMM_PLACES_A; n++) tcpa_write(gemm_places_A[n][1], a[gemm_places_A[n][0]]);
    for (int n = 0; n < GEMM_PLACES_B; n++) tcpa_write(gemm_places_B[n][1], b[gemm_places_B[n][0]]);

    tcpa_write(TCPA_COMMAND(GEMM_CORNER), TCPA_COMMAND_START);
    uint32_t status;
    do status = tcpa_read(TCPA_STATUS(GEMM_CORNER));
    while (status & TCPA_STATUS_RUNNING);
    tcpa_write(TCPA_STATUS(GEMM_CORNER), 0);
    if (!(status & TCPA_STATUS_DONE) || (status & TCPA_STATUS_FAULTS)) return 2;

    for (int n = 0; n < GEMM_PLACES_C; n++) c[gemm_places_C[n][0]] = tcpa_read(gemm_places_C[n][1]);
    return 0;
}

int main(void) {
    static int32_t a[N * K], b[K * M], c[N * M];
    for (int n = 0; n < N * K; n++) a[n] = 3 * n - 7;
    for (int n = 0; n < K * M; n++) b[n] = 11 - n * n;
    if (multiply(a, b, c) != 0) return 1;

    for (int n = 0; n < N * M; n++) {
        int32_t sum = 0;
        for (int k = 0; k < K; k++) sum += a[n / M * K + k] * b[k * M + n % M];
        if (c[n] != sum) return 1;
    }
    printf("%d products are right, after %u cycles\n", N * M, (unsigned)tcpa_read(TCPA_CYCLES(GEMM_CORNER)));
    return 0;
}
