# One row of a Markdown table per log of nextpnr. Its LUTs include carry chains and LUT RAM.
BEGIN {
    print "| Part | Fmax (MHz) | LUTs | Flip-flops | Block RAMs | DSPs |"
    print "|---|---|---|---|---|---|"
}
FNR == 1 && NR > 1 { row() }
FNR == 1 { part = FILENAME; sub(/\.log$/, "", part) }
$2 ~ /^(TRELLIS_COMB|TRELLIS_FF|DP16KD|MULT18X18D):$/ { used[$2] = $3 + 0 }
/Max frequency for clock/ { sub(/ MHz \(.*/, ""); mhz = $NF }
END { row() }

function row() {
    printf "| %s | %.1f | %d | %d | %d | %d |\n", part, mhz, used["TRELLIS_COMB:"],
        used["TRELLIS_FF:"], used["DP16KD:"], used["MULT18X18D:"]
}
