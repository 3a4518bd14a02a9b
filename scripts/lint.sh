#!/bin/sh
# Verilator's lint with all warnings, and Yosys's check for latches and logic loops.
# Usage: lint.sh TCPA-GEN ARCHITECTURE...
#
# Verilator needs many minutes and gigabytes for a thousand PEs. Beyond 64 it therefore gets a
# wrapper, a bank, and the rest with only the ports of those two. WHOLE=1 lints any size at once.
set -eu
tool=$1
shift

lint() { verilator --lint-only -Wall --top-module "$@"; }
define() { sed -n "s/^#define TCPA_$1 //p" tcpa.h; }

for architecture in "$@"; do
    folder=build/rtl-$(basename "$architecture" .toml)
    "$tool" rtl --arch "$architecture" -o "$folder"
    (
        cd "$folder"
        if [ -n "${WHOLE:-}" ] || [ $(($(define ROWS) * $(define COLUMNS))) -le 64 ]; then
            lint tcpa_top -F files.f
        else
            mkdir -p ports
            for part in tcpa_wrapper tcpa_bank; do
                lint $part -F files.f
                { echo '// verilator lint_off UNUSED'; echo '// verilator lint_off UNDRIVEN'
                  sed '/^);/q' $part.v; echo endmodule; } > ports/$part.v
            done
            lint tcpa_top -y ports -y . tcpa_top.v
        fi
        # A wrapper's outputs are registers, so no loop can pass through it from outside.
        # shellcheck disable=SC2046,SC2016
        yosys -q -p 'hierarchy -check -top tcpa_top; proc -noopt; select -assert-none t:$dlatch
            setattr -mod -set keep_hierarchy 1 tcpa_array tcpa_wrapper tcpa_bank
            flatten; check -assert' -f 'verilog -defer' $(cat files.f)
    )
done
