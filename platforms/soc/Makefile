# Builds the system and its firmware in $(BUILD), and runs it. `make soc` at the top calls this.

TOOL := tcpa-gen
BUILD := ../../build/soc
JOBS := $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)
CORE_PACKAGE := pythondata-cpu-picorv32==1.0.post218

KERNELS := matmul filter edges
matmul_SIZES := n=40 m=40 k=40
filter_SIZES := n=4000 taps=32
edges_SIZES := h=240 w=320

CROSS := riscv64-unknown-elf-
CORE_CC := $(CROSS)gcc -march=rv32im -mabi=ilp32 -ffreestanding
# The core has no cache, so the port can work in the caller's arrays.
COMPILE := $(CORE_CC) -O2 -fwrapv -ffp-contract=off -DTCPA_CACHE_LINE=1 -Wall -Wextra -Werror
# Such as -DEDGES_h=240
SIZES := $(foreach own,$(KERNELS),$(addprefix -D$(shell echo $(own) | tr a-z A-Z)_,$($(own)_SIZES)))

.PHONY: run check-verilator
.DELETE_ON_ERROR:

run: check-verilator $(BUILD)/firmware.hex $(BUILD)/simulator
	@cd $(BUILD) && ./simulator

check-verilator:
	@../../scripts/check-version.sh verilator

$(BUILD)/%/offloaded.o: ../../examples/c/%.c Makefile $(wildcard $(TOOL))
	CC='$(CORE_CC)' $(TOOL) offload $< $(addprefix -p ,$($*_SIZES)) -o $(@D)
	$(COMPILE) -r -nostdlib $(@D)/$*.c $(@D)/tcpa_$*.c -o $@

$(BUILD)/%_on_core.o: ../../examples/c/%.c Makefile
	@mkdir -p $(@D)
	$(COMPILE) -D$*=$*_on_core -c $< -o $@

OBJECTS := $(KERNELS:%=$(BUILD)/%/offloaded.o) $(KERNELS:%=$(BUILD)/%_on_core.o)
$(BUILD)/firmware.hex: firmware.c platform.c platform.h firmware.ld $(OBJECTS) $(BUILD)/rtl/files.f
	$(COMPILE) $(SIZES) -I$(BUILD)/rtl -nostdlib -T firmware.ld -Wl,--no-warn-rwx-segments \
	  $(filter %.c %.o,$^) -lgcc -o $(BUILD)/firmware.elf
	$(CROSS)objcopy -O binary $(BUILD)/firmware.elf $(BUILD)/firmware.bin
	od -An -v -tx4 $(BUILD)/firmware.bin > $@

# A file whose text stays the same keeps its date, so a new tool alone builds no new simulator.
$(BUILD)/rtl/files.f: $(wildcard $(TOOL))
	$(TOOL) rtl --arch soc -o $(@D)

$(BUILD)/picorv32.v:
	@echo "Installing $(CORE_PACKAGE) from PyPI in $(BUILD)/venv" >&2
	python3 -m venv --clear $(BUILD)/venv
	$(BUILD)/venv/bin/pip install -q --disable-pip-version-check $(CORE_PACKAGE)
	cp $(BUILD)/venv/lib/python*/site-packages/pythondata_cpu_picorv32/verilog/picorv32.v $@

SOURCES := ../../verilator/build.vlt $(BUILD)/picorv32.v soc_memory.v soc_top.v harness.cpp
$(BUILD)/simulator: $(SOURCES) $(BUILD)/rtl/files.f $(wildcard $(BUILD)/rtl/*.v)
	@echo "Building the system with Verilator" >&2
	@sh ../../verilator/build.sh $@ soc_top $(JOBS) '--timescale 1ns/1ns --unroll-count 8 --output-split-cfuncs 2000' \
	  $(SOURCES) $(BUILD)/rtl/*.v
