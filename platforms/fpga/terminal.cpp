// Puts the Verilated board behind a pseudo-terminal, prints its path, and runs until killed.
//
// Arguments make the line bad. Bytes count from 0, to the board (`in`) and from it (`out`):
//   drop-in=N  damage-in=N  drop-out=N  damage-out=N
//   unclocked              the board gets no clock, and so never answers
#include <fcntl.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <set>
#include <string>

#include "Vtcpa_board.h"
#include "verilated.h"

namespace {

// After this many cycles without a byte, the simulation gives way to other programs.
constexpr long kIdleCycles = 100000;
// The Makefile gives the design this, too.
constexpr int kBitCycles = 4;
constexpr int kByteCycles = 10 * kBitCycles;

std::set<std::string> arguments;

// Returns false if the byte is lost.
bool carry(const std::string& way, long& count, unsigned char& byte) {
    const std::string place = way + "=" + std::to_string(count++);
    if (arguments.count("damage-" + place) != 0) byte ^= 0x10;
    return arguments.count("drop-" + place) == 0;
}

// A board has one of the two reset pins, or neither.
template <class Board>
auto release(Board& board, int) -> decltype(void(board.reset_ni)) { board.reset_ni = 1; }
template <class Board>
auto release(Board& board, int) -> decltype(void(board.reset_i)) { board.reset_i = 0; }
template <class Board>
void release(Board&, long) {}

int open_terminal() {
    const int master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    // The far end stays open here, so that hosts may come and go.
    const bool is_ready = master >= 0 && grantpt(master) == 0 && unlockpt(master) == 0;
    const int slave = is_ready ? open(ptsname(master), O_RDWR | O_NOCTTY) : -1;
    termios settings;
    if (slave < 0 || tcgetattr(slave, &settings) != 0) {
        std::perror("cannot make a pseudo-terminal");
        std::exit(1);
    }
    cfmakeraw(&settings);
    tcsetattr(slave, TCSANOW, &settings);
    std::printf("%s\n", ptsname(master));
    std::fflush(stdout);
    return master;
}

}  // namespace

int main(int argc, char** argv) {
    arguments.insert(argv + 1, argv + argc);
    const bool is_clocked = arguments.count("unclocked") == 0;
    // Registers without an initial value start with seeded random contents.
    Verilated::randReset(2);
    Verilated::randSeed(1);
    Vtcpa_board board;
    release(board, 0);
    const int terminal = open_terminal();

    long bytes_in = 0, bytes_out = 0, quiet = 0;
    int sampled = -1;  // Cycles since the start bit of the board's byte, or -1.
    unsigned char received = 0;
    for (bool has_begun = false;; has_begun = true) {
        pollfd waiting{terminal, POLLIN, 0};
        unsigned char byte = 0;
        const bool has_byte = has_begun && poll(&waiting, 1, quiet > kIdleCycles) > 0 &&
                              read(terminal, &byte, 1) == 1 && carry("in", bytes_in, byte);
        quiet = has_byte ? 0 : quiet + kByteCycles;
        const unsigned levels = has_byte ? 0x200u | byte << 1 : 0x3ffu;
        for (int cycle = 0; is_clocked && cycle < kByteCycles; cycle++) {
            board.receive_i = levels >> cycle / kBitCycles & 1;
            for (const bool level : {false, true}) {
                board.clk_i = level;
                board.eval();
            }
            if (sampled < 0 && board.send_o) continue;
            if (++sampled % kBitCycles != kBitCycles / 2) continue;
            if (sampled < 9 * kBitCycles) {
                received = received >> 1 | board.send_o << 7;
                continue;
            }
            sampled = -1;
            quiet = 0;
            // A host that reads nothing loses bytes, as it does on a real line.
            if (carry("out", bytes_out, received)) (void)!write(terminal, &received, 1);
        }
    }
}
