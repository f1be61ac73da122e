// The ADS1299 on its own 2.048 MHz clock, with the timing of data sheet SBAS499 for a 3.3 V supply.
// The recording is in counts at the output, so gain and input routing only reach `registers`.
// A chip that is plugged in late cannot expect quiet while it powers up, but then needs a reset after that.
#pragma once
#include <algorithm>

#include "adc.h"

class Ads1299 : public Adc {
public:
    Ads1299(const std::vector<int64_t> &recording, int channels, double powered_at, uint8_t id)
        : Adc(recording, channels), powered_at(powered_at), id(id) {
        data_hold = 10;
        reset();
    }

private:
    static constexpr double TCLK = 1e9 / 2.048e6, POWER_UP = (1 << 18) * TCLK, REFERENCE_START = 150e6, NEVER = 1e30;
    enum Command { RESET = 0x06, START = 0x08, STOP = 0x0A, RDATAC = 0x10, SDATAC = 0x11, RREG = 0x20, WREG = 0x40 };
    enum Register { ID = 0x00, CONFIG1 = 0x01, CONFIG2 = 0x02, CONFIG3 = 0x03, CH1SET = 0x05 };

    const double powered_at;
    const uint8_t id;
    double reset_at = LONG_AGO, byte_at = LONG_AGO, reference_at = NEVER, next_frame_at = NEVER;
    bool continuous = true, reading_frame = false, needs_reset = false;
    int bits_in = 0, opcode = 0, address = 0, registers_left = 0;
    uint8_t incoming = 0;
    std::vector<uint8_t> outgoing;
    size_t bits_out = 0;
    int64_t frames = 0;

    void reset() {
        std::fill_n(registers, sizeof registers, 0);
        std::fill_n(registers + CH1SET, 8, 0x61);
        registers[ID] = id, registers[CONFIG1] = 0x96, registers[CONFIG2] = 0xC0, registers[CONFIG3] = 0x60;
        continuous = drdy_n = true;
        reference_at = next_frame_at = NEVER;
    }

    bool powering_up() const { return now - powered_at < POWER_UP; }

    double frame_time() const { return (128 << (registers[CONFIG1] & 7)) * TCLK; }

    void tick() override {
        if (now < next_frame_at - 4 * TCLK) return;
        require(!(selected && reading_frame), "a read ran into the next conversion");
        drdy_n = now < next_frame_at;
        if (drdy_n) return;
        next_frame_at += frame_time();
        if (continuous) load_frame();
        frames++;
    }

    void load_frame() {
        outgoing = {0xC0, 0x00, 0x00};
        bits_out = 0;
        for (int channel = 0; channel < 8; channel++) {
            bool on_electrode = (registers[CH1SET + channel] & 0x87) == 0;
            int64_t value = on_electrode ? sample(frames, channel) : 0;
            for (int shift : {16, 8, 0}) outgoing.push_back(uint8_t(value >> shift));
        }
    }

    void select() override {
        if (powered_at == 0) at_least(powered_at, POWER_UP, "wait after power-up");
        needs_reset |= powering_up();
        at_least(cs_at, 2 * TCLK, "CS high time");
        require(!pins.sclk, "SCLK must idle low");
        bits_in = opcode = 0;
        reading_frame = false;
    }

    void rise() override {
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
            continuous = true;
        } else if (incoming == RESET) {
            reset();
            reset_at = now;
            needs_reset = powering_up();
        } else if (incoming == START) {
            require(!needs_reset, "START with no RESET since a disturbed power-up");
            require(now - reference_at >= REFERENCE_START, "START before the reference is up");
            next_frame_at = now + 4 * frame_time() + 9 * TCLK;
        } else if (incoming == STOP) {
            next_frame_at = NEVER;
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
        if (where == CONFIG2) require((value & 0xE8) == 0xC0, "CONFIG2's reserved bits");
        if (where == CONFIG3) {
            require((value & 0x60) == 0x60, "CONFIG3's reserved bits");
            reference_at = value & 0x80 ? std::min(reference_at, now) : NEVER;
        }
        registers[where] = value;
    }
};
