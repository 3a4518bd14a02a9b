# make verilate   compile loops and run them on the generated Verilog
# make test       all tests
# make soak       random testing at length
# make lint       Verilator's lint on the built-in architectures
#
# Each installs the system tools that are missing, and says so first.

TOOL := $(or $(CARGO_TARGET_DIR),target)/debug/tcpa-gen
MODEL_CASES ?= 10000
VERILATOR_CASES ?= 1000
LINTED ?= default paper small

.PHONY: verilate test soak lint tools binary

verilate: tools binary
	@scripts/verilate.sh "$(TOOL)"

test:
	@scripts/install-tools.sh --python
	cargo test --locked

soak: tools
	TCPA_MODEL_CASES=$(MODEL_CASES) TCPA_VERILATOR_CASES=$(VERILATOR_CASES) \
	  cargo test --locked --lib fuzz::random_loops -- --nocapture --test-threads 1

lint: tools binary
	@set -e; for name in $(LINTED); do \
	  "$(TOOL)" rtl --arch $$name -o build/rtl-$$name; \
	  verilator --lint-only -Wall --top-module tcpa_top -F build/rtl-$$name/files.f; \
	done

tools:
	@scripts/install-tools.sh

binary:
	cargo build --locked
