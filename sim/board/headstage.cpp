// Clocks a headstage's top between the chip and an Ethernet PHY. Times are in nanoseconds.
#include "adc_rhd2000.h"
#include "board.h"

constexpr double HALF_CLOCK = 8;
constexpr int OUT_CLOCKS = 3, IN_CLOCKS = 2;  // of the pins' double-rate registers

struct Headstage : Board {
    using Board::Board;
    std::unique_ptr<Rhd2000> chip;
    SpiPins spi;
    uint64_t cs_n = ~0ull, sclk = 0, mosi = 0, miso = 0;  // the newest two halves are highest
    double rmii_edge = 3;

    // Since the last run began. `steps` are two bits each, and `ends` says where each frame stops in them.
    std::vector<double> steps, ends, end_times, frame_times, probe_times;
    std::vector<double> *const logs[5] = {&steps, &ends, &end_times, &frame_times, &probe_times};
    std::vector<double> frame;

    void clock_with_chip() {
        top.miso = miso & 3;
        clock();
        double now = 2 * HALF_CLOCK * clocks++;
        if (pins.probe) probe_times.push_back(now);
        cs_n = shifted(cs_n, top.cs_n), sclk = shifted(sclk, top.sclk), mosi = shifted(mosi, top.mosi);
        miso >>= 2;
        for (int half : {0, 1}) {
            spi = {bool(cs_n >> half & 1), bool(sclk >> half & 1), bool(mosi >> half & 1)};
            if (chip) chip->step(now + half * HALF_CLOCK, spi);
            miso |= uint64_t(chip ? chip->miso() : pins.open_miso) << (2 * IN_CLOCKS + half);
        }
    }

    static uint64_t shifted(uint64_t line, uint64_t halves) {
        return (line >> 2 & ((1 << 2 * OUT_CLOCKS) - 1)) | halves << 2 * OUT_CLOCKS;
    }

    void clock_rmii() {
        if (top.tx_en) {
            frame.push_back(top.txd);
        } else if (!frame.empty()) {
            steps.insert(steps.end(), frame.begin(), frame.end());
            ends.push_back(steps.size());
            end_times.push_back(rmii_edge);
            frame.clear();
        }
        top.rmii_clk = 1;
        set_clock(1);  // which it is already, so only the PHY's domain moves
        top.rmii_clk = 0;  // the next clock of the other domain evaluates this
    }
};

extern "C" Headstage *sim_open(Pins *pins, const int64_t *recording, int64_t samples) {
    return new Headstage(pins, recording, samples);
}

// An `id` of 0 leaves the connector empty.
extern "C" void sim_plug(Headstage *board, int64_t id, int64_t channels, double round_trip) {
    board->chip.reset();
    if (id == 0) return;
    board->chip = std::make_unique<Rhd2000>(board->recording, channels, Rhd2000Wiring{id, round_trip, board->clocks > 0});
    board->chip->pins = board->spi;  // a word that is under way passes it by
}

// A `rmii_period` of 0 stops the PHY's clock.
extern "C" void sim_run(Headstage *board, int64_t clocks, double rmii_period) {
    for (auto *log : board->logs) log->clear();
    while (clocks--) {
        board->clock_with_chip();
        double next = 2 * HALF_CLOCK * board->clocks;
        if (rmii_period == 0) board->rmii_edge = next;
        if (board->rmii_edge >= next) continue;
        board->clock_rmii();
        board->rmii_edge += rmii_period;
    }
    if (board->chip) board->frame_times.swap(board->chip->frame_times);
}

extern "C" const char *sim_violation(Headstage *board) { return board->chip ? board->chip->violation.c_str() : ""; }

extern "C" int64_t sim_log(Headstage *board, int64_t which, const double **values) {
    *values = board->logs[which]->data();
    return board->logs[which]->size();
}
