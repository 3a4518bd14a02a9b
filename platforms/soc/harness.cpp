// Clocks the system under Verilator and turns the firmware's verdict into the exit status.
#include <cstdio>
#include <memory>

#include "Vsoc_top.h"
#include "verilated.h"

int main() {
    // Several times what the firmware takes, so that a hang ends too.
    constexpr long kResetCycles = 4, kMostCycles = 300'000'000;
    // Registers start with seeded random contents, so one that lacks its reset shows.
    Verilated::randReset(2);
    Verilated::randSeed(1);
    const std::unique_ptr<Vsoc_top> system{new Vsoc_top};
    for (long cycle = 0; cycle < kMostCycles; cycle++) {
        system->rst_i = cycle < kResetCycles;
        for (const bool level : {false, true}) {
            system->clk_i = level;
            system->eval();
        }
        if (!system->rst_i && system->finished_o) return system->failed_o;
    }
    std::printf("error: the firmware has not ended after %ld cycles\n", kMostCycles);
    return 1;
}
