/* From tcpa-gen: each call runs a job that is built in. It needs no C library and no heap.
 *
 * The file that includes this has `tcpa_image`, the job, and its `TCPA_IMAGE_BYTES`; `tcpa_lengths`,
 * those of its buffers; and `tcpa_blocks`, memory for each buffer that may not be the caller's array.
 */
#ifndef TCPA_GEN_BARE_METAL_H
#define TCPA_GEN_BARE_METAL_H

#include "tcpa_platform.h"

/* Yours. It gets each fault of the array, and must not return: the outputs are partly written. */
void tcpa_fault(const char *kernel, const char *cause, uint32_t status);

static void tcpa_tell_fallback(const tcpa_kernel *kernel, const char *cause) { (void)kernel, (void)cause; }

static void tcpa_fail(const tcpa_kernel *kernel, const char *cause, uint32_t status) {
    tcpa_fault(kernel->name, cause, status);
    __builtin_trap();
}

static const char *tcpa_run(const tcpa_call *call) {
    enum { COUNT = sizeof tcpa_lengths / sizeof *tcpa_lengths };
    const tcpa_kernel *kernel = call->kernel;
    const tcpa_buffer image = {(void *)(uintptr_t)tcpa_image, TCPA_IMAGE_BYTES, 0};
    tcpa_buffer buffers[COUNT];
    for (int n = 0; n < COUNT; n++) {
        const int is_scratch = n >= kernel->array_count;
        const int is_in_place = !is_scratch && tcpa_is_in_place(call, n, TCPA_CACHE_LINE);
        buffers[n].first = is_in_place ? call->spans[n].row : tcpa_blocks[n];
        buffers[n].bytes = tcpa_lengths[n];
        buffers[n].is_written = is_scratch || kernel->arrays[n].flags & TCPA_WRITTEN;
        if (buffers[n].first == NULL) return "an array is not aligned to its elements";
        if (!is_scratch && !is_in_place) tcpa_gather(call, n, tcpa_blocks[n]);
    }
    const char *cause = tcpa_run_image(kernel, image, buffers, COUNT);
    for (int n = 0; n < COUNT && n < kernel->array_count && cause == NULL; n++)
        if (buffers[n].first == tcpa_blocks[n] && buffers[n].is_written) tcpa_scatter(call, n, tcpa_blocks[n]);
    return cause;
}

#endif
