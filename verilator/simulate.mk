# Runs the self-checking testbench. It prints PASS or FAIL, and make fails with it.
#
#   make              on Verilator
#   make SIM=icarus   on Icarus Verilog
#
# The simulator reads steps.txt, bitstream.hex and expected.hex when it runs, so
# changing those needs no new build.

SIM ?= verilator
JOBS ?= $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)
DESIGN := $(wildcard rtl/*.v)

.PHONY: run run-verilator run-icarus clean
.DELETE_ON_ERROR:

run: run-$(SIM)

run-verilator: simulator-verilator
	@./simulator-verilator

run-icarus: simulator-icarus
	@vvp -n simulator-icarus

# Verilator's own makefiles cannot work in a path with spaces, so it builds elsewhere.
simulator-verilator: $(DESIGN) tcpa_tb.v harness.cpp build.vlt
	@echo "Building the simulator with Verilator" >&2
	@set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; trap 'exit 1' INT TERM; \
	cp $^ "$$work"; \
	if ( cd "$$work" && unset MAKEFLAGS && \
	  verilator --cc --exe --top-module tcpa_tb -Wno-fatal -Wno-lint -Wno-style \
	    --unroll-count 8 --output-split 30000 --output-split-cfuncs 2000 \
	    build.vlt *.v harness.cpp && \
	  make -j$(JOBS) -C obj_dir -f Vtcpa_tb.mk OPT_FAST=-O1 OPT_SLOW=-O0 OPT_GLOBAL=-O1 \
	) > "$$work/log" 2>&1; \
	then cp "$$work/obj_dir/Vtcpa_tb" $@; \
	else cat "$$work/log" >&2; exit 1; fi

simulator-icarus: $(DESIGN) tcpa_tb.v tcpa_tb_clock.v
	iverilog -g2005 -s tcpa_tb_clock -o $@ $^

clean:
	rm -f simulator-verilator simulator-icarus results.hex
