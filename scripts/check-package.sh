#!/bin/sh
# Installs tcpa-gen from its package and from this repository's last commit. Each binary must
# then run gemm on Verilator, in an empty folder and with an empty cache. Arguments go to `cargo install`.
set -eu
cd "$(dirname "$0")/.."
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cargo package --locked --no-verify
tar -xzf "$(ls -t "$CARGO_TARGET_DIR"/package/tcpa-gen-*.crate | head -n 1)" -C "$work"
cargo install --locked "$@" --root "$work/from-package" --path "$work"/tcpa-gen-*
rm -r "$work"/tcpa-gen-*
cargo install --locked "$@" --root "$work/from-git" --git "file://$PWD"

for way in from-package from-git; do
    mkdir "$work/$way/empty"
    cd "$work/$way/empty"
    ../bin/tcpa-gen example gemm -o gemm.loop
    TCPA_GEN_CACHE=../cache ../bin/tcpa-gen run gemm.loop -p N=7,M=5,K=4 --on verilator
done
