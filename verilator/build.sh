#!/bin/sh
# Builds a simulator with Verilator, and prints its log only if the build fails.
# Usage: build.sh PROGRAM TOP-MODULE JOBS 'OPTIONS' FILE...
set -eu
program=$1 top=$2 jobs=$3 options=$4
shift 4

# Verilator's makefiles fail in a path that has a space or another special character. So the build
# runs in a temporary folder, and ignores TMPDIR if that is such a path.
TMPDIR=$(cd "${TMPDIR:-/tmp}" && pwd -P)
case $TMPDIR in *[!A-Za-z0-9/._+-]*) TMPDIR=/tmp ;; esac
export TMPDIR
work=$(mktemp -d "$TMPDIR/tcpa-gen.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
cp "$@" "$work"
names=$(for file in "$@"; do basename "$file"; done)

# Verilator's makefiles use these variables, and must not inherit unrelated values from the caller.
unset MAKEFLAGS GNUMAKEFLAGS MAKEFILES VPATH OPT M32 DEPS LIBS LOADLIBES SC_LIBS

# Without -fno-table, each instance of a module gets its own lookup tables, and so its own code.
# shellcheck disable=SC2086
if ! (
    cd "$work" &&
        verilator --cc --exe --top-module "$top" -Wno-fatal -Wno-lint -Wno-style \
            --output-split 30000 -fno-table $names $options &&
        make -j"$jobs" -C obj_dir -f "V$top.mk" OPT_FAST=-O1 OPT_SLOW=-O0 OPT_GLOBAL=-O1
) > "$work/log" 2>&1; then
    cat "$work/log" >&2
    exit 1
fi
cp "$work/obj_dir/V$top" "$program"
