// What both kinds of board have. "ports.h" is generated: it joins the pins to whichever ports the top has.
#pragma once
#include <memory>
#include <vector>

#include "design.h"
#include "ports.h"

struct Board : Design {
    Pins &pins;
    std::vector<int64_t> recording;
    uint64_t clocks = 0;

    Board(Pins *pins, const int64_t *recording, int64_t samples) : pins(*pins), recording(recording, recording + samples) {
        top.rst = 1;
        drive(top, *pins);
        top.eval();  // the first also sets the initial values
        clock();
        top.rst = 0;
    }

    void clock() {
        drive(top, pins);
        set_clock(0);
        set_clock(1);
        sense(top, pins);
    }
};
