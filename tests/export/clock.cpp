// Clocks a testbench until it ends.
#include "Vtop.h"

int main(int count, char **arguments) {
    Verilated::commandArgs(count, arguments);
    Vtop bench;
    for (bench.aclk = 0; !Verilated::gotFinish(); bench.aclk = !bench.aclk) bench.eval();
}
