#!/bin/sh
# Fails if a tool is missing or too old, and says what to do. A version that cannot be read, as of
# a build that names only its commit, passes.
# Usage: check-version.sh verilator|iverilog|yosys|nextpnr-ecp5 [PROGRAM]
set -eu
tool=$1 program=${2:-$1}

# `before` is the text before the number in what the tool prints for `option`.
suite="; the OSS CAD Suite has one: https://github.com/YosysHQ/oss-cad-suite-build"
case $tool in
    verilator) name=Verilator least=5.0 option=--version before='Verilator ' need='-fno-table' ;;
    iverilog) name='Icarus Verilog' least=11.0 option=-V before='Verilog version ' need='the testbench' ;;
    yosys) name=Yosys least=0.23 option=-V before='Yosys ' need='synthesis and stat -json' ;;
    nextpnr-ecp5)
        name=nextpnr least=0.7 option=--version before='Version [a-z-]*' need='--placer static'
        suite=", or have make install it from PyPI: make NEXTPNR_FROM_PYPI=1" ;;
    *) echo "error: check-version.sh knows no tool $tool" >&2; exit 2 ;;
esac

fail() {
    echo "error: $1, and $name $least or later is needed for $need" >&2
    echo "help: put a newer one first on the PATH$suite" >&2
    exit 4
}

path=$(command -v "$program") || fail "$program is not on the PATH"
found=$("$program" "$option" 2>&1 | sed -n "s/.*$before\([0-9][0-9]*\.[0-9][0-9]*\).*/\1/p" | sed -n 1p)
[ -n "$found" ] || exit 0
echo "$found.$least" | awk -F. '{ exit !($1 + 0 > $3 + 0 || $1 + 0 == $3 + 0 && $2 + 0 >= $4 + 0) }' ||
    fail "$path is $name $found"
