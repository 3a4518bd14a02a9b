/* From tcpa-gen: what a driver needs from the machine, and how it starts a job on the memory port.
 *
 * Define the functions below in a file of your own. Or compile with -DTCPA_BASE=ADDRESS, if the
 * processor has no cache and no write buffer, and the port sees memory at the processor's addresses.
 */
#ifndef TCPA_GEN_PLATFORM_H
#define TCPA_GEN_PLATFORM_H

#include "tcpa.h"
#include "tcpa_offload.h"

#ifndef TCPA_BASE
/* 32-bit accesses, at an offset from the array's base address. */
void tcpa_write(uint32_t offset, uint32_t word);
uint32_t tcpa_read(uint32_t offset);
/* With a memory port, these three too. The first hands memory to the port, and returns where the
 * port finds it. The second hands it back. The memory need not begin or end a cache line. */
uint32_t tcpa_share(void *first, uint32_t bytes, int is_written);
void tcpa_take_back(void *first, uint32_t bytes, int is_written, uint32_t bus_address);
/* It may return at once, or sleep until irq_o is high. */
void tcpa_wait(void);
#else
static inline void tcpa_write(uint32_t offset, uint32_t word) {
    *(volatile uint32_t *)((uintptr_t)(TCPA_BASE) + offset) = word;
}

static inline uint32_t tcpa_read(uint32_t offset) { return *(volatile uint32_t *)((uintptr_t)(TCPA_BASE) + offset); }

static inline uint32_t tcpa_share(void *first, uint32_t bytes, int is_written) {
    (void)bytes, (void)is_written;
    __asm__ volatile("" : : "r"(first) : "memory");
    return (uint32_t)(uintptr_t)first;
}

static inline void tcpa_take_back(void *first, uint32_t bytes, int is_written, uint32_t bus_address) {
    (void)bytes, (void)is_written, (void)bus_address;
    __asm__ volatile("" : : "r"(first) : "memory");
}

static inline void tcpa_wait(void) {}
#endif

#ifdef TCPA_PORT_BITS
typedef struct {
    void *first;
    uint32_t bytes;  /* those that are handed over */
    uint32_t length; /* what the image asks for; the job writes nothing beyond `bytes` */
    int is_written;
} tcpa_buffer;

static void tcpa_run_image(const tcpa_kernel *kernel, const uint32_t *image, uint32_t image_bytes,
                           const tcpa_buffer *buffers, uint32_t count) {
    uint32_t addresses[TCPA_BUFFERS], status;
    void *const words = (void *)(uintptr_t)image;
    if (tcpa_read(TCPA_ID) != TCPA_ARCHITECTURE_ID) tcpa_fail(kernel, "the hardware has another id", tcpa_read(TCPA_ID));
    const uint32_t image_address = tcpa_share(words, image_bytes, 0);
    tcpa_write(TCPA_JOB_ADDRESS, image_address);
    tcpa_write(TCPA_JOB_LENGTH, image_bytes);
    tcpa_write(TCPA_JOB_BUFFERS, count);
    for (uint32_t n = 0; n < count; n++) {
        addresses[n] = tcpa_share(buffers[n].first, buffers[n].bytes, buffers[n].is_written);
        tcpa_write(TCPA_BUFFER_ADDRESS(n), addresses[n]);
        tcpa_write(TCPA_BUFFER_LENGTH(n), buffers[n].length);
    }

    tcpa_write(TCPA_JOB_COMMAND, TCPA_COMMAND_START);
    while ((status = tcpa_read(TCPA_JOB_STATUS)) & TCPA_JOB_STATUS_RUNNING) tcpa_wait();
    tcpa_write(TCPA_JOB_STATUS, 0);

    for (uint32_t n = 0; n < count; n++)
        tcpa_take_back(buffers[n].first, buffers[n].bytes, buffers[n].is_written, addresses[n]);
    tcpa_take_back(words, image_bytes, 0, image_address);
    if (!(status & TCPA_JOB_STATUS_DONE) || status & TCPA_JOB_STATUS_FAULTS)
        tcpa_fail(kernel, "the job has not ended well", status);
}
#endif

#endif
