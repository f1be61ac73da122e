// What the pin-level ADC models share. Times are in nanoseconds.
#pragma once
#include <cstdint>
#include <cstdio>
#include <string>
#include <vector>

struct SpiPins {
    bool cs_n = true, sclk = false, din = false, clk = false;
};

// Plays `channels` interleaved signals over and over, and notes the first breach of the datasheet.
class Adc {
public:
    bool dout = true, drdy_n = true;  // a pin that is not driven is pulled up
    SpiPins pins;
    std::string violation;
    uint8_t registers[24] = {};

    Adc(const std::vector<int64_t> &recording, int channels) : recording(recording), channels(channels) {}
    virtual ~Adc() = default;

    // Called at every clock of the FPGA, with the pins as they have just become.
    void step(double time, SpiPins next) {
        now = time;
        SpiPins previous = pins;
        pins = next;
        tick();
        if (pins.din != previous.din) {
            if (selected) require(now - latched_at >= data_hold, "DIN hold time", now - latched_at);
            din_at = now;
        }
        if (pins.cs_n < previous.cs_n) {
            selected = true;
            select();
            cs_at = now;
        }
        if (selected && pins.sclk != previous.sclk) {
            pins.sclk ? rise() : fall();
            (pins.sclk ? rose_at : fell_at) = now;
        }
        if (selected && pins.cs_n) {
            deselect();
            selected = false;
            cs_at = now;
            drive(true, 0);
        }
        // Until the output is valid it is made wrong, so that reading too early cannot go unnoticed.
        dout = now + settle_by >= valid_at ? level : !level;
    }

    double settle_by = 0;  // the time until the FPGA next looks at the pins

protected:
    static constexpr double LONG_AGO = -1e18;
    const std::vector<int64_t> &recording;
    const int channels;
    bool selected = false;
    double now = 0, data_hold = 0;
    double cs_at = LONG_AGO, rose_at = LONG_AGO, fell_at = LONG_AGO, din_at = LONG_AGO;

    virtual void tick() {}
    virtual void select() = 0;
    virtual void rise() = 0;
    virtual void fall() = 0;
    virtual void deselect() = 0;

    int64_t sample(int64_t frame, int channel) const {
        if (channel >= channels) return 0;
        return recording[frame % (recording.size() / channels) * channels + channel];
    }

    void drive(bool bit, double delay) {
        level = bit;
        valid_at = now + delay;
    }

    bool latch_din(double setup) {
        at_least(din_at, setup, "DIN set-up time");
        latched_at = now;
        return pins.din;
    }

    void at_least(double since, double limit, const char *rule) {
        require(now - since >= limit - 1e-3, rule, now - since);
    }

    void require(bool kept, const char *rule, double measured = -1) {
        if (kept || !violation.empty()) return;
        char text[200];
        int length = snprintf(text, sizeof text, "%s, at %.6f s", rule, now / 1e9);
        if (measured >= 0) snprintf(text + length, sizeof text - length, " (it was %.0f ns)", measured);
        violation = text;
    }

private:
    bool level = true;
    double valid_at = LONG_AGO, latched_at = LONG_AGO;
};
