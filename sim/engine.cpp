// Streams arrays through a core. "ports.h" is generated: it reaches the control and status ports.
#include "design.h"
#include "ports.h"
#if VM_TRACE_FST
#include "verilated_fst_c.h"
using Waveform = VerilatedFstC;
#elif VM_TRACE
#include "verilated_vcd_c.h"
using Waveform = VerilatedVcdC;
#endif

struct Engine : Design {
    uint64_t dice = 1;  // as in std::minstd_rand, whose header would add a third to the build
    // Counts of samples. The waveform runs from when the first is offered until the last has its result.
    int64_t taken = 0, given = 0, first_shown, end_shown;

    Engine(int64_t first_shown, int64_t end_shown) : Design(true), first_shown(first_shown), end_shown(end_shown) {}

    bool stalls(int percent) { return percent && int((dice = dice * 48271 % 2147483647) % 100) < percent; }

#if VM_TRACE
    Waveform waveform;

    ~Engine() { waveform.close(); }

    void set_clock(bool level) {
        top.clk = level;
        top.eval();
        if (taken >= first_shown && given < end_shown) waveform.dump(context.time());
        context.timeInc(5);  // nanoseconds, for a clock of 100 MHz
    }
#endif
};

extern "C" Engine *sim_open(const char *waveform_path, int64_t first_shown, int64_t end_shown) {
    auto *engine = new Engine(first_shown, end_shown);
#if VM_TRACE
    engine->top.trace(&engine->waveform, 99);
    engine->waveform.set_time_unit("1ns");
    engine->waveform.set_time_resolution("1ns");
    engine->waveform.open(waveform_path);
#endif
    engine->top.clk = 0;
    engine->top.eval();  // the first also sets the initial values
    return engine;
}

extern "C" void sim_reset(Engine *engine, const int64_t *controls) {
    set_controls(engine->top, controls);
    engine->top.i___05Fvalid = 0;
    engine->top.rst = 1;
    engine->set_clock(0);
    engine->set_clock(1);
    engine->top.rst = 0;
}

enum Fault : int64_t { NONE, HUNG, WITHDREW, CHANGED, UNCALLED_FOR };  // as `_FAULTS` in engine.py

struct Tally {
    int64_t received, clocks, waits, longest_wait;
};

// The core has hung if `patience` clocks pass with no transfer.
// `controls` has one row or, if `by_word`, two for each sample: for the clocks before it is offered, and after.
// With `taken_at`, it notes the clock that takes each sample, and does not wait for the last results.
extern "C" Fault sim_stream(Engine *engine, const int64_t *in, int64_t inputs, int64_t *out, int64_t outputs,
                            int64_t *taken_at, const int64_t *controls, int64_t by_word, int64_t *status,
                            int64_t patience, int64_t stall_percent, Tally &tally) {
    Vtop &core = engine->top;
    auto &[received, clocks, waits, longest_wait] = tally;
    set_controls(core, controls);
    int64_t sent = 0, idle = 0, refused = 0;
    bool offering = false, held = false, was_ready = true;
    while (sent < inputs || (received < outputs && !taken_at)) {
        // The source dithers only while it is wanted, or a slow core would never have to wait for it.
        if (!offering && sent < inputs && was_ready) offering = !engine->stalls(stall_percent);
        core.i___05Fvalid = offering;
        if (by_word) set_controls(core, controls + (2 * std::min(sent, inputs - 1) + offering) * CONTROL_PORTS);
        core.i___05Fpayload = (offering ? in[sent] : ~core.i___05Fpayload) & SAMPLE_MASK;
        core.o___05Fready = received < outputs && !engine->stalls(stall_percent);
        engine->set_clock(0);
        was_ready = core.i___05Fready;
        refused = offering && !was_ready ? refused + 1 : 0;
        longest_wait = std::max(longest_wait, refused);
        if (offering && was_ready) {
            if (taken_at) taken_at[sent] = clocks;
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
            waits += held;
            if (!held) {
                get_status(core, status + received++ % CHANNELS * STATUS_PORTS);
                idle = 0;
            }
        } else if (held) {
            return WITHDREW;
        }
        engine->set_clock(1);
        engine->given += core.o___05Fready && was_valid;
        clocks++;
        if (++idle > patience) return HUNG;
    }
    return NONE;
}
