/* The run-time half of tcpa-gen: from a .tcs file and sizes to a bitstream and a plan for the data.
 * See docs/library.md. Link with libtcpa_gen.
 *
 * A function that returns int gives TCPA_GEN_OK or the kind of its failure. It sets *out to a new
 * object, which its _free function takes back, or to NULL if it fails. No object refers to another
 * or to the caller's memory. Threads may share objects. A NULL object gives an error, NULL or 0.
 */
#pragma once
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    TCPA_GEN_OK = 0,
    TCPA_GEN_FAILED = 1,       /* a bug in the library */
    TCPA_GEN_BAD_INPUT = 2,
    TCPA_GEN_DOES_NOT_FIT = 3, /* valid, but too much for this hardware */
};

/* The cause and remedy of this thread's last failure. It lasts until the next. */
const char *tcpa_gen_last_error(void);

/* A loop that has been mapped. */
typedef struct tcpa_gen_loop tcpa_gen_loop;

/* Reads the bytes of a .tcs file. `architecture` is NULL for the hardware that it was mapped for.
 * For other hardware with the same PE and wrapper, it is a built-in name or an architecture file's text. */
int tcpa_gen_loop_new(const void *tcs, size_t size, const char *architecture, tcpa_gen_loop **out);
void tcpa_gen_loop_free(tcpa_gen_loop *loop);

/* Names in the order of the source, which numbers the arrays. NULL after the last. */
const char *tcpa_gen_loop_parameter(const tcpa_gen_loop *loop, size_t number);
const char *tcpa_gen_loop_array(const tcpa_gen_loop *loop, size_t number);

/* A rectangle of PEs. Corners are 0 to 3 for nw, ne, sw and se. */
typedef struct {
    uint32_t corner, rows, columns;
} tcpa_gen_region;

/* A loop at one size on one region. */
typedef struct tcpa_gen_instance tcpa_gen_instance;

/* Takes one value per parameter. It uses at most `region`, or with NULL at most the whole array. */
int tcpa_gen_instance_new(const tcpa_gen_loop *loop, const int64_t *values, size_t count,
                          const tcpa_gen_region *region, tcpa_gen_instance **out);
void tcpa_gen_instance_free(tcpa_gen_instance *instance);

/* The bitstream, for the CONFIG register. It lasts as long as the instance, as a shape does. */
const uint32_t *tcpa_gen_instance_words(const tcpa_gen_instance *instance, size_t *count);
/* An array's extents. NULL if there is no such array. */
const int64_t *tcpa_gen_instance_shape(const tcpa_gen_instance *instance, size_t array, size_t *rank);
/* The PEs that it uses, and its cycles from start to done. */
tcpa_gen_region tcpa_gen_instance_region(const tcpa_gen_instance *instance);
uint32_t tcpa_gen_instance_cycles(const tcpa_gen_instance *instance);

enum {
    TCPA_GEN_WRITE = 0, /* before the start, copy the elements to the bus */
    TCPA_GEN_READ = 1,  /* after the end, copy them from the bus */
    TCPA_GEN_CLEAR = 2, /* set them to 0: they are of an output, and no equation defines them */
};

/* For each n below count: the element at offset + n * stride from the array's first one, and
 * the word at byte bus_address + 4 * n of tcpa_top. */
typedef struct {
    uint32_t action, array, bus_address, count;
    int64_t offset, stride;
} tcpa_gen_transfer;

/* The writes come first, then the reads, then what is to be cleared. */
typedef struct {
    const tcpa_gen_transfer *const transfers;
    const size_t count;
} tcpa_gen_plan;

/* strides[a] has, per extent of array a, the elements from one index to the next; NULL means
 * row-major. `arrays` is the length of `strides`: one per array, or 0 if all are row-major. */
int tcpa_gen_plan_new(const tcpa_gen_instance *instance, const int64_t *const *strides, size_t arrays,
                      tcpa_gen_plan **out);
void tcpa_gen_plan_free(tcpa_gen_plan *plan);

#ifdef __cplusplus
}
#endif
