# Runs the self-checking testbench. It prints PASS or FAIL, and make fails with it.
#
#   make              on Verilator
#   make SIM=icarus   on Icarus Verilog
#   make VCD=1        either, and write waveform.vcd
#
# The simulator reads steps.txt, bitstream.hex and expected.hex when it runs, so
# changing those needs no new build.

SIM ?= verilator
JOBS ?= $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)
# Where `tcpa-gen testbench --vcd` has asked for a copy of the waveform.
VCD ?= $(shell test -s waveform.path && echo 1)
SOURCES := $(wildcard rtl/*.v) tcpa_tb.v

.PHONY: run clean
.DELETE_ON_ERROR:

run: simulator-$(SIM)$(if $(VCD),-vcd)
	@$(if $(filter icarus,$(SIM)),vvp -n )./$<; status=$$?; \
	if test -n "$(VCD)" -a -s waveform.path; then \
	  cmp -s waveform.vcd "$$(cat waveform.path)" || cp waveform.vcd "$$(cat waveform.path)"; \
	fi; \
	exit $$status

simulator-verilator-vcd simulator-icarus-vcd: tcpa_tb_probes.v
simulator-verilator-vcd: TRACE := -DWAVEFORM --trace --no-trace-params
simulator-icarus-vcd: TRACE := -DWAVEFORM

# Verilator's own makefiles cannot work in a path with spaces, so it builds elsewhere.
simulator-verilator simulator-verilator-vcd: $(SOURCES) harness.cpp build.vlt
	@echo "Building the simulator with Verilator" >&2
	@set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; trap 'exit 1' INT TERM; \
	cp $^ "$$work"; \
	if ( cd "$$work" && unset MAKEFLAGS && \
	  verilator --cc --exe --top-module tcpa_tb -Wno-fatal -Wno-lint -Wno-style $(TRACE) \
	    --timescale 1ns/1ns --unroll-count 8 --output-split 30000 --output-split-cfuncs 2000 \
	    build.vlt *.v harness.cpp && \
	  make -j$(JOBS) -C obj_dir -f Vtcpa_tb.mk OPT_FAST=-O1 OPT_SLOW=-O0 OPT_GLOBAL=-O1 \
	) > "$$work/log" 2>&1; \
	then cp "$$work/obj_dir/Vtcpa_tb" $@; \
	else cat "$$work/log" >&2; exit 1; fi

simulator-icarus simulator-icarus-vcd: $(SOURCES) tcpa_tb_clock.v
	iverilog -g2005 -s tcpa_tb_clock $(TRACE) -o $@ $^

clean:
	rm -f simulator-* results.hex waveform.vcd
