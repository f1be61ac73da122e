// Clocks a board's top between a host's UART and an ADC.
#include <deque>

#include "adc_ads1299.h"
#include "adc_mcp3x08.h"
#include "board.h"

// The host's end of the line, on a clock of its own. Times are in nanoseconds.
struct HostUart {
    double bit_time = 0, sending_since = -1, receiving_since = -1;
    int bits_received = 0, word = 0;
    bool was_high = false;
    std::deque<uint8_t> to_send;
    std::vector<uint8_t> received;

    bool transmit(double now) {
        if (sending_since >= 0 && now >= sending_since + 10 * bit_time) {
            to_send.pop_front();
            sending_since = to_send.empty() ? -1 : sending_since + 10 * bit_time;
        }
        if (to_send.empty()) return true;
        if (sending_since < 0) sending_since = now;
        int with_start_and_stop = ~0x1FF | to_send.front() << 1;
        return with_start_and_stop >> std::min(9, int((now - sending_since) / bit_time)) & 1;
    }

    // `line` holds from `now` until `until`.
    void receive(double now, double until, bool line) {
        if (receiving_since < 0 && was_high && !line) receiving_since = now, bits_received = word = 0;
        was_high = line;
        if (receiving_since < 0 || until <= receiving_since + (bits_received + 0.5) * bit_time) return;
        word |= line << bits_received++;
        if (bits_received < 10) return;
        if ((word & 0x201) == 0x200) received.push_back(word >> 1);
        receiving_since = -1;
    }
};

SpiPins spi_pins(const Pins &pins) {
    return {bool(pins.adc_cs_n), bool(pins.adc_sclk), bool(pins.adc_din), bool(pins.adc_clk)};
}

struct SerialBoard : Board {
    using Board::Board;
    HostUart uart;
    std::unique_ptr<Adc> adc;
    double period;
};

extern "C" SerialBoard *sim_open(Pins *pins, const int64_t *recording, int64_t samples, double clock_hz) {
    auto *board = new SerialBoard(pins, recording, samples);
    board->period = 1e9 / clock_hz;
    return board;
}

// Powers up an ADC of so many bits, or with 0 leaves the connector empty.
extern "C" void sim_plug(SerialBoard *board, int64_t bits, int64_t channels, int64_t id, double gain,
                         double clock_error, bool has_outside_clock, bool is_late) {
    board->adc.reset();
    board->pins.adc_dout = board->pins.adc_drdy_n = 1;
    if (bits == 0) return;
    if (bits == 24)
        board->adc = std::make_unique<Ads1299>(
            board->recording, channels,
            Ads1299Wiring{board->clocks * board->period, gain, clock_error, has_outside_clock, is_late, uint8_t(id)});
    else
        board->adc = std::make_unique<Mcp3x08>(board->recording, channels, bits);
    board->adc->settle_by = board->period;
    board->adc->pins = spi_pins(board->pins);  // a transfer that is under way passes it by
}

extern "C" const char *sim_violation(SerialBoard *board) { return board->adc ? board->adc->violation.c_str() : ""; }

extern "C" const uint8_t *sim_registers(SerialBoard *board) { return board->adc ? board->adc->registers : nullptr; }

extern "C" int64_t sim_unsent(SerialBoard *board) { return board->uart.to_send.size(); }

// Returns how many bytes the host received. They are at `*received` until the next call.
extern "C" int64_t sim_run(SerialBoard *board, int64_t clocks, double baud, const uint8_t *send, int64_t count,
                           const uint8_t **received) {
    Pins &pins = board->pins;
    HostUart &uart = board->uart;
    uart.bit_time = 1e9 / baud;
    uart.to_send.insert(uart.to_send.end(), send, send + count);
    uart.received.clear();
    while (clocks--) {
        double now = ++board->clocks * board->period;
        pins.rx = uart.transmit(now);
        board->clock();
        uart.receive(now, now + board->period, pins.tx);
        pins.dac_pin_high_clocks += pins.dac_pin;
        if (Adc *adc = board->adc.get()) {
            adc->step(now, spi_pins(pins));
            pins.adc_dout = adc->dout;
            pins.adc_drdy_n = adc->drdy_n;
        }
    }
    *received = uart.received.data();
    return uart.received.size();
}
