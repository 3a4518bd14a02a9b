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
    int64_t *sizes;
    tcpa_gen_job *job;
    tcpa_gen_image *image;
} tcpa_last;

static void tcpa_check(const tcpa_kernel *kernel, int status) {
    if (status != TCPA_GEN_OK) tcpa_fail(kernel, tcpa_gen_last_error(), 0);
}

static void tcpa_instantiate(const tcpa_call *call) {
    const tcpa_kernel *kernel = call->kernel;
    const size_t count = (size_t)kernel->size_count, bytes = count * sizeof *call->sizes;
    if (tcpa_last.loop == NULL) {
        tcpa_check(kernel, tcpa_gen_loop_new(tcpa_mapping, sizeof tcpa_mapping, NULL, &tcpa_last.loop));
        tcpa_last.sizes = tcpa_allocate(kernel, bytes);
    } else if (memcmp(tcpa_last.sizes, call->sizes, bytes) == 0) {
        return;
    }
    tcpa_gen_image_free(tcpa_last.image);
    tcpa_gen_job_free(tcpa_last.job);
    tcpa_last.image = NULL;
    tcpa_check(kernel, tcpa_gen_job_new(tcpa_last.loop, call->sizes, count, NULL, &tcpa_last.job));
    memcpy(tcpa_last.sizes, call->sizes, bytes);
}

#ifdef TCPA_PORT_BITS
/* `blocks` are the kernel's arrays. */
static void tcpa_run_job(const tcpa_kernel *kernel, void *const *blocks) {
    enum { IMAGE_ALIGNMENT = 16 };
    size_t words, count;
    if (tcpa_last.image == NULL) tcpa_check(kernel, tcpa_gen_image_new(tcpa_last.job, NULL, 0, &tcpa_last.image));
    const uint32_t *image = tcpa_gen_image_words(tcpa_last.image, &words);
    const tcpa_gen_buffer *wanted = tcpa_gen_image_buffers(tcpa_last.image, &count);

    /* The library does not promise that alignment. */
    unsigned char *copy = NULL;
    void *scratch = NULL;
    if ((uintptr_t)image % IMAGE_ALIGNMENT != 0) {
        copy = tcpa_allocate(kernel, 4 * words + IMAGE_ALIGNMENT);
        image = memcpy(copy + -(uintptr_t)copy % IMAGE_ALIGNMENT, image, 4 * words);
    }
    tcpa_buffer buffers[TCPA_BUFFERS];
    for (size_t n = 0; n < count; n++) {
        if (wanted[n].array < 0) scratch = tcpa_allocate(kernel, wanted[n].bytes);
        buffers[n].first = wanted[n].array < 0 ? scratch : blocks[wanted[n].array];
        buffers[n].bytes = buffers[n].length = wanted[n].bytes;
        buffers[n].is_written = wanted[n].is_written != 0;
    }
    tcpa_run_image(kernel, image, (uint32_t)(4 * words), buffers, (uint32_t)count);
    free(scratch);
    free(copy);
}
#else
static uint32_t tcpa_get(void *const *blocks, uint32_t array, int64_t at) {
    switch (tcpa_gen_job_array(tcpa_last.job, array)->element_type) {
    case TCPA_GEN_I8: return (uint32_t)((int8_t *)blocks[array])[at];
    case TCPA_GEN_U8: return ((uint8_t *)blocks[array])[at];
    case TCPA_GEN_I16: return (uint32_t)((int16_t *)blocks[array])[at];
    case TCPA_GEN_U16: return ((uint16_t *)blocks[array])[at];
    }
    uint32_t word;
    memcpy(&word, (uint32_t *)blocks[array] + at, sizeof word);
    return word;
}

static void tcpa_set(void *const *blocks, uint32_t array, int64_t at, uint32_t word) {
    switch (tcpa_gen_job_array(tcpa_last.job, array)->element_type) {
    case TCPA_GEN_I8:
    case TCPA_GEN_U8: ((uint8_t *)blocks[array])[at] = (uint8_t)word; break;
    case TCPA_GEN_I16:
    case TCPA_GEN_U16: ((uint16_t *)blocks[array])[at] = (uint16_t)word; break;
    default: memcpy((uint32_t *)blocks[array] + at, &word, sizeof word);
    }
}

static void tcpa_transfer(const tcpa_gen_transfer *run, void *const *blocks) {
    for (uint32_t n = 0; n < run->count; n++) {
        const uint32_t address = run->bus_address + 4 * n;
        const int64_t at = run->offset + n * run->stride;
        if (run->action == TCPA_GEN_WRITE) tcpa_write(address, tcpa_get(blocks, run->array, at));
        else tcpa_set(blocks, run->array, at, run->action == TCPA_GEN_READ ? tcpa_read(address) : 0);
    }
}

static void tcpa_carry_out(const tcpa_kernel *kernel, const tcpa_gen_step *step, void *const *blocks) {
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

/* `given` are the kernel's arrays. The job's others follow them. */
static void tcpa_run_job(const tcpa_kernel *kernel, void *const *given) {
    const size_t own = (size_t)kernel->array_count;
    size_t count = own;
    while (tcpa_gen_job_array(tcpa_last.job, count) != NULL) count++;
    void **blocks = tcpa_allocate(kernel, count * sizeof *blocks);
    for (size_t n = 0; n < count; n++)
        blocks[n] = n < own ? given[n] : tcpa_allocate(kernel, 4 * tcpa_gen_job_array(tcpa_last.job, n)->elements);

    tcpa_gen_walk *walk;
    const tcpa_gen_step *step;
    tcpa_check(kernel, tcpa_gen_walk_new(tcpa_last.job, NULL, 0, &walk));
    while (tcpa_check(kernel, tcpa_gen_walk_next(walk, &step)), step != NULL) tcpa_carry_out(kernel, step, blocks);
    tcpa_gen_walk_free(walk);
    for (size_t n = own; n < count; n++) free(blocks[n]);
    free(blocks);
}
#endif

static void tcpa_run(const tcpa_call *call) {
    const tcpa_kernel *kernel = call->kernel;
    void **blocks = tcpa_allocate(kernel, (size_t)kernel->array_count * sizeof *blocks);
    tcpa_instantiate(call);
    for (int array = 0; array < kernel->array_count; array++) blocks[array] = tcpa_open_block(call, array);
    tcpa_run_job(kernel, blocks);
    for (int array = 0; array < kernel->array_count; array++) tcpa_close_block(call, array, blocks[array]);
    free(blocks);
}

#endif
