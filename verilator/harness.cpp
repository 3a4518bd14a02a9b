// Clocks the testbench under Verilator and turns its verdict into the exit status.
#include <memory>

#include "Vtcpa_tb.h"
#include "verilated.h"

int main(int argc, char** argv) {
    // Registers start with random contents, which exposes a missing reset. The seed is fixed.
    Verilated::randReset(2);
    Verilated::randSeed(1);
    Verilated::commandArgs(argc, argv);
    Verilated::traceEverOn(true);
    const std::unique_ptr<Vtcpa_tb> testbench{new Vtcpa_tb};
    do {
        for (const bool level : {false, true}) {
            testbench->clk_i = level;
            testbench->eval();
            Verilated::timeInc(5);
        }
    } while (!testbench->finished_o);
    testbench->final();
    return testbench->failed_o;
}
