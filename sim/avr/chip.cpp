// Plays the circuit around the soft core: a signal on its ADC and a receiver on its TXD pin.
#include "soft_core.h"

struct Conversion {
    int64_t clock, awake;  // both counted from reset
};

struct Byte {
    int64_t value, port_b, port_d;  // the driven pins, at the byte's start bit
};

struct Bench : SoftCore {
    int64_t clocks = 0, awake = 0;
    int64_t lowest_sp = 0xffff;

    double clocks_per_bit;
    int bit = -1;  // the next to read, from the start bit; negative while the line is idle
    int64_t frame_start = 0, next_read = 0;
    Byte byte{};

    // Whether `byte` has just been completed. One without its stop bit has the value -1.
    bool receive() {
        const int txd = ((pins.MEMBER(port_d, o) | ~pins.MEMBER(port_d, oe)) >> 1) & 1;
        if (bit < 0) {
            if (txd) return false;
            byte = {0, pins.MEMBER(port_b, o) & pins.MEMBER(port_b, oe), pins.MEMBER(port_d, o) & pins.MEMBER(port_d, oe)};
            frame_start = clocks;
        } else if (clocks < next_read) {
            return false;
        } else if (bit == 9) {
            if (!txd) byte.value = -1;
            bit = -1;
            return true;
        } else if (bit > 0) {
            byte.value |= txd << (bit - 1);
        }
        next_read = frame_start + int64_t((++bit + 0.5) * clocks_per_bit);
        return false;
    }
};

extern "C" Bench *sim_open(const int64_t *flash, double clocks_per_bit) {
    auto *bench = new Bench;
    bench->clocks_per_bit = clocks_per_bit;
    std::copy_n(flash, FLASH_WORDS, &bench->flash(0));
    bench->pins.MEMBER(port_d, i) = 0xff;
    bench->reset();
    return bench;
}

extern "C" int64_t sim_lowest_sp(Bench *bench) { return bench->lowest_sp; }

// Runs until `counts[1]` bytes have come, or for `clocks`. The first `counts[0]` conversions get `codes`,
// and any after them the last of those. `counts` then says how many conversions and bytes there were.
// Port C takes each conversion's value as soon as the one before has been sampled.
extern "C" void sim_run(Bench *bench, const int64_t *port_c, const int64_t *codes, Conversion *conversions,
                        Byte *bytes, int64_t *counts, int64_t clocks) {
    Vtop &pins = bench->pins;
    int64_t converted = 0, received = 0;
    pins.MEMBER(port_c, i) = port_c[0];
    for (const int64_t end = bench->clocks + clocks; bench->clocks < end && received < counts[1];) {
        const int64_t sp = bench->sp();
        bench->clock();
        bench->clocks++;
        if (!pins.asleep) {
            bench->awake++;
            // Steps of one are pushes. SP passes through other values while a program sets its halves.
            if (bench->sp() == sp - 1) bench->lowest_sp = std::min(bench->lowest_sp, sp - 1);
        }
        if (pins.MEMBER(converter, sample) && converted++ < counts[0]) {
            pins.MEMBER(converter, code) = codes[converted - 1];
            if (converted < counts[0]) pins.MEMBER(port_c, i) = port_c[converted];
            conversions[converted - 1] = {bench->clocks, bench->awake};
        }
        if (bench->receive()) bytes[received++] = bench->byte;
    }
    counts[0] = converted;
    counts[1] = received;
}
