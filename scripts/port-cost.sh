#!/bin/sh
# Synthesizes the memory port, a bank with and without its second half, and a PE with its wrapper,
# each by itself, and prints their cells. It fails if a bank is not made of block RAM.
# Usage: port-cost.sh TCPA-GEN ARCHITECTURE xilinx|ecp5
#
# Modules stay apart until their cells are counted. A flat PE takes Yosys gigabytes.
set -eu
tool=$1 architecture=$2 family=$3
scripts=$(cd "$(dirname "$0")" && pwd)

# The synthesis, and the names of the cells in each column.
case $family in
    xilinx)
        synthesis='synth_xilinx -noiopad'
        cells='^(LUT.|INV)$ ^FD ^(RAM[0-9]|SRL) ^RAMB18 ^RAMB36 ^DSP' ;;
    ecp5)
        synthesis='synth_ecp5 -nowidelut -noflatten'
        cells='^LUT4$ ^TRELLIS_FF ^TRELLIS_DPR DP(W)?16KD$ ^$ ^MULT' ;;
    *) echo "port-cost.sh: the family is xilinx or ecp5, not $family" >&2; exit 2 ;;
esac

folder=build/port-cost
mkdir -p $folder
"$tool" arch "$architecture" | sed '/^\[memory\]/,$d' > $folder/plain.toml
"$tool" rtl --arch "$architecture" -o $folder/ported >&2
"$tool" rtl --arch $folder/plain.toml -o $folder/plain >&2

# Usage: row NAME DESIGN MODULE
row() (
    cd "$folder/$2"
    # shellcheck disable=SC2046
    yosys -q -l "$3.log" -f 'verilog -defer' $(cat files.f) \
        -p "$synthesis -top $3 -run :check; flatten; opt_clean; check -assert; tee -q -o $3.json stat -json $3" >&2
    awk -f "$scripts/cells.awk" "$3.json" > "$3.txt"
    awk -v name="$1" -v module="$3" -v cells="$cells" '
        BEGIN { split(cells, pattern, " ") }
        { for (n in pattern) if ($1 ~ pattern[n]) sum[n] += $2 }
        # A carry cell of the ECP5 takes two LUTs.
        $1 == "CCU2C" { sum[1] += 2 * $2 }
        END {
            blocks = sum[4] + 2 * sum[5]
            printf "| %s | %d | %d | %d | %d | %d |\n", name, sum[1], sum[2], sum[3], blocks, sum[6]
            if (module == "tcpa_bank" && blocks == 0) { print "no block RAM" > "/dev/stderr"; exit 1 }
        }' "$3.txt"
)

echo '| Part | LUTs | Flip-flops | LUT RAM cells | Block RAMs of 18 Kibit | DSPs |'
echo '|---|---|---|---|---|---|'
row 'The port' ported tcpa_port
row 'A bank with two halves' ported tcpa_bank
row 'A bank without a port' plain tcpa_bank
row 'A PE with its wrapper' ported tcpa_wrapper
