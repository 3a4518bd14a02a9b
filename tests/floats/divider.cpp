// Feeds the instructions on standard input to the iterative divider, and writes the cycle and the
// value of each result that is not 0.
#include <cstdint>
#include <cstdio>

#include "Vtcpa_iterative_divider.h"

struct Instruction {
    uint32_t flush, opcode, a, b;
    // The cycles until the next instruction. All but the first have a `nop`.
    uint32_t cycles;
};

int main() {
    // The registers begin with random values, which the first flush must make harmless.
    Verilated::randReset(2);
    Vtcpa_iterative_divider divider;
    uint32_t cycle = 0;
    for (Instruction next; std::fread(&next, sizeof next, 1, stdin) == 1;) {
        for (uint32_t n = 0; n < next.cycles; n++, cycle++) {
            divider.flush_i = n == 0 && next.flush;
            divider.opcode_i = n == 0 ? next.opcode : 0;
            divider.a_i = n == 0 ? next.a : ~next.b;
            divider.b_i = n == 0 ? next.b : ~next.a;
            divider.clk_i = 0;
            divider.eval();
            const uint32_t result[2] = {cycle, divider.result_o};
            if (cycle > 0 && divider.result_o != 0) std::fwrite(result, sizeof result, 1, stdout);
            divider.clk_i = 1;
            divider.eval();
        }
    }
}
