#!/bin/sh
# Runs matmul on the netlist that Yosys has made of a board design, through its serial line.
# Usage: check-netlist.sh TCPA-GEN PROJECT ARCHITECTURE
set -eu
cd "$(dirname "$0")/.."

make -C "$2" simulator-netlist
"$2/simulator-netlist" > "$2/port" &
trap 'kill $!' EXIT
sleep 1
# The simulation is far slower than a real line. A low --baud makes the host wait for it.
"$1" run examples/matmul.loop --arch "$3" -p N=4,M=4,K=3 --on board --port "$(cat "$2/port")" --baud 200
