// The ADS1299, with the timing of data sheet SBAS499C for a 3.3 V supply.
// It obeys the power, gain, input, test and lead-off settings. The bias loop and SRB only reach `registers`.
#pragma once
#include <algorithm>
#include <cmath>

#include "adc.h"

struct Ads1299Wiring {
    double powered_at;
    double recorded_gain;  // at which the recording is in counts
    double clock_error;    // of its own oscillator, as a share
    bool has_outside_clock;
    bool is_late;  // plugged into a running board, so it cannot expect quiet while it powers up
    uint8_t id;
};

class Ads1299 : public Adc {
public:
    Ads1299(const std::vector<int64_t> &recording, int channels, Ads1299Wiring wiring)
        : Adc(recording, channels), wiring(wiring) {
        data_hold = 10;
        reset();
    }

private:
    static constexpr double TCLK = 1e9 / 2.048e6, NEVER = 1e30;
    // The data sheet gives no time for the supplies, nor for VCAP1. The latter is as reported for 100 uF.
    static constexpr double SUPPLY_RISE = 50e6, VCAP1_RISE = 2e9, REFERENCE_START = 150e6;
    static constexpr double REFERENCE_VOLTS = 4.5, ELECTRODE_OHMS = 5000, FULL_SCALE = (1 << 23) - 1;
    enum Command { RESET = 0x06, START = 0x08, STOP = 0x0A, RDATAC = 0x10, SDATAC = 0x11, RREG = 0x20, WREG = 0x40 };
    enum Register { ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET, LOFF_SENSP = 0x0F, LOFF_SENSN, GPIO = 0x14, MISC1 };
    enum Input { ELECTRODES, SHORTED, BIAS, SUPPLY, TEMPERATURE, TEST };

    const Ads1299Wiring wiring;
    double periods = 0, next_frame = NEVER;  // of the chip's clock, since it started
    double reset_at = LONG_AGO, byte_at = LONG_AGO, reference_at = NEVER, clock_rose_at = LONG_AGO;
    bool continuous = true, reading_frame = false, read_too_long = false;
    bool needs_reset = true, clock_was_high = false;
    int bits_in = 0, opcode = 0, address = 0, registers_left = 0;
    uint8_t incoming = 0;
    std::vector<uint8_t> outgoing;
    size_t bits_out = 0;
    int64_t frames = 0;  // since RDATAC, with which the recording starts

    void reset() {
        std::fill_n(registers, sizeof registers, 0);
        std::fill_n(registers + CH1SET, 8, 0x61);
        registers[ID] = wiring.id, registers[CONFIG1] = 0x96, registers[CONFIG2] = 0xC0, registers[CONFIG3] = 0x60;
        registers[GPIO] = 0x0F;
        continuous = drdy_n = true;
        reference_at = next_frame = NEVER;
    }

    double age() const { return now - wiring.powered_at; }

    bool powering_up() const { return periods < 1 << 18; }

    double frame_periods() const { return 128 << (registers[CONFIG1] & 7); }

    void run_clock() {
        if (!wiring.has_outside_clock) {
            periods = age() / TCLK * (1 + wiring.clock_error);
        } else if (pins.clk > clock_was_high) {
            double period = now - clock_rose_at;
            if (periods++ > 1) require(period >= 414 && period <= 666, "CLK period", period);
            clock_rose_at = now;
        }
        clock_was_high = pins.clk;
    }

    void tick() override {
        if (!wiring.is_late && age() < SUPPLY_RISE)
            require(!(pins.cs_n || pins.sclk || pins.din || pins.clk), "an input is high while the supplies rise");
        run_clock();
        if (periods < next_frame - 4) return;
        read_too_long |= selected && reading_frame;
        drdy_n = periods < next_frame;
        if (drdy_n) return;
        next_frame += frame_periods();
        if (continuous) load_frame();
    }

    void load_frame() {
        outgoing = {0xC0, 0x00, 0x00};
        bits_out = 0;
        for (int channel = 0; channel < 8; channel++) {
            static constexpr double GAINS[] = {1, 2, 4, 6, 8, 12, 24, 0};
            int setting = registers[CH1SET + channel];
            double counts = setting & 0x80 ? 0 : volts(channel) * GAINS[setting >> 4] / REFERENCE_VOLTS * FULL_SCALE;
            int64_t value = std::llround(std::clamp(counts, -FULL_SCALE - 1, FULL_SCALE));
            for (int shift : {16, 8, 0}) outgoing.push_back(uint8_t(value >> shift));
        }
        frames++;
    }

    double square(double period) const { return std::fmod(periods, period) < period / 2 ? 1 : -1; }

    double volts(int channel) const {
        int test = registers[CONFIG2];
        switch (registers[CH1SET + channel] & 7) {
        case ELECTRODES:
            return sample(frames, channel) * REFERENCE_VOLTS / FULL_SCALE / wiring.recorded_gain + lead_off(channel);
        case SUPPLY:
            return channel == 2 || channel == 3 ? 3.3 / 4 : 5.0 / 2;
        case TEMPERATURE:
            return 0.1453;  // at 25 degrees
        case TEST:
            if (!(test & 0x10)) return 0;
            return -REFERENCE_VOLTS / 2400 * (test & 4 ? 2 : 1) * (test & 2 ? 1 : square(1 << (21 - (test & 1))));
        default:
            return 0;
        }
    }

    double lead_off(int channel) const {
        static constexpr double AMPERES[] = {6e-9, 24e-9, 6e-6, 24e-6};
        const double shapes[] = {1, square(1 << 18), square(1 << 16), square(4 * frame_periods())};
        int electrodes = (registers[LOFF_SENSP] >> channel & 1) + (registers[LOFF_SENSN] >> channel & 1);
        return electrodes * ELECTRODE_OHMS * AMPERES[registers[LOFF] >> 2 & 3] * shapes[registers[LOFF] & 3];
    }

    void select() override {
        at_least(cs_at, 2 * TCLK, "CS high time");
        require(!pins.sclk, "SCLK must idle low");
        bits_in = opcode = 0;
        reading_frame = read_too_long = false;
    }

    void rise() override {
        require(wiring.is_late || !powering_up(), "wait after power-up");
        at_least(reset_at, 18 * TCLK, "wait after RESET");
        at_least(cs_at, 6, "CS set-up time");
        at_least(rose_at, 50, "SCLK period");
        at_least(fell_at, 15, "SCLK low time");
        bool has_data = bits_out < 8 * outgoing.size();
        drive(has_data && outgoing[bits_out / 8] << bits_out % 8 & 0x80, 17);
        reading_frame |= has_data && continuous;
        bits_out++;
    }

    void fall() override {
        at_least(rose_at, 15, "SCLK high time");
        require(!read_too_long, "a read ran into the next conversion");
        drdy_n = true;
        incoming = incoming << 1 | latch_din(10);
        if (++bits_in % 8) return;
        if (incoming || opcode) at_least(byte_at, 4 * TCLK, "command decode time");
        byte_at = now;
        opcode ? continue_register_command() : obey();
    }

    void deselect() override {
        at_least(fell_at, 4 * TCLK, "CS hold time");
        require(bits_in % 8 == 0 && !opcode, "CS rose in the middle of a command");
    }

    void obey() {
        if (incoming == 0) return;  // DIN stays low during a read
        if (incoming == SDATAC) {
            continuous = false;
            outgoing.clear();
            return;
        }
        if (continuous && powering_up()) return;
        require(!continuous, "only SDATAC may be sent in RDATAC mode");
        if (incoming == RDATAC) {
            double until = next_frame - periods;
            require(until > 4 && (next_frame == NEVER || std::abs(until - frame_periods()) > 4), "RDATAC too near DRDY");
            continuous = true;
            frames = 0;
        } else if (incoming == RESET) {
            reset();
            reset_at = now;
            needs_reset = powering_up() || age() < VCAP1_RISE;
        } else if (incoming == START) {
            require(!needs_reset, "START with no RESET since VCAP1 reached 1.1 V");
            require(now - reference_at >= REFERENCE_START, "START before the reference is up");
            next_frame = periods + 4 * frame_periods() + 9;
        } else if (incoming == STOP) {
            next_frame = NEVER;
        } else {
            opcode = incoming & 0xE0, address = incoming & 0x1F, registers_left = 0;
            require(opcode == RREG || opcode == WREG, "an unknown command");
        }
    }

    void continue_register_command() {
        if (registers_left == 0) {
            registers_left = incoming + 1;
            bool exist = address + registers_left <= int(sizeof registers);
            require(exist, "a register that does not exist");
            if (!exist) opcode = 0;
            if (opcode == RREG) outgoing.assign(registers + address, registers + address + registers_left);
            bits_out = 0;
            return;
        }
        if (opcode == WREG && address != ID) write(address, incoming);
        address++;
        if (--registers_left == 0) opcode = 0;
    }

    void write(int where, uint8_t value) {
        if (where == CONFIG1) require((value & 0x98) == 0x90 && (value & 7) != 7, "CONFIG1's reserved bits");
        if (where == CONFIG2) require((value & 0xE8) == 0xC0 && (value & 3) != 2, "CONFIG2's reserved bits");
        if (where >= CH1SET && where < CH1SET + 8) require((value & 0x70) != 0x70, "a reserved gain");
        if (where == MISC1) require(!(value & ~0x20), "MISC1's reserved bits");
        if (where == CONFIG3) {
            require((value & 0x60) == 0x60, "CONFIG3's reserved bits");
            reference_at = value & 0x80 ? std::min(reference_at, now) : NEVER;
        }
        registers[where] = value;
    }
};
