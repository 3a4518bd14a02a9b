#!/bin/sh
# Synthesizes each architecture, and prints its cells beside the estimate of `arch --area`. It fails
# if an estimate is off by more than a tenth.
# Usage: area.sh TCPA-GEN ARCHITECTURE...
#
# Yosys keeps the modules apart, so it synthesizes the PE and the bank only once.
set -eu
tool=$1
shift
scripts=$(cd "$(dirname "$0")" && pwd)

echo '| Architecture | LUTs | Estimate | Flip-flops | Estimate | Block RAMs | Estimate | DSPs | Estimate |'
echo '|---|---|---|---|---|---|---|---|---|'
status=0
for architecture in "$@"; do
    name=$(basename "$architecture" .toml)
    folder=build/area/$name
    "$tool" rtl --arch "$architecture" -o "$folder" > /dev/null
    # shellcheck disable=SC2046
    (cd "$folder" && yosys -q -f 'verilog -defer' $(cat files.f) \
        -p 'synth_xilinx -noiopad -top tcpa_top -run :check; tee -q -o cells.json stat -json' >&2)
    estimate=$("$tool" arch "$architecture" --area | awk '$1 == "total" { print $2, $4, $5, $6 }')
    awk -f "$scripts/cells.awk" "$folder/cells.json" | awk -v name="$name" -v estimate="$estimate" '
        # A cell of LUT RAM takes one, two or four LUTs.
        /^(LUT. |INV |SRL|RAM(32|64)X1S)/ { count[1] += $2 }
        /^RAM((32|64)X1D|128X1S)/ { count[1] += 2 * $2 }
        /^RAM((32|64)M|128X1D|256X1S)/ { count[1] += 4 * $2 }
        /^FD/ { count[2] += $2 }
        /^RAMB18/ { count[3] += $2 }
        /^RAMB36/ { count[3] += 2 * $2 }
        /^DSP/ { count[4] += $2 }
        END {
            split(estimate, estimated, " ")
            printf "| %s |", name
            for (n = 1; n <= 4; n++) {
                error = (estimated[n] - count[n]) / (count[n] ? count[n] : 1)
                printf " %d | %+.1f%% |", count[n], 100 * error
                if (error > 0.1 || error < -0.1) is_missed = 1
            }
            print is_missed ? " MISSED" : ""
            exit is_missed
        }' || status=1
done
exit $status
