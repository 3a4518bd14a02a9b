/* From tcpa-gen: what a driver needs from the machine, and how it starts a job on the memory port.
 *
 * Define the functions below in a file of your own. Or compile with -DTCPA_BASE=ADDRESS, if the
 * processor has no cache and no write buffer, and the port sees memory at the processor's addresses.
 */
#ifndef TCPA_GEN_PLATFORM_H
#define TCPA_GEN_PLATFORM_H

#include "tcpa.h"
#include "tcpa_offload.h"

/* The bytes of a line in the processor's data cache, a power of two. Memory that the port gets has its
 * lines to itself: an array that begins or ends inside one is copied. Without a cache, 1 saves that. */
#ifndef TCPA_CACHE_LINE
#ifdef TCPA_BASE
#define TCPA_CACHE_LINE 1
#else
#define TCPA_CACHE_LINE 64
#endif
#endif
/* Of all that the driver allocates for the port. An image needs 16. */
#define TCPA_ALIGNMENT (TCPA_CACHE_LINE > 16 ? TCPA_CACHE_LINE : 16)
#define TCPA_WHOLE_LINES(bytes) (((bytes) + TCPA_CACHE_LINE - 1) / TCPA_CACHE_LINE * TCPA_CACHE_LINE)

#ifndef TCPA_BASE
/* 32-bit accesses, at an offset from the array's base address. */
void tcpa_write(uint32_t offset, uint32_t word);
uint32_t tcpa_read(uint32_t offset);
/* With a memory port, these three too. The first hands memory to the port, and returns where the
 * port finds it. The second hands it back. The memory is whole cache lines. */
uint32_t tcpa_share(void *first, uint32_t bytes, int is_written);
void tcpa_take_back(void *first, uint32_t bytes, int is_written, uint32_t bus_address);
/* It may return at once, or sleep until irq_o is high. */
void tcpa_wait(void);

static inline int tcpa_can_share(const void *first, uint32_t bytes) { return (void)first, (void)bytes, 1; }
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

/* The port's addresses have 32 bits. */
static inline int tcpa_can_share(const void *first, uint32_t bytes) {
    return (uint64_t)(uintptr_t)first + bytes <= (uint64_t)1 << 32;
}
#endif

#ifdef TCPA_PORT_BITS
/* Memory that begins a cache line, and has the rest of its last line too. */
typedef struct {
    void *first;
    uint32_t bytes;
    int is_written;
} tcpa_buffer;

/* Returns as tcpa_run does. */
static const char *tcpa_run_image(const tcpa_kernel *kernel, tcpa_buffer image, const tcpa_buffer *buffers, uint32_t count) {
    uint32_t addresses[TCPA_BUFFERS], status;
    int is_in_reach = tcpa_can_share(image.first, image.bytes);
    for (uint32_t n = 0; n < count; n++) is_in_reach &= tcpa_can_share(buffers[n].first, buffers[n].bytes);
    if (!is_in_reach) return "its memory lies above the 4 GiB that the port reaches";
    if (tcpa_read(TCPA_ID) != TCPA_ARCHITECTURE_ID) tcpa_fail(kernel, "the hardware has another id", tcpa_read(TCPA_ID));

    const uint32_t image_address = tcpa_share(image.first, TCPA_WHOLE_LINES(image.bytes), 0);
    tcpa_write(TCPA_JOB_ADDRESS, image_address);
    tcpa_write(TCPA_JOB_LENGTH, image.bytes);
    tcpa_write(TCPA_JOB_BUFFERS, count);
    for (uint32_t n = 0; n < count; n++) {
        addresses[n] = tcpa_share(buffers[n].first, TCPA_WHOLE_LINES(buffers[n].bytes), buffers[n].is_written);
        tcpa_write(TCPA_BUFFER_ADDRESS(n), addresses[n]);
        tcpa_write(TCPA_BUFFER_LENGTH(n), buffers[n].bytes);
    }

    tcpa_write(TCPA_JOB_COMMAND, TCPA_COMMAND_START);
    while ((status = tcpa_read(TCPA_JOB_STATUS)) & TCPA_JOB_STATUS_RUNNING) tcpa_wait();
    tcpa_write(TCPA_JOB_STATUS, 0);

    for (uint32_t n = 0; n < count; n++)
        tcpa_take_back(buffers[n].first, TCPA_WHOLE_LINES(buffers[n].bytes), buffers[n].is_written, addresses[n]);
    tcpa_take_back(image.first, TCPA_WHOLE_LINES(image.bytes), 0, image_address);
    if (!(status & TCPA_JOB_STATUS_DONE) || status & TCPA_JOB_STATUS_FAULTS)
        tcpa_fail(kernel, "the job has not ended well", status);
    return NULL;
}
#endif

#endif
