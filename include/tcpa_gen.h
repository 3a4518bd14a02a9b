/* The run-time half of tcpa-gen: from a .tcs file and sizes to a bitstream and a plan for the data.
 * See docs/library.md. Link with libtcpa_gen.
 *
 * A function that returns int gives TCPA_GEN_OK or the kind of its failure. It sets *out to a new
 * object, which its _free function takes back, or to NULL if it fails. No object refers to another
 * or to the caller's memory. Threads may share all objects but walks. A NULL object gives an error,
 * NULL or 0.
 */
#ifndef TCPA_GEN_H
#define TCPA_GEN_H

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

/* A loop at one size on one region, in one pass. */
typedef struct tcpa_gen_instance tcpa_gen_instance;

/* Takes one value per parameter. It uses at most `region`, or with NULL at most the whole array.
 * It refuses narrow arrays, and what is not exactly one pass; tcpa_gen_job_new takes those. */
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
    TCPA_GEN_CLEAR = 2, /* set them to 0; in a plan, no equation defines these elements of an `out` array */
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

/* A program at one size, in as many passes as the hardware needs. */
typedef struct tcpa_gen_job tcpa_gen_job;

/* Takes the arguments of tcpa_gen_instance_new. */
int tcpa_gen_job_new(const tcpa_gen_loop *loop, const int64_t *values, size_t count,
                     const tcpa_gen_region *region, tcpa_gen_job **out);
/* Reads and checks the bytes of a .tcb file, of one pass or of many. */
int tcpa_gen_job_from_bytes(const void *tcb, size_t size, tcpa_gen_job **out);
void tcpa_gen_job_free(tcpa_gen_job *job);

/* The host fills IN and INOUT arrays. A walk clears all others before its first pass. */
enum {
    TCPA_GEN_ROLE_IN = 0,
    TCPA_GEN_ROLE_OUT = 1,
    TCPA_GEN_ROLE_INOUT = 2,
    TCPA_GEN_ROLE_TMP = 3,
    TCPA_GEN_ROLE_SCRATCH = 4, /* added by the job, for words on their way between passes */
};

/* The bus carries a word for an element of any type. A narrow one is extended on its way to the bus,
 * and keeps only the word's low bits on its way back, as in C's own assignments. */
enum {
    TCPA_GEN_I32 = 0,
    TCPA_GEN_U32 = 1,
    TCPA_GEN_F32 = 2,
    TCPA_GEN_I8 = 3,
    TCPA_GEN_U8 = 4,
    TCPA_GEN_I16 = 5,
    TCPA_GEN_U16 = 6,
};

/* Only the library makes one, and later releases may add fields at the end. */
typedef struct {
    const char *name;
    const int64_t *shape; /* `rank` extents */
    size_t rank;
    size_t elements; /* their product */
    uint32_t role;
    uint32_t element_type;
} tcpa_gen_array;

/* The arrays that the host must supply: the declared ones in the order of the source, then the
 * scratch arrays. NULL after the last. Each lasts as long as the job. */
const tcpa_gen_array *tcpa_gen_job_array(const tcpa_gen_job *job, size_t number);
/* Fills the scalar inputs that a program declares with `host`, from its other ones. `arrays` has
 * `count` pointers by the arrays' numbers. Only those of scalar inputs are used, each to a word. */
int tcpa_gen_job_compute_inputs(const tcpa_gen_job *job, uint32_t *const *arrays, size_t count);
/* The least region that holds every pass. */
tcpa_gen_region tcpa_gen_job_region(const tcpa_gen_job *job);
uint64_t tcpa_gen_job_passes(const tcpa_gen_job *job);
/* The predicted cycles of all passes and bus accesses, for a host that makes one access in four cycles. */
uint64_t tcpa_gen_job_total_cycles(const tcpa_gen_job *job);

enum {
    TCPA_GEN_STEP_LOAD = 0,     /* write to LOADER, then `words` to CONFIG; LOADER must then read 0 */
    TCPA_GEN_STEP_TRANSFER = 1, /* carry out `transfer` */
    TCPA_GEN_STEP_RUN = 2,      /* start the job's corner, wait, check the fault bits, write to STATUS */
    TCPA_GEN_STEP_COPY = 3,     /* carry out `copy`, within the host's memory */
};

/* For each n below count: the element at to_offset + n * to_stride of array `to` becomes the one
 * at from_offset + n * from_stride of array `from`. The two arrays differ. */
typedef struct {
    uint32_t from, to, count;
    int64_t from_offset, from_stride, to_offset, to_stride;
} tcpa_gen_copy;

/* The fields that its kind does not name are 0. */
typedef struct {
    uint32_t kind;
    uint32_t cycles; /* of a run, as predicted; 0 if a hand-written bitstream does not say */
    const uint32_t *words;
    size_t word_count;
    tcpa_gen_transfer transfer;
    tcpa_gen_copy copy;
} tcpa_gen_step;

/* A place in a job. Its memory is that of one pass's steps, however many passes there are. */
typedef struct tcpa_gen_walk tcpa_gen_walk;

/* `strides` is as for tcpa_gen_plan_new, with one entry per declared array or none. Scratch arrays
 * are row-major. */
int tcpa_gen_walk_new(const tcpa_gen_job *job, const int64_t *const *strides, size_t arrays,
                      tcpa_gen_walk **out);
/* Sets *out to the next step, which lasts until the next call, or to NULL at the end or on failure.
 * Carry out every step, in order. What a bank still holds is not sent again, so until the end
 * nothing else may use the job's region or change its arrays. */
int tcpa_gen_walk_next(tcpa_gen_walk *walk, const tcpa_gen_step **out);
void tcpa_gen_walk_free(tcpa_gen_walk *walk);

/* A job for the architecture's memory port, which then needs no walk. It holds strides but no
 * address. docs/integration.md has a driver. */
typedef struct tcpa_gen_image tcpa_gen_image;

/* Memory that the host gives to the port. The headers of `tcpa-gen bitstream` have this type too. */
#ifndef TCPA_GEN_HAS_BUFFER
#define TCPA_GEN_HAS_BUFFER
typedef struct {
    int32_t array;          /* the number of its array, or -1 for the scratch buffer */
    uint32_t bytes;         /* its least length */
    uint32_t origin;        /* the bytes before the element whose indices are all 0 */
    uint32_t element_bytes; /* its address must be a multiple of them */
    uint32_t is_written;    /* 0 for an `in` array */
} tcpa_gen_buffer;
#endif

/* `strides` is as for tcpa_gen_walk_new. Those of a TMP array have no effect. Those of an output
 * must keep its elements apart. */
int tcpa_gen_image_new(const tcpa_gen_job *job, const int64_t *const *strides, size_t arrays,
                       tcpa_gen_image **out);
void tcpa_gen_image_free(tcpa_gen_image *image);

/* Copy them to a multiple of 16, in memory that the port reaches. It reads them as little-endian.
 * They last as long as the image, as the buffers do. */
const uint32_t *tcpa_gen_image_words(const tcpa_gen_image *image, size_t *count);
/* One for each IN, OUT or INOUT array in the order of the source. If there are other arrays, the
 * scratch buffer follows, which holds them all and needs no first contents. */
const tcpa_gen_buffer *tcpa_gen_image_buffers(const tcpa_gen_image *image, size_t *count);
/* The predicted cycles of the whole job, with the simulated memory. */
uint64_t tcpa_gen_image_total_cycles(const tcpa_gen_image *image);

#ifdef __cplusplus
}
#endif

#endif
