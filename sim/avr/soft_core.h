// The Verilated soft core, for the drivers that run it.
#pragma once

#include <cstdint>

#include "Vtop.h"
#include "Vtop___024root.h"

// Verilator spells the double underscore of a nested port in its own way.
#define MEMBER(port, name) port##___05F##name

constexpr int FLASH_WORDS = 4096;

struct SoftCore {
    VerilatedContext context;
    Vtop pins{&context};
    Vtop___024root &inside = *pins.rootp;

    SoftCore() { pins.eval(); }  // runs the initial blocks, which would overwrite a program

    uint16_t &flash(int address) { return inside.top__DOT__flash[address % FLASH_WORDS]; }
    uint16_t &sp() { return inside.top__DOT__cpu_data_sp; }

    void clock() {
        pins.clk = 1;
        pins.eval();
        pins.clk = 0;
        pins.eval();
    }

    void reset() {
        pins.rst = 1;
        clock();
        pins.rst = 0;
        pins.eval();
    }
};
