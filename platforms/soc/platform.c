/* The start of the firmware, its console, and what the offloaded kernels need from the machine. */
#include "platform.h"

int main(void);
extern uint32_t zeros_begin[], zeros_end[]; /* from firmware.ld */

/* The core begins here, with its stack pointer set. */
__attribute__((section(".start"))) void start(void) {
    for (volatile uint32_t *word = zeros_begin; word < zeros_end; word++) *word = 0;
    *EXIT = (uint32_t)main();
}

uint32_t cycles(void) {
    uint32_t count;
    __asm__ volatile(".insn i 0x73, 2, %0, x0, -1024" : "=r"(count) : : "memory"); /* rdcycle */
    return count;
}

void print(const char *text) {
    while (*text != '\0') *CONSOLE = (uint32_t)*text++;
}

void print_number(uint32_t number, int columns) {
    if (number >= 10) print_number(number / 10, columns - 1);
    else while (--columns > 0) *CONSOLE = ' ';
    *CONSOLE = '0' + number % 10;
}

void tcpa_write(uint32_t offset, uint32_t word) { ARRAY[offset / 4] = word; }
uint32_t tcpa_read(uint32_t offset) { return ARRAY[offset / 4]; }

/* The core has no cache, and the port sees the memory at the same addresses. */
uint32_t tcpa_share(void *first, uint32_t bytes, int is_written) {
    (void)bytes, (void)is_written;
    return (uint32_t)(uintptr_t)first;
}

void tcpa_take_back(void *first, uint32_t bytes, int is_written, uint32_t bus_address) {
    (void)first, (void)bytes, (void)is_written, (void)bus_address;
}

void tcpa_wait(void) { __asm__ volatile(".insn r 0x0b, 4, 4, x0, x0, x0"); /* PicoRV32's waitirq */ }

void tcpa_fault(const char *kernel, const char *cause, uint32_t status) {
    print("\nerror: "), print(kernel), print(": "), print(cause), print(", status ");
    print_number(status, 0), print("\n");
    *EXIT = 1;
}
