// The MCP3008 and MCP3208, with their timing at a supply of 2.7 V.
#pragma once
#include "adc.h"

class Mcp3x08 : public Adc {
public:
    Mcp3x08(const std::vector<int64_t> &recording, int channels, int bits)
        : Adc(recording, channels), bits(bits) {
        data_hold = 50;
    }

private:
    const int bits;
    const double min_period = bits == 10 ? 1e9 / 1.35e6 : 1e9 / 1e6;
    const double min_pulse = bits == 10 ? 125 : 250, min_cs_high = bits == 10 ? 270 : 500;
    static constexpr double CS_SETUP = 100, DATA_SETUP = 50, OUTPUT_DELAY = 200, MAX_HOLD = 1.2e6;
    static constexpr int SAMPLED = 6;  // start, single-ended, three channel bits, one more clock

    int clocks = 0, command = 0, code = 0;
    double sampled_at = 0;
    int64_t conversions[8] = {};

    void select() override {
        at_least(cs_at, min_cs_high, "CS high time");
        clocks = command = 0;
    }

    void rise() override {
        at_least(cs_at, CS_SETUP, "CS set-up time");
        at_least(rose_at, min_period, "SCLK period");
        at_least(fell_at, min_pulse, "SCLK low time");
        if (clocks < SAMPLED - 1) command = command << 1 | latch_din(DATA_SETUP);
        if (command) clocks++;  // zeros before the start bit do not count
    }

    void fall() override {
        at_least(rose_at, min_pulse, "SCLK high time");
        if (clocks == SAMPLED) {
            require(command & 8, "only single-ended inputs are wired");
            int channel = command & 7;
            code = int(sample(conversions[channel]++, channel)) + (1 << (bits - 1));
            sampled_at = now;
        }
        if (clocks < SAMPLED) return;
        // A zero, the result from its top bit down, the same back up, then zeros.
        int bit = abs(bits - (clocks - SAMPLED));
        if (clocks == SAMPLED + bits) require(now - sampled_at <= MAX_HOLD, "the sample has leaked away");
        drive(bit < bits && code >> bit & 1, OUTPUT_DELAY);
    }

    void deselect() override { require(!clocks || clocks > SAMPLED + bits, "CS rose during a conversion"); }
};
