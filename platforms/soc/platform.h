/* The devices of soc_top.v, for the firmware. */
#ifndef SOC_PLATFORM_H
#define SOC_PLATFORM_H

#include <stdint.h>

#define CONSOLE ((volatile uint32_t *)0x10000000)
#define EXIT ((volatile uint32_t *)0x20000000)
#define ARRAY ((volatile uint32_t *)0x40000000)

uint32_t cycles(void);
void print(const char *text);
/* Right-aligned in so many columns. */
void print_number(uint32_t number, int columns);

#endif
