/* From tcpa-gen: each call runs a job that is built in. It needs no C library and no heap.
 *
 * The file that includes this has `tcpa_image`, the job; `tcpa_lengths`, those of its buffers; and
 * `tcpa_blocks`, the memory of the buffers that are not the caller's arrays.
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

static void tcpa_run(const tcpa_call *call) {
    enum { COUNT = sizeof tcpa_lengths / sizeof *tcpa_lengths };
    const tcpa_kernel *kernel = call->kernel;
    tcpa_buffer buffers[COUNT];
    for (int n = 0; n < COUNT; n++) {
        const int is_scratch = n >= kernel->array_count;
        buffers[n].first = tcpa_blocks[n];
        buffers[n].bytes = buffers[n].length = tcpa_lengths[n];
        buffers[n].is_written = is_scratch || kernel->arrays[n].use & TCPA_WRITTEN;
        if (tcpa_blocks[n] == NULL) {
            const tcpa_span row = tcpa_row_of(call, n, 0);
            buffers[n].first = row.first;
            buffers[n].bytes = (uint32_t)row.elements * call->bytes[n];
        } else if (!is_scratch) {
            tcpa_gather(call, n, tcpa_blocks[n]);
        }
    }
    tcpa_run_image(kernel, tcpa_image, sizeof tcpa_image, buffers, COUNT);
    for (int n = 0; n < COUNT && n < kernel->array_count; n++)
        if (tcpa_blocks[n] != NULL && buffers[n].is_written) tcpa_scatter(call, n, tcpa_blocks[n]);
}

#endif
