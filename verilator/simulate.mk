# Runs the self-checking testbench. It prints PASS or FAIL, and make fails with it.
#
#   make              on Verilator
#   make SIM=icarus   on Icarus Verilog
#   make VCD=1        either, and write waveform.vcd
#
# The simulator reads steps.txt, bitstream.hex and expected.hex when it runs, so
# changing those needs no new build.

# Set these on make's command line. Environment variables of the same names are ignored.
SIM := verilator
JOBS := $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)
# `tcpa-gen testbench --vcd FILE` stores FILE in waveform.path. The waveform is then copied there.
VCD := $(shell test -s waveform.path && echo 1)
SOURCES := $(sort $(wildcard rtl/*.v tcpa_tb_memory.v tcpa_tb_axi_rules.v)) tcpa_tb.v
TRACE :=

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

VERILATOR_OPTIONS = --timescale 1ns/1ns --unroll-count 8 --output-split-cfuncs 2000 $(TRACE)
simulator-verilator simulator-verilator-vcd: build.vlt $(SOURCES) harness.cpp
	@sh check-version.sh verilator
	@echo "Building the simulator with Verilator" >&2
	@sh build.sh $@ tcpa_tb $(JOBS) '$(VERILATOR_OPTIONS)' $(filter %.vlt,$^) $(filter-out %.vlt,$^)

simulator-icarus simulator-icarus-vcd: tcpa_tb_clock.v $(SOURCES)
	@sh check-version.sh iverilog
	iverilog -g2005 -s tcpa_tb_clock $(TRACE) -o $@ $^

clean:
	rm -f simulator-* results.hex memory.hex waveform.vcd
