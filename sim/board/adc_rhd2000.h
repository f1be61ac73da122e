// Intan's RHD2132 and RHD2164 at the end of a cable. The amplifiers and their filters are not modelled.
#pragma once
#include <algorithm>
#include <deque>

#include "adc.h"

struct Rhd2000Wiring {
    int64_t id;         // 1 for the RHD2132, 4 for the RHD2164
    double round_trip;  // through the buffers and the cable
    bool is_late;       // plugged into a running board, which takes it for the chip that was there
};

class Rhd2000 : public Adc {
public:
    std::vector<double> frame_times;  // at which channel 0 was taken

    Rhd2000(const std::vector<int64_t> &recording, int channels, Rhd2000Wiring wiring)
        : Adc(recording, channels), wiring(wiring), has_b(wiring.id == 4) {
        std::fill_n(registers, sizeof registers, 0x21);  // undefined, and here wrong
    }

    // As the FPGA sees it now. Until a bit is valid it is made wrong.
    bool miso() {
        double then = now - wiring.round_trip;
        while (bits.size() > 1 && bits[1].since <= then) bits.pop_front();
        return then - bits[0].since >= MISO_VALID ? bits[0].level : !bits[0].level;
    }

private:
    static constexpr double HALF_PERIOD = 20.8, MISO_VALID = 12, REFERENCE_START = 100e3, NEVER = 1e30;
    static constexpr int CALIBRATE = 0x5500, CLEAR = 0x6A00;
    struct Answer { uint16_t a, b; };
    struct Bit { double since; bool level; };

    const Rhd2000Wiring wiring;
    const bool has_b;
    std::deque<Bit> bits{{LONG_AGO, true}};
    Answer answers[2] = {};  // the older first
    double selected_at = LONG_AGO, reference_at = NEVER;
    int bits_in = 0, words = 0, calibrating = 0;
    uint16_t command = 0;
    uint32_t written = 0;  // a bit for each register
    bool is_calibrated = false;
    int64_t conversions[32] = {};

    int register_count() const { return has_b ? 22 : 18; }

    bool is_set_up() const { return written == (1u << register_count()) - 1; }

    void put(uint16_t word, int bits_before) { bits.push_back({now, bool(word << bits_before & 0x8000)}); }

    void select() override {
        at_least(cs_at, 154, "CS high time");
        at_least(selected_at, 950, "time between words");
        require(!pins.sclk, "SCLK must idle low");
        selected_at = now;
        bits_in = 0;
        if (!has_b) put(answers[0].a, 0);
    }

    void rise() override {
        at_least(cs_at, HALF_PERIOD, "CS set-up time");
        at_least(fell_at, HALF_PERIOD, "SCLK low time");
        if (has_b) put(answers[0].a, bits_in % 16);
        command = command << 1 | latch_din(10.4);
        bits_in++;
    }

    void fall() override {
        at_least(rose_at, HALF_PERIOD, "SCLK high time");
        has_b ? put(answers[0].b, (bits_in + 15) % 16) : put(answers[0].a, bits_in % 17);
    }

    void deselect() override {
        at_least(fell_at, HALF_PERIOD, "CS hold time");
        require(bits_in == 16 && !pins.sclk, "a word must have 16 bits");
        bits.push_back({now, true});
        answers[0] = answers[1];
        answers[1] = obey();
        words++;
    }

    Answer obey() {
        int kind = command >> 14, address = command >> 8 & 63;
        uint16_t zero = registers[4] & 0x40 ? 0 : 0x8000;
        require(words >= 2 || kind == 3 || wiring.is_late, "the first two commands must be dummy reads");
        if (calibrating) {
            require(kind == 3, "one of the nine commands after CALIBRATE is no dummy");
            is_calibrated = --calibrating == 0;
        } else if (kind == 0) {
            return convert(address, zero);
        } else if (kind == 2) {
            write(address, command & 0xFF);
            return {uint16_t(command | 0xFF00), uint16_t(command | 0xFF00)};
        } else if (kind == 3) {
            return {read(address, false), read(address, true)};
        } else if (command == CALIBRATE) {
            require(is_set_up(), "CALIBRATE before every register is written");
            require(now - reference_at >= REFERENCE_START, "CALIBRATE before the references are up");
            calibrating = 9;
        } else {
            require(command == CLEAR, "an unknown command");
            is_calibrated = false;
        }
        return {zero, zero};
    }

    void write(int address, uint8_t value) {
        require(address < register_count(), "a register that cannot be written");
        if (address >= register_count()) return;
        if (address == 0) {
            require((value & 0xCF) == 0xCE, "register 0's fixed bits");
            reference_at = value & 0x10 ? std::min(reference_at, now) : NEVER;
        }
        registers[address] = value;
        written |= 1u << address;
    }

    uint16_t read(int address, bool of_b) const {
        if (address < register_count()) return (address >= 18) == of_b ? registers[address] : 0;
        if (address >= 40 && address <= 44) return "INTAN"[address - 40];
        if (address == 59) return !has_b ? 0 : of_b ? 58 : 53;
        return address == 62 ? (has_b ? 64 : 32) : address == 63 ? wiring.id : 0;
    }

    Answer convert(int channel, uint16_t zero) {
        if (wiring.is_late && !written) return {0x5A5A, 0x5A5A};
        require(is_calibrated, "CONVERT before CALIBRATE");
        require((registers[1] & 63) <= 2 && (registers[2] & 63) <= 4, "too little bias for over 15 kHz");
        if (channel >= 32) return {zero, zero};
        if (channel == 0) frame_times.push_back(selected_at);
        int64_t frame = conversions[channel]++;
        auto result = [&](int input) {
            bool amplifies = registers[14 + input / 8] >> input % 8 & 1 && !(registers[0] & 0x20);
            return uint16_t((amplifies ? sample(frame, input) : 0) ^ zero);
        };
        return {result(channel), result(channel + 32)};
    }
};
