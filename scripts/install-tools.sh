#!/bin/sh
# Installs the system tools that are missing, on Debian and Ubuntu; elsewhere it names them.
# Then it fails if one of the TOOLs is too old.
# Usage: install-tools.sh [--python|--venv|--riscv] [TOOL...]
#
# With `--python`, it also installs what the tests need: target/venv and a compiler for RISC-V.
# With `--venv`, it only makes sure that Python can set up such a folder.
# With `--riscv`, it does that and installs a compiler for RISC-V.
set -eu
cd "$(dirname "$0")/.."

option=""
case ${1:-} in --*) option=$1; shift ;; esac

missing=""
for tool in verilator iverilog yosys g++ make; do
    command -v "$tool" >/dev/null || missing="$missing $tool"
done
if [ "$option" = --python ]; then
    # cocotb loads Python as a shared library, which comes with python3-dev.
    python3 -c 'import ensurepip, os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' \
        2>/dev/null || missing="$missing python3-venv python3-dev"
elif [ "$option" = --venv ] || [ "$option" = --riscv ]; then
    python3 -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
fi
if [ "$option" = --riscv ] || [ "$option" = --python ]; then
    command -v riscv64-unknown-elf-gcc >/dev/null || missing="$missing gcc-riscv64-unknown-elf"
fi

if [ -n "$missing" ]; then
    if ! command -v apt-get >/dev/null; then
        echo "Please install these with your package manager, then try again:$missing" >&2
        exit 4
    fi
    echo "Installing the missing system packages with apt-get:$missing" >&2
    as_root=""
    [ "$(id -u)" = 0 ] || as_root=sudo
    $as_root apt-get update -qq || echo "Could not update the package lists; using the old ones" >&2
    # shellcheck disable=SC2086
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
fi

for tool in "$@"; do
    scripts/check-version.sh "$tool"
done

if [ "$option" = --python ] && ! cmp -s tests/requirements.txt target/venv/requirements.txt; then
    echo "Installing the Python packages of tests/requirements.txt in target/venv" >&2
    python3 -m venv --clear target/venv
    target/venv/bin/pip install -q --disable-pip-version-check -r tests/requirements.txt
    cp tests/requirements.txt target/venv/
fi
