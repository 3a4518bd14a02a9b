/* Prints the scalars that the host computes for tests/formats/v3.tcb. */
#include <stdio.h>
#include <string.h>

#include "tcpa_gen.h"

int main(void) {
    static unsigned char tcb[1 << 16];
    const size_t size = fread(tcb, 1, sizeof tcb, fopen("v3.tcb", "rb"));
    tcpa_gen_job *job;
    if (tcpa_gen_job_from_bytes(tcb, size, &job) != TCPA_GEN_OK) return 1;

    uint32_t words[] = {0x3f800000, (uint32_t)-8, 0, 0};
    uint32_t *const arrays[] = {words, words + 1, words + 2, words + 3, NULL};
    printf("too few: %d\n", tcpa_gen_job_compute_inputs(job, arrays, 2));
    const int status = tcpa_gen_job_compute_inputs(job, arrays, 5);
    float values[2];
    memcpy(values, words + 2, sizeof values);
    printf("all: %d, %g %g\n", status, values[0], values[1]);
    tcpa_gen_job_free(job);
    return 0;
}
