/* From tcpa-gen: decides whether the array can run a call, for every target of `tcpa-gen offload`.
 * It is freestanding.
 */
#ifndef TCPA_GEN_OFFLOAD_H
#define TCPA_GEN_OFFLOAD_H

#include "tcpa_call.h"

/* Each target has these three. The first returns NULL once the results are in the caller's memory.
 * If the array cannot take the call, it returns why, and has changed none of that memory. */
static const char *tcpa_run(const tcpa_call *call);
/* The function's own C is about to run. */
static void tcpa_tell_fallback(const tcpa_kernel *kernel, const char *cause);
/* It does not return. */
static void tcpa_fail(const tcpa_kernel *kernel, const char *cause, uint32_t status);

static inline int tcpa_are_sizes(const long long *values, int count) {
    for (int n = 0; n < count; n++)
        if (values[n] < 1 || values[n] > INT32_MAX) return 0;
    return 1;
}

/* Whether a span of an array shares a byte with so many others. */
static inline int tcpa_meets(const tcpa_call *call, int array, tcpa_span span, uintptr_t first, uintptr_t bytes) {
    const uintptr_t row = (uintptr_t)span.row, element = call->bytes[array];
    return span.end != 0 && first < row + span.end * element && row + span.begin * element < first + bytes;
}

/* Whether a row shares a byte with any other memory of the call. */
static inline int tcpa_overlaps(const tcpa_call *call, int array, uint32_t row) {
    const tcpa_kernel *kernel = call->kernel;
    const tcpa_span span = tcpa_span_of(call, array, row);
    const uintptr_t element = call->bytes[array], first = (uintptr_t)span.row + span.begin * element;
    for (int other = 0; other < kernel->array_count && span.end != 0; other++)
        for (uint32_t n = 0, rows = tcpa_rows(call, other); n < rows; n++)
            if ((other != array || n != row) &&
                tcpa_meets(call, other, tcpa_span_of(call, other, n), first, (span.end - span.begin) * element))
                return 1;
    for (int other = kernel->array_count; other < kernel->array_count + kernel->read_once_count; other++)
        if (tcpa_meets(call, array, span, (uintptr_t)call->memory[other], call->bytes[other])) return 1;
    return 0;
}

/* Why no target can take the call, or NULL. It fills the call's spans. */
static inline const char *tcpa_obstacle(const tcpa_call *call) {
    const tcpa_kernel *kernel = call->kernel;
    int64_t elements = 0;
    for (int array = 0; array < kernel->array_count; array++)
        elements += tcpa_max(tcpa_elements(call, array), tcpa_rows(call, array));
    if (elements > TCPA_MAX_ELEMENTS) return "its arrays have over 2^28 elements";
    for (int array = 0; array < kernel->array_count; array++)
        for (uint32_t row = 0, rows = tcpa_rows(call, array); row < rows; row++) {
            const tcpa_span span = tcpa_find_span(call, array, row);
            if (span.may_not_exist) return "data decides whether it touches memory that may not exist";
            if (row == 0) call->spans[array] = span;
        }
    for (int array = 0; array < kernel->array_count; array++)
        for (uint32_t row = 0, rows = tcpa_rows(call, array); row < rows; row++)
            if (kernel->arrays[array].flags & TCPA_WRITTEN && tcpa_overlaps(call, array, row))
                return "its arrays overlap";
    return NULL;
}

/* Returns 0, so that the function goes on with its own C. */
static inline int tcpa_fall_back(const tcpa_kernel *kernel, const char *cause) {
    tcpa_tell_fallback(kernel, cause);
    return 0;
}

/* Returns 1 if the array has run the call. */
static inline int tcpa_offload(const tcpa_call *call) {
    const char *cause = tcpa_obstacle(call);
    if (cause == NULL) cause = tcpa_run(call);
    return cause == NULL || tcpa_fall_back(call->kernel, cause);
}

#endif
