// The Verilated soft core, for the drivers that run it.
#pragma once

#include "design.h"

// Verilator spells the double underscore of a nested port in its own way.
#define MEMBER(port, name) port##___05F##name

constexpr int FLASH_WORDS = 4096;

struct SoftCore : Design {
    Vtop &pins = top;
    Vtop___024root &inside = *top.rootp;

    SoftCore() { top.eval(); }  // runs the initial blocks, which would overwrite a program

    uint16_t &flash(int address) { return inside.top__DOT__flash[address % FLASH_WORDS]; }
    uint16_t &sp() { return inside.top__DOT__cpu_data_sp; }

    void clock() {
        set_clock(1);
        set_clock(0);
    }

    void reset() {
        pins.rst = 1;
        clock();
        pins.rst = 0;
        pins.eval();
    }
};
