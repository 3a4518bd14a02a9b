/* From tcpa-gen: a call of an offloaded function, and the memory that it touches. It is freestanding.
 *
 * The job sees each array as one dense, row-major block. The caller's array may differ from that:
 * it may be rows behind pointers, hold doubles, or end right behind the last element that the C
 * function touches. So the driver finds the first and the last such element, and stays between them.
 */
#ifndef TCPA_GEN_CALL_H
#define TCPA_GEN_CALL_H

#include <stddef.h>
#include <stdint.h>

enum { TCPA_MAX_ELEMENTS = 1 << 28 };

enum {
    TCPA_READ = 1,
    TCPA_WRITTEN = 2,
    TCPA_MAY_BE_READ_ONLY = 4, /* a call may touch it and yet write none of it */
    TCPA_WHOLE = 8,            /* all of the job's block is known to be the caller's memory */
    TCPA_COPIED = 16,          /* the job never works in the caller's memory */
};

/* A convex set of elements. Its variables are the call's values, the array's indices, and perhaps
 * some loop counters. Each bound is a row of numbers: a level, a constant and a factor per variable.
 * Once the variables up to that level are fixed, the constant plus the products must not be negative. */
typedef struct {
    const int64_t *bounds;
    int bound_count, variable_count;
    int is_sure; /* this memory exists, whatever the arrays hold */
} tcpa_piece;

typedef struct {
    char kind; /* 'i', 'u' or 'f' */
    int bytes; /* of an element in the job */
    int flags;
    int rank, first_extent;
    int pointers;             /* how many of the indices, the first ones, choose a pointer to a row */
    const tcpa_piece *pieces; /* the elements that the function touches */
    int piece_count;
    int length_value; /* if not 0, the value with this number less 1 is the array's declared length */
} tcpa_array;

typedef struct {
    const char *name;
    int size_count;
    int value_count; /* the sizes, and then what conditions compare with */
    int array_count;
    int read_once_count; /* variables outside the function that give sizes or pointers */
    const tcpa_array *arrays;
} tcpa_kernel;

/* What the function touches of a row in the caller's memory. An array without pointers is one row. */
typedef struct {
    unsigned char *row;
    uint32_t begin, end; /* in elements; both are 0 if it touches none */
    int may_not_exist;   /* only the contents of arrays keep it from going beyond its memory */
} tcpa_span;

typedef struct {
    const tcpa_kernel *kernel;
    int64_t *values;        /* with room for all variables of a piece behind them */
    const int64_t *extents; /* of one array after the other */
    /* The arrays, and then the variables that are read once. */
    const void *const *memory;
    const unsigned char *bytes; /* of one of their elements */
    tcpa_span *spans;           /* per array, that of its first row */
} tcpa_call;

static inline int64_t tcpa_min(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t tcpa_max(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t tcpa_floor(int64_t a, int64_t b) { return b == 1 ? a : a / b - (a % b < 0); }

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

static inline uint32_t tcpa_rows(const tcpa_call *call, int array) {
    return tcpa_product(call, array, 0, call->kernel->arrays[array].pointers);
}

static inline uint32_t tcpa_row_length(const tcpa_call *call, int array) {
    const tcpa_array *declared = &call->kernel->arrays[array];
    return tcpa_product(call, array, declared->pointers, declared->rank);
}

/* Fixes the variables of `point` from `level` on, so that it is the piece's first point in
 * lexicographic order, or with a `step` of -1 its last. Returns 0 if there is none. */
static inline int tcpa_search(const tcpa_piece *piece, int64_t *point, int level, int step) {
    if (level == piece->variable_count) return 1;
    int64_t low = INT64_MIN, high = INT64_MAX;
    for (int n = 0; n < piece->bound_count; n++) {
        const int64_t *bound = piece->bounds + n * (2 + piece->variable_count), *factors = bound + 2;
        if (bound[0] != level) continue;
        int64_t rest = bound[1];
        for (int x = 0; x < level; x++)
            if (factors[x] != 0) rest += factors[x] * point[x];
        if (factors[level] > 0) low = tcpa_max(low, -tcpa_floor(rest, factors[level]));
        else if (factors[level] < 0) high = tcpa_min(high, tcpa_floor(rest, -factors[level]));
        else if (rest < 0) return 0;
    }
    for (point[level] = step > 0 ? low : high; low <= point[level] && point[level] <= high; point[level] += step)
        if (tcpa_search(piece, point, level + 1, step)) return 1;
    return 0;
}

/* The position in its row of a piece's first or last element, or -1. The row's indices are fixed. */
static inline int64_t tcpa_extreme(const tcpa_call *call, int array, const tcpa_piece *piece, int step) {
    const tcpa_array *declared = &call->kernel->arrays[array];
    const int first_index = call->kernel->value_count;
    if (!tcpa_search(piece, call->values, first_index + declared->pointers, step)) return -1;
    int64_t position = 0;
    for (int index = declared->pointers; index < declared->rank; index++)
        position = position * tcpa_extent(call, array, index) + call->values[first_index + index];
    return position;
}

static inline tcpa_span tcpa_find_span(const tcpa_call *call, int array, uint32_t row) {
    const tcpa_array *declared = &call->kernel->arrays[array];
    tcpa_span span = {(unsigned char *)(uintptr_t)call->memory[array], 0, 0, 0};
    int64_t *const indices = call->values + call->kernel->value_count;
    for (int index = declared->pointers - 1; index >= 0; index--) {
        indices[index] = row % (uint32_t)tcpa_extent(call, array, index);
        row /= (uint32_t)tcpa_extent(call, array, index);
    }
    int64_t begin = 0, end = declared->flags & TCPA_WHOLE ? tcpa_row_length(call, array) : 0;
    int64_t sure_end = declared->length_value != 0 ? tcpa_max(end, call->values[declared->length_value - 1]) : end;
    for (int n = 0; n < declared->piece_count; n++) {
        const tcpa_piece *piece = &declared->pieces[n];
        const int64_t first = tcpa_extreme(call, array, piece, 1);
        if (first < 0) continue;
        const int64_t behind = tcpa_extreme(call, array, piece, -1) + 1;
        begin = end == 0 ? first : tcpa_min(begin, first);
        end = tcpa_max(end, behind);
        if (piece->is_sure) sure_end = tcpa_max(sure_end, behind);
    }
    span.may_not_exist = end > sure_end;
    if (end == 0 || span.may_not_exist) return span;
    for (int index = 0; index < declared->pointers && span.row != NULL; index++)
        span.row = ((unsigned char **)(void *)span.row)[indices[index]];
    span.may_not_exist = span.row == NULL;
    if (span.row != NULL) span.begin = (uint32_t)begin, span.end = (uint32_t)end;
    return span;
}

static inline tcpa_span tcpa_span_of(const tcpa_call *call, int array, uint32_t row) {
    return row == 0 ? call->spans[array] : tcpa_find_span(call, array, row);
}

/* Whether the job may work in the caller's memory, if that begins and ends at a multiple of `alignment`. */
static inline int tcpa_is_in_place(const tcpa_call *call, int array, uintptr_t alignment) {
    const tcpa_array *declared = &call->kernel->arrays[array];
    const tcpa_span span = call->spans[array];
    const uintptr_t first = (uintptr_t)span.row, bytes = (uintptr_t)declared->bytes;
    if (declared->flags & TCPA_COPIED || call->bytes[array] != bytes) return 0;
    if (span.begin != 0 || span.end == 0 || span.end != tcpa_elements(call, array)) return 0;
    return first % bytes == 0 && first % alignment == 0 && span.end * bytes % alignment == 0;
}

typedef uint32_t __attribute__((may_alias)) tcpa_word;

/* With `only_changes`, memory that has its new value already is not written. */
static inline void tcpa_copy(unsigned char *to, const unsigned char *from, size_t bytes, int only_changes) {
    size_t n = 0;
    if (((uintptr_t)to | (uintptr_t)from) % sizeof(tcpa_word) == 0)
        for (; n + sizeof(tcpa_word) <= bytes; n += sizeof(tcpa_word)) {
            tcpa_word *word = (tcpa_word *)(void *)(to + n);
            const tcpa_word value = *(const tcpa_word *)(const void *)(from + n);
            if (!only_changes || *word != value) *word = value;
        }
    for (; n < bytes; n++)
        if (!only_changes || to[n] != from[n]) to[n] = from[n];
}

/* Copies the caller's array into a dense block. */
static inline void tcpa_gather(const tcpa_call *call, int array, void *block) {
    const size_t bytes = (size_t)call->kernel->arrays[array].bytes;
    for (uint32_t row = 0, rows = tcpa_rows(call, array); row < rows; row++) {
        const tcpa_span span = tcpa_span_of(call, array, row);
        unsigned char *dense = (unsigned char *)block + row * bytes * tcpa_row_length(call, array);
        if (TCPA_TAKES_DOUBLE && call->bytes[array] != bytes) {
            for (uint32_t n = span.begin; n < span.end; n++)
                ((float *)(void *)dense)[n] = (float)((double *)(void *)span.row)[n];
        } else if (span.end != 0) {
            tcpa_copy(dense + span.begin * bytes, span.row + span.begin * bytes, (span.end - span.begin) * bytes, 0);
        }
    }
}

/* A double whose float has not changed keeps all its digits. */
static inline void tcpa_update_double(double *element, float value) {
    const union {
        float value;
        uint32_t bits;
    } before = {(float)*element}, after = {value};
    if (after.bits != before.bits) *element = value;
}

/* Copies the block back. */
static inline void tcpa_scatter(const tcpa_call *call, int array, const void *block) {
    const tcpa_array *declared = &call->kernel->arrays[array];
    const size_t bytes = (size_t)declared->bytes;
    for (uint32_t row = 0, rows = tcpa_rows(call, array); row < rows; row++) {
        const tcpa_span span = tcpa_span_of(call, array, row);
        const unsigned char *dense = (const unsigned char *)block + row * bytes * tcpa_row_length(call, array);
        if (TCPA_TAKES_DOUBLE && call->bytes[array] != bytes) {
            for (uint32_t n = span.begin; n < span.end; n++)
                tcpa_update_double((double *)(void *)span.row + n, ((const float *)(const void *)dense)[n]);
        } else if (span.end != 0) {
            tcpa_copy(span.row + span.begin * bytes, dense + span.begin * bytes, (span.end - span.begin) * bytes,
                      declared->flags & TCPA_MAY_BE_READ_ONLY);
        }
    }
}

#endif
