/* From tcpa-gen: what every target of `tcpa-gen offload` knows about a call. It is freestanding.
 *
 * The job sees each array as one dense, row-major block. The caller's array may differ from that:
 * it may be rows behind pointers, hold doubles, or end right behind the last element that the C
 * function touches. So only the elements that the function reaches are read or written here.
 */
#ifndef TCPA_GEN_OFFLOAD_H
#define TCPA_GEN_OFFLOAD_H

#include <stddef.h>
#include <stdint.h>

enum { TCPA_MAX_RANK = 8, TCPA_MAX_ELEMENTS = 1 << 28 };
enum { TCPA_READ = 1, TCPA_WRITTEN = 2 };

typedef struct {
    const char *name;
    char kind; /* 'i', 'u' or 'f' */
    int bytes; /* of an element in the job */
    int use;   /* TCPA_READ, TCPA_WRITTEN or both */
    int rank, first_extent;
    int pointers; /* how many of the indices, the first ones, choose a pointer */
    /* The elements up to the last that is touched, in the row that those indices choose. */
    int64_t (*reach)(const int64_t *sizes, const int64_t *row);
} tcpa_array;

typedef struct {
    const char *name;
    int size_count, array_count;
    const char *const *size_names;
    const tcpa_array *arrays;
} tcpa_kernel;

typedef struct {
    const tcpa_kernel *kernel;
    const int64_t *sizes;
    const int64_t *extents; /* of one array after the other */
    const void *const *memory;
    const unsigned char *bytes; /* of an element in the caller's memory */
} tcpa_call;

/* Each target has these. The first returns once the results are in the caller's memory. */
static void tcpa_run(const tcpa_call *call);
/* The function's own C is about to run. */
static void tcpa_tell_fallback(const tcpa_kernel *kernel, const char *cause);
/* It does not return. */
static void tcpa_fail(const tcpa_kernel *kernel, const char *cause, uint32_t status);

static inline int64_t tcpa_min(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t tcpa_max(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t tcpa_floor(int64_t a, int64_t b) { return a / b - (a % b < 0); }

static inline int tcpa_are_sizes(const long long *values, int count) {
    for (int n = 0; n < count; n++)
        if (values[n] < 1 || values[n] > INT32_MAX) return 0;
    return 1;
}

static inline int64_t tcpa_extent(const tcpa_call *call, int array, int index) {
    return tcpa_max(0, call->extents[call->kernel->arrays[array].first_extent + index]);
}

/* The product of some of an array's extents. It stops growing above the limit. */
static inline uint32_t tcpa_product(const tcpa_call *call, int array, int first, int end) {
    int64_t product = 1;
    for (int index = first; index < end; index++) {
        product *= tcpa_min(tcpa_extent(call, array, index), TCPA_MAX_ELEMENTS + 1);
        product = tcpa_min(product, TCPA_MAX_ELEMENTS + 1);
    }
    return (uint32_t)product;
}

static inline uint32_t tcpa_elements(const tcpa_call *call, int array) {
    return tcpa_product(call, array, 0, call->kernel->arrays[array].rank);
}

/* An array without pointers to rows is one row. */
static inline uint32_t tcpa_rows(const tcpa_call *call, int array) {
    return tcpa_product(call, array, 0, call->kernel->arrays[array].pointers);
}

/* The part of a row that the function touches, in the caller's memory. */
typedef struct {
    unsigned char *first;
    size_t elements;
} tcpa_span;

static inline tcpa_span tcpa_row_of(const tcpa_call *call, int array, uint32_t number) {
    const tcpa_array *own = &call->kernel->arrays[array];
    tcpa_span row = {(unsigned char *)(uintptr_t)call->memory[array], 1};
    int64_t indices[TCPA_MAX_RANK];
    if (own->rank == 0) return row;
    indices[0] = 0;
    for (int index = own->pointers - 1; index >= 0; index--) {
        indices[index] = number % (uint32_t)tcpa_extent(call, array, index);
        number /= (uint32_t)tcpa_extent(call, array, index);
    }
    const int64_t whole = tcpa_product(call, array, own->pointers, own->rank);
    row.elements = (size_t)tcpa_min(own->reach(call->sizes, indices), whole);
    for (int index = 0; index < own->pointers && row.elements > 0; index++)
        row.first = ((unsigned char **)(void *)row.first)[indices[index]];
    return row;
}

/* Whether a row shares a byte with any other row of the call. */
static inline int tcpa_overlaps(const tcpa_call *call, int array, uint32_t number) {
    const tcpa_span row = tcpa_row_of(call, array, number);
    const uintptr_t first = (uintptr_t)row.first, end = first + row.elements * call->bytes[array];
    for (int other = 0; other < call->kernel->array_count && first < end; other++)
        for (uint32_t n = 0, rows = tcpa_rows(call, other); n < rows; n++) {
            const tcpa_span its = tcpa_row_of(call, other, n);
            const uintptr_t start = (uintptr_t)its.first;
            if (its.elements == 0 || (other == array && n == number)) continue;
            if (start < end && first < start + its.elements * call->bytes[other]) return 1;
        }
    return 0;
}

/* Whether the caller's array begins as the job's dense block does. */
static inline int tcpa_is_dense(const tcpa_call *call, int array) {
    const tcpa_array *own = &call->kernel->arrays[array];
    return own->pointers == 0 && call->bytes[array] == own->bytes;
}

static inline void tcpa_copy(void *to, const void *from, size_t bytes) {
    for (size_t n = 0; n < bytes; n++) ((unsigned char *)to)[n] = ((const unsigned char *)from)[n];
}

/* Copies the caller's array into a dense block. */
static inline void tcpa_gather(const tcpa_call *call, int array, void *block) {
    const tcpa_array *own = &call->kernel->arrays[array];
    const size_t length = tcpa_product(call, array, own->pointers, own->rank) * (size_t)own->bytes;
    for (uint32_t number = 0, rows = tcpa_rows(call, array); number < rows; number++) {
        const tcpa_span row = tcpa_row_of(call, array, number);
        void *dense = (unsigned char *)block + number * length;
        if (call->bytes[array] == own->bytes) {
            tcpa_copy(dense, row.first, row.elements * (size_t)own->bytes);
        } else {
            for (size_t n = 0; n < row.elements; n++) ((float *)dense)[n] = (float)((double *)(void *)row.first)[n];
        }
    }
}

/* Copies it back. A double whose float has not changed keeps all its digits. */
static inline void tcpa_scatter(const tcpa_call *call, int array, const void *block) {
    const tcpa_array *own = &call->kernel->arrays[array];
    const size_t length = tcpa_product(call, array, own->pointers, own->rank) * (size_t)own->bytes;
    for (uint32_t number = 0, rows = tcpa_rows(call, array); number < rows; number++) {
        const tcpa_span row = tcpa_row_of(call, array, number);
        const void *dense = (const unsigned char *)block + number * length;
        if (call->bytes[array] == own->bytes) {
            tcpa_copy(row.first, dense, row.elements * (size_t)own->bytes);
            continue;
        }
        for (size_t n = 0; n < row.elements; n++) {
            double *element = (double *)(void *)row.first + n;
            const union {
                float value;
                uint32_t bits;
            } before = {(float)*element}, after = {((const float *)dense)[n]};
            if (after.bits != before.bits) *element = after.value;
        }
    }
}

/* Returns 0, so that the function goes on with its own C. */
static inline int tcpa_fall_back(const tcpa_kernel *kernel, const char *cause) {
    tcpa_tell_fallback(kernel, cause);
    return 0;
}

/* Returns 1 if the array has run the call. */
static inline int tcpa_offload(const tcpa_call *call) {
    const tcpa_kernel *kernel = call->kernel;
    int64_t elements = 0;
    for (int array = 0; array < kernel->array_count; array++) {
        const tcpa_array *own = &kernel->arrays[array];
        if (call->bytes[array] != own->bytes && !(TCPA_TAKES_DOUBLE && own->kind == 'f'))
            tcpa_fail(kernel, "it was offloaded with other types; compile it with the same macros", 0);
        elements += tcpa_elements(call, array);
    }
    if (elements > TCPA_MAX_ELEMENTS) return tcpa_fall_back(kernel, "its arrays have over 2^28 elements");
    for (int array = 0; array < kernel->array_count; array++) {
        if (!(kernel->arrays[array].use & TCPA_WRITTEN)) continue;
        for (uint32_t number = 0; number < tcpa_rows(call, array); number++)
            if (tcpa_overlaps(call, array, number)) return tcpa_fall_back(kernel, "its arrays overlap");
    }
    tcpa_run(call);
    return 1;
}

#endif
