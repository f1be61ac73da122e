// What every driver builds on. Its `sim_open` gives a kind of Design, and its other functions take that first.
#pragma once
#include <algorithm>
#include <cstdint>

#include "Vtop.h"

struct Design {
    VerilatedContext context;
    Vtop top;

    // With `has_junk`, RAM starts with random words, so that a design that trusts it is found out.
    explicit Design(bool has_junk = false) : top(prepared(has_junk)) {}

    // Verilator looks for the context through a per-thread pointer, which follows the newest one.
    virtual ~Design() { Verilated::threadContextp(&context); }

    // The design alone. `eval` adds a third, to look for messages from threads that we do not have.
    void set_clock(bool level) {
        top.clk = level;
        Vtop___024root___eval(top.rootp);
    }

private:
    VerilatedContext *prepared(bool has_junk) {
        context.threads(1);
        context.randReset(has_junk ? 2 : 0);
        context.randSeed(1);
        context.traceEverOn(true);
        return &context;
    }
};

extern "C" void sim_close(Design *design) { delete design; }
