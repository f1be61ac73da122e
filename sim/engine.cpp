// Streams arrays through a core. "ports.h" is generated: it reaches the control and status ports.
#include <algorithm>
#include <cstdint>
#include <random>

#include "Vtop.h"
#include "ports.h"
#if VM_TRACE_FST
#include "verilated_fst_c.h"
using Waveform = VerilatedFstC;
#elif VM_TRACE
#include "verilated_vcd_c.h"
using Waveform = VerilatedVcdC;
#endif

namespace {

struct Engine {
    VerilatedContext context;
    Vtop *core;
    std::minstd_rand dice;
    uint64_t clocks = 0, waits = 0, longest_wait = 0;
    // Counts of samples. The waveform runs from when the first is offered until the last has its result.
    int64_t taken = 0, given = 0, first_shown, end_shown;
#if VM_TRACE
    Waveform waveform;
#endif

    void set_clock(bool level) {
        core->clk = level;
#if VM_TRACE
        core->eval();
        if (taken >= first_shown && given < end_shown) waveform.dump(context.time());
        context.timeInc(5);  // nanoseconds, for a clock of 100 MHz
#else
        // The design alone. `eval` adds a third, to look for messages from threads that we do not have.
        Vtop___024root___eval(core->rootp);
#endif
    }
    bool stalls(int percent) { return percent && int(dice() % 100) < percent; }
};

}  // namespace

extern "C" void engine_close(Engine *engine) {
#if VM_TRACE
    engine->waveform.close();
#endif
    // Verilator looks for the context through a per-thread pointer, which follows the newest one.
    Verilated::threadContextp(&engine->context);
    delete engine->core;
    delete engine;
}

extern "C" Engine *engine_open(const char *waveform_path, int64_t first_shown, int64_t end_shown) {
    auto *engine = new Engine;
    engine->first_shown = first_shown;
    engine->end_shown = end_shown;
    engine->context.threads(1);
    engine->context.randReset(2);  // RAM starts with junk, so that a core that trusts it is found out
    engine->context.randSeed(1);
    engine->context.traceEverOn(VM_TRACE);
    engine->core = new Vtop(&engine->context);
#if VM_TRACE
    engine->core->trace(&engine->waveform, 99);
    engine->waveform.set_time_unit("1ns");
    engine->waveform.set_time_resolution("1ns");
    engine->waveform.open(waveform_path);
#endif
    engine->core->clk = 0;
    engine->core->eval();  // the first also sets the initial values
    return engine;
}

extern "C" void engine_reset(Engine *engine, const int64_t *controls) {
    set_controls(*engine->core, controls);
    engine->core->i___05Fvalid = 0;
    engine->core->rst = 1;
    engine->set_clock(0);
    engine->set_clock(1);
    engine->core->rst = 0;
    engine->longest_wait = 0;
}

extern "C" uint64_t engine_clocks(Engine *engine) { return engine->clocks; }

extern "C" uint64_t engine_waits(Engine *engine) { return engine->waits; }

extern "C" uint64_t engine_longest_wait(Engine *engine) { return engine->longest_wait; }

enum Fault { NONE, HUNG, WITHDREW, CHANGED, UNCALLED_FOR };  // as `_FAULTS` in engine.py

// Counts the results in `received`. The core has hung if `patience` clocks pass with no transfer.
// `controls` has one row or, if `by_word`, two for each sample: for the clocks before it is offered, and after.
extern "C" Fault engine_stream(Engine *engine, const int64_t *in, int64_t inputs, int64_t *out,
                               int64_t outputs, const int64_t *controls, int64_t by_word,
                               int64_t *status, int64_t patience, int64_t stall_percent,
                               int64_t &received) {
    Vtop &core = *engine->core;
    set_controls(core, controls);
    int64_t sent = 0, idle = 0;
    uint64_t refused = 0;
    bool offering = false, held = false, was_ready = true;
    while (sent < inputs || received < outputs) {
        // The source dithers only while it is wanted, or a slow core would never have to wait for it.
        if (!offering && sent < inputs && was_ready) offering = !engine->stalls(stall_percent);
        core.i___05Fvalid = offering;
        if (by_word) set_controls(core, controls + (2 * std::min(sent, inputs - 1) + offering) * CONTROL_PORTS);
        core.i___05Fpayload = (offering ? in[sent] : ~core.i___05Fpayload) & SAMPLE_MASK;
        core.o___05Fready = received < outputs && !engine->stalls(stall_percent);
        engine->set_clock(0);
        was_ready = core.i___05Fready;
        refused = offering && !was_ready ? refused + 1 : 0;
        engine->longest_wait = std::max(engine->longest_wait, refused);
        if (offering && was_ready) {
            sent++;
            engine->taken++;
            offering = false;
            idle = 0;
        }
        const bool was_valid = core.o___05Fvalid;
        if (was_valid) {
            if (received == outputs) return UNCALLED_FOR;
            if (held && out[received] != core.o___05Fpayload) return CHANGED;
            out[received] = core.o___05Fpayload;
            held = !core.o___05Fready;
            engine->waits += held;
            if (!held) {
                get_status(core, status + received++ % CHANNELS * STATUS_PORTS);
                idle = 0;
            }
        } else if (held) {
            return WITHDREW;
        }
        engine->set_clock(1);
        engine->given += core.o___05Fready && was_valid;
        engine->clocks++;
        if (++idle > patience) return HUNG;
    }
    return NONE;
}

// Offers each sample at once, takes every result, and notes the clock that takes each sample.
extern "C" Fault engine_time(Engine *engine, const int64_t *in, int64_t inputs, int64_t *taken_at,
                             const int64_t *controls, int64_t patience) {
    Vtop &core = *engine->core;
    set_controls(core, controls);
    core.i___05Fvalid = core.o___05Fready = 1;
    for (int64_t sent = 0, idle = 0; sent < inputs; engine->clocks++) {
        core.i___05Fpayload = in[sent] & SAMPLE_MASK;
        engine->set_clock(0);
        if (core.i___05Fready) {
            taken_at[sent++] = engine->clocks;
            idle = 0;
        }
        engine->set_clock(1);
        if (++idle > patience) return HUNG;
    }
    return NONE;
}
