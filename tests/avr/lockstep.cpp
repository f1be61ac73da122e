// Runs the soft core and simavr side by side, and compares them after every instruction.
//
// simavr's peripherals are unhooked: it reads what the soft core's gave, and is interrupted when the soft
// core is. Its memories are widened to the whole address range, where it would otherwise stop.
#include <simavr/sim_avr.h>
#include <simavr/sim_core.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "soft_core.h"

#define CPU(signal) core.inside.top__DOT__cpu_##signal

namespace {

constexpr int SRAM_START = 0x60, SRAM_END = 0x460, MCUCR = 0x55, UNUSED_IO = 0x5c;
using Accesses = std::vector<std::pair<int, int>>;  // addresses and values

struct Counts {
    int64_t compared, interrupts, undefined, misread_skips, sram_writes, io_writes;
};

bool matches(int word, int mask, int pattern) { return (word & mask) == pattern; }

bool is_call(int word) { return matches(word, 0xf000, 0xd000) || word == 0x9509; }

bool uses_stack(int word) { return is_call(word) || matches(word, 0xfc0f, 0x900f) || matches(word, 0xffef, 0x9508); }

// The pointer that a load, a store or an LPM increments or decrements, or zero.
int moved_pointer(int word) {
    if (matches(word, 0xfe0f, 0x9005)) return 30;
    if (!matches(word, 0xfc00, 0x9000)) return 0;
    switch (word & 15) {
        case 1: case 2: return 30;
        case 9: case 10: return 28;
        case 13: case 14: return 26;
        default: return 0;
    }
}

struct Lockstep {
    SoftCore core;
    avr_t *avr = avr_make_mcu_by_name("atmega8");
    avr_int_vector_t line{};
    std::mt19937 codes{0};
    Counts counts{};
    std::string difference;

    int vector = 0;  // of the interrupt that the soft core is about to enter
    int clocks = 0;
    bool skipped = false, slept = false;
    Accesses reads, writes, their_io_writes;

    Lockstep() {
        avr_init(avr);
        avr->log = LOG_NONE;
        avr->ramend = 0xffff;
        avr->data = static_cast<uint8_t *>(calloc(0x10000, 1));
        avr->flash = static_cast<uint8_t *>(calloc(0x10000, 1));
        for (int io = 0; io < AVR_DATA_TO_IO(R_SPL); io++) avr->io[io] = {nullptr, {this, read_io}, {this, write_io}};
        line.enable = {UNUSED_IO, 0, 1};
        avr_register_vector(avr, &line);
    }

    static uint8_t read_io(avr_t *, avr_io_addr_t address, void *self) {
        for (auto [read, value] : static_cast<Lockstep *>(self)->reads)
            if (read == address) return value;
        static_cast<Lockstep *>(self)->check("whether it read address", address, 0, 1);
        return 0;
    }

    static void write_io(avr_t *, avr_io_addr_t address, uint8_t value, void *self) {
        static_cast<Lockstep *>(self)->their_io_writes.push_back({address, value});
    }

    uint8_t *registers() { return reinterpret_cast<uint8_t *>(&CPU(registers_pairs)[0]); }
    uint8_t &sram(int address) { return CPU(data_sram)[address % 1024]; }
    int pc() { return (CPU(sequencer_pc) - (vector ? 0 : 1)) & (FLASH_WORDS - 1); }

    void put_word(int address, uint16_t word) {
        core.flash(address) = word;
        for (int at = 2 * address; at < 0x10000; at += 2 * FLASH_WORDS) memcpy(avr->flash + at, &word, 2);
    }

    void copy_to_simavr() {
        memcpy(avr->data, registers(), 32);
        for (int address = SRAM_START; address < SRAM_END; address++) avr->data[address] = sram(address);
        for (int address = 0; address < 4; address++) avr->data[0xffff - address] = 0;
        _avr_sp_set(avr, core.sp());
        for (int flag = 0; flag < 8; flag++) avr->sreg[flag] = CPU(sreg) >> flag & 1;
        avr->pc = 2 * pc();
    }

    void restart(int sreg, int sp) {
        core.reset();
        CPU(sreg) = sreg;
        core.sp() = sp;
        run_soft_core();  // the jump to word 0
        copy_to_simavr();
    }

    // One instruction, with any that it skips. False if the core fell asleep for good.
    bool run_soft_core(int patience = 0) {
        clocks = vector = 0;
        skipped = slept = false;
        reads.clear();
        writes.clear();
        for (bool done = false; !done; clocks++) {
            if (core.pins.asleep && clocks > patience) return false;
            if (clocks > patience + 8) return true;  // the count of clocks will differ
            const int address = CPU(data_address);
            if (CPU(read)) reads.push_back({address, CPU(data_read_data)});
            if (CPU(write)) writes.push_back({address, CPU(alu_result)});
            if (CPU(sequencer_interrupts_taken)) vector = core.inside.top__DOT__interrupts_vector;
            if (core.pins.MEMBER(converter, sample)) core.pins.MEMBER(converter, code) = codes() % 1024;
            skipped |= CPU(sequencer_skips);
            done = CPU(sequencer_last) && !CPU(sequencer_skips);
            core.clock();
        }
        return true;
    }

    void interrupt_simavr(int number) {
        check("the I flag before vector", number, 1, avr->sreg[S_I]);
        line.vector = number;
        avr->data[UNUSED_IO] = 1;
        avr_raise_interrupt(avr, &line);
        avr->interrupt_state = 1;
        avr_service_interrupts(avr);
        avr->interrupts.running_ptr = 0;  // random code does not return
    }

    // Cases whose result the instruction set manual leaves undefined, or the datasheet forbids.
    bool is_undefined(int word, bool interrupt) {
        const int sp = _avr_sp_get(avr);
        if (interrupt || uses_stack(word)) return sp <= SRAM_START || sp > 0xfffd;
        const int pointer = moved_pointer(word);
        if (!pointer) return false;
        const int address = (avr->data[pointer] | avr->data[pointer + 1] << 8) - ((word & 3) == 2);
        return (word >> 4 & 30) == pointer || (address & ~1) == pointer;
    }

    bool step(int patience) {
        const int at = pc(), word = core.flash(at), next_word = core.flash(at + 1), entering = vector;
        const bool undefined = is_undefined(word, entering);
        const bool sleeps = !entering && word == 0x9588 && CPU(mcucr) >> 7;
        const int x = avr->data[R_XL] | avr->data[R_XH] << 8, stored = avr->data[word >> 4 & 31];
        if (!run_soft_core(patience)) return false;

        // simavr 1.6 takes some ADIW and SBIW words for the two-word JMP and CALL when it skips them.
        const bool misread = skipped && matches(next_word, 0xfe0c, 0x960c);
        if (undefined || misread) {
            (undefined ? counts.undefined : counts.misread_skips)++;
            if (misread) check("the PC after the skip at", at, pc(), (at + 2) % FLASH_WORDS);
            if (misread) check("the clocks of the skip at", at, clocks, 2);
            copy_to_simavr();
            return true;
        }

        const auto cycle = avr->cycle;
        their_io_writes.clear();
        avr->state = cpu_Running;
        avr->run_cycle_count = 0;
        if (entering) interrupt_simavr(entering);
        else avr->pc = avr_run_one(avr) % (2 * FLASH_WORDS);
        (entering ? counts.interrupts : counts.compared)++;
        // The PC has 12 bits, so a call from the last word returns to 0. simavr pushes 0x1000.
        if (!entering && is_call(word) && at == FLASH_WORDS - 1) avr->data[_avr_sp_get(avr) + 1] &= 0x0f;

        // simavr writes X back after a plain ST X, which undoes a store to X itself.
        if (!entering && matches(word, 0xfe0f, 0x920c) && (x & ~1) == R_XL) avr->data[x] = stored;

        // simavr takes no time to enter an interrupt, and does not sleep here.
        if (!sleeps) check("the clocks of word", word, clocks, entering ? 4 : avr->cycle - cycle);
        compare();
        if (!difference.empty()) {
            char place[64];
            snprintf(place, sizeof place, ", after %s %04x at %03x", entering ? "interrupting" : "word", word, at);
            difference += place;
        }
        return true;
    }

    void compare() {
        int sreg = 0;
        for (int flag = 0; flag < 8; flag++) sreg |= avr->sreg[flag] << flag;
        check("PC", 0, pc(), avr->pc / 2);
        check("SREG", 0, CPU(sreg), sreg);
        check("SP", 0, core.sp(), _avr_sp_get(avr));
        for (int number = 0; number < 32; number++) check("register", number, registers()[number], avr->data[number]);

        Accesses io_writes;
        for (auto [address, value] : writes) {
            if (address >= 32 && address < R_SPL) io_writes.push_back({address, value});
            if (address >= SRAM_START) check("the write to", address, value, avr->data[address]);
            if (address >= SRAM_END) avr->data[address] = 0;
            counts.sram_writes += address >= SRAM_START && address < SRAM_END;
        }
        counts.io_writes += io_writes.size();
        check("whether the I/O writes agree", 0, io_writes == their_io_writes, 1);

        const bool same = !memcmp(&sram(SRAM_START), avr->data + SRAM_START, 1024 - SRAM_START) &&
                          !memcmp(&sram(1024), avr->data + 1024, SRAM_START);
        for (int address = SRAM_START; !same && address < SRAM_END; address++)
            check("SRAM at", address, sram(address), avr->data[address]);
    }

    void check(const char *what, int where, int ours, int theirs) {
        if (ours == theirs || !difference.empty()) return;
        char text[128];
        snprintf(text, sizeof text, "%s 0x%x is 0x%x, and should be 0x%x", what, where, ours, theirs);
        difference = text;
    }
};

}  // namespace

extern "C" {

Lockstep *lockstep_open() { return new Lockstep; }

const Counts *lockstep_counts(Lockstep *both) { return &both->counts; }

void lockstep_load(Lockstep *both, const uint16_t *words, int count) {
    for (int address = 0; address < count; address++) both->put_word(address, words[address]);
}

void lockstep_start(Lockstep *both, const uint8_t *registers, int sreg, int sp, int port_c) {
    memcpy(both->registers(), registers, 32);
    both->core.pins.MEMBER(port_c, i) = port_c;
    both->restart(sreg, sp);
}

// Returns the first difference, or an empty string. It stops early if the core sleeps for good.
const char *lockstep_run(Lockstep *both, int steps) {
    while (steps-- && both->difference.empty() && both->step(100000)) {}
    return both->difference.c_str();
}

// Each word, once run, is replaced by the next of `words`, so that no loop repeats itself.
const char *lockstep_run_renewing(Lockstep *both, const uint16_t *words, int count) {
    for (int index = 0; index < count && both->difference.empty(); index++) {
        const int at = both->pc();
        const bool awake = both->step(100);
        const int ahead = (at - both->pc()) & (FLASH_WORDS - 1);
        both->put_word(at, words[index]);
        if (!awake || ahead <= 1) both->restart(0, SRAM_END - 1);  // the old word is already fetched
    }
    return both->difference.c_str();
}
}
