/* From tcpa-gen: each call is instantiated by the run-time library, unless its sizes are the last
 * call's. Link with libtcpa_gen. The file that includes this has `tcpa_mapping`, the bytes of a
 * .tcs file.
 */
#ifndef TCPA_GEN_LIBRARY_H
#define TCPA_GEN_LIBRARY_H

#include <string.h>

#include "tcpa_gen.h"
#include "tcpa_hosted.h"
#include "tcpa_platform.h"

/* What stays from call to call. */
static struct {
    tcpa_gen_loop *loop;
    int64_t sizes[TCPA_SIZE_COUNT + 1];
    tcpa_gen_job *job; /* NULL if the last call has had none */
    tcpa_gen_image *image;
    tcpa_block image_words; /* a copy, which has its cache lines to itself */
} tcpa_last;

/* Returns the cause of a fallback if the hardware is too small, and NULL if all is well. */
static const char *tcpa_check(const tcpa_kernel *kernel, int status) {
    if (status == TCPA_GEN_DOES_NOT_FIT) return tcpa_does_not_fit(tcpa_gen_last_error());
    if (status != TCPA_GEN_OK) tcpa_fail(kernel, tcpa_gen_last_error(), 0);
    return NULL;
}

/* For what must not fail, since there is no way back to the function's own C. */
static void tcpa_insist(const tcpa_kernel *kernel, int status) {
    if (status != TCPA_GEN_OK) tcpa_fail(kernel, tcpa_gen_last_error(), 0);
}

static const char *tcpa_instantiate(const tcpa_call *call) {
    const tcpa_kernel *kernel = call->kernel;
    const size_t bytes = TCPA_SIZE_COUNT * sizeof *call->values;
    if (tcpa_last.job != NULL && memcmp(tcpa_last.sizes, call->values, bytes) == 0) return NULL;
    if (tcpa_last.loop == NULL)
        tcpa_insist(kernel, tcpa_gen_loop_new(tcpa_mapping, sizeof tcpa_mapping, NULL, &tcpa_last.loop));
    tcpa_gen_image_free(tcpa_last.image);
    tcpa_gen_job_free(tcpa_last.job);
    free(tcpa_last.image_words.allocation);
    tcpa_last.image = NULL;
    tcpa_last.image_words.first = tcpa_last.image_words.allocation = NULL;
    memcpy(tcpa_last.sizes, call->values, bytes);
    return tcpa_check(kernel, tcpa_gen_job_new(tcpa_last.loop, call->values, TCPA_SIZE_COUNT, NULL, &tcpa_last.job));
}

#ifdef TCPA_PORT_BITS
#define TCPA_IN_PLACE_ALIGNMENT TCPA_CACHE_LINE

static const char *tcpa_make_image(const tcpa_kernel *kernel) {
    size_t count;
    if (tcpa_last.image_words.first != NULL) return NULL;
    tcpa_gen_image_free(tcpa_last.image);
    const char *cause = tcpa_check(kernel, tcpa_gen_image_new(tcpa_last.job, NULL, 0, &tcpa_last.image));
    if (cause != NULL) return cause;
    const uint32_t *words = tcpa_gen_image_words(tcpa_last.image, &count);
    tcpa_last.image_words = tcpa_allocate(count * sizeof *words, TCPA_ALIGNMENT);
    if (tcpa_last.image_words.first == NULL) return TCPA_NO_MEMORY;
    memcpy(tcpa_last.image_words.first, words, tcpa_last.image_words.bytes);
    return NULL;
}

/* `blocks` has the kernel's arrays, and room for the job's others. */
static const char *tcpa_run_job(const tcpa_kernel *kernel, tcpa_block *blocks) {
    const char *cause = tcpa_make_image(kernel);
    if (cause != NULL) return cause;
    size_t count;
    const tcpa_gen_buffer *wanted = tcpa_gen_image_buffers(tcpa_last.image, &count);
    tcpa_buffer buffers[TCPA_BUFFERS];
    for (size_t n = 0; n < count; n++) {
        tcpa_block *block = &blocks[wanted[n].array < 0 ? kernel->array_count : wanted[n].array];
        if (wanted[n].array < 0) *block = tcpa_allocate(wanted[n].bytes, TCPA_ALIGNMENT);
        if (block->first == NULL) return TCPA_NO_MEMORY;
        buffers[n].first = block->first;
        buffers[n].bytes = wanted[n].bytes;
        buffers[n].is_written = wanted[n].is_written != 0;
    }
    const tcpa_buffer image = {tcpa_last.image_words.first, (uint32_t)tcpa_last.image_words.bytes, 0};
    return tcpa_run_image(kernel, image, buffers, (uint32_t)count);
}
#else
#define TCPA_IN_PLACE_ALIGNMENT 1

static uint32_t tcpa_get(const tcpa_block *blocks, uint32_t array, int64_t at) {
    switch (tcpa_gen_job_array(tcpa_last.job, array)->element_type) {
    case TCPA_GEN_I8: return (uint32_t)((int8_t *)blocks[array].first)[at];
    case TCPA_GEN_U8: return ((uint8_t *)blocks[array].first)[at];
    case TCPA_GEN_I16: return (uint32_t)((int16_t *)blocks[array].first)[at];
    case TCPA_GEN_U16: return ((uint16_t *)blocks[array].first)[at];
    }
    uint32_t word;
    memcpy(&word, (uint32_t *)blocks[array].first + at, sizeof word);
    return word;
}

static void tcpa_set(const tcpa_block *blocks, uint32_t array, int64_t at, uint32_t word) {
    switch (tcpa_gen_job_array(tcpa_last.job, array)->element_type) {
    case TCPA_GEN_I8:
    case TCPA_GEN_U8: ((uint8_t *)blocks[array].first)[at] = (uint8_t)word; break;
    case TCPA_GEN_I16:
    case TCPA_GEN_U16: ((uint16_t *)blocks[array].first)[at] = (uint16_t)word; break;
    default: memcpy((uint32_t *)blocks[array].first + at, &word, sizeof word);
    }
}

static void tcpa_transfer(const tcpa_gen_transfer *run, const tcpa_block *blocks) {
    for (uint32_t n = 0; n < run->count; n++) {
        const uint32_t address = run->bus_address + 4 * n;
        const int64_t at = run->offset + n * run->stride;
        if (run->action == TCPA_GEN_WRITE) tcpa_write(address, tcpa_get(blocks, run->array, at));
        else tcpa_set(blocks, run->array, at, run->action == TCPA_GEN_READ ? tcpa_read(address) : 0);
    }
}

static void tcpa_carry_out(const tcpa_kernel *kernel, const tcpa_gen_step *step, const tcpa_block *blocks) {
    const uint32_t corner = tcpa_gen_job_region(tcpa_last.job).corner;
    const tcpa_gen_copy *copy = &step->copy;
    uint32_t status;
    switch (step->kind) {
    case TCPA_GEN_STEP_LOAD:
        tcpa_write(TCPA_LOADER, 0);
        for (size_t n = 0; n < step->word_count; n++) tcpa_write(TCPA_CONFIG, step->words[n]);
        if ((status = tcpa_read(TCPA_LOADER)) != 0) tcpa_fail(kernel, "the loader refuses a bitstream", status);
        break;
    case TCPA_GEN_STEP_TRANSFER: tcpa_transfer(&step->transfer, blocks); break;
    case TCPA_GEN_STEP_RUN:
        tcpa_write(TCPA_COMMAND(corner), TCPA_COMMAND_START);
        while ((status = tcpa_read(TCPA_STATUS(corner))) & TCPA_STATUS_RUNNING) continue;
        tcpa_write(TCPA_STATUS(corner), 0);
        if (!(status & TCPA_STATUS_DONE) || status & TCPA_STATUS_FAULTS)
            tcpa_fail(kernel, "a pass has not ended well", status);
        break;
    case TCPA_GEN_STEP_COPY:
        for (uint32_t n = 0; n < copy->count; n++) {
            const uint32_t word = tcpa_get(blocks, copy->from, copy->from_offset + n * copy->from_stride);
            tcpa_set(blocks, copy->to, copy->to_offset + n * copy->to_stride, word);
        }
        break;
    }
}

/* `blocks` has the kernel's arrays, and room for the job's others. */
static const char *tcpa_run_job(const tcpa_kernel *kernel, tcpa_block *blocks) {
    const tcpa_gen_array *array;
    for (size_t n = (size_t)kernel->array_count; (array = tcpa_gen_job_array(tcpa_last.job, n)) != NULL; n++)
        if ((blocks[n] = tcpa_allocate(4 * array->elements, TCPA_ALIGNMENT)).first == NULL) return TCPA_NO_MEMORY;

    tcpa_gen_walk *walk;
    const tcpa_gen_step *step;
    tcpa_insist(kernel, tcpa_gen_walk_new(tcpa_last.job, NULL, 0, &walk));
    while (tcpa_insist(kernel, tcpa_gen_walk_next(walk, &step)), step != NULL) tcpa_carry_out(kernel, step, blocks);
    tcpa_gen_walk_free(walk);
    return NULL;
}
#endif

static const char *tcpa_run(const tcpa_call *call) {
    const char *cause = tcpa_instantiate(call);
    if (cause != NULL) return cause;
    size_t count = 0;
    while (tcpa_gen_job_array(tcpa_last.job, count) != NULL) count++;
    tcpa_block *blocks = calloc(++count, sizeof *blocks);
    if (blocks == NULL) return TCPA_NO_MEMORY;
    for (int n = 0; n < call->kernel->array_count && cause == NULL; n++) {
        if (tcpa_is_in_place(call, n, TCPA_IN_PLACE_ALIGNMENT)) blocks[n].first = call->spans[n].row;
        else if ((blocks[n] = tcpa_copy_of(call, n, TCPA_ALIGNMENT)).first == NULL) cause = TCPA_NO_MEMORY;
    }
    if (cause == NULL) cause = tcpa_run_job(call->kernel, blocks);
    tcpa_close_blocks(call, blocks, count, cause == NULL);
    return cause;
}

#endif
