/* From tcpa-gen: messages and memory, for the targets that have a C library. */
#ifndef TCPA_GEN_HOSTED_H
#define TCPA_GEN_HOSTED_H

#include <stdio.h>
#include <stdlib.h>

#include "tcpa_offload.h"

static void tcpa_tell_fallback(const tcpa_kernel *kernel, const char *cause) {
    static const char *told;
    if (cause != told) fprintf(stderr, "note: %s runs on the processor, since %s\n", kernel->name, cause);
    told = cause;
}

static void tcpa_fail(const tcpa_kernel *kernel, const char *cause, uint32_t status) {
    fprintf(stderr, "error: %s has failed on the array: %s", kernel->name, cause);
    if (status != 0) fprintf(stderr, " (status %#lx)", (unsigned long)status);
    fputc('\n', stderr);
    exit(1);
}

/* It is all zeros. */
static inline void *tcpa_allocate(const tcpa_kernel *kernel, size_t bytes) {
    void *memory = calloc(bytes + 1, 1);
    if (memory == NULL) tcpa_fail(kernel, "out of memory", 0);
    return memory;
}

static inline size_t tcpa_block_bytes(const tcpa_call *call, int array) {
    return tcpa_elements(call, array) * (size_t)call->kernel->arrays[array].bytes;
}

/* The caller's own array if that is the job's whole block, and else a copy. */
static inline void *tcpa_open_block(const tcpa_call *call, int array) {
    if (tcpa_is_dense(call, array)) {
        const tcpa_span row = tcpa_row_of(call, array, 0);
        if (row.elements > 0 && row.elements == tcpa_elements(call, array)) return row.first;
    }
    void *block = tcpa_allocate(call->kernel, tcpa_block_bytes(call, array));
    tcpa_gather(call, array, block);
    return block;
}

static inline void tcpa_close_block(const tcpa_call *call, int array, void *block) {
    if (block == call->memory[array]) return;
    if (call->kernel->arrays[array].use & TCPA_WRITTEN) tcpa_scatter(call, array, block);
    free(block);
}

#endif
