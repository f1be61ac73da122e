// Clocks a headstage's top between the chip and an Ethernet PHY. Times are in nanoseconds.
#include <memory>

#include "Vtop.h"
#include "adc_rhd2000.h"
#include "ports.h"

namespace {

constexpr double HALF_CLOCK = 8;
constexpr int OUT_CLOCKS = 3, IN_CLOCKS = 2;  // of the pins' double-rate registers

struct Board {
    VerilatedContext context;
    std::unique_ptr<Vtop> top;
    Pins *pins;
    std::vector<int64_t> recording;
    std::unique_ptr<Rhd2000> chip;
    SpiPins spi;
    uint64_t clocks = 0, cs_n = ~0ull, sclk = 0, mosi = 0, miso = 0;  // the newest two halves are highest
    double rmii_edge = 3;

    // Since the last run began. `steps` are two bits each, and `ends` says where each frame stops in them.
    std::vector<double> steps, ends, end_times, frame_times, probe_times;
    std::vector<double> frame;

    void clock() {
        drive(*top, *pins);
        top->miso = miso & 3;
        top->clk = 1;
        top->eval();
        top->clk = 0;
        top->eval();
        sense(*top, *pins);
        double now = 2 * HALF_CLOCK * clocks++;
        if (pins->probe) probe_times.push_back(now);
        cs_n = shifted(cs_n, top->cs_n), sclk = shifted(sclk, top->sclk), mosi = shifted(mosi, top->mosi);
        miso >>= 2;
        for (int half : {0, 1}) {
            spi = {bool(cs_n >> half & 1), bool(sclk >> half & 1), bool(mosi >> half & 1)};
            if (chip) chip->step(now + half * HALF_CLOCK, spi);
            miso |= uint64_t(chip ? chip->miso() : pins->open_miso) << (2 * IN_CLOCKS + half);
        }
    }

    static uint64_t shifted(uint64_t line, uint64_t halves) {
        return (line >> 2 & ((1 << 2 * OUT_CLOCKS) - 1)) | halves << 2 * OUT_CLOCKS;
    }

    void clock_rmii() {
        if (top->tx_en) {
            frame.push_back(top->txd);
        } else if (!frame.empty()) {
            steps.insert(steps.end(), frame.begin(), frame.end());
            ends.push_back(steps.size());
            end_times.push_back(rmii_edge);
            frame.clear();
        }
        top->rmii_clk = 1;
        top->eval();
        top->rmii_clk = 0;  // the next clock of the other domain evaluates this
    }
};

}  // namespace

extern "C" Board *board_open(Pins *pins, const int64_t *recording, int64_t samples) {
    auto *board = new Board;
    board->context.threads(1);
    board->top = std::make_unique<Vtop>(&board->context);
    board->pins = pins;
    board->recording.assign(recording, recording + samples);
    board->top->clk = board->top->rmii_clk = board->top->rmii_rst = 0;
    board->top->rst = 1;
    board->top->eval();
    board->clock();
    board->top->rst = 0;
    return board;
}

extern "C" void board_close(Board *board) {
    Verilated::threadContextp(&board->context);
    delete board;
}

// An `id` of 0 leaves the connector empty.
extern "C" void board_plug(Board *board, int id, int channels, double round_trip) {
    board->chip.reset();
    if (id == 0) return;
    board->chip = std::make_unique<Rhd2000>(board->recording, channels, Rhd2000Wiring{id, round_trip, board->clocks > 1});
    board->chip->pins = board->spi;  // a word that is under way passes it by
}

// A `rmii_period` of 0 stops the PHY's clock. Returns the first breach of the data sheet, if any.
extern "C" const char *board_run(Board *board, int64_t clocks, double rmii_period) {
    for (auto *log : {&board->steps, &board->ends, &board->end_times, &board->frame_times, &board->probe_times})
        log->clear();
    while (clocks--) {
        board->clock();
        double next = 2 * HALF_CLOCK * board->clocks;
        if (rmii_period == 0) board->rmii_edge = next;
        if (board->rmii_edge >= next) continue;
        board->clock_rmii();
        board->rmii_edge += rmii_period;
    }
    if (!board->chip) return "";
    board->frame_times.swap(board->chip->frame_times);
    return board->chip->violation.c_str();
}

extern "C" int64_t board_log(Board *board, int which, const double **values) {
    const std::vector<double> *logs[] = {&board->steps, &board->ends, &board->end_times, &board->frame_times, &board->probe_times};
    *values = logs[which]->data();
    return logs[which]->size();
}
