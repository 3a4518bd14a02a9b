/* Everything lies in the one RAM, from address 0. The stack grows down from its end. */
ENTRY(start)
SECTIONS {
    .text 0 : { *(.start) *(.text*) *(.rodata* .srodata*) *(.data* .sdata*) }
    .bss ALIGN(16) : { zeros_begin = .; *(.sbss* .bss*) . = ALIGN(4); zeros_end = .; }
    ASSERT(zeros_end < 0xf0000, "the firmware leaves no room for its stack")
}
