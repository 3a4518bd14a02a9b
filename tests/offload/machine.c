/* The offloaded program in out/, on the bus of tests/soc. It tells each job that is instantiated or
 * started. With $SPOIL, the port finds every image damaged. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tcpa_gen.h"
#define tcpa_gen_job_new(...) (fputs("instantiated\n", stderr), tcpa_gen_job_new(__VA_ARGS__))

#include "out/tcpa_weigh.c"
#include "out/weigh.c"

#ifdef TCPA_PORT_BITS
uint32_t bus_address(const void *pointer);
void cache_clean(const void *first, uint32_t bytes);
void cache_invalidate(void *first, uint32_t bytes);
void await_interrupt(void);

/* The port sees only copies, each in cache lines of its own. */
__attribute__((aligned(64))) static unsigned char shared[1 << 20];
static uint32_t used;

uint32_t tcpa_share(void *first, uint32_t bytes, int is_written) {
    if ((uintptr_t)first % 64 != 0 || bytes % 64 != 0) fputs("a cache line is shared\n", stderr);
    unsigned char *copy = memcpy(shared + used, first, bytes);
    if (used == 0 && getenv("SPOIL") != NULL) copy[4] ^= 1;
    (void)is_written;
    used += (bytes + 127) / 64 * 64;
    cache_clean(copy, bytes);
    return bus_address(copy);
}

void tcpa_take_back(void *first, uint32_t bytes, int is_written, uint32_t address) {
    unsigned char *copy = shared + (address - bus_address(shared));
    cache_invalidate(copy, bytes);
    if (is_written) memcpy(first, copy, bytes);
    if (copy == shared) used = 0, fputs("ran\n", stderr);
}

void tcpa_wait(void) { await_interrupt(); }

void tcpa_fault(const char *kernel, const char *cause, uint32_t status) {
    fprintf(stderr, "fault of %s: %s, %d\n", kernel, cause, status != 0);
    exit(9);
}
#endif
