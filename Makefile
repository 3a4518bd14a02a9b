# make verilate   compile loops and run them on the generated Verilog
# make test       the quick tests
# make test-all   those and the slow rest
# make soak       random testing for an hour, or for MINUTES
# make lint       Verilator's lint and Yosys's check on the built-in architectures
# make bench      the figures of docs/performance.md
# make library    the run-time library for C, in build/library
# make soc        three C kernels on a RISC-V core and on the array beside it
# make fpga       an FPGA bitstream and its figures, in build/fpga
# make netlist    matmul on that design's synthesized netlist
# make xilinx     synthesis for Xilinx devices
# make port-cost  the memory port's LUTs and RAMs beside a PE's
# make area       the estimate of `arch --area` beside synthesis
# make package    install from the package and from git, and run gemm with each
#
# Each installs the system tools that are missing, and says so first. It stops if one that it
# uses is too old.

TARGET := $(or $(CARGO_TARGET_DIR),target)
TOOL := $(TARGET)/debug/tcpa-gen
# The command line can set these, as in `make fpga BOARD=mine.toml`. The environment cannot.
PARTS :=
MINUTES := 60
LINTED := default paper small large soc fpga4x4 examples/lean.toml
SYNTHESIZED := small fpga4x4 examples/lean.toml paper default soc large $(wildcard benches/architectures/*.toml)
FPGA_ARCH := small
BOARD := ulx3s
MHZ = $(if $(filter fpga4x4,$(FPGA_ARCH)),60,50)

.PHONY: verilate test test-all soak lint bench library soc fpga fpga-project netlist xilinx port-cost area package tools binary \
  with-verilator with-yosys with-test-tools

verilate: with-verilator binary
	@scripts/verilate.sh "$(TOOL)"

# Parts of the names of the slow tests: random testing, synthesis, and those that build a design of their own.
SLOW_TESTS := ::random_ random_programs:: fit::tests:: the_seven_loops a_foreign_memory board:: library:: \
  vendors:: rtl::tests the_cycles_of_the_model_at_any_latency simulators_build_amid parallel_runs_build \
  _on_the_verilog changes_its_direction

test: with-test-tools
	cargo test --locked -- $(SLOW_TESTS:%=--skip %)

test-all: with-test-tools
	cargo test --locked

soak: with-verilator
	@scripts/soak.sh "$(TARGET)/soak" $(MINUTES)

lint: with-verilator with-yosys binary
	scripts/lint.sh "$(TOOL)" $(LINTED)

bench: with-verilator
	cargo bench --locked --bench bench -- $(PARTS)

library:
	cargo build --locked --release --no-default-features --target-dir "$(TARGET)/library"
	mkdir -p build/library
	cp include/tcpa_gen.h "$(TARGET)"/library/release/libtcpa_gen.a \
	  $$(ls "$(TARGET)"/library/release/libtcpa_gen.* | grep -E '\.(so|dylib)$$') build/library

soc: with-verilator binary
	@scripts/install-tools.sh --riscv
	$(MAKE) --no-print-directory -C platforms/soc TOOL="$(if $(filter /%,$(TOOL)),,../../)$(TOOL)"

fpga: fpga-project
	$(MAKE) -C build/fpga tcpa.bit report

fpga-project: with-yosys binary
	@scripts/install-tools.sh --venv
	"$(TOOL)" fpga --arch $(FPGA_ARCH) --board $(BOARD) --mhz $(MHZ) -o build/fpga

netlist: with-verilator fpga-project
	scripts/check-netlist.sh "$(TOOL)" build/fpga $(FPGA_ARCH)

xilinx: with-yosys binary
	"$(TOOL)" rtl --arch $(FPGA_ARCH) -o build/xilinx
	cd build/xilinx && yosys -q -p "synth_xilinx -top tcpa_top; check -assert; tee -q -o cells.json stat -json" $$(cat files.f)
	@awk -f scripts/cells.awk build/xilinx/cells.json

port-cost: with-yosys binary
	scripts/port-cost.sh "$(TOOL)" soc xilinx

area: with-yosys binary
	@scripts/area.sh "$(TOOL)" $(SYNTHESIZED)

package: with-verilator
	scripts/check-package.sh

tools:
	@scripts/install-tools.sh

with-verilator with-yosys:
	@scripts/install-tools.sh $(@:with-%=%)

with-test-tools:
	@scripts/install-tools.sh --python verilator iverilog yosys

binary:
	cargo build --locked
