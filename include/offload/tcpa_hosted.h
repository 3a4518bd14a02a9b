/* From tcpa-gen: messages and memory, for the targets that have a C library. */
#ifndef TCPA_GEN_HOSTED_H
#define TCPA_GEN_HOSTED_H

#include <stdio.h>
#include <stdlib.h>

#include "tcpa_offload.h"

#define TCPA_NO_MEMORY "there is no memory for a copy of its arrays"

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

/* The cause of a fallback, from what the tool has said about a job that does not fit. */
static inline const char *tcpa_does_not_fit(const char *message) {
    static char cause[400];
    snprintf(cause, sizeof cause, "the array cannot hold it: %.300s", message);
    return cause;
}

/* The memory in which the job has one of its arrays. */
typedef struct {
    void *first;
    size_t bytes;
    void *allocation; /* NULL if it is the caller's memory */
} tcpa_block;

/* Zeros that begin at a multiple of `alignment`, and go on to the next. `first` is NULL if there is no memory. */
static inline tcpa_block tcpa_allocate(size_t bytes, size_t alignment) {
    unsigned char *allocation = calloc(bytes + 2 * alignment, 1);
    const tcpa_block block = {allocation == NULL ? NULL : allocation + -(uintptr_t)allocation % alignment, bytes, allocation};
    return block;
}

static inline size_t tcpa_block_bytes(const tcpa_call *call, int array) {
    return tcpa_elements(call, array) * (size_t)call->kernel->arrays[array].bytes;
}

/* A dense copy of the caller's array. */
static inline tcpa_block tcpa_copy_of(const tcpa_call *call, int array, size_t alignment) {
    const tcpa_block block = tcpa_allocate(tcpa_block_bytes(call, array), alignment);
    if (block.first != NULL) tcpa_gather(call, array, block.first);
    return block;
}

/* Frees the blocks. If the job `has_run`, the results go from the copies to the caller's arrays first. */
static inline void tcpa_close_blocks(const tcpa_call *call, tcpa_block *blocks, size_t count, int has_run) {
    for (size_t n = 0; n < count; n++) {
        const int is_result = (int)n < call->kernel->array_count && call->kernel->arrays[n].flags & TCPA_WRITTEN;
        if (has_run && is_result && blocks[n].allocation != NULL) tcpa_scatter(call, (int)n, blocks[n].first);
        free(blocks[n].allocation);
    }
    free(blocks);
}

#endif
