// Clocks the testbench under Verilator and turns its verdict into the exit status.
#include <memory>

#include "Vtcpa_tb.h"
#include "verilated.h"

int main(int argc, char** argv) {
    // Registers start with seeded random contents, so one that lacks its reset shows.
    Verilated::randReset(2);
    Verilated::randSeed(1);
    Verilated::commandArgs(argc, argv);
    const std::unique_ptr<Vtcpa_tb> testbench{new Vtcpa_tb};
    do {
        testbench->clk_i = 0;
        testbench->eval();
        testbench->clk_i = 1;
        testbench->eval();
    } while (!testbench->finished_o);
    testbench->final();
    return testbench->failed_o;
}
